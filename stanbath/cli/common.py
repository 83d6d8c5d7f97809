"""What several commands share. Nothing heavy is imported until a command runs."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from stanbath.defaults import ENGINE, ENGINE_NAMES


def add_engine_argument(parser: argparse.ArgumentParser, default: str | None = ENGINE) -> None:
    parser.add_argument("--engine", choices=ENGINE_NAMES, default=default, help="the Stan engine")


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--save", metavar="RUN", type=output_path, help="save the run to this file")


def output_path(text: str) -> Path:
    """Checked at once, so that a long run is not lost to a mistyped folder."""
    path = Path(text)
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is a folder; give a file name")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"{path.parent} is not a folder that can be written to")
    return path


def refuse_overwriting(args: argparse.Namespace, output: Path | None) -> None:
    for what, name in (("data", args.data), ("steps", args.steps)):
        if output and name and output.exists() and Path(name).exists() and output.samefile(name):
            raise ValueError(f"{output} is the {what} file; writing there would destroy it.")


def print_json(value: Any) -> None:
    """Strict JSON, in which a value that is infinite or undefined is null."""
    from stanbath.results.archive import strict_json

    print(json.dumps(strict_json(value, lambda _: None), indent=2, allow_nan=False))
