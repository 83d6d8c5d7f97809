"""Which column plays which role: by the caller's word, or else by its name and its cells."""

from itertools import product

import numpy as np

from stanbath.data.reading import events, names
from stanbath.data.reading.cells import text_of
from stanbath.data.reading.options import Ambiguous, Choice, ColumnKey, Options, spell
from stanbath.data.reading.pasted import EVERY_CELL
from stanbath.data.reading.table import Column, Table, labels
from stanbath.errors import DataError, unknown_choice

_NOT_NUMBERS = ("event", "start", "end", "mode", "side", "in_service", "id")


def find_column(table: Table, wanted: ColumnKey) -> Column:
    """A column by its name, in any case and with or without its unit, or by position from 1."""
    text = " ".join(str(wanted).split())
    for same in (str, str.casefold, names.key):
        found = [c for c in table.columns if same(c.name) == same(text) != ""]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(f"{len(found)} columns are called {text!r}; give a position, from 1")
    if text.isdecimal() and 1 <= int(text) <= len(table.columns):
        return table.columns[int(text) - 1]
    raise DataError(unknown_choice("column", wanted, [column.name for column in table.columns]))


def _name_for(key: ColumnKey, column: Column) -> str:
    text = str(key).strip()
    return column.name if text.isdecimal() and text != column.name else str(key)


