"""Forecasts for each group of a real fleet: from one multilevel model, and from separate fits.

    python benchmarks/group_backtest.py dated.csv [--by model] [--days 365] [--steps 2]

The file needs start and end dates, and ages in hours. The score is that of backtests.py.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from backtests import scored
from replicates import add_run_arguments, run_replicates

import stanbath as sb
from stanbath.data.history import History
from stanbath.data.lifedata import some_units, with_covariates
from stanbath.errors import quietly
from stanbath.reliability.fleet_sources import of_rows
from stanbath.reliability.forecast import Forecaster, Periods
from stanbath.results.fleet_answers import design_of
from stanbath.results.result import inference_behind
from stanbath.workflows.report.by_group import TWO_MODES, pooled_model

POOLED = {"Pooled Weibull": "weibull", "Pooled, early failures and wear-out": TWO_MODES}
SEPARATE = {"Separate Weibulls": "weibull", "Separate averages": None}
DAYS = (182, 365)


def forecasts(history: History, by: str, back: float, fit_for: Any) -> Iterator[dict[str, Any]]:
    """For each group and period. A unit that was retired is forecast only until then."""
    labels = history.data.covariates[by].to_numpy()
    for hours in (24.0 * days for days in DAYS):
        past = history.at(-back, hours)
        later = history.at(min(hours - back, 0) - 1e-3, hours).data
        failures = [
            pd.Series(one.count * ~one.is_right).groupby(one.covariates[by].to_numpy()).sum()
            for one in (past.data, later)
        ]
        for group in np.unique(labels[past.rows]):
            own, result = labels[past.rows] == group, fit_for(group)
            rows = past.rows[own], past.ages[own], past.counts[own]
            fleet = replace(
                of_rows(history.data, design_of(result), *rows), lasts=past.watched_for[own]
            )
            forecaster = Forecaster(inference_behind(result), None, 0, 1)
            row = forecaster.table(fleet, Periods.ending(hours, True), 0.9).iloc[0]
            actual = history.failures_among(past, own, -back + hours)
            yield {"group": group, "before": int(failures[0][group]), "actual": actual, **row}
