"""The exceptions and the warning that stanbath raises."""

import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from inspect import currentframe

_QUIET = ContextVar("quiet", default=False)
_FILTERING = threading.RLock()
_MOST_LISTED = 60


class DataError(ValueError):
    """The data are impossible, ambiguous or unreadable."""


class RowError(DataError):
    """A fault in one row. A file reader uses `index` to name the line instead."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(index, cause)
        self.index = index
        self.cause = cause

    def __str__(self) -> str:
        return f"row {self.index + 1}: {self.cause}"


class FitError(RuntimeError):
    """No estimate exists for these data and this model, or none could be found."""


class EngineError(RuntimeError):
    """A Stan engine is missing or failed."""


class FitWarning(UserWarning):
    """A statistical reason not to trust a result."""


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Raise a warning that points at the caller's line, not at ours."""
    if _QUIET.get():
        return
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "stanbath":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_quiet() -> bool:
    """Then a check that could only warn need not run."""
    return _QUIET.get()


@contextmanager
def quietly() -> Iterator[None]:
    """For simulated data, whose warnings would bury those of the real data. In this thread."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


@contextmanager
def ignoring(category: type[Warning], *, message: str = "", module: str = "") -> Iterator[None]:
    """Hide a library's warning. The filters belong to the whole process, so keep this one narrow.

    Two threads that overlapped here would restore each other's filters, so they take turns.
    """
    with _FILTERING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category, module)
        yield


def unknown_choice(what: str, given: object, choices: Collection[str]) -> str:
    """The message for a name that is not among `choices`, with the nearest ones first."""
    near = get_close_matches(str(given).lower(), list(choices), n=3, cutoff=0.6)
    hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    more = f" and {len(choices) - _MOST_LISTED:,} more" * (len(choices) > _MOST_LISTED)
    listed = ", ".join(list(choices)[:_MOST_LISTED])
    return f"Unknown {what} {given!r}.{hint} The choices are: {listed}{more}."


def check_choice(what: str, given: object, choices: Collection[str]) -> None:
    if given not in choices:
        raise ValueError(unknown_choice(what, given, choices))
