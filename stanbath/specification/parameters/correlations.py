"""The correlations among a group's effects, and the coordinates in which they are free.

Both list a matrix's entries below its diagonal, row by row. A coordinate is the logit of the place
of a partial correlation between -1 and 1. Under an LKJ prior those are independent, with beta
distributions (Lewandowski, Kurowicka and Joe, 2009), and Stan samples half of each.
"""

import numpy as np

from stanbath.arrays import Floats

_LARGEST = 1 - 1e-15


def size_of(entries: int) -> int:
    """That of the matrix with this many correlations."""
    return round((1 + np.sqrt(1 + 8 * entries)) / 2)


def beta_shapes(eta: float, entries: int) -> Floats:
    size = size_of(entries)
    return eta + (size - 2 - np.tril_indices(size, -1)[1]) / 2


def factor_from(w: Floats) -> Floats:
    """The Cholesky factor."""
    size = size_of(w.shape[-1])
    partial = np.zeros((*w.shape[:-1], size, size)) + np.eye(size)
    partial[..., *np.tril_indices(size, -1)] = np.clip(np.tanh(w / 2), -_LARGEST, _LARGEST)
    left = np.cumprod(np.sqrt(1 - partial**2), axis=-1)
    return partial * np.concatenate([np.ones_like(left[..., :1]), left[..., :-1]], axis=-1)


def coordinates_of(factor: Floats) -> Floats:
    left = np.sqrt(np.cumsum(factor[..., ::-1] ** 2, axis=-1)[..., ::-1])
    below = (..., *np.tril_indices(factor.shape[-1], -1))
    return 2 * np.arctanh(np.clip(factor[below] / left[below], -_LARGEST, _LARGEST))


def correlations_in(factor: Floats) -> Floats:
    rows, columns = np.tril_indices(factor.shape[-1], -1)
    return np.sum(factor[..., rows, :] * factor[..., columns, :], axis=-1)


def factor_of(correlations: Floats) -> Floats:
    size = size_of(correlations.shape[-1])
    # A draw may be singular to rounding.
    matrix = np.zeros((*correlations.shape[:-1], size, size)) + np.eye(size) * (1 + 1e-13)
    matrix[..., *np.tril_indices(size, -1)] = correlations
    return np.linalg.cholesky(matrix).astype(float)
