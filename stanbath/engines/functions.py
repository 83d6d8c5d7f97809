"""Compiles Stan code with stanli, and calls its functions from Python."""

import threading
from functools import lru_cache, partial
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.cores import map_in_threads
from stanbath.engines.runtime import stanli
from stanbath.errors import EngineError
from stanbath.stancode.program_cache import cached_text

CHUNK = 16384  # the interpreter's temporaries then stay in the processor's cache
_UNROLLED = (1, 4, 16, 64)
# Once glibc has freed so large a block, it keeps twice as much of its heap for reuse. Until then it
# gives Stan's temporaries back after each call, which makes a simple function five times slower.
np.empty(3 << 20)
_COMPILER = threading.Lock()  # stanc is not known to be safe in two threads at once


@lru_cache(maxsize=1024)
def compile_to_mir(code: str, name: str) -> str:
    """Stan's intermediate representation of a program. `name` is for an error message."""

    def run_stanc() -> str:
        with _COMPILER:
            return str(stanli.stan_to_mir(code))

    try:
        if "#include" in code:  # which may name a file that has changed
            return run_stanc()
        return cached_text(f"{stanli.__version__} {stanli.build_id()}\n{code}", run_stanc)
    except RuntimeError as error:
        raise EngineError(f"Stan could not compile the code of {name!r}:\n{error}") from None


class StanFunction:
    """A function that gives a row of results for each row of its arrays, by name.

    stanli unrolls a function for the last eight lengths that it has met, at the cost of some thirty
    calls, and the last digit then differs. So short arrays are padded to a few lengths, and long
    ones go to the twin that ends in `_long`, which is never unrolled. No result then depends on
    what was asked before.
    """

    def __init__(self, code: str, function: str, name: str, chunk: int = CHUNK) -> None:
        self._mir, self._function = compile_to_mir(code, name), function
        self._name, self._chunk = name, chunk
        self._handles: dict[str, Any] = {}

    def __call__(self, arrays: dict[str, Floats], reals: dict[str, float]) -> Floats:
        size = len(next(iter(arrays.values())))
        if size <= _UNROLLED[-1] * self._chunk // CHUNK:
            length = size and next(n for n in _UNROLLED if n >= size)
            rows = slice(None) if length == size else np.minimum(np.arange(length), size - 1)
            return self._call(self._function, arrays, reals, rows)[:size]
        parts = [slice(start, start + self._chunk) for start in range(0, size, self._chunk)]
        call = partial(self._call, f"{self._function}_long", arrays, reals)
        return np.concatenate(map_in_threads(call, parts))

    def _call(
        self, entry: str, arrays: dict[str, Floats], reals: dict[str, float], rows: Any
    ) -> Floats:
        if entry not in self._handles:
            self._handles[entry] = stanli.Function(entry, mir=self._mir)
        try:
            return self._handles[entry]({name: x[rows] for name, x in arrays.items()} | reals)
        except RuntimeError as error:
            if "result writer failed" in str(error):  # ctypes drops a Ctrl-C as its callback starts
                raise KeyboardInterrupt from None
            raise EngineError(f"{self._name} failed in Stan: {error}") from None
