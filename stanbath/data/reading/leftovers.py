"""Refusals for tables that would read without an error, but wrongly."""

import re

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.reading import events, names
from stanbath.data.reading.cells import is_missing, quote, text_of
from stanbath.data.reading.events import FAILURE_WORDS, NO, SURVIVOR_WORDS, YES
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table
from stanbath.errors import warn

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt)( \w+)?:?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|min|max|minimum|maximum|sd|std|stdev|count|mttf|mtbf):?",
    re.IGNORECASE,
)
_STATUS_NAME = re.compile(r"cens|susp|surviv|status|event|\bfail(ed)?\b|\b(dead|alive|state)\b")
_COUNT_NAME = re.compile(
    r"\b(counts?|freq\w*|qty|quantity|weights?|wt|anzahl|tested|inspected|failures|many)$"
    r"|^(n|num|number|counts?|freq\w*|qty|quantity|anzahl|tested|inspected|failures|how many) "
)
_NEVER_A_FAILURE = re.compile(r"\b(censored|suspended|suspension|still \w+|not fail\w*|survived)\b")


def skip_total_row(table: Table) -> None:
    """Leave out a last row that is labelled as the total, and say so."""
    last = next((text for c in table.columns if (text := text_of(c.values[-1]))), "")
    if len(table) > 1 and _TOTAL.fullmatch(last):
        table.notes.append(f"skipped {table.place(len(table) - 1)}, {quote(last)}")
        table.drop_last_row()


def refuse_unlabelled_total(column: Column, times: Floats) -> None:
    if len(times) > 5 and 0 < times[-1] < np.inf and abs(times[:-1].sum() / times[-1] - 1) < 1e-9:
        raise Ambiguous(
            f"{column.shown(len(times) - 1)} is the sum of the rows above; remove it if it is a "
            "total",
            Choice("if it is a lifetime", time=column.key),
            row=len(times) - 1,
        )


def refuse_row_numbers(
    column: Column, counts: Floats, is_grouped: bool, may_be_inspected: bool = False
) -> None:
    """A column called 'n' or 'number' may number the units instead of counting them."""
    if names.key(column.name) not in names.UNCLEAR_COUNTS or len(counts) < 3:
        return
    is_distinct = len(np.unique(counts)) == len(counts)
    is_stage = column.name == "N" and not is_grouped and counts.min() == 0  # of a tumour's nodes
    if is_stage or (is_distinct and (not is_grouped or np.ptp(counts) == len(counts) - 1)):
        raise Ambiguous(
            f"{column.label} could count the units or only number the rows",
            Choice(count=column.key),
            Choice(ignore=column.key),
            *[Choice("if they were inspected once", layout="inspected-once")] * may_be_inspected,
        )


def check_leftovers(roles: Roles) -> None:
    """Refuse to ignore a column that would change the result if it means what it seems to."""
    leftovers = [column for column in roles.free if column.sample]
    for column in leftovers:
        if not column.is_numeric:
            _refuse_summary_rows(column)
            _refuse_mixed_units(column)
        if "event" not in roles and _is_filled_for_failures_only(column):
            raise Ambiguous(
                f"{column.label} is empty on some rows, which may be survivors",
                Choice(event=column.key),
                Choice(ignore=column.key),
            )
        if "count" not in roles and re.search(r"\bcum", names.key(column.name)):
            raise Ambiguous(
                f"{column.label} looks like a running total; list the new failures of each row "
                "in a column called 'failures'",
                Choice("if it counts no units", ignore=column.key),
            )
    # Truncations and bounds are left to bounds.py, which needs the times.
    others = [c for c in leftovers if not c.holds_dates and not names.is_truncation(c.name)]
    others = [column for column in others if not names.is_last_inspection(column.name)]
    apparent = {column: _apparent_role(column, roles) for column in others}
    for column, role in apparent.items():
        if role:
            alike = [other for other in apparent if apparent[other] == role]
            raise Ambiguous(
                f"{column.label}, which holds {', '.join(map(quote, column.sample[:3]))}, looks "
                f"like the {role} column",
                *(choice for other in alike[:3] for choice in _ways_to_use(other, role)),
                Choice(ignore=column.key if len(alike) == 1 else [c.key for c in alike]),
            )


