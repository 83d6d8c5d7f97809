"""Numbers as people write them: decimal commas, thousands, 300+, <5 and 10-20."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.reading import names
from stanbath.data.reading.cells import NUMBER, is_date, is_missing, quote, text_of
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.table import Column, Table
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, RowError

OTHER_MARK = {".": ",", ",": "."}
_BEFORE, _AFTER = r"(?<![\d.,])", r"(?![\d.,])"
# 1.234 and 1,234 could be fractions or thousands.
_EITHER_WAY = {m: rf"{_BEFORE}[1-9]\d{{0,2}}[{m}]\d{{3}}(?![\d.,eE])" for m in ".,"}
_PROOF = {
    mark: re.compile(
        rf"{_BEFORE}(?:(?!{_EITHER_WAY[mark]})(?:\d+[{other}])*\d*[{mark}]\d+"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}){_AFTER}"
    )
    for mark, other in OTHER_MARK.items()
}
_WELL_FORMED = {
    mark: re.compile(
        rf"[-+]?(?:(?:(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|inf(?:inity)?)",
        re.IGNORECASE,
    )
    for mark, other in OTHER_MARK.items()
}
_BRACKETED = re.compile(r"[(\[]([^,;]+)[,;] *([^,;]+)[\])]")
_RANGE = re.compile(rf"({NUMBER}) *(?:-|to) *({NUMBER})", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(rf"(?<=\d) ?({'|'.join(names.UNITS)})(?= ?\+?$)", re.IGNORECASE)
_SURVIVOR_ROW = re.compile(r"(?:survivors?|survived|surviving|still \w+|not failed|censored):?")
_UNREADABLE = (math.nan, math.inf)  # a missing cell is (nan, nan)


def proves_mark(text: str, mark: str) -> bool:
    """Whether the text holds a number that makes sense only with this decimal mark."""
    return (mark in text or OTHER_MARK[mark] in text) and bool(_PROOF[mark].search(text))


def decimal_mark(table: Table, columns: Sequence[Column], given: str | None) -> str:
    """The decimal mark that the cells themselves show, unless it was given."""
    if given:
        return given
    text = "\n".join(
        _BRACKETED.sub(r"\1 to \2", text_of(cell))
        for column in columns
        if not column.is_numeric
        for cell in column.distinct[1]
        if isinstance(cell, str)
    )
    point, comma = (re.search(_EITHER_WAY[m], text) if m in text else None for m in ".,")
    proven = table.decimal or next((m for m in ".," if proves_mark(text, m)), None)
    if comma and (point or not proven):
        raise _ambiguity(columns, comma[0], ",")
    if point and not proven:
        # Beside whole numbers such as 980, or in a semicolon file, 1.234 may well be 1234.
        has_hundreds = re.search(rf"{_BEFORE}\d{{3}}{_AFTER}", text)
        if table.separator == ";" or (has_hundreds and table.separator != ","):
            raise _ambiguity(columns, point[0], ".")
    mark = proven or "."
    if mark == ",":
        table.notes.append("decimal comma")
    if grouped := (comma if mark == "." else point):
        table.notes.append(f"{grouped[0]!r} read as {re.sub('[.,]', '', grouped[0])}")
    return mark


def _ambiguity(columns: Sequence[Column], number: str, mark: str) -> Ambiguous:
    pattern = re.compile(_BEFORE + re.escape(number) + _AFTER)
    rows = (c.rows_where(lambda cell: pattern.search(text_of(cell))) for c in columns)
    whole = number.replace(mark, "")
    return Ambiguous(
        f"{number!r} could be a fraction or {whole}",
        Choice("with that as a fraction", decimal=mark),
        Choice("with that as thousands", decimal=OTHER_MARK[mark]),
        row=next((int(found.argmax()) for found in rows if found.any()), 0),
        edit=f"write {number}0 for the fraction, or else {whole}",
    )


def read_spans(column: Column, mark: str, survivor_rows: bool = False) -> tuple[Floats, Floats]:
    """The two ends of what each cell says about a time. Both are NaN for a missing cell.

    With `survivor_rows`, a label such as 'survivors' counts as an infinite time.
    """
    if column.is_numeric:
        values = column.values.astype(float, copy=False)
        return values, values
    codes, found = column.distinct
    has_unit = unit_in_cells(column) is not None
    spans = np.empty((2, len(found)))
    for index, cell in enumerate(found):
        if survivor_rows and _SURVIVOR_ROW.fullmatch(text_of(cell).lower()):
            cell = math.inf
        elif has_unit and isinstance(cell, str):
            cell = _UNIT_SUFFIX.sub("", text_of(cell))
        spans[:, index] = _span(cell, mark)
    lower, upper = spans[:, codes]
    refuse_first(np.isnan(lower) & np.isinf(upper), lambda i: _why_unreadable(column, i, mark))
    return lower, upper


def read_numbers(column: Column, mark: str, allow_missing: bool = False) -> Floats:
    lower, upper = read_spans(column, mark)
    refuse_first(
        (lower != upper) & ~np.isnan(lower), lambda i: f"{column.shown(i)} must be a plain number"
    )
    if not allow_missing:
        refuse_missing(column, lower)
    return lower


def refuse_missing(column: Column, values: Floats) -> None:
    refuse_first(
        np.isnan(values),
        lambda i: f"{column.shown(i)} is a missing value; fill it in or remove the row",
    )


def unit_in_cells(column: Column) -> str | None:
    """The unit that the cells carry, as in '12 h'. Durations are read in days."""
    if column.is_numeric:
        return None
    if any(isinstance(cell, datetime.timedelta) for cell in column.sample):
        kinds = {isinstance(c, datetime.timedelta) for c in column.distinct[1] if not is_missing(c)}
        if len(kinds) > 1:
            raise DataError(f"{column.label} mixes durations with other values")
        return "days"
    if not any(_UNIT_SUFFIX.search(text_of(cell)) for cell in column.sample):
        return None
    matches = (_UNIT_SUFFIX.search(text_of(cell)) for cell in column.distinct[1])
    units = {names.UNITS[match[1].lower()]: match.string for match in matches if match}
    expected = names.unit_of(column.name) or next(iter(units))
    for unit, text in units.items():
        if unit != expected:
            row = int(column.rows_where(lambda cell, t=text: text_of(cell) == t).argmax())  # type: ignore[misc]
            raise RowError(row, f"{quote(text)} is not in {expected}; convert it")
    return expected


def _span(cell: Any, mark: str) -> tuple[float, float]:
    if isinstance(cell, datetime.timedelta):
        days = cell / datetime.timedelta(days=1)
        return days, days
    text = text_of(cell)
    if not isinstance(cell, str):
        mark = "."  # a true number, whose text is Python's
    if (number := _number(text, mark)) is not None:
        return number, number
    if is_missing(text):
        return math.nan, math.nan
    text = re.sub(r" (and|or) (over|older|more|above)$", "+", text)
    if text.endswith("+"):
        ends = (text[:-1], "inf")
    elif text.startswith(">"):
        ends = (text[1:].removeprefix("="), "inf")
    elif text.startswith("<"):
        ends = ("0", text[1:].removeprefix("="))
    elif match := _RANGE.fullmatch(text) or _BRACKETED.fullmatch(text):
        ends = (match[1], match[2])
    else:
        return _UNREADABLE
    lower, upper = (_number(end.strip(), mark) for end in ends)
    return _UNREADABLE if lower is None or upper is None else (lower, upper)


def _number(text: str, mark: str) -> float | None:
    if not _WELL_FORMED[mark].fullmatch(text):
        return None
    digits = text.replace(OTHER_MARK[mark], "").replace(" ", "").replace("'", "")
    return float(digits.replace(",", "."))


def _why_unreadable(column: Column, row: int, mark: str) -> str:
    cell, other = column.values[row], OTHER_MARK[mark]
    if is_date(cell):
        advice = f"; for lifetimes between two dates, give {spell(start=..., end=...)}"
    elif re.fullmatch(r"\d+:\d\d(:\d\d.*)?", text_of(cell)):
        advice = "; write durations as plain numbers, such as 1.5 for 1:30"
    elif not math.isnan(_span(cell, other)[0]):
        advice = (
            f" with the decimal mark {mark!r}; use one mark throughout, and correct "
            f"{spell(decimal=...)} if you gave it"
        )
    else:
        advice = "; correct it or remove the row"
    return f"{column.shown(row)} is not a number{advice}"
