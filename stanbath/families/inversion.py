"""Finds the times at which many cumulative hazards reach their goals."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from stanbath.arrays import Floats, Ints, exp

LOG_TIME_RANGE = 760.0  # beyond the logs of all doubles
# Within this of its goal, log H is so nearly straight that a secant serves as its slope.
_NEAR, _SHORTEST_SECANT = 0.5, 1e-9


class Hazards(Protocol):
    def log_cumhaz(self, log_t: Floats) -> Floats: ...
    def log_hazard(self, log_t: Floats) -> Floats: ...


@np.errstate(all="ignore")
def solve_log_cumhaz(
    at: Callable[[Ints], Hazards],
    goal: Floats,
    start: Floats | float,
    centre: float,
    tolerance: float,
) -> Floats:
    """The log time for each goal of log H, whose distributions `at` gives by their places.

    It is Newton's method, guarded by bisection, which tries the log times near `centre` first.
    """
    found = np.where(np.isfinite(goal), start, goal)
    open_ = np.flatnonzero(np.isfinite(goal))
    y, goal = found[open_], goal[open_]
    low, high = np.full(len(y), -LOG_TIME_RANGE), np.full(len(y), LOG_TIME_RANGE)
    longest, step, last_miss = 2 * high, np.zeros(len(y)), np.full(len(y), np.inf)
    for _ in range(200):
        if len(open_) == 0:
            break
        reached = at(open_).log_cumhaz(y)
        miss, is_short = goal - reached, reached < goal
        low, high = np.where(is_short, y, low), np.where(is_short, high, y)
        slope = (last_miss - miss) / step
        is_near = (np.abs(last_miss) < _NEAR) & (np.abs(miss) < np.abs(last_miss) / 4)
        if len(far := np.flatnonzero(~(is_near & (np.abs(last_miss) > _SHORTEST_SECANT)))):
            slope[far] = exp(at(open_[far]).log_hazard(y[far]) + y[far] - reached[far])
        step, small = miss / slope, tolerance * (1 + np.abs(y))
        converged = (np.abs(step) <= small) & (np.abs(miss) < 1e-3)
        useful = (y + step > low) & (y + step < high) & (np.abs(step) < longest / 2)
        middle = centre + np.sinh((np.arcsinh(low - centre) + np.arcsinh(high - centre)) / 2)
        step = np.where(useful | converged, step, middle - y)
        found[open_] = y = y + step
        longest, last_miss = np.where(useful, np.abs(step), high - low), miss
        left = np.flatnonzero(~(converged | (high - low <= small)))
        if len(left) < len(y):
            open_, state = open_[left], np.array([y, goal, low, high, longest, step, last_miss])
            y, goal, low, high, longest, step, last_miss = state[:, left]
    return found
