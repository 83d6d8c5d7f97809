"""Says what kind of point a search has reached: a maximum, an edge, a ridge or a spike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stanbath.arrays import Floats, Mask
from stanbath.families.record import index_of, threshold_column, traits_of
from stanbath.optimize.newton import FLAT, Quadratic, newton_ascent
from stanbath.specification.problem import Problem

Status = Literal["interior", "boundary", "ridge"]
_SPIKE_SLOPE = 0.1  # a spike gains 1 for each failure on it whenever its power grows by e
_FAR_OUT = 4.0
_SLIGHT_CURVATURE = 1e-2


@dataclass(frozen=True)
class Optimum:
    """The best regular point of a problem.

    `log_params` may lie beyond the search bounds, or hold an exact zero; `w` is then the
    nearest point within them. `peak` is given only where the curvature means something.
    `other_ends` are where the search ended from its other starts, highest first.
    """

    w: Floats
    log_params: Floats
    value: float
    status: Status
    explanation: str = ""
    peak: Quadratic | None = None
    unbounded: bool = False
    other_ends: Sequence[tuple[Floats, float]] = ()


def noise(value: float) -> float:
    """Two values of a log density that differ by less than this are the same."""
    return 1e-6 + 1e-11 * abs(value)


def is_spike(problem: Problem, w: Floats) -> bool:
    """Whether the density is still rising steadily where a bound has stopped it."""
    low, high = problem.coordinates.search_bounds()
    slopes = 2 * problem.bound_penalty * np.maximum(w - high, low - w)
    # At a threshold the slope is 1 less the power with which F starts, and so may be slight.
    free, threshold = problem.coordinates.free, threshold_column(problem.family)
    is_at_failure = threshold in free and slopes[free.index(threshold)] > 1e-3
    return bool(slopes.max() > _SPIKE_SLOPE or is_at_failure)


def classify(problem: Problem, start: Floats) -> Optimum | None:
    """Finish the ascent from `start` and classify its end. None for a spike."""
    peak = _maximise_from(problem, start)
    for attempt in range(2 * len(start) + 2):
        if peak is None or is_spike(problem, peak.w):
            return None
        at_bound = _at_bound(problem, peak.w)
        if peak.is_regular and not at_bound.any() and _falls_away(problem, peak):
            return _optimum(problem, peak, "interior")
        flat = peak.axes[:, peak.curvatures < max(10 * FLAT, 1.01 * peak.curvatures[0])]
        outward = peak.w * at_bound if at_bound.any() else flat @ (flat.T @ peak.w)
        # A rare level's coefficient can be far out while its coordinate is small.
        is_coefficient = (
            problem.entries[problem.coordinates.free[np.abs(outward).argmax()]].role
            == "coefficients"
        )
        is_near = np.abs(outward).max() < (0.1 if is_coefficient and not attempt else _FAR_OUT)
        if is_near and peak.remaining < 1e-6:
            return _optimum(problem, peak, "ridge", _describe_ridge(problem, peak, flat))
        path = walk_inward(problem, peak.w, outward)
        best_w, best_value = max(path, key=lambda point: point[1])
        if best_value > peak.value + noise(peak.value):
            peak = _maximise_from(problem, best_w)
        elif path[-1][1] > peak.value - noise(peak.value):  # it made no difference
            peak = newton_ascent(problem.local.gradient, path[-1][0])
        else:
            return _boundary(problem, peak, path[0][0], flat)
    return None if peak is None else _optimum(problem, peak, "ridge", _NEARLY_FLAT)


def _falls_away(problem: Problem, peak: Quadratic) -> bool:
    """Far out, rounding in the gradient can pass for a slight curvature. The profile decides."""
    axis, curvature = peak.axes[:, 0], peak.curvatures[0]
    j = int(np.abs(axis * peak.w).argmax())
    if curvature > _SLIGHT_CURVATURE or abs(peak.w[j]) < _FAR_OUT:
        return True
    length = np.sign(axis[j] * peak.w[j])
    _, value = problem.unbounded().maximise_holding([j], peak.w + length * axis)
    return bool(peak.value - value > 0.05 * curvature)  # a tenth of the fall of a parabola


def walk_inward(problem: Problem, w: Floats, outward: Floats) -> list[tuple[Floats, float]]:
    """The profile as the coordinate that is furthest out is brought back to 0 in stages."""
    j = int(np.abs(outward).argmax())
    path = []
    move = -outward / outward[j] if outward[j] else np.zeros(len(w))
    far = w[j]
    for goal in np.sign(far) * np.minimum(abs(far) * np.array([0.75, 0.5, 0.25, 0]), [13, 8, 4, 0]):
        guesses = np.array([w + move * (w[j] - goal), w])
        guesses[:, j] = goal
        previous = w
        w, value = problem.maximise_holding([j], guesses[problem.values(guesses).argmax()])
        path.append((w, value))
        if previous[j] != goal:
            move = (w - previous) / (previous[j] - goal)
    return path


def _maximise_from(problem: Problem, w: Floats) -> Quadratic | None:
    """Newton and L-BFGS in turn, since each gets past places where the other stalls."""
    peak = newton_ascent(problem.local.gradient, w)
    for _ in range(4):
        if peak is None or peak.remaining < 1e-6 or is_spike(problem, peak.w):
            break
        [found] = problem.local.optimise([peak.w])
        following = newton_ascent(problem.local.gradient, peak.w if found is None else found[0])
        if following is None or following.value < peak.value + 1e-7:
            break
        peak = following
    return peak


def _at_bound(problem: Problem, w: Floats) -> Mask:
    low, high = problem.coordinates.search_bounds()
    return (w > high - 0.01) | (w < low + 0.01)


def _optimum(problem: Problem, peak: Quadratic, status: Status, explanation: str = "") -> Optimum:
    log_params = problem.coordinates.to_distributions(peak.w).log_params
    curved = peak if status == "interior" else None
    return Optimum(peak.w, log_params, peak.value, status, explanation, curved)


_NEARLY_FLAT = "The fit is almost equally good along a ridge, so the parameters are not identified."


def _boundary(problem: Problem, peak: Quadratic, inner: Floats, flat: Floats) -> Optimum:
    """Name the parameters that run off between an inner point of the profile and its end."""
    coordinates = problem.coordinates
    outer_distributions, inner_distributions = (
        coordinates.to_distributions(peak.w),
        coordinates.to_distributions(inner),
    )
    change = outer_distributions.log_params - inner_distributions.log_params
    # A regression's distribution at x = 0 may move far with a coefficient that hardly does.
    change = np.where(
        np.abs(at_mean := coordinates.at_mean(peak.w) - coordinates.at_mean(inner))
        < np.abs(change),
        at_mean,
        change,
    )
    distance = min(float(np.abs(peak.w - inner).max()), 4.0)
    runs: dict[str, float] = {}
    for i, (j, name) in enumerate(zip(coordinates.free, coordinates.names, strict=True)):
        if support := coordinates.bounded.get(j):
            if abs(peak.w[i]) > 2 * _FAR_OUT and abs(peak.w[i] - inner[i]) > 0.2 * distance:
                runs[name] = support[int(peak.w[i] > 0)]
        elif problem.regression and problem.entries[j].role == "coefficients":
            is_far = problem.regression.widest_effect(outer_distributions.log_params, j) > _FAR_OUT
            if is_far and change[j] * np.sign(outer_distributions.log_params[j]) > 0.05 * distance:
                runs[name] = np.copysign(np.inf, change[j])
        elif abs(change[j]) > 0.2 * distance:
            runs[name] = problem.entries[j].link.limits[int(change[j] > 0)]
    if not runs:
        return _optimum(problem, peak, "ridge", _describe_ridge(problem, peak, flat))
    where = ", ".join(f"{name} -> {end:g}" for name, end in runs.items())
    text = f"There is no maximum inside the parameter space: the fit improves as {where}"
    for limit in traits_of(problem.family).limits:
        if limit.runs.items() <= runs.items():
            text += f", towards {limit.distribution}"
            break
    if peak.remaining > 1e-2:
        text += ", and was still improving where the search ended"
    return _optimum(problem, peak, "boundary", f"{text}. The values shown lie near that limit.")


def _describe_ridge(problem: Problem, peak: Quadratic, flat: Floats) -> str:
    coordinates = problem.coordinates
    log_params = coordinates.to_distributions(peak.w).log_params
    for ridge in traits_of(problem.family).ridges:
        at = {index_of(problem.family, name): np.log(value) for name, value in ridge.at.items()}
        if all(abs(log_params[j] - value) < 1e-3 for j, value in at.items()):
            where = " and ".join(f"{name} = {value:g}" for name, value in ridge.at.items())
            return f"The maximum is a ridge: at {where} only {ridge.identified} is identified."
    moves = (coordinates.to_distributions(peak.w + 1e-3 * flat.T).log_params - log_params) / 1e-3
    is_loose = np.abs(moves).max(axis=0) > 0.01
    loose = [name for name, flag in zip(problem.layout.names, is_loose, strict=True) if flag]
    firm = [name for name in coordinates.names if name not in loose]
    combinations = len(loose) - flat.shape[1]
    identified = firm + [f"{combinations} combination(s) of {', '.join(loose)}"] * (
        combinations > 0
    )
    return (
        f"The maximum is a ridge along which {', '.join(loose)} can change without changing the "
        f"fit. Identified: {'; '.join(identified) or 'nothing'}."
    )
