"""Simulation-based calibration of regressions, as calibration.py has it for one sample.

    python benchmarks/regression_calibration.py [--replicates N] [--models NAME ...]

The data are simulated with NumPy alone.
"""

import argparse
import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from calibration import FALSE_ALARM_RATE, KEPT, THIN, WARMUP, Calibration, draw, print_row
from joblib import Parallel, delayed

import stanbath as sb
from stanbath.errors import quietly

UNITS, GROUPS, MEAN_CENSORING_TIME = 32, 8, 12.0
SUPPLIERS, ETA = 5, 2.0
# Neither column is centred or of unit size, so a wrong shift to x = 0 would show.
COVARIATES = {
    "x": np.linspace(1, 7, UNITS),
    "kind": np.tile(["a", "b", "b", "a"], UNITS // 4),
    "batch": np.arange(UNITS) % GROUPS,
    "supplier": np.arange(UNITS) % SUPPLIERS,
}
_COEFFICIENTS = {"x": sb.Normal(0.1, 0.15), "kind[T.b]": sb.Normal(0, 0.6)}
_WEIBULL = {"shape": sb.LogNormal(0.4, 0.4), "scale": sb.LogNormal(1, 0.5)}
_BATHTUB = {"beta": sb.Gamma(4, 40), "nu": sb.Gamma(8, 12), "lambda": sb.Gamma(3, 20)}
_INTERCEPT = _COEFFICIENTS | {"sd(batch)": sb.Gamma(4, 8)}
MODELS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "aft": ("weibull", {"aft": "x + kind"}, _WEIBULL | _COEFFICIENTS),
    "ph": ("lai_mw", {"ph": "x + kind"}, _BATHTUB | _COEFFICIENTS),
    "random intercept": (
        "weibull",
        {"aft": "x + kind + (1 | batch)"},
        _WEIBULL | _INTERCEPT,
    ),
    "correlated slopes": (
        "weibull",
        {"aft": "x + kind + (1 + x | batch)"},
        _WEIBULL
        | _INTERCEPT
        | {"sd(x | batch)": sb.Exponential(6), "cor(1, x | batch)": sb.LKJ(ETA)},
    ),
    "crossed factors": (
        "lai_mw",
        {"ph": "x + kind + (1 | batch) + (1 | supplier)"},
        _BATHTUB | _INTERCEPT | {"sd(supplier)": sb.StudentT(8, 0, 0.6)},
    ),
    "varying shape": (
        "weibull",
        {"aft": "x + kind", "varying": {"B10": "(1 | batch)", "shape": "(1 | batch)"}},
        {"shape": _WEIBULL["shape"], "B10": sb.LogNormal(-0.5, 0.5)}
        | _COEFFICIENTS
        | {"sd(B10 | batch)": sb.Gamma(4, 8), "sd(shape | batch)": sb.Gamma(4, 12)},
    ),
}


def draw_truth(prior: Any, rng: np.random.Generator) -> float:
    if isinstance(prior, sb.LKJ):  # of a 2 by 2 matrix
        return 2 * rng.beta(prior.eta, prior.eta) - 1
    if isinstance(prior, sb.StudentT):  # on an sd
        return abs(prior.sigma * rng.standard_t(prior.df))
    if isinstance(prior, sb.Exponential):
        return rng.exponential(1 / prior.rate)
    return draw(prior, rng)


def lives_at(name: str, truth: Mapping[str, float], rng: np.random.Generator) -> Callable[..., Any]:
    """For newly drawn groups: the age at which units with some covariates have spent a hazard."""
    from scipy.special import lambertw

    first, second = rng.standard_normal((2, GROUPS))
    rho = truth.get("cor(1, x | batch)", 0)
    intercepts = first * truth.get("sd(batch)", truth.get("sd(B10 | batch)", 0))
    slopes = (rho * first + np.sqrt(1 - rho**2) * second) * truth.get("sd(x | batch)", 0)
    of_suppliers = rng.normal(0, truth.get("sd(supplier)", 0), SUPPLIERS)

    def life(spent: Any, x: Any, kind: Any, batch: Any, supplier: Any) -> Any:
        effect = (truth["x"] + slopes[batch]) * x + truth["kind[T.b]"] * (kind == "b")
        effect += intercepts[batch] + of_suppliers[supplier]
        if "ph" in MODELS[name][1]:  # beta t^nu exp(lambda t) = spent / exp(effect)
            rate, power = truth["lambda"] / truth["nu"], 1 / truth["nu"]
            return lambertw(rate * (spent / np.exp(effect) / truth["beta"]) ** power).real / rate
        shape = truth["shape"] * np.exp(second[batch] * truth.get("sd(shape | batch)", 0))
        if "B10" in truth:
            return truth["B10"] * (spent / -np.log(0.9)) ** (1 / shape) * np.exp(effect)
        return truth["scale"] * spent ** (1 / shape) * np.exp(effect)

    return life


def replicate(name: str, seed: Sequence[int]) -> tuple[np.ndarray, bool]:
    """The ranks of the parameters and of one unit's B10 life, and whether a transition diverged."""
    (family, formulas, priors), rng = MODELS[name], np.random.default_rng(seed)
    truth = {key: draw_truth(prior, rng) for key, prior in priors.items()}
    life, unit = lives_at(name, truth, rng), {"x": 5, "kind": "b", "batch": 0, "supplier": 0}
    lives = life(rng.exponential(size=UNITS), **COVARIATES)
    limits = rng.exponential(MEAN_CENSORING_TIME, UNITS)
    data = sb.LifeData(np.minimum(lives, limits), lives <= limits, covariates=COVARIATES)
    options = {"chains": 1, "warmup": WARMUP, "draws": KEPT * THIN, "adapt_delta": 0.9}
    with quietly():
        model = sb.Model(family, priors, engine="embedded", **formulas)
        posterior = model.sample(data, seed=int(rng.integers(2**31 - 1)), progress=False, **options)
    here = posterior.at({key: value for key, value in unit.items() if key in str(formulas)})
    draws = np.column_stack(
        [posterior.draws[list(truth)], here.draws_of(lambda distribution: distribution.ppf(0.1))]
    )
    ranks = np.sum(draws[::THIN] < [*truth.values(), life(-np.log(0.9), **unit)], axis=0)
    return ranks, posterior.diagnostics.divergences > 0


def calibrate(name: str, replicates: int, seed: int = 1, workers: int = 1) -> Calibration:
    stream = zlib.crc32(name.encode())
    tasks = (delayed(replicate)(name, [seed, stream, i]) for i in range(replicates))
    ranks, diverged = zip(*Parallel(workers)(tasks), strict=True)
    return Calibration([*MODELS[name][2], "B10 of a unit"], np.array(ranks), sum(diverged), 0, 0.0)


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
