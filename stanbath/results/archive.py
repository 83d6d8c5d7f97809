"""The container of a saved run: a zip file of JSON, text and NumPy arrays."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from stanbath.data.zip_limits import refuse_expansion
from stanbath.errors import DataError
from stanbath.files import write_atomically

FORMAT = "stanbath run"
FORMAT_VERSION = 5
# Members in such a folder can be so regular that, compressed, they would pass for a zip bomb.
UNCOMPRESSED = "rows/"
_MANIFEST = "run.json"
_MAX_TEXT_BYTES = 20_000_000  # parsed, JSON takes many times its size
# What reading a damaged or foreign file can raise, at any depth.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, KeyError, IndexError, TypeError, ValueError,
    AttributeError, NotImplementedError, RuntimeError, MemoryError, OSError,
)  # fmt: skip


def strict_json(value: Any, non_finite: Any = str) -> Any:
    """Plain lists, dicts and numbers. JSON has no inf or NaN, so `non_finite` converts them."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict_json(item, non_finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item, non_finite) for item in value]
    return non_finite(value) if isinstance(value, float) and not math.isfinite(value) else value


def write_archive(
    path: str | PathLike[str], manifest: dict, members: Mapping[str, Any], version: int
) -> None:
    """`members` are arrays or text, by file name."""
    header = {"format": FORMAT, "format_version": version}
    text = json.dumps(strict_json(header | manifest), indent=1, allow_nan=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in {_MANIFEST: text, **members}.items():
            entry = zipfile.ZipInfo(name) if f"/{UNCOMPRESSED}" in f"/{name}" else name
            with archive.open(entry, "w", force_zip64=True) as member:
                if isinstance(content, str):
                    member.write(content.encode())
                else:
                    np.lib.format.write_array(member, np.asarray(content), allow_pickle=False)
    write_atomically(path, buffer.getvalue())


class ArchiveReader:
    """Members are read into memory by name; nothing is ever extracted."""

    def __init__(self, archive: zipfile.ZipFile, file_size: int) -> None:
        refuse_expansion(archive.infolist(), file_size)
        self._archive = archive
        self._unread = set(archive.namelist())
        self.manifest = json.loads(self.text(_MANIFEST))

    def _read(self, name: str, limit: float = math.inf) -> bytes:
        """Each member only once, and no further than it declares, so that the limits hold."""
        size = self._archive.getinfo(name).file_size
        if name not in self._unread:
            raise ValueError(f"two results share {name}")
        if size > limit:
            raise ValueError(f"{name} has {size:,} bytes, past the limit of {limit:,} for a text")
        self._unread.remove(name)
        with self._archive.open(name) as member:
            return member.read(size)

    def text(self, name: str) -> str:
        return self._read(name, _MAX_TEXT_BYTES).decode()

    def array(self, name: str, shape: tuple[int | None, ...]) -> Any:
        """An array of numbers of this shape, in which None stands for any length."""
        array = np.lib.format.read_array(io.BytesIO(self._read(name)), allow_pickle=False)
        fits = array.ndim == len(shape) and all(
            want in (None, have) for want, have in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind not in "fi":
            raise ValueError(f"{name} holds {array.dtype} values of shape {array.shape}")
        return array


@contextmanager
def read_archive(path: str | PathLike[str]) -> Iterator[ArchiveReader]:
    """Whatever goes wrong while the file is being read becomes a DataError that names it."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                reader = ArchiveReader(archive, file.seek(0, io.SEEK_END))
                if reader.manifest["format"] != FORMAT:
                    raise ValueError(f"its format is {reader.manifest['format']!r}")
                version = reader.manifest["format_version"]
                if version > FORMAT_VERSION:
                    raise _NewerFormat(version)
                yield reader
        except _NewerFormat as newer:
            raise DataError(
                f"{path} is in format version {newer}, and this stanbath reads up to version "
                f"{FORMAT_VERSION}. Upgrade stanbath to open it."
            ) from None
        except _DAMAGE as error:
            cause = f"missing {error}" if isinstance(error, KeyError) else str(error)
            raise DataError(f"{path} is damaged, or is not a saved run: {cause}") from None


class _NewerFormat(Exception):
    pass
