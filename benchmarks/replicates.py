"""Runs the replicates of a benchmark on every core, and keeps them across interruptions."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed


def add_run_arguments(parser: argparse.ArgumentParser, replicates: int) -> None:
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    parser.add_argument("--keep", type=Path, help="a file for each replicate's result")


def run_replicates(
    replicate: Callable[[str, int], dict[str, Any]], names: Sequence[str], args: argparse.Namespace
) -> pd.DataFrame:
    """A row for each result, which names its task under "distribution" and "number"."""
    lines = args.keep.read_text().splitlines() if args.keep and args.keep.exists() else []
    done = {(row["distribution"], row["number"]): row for row in map(json.loads, lines)}
    wanted = [(name, number) for number in range(args.replicates) for name in names]
    tasks = [delayed(replicate)(*task) for task in wanted if task not in done]
    for row in Parallel(args.workers, return_as="generator_unordered")(tasks):
        done[row["distribution"], row["number"]] = row
        if args.keep:
            with args.keep.open("a") as file:
                print(json.dumps(row), file=file)
    return pd.DataFrame([done[task] for task in wanted])
