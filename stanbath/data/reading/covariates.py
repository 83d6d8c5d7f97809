"""The columns of covariates: numbers as people write them, or else levels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.covariates import Covariates, checked_covariates, level_name
from stanbath.data.reading.cells import NUMBER, is_missing, quote, text_of
from stanbath.data.reading.numbers import decimal_mark, read_numbers, refuse_missing
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table
from stanbath.errors import DataError, RowError

# A letter that touches its number, as in 2A, more likely belongs to a name.
_QUANTITY = re.compile(rf"({NUMBER})( *[°%]\D*| +[^\W\d_]\D*|)", re.IGNORECASE)


def read_covariates(table: Table, roles: Roles) -> Covariates | None:
    """One row for each of the table's."""
    if not roles.covariates:
        return None
    numeric = {
        name: _without_unit(column)
        for name, column in roles.covariates.items()
        if (_is_plainly_numbered(column) if column in roles.factors else _holds_numbers(column))
    }
    # The times' cells may show the decimal mark where the covariates' do not.
    evidence = [*numeric.values(), *roles.numeric_columns()]
    mark = decimal_mark(replace(table, notes=[]), evidence, roles.options.decimal)
    columns = {
        name: read_numbers(numeric[name], mark) if name in numeric else _levels(column)
        for name, column in roles.covariates.items()
    }
    frame = checked_covariates(columns, len(table)).frame
    headings = {
        name: f"{column.name} {_unit_in(column)}".strip()
        for name, column in roles.covariates.items()
    }
    return Covariates(frame, np.asarray(table.places), table.place_word, headings)


def describe(covariates: Covariates) -> str:
    """So that a column of numbers which was taken as levels does not go unseen."""
    kinds = [
        f"{quote(name)} ("
        + ("numbers" if column.dtype.kind == "f" else f"{len(column.cat.categories)} levels")
        + ")"
        for name, column in covariates.frame.items()
    ]
    return f"covariates {', '.join(kinds)}"


def _holds_numbers(column: Column) -> bool:
    """Where most cells are numbers, any other is a fault and not a level."""
    if column.holds_dates:
        raise DataError(f"{column.label} holds dates; give a covariate as numbers or as names")
    if column.levels is not None or column.is_numeric:
        return column.levels is None
    is_number = column.rows_where(lambda cell: _QUANTITY.fullmatch(text_of(cell)))
    return bool(2 * is_number.sum() > (~column.rows_where(is_missing)).sum())


def _is_plainly_numbered(column: Column) -> bool:
    """Whether labels are numbers, each written in one way, and so can be ordered as numbers."""
    if column.levels is not None or column.is_numeric:
        return column.levels is None
    texts = {text_of(cell) for cell in column.distinct[1] if not is_missing(cell)}
    matches = [re.fullmatch(r"-?\d+([.,]\d{1,2}|[.,]\d{4,})?", text) for text in texts]
    return all(matches) and len({float(text.replace(",", ".")) for text in texts}) == len(texts)


def _unit_in(column: Column) -> str:
    matches = (_QUANTITY.fullmatch(text_of(cell)) for cell in column.sample)
    return next((match[2].strip() for match in matches if match and match[2]), "")


def _without_unit(column: Column) -> Column:
    if column.is_numeric:
        return column
    codes, found = column.distinct
    matches = [_QUANTITY.fullmatch(text_of(cell)) for cell in found]
    units = [match[2].strip() if match else "" for match in matches]
    first = next(filter(None, units), "")
    for code, unit in enumerate(units):
        if unit not in ("", first):
            row = int(np.argmax(codes == code))
            raise RowError(row, f"{column.shown(row)} is not in {first}; convert it")
    bare = [m[1] if m and m[2] else cell for m, cell in zip(matches, found, strict=True)]
    return replace(column, values=np.array(bare, dtype=object)[codes])


def _levels(column: Column) -> Any:
    codes, found = column.distinct
    # 'None' is a usual name for the group that had no treatment.
    is_absent = np.array([is_missing(c) and text_of(c).lower() != "none" for c in found])
    refuse_missing(column, np.where(is_absent, np.nan, 0)[codes])
    if column.levels is not None:
        return pd.Categorical(column.values, column.levels)
    if {str(cell).strip().lower() for cell in found} <= {"true", "false"}:
        return np.array([str(cell).strip().lower() == "true" for cell in found], dtype=float)[codes]
    texts = [text_of(cell) if isinstance(cell, str) else level_name(cell) for cell in found]
    return np.array(texts, dtype=object)[codes]
