"""Random lifetimes."""

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import log_cumhaz_at


def lifetimes(distributions: DistributionArray, entry: Floats, rng: np.random.Generator) -> Floats:
    """Draws beyond each entry time: the hazard still to be gained is a unit exponential."""
    goal = log(rng.exponential(size=np.broadcast_shapes(distributions.shape, entry.shape)))
    if entry.any():
        goal = np.logaddexp(goal, log_cumhaz_at(distributions, entry))
    return exp(distributions.log_time_at(goal, tolerance=1e-10))
