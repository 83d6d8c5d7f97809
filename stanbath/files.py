"""Writes a file whole or not at all."""

import os
import secrets
import shutil
from os import PathLike
from pathlib import Path


def write_atomically(path: str | PathLike[str], content: bytes, *, durable: bool = True) -> None:
    """An earlier file of that name stays as it is until the new one is complete."""
    target = Path(path)
    if target.exists() and not (target.is_file() or target.is_dir()):
        target.write_bytes(content)  # a device or a pipe must not be replaced
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
