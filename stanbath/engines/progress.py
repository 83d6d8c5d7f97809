"""Progress bars, for a sampling run and for anything else that is long."""

import io
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PROGRESS_LINE = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+) /")
_DIVERTING = threading.Lock()


def shows_progress(requested: bool | None) -> bool:
    """Unless told otherwise, show progress only to a person: at a terminal or in a notebook."""
    if requested is not None:
        return requested
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int, label: str, shown: bool = True, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, desc=label, leave=False, disable=not shown, **options)


@contextmanager
def counted(total: int, label: str, shown: bool | None = None) -> Iterator[Callable[[], object]]:
    """Gives what to call after each step. The bar appears only once a second has passed."""
    if not shows_progress(shown):
        yield lambda: None
        return
    with progress_bar(total, label, delay=1) as bar:
        yield bar.update


class ChainProgress(io.StringIO):
    """A stream that turns Stan's iteration lines into one bar on standard error."""

    def __init__(self, total: int) -> None:
        super().__init__()
        self._bar = progress_bar(total, "Sampling")
        self._reached: dict[str, int] = {}

    def write(self, text: str) -> int:
        for chain, iteration in _PROGRESS_LINE.findall(text):
            self._bar.update(int(iteration) - self._reached.get(chain, 0))
            self._reached[chain] = int(iteration)
        return len(text)

    def close(self) -> None:
        self._bar.close()
        super().close()


class _StdoutByThread:
    def __init__(self, original: Any) -> None:
        self.original = original
        self.streams: dict[int, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self.streams.get(threading.get_ident(), self.original), name)


@contextmanager
def diverting_stdout(stream: Any) -> Iterator[None]:
    """Like `redirect_stdout`, but what other threads print goes where it did."""
    with _DIVERTING:
        current: Any = sys.stdout
        router = current if isinstance(current, _StdoutByThread) else _StdoutByThread(current)
        router.streams[threading.get_ident()] = stream
        sys.stdout = router
    try:
        yield
    finally:
        with _DIVERTING:
            del router.streams[threading.get_ident()]
            if not router.streams and sys.stdout is router:
                sys.stdout = router.original
