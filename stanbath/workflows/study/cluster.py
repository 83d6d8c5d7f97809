"""Runs replicates on a Dask cluster."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

from stanbath.engines.side_process import call_aside
from stanbath.errors import EngineError
from stanbath.workflows.study.cells import Cell
from stanbath.workflows.study.checkpoint import Key
from stanbath.workflows.study.replicate import Replicate, run_replicate
from stanbath.workflows.study.workers import software

_SECONDS_TO_WAIT_FOR_A_WORKER = 60
_LARGEST_BATCH = 8  # enough to hide the scheduler's millisecond or so for each task
_BATCHES_IN_FLIGHT = 256


def run_on_cluster(
    cells: Sequence[Cell], keys: Sequence[Key], scheduler: str
) -> Generator[tuple[Key, Replicate], None, None]:
    """The replicates of these keys, in the order in which they finish."""
    with _connect(scheduler) as client:
        from distributed import KilledWorker, as_completed

        _check_cluster(client, cells[0].engine)
        threads = sum(client.nthreads().values()) or 1
        size = max(1, min(_LARGEST_BATCH, len(keys) // (4 * threads)))
        batches = (keys[start : start + size] for start in range(0, len(keys), size))
        # In a partial, the cells are opaque to Dask, which would otherwise search them for tasks.
        futures = (
            client.submit(
                partial(call_aside, partial(_run_batch, [(cells[key[0]], key) for key in batch])),
                pure=False,
                priority=-number,
            )
            for number, batch in enumerate(batches)
        )
        first = list(islice(futures, max(_BATCHES_IN_FLIGHT, 4 * threads)))
        finished = as_completed(first, loop=client.loop)
        del first  # the cluster keeps a result for as long as its future lives
        try:
            for future in finished:
                yield from future.result()
                finished.update(islice(futures, 1))
        except (CancelledError, KilledWorker) as error:
            raise EngineError(f"The Dask cluster lost part of the study: {error}") from None


def _run_batch(tasks: list[tuple[Cell, Key]]) -> list[tuple[Key, Replicate]]:
    return [(key, run_replicate(cell, key[1])) for cell, key in tasks]


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise EngineError("A scheduler needs Dask: pip install 'stanbath[dask]'") from None
    try:
        return Client(scheduler, set_as_default=False)
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {scheduler}: {error}") from None


def _check_cluster(client: Any, engine: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT_FOR_A_WORKER)
    except TimeoutError:
        raise EngineError("The Dask scheduler has no workers.") from None
    try:
        theirs = client.run(software, engine)
    except Exception as error:  # whatever a worker raises, or the scheduler on its behalf
        raise EngineError(f"Every Dask worker needs stanbath and its engine: {error}") from None
    for address, found in theirs.items():
        if found != software(engine):
            raise EngineError(
                f"The Dask worker {address} has {found}, and this machine {software(engine)}. "
                "Install the same versions, or the results would depend on the worker."
            )
