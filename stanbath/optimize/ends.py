"""Runs the optimiser from given starts, and judges which of its ends is the estimate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.engines.protocol import Density, Endpoint, Engine
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import SubModel, kinds_in
from stanbath.links import LOGIT
from stanbath.optimize.classify import Optimum, is_spike, noise
from stanbath.optimize.clusters import narrow_parts
from stanbath.optimize.end_points import classify_to_the_end
from stanbath.optimize.existence import SPIKE_RATIO, SUSPECT_RATIO, peak_on_last_failures
from stanbath.optimize.nesting import as_parent
from stanbath.optimize.newton import newton_ascent, quadratic_at
from stanbath.optimize.structure_checks import modes_that_can_spike
from stanbath.specification.problem import Problem

# For the logit of a share or the log of an sd: a start off the plateau, and where that begins.
_OFF_THE_PLATEAU, _AT_ITS_LIMIT = 2.5, 7.0
_LEAST_CURVATURE, _LEFT_TO_GAIN = 1e-2, 1e-3


def optimise_from(
    density: Density, points: list[Floats], known: Sequence[Endpoint] = ()
) -> list[Endpoint]:
    """Where Stan's optimiser ends from each point, highest first, without repeats."""
    found = density.optimise([point for point in points if np.isfinite(point).all()])
    ends = [*known, *(end for end in found if end and np.isfinite(end[1]))]
    distinct: list[Endpoint] = []
    for w, value in sorted(ends, key=lambda end: -end[1]):
        if not any(v - value < 1e-4 and np.abs(u - w).max() < 0.05 for u, v in distinct):
            distinct.append((w, value))
    return distinct


def optimum_near(problem: Problem, engine: Engine, near: DistributionArray) -> Optimum | None:
    """The maximum that an estimate from similar data leads to, if it is a plain one.

    A share or an sd may end at its limit, since it then has no effect at any age. Another parameter
    at a limit could still set the tail, so that is left to the whole search.
    """
    if near.family is not problem.family:  # a sub-model or a part
        return None
    coordinates = problem.coordinates
    log_params = change_unit(near.family, near.log_params, coordinates.log_unit - near.log_unit)
    start = coordinates.from_parameters_within_bounds(log_params)
    entries = [problem.entries[j] for j in coordinates.free]
    may_vanish = np.array([entry.link is LOGIT or entry.role == "sd" for entry in entries])
    is_on_plateau = may_vanish & (np.abs(start) > _AT_ITS_LIMIT)
    start = np.where(is_on_plateau, np.sign(start) * _OFF_THE_PLATEAU, start)
    for w, _ in optimise_from(problem.on(engine), [start]):
        peak = quadratic_at(problem.local.gradient, w)
        if peak is not None and _LEFT_TO_GAIN < peak.remaining < 1:  # as a rule, on many rows
            peak = newton_ascent(problem.local.gradient, w, max_steps=3)
        if peak is None or peak.remaining > _LEFT_TO_GAIN or is_spike(problem, w := peak.w):
            break
        at_limit = int(np.sum(may_vanish & (np.abs(w) > _AT_ITS_LIMIT)))
        if np.any(peak.curvatures[at_limit:] < _LEAST_CURVATURE) or _is_cluster(problem, w):
            break
        w = w if at_limit else w + peak.step
        log_params = coordinates.to_distributions(w).log_params
        found = Optimum(w, log_params, peak.value, "boundary" if at_limit else "interior")
        return None if _piles_up(problem, found) else found
    return None


def best_optimum(
    problem: Problem, ends: list[Endpoint], nested: list[tuple[SubModel, Optimum]]
) -> Optimum:
    """The best regular end, unless a sub-model does as well."""
    best, to_beat = None, -np.inf
    for sub, optimum in sorted(nested, key=lambda pair: pair[0].kind == "interior"):
        # A tie goes to a sub-model at an edge, but to the family itself against one inside it.
        margin = noise(optimum.value) * (-1 if sub.kind == "interior" else 1)
        if optimum.value + min(margin, 0) > to_beat:
            best, to_beat = as_parent(problem, sub, optimum), optimum.value + margin
    highest_spike = -np.inf
    finished: list[float] = []
    for w, value in ends:
        # L-BFGS may stop short on a ridge, so ends a little below the best are finished too.
        if value < to_beat - 0.05 or len(finished) == 4:
            break
        if value < to_beat and any(abs(value - seen) < 1e-4 for seen in [to_beat, *finished]):
            continue
        if (candidate := regular_end(problem, w)) is None:
            highest_spike = max(highest_spike, value)
            continue
        finished.append(value)
        if candidate.value > to_beat:
            best, to_beat = candidate, candidate.value + noise(candidate.value)
    if best is None:
        raise FitError(_why_no_maximum(problem, ends))
    return replace(best, unbounded=highest_spike > best.value + 0.05, other_ends=ends)


def regular_end(problem: Problem, w: Floats) -> Optimum | None:
    """The optimum that an end leads to, or None for a spike."""
    if is_spike(problem, w) or _is_cluster(problem, w):
        return None
    found = classify_to_the_end(problem, w)
    is_spiked = found is None or _piles_up(problem, found) or _is_cluster(problem, found.w)
    return None if is_spiked else found


def _piles_up(problem: Problem, candidate: Optimum) -> bool:
    # With coefficients, the path to a spike is so narrow that an optimiser stalls early on it.
    may_have_stalled = problem.regression is not None and candidate.status != "interior"
    highest = SUSPECT_RATIO if may_have_stalled else SPIKE_RATIO
    return peak_on_last_failures(problem, candidate.log_params) > highest


def _is_cluster(problem: Problem, w: Floats) -> bool:
    if problem.priors is not None or "mixture" not in kinds_in(problem.family):
        return False
    one, distribution = problem.distribution_at_mean(
        problem.coordinates.to_distributions(w).log_params
    )
    return any(part.is_spike for part in narrow_parts(distribution, one.data))


def _why_no_maximum(problem: Problem, ends: list[Endpoint]) -> str:
    if not ends:
        hint = "check the fixed values" if problem.fixed else "it needs parameters of order 1"
        return f"Stan could not evaluate {problem.family.key} anywhere; {hint}."
    if problem.priors is None:
        return (
            f"{problem.family.key} has no regular maximum for these data: from every start, the "
            "fit grew without limit by piling probability on one time."
        ) + "".join(
            f" Mode {mode!r} has no failure that is known to precede the last time; fix its shape, "
            "give it the exponential, or use `sample`."
            for mode in modes_that_can_spike(problem)
            if problem.data.modes
        )
    return (
        "The posterior has no regular mode: its density grows without limit towards a boundary. "
        "A gamma prior with a shape below 1, which is infinite at 0, does this to a parameter "
        "that the data hardly determine. Use `sample`, or a more informative prior."
    )
