"""The user's cache of compiled programs."""

import hashlib
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stanbath.files import write_atomically

_MOST_ENTRIES = 2000  # of about 20 kB


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("STANBATH_CACHE") or user_cache_path("stanbath")).absolute()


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
