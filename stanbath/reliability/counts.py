"""The law of a count of failures: a sum of binomials, mixed over sets of their chances."""

from bisect import bisect_left

import numpy as np

from stanbath.arrays import Floats

# Counts and frequencies are left out where a bound on their weight is below e^-30, or 1e-13.
_NEGLIGIBLE = 30.0
_ROUNDING = 1e-11  # a CDF that is this close to a probability has reached it
_CELLS = 1 << 16


class FailureCount:
    """Given a row of `chances`, each of `counts[j]` units fails with the chance in column j.

    The rows are equally likely. Each is held as the discrete Fourier transform of its law, on a
    window of counts around its mean. A wide law has a narrow transform, so some forty frequencies
    give the CDF to rounding error, however many units there are.
    """

    def __init__(self, chances: Floats, counts: Floats) -> None:
        means, variances = chances @ counts, (chances * (1 - chances)) @ counts
        self.mean, self.units = float(means.mean()), int(counts.sum())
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

    def cdf(self, count: int) -> float:
        """The inverse transform, summed in closed form from the window's start to `count`."""
        length = np.clip(count - self._first + 1, 0, self._width)
        half, terms = self._angles / 2, length[:, None]
        geometric_sums = np.exp(-1j * half * (terms - 1)) * np.sin(half * terms) / np.sin(half)
        waves = (self._transform * geometric_sums).real.sum(axis=1)
        return float(np.mean((length + 2 * waves) / self._width))

    def quantile(self, probability: float) -> int:
        """The smallest count whose CDF reaches `probability`."""
        return bisect_left(range(self.units), probability - _ROUNDING, key=self.cdf)


def _log_characteristic(chances: Floats, counts: Floats, angles: Floats) -> np.ndarray:
    """The sum of count times log(1 - p + p e^(i angle)), in real parts that keep a tiny p."""
    found = np.empty(angles.shape, dtype=complex)
    step = max(1, _CELLS // (angles.shape[1] * len(counts)))
    for start in range(0, len(chances), step):
        rows = slice(start, start + step)
        p, angle = chances[rows, None, :], angles[rows, :, None]
        fall = p * (2 * np.sin(angle / 2) ** 2)
        size = np.log1p(fall * (2 * p - 2)) @ counts / 2
        found[rows] = size + 1j * (np.arctan2(p * np.sin(angle), 1 - fall) @ counts)
    return found
