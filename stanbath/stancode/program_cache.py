"""The user's cache of compiled programs."""

import atexit
import hashlib
import os
import shutil
import stat
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from stanbath.files import write_atomically

_MOST_ENTRIES = 2000  # of about 20 kB


def cache_folder() -> Path:
    """The user's own, or for a user with no home to write to, one among the temporary files."""
    from platformdirs import user_cache_path

    if stated := os.environ.get("STANBATH_CACHE"):
        return Path(stated).absolute()
    with suppress(RuntimeError, KeyError, OSError):
        folder = user_cache_path("stanbath")
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        if folder.is_absolute() and os.access(nearest, os.W_OK):
            return folder
    return _temporary_folder()


@cache
def _temporary_folder() -> Path:
    """What is in it gets run, so it must be one that no other user can have written to."""
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        folder = Path(tempfile.gettempdir(), f"stanbath-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if (
            stat.S_ISDIR(found.st_mode)
            and found.st_uid == os.getuid()
            and not found.st_mode & 0o077
        ):
            return folder
    try:
        private = tempfile.mkdtemp(prefix="stanbath-")
    except OSError:
        return Path(os.devnull)  # nothing can be written anywhere, which costs only time
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def cached_text(key: str, make: Callable[[], str]) -> str:
    """What `make` gave for this key before, if that is intact. A broken cache costs only time."""
    if (kept := recall(key)) is not None:
        return kept.decode()
    keep(key, (text := make()).encode())
    return text


def recall(key: str) -> bytes | None:
    with suppress(OSError, zlib.error):
        return zlib.decompress(_path_of(key).read_bytes())
    return None


def keep(key: str, content: bytes) -> None:
    path = _path_of(key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        _make_room(path.parent)
        write_atomically(path, zlib.compress(content, 1), durable=False)


def _path_of(key: str) -> Path:
    return cache_folder() / "embedded" / hashlib.sha256(key.encode()).hexdigest()[:32]


def _make_room(folder: Path) -> None:
    if len(names := os.listdir(folder)) >= _MOST_ENTRIES:
        for old in sorted((folder / name for name in names), key=os.path.getmtime)[
            : len(names) // 2
        ]:
            old.unlink(missing_ok=True)
