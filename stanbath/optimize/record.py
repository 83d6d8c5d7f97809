"""What every method reports of its run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.statement import Specification, free_names

METHOD_NAMES = {
    "mle": "maximum likelihood",
    "map": "maximum a posteriori",
    "lse": "least squares",
    "cvm": "Cramer-von Mises minimum distance",
    "laplace": "Laplace approximation to the posterior",
    "tk": "Tierney-Kadane approximation",
    "hmc": "posterior by NUTS",
    "importance": "posterior by importance sampling",
    "prior": "draws from the priors",
}
DISTANCE_METHODS = ("lse", "cvm")
BAYESIAN_METHODS = ("map", "laplace", "tk", "hmc", "importance", "prior")


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """A model fitted to data by one method.

    `distributions` holds the estimate, or the draws by (chain, draw). `resolution` is that of the
    quadrature nodes that stood in for the rows, or 0. `stan_code` is the program that ran, unless
    that is today's program for the optimiser.
    """

    model: Specification
    data: LifeData
    method: str
    engine: str
    versions: Mapping[str, str]
    distributions: DistributionArray
    settings: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    resolution: int = 0
    compression_error: float = 0.0
    stan_code: str | None = None

    @property
    def free_names(self) -> list[str]:
        return free_names(self.model, self.method in BAYESIAN_METHODS)
