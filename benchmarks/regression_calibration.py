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
# In the changing models, each unit's x is replaced by 8 - x for a while, at ages of its own.
_FIRST_CHANGE = 0.4 + 0.5 * (np.arange(UNITS) % 5)
STARTS = np.column_stack([np.zeros(UNITS), _FIRST_CHANGE, _FIRST_CHANGE + 2])
CHANGING_X = np.column_stack([COVARIATES["x"], 8 - COVARIATES["x"], COVARIATES["x"]])
_COEFFICIENTS = {"x": sb.Normal(0.1, 0.15), "kind[T.b]": sb.Normal(0, 0.6)}
_WEIBULL = {"shape": sb.LogNormal(0.4, 0.4), "scale": sb.LogNormal(1, 0.5)}
_BATHTUB = {"beta": sb.Gamma(4, 40), "nu": sb.Gamma(8, 12), "lambda": sb.Gamma(3, 20)}
_INTERCEPT = _COEFFICIENTS | {"sd(batch)": sb.Gamma(4, 8)}
MODELS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "aft": ("weibull", {"aft": "x + kind"}, _WEIBULL | _COEFFICIENTS),
    "ph": ("lai_mw", {"ph": "x + kind"}, _BATHTUB | _COEFFICIENTS),
    "changing, aft": ("weibull", {"aft": "x + kind"}, _WEIBULL | _COEFFICIENTS),
    "changing, ph": ("lai_mw", {"ph": "x + kind"}, _BATHTUB | _COEFFICIENTS),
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


def changing_lives(
    name: str, truth: Mapping[str, float], spent: Any, starts: Any, x: Any, kind: Any
) -> np.ndarray:
    """The age at which each unit has spent a hazard, with a column of x for each period."""
    rates = np.exp(truth["x"] * x + truth["kind[T.b]"] * (kind == "b")[:, None])
    ends = np.column_stack([starts[:, 1:], np.full(len(starts), np.inf)])

    def cumulative_hazard(ages: np.ndarray) -> np.ndarray:
        reached = np.clip(ages[:, None], starts, ends)
        if "aft" in MODELS[name][1]:
            return (np.sum((reached - starts) / rates, axis=1) / truth["scale"]) ** truth["shape"]
        until, since = (
            truth["beta"] * age ** truth["nu"] * np.exp(truth["lambda"] * age)
            for age in (reached, starts)
        )
        return np.sum((until - since) * rates, axis=1)

    low, high = np.full(len(starts), -40.0), np.full(len(starts), 7.0)
    for _ in range(60):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            alive = cumulative_hazard(np.exp(middle)) < spent
        low, high = np.where(alive, middle, low), np.where(alive, high, middle)
    return np.exp(high)


def simulate_changing(
    name: str, truth: Mapping[str, float], rng: np.random.Generator
) -> tuple[sb.LifeData, dict[str, Any], float]:
    """Start/stop rows, a setting with a schedule, and the true B10 life under that schedule."""
    kind = COVARIATES["kind"]
    lives = changing_lives(name, truth, rng.exponential(size=UNITS), STARTS, CHANGING_X, kind)
    limits = rng.exponential(MEAN_CENSORING_TIME, UNITS)
    last = np.minimum(lives, limits)[:, None]
    stops = np.minimum(np.column_stack([STARTS[:, 1:], last]), last)
    lived = np.nonzero(last > STARTS)
    data = sb.LifeData(
        stops[lived],
        (stops == lives[:, None])[lived],
        entry=STARTS[lived],
        id=lived[0],
        covariates={"x": CHANGING_X[lived], "kind": kind[lived[0]]},
    )
    starts, x = np.array([[0, 0.3]]), np.array([[5, 2]])
    [b10] = changing_lives(name, truth, -np.log(0.9), starts, x, np.array(["b"]))
    return data, {"kind": "b", "steps": {"start": starts[0], "x": x[0]}}, b10


def simulate_constant(
    name: str, truth: Mapping[str, float], rng: np.random.Generator
) -> tuple[sb.LifeData, dict[str, Any], float]:
    """The data, the setting of one unit, and its true B10 life."""
    life, unit = lives_at(name, truth, rng), {"x": 5, "kind": "b", "batch": 0, "supplier": 0}
    lives = life(rng.exponential(size=UNITS), **COVARIATES)
    limits = rng.exponential(MEAN_CENSORING_TIME, UNITS)
    data = sb.LifeData(np.minimum(lives, limits), lives <= limits, covariates=COVARIATES)
    setting = {key: value for key, value in unit.items() if key in str(MODELS[name][1])}
    return data, setting, life(-np.log(0.9), **unit)


def replicate(name: str, seed: Sequence[int]) -> tuple[np.ndarray, bool]:
    """The ranks of the parameters and of one unit's B10 life, and whether a transition diverged."""
    (family, formulas, priors), rng = MODELS[name], np.random.default_rng(seed)
    truth = {key: draw_truth(prior, rng) for key, prior in priors.items()}
    simulate = simulate_changing if name.startswith("changing") else simulate_constant
    data, setting, b10 = simulate(name, truth, rng)
    options = {"chains": 1, "warmup": WARMUP, "draws": KEPT * THIN, "adapt_delta": 0.9}
    with quietly():
        model = sb.Model(family, priors, engine="embedded", **formulas)
        posterior = model.sample(data, seed=int(rng.integers(2**31 - 1)), progress=False, **options)
    here = posterior.at(**setting)
    draws = np.column_stack(
        [posterior.draws[list(truth)], here.draws_of(lambda distribution: distribution.ppf(0.1))]
    )
    ranks = np.sum(draws[::THIN] < [*truth.values(), b10], axis=0)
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
