"""Deterministic starting points, spread over the shapes that the data could call for."""

from functools import cache

import numpy as np

from stanbath.arrays import Floats, Mask
from stanbath.specification.problem import Problem

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_CANDIDATES_PER_START = 5


@cache
def _even_spread(size: int, dimensions: int) -> Floats:
    """Points that fill [-1, 1]^dimensions evenly: multiples of irrational numbers, modulo 1."""
    steps = np.sqrt([_PRIMES[j % len(_PRIMES)] + j // len(_PRIMES) / 7 for j in range(dimensions)])
    return 2 * ((0.5 + np.outer(np.arange(size), steps)) % 1) - 1


def central_start(problem: Problem) -> Floats:
    """Every shape as steep as the spread of the data suggests, and every other coordinate at 0."""
    return _is_steep(problem) * _log_steepness(problem)


def spread_starts(problem: Problem, count: int) -> list[Floats]:
    """The best of each few candidates, which avoids hopeless points but keeps the variety."""
    mean, sd = problem.coordinates.default_priors()
    size = count * _CANDIDATES_PER_START
    design = _even_spread(size, len(mean) + 1)
    points = mean + design[:, 1:] * (1.5 + np.minimum(sd, 2))
    points += np.clip(1 + design[:, :1], 0, 1) * central_start(problem)
    values = problem.values(points).reshape(count, -1)
    best = np.arange(count) * _CANDIDATES_PER_START + values.argmax(axis=1)
    return list(points[best[np.isfinite(values.max(axis=1))]])


def steep_starts(problem: Problem, around: Floats) -> list[Floats]:
    """`around`, with one power at a time made much steeper or flatter.

    A second term that acts only on the last few failures, or only on the first, has a narrow
    basin that an even design can miss.
    """
    steep = _is_steep(problem)
    parameters = [problem.layout.parameters[j] for j in problem.coordinates.free]
    points = []
    for i in np.flatnonzero(steep):
        step = np.eye(len(around))[i]
        if parameters[i].time_power == 0:
            points += [around + distance * step for distance in (-3, 1.5, 3, 4.5)]
        # Near a threshold time, a factor's log grows in step with the power that it offsets.
        for k in np.flatnonzero((steep == 0) & (np.abs(around) > 2) & _is_baseline(problem)):
            points.append(around + 2 * step + np.expm1(2) * around * np.eye(len(around))[k])
    return points


def balanced_starts(problem: Problem, points: list[Floats]) -> list[Floats]:
    """The points, with each power k set so that a fixed or bounded b makes b t^k of order 1.

    With b fixed or bounded in the data's unit, that is a narrow range of k.
    """
    coordinates, layout = problem.coordinates, problem.layout
    logs = {j: coordinates.log_fixed[j] for j in (layout.index(name) for name in problem.fixed)}
    logs |= {
        j: problem.entries[j].typical() for j in coordinates.bounded if problem.entries[j].prior
    }
    balanced = []
    for j, log_value in logs.items():
        power = layout.parameters[j].time_power
        if not (isinstance(power, str) and power in coordinates.names and coordinates.log_unit):
            continue
        for log_product in (-2, 0, 1):
            needed = (log_product - log_value) / coordinates.log_unit
            if 0 < needed < 1e6 and layout.index(power) not in coordinates.bounded:
                moved = np.array(points)
                moved[:, coordinates.names.index(power)] = np.log(needed)
                balanced += list(moved)
    return balanced


def _is_baseline(problem: Problem) -> Mask:
    return np.less(problem.coordinates.free, len(problem.family.names))


def _is_steep(problem: Problem) -> Floats:
    """1 for the coordinates that grow as the distribution gets sharper."""
    coordinates = problem.coordinates
    return np.array(
        [
            not (problem.layout.parameters[j].unlimited or j in coordinates.bounded)
            and problem.layout.parameters[j].sharpness is None
            and problem.layout.parameters[j].link == "log"
            for j in coordinates.free
        ],
        dtype=float,
    ) * _is_baseline(problem)


def _log_steepness(problem: Problem) -> float:
    """The log of the Weibull shape that has the same spread of log failure times."""
    spread = problem.rows.spread
    return float(np.log(1.28 / spread)) if spread > 1e-12 else 0.0
