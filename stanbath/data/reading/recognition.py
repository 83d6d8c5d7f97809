"""Which layout a table has, and so which columns it needs."""

import numpy as np

from stanbath.data.reading import (
    cutoffs,
    dates,
    events,
    leftovers,
    modes,
    names,
    service,
    units,
    warranty,
)
from stanbath.data.reading.cells import is_missing
from stanbath.data.reading.layouts import LAYOUTS
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table, labels
from stanbath.data.reading.time_column import named_times, take_time_column, two_ages
from stanbath.errors import DataError

_TIMES_IN = {name: layout.told_by for name, layout in LAYOUTS.items() if layout.told_by}
_ONE_TIME = [name for name, roles in _TIMES_IN.items() if len(roles) == 1]


def recognise(table: Table, roles: Roles) -> str:
    """The layout's name. Its columns are added to `roles`."""
    layout = roles.options.layout
    if layout == "warranty" or (layout is None and warranty.is_chart(table, roles)):
        roles.need("at_risk", warranty.shipments(table, roles))
        layout = "warranty"
    elif layout == "two-lists" or (layout is None and _has_two_lists(roles)):
        failures, suspensions = _two_lists(roles)
        roles.need("time", failures)
        roles.need("survivors", suspensions)
        layout = "two-lists"
    else:
        base = _take_times(table, roles, layout)
        if base != "dates":
            _take_group_counts(roles, is_grouped=base != "times" or layout not in (None, "times"))
        layout = layout or (_grouped_layout(roles, base) if base in _ONE_TIME else base)
        # A single column of times may have been named as either.
        wanted, other = (
            ("inspection", "time") if layout == "inspections" else ("time", "inspection")
        )
        if wanted not in roles and other in roles:
            roles[wanted] = roles.pop(other)
    needed, optional = LAYOUTS[layout].needed, LAYOUTS[layout].optional
    if LAYOUTS[layout].lists_units and layout != "dates":
        roles.beside_ages = {role: roles.pop(role) for role in ("start", "end") if role in roles}
    if roles.beside_ages and not roles.dates_of("start"):
        raise DataError(f"the option end needs a column of start dates; give {spell(start=...)}")
    if misfits := set(roles) - {*needed, *optional}:
        raise DataError(f"the option {min(misfits)} does not go with {' and '.join(needed)}")
    if roles.options.survivor_count is not None and not LAYOUTS[layout].has_last_time:
        raise DataError(f"the layout {layout} lists its own survivors; leave out that option")
    for role in needed:
        roles.take(role, roles.having(role))
    for role in optional:
        roles.take_companion(role)
    if "cutoff" in optional:
        cutoffs.take_cutoff(roles)
        modes.take_mode(roles)
    if "in_service" in optional:
        service.take_service_column(roles)
    if "weight" in optional:
        units.ask_about_weights(roles)
    if layout != "warranty":
        leftovers.check_leftovers(roles)
    for role in needed:
        roles.need(role, [])
    return layout


def _take_times(table: Table, roles: Roles, stated: str | None) -> str:
    found = {role: roles.having(role) for way in _TIMES_IN.values() for role in way}
    found["time"] = named_times(roles)
    allowed = list(_TIMES_IN)
    if stated:
        allowed = [stated] if len(LAYOUTS[stated].told_by) > 1 else _ONE_TIME
    ways = [way for way in allowed if roles.keys() & set(_TIMES_IN[way])][:1]
    if not ways:
        ways = [way for way in allowed if all(found[role] for role in _TIMES_IN[way])]
        ways = _without_the_weaker(ways, found) or allowed[:1]
        if len(ways) > 1:
            choices = [choice for way in ways for choice in _choices_for(way, found)]
            raise Ambiguous("the times could be read in several ways", *choices)
        if ways == ["dates"] and not stated and not found["start"][0].holds_dates:
            ages = [[c for c in found[role] if not c.holds_dates] for role in ("start", "end")]
            return _take_two_ages(roles, ages[0], ages[1] or found["end"])
    if ways == ["times"]:
        take_time_column(table, roles)
    if ways == ["dates"] and "start" not in roles and len(found["start"]) > 1:
        raise Ambiguous(
            f"{labels(found['start'])} could each be the start column. None of these choices "
            "gives left truncation; if units came under observation after age 0, list ages in "
            "columns called entry and time",
            *(Choice(start=column.key) for column in found["start"]),
        )
    for role in _TIMES_IN[ways[0]]:
        roles.need(role, found[role])
    return ways[0]


def _without_the_weaker(ways: list[str], found: dict[str, list[Column]]) -> list[str]:
    if len(ways) < 2:
        return ways
    is_weak = "times" in ways and all(names.is_weak_time(column.name) for column in found["time"])
    if "dates" in ways:
        start, end = found["start"][0], found["end"][0]
        if start.holds_dates or "date" in names.words(start.name):
            # A duration beside its dates.
            if not is_weak or dates.is_duration(found["time"][0], start, end):
                return [way for way in ways if way != "dates"]
            return ways
    return [way for way in ways if way != "times"] if is_weak else ways


