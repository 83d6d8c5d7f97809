"""New data from a regression, for units with the covariates of the real ones."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.simulation import lifetimes, observed
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.formulas.schedule import step_at
from stanbath.specification.likelihood.regression_array import NO_SHIFTS, RegressionArray, Shifts


def simulated(
    distribution: DistributionArray, scheme: Scheme, rng: np.random.Generator
) -> LifeData:
    """One data set from one set of parameters, of a regression or not. Every group is a new one."""
    if not isinstance(distribution, RegressionArray):
        return observed(
            distribution,
            lifetimes(distribution, scheme.entry, rng, scheme.cutoff, scheme.horizon),
            scheme,
            rng,
        )
    coded = distribution.regression.design.of_data(scheme.data).take(scheme.rows)
    each, ages, times = unit_lifetimes(distribution, coded, scheme.entry, scheme.cutoff, rng)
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
) -> tuple[DistributionArray, Floats, Floats]:
    """Each unit's distribution under its first stress, its life under that, and its real life.

    Without `shifts`, every group is a new one. At constant stress, it takes a column of draws too.
    """
    regression = distribution.regression
    if shifts is None:
        shifts = new_group_shifts(distribution, coded, rng)
    if coded.starts is None:
        each = distribution.by_row(coded, shifts)
        times = lifetimes(each, entry, rng, cutoff)
        return each, times, times
    first = replace(coded, matrices={**coded.matrices, "aft": coded.matrices["aft"][:, 0]})
    effects = regression.step_effects(distribution.log_params, coded)

    def age_at(times: Floats) -> Floats:
        return exp(regression.log_ages(distribution.log_params, coded, times) + effects[:, 0])

    each = distribution.by_row(first, shifts)
    ages = lifetimes(each, age_at(entry), rng, age_at(cutoff))
    ages_at_starts = np.column_stack([age_at(starts) for starts in coded.starts.T])
    at = np.arange(len(ages)), step_at(ages_at_starts, ages)
    times = coded.starts[at] + (ages - ages_at_starts[at]) * exp(effects[at] - effects[:, 0])
    return each, ages, np.minimum(times, cutoff)
