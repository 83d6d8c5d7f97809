"""Whether an answer speaks of ages far from those that the data cover."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Mask, exp
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import log_cumhaz_at
from stanbath.reliability.hazard_shape import observed_range
from stanbath.reliability.inference import Inference
from stanbath.reliability.remaining import log_residual_life

_SHARE_BEYOND = 0.1
_ENOUGH_DRAWS = 50


def reach(data: LifeData) -> tuple[float, float]:
    """The ages between which an answer is not far from the data."""
    first, last = observed_range(data)
    return max(first / 10, float(data.entry.min())), last + (last - first) / 2


def is_far(data: LifeData, ages: ArrayLike) -> Mask:
    earliest, latest = reach(data)
    # If every unit had to fail to be seen, each answer rests on the family's unseen tail.
    hides_tail = data.is_right_truncated and bool(np.isfinite(data.cutoff).all())
    return np.asarray(np.less(ages, earliest) | np.greater(ages, latest) | hides_tail)


def misses_early_life(data: LifeData, age: ArrayLike = 0.0) -> Mask:
    """Whether life counted from `age` includes a long stretch in which no unit was watched."""
    return np.asarray(data.entry.min() - np.asarray(age) > data.time_range[1] / 10)


def mean_is_far(inference: Inference, age: float = 0.0) -> bool:
    """Whether over a tenth of the mean life left at `age` is lived beyond the data's reach."""
    latest = reach(inference.data)[1]
    if age >= latest or misses_early_life(inference.data, age):
        return True

    def least_share_beyond(column: DistributionArray) -> Floats:
        times = latest * 1.5 ** np.arange(12)
        cumhaz = exp(log_cumhaz_at(column, np.append(age, times[1:])))
        with np.errstate(invalid="ignore"):
            beyond = (np.exp(cumhaz[:, :1] - cumhaz[:, 1:]) * np.diff(times)).sum(axis=1)
        return beyond / (beyond + latest - age)

    def share_beyond(column: DistributionArray) -> Floats:
        with np.errstate(invalid="ignore"):
            whole, beyond = (
                log_residual_life(column, t, roughly=True)
                - exp(log_cumhaz_at(column, np.array([t])))
                for t in (age, latest)
            )
            return np.where(whole == np.inf, 1, np.nan_to_num(exp(beyond - whole)))

    some = inference.thinned(_ENOUGH_DRAWS)
    return any(np.median(some.each(f)) > _SHARE_BEYOND for f in (least_share_beyond, share_beyond))


def flagged(table: pd.DataFrame, far: Any) -> pd.DataFrame:
    table["extrapolates"] = far
    return table