def _choices_for(way: str, found: dict[str, list[Column]]) -> list[Choice]:
    if way == "dates" and not found["start"][0].holds_dates:
        return two_ages(found["start"][0], found["end"][0])
    return [Choice(**{role: found[role][0].key for role in _TIMES_IN[way]})]


def _take_two_ages(roles: Roles, starts: list[Column], ends: list[Column]) -> str:
    """A start and an end that are numbers: an interval of failure, or one of watching."""
    first, last = starts[0], ends[0]
    if cause := dates.why_not_ages(first, last):
        raise Ambiguous(
            cause, Choice(start=first.key, end=last.key), *_ages_unless_dated(first, last)
        )
    roles.take_companion("event")
    begun, ended = first.numbers, last.numbers
    is_open = ~(np.isfinite(ended) & (ended >= 0))
    are_watched = False
    if "event" not in roles or events.has_sides(roles["event"]):
        are_bounds = "event" in roles or bool(np.any(is_open | np.isnan(begun)))
    else:
        survived = events.read_status(roles["event"], roles.options.failure)[0] == events.SURVIVED
        # A survivor cannot have failed between two ages, nor have been watched for no time.
        spans = begun < ended
        are_bounds = bool(survived.any()) and not np.any(survived & spans & ~is_open)
        # Two readings of a meter also look like this, but hardly start from 0.
        are_ages = np.any(begun == 0) or names.are_start_and_stop_ages(first.name, last.name)
        are_watched = bool(np.any(survived & spans) and not is_open.any() and are_ages)
    if not (are_bounds or are_watched):
        raise Ambiguous(
            f"{first.label} and {last.label} hold no dates; if the lifetime is their difference, "
            "put that in a column",
            *two_ages(first, last),
        )
    roles.need("lower" if are_bounds else "entry", starts)
    roles.need("upper" if are_bounds else "time", ends)
    return "intervals" if are_bounds else "times"


def _ages_unless_dated(first: Column, last: Column) -> list[Choice]:
    return [] if "date" in names.words(f"{first.name} {last.name}") else two_ages(first, last)


def _two_lists(roles: Roles) -> tuple[list[Column], list[Column]]:
    """The columns that could list the times of failures, and those of suspensions."""
    kinds = {column: names.list_kind(column.name) for column in roles.free if column.has_numbers}
    failures, suspensions = ([c for c in kinds if kinds[c] == kind] for kind in ("F", "S"))
    return failures, suspensions


def _has_two_lists(roles: Roles) -> bool:
    failures, suspensions = _two_lists(roles)
    others = set(roles.having("time", "lower", "inspection", "start")) - {*failures, *suspensions}
    if roles or others or len(failures) != 1 or len(suspensions) != 1:
        return False
    failed, suspended = (~c.rows_where(is_missing) for c in (failures[0], suspensions[0]))
    if any(set(c.numbers[~np.isnan(c.numbers)]) <= {0, 1} for c in (failures[0], suspensions[0])):
        return False
    is_ragged = all(np.all(filled[:-1] >= filled[1:]) for filled in (failed, suspended))
    # Otherwise each row may be one unit, with the time at which it was to be taken off test.
    may_be_planned = suspended.all() and bool(
        {"time", "current"} & set(names.words(suspensions[0].name))
    )
    # Or they may count units, beside times that have an unknown name.
    is_alone = not any(
        c.has_numbers and c.is_named for c in roles.having(None) if c not in failures + suspensions
    )
    if not np.any(failed & suspended) or (is_ragged and is_alone and not may_be_planned):
        return True
    if not (is_ragged and is_alone):
        return False
    raise Ambiguous(
        f"{failures[0].label} and {suspensions[0].label} could be two lists of units, or two times "
        "of each unit; if so, give the earlier of them and a status",
        Choice("if each number is a unit of its own", layout="two-lists"),
        Choice("if the second does not matter", time=failures[0].key, ignore=suspensions[0].key),
    )


def _take_group_counts(roles: Roles, is_grouped: bool) -> None:
    """Where a row stands for several failures: their column, and that of the units among them."""
    is_grouped = is_grouped or roles["time"].holds_ranges
    statuses = [c for c in roles.having("event") if not names.may_count_units(c.name)]
    if "event" in roles or (statuses and "inspection" not in roles and "count" not in roles):
        return
    has_total = "at_risk" in roles or bool(roles.having("at_risk"))
    stated = roles.options.layout
    only_counts = has_total or "inspection" in roles or (stated and LAYOUTS[stated].is_counted)
    # Beside plain times, 1 and 2 may be R's codes for a survivor and a failure.
    failures = [
        column
        for column in roles.free
        if roles.suggested[column] == "failures"
        or (
            names.may_count_failures(column.name)
            and (only_counts or events.are_counts(column, is_grouped))
        )
    ]
    counted = roles.take("count", failures)
    if counted and roles.options.survivor_count is None:
        roles.take("survivors", [c for c in roles.free if _counts_those_left(c, counted)])
    if counted and names.may_count_failures(counted.name) and not has_total:
        roles.take("at_risk", [c for c in roles.free if _may_be_total(c, counted)])
    if counted or roles.options.layout == "life-table":
        roles.take_companion("at_risk")


