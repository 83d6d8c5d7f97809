"""The classical lower bound on a Weibull scale when the shape is taken as known."""

import numpy as np

from stanbath.arguments import tails
from stanbath.arrays import log
from stanbath.data.case_weights import refuse_weights
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import without_gaps
from stanbath.defaults import BOUND_LEVEL
from stanbath.errors import DataError
from stanbath.families.answers.remaining import one_number
from stanbath.families.distribution import Distribution, array_of, distribution
from stanbath.formatting import Summarised, Summary, from_log, number


class Weibayes(Summarised, Distribution):
    """The Weibull distribution whose scale is a lower confidence bound. It prints as that bound.

    Attributes
    ----------
    lower : float
        The bound on the scale.
    level, data
        As they were given.
    """

    def __init__(self, distribution: Distribution, level: float, data: LifeData) -> None:
        super().__init__(array_of(distribution))
        self.lower, self.level, self.data = float(distribution["scale"]), level, data

    def _summary(self) -> Summary:
        data = self.data
        facts = [
            ("Data", data.describe() + (f"; unit: {data.unit}" if data.unit else "")),
            ("Shape", f"{number(self['shape'])}, taken as known"),
            ("Method", f"chi-square with {2 * data.n_failures + 2:,} degrees of freedom"),
        ]
        table = [
            ["quantity", f"{100 * self.level:.10g}% lower bound"],
            ["scale", from_log(self.log_params["scale"])],
            *([f"B{percent}", number(self.ppf(percent / 100))] for percent in (1, 10, 50)),
        ]
        note = "The bounds hold only if the shape is right; try the ends of its plausible range."
        return Summary("Weibayes bound on a Weibull distribution", facts, table, notes=[note])


def weibayes(data: Data, shape: float, level: float = BOUND_LEVEL) -> Weibayes:
    """The Weibull at the lower confidence bound of its scale, from no failures or a few.

    With r failures, the bound is (2 sum(t^shape) / q)^(1/shape), where q is the quantile at
    `level` of the chi-square distribution with 2 r + 2 degrees of freedom (Nelson, 1985).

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
    Weibayes
        A Distribution. Its scale, which is also `lower`, its quantiles and its survival are lower
        bounds on the true ones.

    Examples
    --------
    >>> data = sb.LifeData([400, 600, 900], failed=0, count=[5, 3, 2])
    >>> round(sb.weibayes(data, shape=2).lower, 1)
    1232.9
    """
    from scipy.special import gammaincinv, logsumexp

    data, shape = as_lifedata(data), one_number("shape", shape)
    if data.is_right_truncated or not np.all(data.is_exact | data.is_right):
        raise DataError(
            "The Weibayes bound needs exact failure times and no right truncation. Fit "
            'Model("weibull", fixed={"shape": ...}) instead.'
        )
    tails(level, "two-sided")  # any level between 0 and 1, which admits the median bound
    refuse_weights(data, "The Weibayes bound", "Fit a Weibull with a fixed shape instead.")
    spells = without_gaps(data)
    log_exposures = shape * np.log(spells.lower) + log(1 - (spells.entry / spells.lower) ** shape)
    expected = gammaincinv(data.n_failures + 1, level)
    log_scale = (logsumexp(log_exposures, b=spells.count) - np.log(expected)) / shape
    fitted = distribution("weibull", {"shape": shape}, log_params={"scale": float(log_scale)})
    return Weibayes(fitted, float(level), data)
