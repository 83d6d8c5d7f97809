"""Warranty (Nevada) charts: a row for each period's shipment, and a column for each period.

The returns form a staircase. By calendar period, each row starts one column later than the one
above; by age, each ends one column sooner.
"""

import numpy as np

from stanbath.arrays import Ints, Mask
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_missing
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column, Table
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError


def shipments(table: Table, roles: Roles) -> list[Column]:
    """The columns that could give the units shipped: they stand just before the periods."""
    return [
        column
        for column in roles.free
        if column.has_numbers and not names.is_period(column.name) and _periods(table, column)
    ]


def _periods(table: Table, shipped: Column) -> list[Column]:
    after = table.columns[table.columns.index(shipped) + 1 :]
    after = [c for c in after if (c.is_named or c.sample) and "total" not in names.words(c.name)]
    return after if len(after) > 1 and all(names.is_period(c.name) for c in after) else []


def is_chart(table: Table, roles: Roles) -> bool:
    if roles.keys() - {"at_risk"}:
        return False
    named = [c for c in shipments(table, roles) if names.may_count_shipments(c.name)]
    return any(_periods(table, column) for column in [*roles.values(), *named])


def rows(reading: Reading) -> Rows:
    shipped = reading.roles["at_risk"]
    periods = _periods(reading.table, shipped)
    if not periods:
        raise DataError(f"a warranty chart needs a column for each period after {shipped.label}")
    reading.roles.free[:] = [column for column in reading.roles.free if column not in periods]
    reading.roles.update({f"period {i + 1}": column for i, column in enumerate(periods)})
    returns = np.column_stack([reading.counts(column, empty_is_zero=True) for column in periods])
    is_filled = np.column_stack([~column.rows_where(is_missing) for column in periods])
    first, last = _periods_in_service(is_filled, returns > 0)
    survivors = reading.counts(shipped) - returns.sum(axis=1)
    refuse_first(survivors < 0, lambda i: f"there are more returns than {shipped.shown(i)}")
    source, period = np.nonzero(returns)
    age = (period - first[source] + 1).astype(float)
    reading.notes.append(
        "a warranty chart: a return in a unit's k-th period is a failure in (k - 1, k], and the "
        "other units survive"
    )
    return Rows(
        np.append(age - 1, last - first),
        np.append(age, np.full(len(first), np.inf)),
        np.append(source, np.arange(len(first))),
        np.append(returns[source, period], survivors),
    )


def _periods_in_service(is_filled: Mask, has_returns: Mask) -> tuple[Ints, Ints]:
    """For each shipment, the column of its first period and the one after its last."""
    size, width = is_filled.shape
    column, step = np.arange(width), np.arange(size)[:, None]
    # The steps are where a staircase fits most tightly, so that an empty cell inside it is a 0.
    marks = has_returns if is_filled.all() else is_filled
    delay = 0 if is_filled.all() else int(np.min(column - step, where=marks, initial=width))
    by_calendar = delay in (0, 1) and not np.any(marks & (column < step + delay))
    reach = int(np.max(column + step, where=marks, initial=0)) + 1
    is_inside = column + step < reach
    by_age = not is_filled.all() and reach >= width and not is_inside.all()
    # Without its first column to anchor it, a staircase by age is known only by being full.
    by_age = by_age and (reach == width or bool(np.array_equal(is_inside, is_filled)))
    if by_calendar and (not by_age or size == 1):
        return np.minimum(step[:, 0] + delay, width), np.full(size, width)
    if by_age and not by_calendar:
        return np.zeros(size, dtype=np.int64), np.clip(reach - step[:, 0], 0, width)
    raise DataError(
        "the returns of this warranty chart form no staircase; give every period of shipment its "
        "row, write 0 where there was no return, and leave empty the cells out of service"
    )
