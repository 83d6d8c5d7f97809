"""How many of a fleet's units will fail, from any result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options, tails
from stanbath.data.lifedata import LifeData
from stanbath.defaults import BOOTSTRAP_REPLICATES, BOUND_LEVEL, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.errors import FitError, is_quiet, warn
from stanbath.reliability import forecast
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.fleet import Fleet
from stanbath.reliability.fleet_sources import fleet_from, survivors_of
from stanbath.reliability.forecast import Forecaster, Periods
from stanbath.reliability.group_forecasts import doubt_of_forecast, for_forecasts
from stanbath.reliability.views import regression_columns
from stanbath.results.result import Curves
from stanbath.specification.formulas.design import Design

_ENDS = ["estimate", "lower", "upper"]
_SHARE_OF_UNITS = 0.1  # which flags a forecast, if they pass the ages seen in units like them


@documented
class FleetAnswers(Curves):
    def expected_failures(
        self,
        period: ArrayLike,
        level: float = LEVEL,
        *,
        cumulative: bool = True,
        warranty: float | None = None,
        fleet: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        by: str | None = None,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """How many of the units in service are expected to fail in a coming period.

        The interval is for that expectation. `forecast` gives one for the actual count.

        Parameters
        ----------
        $period
        $level
        $fleet
        $interval

        Returns
        -------
        $answer
            The column survivors has the number of units counted.

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.expected_failures(100).round(1)
                estimate  lower  upper  survivors  extrapolates
        period
        100.0        2.5    1.4    4.1          8         False
        """
        options = interval_options(method, side, replicates, seed)
        periods = Periods.ending(period, cumulative)

        def of(units: Fleet) -> pd.DataFrame:
            quantity = forecast.expected_failures(units, periods)
            if units.counts.any():
                return for_forecasts(self._inference).interval(quantity, level, **options)
            none = pd.DataFrame(0.0, pd.Index(periods.ends, name="period"), _ENDS)
            none.attrs = {"method": "exact", "level": level, "side": side}
            return none

        return self._for_fleet(self._units(fleet, warranty, by), of)

    def forecast(
        self,
        period: ArrayLike,
        level: float = BOUND_LEVEL,
        *,
        cumulative: bool = True,
        warranty: float | None = None,
        fleet: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        by: str | None = None,
        method: Literal["bootstrap", "plug-in"] | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int = SEED,
    ) -> pd.DataFrame:
        """A prediction interval for how many of the units in service will fail in a coming period.

        That of the default `average` allows for failure rates that drift with the calendar. So
        does that of a multilevel model with more than one random intercept.

        Parameters
        ----------
        $period
        level : float, default 0.9
            The chance that the count lies within the bounds, which belong to the interval.
        $fleet
        method : {"bootstrap", "plug-in"}, optional
            For a point estimate. The bootstrap, the default, allows for the parameters' error,
            and the plug-in does not. A posterior gives its predictive distribution.
        $side
        replicates, seed : int
            For the bootstrap, and for the drift.

        Returns
        -------
        DataFrame
            Columns estimate (the expected count), lower, upper, survivors (the units counted),
            extrapolates and median. Unless those are all the survivors, `attrs["note"]` says which.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.forecast(100)[["lower", "upper", "survivors"]]
                lower  upper  survivors
        period
        100.0       0      5          8

        Twenty new units that start in 50, with a count for each period:

        >>> new = {"age": [0], "count": [20], "starts_in": [50]}
        >>> post.forecast([50, 100], cumulative=False, fleet=new)["median"].tolist()
        [0, 4]
        """
        periods, units = Periods.ending(period, cumulative), self._units(fleet, warranty, by)
        tails(level, side)  # before any long bootstrap
        forecaster = Forecaster(self._inference, method, replicates, seed)
        return self._for_fleet(units, lambda some: forecaster.table(some, periods, level, side))

    def _units(self, fleet: Any, warranty: float | None, by: str | None) -> Fleet:
        if not isinstance(by, str | None):
            raise TypeError(f"by must be the name of one column, not {by!r}")
        if fleet is None:
            return survivors_of(self._fleet, design_of(self), warranty, by)
        return fleet_from(fleet, design_of(self), warranty, by)

    def _for_fleet(self, fleet: Fleet, of: Callable[[Fleet], pd.DataFrame]) -> pd.DataFrame:
        tables = {key: self._described(of(units), units) for key, units in fleet.groups().items()}
        first = next(iter(tables.values()))
        table = first if fleet.by is None else pd.concat(tables, names=[fleet.by])
        note = f"{fleet.doubt} {fleet.note}".strip()
        table.attrs = first.attrs | ({"note": note} if note else {})
        if fleet.doubt:
            warn(fleet.doubt)
        forecast.warn_if_mean_is_outside(table)
        oldest = fleet.oldest_by(first.index.max())
        if not is_quiet() and (doubt := doubt_of_forecast(self._inference, oldest)):
            warn(doubt)
        return table

    def _described(self, table: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
        table.insert(3, "survivors", [fleet.units_by(end) for end in table.index])
        far = np.zeros(len(table), dtype=bool)
        for i, end in enumerate(table.index if len(fleet.ages) else ()):
            passing = fleet.counts @ (fleet.ages + fleet.run_by(end) > fleet.latest)
            far[i] = passing > _SHARE_OF_UNITS * fleet.counts.sum() or (
                table["survivors"].iloc[i] > 0
                and self._is_far(fleet.oldest_by(end))
                | self._reach.misses_early_life(fleet.ages.min())
            )
        table = self._flagged(table, far)
        # The median goes last, so that a program which takes columns by position still works.
        return table.assign(median=table.pop("median")) if "median" in table else table

    @property
    def _fleet(self) -> LifeData:
        """The units whose survivors a forecast is for."""
        return self.data


def design_of(result: FleetAnswers) -> Design | None:
    inference = result._inference
    if not (columns := regression_columns(inference.columns())):
        return None
    if columns[0].regression.group_on and not isinstance(inference, SampleInference):
        raise FitError(
            "The survivors of a group share its intercept, so their failures are not independent. "
            "Ask a posterior, from `sample`, or ask for each group with `at`."
        )
    return columns[0].regression.design


def fleet_table(
    result: FleetAnswers, fleet: Fleet, of: Callable[[Fleet], pd.DataFrame]
) -> pd.DataFrame:
    """The table that `of` gives for each group, with its flags, for the rest of the package."""
    return result._for_fleet(fleet, of)
