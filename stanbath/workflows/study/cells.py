"""One combination of a truth, a scheme and a sample size: all that a worker needs."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE
from stanbath.families import quantities
from stanbath.families.distribution import array_of, distribution
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.layout import layout_of
from stanbath.families.lookup import get_family
from stanbath.families.quantities import Quantity
from stanbath.families.record import Family, structure_of
from stanbath.families.simulation import lifetimes, with_causes
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.statement import Specification
from stanbath.workflows.study import fields
from stanbath.workflows.study.estimators import Estimator
from stanbath.workflows.study.plan import Plan, lifetimes_of
from stanbath.workflows.study.schemes import ObservationScheme


@dataclass(frozen=True)
class Truth:
    """True values, with what the fits hold `fixed`, their priors by set, and the ages t."""

    family: str | Family  # a built-in family travels to the workers as its key
    name: str
    params: dict[str, float]
    fixed: dict[str, float]
    priors: dict[str, dict[str, Prior]]
    times: tuple[float, ...]
    plan: Plan | None = None

    @property
    def distributions(self) -> DistributionArray:
        if self.plan:
            return self.plan.distribution(get_family(self.family), self.params)
        return array_of(distribution(self.family, self.params))

    @property
    def has_causes(self) -> bool:
        """Modes that have names are recorded, and those that have only numbers are not."""
        structure = structure_of(get_family(self.family))
        return structure is not None and structure.is_named

    @property
    def free(self) -> list[str]:
        return [name for name in self.params if name not in self.fixed]

    @property
    def quantities(self) -> list[Quantity]:
        curves = [
            curve(self.times) for curve in (quantities.survival, quantities.hazard) if self.times
        ]
        if self.plan is None:
            return [*quantities.parameters(layout_of(get_family(self.family)), self.free), *curves]
        layout = self.plan.regression(get_family(self.family)).layout
        return [*quantities.parameters(layout, self.free), *map(self.plan.at_setting, curves)]

    @property
    def targets(self) -> list[str]:
        """The names of the entries of `quantities`, in order."""
        names = self.free
        for name in [f"{curve}({fields.short(t)})" for curve in "Sh" for t in self.times]:
            while name in names:  # a covariate may be called anything
                name += " (curve)"
            names.append(name)
        return names

    @property
    def seed_values(self) -> dict[str, float] | list[float]:
        """What the random numbers depend on, which a user's name for a column or mode is not."""
        return list(self.params.values()) if self.plan or self.has_causes else self.params

    @property
    def values(self) -> Floats:
        curves = [
            quantity.values(self.distributions)[0]
            for quantity in self.quantities
            if quantity.times is not None
        ]
        return np.concatenate([[self.params[name] for name in self.free], *curves])

    def model(self, priors: str, engine: str = ENGINE) -> Specification:
        formulas = self.plan.formulas if self.plan else {}
        return Specification(self.family, self.priors.get(priors), self.fixed, engine, **formulas)


@dataclass(frozen=True)
class Cell:
    truth: Truth
    scheme_label: str
    scheme: ObservationScheme
    n: int
    estimators: tuple[Estimator, ...]
    level: float
    seed: int
    engine: str

    def simulate(self, replicate: int) -> tuple[LifeData, int]:
        """A replicate's sample, and the seed for its fits.

        They depend on the true values and the size, and not on the cell's place in the design.
        The scheme is left out, so that schemes are compared on the same lifetimes.
        """
        digest = hashlib.sha256(json.dumps([self.truth.seed_values, self.n]).encode()).digest()
        rng = np.random.default_rng([self.seed, replicate, int.from_bytes(digest[:16])])
        fit_seed = int(rng.integers(2**31 - 1))
        distribution = self.truth.distributions
        if isinstance(distribution, RegressionArray):
            times, covariates = lifetimes_of(distribution, rng)
            return self.scheme.observe(np.clip(times, 1e-300, 1e300), rng, covariates), fit_seed
        times = lifetimes(distribution, np.zeros(self.n), rng)
        data = self.scheme.observe(np.clip(times, 1e-300, 1e300), rng)
        return with_causes(distribution, data, rng) if self.truth.has_causes else data, fit_seed
