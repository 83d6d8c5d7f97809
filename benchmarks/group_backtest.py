"""Forecasts for each group of a real fleet: from one multilevel model, and from separate fits.

    python benchmarks/group_backtest.py dated.csv [--by model] [--replicates 2] [--keep FILE]

The file needs start and end dates. A replicate is one year further back from its end. Each fit is
to the data as they stood then, and forecasts the next half year and the next year. The score is
that of backtests.py.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from backtests import scored
from replicates import add_run_arguments, run_replicates

import stanbath as sb
from stanbath.data.history import History
from stanbath.data.subsets import some_units, with_covariates
from stanbath.errors import quietly
from stanbath.reliability.fleet_sources import of_rows
from stanbath.reliability.forecast import Forecaster, Periods
from stanbath.results.fleet_answers import design_of
from stanbath.results.result import inference_behind
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.pooled_models import Pooling, select

FEW_FAILURES = 10
Fits = Callable[[str], Any]  # by group


def as_in_the_report(data: sb.LifeData, by: str) -> Fits:
    pooling = Pooling(by, {}, "embedded")
    chosen = select(pooling.models(None), pooling.two_modes(data), data, by, 1, lambda _: None)
    return lambda _: chosen.posterior


def pooled_weibull(data: sb.LifeData, by: str) -> Fits:
    posterior = Pooling(by, {}, "embedded").models(["weibull"])["weibull"].sample(data, seed=1)
    return lambda _: posterior


def separately(fit: Callable[[sb.LifeData], Any], data: sb.LifeData, by: str) -> Fits:
    labels = data.covariates[by].to_numpy()
    return cache(lambda group: fit(with_covariates(some_units(data, labels == group), [])))


METHODS = {
    "Pooled, as the report chooses": as_in_the_report,
    "Pooled Weibull": pooled_weibull,
    "Separate Weibulls": partial(
        separately, partial(sb.Model("weibull", engine="embedded").sample, seed=1)
    ),
    "Separate default averages": partial(
        separately, partial(sb.average, seed=1, engine="embedded")
    ),
}


def replicate(path: Path, by: str, name: str, number: int) -> dict[str, Any]:
    with quietly():
        return forecasts(path, by, name, number)


def forecasts(path: Path, by: str, name: str, number: int) -> dict[str, Any]:
    """A unit that was retired within a period is forecast only until then."""
    history = History(sb.read_data(path, covariates=[by], in_service="latest", quiet=True))
    year, labels = Ages.of(history.data).year, history.data.covariates[by].to_numpy()
    pasts = {period: history.at(-(number + 1) * year, period) for period in (year / 2, year)}
    then, rows = pasts[year].data, []
    fits = METHODS[name](then, by)
    failures = pd.Series(then.count * ~then.is_right).groupby(then.covariates[by].to_numpy()).sum()
    for period, past in pasts.items():
        for group in np.unique(labels[past.rows]):
            own, result = labels[past.rows] == group, fits(group)
            units = past.rows[own], past.ages[own], past.counts[own]
            fleet = of_rows(history.data, design_of(result), *units)
            [fleet] = replace(fleet, lasts=past.watched_for[own]).groups().values()
            forecaster = Forecaster(inference_behind(result), None, 0, 1)
            table = forecaster.table(fleet, Periods.ending(period, True), 0.9)
            rows.append(table.assign(actual=past.failing[own].sum(), before=failures[group]))
    return {"distribution": name, "number": number} | pd.concat(rows).to_dict(orient="list")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--by", default="model")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    add_run_arguments(parser, replicates=2)
    args = parser.parse_args(arguments)
    periods = scored(run_replicates(partial(replicate, args.file, args.by), args.methods, args))
    is_small = periods["before"].astype(int) < FEW_FAILURES
    print("| Method | Groups | Periods | Covered | Mean score | Threefold wrong |")
    print("|---|---|" + "--:|" * 4)
    for which, rows in {
        "all": periods,
        f"under {FEW_FAILURES} failures": periods[is_small],
    }.items():
        for name, own in rows.groupby("distribution", sort=False):
            covered, score, wrong = own[["covered", "score", "threefold"]].mean()
            figures = f"{len(own)} | {covered:.0%} | {score:.2f} | {wrong * len(own):.0f}"
            print(f"| {name} | {which} | {figures} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
