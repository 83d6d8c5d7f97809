"""Shares the independent items of a job among the cores.

The caller works through the items itself, and workers take some once they have started. So a short
job never waits for them. An item gives the same result wherever it runs, and one that a worker
cannot finish quietly is left to the caller, who then meets its error or warning at first hand.
"""

import io
import os
import pickle
import queue
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Generic, TypeVar

from stanbath.cores import available_cores, on_one_core
from stanbath.engines import side_process
from stanbath.engines.optimiser import Stuck
from stanbath.errors import EngineError, FitWarning
from stanbath.progress import counted

T = TypeVar("T")
_MOST_WORKERS = 7  # each takes a second to start, and about 150 MB
_ITEMS_PER_WORKER = 3
_WORTH_STARTING = 0.15  # seconds that a job must have lasted
_IDLE_SECONDS = 20
_MOST_BYTES = 64 << 20  # beyond this, threads already share the passes over the rows
_WORKERS: dict[int, list["_Worker"]] = {}  # by process, since a fork has none of its parent's
_LOCK = threading.Lock()
_job_here: tuple[Callable[[int], Any], dict[int, int], list[Any]] | None = None  # in a worker


def map_on_cores(
    task: Callable[[int], T], count: int, label: str, shown: bool | None, may_share: bool = True
) -> list[T]:
    """`task` of each number below `count`, with a progress bar."""
    with begun_on_cores(task, count, may_share and count >= _ITEMS_PER_WORKER) as job:
        return job.results(label, shown)


@contextmanager
def begun_on_cores(
    task: Callable[[int], T], count: int, may_share: bool, items_per_worker: int = _ITEMS_PER_WORKER
) -> Iterator["Job[T]"]:
    """Workers begin on the items while the caller does something else."""
    helpers = min(available_cores() - 1, max(count // items_per_worker, 1), _MOST_WORKERS)
    is_main = threading.current_thread() is threading.main_thread()
    with Job(task, count).shared_with(helpers * (may_share and is_main)) as job:
        yield job


def stream_on_cores(
    task: Callable[[int], T], count: int, cores: int
) -> Generator[tuple[int, T], None, None]:
    """For a long job that may be stopped: the items begin in order, and come as they finish."""
    helpers = min(cores, count) - 1

    def within_its_core(number: int) -> T:
        with on_one_core():
            return task(number)

    job = Job(within_its_core if helpers else task, count, in_order=True)
    with job.shared_with(helpers):
        yield from job.finished()


def start_workers(warm_up: Callable[[], None]) -> None:
    """So that they have done their imports by the time that a job comes."""
    _hand_out(warm_up, min(available_cores() - 1, _MOST_WORKERS))


class Job(Generic[T]):
    def __init__(self, task: Callable[[int], T], count: int, in_order: bool = False) -> None:
        self._task, self._count, self._waiting = task, count, deque(range(count))
        # As a rule the workers start from the far end, where the slowest models are.
        self._take_for_worker = self._waiting.popleft if in_order else self._waiting.pop
        self._returned: queue.SimpleQueue[tuple[int, bytes | None]] = queue.SimpleQueue()
        self._busy: set[Any] = set()
        self._shared: list[Any] = []
        self._packed = b""
        self.is_over = threading.Event()

    @contextmanager
    def shared_with(self, helpers: int) -> Iterator["Job[T]"]:
        try:
            if helpers > 0 and self._pack():
                _hand_out(self, helpers)
            yield self
        finally:  # after Ctrl-C or an error, a worker must not go on
            self.is_over.set()
            for process in list(self._busy):
                process.kill()

    def _pack(self) -> bool:
        """Our own objects are listed, so that a result can refer to them and not to copies."""
        import cloudpickle

        shared: dict[int, Any] = {}
        file = io.BytesIO()

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, item: Any) -> None:
                if type(item).__module__.startswith("stanbath."):
                    shared[id(item)] = item
                if file.tell() > _MOST_BYTES:
                    raise pickle.PicklingError

        try:
            pickler = Pickler(file)
            pickler.dump(self._task)
            self._shared = list(shared.values())
            pickler.dump(self._shared)
        except (pickle.PicklingError, TypeError, AttributeError):
            return False
        self._packed = file.getvalue()
        return True

    def results(self, label: str, shown: bool | None = None) -> list[T]:
        """In the order of the items, with a progress bar."""
        results: dict[int, T] = {}
        with counted(self._count, label, shown) as advance:
            for number, result in self.finished():
                results[number] = result
                advance()
        return [results[number] for number in range(self._count)]

    def finished(self) -> Iterator[tuple[int, T]]:
        """The caller does the items that no worker has taken."""
        for _ in range(self._count):
            number, packed = self._next()
            if packed is None:
                yield number, self._task(number)
            else:
                yield number, _Unpickler(packed, self._shared).load()

    def _next(self) -> tuple[int, bytes | None]:
        with suppress(IndexError):
            if self._returned.empty():
                return self._waiting.popleft(), None
        while True:
            with suppress(queue.Empty):  # on Windows, Ctrl-C cannot end a wait
                return self._returned.get(timeout=0.1)

    @property
    def has_items(self) -> bool:
        return bool(self._waiting) and not self.is_over.is_set()

    def help(self) -> None:
        """In a worker's thread, until the items run out or its process ends."""
        side_process.call_aside(partial(_take_job, self._packed))
        process = side_process.side_process()
        while self.has_items:
            number, packed = self._take_for_worker(), None
            self._busy.add(process)
            try:
                packed = side_process.call_aside(partial(_run_item, number))
            except (Stuck, EngineError):  # that item is the caller's, and a new process goes on
                return
            finally:
                self._busy.discard(process)
                self._returned.put((number, packed))


_Order = Job[Any] | Callable[[], None]


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(packed))
        self._shared = shared

    def persistent_load(self, place: int) -> Any:
        return self._shared[place]


