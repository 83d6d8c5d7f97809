"""Checks that turn a table of covariates into columns of numbers or of levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.levels import as_levels, has_levels, level_name, loses_digits
from stanbath.data.tables import as_entered, as_pandas
from stanbath.data.timeline import Timeline
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, RowError

_FORMS = "a DataFrame, a named Series, or a mapping from names to columns"


@dataclass(frozen=True, eq=False)
class Covariates:
    """`frame` holds floats and Categoricals. `origins` says where each row was given.

    `headings` has what a file called each column, with any unit. If some change during a life,
    `by_period` has a row for each period of the `timeline`, and `frame` has the last values.
    """

    frame: pd.DataFrame
    origins: np.ndarray
    origin_word: str = "row"
    headings: Mapping[str, str] = field(default_factory=dict)
    timeline: Timeline | None = None
    by_period: "Covariates | None" = None

    def as_periods(self, timeline: Timeline) -> "Covariates":
        """Those of the rows whose periods these are."""
        if not timeline.has_changes:
            return self
        frame, origins = self.frame.take(timeline.lasts), self.origins[timeline.lasts]
        lasts = replace(self, frame=frame.reset_index(drop=True), origins=origins)
        return replace(lasts, timeline=timeline, by_period=self)

    def joined(self, timeline: Timeline) -> "Covariates":
        """The same, with any period in which nothing changes made part of the one before."""
        is_new = timeline.places == 0
        for key in self.sort_keys():
            is_new[1:] |= key[1:] != key[:-1]
        return self.take(np.flatnonzero(is_new)).as_periods(timeline.where(is_new))

    def until(self, ages: Floats) -> "Covariates":
        """Without the changes at or after each row's age."""
        if self.timeline is None or self.by_period is None:
            return self
        kept = (self.timeline.starts < ages[self.timeline.rows]) | (self.timeline.places == 0)
        if kept.all():
            return self
        return self.by_period.take(np.flatnonzero(kept)).as_periods(self.timeline.where(kept))

    @cached_property
    def changing(self) -> list[str]:
        """The names of those that change during some life."""
        if self.timeline is None or self.by_period is None:
            return []
        pairs = zip(self.frame, self.by_period.sort_keys(), strict=True)
        return [name for name, key in pairs if np.any(key != key[self.timeline.previous])]

    def take(self, rows: Ints) -> "Covariates":
        if self.timeline is not None and self.by_period is not None:
            timeline, periods = self.timeline.take(rows)
            return self.by_period.take(periods).as_periods(timeline)
        columns = {name: _taken(column, rows) for name, column in self.frame.items()}
        origins = self.origins[rows]
        frame = pd.DataFrame(columns, index=range(len(origins)), copy=False)
        return replace(self, frame=frame, origins=origins)

    def only(self, names: list[str]) -> "Covariates":
        if self.timeline is not None and self.by_period is not None:
            return self.by_period.only(names).joined(self.timeline)
        return replace(self, frame=self.frame[names])

    def rows_at_level(self, name: str, value: Any) -> Mask:
        if name not in self._as_levels:  # a list of groups asks once for each
            self._as_levels[name] = as_levels(self.frame[name])
        return np.asarray(self._as_levels[name] == level_name(value))

    @cached_property
    def _as_levels(self) -> dict[str, pd.Categorical]:
        return {}

    def sort_keys(self) -> list[np.ndarray]:
        """One for each column, and then one for the periods if there are any."""
        keys = [np.asarray(c.cat.codes if has_levels(c) else c) for _, c in self.frame.items()]
        if self.timeline is not None and self.by_period is not None:
            keys.append(self.timeline.ranks(self.by_period.sort_keys()))
        return keys

    def place(self, row: int) -> str:
        return f"{self.origin_word} {self.origins[row]}"


def _taken(column: pd.Series, rows: Ints) -> np.ndarray | pd.Categorical:
    if has_levels(column):
        return column.array[rows].remove_unused_categories()
    values = column.to_numpy()[rows]
    values += 0  # so that -0 and 0 are one value
    return values


