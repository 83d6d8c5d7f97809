"""A few weighted points that stand for many, in any smooth function of their coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stanbath.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_NODES = 4  # in a cluster: exact for polynomials up to degree 7 along its main axis
_DIMENSIONS, _MOST_OTHER_AXES, _FEW_CLUSTERS = 6, 3, 8


class _Cluster:
    def __init__(self, points: Floats, weights: Floats, members: Ints) -> None:
        self.members, self.weight = members, weights[members].sum()
        self._shares = weights[members] / self.weight
        self._centred = centred = points[members] - self._shares @ points[members]
        variances, axes = np.linalg.eigh((centred.T * self._shares) @ centred)
        self.scores = centred @ axes[:, -1] / np.sqrt(max(variances[-1], 1e-300))
        # The root of the weight, since the few worst units can decide the early failures.
        self.roughness = np.sqrt(self.weight) * variances.sum() * (len(members) > _NODES)

    def rule(self, other_axes: int) -> tuple[Floats, Floats]:
        """Gauss nodes along its main axis, each a combination of the members, and their weights.

        Each is then split in two along each of so many `other_axes`, to match their variances too.
        """
        if len(self.members) <= _NODES * max(2 * other_axes, 1):
            return np.eye(len(self.members)), self.weight * self._shares
        roots = np.sqrt(self._shares)
        basis, lengths, _ = np.linalg.svd(roots[:, None] * np.vander(self.scores, _NODES), False)
        basis = basis[:, lengths > 1e-7 * lengths[0]]
        basis = basis @ np.linalg.eigh((basis.T * self.scores) @ basis)[1]
        sums = roots @ basis
        nodes, weights = (roots[:, None] * basis / sums).T, self.weight * sums**2
        rest = roots[:, None] * self._centred
        axes, lengths, _ = np.linalg.svd(rest - basis @ (basis.T @ rest), False)
        axes = axes[:, : min(other_axes, np.sum(lengths > 1e-6))].T
        if not len(axes):
            return nodes, weights
        moves = np.sqrt(len(axes)) * roots * np.vstack([axes, -axes])
        return np.vstack([nodes + move for move in moves]), np.tile(
            weights / len(moves), len(moves)
        )


def ever_finer(
    points: Floats, weights: Floats, kinds: Ints, dimensions: int
) -> Iterator[tuple[coo_array, Floats]]:
    """Matrices whose rows combine points of one kind, and the weights of those rows.

    Their weighted mean is exact for anything that is linear in the points, even beyond these
    coordinates. The points are expected to spread in about so many `dimensions`.
    """
    points = points - weights @ points
    points = points @ np.linalg.eigh((points.T * weights) @ points)[1][:, -_DIMENSIONS:]
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    clusters = [_Cluster(points, weights, members) for members in groups]
    usual = min(max(dimensions - 1, 1), _MOST_OTHER_AXES)
    while True:
        # The draws' own scatter adds small axes, which splitting would be slow to reach.
        most = _MOST_OTHER_AXES if dimensions > 1 and len(clusters) <= _FEW_CLUSTERS else usual
        for other_axes in dict.fromkeys((0, usual, most)):
            yield _together(clusters, other_axes, len(points))
        for number in range(len(clusters)):
            worst = max(clusters, key=lambda one: one.roughness)
            is_above = worst.scores > 0
            if not (worst.roughness > 0 and is_above.any() and not is_above.all()):
                if number == 0:
                    return
                break
            clusters.remove(worst)
            clusters += [_Cluster(points, weights, worst.members[x]) for x in (is_above, ~is_above)]


def _together(clusters: list[_Cluster], other_axes: int, size: int) -> tuple[coo_array, Floats]:
    from scipy.sparse import coo_array

    rules = [one.rule(other_axes) for one in clusters]
    members = [one.members for one, (rows, _) in zip(clusters, rules, strict=True) for _ in rows]
    nodes = np.repeat(np.arange(len(members)), [*map(len, members)])
    values = np.concatenate([rows.ravel() for rows, _ in rules])
    matrix = coo_array((values, (nodes, np.concatenate(members))), (len(members), size))
    return matrix, np.concatenate([own for _, own in rules])


def gauss_rules(values: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """For each row of weighted values, the nodes and weights of its own Gauss rule.

    The nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch), from Lanczos's recursion.
    """
    centre = (values @ weights)[:, None]
    centred, jacobi = values - centre, np.zeros((len(values), size, size))
    before, now = np.zeros_like(values), np.broadcast_to(np.sqrt(weights), values.shape)
    length = np.zeros(len(values))
    for k in range(size):
        after = centred * now - length[:, None] * before
        jacobi[:, k, k] = diagonal = np.einsum("ij,ij->i", after, now)
        after -= diagonal[:, None] * now
        length = np.linalg.norm(after, axis=1)
        if k + 1 < size:
            jacobi[:, k + 1, k] = length
        before, now = now, after / np.maximum(length, 1e-150)[:, None]
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes + centre, vectors[:, 0] ** 2
