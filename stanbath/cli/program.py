"""The `stanbath` command."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from stanbath.cli import compare, doctor, export, families, fit, priors, report, rerun, stan, study
from stanbath.errors import EngineError, FitError, FitWarning
from stanbath.version import __version__

_COMMANDS = {
    "report": (report, "average over many models, and write one HTML page"),
    "fit": (fit, "fit one family by one method"),
    "priors": (priors, "list the prior that each parameter will have, without fitting"),
    "compare": (compare, "rank families, or saved runs, by an information criterion or by LOO"),
    "rerun": (rerun, "repeat a saved run and say whether it came out the same"),
    "study": (study, "run a simulation study"),
    "families": (families, "list the families and the hazard shapes that they can take"),
    "stan": (stan, "print a family's fitting program, or its functions for #include"),
    "export": (export, "write the Stan program that hmc runs, with its data, to read or edit"),
    "doctor": (doctor, "show which engines and versions are available"),
}
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stanbath", description="Bathtub-hazard and other lifetime models, fitted by Stan."
    )
    parser.add_argument("--version", action="version", version=f"stanbath {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module, purpose) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    atexit.register(gc.freeze)  # the last collection would take a third of a second
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a file's name may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", FitWarning)
            warnings.showwarning = _show_warning
            status = int(args.run(args))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, OSError, FitError, EngineError) as error:
        is_about_a_file = isinstance(error, OSError) and error.filename
        cause = f"{error.filename}: {error.strerror}" if is_about_a_file else error  # type: ignore[union-attr]
        print(f"stanbath: error: {cause}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("stanbath: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"stanbath: warning: {message}", file=sys.stderr)
