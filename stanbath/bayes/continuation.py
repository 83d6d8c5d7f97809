"""How the default average goes on beyond its data. docs/averaging.md gives the reasons.

A candidate's formula may put steep wear-out just where the data end, and the data cannot contradict
it. So each draw is kept up to the supported age, and then follows its own recent trend.
"""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.data.causes import possible_causes
from stanbath.data.lifedata import LifeData, last_seen_of
from stanbath.families.continued import continued_family, with_tails
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import modes_of
from stanbath.specification.likelihood.regression_array import RegressionArray

DRIFT = 0.2  # the coefficient of variation of a real fleet's failure rate, about its trend
_FEW_FAILURES = 10
_DOUBTED_FAILURES = 12  # with n failures, up to this over n of the trend may be chance
_LOG_STEEPEST_BY_CHANCE = np.log(4.0)  # a few failures in a tight cluster do show wear-out
_SHAPE_NOISE = 0.25  # the sd of the log of the future's Weibull shape, about that of the trend
_SHARE_OF_SURVIVORS = 0.1
_STRETCH = 0.8  # the ratio of the ages at the ends of each stretch on which the trend is measured
_EARLY_SHARE = 0.05  # of the cumulative hazard, which no stretch takes in
_LEAST_SHAPE, _MOST_STEEPENING = 0.2, 2.0
_LOG_LEAST_LEVEL = -14.0  # of the mean hazard, so that a hazard which rounds to 0 has a log


def supported_age(data: LifeData) -> float:
    """The last age, unless few of the units have yet reached the oldest ages.

    Then it is the age that a tenth as many units as there are survivors have reached. But it leaves
    no more than ten failures beyond it, nor more than half of them.
    """
    ages = last_seen_of(data)
    order = np.argsort(-ages)
    ages, count, failed = ages[order], data.count[order], ~data.is_right[order]
    is_enough = np.cumsum(count) >= _SHARE_OF_SURVIVORS * (data.n - data.n_failures)
    is_enough |= np.cumsum(count * failed) > min(_FEW_FAILURES, data.n_failures / 2)
    return float(ages[is_enough.argmax()])


def continued(column: DistributionArray, tails: Floats) -> DistributionArray:
    """These draws, each with its row of `tails`."""
    fitted = column.family
    family = continued_family(fitted)
    log_params = with_tails(fitted, column.log_params, tails[:, None])
    if not isinstance(column, RegressionArray):
        return DistributionArray(family, log_params, column.log_unit)
    regression = column.regression.of(family)
    return replace(column, family=regression.baseline, log_params=log_params, regression=regression)


def draw_tails(column: DistributionArray, data: LifeData, rng: np.random.Generator) -> Floats:
    """For each draw, the logs of the parameters of a continuation, or of one for each mode."""
    shift = np.zeros(column.shape)
    if isinstance(column, RegressionArray):  # whose baseline is for x = 0
        regression = column.regression
        data, shift = regression.equivalent, regression.at_mean(column.log_params, "aft")
        column = DistributionArray(regression.baseline, column.log_params[..., : regression.size])
    log_entry, log_end = (log(age) - shift for age in (data.entry.min(), supported_age(data)))
    parts = [(column, float(data.n_failures))]
    if modes := modes_of(column.family):
        causes = possible_causes(data, modes)[~data.is_right]
        failures = data.count[~data.is_right] @ (causes / causes.sum(axis=1, keepdims=True))
        parts = [(column.part(i), n) for i, n in enumerate(failures)]
    return np.hstack([_tail(part, log_entry, log_end, n, rng) for part, n in parts])


def _tail(
    column: DistributionArray,
    log_entry: Floats,
    log_end: Floats,
    failures: float,
    rng: np.random.Generator,
) -> Floats:
    """The trend, damped towards a constant hazard at the draw's own mean over the ages watched."""
    # The supported age itself keeps the draw's own hazard, however its log is rounded.
    log_end = np.maximum(log_end + 1e-9, column.log_start - np.log(_STRETCH) * (failures == 0))
    log_mean, log_level, log_shape = _trend(column, log_entry, log_end)
    lost = rng.uniform(0, _DOUBTED_FAILURES / max(failures, _FEW_FAILURES), column.shape)

    def damped(log_ratio: Floats) -> Floats:
        goal = max(float(np.median(log_ratio)) - _LOG_STEEPEST_BY_CHANCE, 0)
        return log_ratio - np.minimum(lost, 1) * (log_ratio - goal)

    log_level = log_mean + damped(np.maximum(log_level - log_mean, _LOG_LEAST_LEVEL))
    log_shape = damped(log_shape) + rng.normal(0, _SHAPE_NOISE, column.shape)
    return np.hstack([log_end - column.log_unit, log_level, log_shape])


@np.errstate(all="ignore")  # a hazard may have ceased, or may not have begun
def _trend(
    column: DistributionArray, log_entry: Floats, log_end: Floats
) -> tuple[Floats, Floats, Floats]:
    """The logs of the mean hazard, and of the level and the shape of the recent trend.

    The trend is the Weibull hazard that gains as much as the draw on each of the last two
    stretches. A steep rise at the very end, which may be only the prior's, is thus spread out.
    """
    at_end = column.log_cumhaz(log_end)

    def share_by(log_t: Floats) -> Floats:
        return np.fmin(exp(column.log_cumhaz(log_t) - at_end), 1)

    is_late = np.isfinite(log_entry)
    unseen = np.where(is_late, share_by(np.where(is_late, log_entry, log_end)), 0)
    seen = np.maximum(1 - unseen, 1e-12)
    log_begun = column.log_time_at(at_end + np.log(unseen + _EARLY_SHARE * seen), 1e-9)
    width = np.fmax(np.fmin((log_end - log_begun) / 2, -np.log(_STRETCH)), 1e-9)
    near, far = share_by(log_end - width), share_by(log_end - 2 * width)
    on_weibull_plot = np.log(seen / (near - unseen)) / width
    shape = np.log((1 - near) / (near - far)) / width
    shape = np.fmin(np.fmax(shape, _LEAST_SHAPE), _MOST_STEEPENING * np.fmax(on_weibull_plot, 1))
    shape = np.minimum(shape, 1e9)
    level = (1 - near) * shape / -np.expm1(-shape * width)
    return np.log(seen / -np.expm1(log_entry - log_end)), np.log(level), np.log(shape)
