"""The progress bar of a sampling run."""

import io
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stanbath.progress import progress_bar

_PROGRESS_LINE = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+) /")
_DIVERTING = threading.Lock()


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
