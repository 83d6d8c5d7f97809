"""What inference asks of an engine."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Any, Protocol

from stanbath.arrays import Floats

Endpoint = tuple[Floats, float]  # where an optimiser stopped, and the log density there
Values = dict[str, Any]  # those of a parameters block, by name
MAX_ITERATIONS = 600
SAMPLER_STATISTICS = (
    "lp__", "accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__", "energy__",
)  # fmt: skip
SHORTEST_METRIC_WARMUP = 150  # in fewer iterations, Stan keeps the metric that it is given


class Program(Protocol):
    """`lean_code` gives the same density as `code` on the data that it is for."""

    @property
    def name(self) -> str: ...
    @property
    def code(self) -> str: ...
    @property
    def lean_code(self) -> str: ...
    @property
    def has_users_code(self) -> bool: ...


@dataclass(frozen=True)
class SampledProgram:
    name: str
    code: str
    has_users_code: bool

    @property
    def lean_code(self) -> str:
        return self.code


@dataclass(frozen=True)
class SamplerSettings:
    """Without `adapts_metric`, the warm-up must be shorter than SHORTEST_METRIC_WARMUP.

    With a `step_size`, nothing adapts.
    """

    seed: int
    warmup: int
    draws: int
    adapt_delta: float
    max_treedepth: int
    cores: int
    progress: bool
    thin: int = 1
    adapts_metric: bool = True
    metric: str = "dense_e"
    step_size: float | None = None


@dataclass(frozen=True)
class Chains:
    """A program's output by (chain, draw, column), and sampler statistics by (chain, draw).

    The columns are named as CmdStan's are, such as b[2].
    """

    columns: Sequence[str]
    draws: Floats
    statistics: dict[str, Floats]

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """The columns of each variable."""
        places: dict[str, list[int]] = {}
        for i, column in enumerate(self.columns):
            places.setdefault(column.partition("[")[0], []).append(i)
        return places

    def variable(self, name: str) -> Floats:
        return self.draws[..., self.places[name]]

    def square_matrix(self, name: str) -> Floats:
        """By (chain, draw, row, column)."""
        size = isqrt(len(self.places[name]))
        return self.variable(name).reshape(*self.draws.shape[:2], size, size).swapaxes(-1, -2)

    def thinned(self, thin: int) -> "Chains":
        """A divergence among the draws that are dropped still counts."""
        statistics = {name: values[:, ::thin] for name, values in self.statistics.items()}
        divergent = self.statistics["divergent__"]
        statistics["divergent__"] = divergent.reshape(len(divergent), -1, thin).max(axis=2)
        return Chains(self.columns, self.draws[:, ::thin], statistics)

    def in_parts(self, draws: int) -> Iterator["Chains"]:
        """So many of each chain's draws at a time, without the statistics."""
        for start in range(0, self.draws.shape[1], draws):
            yield Chains(self.columns, self.draws[:, start : start + draws], {})

    def values(self, chain: int, draw: int, names: Iterable[str]) -> dict[str, Any]:
        """These variables in one draw, in their declared shapes."""
        values = {}
        for name in names:
            places = self.places[name]
            shape = [int(n) for n in re.findall(r"\d+", self.columns[places[-1]].partition("[")[2])]
            values[name] = self.draws[chain, draw, places].reshape(shape, order="F").tolist()
        return values


class Density(Protocol):
    """A program with its data. The methods that take z are for the optimiser's program."""

    def optimise(self, starts: Sequence[Floats]) -> list[Endpoint | None]:
        """Where L-BFGS stops from each start, converged or not; None where it cannot start.

        It always returns. A failure of the engine itself raises an EngineError.
        """

    def gradient(self, z: Floats) -> tuple[float, Floats]:
        """The value and gradient; the value is NaN or -inf where Stan cannot compute it."""

    def laplace(self, draws: int, seed: int) -> tuple[Floats, Floats]:
        """Draws from the Laplace approximation at the mode z = 0, and their log density in it,
        up to a constant."""

    def sample(
        self, starts: Sequence[Values], settings: SamplerSettings, metrics: Sequence[Floats]
    ) -> Chains:
        """NUTS, with a chain from each start, and if they are given, its first inverse metric.

        Without starts there is one chain, which Stan starts at random.
        """

    def log_densities(self, points: Sequence[Values]) -> Floats:
        """With Stan's Jacobians, and NaN or -inf where it cannot be computed."""


class Engine(Protocol):
    name: str

    def versions(self) -> dict[str, str]: ...

    def bind(self, program: Program, data: dict[str, Any]) -> Density: ...
