"""What every layout works with: the columns in their roles, and the rows that come of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data import validation
from stanbath.data.reading.covariates import read_covariates
from stanbath.data.reading.dates import Span
from stanbath.data.reading.numbers import decimal_mark, read_numbers, read_spans, refuse_missing
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table
from stanbath.errors import RowError


@dataclass(frozen=True)
class Rows:
    """Rows as LifeData takes them. `source` is the table's row that each came from.

    In a warranty chart, `started` is the time at which each began its service, with now as 0. A
    unit whose periods were joined began on the row `first_source`.
    """

    lower: Floats
    upper: Floats
    source: Ints
    count: Floats | None = None
    entry: Floats | None = None
    cutoff: Floats | None = None
    mode: np.ndarray | None = None
    unwatched: Floats | None = None
    started: Floats | None = None
    in_service: Mask | None = None
    first_source: Ints | None = None

    @classmethod
    def one_each(cls, lower: Floats, upper: Floats, count: Floats | None = None) -> Rows:
        return cls(lower, upper, np.arange(len(lower)), count)

    @property
    def units(self) -> Floats:
        return np.ones(len(self.lower)) if self.count is None else self.count

    @property
    def last_seen(self) -> Floats:
        return np.where(np.isinf(self.upper), self.lower, self.upper)

    def on_table(self, length: int) -> Mask:
        """The table's rows that these came from."""
        is_source = np.zeros(length, dtype=bool)
        is_source[self.source] = True
        return is_source

    def where(self, kept: Mask | Ints) -> Rows:
        return Rows(*(None if part is None else part[kept] for part in vars(self).values()))  # type: ignore[arg-type]

    def with_survivors(self, survivors: Floats, at: Floats | None = None) -> Rows:
        """And this many units still working at the end of each row, or at the given ages."""
        ages = self.last_seen if at is None else at
        return replace(
            self,
            lower=np.append(self.lower, ages),
            upper=np.append(self.upper, np.full(len(ages), np.inf)),
            source=np.tile(self.source, 2),
            count=np.append(self.units, survivors),
            entry=None if self.entry is None else np.tile(self.entry, 2),
        )


class Reading:
    """A table whose columns have their roles. Its faults are RowErrors that index its rows."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles, self.options = table, roles, roles.options
        self.notes = table.notes
        self.doubts: list[str] = []  # to warn of, unless this reading was only tried
        self.legend = ""  # what the event codes were taken to mean
        self.unit: str | None = None  # of the times, where the layout itself shows it
        self.span: Span | None = None  # the dates, where the ages come from them
        self.dates: list[Column] = []  # that give the calendar
        self.rows: Rows | None = None  # once they are all read
        self.calendar_fault = ""  # why they give none
        self.mark = decimal_mark(table, roles.numeric_columns(), self.options.decimal)
        self.covariates = read_covariates(table, roles)

    def numbers(self, role: str, allow_missing: bool = False) -> Floats:
        return read_numbers(self.roles[role], self.mark, allow_missing)

    def spans(self, role: str, survivor_rows: bool = False) -> tuple[Floats, Floats]:
        lower, upper = read_spans(self.roles[role], self.mark, survivor_rows)
        refuse_missing(self.roles[role], lower)
        return lower, upper

    def counts(self, column: Column, empty_is_zero: bool = False) -> Floats:
        if column.merged_row is not None:
            raise RowError(
                column.merged_row,
                f"{column.shown(column.merged_row)} is a merged cell, so its units cannot be "
                "placed; give each row its own count",
            )
        values = read_numbers(column, self.mark, allow_missing=empty_is_zero)
        values = np.where(np.isnan(values), 0, values)
        validation.counts(values, len(values), column.label)
        return values
