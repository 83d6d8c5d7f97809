"""What calamine does not tell of a workbook's sheets, found before it loads them.

It gives an error, or a formula that was never computed, as an empty cell. And it fills the whole
rectangle from A1 to the last cell in use, however little that holds.
"""

import io
import posixpath
import re
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree.ElementTree import fromstring
from xml.parsers import expat
from zipfile import ZipFile

from stanbath.data.zip_limits import refuse_expansion
from stanbath.errors import DataError

MAX_CELLS = 30_000_000
_ALWAYS_ALLOWED, _MOST_EMPTY_FOR_EACH_FILLED = 2_000_000, 50
_ADDRESS = re.compile(r"\$?([A-Z]+)\$?(\d+)")


@dataclass
class Survey:
    """Rows and columns count from 0. `unsaved` has the cells of formulas without a result."""

    height: int = 0
    width: int = 0
    filled: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    unsaved: list[tuple[int, int]] = field(default_factory=list)
    merged: list[tuple[int, ...]] = field(default_factory=list)  # top, left, bottom, right

    def add(self, row: int, column: int, rows: int = 1, columns: int = 1) -> None:
        self.height, self.width = max(self.height, row + rows), max(self.width, column + columns)
        self.filled += 1

    def refuse_if_too_large(self, title: str) -> None:
        area = self.height * self.width
        extent = f"the sheet {title!r} reaches row {self.height:,} and column {self.width:,}"
        if area > max(_ALWAYS_ALLOWED, _MOST_EMPTY_FOR_EACH_FILLED * self.filled):
            raise DataError(
                f"{extent}, but only {self.filled:,} cells are filled; clear the stray ones far "
                "from the table"
            )
        if area > MAX_CELLS:
            raise DataError(f"{extent}, past the limit of {MAX_CELLS:,} cells; save it as CSV")


def survey_sheets(content: bytes) -> dict[str, Survey]:
    """A survey of each worksheet, by its title."""
    if not content.startswith(b"PK"):
        return _survey_xls(content)
    with ZipFile(io.BytesIO(content)) as archive:
        refuse_expansion(archive.infolist(), len(content))
        if "content.xml" in archive.namelist():
            return _parse(archive.open("content.xml"), _OdsBook()).surveys
        return _survey_xlsx(archive)


def _parse(file: IO[bytes], handler: Any) -> Any:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler = handler.text
    with file:
        parser.ParseFile(file)
    return handler


def _survey_xlsx(archive: ZipFile) -> dict[str, Survey]:
    book = fromstring(archive.read("xl/workbook.xml"))
    links = {
        link.get("Id"): link for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    is_stale = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    surveys = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = links[next(value for name, value in sheet.items() if name.endswith("}id"))]
        if link.attrib["Type"].endswith("/worksheet"):
            path = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
            found = _parse(archive.open(path), _XlsxSheet())
            # XlsxWriter saves 0 for every formula, and asks for them to be computed on opening.
            if is_stale and found.results == {"0"}:
                found.survey.unsaved += [(row, c) for c, row in found.first_formulas.items()]
            surveys[sheet.attrib["name"]] = found.survey
    return surveys


def _position(address: str) -> tuple[int, int]:
    letters, number = _ADDRESS.fullmatch(address).groups()  # type: ignore[union-attr]
    column = 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("@")
    return int(number) - 1, column - 1


class _XlsxSheet:
    def __init__(self) -> None:
        self.survey = Survey()
        self.results: set[str] = set()  # of formulas, until there are two
        self.first_formulas: dict[int, int] = {}  # the row, for each column
        self._row = self._column = -1
        self._kind, self._tag, self._value = "", "", ""
        self._is_formula = self._has_value = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = self._tag = name.rpartition(":")[2]
        if tag == "c":
            self._kind, self._value = attributes.get("t", ""), ""
            self._is_formula = self._has_value = False
            address = attributes.get("r")
            self._row, self._column = (
                _position(address) if address else (self._row, self._column + 1)
            )
        elif tag in ("v", "is"):
            self._has_value = True
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            first, last = attributes["ref"].split(":")
            self.survey.merged.append((*_position(first), *_position(last)))

    def text(self, text: str) -> None:
        if self._tag == "v":
            self._value += text.strip()

    def end(self, name: str) -> None:
        self._tag = ""
        if name.rpartition(":")[2] != "c":
            return
        if self._value or (self._has_value and self._kind in ("str", "inlineStr")):
            self.survey.add(self._row, self._column)
            if self._kind == "e":
                self.survey.errors[self._row, self._column] = self._value
            if self._is_formula and len(self.results) < 2:
                self.first_formulas.setdefault(self._column, self._row)
                self.results.add(self._value)
        elif self._is_formula:
            self.survey.unsaved.append((self._row, self._column))


class _OdsBook:
    def __init__(self) -> None:
        self._awaits_paragraph = False
        self.surveys: dict[str, Survey] = {}
        self._survey = Survey()
        self._row, self._rows, self._column = 0, 0, 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        def number(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if name == "table:table":
            self._survey = self.surveys[attributes["table:name"]] = Survey()
            self._row = self._rows = 0
        elif name == "table:table-row":
            self._row, self._rows, self._column = self._row + self._rows, number("rows-repeated"), 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            row, column, columns = self._row, self._column, number("columns-repeated")
            self._column += columns
            if "office:value-type" in attributes:
                self._survey.add(row, column, self._rows, columns)
            if attributes.get("calcext:value-type") == "error":
                self._survey.errors[row, column] = "#VALUE!"
            bottom, right = row + number("rows-spanned") - 1, column + number("columns-spanned") - 1
            if (bottom, right) != (row, column):
                self._survey.merged.append((row, column, bottom, right))
            # An empty result has no type either, but it has a paragraph.
            if "table:formula" in attributes and "office:value-type" not in attributes:
                self._survey.unsaved.append((row, column))
                self._awaits_paragraph = True
                return
        elif name == "text:p" and self._awaits_paragraph:
            self._survey.unsaved.pop()
        self._awaits_paragraph = False

    def text(self, text: str) -> None:
        pass

    def end(self, name: str) -> None:
        pass


def _survey_xls(content: bytes) -> dict[str, Survey]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    surveys = {}
    for sheet in book.sheets():
        survey = surveys[sheet.name] = Survey()
        survey.merged = [(top, left, b - 1, r - 1) for top, b, left, r in sheet.merged_cells]
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    survey.add(row, column)
                if kind == xlrd.XL_CELL_ERROR:
                    survey.errors[row, column] = xlrd.error_text_from_code[
                        sheet.cell_value(row, column)
                    ]
    return surveys
