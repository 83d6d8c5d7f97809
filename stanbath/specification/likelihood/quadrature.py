"""Replaces many weighted points by a few that give the same sum for any smooth function."""

from collections.abc import Iterator

import numpy as np

from stanbath.arrays import Floats, Ints

NODES = 5  # per bin: exact for polynomials up to degree 9
_BLOCK = 1 << 15


def gauss_nodes(
    points: Floats, weights: Floats | Ints, resolution: int, size: int = NODES
) -> tuple[Floats, Floats]:
    """A Gauss rule for each bin of the sorted points. A larger `resolution` has finer bins."""
    edges = _bin_edges(points, resolution)
    middle = (points[edges[1:] - 1] + points[edges[:-1]]) / 2
    half_width = points[edges[1:] - 1] - middle
    dense = np.flatnonzero((np.diff(edges) > 2 * size) & (half_width > 0))
    moments = _moments(points, weights, edges, middle, np.where(half_width > 0, half_width, 1))
    nodes, node_weights = np.split(points, edges[1:-1]), np.split(weights, edges[1:-1])
    for i, own, own_weights in _rules(moments[dense], size):
        b = dense[i]
        nodes[b], node_weights[b] = middle[b] + half_width[b] * own, own_weights
    return np.concatenate(nodes), np.concatenate(node_weights).astype(float)


def _bin_edges(points: Floats, resolution: int) -> Ints:
    """Bins that are narrow both in value and in rank, and ever narrower towards the top.

    A steep hazard acts only near the largest times, and the last few stay as they are.
    """
    size, extent = len(points), points[-1] - points[0]
    even = np.linspace(0, extent, 8 * resolution + 1)[1:]
    closing_in = np.geomspace(1e-4 * extent, extent, 16 * resolution)
    by_value = np.searchsorted(points, points[-1] - np.concatenate([even, closing_in]))
    by_rank = np.linspace(0, size, 6 * resolution + 1).round()
    return np.unique(np.concatenate([by_value, by_rank, [size - 2 * NODES]]).astype(np.int64))


def _moments(
    points: Floats, weights: Floats | Ints, edges: Ints, middle: Floats, half_width: Floats
) -> Floats:
    """Each bin's, on [-1, 1]. The points are taken in blocks that stay in the processor's cache."""
    moments = np.zeros((len(middle), 2 * NODES))
    for start in range(0, len(points), _BLOCK):
        own = np.clip(edges - start, 0, _BLOCK)
        bins, part = np.flatnonzero(np.diff(own)), slice(start, start + _BLOCK)
        sizes, term = np.diff(own)[bins], weights[part].astype(float)
        x = (points[part] - middle[bins].repeat(sizes)) / half_width[bins].repeat(sizes)
        for power in range(2 * NODES):
            moments[bins, power] += np.add.reduceat(term, own[bins])
            term *= x
    return moments


def _rules(moments: Floats, most: int) -> Iterator[tuple[int, Floats, Floats]]:
    """By Golub and Welsch's method, each row's number, nodes and weights.

    Points in few tight clusters need fewer nodes.
    """
    left = np.arange(len(moments))
    for size in range(most, 0, -1):
        if len(left) == 0:
            return
        index = np.add.outer(np.arange(size), np.arange(size))
        scaled = moments[left] / moments[left, :1]
        is_sound = np.linalg.eigvalsh(scaled[:, index])[:, 0] > 1e-11
        scaled, rows, left = scaled[is_sound], left[is_sound], left[~is_sound]
        inverse = np.linalg.inv(np.linalg.cholesky(scaled[:, index]))
        nodes, vectors = np.linalg.eigh(inverse @ scaled[:, index + 1] @ inverse.mT)
        weights = moments[rows, :1] * vectors[:, 0] ** 2
        yield from zip(rows.tolist(), np.clip(nodes, -1, 1), weights, strict=True)
