"""What a model states of each element of its layout: a prior, or a fixed value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import CORRELATION_PRIOR
from stanbath.families.layout import Layout, Role
from stanbath.families.record import (
    Parameter,
    default_prior_of,
    threshold_column,
)
from stanbath.formatting import Summarised
from stanbath.links import LINKS, LOG, LOGIT, Link
from stanbath.specification.parameters.correlations import beta_shapes
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
from stanbath.specification.parameters.priors import LKJ, PRIOR_TYPES, Beta, Prior, SymmetricPrior
from stanbath.stancode.priors import JOINT, PriorTerm

DefaultPriors = Mapping[str, tuple[float, float]]
PRIOR_CLASSES: dict[str, tuple[Role, str]] = {
    "coef": ("coefficients", "the coefficients of a formula"),
    "sd": ("sd", "the sds of the groups' effects"),
    "cor": ("cor", "the correlations in a term such as (1 + x | group)"),
}


@dataclass(frozen=True)
class Entry:
    """A parameter as one model treats it.

    `prior` is the user's, on the parameter itself. Without one, `default_prior` has the mean and
    sd of a normal prior on its coordinate. `cap` is the most that the data allow a threshold. A
    coefficient is fitted times its `spread`. A correlation has the beta prior that its matrix's LKJ
    prior gives its coordinate. Under a `joint` prior it has none of its own.
    """

    parameter: Parameter
    fixed: float | None
    prior: Prior | None
    default_prior: tuple[float, float]
    cap: float | None = None
    spread: float = 1.0
    role: Role = "family"
    joint: JointPrior | None = None

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def link(self) -> Link:
        return LINKS[self.parameter.link]

    @property
    def prior_range(self) -> tuple[float, float] | None:
        """The range to which its prior confines a positive parameter, if it does."""
        if self.joint:
            return self.joint.ranges.get(self.name)
        stated = self.prior._range if self.prior and self.link is LOG else None
        return stated or (None if self.cap is None else LOG.limits)

    @property
    def range(self) -> tuple[float, float] | None:
        if self.prior_range is None or self.cap is None:
            return self.prior_range
        return self.prior_range[0], min(self.prior_range[1], self.cap)

    @property
    def prior_term(self) -> PriorTerm:
        if self.joint:
            return PriorTerm(JOINT, 0, 0)
        if self.prior is None:
            return PriorTerm("normal", *self.default_prior)
        kind, numbers = self.prior._kind, list(self.prior._numbers.values())
        if self.role == "coefficients":
            numbers[:2] = [number * self.spread for number in numbers[:2]]
        elif kind == "normal":
            kind = "positive_normal" if self.link is LOG else "real_normal"
        return PriorTerm(kind, *numbers)

    @property
    def coefficient_prior(self) -> tuple[float, float, float]:
        """Its location and scale, on the coefficient itself, and its degrees of freedom or 0."""
        if isinstance(self.prior, SymmetricPrior):
            return self.prior.mu, self.prior.sigma, self.prior_term.df
        return self.default_prior[0] / self.spread, self.default_prior[1] / self.spread, 0.0

    @property
    def allows_zero(self) -> bool:
        """Whether it is positive, and its stated prior may have a density above 0 at 0."""
        return self.link is LOG and self.prior is not None and self.prior._allows_zero

    def typical(self) -> float:
        """A value that its prior finds typical, on the link scale."""
        assert self.prior is not None
        return self.prior._typical(self.link) * self.spread

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Draws from its prior, on the link scale."""
        assert self.prior is not None
        return self.prior._draw(LOGIT if self.role == "cor" else self.link, rng, size) * self.spread

    def quantiles(self, p: Floats) -> Floats | None:
        """On the link scale, if a proper prior was stated for this parameter alone."""
        if self.prior is None or self.role == "cor" or not self.prior.is_proper:
            return None
        with np.errstate(divide="ignore"):
            return np.asarray(self.prior._quantile(self.link, p))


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
    if joint := joint_prior_in(priors):
        entries = [replace(one, prior=None, joint=joint) if one.prior else one for one in entries]
    for place in () if joint else layout.places("cor").values():
        eta = correlation_prior(layout.names[place], priors).eta
        for i, shape in enumerate(beta_shapes(eta, place.stop - place.start), place.start):
            entries[i] = replace(entries[i], prior=Beta(shape, shape))
    if (j := threshold_column(layout.family)) is not None and entries[j].fixed is None:
        entries[j] = replace(entries[j], cap=latest_threshold(data))
    return tuple(entries)


def correlation_prior(names: Sequence[str], priors: Mapping[str, Prior]) -> LKJ:
    """That of a matrix, which the name of any of its correlations can give."""
    stated = {prior for name in names if isinstance(prior := priors.get(name), LKJ)}
    if len(stated) > 1:
        raise ValueError(f"{' and '.join(names)} are one matrix, so they take one LKJ prior.")
    return stated.pop() if stated else LKJ(CORRELATION_PRIOR)


def by_name(
    layout: Layout, priors: Mapping[str, Prior], fixed: Mapping[str, float]
) -> dict[str, Prior]:
    """With the prior of a class given to each free member that has none of its own.

    A parameter that has the name of a class keeps that name.
    """
    classes = [name for name in priors if name in PRIOR_CLASSES and name not in layout.names]
    found = {name: prior for name, prior in priors.items() if name not in classes}
    for name in classes:
        role, what = PRIOR_CLASSES[name]
        blocks = [layout.names[place] for place in layout.places(role).values()]
        if not blocks:
            raise ValueError(f"The prior of {name} is for {what}, and this model has none.")
        for members in blocks:
            is_stated = role == "cor" and not found.keys().isdisjoint(members)
            found |= {
                k: priors[name] for k in members if not (k in found or k in fixed or is_stated)
            }
    return found


def check_prior(name: str, link: str, prior: object) -> None:
    """`link` is "cor" for a correlation."""
    if isinstance(prior, Summarised):
        raise TypeError(
            f"The prior of {name} cannot be a {type(prior).__name__}. A posterior is the prior of "
            "all the parameters together, as in Model(family, priors=posterior)."
        )
    if not isinstance(prior, Prior):
        raise TypeError(
            f"The prior of {name} must be a stanbath {', '.join(PRIOR_TYPES)}, not {prior!r}. To "
            "hold it at a value, use fixed=."
        )
    if link not in prior._links:
        wanted = {
            **dict.fromkeys(
                ("identity", "asinh"), "a real number, so give it a Normal, StudentT or Cauchy"
            ),
            "logit": "a share, so give it a Beta",
            "cor": "a correlation, so give it an LKJ",
            "log": "no correlation, so give it another",
        }
        raise ValueError(f"{name} is {wanted[link]} prior, not {prior}.")
