"""The layouts in which each row gives the lifetime of a unit, or of several alike."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.reading import events, leftovers, names
from stanbath.data.reading.counted import with_survivors
from stanbath.data.reading.dates import durations, read_span
from stanbath.data.reading.numbers import read_spans, refuse_missing
from stanbath.data.reading.options import Ambiguous, Choice
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.time_column import two_ages
from stanbath.data.validation import refuse_first


def times(reading: Reading) -> Rows:
    lower, upper = reading.spans("time")
    if "time" not in reading.options.columns and "count" not in reading.roles:
        leftovers.refuse_unlabelled_total(reading.roles["time"], lower)
    return _completed(reading, np.where((lower == -np.inf) & (upper > 0), 0, lower), upper)


def intervals(reading: Reading) -> Rows:
    lower, upper = (reading.numbers(role, allow_missing=True) for role in ("lower", "upper"))
    refuse_first(
        np.isnan(lower) & np.isnan(upper), lambda _: "both ends of the interval are missing"
    )
    if "event" in reading.roles and names.is_last_inspection(reading.roles["lower"].name):
        status = events.read_status(reading.roles["event"], reading.options.failure)[0]
        # A survivor outlived its last inspection, up to the end time.
        lower = np.where(
            (status == events.SURVIVED) & ~(lower > upper) & (upper < np.inf), upper, lower
        )
    lower = _with_open_ends(reading, "lower", lower, 0.0, "left-censored")
    return _completed(reading, lower, _with_open_ends(reading, "upper", upper, np.inf, "survivors"))


def between_dates(reading: Reading) -> Rows:
    start, end = reading.roles["start"], reading.roles["end"]
    span = reading.span = read_span(start, end, reading.options, reading.notes)
    days = durations(span, end, reading.options, reading.notes)
    return _completed(reading, days, np.where(span.is_open, np.inf, days))


def two_lists(reading: Reading) -> Rows:
    lower, upper = read_spans(reading.roles["time"], reading.mark)
    suspended = reading.numbers("survivors", allow_missing=True)
    rows = Rows.one_each(lower, upper).with_survivors(np.ones(len(lower)), at=suspended)
    reading.notes.append("two lists of times")
    return rows.where(~np.isnan(rows.lower))


def _with_open_ends(reading: Reading, role: str, values: Floats, end: float, kind: str) -> Floats:
    """An empty cell is an open end, unless the column has another way to write one."""
    is_empty, is_coded = np.isnan(values), (values == -1) | (values == -np.inf)
    if role == "upper":
        is_coded &= values == -1
    status = reading.roles.get("event")
    if status is None or not events.has_sides(status):
        if is_empty.all() or np.any((values == end) | is_coded):
            refuse_missing(reading.roles[role], values)
        for rows, which in ((is_empty, f"no {role} end"), (values == -1, f"-1 as {role} end")):
            if rows.any():
                reading.notes.append(f"rows with {which} ({rows.sum():,}) are {kind}")
    return np.where(is_empty | is_coded, end, values)


def _completed(reading: Reading, lower: Floats, upper: Floats) -> Rows:
    """The rows with their status, count, entry and survivors."""
    roles, count, entry = reading.roles, None, None
    if "event" in roles:
        lower, upper = _by_status(reading, lower, upper)
    if "count" in roles:
        count = reading.counts(roles["count"])
        if "count" not in reading.options.columns:
            is_grouped = bool(np.any((lower < upper) & np.isfinite(upper)))
            may_be_inspected = "event" in roles and names.may_count_failures(roles["event"].name)
            leftovers.refuse_row_numbers(roles["count"], count, is_grouped, may_be_inspected)
    if "entry" in roles:
        entry = reading.numbers("entry")
    return with_survivors(reading, replace(Rows.one_each(lower, upper, count), entry=entry))


def _by_status(reading: Reading, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    roles, column = reading.roles, reading.roles["event"]
    status, reading.legend = events.read_status(column, reading.options.failure)
    survived, is_one_time, is_open = status == events.SURVIVED, lower == upper, np.isinf(upper)
    if events.has_sides(column) or np.any(status == events.LEFT):
        lower, upper = _by_side(reading, status, lower, upper)
    elif np.array_equal(survived, ~is_one_time) and (
        "lower" not in roles or np.any(is_one_time | is_open)
    ):
        if np.any(survived & ~is_open):
            reading.legend = "it only tells exact times from bounds"
        return lower, upper
    is_open = np.isinf(upper)
    refuse_first(
        ~survived & is_open & np.isfinite(lower),
        lambda i: f"{column.shown(i)} marks a failure, but the time is that of a survivor",
    )
    if (conflicts := survived & (lower != upper) & ~is_open).any():
        row = int(conflicts.argmax())
        raise Ambiguous(
            f"{column.shown(row)} marks a survivor, but the row gives a failure between "
            f"{lower[row]:g} and {upper[row]:g}",
            *(two_ages(roles["lower"], roles["upper"])[:1] if "lower" in roles else []),
            Choice("if the bounds alone say which failed", ignore=column.key, event=None),
            row=row,
        )
    return lower, np.where(survived, np.inf, upper)


def _by_side(
    reading: Reading, status: np.ndarray, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Where the status names the kind of censoring, a single time may stand in either column."""
    column = reading.roles["event"]
    is_span = (lower > 0) & (lower < upper) & np.isfinite(upper)
    is_left, is_between = status == events.LEFT, status == events.INTERVAL
    if "lower" not in reading.roles:  # a cell such as 300+ has said its side already
        refuse_first(
            np.where(np.isinf(upper), status != events.SURVIVED, (lower == 0) & ~is_left),
            lambda i: f"{column.shown(i)} does not agree with {reading.roles['time'].shown(i)}",
        )
    refuse_first(
        is_between & ((lower == upper) | np.isinf(upper)),
        lambda i: f"{column.shown(i)} needs both ends, in columns called lower and upper",
    )
    refuse_first(
        is_left & is_span,
        lambda i: f"{column.shown(i)} does not agree with the lower end {lower[i]:g}",
    )
    time = np.where(np.isinf(upper), lower, upper)
    is_kept = is_span | is_between | (upper < lower) | ((status == events.FAILED) & (lower == 0))
    return np.where(is_kept, lower, np.where(is_left, 0, time)), np.where(is_kept, upper, time)
