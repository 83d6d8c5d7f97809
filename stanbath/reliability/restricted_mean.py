"""The mean life up to a horizon: the area under the survival curve."""

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.families import integrals
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale


def restricted_mean(horizon: float) -> Quantity:
    """Its share of the horizon is a mean survival, and takes the log-log scale of one."""
    return Quantity(
        "horizon",
        [horizon],
        lambda distributions, _: -log(-_log_mean_survival(distributions, horizon)),
        Scale("log-log", lambda x: _times_exp(horizon, -exp(-x)), (0.0, horizon)),
        skewed=True,
    )


def _log_mean_survival(column: DistributionArray, horizon: float) -> Floats:
    if horizon == 0:
        return np.zeros(column.shape)
    end = np.log(horizon)
    # Where most units outlive the horizon, the time lost has digits that the time lived has not.
    is_early = column.logsf(np.array([end])) > -np.log(2)

    def log_integrand(law: DistributionArray, y: Floats, owner: Ints) -> Floats:
        log_s = law.logsf(y)
        return y - end + np.where(is_early[owner], log(-np.expm1(log_s)), log_s)

    start = np.where(is_early, end - 40, -np.inf)  # before which the time lost is below rounding
    share = np.minimum(integrals.log_integral(column, log_integrand, start, end), 0)
    return np.where(is_early, np.log1p(-np.where(is_early, exp(share), 0)), share)


def _times_exp(horizon: float, log_share: Floats) -> Floats:
    """In two halves, since the share of a vast horizon can be below every double."""
    root = exp(log_share / 2)
    return horizon * root * root
