"""The shape of a hazard over a range of times, for one distribution or many."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family, traits_of

FLAT = 1e-4  # a smaller change in the log of a curve is neither a rise nor a fall
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_HUGE = 1e9  # stands for a log beyond a double, so that differences stay defined


def observed_shape(distributions: DistributionArray, data: LifeData) -> str:
    """The shape of one distribution's hazard within the observed range of times."""
    grid = time_grid(*np.log(observed_range(data)))
    return str(shapes_of(distributions.as_column().log_hazard(grid), distributions.family)[0])


def observed_range(data: LifeData) -> tuple[float, float]:
    first, last = data.time_range
    return float(start_of_range(first, last)), last


def start_of_range(first: Floats | float, last: Floats | float) -> Floats:
    """The first observed time. A single time stands for the latter half of its span."""
    return np.where(first < last, first, last / 2)


def time_grid(log_first: Floats | float, log_last: Floats | float, size: int = 48) -> Floats:
    """Log times along a new last axis, even in log time for early life and in time for wear-out."""
    start, end = np.asarray(log_first)[..., None], np.asarray(log_last)[..., None]
    steps = np.linspace(0, 1, size)
    # A turn just inside the range shows only if a point lies between it and the end.
    margins = np.array([1e-4, 1e-3, 4e-3])
    geometric = start + (end - start) * np.concatenate([steps, margins, 1 - margins])
    middles = (steps[1:] + steps[:-1]) / 2
    even = end + np.log(middles + (1 - middles) * np.exp(start - end))
    return np.sort(np.concatenate([geometric, even], axis=-1), axis=-1)


def dip_depths(values: Floats) -> Floats:
    """How far each value lies below the lower of the highest ones on its two sides."""
    values = np.clip(np.nan_to_num(values, nan=_HUGE), -_HUGE, _HUGE)
    before = np.maximum.accumulate(values, axis=-1)
    after = np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(before, after) - values


def least_turn(family: Family, distributions: int) -> Floats:
    """For each of these distributions, the depth in log h above which a dip or a peak counts.

    Whether a flexible hazard's small turn is real or a ripple cannot be told, and one fixed limit
    would claim to tell. So the limits are spread evenly, and a single distribution gets the middle
    one.
    """
    places = (0.5 + np.arange(distributions) * _GOLDEN_RATIO) % 1
    return FLAT + traits_of(family).largest_ripple * places


def shapes_of(log_hazards: Floats, family: Family) -> np.ndarray:
    """The name of the shape of each row."""
    # A hazard is NaN only where its terms have overflowed.
    values = np.clip(np.nan_to_num(log_hazards, nan=_HUGE), -_HUGE, _HUGE)
    least = least_turn(family, len(values))
    dips, peaks = (dip_depths(sign * values).max(axis=-1) > least for sign in (1, -1))
    rise = values[..., -1] - values[..., 0]
    return np.select(
        [dips & peaks, dips, peaks, rise > FLAT, rise < -FLAT],
        ["other", "bathtub", "unimodal", "increasing", "decreasing"],
        "constant",
    )
