"""`stanbath doctor`"""

import argparse
import os

from stanbath.errors import EngineError
from stanbath.formatting import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    from importlib.metadata import version

    from stanbath.engines.choice import choose_engine
    from stanbath.engines.embedded import EMBEDDED
    from stanbath.engines.versions import versions
    from stanbath.stancode.program_cache import cache_folder

    facts = [*versions(EMBEDDED).items(), ("cmdstanpy", version("cmdstanpy"))]
    facts += [("embedded engine", _try_embedded()), ("cmdstan engine", _describe_cmdstan())]
    try:
        single, many = (choose_engine("auto", many_fits=flag).name for flag in (False, True))
        default = f"{single} for a single fit, {many} for jobs of many fits"
    except (EngineError, ValueError) as error:
        default = str(error)
    if os.environ.get("STANBATH_ENGINE"):
        default += " (set by STANBATH_ENGINE)"
    facts += [('engine="auto"', default), ("compiled programs", str(cache_folder()))]
    print(Summary("What stanbath finds here", facts).text())
    return 0


def _try_embedded() -> str:
    from stanbath.model import Model

    try:
        Model("exponential", engine="embedded").mle([1, 2, 3, 4, 5])
    except EngineError as error:
        return f"not working: {error}"
    return "available; a trial fit ran"


def _describe_cmdstan() -> str:
    from stanbath.engines.cmdstan_build import dotted, find_cmdstan, try_to_compile

    try:
        try_to_compile()
    except EngineError as error:
        return f"not available. {error}"
    folder, version = find_cmdstan()
    return f"available: CmdStan {dotted(version)} in {folder}; it has built a program"
