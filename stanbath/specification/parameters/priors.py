"""Prior distributions, each on a published parameter in the data's own unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from stanbath.arrays import Floats
from stanbath.links import LOG, Link


@dataclass(frozen=True)
class Prior:
    """The base class of the priors. Each is on a published parameter, in the data's own unit."""

    _kind: ClassVar[str]  # its name in the Stan fragments
    _links: ClassVar[tuple[str, ...]] = ("log",)  # of the parameters that it can be put on

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Real) or math.isnan(value):
                raise ValueError(f"{type(self).__name__} needs a number for {name}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if problem := self._problem():
            raise ValueError(f"{self}: {problem}")

    def _problem(self) -> str | None:
        raise NotImplementedError

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        """Draws, on the link scale."""
        raise NotImplementedError

    def _typical(self, link: Link) -> float:
        """A typical value, on the link scale."""
        raise NotImplementedError

    @property
    def _range(self) -> tuple[float, float] | None:
        return None

    @property
    def is_proper(self) -> bool:
        """Whether its density has a finite integral."""
        return True

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in vars(self).items())
        return f"{type(self).__name__}({values})"


@dataclass(frozen=True)
class Gamma(Prior):
    """A gamma prior, with density proportional to p^(shape - 1) exp(-rate p).

    Parameters
    ----------
    shape, rate : float
        A zero makes it improper: Gamma(0, 0) is 1/p, and Gamma(1, 0) is flat.

    Examples
    --------
    >>> sb.Gamma(2, 0.5).is_proper, sb.Gamma(0, 0).is_proper
    (True, False)
    """

    shape: float
    rate: float
    _kind = "gamma"

    def _problem(self) -> str | None:
        valid = 0 <= self.shape < math.inf and 0 <= self.rate < math.inf
        return None if valid else "shape and rate must be finite and not negative"

    @classmethod
    def from_mean_sd(cls, mean: float, sd: float) -> Gamma:
        """The gamma prior with this `mean` and standard deviation `sd`.

        Examples
        --------
        >>> sb.Gamma.from_mean_sd(2, 1)
        Gamma(shape=4.0, rate=2.0)
        """
        if not (0 < mean < math.inf and 0 < sd < math.inf):
            raise ValueError(f"mean and sd must be positive, not {mean!r} and {sd!r}")
        return cls((mean / sd) ** 2, mean / sd**2)

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probabilities: tuple[float, float] = (0.025, 0.975)
    ) -> Gamma:
        """The gamma prior with two given quantiles.

        Parameters
        ----------
        lower, upper : float
            The quantiles.
        probabilities : tuple of float, default (0.025, 0.975)
            The prior probability below each.

        Examples
        --------
        >>> round(sb.Gamma.from_quantiles(1, 4).shape, 1)
        8.5
        """
        from scipy.optimize import brentq
        from scipy.special import gammaincinv

        if not (0 < lower < upper < math.inf and 0 < probabilities[0] < probabilities[1] < 1):
            raise ValueError("need 0 < lower < upper, and two rising probabilities inside (0, 1)")

        def excess_ratio(log_shape: float) -> float:
            low, high = np.maximum(gammaincinv(math.exp(log_shape), probabilities), 1e-320)
            return float(math.log(high) - math.log(low) - math.log(upper / lower))

        smallest = math.log(math.log(probabilities[0]) / -700)  # its lower quantile is near e^-700
        if excess_ratio(smallest) < 0 or excess_ratio(40) > 0:
            raise ValueError(f"no gamma prior has the quantiles {lower:g} and {upper:g}")
        shape = math.exp(brentq(excess_ratio, smallest, 40, xtol=1e-13))
        return cls(shape, gammaincinv(shape, probabilities[1]) / upper)

    @property
    def is_proper(self) -> bool:
        """Whether both numbers are above 0."""
        return self.shape > 0 and self.rate > 0

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        # Gamma(a) = Gamma(a + 1) U^(1/a), whose log does not underflow for a small shape.
        boosted = np.log(rng.gamma(self.shape + 1, size=size) / self.rate)
        return boosted - rng.exponential(size=size) / self.shape

    def _typical(self, link: Link) -> float:
        return math.log(self.shape) - math.log(self.rate) if self.is_proper else 0.0