def _may_be_total(column: Column, failures: Column) -> bool:
    """By a name such as 'units', or by falling as the units at risk would."""
    if not column.has_numbers:
        return False
    steps = np.diff(column.numbers)
    if len(steps) > 1 and np.ptp(steps) > 0 and np.array_equal(-steps, failures.numbers[:-1]):
        return True
    if names.role_of(column.name) == "count" or names.key(column.name) in names.UNCLEAR_TOTALS:
        return bool(np.all(column.numbers >= failures.numbers) and not np.all(steps == 1))
    return False


def _counts_those_left(column: Column, failures: Column) -> bool:
    """Whether it falls by each row's own failures, as the units working after that row would."""
    steps = np.diff(column.numbers)
    is_exact = len(steps) > 1 and np.array_equal(-steps, failures.numbers[1:])
    return is_exact and not np.array_equal(-steps, failures.numbers[:-1])


def _grouped_layout(roles: Roles, base: str) -> str:
    """With failures counted beside one column of times, when were they found?"""
    clock, counted, total = roles[_TIMES_IN[base][0]], roles.get("count"), roles.get("at_risk")
    named = roles.options.columns
    symbols = {names.actuarial(c.name) for c in [*roles.values(), *roles.free]}
    if "dx" in symbols and "lx" not in symbols and symbols & {"Ex", "exposure", "Exposure"}:
        raise DataError("deaths and exposures give rates, and not the lifetimes of one cohort")
    is_life_table = (counted is not None and "dx" in symbols) or (
        "lx" in symbols and not roles.having("event")
    )
    if is_life_table and base == "times" and not named.keys() & {"count", "event"}:
        return "life-table"
    if base == "inspections" and _is_one_flag_for_each_unit(roles):
        raise Ambiguous(
            f"each row may be one unit, inspected once at {clock.label}",
            _INSPECTED_ONCE,
            Choice("if each row has the new failures of one group", layout="inspections"),
        )
    if counted is None or clock.holds_ranges:
        return base
    is_settled = base == "inspections" or "count" in named or counted.name == "n.event"
    if total is None:
        if is_settled:
            return base
        raise Ambiguous(
            f"{counted.label} can be read in several ways. If units outlived the last row and are "
            f"not listed, also give their number, as {spell(survivors=...)}",
            *_counting_choices(roles, clock, counted),
        )
    leaving = -np.diff(total.numbers) - counted.numbers[:-1]
    is_called_so = names.role_of(total.name) == "at_risk" and not names.says_inspected(total.name)
    is_clear = "at_risk" in named or is_called_so
    if np.any(leaving < 0) and not is_clear and names.says_inspected(total.name):
        return "inspected-once"
    is_risk_set = is_clear or (len(leaving) > 1 and not leaving.any())
    if is_risk_set and is_settled:
        return base
    choices = [
        Choice("if they were found at inspections of the same units", layout="inspections"),
        Choice("if they happened at exactly these times", layout="times"),
    ]
    if clock.numbers[0] == 0 or "age" in names.words(clock.name):
        choices.append(_LIFE_TABLE)
    if not is_risk_set:
        choices += [_INSPECTED_ONCE, Choice("if it counts no units", ignore=total.key)]
    raise Ambiguous(
        f"the failures in {counted.label}, of the units in {total.label}, can be read in several "
        "ways",
        *choices,
    )


def _is_one_flag_for_each_unit(roles: Roles) -> bool:
    counted, options = roles.get("count"), roles.options
    if counted is None:
        return bool(roles.having("event")) and not roles.having("count")
    has_others = roles.survivor_columns() or roles.keys() & {"at_risk", "survivors"}
    is_stated = has_others or options.survivor_count is not None or "count" in options.columns
    is_unordered = bool(np.any(np.diff(roles["inspection"].numbers) <= 0))
    is_flag = names.role_of(counted.name) == "event" or is_unordered
    is_flag = is_flag and events.codes_in(counted) <= events.YES | events.NO
    return bool(is_flag and not is_stated and np.isfinite(roles["inspection"].numbers).all())


_LIFE_TABLE = Choice("if they happened between this age and the next", layout="life-table")
_INSPECTED_ONCE = Choice("if each unit was inspected only once", layout="inspected-once")


def _counting_choices(roles: Roles, clock: Column, counted: Column) -> list[Choice]:
    found = {"inspection": clock.key, "count": counted.key, "time": None}
    choices = [
        Choice("if it counts failures since the row before", **found),
        Choice("if it counts failures at exactly that time", count=counted.key),
    ]
    if np.nanmax(counted.numbers, initial=0) <= 1:
        choices.append(Choice("if 1 marks a failure", event=counted.key))
    if clock.numbers[0] == 0 or "age" in names.words(clock.name):
        choices.append(_LIFE_TABLE)
    return choices + [_INSPECTED_ONCE] * bool("survivors" in roles or roles.survivor_columns())
