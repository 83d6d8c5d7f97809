"""Forecasts of the default average on real fleets that were cut short, and on simulated ones.

    python benchmarks/backtests.py FOLDER [--replicates 20] [--family KEY] [--keep FILE]

FOLDER has histories.csv (case, lower, upper, count, entry) and outcomes.csv (case, period, actual).
It exits with 1 if a target is missed. With --keep, an interrupted run goes on where it stopped.
"""

import argparse
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replicates import add_run_arguments, run_replicates
from scipy import stats
from true_distributions import Earliest, lognormal, quantile, weibull

import stanbath as sb
from stanbath.errors import quietly

Outcomes = list[tuple[float, float]]  # each period, and the failures in it
PERIODS = (0.25, 0.6)  # of a simulated fleet, as shares of its oldest age
# The least share covered, the highest mean score, and the largest share that is threefold wrong.
TARGETS = {"Real": (0.86, 2.8, 5 / 59), "Simulated": (0.88, 1.6, 1.0)}


@dataclass(frozen=True)
class WearingFleet:
    """The share `failed` fails by the oldest age."""

    lifetimes: Any
    units: int
    failed: float

    def simulate(
        self, is_staggered: bool, rng: np.random.Generator
    ) -> tuple[sb.LifeData, Outcomes]:
        oldest = quantile(self.lifetimes, self.failed)
        ages = oldest * rng.uniform(1 / 3 if is_staggered else 1, 1, self.units)
        times = self.lifetimes.rvs(size=self.units, random_state=rng)
        later = times[times > ages] - ages[times > ages]
        outcomes = [(share * oldest, float(np.sum(later <= share * oldest))) for share in PERIODS]
        return sb.LifeData(np.minimum(times, ages), times <= ages), outcomes


FLEETS = {
    "Weibull, shape 3": WearingFleet(weibull(3, 100), 800, 0.08),
    "Weibull, shape 1.6": WearingFleet(weibull(1.6, 100), 2000, 0.04),
    "Lognormal, sigma 0.6": WearingFleet(lognormal(0.6, 100), 400, 0.15),
    "Gompertz": WearingFleet(stats.gompertz(1 / 300, scale=12), 1000, 0.15),
    "Bathtub": WearingFleet(Earliest(weibull(0.5, 30000), weibull(4, 100)), 1000, 0.2),
}


def real_fleet(folder: Path, name: str) -> tuple[sb.LifeData, Outcomes]:
    rows, outcomes = (
        pd.read_csv(folder / file).query("case == @name", local_dict={"name": name})
        for file in ("histories.csv", "outcomes.csv")
    )
    data = sb.LifeData.intervals(rows["lower"], rows["upper"], rows["count"], rows["entry"])
    return data, list(zip(outcomes["period"], outcomes["actual"].astype(float), strict=True))


def replicate(folder: Path, family: str | None, name: str, number: int) -> dict[str, Any]:
    if name in FLEETS:
        rng = np.random.default_rng([zlib.crc32(name.encode()), number])
        data, outcomes = FLEETS[name].simulate(bool(number % 2), rng)
    else:
        data, outcomes = real_fleet(folder, name)
    periods, actual = zip(*outcomes, strict=True)
    with quietly():
        averaged = sb.average(data, family, seed=number + 1, engine="embedded", progress=False)
        table = averaged.forecast(periods).assign(actual=actual)
    return {"distribution": name, "number": number} | table.reset_index().to_dict(orient="list")


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each period, with the interval score of its 90% interval on log(1 + count)."""
    periods = runs.explode(
        list(runs.columns.difference(["distribution", "number"])), ignore_index=True
    )
    estimate, lower, upper, actual = (
        np.log1p(periods[name].astype(float)) for name in ("estimate", "lower", "upper", "actual")
    )
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return periods.assign(
        covered=miss == 0,
        score=upper - lower + 20 * miss,
        threefold=np.abs(estimate - actual) > np.log(3),
    )


def report(by_kind: dict[str, pd.DataFrame]) -> list[str]:
    """Prints the table, and returns the targets that were missed."""
    print("| Fleets | Periods | Covered | Mean score | Threefold wrong |")
    print("|---|" + "--:|" * 4)
    missed = []
    for kind, periods in by_kind.items():
        each = [
            (name, own)
            for name, own in periods.groupby("distribution", sort=False)
            if name in FLEETS
        ]
        for name, own in [(kind, periods), *each]:
            covered, score, wrong = own[["covered", "score", "threefold"]].mean()
            print(f"| {name} | {len(own)} | {covered:.0%} | {score:.2f} | {wrong * len(own):.0f} |")
        covered, score, wrong = periods[["covered", "score", "threefold"]].mean()
        least, highest, most = TARGETS[kind]
        missed += [f"{kind}: under {least:.0%} covered"] * bool(covered < least)
        missed += [f"{kind}: a score over {highest}"] * bool(score > highest)
        missed += [f"{kind}: too many threefold wrong"] * bool(wrong > most + 1e-9)
    return missed


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the real fleets")
    parser.add_argument("--family", help="one family in place of the average, for comparison")
    add_run_arguments(parser, replicates=20)
    args = parser.parse_args(arguments)
    cases = pd.read_csv(args.folder / "outcomes.csv")["case"].unique().tolist()
    forecast = partial(replicate, args.folder, args.family)
    once = argparse.Namespace(**vars(args) | {"replicates": 1})
    real = scored(run_replicates(forecast, cases, once))
    missed = report({"Real": real, "Simulated": scored(run_replicates(forecast, [*FLEETS], args))})
    print("\nThe real periods that were missed, or threefold wrong:")
    shown = ["distribution", "period", "actual", "estimate", "median", "lower", "upper"]
    print(real.loc[~real["covered"] | real["threefold"], shown].to_string(index=False))
    print("Missed: " + "; ".join(missed) if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
