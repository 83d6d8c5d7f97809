"""Refusals to leave out a column that bounds the lifetimes: a truncation, or another end."""

import re

import numpy as np

from stanbath.data.reading import dates, events, names
from stanbath.data.reading.cells import quote, text_of
from stanbath.data.reading.layouts import Layout
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.errors import RowError

_ENTRY = re.compile(r"\b(entry|entered|trunc\w*)\b")
_WATCHED_FROM = re.compile(r"\b(observ|monitor|watch)\w* (from|since|start)")
_MAYBE_ENTRY = re.compile(r"entry|\benter\b|trunc|^(tl|t|t0|time0|age ?in)$")
_CUTOFF = re.compile(r"cut ?off|max\w* (observable|age|time)")
_UPPER = re.compile(r"(upper|end|stop|tstop|xr)( bound| limit)?")
_LOWER = re.compile(r"(lower|xl|from)( bound| limit)?")
_RIGHT_TRUNCATED = "so that only units that failed by then are listed"


def check_unused_columns(reading: Reading, rows: Rows, layout: Layout) -> None:
    """Refuse to leave out a column that seems to bound the lifetimes."""
    roles = reading.roles
    for column in roles.free:
        if column.holds_dates:
            _refuse_bounding_date(roles, rows, column)
        elif "entry" not in layout.optional and _is_truncation(roles, rows, column):
            raise Ambiguous(
                f"{column.label} looks like a truncation, which this layout cannot have; list the "
                "units in columns called lower, upper, count, and entry or cutoff",
                _ignoring(column),
            )
    if layout.lists_units:
        # Any survivors that a row lists come after all the table's own rows.
        _check_listed_units(reading, rows.where(np.arange(len(reading.table))))


def _check_listed_units(reading: Reading, rows: Rows) -> None:
    roles = reading.roles
    entry = roles.get("entry")
    if entry and names.is_truncation(entry.name) and _is_above(entry, rows):
        raise Ambiguous(
            f"{entry.shown(0)} is not before the time",
            Choice(
                f"if it is a right truncation, {_RIGHT_TRUNCATED}", cutoff=entry.key, entry=None
            ),
            row=0,
        )
    for column in roles.free:
        key = names.key(column.name)
        if not column.sample or column.holds_dates:
            continue
        if names.is_truncation(key) and not column.has_numbers:
            _refuse_right_side(column)
        elif key in names.LEFT_FLAGS and events.codes_in(column) & events.YES:
            raise Ambiguous(
                f"{column.label} marks left-censored rows; write their times as '<5'",
                Choice("if it is about something else", ignore=column.key),
            )
        elif column.has_numbers:
            _refuse_bound(reading, rows, column)


def _is_truncation(roles: Roles, rows: Rows, column: Column) -> bool:
    """By its name alone, or by a vaguer name and numbers that all lie on one side of the times."""
    key, rest = names.key(column.name), names.apart_from_time(column.name)
    if not column.sample or ("start" in roles and names.is_bare_age(column.name)):
        return False  # beside dates, an age at entry is a covariate
    if names.is_truncation(key) or rest in ("entry", "delayed entry"):
        return True
    ages, held = column.numbers[rows.source], rows.units > 0
    if _CUTOFF.search(key) or key == "tr":
        return _all_failed(rows) and bool(np.all((ages >= rows.last_seen)[held]))
    if not (
        _MAYBE_ENTRY.search(key) or _ENTRY.search(key) or names.role_of(column.name) == "start"
    ):
        return False
    # A table of inspections may also list where each span starts.
    is_span_start = np.all((ages == rows.lower)[np.isfinite(rows.upper)])
    return bool(np.any(ages > 0) and np.all((ages <= rows.last_seen)[held]) and not is_span_start)


def _all_failed(rows: Rows) -> bool:
    """Otherwise a cutoff is only the end of the study."""
    return bool(np.isfinite(rows.upper[rows.units > 0]).all())


def _ignoring(column: Column) -> Choice:
    return Choice("if it has no bearing on the lifetimes", ignore=column.key)


def _refuse_bounding_date(roles: Roles, rows: Rows, column: Column) -> None:
    # Beside a column of durations, the dates that it was computed from are unused too.
    start, end = (
        roles.get(role)
        or next((c for c in roles.having(role) if c.holds_dates and c is not column), None)
        for role in ("start", "end")
    )
    key, choices = names.key(column.name), [_ignoring(column)]
    is_entry = _ENTRY.search(key) or _WATCHED_FROM.search(key)
    if (
        names.is_truncation(key)
        or (is_entry and start and dates.may_be_before(start, column).any())
        or (_CUTOFF.search(key) and "end" in roles and _all_failed(rows))
    ):
        what = f"{column.label} looks like a truncation"
    elif end and _lies_between(rows, column, end):
        what = f"each failure may lie between {column.label} and {end.label}"
    elif "end" in roles and _lies_between(rows, roles["end"], column):
        what = f"each failure may lie between {roles['end'].label} and {column.label}"
        choices = [
            Choice(f"if they failed on {column.label}", end=column.key, ignore=roles["end"].key),
            Choice(f"if they failed on {roles['end'].label}", ignore=column.key),
        ]
    else:
        return
    raise Ambiguous(
        f"{what}, which dates cannot give; list ages in columns called lower, upper, and entry or "
        "cutoff",
        *choices,
    )


