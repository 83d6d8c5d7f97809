"""Searches and running integrals on a grid of log times, one row for each distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Ints
from stanbath.families import integrals
from stanbath.families.answers.hazard_shape import time_grid
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity

# Takes a table of log times and, for each of its rows, the index of the distribution.
Curve = Callable[[Floats, Ints], Floats]

NEGLIGIBLE = (
    1e-9  # a distribution's life runs from when this share has failed until it is all that is left
)
_INNER_CUMHAZ = (0.01, 0.1, 0.3, 0.6, 1.0, 1.5, 2.5, 4.0, 7.0, 12.0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_BLOCK = 500


def pick(column: DistributionArray, owner: Ints) -> DistributionArray:
    return column.with_params(column.log_params[owner])


def in_blocks(function: Callable[[DistributionArray], Floats], column: DistributionArray) -> Floats:
    """`function` of a column of distributions, a few hundred at a time to bound the memory."""
    rows = np.arange(column.shape[0])
    blocks = np.split(rows, rows[_BLOCK::_BLOCK])
    return np.concatenate([function(pick(column, block)) for block in blocks])


def searched_quantity(
    index_name: str, labels: list[str], find: Callable[[DistributionArray], Floats]
) -> Quantity:
    """The quantity whose logs `find` gives, a column for each label."""

    def compute(column: DistributionArray, part: Any) -> Floats:
        return in_blocks(find, column)[:, part]

    return Quantity(index_name, labels, compute, skewed=True)


def life_grid(
    column: DistributionArray, failed: float = NEGLIGIBLE, left: float = NEGLIGIBLE
) -> Floats:
    """Log times from when the share `failed` has failed until the share `left` is left."""
    last = -np.log(left)
    cumhaz = [failed, *(value for value in _INNER_CUMHAZ if value < 0.8 * last), last]
    quantiles = np.clip(column.log_time_among_failing(np.log(cumhaz), 1e-8), -700, 700)
    spread = time_grid(quantiles[:, 0], quantiles[:, -1], 32)
    return np.sort(np.hstack([spread, quantiles[:, 1:-1]]), axis=1)


def refine_minimum(curve: Curve, grid: Floats, best: Ints, wanted: ArrayLike) -> Floats:
    """The log time of the minimum next to column `best` of each wanted row; NaN in the others."""
    from scipy.optimize.elementwise import find_minimum

    found = np.full(len(grid), np.nan)
    rows = np.flatnonzero(wanted)
    if len(rows) == 0:
        return found
    # Two points to each side, since neighbours on a merged grid may all but coincide.
    columns = np.clip(best[rows, None] + np.array([-2, 0, 2]), 0, grid.shape[1] - 1)
    low, middle, high = np.take_along_axis(grid[rows], columns, axis=1).T
    width = high - low

    def along(share: Floats, which: Floats) -> Floats:
        i = which.astype(int)
        return curve((low[i] + width[i] * share)[:, None], rows[i])[:, 0]

    start = (middle - low) / width
    with np.errstate(all="ignore"):
        search = find_minimum(
            along,
            (np.zeros(len(rows)), start, np.ones(len(rows))),
            args=(np.arange(len(rows)),),
            tolerances={"xatol": 1e-4},
        )
        log_t = low + width * np.where(search.success, search.x, start)
        # A Newton step makes the answer smooth in the parameters, as their differences need.
        step = 1e-3 * width
        a, b, c, d, e = curve(log_t[:, None] + step[:, None] * np.arange(-2, 3), rows).T
        shift = (8 * (b - d) - (a - e)) / (12 * (b - 2 * c + d))
    found[rows] = log_t + step * np.where(np.abs(shift) < 1, shift, 0)
    return found


class Areas:
    """The logs of the area under each survival curve before and after a time."""

    def __init__(self, column: DistributionArray, grid: Floats) -> None:
        self._column, self._grid = column, grid
        everyone = np.arange(len(grid))
        panels = self._between(grid[:, :-1], grid[:, 1:], everyone)
        tail = integrals.log_survival_area(column, grid[:, -1:])
        tail = np.where(integrals.tail_index(column) > 1, tail, np.inf)
        # Nothing has failed before the grid starts, so the area up to there is the time itself.
        self.before_grid = np.logaddexp.accumulate(np.hstack([grid[:, :1], panels]), axis=1)
        backwards = np.hstack([tail, panels[:, ::-1]])
        self.after_grid = np.logaddexp.accumulate(backwards, axis=1)[:, ::-1]
        self.total = np.logaddexp(grid[:, 0], self.after_grid[:, 0])

    def before(self, log_t: Floats, owner: Ints) -> Floats:
        panel = owner[:, None], self._panel(log_t, owner)
        return np.logaddexp(self.before_grid[panel], self._between(self._grid[panel], log_t, owner))

    def after(self, log_t: Floats, owner: Ints) -> Floats:
        panel = owner[:, None], self._panel(log_t, owner) + 1
        return np.logaddexp(self.after_grid[panel], self._between(log_t, self._grid[panel], owner))

    def _panel(self, log_t: Floats, owner: Ints) -> Ints:
        return np.asarray((self._grid[owner, None, 1:-1] <= log_t[..., None]).sum(axis=-1))

    def _between(self, start: Floats, end: Floats, owner: Ints) -> Floats:
        half = np.maximum(end - start, 0)[..., None] / 2
        log_t = start[..., None] + half * (1 + _NODES)
        log_s = pick(self._column, owner).logsf(log_t.reshape(len(owner), -1)).reshape(log_t.shape)
        with np.errstate(divide="ignore"):
            scaled = (half * _WEIGHTS * np.exp(log_s + log_t - end[..., None])).sum(axis=-1)
            return end + np.log(scaled)
