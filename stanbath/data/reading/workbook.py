"""One sheet of an .xlsx, .xls or .ods workbook as a table."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stanbath.data.reading import names
from stanbath.data.reading.cells import is_value, text_of
from stanbath.data.reading.header import build_table, find_header
from stanbath.data.reading.options import Ambiguous, Choice, Options
from stanbath.data.reading.roles import find_column
from stanbath.data.reading.sheet_survey import Survey, survey_sheets
from stanbath.data.reading.table import Table
from stanbath.errors import DataError, ignoring, unknown_choice

Sheet = list[list[Any]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: bytes, options: Options) -> Table:
    from python_calamine import CalamineWorkbook

    with _naming_damage():
        if content[30:38] == b"run.json":  # the name of a zip file's first member
            raise DataError("it is a saved run, and not data; `compare` ranks two or more of those")
        surveys = survey_sheets(content)
        titles = list(surveys) if options.sheet is None else [_find_sheet(options.sheet, surveys)]
        # An .ods file is loaded whole.
        for title in surveys if b"opendocument" in content[:100] else titles:
            surveys[title].refuse_if_too_large(title)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        with ignoring(DeprecationWarning, message=".*load_merged_cells"):  # the survey has those
            sheets = {name: _cells(book.get_sheet_by_name(name), surveys[name]) for name in titles}
        with_data = [t for t in titles if _holds_data(sheets[t])]
        with_data = with_data or [t for t in titles if surveys[t].unsaved][:1]
        title = (with_data or titles)[0]
    if len(with_data) > 1:
        raise Ambiguous(
            f"the sheets {', '.join(map(repr, with_data))} all hold numbers",
            *(Choice(sheet=title) for title in with_data),
            edit="save the sheet that you mean as a file of its own",
        )
    try:
        table = _table(sheets[title], surveys[title], options)
    except DataError:
        _refuse_unsaved(surveys[title], Table([], []), options)  # the likelier cause
        raise
    _refuse_unsaved(surveys[title], table, options)
    table.notes.insert(0, f"sheet {title!r}")
    return table


def _refuse_unsaved(survey: Survey, table: Table, options: Options) -> None:
    """Such cells would pass for empty ones, which is harmless only in a column that is ignored."""
    if not survey.unsaved:
        return
    ignored = [find_column(table, key) for key in options.ignore if table.columns]
    for row, index in survey.unsaved:
        column = table.columns[index] if index < len(table.columns) else None
        if column not in ignored:
            aside = [column] if column and not names.role_of(column.name) else []
            raise Ambiguous(
                f"the formula in row {row + 1} has no saved result; "
                "open the workbook in a spreadsheet program and save it again",
                *(Choice("if it has no bearing on the lifetimes", ignore=c.key) for c in aside),
            )


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file fails in many ways, Rust's panics among them
        raise DataError(
            f"the file is not a readable .xlsx, .xls or .ods workbook ({error}); if it has a "
            "password or another format, save it as .xlsx without one, or as CSV"
        ) from None


def _find_sheet(sheet: str | int, titles: dict[str, Survey]) -> str:
    by_key = {str(number): title for number, title in enumerate(titles, 1)}
    by_key |= {title.strip().casefold(): title for title in titles}
    if (key := str(sheet).strip().casefold()) not in by_key:
        raise DataError(unknown_choice("sheet", sheet, titles))
    return by_key[key]


def _cells(sheet: Any, survey: Survey) -> Sheet:
    """From A1 on, with errors as their text. calamine gives those as empty, and 5 as 5.0."""
    rows = [
        [int(c) if type(c) is float and c.is_integer() and abs(c) < 1e15 else c for c in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    for (row, column), text in survey.errors.items():
        _put(rows, row, column, text)
    return rows


def _put(rows: Sheet, row: int, column: int, value: Any) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = value


def _holds_data(rows: Sheet) -> bool:
    """Whether two rows hold values; a cover sheet often has a single date."""
    return sum(any(is_value(cell) for cell in row if cell != "") for row in rows[:200]) > 1


def _table(rows: Sheet, survey: Survey, options: Options) -> Table:
    """A merged cell below the header holds for each of its columns, on each row with data."""
    header = find_header(rows, options)
    merged_on: dict[int, int] = {}
    width = max(len(header.names), *map(len, rows))
    for top, left, bottom, right in survey.merged:
        if not header.start <= top < len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        # Other rows only make a record taller.
        used = [i for i in range(top, min(bottom + 1, len(rows))) if any(map(text_of, rows[i]))]
        cells = [(i, j) for i in used for j in range(left, min(right + 1, width))]
        if len(cells) > 1 and value != "":
            for row, column in cells:
                _put(rows, row, column, value)
                merged_on.setdefault(column, top + 1)
    table = build_table(rows, range(1, len(rows) + 1), header, "row")
    kinds = [{type(cell) for cell in own.values if cell not in ("", None)} for own in table.columns]
    is_typed = any(kind & {int, float} for kind in kinds)
    for own, kind in zip(table.columns, kinds, strict=True):
        own.is_text = is_typed and kind == {str}
    for column, number in merged_on.items():
        table.columns[column].merged_row = list(table.places).index(number)
    if merged_on:
        table.notes.append("merged cells hold for each row and column that they cover")
    return table
