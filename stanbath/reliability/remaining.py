"""What lies ahead of a unit that has reached some age."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, exp, log
from stanbath.data.lifedata import LifeData
from stanbath.errors import DataError
from stanbath.families import integrals, quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale, log_cumhaz_at, positive_values

# Beyond this cumulative hazard, rounding spoils a ratio of survivals, while the hazard hardly
# changes in the little life that is left.
_LOG_SPENT = np.log(1e7)
_MAX_AGES = 1000
_CELLS = 1 << 20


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


def log_residual_life(column: DistributionArray, age: float) -> Floats:
    """The log mean residual life of each law, as a column."""
    spent = log_cumhaz_at(column, np.array([age]))
    is_worn = spent > _LOG_SPENT
    log_age = np.where(is_worn, -np.inf, log(age))
    area = integrals.log_integral(column, lambda law, y, _: y + law.logsf(y), log_age)
    life = area + exp(np.where(is_worn, 0, spent))
    if is_worn.any():
        life = np.where(is_worn, -column.log_hazard(np.log([age])), life)
    return np.where(integrals.tail_index(column) > 1, life, np.inf)


def mean_residual_life(age: ArrayLike) -> Quantity:
    ages = positive_values(age, "ages")

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        return np.hstack([log_residual_life(distributions, one) for one in ages[part]])

    return Quantity("age", ages.tolist(), compute, skewed=True, times=ages)


def share_lived(horizon: ArrayLike) -> Quantity:
    """The restricted mean over its horizon. On the scale of a survival, its bounds stay below 1."""
    horizons = positive_values(horizon, "horizons")

    def compute(column: DistributionArray, part: Any) -> Floats:
        ends = log(horizons[part])
        table = column.with_params(np.repeat(column.log_params, len(ends), axis=1))
        area = integrals.log_integral(table, lambda law, y, _: y + law.logsf(y), -np.inf, ends)
        with np.errstate(invalid="ignore"):
            return -log(np.nan_to_num(np.maximum(ends - area, 1e-300), nan=1e-300))

    return Quantity("horizon", horizons.tolist(), compute, quantities.SURVIVAL, times=horizons)


def expected_failures(data: LifeData, period: ArrayLike) -> Quantity:
    periods = positive_values(period, "periods")
    ages, counts = survivor_ages(data)
    total = float(counts.sum())

    def log_mean_hazard(distributions: DistributionArray, length: float) -> Floats:
        """The log of the cumulative hazard that one unit with the fleet's chance would gain."""
        failing, step = np.zeros(distributions.shape[0]), max(1, _CELLS // distributions.shape[0])
        for start in range(0, len(ages), step):
            rows = slice(start, start + step)
            chances = -np.expm1(
                -exp(log_hazard_gained(distributions, ages[rows], np.array(length)))
            )
            failing += (chances * counts[rows]).sum(axis=1)
        with np.errstate(divide="ignore"):
            return log(-np.log1p(-np.minimum(failing / total, 1)))

    return Quantity(
        "period",
        periods.tolist(),
        lambda distributions, part: np.column_stack(
            [log_mean_hazard(distributions, p) for p in periods[part]]
        ),
        Scale("log-log", lambda x: total * quantities.FAILURE.back(x), (0.0, total)),
        times=data.lower[data.is_right].max() + periods,
    )


def survivor_ages(data: LifeData) -> tuple[Floats, Floats]:
    """Their ages and counts. Very many ages are pooled with their neighbours, at their mean."""
    ages, counts = data.lower[data.is_right], data.count[data.is_right].astype(float)
    if len(ages) == 0:
        raise DataError("These data have no survivors: every unit has already failed.")
    if len(ages) <= _MAX_AGES:
        return ages, counts
    size = _MAX_AGES // 3
    edges = np.concatenate(
        [space(ages[0], ages[-1], size) for space in (np.linspace, np.geomspace)]
        + [np.quantile(ages, np.linspace(0, 1, size))]
    )
    starts = np.unique(np.minimum(np.searchsorted(ages, edges), len(ages) - 1))
    pooled = np.add.reduceat(counts, starts)
    return np.add.reduceat(ages * counts, starts) / pooled, pooled
