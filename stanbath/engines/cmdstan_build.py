"""Finds CmdStan, and keeps compiled programs in the user's cache."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from stanbath.engines import cmdstan_setup
from stanbath.engines.protocol import Program
from stanbath.errors import EngineError
from stanbath.stancode.library import bare_code
from stanbath.stancode.program_cache import cache_folder

HOW_TO_INSTALL = (
    "Install it with `python -m cmdstanpy.install_cmdstan` (it needs a C++ compiler and make), or "
    "with `conda install -c conda-forge cmdstan` in an activated environment, or set CMDSTAN to "
    'its folder. engine="embedded" needs no installation.'
)
_TRIAL = "parameters { real x; } model { x ~ std_normal(); }"
_COMPILING = (
    "Compiling a program for {} with CmdStan, which takes about a minute. It is kept for next "
    "time. The optimiser and each kind of posterior have their own."
)


def has_sign_of_cmdstan() -> bool:
    """The two places that cmdstanpy tries, to spare most users the time that it takes to load."""
    return bool(os.environ.get("CMDSTAN")) or any(_default_folder().glob("cmdstan-*"))


def find_cmdstan() -> tuple[Path, tuple[int, ...]]:
    """CmdStan's folder and version, or an EngineError that says what is missing."""
    if has_sign_of_cmdstan():
        import cmdstanpy

        try:
            folder = Path(cmdstanpy.cmdstan_path())
        except ValueError as error:
            raise EngineError(f"CmdStan was not found ({error}). {HOW_TO_INSTALL}") from None
        version = tuple(cmdstanpy.cmdstan_version() or ())[:2]
        oldest = (2, 35) if cmdstanpy.__version__.startswith("1.") else (2, 37)
        if version and version < oldest:
            raise EngineError(
                f"CmdStan {dotted(version)} is too old: with cmdstanpy {cmdstanpy.__version__}, "
                f"{dotted(oldest)} or later is needed. {HOW_TO_INSTALL}"
            )
        return folder, version
    raise EngineError(f"CmdStan was not found. {HOW_TO_INSTALL}")


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version)) or "unknown"


def _default_folder() -> Path:
    return Path(os.path.expanduser("~/.cmdstan"))  # which, unlike Path's, allows for no home


def check_can_compile() -> None:
    """Raise an EngineError that names what CmdStan lacks, before it is asked to compile."""
    folder = find_cmdstan()[0]
    if not (folder / "src" / "cmdstan").is_dir():
        raise EngineError(
            f"The CmdStan in {folder} has no sources, so it cannot compile. Prophet, for one, "
            "points CMDSTAN at such a copy."
        )
    cmdstan_setup.refuse_if_known_to_fail(folder)
    make = os.environ.get("MAKE")
    tools = {"make": [make] if make else ["make", "mingw32-make"]}
    # These may name any compiler, as conda's CmdStan does.
    local = folder / "make" / "local"
    if "CXX" not in os.environ and not (local.is_file() and b"CXX=" in _squeezed(local)):
        tools["a C++ compiler"] = ["g++", "clang++", "c++"]
    missing = [tool for tool, names in tools.items() if not any(map(shutil.which, names))]
    if missing:
        advice = cmdstan_setup.how_to_activate(folder)
        raise EngineError(
            f"CmdStan needs {' and '.join(missing)}, not found on PATH. {advice}".strip()
        )


def try_to_compile() -> None:
    """Raise an EngineError unless CmdStan has built a program as it is now set up, or does so."""
    check_can_compile()
    if not cmdstan_setup.is_known_to_work(find_cmdstan()[0]):
        with tempfile.TemporaryDirectory() as folder:
            _compile_under_lock(_TRIAL, "a trial", Path(folder) / "trial")


def _squeezed(path: Path) -> bytes:
    return re.sub(rb"[ ?:]", b"", path.read_bytes())


def compiled_model(program: Program) -> Any:
    """The program's CmdStanModel, compiled at most once however many processes ask at once."""
    code = program.code
    digest = hashlib.sha256(f"{find_cmdstan()}\n{bare_code(code)}".encode()).hexdigest()[:16]
    executable = cache_folder() / f"{program.name}_{digest}{'.exe' if os.name == 'nt' else ''}"
    if not os.path.exists(executable):
        check_can_compile()
        _compile_under_lock(code, program.name, executable)
    return _load(executable)


@cache
def _load(executable: Path) -> Any:
    from cmdstanpy import CmdStanModel

    from stanbath.engines.cmdstan_process import run_in_folder

    def load(_: Path) -> Any:
        model = CmdStanModel(exe_file=executable)  # which on Windows puts its libraries on PATH
        # Not `exe_info`, since cmdstanpy 1.3 hides its failure.
        subprocess.run([executable, "info"], check=True, capture_output=True)
        return model

    try:
        return run_in_folder(load)
    except subprocess.CalledProcessError as error:
        cause = f"{error} {error.stderr.decode(errors='replace').strip()}"
    except (OSError, RuntimeError, ValueError) as error:
        cause = str(error)
    raise EngineError(f"{executable} does not run; delete it to recompile.\n{cause}")


def _compile_under_lock(code: str, key: str, executable: Path) -> None:
    from cmdstanpy import compile_stan_file
    from filelock import FileLock

    from stanbath.engines.cmdstan_process import run_in_folder

    cmdstan = find_cmdstan()[0]

    def build(folder: Path) -> None:
        source = folder / "model.stan"
        source.write_text(code, encoding="utf-8")
        try:
            built = Path(compile_stan_file(source))
        except (RuntimeError, ValueError) as error:
            cmdstan_setup.remember(cmdstan, str(error) or "It failed.")
            raise
        cmdstan_setup.remember(cmdstan)
        # Renamed into place, so that nobody sees half a file.
        partial = executable.with_suffix(".partial")
        shutil.move(built, partial)
        partial.replace(executable)

    try:
        executable.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(executable.with_suffix(".lock")):
            if not executable.exists():
                cmdstan_setup.refuse_if_known_to_fail(cmdstan)  # as another process has just found
                print(_COMPILING.format(key), file=sys.stderr)
                run_in_folder(build, _folder_that_make_accepts())
    except OSError as error:
        raise EngineError(
            f"Could not build in {executable.parent} ({error}). "
            "Set STANBATH_CACHE to a folder that you can write to."
        ) from None
    except (RuntimeError, ValueError) as error:
        cmdstan_setup.refuse_if_known_to_fail(cmdstan)
        raise EngineError(
            f'CmdStan could not compile {key}; engine="embedded" needs no compiler.\n{error}'
        ) from None


def _folder_that_make_accepts() -> Path | None:
    """make breaks on spaces. Where there is no such folder, cmdstanpy tries a short name."""
    for folder in (Path(tempfile.gettempdir()), cache_folder(), Path("/tmp"), find_cmdstan()[0]):
        if not re.search(r"[\s~]", str(folder.resolve())) and os.access(folder, os.W_OK):
            return folder
    return None
