"""Turnbull's estimate under right or double truncation, where the likelihood is not concave.

Each step multiplies a cell's mass by the failures that it can explain, over the units that could
have been seen in it, each weighted by its chance. No step lowers the likelihood (Efron and
Petrosian, 1999).
"""

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.data.npmle import sum_over_rows
from stanbath.errors import warn

_MAX_ITERATIONS = 3000
_TOLERANCE = 1e-9  # on the change of any probability in one step


def innermost_masses(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """The lower end, upper end and estimated probability of each cell."""
    columns = [data.entry, data.lower, data.upper, data.cutoff]
    times, ranks = np.unique(columns, return_inverse=True)
    # Position 2k is the k-th time itself, and 2k + 1 the gap after it.
    entry, start, end, cutoff = 2 * ranks.reshape(4, -1)
    start = start + ~data.is_exact
    # Mass just past a cutoff costs that unit nothing, as does mass just before an entry.
    starts = np.union1d(start, cutoff[cutoff < end.max()] + 1)
    ends = np.union1d(end, entry)
    next_end = ends[np.searchsorted(ends, starts)]
    is_innermost = np.append(next_end[:-1] < starts[1:], True)
    starts, ends = starts[is_innermost], next_end[is_innermost]
    explained = np.searchsorted(ends, start), np.searchsorted(ends, end, side="right")
    visible = np.searchsorted(ends, entry, "right"), np.searchsorted(ends, cutoff, "right")
    count = data.count.astype(float)
    can_hold_mass = sum_over_rows(*explained, count, len(ends)) > 0
    mass = _maximise(can_hold_mass / can_hold_mass.sum(), explained, visible, count)
    return times[starts // 2][can_hold_mass], times[ends // 2][can_hold_mass], mass[can_hold_mass]


def _maximise(
    mass: Floats, explained: tuple[Ints, Ints], visible: tuple[Ints, Ints], count: Floats
) -> Floats:
    for _ in range(_MAX_ITERATIONS):
        before = np.append(0, np.cumsum(mass))
        pull, push = (
            sum_over_rows(a, b, count / np.maximum(before[b] - before[a], 1e-13), len(mass))
            for a, b in (explained, visible)
        )
        mass = mass * np.maximum(pull, 0) / np.maximum(push, 1e-300)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - before[1:]).max() < _TOLERANCE:
            return mass
    warn(
        "The Turnbull estimate has not settled. The windows in which units could be seen may "
        "overlap too little to compare early failures with late ones."
    )
    return mass
