"""Runs replicates in this process or on the local cores."""

from collections.abc import Generator, Sequence
from contextlib import closing

import numpy as np

from stanbath.cores import available_cores
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.workers import stream_on_cores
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
    # The workers get a copy of this, which is far smaller than the keys.
    places = np.array([replicate * len(cells) + cell for cell, replicate in keys], dtype=np.uint32)

    def run(number: int) -> Replicate:
        replicate, cell = divmod(int(places[number]), len(cells))
        return run_replicate(cells[cell], replicate)

    cores = workers or available_cores(heed_openmp=False)
    with closing(stream_on_cores(run, len(keys), cores)) as finished:
        yield from ((keys[number], replicate) for number, replicate in finished)
