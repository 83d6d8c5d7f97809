"""The columns that name each row's unit and give its case weight."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.data import validation
from stanbath.data.calendar import Calendar
from stanbath.data.joining import units_of
from stanbath.data.reading import calendars, names
from stanbath.data.reading.cells import is_missing, text_of
from stanbath.data.reading.options import Ambiguous, Choice
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.errors import DataError, RowError

# With a unit, as in weight_kg, it is a measurement.
_WEIGHT = re.compile(r"((case|sampl(e|ing)|survey)[ _.]?)?weights?|ipt?w", re.IGNORECASE)


def ask_about_weights(roles: Roles) -> None:
    for column in roles.free if "weight" not in roles else ():
        if _WEIGHT.fullmatch(column.name.strip()) and column.has_numbers:
            is_whole = "count" not in roles and bool(np.all(column.numbers % 1 == 0))
            raise Ambiguous(
                f"{column.label} may hold case weights, or a measurement such as a body weight",
                *[Choice("if it counts identical units", count=column.key)] * is_whole,
                Choice("if it holds case weights", weight=column.key),
                Choice("if it is a measurement that no formula uses", ignore=column.key),
            )


def weights_in(reading: Reading, rows: Rows) -> Floats | None:
    if "weight" not in reading.roles:
        return None
    values = reading.numbers("weight")
    return validation.weights(values, len(values), reading.roles["weight"].label)[rows.source]


def ids_in(reading: Reading, rows: Rows) -> Any:
    """Whole numbers stay numbers. In a column that was not named, a row without one is a unit."""
    if (column := reading.roles.get("id")) is None:
        return None
    if len(np.unique(rows.source)) < len(rows.source):
        raise DataError("id needs a row for each period of a unit, and these rows count groups")
    codes, found = column.distinct
    is_absent, texts = column.rows_where(is_missing), [text_of(cell) for cell in found]
    if is_absent.any() and "id" in reading.options.columns:
        raise RowError(
            int(is_absent.argmax()), f"{column.label} is empty; name the unit of each row"
        )
    are_whole = all(re.fullmatch(r"0|-?[1-9]\d{,17}", text) for text in texts)
    ids = np.array(texts, dtype=np.int64 if are_whole else object)[codes]
    for row in np.flatnonzero(is_absent).tolist():
        ids[row] = reading.table.place(row)
    _refuse_changing_stresses(reading, ids)
    return ids[rows.source]


def _refuse_changing_stresses(reading: Reading, ids: np.ndarray) -> None:
    """The steps would silently take the place of each unit's own history."""
    scheduled = {names.key(str(x.key)) for x in reading.options.covariates if x.is_scheduled}
    for column in (one for one in reading.roles.free if names.key(one.name) in scheduled):
        if pd.Series(column.distinct[0]).groupby(ids).nunique().max() > 1:
            raise DataError(
                f"{column.label} changes in these data, and the model has steps too. To fit the "
                "data's own periods, leave out steps. To predict life under steps, give them to "
                "`at`, in Python"
            )


def aged_from_first_dates(reading: Reading, rows: Rows) -> Rows:
    """Where each period has its two dates, a unit's age counts from its first."""
    if reading.span is None or (ids := ids_in(reading, rows)) is None:
        return rows
    import pandas as pd

    return on_one_clock(reading, rows, pd.factorize(ids)[0], reading.notes)


def on_one_clock(reading: Reading, rows: Rows, unit: Ints, notes: list[str]) -> Rows:
    """The dated rows of each unit, in days from its first date."""
    assert reading.span is not None
    begun = reading.span.days(rows.source)[0]
    order = np.lexsort([begun, unit])
    is_same = np.diff(unit[order]) == 0
    firsts = order[np.append(True, ~is_same)]
    age = begun - begun[firsts][np.searchsorted(unit[firsts], unit)]
    followed, lower, upper = order[:-1][is_same], rows.lower + age, rows.upper + age
    pauses = (age[order[1:][is_same]] - lower[followed]).round(6)
    if np.all(pauses >= 1) and np.sum(pauses == 1) > len(pauses) / 2:
        lower[followed[np.isinf(upper[followed])]] += 1
        notes.append("periods start on the day after the last one ends, so they include that day")
    return replace(rows, lower=lower, upper=upper, entry=age)


def with_calendar(reading: Reading, rows: Rows, unit: str | None) -> tuple[Rows, Calendar | None]:
    """The calendar has an entry for each unit, which may have several of these rows."""
    if "id" not in reading.roles or not reading.roles.dates_of("start") or rows.entry is None:
        return calendars.with_calendar(reading, rows, unit)
    try:
        units = units_of(ids_in(reading, rows), rows.lower, rows.upper, {"entry": rows.entry})
    except RowError:  # which LifeData will raise again
        return rows, None
    first, last = units.first_rows, units.last_rows
    whole = replace(rows.where(last), entry=rows.entry[first], first_source=rows.source[first])
    whole, calendar = calendars.with_calendar(reading, whole, unit)
    if whole.in_service is None:
        return rows, calendar
    in_service = np.zeros(len(rows.lower), dtype=bool)
    in_service[last] = whole.in_service
    return replace(rows, in_service=in_service), calendar
