"""What a model states of each element of its layout: a prior, or a fixed value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.families.layout import Layout, Role
from stanbath.families.record import (
    Parameter,
    default_prior_of,
    threshold_column,
)
from stanbath.links import LINKS, LOG, Link
from stanbath.specification.parameters.priors import Gamma, Normal, Prior, Uniform
from stanbath.stancode.priors import PriorTerm

DefaultPriors = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Entry:
    """A parameter as one model treats it.

    `prior` is the user's, on the parameter itself. Without one, `default_prior` has the mean and
    sd of a normal prior on its coordinate. `cap` is the most that the data allow a threshold. A
    coefficient is fitted times its `spread`.
    """

    parameter: Parameter
    fixed: float | None
    prior: Prior | None
    default_prior: tuple[float, float]
    cap: float | None = None
    spread: float = 1.0
    role: Role = "family"

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def link(self) -> Link:
        return LINKS[self.parameter.link]

    @property
    def prior_range(self) -> tuple[float, float] | None:
        """The range to which its prior confines a positive parameter, if it does."""
        stated = self.prior._range if self.prior and self.link is LOG else None
        return stated or (None if self.cap is None else LOG.limits)

    @property
    def range(self) -> tuple[float, float] | None:
        if self.prior_range is None or self.cap is None:
            return self.prior_range
        return self.prior_range[0], min(self.prior_range[1], self.cap)

    @property
    def prior_term(self) -> PriorTerm:
        if self.prior is None:
            return PriorTerm("normal", *self.default_prior, is_default=True)
        kind = self.prior._kind
        if self.role == "coefficients":
            mean, sd = vars(self.prior).values()
            return PriorTerm("normal", mean * self.spread, sd * self.spread)
        if isinstance(self.prior, Normal):
            kind = "positive_normal" if self.link is LOG else "real_normal"
        return PriorTerm(kind, *vars(self.prior).values())

    @property
    def normal_prior(self) -> tuple[float, float]:
        """The mean and sd of a coefficient's prior, on the coefficient itself."""
        if isinstance(self.prior, Normal):
            return self.prior.mu, self.prior.sigma
        return self.default_prior[0] / self.spread, self.default_prior[1] / self.spread

    @property
    def allows_zero(self) -> bool:
        """Whether it is positive, and its stated prior may have a density above 0 at 0."""
        is_exponential = isinstance(self.prior, Gamma) and self.prior.shape == 1
        return self.link is LOG and (is_exponential or isinstance(self.prior, Normal | Uniform))

    def typical(self) -> float:
        """A value that its prior finds typical, on the link scale."""
        assert self.prior is not None
        return self.prior._typical(self.link) * self.spread

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Draws from its prior, on the link scale."""
        assert self.prior is not None
        return self.prior._draw(self.link, rng, size) * self.spread


def default_priors_of(layout: Layout) -> dict[str, tuple[float, float]]:
    return {parameter.name: default_prior_of(parameter) for parameter in layout.parameters}


def latest_threshold(data: LifeData) -> float:
    """The time by which the first failure had happened; without any, the last time."""
    return min(float(data.upper.min()), data.time_range[1])


def entries_for(
    layout: Layout,
    fixed: Mapping[str, float],
    priors: Mapping[str, Prior],
    default_priors: DefaultPriors,
    data: LifeData,
) -> tuple[Entry, ...]:
    """One for each parameter, in the order of the layout."""
    entries = [
        Entry(p, fixed.get(p.name), priors.get(p.name), default_priors[p.name], None, spread, role)
        for p, spread, role in zip(
            layout.parameters, layout.spreads.tolist(), layout.roles, strict=True
        )
    ]
    if (j := threshold_column(layout.family)) is not None and entries[j].fixed is None:
        entries[j] = replace(entries[j], cap=latest_threshold(data))
    return tuple(entries)


def check_prior(name: str, link: str, prior: object) -> None:
    if not isinstance(prior, Prior):
        raise TypeError(
            f"The prior of {name} must be a stanbath Gamma, LogNormal, Normal, Beta, Uniform "
            f"or Triangular, not {prior!r}. To hold it at a value, use fixed=."
        )
    if link not in prior._links:
        wanted = {
            **dict.fromkeys(("identity", "asinh"), "a real number, so give it a Normal"),
            "logit": "a share, so give it a Beta",
        }
        raise ValueError(f"{name} is {wanted[link]} prior, not {prior}.")
