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
    path = cache_folder() / "embedded" / hashlib.sha256(key.encode()).hexdigest()[:32]
    with suppress(OSError, zlib.error):
        return zlib.decompress(path.read_bytes()).decode()
    text = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        _make_room(path.parent)
        write_atomically(path, zlib.compress(text.encode(), 1), durable=False)
    return text


def _make_room(folder: Path) -> None:
    if len(names := os.listdir(folder)) >= _MOST_ENTRIES:
        for old in sorted((folder / name for name in names), key=os.path.getmtime)[
            : len(names) // 2
        ]:
            old.unlink(missing_ok=True)