class Roles(dict[str, Column]):
    """The column in each role so far. `free` has those that are neither used nor set aside."""

    def __init__(self, table: Table, options: Options) -> None:
        if EVERY_CELL in options.columns.values() and len(table.columns) > 1:
            raise DataError(
                f"{spell(time=EVERY_CELL)} is only for a list of numbers in a text file"
            )
        super().__init__(
            (role, table.columns[0] if wanted == EVERY_CELL else find_column(table, wanted))
            for role, wanted in options.columns.items()
        )
        taken = [*self.values(), *(find_column(table, wanted) for wanted in options.ignore)]
        read = [wanted for wanted in options.covariates if not wanted.is_scheduled]
        found = [find_column(table, wanted.key) for wanted in read]
        pairs = list(zip(read, found, strict=True))
        # By the caller's name for each, so that a formula can say temp for 'Temp (C)'.
        self.covariates = {_name_for(wanted.key, column): column for wanted, column in pairs}
        self.factors = [column for wanted, column in pairs if wanted.is_factor]
        # The age at entry may be a covariate too, as in a test of independent truncation.
        # So may the weight, and the unit may be a group.
        shared = [self.get(role) for role in ("entry", "id", "weight")]
        taken += [column for column in found if column not in shared]
        # The column that says which units failed may also give the causes, or who is retired.
        sharing = [self.get(role) for role in ("mode", "in_service")]
        for column in taken:
            if taken.count(column) > 1 + sharing.count(column) * (column is self.get("event")):
                raise DataError(f"{column.label} is named in two options")
        self.options = options
        self.beside_ages: dict[str, Column] = {}  # dates that were named only for the calendar
        self.free = [c for c in table.columns if c not in taken and (c.is_named or c.sample)]
        self.suggested = {column: _role_by_name(column) for column in self.free}
        self._revise_by_neighbours()

    def numeric_columns(self) -> list[Column]:
        return [column for role, column in self.items() if role not in _NOT_NUMBERS]

    def having(self, *roles: str | None) -> list[Column]:
        """The free columns whose names suggest one of these roles."""
        return [column for column in self.free if self.suggested[column] in roles]

    def dates_of(self, role: str) -> list[Column]:
        """The columns that may be the calendar's "start" or "end"."""
        named = self.get(role) or self.beside_ages.get(role)
        return [named] if named else [c for c in self.having(role) if c.holds_dates]

    def take(self, role: str, candidates: list[Column]) -> Column | None:
        """Give an open role to the only candidate, if there is one."""
        if role not in self and candidates:
            if len(candidates) > 1:
                raise Ambiguous(
                    f"{labels(candidates)} could each be the {role} column",
                    *(Choice(**{role: column.key}) for column in candidates),
                )
            self[role] = candidates[0]
            self.free.remove(candidates[0])
        return self.get(role)

    def need(self, role: str, candidates: list[Column]) -> Column:
        if (column := self.take(role, candidates)) is None:
            raise DataError(f"there is no {role} column; name it with {spell(**{role: ...})}")
        return column

    def take_companion(self, role: str) -> None:
        """Fill a role that goes beside the times, if a column suits it."""
        if role in self:
            return
        found = self.having(role)
        if role == "event":
            found = self._status_columns()
        elif role == "count" and "event" in self and not found and len(self.free) == 1:
            # Beside a status, each row's 'events' are its failures or its suspensions.
            found = [c for c in self.free if names.counts_events(c.name) and np.all(c.numbers >= 1)]
        elif role == "survivors":
            found = self.survivor_columns()
        elif role == "at_risk" and "event" in self:  # where 'tested' is more likely a covariate
            found = [c for c in found if c.numbers[0] > 1 and np.all(np.diff(c.numbers) <= 0)]
        self.take(role, found)
        if role == "event" and role not in self and self._service_is_status():
            self[role] = self["in_service"]

    def _service_is_status(self) -> bool:
        if (column := self.get("in_service")) is None:
            return False
        codes = events.codes_in(column) - events.YES - events.NO - {"f"}
        is_called_so = self.options.failure or names.role_of(column.name) == "event"
        return bool(codes and (is_called_so or codes & events.FAILURE_WORDS))

    def survivor_columns(self) -> list[Column]:
        if "event" in self or "count" not in self or self.options.survivor_count is not None:
            return []
        flags = [c for c in self.free if names.key(c.name) in names.SURVIVED_OR_HOW_MANY]
        return self.having("survivors") + flags

    def _status_columns(self) -> list[Column]:
        if "count" in self and names.may_count_failures(self["count"].name):
            return []
        found = self.having("event") or [
            c for c in self.free if events.is_status(c) and not names.is_truncation(c.name)
        ]
        if len(found) > 1 and events.agree(found, self.options.failure):
            self.free = [column for column in self.free if column not in found[1:]]
            return found[:1]
        return found

    def _revise_by_neighbours(self) -> None:
        """Some names mean one thing only beside certain others."""
        everything = [*self.values(), *self.free]
        keys = {column: names.key(column.name) for column in everything}
        has_time = bool(self.having("time") or self.keys() & {"time", "inspection"})
        is_surpyval = any(c.name == "c" and events.is_status(c) for c in everything)
        if is_surpyval and "x" in keys.values():  # surpyval's x is the time, and t a truncation
            has_time = any(keys[column] != "t" for column in self.having("time"))
            self.suggested |= {c: None for c in self.free if keys[c] == "t" and not has_time}
            has_time = has_time or "time" in self
        is_life_table = any(names.actuarial(column.name) in ("lx", "dx") for column in everything)
        for column in self.free:
            key = keys[column]
            if key == "aval" and "cnsr" in keys.values():
                self.suggested[column] = "time"
            elif (
                is_life_table
                and names.actuarial(column.name) != "lx"
                and key in names.LIFE_TABLE_ROLES
            ):
                self.suggested[column] = names.LIFE_TABLE_ROLES[key]
            elif is_surpyval and not has_time and key in names.SURPYVAL_ROLES:
                self.suggested[column] = names.SURPYVAL_ROLES[key]
            elif key == "inspected" and (has_time or len(self.having("inspection")) > 1):
                self.suggested[column] = "at_risk"
        if not self.keys() & {"time", "inspection", "lower", "upper", "start", "end"}:
            self._find_pair()

    def _find_pair(self) -> None:
        """Two columns that make sense together, if there is no other time."""
        numeric = [column for column in self.free if column.has_numbers]
        rests = {column: names.apart_from_time(column.name) for column in numeric}
        times = [c for c in self.having("end", "inspection", "time", "upper") if c in numeric]
        pairs = [
            (first, last, roles)
            for roles, listing in names.PAIRS.items()
            for words in map(str.split, names.phrases(listing))
            for first, last in product(*([c for c in numeric if rests[c] == w] for w in words))
            if set(times) <= {first, last}
        ]
        for first in (column for column in numeric if names.is_last_inspection(column.name)):
            ends = [c for c in times if c is not first]
            ends = ends or [c for c in numeric if rests[c].startswith(("first ", "fail"))]
            pairs += [(first, last, ("lower", "upper")) for last in ends if len(ends) == 1]
        for first, last, roles in pairs[:1]:
            if np.mean(first.numbers > last.numbers) < 0.5:
                self.suggested |= dict(zip((first, last), roles, strict=True))


def _role_by_name(column: Column) -> str | None:
    if not column.is_named:
        return None
    words = set(names.words(column.name))
    if column.holds_dates:
        return "end" if words & names.END_WORDS else "start" if words & names.START_WORDS else None
    role = names.role_of(column.name)
    if not column.sample and role not in ("event", "count", "upper"):
        return "end" if words & names.END_WORDS else None
    if role is None and "date" in words and all(text_of(c)[:1].isdigit() for c in column.sample):
        # Numbers, which the layout then refuses with the cause.
        return "end" if words & names.END_WORDS else "start" if words & names.START_WORDS else None
    return role
