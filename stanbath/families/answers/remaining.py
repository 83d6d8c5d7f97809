"""What lies ahead of a unit that has reached some age."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, exp, log
from stanbath.families import integrals, quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, log_cumhaz_at, positive_values

# Beyond this cumulative hazard, rounding spoils a ratio of survivals, while the hazard hardly
# changes in the little life that is left.
_LOG_SPENT = np.log(1e7)


def one_number(name: str, value: Any, *, can_be_zero: bool = False) -> float:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and value < np.inf and (value > 0 or (can_be_zero and value == 0))):
        allowed = "0 or more" if can_be_zero else "above 0"
        raise ValueError(f"{name} must be one finite number, {allowed}, not {value!r}")
    return float(value)


def log_hazard_gained(distributions: DistributionArray, age: Floats, duration: Floats) -> Floats:
    """log(H(age + duration) - H(age))."""
    before, after = log_cumhaz_at(distributions, age), log_cumhaz_at(distributions, age + duration)
    with np.errstate(all="ignore"):
        gap = np.minimum(before - after, 0)
        gained = np.where(np.isinf(after), after, after + np.log(-np.expm1(gap)))
        # Where the difference has lost its digits, the midpoint rule has them all.
        if (is_brief := (gap > -1e-7) & (duration < 1e-4 * age)).any():
            middle = np.log(np.where(is_brief, age + duration / 2, 1))
            gained = np.where(is_brief, distributions.log_hazard(middle) + np.log(duration), gained)
    return np.where(duration > 0, gained, -np.inf)


def conditional_survival(duration: ArrayLike, age: float) -> Quantity:
    durations = positive_values(duration, "durations")
    start = np.array([one_number("age", age, can_be_zero=True)])
    return Quantity(
        "duration",
        durations.tolist(),
        lambda distributions, part: -log_hazard_gained(distributions, start, durations[part]),
        quantities.SURVIVAL,
        times=start + durations,
    )


def log_residual_life(column: DistributionArray, age: float, *, roughly: bool = False) -> Floats:
    """The log mean residual life of each distribution, as a column."""
    spent = log_cumhaz_at(column, np.array([age]))
    is_worn = spent > _LOG_SPENT
    log_age = np.where(is_worn, -np.inf, log(age))
    area = integrals.log_survival_area(column, log_age, roughly=roughly)
    life = area + exp(np.where(is_worn, 0, spent))
    if is_worn.any():
        life = np.where(is_worn, -column.log_hazard(np.log([age])), life)
    return np.where(integrals.tail_index(column) > 1, life, np.inf)


def mean_residual_life(age: ArrayLike) -> Quantity:
    ages = positive_values(age, "ages")

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        return np.hstack([log_residual_life(distributions, one) for one in ages[part]])

    return Quantity("age", ages.tolist(), compute, skewed=True, times=ages)