class _Worker(threading.Thread):
    """Its side process does the work, and ends with it once it has been idle for a while."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inbox: queue.SimpleQueue[_Order] = queue.SimpleQueue()
        self._has_started = False

    def run(self) -> None:
        while (job := self._wait()) is not None:
            with suppress(Exception):  # whatever it leaves undone, the caller does
                self._serve(job)

    def _wait(self) -> _Order | None:
        with suppress(queue.Empty):
            return self.inbox.get(timeout=_IDLE_SECONDS)
        with _LOCK:
            if not self.inbox.empty():
                return self.inbox.get()
            _WORKERS[os.getpid()].remove(self)
        return None

    def _serve(self, job: _Order) -> None:
        if not isinstance(job, Job):
            self._has_started = True
            side_process.call_aside(job)
        elif not job.is_over.wait(0 if self._has_started else _WORTH_STARTING):
            self._has_started = True
            while job.has_items:
                job.help()


def _hand_out(job: _Order, count: int) -> None:
    with _LOCK:
        workers = _WORKERS.setdefault(os.getpid(), [])
        while len(workers) < count:
            workers.append(_Worker())
            workers[-1].start()
        for worker in workers[:count]:
            worker.inbox.put(job)


def _take_job(packed: bytes) -> None:
    global _job_here
    os.environ["STANBATH_CORES"] = "1"
    sys.stderr = io.StringIO()  # which is no terminal, so no bar shows
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    task, shared = unpickler.load(), unpickler.load()
    _job_here = task, {id(item): place for place, item in enumerate(shared)}, shared


def _run_item(number: int) -> bytes | None:
    assert _job_here is not None
    task, places, _ = _job_here

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return places.get(id(item))

    file = io.BytesIO()
    with suppress(Exception), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        Pickler(file).dump(task(number))
        return None if caught else file.getvalue()
    return None
