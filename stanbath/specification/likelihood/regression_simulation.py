"""New data from a regression, for units with the covariates of the real ones."""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.data.timeline import Timeline
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.simulation import lifetimes, log_cumhaz_at_failure, observed
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.regression_array import NO_SHIFTS, RegressionArray, Shifts


def simulated(
    distribution: DistributionArray, scheme: Scheme, rng: np.random.Generator
) -> LifeData:
    """One data set from one set of parameters, of a regression or not. Every group is a new one."""
    if not isinstance(distribution, RegressionArray):
        return observed(
            distribution,
            lifetimes(distribution, scheme.entry, rng, scheme.cutoff, scheme.horizon, scheme.gaps),
            scheme,
            rng,
        )
    coded = distribution.regression.design.of_data(scheme.data).take(scheme.rows)
    each, ages, times = unit_lifetimes(
        distribution, coded, scheme.entry, scheme.cutoff, rng, gaps=scheme.gaps
    )
    return observed(each, times, scheme, rng, ages)


def new_group_shifts(
    distribution: RegressionArray, coded: DesignRows, rng: np.random.Generator
) -> Shifts:
    if not (groups := distribution.regression.design.groups):
        return NO_SHIFTS
    new = distribution.new_effects({one.name: len(one.groups) for one in groups.factors}, rng)
    return distribution.shifts(coded, [one[:, 0] if distribution.shape else one for one in new])


def unit_lifetimes(
    distribution: RegressionArray,
    coded: DesignRows,
    entry: Floats,
    cutoff: Floats,
    rng: np.random.Generator,
    shifts: Shifts | None = None,
    gaps: Timeline | None = None,
) -> tuple[DistributionArray, Floats, Floats]:
    """Each unit's distribution when it fails, its age under that, and its real life.

    Without `shifts`, every group is a new one. It takes a column of draws too.
    """
    if shifts is None:
        shifts = new_group_shifts(distribution, coded, rng)
    if coded.timeline is None:
        each = distribution.by_row(coded, shifts)
        times = lifetimes(each, entry, rng, cutoff, gaps=gaps)
        return each, times, times
    lives = distribution.lives(coded, shifts).with_history()
    shape = np.broadcast_shapes(distribution.shape, entry.shape)
    goal = log_cumhaz_at_failure(lives.log_cumhaz_at, shape, entry, rng, cutoff, gaps)
    period, goal = lives.reaching(goal)
    each = period.distributions(lives.baseline)
    ages = each.log_time_at(goal, 1e-10)
    return each, exp(ages), np.minimum(exp(period.log_times(ages)), cutoff)
