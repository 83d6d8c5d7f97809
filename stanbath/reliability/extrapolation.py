"""Whether an answer speaks of ages far from those that the data cover."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Mask, exp
from stanbath.data.lifedata import LifeData, last_seen_of
from stanbath.families.answers.hazard_shape import start_of_range
from stanbath.families.answers.remaining import log_residual_life
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import log_cumhaz_at
from stanbath.reliability.inference import Inference

_SHARE_BEYOND = 0.1
_ENOUGH_DRAWS = 50


@dataclass(frozen=True)
class Reach:
    """The ages from `earliest` to `latest`, at which an answer is not far from some units.

    Before the age `unwatched`, a long stretch of life passed with no unit under observation. If
    every unit had to fail to be seen, the data `hide_tail`, on which each answer then rests.
    `last` is the greatest age that they were seen to reach.
    """

    earliest: float
    latest: float
    unwatched: float
    hide_tail: bool
    last: float

    @classmethod
    def of(cls, data: LifeData) -> "Reach":
        return cls.of_rows(data.lower, data.upper, data.entry, data.cutoff)

    @classmethod
    def of_rows(cls, lower: Floats, upper: Floats, entry: Floats, cutoff: Floats) -> "Reach":
        first = float(np.where(lower > 0, lower, upper).min())
        last, start = float(np.where(np.isinf(upper), lower, upper).max()), float(entry.min())
        earliest = max(float(start_of_range(first, last)) / 10, start)
        latest = float(latest_covered(first, last))
        return cls(earliest, latest, start - last / 10, bool(np.isfinite(cutoff).all()), last)

    def __and__(self, other: "Reach") -> "Reach":
        return Reach(
            max(self.earliest, other.earliest),
            min(self.latest, other.latest),
            max(self.unwatched, other.unwatched),
            self.hide_tail or other.hide_tail,
            min(self.last, other.last),
        )

    def is_far(self, ages: ArrayLike) -> Mask:
        is_outside = np.less(ages, self.earliest) | np.greater(ages, self.latest)
        return np.asarray(is_outside | self.hide_tail)

    def misses_early_life(self, age: ArrayLike = 0.0) -> Mask:
        """Whether life counted from `age` includes that unwatched stretch."""
        return np.asarray(np.less(age, self.unwatched))


def latest_covered(first: Any, last: Any) -> Any:
    """Half their range past the last time."""
    return last + (last - start_of_range(first, last)) / 2


def mean_is_far(inference: Inference, reach: Reach, age: float = 0.0) -> bool:
    """Whether over a tenth of the mean life left at `age` is lived beyond the data's reach."""
    latest = reach.latest
    if age >= latest or reach.misses_early_life(age):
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


def oldest_of_many(data: LifeData, slack: float = 1.5) -> float:
    """The greatest age within this multiple of the 99th percentile. Wrong records lie beyond."""
    ages = last_seen_of(data)
    most = np.quantile(ages, 0.99, weights=data.count, method="inverted_cdf")
    return float(ages[ages <= slack * most].max()) or data.time_range[1]
