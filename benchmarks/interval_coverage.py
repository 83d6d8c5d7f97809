"""How often the default average's intervals hold the truth, and how wide they are.

    python benchmarks/interval_coverage.py [--replicates 150] [--distributions NAME ...] [--keep
    FILE]

It exits with 1 if a target is missed. With --keep, an interrupted run goes on where it stopped.
"""

import argparse
import sys
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from replicates import add_run_arguments, run_replicates
from true_distributions import CASES, TUNING_CASES, quantile, shape_of

import stanbath as sb
from stanbath.errors import quietly

ANSWERS = ["B1", "B10", "median", "last survival"]
EVERY_CASE = CASES | TUNING_CASES
SURE = 0.95


def replicate(name: str, number: int, families: Sequence[str] | None = None) -> dict[str, Any]:
    case = EVERY_CASE[name]
    data = case.simulate(np.random.default_rng([zlib.crc32(name.encode()), number]))
    last = data.time_range[1]
    truth = [
        *(quantile(case.distribution, p) for p in (0.01, 0.1, 0.5)),
        case.distribution.sf(last),
    ]
    with quietly():
        averaged = sb.average(data, families, seed=number, engine="embedded", progress=False)
        table, shape = (
            pd.concat([averaged.b_life([1, 10, 50]), averaged.survival(last)]),
            averaged.hazard_shape(),
        )
        own = case.family and sb.average(data, case.family, seed=number, engine="embedded")
    covers = ((table["lower"] <= truth) & (truth <= table["upper"])).tolist()
    return {
        "distribution": name,
        "number": number,
        **dict(zip(ANSWERS, covers, strict=True)),
        "width": _log_width(table.loc["B10"]),
        "own width": _log_width(own.b_life(10).iloc[0]) if own else np.nan,
        "sure": bool(shape.probabilities.max() >= SURE),
        "wrong": shape.shape != shape_of(case.distribution, *shape.within),
        "bathtub": float(shape.probabilities["bathtub"]),
        "warned": bool(averaged.warnings),
        "nuts": bool(
            (averaged.table["method"].eq("nuts") | averaged.table["note"].str.match("NUTS")).any()
        ),
    }


def _log_width(row: pd.Series) -> float:
    return float(np.log(row["upper"] / row["lower"]))


def _print_row(words: list[str], runs: pd.DataFrame, ratio: float) -> None:
    sure = runs[runs["sure"]]
    cells = [*words, *(f"{100 * runs[answer].mean():.1f}" for answer in ANSWERS)]
    cells += [f"{sure['wrong'].sum()} of {len(sure)}", "" if np.isnan(ratio) else f"{ratio:.2f}"]
    print("|", " | ".join(cells), "|")


def report(runs: pd.DataFrame) -> list[str]:
    """Prints the table, and returns the targets that were missed."""
    answers = " | ".join(name.capitalize() for name in ANSWERS)
    print("| Distribution | Units | Data |", answers, "| Confident shapes wrong | Width |")
    print("|---|--:|---|" + "--:|" * 6)
    by_distribution, missed = runs.groupby("distribution", sort=False), []
    ratios = by_distribution["width"].median() / by_distribution["own width"].median()
    for name, own in by_distribution:
        case = EVERY_CASE[name]
        _print_row([case.words, str(case.units), case.design.words], own, ratios[name])
        missed += [f"{name}: {a} under 88%" for a in ANSWERS if own[a].mean() < 0.88]
        missed += [f"{name}: width over 1.3"] * bool(ratios[name] > 1.3)
    _print_row([f"All {len(runs)} samples", "", ""], runs, np.nan)
    missed += [f"{answer} under 94% overall" for answer in ANSWERS if runs[answer].mean() < 0.94]
    missed += ["over 3% of confident shapes wrong"] * bool(
        runs["wrong"][runs["sure"]].mean() > 0.03
    )
    print(f"\n{runs['warned'].sum()} averages gave a warning, and {runs['nuts'].sum()} ran NUTS.")
    if "bathtub" in ratios:
        found = (by_distribution.get_group("bathtub")["bathtub"] > 0.8).mean()
        print(f"The bathtub distribution got a probability over 0.8 of being one in {found:.0%}.")
        missed += ["the bathtub is found in under 75%"] * bool(found < 0.75)
    return missed


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--distributions", nargs="+", choices=EVERY_CASE, default=list(CASES))
    add_run_arguments(parser, replicates=150)
    args = parser.parse_args(arguments)
    missed = report(run_replicates(replicate, args.distributions, args))
    print("Missed: " + "; ".join(missed) if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
