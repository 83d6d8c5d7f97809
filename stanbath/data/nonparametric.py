"""Estimates that assume no family: Kaplan-Meier, Nelson-Aalen, Turnbull, Aalen-Johansen and TTT."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import weights_of
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.incidence import incidences, lacks_known_cause
from stanbath.data.influence import Influence, Jackknife, on_product_limit, variance_of_incidence
from stanbath.data.lifedata import LifeData
from stanbath.data.masking import modes_in
from stanbath.data.subsets import without_gaps
from stanbath.defaults import LEVEL
from stanbath.docstrings import documented
from stanbath.errors import DataError, warn
from stanbath.progress import working

if TYPE_CHECKING:
    import pandas as pd


@documented
def kaplan_meier(data: Data, *, level: float = LEVEL) -> pd.DataFrame:
    """The product-limit estimate of survival.

    Parameters
    ----------
    $data
        Failures need exact times; `turnbull` takes any.
    $level

    Returns
    -------
    DataFrame
        A row for each failure time, with columns time, at_risk, failures, survival, lower and
        upper. The bounds are pointwise, from Greenwood's variance on the log(-log) scale, and NaN
        where the survival is 0.

    Examples
    --------
    >>> sb.kaplan_meier(sb.LifeData([1, 2, 3, 4], [1, 0, 1, 0]))["survival"].round(3).tolist()
    [0.75, 0.375]
    """
    z = _normal_quantile(level)
    data = without_gaps(units := as_lifedata(data))
    time, at_risk, failures = _risk_table(data, "Kaplan-Meier")
    survival = _product_limit(data, time, at_risk, failures)
    with np.errstate(divide="ignore", invalid="ignore"):
        if units.is_weighted:
            influence = on_product_limit(at_risk, failures)
            variance = np.abs(Jackknife(units, time, time).covariance(influence, influence))
        else:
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


@documented
def nelson_aalen(data: Data, *, level: float = LEVEL) -> pd.DataFrame:
    """The Nelson-Aalen estimate of the cumulative hazard.

    Parameters
    ----------
    $data
    $level

    Returns
    -------
    DataFrame
        A row for each failure time, with columns time, at_risk, failures, cumulative_hazard, lower
        and upper. The bounds are pointwise, from Aalen's variance on the log scale.

    Examples
    --------
    >>> sb.nelson_aalen(sb.LifeData([1, 2, 3, 4], [1, 0, 1, 0]))["cumulative_hazard"].tolist()
    [0.25, 0.75]
    """
    z = _normal_quantile(level)
    time, at_risk, failures = _risk_table(without_gaps(units := as_lifedata(data)), "Nelson-Aalen")
    hazard, variance = np.cumsum(failures / at_risk), np.cumsum(failures / at_risk / at_risk)
    if units.is_weighted:
        influence = Influence(1 / at_risk, failures / at_risk / at_risk)
        variance = np.abs(Jackknife(units, time, time).covariance(influence, influence))
    spread = np.exp(z * np.sqrt(variance) / hazard)
    return _frame(
        time=time,
        at_risk=at_risk,
        failures=failures,
        cumulative_hazard=hazard,
        lower=hazard / spread,
        upper=hazard * spread,
    )


@documented
def turnbull(data: Data) -> pd.DataFrame:
    """The nonparametric maximum likelihood estimate under any censoring and truncation.

    Parameters
    ----------
    $data

    Returns
    -------
    DataFrame
        A row for each innermost interval (lower, upper], with its probability, mass, and the
        survival at its upper end. The data do not say where in an interval its mass lies. A last
        interval that ends at infinity holds the mass beyond the last survivor.

    Notes
    -----
    If every unit has a cutoff, the estimate is conditional on failing by the largest. With cutoffs,
    a `FitWarning` says if it is not unique, or if it gives no probability to the ages at which
    some units could be seen. With entries, cutoffs and intervals together, the likelihood can have
    several maxima, and the highest is not assured.

    Examples
    --------
    >>> sb.turnbull(sb.LifeData.grouped([10, 20], [1, 2], survivors=1)).round(2)
       lower  upper  mass  survival
    0    0.0   10.0  0.25      0.75
    1   10.0   20.0  0.50      0.25
    2   20.0    inf  0.25      0.00
    """
    lower, upper, survival = _turnbull_steps(_as_spells(data))
    mass = np.append(1, survival[:-1]) - survival
    return _frame(lower=lower, upper=upper, mass=mass, survival=survival)


@documented
def total_time_on_test(data: Data) -> pd.DataFrame:
    """The scaled total time on test transform, which shows the shape of the hazard.

    A constant hazard follows the diagonal. A rising one is concave, a falling one convex, and a
    bathtub convex and then concave.

    Parameters
    ----------
    $data

    Returns
    -------
    DataFrame
        At each failure time, fraction is F(time) and ttt the area under the survival curve so far.
        Each is divided by its value at the last failure.

    Notes
    -----
    For complete data this is the usual statistic. Otherwise the curve is the Kaplan-Meier or
    Turnbull estimate, from the earliest entry, with an interval's mass spread evenly over it.
    If every unit has a cutoff, it is conditional on failing by the largest, and the hazard of that
    distribution rises towards the cutoff whatever the shape of the true one.

    Examples
    --------
    >>> sb.total_time_on_test([1, 2, 3, 4])["ttt"].round(2).tolist()
    [0.0, 0.4, 0.7, 0.9, 1.0]
    """
    data = _as_spells(data)
    if data.n_failures == 0:
        raise DataError("the total time on test transform needs at least one failure")
    lower, upper, after = _survival_steps(data)
    if len(after) == 0 or after[-1] == 1:
        raise DataError(
            "the total time on test transform does not exist, because the Turnbull estimate puts "
            "all the probability beyond the last survivor"
        )
    time = np.append(data.entry.min(), upper)
    before = np.append(1, after[:-1])
    area = np.cumsum(before * (lower - time[:-1]) + (before + after) / 2 * (upper - lower))
    return _frame(
        time=time,
        fraction=np.append(0, (1 - after) / (1 - after[-1])),
        ttt=np.append(0, area / area[-1]),
    )


def aalen_johansen(data: Data, *, level: float = LEVEL) -> pd.DataFrame:
    """The share that has failed by each mode, with no family assumed.

    Each step of the Kaplan-Meier estimate is divided among the modes of its failures. With late
    entry, the shares are of the units alive at the earliest entry.

    Parameters
    ----------
    data : LifeData
        With modes, and no cutoffs. Failures have exact times, or lie between inspections that all
        units share.
    level : float
        The confidence level of the bounds.

    Returns
    -------
    DataFrame
        A row for each mode and failure time, with columns time, mode, incidence, lower and upper.
        The bounds are pointwise, from the delta method on the scale log(-log(1 - incidence)), and
        NaN where the incidence is 0 or 1.

    Notes
    -----
    A masked failure is divided among its possible modes in proportion to their maximum likelihood
    shares of the failures in its period. With k failures of known cause, a period holds about
    2 sqrt(k) of them, and more if it would otherwise hold none by those modes. This assumes that
    masking does not depend on the cause. The bounds allow for the error in the shares.

    Examples
    --------
    >>> data = sb.LifeData([1, 2, 3, 4], [1, 1, 1, 0], mode=["leak", "wear", "leak", None])
    >>> sb.aalen_johansen(data).groupby("mode")["incidence"].last().round(2).to_dict()
    {'leak': 0.5, 'wear': 0.25}
    """
    z = _normal_quantile(level)
    data = without_gaps(units := as_lifedata(data))
    time, starts, at_risk, sets, counts = _risk_table_by_cause(data)
    holds = modes_in(sets, data.modes)
    if (is_open := lacks_known_cause(counts.sum(axis=0), holds)).any():
        text = str(sets[is_open][-1]) or "unknown causes"
        raise DataError(
            f"the Aalen-Johansen estimate cannot divide the failures by {text}, "
            "because no failure is known to be by just one of those modes; give them a single name"
        )
    survival = _product_limit(data, time, at_risk, counts.sum(axis=1))
    incidence, variance = np.hstack([*map(np.array, incidences(counts, holds, at_risk, survival))])
    if data.is_weighted and holds.sum() > len(sets):  # the jackknife would ignore masked causes
        variance = np.full_like(variance, np.nan)
    elif data.is_weighted:
        jackknife, failures = Jackknife(units, time, starts), counts.sum(axis=1)
        by_mode = zip(data.modes, np.split(incidence, len(data.modes)), strict=True)
        variance = np.hstack(
            [variance_of_incidence(jackknife, *one, at_risk, failures) for one in by_mode]
        )
    # Rounding, and what the iteration leaves of an absent mode, must not pass for an estimate.
    incidence[incidence < 1e-6 / data.n] = 0
    incidence[incidence > 1 - 1e-12] = 1
    with np.errstate(all="ignore"):
        hazard = np.where((incidence > 0) & (incidence < 1), -np.log1p(-incidence), np.nan)
        spread = np.exp(z * np.sqrt(variance) / (1 - incidence) / hazard)
        lower, upper = -np.expm1(-hazard / spread), -np.expm1(-hazard * spread)
    return _frame(
        time=np.tile(time, len(data.modes)),
        mode=np.repeat(data.modes, len(time)),
        incidence=incidence,
        lower=lower,
        upper=upper,
    )


def empirical_survival(data: Data) -> tuple[Floats, Floats]:
    """The right end of each step and the survival there; both empty when nothing failed.

    If every unit has a cutoff, the survival is conditional on failing by the largest.
    """
    _, times, survival = _survival_steps(_as_spells(data))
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


@working("Estimating the survival")
def _turnbull_steps(data: LifeData) -> tuple[Floats, Floats, Floats]:
    from stanbath.data.npmle import innermost_hazards  # scipy is slow to import
    from stanbath.data.npmle_cutoffs import innermost_masses

    if data.is_right_truncated:
        lower, upper, mass = innermost_masses(data)
        return lower, upper, np.append(np.minimum(np.cumsum(mass[:0:-1])[::-1], 1), 0)
    lower, upper, hazard = innermost_hazards(data)
    _warn_of_early_zero(data, upper[np.isinf(hazard)])
    return lower, upper, np.exp(-np.cumsum(hazard))


def _has_exact_times(data: LifeData) -> bool:
    return bool(np.all(data.is_exact | data.is_right)) and not data.is_right_truncated


def _as_spells(data: Data) -> LifeData:
    return without_gaps(as_lifedata(data))


def _risk_table(data: LifeData, estimate: str) -> tuple[Floats, Any, Any]:
    """The failure times, with the units at risk (entry < time <= exit) and failing at each.

    With case weights, those are sums of them.
    """
    if data.is_right_truncated:
        raise DataError(f"the {estimate} estimate cannot allow for cutoffs; use turnbull(data)")
    if not _has_exact_times(data):
        raise DataError(
            f"the {estimate} estimate needs exact failure times, but these data have left- or "
            "interval-censored rows; use turnbull(data)"
        )
    time, starts = np.unique(data.lower[data.is_exact], return_index=True)
    failures = np.add.reduceat(weights_of(data)[data.is_exact], starts)
    return time, failures + _outliving(time, data, time), failures


def _risk_table_by_cause(data: LifeData) -> tuple[Floats, Floats, Floats, np.ndarray, Floats]:
    """The failure times and their starts, the units at risk, the causes, and failures by both."""
    if not data.modes:
        raise DataError("the Aalen-Johansen estimate needs the failures' causes; give mode=")
    if data.is_right_truncated:
        raise DataError(
            "the Aalen-Johansen estimate cannot allow for cutoffs; fit competing modes instead"
        )
    if not _has_exact_times(data) and shared_inspections(data) is None:
        raise DataError(
            "the Aalen-Johansen estimate needs exact failure times, or inspections that all units "
            "share, but these data have other left- or interval-censored rows; fit competing modes "
            "instead"
        )
    failed = ~data.is_right
    time, first, step = np.unique(data.upper[failed], return_index=True, return_inverse=True)
    sets, which = np.unique(data.mode[failed], return_inverse=True)
    counts = np.zeros((len(time), len(sets)))
    np.add.at(counts, (step, which), weights_of(data)[failed])
    # A unit that entered between two inspections is at risk only from the second.
    starts = time if _has_exact_times(data) else np.nextafter(data.lower[failed][first], np.inf)
    return time, starts, counts.sum(axis=1) + _outliving(time, data, starts), sets, counts


def _outliving(times: Floats, data: LifeData, starts: Floats) -> Any:
    """How many units were seen to work at each time, and had entered before its start."""
    # An exact failure is counted only up to the double before it.
    last = np.where(data.is_exact, np.nextafter(data.lower, 0), data.lower)

    def total(weights: Any) -> Any:
        units = _units_from(times, last, weights)
        if data.is_truncated:
            units -= _units_from(starts, data.entry, weights)
        return units

    found = total(weights_of(data))
    return np.where(total(data.count) > 0, found, 0) if data.is_weighted else found


def _units_from(times: Floats, values: Floats, count: Any) -> Any:
    """How many units have a value at or after each time."""
    order = slice(None) if np.all(values[1:] >= values[:-1]) else np.argsort(values)
    remaining = np.append(np.cumsum(count[order][::-1])[::-1], 0)
    return remaining[np.searchsorted(values[order], times)]


def _product_limit(data: LifeData, time: Floats, at_risk: Any, failures: Any) -> Floats:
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
