"""Replaces many weighted points by a few that give the same sum for any smooth function."""

import numpy as np

from stanbath.arrays import Floats, Ints

_NODES = 5  # per bin: exact for polynomials up to degree 9
_BLOCK = 1 << 16


def gauss_nodes(points: Floats, weights: Floats | Ints, resolution: int) -> tuple[Floats, Floats]:
    """A Gauss rule for each bin of the sorted points. A larger `resolution` has finer bins."""
    edges = _bin_edges(points, resolution)
    nodes, node_weights = [], []
    moments = np.zeros((len(edges) - 1, 2 * _NODES))
    middle = (points[edges[1:] - 1] + points[edges[:-1]]) / 2
    half_width = points[edges[1:] - 1] - middle
    is_dense = (np.diff(edges) > 2 * _NODES) & (half_width > 0)
    for b in np.flatnonzero(is_dense).tolist():
        for start in range(edges[b], edges[b + 1], _BLOCK):
            part = slice(start, min(start + _BLOCK, edges[b + 1]))
            moments[b] += _power_sums((points[part] - middle[b]) / half_width[b], weights[part])
    for b in range(len(edges) - 1):
        rule = _rule_from_moments(moments[b]) if is_dense[b] else None
        if rule is None:
            nodes.append(points[edges[b] : edges[b + 1]])
            node_weights.append(weights[edges[b] : edges[b + 1]])
        else:
            nodes.append(middle[b] + half_width[b] * rule[0])
            node_weights.append(rule[1])
    return np.concatenate(nodes), np.concatenate(node_weights)


def _bin_edges(points: Floats, resolution: int) -> Ints:
    """Bins that are narrow both in value and in rank, and ever narrower towards the top.

    A steep hazard acts only near the largest times, and the last few stay as they are.
    """
    size, extent = len(points), points[-1] - points[0]
    even = np.linspace(0, extent, 8 * resolution + 1)[1:]
    closing_in = np.geomspace(1e-4 * extent, extent, 16 * resolution)
    by_value = np.searchsorted(points, points[-1] - np.concatenate([even, closing_in]))
    by_rank = np.linspace(0, size, 6 * resolution + 1).round()
    return np.unique(np.concatenate([by_value, by_rank, [size - 2 * _NODES]]).astype(np.int64))


def _power_sums(x: Floats, weights: Floats | Ints) -> list[float]:
    term = weights.astype(float)
    sums = []
    for _ in range(2 * _NODES):
        sums.append(float(term.sum()))
        term *= x
    return sums


def _rule_from_moments(moments: Floats) -> tuple[Floats, Floats] | None:
    """Golub and Welsch's method, on [-1, 1]. Points in few tight clusters need fewer nodes."""
    for size in range(_NODES, 0, -1):
        index = np.add.outer(np.arange(size), np.arange(size))
        gram = moments[index] / moments[0]
        if np.linalg.eigvalsh(gram)[0] > 1e-11:
            inverse = np.linalg.inv(np.linalg.cholesky(gram))
            nodes, vectors = np.linalg.eigh(inverse @ moments[index + 1] @ inverse.T / moments[0])
            return np.clip(nodes, -1, 1), moments[0] * vectors[0] ** 2
    return None
