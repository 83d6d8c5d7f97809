"""Turns an engine's name into the engine."""

import os
import sys

from stanbath.defaults import ENGINE_NAMES
from stanbath.engines.cmdstan_build import (
    cache_folder,
    check_can_compile,
    compiled_model,
    find_cmdstan,
    has_sign_of_cmdstan,
)
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine, Program
from stanbath.errors import EngineError, check_choice

# A compilation can take a minute to fail, so "auto" tries each installation only until one does.
_FAILED_SETUPS: set[tuple[object, ...]] = set()


def choose_engine(name: str, program: Program | None = None, *, many_fits: bool = False) -> Engine:
    """For "auto": STANBATH_ENGINE if set, else for one fit CmdStan, if it can run `program`."""
    check_choice("engine", name, ENGINE_NAMES)
    if name == "auto":
        name = os.environ.get("STANBATH_ENGINE", "").strip().lower() or "auto"
        check_choice("engine in STANBATH_ENGINE", name, ENGINE_NAMES)
    if name == "embedded" or (name == "auto" and (many_fits or not _cmdstan_works(program))):
        return EMBEDDED
    find_cmdstan()
    from stanbath.engines.cmdstan import CMDSTAN

    return CMDSTAN


def _cmdstan_works(program: Program | None) -> bool:
    """If there is a CmdStan but it does not work, say so once."""
    if not has_sign_of_cmdstan():
        return False
    setup = os.environ.get("CMDSTAN"), os.environ.get("PATH"), cache_folder()
    # A user's own code may be at fault, which says nothing of the other families.
    attempt = (*setup, program.code) if program and program.has_users_code else setup
    if _FAILED_SETUPS & {setup, attempt}:
        return False
    try:
        if program is None:
            check_can_compile()
        else:
            compiled_model(program)
    except EngineError as error:
        _FAILED_SETUPS.add(attempt)
        print(
            f"Using the embedded engine, since CmdStan does not work. {str(error).splitlines()[0]}",
            file=sys.stderr,
        )
        return False
    return True
