"""Where a hazard turns, and where a bathtub bends."""

from functools import partial
from math import factorial

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.families.answers.grids import (
    Curve,
    in_blocks,
    life_grid,
    pick,
    refine_minimum,
    searched_quantity,
)
from stanbath.families.answers.hazard_shape import (
    FLAT,
    dip_depths,
    least_turn,
    shapes_of,
    time_grid,
)
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity

Within = tuple[float, float] | None  # None stands for a distribution's whole life
UNIT_NOTE = (
    "Curvature depends on the time unit: the same distribution in another unit has another useful "
    "period."
)

_OFFSETS = np.arange(-3.0, 4.0)
# Its rows take the first three derivatives from values at the offsets.
_STENCILS = np.linalg.inv([[x**k / factorial(k) for k in range(7)] for x in _OFFSETS])[1:4]
_UNRESOLVED = -1e6
_DISTANCES = np.geomspace(1e-5, 100, 48)


def checked_range(within: tuple[float, float]) -> tuple[float, float]:
    ends = np.asarray(within, dtype=float)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1] < np.inf:
        raise ValueError(f"within must be two times with 0 < first < last, not {within!r}")
    return float(ends[0]), float(ends[1])


def shapes(distributions: DistributionArray, within: Within) -> np.ndarray:
    """The shape of each distribution's hazard."""
    return in_blocks(
        lambda some: shapes_of(some.log_hazard(_grid(some, within)), some.family),
        distributions.as_column(),
    )


def turning_points(within: Within) -> Quantity:
    """The ages of the deepest local minimum and the highest local maximum; NaN for none."""

    def find(column: DistributionArray) -> Floats:
        grid = _grid(column, within)
        values = column.log_hazard(grid)
        return np.column_stack([_turn(column, grid, values, sign) for sign in (1, -1)])

    return searched_quantity("turn", ["minimum", "maximum"], find)


def useful_period() -> Quantity:
    """The periods of Bebbington, Lai and Zitikis (2006); NaN for a distribution that has none."""
    labels = ["useful from", "useful until", "conservative from", "conservative until"]
    return searched_quantity("age (depends on the time unit)", labels, _useful_ends)


def _grid(column: DistributionArray, within: Within) -> Floats:
    if within is None:
        return life_grid(column)
    return np.tile(time_grid(*np.log(within)), (column.shape[0], 1))


def _turn(column: DistributionArray, grid: Floats, log_hazards: Floats, sign: int) -> Floats:
    depths = dip_depths(sign * log_hazards)
    return refine_minimum(
        lambda log_t, owner: sign * pick(column, owner).log_hazard(log_t),
        grid,
        depths.argmax(axis=1),
        depths.max(axis=1) > least_turn(column.family, len(grid)),
    )


def _useful_ends(column: DistributionArray) -> Floats:
    grid = life_grid(column)
    log_hazards = column.log_hazard(grid)
    ends = np.full((len(grid), 4), np.nan)
    rows = np.flatnonzero(shapes_of(log_hazards, column.family) == "bathtub")
    if len(rows) == 0:
        return ends
    column, grid = pick(column, rows), grid[rows]
    bottom = _turn(column, grid, log_hazards[rows], 1)
    bending = _Bending(column, bottom, grid[:, -1])
    for i, side in enumerate((-1, 1)):
        # The curvature peaks on each side of the bottom, and changes fastest further out still.
        inner = _outward_peak(bending.log_curvature, bottom, side)
        outer = _outward_peak(partial(bending.log_change, side), np.nan_to_num(inner), side)
        is_clear = bending.is_clear(inner) & bending.is_clear(outer)
        ends[rows, i], ends[rows, 2 + i] = np.where(is_clear, [outer, inner], np.nan)
    return np.where(np.isnan(ends).any(axis=1, keepdims=True), np.nan, ends)


