"""The two numbers of a prior that has two given quantiles."""

import math
from collections.abc import Callable
from numbers import Real
from statistics import NormalDist

import numpy as np

Probabilities = tuple[float, float] | float
CENTRAL_95 = (0.025, 0.975)
_LARGEST_LOG_SHAPE = 30.0


def _checked(
    lower: float, upper: float, probabilities: Probabilities, limits: tuple[float, float]
) -> tuple[float, float]:
    """The probability below each quantile."""
    are_numbers = isinstance(lower, Real) and isinstance(upper, Real)
    if not (are_numbers and limits[0] < lower < upper < limits[1]):
        ends = [f"{limits[0]:g}"] * (limits[0] > -math.inf) + ["lower", "upper"]
        ends += [f"{limits[1]:g}"] * (limits[1] < math.inf)
        raise ValueError(f"The quantiles need {' < '.join(ends)}, not {lower!r} and {upper!r}.")
    given = np.ravel(probabilities)
    if given.dtype.kind == "f" and len(given) == 1:
        given = (1 + np.array([-1, 1]) * given) / 2
    if not (given.dtype.kind == "f" and len(given) == 2 and 0 < given[0] < given[1] < 1):
        raise ValueError(
            "Give two rising probabilities inside (0, 1), such as (0.025, 0.975), or the one "
            f"between the quantiles, such as 0.95; not {probabilities!r}."
        )
    return float(given[0]), float(given[1])


def normal(lower: float, upper: float, probabilities: Probabilities) -> tuple[float, float]:
    below = _checked(lower, upper, probabilities, (-math.inf, math.inf))
    low, high = map(NormalDist().inv_cdf, below)
    sigma = (upper - lower) / (high - low)
    mu = (lower + upper - sigma * (low + high)) / 2
    return mu if abs(mu) > 1e-14 * sigma else 0.0, sigma  # a summary would print the rounding error


def lognormal(lower: float, upper: float, probabilities: Probabilities) -> tuple[float, float]:
    below = _checked(lower, upper, probabilities, (0, math.inf))
    return normal(math.log(lower), math.log(upper), below)


def gamma(lower: float, upper: float, probabilities: Probabilities) -> tuple[float, float]:
    from scipy.special import gammaincinv

    below = _checked(lower, upper, probabilities, (0, math.inf))

    def excess_ratio(log_shape: float) -> float:
        low, high = np.maximum(gammaincinv(math.exp(log_shape), below), 1e-320)
        return float(math.log(high) - math.log(low) - math.log(upper / lower))

    smallest = math.log(math.log(below[0]) / -700)  # its lower quantile is near e^-700
    shape = _shape_at_root(excess_ratio, smallest, 40, f"gamma prior has {_both(lower, upper)}")
    return shape, gammaincinv(shape, below[1]) / upper


def beta(lower: float, upper: float, probabilities: Probabilities) -> tuple[float, float]:
    """For each alpha, one beta gives the upper quantile. The lower one then settles alpha."""
    from scipy.special import betainc, btdtrib

    below = _checked(lower, upper, probabilities, (0, 1))

    def excess_below(log_alpha: float) -> float:
        alpha = math.exp(log_alpha)
        return float(betainc(alpha, btdtrib(alpha, below[1], upper), lower) - below[0])

    # By the normal approximation on the logit scale, alpha is near 1 / sigma^2.
    low, high = (math.log(x / (1 - x)) for x in (lower, upper))
    guess = -2 * math.log(normal(low, high, below)[1])
    ends = guess - 5, min(guess + 8 - math.log1p(-upper), _LARGEST_LOG_SHAPE)
    alpha = _shape_at_root(excess_below, *ends, f"beta prior has {_both(lower, upper)}")
    return alpha, float(btdtrib(alpha, below[1], upper))


def _both(lower: float, upper: float) -> str:
    return f"the quantiles {lower:g} and {upper:g}"


def _shape_at_root(excess: Callable[[float], float], low: float, high: float, what: str) -> float:
    """`excess` falls with the log of the shape."""
    from scipy.optimize import brentq

    if not excess(low) >= 0 >= excess(high):
        raise ValueError(f"No {what}.")
    return math.exp(brentq(excess, low, high, xtol=1e-13))
