"""The user's columns, checked against each other and with one row for each unit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data import validation
from stanbath.data.joining import units_of
from stanbath.data.timeline import Timeline
from stanbath.errors import DataError

if TYPE_CHECKING:
    from stanbath.data.covariates import Covariates


class CheckedRows(NamedTuple):
    """`rest` has any entry, cutoff, cause, in_service and weight. `causes` names the causes."""

    lower: Floats
    upper: Floats
    counts: Ints | None
    rest: dict[str, Any]
    causes: np.ndarray | None
    covariates: Covariates | None
    gaps: Timeline | None = None
    ids: Any = None

    def with_gaps(self, gaps: Timeline | None) -> CheckedRows:
        """A survivor whose age is within a gap was last seen when that began."""
        lower, survived = self.lower, np.isinf(self.upper)
        if gaps:
            period = gaps.at(np.where(survived, lower, self.upper))
            period = period - (is_in_gap := gaps.places[period] % 2)
            lower = np.where(survived & (is_in_gap > 0), gaps.ends[period], lower)
            gaps = gaps.where(np.arange(len(gaps.starts)) <= period[gaps.rows])
        covariates = self.covariates
        if covariates and covariates.timeline:
            covariates = covariates.until(np.where(survived, lower, self.upper))
        return self._replace(lower=lower, covariates=covariates, gaps=gaps)


def checked_rows(
    lower: Floats, upper: Floats, covariates: Covariates | None, ids: Any, given: Mapping[str, Any]
) -> CheckedRows:
    """`given` has any other arguments of LifeData that hold a value for each row."""
    given, size = {name: x for name, x in given.items() if x is not None}, len(lower)
    counts = validation.counts(given["count"], size) if "count" in given else None
    entry = validation.column("entry", given["entry"], size) if "entry" in given else None
    validation.check_rows(lower, upper, entry)
    if size == 0 or (counts is not None and not counts.any()):
        raise DataError("the data hold no units")
    rest: dict[str, Any] = {} if entry is None else {"entry": entry}
    stated = lower
    if entry is not None:
        lower = np.maximum(lower, entry)  # a unit cannot have failed before it entered
    if "cutoff" in given:
        cutoffs = validation.cutoffs(given["cutoff"], lower, upper, counts, entry)
        if np.isfinite(cutoffs).any():
            rest["cutoff"] = cutoffs
            upper = np.minimum(upper, cutoffs)  # nor after its cutoff
    weights = {"weight": validation.weights(given["weight"], size)} if "weight" in given else {}
    units, causes = None, None
    if ids is not None:
        units = units_of(ids, stated, upper, rest | weights | _unless_none(count=counts))
    if "mode" in given:
        causes, rest["cause"] = validation.causes(given["mode"], np.isfinite(upper))
    if "in_service" in given:
        survived = np.isinf(upper) & (units is None or np.isin(np.arange(size), units.last_rows))
        flags = validation.service_flags(given["in_service"], survived)
        rest |= {"in_service": flags} if np.any(flags != survived) else {}
    rest |= weights
    if units is None:
        return CheckedRows(lower, upper, counts, rest, causes, covariates)
    last = units.last_rows
    rest = {name: x[units.first_rows if name == "entry" else last] for name, x in rest.items()}
    rest = {name: x for name, x in rest.items() if name != "entry" or x.any()}
    covariates = covariates and covariates.take(units.order).joined(units.timeline)
    counts = None if counts is None else counts[last]
    # Even by rounding, a failure may not reach back into the period before.
    lower = np.maximum(lower[last], units.timeline.starts[units.timeline.lasts])
    return CheckedRows(lower, upper[last], counts, rest, causes, covariates, units.gaps, units.ids)


def _unless_none(**columns: Any) -> dict[str, Any]:
    return {name: column for name, column in columns.items() if column is not None}
