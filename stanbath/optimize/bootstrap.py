"""The bootstrap: data simulated from a fit as the real data were observed.

Case weights may depend on the outcome in ways that no model here describes. So weighted units are
drawn again with replacement, each with its weight.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.data.subsets import with_counts
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine
from stanbath.engines.workers import map_on_cores
from stanbath.errors import FitError, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_simulation import simulated

T = TypeVar("T")


def replicate(
    distributions: DistributionArray,
    data: LifeData,
    statistic: Callable[[LifeData], T],
    replicates: int,
    seed: int,
    engine: Engine = EMBEDDED,
) -> list[T]:
    """`statistic` of each simulated data set that has one. The others are counted in a warning."""
    if isinstance(distributions, RegressionArray) and distributions.regression.design.groups:
        refuse_weights(data, "A bootstrap with groups", "Use method='wald', or `sample`.")
    scheme = None if data.is_weighted else Scheme(data)

    def of_sample(number: int) -> T | FitError:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[number]))
        try:
            if scheme is None:
                return statistic(with_counts(data, rng.multinomial(data.n, data.count / data.n)))
            return statistic(simulated(distributions, scheme, rng))
        except FitError as error:
            return error

    outcomes = map_on_cores(of_sample, replicates, "Bootstrap", None, engine is EMBEDDED)
    values = [outcome for outcome in outcomes if not isinstance(outcome, FitError)]
    reason = next((one for one in reversed(outcomes) if isinstance(one, FitError)), None)
    if len(values) < replicates / 2:
        raise FitError(f"Most bootstrap samples had no estimate, for example: {reason}")
    if len(values) < replicates:
        warn(
            f"{replicates - len(values)} of {replicates} bootstrap samples had no estimate and are "
            f"left out, for example: {reason}"
        )
    return values
