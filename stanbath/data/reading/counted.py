"""The layouts in which each row counts the failures among a group of units."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.reading import events, leftovers, names
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, RowError


def inspections(reading: Reading) -> Rows:
    """Each row is the span since the inspection before; a last row may hold the survivors."""
    roles, column = reading.roles, reading.roles["inspection"]
    first, last = reading.spans("inspection", survivor_rows=True)
    previous = np.append(0, last[:-1])
    is_time = (first == last) & np.isfinite(last)
    is_out_of_order = np.isinf(previous) | (is_time & (last <= previous))
    is_out_of_order[0] = last[0] < 0
    refuse_first(
        is_out_of_order,
        lambda i: f"{column.shown(i)} must come after the inspection at {previous[i]:g}",
    )
    failures = reading.counts(roles["count"])
    if "count" not in reading.options.columns:
        leftovers.refuse_row_numbers(roles["count"], failures, is_grouped=True)
    is_listed = roles.keys() & {"survivors", "at_risk"} or np.isinf(last[-1])
    if not is_listed and reading.options.survivor_count is None:
        reading.notes.append(f"no survivors listed; if any, give {spell(survivors=...)}")
    lower = np.where(first == last, previous, first)
    return with_survivors(reading, Rows.one_each(lower, last, failures))


def inspected_once(reading: Reading) -> Rows:
    """Each row is a group of its own: those found failed did so at some time before."""
    roles, ages = reading.roles, reading.numbers("time")
    if "count" in roles and "event" not in roles and not roles["count"].has_numbers:
        roles["event"] = roles.pop("count")  # such as 'cracked', with yes and no
    if "event" in roles:
        if unused := reading.options.columns.keys() & {"at_risk", "survivors"}:
            raise DataError(
                f"{roles['event'].label} already says which units survived; leave out the option "
                f"{min(unused)}"
            )
        status, reading.legend = events.read_status(roles["event"], reading.options.failure)
        units = reading.counts(roles["count"]) if "count" in roles else np.ones(len(ages))
        failures, working = units * (status != events.SURVIVED), units * (status == events.SURVIVED)
    else:
        failures = reading.counts(roles.need("count", []))
        if "at_risk" in roles:
            working = _at_risk(reading, failures) - failures
            if "survivors" in reading.options.columns:
                refuse_first(
                    working != reading.counts(roles["survivors"]),
                    lambda i: (
                        f"{roles['survivors'].shown(i)} and the failures do not add up to "
                        f"{roles['at_risk'].shown(i)}"
                    ),
                )
        elif "survivors" in roles or failures.max() > 1:
            working = reading.counts(roles.need("survivors", []))
        else:  # one unit on each row
            working = 1 - failures
    reading.notes.append("each unit inspected once")
    return Rows.one_each(np.zeros(len(ages)), ages, failures).with_survivors(working)


def life_table(reading: Reading) -> Rows:
    """Each row is the span from its age to the next. The last is as long as the one before."""
    roles, column = reading.roles, reading.roles["time"]
    ages, stated_ends = reading.spans("time")
    if len(ages) < 2:
        raise DataError(f"a life table needs two or more ages in {column.label}")
    refuse_first(
        np.append(False, np.diff(ages) <= 0),
        lambda i: f"{column.shown(i)} must come after the age {ages[i - 1]:g}",
    )
    # 60-64 ends at 65 if the next row starts there.
    is_range = stated_ends[-1] > ages[-1]
    last = stated_ends[-1] + ages[-1] - stated_ends[-2] if is_range else 2 * ages[-1] - ages[-2]
    ends = np.append(ages[1:], last)
    if "count" in roles:
        deaths = reading.counts(roles["count"])
        if "at_risk" in roles and "survivors" not in roles:
            deaths = _unrounded(deaths, reading.counts(roles["at_risk"]))
    else:
        alive = reading.counts(roles.need("at_risk", []))
        refuse_first(np.diff(alive, prepend=np.inf) > 0, lambda _: "the number alive has risen")
        deaths, ends[-1] = -np.diff(alive, append=0), np.inf
    rows = replace(Rows.one_each(ages, ends, deaths), entry=np.full(len(ages), ages[0]))
    reading.notes.append("a life table: each row's deaths lie between its age and the next")
    leaving = _leaving(reading, rows)
    if leaving is None:
        return rows
    # Only those who outlive the table are known to have reached the end of their row.
    withdrawn = np.append(leaving[:-1], 0)
    if "survivors" in roles and names.counts_withdrawals(roles["survivors"].name):
        withdrawn[-1] = reading.counts(roles["survivors"], empty_is_zero=True)[-1]
    if withdrawn.any():
        reading.notes.append("withdrawn units are censored in the middle of their span")
    outlived = np.append(np.zeros(len(ages) - 1), leaving[-1] - withdrawn[-1])
    halfway = np.append((ages + rows.last_seen) / 2, rows.last_seen)
    return rows.with_survivors(outlived).with_survivors(np.append(withdrawn, 0 * ages), halfway)


def _unrounded(deaths: Floats, alive: Floats) -> Floats:
    """A published table rounds each column by itself, so they may disagree by 1."""
    falls = np.append(-np.diff(alive), min(deaths[-1], alive[-1]))
    return falls if alive[0] >= 1000 and np.all(np.abs(falls - deaths) <= 1) else deaths


def with_survivors(reading: Reading, rows: Rows) -> Rows:
    leaving = _leaving(reading, rows)
    return rows if leaving is None else rows.with_survivors(leaving)


def _leaving(reading: Reading, rows: Rows) -> Floats | None:
    """The working units that leave at the end of each row, if the table tells of any."""
    listed = _listed_survivors(reading, rows)
    if (column := reading.roles.get("at_risk")) is None:
        return listed
    at_risk = _at_risk(reading, rows.units)
    leaving = at_risk - rows.units - np.append(at_risk[1:], 0)
    is_wrong = (leaving < 0) | np.append(np.diff(rows.last_seen) < 0, False)
    if listed is not None:
        is_wrong |= np.append(leaving[:-1] != listed[:-1], leaving[-1] < listed[-1])
    if is_wrong.any():
        row = min(int(is_wrong.argmax()) + 1, len(at_risk) - 1)
        cause = f"{column.shown(row)} is not the number at risk that the rows above leave"
        if reading.options.layout:
            raise RowError(row, cause)
        ignored = Choice("if the other columns list every unit", ignore=column.key, at_risk=None)
        raise Ambiguous(cause, ignored, row=row)
    return leaving


def _at_risk(reading: Reading, failures: Floats) -> Floats:
    column = reading.roles["at_risk"]
    units = reading.counts(column)
    refuse_first(
        units < failures,
        lambda i: f"{column.shown(i)} is less than the row's {failures[i]:g} units",
    )
    return units


def _listed_survivors(reading: Reading, rows: Rows) -> Floats | None:
    withdrawn = np.zeros(len(rows.upper))
    if reading.options.survivor_count is not None:
        if np.isinf(rows.upper).any():
            raise DataError("the data already list survivors; leave out the survivors option")
        withdrawn[rows.upper.argmax()] = reading.options.survivor_count
        return withdrawn
    if (column := reading.roles.get("survivors")) is None:
        return None
    if rows.count is None:
        raise DataError(f"beside survivors, name the failures with {spell(count=...)}")
    listed = reading.counts(column, empty_is_zero=True)
    if not listed[:-1].any() or names.counts_withdrawals(column.name):
        return listed
    if len(listed) > 1 and np.array_equal(-np.diff(listed), rows.count[1:]):
        reading.notes.append(f"{column.label} is a running count, so only its last is used")
        withdrawn[-1] = listed[-1]
        return withdrawn
    if "survivors" in reading.options.columns:
        return listed
    if "at_risk" in reading.roles and np.array_equal(
        reading.numbers("at_risk") - rows.count, listed
    ):
        return None  # it says no more than the number at risk
    raise Ambiguous(
        f"{column.label} does not fall by the failures of each row, so it is not the number "
        "still on test",
        Choice("if these units were withdrawn", survivors=column.key),
        Choice("if each unit was inspected only once", layout="inspected-once"),
    )
