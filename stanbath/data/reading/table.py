"""Named columns of raw cells, which remember where each row came from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading import cells
from stanbath.data.reading.source import check_row_count
from stanbath.data.tables import as_entered
from stanbath.errors import DataError, RowError

_SAMPLE = 1000


@dataclass(eq=False)
class Column:
    """`values` holds numbers that need no parsing, or objects: text, None, dates and so on.

    `key` is how an option names it. `merged_row` is a row on which it has a merged cell.
    `levels` are those of a Categorical, in their order. `is_text` says that its source stores it as
    text, although it stores other columns as numbers.
    """

    name: str
    values: np.ndarray
    is_named: bool
    key: str | int
    merged_row: int | None = None
    levels: list[Any] | None = None
    is_text: bool = False

    @property
    def label(self) -> str:
        return cells.quote(self.name) if self.is_named else self.name

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @cached_property
    def distinct(self) -> tuple[Ints, list[Any]]:
        """Each row's index into the distinct cells, so that each of those is parsed only once."""
        try:
            codes, uniques = pd.factorize(self.values)
        except TypeError:  # a DataFrame's cells may be lists
            codes, uniques = pd.factorize(np.array([str(c) for c in self.values], dtype=object))
        found = uniques.tolist()
        if (codes < 0).any():
            codes = np.where(codes < 0, len(found), codes)
            found.append(None)
        return codes, found

    @cached_property
    def sample(self) -> list[Any]:
        """Some distinct cells that are not missing, to tell what kind of column this is."""
        head = self.values[:_SAMPLE]
        found = pd.unique(head).tolist() if self.is_numeric else self.distinct[1][:_SAMPLE]
        return [cell for cell in found if not cells.is_missing(cell)]

    @cached_property
    def holds_dates(self) -> bool:
        return not self.is_numeric and 2 * sum(map(cells.is_date, self.sample)) > len(self.sample)

    @cached_property
    def has_numbers(self) -> bool:
        """Whether some cell is a number, a bound or a duration, with or without a unit."""
        return any(
            (cells.is_value(cell) and not cells.is_date(cell))
            or re.fullmatch(r"[\d.,]+ ?[a-zA-Z]+\+?", cells.text_of(cell))
            for cell in self.sample
        )

    @cached_property
    def holds_ranges(self) -> bool:
        texts = [] if self.is_numeric else map(cells.text_of, self.sample)
        return any(re.search(r"\d *(-|to) *\d|^[(\[]", text) for text in texts)

    @cached_property
    def numbers(self) -> Floats:
        """The first number in each cell, or NaN: enough to compare columns, but not to read one."""
        if self.is_numeric:
            return self.values.astype(float, copy=False)
        codes, found = self.distinct
        return np.array([cells.rough_number(cell) for cell in found])[codes]

    def rows_where(self, test: Callable[[Any], Any]) -> Mask:
        codes, found = self.distinct
        return np.array([bool(test(cell)) for cell in found], dtype=bool)[codes]

    def shown(self, row: int) -> str:
        """The cell in a row, and this column's name, for a message."""
        cell = self.values[row]
        is_empty = pd.isna(cell) is True or not cells.text_of(cell)
        return f"{'the empty cell' if is_empty else cells.quote(cell)} in {self.label}"


@dataclass
class Table:
    """`places[i]` is the line or row that a message gives for row i. `index` is a frame's."""

    columns: list[Column]
    places: Sequence[Any] | np.ndarray
    place_word: str = "line"
    separator: str | None = None
    decimal: str | None = None  # set when numbers were already converted with it
    notes: list[str] = field(default_factory=list)
    index: pd.Index | None = None

    def __len__(self) -> int:
        return len(self.places)

    def place(self, row: int) -> str:
        return f"{self.place_word} {self.places[row]}"

    def fault(self, error: RowError) -> str:
        return f"{self.place(error.index)}: {error.cause}"

    def labels_of(self, rows: Ints) -> tuple[Any, str]:
        """What leads a user back to these rows, and its name: a frame's index, or a line."""
        if self.index is not None:
            return self.index.to_flat_index()[rows], "row"
        return np.asarray(self.places)[rows], self.place_word

    def of_rows(self, rows: Ints) -> Table:
        columns = []
        for column in self.columns:
            merged = next(iter(np.flatnonzero(rows == column.merged_row).tolist()), None)
            columns.append(replace(column, values=column.values[rows], merged_row=merged))
        index = None if self.index is None else self.index[rows]
        return replace(self, columns=columns, places=np.asarray(self.places)[rows], index=index)

    def drop_last_row(self) -> None:
        last = len(self) - 1
        self.columns = [
            replace(
                c, values=c.values[:-1], merged_row=None if c.merged_row == last else c.merged_row
            )
            for c in self.columns
        ]
        self.places = self.places[:-1]


def labels(columns: Sequence[Column]) -> str:
    *others, last = (column.label for column in columns)
    return f"{', '.join(others)} and {last}" if others else last


def make_columns(names: Sequence[str], values: Sequence[Any]) -> list[Column]:
    """Columns without a name are called by their position."""
    columns, names = [], [" ".join(name.split()) for name in names]
    uses = Counter(names)
    for index, column in enumerate(values):
        name = names[index] if index < len(names) else ""
        if not isinstance(column, np.ndarray):
            column = np.fromiter(column, dtype=object, count=len(column))
        key = name if name and uses[name] == 1 else index + 1
        columns.append(Column(name or f"column {index + 1}", column, bool(name), key))
    return columns


def from_frame(frame: pd.DataFrame) -> Table:
    check_row_count(len(frame))
    if frame.empty:
        raise DataError("there are no rows of data")
    labels = frame.index
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    series += [
        labels.get_level_values(name)
        for name in labels.names
        if name is not None and name not in frame.columns
    ]
    names = [_label_text(column.name) for column in series]
    columns = make_columns(names, [_plain_values(column) for column in series])
    is_typed = any(column.dtype.kind in "iuf" for column in series)
    for column, given in zip(columns, series, strict=True):
        column.is_text = is_typed and pd.api.types.infer_dtype(given) == "string"
        if isinstance(given.dtype, pd.CategoricalDtype):
            column.levels = given.dtype.categories.tolist()
    return Table(columns, labels, "the row with index", index=labels)


def _label_text(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _plain_values(series: Any) -> np.ndarray:
    if series.dtype.kind in "iuf":
        values = as_entered(series)
        # As floats, long serial numbers would run together.
        if series.dtype.kind == "f" or not np.any(np.abs(values) >= 1e15):
            return values
        return series.to_numpy(dtype=object, na_value=None)
    return series.to_numpy(dtype=object)
