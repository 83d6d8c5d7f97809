"""Warranty (Nevada) charts: a row for each period's shipment, and a column for each period.

The columns are calendar periods, or ages. Their labels tell which, and where each shipment starts.
Failing that, the returns form a staircase: by calendar period, each row starts one column later
than the one above; by age, each ends one column sooner.
"""

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_missing
from stanbath.data.reading.options import Ambiguous, Choice
from stanbath.data.reading.periods import Periods, is_period, read_periods
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column, Table
from stanbath.data.reading.table import labels as labels_of
from stanbath.data.reading.warranty_doubts import check_cells
from stanbath.data.reading.warranty_end import periods_watched
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError

# By the kind of the columns' labels, and the step between them.
_UNITS = {("month", 1): "months", ("month of any year", 1): "months", ("day", 7): "weeks"}


def shipments(table: Table, roles: Roles) -> list[Column]:
    """The columns that could give the units shipped: they stand just before the periods."""
    return [
        column
        for column in roles.free
        if column.has_numbers and not is_period(column.name) and _periods(table, roles, column)
    ]


def _after(table: Table, roles: Roles, shipped: Column) -> list[Column]:
    """The columns to its right, but for totals, remarks and any other that has been set aside."""
    after = table.columns[table.columns.index(shipped) + 1 :]
    after = [c for c in after if (c.is_named or c.sample) and "total" not in names.words(c.name)]
    after = [column for column in after if column in roles.free or is_period(column.name)]
    while after and not (after[-1].has_numbers or is_period(after[-1].name)):
        after.pop()
    return after


def _periods(table: Table, roles: Roles, shipped: Column) -> list[Column]:
    after = _after(table, roles, shipped)
    return after if len(after) > 1 and all(is_period(c.name) for c in after) else []


def is_chart(table: Table, roles: Roles) -> bool:
    has_lifetimes = any(names.is_surely_time(column.name) for column in roles.having("time"))
    if roles.keys() - {"at_risk"} or has_lifetimes or roles.having("event"):
        return False
    named = [c for c in roles.free if c.has_numbers and names.may_count_shipments(c.name)]
    candidates = [*roles.values(), *(column for column in named if not is_period(column.name))]
    if any(_periods(table, roles, column) for column in candidates):
        return True
    for after in (_after(table, roles, column) for column in candidates):
        others = [column for column in after if not is_period(column.name)]
        if len(after) > 3 * len(others) > 0:
            raise Ambiguous(
                f"this looks like a warranty chart, but for {labels_of(others)}",
                Choice("if no returns would be lost", ignore=[column.key for column in others]),
            )
    return False


def rows(reading: Reading) -> Rows:
    shipped = reading.roles["at_risk"]
    periods = _periods(reading.table, reading.roles, shipped)
    if not periods:
        raise DataError(f"a warranty chart needs a column for each period after {shipped.label}")
    if ignored := [column for column in periods if column not in reading.roles.free]:
        raise DataError(f"{ignored[0].label} is a period of the chart; to leave it out, delete it")
    reading.roles.free[:] = [column for column in reading.roles.free if column not in periods]
    reading.roles.update({f"period {i + 1}": column for i, column in enumerate(periods)})
    labels = read_periods([column.name for column in periods])
    if labels and np.all(_steps(labels) < 0):
        periods, labels = periods[::-1], labels._replace(values=labels.values[::-1])
    passed = max((i + 1 for i, c in enumerate(periods) if not _is_empty(c)), default=0)
    if 1 < passed < len(periods):
        reading.notes.append(
            f"the empty periods from {periods[passed].label} on are taken as yet to come; write 0 "
            "in them if they have passed"
        )
        periods, labels = (
            periods[:passed],
            labels and labels._replace(values=labels.values[:passed]),
        )
    elif passed == 1:
        raise DataError(
            f"only {periods[0].label} is filled in; write 0 in the other periods that have passed"
        )
    returns = np.column_stack([reading.counts(column, empty_is_zero=True) for column in periods])
    is_filled = np.column_stack([~column.rows_where(is_missing) for column in periods])
    first, last, ages = _service(reading, labels, is_filled, returns > 0)
    unreturned = reading.counts(shipped) - returns.sum(axis=1)
    refuse_first(unreturned < 0, lambda i: f"there are more returns than {shipped.shown(i)}")
    shipment, by_age = np.arange(len(first))[:, None], first[:, None] + np.arange(len(periods))
    is_past, by_age = by_age >= len(periods), np.minimum(by_age, len(periods) - 1)
    returns, is_filled = (x[shipment, by_age] * ~is_past for x in (returns, is_filled))
    check_cells(reading, returns, is_filled, last - first)
    watched = periods_watched(reading, returns, is_filled, last - first, ages, unreturned)
    returns = returns * (np.arange(len(periods)) < watched[:, None])
    survivors = reading.counts(shipped) - returns.sum(axis=1)
    now = _ages_now(reading, last - first, ages)
    unwatched = now - ages[watched]
    source, period = np.nonzero(returns)
    if labels and np.ptp(_steps(labels)) == 0:
        reading.unit = _UNITS.get((labels.kind, _steps(labels)[0]))
    reading.notes.append(
        "a warranty chart: a return is a failure within that period of the unit's service, and "
        "the other units survive"
    )
    return Rows(
        ages[np.append(period, watched)],
        np.append(ages[period + 1], np.full(len(first), np.inf)),
        np.append(source, np.arange(len(first))),
        np.append(returns[source, period], survivors),
        unwatched=np.append(np.zeros(len(source)), unwatched) if unwatched.any() else None,
        started=-np.append(now[source], now),
    )


