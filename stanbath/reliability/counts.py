"""The distribution of a count of failures: a sum of binomials, mixed over sets of their chances."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from stanbath.arrays import Floats

# Counts and frequencies are left out where a bound on their weight is below e^-30, or 1e-13.
_NEGLIGIBLE = 30.0
_ROUNDING = 1e-11  # a CDF that is this close to a probability has reached it
_CELLS = 1 << 16
_SERIES_RADIUS, _SERIES_TERMS = 0.25, 28  # within which so many terms are exact to rounding


class FailureCount:
    """Given a row of `chances`, each of `counts[j]` units fails with the chance in column j.

    The rows are equally likely. They come as one table, or in blocks, which are not kept.
    """

    def __init__(self, chances: Floats | Iterable[Floats], counts: Floats) -> None:
        blocks = [chances] if isinstance(chances, np.ndarray) else chances
        self._blocks = [_Transforms(block, counts) for block in blocks]
        self.mean = float(np.concatenate([block.means for block in self._blocks]).mean())
        self.units = int(counts.sum())

    def cdf(self, count: int) -> float:
        return float(np.concatenate([block.cdf(count) for block in self._blocks]).mean())

    def quantile(self, probability: float) -> int:
        """The smallest count whose CDF reaches `probability`."""
        return bisect_left(range(self.units), probability - _ROUNDING, key=self.cdf)


class _Transforms:
    """The discrete Fourier transform of each row's distribution, on a window around its mean.

    A wide distribution has a narrow transform, so some forty frequencies give the CDF to rounding
    error, however many units there are.
    """

    def __init__(self, chances: Floats, counts: Floats) -> None:
        means, variances = chances @ counts, (chances * (1 - chances)) @ counts
        self.means = means
        # By Bernstein's inequality, the count is no further than this from its mean.
        reach = np.ceil(_NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variances))
        self._first, self._width = np.round(means) - reach, 2 * reach + 1
        # At the angle a, the transform's size is at most exp(-2 variance sin(a / 2)^2).
        widest = np.arcsin(np.sqrt(_NEGLIGIBLE / np.maximum(2 * variances, _NEGLIGIBLE))) / np.pi
        orders = np.arange(1, int(np.max(widest * self._width)) + 1)
        self._angles = 2 * np.pi * orders / self._width[:, None]
        log_transform = _log_characteristic(chances, counts, self._angles)
        transform = np.exp(log_transform - 1j * self._angles * self._first[:, None])
        self._transform = np.where(orders <= reach[:, None], transform, 0)

    def cdf(self, count: int) -> Floats:
        """The inverse transform, summed in closed form from the window's start to `count`."""
        length = np.clip(count - self._first + 1, 0, self._width)
        half, terms = self._angles / 2, length[:, None]
        geometric_sums = np.exp(-1j * half * (terms - 1)) * np.sin(half * terms) / np.sin(half)
        waves = (self._transform * geometric_sums).real.sum(axis=1)
        return (length + 2 * waves) / self._width


def _log_characteristic(chances: Floats, counts: Floats, angles: Floats) -> np.ndarray:
    """The sum of count times log(1 - p + p e^(i angle))."""
    found = np.empty(angles.shape, dtype=complex)
    moves = np.expm1(1j * angles)
    is_small = chances.max(axis=1, initial=0) * np.abs(moves).max(axis=1) < _SERIES_RADIUS
    found[is_small] = _by_series(chances[is_small], counts, moves[is_small])
    step = max(1, _CELLS // (angles.shape[1] * max(len(counts), 1)))
    others = np.flatnonzero(~is_small)
    for rows in np.split(others, range(step, len(others), step)):
        # In real parts, which keep a tiny p.
        p, angle = chances[rows, None, :], angles[rows, :, None]
        fall = p * (2 * np.sin(angle / 2) ** 2)
        size = np.log1p(fall * (2 * p - 2)) @ counts / 2
        found[rows] = size + 1j * (np.arctan2(p * np.sin(angle), 1 - fall) @ counts)
    return found


def _by_series(chances: Floats, counts: Floats, moves: np.ndarray) -> np.ndarray:
    """The series of log(1 + p move) sums over the units once, and not for each frequency."""
    total, powers, of_moves = np.zeros_like(moves), np.ones_like(chances), -np.ones_like(moves)
    largest = chances.max(initial=0) * np.abs(moves).max(initial=0)
    for k in range(1, _SERIES_TERMS + 1):
        powers *= chances
        of_moves *= -moves
        total += (powers @ counts / k)[:, None] * of_moves
        if largest**k < 1e-17:
            break
    return total
