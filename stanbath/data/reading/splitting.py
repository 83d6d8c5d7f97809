"""Find the separator of a text file, and split its lines into cells."""

import csv
import re
from collections.abc import Iterator, Sequence

from stanbath.data.reading import names
from stanbath.data.reading.cells import NUMBER, is_number, is_value
from stanbath.data.reading.header import extent, find_header, is_measured
from stanbath.data.reading.options import Options
from stanbath.errors import DataError

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",")  # on a tie the first wins: 1,5;2 has two cells
# A quoted text, or a word with any bracketed unit or clock time that follows it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\d)\]][^)\]]*[)\]]| \d\d?:\d\d\S*| \+\B)?)')


def split(lines: Sequence[str], separator: str | None) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each starts. No separator means a single column."""
    rows, numbers = [], []
    for number, row in _numbered_rows(lines, separator):
        rows.append(row)
        numbers.append(number)
    return rows, numbers


def _numbered_rows(lines: Sequence[str], separator: str | None) -> Iterator[tuple[int, list[str]]]:
    if separator is None:
        yield from enumerate(([line.strip().strip('"')] for line in lines), 1)
    elif separator == SPACES:
        for number, line in enumerate(lines, 1):
            yield number, [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    else:
        reader = csv.reader((f"{s}\n" for s in lines), delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for row in reader:
                if reader.line_num > number:
                    _refuse_swallowed_rows(row, separator, number)
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise DataError(f"line {number} may have an unclosed quotation mark: {error}") from None


def _refuse_swallowed_rows(row: list[str], separator: str, number: int) -> None:
    """A quoted cell may span lines, but not lines that are rows of the table."""
    for line in (line for cell in row for line in cell.split("\n")[1:]):
        parts = line.split(separator)
        if len(parts) >= len(row) and any(map(is_value, parts)):
            raise DataError(
                f"a quotation mark on line {number} is not closed, and hides the rows below it"
            )


def find_separator(lines: Sequence[str], options: Options) -> str | None:
    """The separator that puts a value in the most rows, or None for a single column."""
    scores = {separator: _score(lines, separator) for separator in (*_SEPARATORS, SPACES)}
    best = max(_SEPARATORS, key=scores.__getitem__)
    if scores[best] and _names_columns(lines, best, options):
        return best
    # Spaces also split titles and notes, so they need a clear lead, except over decimal commas.
    if scores[SPACES] > 2 * scores[best] or (
        best == "," and scores[SPACES] >= scores[best] and _commas_are_in_numbers(lines)
    ):
        best = SPACES
    if scores[best] == 0 or _is_one_column(lines, best, scores[best], options):
        return None
    return best


def _names_columns(lines: Sequence[str], separator: str, options: Options) -> bool:
    """Whether this separator gives a header of several names, one of them known."""
    found = find_header(split(lines, separator)[0], options).names
    return extent(found) > 1 and any(map(names.role_of, found))


def _commas_are_in_numbers(lines: Sequence[str]) -> bool:
    below_titles = lines[len(lines) // 2 :]
    return all(is_number(cell) for line in below_titles for cell in line.split() if "," in cell)


def _score(lines: Sequence[str], separator: str) -> int:
    # Line by line, so that a stray quotation mark cannot hide the rest.
    rows = (split([line[:2000]], separator)[0][0] for line in lines)
    return sum(len(row) > 1 and any(map(is_measured, row)) for row in rows)


def _is_one_column(lines: Sequence[str], separator: str, score: int, options: Options) -> bool:
    """Whether the separator is only part of a title, or of numbers such as 12,5 or 1 200."""
    header = find_header(split(lines, separator)[0], options)
    values = [text for line in lines if _is_one_value(text := line.strip().strip('"'))]
    with_separator = [text for text in values if separator in text]
    if len(values) - len(with_separator) > score:
        return True
    if len(with_separator) < score - header.titles or not with_separator:
        return False
    if separator == "," and options.decimal is not None:
        return options.decimal == "," or all(re.search(r",\d{3}\b", t) for t in with_separator)
    if len(values) > len(with_separator):
        return separator == "," or extent(header.names) < 2 < len(values)
    # Every line splits in two. Only a name for the whole column says that it should not.
    whole = find_header(split(lines, None)[0], options)
    could_be_flags = all(re.fullmatch(r"\d+,[01]", text) for text in values)
    names_two_roles = len(set(map(names.role_of, header.names)) - {None}) > 1
    return any(map(names.role_of, whole.names)) and not (could_be_flags or names_two_roles)


def _is_one_value(text: str) -> bool:
    number, _, unit = text.rpartition(" ")
    if unit == "h" or (unit.lower() in names.UNITS and len(unit) > 1):
        text = number
    is_list = re.fullmatch(NUMBER, text) and re.search(r",\d{1,2},|,\d{4,},|\.\d+[,.].*\.", text)
    return is_value(text) and not is_list
