"""Standard errors for a weighted likelihood, whose curvature alone would misstate them."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray, row_blocks
from stanbath.specification.likelihood.regression_array import RegressionArray

FEW_GROUPS = 20  # for a sandwich, whose middle is estimated from their scores alone


def sandwich_factor(estimate: DistributionArray, data: LifeData, factor: Floats) -> Floats:
    """A factor of A B A (White, 1982), from one of A, the inverse of the information.

    B sums the squared weighted scores of whatever is independent: the units, or their groups.
    """
    variances, axes = np.linalg.eigh(_middle(estimate, data, factor))
    return factor @ axes * np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))


def effective_parameters(estimate: DistributionArray, data: LifeData, sandwich: Floats) -> float:
    """The trace of A B, by which a weighted likelihood overfits (Lumley and Scott, 2015).

    It needs only the `sandwich_factor`, since A B A times B is the square of A B.
    """
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(_middle(estimate, data, sandwich)))).sum())


def _middle(estimate: DistributionArray, data: LifeData, factor: Floats) -> Floats:
    """B, along the columns of the factor."""
    lengths = np.minimum(1e-3, 1e-5 / np.abs(factor).max(axis=0))[:, None]
    steps = lengths * factor.T
    moved = estimate.with_params(estimate.log_params + np.vstack([steps, -steps])[:, None])

    def scores(values: Floats) -> Floats:
        return np.subtract(*np.split(values, 2)) / (2 * lengths)

    if isinstance(moved, RegressionArray) and moved.regression.group_on:
        found = scores(np.vstack([one.log_marginal for _, one in moved.intercepts(data)]))
        groups = found.shape[1]
        middle = np.einsum("in,jn->ij", found, found) * groups / (groups - 1)
    else:
        middle = np.zeros((len(steps), len(steps)))
        for rows in row_blocks(data, 2 * len(steps)):
            found = scores(moved.row_log_likelihood(data, rows)) * data.weight[rows]
            middle += np.einsum("in,jn->ij", found * data.count[rows], found)
    return middle
