"""`read_data`: source -> table of raw cells -> columns with roles -> LifeData."""

import datetime
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import IO, Any

import numpy as np
import pandas as pd

from stanbath.data.factors import as_wanted
from stanbath.data.joining import warn_if_chained
from stanbath.data.lifedata import LifeData, given_rows_of, with_given_rows
from stanbath.data.reading import (
    bounds,
    covariates,
    cutoffs,
    groups,
    leftovers,
    modes,
    names,
    repeats,
    service,
    units,
)
from stanbath.data.reading.layouts import LAYOUTS
from stanbath.data.reading.loading import is_file, load_table
from stanbath.data.reading.numbers import unit_in_cells
from stanbath.data.reading.offers import with_offers
from stanbath.data.reading.options import Ambiguous, ColumnKey, Options, several, spell
from stanbath.data.reading.pasted import EVERY_CELL
from stanbath.data.reading.recognition import recognise
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.source import load, source_name
from stanbath.data.reading.table import Table
from stanbath.data.tables import as_pandas
from stanbath.errors import DataError, RowError, quietly, unknown_choice, warn
from stanbath.progress import working

_TIME_ROLES = ("time", "lower", "upper", "inspection", "entry", "cutoff")


def read_data(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    time: ColumnKey | None = None,
    event: ColumnKey | None = None,
    count: ColumnKey | None = None,
    entry: ColumnKey | None = None,
    cutoff: ColumnKey | None = None,
    mode: ColumnKey | None = None,
    lower: ColumnKey | None = None,
    upper: ColumnKey | None = None,
    inspection: ColumnKey | None = None,
    survivors: str | int | None = None,
    at_risk: ColumnKey | None = None,
    start: ColumnKey | None = None,
    end: ColumnKey | None = None,
    in_service: ColumnKey | None = None,
    id: ColumnKey | None = None,
    weight: ColumnKey | None = None,
    covariates: ColumnKey | Sequence[ColumnKey] = (),
    ignore: ColumnKey | Sequence[ColumnKey] = (),
    failure: str | float | Sequence[str | float] | None = None,
    layout: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    as_of: str | datetime.date | None = None,
    warranty: float | None = None,
    quiet: bool = False,
) -> LifeData:
    """Read lifetimes from a file or a DataFrame.

    The usual column names and layouts need no option. Columns are given by name, or by position
    from 1.

    Parameters
    ----------
    source : path, open file, "-", or a table of pandas, polars or Arrow
        A file is text, an .xlsx, .xls or .ods workbook, or of Stata, SPSS, SAS, Parquet or Arrow.
        "-" is standard input.
    time : column, optional
        Times of failure or censoring; '300+' is a survivor. "all" reads every number as one list.
    event : column, optional
        Whether each unit failed, or how it is censored.
    count : column, optional
        The units on each row; in a table of counts, the failures.
    entry : column, optional
        The age at which each unit came under observation.
    cutoff : column, optional
        The age by which each unit had to fail to be seen; empty or inf for none.
    mode : column, optional
        The cause of each failure: a name, "a|b" for one of these, or empty if unknown.
    lower, upper : column, optional
        The ends of the interval in which each unit failed.
    inspection : column, optional
        Inspection times, in increasing order.
    survivors : column or int, optional
        The working units withdrawn on each row, or the number still working at the last time.
    at_risk : column, optional
        The units that enter each row, that were inspected on it, or that were shipped.
    start, end : column, optional
        Dates; the lifetime is the number of days between them. Beside `time`, they only give the
        calendar for a backtest.
    in_service : column, "latest" or "all", optional
        Which survivors a forecast counts: those that this column marks, those last seen on the
        latest date, or all. By default, all but those with a status such as "retired".
    id : column, optional
        The unit of each row, where the rows of a unit are its periods. A column with a usual name,
        such as id or patient, is found without this.
    weight : column, optional
        Case weights, above 0.
    covariates : column or list of columns, optional
        Columns to keep for a regression, under the names given here. Each holds numbers or text.
        Write "C(lot)" for a column of labels that may look like numbers.
    ignore : column or list of columns, optional
        Columns to leave out, whatever they look like.
    failure : code or list of codes, optional
        What marks a failure in the event column. All other codes are censored.
    layout : str, optional
        "times", "intervals", "dates", "two-lists", "inspections", "inspected-once", "life-table"
        or "warranty", where the columns do not tell.
    sheet : str or int, optional
        The workbook's sheet, by name or position from 1.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as "cp1251".
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    as_of : date or str, optional
        The date on which units with no end date were still working.
    warranty : float, optional
        For a warranty chart, the age after which returns are no longer recorded.
    quiet : bool, default False
        Do not print the line on standard error that says what was read.

    Returns
    -------
    LifeData

    Raises
    ------
    DataError
        For a faulty or ambiguous file. It lists the options under which the file does read, with
        the counts that each gives.

    Examples
    --------
    >>> import io
    >>> sb.read_data(io.StringIO("hours,failed\\n120,yes\\n500,no"), quiet=True).describe()
    '2 units: 1 exact failure, 1 right-censored'
    """
    columns = {"time": time, "lower": lower, "upper": upper, "inspection": inspection}
    columns |= {"start": start, "end": end, "event": event, "count": count, "entry": entry}
    columns |= {"survivors": survivors, "at_risk": at_risk, "cutoff": cutoff, "mode": mode}
    columns |= {"id": id, "weight": weight}
    options = Options(
        covariates=tuple(map(as_wanted, several(covariates))),
        layout=layout,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        day_first=day_first,
        as_of=as_of,
        warranty=warranty,
    ).updated({**columns, "in_service": in_service, "ignore": ignore, "failure": failure})
    return read_with(source, options, quiet)


