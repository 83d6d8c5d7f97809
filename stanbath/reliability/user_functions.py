"""A user's function of a distribution, as a quantity."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.distribution import Distribution, Of
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import NATURAL, Quantity


def from_function(function: Of, example: DistributionArray) -> Quantity:
    """A user's function of a Distribution. Nothing is known of its range."""
    first = example.with_params(example.log_params.reshape(-1, example.log_params.shape[-1])[0])
    probe = np.ravel(np.asarray(function(Distribution(first)), dtype=float))

    def natural(distributions: DistributionArray) -> Floats:
        size = distributions.shape[0]
        try:
            table = np.asarray(function(Distribution(distributions)), dtype=float)
        except (TypeError, ValueError, IndexError):  # it was written for one set of parameters
            table = np.empty(0)
        alone = np.ravel(
            function(Distribution(distributions.with_params(distributions.log_params[-1, 0])))
        )
        if table.shape == (size, len(probe)) and np.allclose(table[-1], alone, 1e-4, 0, True):
            return table
        each = [
            function(Distribution(distributions.with_params(p[0])))
            for p in distributions.log_params
        ]
        return np.asarray(each, dtype=float).reshape(size, len(probe))

    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "value")
    labels = [name] if len(probe) == 1 else [f"{name}[{i}]" for i in range(len(probe))]
    return Quantity(
        "quantity", labels, lambda distributions, part: natural(distributions)[:, part], NATURAL
    )
