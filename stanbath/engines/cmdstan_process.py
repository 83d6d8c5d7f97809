"""Runs cmdstanpy calls quietly, in a folder of their own, and stops them on Ctrl-C."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import psutil

from stanbath.engines.optimiser import Stuck

T = TypeVar("T")


def run_in_folder(
    work: Callable[[Path], T], parent: Path | None = None, cpu_limit: float | None = None
) -> T:
    """Call `work` with a fresh folder, and leave neither the folder nor a process behind.

    cmdstanpy waits for its processes, and even starts queued chains, after an interrupt. So the
    work runs in a thread, and the processes that name its folder are killed until it returns.
    An optimiser that takes more than `cpu_limit` seconds of processor time raises `Stuck`.
    """
    logger = logging.getLogger("cmdstanpy")
    mute = _Mute()
    logger.addFilter(mute)
    try:
        with (
            TemporaryDirectory(prefix="stanbath_", dir=parent) as folder,
            ThreadPoolExecutor(1) as executor,
        ):
            future = executor.submit(work, Path(folder))
            try:
                while not wait([future], timeout=0.2).done:
                    if cpu_limit is not None and _optimiser_seconds(Path(folder).name) > cpu_limit:
                        raise Stuck
                return future.result()
            finally:
                while not future.done():
                    _kill_processes_naming(Path(folder).name)
                    with suppress(TimeoutError, KeyboardInterrupt):
                        future.exception(timeout=0.02)
    finally:
        logger.removeFilter(mute)


class _Mute(logging.Filter):
    """Failed starts are routine in a search; real failures reach the user as exceptions."""

    def filter(self, record: logging.LogRecord) -> bool:
        return False


def _processes_naming(text: str) -> Iterator[psutil.Process]:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(text in word for word in child.cmdline()):
                yield from [*child.children(recursive=True), child]


def _optimiser_seconds(text: str) -> float:
    seconds = 0.0
    for process in _processes_naming(text):
        with suppress(psutil.Error):
            if "method=optimize" in process.cmdline():
                seconds += sum(process.cpu_times()[:2])
    return seconds


def _kill_processes_naming(text: str) -> None:
    for process in _processes_naming(text):
        with suppress(psutil.Error):
            process.kill()