@working("Reading")
def read_with(source: Any, options: Options, quiet: bool = False) -> LifeData:
    if not (is_file(source) or isinstance(source := as_pandas(source), pd.DataFrame)):
        raise DataError(
            f"read_data takes a path, an open file or a DataFrame, not a {type(source).__name__}; "
            "use LifeData(times) for a list of numbers"
        )
    _check(options)
    data, account = _read(source, options)
    if not quiet:
        print(account, file=sys.stderr)
    return data


def _check(options: Options) -> None:
    if options.decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {options.decimal!r}")
    warranty = options.warranty
    if warranty is not None and not (isinstance(warranty, Real) and warranty > 0):
        raise DataError(f"warranty must be an age above 0, not {warranty!r}")
    if options.layout is not None and options.layout not in LAYOUTS:
        raise DataError(unknown_choice("layout", options.layout, LAYOUTS))
    if (options.survivor_count or 0) < 0:
        raise DataError(f"survivors must be 0 or more, not {options.survivor_count}")


def _read(source: Any, options: Options) -> tuple[LifeData, str]:
    """The data, and one line on how they were read."""
    is_frame = isinstance(source, pd.DataFrame)
    name = None if is_frame else source_name(source)
    title = name or ("the DataFrame" if is_frame else "the file")
    table: Table | None = None

    def trial(keywords: dict[str, Any]) -> LifeData:
        tried = options.updated(keywords)
        splits_anew = "decimal" in keywords or keywords.get("time") == EVERY_CELL
        cells = load_table(content, tried) if table is None or splits_anew else table
        try:
            return _interpret(cells, tried, name)[0]
        except RowError as error:
            raise DataError(cells.fault(error)) from None

    def place(row: int | None) -> str:
        return title if table is None or row is None else f"{title}, {table.place(row)}"

    try:
        content = source if is_frame else load(source)
        table = load_table(content, options)
        data, reading = _interpret(table, options, name)
    except Ambiguous as refusal:
        message = with_offers(refusal, trial, len(table or ()), options.columns)
        raise DataError(f"{place(refusal.row)}: {message}") from None
    except RowError as error:
        raise DataError(f"{place(error.index)}: {error.cause}") from None
    except DataError as error:
        raise DataError(f"{title}: {error}") from None
    leftovers.warn_of_covariates(reading.roles)
    for doubt in reading.doubts:
        warn(doubt, UserWarning)
    rows = None if "id" in reading.roles else reading.rows
    if rows and rows.entry is not None and np.all(rows.units == 1):
        warn_if_chained(rows.lower, rows.upper, rows.entry)
    return data, f"Read {title}: {data.describe()}. {_account(reading)}."


