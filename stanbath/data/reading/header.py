"""Find where a table starts, below any titles, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest
from typing import Any

from stanbath.data.reading import names
from stanbath.data.reading.cells import NUMBER, is_missing, is_number, is_value, quote, text_of
from stanbath.data.reading.options import Options
from stanbath.data.reading.periods import is_period
from stanbath.data.reading.table import Table, make_columns
from stanbath.errors import DataError

Row = Sequence[Any]
_ROWS_SEARCHED = 100
_WITH_UNIT = re.compile(rf"{NUMBER} ?(?:{'|'.join(names.UNITS)}) ?\+?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """`names` is empty when there is no header. The data begin at row `start`."""

    names: list[str]
    start: int
    titles: int  # rows above that hold text


def extent(row: Row) -> int:
    """The number of cells up to the last one that is filled."""
    size = len(row)
    while size and not text_of(row[size - 1]):
        size -= 1
    return size


def is_measured(cell: Any) -> bool:
    """Whether the cell is a value, or a number with a unit of time."""
    return is_value(cell) or bool(_WITH_UNIT.fullmatch(text_of(cell)))


def find_header(rows: Sequence[Row], options: Options) -> Header:
    rows = [[text_of(c) if not is_value(c) else c for c in row] for row in rows[:_ROWS_SEARCHED]]
    filled = [index for index, row in enumerate(rows) if extent(row)]
    if not filled:
        raise DataError("there are no rows of data")
    at = _known_header(rows, filled, options)
    if at is None:
        start = _first_data_row(rows, filled)
        above = [index for index in filled if index < start]
        if not above or extent(rows[above[-1]]) < min(2, extent(rows[start])):
            return Header([], start, len(above))
        at = above[-1]
    found, start = [text_of(cell) for cell in rows[at]], at + 1
    below = next((index for index in filled if index > at), None)
    if below is not None and _is_units_row(rows[below], rows[below + 1 :]):
        units = [text_of(cell).strip("()[]-:= ") for cell in rows[below]]
        pairs = zip_longest(found, units, fillvalue="")
        found, start = [f"{name} ({unit})" if unit else name for name, unit in pairs], below + 1
    return Header(found, start, filled.index(at))


def _known_header(rows: Sequence[Row], filled: list[int], options: Options) -> int | None:
    """The row with the most known names, among those above the data."""
    given = {str(name).casefold() for name in options.columns.values()}
    data_widths = [extent(rows[i]) for i in filled if any(map(is_value, rows[i]))]
    narrowest = min(2, sorted(data_widths)[len(data_widths) // 2]) if data_widths else 1
    best, best_score, data_rows = None, (0, False), 0
    for index in filled:
        texts = [cell for cell in rows[index] if text_of(cell)]
        if _heads_a_warranty_chart(texts):
            return index
        if any(map(is_value, texts)):
            # A label and a value, such as "Exported, 2024-05-01", may still be above the table.
            data_rows += best is not None
            is_data = is_value(texts[0]) or sum(map(is_number, texts)) > 1
            if is_data or data_rows > 1 or (best is not None and len(texts) > 2):
                break
        elif extent(rows[index]) >= narrowest and (
            best is None or not _is_units_row(rows[index], rows[index + 1 :])
        ):
            known = {c if c.casefold() in given else names.role_of(c) for c in texts} - {None}
            score = (len(known), not re.search(r"\d", "".join(texts)))
            if known and (score > best_score or (score == best_score and not data_rows)):
                best, best_score, data_rows = index, score, 0
    return best


def _heads_a_warranty_chart(cells: Row) -> bool:
    """Its periods may be called by numbers or dates, which no other header holds."""
    texts = [text_of(cell) for cell in cells]
    labels = list(takewhile(lambda text: not is_period(text), texts))
    periods = [text for text in texts[len(labels) :] if "total" not in names.words(text)]
    while periods and not (is_period(periods[-1]) or is_value(periods[-1])):
        periods.pop()  # further headings
    is_chart = len(periods) > 1 and all(map(is_period, periods))
    return is_chart and any(map(names.may_count_shipments, labels)) and _rise(periods)


def _rise(periods: list[str]) -> bool:
    """Plain numbers must count the periods, or they could be a row of data."""
    steps = {float(b) - float(a) for a, b in pairwise(periods) if a.isdecimal() and b.isdecimal()}
    return len(steps) < 2 and all(0 < step <= 12 for step in steps)


def _first_data_row(rows: Sequence[Row], filled: list[int]) -> int:
    start = next((index for index in filled if any(map(is_value, rows[index]))), None)
    if start is None:
        raise DataError(f"no numbers found; the first row starts {quote(rows[filled[0]][0])}")
    while start - 1 in filled and _is_faulty_data(rows[start - 1]):
        start -= 1
    return start


def _is_faulty_data(row: Row) -> bool:
    """A mistyped first value must be refused like any other, and not pass for a title."""
    first = next(text_of(cell) for cell in row if text_of(cell))
    is_typo = re.fullmatch(r"(?:[^\d\s]{1,8} |[^\w\s])?\d.{0,12}|[oOlI][\d.,]+", first)
    return is_missing(first) or bool(is_typo or re.fullmatch(r"#[A-Z/0]+[!?]", first))


def _is_units_row(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row holds only units, or is the rule under a header."""
    texts = [text for cell in row if (text := text_of(cell))]
    if any(map(is_measured, texts)):
        return False
    # Above words, S and Y are codes in a row of data, and not seconds and years.
    places = [i for i, cell in enumerate(row) if text_of(cell).lower() in names.UNITS]
    return (
        all(re.fullmatch(r":?[-=]{3,}:?", text) for text in texts)
        or any(re.fullmatch(r"[(\[]\D.*[)\]]", text) for text in texts)
        or any(is_measured(other[i]) for i in places for other in below if i < len(other))
    )


def build_table(
    rows: Sequence[Row], numbers: Sequence[int], header: Header, place_word: str
) -> Table:
    """The rows below the header, without the blank ones. `numbers` are their line numbers."""
    kept = [i for i in range(header.start, len(rows)) if any(map(text_of, rows[i]))]
    if not kept:
        raise DataError("there are no rows of data below the header")
    values = list(zip_longest(*(rows[index] for index in kept)))
    values += [(None,) * len(kept)] * (extent(header.names) - len(values))
    table = Table(make_columns(header.names, values), [numbers[i] for i in kept], place_word)
    table.notes += skipped_rows(header, blanks=kept[-1] + 1 - header.start - len(kept))
    return table


def skipped_rows(header: Header, blanks: int) -> list[str]:
    totals = {"title": header.titles, "blank": blanks}
    return [f"skipped {n:,} {kind} row{'s' if n > 1 else ''}" for kind, n in totals.items() if n]
