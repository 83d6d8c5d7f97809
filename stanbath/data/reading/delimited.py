"""A text file as a table."""

import io
import re

import numpy as np
import pandas as pd

from stanbath.arrays import Ints
from stanbath.data.reading.cells import quote
from stanbath.data.reading.header import Header, build_table, extent, find_header, skipped_rows
from stanbath.data.reading.numbers import proves_mark
from stanbath.data.reading.options import Options
from stanbath.data.reading.pasted import read_list
from stanbath.data.reading.roles import find_column
from stanbath.data.reading.splitting import SPACES, find_separator, split
from stanbath.data.reading.table import Table, make_columns
from stanbath.errors import DataError

_HEAD = 300  # lines that decide the format
LONG_FILE = 5000  # lines from which pandas' parser is tried first


def read_text(text: str, options: Options) -> Table:
    text, declared = _remove_wrapping(text.rstrip())
    head = _first_lines(text, _HEAD)
    if read_list(head, options) and (table := read_list(text.split("\n"), options)):
        return table
    separator = declared or find_separator(head, options)
    table = None
    if text.count("\n") >= LONG_FILE:
        table = _read_regular(text, head, separator, options)
    table = table or _read_any(text, separator, options)
    table.separator = separator
    return table


def _remove_wrapping(text: str) -> tuple[str, str | None]:
    """Blank out a code fence, or Excel's line that declares the separator."""
    if match := re.match(r'"?sep=(.)"?.*', text):
        return text[match.end() :], match[1]
    if match := re.match(r"(\s*)```.*", text):
        return match[1] + text[match.end() :].removesuffix("```").rstrip(), None
    return text, None


def _first_lines(text: str, number: int) -> list[str]:
    return text.split("\n", number)[:number]


def _read_any(text: str, separator: str | None, options: Options) -> Table:
    rows, numbers = split(text.split("\n"), separator)
    header = find_header(rows, options)
    _check_widths(rows, numbers, header, separator)
    return build_table(rows, numbers, header, "line")


def _check_widths(
    rows: list[list[str]], numbers: list[int], header: Header, separator: str | None
) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    if header.start >= len(rows):
        return
    width = len(header.names) or len(rows[header.start])
    for index in range(header.start, len(rows)):
        row = rows[index]
        if len(row) == width:
            continue
        # Between spaces, nothing shows which cell of a short row is the empty one.
        if extent(row) > width or (separator == SPACES and 0 < len(row) < width):
            advice = "; put quotation marks around a cell that holds a comma"
            raise DataError(
                f"line {numbers[index]}, {quote((separator or '').join(row))}, has {len(row)} "
                f"cell{'s' if len(row) > 1 else ''}, but the "
                f"{'header' if header.names else 'first row'} has {width}"
                f"{advice if separator == ',' else ''}"
            )


def _read_regular(
    text: str, head: list[str], separator: str | None, options: Options
) -> Table | None:
    """Ten times faster, for a file with one full row on each line; None for any other."""
    rows, numbers = split(head, separator)
    header = find_header(rows, options)
    _check_widths(rows, numbers, header, separator)
    sample = build_table(rows, numbers, header, "line")
    texts = ["\n".join(map(str, column.sample)) for column in sample.columns]
    mark = options.decimal or ("," if any(proves_mark(t, ",") for t in texts) else ".")
    if mark == separator:
        mark = "."
    # Cells such as 1.234 stay text, so that the whole column can decide what they mean.
    is_proven = [proves_mark(column_text, mark) for column_text in texts]
    as_text = [i for i, t in enumerate(texts) if not is_proven[i] and re.search(r"[.,]", t)]
    body, places, blanks = _filled_lines(text, numbers[header.start], separator)
    as_text += _places_of_labels(sample, options, body)
    values = _parse(body, separator, mark, as_text)
    if len(values) != len(texts) or len(values[0]) != len(places):
        return None
    floats = [i for i, column in enumerate(values) if column.dtype.kind == "f"]
    if (late := [i for i in floats if not is_proven[i]]) and mark in body:
        values = _parse(body, separator, mark, as_text + late)
    if _has_gaps(values, separator):
        return None
    return Table(
        make_columns(header.names, values),
        places,
        decimal=mark if any(is_proven[i] for i in floats) else None,
        notes=skipped_rows(header, blanks),
    )


def _places_of_labels(table: Table, options: Options, body: str) -> list[int]:
    """The columns of modes and of factors, in which 3.1 and 3.10 are two labels."""
    is_padded = bool(options.covariates) and re.search(r"0(?<![\d.:/-]0)\d", body)  # as in 007
    factors = [one.key for one in options.covariates if one.is_factor or is_padded]
    wanted = [options.columns.get("mode"), *factors]
    found = [find_column(table, key) for key in wanted if key is not None]
    return [i for i, column in enumerate(table.columns) if column in found or column.name == "mode"]


def _filled_lines(text: str, first: int, separator: str | None) -> tuple[str, Ints, int]:
    """The text from line `first` without blank lines, its line numbers, and how many were blank."""
    body = "\n" + text.split("\n", first - 1)[-1]
    pieces = re.split(rf"\n[ \t{re.escape(separator or '')}]*(?=\n|\Z)", body)
    sizes = [piece.count("\n") for piece in pieces]
    blanks_above = np.repeat(np.arange(len(pieces)), sizes)
    places = first + np.arange(len(blanks_above)) + blanks_above
    return "".join(pieces)[1:], places, int(blanks_above[-1])


def _parse(body: str, separator: str | None, mark: str, as_text: list[int]) -> list[np.ndarray]:
    """The columns, or none if the rows are ragged."""
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep={SPACES: r"\s+", None: "\x01"}.get(separator, separator),
            header=None,
            decimal=mark,
            dtype=dict.fromkeys(as_text, object),
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return []
    return [frame[key].to_numpy() for key in frame]


def _has_gaps(values: list[np.ndarray], separator: str | None) -> bool:
    """Whether some row is blank, or is short where that cannot be allowed."""
    needed = values[-1:] if separator == SPACES else values
    if any(column.dtype != object for column in needed):
        return False
    is_blank = needed[0] == ""
    for column in needed[1:]:
        is_blank &= column == ""
    return bool(is_blank.any())
