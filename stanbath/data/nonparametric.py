"""Estimates that assume no family: Kaplan-Meier, Nelson-Aalen, Turnbull and the TTT transform."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.causes import failures_by_mode
from stanbath.data.coerce import as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL
from stanbath.errors import DataError, warn

if TYPE_CHECKING:
    import pandas as pd


def kaplan_meier(data: Any, *, level: float = LEVEL) -> pd.DataFrame:
    """The product-limit estimate of survival, one row per failure time.

    The columns are time, at_risk, failures, survival, lower and upper. The bounds are pointwise,
    from Greenwood's variance on the log(-log) scale, and NaN where the survival is 0.
    """
    z = _normal_quantile(level)
    data = as_lifedata(data)
    time, at_risk, failures = _risk_table(data, "Kaplan-Meier")
    survival = _product_limit(data, time, at_risk, failures)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.cumsum(failures / at_risk / (at_risk - failures))
        spread = np.exp(z * np.sqrt(variance) / -np.log(survival))
    return _frame(
        time=time,
        at_risk=at_risk,
        failures=failures,
        survival=survival,
        lower=np.where(survival > 0, survival**spread, np.nan),
        upper=np.where(survival > 0, survival ** (1 / spread), np.nan),
    )


def nelson_aalen(data: Any, *, level: float = LEVEL) -> pd.DataFrame:
    """The Nelson-Aalen estimate of the cumulative hazard, one row per failure time.

    The columns are time, at_risk, failures, cumulative_hazard, lower and upper. The bounds are
    pointwise, from Aalen's variance (the sum of failures / at_risk^2) on the log scale.
    """
    z = _normal_quantile(level)
    time, at_risk, failures = _risk_table(as_lifedata(data), "Nelson-Aalen")
    hazard = np.cumsum(failures / at_risk)
    spread = np.exp(z * np.sqrt(np.cumsum(failures / at_risk / at_risk)) / hazard)
    return _frame(
        time=time,
        at_risk=at_risk,
        failures=failures,
        cumulative_hazard=hazard,
        lower=hazard / spread,
        upper=hazard * spread,
    )


def turnbull(data: Any) -> pd.DataFrame:
    """The nonparametric maximum likelihood estimate under any censoring and truncation.

    One row per innermost interval (lower, upper], with its probability `mass` and the `survival`
    at its upper end. The data do not say where in an interval its mass lies. A last interval
    that ends at infinity holds the mass beyond the last survivor. If every unit has a cutoff, the
    estimate is conditional on failing by the largest.
    """
    lower, upper, survival = _turnbull_steps(as_lifedata(data))
    mass = np.append(1, survival[:-1]) - survival
    return _frame(lower=lower, upper=upper, mass=mass, survival=survival)


def total_time_on_test(data: Any) -> pd.DataFrame:
    """The scaled total time on test transform, from (0, 0) to (1, 1).

    At each failure `time`, `fraction` is F(time) and `ttt` the area under the survival curve so
    far, each divided by its value at the last failure. A constant hazard follows the diagonal, a
    rising one is concave, a falling one convex, and a bathtub convex and then concave.

    For complete data this is the usual statistic. Otherwise the curve is the Kaplan-Meier or
    Turnbull estimate, from the earliest entry, with an interval's mass spread evenly over it.
    """
    data = as_lifedata(data)
    if data.n_failures == 0:
        raise DataError("the total time on test transform needs at least one failure")
    lower, upper, after = _survival_steps(data)
    time = np.append(data.entry.min(), upper)
    before = np.append(1, after[:-1])
    area = np.cumsum(before * (lower - time[:-1]) + (before + after) / 2 * (upper - lower))
    return _frame(
        time=time,
        fraction=np.append(0, (1 - after) / (1 - after[-1])),
        ttt=np.append(0, area / area[-1]),
    )


def aalen_johansen(data: Any) -> pd.DataFrame:
    """The share that has failed by each mode, with no family assumed.

    Each step of the Kaplan-Meier estimate is divided among the modes of its failures. A masked
    failure is shared among its possible modes as the known failures nearest to it in time are.

    Parameters
    ----------
    data : LifeData
        With modes. Failures have exact times, or lie between inspections that all units share.

    Returns
    -------
    DataFrame
        A row for each failure time and mode, with columns time, mode and incidence.
    """
    data = as_lifedata(data)
    if not data.modes:
        raise DataError("the Aalen-Johansen estimate needs the failures' causes; give mode=")
    failed = ~data.is_right
    time, step = np.unique(data.upper[failed], return_inverse=True)
    if not _has_exact_times(data) and (data.is_right_truncated or shared_inspections(data) is None):
        raise DataError(
            "the Aalen-Johansen estimate needs exact times or shared inspections, and no cutoffs"
        )
    steps, survival = empirical_survival(data)
    fall = -np.diff(np.append(1.0, survival)[np.searchsorted(steps, time, "right")], prepend=1)
    failures = np.array([np.bincount(step, own) for own in failures_by_mode(data)[failed].T])
    return _frame(
        time=np.tile(time, len(data.modes)),
        mode=np.repeat(data.modes, len(time)),
        incidence=np.cumsum(fall * failures / failures.sum(axis=0), axis=1).ravel(),
    )


def empirical_survival(data: Any) -> tuple[Floats, Floats]:
    """The right end of each step and the survival there; both empty when nothing failed."""
    _, times, survival = _survival_steps(as_lifedata(data))
    return times, survival


def shared_inspections(data: LifeData) -> Floats | None:
    """The inspection times, if every failure lies between two neighbouring ones."""
    if data.is_exact.any() or data.n_failures == 0:
        return None
    times = np.unique(np.concatenate([[0.0], data.lower, data.upper[~data.is_right]]))
    failed = ~data.is_right
    spans = np.searchsorted(times, data.upper[failed]) - np.searchsorted(times, data.lower[failed])
    return times[1:] if np.all(spans == 1) else None


def _survival_steps(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """The two ends of each finite step, and the survival after it."""
    if _has_exact_times(data):
        time, at_risk, failures = _risk_table(data, "Kaplan-Meier")
        return time, time, _product_limit(data, time, at_risk, failures)
    lower, upper, survival = _turnbull_steps(data)
    is_finite = np.isfinite(upper)
    return lower[is_finite], upper[is_finite], survival[is_finite]


def _turnbull_steps(data: LifeData) -> tuple[Floats, Floats, Floats]:
    from stanbath.data.npmle import innermost_hazards  # scipy is slow to import
    from stanbath.data.npmle_cutoffs import innermost_masses

    if data.is_right_truncated:
        lower, upper, mass = innermost_masses(data)
        return lower, upper, np.append(np.cumsum(mass[:0:-1])[::-1], 0)
    lower, upper, hazard = innermost_hazards(data)
    _warn_of_early_zero(data, upper[np.isinf(hazard)])
    return lower, upper, np.exp(-np.cumsum(hazard))


def _has_exact_times(data: LifeData) -> bool:
    return bool(np.all(data.is_exact | data.is_right)) and not data.is_right_truncated


def _risk_table(data: LifeData, estimate: str) -> tuple[Floats, Ints, Ints]:
    """The failure times, with the units at risk (entry < time <= exit) and failing at each."""
    if data.is_right_truncated:
        raise DataError(f"the {estimate} estimate cannot allow for cutoffs; use turnbull(data)")
    if not _has_exact_times(data):
        raise DataError(
            f"the {estimate} estimate needs exact failure times, but these data have left- or "
            "interval-censored rows; use turnbull(data)"
        )
    time, starts = np.unique(data.lower[data.is_exact], return_index=True)
    failures = np.add.reduceat(data.count[data.is_exact], starts)
    at_risk = _units_from(time, data.lower, data.count)
    if data.is_truncated:
        order = np.argsort(data.entry)
        at_risk -= _units_from(time, data.entry[order], data.count[order])
    return time, at_risk, failures


def _units_from(times: Floats, sorted_values: Floats, count: Ints) -> Ints:
    """How many units have a value at or after each time."""
    remaining = np.append(np.cumsum(count[::-1])[::-1], 0)
    return remaining[np.searchsorted(sorted_values, times)]


def _product_limit(data: LifeData, time: Floats, at_risk: Ints, failures: Ints) -> Floats:
    _warn_of_early_zero(data, time[failures == at_risk])
    return np.cumprod((at_risk - failures) / at_risk, dtype=np.float64)


def _warn_of_early_zero(data: LifeData, times_with_no_survivor: Floats) -> None:
    if len(times_with_no_survivor) and times_with_no_survivor[0] <= data.entry.max():
        warn(
            f"The nonparametric survival falls to 0 at {times_with_no_survivor[0]:g}, because no "
            "unit then under observation is known to have lived longer. It ignores the units "
            "that entered later."
        )


def _normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return NormalDist().inv_cdf((1 + level) / 2)


def _frame(**columns: np.ndarray) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns)
