"""Units that stand on several rows: spells of one life, or repeated events, which are no lives."""

import numpy as np

from stanbath.arrays import Ints
from stanbath.data.joining import ROUNDING
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_missing, quote
from stanbath.data.reading.layouts import Layout
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.data.reading.units import on_one_clock
from stanbath.errors import DataError

_ONE_UNIT = names.phrases("""id, serial, sn, patient, subject, usubjid, subjid, pid, patid, vin,
    system, asset, serialno, tag""")
# These may also name a type, or a group of units.
_UNIT_OR_TYPE = names.phrases("""unit, machine, engine, vehicle, device, item, pump, equipment,
    aircraft, truck, turbine""")
_ENDPOINTS = names.phrases("paramcd, param, endpoint, etype, enum")
_GROUPS = names.phrases(
    "type, centre, center, family, litter, pair, case, test, plant, cluster, subset"
)


def with_units_found(reading: Reading, rows: Rows, layout: Layout) -> Rows:
    """Finds the column that joins periods, and refuses rows that are not lifetimes of their own."""
    if "id" in reading.roles or (own := _own_rows(rows, len(reading.table), layout)) is None:
        return rows
    are_single = bool(np.all(own.units == 1))
    may_have_periods = are_single and rows.units.sum() == len(reading.table) and layout.lists_units
    for column in filter(_names_a_unit, reading.roles.factors if may_have_periods else ()):
        unit = column.distinct[0]
        if _are_periods(column, unit, _as_spans(reading, unit, own), may_recur=True):
            return _with_id(reading, column, rows)
    columns = [
        c for c in reading.roles.free if not _is_group(c) and (are_single or _names_a_unit(c))
    ]
    has_own_ids = any(map(_tells_units_apart, columns))
    # The finest grouping comes first, so that the order of the columns does not matter.
    for column in sorted(columns, key=lambda column: -len(column.distinct[1])):
        is_named, (codes, found) = _names_a_unit(column), column.distinct
        if len(found) == len(codes) or (has_own_ids and not is_named):
            continue
        if not is_named and _UNIT_OR_TYPE.isdisjoint(names.words(column.name)):
            # Under any other name, only the surest sign: one censored row to end each history.
            if 2 < len(found) == np.isinf(own.upper).sum() < len(codes) / 2:
                _refuse_histories(column, codes, own, is_one_unit=False)
            continue
        unit = np.where(column.rows_where(is_missing), -1 - np.arange(len(codes)), codes)
        sizes = np.bincount(unit[unit >= 0])
        if sizes.max(initial=0) < 2:
            continue
        if _are_periods(column, unit, _as_spans(reading, unit, own)) and may_have_periods:
            return _with_id(reading, column, rows)
        is_one_unit = is_named or (len(sizes) >= 5 and sizes.mean() <= 10)
        if np.count_nonzero(sizes) > 1:  # one value throughout may only label the file
            _refuse_histories(column, unit, own, is_one_unit and not has_own_ids)
            if is_one_unit:
                _refuse_several_endpoints(reading, column)
        if is_one_unit:
            reading.notes.append(f"{column.label} repeats, but each row is taken as a unit")
            _doubt_durations(reading, column, unit, own)
    return rows


def _with_id(reading: Reading, column: Column, rows: Rows) -> Rows:
    reading.roles["id"] = column
    reading.roles.free[:] = [other for other in reading.roles.free if other is not column]
    return rows.where(rows.units > 0)


def _as_spans(reading: Reading, unit: Ints, rows: Rows) -> Rows:
    """On the calendar, if most rows that end without a failure go on in their unit's next row."""
    if reading.span is None or rows.entry is not None:
        return rows
    begun = reading.span.days(rows.source)[0]
    order = np.lexsort([begun, unit])
    goes_on = (np.diff(unit[order]) == 0) & np.isinf(rows.upper[order][:-1])
    pauses = (np.diff(begun[order]) - rows.lower[order][:-1])[goes_on].round(6)
    if np.isin(pauses, (0, 1)).sum() <= len(pauses) / 2:
        return rows
    return on_one_clock(reading, rows, unit, [])


def _doubt_durations(reading: Reading, column: Column, unit: Ints, rows: Rows) -> None:
    """Lives of their own would hardly fail only on the last of their neighbouring rows."""
    is_last, failed = np.append(np.diff(unit) != 0, True), np.isfinite(rows.upper)
    _, which, sizes = np.unique(unit, return_inverse=True, return_counts=True)
    is_unlikely = np.log(sizes[which[failed]]).sum() > np.log(1000)
    if is_unlikely and is_last.sum() == len(sizes) and is_last[failed].all():
        reading.doubts.append(
            f"Each row is taken as a unit, but {column.label} repeats, and only its last row ever "
            "fails. If the times are the lengths of periods, give the ages at which each starts "
            f"and stops, with {spell(id=column.key)}."
        )