def _outward_peak(curve: Curve, start: Floats, side: int) -> Floats:
    """The highest local maximum of a log curve on one side of `start`; NaN if there is none."""
    grid = start[:, None] + (side * _DISTANCES)[::side]
    values = curve(grid, np.arange(len(grid)))
    # Far below the top there is only the noise of the differences.
    values = np.maximum(values, values.max(axis=1, keepdims=True) - 30)
    is_peak = dip_depths(-values) > 10 * FLAT
    best = np.where(is_peak, values, -np.inf).argmax(axis=1)
    peak = refine_minimum(lambda y, owner: -curve(y, owner), grid, best, is_peak.any(axis=1))
    # A curve that merely ends, where the differences fail, has no peak there.
    around = np.nan_to_num(peak)[:, None] + np.nan_to_num(peak - start)[:, None] * [-2e-3, 2e-3]
    return np.where(curve(around, np.arange(len(grid))).min(axis=1) > _UNRESOLVED, peak, np.nan)


class _Bending:
    """The curvature k = h'' / (1 + h'^2)^1.5 of a bathtub, from differences of Stan's log h."""

    def __init__(self, column: DistributionArray, bottom: Floats, end_of_life: Floats) -> None:
        self._column, self._bottom = column, bottom[:, None]
        self._finest = 0.02 / (1 + np.abs(_slope(column, end_of_life[:, None])))

    def log_curvature(self, log_t: Floats, owner: Ints) -> Floats:
        return self._logs(log_t, owner, 1)[0]

    def log_change(self, side: int, log_t: Floats, owner: Ints) -> Floats:
        """log k' before the bottom (side -1), and log(-k') after it."""
        return self._logs(log_t, owner, -side)[1]

    def is_clear(self, log_t: Floats) -> Mask:
        """Whether the curvature at each one's time stands clear of the rounding in log h."""
        return self._logs(np.nan_to_num(log_t)[:, None], np.arange(len(log_t)), 1)[2][:, 0] < 1e-4

    def _logs(self, log_t: Floats, owner: Ints, sign: int) -> tuple[Floats, Floats, Floats]:
        distributions = pick(self._column, owner)
        with np.errstate(all="ignore"):
            # Steps shrink where log h is steep, and near the bottom, where a steep rise may follow.
            step = np.minimum(
                0.02 / (1 + np.abs(_slope(distributions, log_t))),
                self._finest[owner] + np.abs(log_t - self._bottom[owner]) / 8,
            )
            points = log_t[..., None] + step[..., None] * _OFFSETS
            values = distributions.log_hazard(points.reshape(len(owner), -1)).reshape(points.shape)
            log_h = values[..., 3]
            a, b, c = (
                ((values - log_h[..., None]) * stencil).sum(axis=-1) / step**order
                for order, stencil in enumerate(_STENCILS, 1)
            )
            # With a, b and c the derivatives of log h in log t, these are t^2 h''/h and t^3 h'''/h.
            second = a * a + b - a
            third = a**3 + 3 * a * b + c - 3 * (a * a + b) + 2 * a
            log_stretch = np.logaddexp(0, 2 * (log_h - log_t + np.log(np.abs(a))))  # log(1 + h'^2)
            common = log_h - 2 * log_t - 1.5 * log_stretch
            change = third - 3 * a * second**2 * np.exp(2 * (log_h - log_t) - log_stretch)
            logs = common + np.log(second), common - log_t + np.log(sign * change)
            # The sixth difference of a smooth curve is next to nothing, so it measures rounding.
            noise = np.abs(np.diff(values, 6)[..., 0] / (step**2 * second))
        is_resolved = np.abs(a) < 1e7
        curvature, rate = (np.where(is_resolved & np.isfinite(v), v, _UNRESOLVED) for v in logs)
        return curvature, rate, noise


def _slope(distributions: DistributionArray, log_t: Floats) -> Floats:
    """Roughly, the derivative of log h in log t."""
    return (distributions.log_hazard(log_t + 1e-7) - distributions.log_hazard(log_t - 1e-7)) / 2e-7


NO_USEFUL_PERIOD = (
    "No useful period was found: it needs a bathtub hazard whose curvature peaks on both sides of "
    f"the bottom, and at a limit of a family rounding can hide those peaks. {UNIT_NOTE}"
)
