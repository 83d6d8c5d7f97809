"""From a path or a stream to text, within the size limit."""

import codecs
import os
import sys
from pathlib import Path
from typing import IO, Any

from stanbath.data.reading.options import spell
from stanbath.errors import DataError

MAX_ROWS = 20_000_000
MAX_BYTES = 2_000_000_000
_ROOM_FOR_TITLES = 100  # lines
_CHUNK = 1 << 24

_BYTE_ORDER_MARKS = {  # UTF-32's marks start with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; copy the table into a CSV file",
}


def source_name(source: Any) -> str | None:
    """The file's name without its folder, if it has one."""
    if isinstance(source, str) and source == "-":
        return "standard input"
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(path).name if isinstance(path, str | os.PathLike) else None


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise DataError(
            f"there are more than {MAX_ROWS:,} rows, which is the limit; "
            "merge equal rows and give their number in a count column"
        )


def load(source: Any) -> bytes | str:
    """The whole content of a path, '-' or an open file."""
    try:
        if isinstance(source, str) and source == "-":
            return _read_within_limit(getattr(sys.stdin, "buffer", sys.stdin))
        if hasattr(source, "read"):
            return _read_within_limit(source)
        path = Path(os.path.expanduser(source))
        _check_byte_count(path.stat().st_size)
        with path.open("rb") as file:
            return _read_within_limit(file)
    except OSError as error:
        raise DataError(f"cannot read {str(source)!r}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise DataError(f"{error}; pass the path, or open the file in binary mode") from None


def _check_byte_count(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"the file is larger than {MAX_BYTES:,} bytes, which is the limit; "
            "keep only the columns that describe the lifetimes"
        )


def _read_within_limit(file: IO[Any]) -> bytes | str:
    chunks, size, lines = [], 0, 0
    while chunk := file.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        feed, carriage_return = ("\n", "\r") if isinstance(chunk, str) else (b"\n", b"\r")
        lines += chunk.count(feed) or chunk.count(carriage_return)
        _check_byte_count(size)
        check_row_count(lines - _ROOM_FOR_TITLES)
    return chunks[0][:0].join(chunks) if chunks else ""


def decode(content: bytes | str, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends and no byte-order mark."""
    text = content if isinstance(content, str) else _decode_bytes(content, encoding, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", " ")


def _decode_bytes(content: bytes, encoding: str | None, notes: list[str]) -> str:
    for signature, advice in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise DataError(f"the file is {advice}")
    declared = encoding or _marked_encoding(content)
    try:
        return content.decode(declared or "utf-8")
    except LookupError:
        raise DataError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        if declared:
            line = content.count(b"\n", 0, error.start) + 1
            advice = (
                f"give the right {spell(encoding=...)}"
                if encoding
                else "save the file again as UTF-8"
            )
            raise DataError(f"line {line} is not valid {declared}; {advice}") from None
    if sum(byte < 9 for byte in content[:1000]) > 5:
        raise DataError(
            "the file is neither text nor a workbook, nor of Stata, SPSS, SAS, Parquet or Arrow"
        )
    # Code pages agree on digits and separators, so the wrong one can only garble words.
    notes.append(f"not UTF-8, so read as cp1252; if names look wrong, give {spell(encoding=...)}")
    return content.decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows as a zero beside each digit.
    even, odd = content[:1000:2], content[1:1000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 20:
            return encoding
    return None
