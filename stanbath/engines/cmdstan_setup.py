"""Remembers whether a CmdStan can build a program here, which takes a minute to find out."""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from stanbath.errors import EngineError
from stanbath.files import write_atomically
from stanbath.stancode.program_cache import cache_folder

_WORKS = "It works."
_HOW_TO_REBUILD = "Use the C++ compiler that built it, or run `make clean-all build` there."
_VARIABLES = ("CXX", "CXXFLAGS", "LDFLAGS", "LIBRARY_PATH", "LD_LIBRARY_PATH", "CONDA_PREFIX")
# Faults that no Stan program can cause, and that do not pass by themselves.
_LASTING = re.compile(
    r"undefined reference to|symbol\(s\) not found|cannot find -l|library not found"
    r"|fatal error: .*(No such file|file not found)"
)


def _record_of(cmdstan: Path) -> Path:
    """Its name changes with anything that could mend the build, so a mended one is tried again."""
    compiler = shutil.which((os.environ.get("CXX", "").split() or ["g++"])[0])
    files = [cmdstan / "make" / "local", cmdstan / "src" / "cmdstan" / "main.o", compiler]
    stamps = [
        (str(path), os.path.getmtime(path)) for path in files if path and os.path.exists(path)
    ]
    setup = repr([str(cmdstan), stamps, [os.environ.get(name) for name in _VARIABLES]])
    return cache_folder() / f"cmdstan_{hashlib.sha256(setup.encode()).hexdigest()[:16]}.txt"


def _recalled(cmdstan: Path) -> str:
    with suppress(OSError):
        return _record_of(cmdstan).read_text(encoding="utf-8", errors="replace")
    return ""


def is_known_to_work(cmdstan: Path) -> bool:
    return _recalled(cmdstan) == _WORKS


def refuse_if_known_to_fail(cmdstan: Path) -> None:
    if (fault := _recalled(cmdstan)) not in ("", _WORKS):
        advice = how_to_activate(cmdstan) or _HOW_TO_REBUILD
        raise EngineError(
            f"The CmdStan in {cmdstan} cannot build programs here. {advice} "
            f"To try it again as it is, delete {_record_of(cmdstan)}.\n{fault}"
        )


def remember(cmdstan: Path, failure: str = "") -> None:
    """The outcome of a build: what it printed if it failed, and else nothing."""
    lasting = [line[-300:] for line in failure.splitlines() if _LASTING.search(line)]
    if lasting or not failure:
        with suppress(OSError):
            write_atomically(_record_of(cmdstan), "\n".join(lasting[:3] or [_WORKS]).encode())


def how_to_activate(cmdstan: Path) -> str:
    """For conda's CmdStan outside its environment, and otherwise nothing."""
    prefix = next((p for p in cmdstan.resolve().parents[:3] if (p / "conda-meta").is_dir()), None)
    if prefix is None or (shutil.which(os.environ.get("CXX", "")) or "").startswith(str(prefix)):
        return ""
    return (
        "It is conda's, and needs the compiler that its environment sets when it is activated. Run "
        f"`conda activate {prefix}`, or the same with micromamba, before Python starts."
    )
