"""True distributions and ways to observe them, from scipy alone, for the study of coverage."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

import stanbath as sb

Rng = np.random.Generator
FLAT = 1e-4  # a smaller change in the log hazard is neither a rise nor a fall


class Mixed:
    def __init__(self, *parts: tuple[float, Any]) -> None:
        self.weights, self.distributions = zip(*parts, strict=True)

    def sf(self, t: Any) -> Any:
        return np.dot(self.weights, [distribution.sf(t) for distribution in self.distributions])

    def pdf(self, t: Any) -> Any:
        return np.dot(self.weights, [distribution.pdf(t) for distribution in self.distributions])

    def rvs(self, size: int, random_state: Rng) -> np.ndarray:
        times = [
            distribution.rvs(size=size, random_state=random_state)
            for distribution in self.distributions
        ]
        return np.choose(random_state.choice(len(times), size, p=self.weights), times)


class Earliest:
    def __init__(self, *distributions: Any) -> None:
        self.distributions = distributions

    def sf(self, t: Any) -> Any:
        return np.prod([distribution.sf(t) for distribution in self.distributions], axis=0)

    def pdf(self, t: Any) -> Any:
        return self.sf(t) * np.sum(
            [distribution.pdf(t) / distribution.sf(t) for distribution in self.distributions],
            axis=0,
        )

    def rvs(self, size: int, random_state: Rng) -> np.ndarray:
        return np.min(
            [
                distribution.rvs(size=size, random_state=random_state)
                for distribution in self.distributions
            ],
            axis=0,
        )


def quantile(distribution: Any, p: float) -> float:
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.exp(optimize.brentq(lambda y: distribution.sf(np.exp(y)) - 1 + p, -30, 12)))


def shape_of(distribution: Any, first: float, last: float) -> str:
    times = np.union1d(np.geomspace(first, last, 300), np.linspace(first, last, 300))
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(distribution.pdf(times) / distribution.sf(times)), -1e9)

    def dips(values: np.ndarray) -> bool:
        before, after = np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
        return bool(np.any(np.minimum(before, after) - values > FLAT))

    turns = {(True, True): "other", (True, False): "bathtub", (False, True): "unimodal"}
    rise = logs[-1] - logs[0]
    monotone = "increasing" if rise > FLAT else "decreasing" if rise < -FLAT else "constant"
    return turns.get((dips(logs), dips(-logs)), monotone)


@dataclass(frozen=True)
class Design:
    words: str
    observe: Callable[[Any, int, Rng], sb.LifeData]


def _censored(times: np.ndarray, limits: Any, **rest: Any) -> sb.LifeData:
    return sb.LifeData(np.minimum(times, limits), times <= limits, **rest)


def stopped(share: float) -> Design:
    def observe(distribution: Any, n: int, rng: Rng) -> sb.LifeData:
        times = distribution.rvs(size=n, random_state=rng)
        return _censored(times, np.sort(times)[round(share * n) - 1])

    return Design("complete" if share == 1 else f"stopped at {share:.0%} failed", observe)


def _at_random(distribution: Any, n: int, rng: Rng) -> sb.LifeData:
    limits = rng.uniform(0, 3 * quantile(distribution, 0.5), n)
    return _censored(distribution.rvs(size=n, random_state=rng), limits)


def _grouped(distribution: Any, n: int, rng: Rng) -> sb.LifeData:
    edges = np.append(np.linspace(0, quantile(distribution, 0.8), 11), np.inf)
    cell = np.searchsorted(edges, distribution.rvs(size=n, random_state=rng))
    return sb.LifeData.intervals(edges[cell - 1], edges[cell])


def _entering_late(distribution: Any, n: int, rng: Rng) -> sb.LifeData:
    """Half enter at any age up to the median, and each is watched for as long as that median."""
    times, median = distribution.rvs(size=4 * n, random_state=rng), quantile(distribution, 0.5)
    entry = rng.uniform(0, median, 4 * n) * (rng.random(4 * n) < 0.5)
    seen = np.flatnonzero(times > entry)[:n]
    return _censored(times[seen], entry[seen] + median, entry=entry[seen])


COMPLETE = stopped(1)
AT_RANDOM = Design("censored at random", _at_random)
GROUPED = Design("10 inspections", _grouped)
TRUNCATED = Design("left-truncated", _entering_late)


@dataclass(frozen=True)
class Case:
    """`family` is the candidate that holds the distribution, if one does."""

    words: str
    distribution: Any
    units: int
    design: Design
    family: str | None = None

    def simulate(self, rng: Rng) -> sb.LifeData:
        return self.design.observe(self.distribution, self.units, rng)


def weibull(shape: float, scale: float) -> Any:
    return stats.weibull_min(shape, scale=scale)


def lognormal(sigma: float, median: float) -> Any:
    return stats.lognorm(sigma, scale=median)


# The first five and the Frechet served for tuning too, with other seeds. docs/averaging.md says how
# far the rest are unseen.
CASES = {
    "weibull": Case("Weibull(2, 100)", weibull(2, 100), 30, COMPLETE, "weibull"),
    "lognormal": Case("Lognormal, sigma 1", lognormal(1, 100), 100, stopped(0.3), "lognormal"),
    "few_failed": Case("Weibull(1.5, 100)", weibull(1.5, 100), 500, stopped(0.05), "weibull"),
    "bathtub": Case(
        "The earlier of Weibull(0.5, 600) and Weibull(5, 100)",
        Earliest(weibull(0.5, 600), weibull(5, 100)), 60, COMPLETE, "additive_weibull",
    ),
    "weak_units": Case(
        "10% Weibull(1.5, 5), 90% Weibull(3, 100)",
        Mixed((0.1, weibull(1.5, 5)), (0.9, weibull(3, 100))), 100, COMPLETE,
        "mixture(weibull, weibull)",
    ),
    "gamma": Case("Gamma, shape 3", stats.gamma(3, scale=30), 200, GROUPED, "gamma"),
    "fatigue": Case("Birnbaum-Saunders, 0.8", stats.fatiguelife(0.8, scale=100), 100, AT_RANDOM),
    "siler": Case(
        "The earliest of Weibull(0.4, 1e5), an exponential and a Gompertz",
        Earliest(weibull(0.4, 1e5), stats.expon(scale=600), stats.gompertz(1e-3, scale=11)),
        2000, TRUNCATED,
    ),
    "frechet": Case("Frechet, shape 3", stats.invweibull(3, scale=100), 20, COMPLETE),
    "two_kinds": Case(
        "30% gamma (shape 4), 70% log-logistic (shape 5)",
        Mixed((0.3, stats.gamma(4, scale=6)), (0.7, stats.fisk(5, scale=100))), 300, GROUPED,
    ),
    "beta": Case("Beta(0.7, 1.5)", stats.beta(0.7, 1.5, scale=100), 50, COMPLETE),
    "two_modes": Case(
        "The earlier of a lognormal (sigma 2) and a gamma (shape 8)",
        Earliest(lognormal(2, 600), stats.gamma(8, scale=15)), 1000, stopped(0.5),
    ),
    "lomax": Case("Lomax, shape 2.5", stats.lomax(2.5, scale=150), 60, AT_RANDOM),
    "normal": Case("Normal(100, 25)", stats.truncnorm(-4, np.inf, 100, 25), 150, stopped(0.4)),
}  # fmt: skip
TUNING_CASES = {
    **dict(list(CASES.items())[:5]),
    "wald": Case("Inverse Gaussian, 0.5", stats.invgauss(0.5, scale=200), 2000, COMPLETE),
    "late_start": Case("Gamma (shape 2) from 30", stats.gamma(2, 30, 30), 300, AT_RANDOM),
    "burr": Case("Burr XII (3, 0.4)", stats.burr12(3, 0.4, scale=100), 500, TRUNCATED),
    "three_kinds": Case(
        "5% lognormal, 35% Weibull, 60% Weibull",
        Mixed((0.05, lognormal(0.7, 12)), (0.35, weibull(4, 60)), (0.6, weibull(6, 130))),
        1000, GROUPED,
    ),
    "uniform": Case("Uniform", stats.uniform(0, 100), 20, COMPLETE),
    "hump_and_wear": Case(
        "The earlier of a log-logistic mixture and Weibull(4, 200)",
        Earliest(Mixed((0.15, stats.fisk(2, scale=10)), (0.85, stats.expon(scale=900))),
                 weibull(4, 200)), 400, AT_RANDOM,
    ),
    "bounded": Case("Beta(1.5, 1.2)", stats.beta(1.5, 1.2, scale=100), 80, COMPLETE),
    "few_lognormal": Case("Lognormal, 1.5", lognormal(1.5, 100), 400, stopped(0.06), "lognormal"),
    "gompertz": Case("Gompertz", stats.gompertz(0.05, scale=30), 1000, AT_RANDOM, "gompertz"),
    "inverse_gamma": Case("Inverse gamma, shape 4", stats.invgamma(4, scale=300), 25, COMPLETE),
}  # fmt: skip
