"""The parametric bootstrap: data simulated from a fit as the real data were observed."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.engines.progress import progress_bar, shows_progress
from stanbath.errors import FitError, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.regression_simulation import simulated

T = TypeVar("T")


def replicate(
    distributions: DistributionArray,
    data: LifeData,
    statistic: Callable[[LifeData], T],
    replicates: int,
    seed: int,
) -> list[T]:
    """`statistic` of each simulated data set that has one. The others are counted in a warning."""
    scheme, values = Scheme(data), []
    with progress_bar(replicates, "Bootstrap", shows_progress(None), delay=1) as bar:
        for child in np.random.SeedSequence(seed).spawn(replicates):
            sample = simulated(distributions, scheme, np.random.default_rng(child))
            try:
                values.append(statistic(sample))
            except FitError as error:
                reason = error
            bar.update()
    if len(values) < replicates / 2:
        raise FitError(f"Most bootstrap samples had no estimate, for example: {reason}")
    if len(values) < replicates:
        warn(
            f"{replicates - len(values)} of {replicates} bootstrap samples had no estimate and are "
            f"left out, for example: {reason}"
        )
    return values
