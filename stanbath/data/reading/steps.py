"""The schedule of a step-stress test: each step's start, end or duration, and its stresses."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.covariates import Covariates
from stanbath.data.factors import PROFILE, Wanted
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_date, is_missing
from stanbath.data.reading.covariates import read_covariates
from stanbath.data.reading.loading import is_file, load_table, numbered_from_1
from stanbath.data.reading.numbers import decimal_mark, read_numbers, unit_in_cells
from stanbath.data.reading.options import Ambiguous, Options
from stanbath.data.reading.roles import Roles, find_column
from stanbath.data.reading.source import load, source_name
from stanbath.data.reading.table import Column, Table, from_frame, labels
from stanbath.data.tables import as_pandas
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, RowError

_CLOCKS = {
    "start": r"start(s|ed|ing)?|tstart|begin(s|ning)?|from",
    "end": r"end(s|ed|ing)?|t?stop|finish|to|until",
    "duration": r"duration|dwell|hold",
}
_STEP = names.phrases("step, segment, stage")
_STEP_NUMBER = _STEP | names.phrases("no, nr, num, number, id, index")
_FILLER = _STEP | names.phrases("time, times, in")
_GROUPING = names.phrases("profile, schedule, group, chamber, leg, plan")
_NEEDED = "a column start, end or duration, and the stresses"


class Steps(NamedTuple):
    """`columns` has each step's start, any profile, and the stresses. An open end is inf.

    `is_converted` if the times were given as durations of the clock, which are read in days.
    """

    columns: Covariates
    ends: Floats
    unit: str | None
    is_converted: bool


def read_steps(given: Any, covariates: Sequence[Wanted], name: str = "steps") -> Steps:
    """The stresses are those of the `covariates` that the schedule has."""
    title, table = f"In {source_name(given) or name},", None
    given = as_pandas(given)
    if not (is_file(given) or isinstance(given, pd.DataFrame | Mapping)):
        raise ValueError(f"{name} must be a table or a file, with {_NEEDED}.")
    try:
        table = _table(given)
        return _interpret(table, covariates)
    except Ambiguous as error:  # and a schedule takes no options
        place = f"{table.place(error.row)}: " if table and error.row is not None else ""
        raise DataError(f"{title} {place}{error}{f'; {error.edit}' * bool(error.edit)}") from None
    except DataError as error:
        is_placed = isinstance(error, RowError) and table is not None
        cause = f"{table.place(error.index)}: {error.cause}" if is_placed else error  # type: ignore[union-attr, attr-defined]
        raise DataError(f"{title} {cause}") from None


def _table(given: Any) -> Table:
    if is_file(given):
        return load_table(load(given), Options())
    try:
        is_mapping = isinstance(given, Mapping)
        frame = (
            pd.DataFrame({k: _by_position(v) for k, v in given.items()}) if is_mapping else given
        )
    except (TypeError, ValueError):
        raise DataError("every column must be one flat list, with a value for each step") from None
    return numbered_from_1(from_frame(frame))


def _by_position(values: Any) -> Any:
    values = as_pandas(values)
    return values.reset_index(drop=True) if isinstance(values, pd.Series) else values


def _interpret(table: Table, covariates: Sequence[Wanted]) -> Steps:
    wanted: dict[Column, Wanted] = {}
    for one in (Wanted(PROFILE, is_factor=True), *covariates):
        with suppress(DataError):
            if one.key != "start" and not str(one.key).isdecimal():
                wanted.setdefault(find_column(table, one.key), one)
    wanted |= {c: one for c in table.columns for one in covariates if c.name == one.key != "start"}
    if all(one.key == PROFILE for one in wanted.values()):
        raise DataError(f"the formula names none of the columns, which are {labels(table.columns)}")
    clocks = _clocks([column for column in table.columns if column not in wanted])
    for column in clocks.values():
        refuse_first(
            column.rows_where(is_date),
            lambda i, column=column: (  # type: ignore[misc]
                f"{column.shown(i)} is a date; give the time on test, in the unit of the data"
            ),
        )
    roles = Roles(table, Options(covariates=tuple(wanted.values())))
    roles.update({f"{role} of a step": column for role, column in clocks.items()})
    found = read_covariates(table, roles)
    assert found is not None
    mark = decimal_mark(table, list(clocks.values()), None)
    times = {role: read_numbers(c, mark, role != "start") for role, c in clocks.items()}
    profile = found.frame[PROFILE] if PROFILE in found.frame else np.zeros(len(table))
    profile = pd.factorize(profile)[0]
    if clocks.keys() == {"duration"}:
        _check_order([c for c in table.columns if c not in [*wanted, *clocks.values()]], profile)
    starts, ends = _starts_and_ends(clocks, times, profile)
    found.frame.insert(0, "start", starts)
    has_durations = any(isinstance(cell, timedelta) for c in clocks.values() for cell in c.sample)
    return Steps(found, ends, _unit(list(clocks.values())), has_durations)


def _check_order(unused: list[Column], profile: np.ndarray) -> None:
    """Durations add up in any order and across profiles, so other columns must not deny that."""
    for column in unused:
        words = set(names.words(column.name))
        if column.is_named and column.has_numbers and words & _STEP and words <= _STEP_NUMBER:
            refuse_first(
                (pd.Series(column.numbers).groupby(profile).diff() < 0).to_numpy(),
                lambda i, column=column: (  # type: ignore[misc]
                    f"{column.shown(i)} is out of order. Sort the steps, or if a new profile "
                    "begins here, name each in a column profile"
                ),
            )
        is_label = not (column.is_numeric or column.rows_where(is_missing).any())
        may_name = is_label or words & _GROUPING
        if may_name and not profile.any() and 1 < len(column.sample) <= len(profile) / 2:
            raise DataError(
                f"{column.label} could tell several profiles apart. If it does, call it profile, "
                "here and in the data; if not, leave it out"
            )


def _clocks(columns: list[Column]) -> dict[str, Column]:
    """The columns that place the steps in time. One called exactly start has no rival."""
    keys = {
        column: " ".join(
            word for word in names.words(column.name) if word not in {*_FILLER, *names.UNITS}
        )
        for column in columns
    }
    clocks: dict[str, Column] = {}
    for role, pattern in _CLOCKS.items():
        found = [c for c in columns if c.name == role]
        found = found or [c for c in columns if re.fullmatch(pattern, keys[c])]
        if len(found) > 1:
            raise DataError(f"{labels(found)} could each be the {role} of a step; leave one out")
        if found:
            clocks[role] = found[0]
    if clocks:
        return clocks
    times = [c for c in columns if c.has_numbers and names.role_of(c.name) == "time"]
    if len(times) == 1 and times[0].numbers[0] == 0:  # which no end or duration can be
        return {"start": times[0]}
    if times:
        raise DataError(
            f"{times[0].label} could be each step's end or its duration; call it end or duration"
        )
    raise DataError(f"a schedule needs {_NEEDED}")


def _starts_and_ends(
    clocks: dict[str, Column], times: dict[str, Floats], profile: np.ndarray
) -> tuple[Floats, Floats]:
    """Each step begins as the one before it in its profile ends."""

    def shifted(values: Floats, by: int, fill: float) -> Floats:
        return pd.Series(values).groupby(profile).shift(by, fill_value=fill).to_numpy()

    is_last = shifted(np.zeros(len(profile)), -1, 1) == 1
    for role in times.keys() - {"start"}:
        refuse_first(
            ~np.isfinite(times[role]) & ~is_last,
            lambda i, role=role: f"{clocks[role].shown(i)} is open, but another step follows",  # type: ignore[misc]
        )
    lengths, ends = times.get("duration"), times.get("end")
    if lengths is not None:
        refuse_first(lengths <= 0, lambda i: f"{clocks['duration'].shown(i)} must be above 0")
    if ends is None and lengths is not None:
        ends = pd.Series(lengths).groupby(profile).cumsum().to_numpy()
    if ends is None:
        return times["start"], shifted(times["start"], -1, np.inf)
    starts = times.get("start", following := shifted(ends, 1, 0))
    refuse_first(
        ~np.isclose(starts, following, 1e-9, 0) & (following > 0),
        lambda i: (
            f"this step starts at {starts[i]:g}, but the one before it ends at {following[i]:g}. "
            "Steps must meet. If a new profile begins here, name each in a column profile"
        ),
    )
    refuse_first(
        ends <= starts,
        lambda i: (
            f"the end {ends[i]:g} must be after the start {starts[i]:g}. If a new profile begins "
            "here, name each in a column profile"
        ),
    )
    if lengths is not None:
        refuse_first(
            np.abs(ends - starts - lengths) > 1e-9 * ends,
            lambda i: (
                f"{clocks['duration'].shown(i)} is not the time from {starts[i]:g} to {ends[i]:g}"
            ),
        )
    return starts, np.nan_to_num(ends, nan=np.inf, posinf=np.inf)


def _unit(columns: list[Column]) -> str | None:
    units = sorted({unit for c in columns if (unit := unit_in_cells(c) or names.unit_of(c.name))})
    if len(units) > 1:
        raise DataError(f"{labels(columns)} are in {' and '.join(units)}; convert them to one unit")
    return units[0] if units else None
