"""Find the column of lifetimes. A weak guess wins only when it has no rival."""

from itertools import permutations

import numpy as np

from stanbath.data.reading import events, names
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.pasted import EVERY_CELL
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table, labels
from stanbath.errors import warn

_MOST_OFFERED = 5


def named_times(roles: Roles) -> list[Column]:
    """The columns that are called a time, less those that plainly are something else."""
    found = roles.having("time")
    # 'Time' may be a clock time or a label, and an age beside another time is a covariate.
    found = [c for c in found if c.has_numbers] or found
    return [c for c in found if not names.is_bare_age(c.name)] or found


def take_time_column(table: Table, roles: Roles) -> Column:
    if "time" in roles:
        return roles["time"]
    unknown = [column for column in roles.having(None) if column.has_numbers]
    hinted = [column for column in unknown if _hints_at_time(column)]
    found = named_times(roles)
    if not found and (only := _only_possible(table, roles)):
        if not names.is_weak_time(only.name):
            _check_covariates(roles, only)
            return roles.need("time", [only])
        found = [only]
    if not found and ("entry" in roles or roles.having("entry")):
        found = roles.having("end")
    found = found or hinted
    is_weak = all(names.is_weak_time(column.name) for column in found)
    if not found or (is_weak and any(names.is_surely_time(c.name) for c in _empty_times(roles))):
        raise _no_times(table, roles, found + [c for c in unknown if _could_be_times(c)])
    rivals = list(found)
    if not all(names.is_surely_time(column.name) for column in found):
        rivals += [column for column in hinted if column not in found]
    if all(column in hinted or names.is_weak_time(column.name) for column in found):
        rivals += [column for column in unknown if column not in rivals and _could_be_times(column)]
        if _numbers_the_rows(found[0]):  # then even a load or a voltage is the likelier
            rivals += [c for c in unknown if c not in rivals and names.is_covariate(c.name)]
    # As in R's Surv(time, time2), where the plainer name is that of the earlier age.
    rivals += [c for c in hinted if c not in rivals and _is_later_twin(found[0], c)]
    if len(rivals) > 1:
        raise Ambiguous(
            f"{labels(rivals[:_MOST_OFFERED])} could each be the time column",
            *_choices(rivals),
        )
    _check_covariates(roles, found[0])
    table.notes += [
        f"{column.label} may hold times too, but {found[0].label} was used because its name is "
        "more usual for a time column"
        for column in hinted
        if column not in found
    ][:1]
    return roles.need("time", found)


def _check_covariates(roles: Roles, rest: Column) -> None:
    """A formula such as arm:log(time) would otherwise leave the lifetimes to another column."""
    if _is_plainly_time(rest):
        return
    for column in filter(_is_plainly_time, roles.covariates.values()):
        # Either may be a coincidence: cycles may be those of a therapy, and an age that at death.
        signs = ["time" in names.words(column.name), names.is_bare_age(rest.name)]
        if all(signs):
            raise Ambiguous(
                f"{column.label} looks like the lifetimes, which cannot be a covariate too; take "
                "it out of the formula",
                Choice(f"if {rest.label} holds the lifetimes", time=rest.key),
            )
        if any(signs):
            warn(
                f"{column.label} is a covariate, so {rest.label} is read as the lifetimes. If that "
                f"is wrong, take {column.label} out of the formula.",
                UserWarning,
            )


def _is_plainly_time(column: Column) -> bool:
    is_named = names.role_of(column.name) == "time" and names.is_surely_time(column.name)
    return is_named and column.has_numbers


def _only_possible(table: Table, roles: Roles) -> Column | None:
    """With no known name: the only column with a unit of time, or that is not an identifier."""
    free, unknown = roles.free, roles.having(None)
    if len(table.columns) == len(roles.having(None, "failures")) == 1:
        return free[0]
    with_unit = [c for c in unknown if c.is_named and names.unit_of(c.name) in names.UNITS]
    if any(c not in with_unit and names.hints_at_time(c.name) for c in unknown):
        with_unit = []
    if any(column.is_named for column in table.columns):
        others = [c for c in free if c.is_named and not names.is_identifier(c.name)]
    else:
        others = [c for c in free if not events.is_status(c)]
    for candidates in (with_unit, others):
        if len(candidates) == 1 and candidates[0] in unknown and candidates[0].has_numbers:
            return candidates[0]
    return None