def _location_and_scale_problem(mu: float, sigma: float) -> str | None:
    valid = math.isfinite(mu) and 0 < sigma < math.inf
    return None if valid else "mu must be finite, and sigma positive and finite"


@dataclass(frozen=True)
class LogNormal(Prior):
    """A lognormal prior.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation of the parameter's log.

    Examples
    --------
    >>> model = sb.Model("weibull", priors={"scale": sb.LogNormal(5, 1)})
    """

    mu: float
    sigma: float
    _kind = "lognormal"

    def _problem(self) -> str | None:
        return _location_and_scale_problem(self.mu, self.sigma)

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.mu, self.sigma, size)

    def _typical(self, link: Link) -> float:
        return self.mu


@dataclass(frozen=True)
class BoundedPrior(Prior):
    lower: float
    upper: float

    def _problem(self) -> str | None:
        if self.upper == math.inf:
            return "upper must be finite; Gamma(1, 0) is the flat prior on all positive values"
        return None if 0 <= self.lower < self.upper else "need 0 <= lower < upper"

    def _typical(self, link: Link) -> float:
        return math.log((self.lower + self.upper) / 2)

    @property
    def _range(self) -> tuple[float, float]:
        return self.lower, self.upper


@dataclass(frozen=True)
class Uniform(BoundedPrior):
    """A prior that is flat over a range.

    Parameters
    ----------
    lower, upper : float
        Its ends, which are finite and not negative.

    Examples
    --------
    >>> model = sb.Model("weibull", priors={"shape": sb.Uniform(1, 4)})
    """

    _kind = "uniform"

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        return np.log(rng.uniform(self.lower, self.upper, size))


@dataclass(frozen=True)
class Triangular(BoundedPrior):
    """A symmetric triangular prior, with its peak half way.

    Parameters
    ----------
    lower, upper : float
        Its ends, which are finite and not negative.

    Examples
    --------
    >>> model = sb.Model("weibull", priors={"shape": sb.Triangular(1, 4)})
    """

    _kind = "triangular"

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        return np.log(rng.triangular(self.lower, (self.lower + self.upper) / 2, self.upper, size))


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior. On a positive parameter it is cut off at 0.

    Parameters
    ----------
    mu, sigma : float
        The mean and standard deviation, before any cutting off.

    Examples
    --------
    >>> model = sb.Model("weibull", aft="age", priors={"age": sb.Normal(0, 0.1)})
    """

    mu: float
    sigma: float
    _kind = "normal"
    _links = ("log", "identity", "asinh")

    def _problem(self) -> str | None:
        return _location_and_scale_problem(self.mu, self.sigma)

    def _on(self, link: Link) -> Any:
        from scipy.stats import truncnorm

        return truncnorm((link.limits[0] - self.mu) / self.sigma, math.inf, self.mu, self.sigma)

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        return link.apply(self._on(link).rvs(size, random_state=rng))

    def _typical(self, link: Link) -> float:
        return float(link.apply(self._on(link).median()))


@dataclass(frozen=True)
class Beta(Prior):
    """A beta prior, which confines its parameter between 0 and 1.

    Parameters
    ----------
    alpha, beta : float
        The density is proportional to p^(alpha - 1) (1 - p)^(beta - 1).

    Examples
    --------
    >>> model = sb.Model("cure(weibull)", priors={"susceptible": sb.Beta(1, 20)})
    """

    alpha: float
    beta: float
    _kind = "beta"
    _links = ("log", "logit")

    def _problem(self) -> str | None:
        valid = 0 < self.alpha < math.inf and 0 < self.beta < math.inf
        return None if valid else "alpha and beta must be positive and finite"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        # The odds are a ratio of gammas, whose logs keep their digits near both ends.
        first, second = (Gamma(shape, 1)._draw(LOG, rng, size) for shape in (self.alpha, self.beta))
        return first - (np.logaddexp(first, second) if link is LOG else second)

    def _typical(self, link: Link) -> float:
        return float(link.apply(self.alpha / (self.alpha + self.beta)))


PRIOR_TYPES = {
    kind.__name__: kind for kind in (Gamma, LogNormal, Uniform, Triangular, Normal, Beta)
}
