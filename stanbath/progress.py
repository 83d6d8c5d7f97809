"""Signs of progress for whatever takes long, on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 2.0  # seconds, before work that has no count shows itself
_of_this_thread = threading.local()


def shows_progress(requested: bool | None) -> bool:
    """Unless told otherwise, show progress only to a person: at a terminal or in a notebook."""
    if requested is not None:
        return requested
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int | None, label: str, shown: bool = True, **options: Any) -> Any:
    from tqdm import tqdm

    hidden = {} if shown else {"disable": True}  # else TQDM_DISABLE decides
    return tqdm(total=total, desc=label, leave=False, **hidden, **options)


class _Clock(threading.Thread):
    """Shows the time that has passed. It has a thread, since ours may be inside one long call."""

    def __init__(self, label: str) -> None:
        super().__init__(name=label, daemon=True)
        self._is_over = threading.Event()
        self.start()

    def run(self) -> None:
        if self._is_over.wait(_PATIENCE):
            return
        with progress_bar(
            None, self.name, bar_format="{desc}: {n} s", initial=int(_PATIENCE)
        ) as bar:
            while not self._is_over.wait(1):
                bar.update()

    def end(self) -> None:
        self._is_over.set()
        self.join()


@contextmanager
def in_front() -> Iterator[None]:
    """While a bar of its own is open, no other shows."""
    outer, clock = (
        getattr(_of_this_thread, "is_busy", False),
        getattr(_of_this_thread, "clock", None),
    )
    if clock:
        clock.end()
    _of_this_thread.is_busy, _of_this_thread.clock = True, None
    try:
        yield
    finally:
        _of_this_thread.is_busy, _of_this_thread.clock = outer, clock and _Clock(clock.name)


@contextmanager
def working(label: str, shown: bool | None = None) -> Iterator[None]:
    """For work whose steps cannot be counted. It also serves as a decorator."""
    if getattr(_of_this_thread, "is_busy", False):
        yield
        return
    _of_this_thread.is_busy = True
    _of_this_thread.clock = _Clock(label) if shows_progress(shown) else None
    try:
        yield
    finally:
        clock, _of_this_thread.is_busy, _of_this_thread.clock = _of_this_thread.clock, False, None
        if clock:
            clock.end()


@contextmanager
def counted(total: int, label: str, shown: bool | None = None) -> Iterator[Callable[[], object]]:
    """Gives what to call after each step. The bar appears only once a second has passed."""
    if total == 1:
        with working(label, shown):
            yield lambda: None
        return
    with in_front():
        if not shows_progress(shown):
            yield lambda: None
            return
        with progress_bar(total, label, delay=1) as bar:
            yield bar.update
