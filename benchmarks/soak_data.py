"""Simulated data of every kind, from a number alone."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import stanbath as sb

Rng = np.random.Generator


@dataclass(frozen=True)
class Case:
    """`truth` is the data's distribution, if it is in the catalogue and they are not rounded."""

    description: str
    data: sb.LifeData
    truth: sb.Distribution | None


def _either(rng: Rng, share: float, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(rng.random(len(first)) < share, first, second)


OUTSIDE_THE_CATALOGUE = {
    "weak units": lambda r, n: _either(r, 0.1, 0.05 * r.weibull(1.5, n), r.weibull(3, n)),
    "two modes": lambda r, n: np.minimum(6 * r.weibull(0.5, n), r.weibull(5, n)),
    "cure": lambda r, n: _either(r, 0.3, r.weibull(0.8, n), 1e3 + r.random(n)),
    "threshold": lambda r, n: 5 + r.weibull(r.uniform(0.7, 3), n),
    "uniform": lambda r, n: r.random(n),
    "pareto": lambda r, n: 1 + r.pareto(r.uniform(0.5, 3), n),
    "half-Cauchy": lambda r, n: np.abs(r.standard_cauchy(n)),
    "tight cluster": lambda r, n: 1 + 1e-3 * r.standard_normal(n),
    "two clusters": lambda r, n: _either(r, 0.5, r.normal(1, 0.03, n), r.normal(3, 0.05, n)),
    "U-shaped": lambda r, n: r.beta(0.4, 0.4, n),
    "many decades": lambda r, n: 10 ** r.uniform(-6, 4, n),
    "inverse Gaussian": lambda r, n: stats.invgauss.rvs(1.5, size=n, random_state=r),
    "outlier": lambda r, n: np.append(r.weibull(4, n - 1), 200),
}


def _censored(times: np.ndarray, limits: np.ndarray | float, entry=None) -> sb.LifeData:
    return sb.LifeData(np.minimum(times, limits), times <= limits, entry=entry)


def _between(times: np.ndarray, inspections: np.ndarray, entry=None) -> sb.LifeData:
    edges = np.unique(np.concatenate([[0], inspections, [np.inf]]))
    cell = np.searchsorted(edges, times)
    return sb.LifeData.intervals(edges[cell - 1], edges[cell], entry=entry)


def _limits(times: np.ndarray, rng: Rng) -> np.ndarray:
    """Other times of the same order of size."""
    return rng.choice(times, len(times)) * rng.uniform(0.3, 2, len(times))


def _tied(times: np.ndarray, rng: Rng) -> sb.LifeData:
    step = np.median(times) / rng.choice([1, 3, 10])
    return sb.LifeData(np.ceil(times / step) * step)


def _inspected_once(times: np.ndarray, rng: Rng) -> sb.LifeData:
    looks = _limits(times, rng)
    failed = times <= looks
    return sb.LifeData.intervals(np.where(failed, 0, looks), np.where(failed, looks, np.inf))


def _truncated(times: np.ndarray, rng: Rng) -> sb.LifeData:
    entry = 0.5 * _limits(times, rng) * (rng.random(len(times)) < rng.choice([0.5, 1]))
    entry[times.argmax()] = times.max() / 2  # so that some unit is seen
    seen = times > entry
    limits = entry + 2 * _limits(times, rng) + 1e-9 * entry
    return _censored(times[seen], limits[seen], entry[seen])


def _mixed(times: np.ndarray, rng: Rng) -> sb.LifeData:
    kind, size = rng.integers(4, size=len(times)), len(times)
    before, after = times * rng.uniform(0.3, 1, size), times * rng.uniform(1, 2, size)
    lower = np.choose(kind, [times, before, 0 * times, before])
    upper = np.choose(kind, [times, after, after, times + np.inf])
    return sb.LifeData.intervals(lower, upper, entry=lower * rng.choice([0, 0, 0.5], size))


SCHEMES = {
    "complete": lambda t, r: sb.LifeData(t),
    "tied": _tied,
    "randomly censored": lambda t, r: _censored(t, _limits(t, r)),
    "stopped early": lambda t, r: _censored(t, np.quantile(t, r.uniform(0.2, 0.8))),
    "heavily censored": lambda t, r: _censored(t, np.quantile(t, r.uniform(0.005, 0.1))),
    "grouped": lambda t, r: _between(t, np.quantile(t, r.uniform(0.02, 0.98, r.integers(1, 12)))),
    "inspected once": _inspected_once,
    "truncated": _truncated,
    "mixed": _mixed,
}
SIZES = {2: 1, 3: 2, 5: 3, 8: 3, 15: 4, 30: 5, 60: 5, 100: 4, 300: 2, 3000: 1}  # and their odds
_WITH_POSITIVE_PARAMETERS = [
    key for key, family in sb.FAMILIES.items() if all(p.link == "log" for p in family.parameters)
]


def simulate(number: int) -> Case:
    """The data set with this number. The schemes take turns; the rest is drawn at random."""
    rng = np.random.default_rng([20, number])
    scheme = list(SCHEMES)[number % len(SCHEMES)]
    odds = np.array(list(SIZES.values()))
    size = int(rng.choice(list(SIZES), p=odds / odds.sum()))
    if scheme == "heavily censored":
        size *= 20
    truth, unit = None, 1.0
    if rng.random() < 0.5:
        distribution = str(rng.choice(_WITH_POSITIVE_PARAMETERS))
        names = sb.FAMILIES[distribution].names
        values = np.exp(rng.uniform(-1, 1.3, len(names)))
        truth = sb.distribution(distribution, dict(zip(names, values, strict=True)))
        times = truth.rvs(size, rng)
    else:
        distribution = str(rng.choice(list(OUTSIDE_THE_CATALOGUE)))
        unit = 10.0 ** rng.choice([-6, -2, 0, 0, 2, 2, 4, 9])
        times = unit * OUTSIDE_THE_CATALOGUE[distribution](rng, size)
    data = SCHEMES[scheme](times, rng)
    description = f"{distribution}, {scheme}, unit {unit:g}; {data.describe()}"
    return Case(description, data, None if scheme == "tied" else truth)