def _interpret(table: Table, options: Options, name: str | None) -> tuple[LifeData, Reading]:
    table = replace(table, notes=list(table.notes))
    roles = Roles(table, options)
    layout = recognise(table, roles)
    if options.failure and "event" not in roles:
        raise DataError(f"a failure code needs a status column; give {spell(event=...)}")
    if options.as_of is not None and not roles.dates_of("start"):
        raise DataError(f"as_of needs columns of dates; give {spell(start=..., end=...)}")
    if options.warranty is not None and layout != "warranty" and not options.is_for_forecast:
        raise DataError("the option warranty is only for a warranty chart; leave it out")
    reading = Reading(table, roles)
    unit, rows = _unit(roles), groups.rows_of(reading, LAYOUTS[layout])
    unit = unit or reading.unit
    bounds.check_unused_columns(reading, rows, LAYOUTS[layout])
    rows = repeats.with_units_found(reading, rows, LAYOUTS[layout])
    rows = units.aged_from_first_dates(reading, rows)
    rows = modes.with_modes(reading, cutoffs.with_cutoffs(reading, rows))
    rows = _informative(service.with_service(reading, rows), reading)
    rows, calendar = units.with_calendar(reading, rows, unit)
    ids, weights = units.ids_in(reading, rows), units.weights_in(reading, rows)
    try:
        columns = rows.lower, rows.upper, rows.count, rows.entry
        kept = reading.covariates and reading.covariates.take(rows.source)
        rest: dict[str, Any] = {key: getattr(rows, key) for key in ("mode", "cutoff", "in_service")}
        rest |= {"id": ids, "weight": weights, "name": name, "unit": unit}
        with quietly():  # since other readings are tried too
            data = LifeData.intervals(*columns, covariates=kept, **rest)
    except RowError as error:
        raise RowError(int(rows.source[error.index]), error.cause) from None
    given, reading.rows = given_rows_of(data), rows
    given = given if "id" in roles else given.labelled(*table.labels_of(rows.source))
    has_covariates = bool(roles.covariates or roles.free or options.ignore or "id" in roles)
    given = replace(given, has_covariates=has_covariates)
    given = replace(given, unwatched=rows.unwatched, calendar=calendar)
    given = replace(given, calendar_fault=reading.calendar_fault)
    return with_given_rows(data, given), reading


def _informative(rows: Rows, reading: Reading) -> Rows:
    """Without the rows that hold no unit, or only survivors that were watched for no time."""
    is_unseen = np.isinf(rows.upper) & (rows.lower == (0 if rows.entry is None else rows.entry))
    is_unseen &= np.isfinite(rows.lower) & (rows.lower >= 0)
    is_idle = is_unseen if rows.count is None else is_unseen | (rows.count == 0)
    if not is_idle.any():
        return rows
    if unseen := int(rows.units[is_unseen].sum()):
        first = reading.table.place(rows.source[(is_unseen & (rows.units > 0)).argmax()])
        reading.notes.append(
            f"left out {unseen:,} survivor{'s' if unseen > 1 else ''} at time 0"
            f"{'' if rows.entry is None else ' or at entry'} (first on {first}), "
            "which says nothing of the lifetime; a forecast leaves them out too"
        )
    return rows.where(~is_idle)


def _unit(roles: Roles) -> str | None:
    if "start" in roles:
        return "days"
    columns = [roles[role] for role in _TIME_ROLES if role in roles]
    if "survivors" in roles and "count" not in roles:
        columns.append(roles["survivors"])  # a list of their times
    has_max = "upper" in roles and "max" in names.words(roles["upper"].name)
    found = {
        unit_in_cells(c) or names.unit_of(c.name, beside_max=has_max and c is roles.get("lower"))
        for c in columns
    }
    stated = sorted(unit for unit in found if unit)
    if len({unit.casefold() for unit in stated}) > 1:
        labels = " and ".join(column.label for column in columns)
        raise DataError(f"{labels} are in {' and '.join(stated)}; convert them to one unit")
    return stated[0] if stated else None


def _account(reading: Reading) -> str:
    table, roles = reading.table, reading.roles
    used = [
        f"{column.label} as {role}" + (f" ({reading.legend})" if role == "event" else "")
        for role, column in roles.items()
    ]
    parts = [f"Used {_some(used)}"]
    if reading.covariates:
        parts.append(covariates.describe(reading.covariates))
    taken = [*roles.values(), *roles.covariates.values(), *reading.dates]
    unused = [c.label for c in table.columns if c not in taken and (c.is_named or c.sample)]
    if unused:
        parts.append(f"ignored {_some(unused)}")
    if "mode" not in roles and (causes := [c for c in roles.free if names.names_causes(c.name)]):
        parts.append(f"for answers by failure mode, give {spell(mode=causes[0].key)}")
    return "; ".join(parts + reading.notes)


def _some(texts: list[str]) -> str:
    return ", ".join(texts[:12]) + (f" and {len(texts) - 12} more" if len(texts) > 12 else "")