def _lies_between(rows: Rows, inspected: Column, found: Column) -> bool:
    """Whether some failure that is taken as exact has a last inspection, and a later date."""
    failed = rows.source[rows.lower == rows.upper]
    return names.is_last_inspection(inspected.name) and bool(
        dates.may_be_before(inspected, found)[failed].any()
    )


def _refuse_right_side(column: Column) -> None:
    is_right = column.rows_where(lambda cell: events.code_of(cell) in ("right", "r", "both"))
    if is_right.any():
        row = int(is_right.argmax())
        raise RowError(row, f"{column.shown(row)} marks right truncation; give {spell(cutoff=...)}")


def _is_above(column: Column, rows: Rows) -> bool:
    return bool(np.isfinite(column.numbers).any() and not np.any(column.numbers < rows.last_seen))


def _is_below(column: Column, times: np.ndarray) -> bool:
    return bool(np.any(column.numbers > 0) and not np.any(column.numbers > times))


def _refuse_bound(reading: Reading, rows: Rows, column: Column) -> None:
    roles, key = reading.roles, names.key(column.name)
    ignored = _ignoring(column)
    looks = f"{column.label}, which holds {', '.join(map(quote, column.sample[:3]))}, looks like"
    is_cutoff = _CUTOFF.search(key) and _all_failed(rows)
    is_truncation = names.is_truncation(key) or key == "tr"
    if (is_truncation or is_cutoff) and "cutoff" not in roles and _is_above(column, rows):
        raise Ambiguous(
            f"{looks} a right truncation, {_RIGHT_TRUNCATED}",
            Choice(cutoff=column.key),
            *[ignored] * bool(is_cutoff),
        )
    time = roles.get("time")
    if time and _MAYBE_ENTRY.search(key) and "time" not in reading.options.columns:
        # Beside the time since entry, the ages themselves may be what is to be fitted.
        for age in roles.having("time"):
            if age is not column and _is_below(column, age.numbers):
                ages = Choice("for the life from age 0", time=age.key, entry=column.key)
                since = Choice("for the life from entry", time=time.key, ignore=column.key)
                raise Ambiguous(f"{looks} an age at entry", ages, since)
    if not roles.keys() & {"entry", "start"} and _looks_like_entry(roles, rows, column):
        raise Ambiguous(f"{looks} the entry column", Choice(entry=column.key), ignored)
    if names.is_right_truncation(key) and np.any(column.numbers > 0):
        raise Ambiguous(f"{looks} a truncation", Choice(cutoff=column.key), ignored)
    if time is None:
        return
    rest = names.apart_from_time(column.name)
    is_lower = _LOWER.fullmatch(rest) or names.is_last_inspection(column.name)
    if is_lower and _is_below(column, rows.last_seen):
        ends = column, time
    elif _UPPER.fullmatch(rest) and "year" not in key and _is_above(column, rows):
        ends = time, column
    else:
        return _refuse_its_status(reading, column)
    between = {"lower": ends[0].key, "upper": ends[1].key, "time": None}
    raise Ambiguous(
        f"{looks} the other end of an interval",
        Choice("if each failure lies between them", **between),
        ignored,
    )


def _looks_like_entry(roles: Roles, rows: Rows, column: Column) -> bool:
    key = names.key(column.name)
    if _ENTRY.search(key) or names.role_of(column.name) == "start":
        return True
    is_lifelines = column.name == "W" and "time" in roles and roles["time"].name == "T"
    return bool(is_lifelines or _MAYBE_ENTRY.search(key)) and _is_below(column, rows.last_seen)


def _refuse_its_status(reading: Reading, column: Column) -> None:
    """Refuse times whose censored rows are just those where another column says '<0.05'."""
    if column.is_numeric or (status := reading.roles.get("event")) is None:
        return
    is_below = column.rows_where(lambda cell: text_of(cell).startswith("<"))
    is_censored = events.read_status(status, reading.options.failure)[0] == events.SURVIVED
    if is_below.any() and np.array_equal(is_below, is_censored):
        row = int(is_below.argmax())
        raise Ambiguous(
            f"{status.label} marks values below a limit, such as {column.shown(row)}, and not "
            "survivors",
            Choice(time=column.key),
            row=row,
        )
