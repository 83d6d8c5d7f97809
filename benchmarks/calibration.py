"""Simulation-based calibration of the posteriors of the five papers' families, and of structures.

If parameters are drawn from the prior and data from them, the rank of the true value among
correct posterior draws is uniform. So is the rank of the log-likelihood, which also exposes a
posterior that ignores some of the data.

    python benchmarks/calibration.py [--replicates N] [--families KEY ...] [--workers N]
"""

import argparse
import sys
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import stanbath as sb
from stanbath.errors import quietly

# Every kind of prior appears, and typical lifetimes are near 3, not 1, so that a wrong Jacobian
# of the change of time unit would show.
PRIORS: dict[str, dict[str, Any]] = {
    "emw": {
        "beta": sb.Gamma(4, 25),
        "nu": sb.Gamma(8, 10),
        "lambda": sb.Gamma(3, 30),
        "theta": sb.Triangular(0.5, 2.5),
    },
    "ngwd": {
        "alpha": sb.Gamma(3, 20),
        "beta": sb.Gamma(3, 50),
        "gamma": sb.LogNormal(0.5, 0.3),
        "lambda": sb.Gamma(6, 4),
    },
    "mubd": {
        "alpha": sb.LogNormal(-0.7, 0.4),
        "beta": sb.Gamma(8, 6),
        "lambda": sb.Uniform(0.5, 4),
    },
    "twd": {"alpha": sb.Gamma(3, 2), "beta": sb.Gamma(8, 6), "lambda": sb.LogNormal(-0.7, 0.5)},
    "modi_weibull": {
        "alpha": sb.Gamma(4, 4),
        "beta": sb.Uniform(0.5, 2),
        "p": sb.Gamma(8, 5),
        "sigma": sb.LogNormal(1.5, 0.4),
    },
}
_SHAPE, _SCALE = sb.LogNormal(0.4, 0.4), sb.LogNormal(1.2, 0.6)
STRUCTURE_PRIORS: dict[str, dict[str, Any]] = {
    "generalized_gamma": {
        "mu": sb.Normal(1, 0.4),
        "sigma": sb.Gamma(8, 10),
        "Q": sb.Normal(0.5, 1),
    },
    "cure(weibull)": {"shape": _SHAPE, "scale": _SCALE, "susceptible": sb.Beta(3, 2)},
    "threshold(weibull)": {"shape": _SHAPE, "scale": _SCALE, "threshold": sb.Gamma(3, 3)},
    "mixture(weibull, weibull)": {"weight[1]": sb.Beta(3, 3)}
    | {
        f"{name}[{i}]": prior
        for i in "12"
        for name, prior in (("shape", _SHAPE), ("scale", _SCALE))
    },
    "competing(a=weibull, b=lognormal)": {
        "shape[a]": _SHAPE,
        "scale[a]": _SCALE,
        "sigma[b]": sb.Gamma(8, 10),
        "scale[b]": _SCALE,
    },
    "spline": {"shape": _SHAPE, "scale": _SCALE, "roughness": sb.LogNormal(-1, 0.5)}
    | dict.fromkeys([*(f"bend[{i}]" for i in range(1, 8)), "beyond"], sb.Normal(0, 1)),
}
FIXED = {"spline": {f"knot[{i + 1}]": t for i, t in enumerate(np.geomspace(0.3, 6, 9))}}
SCHEMES = ("complete", "censored", "grouped")
STRUCTURE_SCHEMES = ("censored", "grouped", "right-truncated")
MASKED_SHARE, CUTOFF = 0.3, 5.0
UNITS = 30
MEAN_CENSORING_TIME = 6.0
INSPECTIONS = (1.0, 2.0, 3.0, 4.0, 6.0)
KEPT, THIN, WARMUP = 99, 6, 150  # so the ranks run from 0 to 99
BINS = 10
FALSE_ALARM_RATE = 0.01  # of the whole table


