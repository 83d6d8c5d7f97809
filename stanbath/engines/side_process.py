"""A process beside each thread, for what Stan cannot safely do in ours.

That is the optimiser, which cannot be stopped from within (optimiser.py), and any gradient that
another thread asks for (runtime.py). It is a plain subprocess because Dask's workers are daemons,
to which multiprocessing and joblib refuse children.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeVar

from stanbath.engines.optimiser import Stuck
from stanbath.errors import EngineError

T = TypeVar("T")

_STUCK_STATUS = 97
_POLL_SECONDS = 0.05
_READY = b"stanbath is ready\n"
_of_this_thread = threading.local()
_cpu_deadline = math.inf  # in a side process
is_serving = False  # whether this is one


class CannotStart(EngineError):
    """This Python cannot start another, as in a frozen application or under uWSGI."""


class _Owner:
    """Only its thread refers to it, so the process ends when the thread does."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.process = _start()
        self.end = weakref.finalize(self, _end, self.process, self.pid)
        self._is_ready = False

    def wait_until_ready(self) -> None:
        """Skips whatever Python printed as it started, as a sitecustomize may."""
        assert self.process.stdout
        if not (self._is_ready or any(line.endswith(_READY) for line in self.process.stdout)):
            status = self.process.wait()
            raise CannotStart(f"A process for Stan ended with status {status} as it started.")
        self._is_ready = True


def _start() -> subprocess.Popen[bytes]:
    if not sys.executable or getattr(sys, "frozen", False):
        raise CannotStart("There is no Python executable with which to start a process for Stan.")
    # On Ctrl-C the main thread decides. No other thread hears of it, but through this process.
    on_interrupt = "SIG_IGN" if threading.current_thread() is threading.main_thread() else "SIG_DFL"
    script = (
        f"import signal; signal.signal(signal.SIGINT, signal.{on_interrupt})\n"
        f"from {__name__} import serve; serve()"
    )
    # Idle BLAS threads spin, which would count against the limit on processor time.
    settings = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
        )
    except OSError as error:
        raise CannotStart(f"A process for Stan could not be started: {error}") from None


def _end(process: Any, owner_pid: int) -> None:
    if owner_pid == os.getpid():  # a fork must leave its parent's process alone
        process.kill()
        process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()


def side_process() -> Any:
    """This thread's process, which is started if there is none. It does not wait for that."""
    owner = getattr(_of_this_thread, "owner", None)
    if owner is None or owner.pid != os.getpid() or owner.process.poll() is not None:
        owner = _of_this_thread.owner = _Owner()
    return owner.process


def dismiss() -> None:
    """End this thread's process. The next call starts another."""
    if owner := vars(_of_this_thread).pop("owner", None):
        owner.end()


def call_aside(function: Callable[[], T], meanwhile: Callable[[], Any] | None = None) -> T:
    """The result of a picklable function, computed in this thread's side process."""
    request, process = pickle.dumps(function), side_process()
    try:
        _of_this_thread.owner.wait_until_ready()
        process.stdin.write(request)
        process.stdin.flush()
        if meanwhile:
            meanwhile()
        result, error, cpu_seconds = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)  # for its own status, and not that of being killed
        dismiss()
        if process.returncode == _STUCK_STATUS:
            raise Stuck from None
        raise EngineError(f"Stan's process ended with status {process.returncode}.") from None
    except BaseException:
        dismiss()  # its answer would otherwise pass for that of the next call
        raise
    _of_this_thread.cpu_seconds = cpu_seconds_aside() + cpu_seconds
    if error is not None:
        raise error
    return result


def cpu_seconds_aside() -> float:
    """The processor time that this thread's calls have taken so far."""
    return getattr(_of_this_thread, "cpu_seconds", 0.0)


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """In a side process, past this much processor time it ends and its caller gets `Stuck`."""
    global _cpu_deadline
    _cpu_deadline = time.process_time() + seconds
    try:
        yield
    finally:
        _cpu_deadline = math.inf


def serve() -> None:
    """Answer calls until the other end closes the pipe."""
    global is_serving
    is_serving = True
    threading.Thread(target=_watch, args=[os.getppid()], daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing which Stan prints is taken for an answer
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), answers:
        answers.write(_READY)
        answers.flush()
        while True:
            _answer(pickle.load(sys.stdin.buffer), answers)


def _answer(function: Callable[[], Any], answers: IO[bytes]) -> None:
    started = time.process_time()
    try:
        answer: tuple[Any, Exception | None] = function(), None
    except Exception as error:
        answer = None, error
    pickle.dump((*answer, time.process_time() - started), answers)
    answers.flush()


def _watch(parent: int) -> None:
    """The process ends itself, so that the limit holds even if its parent was killed."""
    while time.process_time() < _cpu_deadline and _is_alive(parent):
        time.sleep(_POLL_SECONDS)
    os._exit(_STUCK_STATUS)


def _is_alive(parent: int) -> bool:
    if os.name != "nt":
        return os.getppid() == parent
    import psutil  # on Windows an orphan keeps its parent's number

    return bool(psutil.pid_exists(parent))
