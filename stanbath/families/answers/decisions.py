"""The best burn-in time and the best replacement age."""

from collections.abc import Callable

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.defaults import BURN_IN_FAILURE_COST
from stanbath.errors import FitError
from stanbath.families.answers.grids import (
    NEGLIGIBLE,
    Areas,
    life_grid,
    pick,
    refine_minimum,
    searched_quantity,
)
from stanbath.families.answers.remaining import log_hazard_gained, one_number
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import can_last_for_ever

_LEAST_GAIN = 1e-6  # a policy that gains a smaller share than this is no better than none
_LEAST_YIELD = 1e-3  # no burn-in is considered that leaves a smaller share of the units

# A log cost from the distributions, the log times, and the log areas under S before and after.
LogCost = Callable[[DistributionArray, Floats, Floats, Floats], Floats]


def replacement_age(planned_cost: float, failure_cost: float) -> Quantity:
    """The age, inf for none, and the long-run cost per unit of time with it."""
    planned = one_number("planned_cost", planned_cost)
    failure = one_number("failure_cost", failure_cost)

    def log_cost(
        distributions: DistributionArray, log_t: Floats, before: Floats, _: Floats
    ) -> Floats:
        return np.log(planned - (failure - planned) * np.expm1(distributions.logsf(log_t))) - before

    def find(column: DistributionArray) -> Floats:
        grid = life_grid(column, failed=NEGLIGIBLE * min(1, planned / failure))
        areas = Areas(column, grid)
        without = np.log(failure) - areas.total
        log_age, cost = _cheapest(log_cost, column, grid, areas)
        pays = (cost < without - _LEAST_GAIN) & (planned < failure)
        return np.column_stack([np.where(pays, log_age, np.inf), np.where(pays, cost, without)])

    return searched_quantity("quantity", ["replacement age", "cost rate"], find)


def burn_in(
    mission: float | None, failure_cost: float, scrap_cost: float, time_cost: float
) -> Quantity:
    """The time: 0 for none, and inf where a longer burn-in is always better."""
    failure = one_number("failure_cost", failure_cost)
    scrap = one_number("scrap_cost", scrap_cost, can_be_zero=True)
    running = one_number("time_cost", time_cost, can_be_zero=True)
    if mission is None and (scrap or running or failure != BURN_IN_FAILURE_COST):
        raise ValueError("Costs need a mission: the time in service during which a failure costs.")
    length = None if mission is None else np.array(one_number("mission", mission))

    def log_cost(
        distributions: DistributionArray, log_t: Floats, before: Floats, after: Floats
    ) -> Floats:
        """Minus the log mean residual life, or the log cost for each unit delivered."""
        log_s = distributions.logsf(log_t)
        is_too_late = log_s == -np.inf  # no unit would be left to deliver
        log_s = np.where(is_too_late, 0.0, log_s)
        if length is None:
            return np.where(is_too_late, np.inf, log_s - after)
        in_shop = (
            np.logaddexp(log(running) + before, log(scrap) + distributions.logcdf(log_t)) - log_s
        )
        in_field = log_field_cost(distributions, exp(log_t))
        return np.where(is_too_late, np.inf, np.logaddexp(in_shop, in_field))

    def log_field_cost(distributions: DistributionArray, age: Floats) -> Floats:
        assert length is not None
        return np.log(failure) + log(-np.expm1(-exp(log_hazard_gained(distributions, age, length))))

    def find(column: DistributionArray) -> Floats:
        if length is None and can_last_for_ever(column.family):
            raise FitError(
                "Some units never fail, so the mean life left is infinite with or without a "
                "burn-in. Give a mission, and the costs."
            )
        grid = life_grid(column, left=_LEAST_YIELD)
        areas = Areas(column, grid)
        without = -areas.total if length is None else log_field_cost(column, np.zeros(1))[:, 0]
        log_time, cost = _cheapest(log_cost, column, grid, areas)
        return np.where(cost < without - _LEAST_GAIN, log_time, -np.inf)[:, None]

    return searched_quantity("quantity", ["burn-in"], find)


def _cheapest(
    log_cost: LogCost, column: DistributionArray, grid: Floats, areas: Areas
) -> tuple[Floats, Floats]:
    """The log time of the least cost (inf if it falls until the grid ends), and that cost."""

    def curve(log_t: Floats, owner: Ints) -> Floats:
        before, after = areas.before(log_t, owner), areas.after(log_t, owner)
        return log_cost(pick(column, owner), log_t, before, after)

    best = log_cost(column, grid, areas.before_grid, areas.after_grid).argmin(axis=1)
    everyone, last = np.arange(len(grid)), grid.shape[1] - 1
    is_inside = (best > 0) & (best < last)
    log_t = np.where(is_inside, refine_minimum(curve, grid, best, is_inside), grid[everyone, best])
    return np.where(best == last, np.inf, log_t), curve(log_t[:, None], everyone)[:, 0]
