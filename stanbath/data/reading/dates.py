"""Lifetimes in days, from start and end dates."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading.cells import full_year, is_date, is_missing, is_number, text_of
from stanbath.data.reading.options import Ambiguous, Choice, Options, spell
from stanbath.data.reading.table import Column
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, warn

_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b(.*)")
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:\.0)?")
_OFFSET = re.compile(r"\(?(?:UTC|GMT) ?([-+]) ?(\d\d?)(?::?(\d\d))?\)?$", re.IGNORECASE)
_ZONE_NAME = re.compile(r":\d\d.* (?!(?:UTC|GMT|AM|PM)$)[A-Z]{2,5}$")
# What databases put for "still in service": a date in 9999, or the last day of such a year.
_NOT_YET = re.compile(
    r"(?<![\d.:])9999(?!\d)[-/.]|[-/. ]9999(?![\d.])|^9999\d{4}\b"
    r"|^(2099|2199|2999|4712)[-/.]?12[-/.]?31|^(31.12|12.31).(2099|2199|2999|4712)"
)
_DATES_FOR_NONE = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], dtype="datetime64[us]"
)
_SERIAL_NUMBERS = (25_000, 55_000)  # those of 1968 to 2050
_LAST_SERIAL_NUMBER = 2_958_465
_FORMAT_AS_DATES = "format those cells as dates, and save the file again"
_DAY, _EPOCH = np.timedelta64(1, "D"), np.datetime64(0, "D")


class Span(NamedTuple):
    """Each row's start and end. A row with no end date `is_open`, and ends at `as_of` or NaT."""

    begun: np.ndarray
    ended: np.ndarray
    is_open: Mask

    def days(self, rows: Ints) -> tuple[Floats, Floats]:
        """The starts and the ends of these rows, in days from 1970."""
        return (self.begun[rows] - _EPOCH) / _DAY, (self.ended[rows] - _EPOCH) / _DAY


def read_span(
    start: Column,
    end: Column | None,
    options: Options,
    notes: list[str],
    is_used: Mask | bool = True,
) -> Span:
    """Only a row that `is_used` must have a start, and an end that is no earlier."""
    day_first = _day_first([start, end] if end else [start], options.day_first, notes)
    begun = _read_dates(start, day_first)
    ended = _read_dates(end, day_first) if end else np.full_like(begun, np.datetime64("NaT"))
    _check_starts(start, begun, is_used)
    is_open = np.isnat(ended)
    if options.as_of is not None:
        ended = np.where(is_open, _as_of(options, day_first), ended)
    refuse_first(
        is_used & (ended < begun),
        lambda i: (
            f"{end.shown(i) if end and not is_open[i] else 'as_of'} is before {start.shown(i)}"
        ),
    )
    return Span(begun, ended, is_open)


def durations(span: Span, end: Column, options: Options, notes: list[str]) -> Floats:
    """The days from start to end, where every row must have an end date or run to `as_of`."""
    refuse_first(
        np.isnat(span.ended),
        lambda i: (
            f"{end.shown(i)} is no end date; if such units were still in service, give "
            f"the date on which that was known, year first, as {spell(as_of=...)}"
        ),
    )
    if options.as_of is not None:
        notes.append(f"rows with no end date censored at {text_of(options.as_of)}")
    if span.is_open.any():
        as_of = span.ended[span.is_open.argmax()]
        if late := np.count_nonzero(span.ended >= as_of + _DAY):
            warn(
                f"{late} of the end dates are after as_of. Counting those, while the other units "
                "stop at as_of, makes life seem shorter. Give the date on which the file was made."
            )
    return (span.ended - span.begun) / _DAY


def _check_starts(start: Column, begun: np.ndarray, is_used: Mask | bool) -> None:
    is_blank, is_earliest = np.isnat(begun), np.isin(begun, _DATES_FOR_NONE)
    refuse_first(is_blank & is_used, lambda i: f"{start.shown(i)} is a missing date; fill it in")
    real = begun[~is_earliest & ~is_blank]
    if len(real) and real.min() > np.datetime64("1930"):
        refuse_first(is_earliest, lambda i: f"{start.shown(i)} stands for no date; fill it in")


def _as_of(options: Options, day_first: bool) -> np.datetime64:
    is_year_last = _YEAR_LAST.fullmatch(text_of(options.as_of))
    as_of: np.datetime64 = _parse([None if is_year_last else options.as_of], day_first)[0]
    if np.isnat(as_of):
        raise DataError(f"as_of must be a date such as '2024-12-31', not {options.as_of!r}")
    return as_of


