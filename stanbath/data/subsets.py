"""Data that are made from other data: some of the units, or fewer of the covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stanbath.arrays import Ints, Mask
from stanbath.data.lifedata import (
    LifeData,
    columns_of,
    covariates_of,
    from_columns,
    gaps_of,
    given_rows_of,
    with_given_rows,
)
from stanbath.data.spells import spells_of
from stanbath.errors import DataError, unknown_choice

if TYPE_CHECKING:
    from stanbath.data.covariates import Covariates


def rebuilt(data: LifeData, rows: Ints | Mask | None = None, **changes: Any) -> LifeData:
    """These rows, with all that they have but for `changes`, which are arguments of LifeData."""
    parts, gaps, covariates = columns_of(data), gaps_of(data), covariates_of(data)
    if rows is not None:
        rows = np.arange(len(data.count))[rows]
        parts = {name: column[rows] for name, column in parts.items()}
        gaps = gaps and gaps.take(rows)[0]
        covariates = covariates.take(rows) if covariates and "covariates" not in changes else None
    parts |= {"covariates": covariates, "gaps": gaps, "name": data.name, "unit": data.unit}
    return from_columns(**parts | changes)


def with_covariates(data: LifeData, names: Sequence[str]) -> LifeData:
    """With no other covariates, and so with the rows merged that only the others told apart."""
    given, rows = covariates_of(data), given_rows_of(data)
    if given is None or list(given.frame) == list(names):
        return data
    for name in (name for name in names if name not in given.frame):
        raise DataError(unknown_choice("covariate", name, list(given.frame)))
    fewer = with_other_covariates(data, given.only(list(names)) if names else None)
    every = rows.all_covariates or (given, rows.merged_rows())
    return with_given_rows(fewer, replace(given_rows_of(fewer), all_covariates=every))


def with_other_covariates(data: LifeData, kept: Covariates | None) -> LifeData:
    fewer = rebuilt(data, covariates=kept)
    return with_given_rows(fewer, given_rows_of(data).merged_again(given_rows_of(fewer)))


def select_rows(data: LifeData, indices: Ints) -> LifeData:
    """One unit of each of these rows. They keep the order of `data`, and repeats are merged."""
    return rebuilt(data, indices, count=None)


def with_counts(data: LifeData, counts: Ints) -> LifeData:
    """With this many units on each row. The rows that keep any stay in their order."""
    return rebuilt(data, count=counts)


def some_units(data: LifeData, rows: Mask) -> LifeData:
    """The units of these rows, as one sample."""
    some, given = rebuilt(data, rows, covariates=None), given_rows_of(data)
    if given.unwatched is None and given.calendar is None:  # which only a forecast needs
        return some
    return with_given_rows(some, given.within(rows).merged_again(given_rows_of(some)))


def without_gaps(data: LifeData) -> LifeData:
    """One sample with the same risk sets, in which a unit that came back is another unit."""
    if gaps_of(data) is None:
        return data
    spells = spells_of(columns_of(data), None, gaps_of(data))[1]
    return from_columns(**spells, name=data.name, unit=data.unit)


def in_unit(data: LifeData, unit: float) -> LifeData:
    """The same data, with every time divided by `unit`."""
    columns, covariates, gaps = columns_of(data), covariates_of(data), gaps_of(data)
    times = {k: columns[k] / unit for k in columns.keys() & {"lower", "upper", "entry", "cutoff"}}
    if covariates and (line := covariates.timeline):
        covariates = replace(covariates, timeline=replace(line, starts=line.starts / unit))
    gaps = gaps and replace(gaps, starts=gaps.starts / unit)
    return rebuilt(data, **times, covariates=covariates, gaps=gaps, unit=None)


def are_same_units(first: LifeData, second: LifeData) -> bool:
    """Whether they are equal, but for covariates that only one of them has."""
    ours, theirs = covariates_of(first), covariates_of(second)
    shared = [name for name in ours.frame if name in theirs.frame] if ours and theirs else []
    return with_covariates(first, shared) == with_covariates(second, shared)