def _own_rows(rows: Rows, size: int, layout: Layout) -> Rows | None:
    """One row for each of the table's, unless those count the units of a group."""
    if layout.lists_units:
        own = rows.where(np.arange(size))  # survivors that they list come after these
        return own if len(rows.lower) == size or np.all(own.units == 1) else None
    held = np.flatnonzero(rows.units > 0)
    held = held[np.argsort(rows.source[held])]
    is_one_each = np.array_equal(rows.source[held], np.arange(size)) and rows.units.sum() == size
    return rows.where(held) if is_one_each else None


def _is_group(column: Column) -> bool:
    return not _GROUPS.isdisjoint(names.words(column.name)) or names.is_covariate(column.name)


def _names_a_unit(column: Column) -> bool:
    return not _ONE_UNIT.isdisjoint(names.words(column.name)) or names.key(column.name) == "s n"


def _tells_units_apart(column: Column) -> bool:
    """Whether each row has a unit of its own. A bare 'id' may only number the records."""
    words = set(names.words(column.name)) - {"id"}
    codes, found = column.distinct
    return bool(words & (_ONE_UNIT | _UNIT_OR_TYPE)) and len(found) == len(codes)


def _repeated(column: Column, row: int) -> Ambiguous:
    return Ambiguous(
        f"{column.shown(row)} is repeated, and its times follow one another. These look like "
        "repeated events or readings of the same units, and not lifetimes; keep one row for each "
        "unit, such as its first failure. If they are periods, only the last may be a failure",
        Choice("if they are periods of one life", id=column.key),
        Choice("only if each row is a unit of its own", ignore=column.key),
        row=row,
    )


def _refuse_several_endpoints(reading: Reading, unit: Column) -> None:
    for column in reading.roles.free:
        if names.key(column.name) in _ENDPOINTS and len(column.sample) > 1:
            raise DataError(
                f"each {unit.label} is repeated for the endpoints in {column.label}, such as "
                f"{quote(column.sample[0])} and {quote(column.sample[1])}; keep the rows of one"
            )


def _are_periods(column: Column, unit: Ints, rows: Rows, may_recur: bool = False) -> bool:
    """Whether each unit's rows are successive spans of its life, as in a counting process.

    A few overlaps among rows that otherwise meet are slips, which LifeData will name. A column that
    `may_recur` names the groups of a formula, and a group can have many failures.
    """
    if rows.entry is None:
        return False
    order = np.lexsort([rows.entry, unit])
    spells, entry = rows.where(order), rows.entry[order]
    is_same = np.diff(unit[order]) == 0
    meeting = np.sum(is_same & np.isclose(entry[1:], spells.last_seen[:-1], ROUNDING, 0))
    overlapping = np.sum(is_same & (entry[1:] < spells.last_seen[:-1] * (1 - ROUNDING)))
    if overlapping > meeting and not np.all(entry[1:][is_same] > entry[:-1][is_same]):
        return False
    if overlapping and (not _names_a_unit(column) or (may_recur and not meeting)):
        return False
    if (after_failure := is_same & np.isfinite(spells.upper[:-1])).any():
        if may_recur or overlapping > meeting:
            return False
        raise _repeated(column, int(order[after_failure.argmax() + 1]))
    return bool(meeting or (is_same.any() and _names_a_unit(column) and not overlapping))


def _refuse_histories(column: Column, unit: Ints, rows: Rows, is_one_unit: bool) -> None:
    """A history is in order of time, and ends with its only failure, or its only censored row."""
    order = np.argsort(unit, kind="stable")
    starts = np.flatnonzero(np.diff(unit[order], prepend=unit.min() - 1))
    sizes = np.diff(starts, append=len(order))
    times, failed = rows.last_seen[order], np.isfinite(rows.upper[order])
    is_same = np.diff(unit[order]) == 0
    steps = np.diff(times)[is_same]
    is_last = times == np.repeat(np.maximum.reduceat(times, starts), sizes)
    failures = np.add.reduceat(failed.astype(int), starts)
    only_ends_censored = is_last[~failed].all()
    # Independent lifetimes would hardly give every unit just one survivor, at its latest time.
    each_has_an_end = only_ends_censored and np.all(sizes - failures == 1)
    are_readings = is_last[failed].all() and failures.max() <= 1
    is_ordered = np.all(steps >= 0) or (len(steps) > 8 and np.all(steps <= 0))
    # Clusters in a table that is sorted by time rise too, but their rows lie apart.
    are_together = np.all(np.diff(order)[is_same] == 1)
    is_history = only_ends_censored or are_readings or are_together
    if (each_has_an_end and np.sum(sizes > 1) > (1 if is_one_unit else 2)) or (
        is_ordered and (each_has_an_end or (is_one_unit and is_history))
    ):
        raise _repeated(column, int(order[is_same.argmax() + 1]))
