"""Forecasts from the data as they stood at earlier dates, beside what then happened."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import checked_count, checked_seed, tails
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.history import History, Past
from stanbath.data.lifedata import LifeData
from stanbath.defaults import BOUND_LEVEL, ENGINE, SEED
from stanbath.docstrings import documented
from stanbath.errors import DataError, FitError, quietly, warn
from stanbath.families.answers.remaining import one_number
from stanbath.model import Model
from stanbath.reliability.fleet_sources import of_rows
from stanbath.reliability.forecast import Forecaster, Periods
from stanbath.results.average import Average
from stanbath.results.fleet_answers import design_of, fleet_table
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_behind
from stanbath.workflows.average import average_of, default_candidates
from stanbath.workflows.choices import Choices, covariates_used, stated_models

_STARTED_TOGETHER = "The data have no dates, so the units are taken to have started together."


@documented
def backtest(
    data: Data,
    period: float,
    model: Choices | None = None,
    steps: int = 1,
    seed: int | None = SEED,
    *,
    warranty: float | None = None,
    level: float = BOUND_LEVEL,
    engine: str = ENGINE,
) -> pd.DataFrame:
    """Forecast from the data as they stood some periods ago, and compare with what happened.

    It needs the calendar: dates, a warranty chart, or units that all started together.

    Parameters
    ----------
    $data
    period : float
        The length of each forecast, in the unit of the ages.
    model : Model, Family, str or a list of them, optional
        One is sampled, and several are averaged. By default, the default `average`.
    steps : int, default 1
        How many periods to go back. Each is fitted anew, to what was known when it began.
    seed : int, default 1
        That of the fits.
    warranty : float, optional
        Count only the failures before this age.
    level : float, default 0.9
        That of the forecasts' intervals.
    engine : {"auto", "embedded", "cmdstan"}
        For a model that is given by its name.

    Returns
    -------
    DataFrame
        A row for each step back, with the latest as step 1. It has the `actual` number of failures
        among the units that were in service when that period began, and the columns of `forecast`.
        With dates, `as_of` is the day on which it began.

    Raises
    ------
    DataError
        If the data have no calendar, or do not go back so far.

    Examples
    --------
    >>> table = sb.backtest(sb.load_dataset("devices"), 100, "weibull")
    >>> table[["actual", "survivors"]]
          actual  survivors
    step
    1          7         15
    """
    stated = stated_models(default_candidates(None) if model is None else model, engine, [None])
    fit = fitter(stated, model is None, checked_seed(seed), engine)
    history = History(as_lifedata(data, covariates_used(stated)))
    steps, period = checked_count("steps", steps), one_number("period", period)
    tails(level, "two-sided")  # before any long fit
    if not history.reaches(steps * period):
        unit = f" {history.data.unit}" if history.data.unit else ""
        raise DataError(
            f"The history is only {history.length:g}{unit} long, so there are no data from "
            f"{steps * period:g}{unit} before its end. Give a shorter period, or fewer steps."
        )
    limit = np.inf if warranty is None else one_number("warranty", warranty)
    pasts = [history.at(-step * period, period, limit) for step in range(1, steps + 1)]
    return backtest_of(history, pasts, period, fit, level)


def fitter(
    stated: Mapping[str, Model], is_default: bool, seed: int, engine: str
) -> Callable[[LifeData], Average | Posterior]:
    if len(stated) == 1:
        return partial(next(iter(stated.values())).sample, seed=seed)
    return lambda data: average_of(stated, data, is_default, seed, engine=engine)


def backtest_of(
    history: History, pasts: list[Past], period: float, fit: Callable[[LifeData], Any], level: float
) -> pd.DataFrame:
    """`pasts` are the history as it stood one period ago, two periods ago, and so on."""
    rows = []
    for step, past in enumerate(pasts, 1):
        try:
            with quietly():
                result = fit(past.data)
            fleet = of_rows(history.data, design_of(result), past.rows, past.ages, past.counts)
        except (DataError, FitError) as error:
            raise type(error)(f"At step {step} of the backtest: {error}") from None
        for text in result.warnings:
            warn(f"At step {step} of the backtest: {text}")
        # A unit that was retired within the period could only fail until then.
        fleet = replace(fleet, lasts=past.watched_for)
        forecaster = Forecaster(inference_behind(result), None, 0, SEED)
        of = partial(forecaster.table, periods=Periods.ending(period, True), level=level)
        rows.append(fleet_table(result, fleet, of))
    table = pd.concat(rows).set_axis(pd.RangeIndex(1, len(pasts) + 1, name="step"))
    table.insert(0, "actual", [past.failures for past in pasts])
    if history.calendar.last_date:
        table["as_of"] = [history.calendar.date_at(-step * period) for step in table.index]
    table.attrs = rows[0].attrs | {"note": _STARTED_TOGETHER * history.is_assumed}
    return table
