"""Prior distributions, each on a published parameter in the data's own unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from stanbath.arrays import Floats
from stanbath.docstrings import documented
from stanbath.links import LOG, Link
from stanbath.specification.parameters import elicitation
from stanbath.specification.parameters.elicitation import CENTRAL_95, Probabilities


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
        return self._quantile(link, rng.random(size))

    def _quantile(self, link: Link, p: Any) -> Any:
        """On the link scale."""
        raise NotImplementedError

    def _typical(self, link: Link) -> float:
        """A typical value, on the link scale."""
        raise NotImplementedError

    @property
    def _numbers(self) -> dict[str, float]:
        """Those of its kind, by name. Any degrees of freedom come last."""
        return vars(self)

    @property
    def _range(self) -> tuple[float, float] | None:
        return None

    @property
    def _allows_zero(self) -> bool:
        """Whether, on a positive parameter, its density may be above 0 at 0."""
        return False

    @property
    def is_proper(self) -> bool:
        """Whether its density has a finite integral."""
        return True

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in vars(self).items())
        return f"{type(self).__name__}({values})"


@documented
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
        cls, lower: float, upper: float, probabilities: Probabilities = CENTRAL_95
    ) -> Gamma:
        """The gamma prior with two given quantiles.

        Parameters
        ----------
        $quantiles

        Examples
        --------
        >>> round(sb.Gamma.from_quantiles(1, 4).shape, 1)
        8.5
        """
        return cls(*elicitation.gamma(lower, upper, probabilities))

    @property
    def is_proper(self) -> bool:
        """Whether both numbers are above 0."""
        return self.shape > 0 and self.rate > 0

    @property
    def _allows_zero(self) -> bool:
        return self.shape == 1

    def _draw(self, link: Link, rng: np.random.Generator, size: int) -> Floats:
        # Gamma(a) = Gamma(a + 1) U^(1/a), whose log does not underflow for a small shape.
        boosted = np.log(rng.gamma(self.shape + 1, size=size) / self.rate)
        return boosted - rng.exponential(size=size) / self.shape

    def _quantile(self, link: Link, p: Any) -> Any:
        from scipy.special import gammaincinv

        return link.apply(gammaincinv(self.shape, p) / self.rate)

    def _typical(self, link: Link) -> float:
        return math.log(self.shape) - math.log(self.rate) if self.is_proper else 0.0


@dataclass(frozen=True)
class Exponential(Prior):
    """An exponential prior, with density rate exp(-rate p).

    Parameters
    ----------
    rate : float
        One over its mean.

    Examples
    --------
    >>> model = sb.Model("weibull", aft="(1 | lot)", priors={"sd": sb.Exponential(2)})
    """

    rate: float
    _kind = "gamma"
    _allows_zero = True

    def _problem(self) -> str | None:
        return None if 0 < self.rate < math.inf else "rate must be positive and finite"

    @property
    def _numbers(self) -> dict[str, float]:
        return {"shape": 1.0, "rate": self.rate}

    def _quantile(self, link: Link, p: Any) -> Any:
        return np.log(-np.log1p(-p) / self.rate)

    def _typical(self, link: Link) -> float:
        return -math.log(self.rate)


def _location_and_scale_problem(mu: float, sigma: float) -> str | None:
    valid = math.isfinite(mu) and 0 < sigma < math.inf
    return None if valid else "mu must be finite, and sigma positive and finite"


@documented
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

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probabilities: Probabilities = CENTRAL_95
    ) -> LogNormal:
        """The lognormal prior with two given quantiles.

        Parameters
        ----------
        $quantiles

        Examples
        --------
        This one gives 99% to the range from 1,000 to 10,000:

        >>> print(sb.LogNormal.from_quantiles(1000, 10_000, 0.99))
        LogNormal(mu=8.05905, sigma=0.44696)
        """
        return cls(*elicitation.lognormal(lower, upper, probabilities))

    def _problem(self) -> str | None:
        return _location_and_scale_problem(self.mu, self.sigma)

    def _quantile(self, link: Link, p: Any) -> Any:
        from scipy.special import ndtri

        return self.mu + self.sigma * ndtri(p)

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
    _allows_zero = True

    def _quantile(self, link: Link, p: Any) -> Any:
        return np.log(self.lower + (self.upper - self.lower) * p)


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

    def _quantile(self, link: Link, p: Any) -> Any:
        share = np.where(p < 0.5, np.sqrt(p / 2), 1 - np.sqrt((1 - p) / 2))
        return np.log(self.lower + (self.upper - self.lower) * share)


class SymmetricPrior(Prior):
    """One on all real numbers. On a positive parameter it is cut off at 0."""

    mu: float
    sigma: float
    _kind = "normal"
    _links = ("log", "identity", "asinh")
    _allows_zero = True

    def _problem(self) -> str | None:
        return _location_and_scale_problem(self.mu, self.sigma)

    def _quantile(self, link: Link, p: Any) -> Any:
        from scipy import stats

        if (df := self._numbers.get("df")) is None:
            least = (link.limits[0] - self.mu) / self.sigma
            return link.apply(stats.truncnorm.ppf(p, least, math.inf, self.mu, self.sigma))
        whole = stats.t(df, self.mu, self.sigma)
        return link.apply(whole.isf((1 - p) * whole.sf(link.limits[0])))

    def _typical(self, link: Link) -> float:
        return float(self._quantile(link, 0.5))


@documented
@dataclass(frozen=True)
class Normal(SymmetricPrior):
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

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probabilities: Probabilities = CENTRAL_95
    ) -> Normal:
        """The normal prior with two given quantiles, before any cutting off at 0.

        Parameters
        ----------
        $quantiles

        Examples
        --------
        >>> print(sb.Normal.from_quantiles(0.5, 0.9))
        Normal(mu=0.7, sigma=0.102043)
        """
        return cls(*elicitation.normal(lower, upper, probabilities))


@dataclass(frozen=True)
class StudentT(SymmetricPrior):
    """Student's t prior. On a positive parameter it is cut off at 0.

    Parameters
    ----------
    df : float
        The degrees of freedom. The fewer they are, the heavier are its tails.
    mu, sigma : float
        The location and the scale, before any cutting off.

    Examples
    --------
    >>> model = sb.Model("weibull", aft="age", priors={"coef": sb.StudentT(3, 0, 2.5)})
    """

    df: float
    mu: float
    sigma: float

    def _problem(self) -> str | None:
        return super()._problem() if 0 < self.df < math.inf else "df must be positive and finite"

    @property
    def _numbers(self) -> dict[str, float]:
        return {"mu": self.mu, "sigma": self.sigma, "df": self.df}


@dataclass(frozen=True)
class Cauchy(SymmetricPrior):
    """A Cauchy prior. On a positive parameter it is cut off at 0, as in the half-Cauchy.

    Parameters
    ----------
    mu, sigma : float
        The location and the scale, before any cutting off.

    Examples
    --------
    >>> model = sb.Model("weibull", aft="(1 | lot)", priors={"sd": sb.Cauchy(0, 2)})
    """

    mu: float
    sigma: float

    @property
    def _numbers(self) -> dict[str, float]:
        return {"mu": self.mu, "sigma": self.sigma, "df": 1.0}


@documented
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

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probabilities: Probabilities = CENTRAL_95
    ) -> Beta:
        """The beta prior with two given quantiles.

        Parameters
        ----------
        $quantiles

        Examples
        --------
        >>> print(sb.Beta.from_quantiles(0.025, 0.975))
        Beta(alpha=1, beta=1)
        """
        return cls(*elicitation.beta(lower, upper, probabilities))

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

    def _quantile(self, link: Link, p: Any) -> Any:
        from scipy.special import betaincinv

        return link.apply(betaincinv(self.alpha, self.beta, p))

    def _typical(self, link: Link) -> float:
        return float(link.apply(self.alpha / (self.alpha + self.beta)))


@dataclass(frozen=True)
class LKJ(Prior):
    """The prior of Lewandowski, Kurowicka and Joe on the correlations among a group's effects.

    Parameters
    ----------
    eta : float
        The density is proportional to the determinant of the correlation matrix, to the power
        eta - 1. So 1 is flat, and more favours weak correlations.

    Examples
    --------
    >>> model = sb.Model("weibull", aft="age + (1 + age | lot)", priors={"cor": sb.LKJ(4)})
    """

    eta: float
    _kind = "lkj"
    _links = ("cor",)

    def _problem(self) -> str | None:
        return None if 0 < self.eta < math.inf else "eta must be positive and finite"


# The oldest format of saved runs that can hold each.
FIRST_FORMAT: dict[type[Prior], int] = (
    dict.fromkeys((Gamma, LogNormal, Uniform, Triangular), 1)
    | dict.fromkeys((Normal, Beta), 2)
    | dict.fromkeys((Exponential, StudentT, Cauchy, LKJ), 4)
)
PRIOR_TYPES = {kind.__name__: kind for kind in FIRST_FORMAT}
