"""Turnbull's estimate under right or double truncation.

Each row adds log P(the cells in which it may have failed) - log P(the cells of its window) to the
log-likelihood. That need have no maximum, or no single one, so `Windows` first finds the groups of
cells within which it has. Right truncation alone is left truncation with time reversed, which is
concave.
"""

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import mean_weight, weights_of
from stanbath.data.lifedata import LifeData
from stanbath.data.npmle import best_hazards, masses_of, sum_over_rows
from stanbath.data.npmle_double import doubly_truncated
from stanbath.data.windows import Windows
from stanbath.errors import warn


def innermost_masses(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """The lower end, upper end and estimated probability of each cell."""
    lower, upper, rows = _find_cells(data)
    can_hold_mass = sum_over_rows(rows.first, rows.stop, rows.count, rows.size) > 0
    mass, groups = _best_masses(rows, np.flatnonzero(can_hold_mass))
    if len(groups) > 1:
        end, start = upper[groups[0][-1]], lower[groups[1][0]]
        warn(
            "The Turnbull estimate is not unique: the windows from entry to cutoff overlap too "
            f"little to compare failures up to {end:g} with those from {start:g} on. It weights "
            f"{len(groups)} such ranges of age by their units, and any other weights fit as well."
        )
    holding = np.append(0, np.cumsum(mass > 0))
    if (is_ignored := holding[rows.opens] == holding[rows.closes]).any():
        row = is_ignored.argmax()
        warn(
            f"The Turnbull estimate is degenerate, and ignores {data.count[is_ignored].sum():,} of "
            f"the {data.n:,} units. It gives no probability to ages such as {data.entry[row]:g} to "
            f"{data.cutoff[row]:g}, because no unit that could also be seen at the remaining ages "
            "is known to have failed then."
        )
    return lower[can_hold_mass], upper[can_hold_mass], mass[can_hold_mass]


def _find_cells(data: LifeData) -> tuple[Floats, Floats, Windows]:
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
    rows = Windows(
        np.searchsorted(ends, entry, side="right"),
        np.searchsorted(ends, start),
        np.searchsorted(ends, end, side="right"),
        np.searchsorted(ends, cutoff, side="right"),
        weights_of(data) / mean_weight(data),
        len(ends),
    )
    return times[starts // 2], times[ends // 2], rows


def _best_masses(rows: Windows, cells: Ints) -> tuple[Floats, list[Ints]]:
    """The probabilities, and the groups of cells, in order, among which they cannot be compared."""
    mass, groups = np.zeros(rows.size), []
    pending = [cells[group] for group in rows.within(cells).leading_groups()]
    while pending:
        cells = pending.pop()
        found = np.ones(1) if len(cells) == 1 else _maximise(rows.within(cells))
        kept = cells[found > 0]
        # The cells left empty may have been all that linked the others.
        parts = [kept] if found.all() else [kept[g] for g in rows.within(kept).leading_groups()]
        if len(parts[0]) < len(kept):
            pending += parts
        else:
            mass[cells] = found
            groups.append(kept)
    # Any weights fit as well, but equal ones could give a lone unit half the probability.
    holding = np.append(0, np.cumsum(mass > 0))
    spread = rows.count / np.maximum(holding[rows.stop] - holding[rows.first], 1)
    units = sum_over_rows(rows.first, rows.stop, spread, rows.size)
    for group in groups if len(groups) > 1 else []:
        mass[group] *= units[group].sum()
    return mass / mass.sum(), sorted(groups, key=lambda group: group[0])


def _maximise(rows: Windows) -> Floats:
    if np.all(rows.closes == rows.size):
        return _left_truncated(rows)
    if np.all(rows.opens == 0):
        return _left_truncated(rows.mirrored())[::-1]
    return doubly_truncated(rows)


def _left_truncated(rows: Windows) -> Floats:
    survivors = sum_over_rows(rows.opens, rows.first, rows.count, rows.size)
    hazard = best_hazards(rows.first, rows.stop, rows.count, survivors, np.ones(rows.size, bool))
    return masses_of(hazard)
