"""When each row was watched, from a warranty chart or from dates."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.calendar import DAYS_IN, Calendar
from stanbath.data.reading import dates
from stanbath.data.reading.options import Ambiguous, spell
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column, labels
from stanbath.errors import DataError, RowError

_FULL_TIME = 0.1  # units that age within this share of the clock's pace run all the time


def with_calendar(reading: Reading, rows: Rows, unit: str | None) -> tuple[Rows, Calendar | None]:
    """The option `in_service` may then be a rule."""
    if rows.started is not None:
        calendar: Calendar | None = Calendar(rows.started, rows.started + rows.last_seen)
    else:
        calendar = _unless_faulty(reading, rows, unit)
    rule, survived = reading.options.service_rule, np.isinf(rows.upper) & (rows.units > 0)
    if calendar is None or not calendar.day:
        if rule == "latest":
            raise DataError(f"{spell(in_service=rule)} needs columns of start and end dates")
        return rows, calendar
    latest = calendar.ended.max(where=survived, initial=-np.inf)
    left_early = survived & (calendar.ended <= latest - calendar.day * (1 - 1e-9))
    if rule == "latest":
        return replace(rows, in_service=survived & ~left_early), calendar
    is_open = left_early.any() and rows.in_service is None and not rule
    return rows, replace(calendar, left_early=left_early if is_open else None)


def _unless_faulty(reading: Reading, rows: Rows, unit: str | None) -> Calendar | None:
    """Dates that only stand beside the ages are no reason to refuse a file, unless asked for."""
    roles, options = reading.roles, reading.options
    start, end = roles.dates_of("start"), roles.dates_of("end")
    entry = np.zeros(len(rows.lower)) if rows.entry is None else rows.entry
    # LifeData will name a row whose ages are impossible.
    is_possible = (entry >= 0) & (entry < rows.last_seen) & np.isfinite(rows.last_seen)
    if not (start and len(entry) and is_possible.all()):
        return None
    try:
        return _from_dates(reading, replace(rows, entry=entry), start, end, unit)
    except DataError as error:
        if "start" in roles:
            return None
        if roles.beside_ages or options.as_of is not None or options.service_rule == "latest":
            raise
        reading.calendar_fault = _in_words(error, reading)
        reading.notes.append(f"the dates cannot be used for a backtest ({reading.calendar_fault})")
        return None


def _in_words(error: DataError, reading: Reading) -> str:
    if isinstance(error, RowError):
        return reading.table.fault(error)
    if isinstance(error, Ambiguous):  # only the order of the day and the month can be
        return f"{error}; give {spell(day_first=True)} or {spell(day_first=False)}"
    return str(error)


def _from_dates(
    reading: Reading, rows: Rows, start: list[Column], end: list[Column], unit: str | None
) -> Calendar:
    assert rows.entry is not None
    for role, columns in (("start", start), ("end", end)):
        if len(columns) > 1:
            raise DataError(
                f"{labels(columns)} could each be the {role}; give {spell(**{role: ...})}"
            )
    is_read = rows.on_table(len(reading.table))
    is_read[rows.source if rows.first_source is None else rows.first_source] = True
    span = reading.span or dates.read_span(
        start[0], end[0] if end else None, reading.options, [], is_read
    )
    begun, ended = span.days(rows.source)
    if rows.first_source is not None:
        begun = span.days(rows.first_source)[0]
    lead, day = _pace(ended - begun, rows.entry, rows.last_seen, unit)
    if not 0 < day < np.inf:
        raise DataError(
            "no end date shows how fast the units age; give the date on which the survivors had "
            f"their ages, as {spell(as_of=...)}"
        )
    if "start" not in reading.roles:
        reading.dates = start + end
        reading.notes.append(f"the dates in {labels(reading.dates)} are kept for a backtest")
    gained, is_current = rows.last_seen - rows.entry + lead, np.isnan(ended) & np.isinf(rows.upper)
    worked_out, days_in_unit = begun + gained / day, DAYS_IN.get(unit or "", 0)
    # Hours and miles do not keep to the clock, so such survivors are taken to be current.
    if days_in_unit < 1 and is_current.any() and not np.isnan(ended).all():
        soonest = (begun + gained * days_in_unit)[is_current].max()  # if they never stopped
        worked_out[is_current] = now = max(np.nanmax(ended), begun.max(), soonest)
        reading.notes.append(
            f"survivors with no end date are taken to have had their ages on {_date(now)}, "
            f"which {spell(as_of=...)} changes"
        )
    ended = np.where(np.isnan(ended), worked_out, ended)
    begun, last = begun + (ended - begun) * lead / gained, ended.max()
    return Calendar((begun - last) * day, (ended - last) * day, _date(last), day)


def _date(days: float) -> str:
    return str(np.datetime64(int(np.floor(days + 1e-9)), "D"))


def _pace(days: Floats, entry: Floats, age: Floats, unit: str | None) -> tuple[Floats, float]:
    """The age that each unit gained from its start date to its entry, and the fleet's in a day.

    A start date may be that of the entry or that of age 0: whichever gives the steadier pace.
    """
    by_clock = 1 / DAYS_IN.get(unit or "", np.nan)
    if not (is_known := (days > 0) & (age > entry)).any():
        return 0 * entry, by_clock if by_clock <= 1 else np.nan

    def unsteadiness(lead: Floats) -> float:
        logs = np.log((age - entry + lead)[is_known] / days[is_known])
        return float(np.abs(logs - np.median(logs)).mean())

    lead = min(0 * entry, entry, key=unsteadiness)
    pace = float((age - entry + lead)[is_known].sum() / days[is_known].sum())
    return lead, by_clock if abs(pace / by_clock - 1) < _FULL_TIME else pace
