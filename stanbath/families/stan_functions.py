"""Calls a family's Stan functions from Python, so that no formula has a second copy."""

from functools import cache

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.data.terms import KINDS
from stanbath.engines.functions import CHUNK, StanFunction
from stanbath.errors import EngineError
from stanbath.stancode.family_code import FamilyCode, as_block
from stanbath.stancode.fragments import render
from stanbath.stancode.library import definitions_called_by, library

_VECTORS_TAKEN = {
    kind.function: size for kind in KINDS.values() if (size := len(kind.times + kind.others)) > 1
}


class StanFunctions:
    """A family's functions of log time, for one set of log parameters or for many at once."""

    def __init__(self, family: FamilyCode) -> None:
        self._family = family
        self._parameters = [f"p{j}" for j in range(len(family.names))]
        self._compiled: dict[tuple[str, str], StanFunction | None] = {}

    def __call__(self, name: str, log_params: Floats, *log_times: Floats) -> Floats:
        """Evaluate elementwise. `log_params[..., j]` is broadcast against the times."""
        log_params = np.maximum(log_params, LOG_ZERO)
        shape = np.broadcast_shapes(log_params.shape[:-1], *(np.shape(t) for t in log_times))
        times = [np.broadcast_to(t, shape).ravel() for t in log_times]
        if log_params.size == len(self._parameters):
            return self._run(name, "real", times, log_params.ravel().tolist()).reshape(shape)
        columns = [np.broadcast_to(p, shape).ravel() for p in np.moveaxis(log_params, -1, 0)]
        if self.compiled(name, "vector") is not None:
            return self._run(name, "vector", times, columns).reshape(shape)
        return self._run_set_by_set(name, times, columns).reshape(shape)

    def _run(self, name: str, parameter_type: str, times: list[Floats], parameters: list) -> Floats:
        function = self.compiled(name, parameter_type)
        assert function is not None
        if len(times[0]) == 0:
            return np.empty(0)
        vectors = {f"t{i}": t for i, t in enumerate(times)}
        named = dict(zip(self._parameters, parameters, strict=True))
        return (
            function(vectors | named, {})
            if parameter_type == "vector"
            else function(vectors, named)
        )

    def _run_set_by_set(self, name: str, times: list[Floats], columns: list[Floats]) -> Floats:
        sets, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        members = np.split(np.argsort(which), np.cumsum(np.bincount(which))[:-1])
        values = np.empty(len(which))
        for log_params, rows in zip(sets, members, strict=True):
            values[rows] = self._run(name, "real", [t[rows] for t in times], log_params.tolist())
        return values

    def compiled(self, name: str, parameter_type: str) -> StanFunction | None:
        """None where a user's code cannot take a vector for each parameter."""
        if (name, parameter_type) not in self._compiled:
            self._compiled[name, parameter_type] = self._compile(name, parameter_type)
        return self._compiled[name, parameter_type]

    def _compile(self, name: str, parameter_type: str) -> StanFunction | None:
        family, is_optional = (
            self._family,
            parameter_type == "vector" and self._family.has_users_code,
        )
        if is_optional and not family.may_take_vectors:
            return None
        entry_point = render(
            "evaluate",
            function=f"{family.key}_{name}",
            times=[f"t{i}" for i in range(_VECTORS_TAKEN.get(name, 1))],
            parameters=self._parameters,
            parameter_type=parameter_type,
        )
        try:
            code = family.functions_block(entry_point, parameter_type)
            has_many_nodes = name == "log_cause_between"  # for each row
            function = StanFunction(
                code, "evaluate", family.key, CHUNK // (50 if has_many_nodes else 1)
            )
            return None if is_optional and self._mixes_sets(name, function) else function
        except EngineError:
            if is_optional:
                return None
            raise

    def _mixes_sets(self, name: str, widened: StanFunction) -> bool:
        """Code may compile with vectors for reals and yet sum over them, as Stan's lpdfs do."""
        if name in _VECTORS_TAKEN:
            parts = ("log_cumhaz", "log_hazard", "logpdf")
            return any(self.compiled(part, "vector") is None for part in parts)
        log_t = np.array([-0.7, 0.2, 0.6, 1.1])
        columns = [0.4 * np.cos(j + 2 * np.arange(4.0)) for j in range(len(self._parameters))]
        together = widened({"t0": log_t} | dict(zip(self._parameters, columns, strict=True)), {})
        alone = self._run_set_by_set(name, [log_t], columns)
        return not np.allclose(together, alone, rtol=1e-9, equal_nan=True)


@cache
def stan_functions(family: FamilyCode) -> StanFunctions:
    return StanFunctions(family)


@cache
def _other_tail() -> StanFunction:
    entry_point = render(
        "evaluate", function="log_other_tail", times=["t0"], parameters=[], parameter_type="real"
    )
    code = as_block([*definitions_called_by(entry_point, library()), entry_point])
    return StanFunction(code, "evaluate", "log_other_tail")


def log_other_tail(log_cumhaz: Floats) -> Floats:
    """log(-log F) from log(-log S), or the reverse."""
    return _other_tail()({"t0": np.ravel(log_cumhaz)}, {}).reshape(np.shape(log_cumhaz))
