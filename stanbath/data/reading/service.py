"""Which survivors are still in service.

A column that tells by its name or its words is taken with the other roles, since it would otherwise
be refused as a second status. One that tells only on the survivors' rows has to wait for the rows.
"""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Mask
from stanbath.data.reading import events, names
from stanbath.data.reading.cells import is_date, is_missing, is_number
from stanbath.data.reading.options import spell
from stanbath.data.reading.roles import Roles, find_column
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.data.validation import refuse_first
from stanbath.errors import warn

# These may also name a failure, so they count only on the row of a survivor.
_GONE = events.RETIRED_WORDS | names.phrases("""removed, scrapped, replaced, sold, disposed,
    out of service, not in service, inactive""")
_KNOWN = _GONE | events.SURVIVOR_WORDS | events.FAILURE_WORDS
_IN_SERVICE_FLAGS = names.phrases("in service, inservice, still in service, in use, active")
_RETIRED_FLAGS = names.phrases("retired, decommissioned, out service, not in service")
_YES = events.YES | {"x"}


def take_service_column(roles: Roles) -> None:
    """A flag such as 'in service', or words such as 'retired', where others say who failed."""
    if roles.keys() & {"event", "upper"} and not roles.options.service_rule:
        found = [c for c in roles.free if _is_flag(c) or _are_fates(events.codes_in(c))]
        roles.take("in_service", found[:1])


def _is_flag(column: Column) -> bool:
    key, codes = names.key(column.name), events.codes_in(column)
    if column.holds_dates:  # 'in service' then has the dates of installation
        return key in _RETIRED_FLAGS
    others = codes - _YES - events.NO
    is_named = key in _IN_SERVICE_FLAGS | _RETIRED_FLAGS
    return is_named and others < codes and not any(map(is_number, others))


def _are_fates(codes: set[str]) -> bool:
    return codes <= _KNOWN and bool(codes & _GONE)


def with_service(reading: Reading, rows: Rows) -> Rows:
    """`in_service` stays None if the table does not say."""
    if reading.options.service_rule or (is_gone := _retired_rows(reading, rows)) is None:
        return rows
    return replace(rows, in_service=np.isinf(rows.upper) & ~is_gone[rows.source])


def _retired_rows(reading: Reading, rows: Rows) -> Mask | None:
    roles = reading.roles
    if "in_service" not in roles and (statuses := _statuses_with_retirements(reading)):
        return _says_gone(statuses[0])
    worded = [c for c in roles.free if not c.is_numeric and events.codes_in(c) & _GONE]
    if "in_service" not in roles and not worded:
        return None
    has_survivor = rows.where(np.isinf(rows.upper)).on_table(len(reading.table))
    column = roles.take("in_service", [c for c in worded if _sets_apart(c, has_survivor)][:1])
    if column is None:
        return None
    is_gone = _by_flag_or_word(reading, column, has_survivor)
    if _only_lists_fates(roles, column) and not (is_gone & has_survivor).any():
        del roles["in_service"]  # it tells only what became of the failures
        return None
    return is_gone


def _statuses_with_retirements(reading: Reading) -> list[Column]:
    """The status, or a second one that was set aside because it agrees on who failed."""
    roles, table = reading.roles, reading.table
    if "event" not in roles:
        return []
    named = [*roles.covariates.values(), *(find_column(table, k) for k in roles.options.ignore)]
    others = [c for c in table.columns if c not in named and names.role_of(c.name) == "event"]
    return [c for c in (roles["event"], *others) if not c.is_numeric and _says_gone(c).any()]


def _sets_apart(column: Column, has_survivor: Mask) -> bool:
    """Whether it tells retired survivors from running ones, whatever it calls a failure."""
    places, cells = column.distinct
    seen = (cells[i] for i in np.unique(places[has_survivor]))
    codes = {events.code_of(cell) for cell in seen if not is_missing(cell)}
    return bool(_are_fates(codes) and codes - _GONE)


def _only_lists_fates(roles: Roles, column: Column) -> bool:
    return "in_service" not in roles.options.columns and not _is_flag(column)


def _says(column: Column, codes: frozenset[str]) -> Mask:
    return column.rows_where(lambda cell: events.code_of(cell) in codes)


def _says_gone(column: Column) -> Mask:
    """Also with a reason after the word, as in 'retired (upgrade)'."""
    starts = tuple(events.RETIRED_WORDS)
    has_reason = column.rows_where(lambda cell: events.code_of(cell).startswith(starts))
    return _says(column, _GONE) | has_reason


def _marks_retired(heading: str) -> bool:
    words = set(names.words(heading))
    return bool(words & (_GONE | {"out", "retirement"})) != bool(words & {"not", "non", "no"})


def _by_flag_or_word(reading: Reading, column: Column, has_survivor: Mask) -> Mask:
    """The table's rows whose survivors are retired."""
    roles, marks_retired = reading.roles, _marks_retired(column.name)
    gone, kept = (_YES, events.NO) if marks_retired else (events.NO, _YES)
    is_gone = _says(column, gone) | _says_gone(column)
    is_gone |= marks_retired and column.rows_where(is_date)
    is_kept = _says(column, (kept | events.SURVIVOR_WORDS) - _GONE)
    if not roles.keys() & {"event", "upper"}:
        refuse_first(
            is_kept & ~has_survivor,
            lambda i: (
                f"{column.shown(i)} says that the unit is in service, but with no status column it "
                f"would count as a failure; name the column of failures with {spell(event=...)}"
            ),
        )
    is_unclear = has_survivor & ~is_gone & ~is_kept
    if marks_retired or _only_lists_fates(roles, column):
        is_unclear &= ~column.rows_where(is_missing)

    def doubt(row: int) -> str:
        return (
            f"{column.shown(row)} does not say whether that survivor is in service; write 1 or 0, "
            f"yes or no, or 'retired', or leave the column out with {spell(ignore=column.key)}"
        )

    if "in_service" in roles.options.columns:
        refuse_first(is_unclear, doubt)
    elif is_unclear.any():  # no fit needs the column, so it is no reason to refuse the file
        row = int(is_unclear.argmax())
        warn(
            f"On {reading.table.place(row)}, {doubt(row)}. A forecast will count the survivors on "
            f"such rows, of which there are {is_unclear.sum():,}."
        )
    return is_gone
