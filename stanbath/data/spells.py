"""Where a life is interrupted, by a gap or a change of covariates, and the spells between."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.timeline import Timeline, gaps_in

if TYPE_CHECKING:
    from stanbath.data.covariates import Covariates


class Breaks(NamedTuple):
    """In order of row and age. A spell stops at each, and the next starts then or after a gap."""

    rows: Ints
    stops: Floats
    starts: Floats


def breaks_in(changes: Timeline | None, gaps: Timeline | None) -> Breaks:
    none = np.empty(0, dtype=np.int64), np.empty(0), np.empty(0)
    rows, stops, starts = gaps_in(gaps) if gaps else none
    if changes is None:
        return Breaks(rows, stops, starts)
    later = changes.places > 0
    changed, ages = changes.rows[later], changes.starts[later]
    if gaps is None:
        return Breaks(changed, ages, ages)
    is_own = gaps.places[gaps.at(ages, changed)] % 2 == 0  # else the gap is the break
    rows = np.append(rows, changed[is_own])
    stops, starts = (np.append(x, ages[is_own]) for x in (stops, starts))
    order = np.lexsort([stops, rows])
    return Breaks(rows[order], stops[order], starts[order])


class Spells(NamedTuple):
    """The `columns` of LifeData in start/stop form, with each spell's row and its covariates."""

    rows: Ints
    columns: dict[str, Any]
    covariates: Covariates | None


def spells_of(
    columns: Mapping[str, Any], covariates: Covariates | None, gaps: Timeline | None
) -> Spells:
    changes = covariates.timeline if covariates else None
    breaks, size = breaks_in(changes, gaps), len(columns["lower"])
    sizes = 1 + np.bincount(breaks.rows, minlength=size)
    rows = np.repeat(np.arange(size), sizes)
    spells = {name: column[rows] for name, column in columns.items()}
    ended = np.arange(len(breaks.rows)) + breaks.rows
    spells["lower"][ended], spells["upper"][ended] = breaks.stops, np.inf
    spells["entry"][ended + 1] = breaks.starts
    if covariates and changes and covariates.by_period:
        periods = changes.at(spells["entry"], rows, after=True)
        return Spells(rows, spells, covariates.by_period.take(periods))
    return Spells(rows, spells, covariates and covariates.take(rows))
