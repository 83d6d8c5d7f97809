"""What inference asks of an engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from stanbath.arrays import Floats
from stanbath.stancode.fitting import Program

Endpoint = tuple[Floats, float]  # where an optimiser stopped, and the log density there
MAX_ITERATIONS = 600
SAMPLER_STATISTICS = (
    "lp__", "accept_stat__", "stepsize__", "treedepth__", "n_leapfrog__", "divergent__", "energy__",
)  # fmt: skip


@dataclass(frozen=True)
class SamplerSettings:
    seed: int
    warmup: int
    draws: int
    adapt_delta: float
    max_treedepth: int
    cores: int
    progress: bool


@dataclass(frozen=True)
class Chains:
    """Draws of z by (chain, draw, coordinate), and sampler statistics by (chain, draw)."""

    z: Floats
    statistics: dict[str, Floats]


class Density(Protocol):
    """A program with its data: a log density of the vector z."""

    def optimise(self, starts: Sequence[Floats]) -> list[Endpoint | None]:
        """Where L-BFGS stops from each start, converged or not; None where it cannot start.

        It always returns. A failure of the engine itself raises an EngineError.
        """

    def gradient(self, z: Floats) -> tuple[float, Floats]:
        """The value and gradient; the value is NaN or -inf where Stan cannot compute it."""

    def laplace(self, draws: int, seed: int) -> tuple[Floats, Floats]:
        """Draws from the Laplace approximation at the mode z = 0, and their log density in it,
        up to a constant."""

    def sample(self, starts: Floats, settings: SamplerSettings) -> Chains:
        """NUTS with a dense metric, one chain from each start."""


class Engine(Protocol):
    name: str

    def versions(self) -> dict[str, str]: ...

    def bind(self, program: Program, data: dict[str, Any]) -> Density: ...
