"""From any source to a table of raw cells."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from stanbath.data.reading import leftovers, workbook
from stanbath.data.reading.delimited import read_text
from stanbath.data.reading.options import Options
from stanbath.data.reading.source import decode
from stanbath.data.reading.table import Table, from_frame
from stanbath.data.reading.typed_files import read_typed_file
from stanbath.errors import DataError


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def load_table(content: bytes | str | pd.DataFrame, options: Options) -> Table:
    if isinstance(content, bytes) and workbook.is_workbook(content):
        table = workbook.read_workbook(content, options)
    elif options.sheet is not None:
        raise DataError("only an .xlsx, .xls or .ods workbook has sheets; leave out that option")
    elif isinstance(content, pd.DataFrame):
        table = from_frame(content)
    elif isinstance(content, bytes) and (frame := read_typed_file(content)) is not None:
        table = numbered_from_1(from_frame(frame))
    else:
        notes: list[str] = []
        table = read_text(decode(content, options.encoding, notes), options)
        table.notes += notes
    leftovers.skip_total_row(table)
    return table


def numbered_from_1(table: Table) -> Table:
    return replace(table, places=range(1, len(table) + 1), place_word="row")