def warn_of_covariates(roles: Roles) -> None:
    """A covariate has no other role, so a formula could take away the status or the entry."""
    has_survivors = roles.keys() & {"event", "survivors", "at_risk", "upper", "inspection", "end"}
    for column in roles.covariates.values():
        role = names.role_of(column.name)
        if role == "event" and not has_survivors and _are_flags(column, events.codes_in(column)):
            warn(
                f"{column.label} is a covariate, so it is not read as the status. If it says which "
                "units failed, take it out of the formula.",
                UserWarning,
            )
        may_be_entry = role == "entry" and "entry" not in roles and "time" in roles
        if may_be_entry and np.all(column.numbers < roles["time"].numbers):
            warn(
                f"{column.label} is a covariate, so it is not read as the age at entry. If it is "
                f"that too, read the data with {spell(entry=column.key)}.",
                UserWarning,
            )


def _ways_to_use(column: Column, role: str) -> list[Choice]:
    return events.status_choices(column) if role == "event" else [Choice(**{role: column.key})]


def _is_filled_for_failures_only(column: Column) -> bool:
    is_about_failure = re.search(r"\b(failure \w+|mode|cause)\b", names.key(column.name))
    return bool(is_about_failure) and bool(column.rows_where(is_missing).any())


def _apparent_role(column: Column, roles: Roles) -> str | None:
    key, suggested = names.key(column.name), names.role_of(column.name)
    codes = events.codes_in(column)
    is_whole = all(code.isdecimal() for code in codes)
    has_survivors = roles.keys() & {"survivors", "at_risk"}
    if "inspection" in roles:
        is_settled = has_survivors or roles.options.survivor_count is not None
        is_count = suggested == "count" or _COUNT_NAME.search(key) or _STATUS_NAME.search(key)
        return "survivors" if is_whole and is_count and not is_settled else None
    is_covariate = "event" in roles and key in ("lost", "wx")
    if suggested == "survivors" and is_whole and not has_survivors and not is_covariate:
        return "survivors"
    # Intervals already say who survived, so beside them only a name makes a status.
    is_status = _STATUS_NAME.search(key) or ("lower" not in roles and _are_flags(column, codes))
    if is_status and "event" not in roles and not has_survivors:
        return "event"
    if "count" not in roles and is_whole:
        is_unexplained = not any(c.is_named for c in (column, *roles.values()))
        if _COUNT_NAME.search(key) or is_unexplained or (suggested == "count" and has_survivors):
            return "count"
    return None


def _are_flags(column: Column, codes: set[str]) -> bool:
    known = YES | NO | FAILURE_WORDS | SURVIVOR_WORDS | {"x"}
    if events.has_sides(column) and not names.is_covariate(column.name):
        return True
    if codes <= known and (len(codes) > 1 or codes & {"s", "x", "+"}):
        return True
    # A mark on some rows only, the others being left empty.
    if codes <= known and not column.is_numeric and len(column.distinct[1]) > 1:
        return True
    return bool(codes & {"fail", "failed", "running"}) or any(map(_NEVER_A_FAILURE.search, codes))


def _refuse_summary_rows(column: Column) -> None:
    codes, found = column.distinct
    for index, cell in enumerate(found):
        text = cell.strip() if isinstance(cell, str) else ""
        if _TOTAL.fullmatch(text) or _STATISTIC.fullmatch(text):
            rows = np.flatnonzero(codes == index)
            # 'Average' on many rows is a grade, and not a statistic.
            if _TOTAL.fullmatch(text) or (len(rows) == 1 and rows[0] >= len(codes) - 8):
                raise Ambiguous(
                    f"{column.shown(rows[0])} marks a summary of other rows; remove the row",
                    Choice("if it is a unit", ignore=column.key),
                    row=int(rows[0]),
                )


def _refuse_mixed_units(column: Column) -> None:
    units = [names.UNITS.get(text_of(cell).lower()) for cell in column.sample]
    if len(set(units)) > 1 and None not in units:
        raise Ambiguous(
            f"{column.label} gives different units, {units[0]} and "
            f"{next(unit for unit in units if unit != units[0])}; convert the times to one",
            Choice("if they are not those of the times", ignore=column.key),
        )
