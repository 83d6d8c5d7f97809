"""The columns of covariates: numbers as people write them, or else levels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.covariates import Covariates, checked_covariates
from stanbath.data.factors import written
from stanbath.data.levels import level_name, loses_digits, number_in
from stanbath.data.reading.cells import NUMBER, is_missing, quote, text_of
from stanbath.data.reading.numbers import OTHER_MARK, decimal_mark, read_numbers, refuse_missing
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.table import Column, Table
from stanbath.errors import DataError, RowError

# A letter that touches its number, as in 2A, more likely belongs to a name.
_QUANTITY = re.compile(rf"({NUMBER})( *[°%]\D*| +[^\W\d_]\D*|)", re.IGNORECASE)
_FEW_LABELS = 10  # among more, one that is no number is more likely a slip in a column of numbers


def read_covariates(table: Table, roles: Roles) -> Covariates | None:
    """One row for each of the table's."""
    if not roles.covariates:
        return None
    numeric = {
        name: _without_unit(column)
        for name, column in roles.covariates.items()
        if not _is_too_long(column)
        and (
            _is_plainly_numbered(column)
            if column in roles.factors
            else not _holds_labels(column, roles.options.decimal) and _holds_numbers(column)
        )
    }
    # The times' cells may show the decimal mark where the covariates' do not.
    evidence = [*numeric.values(), *roles.numeric_columns()]
    mark = decimal_mark(replace(table, notes=[]), evidence, roles.options.decimal)
    columns = {
        name: _numbers(name, numeric[name], mark)
        if name in numeric and (column not in roles.factors or _has_only(mark, column))
        else _levels(column)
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


def _numbers(name: str, column: Column, mark: str) -> Floats:
    try:
        return read_numbers(column, mark)
    except RowError as error:
        if is_missing(column.values[error.index]):
            raise
        raise RowError(error.index, f"{error.cause}. {_if_labels(name)}") from None


def _has_only(mark: str, column: Column) -> bool:
    """In a file with decimal points, a factor's 1,2 is a label, and no number."""
    other = OTHER_MARK[mark]
    return column.is_numeric or not any(other in text_of(cell) for cell in column.distinct[1])


def _if_labels(name: str) -> str:
    return f"If it holds labels, write C({written(name)})"


def _is_too_long(column: Column) -> bool:
    """Whether it holds a whole number that would lose digits as a float, as a serial number may."""
    if column.values.dtype.kind == "f":
        return False
    cells = (
        column.values[np.abs(column.values) > 2**53] if column.is_numeric else column.distinct[1]
    )
    texts = (text for cell in cells if len(text := text_of(cell)) > 15)
    return any(loses_digits(int(text)) for text in texts if re.fullmatch("[0-9]{,300}", text))


def _holds_labels(column: Column, decimal: str | None) -> bool:
    """Whether cells that may look like numbers are stored, or padded, as only labels are."""
    if column.is_numeric:
        return False
    texts = [text_of(cell) for cell in column.distinct[1] if not is_missing(cell)]
    if all(map(str.isdecimal, texts)):
        return column.is_text or any(text[0] == "0" != text for text in texts)
    if not column.is_text or decimal == ",":
        return False
    is_mixed = not all(map(_QUANTITY.fullmatch, texts)) and not column.holds_dates
    return (is_mixed and len(texts) <= _FEW_LABELS) or not np.isnan([*map(number_in, texts)]).any()


def _holds_numbers(column: Column) -> bool:
    """Where most cells are numbers, any other is a fault and not a level."""
    if column.holds_dates and column.levels is None:
        raise DataError(
            f"{column.label} holds dates; give a covariate as numbers. {_if_labels(column.name)}"
        )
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
            cause = f"{column.shown(row)} is not in {first}; convert it. {_if_labels(column.name)}"
            raise RowError(row, cause)
    bare = [m[1] if m and m[2] else cell for m, cell in zip(matches, found, strict=True)]
    return replace(column, values=np.array(bare, dtype=object)[codes])


def _levels(column: Column) -> Any:
    codes, found = column.distinct
    if column.levels is not None:  # which the user has declared, even one called NA
        refuse_missing(column, np.where(pd.isna(column.values), np.nan, 0))
        return pd.Categorical(column.values, column.levels)
    # 'None' is a usual name for the group that had no treatment, and beside +, - means negative.
    named = {"none", "-"} if "+" in map(text_of, found) else {"none"}
    is_absent = np.array(
        [is_missing(c) and (c is None or text_of(c).lower() not in named) for c in found]
    )
    refuse_missing(column, np.where(is_absent, np.nan, 0)[codes])
    if {str(cell).strip().lower() for cell in found} <= {"true", "false"}:
        return np.array([str(cell).strip().lower() == "true" for cell in found], dtype=float)[codes]
    texts = [text_of(cell) if isinstance(cell, str) else level_name(cell) for cell in found]
    numbers = [
        int(text) if text.isdecimal() and len(text) < 300 else number_in(text) for text in texts
    ]
    if len(set(numbers)) == len(set(texts)) and not pd.isna(numbers).any():
        in_order = [text for _, text in sorted(set(zip(numbers, texts, strict=True)))]
        return pd.Categorical(np.array(texts, dtype=object)[codes], in_order)
    return np.array(texts, dtype=object)[codes]
