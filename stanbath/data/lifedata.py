"""The one container for lifetimes of every kind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data import validation
from stanbath.data.merging import GivenRows, merge
from stanbath.data.tables import is_instance
from stanbath.errors import DataError, unknown_choice

if TYPE_CHECKING:
    import pandas as pd

    from stanbath.data.covariates import Covariates


class LifeData:
    """Lifetimes of every kind: exact, censored, grouped or truncated.

    Equal rows are merged and the rows are sorted, so no result depends on their order. Residuals
    and other results by row are labelled by the index of `time`, or by its positions from 0.

    Parameters
    ----------
    time : array
        The age of each failure or survivor.
    failed : array of bool, optional
        False or 0 for a survivor. By default, all failed.
    count : array of int, optional
        The number of units on each row.
    entry : array, optional
        The age at which each unit came under observation (left truncation).
    covariates : DataFrame, polars or Arrow table, or mapping of str to array, optional
        A row of numbers or text for each time. The first level of text in sorted order is the
        reference, unless a Categorical gives another order.
    mode : array of str, optional
        The cause of each failure: a name, "a|b" for one of these, or missing if unknown. It is
        ignored for a survivor. Without `failed`, a mode that may mean no failure is refused,
        and any others get a warning. Give ``failed=True`` if every unit failed.
    cutoff : array, optional
        The age by which each unit had to fail to be seen at all (right truncation), or inf.
    in_service : array of bool, optional
        False or 0 for a survivor that has been retired. It counts in a fit like any other
        survivor, and a forecast leaves it out. By default, every survivor is in service.
    name, unit : str, optional
        They only label output.

    Attributes
    ----------
    lower, upper : ndarray
        Each row's failure lies in (lower, upper]. Equal ends are an exact time, an upper end of
        inf is a survivor, and a lower end of 0 is a failure before the first look.
    modes : tuple of str
        The names of the causes.
    is_right_truncated : bool
        Whether any unit has a cutoff.
    in_service : ndarray of bool
        For each row, whether its units are survivors that are still in service.

    Raises
    ------
    DataError
        For an impossible row, which it names.

    Examples
    --------
    >>> sb.LifeData([120, 340, 500], failed=[1, 1, 0], count=[1, 1, 18])
    <LifeData, 20 units: 2 exact failures, 18 right-censored>
    """

    lower: Floats
    upper: Floats
    count: Ints
    entry: Floats
    cutoff: Floats
    mode: np.ndarray
    modes: tuple[str, ...]
    is_right_truncated: bool
    in_service: Mask
    name: str | None
    unit: str | None

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        mode: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        in_service: ArrayLike | None = None,
        name: str | None = None,
        unit: str | None = None,
    ) -> None:
        lower = upper = validation.column("time", time)
        given = _checked(covariates, time, len(lower))
        if failed is not None:
            upper = np.where(validation.failure_flags(failed, len(lower)), lower, np.inf)
        self._set_rows(lower, upper, count, entry, mode, cutoff, in_service, given)
        self._label_rows(time, covariates)
        if failed is None and mode is not None:
            validation.ask_about_survivors(mode, lower)
        self.name, self.unit = name, unit

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        mode: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        in_service: ArrayLike | None = None,
        name: str | None = None,
        unit: str | None = None,
    ) -> LifeData:
        """Failures that are known only to lie in (lower, upper].

        Parameters
        ----------
        lower, upper : array
            Equal ends are an exact time. Give 0 for an unknown start, and inf for a survivor's end.
        count, entry, covariates, mode, cutoff, in_service, name, unit : optional
            As for `LifeData`.

        Returns
        -------
        LifeData

        Examples
        --------
        >>> sb.LifeData.intervals([10, 30], [20, float("inf")])
        <LifeData, 2 units: 1 interval-censored failure, 1 right-censored>
        """
        lows = validation.column("lower", lower, hint="; use 0 for an unknown start")
        highs = validation.column("upper", upper, len(lows), hint="; use inf for a survivor")
        given = _checked(covariates, lower, len(lows))
        data = cls.__new__(cls)
        data._set_rows(lows, highs, count, entry, mode, cutoff, in_service, given)
        data._label_rows(lower, covariates)
        data.name, data.unit = name, unit
        return data

    @classmethod
    def grouped(
        cls,
        inspections: ArrayLike,
        failures: ArrayLike,
        survivors: ArrayLike = 0,
        *,
        name: str | None = None,
        unit: str | None = None,
    ) -> LifeData:
        """Counts of the new failures found at each inspection.

        Parameters
        ----------
        inspections : array
            The ages, in rising order.
        failures : array of int
            The failures since the inspection before.
        survivors : int or array of int, default 0
            The units still working at the last inspection, or those withdrawn at each.
        name, unit : str, optional
            They only label output.

        Returns
        -------
        LifeData

        Examples
        --------
        >>> data = sb.LifeData.grouped([100, 200, 300], [2, 5, 9], survivors=34)
        >>> data.n, data.n_failures
        (50, 16)
        """
        times = validation.column("inspections", inspections)
        if len(times) == 0:
            raise DataError("there are no inspections")
        previous = np.concatenate([[0.0], times[:-1]])
        validation.refuse_first(
            (times <= previous) | np.isinf(times),
            lambda i: f"the inspection at {times[i]:g} must be finite and after {previous[i]:g}",
        )
        found = validation.counts(failures, len(times), "failures")
        withdrawn = validation.counts(survivors, len(times), "survivors")
        if np.ndim(survivors) == 0:
            withdrawn[:-1] = 0
        return cls.intervals(
            np.concatenate([previous, times]),
            np.concatenate([times, np.full(len(times), np.inf)]),
            np.concatenate([found, withdrawn]),
            name=name,
            unit=unit,
        )

    def _set_rows(
        self,
        lower: Floats,
        upper: Floats,
        count: ArrayLike | None,
        entry: ArrayLike | None,
        mode: ArrayLike | None,
        cutoff: ArrayLike | None,
        in_service: ArrayLike | None,
        given: Covariates | None,
    ) -> None:
        counts = None if count is None else validation.counts(count, len(lower))
        entries = None if entry is None else validation.column("entry", entry, len(lower))
        validation.check_rows(lower, upper, entries)
        if len(lower) == 0 or (counts is not None and not counts.any()):
            raise DataError("the data hold no units")
        if entries is not None:
            lower = np.maximum(lower, entries)  # a unit cannot have failed before it entered
        rest: dict[str, Any] = {} if entries is None else {"entry": entries}
        if cutoff is not None:
            cutoffs = validation.cutoffs(cutoff, lower, upper, counts, entries)
            if np.isfinite(cutoffs).any():
                rest["cutoff"] = cutoffs
                upper = np.minimum(upper, cutoffs)  # nor after its cutoff
        if mode is not None:
            causes, rest["cause"] = validation.causes(mode, np.isfinite(upper))
        if in_service is not None:
            flags = validation.service_flags(in_service, np.isinf(upper))
            rest |= {"in_service": flags} if np.any(flags != np.isinf(upper)) else {}
        keys = [*rest.values(), *(given.sort_keys() if given else ())]
        self.lower, self.upper, self.count, firsts, rows = merge(lower, upper, counts, keys)
        self._given_rows = replace(rows, has_covariates=bool(given and given.frame.shape[1]))
        rest = {name: column[firsts] for name, column in rest.items()}
        self._covariates: Covariates | None = None
        if given is not None and firsts is not None and given.frame.shape[1]:
            self._covariates = given.take(firsts)
        size = len(self.lower)
        self.entry = rest["entry"] if "entry" in rest else np.zeros(size)
        self.cutoff = rest.get("cutoff", np.broadcast_to(np.inf, size))
        self.mode, self.modes = np.broadcast_to("", size), ()
        self.is_right_truncated = "cutoff" in rest and bool(np.isfinite(self.cutoff).any())
        if mode is not None:
            self.mode, seen = causes[rest["cause"]], causes[np.unique(rest["cause"])].tolist()
            self.modes = tuple(sorted({name for text in seen for name in text.split("|") if name}))
        self.in_service = rest["in_service"] if "in_service" in rest else np.isinf(self.upper)
        for name in ("lower", "upper", "count", "entry", "cutoff", "mode", "in_service"):
            getattr(self, name).flags.writeable = False

    def _label_rows(self, times: Any, covariates: Any) -> None:
        if is_instance(times, "pandas", "Series"):
            self._given_rows = self._given_rows.labelled(times.index.to_flat_index(), "row")
        elif any(is_instance(covariates, "pandas", kind) for kind in ("DataFrame", "Series")):
            self._given_rows = self._given_rows.labelled(covariates.index.to_flat_index(), "row")

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, with a row for each merged row. Text is a Categorical."""
        return None if self._covariates is None else self._covariates.frame.copy()

    @cached_property
    def is_exact(self) -> Mask:
        """For each row, whether its failure has an exact time."""
        return self.lower == self.upper

    @cached_property
    def is_right(self) -> Mask:
        """For each row, whether it is right-censored: its units survived."""
        return np.isinf(self.upper)

    @cached_property
    def is_left(self) -> Mask:
        """For each row, whether it is left-censored: its units failed before the first look."""
        return self.lower == 0

    @cached_property
    def is_interval(self) -> Mask:
        """For each row, whether its failure lies between two looks."""
        return ~(self.is_exact | self.is_right | self.is_left)

    @cached_property
    def n(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @cached_property
    def n_failures(self) -> int:
        """The number of units known to have failed, at an exact time or not."""
        return self.n - int(self.count.sum(where=self.is_right))

    @cached_property
    def is_truncated(self) -> bool:
        """Whether any unit entered late."""
        return bool(self.entry.any())

    @property
    def is_complete(self) -> bool:
        """Whether every unit was followed from time 0 to an exact failure."""
        return bool(self.is_exact.all()) and not (self.is_truncated or self.is_right_truncated)

    @cached_property
    def time_range(self) -> tuple[float, float]:
        """The earliest and latest times at which a unit was seen to fail or to be working."""
        first = min(
            self.lower.min(where=~self.is_left, initial=np.inf),
            self.upper.min(where=self.is_left, initial=np.inf),
        )
        return float(first), float(self.upper.max(where=~self.is_right, initial=self.lower[-1]))

    def describe(self) -> str:
        """How many units there are of each kind, in words.

        Examples
        --------
        >>> sb.LifeData([120, 500], failed=[1, 0]).describe()
        '2 units: 1 exact failure, 1 right-censored'
        """
        kinds = {
            "exact failure": self.is_exact,
            "left-censored failure": self.is_left,
            "interval-censored failure": self.is_interval,
        }
        totals = {kind: int(self.count.sum(where=rows)) for kind, rows in kinds.items()}
        parts = [_plural(total, kind) for kind, total in totals.items() if total] or ["0 failures"]
        parts.append(f"{self.n - self.n_failures:,} right-censored")
        text = f"{_plural(self.n, 'unit')}: {', '.join(parts)}"
        if retired := retired_units(self):
            text += f", of which {retired:,} retired"
        if self.is_truncated:
            text += f"; {int(self.count.sum(where=self.entry > 0)):,} left-truncated"
        if self.is_right_truncated:
            text += f"; {int(self.count.sum(where=np.isfinite(self.cutoff))):,} right-truncated"
        if self.modes:
            more = f" and {len(self.modes) - 6} more" * (len(self.modes) > 6)
            text += f"; modes {', '.join(self.modes[:6])}{more}"
        return text

    def to_frame(self) -> pd.DataFrame:
        """The merged rows: lower, upper, count, entry, and any others that the data have.

        Examples
        --------
        >>> sb.LifeData([500, 120, 500], failed=[0, 1, 0]).to_frame()
           lower  upper  count  entry
        0  120.0  120.0      1    0.0
        1  500.0    inf      2    0.0
        """
        import pandas as pd

        own = pd.DataFrame({key: getattr(self, key) for key in self._columns()})
        if self._covariates is None:
            return own
        clashes = {name: f"{name} (covariate)" for name in own}
        return pd.concat([own, self._covariates.frame.rename(columns=clashes)], axis=1)

    def _columns(self) -> list[str]:
        rest = ["cutoff"] * self.is_right_truncated + ["mode"] * bool(self.modes)
        rest += ["in_service"] * bool(retired_units(self))
        return ["lower", "upper", "count", "entry", *rest]

    def __eq__(self, other: Any) -> bool:
        return (
            isinstance(other, LifeData)
            and self._columns() == other._columns()
            and all(np.array_equal(getattr(self, k), getattr(other, k)) for k in self._columns())
            and _are_equal(self._covariates, other._covariates)
        )

    def __hash__(self) -> int:
        return hash((self.n, self.n_failures, self.time_range))

    def __repr__(self) -> str:
        return f"<LifeData{f' {self.name!r}' if self.name else ''}, {self.describe()}>"


def _checked(covariates: Any, times: Any, length: int) -> Covariates | None:
    if covariates is None:
        return None
    from stanbath.data.covariates import check_same_order, checked_covariates  # pandas is slow

    check_same_order(times, covariates)
    return checked_covariates(covariates, length)


def _are_equal(first: Covariates | None, second: Covariates | None) -> bool:
    if first is None or second is None:
        return first is second
    # Two Categoricals are equal in any order of their levels, but that order sets the reference.
    keys = zip(first.sort_keys(), second.sort_keys(), strict=False)
    return first.frame.equals(second.frame) and all(np.array_equal(*pair) for pair in keys)


def covariates_of(data: LifeData) -> Covariates | None:
    return data._covariates


def last_seen_of(data: LifeData) -> Floats:
    """For each row, the age of its survivors, or that by which its units had failed."""
    return np.where(data.is_right, data.lower, data.upper)


def retired_units(data: LifeData) -> int:
    return data.n - data.n_failures - int(data.count.sum(where=data.in_service))


def given_rows_of(data: LifeData) -> GivenRows:
    return data._given_rows


def with_given_rows(data: LifeData, rows: GivenRows) -> LifeData:
    """For data that have just been made, by whoever knows the user's rows."""
    data._given_rows = rows
    return data


def with_covariates(data: LifeData, names: Sequence[str]) -> LifeData:
    """With no other covariates, and so with the rows merged that only the others told apart."""
    given = data._covariates
    if given is None or list(given.frame) == list(names):
        return data
    for name in (name for name in names if name not in given.frame):
        raise DataError(unknown_choice("covariate", name, list(given.frame)))
    fewer = with_other_covariates(data, given.only(list(names)) if names else None)
    every = data._given_rows.all_covariates or (given, data._given_rows.merged_rows())
    return with_given_rows(fewer, replace(fewer._given_rows, all_covariates=every))


def with_other_covariates(data: LifeData, kept: Covariates | None) -> LifeData:
    columns = {key: getattr(data, key) for key in data._columns()}
    fewer = LifeData.intervals(**columns, covariates=kept, name=data.name, unit=data.unit)
    return with_given_rows(fewer, data._given_rows.merged_again(fewer._given_rows))


def select_rows(data: LifeData, indices: Ints) -> LifeData:
    """One unit of each of these rows. They keep the order of `data`, and repeats are merged."""
    columns = {key: getattr(data, key)[indices] for key in data._columns() if key != "count"}
    kept = data._covariates and data._covariates.take(indices)
    return LifeData.intervals(**columns, covariates=kept, name=data.name, unit=data.unit)


def with_counts(data: LifeData, counts: Ints) -> LifeData:
    """With this many units on each row. The rows that keep any stay in their order."""
    columns = {key: getattr(data, key) for key in data._columns()} | {"count": counts}
    return LifeData.intervals(
        **columns, covariates=data._covariates, name=data.name, unit=data.unit
    )


def some_units(data: LifeData, rows: Mask) -> LifeData:
    """The units of these rows, as one sample."""
    columns = {key: getattr(data, key)[rows] for key in data._columns()}
    some = LifeData.intervals(**columns, name=data.name, unit=data.unit)
    given = data._given_rows
    if given.unwatched is None and given.calendar is None:  # which only a forecast needs
        return some
    return with_given_rows(some, given.within(rows).merged_again(some._given_rows))


def are_same_units(first: LifeData, second: LifeData) -> bool:
    """Whether they are equal, but for covariates that only one of them has."""
    if first._covariates is None or second._covariates is None:
        return with_covariates(first, []) == with_covariates(second, [])
    shared = [name for name in first._covariates.frame if name in second._covariates.frame]
    return with_covariates(first, shared) == with_covariates(second, shared)


def in_unit(data: LifeData, unit: float) -> LifeData:
    """The same data, with every time divided by `unit`."""
    columns = {key: getattr(data, key) for key in data._columns()}
    times = {key: columns[key] / unit for key in columns.keys() - {"count", "mode", "in_service"}}
    return LifeData.intervals(**columns | times, covariates=data._covariates, name=data.name)


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
