"""Simulation-based calibration of regressions, as calibration.py has it for one sample.

    python benchmarks/regression_calibration.py [--replicates N] [--models NAME ...]

The data are simulated with NumPy alone.
"""

import argparse
import sys
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from calibration import FALSE_ALARM_RATE, KEPT, THIN, WARMUP, Calibration, draw, print_row
from joblib import Parallel, delayed

import stanbath as sb
from stanbath.errors import quietly

UNITS, GROUPS, MEAN_CENSORING_TIME = 32, 8, 12.0
# Neither column is centred or of unit size, so a wrong shift to x = 0 would show.
COVARIATES = {
    "x": np.linspace(1, 7, UNITS),
    "kind": np.tile(["a", "b", "b", "a"], UNITS // 4),
    "batch": np.arange(UNITS) % GROUPS,
}
_COEFFICIENTS = {"x": sb.Normal(0.1, 0.15), "kind[T.b]": sb.Normal(0, 0.6)}
_WEIBULL = {"shape": sb.LogNormal(0.4, 0.4), "scale": sb.LogNormal(1, 0.5)}
_BATHTUB = {"beta": sb.Gamma(4, 40), "nu": sb.Gamma(8, 12), "lambda": sb.Gamma(3, 20)}
MODELS: dict[str, tuple[str, dict[str, str], dict[str, Any]]] = {
    "aft": ("weibull", {"aft": "x + kind"}, _WEIBULL | _COEFFICIENTS),
    "ph": ("lai_mw", {"ph": "x + kind"}, _BATHTUB | _COEFFICIENTS),
    "random intercept": (
        "weibull",
        {"aft": "x + kind + (1 | batch)"},
        _WEIBULL | _COEFFICIENTS | {"sd(batch)": sb.Gamma(4, 8)},
    ),
}


def simulate(
    name: str, truth: Mapping[str, float], rng: np.random.Generator
) -> tuple[sb.LifeData, float]:
    """The data, and the intercept of the first group."""
    from scipy.special import lambertw

    intercepts = rng.normal(0, truth.get("sd(batch)", 0), GROUPS)
    effect = truth["x"] * COVARIATES["x"] + truth["kind[T.b]"] * (COVARIATES["kind"] == "b")
    spent = rng.exponential(size=UNITS)
    if name == "ph":  # beta t^nu exp(lambda t) = spent / exp(effect)
        rate = truth["lambda"] / truth["nu"]
        lives = (
            lambertw(rate * (spent / np.exp(effect) / truth["beta"]) ** (1 / truth["nu"])).real
            / rate
        )
    else:
        lives = (
            truth["scale"]
            * spent ** (1 / truth["shape"])
            * np.exp(effect + intercepts[COVARIATES["batch"]])
        )
    limits = rng.exponential(MEAN_CENSORING_TIME, UNITS)
    return sb.LifeData(
        np.minimum(lives, limits), lives <= limits, covariates=COVARIATES
    ), intercepts[0]


def replicate(name: str, seed: Sequence[int]) -> tuple[np.ndarray, bool]:
    """The ranks of the parameters and of one unit's B10 life, and whether a transition diverged."""
    (family, formulas, priors), rng = MODELS[name], np.random.default_rng(seed)
    truth = {key: draw(prior, rng) for key, prior in priors.items()}
    data, intercept = simulate(name, truth, rng)
    options = {"chains": 1, "warmup": WARMUP, "draws": KEPT * THIN, "adapt_delta": 0.9}
    with quietly():
        model = sb.Model(family, priors, engine="embedded", **formulas)
        posterior = model.sample(data, seed=int(rng.integers(2**31 - 1)), progress=False, **options)
    here = posterior.at({"x": 5, "kind": "b"} | ({"batch": 0} if "sd(batch)" in truth else {}))
    baseline = sb.distribution(family, {key: truth[key] for key in sb.FAMILIES[family].names})
    effect = 5 * truth["x"] + truth["kind[T.b]"] + intercept
    life = (
        baseline.isf(0.9 ** np.exp(-effect)) if name == "ph" else baseline.isf(0.9) * np.exp(effect)
    )
    draws = np.column_stack(
        [posterior.draws[list(truth)], here.draws_of(lambda distribution: distribution.ppf(0.1))]
    )
    ranks = np.sum(draws[::THIN] < [*truth.values(), life], axis=0)
    return ranks, posterior.diagnostics.divergences > 0


def calibrate(name: str, replicates: int, seed: int = 1, workers: int = 1) -> Calibration:
    stream = zlib.crc32(name.encode())
    tasks = (delayed(replicate)(name, [seed, stream, i]) for i in range(replicates))
    ranks, diverged = zip(*Parallel(workers)(tasks), strict=True)
    return Calibration([*MODELS[name][2], "B10"], np.array(ranks), sum(diverged), 0, 0.0)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    args, p_values = parser.parse_args(arguments), []
    print("| Family | Model | p-values of the parameters | B10 | Diverged | Failed |")
    print("|---|---|---|---|---|---|")
    for name in args.models:
        result = calibrate(name, args.replicates, args.seed, args.workers)
        print_row(MODELS[name][0], name, result)
        p_values += result.p_values.values()
    least, threshold = min(p_values), FALSE_ALARM_RATE / len(p_values)
    print(f"\nThe least of {len(p_values)} p-values is {least:.2g}, against {threshold:.2g}.")
    return int(least <= threshold)


if __name__ == "__main__":
    sys.exit(main())
