"""The labels of a warranty chart's rows and columns, as points on one axis."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.reading.cells import full_year, text_of

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDS = (
    r"(?:(?:returns?|ret|claims?|failures?|months?|weeks?|quarters?|years?|period|mis|[mwqyp]) ?)*"
)
_NUMBERED = re.compile(rf"{_WORDS}(\d{{1,3}})(?: 0)? ?{_WORDS}")
_NAMED = re.compile(rf"{_WORDS}(?:\d\d? )?({'|'.join(_MONTHS)})[a-z]* ?(?:\d\d? (?=\d{{4}}))?(\d*)")
_ISO = re.compile(rf"{_WORDS}(\d{{4}}) ?(\d\d?)(?: (\d\d?))?(?: 00)*")
_QUARTER = re.compile(r"(\d{4}) ?q(\d)|q(\d) (\d{4})")
_YEAR_LAST = re.compile(r"\d\d?( \d\d?)? (\d\d)?\d\d|\d{4}")


class Periods(NamedTuple):
    """`kind` is "number", "month", "month of any year" or "day"."""

    kind: str
    values: Floats


def _plain(label: Any) -> str:
    return " ".join(re.findall(r"[^\W_]+", text_of(label).casefold()))


def is_period(label: Any) -> bool:
    """Whether it could head a column of returns, as 'Month 3' or 'Jul-24' could."""
    patterns = _NUMBERED, _NAMED, _ISO, _QUARTER, _YEAR_LAST
    return any(pattern.fullmatch(_plain(label)) for pattern in patterns)


def read_periods(labels: Sequence[Any]) -> Periods | None:
    """None if the labels are not all of one kind whose order is certain."""
    texts = [_plain(label) for label in labels]

    def matches(pattern: re.Pattern[str]) -> list[re.Match[str]]:
        found = [match for text in texts if (match := pattern.fullmatch(text))]
        return found if len(found) == len(texts) else []

    if found := matches(_NUMBERED):
        return Periods("number", np.array([float(match[1]) for match in found]))
    if found := matches(_QUARTER):
        return _months([(int(m[1] or m[4]), 3 * int(m[2] or m[3])) for m in found])
    if found := matches(_NAMED):
        if all(match[2] for match in found):
            return _months([(full_year(int(m[2])), _MONTHS.index(m[1]) + 1) for m in found])
        return Periods("month of any year", np.array([float(_MONTHS.index(m[1])) for m in found]))
    if (found := matches(_ISO)) and all(0 < int(match[2]) <= 12 for match in found):
        if len({match.group(1, 2) for match in found}) == len(found):
            return _months([(int(match[1]), int(match[2])) for match in found])
        days = [date(int(m[1]), int(m[2]), 1).toordinal() + int(m[3] or 1) for m in found]
        return Periods("day", np.array(days, dtype=float))
    return None


def _months(years_and_months: list[tuple[int, int]]) -> Periods:
    return Periods("month", np.array([12.0 * year + month for year, month in years_and_months]))
