"""Prior and posterior predictive data, and checks of the real data against them."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.nonparametric import empirical_survival
from stanbath.data.resampling import Scheme
from stanbath.errors import quietly, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.simulation import lifetimes, observed
from stanbath.progress import working
from stanbath.specification.likelihood.regression_array import RegressionArray, Shifts
from stanbath.specification.likelihood.regression_simulation import new_group_shifts, unit_lifetimes

Statistic = Callable[[LifeData], float]
_LIFETIMES_AT_ONCE = 100_000


@working("Simulating")
def replicate_data(
    distributions: DistributionArray,
    data: LifeData,
    replicates: int,
    seed: int,
    in_own_groups: bool = False,
) -> list[LifeData]:
    """One data set from each of `replicates` draws, observed as `data` were.

    The groups are new ones, unless the units are to stay `in_own_groups`.
    """
    rng, scheme = np.random.default_rng(seed), _scheme_of(data)
    if (covariates := covariates_of(data)) and covariates.changing:
        warn(
            "A simulated unit that outlives its real self keeps its last covariates, since later "
            "ones were never seen. So simulated data can differ from the real data even if the "
            "model is right. The residuals have no such bias."
        )
    sets = distributions.as_column().log_params
    column = distributions.with_params(
        sets[rng.choice(len(sets), replicates, replace=replicates > len(sets))]
    )
    lives = _lives(column, scheme, rng, _own_effects if in_own_groups else _new_effects)
    return [observed(each, times, scheme, rng, ages) for each, ages, times in lives]


def recorded_lives(
    distributions: DistributionArray, data: LifeData, rng: np.random.Generator, is_fitted: bool
) -> Iterator[tuple[Floats, Floats]]:
    """For every draw in turn, the ends of each unit's simulated record.

    The units stay in their groups, whose effects are those of the pointwise log-likelihood.
    """
    scheme = _scheme_of(data)
    lives = _lives(
        distributions.as_column(), scheme, rng, _as_in_loo if is_fitted else _own_effects
    )
    return (scheme.record(times, rng) for _, _, times in lives)


def _scheme_of(data: LifeData) -> Scheme:
    """Which units are in a weighted sample may depend on their lives, in a way that is unknown."""
    refuse_weights(data, "Simulating the data again", "Judge the fit by its plots of the curves.")
    return Scheme(data)


def _new_effects(column: RegressionArray, data: LifeData, rng: np.random.Generator) -> Shifts:
    return new_group_shifts(column, column.regression.design.of_data(data), rng)


def _own_effects(column: RegressionArray, data: LifeData, rng: np.random.Generator) -> Shifts:
    return column.with_drawn_effects(rng).shifts(column.regression.design.of_data(data))


def _as_in_loo(column: RegressionArray, data: LifeData, rng: np.random.Generator) -> Shifts:
    if (target := column.regression.group_on) and column.has_normal_effects:
        return {target: column.intercepts_given_the_rest(data, rng)}
    return _own_effects(column, data, rng)


def _lives(
    column: DistributionArray,
    scheme: Scheme,
    rng: np.random.Generator,
    shifts_of: Callable[[RegressionArray, LifeData, np.random.Generator], Shifts],
) -> Iterator[tuple[DistributionArray, Floats, Floats]]:
    """For each draw, what `unit_lifetimes` gives. Small data sets share one call to Stan."""
    sets, data = column.log_params, scheme.data
    size = len(sets) * (data.n + len(scheme.breaks.rows))
    for batch in np.array_split(sets, min(len(sets), 1 + size // _LIFETIMES_AT_ONCE)):
        some = column.with_params(batch)
        if not isinstance(some, RegressionArray):
            times = lifetimes(some, scheme.entry, rng, scheme.cutoff, scheme.horizon, scheme.gaps)
            yield from zip(map(some.with_params, batch[:, 0]), times, times, strict=True)
            continue
        coded = some.regression.design.of_data(data).take(scheme.rows)
        shifts = {target: x[:, scheme.rows] for target, x in shifts_of(some, data, rng).items()}
        watched = coded, scheme.entry, scheme.cutoff, rng
        each, ages, times = unit_lifetimes(some, *watched, shifts, scheme.gaps)
        yield from zip(map(each.with_params, each.log_params), ages, times, strict=True)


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
