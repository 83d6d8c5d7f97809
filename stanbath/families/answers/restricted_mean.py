"""The mean life up to a horizon: the area under the survival curve."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Ints, Mask, exp, log
from stanbath.families import integrals
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale, positive_values
from stanbath.families.weights import log_weights

# The gap is relative, and is the error of the smaller rule. That of the larger is far less.
_MANY_DRAWS, _RULES, _GAP = 100, (10, 15), 3e-4


def restricted_mean(horizon: float) -> Quantity:
    """Its share of the horizon is a mean survival, and takes the log-log scale of one."""
    return Quantity(
        "horizon",
        [horizon],
        lambda distributions, _: -log(-_log_mean_survival(distributions, horizon)),
        Scale("log-log", lambda x: _times_exp(horizon, -exp(-x)), (0.0, horizon)),
        skewed=True,
    )


def restricted_means(horizon: ArrayLike) -> Quantity:
    """At several horizons, on the log scale."""
    horizons = positive_values(horizon, "horizons")

    def compute(column: DistributionArray, part: Any) -> Floats:
        return np.hstack([log(one) + _log_mean_survival(column, one) for one in horizons[part]])

    return Quantity("horizon", horizons, compute, skewed=True, times=horizons)


def _log_mean_survival(column: DistributionArray, horizon: float) -> Floats:
    if horizon == 0:
        return np.zeros(column.shape)
    if parts := column.mixed_parts():
        return _mixed([(w, _log_mean_survival(part, horizon)) for w, part in parts])
    if column.kind == "cure":
        can_fail, cured = np.moveaxis(log_weights(column.log_params[..., -1:]), -1, 0)
        return _mixed([(can_fail, _log_mean_survival(column.part(0), horizon)), (cured, 0 * cured)])
    if column.kind != "mean" or column.shape[0] < _MANY_DRAWS:
        return _by_adaptive_rule(column, horizon)
    found, is_rough = _by_fixed_rules(column, horizon)
    is_rough |= is_rough.mean() > 0.1  # since the rest may then agree only by chance
    if is_rough.any():
        found[is_rough] = _by_adaptive_rule(
            column.with_params(column.log_params[is_rough]), horizon
        )
    return found


def _by_fixed_rules(column: DistributionArray, horizon: float) -> tuple[Floats, Mask]:
    """And the draws for which two rules disagree. A mean over units is smooth, but costly."""
    shares = []
    for size in _RULES:
        nodes, weights = np.polynomial.legendre.leggauss(size)
        u = (nodes + 1) / 2  # the time is the horizon times its cube, to tame an early hazard
        log_s = column.logsf(np.log(horizon) + 3 * np.log(u))
        shares.append(np.array([exp(log_s), -np.expm1(log_s)]) @ (1.5 * weights * u**2))
    lived, lost = shares[-1]
    is_settled = np.all(np.abs(shares[0] - shares[-1]) < _GAP * shares[-1], axis=0)
    found = np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), log(lived))
    return found[:, None], ~is_settled


def _by_adaptive_rule(column: DistributionArray, horizon: float) -> Floats:
    end = np.log(horizon)
    # Where most units outlive the horizon, the time lost has digits that the time lived has not.
    is_early = column.logsf(np.array([end])) > -np.log(2)

    def log_integrand(distribution: DistributionArray, y: Floats, owner: Ints) -> Floats:
        log_s = distribution.logsf(y)
        return y - end + np.where(is_early[owner], log(-np.expm1(log_s)), log_s)

    start = np.where(is_early, end - 40, -np.inf)  # before which the time lost is below rounding
    share = np.minimum(integrals.log_integral(column, log_integrand, start, end), 0)
    return np.where(is_early, np.log1p(-np.where(is_early, exp(share), 0)), share)


def _mixed(parts: list[tuple[Floats, Floats]]) -> Floats:
    """The log of the mean of some shares, from the log of each one's weight and its own."""
    lost = sum(exp(log_weight) * -np.expm1(log_share) for log_weight, log_share in parts)
    lived = np.logaddexp.reduce([log_weight + log_share for log_weight, log_share in parts])
    return np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), lived)


def _times_exp(horizon: float, log_share: Floats) -> Floats:
    """In two halves, since the share of a vast horizon can be below every double."""
    root = exp(log_share / 2)
    return horizon * root * root
