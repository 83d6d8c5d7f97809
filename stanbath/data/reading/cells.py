"""What a single cell looks like, before its column has a meaning."""

import datetime
import re
from typing import Any

from stanbath.data.levels import PLAIN_CHARACTERS

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "*", ".", "?"}

NUMBER = r"[-+]?(?:(?:\d+(?:[ ']\d{3})*(?:[.,]\d+)*\.?|[.,]\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
_NUMBER_OR_RANGE = re.compile(
    rf"(?:[<>]=?)? *{NUMBER} *\+?|{NUMBER} *(?:-|to) *{NUMBER}|[(\[]{NUMBER}[,;] *{NUMBER}[\])]",
    re.IGNORECASE,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_DATE = re.compile(
    r"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:{_DAY}\.?[ -]?{_MONTH}[ ,-]*|{_MONTH} {_DAY},? )(?:\d{{4}}|\d\d)"
    r"|\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d))"
    r"(?:(?:T|,? +)\d\d?:\d\d.*)?",
    re.IGNORECASE,
)


def text_of(cell: Any) -> str:
    """The cell as trimmed text, with typographic digits, spaces and dashes made plain."""
    text = "" if cell is None else str(cell)
    return (text if text.isascii() else text.translate(PLAIN_CHARACTERS)).strip()


def is_missing(cell: Any) -> bool:
    return text_of(cell).lower() in _MISSING


def is_number(cell: Any) -> bool:
    """Whether the cell is a number, a bound such as 300+, or a range such as 10-20."""
    return bool(_NUMBER_OR_RANGE.fullmatch(text_of(cell)))


def rough_number(cell: Any) -> float:
    """The first number in the cell, or NaN. It guesses at the decimal mark."""
    match = re.match(rf"[<>(\[= ]*({NUMBER})", text_of(cell), re.IGNORECASE)
    digits = re.sub("[ ']", "", match[1]) if match else "nan"
    if "," in digits:
        is_grouped = re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits)
        digits = (
            digits.replace(",", "") if is_grouped else digits.replace(".", "").replace(",", ".")
        )
    return float(digits.replace(".", "") if digits.count(".") > 1 else digits)


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.fullmatch(text_of(cell)))


def is_value(cell: Any) -> bool:
    """Whether the cell is data, and so not a title or a column's name."""
    return is_number(cell) or is_date(cell) or isinstance(cell, datetime.timedelta)


def quote(cell: Any) -> str:
    """The cell for a message: short, on one line, with control characters escaped."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def full_year(written: int) -> int:
    """Two digits are read as strptime reads them."""
    return written if written > 99 else written + (2000 if written < 69 else 1900)
