"""Finishes what L-BFGS began, and measures the curvature there.

L-BFGS stops with gradients near 1e-5, and far sooner on a ridge. Telling a maximum from a slope
that flattens out takes more, so a few Newton steps on Stan's gradient follow it.
"""

from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats
from stanbath.engines.curvature import Gradient, negative_hessian

FLAT = 2e-6  # a curvature below this is a standard error above 700 on the log scale
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class Quadratic:
    """A point with the eigenvalues and eigenvectors of minus its Hessian.

    `remaining` estimates how much higher the density could still be taken from here.
    """

    w: Floats
    value: float
    curvatures: Floats
    axes: Floats
    step: Floats
    remaining: float

    @property
    def is_regular(self) -> bool:
        return bool(np.all(self.curvatures > FLAT) and np.all(np.abs(self.step) < 0.02))

    @property
    def covariance(self) -> Floats:
        return (self.axes / self.curvatures) @ self.axes.T

    @property
    def spread(self) -> Floats:
        """Columns of one standard deviation along each axis, capped at 1 where it is flat."""
        return self.axes / np.sqrt(np.maximum(np.abs(self.curvatures), 1.0))


def quadratic_at(gradient: Gradient, w: Floats, near: Quadratic | None = None) -> Quadratic | None:
    """The curvature at w, by differences scaled to that of a point `near` it, if there is one."""
    value, slope = gradient(w)
    hessian = negative_hessian(gradient, w, None if near is None else 2e-4 * near.spread)
    if not (np.isfinite(value) and np.isfinite(slope).all() and np.isfinite(hessian).all()):
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    along = axes.T @ slope
    with np.errstate(over="ignore"):  # a step beyond a double is cut short like any other
        moves = np.clip(along / np.maximum(np.abs(curvatures), 1e-9), -_LONGEST_STEP, _LONGEST_STEP)
    moves[np.abs(along) < 1e-9] = 0  # rounding noise on a flat axis
    return Quadratic(w, value, curvatures, axes, axes @ moves, float(along @ moves))


def newton_ascent(gradient: Gradient, w: Floats, max_steps: int = 60) -> Quadratic | None:
    """Take Newton steps until nothing is left to gain. None if w has no finite density."""
    peak = quadratic_at(gradient, w)
    for attempt in range(max_steps):
        if peak is None or (attempt and peak.remaining < (1e-15 if peak.is_regular else 2e-8)):
            break
        higher = _line_search(gradient, peak)
        following = quadratic_at(gradient, peak.w if higher is None else higher, peak)
        if following is None:
            break
        stalled = following.value <= peak.value + 1e-13 * abs(peak.value)
        peak = following
        if attempt and stalled:
            break
    return peak


def _line_search(gradient: Gradient, peak: Quadratic) -> Floats | None:
    """A point along the step that is no lower, but for rounding.

    A step along a curved ridge leaves it, so each trial is pulled back across the stiff axes.
    """
    floor = peak.value - 1e-14 * abs(peak.value)
    stiff = peak.curvatures > 1e-2
    for length in (1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 512):
        trial = peak.w + length * peak.step
        for _ in range(3):
            value, slope = gradient(trial)
            if value >= floor:
                return trial
            if not np.isfinite(slope).all():
                break
            across = peak.axes[:, stiff]
            trial = trial + across @ np.clip(across.T @ slope / peak.curvatures[stiff], -1, 1)
    return None
