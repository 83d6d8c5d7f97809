"""Prior and posterior predictive data, and checks of the real data against them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.bayes.updating import coordinates_of_prior
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import empirical_survival
from stanbath.data.resampling import Scheme
from stanbath.errors import FitError, quietly
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.simulation import lifetimes, observed
from stanbath.progress import working
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_simulation import simulated
from stanbath.specification.problem import Problem

Statistic = Callable[[LifeData], float]
_LIFETIMES_AT_ONCE = 100_000


def draw_prior(problem: Problem, size: int, rng: np.random.Generator) -> DistributionArray:
    """Draws from the priors: the user's first, and then the defaults given those."""
    if joint := problem.joint_prior:
        drawn = coordinates_of_prior(joint).to_distributions(joint.mixture.draw(size, rng))
        shift = problem.coordinates.log_unit - drawn.log_unit
        return problem.coordinates.distributions(change_unit(drawn.family, drawn.log_params, shift))
    stated = {entry.name: entry.prior for entry in problem.entries if entry.prior}
    if improper := [name for name, prior in stated.items() if not prior.is_proper]:
        raise FitError(f"The prior of {', '.join(improper)} is improper, so it has no draws.")
    given = replace(problem, fixed={**problem.fixed, **dict.fromkeys(stated, 0.5)}, priors={})
    coordinates = given.prior_coordinates
    log_fixed = np.tile(coordinates.log_fixed, (size, 1))
    for j, entry in enumerate(problem.entries):
        if entry.prior:
            log_fixed[:, j] = entry.draw(rng, size)
    mean, sd = coordinates.default_priors()
    return coordinates.to_distributions(rng.normal(mean, sd, (size, len(mean))), log_fixed)


@working("Simulating")
def replicate_data(
    distributions: DistributionArray, data: LifeData, replicates: int, seed: int
) -> list[LifeData]:
    """One data set from each of `replicates` draws, observed as `data` were."""
    rng, scheme = np.random.default_rng(seed), Scheme(data)
    sets = distributions.as_column().log_params[:, 0]
    chosen = sets[rng.choice(len(sets), replicates, replace=replicates > len(sets))]
    if isinstance(distributions, RegressionArray):
        return [simulated(distributions.with_params(one), scheme, rng) for one in chosen]
    # Many data sets share one call to Stan, which is far quicker for small ones.
    batches = np.array_split(chosen, min(replicates, 1 + replicates * data.n // _LIFETIMES_AT_ONCE))
    replicated = []
    for batch in batches:
        column = distributions.with_params(batch).as_column()
        for one, times in zip(
            batch, lifetimes(column, scheme.entry, rng, scheme.cutoff, scheme.horizon), strict=True
        ):
            replicated.append(observed(column.with_params(one), times, scheme, rng))
    return replicated


def check(
    data: LifeData, replicated: list[LifeData], statistics: Mapping[str, Statistic] | None
) -> pd.DataFrame:
    """By default, the number of failures and the nonparametric survival at several ages."""
    names, compute = _default_statistics(data)
    if statistics is not None:
        names, functions = list(statistics), list(statistics.values())

        def compute(sample: LifeData) -> Floats:
            return np.array([float(function(sample)) for function in functions])

    seen = compute(data)
    with quietly():
        values = np.array([compute(sample) for sample in replicated])
    below, above = np.mean(values <= seen + 1e-12, 0), np.mean(values >= seen - 1e-12, 0)
    lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
    columns = {"observed": seen, "median": median, "lower": lower, "upper": upper}
    columns["p_value"] = np.minimum(1, 2 * np.minimum(below, above))
    return pd.DataFrame(columns, index=pd.Index(names, name="statistic"))


def _default_statistics(data: LifeData) -> tuple[list[str], Callable[[LifeData], Floats]]:
    """Unlike a mean or a maximum, these keep their meaning under censoring and grouping."""
    steps, _ = empirical_survival(data)
    shares = [0.1, 0.3, 0.5, 0.7, 0.9]
    ages = np.unique(np.quantile(steps, shares, method="lower")) if len(steps) else steps
    has_survivors = data.n_failures < data.n

    def compute(sample: LifeData) -> Floats:
        times, survival = empirical_survival(sample)
        at_ages = np.concatenate([[1.0], survival])[np.searchsorted(times, ages, side="right")]
        return np.concatenate([[sample.n_failures] * has_survivors, at_ages])

    return ["failures"] * has_survivors + [f"survival at {age:g}" for age in ages], compute
