"""Refusals to leave out a column that bounds the lifetimes: a truncation, or another end."""

import re

import numpy as np

from stanbath.data.reading import events, names
from stanbath.data.reading.cells import quote, text_of
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.errors import RowError

_ENTRY = re.compile(r"\b(entry|entered|trunc\w*)\b")
_MAYBE_ENTRY = re.compile(r"entry|\benter\b|trunc|^(tl|t|t0|time0|age ?in)$")
_CUTOFF = re.compile(r"cut ?off|max\w* (observable|age|time)")
_UPPER = re.compile(r"(upper|end|stop|tstop|xr)( bound| limit)?")
_LOWER = re.compile(r"(lower|xl|from)( bound| limit)?")
_RIGHT_TRUNCATED = "so that only units that failed by then are listed"


def check_other_bounds(reading: Reading, rows: Rows) -> None:
    """`rows` has one for each of the table's."""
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
        if column.holds_dates and "start" in roles:
            _refuse_bounding_date(roles, column)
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


def refuse_unused_truncation(roles: Roles) -> None:
    """For the layouts that cannot have one."""
    for column in roles.free:
        is_entry = names.apart_from_time(column.name) in ("entry", "delayed entry", "cutoff")
        if column.sample and (is_entry or names.is_truncation(column.name)):
            raise Ambiguous(
                f"{column.label} looks like a truncation, which this layout cannot have; list the "
                "units in columns called lower, upper, count, and entry or cutoff",
                _ignoring(column),
            )


def _ignoring(column: Column) -> Choice:
    return Choice("if it has no bearing on the lifetimes", ignore=column.key)


def _refuse_bounding_date(roles: Roles, column: Column) -> None:
    if names.is_truncation(column.name) or _ENTRY.search(names.key(column.name)):
        what = f"{column.label} looks like a truncation"
    elif any(names.is_last_inspection(one.name) for one in (column, roles["end"])):
        what = f"each failure may lie between {roles['end'].label} and {column.label}"
    else:
        return
    raise Ambiguous(
        f"{what}, which dates cannot give; list ages in columns called lower, upper, and entry or "
        "cutoff",
        _ignoring(column),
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
    # With survivors, a cutoff is only the end of the study.
    is_cutoff = _CUTOFF.search(key) and np.isfinite(rows.upper).all()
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