def _ages_now(reading: Reading, in_service: Ints, ages: Floats) -> Floats:
    """In a chart by age, the first shipments may be older than its last column."""
    full = np.flatnonzero(in_service == len(ages) - 1)
    is_staircase = np.all(np.diff(in_service[len(full) - 1 :]) == -1) and len(full) < len(
        in_service
    )
    now = ages[in_service]
    if len(full) > 1 and is_staircase and np.ptp(np.diff(ages)) == 0:
        sold = _periods_sold(reading)
        steps = _steps(sold) if sold and sold.kind != "day" else np.ones(len(now) - 1)
        if np.all(steps > 0):
            older_by = np.cumsum(steps[: len(full) - 1][::-1])[::-1] / steps[-1]
            now[: len(full) - 1] += older_by * ages[1]
    return now


def _periods_sold(reading: Reading) -> Periods | None:
    before = reading.table.columns[: reading.table.columns.index(reading.roles["at_risk"])]
    return next(filter(None, (read_periods(column.values.tolist()) for column in before)), None)


def _is_empty(column: Column) -> bool:
    return bool(column.rows_where(is_missing).all())


def _steps(labels: Periods) -> Floats:
    steps = np.diff(labels.values)
    return (steps + 6) % 12 - 6 if labels.kind == "month of any year" else steps


def _service(
    reading: Reading, labels: Periods | None, is_filled: Mask, has_returns: Mask
) -> tuple[Ints, Ints, Floats]:
    """Each shipment's first column and the one after its last, and its age as each period ends."""
    size, width = is_filled.shape
    ages, sold = np.arange(width + 1.0), _periods_sold(reading)
    is_dated = labels is not None and labels.kind != "number"
    is_even = labels is None or (np.ptp(_steps(labels)) == 0 and _steps(labels)[0] > 0)
    if labels and is_dated and is_even and sold and sold.kind == labels.kind:
        return _first_by_label(sold, labels, has_returns), np.full(size, width), ages
    first, last = _periods_in_service(is_filled, has_returns, may_be_by_age=not is_dated)
    is_by_age = not (is_dated or first.any())
    if labels and is_by_age and np.all(_steps(labels) > 0):
        # Counted from 0, a column is named by the start of its period.
        ends = labels.values if labels.values[0] else labels.values + _steps(labels)[0]
        if labels.values[0] or is_even:
            return first, last, np.append(0, ends)
    has_gaps = sold is not None and size > 2 and np.ptp(_steps(sold)) > 0
    if not is_even or (has_gaps and not is_by_age):
        raise DataError("the chart's periods are uneven; give each its row and its column")
    return first, last, ages


def _first_by_label(sold: Periods, labels: Periods, has_returns: Mask) -> Ints:
    """Service begins in the period after shipment, unless that period itself has returns."""
    step, width = _steps(labels)[0], has_returns.shape[1]
    offset = sold.values - labels.values[0]
    if labels.kind == "month of any year":
        turns = np.cumsum(np.append(0, _steps(sold)))
        offset = (offset[turns.argmin()] + 6) % 12 - 6 + turns - turns.min()
    first, column = np.floor(offset / step).astype(np.int64) + 1, np.arange(width)
    if first.min() > 0 and np.any(has_returns & (column == first[:, None] - 1)):
        first -= 1
    refuse_first(
        first < 0,
        lambda _: (
            "the chart lacks this shipment's first periods in service; add their columns, "
            "or leave out the row"
        ),
    )
    refuse_first(
        np.any(has_returns & (column < first[:, None]), axis=1),
        lambda _: (
            "there are returns before this shipment was in service; move them to its first "
            "period, or give every shipment a column for the period in which it was shipped"
        ),
    )
    return np.minimum(first, width)


def _periods_in_service(
    is_filled: Mask, has_returns: Mask, may_be_by_age: bool
) -> tuple[Ints, Ints]:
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
    by_age = may_be_by_age and (
        by_age or (bool(is_filled.all() and reach > width) and not by_calendar)
    )
    reach = reach if not is_filled.all() else size + width
    if by_calendar and (not by_age or size == 1):
        return np.minimum(step[:, 0] + delay, width), np.full(size, width)
    if by_age and not by_calendar:
        return np.zeros(size, dtype=np.int64), np.clip(reach - step[:, 0], 0, width)
    raise DataError(
        "the returns of this warranty chart form no staircase; give every period of shipment its "
        "row, write 0 where there was no return, and leave empty the cells out of service"
    )
