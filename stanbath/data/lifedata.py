"""The one container for lifetimes of every kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data import validation
from stanbath.data.checked_rows import CheckedRows, checked_rows
from stanbath.data.joining import warn_if_chained
from stanbath.data.merging import GivenRows, merge
from stanbath.data.spells import Spells, spells_of
from stanbath.data.tables import is_instance
from stanbath.data.timeline import Timeline
from stanbath.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from stanbath.data.covariates import Covariates


class LifeData:
    """Lifetimes of every kind: exact, censored, grouped or truncated.

    Equal rows are merged and the rows are sorted, so no result depends on their order. Residuals
    and other results by row are labelled by `id`, or else by the index of `time`, or by its
    positions from 0.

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
    id : array, optional
        The unit of each row. Rows with one id are periods of one life, each from its `entry` to
        its `time`, and the covariates may change between them. Only the last can be a failure.
    weight : array, optional
        A case weight above 0, which multiplies the unit's log-likelihood. Use `count` instead if
        a row stands for several identical units.
    name, unit : str, optional
        They only label output.

    Attributes
    ----------
    lower, upper : ndarray
        Each row's failure lies in (lower, upper]. Equal ends are an exact time, an upper end of
        inf is a survivor, and a lower end of 0 is a failure before the first look. The
        periods of a unit make one row.
    is_weighted : bool
        Whether there are case weights. If not, `weight` is 1.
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
    weight: Floats
    is_weighted: bool
    name: str | None
    unit: str | None
    _given_rows: GivenRows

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
        id: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        name: str | None = None,
        unit: str | None = None,
    ) -> None:
        lower = upper = validation.column("time", time)
        if failed is not None:
            upper = np.where(validation.failure_flags(failed, len(lower)), lower, np.inf)
        rest = {"mode": mode, "cutoff": cutoff, "in_service": in_service, "weight": weight}
        self._set_given(
            lower, upper, time, count=count, entry=entry, covariates=covariates, id=id, **rest
        )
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
        id: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        name: str | None = None,
        unit: str | None = None,
    ) -> LifeData:
        """Failures that are known only to lie in (lower, upper].

        Parameters
        ----------
        lower, upper : array
            Equal ends are an exact time. Give 0 for an unknown start, and inf for a survivor's end.
        count, entry, covariates, mode, cutoff, in_service, id, weight, name, unit : optional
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
        data = cls.__new__(cls)
        rest = {"mode": mode, "cutoff": cutoff, "in_service": in_service, "weight": weight}
        data._set_given(
            lows, highs, lower, count=count, entry=entry, covariates=covariates, id=id, **rest
        )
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

    def _set_given(self, lower: Floats, upper: Floats, times: Any, **given: Any) -> None:
        """From the user's rows. `times` is the column whose index may label them."""
        ids, covariates = given.pop("id"), given.pop("covariates")
        self._set_rows(checked_rows(lower, upper, _checked(covariates, times, lower), ids, given))
        if ids is not None:
            return
        if is_instance(times, "pandas", "Series"):
            self._given_rows = self._given_rows.labelled(times.index.to_flat_index(), "row")
        elif any(is_instance(covariates, "pandas", kind) for kind in ("DataFrame", "Series")):
            self._given_rows = self._given_rows.labelled(covariates.index.to_flat_index(), "row")
        if self.is_truncated and self._given_rows.counts is None:
            warn_if_chained(lower, upper, validation.column("entry", given["entry"], len(lower)))

    def _set_rows(self, rows: CheckedRows) -> None:
        lower, upper, counts, rest, causes, given, gaps, ids = rows
        keys = [*rest.values(), *(given.sort_keys() if given else ())]
        keys += [gaps.ranks([])] if gaps else []
        self.lower, self.upper, self.count, firsts, merged = merge(lower, upper, counts, keys)
        merged = merged if ids is None else merged.labelled(ids, "id")
        has_covariates = ids is not None or bool(given and given.frame.shape[1])
        self._given_rows = replace(merged, has_covariates=has_covariates)
        rest = {name: column[firsts] for name, column in rest.items()}
        self._covariates: Covariates | None = None
        if given is not None and firsts is not None and given.frame.shape[1]:
            self._covariates = given.take(firsts)
        gaps = gaps.take(firsts)[0] if gaps and firsts is not None else None
        self._gaps = gaps if gaps and gaps.has_changes else None
        size = len(self.lower)
        self.entry = rest["entry"] if "entry" in rest else np.zeros(size)
        self.cutoff = rest.get("cutoff", np.broadcast_to(np.inf, size))
        self.weight = rest.get("weight", np.broadcast_to(1.0, size))
        self.is_weighted = "weight" in rest
        self.mode, self.modes = np.broadcast_to("", size), ()
        self.is_right_truncated = "cutoff" in rest and bool(np.isfinite(self.cutoff).any())
        if causes is not None:
            self.mode, seen = causes[rest["cause"]], causes[np.unique(rest["cause"])].tolist()
            self.modes = tuple(sorted({name for text in seen for name in text.split("|") if name}))
        self.in_service = rest["in_service"] if "in_service" in rest else np.isinf(self.upper)
        for name in ("lower", "upper", "count", "entry", "cutoff", "mode", "in_service", "weight"):
            getattr(self, name).flags.writeable = False

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates of each merged row, as last seen. Text is a Categorical."""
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
        """Whether any unit entered late, or came back after a gap."""
        return bool(self._gaps or self.entry.any())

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
        if self.entry.any():
            text += f"; {int(self.count.sum(where=self.entry > 0)):,} left-truncated"
        if self.is_right_truncated:
            text += f"; {int(self.count.sum(where=np.isfinite(self.cutoff))):,} right-truncated"
        changes = self._covariates and self._covariates.timeline
        for what, line in (("changing covariates", changes), ("gaps", self._gaps)):
            text += f"; {int(self.count @ (line.sizes > 1)):,} with {what}" if line else ""
        if self.is_weighted:
            text += f"; case weights that add up to {self.count @ self.weight:,.6g}"
        if self.modes:
            more = f" and {len(self.modes) - 6} more" * (len(self.modes) > 6)
            text += f"; modes {', '.join(self.modes[:6])}{more}"
        return text

    def to_frame(self) -> pd.DataFrame:
        """The merged rows: lower, upper, count, entry, and any others that the data have.

        If covariates change or there are gaps, it has a row for each period, and a column id.
        Units that were merged have the id of the first of them.

        Examples
        --------
        >>> sb.LifeData([500, 120, 500], failed=[0, 1, 0]).to_frame()
           lower  upper  count  entry
        0  120.0  120.0      1    0.0
        1  500.0    inf      2    0.0
        """
        if not has_periods(self):
            return table_of(columns_of(self), self._covariates)
        rows, columns, covariates = spells_in(self)
        if (given := self._given_rows).label_name == "id":
            rows = np.asarray(given.labels)[np.unique(given.merged_rows(), return_index=True)[1]][
                rows
            ]
        return table_of(columns | {"id": rows}, covariates)

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, LifeData):
            return False
        ours, theirs = columns_of(self), columns_of(other)
        return (
            ours.keys() == theirs.keys()
            and all(np.array_equal(ours[name], theirs[name]) for name in ours)
            and self._gaps == other._gaps
            and _are_equal(self._covariates, other._covariates)
        )

    def __hash__(self) -> int:
        return hash((self.n, self.n_failures, self.time_range))

    def __repr__(self) -> str:
        return f"<LifeData{f' {self.name!r}' if self.name else ''}, {self.describe()}>"


def _checked(covariates: Any, times: Any, rows: Floats) -> Covariates | None:
    if covariates is None:
        return None
    from stanbath.data.covariates import check_same_order, checked_covariates  # pandas is slow

    check_same_order(times, covariates)
    return checked_covariates(covariates, len(rows), is_borrowed=True)


def _are_equal(first: Covariates | None, second: Covariates | None) -> bool:
    if first is None or second is None:
        return first is second
    if first.timeline or second.timeline:
        return first.timeline == second.timeline and _are_equal(first.by_period, second.by_period)
    # Two Categoricals are equal in any order of their levels, but that order sets the reference.
    keys = zip(first.sort_keys(), second.sort_keys(), strict=False)
    return first.frame.equals(second.frame) and all(np.array_equal(*pair) for pair in keys)


def table_of(columns: Mapping[str, Any], covariates: Covariates | None) -> pd.DataFrame:
    """A covariate gives way to a column of our own that has its name."""
    import pandas as pd

    own = pd.DataFrame(columns)
    if covariates is None:
        return own
    clashes = {name: f"{name} (covariate)" for name in own}
    return pd.concat([own, covariates.frame.rename(columns=clashes)], axis=1)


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


def gaps_of(data: LifeData) -> Timeline | None:
    """Every second period of a row is a gap, in which its units were not at risk."""
    return data._gaps


def has_periods(data: LifeData) -> bool:
    return bool(data._gaps or (data._covariates and data._covariates.timeline))


def columns_of(data: LifeData) -> dict[str, Any]:
    """Lower, upper, count, entry, and any other arrays that the data have."""
    rest = ["cutoff"] * data.is_right_truncated + ["mode"] * bool(data.modes)
    rest += ["in_service"] * bool(retired_units(data)) + ["weight"] * data.is_weighted
    return {name: getattr(data, name) for name in ("lower", "upper", "count", "entry", *rest)}


def spells_in(data: LifeData) -> Spells:
    return spells_of(columns_of(data), data._covariates, data._gaps)


def from_columns(
    lower: Floats,
    upper: Floats,
    *,
    covariates: Covariates | None = None,
    gaps: Timeline | None = None,
    name: str | None = None,
    unit: str | None = None,
    **columns: Any,
) -> LifeData:
    """For rows that are whole units already. Periods after a unit was last seen are dropped."""
    data = LifeData.__new__(LifeData)
    data._set_rows(checked_rows(lower, upper, covariates, None, columns).with_gaps(gaps))
    data.name, data.unit = name, unit
    return data


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
