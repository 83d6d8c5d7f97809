"""Tables of counts that stack several groups, which the covariates tell apart."""

from copy import copy
from dataclasses import replace

import numpy as np

from stanbath.arrays import Ints
from stanbath.data.reading.layouts import Layout
from stanbath.data.reading.options import spell
from stanbath.data.reading.rows import Reading, Rows
from stanbath.errors import DataError, RowError


def rows_of(reading: Reading, layout: Layout) -> Rows:
    """Where a row is read from those before it, each group is read as a table of its own."""
    if reading.covariates is None:
        return layout.rows(reading)
    if reading.options.survivor_count:
        raise DataError(
            "one number of survivors has no covariates; list them in a column, and give "
            + spell(survivors=...)
        )
    is_declining = "at_risk" in reading.roles and layout.lists_units
    if not (layout.is_chained or is_declining):
        return layout.rows(reading)
    keys = np.column_stack(reading.covariates.sort_keys())
    which = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(which, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(which[order])) + 1)
    parts = [vars(_of_group(reading, layout, rows)).values() for rows in groups]
    reading.notes[:] = dict.fromkeys(reading.notes)
    return Rows(*(None if c[0] is None else np.concatenate(c) for c in zip(*parts, strict=True)))  # type: ignore[arg-type]


def _of_group(whole: Reading, layout: Layout, rows: Ints) -> Rows:
    part = copy(whole)
    part.table, part.roles = whole.table.of_rows(rows), copy(whole.roles)
    same = dict(zip(whole.table.columns, part.table.columns, strict=True))
    part.roles.update({role: same[column] for role, column in whole.roles.items()})
    try:
        found = layout.rows(part)
    except RowError as error:
        raise RowError(int(rows[error.index]), error.cause) from None
    except DataError as error:
        if getattr(error, "row", None) is not None:
            error.row = int(rows[error.row])  # type: ignore[attr-defined]
        raise
    whole.legend = part.legend
    return replace(found, source=rows[found.source])
