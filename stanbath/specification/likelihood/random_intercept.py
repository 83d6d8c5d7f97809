"""Each group's random intercept, given the other parameters and that group's data.

The fitting program integrates it out on a few nodes. This finer rule checks that, and says where
each intercept lies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.stancode.structure_code import normal_rule

# A log-likelihood at intercepts, both by node, distribution, and row or group.
AtIntercepts = Callable[[Floats], Floats]
_MOST_PASSES = 40
_NODES_OF_A_PASS = 11
_CELLS = 1 << 15  # in one call, where the rows are few
_REACH = 3.6  # the grid is even in asinh, and reaches 36 sds from the mean


@dataclass(frozen=True)
class Intercepts:
    """By distribution, group and node: a grid of intercepts, and their log posterior shares.

    `log_marginal` is the likelihood of each group with its intercept integrated out.
    """

    grid: Floats
    log_share: Floats
    log_marginal: Floats

    @property
    def mean(self) -> Floats:
        return np.sum(np.exp(self.log_share) * self.grid, axis=-1)

    @property
    def sd(self) -> Floats:
        deviations = self.grid - self.mean[..., None]
        return np.sqrt(np.sum(np.exp(self.log_share) * deviations**2, axis=-1))

    def quantile(self, p: Floats) -> Floats:
        """By distribution and group, with each node's share spread evenly over its cell."""
        share = np.exp(self.log_share)
        below = np.cumsum(share, axis=-1) - share
        at = np.maximum(np.sum(below < p[..., None], axis=-1, keepdims=True) - 1, 0)
        place, width, start, own = (
            np.take_along_axis(x, at, -1)[..., 0]
            for x in (self.grid, np.gradient(self.grid, axis=-1), below, share)
        )
        return place + width * (np.minimum((p - start) / np.maximum(own, 1e-300), 1) - 0.5)


def summed_by_group(of_rows: AtIntercepts, group: Ints, count: Floats | Ints) -> AtIntercepts:
    """`of_rows` gives the log-likelihood of one unit of each row."""
    order = np.argsort(group, kind="stable")
    firsts = np.searchsorted(group[order], np.arange(group.max() + 1))

    def of_some(u: Floats) -> Floats:
        rows = np.fmax(np.nan_to_num(of_rows(u[..., group]), posinf=-1e290, nan=-1e290), -1e290)
        return np.add.reduceat((rows * count)[..., order], firsts, axis=-1)

    def of_groups(u: Floats) -> Floats:
        step = max(_CELLS // (u.shape[1] * len(group)), 1)
        return np.concatenate([of_some(u[i : i + step]) for i in range(0, len(u), step)])

    return of_groups


def from_totals(at_zero: Floats, failures: Floats, exposure: Floats, gain: Floats) -> AtIntercepts:
    """The same for exact and right-censored times, where u multiplies the hazard by e^(gain u).

    With v for that exponent, the log-likelihood is a constant plus failures v - exposure e^v, where
    the exposure is the group's total cumulative hazard at u = 0.
    """
    return lambda u: np.fmax(
        at_zero + exposure + failures * gain * u - exp(log(exposure) + gain * u), -1e290
    )


def integrate(of_groups: AtIntercepts, sd: Floats, groups: int, size: int) -> Intercepts:
    """`sd` is a column, and `size` the number of nodes."""

    def on(grid: Floats, log_weights: Floats) -> Intercepts:
        u = np.moveaxis(grid, -1, 0)
        log_mass = np.moveaxis(of_groups(u) - (u / sd) ** 2 / 2, 0, -1) + log_weights
        top = log_mass.max(axis=-1, keepdims=True)
        log_sum = np.log(np.exp(log_mass - top).sum(axis=-1, keepdims=True))
        return Intercepts(grid, log_mass - top - log_sum, (top + log_sum)[..., 0])

    middle, spread = np.zeros((len(sd), groups)), np.tile(sd, groups)
    nodes, log_weights = normal_rule(_NODES_OF_A_PASS)
    for _ in range(_MOST_PASSES):
        found = on(middle[..., None] + spread[..., None] * nodes, log_weights + nodes**2 / 2)
        shift, ratio = np.abs(found.mean - middle) / spread, found.sd / spread
        # All the mass on an outer node means that the peak is further out, not that it is narrow.
        floor = np.where(shift > 0.9 * nodes[-1], 1.0, 0.2)
        middle, spread = found.mean, spread * np.hypot(ratio, floor)
        if shift.max() < 1.5 and ratio.min() > 0.4:
            break
    z, step = np.linspace(-_REACH, _REACH, size, retstep=True)
    widths = 2 * step * np.cosh(z) * (spread / sd)[..., None] / np.sqrt(2 * np.pi)
    return on(middle[..., None] + 2 * spread[..., None] * np.sinh(z), np.log(widths))
