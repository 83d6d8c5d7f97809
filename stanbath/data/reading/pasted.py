"""A pasted list of times, with several on a line."""

import re
from collections.abc import Sequence
from itertools import pairwise

from stanbath.data.reading import names
from stanbath.data.reading.cells import is_number, is_value, text_of
from stanbath.data.reading.options import Options
from stanbath.data.reading.source import check_row_count
from stanbath.data.reading.table import Table, make_columns

EVERY_CELL = "all"  # as the time column, this says that the whole file is one list
_WRAPPING = re.compile(r"^(?:[\w.]+ *(?:=|<-) *)?(?:c?\(|\[|\{)|[)\]}]$|\.$")
_WORD = re.compile(r"[^,;\s]+")
_SPACE_IN_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
# More than three groups of digits are more likely times of three digits each.
_WITH_THOUSANDS = re.compile(r"[<>]?[1-9]\d{0,2}((,\d{3}){1,2}(\.\d+)?|(\.\d{3}){1,2},\d+)\+?")
_STILL_SEVERAL = re.compile(r"[\d+] +\d|('\d{3}){3}")


def read_list(lines: Sequence[str], options: Options) -> Table | None:
    """The numbers as one column, or None if the text could as well be a table."""
    is_declared = options.columns.get("time") == EVERY_CELL
    if options.columns and not is_declared:
        return None
    texts = [_WRAPPING.sub("", text_of(line)) for line in lines]
    start = next((i for i, text in enumerate(texts) if _starts_the_list(text)), len(texts))
    titles = [text_of(lines[i]) for i in range(start) if _WORD.search(texts[i])]
    rows: dict[int, list[str]] = {}
    for number, items in enumerate(_items(texts[start:], options.decimal), start + 1):
        if not items:
            continue
        if not (is_declared or all(map(is_number, items))):
            return None
        rows[number] = items
        if len(rows) == 50 and not (is_declared or _is_list(rows, lines, titles)):
            return None
    if not rows or not (is_declared or _is_list(rows, lines, titles)):
        return None
    places = [f"{number}, item {i + 1}" for number, row in rows.items() for i in range(len(row))]
    check_row_count(len(places))
    name = titles.pop() if titles and names.role_of(titles[-1]) == "time" else ""
    table = Table(make_columns([name], [[item for row in rows.values() for item in row]]), places)
    table.notes.append("read as one list of times")
    if titles:
        table.notes.append(f"skipped the text above line {min(rows)}")
    return table


def _starts_the_list(text: str) -> bool:
    """A line that ends in several numbers is no title, even if a label or a slip comes first."""
    words = _WORD.findall(text)
    return any(map(is_value, words[:1])) or (len(words) > 3 and all(map(is_number, words[-3:])))


def _items(texts: list[str], decimal: str | None) -> list[list[str]]:
    """Each line's items. The whole list decides what a space or a comma means."""
    joined = [_SPACE_IN_THOUSANDS.sub("'", text) for text in texts]
    has_separator = any(re.search(r"(?:[;\t]|, ) *\d", text) for text in texts)
    if has_separator and not any(map(_STILL_SEVERAL.search, joined)):
        texts = joined  # as in 950; 1 200
    rows = [[word.rstrip(",") for word in re.findall(r"[^;\s]+", text)] for text in texts]
    if decimal != "," and _commas_separate(rows):
        rows = [",".join(row).split(",") for row in rows]
    return [[item for item in row if item] for row in rows]


def _commas_separate(rows: list[list[str]]) -> bool:
    """Between spaces a comma may mark decimals or thousands, which the column then decides."""
    words = [word for row in rows if len(row) > 1 for word in row if "," in word]
    return not words or any(
        re.search(r"[.,].*,", word) and not _WITH_THOUSANDS.fullmatch(word) for word in words
    )


def _is_list(rows: dict[int, list[str]], lines: Sequence[str], titles: list[str]) -> bool:
    widths = [len(row) for row in rows.values()]
    has_empty_cell = any(re.search(r"(?:^|[,;\t]) *[,;\t]", lines[n - 1].rstrip()) for n in rows)
    if max(widths) < 3 or has_empty_cell or (titles and _is_header(titles[-1], widths[0])):
        return False
    if len(rows) == 1:
        return True
    runs_on = [lines[number - 1].rstrip().endswith((",", ";")) for number in rows]
    is_wrapped = min(widths[:-1]) >= 6 and widths[-1] < min(widths[:-1]) - 1
    return (all(runs_on[:-1]) and not runs_on[-1]) or is_wrapped or _is_sorted(rows)


def _is_header(line: str, width: int) -> bool:
    """Whether the line above the numbers names columns, or is a title such as 'Failure times'."""
    if re.search(r"[;\t|]|,.*,", line):
        return True
    parts = re.split(r"[,\s]+", re.sub(r"[(\[].*?[)\]]", "", line).strip())
    return len(parts) == width or ("," in line and names.role_of(parts[0]) is not None)


def _is_sorted(rows: dict[int, list[str]]) -> bool:
    try:
        times = [float(item.rstrip("+")) for row in rows.values() for item in row]
    except ValueError:
        return False
    return len(times) > 6 and all(first <= second for first, second in pairwise(times))
