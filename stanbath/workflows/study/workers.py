"""Runs replicates in this process or on the local cores."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import cache

import joblib
import numpy as np
import psutil

from stanbath.cores import available_cores
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.version import __version__
from stanbath.workflows.study.cells import Cell
from stanbath.workflows.study.checkpoint import Key
from stanbath.workflows.study.replicate import Replicate, run_replicate


def software(engine: str) -> dict[str, str]:
    """The versions that must agree for replicates to be pooled."""
    stan = EMBEDDED.versions() | choose_engine(engine).versions()
    return {"stanbath": __version__, "numpy": np.__version__, **stan}


def run_locally(
    cells: Sequence[Cell], keys: Sequence[Key], workers: int | None
) -> Generator[tuple[Key, Replicate], None, None]:
    """The replicates of these keys, in the order in which they finish."""
    jobs = min(workers or available_cores(heed_openmp=False), len(keys))
    # joblib sizes its batches by their duration, so that quick replicates travel together.
    parallel = joblib.Parallel(jobs, backend="loky", return_as="generator_unordered")
    return parallel(joblib.delayed(_task)(cells[key[0]], key, os.getpid()) for key in keys)


def _task(cell: Cell, key: Key, parent: int) -> tuple[Key, Replicate]:
    if parent != os.getpid():
        os.environ["STANBATH_CORES"] = "1"  # the study's cores are already shared out
        _end_with(parent)
    return key, run_replicate(cell, key[1])


@cache
def _end_with(parent: int) -> None:
    """The workers of a killed study would otherwise wait for it for ever."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