@dataclass(frozen=True)
class Calibration:
    """`ranks` has a row for each replicate that could be fitted, those that diverged included."""

    names: list[str]
    ranks: np.ndarray
    diverged: int
    failed: int
    cpu_seconds: float

    @property
    def p_values(self) -> dict[str, float]:
        return {name: uniformity(self.ranks[:, j]) for j, name in enumerate(self.names)}


def uniformity(ranks: np.ndarray) -> float:
    """The p-value of the chi-squared test on equally wide bins."""
    counts = np.bincount(ranks * BINS // (KEPT + 1), minlength=BINS)
    return float(stats.chisquare(counts).pvalue)


def draw(prior: Any, rng: np.random.Generator) -> float:
    """By numpy, so that the Stan program's reading of a prior is checked too."""
    if isinstance(prior, sb.Gamma):
        return rng.gamma(prior.shape, 1 / prior.rate)
    if isinstance(prior, sb.LogNormal):
        return rng.lognormal(prior.mu, prior.sigma)
    if isinstance(prior, sb.Triangular):
        return rng.triangular(prior.lower, (prior.lower + prior.upper) / 2, prior.upper)
    if isinstance(prior, sb.Normal):
        return rng.normal(prior.mu, prior.sigma)
    if isinstance(prior, sb.Beta):
        return rng.beta(prior.alpha, prior.beta)
    return rng.uniform(prior.lower, prior.upper)


def priors_of(family: str) -> dict[str, Any]:
    return (PRIORS | STRUCTURE_PRIORS)[family]


def schemes_of(family: str) -> tuple[str, ...]:
    if family.startswith("competing"):  # a cause found at an inspection takes an integral
        return "censored", "right-truncated"
    return SCHEMES if family in PRIORS else STRUCTURE_SCHEMES


def in_order(params: dict[str, float]) -> dict[str, float]:
    """The truth as the draws of a mixture are labelled, with the smaller scale first."""
    if "weight[1]" not in params or params["scale[1]"] < params["scale[2]"]:
        return params
    other = str.maketrans("12", "21")
    return {k: 1 - v if k == "weight[1]" else params[k.translate(other)] for k, v in params.items()}


def simulate(truth: sb.Distribution, scheme: str, rng: np.random.Generator) -> sb.LifeData:
    cutoffs = rng.uniform(1, 2, UNITS) * CUTOFF if scheme == "right-truncated" else np.inf
    lifetimes = truth.ppf(rng.uniform(size=UNITS) * truth.cdf(cutoffs) ** np.isfinite(cutoffs))
    if "shape[a]" not in truth.family.names:
        return observe(lifetimes, scheme, rng, cutoff=cutoffs)
    shape, scale = truth["shape[a]"], truth["scale[a]"]
    chance = shape / scale * (lifetimes / scale) ** (shape - 1) / truth.hazard(lifetimes)
    causes = np.where(rng.random(UNITS) < chance, "a", "b")
    masked = np.where(rng.random(UNITS) < MASKED_SHARE, "a|b", causes)
    return observe(lifetimes, scheme, rng, cutoff=cutoffs, mode=masked)


def observe(
    lifetimes: np.ndarray, scheme: str, rng: np.random.Generator, **rest: Any
) -> sb.LifeData:
    if scheme == "censored":
        limits = rng.exponential(MEAN_CENSORING_TIME, len(lifetimes))
        return sb.LifeData(np.minimum(lifetimes, limits), failed=lifetimes <= limits, **rest)
    if scheme == "grouped":
        edges = np.array([0, *INSPECTIONS, np.inf])
        cell = np.searchsorted(edges, lifetimes)
        return sb.LifeData.intervals(edges[cell - 1], edges[cell], **rest)
    return sb.LifeData(lifetimes, failed=True, **rest)


def replicate(
    family: str, scheme: str, seed: Sequence[int], fitted_priors: Mapping[str, Any]
) -> tuple[np.ndarray | None, bool, float]:
    """The ranks (None if there was no fit), whether a transition diverged, and the CPU time."""
    started, rng = time.process_time(), np.random.default_rng(seed)
    params = in_order({name: draw(prior, rng) for name, prior in priors_of(family).items()})
    truth = sb.distribution(family, params | FIXED.get(family, {}))
    data = simulate(truth, scheme, rng)
    try:
        with quietly():
            posterior = sb.Model(family, fitted_priors, FIXED.get(family), "embedded").sample(
                data,
                seed=int(rng.integers(2**31 - 1)),
                chains=1,
                warmup=WARMUP,
                draws=KEPT * THIN,
                adapt_delta=0.9,
                progress=False,
            )
    except sb.FitError:
        return None, False, time.process_time() - started
    kept = posterior._distributions.with_params(posterior._distributions.log_params[0, ::THIN])
    draws = np.column_stack([posterior.draws[list(params)][::THIN], kept.log_likelihood(data)])
    ranks = np.sum(draws < [*params.values(), truth._distributions.log_likelihood(data)], axis=0)
    return ranks, posterior.diagnostics.divergences > 0, time.process_time() - started


def calibrate(
    family: str,
    scheme: str,
    replicates: int,
    *,
    seed: int = 1,
    workers: int = 1,
    wrong_priors: Mapping[str, Any] | None = None,
) -> Calibration:
    """`wrong_priors` replace those of the fit but not of the simulation, to try the check."""
    priors = {**priors_of(family), **(wrong_priors or {})}
    stream = zlib.crc32(f"{family} {scheme}".encode())
    tasks = (
        delayed(replicate)(family, scheme, [seed, stream, i], priors) for i in range(replicates)
    )
    ranks, diverged, seconds = zip(*Parallel(workers)(tasks), strict=True)
    names = [*priors_of(family), "log-likelihood"]
    fitted = np.array([row for row in ranks if row is not None], int).reshape(-1, len(names))
    return Calibration(names, fitted, sum(diverged), replicates - len(fitted), sum(seconds))


def print_row(family: str, data: str, result: Calibration) -> None:
    *parameters, (_, likelihood) = result.p_values.items()
    listed = ", ".join(f"{name} {p:.2g}" for name, p in parameters)
    counts = f"{result.diverged} | {result.failed}"
    print(f"| `{family}` | {data} | {listed} | {likelihood:.2g} | {counts} |", flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    families = [*PRIORS, *STRUCTURE_PRIORS]
    parser.add_argument("--families", nargs="+", choices=families, default=families)
    parser.add_argument("--replicates", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    args = parser.parse_args(arguments)
    if args.replicates < 5 * BINS:
        parser.error(f"the chi-squared test needs at least {5 * BINS} replicates")
    started, cpu_seconds, p_values = time.monotonic(), 0.0, []
    print("| Family | Data | p-values of the parameters | Log-likelihood | Diverged | Failed |")
    print("|---|---|---|---|---|---|")
    for family in args.families:
        for scheme in schemes_of(family):
            result = calibrate(
                family, scheme, args.replicates, seed=args.seed, workers=args.workers
            )
            print_row(family, scheme, result)
            p_values += result.p_values.values()
            cpu_seconds += result.cpu_seconds
    least, threshold = np.min(p_values), FALSE_ALARM_RATE / len(p_values)
    print(
        f"\n{'Passed' if least > threshold else 'FAILED'}: the least of {len(p_values)} p-values "
        f"is {least:.2g}, against {threshold:.2g}. {sum(p < 0.05 for p in p_values)} are below "
        f"0.05, where {0.05 * len(p_values):.1f} are expected.\n"
        f"{time.monotonic() - started:.0f} s, and {cpu_seconds:.0f} s of CPU."
    )
    return 0 if least > threshold else 1


if __name__ == "__main__":
    sys.exit(main())
