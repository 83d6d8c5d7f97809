"""The profile log-likelihood of one parameter, as a curve."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.errors import FitError
from stanbath.families.record import joint_weights
from stanbath.progress import working
from stanbath.specification.problem import Problem

_STEPS = 40
_RUN_OFF = 1e5  # a log parameter this large moves only in step with another that is at a bound
_LONGEST_STEP = 1.0  # on the log scale; a parameter that has come far may stride further


@working("Profiling")
def profile_curve(
    problem: Problem, w_best: Floats, is_interior: bool, name: str, error: float, depth: float
) -> tuple[Floats, Floats]:
    """Log values of the parameter and the fall of the log-likelihood at each, down to `depth`.

    Each maximisation starts from its neighbour's, so the curve stays with this maximum and off
    any spike. It ends where a search bound, and not the data, would pull it down. `error` is the
    standard error of the log, or NaN.
    """
    j = problem.layout.index(name)
    if any(j in group for group in joint_weights(problem.family)):
        raise FitError(
            f"{name} moves only with the other weights, so it has no curve; use confint."
        )
    best = problem.coordinates.to_distributions(w_best)
    peak = float(problem.values(w_best[None])[0])

    def maximise(log_value: float, start: Floats | None) -> tuple[Floats, float, bool]:
        held = replace(problem, fixed={**problem.fixed, name: 0.5})
        held.coordinates.log_fixed[j] = log_value  # which may be beyond a double
        if start is None:
            start = held.coordinates.from_parameters_within_bounds(best.log_params)
        w, value = held.maximise_holding([], start)
        low, high = held.coordinates.search_bounds()
        return w, peak - value, bool(np.any((w < low - 1e-4) | (w > high + 1e-4)))

    spread = problem.entries[j].spread  # the steps suit a coefficient times this
    origin, error = float(best.log_published[j]) * spread, error * spread
    if abs(origin) > _RUN_OFF:
        return np.array([origin / spread]), np.zeros(1)
    centre, drop, _ = maximise(origin, None)
    found = {origin: drop}
    for side in (-1, 1):
        at, w, slope, root = origin, centre, 0 * centre, 0.0
        path = []
        step = error / 4 if 0 < error < np.inf else 0.1
        for _ in range(_STEPS):
            trials = [maximise(at + side * step, start) for start in (w + step * slope, w)]
            if not is_interior:  # no gradient leads a parameter back from its edge
                inward = maximise(at + side * step, np.clip(w, -3, 3))
                trials += [inward] * (-0.01 < inward[1] < min(t[1] for t in trials) - 0.01)
            moved, drop, is_at_bound = min(trials, key=lambda trial: trial[1])
            if drop < -0.01 or (is_at_bound and drop < depth):
                break
            gain = np.sqrt(2 * max(drop, 0)) - root
            if not gain < 0.5:
                step /= 3
                continue
            at, w, slope, root = at + side * step, moved, (moved - w) / step, root + gain
            found[at] = drop
            path.append(at)
            if drop > depth or (root < 0.01 and abs(at - origin) > 50 + abs(origin)):
                break
            step = min(step * (2 if gain < 0.12 else 1), max(step, _LONGEST_STEP, abs(at) / 8))
        # On the way back, a better branch that was found late mends the points before it.
        for at in reversed(path if not is_interior else []):
            w, drop, _ = maximise(at, w)
            found[at] = min(found[at], drop) if drop > -0.01 else found[at]
    logs = np.array(sorted(found))
    logs, drops = _without_long_plateaus(logs, np.array([found[one] for one in logs]))
    return logs / spread, drops


def _without_long_plateaus(logs: Floats, drops: Floats) -> tuple[Floats, Floats]:
    """A level stretch at either end would squeeze the part that changes into a corner."""
    changing = np.flatnonzero(np.abs(np.diff(drops)) > 0.005)
    if len(changing) == 0:
        return logs, drops
    kept = (logs > logs[changing[0]] - 8) & (logs < logs[changing[-1] + 1] + 8)
    return logs[kept], drops[kept]