def _could_be_times(column: Column) -> bool:
    """Many different positive numbers, under a name that says nothing against it."""
    if not column.is_named or names.is_no_lifetime(column.name):
        return False
    values = np.unique(column.numbers[:1000])
    values = values[~np.isnan(values)]
    is_varied = len(values) >= np.clip(len(column.values) / 2, 3, 10)
    is_other = _numbers_the_rows(column) or names.is_truncation(column.name)
    return bool(is_varied and values[0] >= 0 and not is_other and names.key(column.name) != "tr")


def _numbers_the_rows(column: Column) -> bool:
    return len(column.values) > 2 and bool(np.all(np.diff(np.sort(column.numbers[:1000])) == 1))


def _hints_at_time(column: Column) -> bool:
    numbers = column.numbers[:1000] if names.hints_at_time(column.name) else np.empty(0)
    are_calendar_years = "year" in names.words(column.name) and np.all(numbers > 1800)
    return column.is_named and len(numbers) > 0 and not are_calendar_years


def _is_later_twin(time: Column, other: Column) -> bool:
    is_twin = other.name[:-1].strip(" _.").casefold() == time.name.casefold()
    return is_twin and _are_in_order(time, other)


def _are_in_order(first: Column, last: Column) -> bool:
    return bool(np.any(first.numbers < last.numbers) and not np.any(first.numbers > last.numbers))


def _choices(columns: list[Column]) -> list[Choice]:
    columns = columns[:_MOST_OFFERED]
    choices = [Choice(time=column.key) for column in columns]
    for first, last in permutations(columns, 2):
        # Names such as time1 and time2 suggest a pair of ages. A weak name does not: an age in
        # years is below most lifetimes in days without being their start.
        are_alike = first.name[:4] == last.name[:4] or first.name[1:] == last.name[1:]
        if (are_alike or not names.is_weak_time(first.name)) and _are_in_order(first, last):
            return two_ages(first, last) + choices if are_alike else choices + two_ages(first, last)
    return choices


def two_ages(first: Column, last: Column) -> list[Choice]:
    """The two meanings of an earlier and a later age on each row."""
    watched = {"entry": first.key, "time": last.key, "lower": None, "upper": None}
    return [
        Choice("if they are the ages at entry (left truncation) and at exit", **watched),
        Choice("if each failure lies between them", lower=first.key, upper=last.key),
    ]


def _empty_times(roles: Roles) -> list[Column]:
    needed = ("time", "lower", "inspection", "start")
    return [c for c in roles.free if not c.sample and names.role_of(c.name) in needed]


def _no_times(table: Table, roles: Roles, plausible: list[Column]) -> Ambiguous:
    if empty := _empty_times(roles):
        return Ambiguous(f"{empty[0].label} is empty on every row", *_choices(plausible))
    if any(column.is_named for column in table.columns):
        return Ambiguous(
            f"no column of times among {', '.join(column.label for column in table.columns[:20])}; "
            f"name it with {spell(time=...)}, or give {spell(lower=..., upper=...)}, "
            f"{spell(inspection=...)} or {spell(start=..., end=...)}",
            *_choices(roles.having("end") + plausible),
        )
    choices = [
        Choice("if the second counts units", time=1, count=2),
        Choice("if each failure lies between the first two", lower=1, upper=2),
        Choice("if every number is a time", time=EVERY_CELL),
    ]
    if len(table.columns) > 1 and len(table.columns[1].sample) <= events.MOST_CODES:
        senses = events.status_choices(table.columns[1])
        choices[:0] = [Choice(sense.when, time=1, **sense.keywords) for sense in senses]
    if table.separator == "," and len(table.columns) == 2:
        choices.append(Choice("if the commas are decimal marks", decimal=","))
    return Ambiguous(
        f"there are {len(roles.free)} columns and no header; add one, or name them by position",
        *choices,
    )
