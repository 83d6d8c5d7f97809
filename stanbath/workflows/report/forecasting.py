"""A report's forecast, and its backtest on the same data's history."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.history import History, Past
from stanbath.data.lifedata import LifeData, given_rows_of
from stanbath.defaults import BOUND_LEVEL, SEED
from stanbath.errors import DataError, FitError
from stanbath.families.answers.remaining import one_number
from stanbath.reliability.fleet_sources import survivors_of
from stanbath.reliability.forecast import Forecaster, Periods
from stanbath.reliability.group_forecasts import doubt_of_forecast
from stanbath.results.fleet_answers import FleetAnswers, design_of, fleet_table
from stanbath.results.result import inference_behind
from stanbath.workflows.backtest import backtest_of

BANDS = (0.9, 0.5)  # of the fan chart
_MOST_WHOLE_PERIODS, _PARTS = 12, 4
_MOST_STEPS = 3


@dataclass(frozen=True)
class Wanted:
    period: float
    warranty: float | None = None

    @classmethod
    def checked(cls, period: float | None, warranty: float | None) -> "Wanted | None":
        if period is None and warranty is not None:
            raise ValueError("warranty is for a forecast; give its period with forecast=.")
        return None if period is None else cls(one_number("forecast", period), warranty)

    def check(self, data: LifeData) -> None:
        """At once, so that a long run is not lost."""
        survivors_of(data, None, self.warranty, None)
        if not data.n_failures:
            raise DataError(
                "No unit has failed, so a forecast would be only the priors'. Leave it out, and "
                "the report gives lower bounds on life."
            )


@dataclass(frozen=True, eq=False)
class Outlook:
    """`table` is cumulative, and `fan` has the ends of the `BANDS` at each of its periods.

    The `backtest` is of periods `tested` long. Without one, `why_not` has the reason.
    """

    table: pd.DataFrame
    fan: np.ndarray
    note: str
    doubts: list[str]
    backtest: pd.DataFrame | None
    tested: float
    why_not: str


def look_ahead(source: FleetAnswers, wanted: Wanted, fit: Callable[[LifeData], Any]) -> Outlook:
    """`fit` makes such a source from the data as they stood at an earlier date."""
    period, inference = wanted.period, inference_behind(source)
    is_whole = period % 1 == 0 and 1 < period <= _MOST_WHOLE_PERIODS
    parts = int(period) if is_whole else _PARTS
    periods = Periods.ending(period * np.arange(1, parts + 1) / parts, cumulative=True)
    fleet = survivors_of(source.data, design_of(source), wanted.warranty, None)
    forecaster = Forecaster(inference, None, 0, SEED)
    fan: list[list[int]] = []
    shares = [0.5 + side * band / 2 for band in BANDS for side in (-1, 1)]

    def with_fan(units: Any) -> pd.DataFrame:
        counts = [forecaster.count(units, 0, end) for end in periods.ends]
        fan.extend([count.quantile(share) for share in shares] for _, count in counts)
        return forecaster.table(units, periods, BOUND_LEVEL, "two-sided", counts)

    table = fleet_table(source, fleet, with_fan)
    doubts = [fleet.doubt, doubt_of_forecast(inference, fleet.oldest_by(period))]
    backtest, tested, why_not = None, period, ""
    try:
        backtest, tested = _backtest(source.data, wanted, fit)
    except (DataError, FitError) as error:
        why_not = str(error)
    doubts = [text for text in doubts if text]
    return Outlook(table, np.array(fan), fleet.note, doubts, backtest, tested, why_not)


def _backtest(
    data: LifeData, wanted: Wanted, fit: Callable[[LifeData], Any]
) -> tuple[pd.DataFrame, float]:
    """As many steps as leave some failures to fit. A short history gets a shorter period."""
    history, period = History(data), wanted.period
    if period > history.length / 2:
        period = history.length / 2
        is_chart = given_rows_of(data).calendar is not None and not history.calendar.day
        period = max(np.floor(period), 1.0) if is_chart else period
    pasts = list(_with_failures(history, period, wanted.warranty or np.inf))
    if not pasts:
        raise DataError(f"No unit had failed by {period:g} before the data end, to fit a model to.")
    return backtest_of(history, pasts, period, fit, BOUND_LEVEL), period


def _with_failures(history: History, period: float, warranty: float) -> Iterator[Past]:
    for step in range(1, _MOST_STEPS + 1):
        if not history.reaches(step * period):
            return
        try:
            past = history.at(-step * period, period, warranty)
        except DataError:
            if step == 1:
                raise
            return
        if not past.data.n_failures:
            return
        yield past
