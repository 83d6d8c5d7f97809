"""Compiles Stan code with stanli, and calls its functions from Python."""

import threading
from functools import lru_cache
from typing import Any

from stanbath.engines.runtime import stanli
from stanbath.errors import EngineError

_COMPILER = threading.Lock()  # stanc is not known to be safe in two threads at once


@lru_cache(maxsize=1024)
def compile_to_mir(code: str, name: str) -> str:
    """Stan's intermediate representation of a program. `name` is for an error message."""
    try:
        with _COMPILER:
            return str(stanli.stan_to_mir(code))
    except RuntimeError as error:
        raise EngineError(f"Stan could not compile the code of {name!r}:\n{error}") from None


class StanFunction:
    """One function of a functions block. It takes its arguments by name."""

    def __init__(self, code: str, function: str, name: str) -> None:
        self._handle = stanli.Function(function, mir=compile_to_mir(code, name))
        self._name = name

    def __call__(self, arguments: dict[str, Any]) -> Any:
        try:
            return self._handle(arguments)
        except RuntimeError as error:
            raise EngineError(f"{self._name} failed in Stan: {error}") from None
