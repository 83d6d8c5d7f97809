"""The classical lower bound on a Weibull scale when the shape is taken as known."""

from typing import Any

import numpy as np

from stanbath.arguments import tails
from stanbath.arrays import log
from stanbath.data.coerce import as_lifedata
from stanbath.defaults import BOUND_LEVEL
from stanbath.errors import DataError
from stanbath.families.distribution import Distribution, distribution
from stanbath.reliability.remaining import one_number


def weibayes(data: Any, shape: float, level: float = BOUND_LEVEL) -> Distribution:
    """The Weibull law at the lower confidence bound of its scale, from no failures or a few.

    With r failures, the bound is (2 sum(t^shape) / q)^(1/shape), where q is the quantile at
    `level` of the chi-square law with 2 r + 2 degrees of freedom (Nelson, 1985).

    Parameters
    ----------
    data : LifeData, array, DataFrame or scipy.stats.CensoredData
        Survivors and exact failures, with or without entry times.
    shape : float
        The shape. The bound is only as good as this assumption.
    level : float, default 0.9
        The one-sided confidence.

    Returns
    -------
    Distribution
        Its scale, its quantiles and its survival are lower bounds on the true ones.

    Examples
    --------
    >>> data = LifeData([400, 600, 900], failed=0, count=[5, 3, 2])
    >>> round(float(weibayes(data, shape=2)["scale"]), 1)
    1232.9
    """
    from scipy.special import gammaincinv, logsumexp

    data, shape = as_lifedata(data), one_number("shape", shape)
    if data.is_right_truncated or not np.all(data.is_exact | data.is_right):
        raise DataError(
            "The Weibayes bound needs exact failure times and no right truncation. Fit "
            'Model("weibull", fixed={"shape": ...}) instead.'
        )
    log_exposures = shape * np.log(data.lower) + log(1 - (data.entry / data.lower) ** shape)
    expected = gammaincinv(data.n_failures + 1, tails(level, "lower")[1])
    log_scale = (logsumexp(log_exposures, b=data.count) - np.log(expected)) / shape
    return distribution("weibull", {"shape": shape}, log_params={"scale": float(log_scale)})