def _day_first(columns: list[Column], given: bool | None, notes: list[str]) -> bool:
    """Whether 01/02/2024 is in February. One date such as 25/03/2024 decides for all."""
    if given is not None:
        return given
    doubtful = None
    for column in columns:
        for index, cell in enumerate(column.distinct[1]):
            if not (match := _YEAR_LAST.fullmatch(text_of(cell))):
                continue
            first, second = int(match[1]), int(match[3])
            if _NOT_YET.search(text_of(cell)):
                continue  # a program wrote it, perhaps in another order
            if max(first, second) > 12:
                notes.append(f"dates are {'day' if first > 12 else 'month'} first")
                return first > 12
            if first != second and doubtful is None:
                doubtful = column, int((column.distinct[0] == index).argmax())
    if doubtful is None:
        return True
    column, row = doubtful
    raise Ambiguous(
        f"{column.shown(row)} could have the day or the month first",
        Choice("with the day first", day_first=True),
        Choice("with the month first", day_first=False),
        row=row,
    )


def is_duration(column: Column, start: Column, end: Column) -> bool:
    """Whether a column grows in step with the time between the two dates, in any unit."""
    for day_first in (True, False):
        days, stated = _days_between(start, end, day_first), column.numbers
        known = np.isfinite(days + stated) & (days > 0)
        if known.any() and stated[known].sum() > 0:
            per_day = stated[known].sum() / days[known].sum()
            # It may be rounded to a whole unit.
            if np.all(np.abs(days * per_day - stated)[known] <= 1 + 0.02 * stated[known]):
                return True
    return False


def may_be_before(first: Column, last: Column) -> Mask:
    """The rows on which one date is before the other, with either the day or the month first."""
    return (_days_between(first, last, True) > 0) | (_days_between(first, last, False) > 0)


def _days_between(first: Column, last: Column, day_first: bool) -> Floats:
    begun, ended = (_parse(c.distinct[1], day_first)[c.distinct[0]] for c in (first, last))
    return (ended - begun) / _DAY


def why_not_ages(start: Column, end: Column) -> str | None:
    """The cause, if two columns of numbers are more likely dates."""
    values = np.append(start.numbers, end.numbers)
    values = values[np.isfinite(values) & (values != _LAST_SERIAL_NUMBER)]
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    both = f"{start.label} and {end.label}"
    if _SERIAL_NUMBERS[0] < low and high < _SERIAL_NUMBERS[1]:
        return f"{both} seem to hold a spreadsheet's serial numbers of days; {_FORMAT_AS_DATES}"
    if low > 1800 and high < 2200:
        return f"{both} seem to hold calendar years; put their difference in a column"
    return f"{both} seem to hold dates" if low > 19e6 and high < 1e8 else None


def _read_dates(column: Column, day_first: bool) -> np.ndarray:
    """NaT where there is none, or only one that stands for 'not yet'."""
    codes, found = column.distinct
    dates = _parse(found, day_first)[codes]
    is_blank = column.rows_where(lambda cell: is_missing(cell) or _NOT_YET.search(text_of(cell)))
    refuse_first(np.isnat(dates) & ~is_blank, lambda i: _why_no_date(column, i, day_first))
    return np.where(is_blank, np.datetime64("NaT"), dates)


def _why_no_date(column: Column, row: int, day_first: bool) -> str:
    if 0 < column.numbers[row] <= _LAST_SERIAL_NUMBER and is_number(column.values[row]):
        cause = f"is no date, but may be a spreadsheet's serial number of a day; {_FORMAT_AS_DATES}"
    elif _ZONE_NAME.search(text_of(column.values[row])):
        cause = "names a time zone, and such names are not unique; write an offset, such as +02:00"
    else:
        order = "day/month/year" if day_first else "month/day/year"
        cause = f"is not a date; write year-month-day or {order}"
    return f"{column.shown(row)} {cause}"


def _parse(found: list[Any], day_first: bool) -> np.ndarray:
    texts = [_year_first(cell, day_first) for cell in found]
    dates = pd.to_datetime(texts, format="mixed", yearfirst=False, utc=True, errors="coerce")
    return dates.tz_localize(None).to_numpy(dtype="datetime64[us]")


def _year_first(cell: Any, day_first: bool) -> str | None:
    """Text that pandas cannot misread: left alone, it swaps day and month where that helps."""
    text = text_of(cell)
    if match := _COMPACT.fullmatch(text):
        return match[1]
    # pandas gives UTC+2 the sign of POSIX, which is the opposite of what people mean.
    text = _OFFSET.sub(lambda m: f"{m[1]}{m[2]:0>2}:{m[3] or '00'}", text)
    if not is_date(cell) or _ZONE_NAME.search(text):
        return None
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year, clock = full_year(int(match[4])), match[5]
    elif match := re.fullmatch(r"(\d{4})[-/.](\d+)[-/.](\d+)(.*)", text):
        year, month, day, clock = int(match[1]), match[2], match[3], match[4]
    else:
        return text
    return f"{year:04}-{month:0>2}-{day:0>2}{clock.lstrip(',')}" if int(month) <= 12 else None
