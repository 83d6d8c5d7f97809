"""How many cores a job may use, and threads for work that leaves the interpreter's lock."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")
_POOL_NAME = "stanbath-pool"
_BLAS_LOCK = threading.RLock()
_ARE_CORES_TAKEN = ContextVar("are_cores_taken", default=False)
_QUOTA_FILES = {  # of control groups, version 2 and version 1
    "sys/fs/cgroup": ("cpu.max",),
    "sys/fs/cgroup/cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us"),
}


def available_cores(*, heed_openmp: bool = True) -> int:
    """joblib, Dask and most clusters set OMP_NUM_THREADS, so that nested jobs do not crowd."""
    stated = os.environ.get("STANBATH_CORES", "")
    if stated and not (stated.isdecimal() and int(stated)):
        raise ValueError(f"STANBATH_CORES must be a whole number, 1 or more, not {stated!r}")
    if _ARE_CORES_TAKEN.get():
        return 1
    limit = stated or os.environ.get("OMP_NUM_THREADS", "") * heed_openmp
    if limit.isdecimal() and int(limit):
        return int(limit)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, cpu_quota())))


@contextmanager
def on_one_core() -> Iterator[None]:
    """For an item of a job that has shared the cores out already."""
    token = _ARE_CORES_TAKEN.set(True)
    try:
        yield
    finally:
        _ARE_CORES_TAKEN.reset(token)


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux allows, as in a container. Without a limit, inf.

    joblib reads only the top control group, and would add a tenth of a second to every start.
    """
    groups, quotas = {PurePosixPath("/")}, [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {PurePosixPath(path), *PurePosixPath(path).parents}
    for group, (mount, names) in product(groups, _QUOTA_FILES.items()):
        with suppress(OSError, ValueError):  # among them "max", for no limit
            folder = root / mount / group.relative_to("/")
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            quotas += [quota / period] if min(quota, period) > 0 else []
    return min(quotas)


def map_in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """In order. Ctrl-C waits only for the items that have begun."""
    listed = list(items)
    threads = min(len(listed), available_cores()) if len(listed) > 1 and not _is_in_pool() else 1
    if threads == 1:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(threads, _POOL_NAME) as pool:
        return list(pool.map(function, listed))


def _is_in_pool() -> bool:
    return threading.current_thread().name.startswith(_POOL_NAME)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More would round differently, and a seed must give the same draws on any number of cores.

    They would also spin for a tenth of a second afterwards, on the cores that Stan needs.
    """
    with _BLAS_LOCK, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
