"""The column of failure modes."""

from dataclasses import replace

import numpy as np

from stanbath.data.reading import events
from stanbath.data.reading.cells import is_missing, text_of
from stanbath.data.reading.options import Ambiguous, Choice
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows

_OWN_COLUMNS = {"lower", "upper", "count", "entry", "mode"}
_MAY_MARK_A_SURVIVOR = (events.SURVIVOR_WORDS - {"s", "c"}) | {"0"}


def take_mode(roles: Roles) -> None:
    """Unasked, only from a table with the columns of `LifeData.to_frame`."""
    if {column.name for column in [*roles.values(), *roles.free]} >= _OWN_COLUMNS:
        roles.take("mode", [column for column in roles.free if column.name == "mode"])


def with_modes(reading: Reading, rows: Rows) -> Rows:
    if (column := reading.roles.get("mode")) is None:
        return rows
    codes, found = column.distinct
    is_blank = np.array([is_missing(cell) for cell in found])
    is_marked = np.array([events.code_of(cell) in _MAY_MARK_A_SURVIVOR for cell in found])
    is_open = np.isinf(rows.upper)
    has_status = is_open.any() or reading.roles.keys() & {"event", "upper", "inspection"}
    if not has_status and (is_blank | is_marked).any():
        row, named = int((is_blank | is_marked)[codes].argmax()), np.array(found, dtype=object)
        texts = [[text_of(cell) for cell in named[rows]] for rows in (~is_blank & ~is_marked, ...)]
        raise Ambiguous(
            f"{column.shown(row)} may mark a survivor",
            Choice("if it does", event=column.key, failure=texts[0]),
            Choice("if every unit failed", event=column.key, failure=texts[1]),
            row=row,
        )
    # A code such as 3.1 is a name here, as it would be in a text file.
    names = [f"{cell:.15g}" if isinstance(cell, float) else text_of(cell) for cell in found]
    causes = np.where(is_blank, "", np.array(names, dtype=object))
    return replace(rows, mode=causes[codes][rows.source])
