"""What lies ahead of a unit that has reached some age."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.data.lifedata import LifeData, given_rows_of
from stanbath.errors import DataError, FitError
from stanbath.families import integrals, quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale, log_cumhaz_at, positive_values
from stanbath.specification.regression_array import RegressionArray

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


def log_residual_life(column: DistributionArray, age: float, *, roughly: bool = False) -> Floats:
    """The log mean residual life of each law, as a column."""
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


def failure_chances(column: DistributionArray, ages: Floats, periods: Floats | float) -> Floats:
    """By law and age, the chance that a unit of that age fails within its period."""
    chances, step = np.empty((column.shape[0], len(ages))), max(1, _CELLS // column.shape[0])
    periods = np.broadcast_to(periods, len(ages))
    for part in (slice(start, start + step) for start in range(0, len(ages), step)):
        chances[:, part] = -np.expm1(-exp(log_hazard_gained(column, ages[part], periods[part])))
    return chances


def survivors_now(data: LifeData) -> tuple[Ints, Floats, Ints]:
    """Their rows, present ages and counts, youngest first.

    Those that are no longer watched have gone on ageing, and are taken to be working still.
    """
    given, rows = given_rows_of(data), np.flatnonzero(data.is_right)
    if given.unwatched is None:
        return rows, data.lower[rows], data.count[rows]
    rows = given.merged_rows()
    ages = data.lower[rows] + given.unwatched
    order = np.argsort(ages, kind="stable")
    order = order[data.is_right[rows[order]]]
    counts = np.ones(len(rows), dtype=np.int64) if given.counts is None else given.counts
    return rows[order], ages[order], counts[order]


class Survivors:
    """The right-censored units that are younger than any `warranty`.

    Under a regression, each goes on with its own covariates.
    """

    def __init__(
        self, data: LifeData, laws: DistributionArray, warranty: float | None = None
    ) -> None:
        self.warranty = np.inf if warranty is None else one_number("warranty", warranty)
        if not data.is_right.any():
            raise DataError("These data have no survivors: every unit has already failed.")
        rows, ages, counts = survivors_now(data)
        if not (covered := ages < self.warranty).any():
            raise DataError(f"No survivor is under a warranty of {warranty:g}: all are that old.")
        self._data, self._rows = data, rows[covered]
        self._ages, self.counts = ages[covered], counts[covered].astype(float)
        self._oldest = self._ages[-1]
        if not isinstance(laws, RegressionArray):
            self._ages, self.counts = pooled_ages(self._ages, self.counts)
        if isinstance(laws, RegressionArray) and laws.regression.group_on:
            raise FitError(
                "The survivors of a group share its intercept, so their failures are not "
                "independent. Ask for each group with `at`."
            )

    def chances(self, column: DistributionArray, period: float) -> Floats:
        """By law and row, the chance of failing within the period."""
        periods = np.minimum(period, self.warranty - self._ages)
        if not isinstance(column, RegressionArray):
            return failure_chances(column, self._ages, periods)
        coded = column.regression.coding.of_data(self._data).take(self._rows)
        before, after = (column.evaluate("logsf", coded, self._ages + t) for t in (0, periods))
        return -np.expm1(np.minimum(after - before, 0))

    def oldest_after(self, periods: Floats) -> Floats:
        """The greatest age at which a failure counts."""
        return np.minimum(self._oldest + periods, self.warranty)


def expected_failures(survivors: Survivors, period: ArrayLike) -> Quantity:
    periods = positive_values(period, "periods")
    counts = survivors.counts
    total = float(counts.sum())

    def log_mean_hazard(distributions: DistributionArray, length: float) -> Floats:
        """The log of the cumulative hazard that one unit with the fleet's chance would gain."""
        failing = survivors.chances(distributions, length) @ counts
        with np.errstate(divide="ignore"):
            return log(-np.log1p(-np.minimum(failing / total, 1)))

    return Quantity(
        "period",
        periods.tolist(),
        lambda distributions, part: np.column_stack(
            [log_mean_hazard(distributions, p) for p in periods[part]]
        ),
        Scale("log-log", lambda x: total * quantities.FAILURE.back(x), (0.0, total)),
        times=survivors.oldest_after(periods),
    )


def pooled_ages(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Very many ages are pooled with their neighbours, at their mean."""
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
