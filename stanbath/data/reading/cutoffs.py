"""Right truncation: which column, if any, gives the age by which a unit had to fail to be seen."""

from dataclasses import replace

import numpy as np

from stanbath.data.reading import events, names
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.data.validation import refuse_first

_OWN_COLUMNS = {"lower", "upper", "count", "cutoff"}
_SIDES = {"right": "right", "r": "right", "left": "left", "l": "left", "none": "", "": ""}


def take_cutoff(roles: Roles) -> None:
    """Where a name, or a column of sides beside a truncation time, leaves no doubt."""
    sides = [c for c in roles.free if names.is_truncation(c.name) and _marks_right(c)]
    if sides and "entry" in roles and names.is_truncation(roles["entry"].name):
        roles.setdefault("cutoff", roles.pop("entry"))
    has_own_names = {column.name for column in [*roles.values(), *roles.free]} >= _OWN_COLUMNS
    is_surpyval = "event" in roles and roles["event"].name == "c"
    stated = [
        column
        for column in roles.free
        if column.has_numbers
        and (
            names.is_right_truncation(column.name)
            or (sides and names.is_truncation(column.name))
            or (has_own_names and column.name == "cutoff")
            or (is_surpyval and column.name == "tr")
        )
    ]
    # A flag, such as 'right truncated' with 0 and 1, gives no age.
    if roles.take("cutoff", [c for c in stated if not events.codes_in(c) <= {"0", "1"}]):
        roles.take("side", sides)


def _marks_right(column: Column) -> bool:
    return not column.has_numbers and bool(events.codes_in(column) & {"right", "r", "both"})


def with_cutoffs(reading: Reading, rows: Rows) -> Rows:
    """An empty cell is no cutoff. A column of sides may make a row's time its entry instead."""
    if "cutoff" not in reading.roles:
        return rows
    ages = reading.numbers("cutoff", allow_missing=True)
    if (column := reading.roles.get("side")) is None:
        return replace(rows, cutoff=np.nan_to_num(ages, nan=np.inf, posinf=np.inf)[rows.source])
    codes, found = column.distinct
    side = np.array([_SIDES.get(events.code_of(cell), "?") for cell in found])[codes]
    refuse_first(side == "?", lambda i: f"{column.shown(i)} is not Left, Right or None")
    refuse_first((side != "") & np.isnan(ages), lambda i: f"{column.shown(i)} has no time")
    entry = np.where(side == "left", ages, 0)[rows.source]
    return replace(
        rows,
        entry=entry if rows.entry is None else np.maximum(rows.entry, entry),
        cutoff=np.where(side == "right", ages, np.inf)[rows.source],
    )
