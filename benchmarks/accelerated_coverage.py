"""How often the default average's interval holds the true B10 life at use conditions.

    python benchmarks/accelerated_coverage.py [--replicates 40] [--tests NAME ...] [--keep FILE]

Each sample is an accelerated test at three stresses. It exits with 1 if the 95% intervals cover
under 92%. With --keep, an interrupted run goes on where it stopped.
"""

import argparse
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from replicates import add_run_arguments, run_replicates
from scipy import stats
from true_distributions import Earliest, lognormal, quantile, weibull

import stanbath as sb
from stanbath.errors import quietly

LEAST_COVERAGE = 0.92
BOLTZMANN = 8.617333262e-5  # eV per kelvin


@dataclass(frozen=True)
class Stress:
    """`log_life` is the log of the factor on life at a stress, up to a constant."""

    formula: str
    use: float
    levels: tuple[float, float, float]
    log_life: Any


HEAT = Stress("arrhenius(stress)", 50, (85, 105, 125), lambda c: 0.7 / BOLTZMANN / (c + 273.15))
VOLTAGE = Stress("log(stress)", 20, (30, 36, 44), lambda volts: -5 * np.log(volts))


@dataclass(frozen=True)
class AcceleratedTest:
    """`lifetimes` are those in use. It ends when the harshest level should be `failed`."""

    words: str
    lifetimes: Any
    stress: Stress
    units: tuple[int, int, int]
    failed: float

    def simulate(self, rng: np.random.Generator) -> sb.LifeData:
        stress = np.repeat(self.stress.levels, self.units)
        factor = np.exp(self.stress.log_life(stress) - self.stress.log_life(self.stress.use))
        times = self.lifetimes.rvs(size=len(stress), random_state=rng) * factor
        end = quantile(self.lifetimes, self.failed) * factor.min()
        return sb.LifeData(np.minimum(times, end), times <= end, covariates={"stress": stress})


TESTS = {
    "weibull": AcceleratedTest("Weibull, shape 2", weibull(2, 1000), HEAT, (30, 20, 10), 0.99),
    "lognormal": AcceleratedTest(
        "Lognormal, sigma 1", lognormal(1, 1000), HEAT, (60, 40, 20), 0.8
    ),
    "few_failed": AcceleratedTest(
        "Weibull, shape 1.2", weibull(1.2, 1000), VOLTAGE, (80, 60, 60), 0.2
    ),
    "fatigue": AcceleratedTest(
        "Birnbaum-Saunders, 0.6", stats.fatiguelife(0.6, scale=1000), VOLTAGE, (15, 10, 10), 0.999
    ),
    "bathtub": AcceleratedTest(
        "The earlier of Weibull(0.6, 20000) and Weibull(4, 1000)",
        Earliest(weibull(0.6, 20000), weibull(4, 1000)), VOLTAGE, (40, 30, 30), 0.99,
    ),
}  # fmt: skip


def replicate(name: str, number: int) -> dict[str, Any]:
    test = TESTS[name]
    data = test.simulate(np.random.default_rng([zlib.crc32(name.encode()), number]))
    options: dict[str, Any] = {"aft": test.stress.formula, "seed": number, "engine": "embedded"}
    with quietly():
        both = [sb.average(data, keys, progress=False, **options) for keys in (None, "weibull")]
        b10, of_weibull = (one.at(stress=test.stress.use).b_life(10).iloc[0] for one in both)
    truth = quantile(test.lifetimes, 0.1)
    return {
        "distribution": name,
        "number": number,
        "failures": data.n_failures,
        "covered": bool(b10["lower"] <= truth <= b10["upper"]),
        "too high": bool(b10["lower"] > truth),
        "ratio": float(b10["upper"] / b10["lower"]),
        "warned": bool(both[0].warnings),
        "weibull covered": bool(of_weibull["lower"] <= truth <= of_weibull["upper"]),
        "weibull ratio": float(of_weibull["upper"] / of_weibull["lower"]),
    }


def _print_row(words: Sequence[object], runs: pd.DataFrame) -> None:
    shares, medians = runs.mean(numeric_only=True), runs.median(numeric_only=True)
    cells = [*words, f"{medians['failures']:.0f}"]
    cells += [f"{shares[name]:.1%}" for name in ("covered", "too high", "weibull covered")]
    cells += [f"{medians[name]:.0f}" for name in ("ratio", "weibull ratio")]
    print("|", " | ".join(map(str, cells)), "|")


def report(runs: pd.DataFrame) -> float:
    """Prints the table, and returns the share covered."""
    print(
        "| Lifetimes | Stress | Units | Failures | Coverage | Lower bound too high "
        "| Coverage, Weibull alone | Upper / lower | Upper / lower, Weibull alone |"
    )
    print("|---|---|" + "--:|" * 7)
    for name, own in runs.groupby("distribution", sort=False):
        test = TESTS[name]
        _print_row([test.words, f"`{test.stress.formula}`", sum(test.units)], own)
    _print_row([f"All {len(runs)} samples", "", ""], runs)
    print(f"\n{runs['warned'].sum()} averages gave a warning.")
    return float(runs["covered"].mean())


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    add_run_arguments(parser, replicates=40)
    args = parser.parse_args(arguments)
    is_met = report(run_replicates(replicate, args.tests, args)) >= LEAST_COVERAGE
    print("The target is met." if is_met else f"Missed: coverage under {LEAST_COVERAGE:.0%}.")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