def checked_covariates(given: Any, length: int, *, is_borrowed: bool = False) -> Covariates:
    """Rows are matched to the times by position. A single value stands for every row.

    With `is_borrowed`, numbers share the user's memory until `take` copies them.
    """
    if isinstance(given, Covariates):
        return given
    given = as_pandas(given)
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame | Mapping):
        raise DataError(f"covariates must be {_FORMS}, not a {type(given).__name__}")
    columns: dict[str, Any] = {}
    for name, values in given.items():
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise DataError(f"{name!r} cannot name a covariate; use text, with no ` in it")
        if name in columns:
            raise DataError(f"two covariates are called {name!r}")
        column = _column(name, values, length)
        is_kept = is_borrowed or isinstance(column, pd.Categorical)
        columns[name] = column if is_kept else column + 0.0  # as in `_taken`
    frame = pd.DataFrame(columns, index=range(length), copy=False)
    return Covariates(frame, np.arange(1, length + 1, dtype=np.int32))


def check_same_order(times: Any, given: Any) -> None:
    """pandas would match these rows by their index, so matching by position would surprise."""
    for column in given.values() if isinstance(given, Mapping) else ():
        check_same_order(times, column)
    if isinstance(times, pd.Series) and isinstance(given, pd.Series | pd.DataFrame):
        ours, theirs = times.index, given.index
        if not ours.equals(theirs) and len(ours) == len(theirs) and theirs.isin(ours).all():
            raise DataError(
                "the covariates have the index of the times in another order, and rows are matched "
                "by position; sort them alike"
            )


def _column(name: str, values: Any, length: int) -> np.ndarray | pd.Categorical:
    if np.isscalar(values):
        values = [values] * length
    try:
        column = pd.Series(as_pandas(values), copy=False)
        column = column.infer_objects() if column.dtype == object else column
    except (TypeError, ValueError):
        raise DataError(f"the covariate {name!r} must be one flat list") from None
    if len(column) != length:
        raise DataError(
            f"the covariate {name!r} has {len(column)} values, but there are {length} rows"
        )
    if column.dtype == np.float64 and np.isfinite(numbers := column.to_numpy()).all():
        return numbers
    refuse_first(column.isna().to_numpy(), lambda _: _missing(name))
    if has_levels(column):  # the caller has chosen the levels, and their order
        return _as_given(name, column)
    if _has_long_labels(column):
        return _as_given(name, column.astype("category"))
    if column.dtype.kind in "biuf":
        numbers = as_entered(column)
        refuse_first(np.isinf(numbers), lambda _: f"the covariate {name!r} is infinite")
        return numbers
    return _levels(name, column.to_numpy(dtype=object))


def _has_long_labels(column: pd.Series) -> bool:
    if pd.api.types.infer_dtype(column) != "integer":
        return False
    long = column[(column > 2**53) | (column < -(2**53))]
    return any(loses_digits(int(number)) for number in long.unique())


def _missing(name: str) -> str:
    return f"the covariate {name!r} is missing; fill it in or remove the row"


def _as_given(name: str, column: pd.Series) -> pd.Categorical:
    levels = [level_name(level) for level in column.cat.categories]
    if len(set(levels)) < len(levels):
        raise DataError(f"two levels of the covariate {name!r} are written alike")
    return pd.Categorical.from_codes(column.cat.codes, levels)


def _levels(name: str, cells: np.ndarray) -> pd.Categorical:
    """Spaces tell no levels apart. Whether case does cannot be known, so that is refused."""
    refuse_first(
        np.array([not isinstance(cell, str) for cell in cells]),
        lambda i: (
            f"the covariate {name!r} is {cells[i]!r}, a {type(cells[i]).__name__}; a covariate "
            "holds only numbers, or only text"
        ),
    )
    codes, found = pd.factorize(cells)
    texts = np.array([level_name(text) for text in found], dtype=object)
    refuse_first((texts == "")[codes], lambda _: _missing(name))
    first_spelling: dict[str, str] = {}
    for code, text in enumerate(texts):
        if (earlier := first_spelling.setdefault(text.casefold(), text)) != text:
            raise RowError(
                int(np.argmax(codes == code)),
                f"{text!r} in the covariate {name!r} differs from {earlier!r} only in case; spell "
                "them alike, or rename one if they are two levels",
            )
    levels, places = np.unique(texts, return_inverse=True)
    return pd.Categorical.from_codes(places[codes], levels.tolist())
