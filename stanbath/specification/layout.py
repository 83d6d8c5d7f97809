"""The parameter layout: each parameter with its link, and its prior or its fixed value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats
from stanbath.defaults import FACTOR_PRIOR, SHAPE_PRIOR
from stanbath.families.record import Family, Parameter
from stanbath.links import LINKS, LOG, Link
from stanbath.specification.priors import Normal, Prior
from stanbath.stancode.named import PriorTerm

DefaultPriors = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Block:
    """A parameter as one model treats it.

    `prior` is the user's, on the parameter itself. Without one, `default_prior` has the mean and
    sd of a normal prior on its coordinate.
    """

    parameter: Parameter
    fixed: float | None
    prior: Prior | None
    default_prior: tuple[float, float]

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def link(self) -> Link:
        return LINKS[self.parameter.link]

    @property
    def range(self) -> tuple[float, float] | None:
        """The range to which its prior confines a positive parameter, if it does."""
        return self.prior._range if self.prior and self.link is LOG else None

    @property
    def prior_term(self) -> PriorTerm:
        if self.prior is None:
            return PriorTerm("normal", *self.default_prior, is_default=True)
        is_cut_off = isinstance(self.prior, Normal) and self.link is LOG
        kind = "positive_normal" if is_cut_off else self.prior._kind
        return PriorTerm(kind, *vars(self.prior).values())

    def typical(self) -> float:
        """A value that its prior finds typical, on the link scale."""
        assert self.prior is not None
        return self.prior._typical(self.link)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Draws from its prior, on the link scale."""
        assert self.prior is not None
        return self.prior._draw(self.link, rng, size)


def default_priors_of(family: Family) -> dict[str, tuple[float, float]]:
    """Where a parameter states none: a shape near 1.35, and anything else within e^6 of 1."""
    return {
        p.name: p.default_prior
        or (SHAPE_PRIOR if p.time_power == 0 and p.link == "log" else FACTOR_PRIOR)
        for p in family.parameters
    }


def lay_out(
    family: Family,
    fixed: Mapping[str, float],
    priors: Mapping[str, Prior],
    default_priors: DefaultPriors,
) -> tuple[Block, ...]:
    """A block for each parameter, in the published order."""
    return tuple(
        Block(p, fixed.get(p.name), priors.get(p.name), default_priors[p.name])
        for p in family.parameters
    )


def check_prior(name: str, link: str, prior: object) -> None:
    if not isinstance(prior, Prior):
        raise TypeError(
            f"The prior of {name} must be a stanbath Gamma, LogNormal, Normal, Beta, Uniform "
            f"or Triangular, not {prior!r}. To hold it at a value, use fixed=."
        )
    if link not in prior._links:
        wanted = {
            "identity": "a real number, so give it a Normal",
            "logit": "a share, so give it a Beta",
        }
        raise ValueError(f"{name} is {wanted[link]} prior, not {prior}.")
