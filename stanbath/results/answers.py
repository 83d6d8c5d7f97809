"""Forecasts and policies, which complete the reliability answers of a result."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.data.lifedata import LifeData
from stanbath.defaults import (
    BOOTSTRAP_REPLICATES,
    BOUND_LEVEL,
    BURN_IN_FAILURE_COST,
    LEVEL,
    SEED,
)
from stanbath.docstrings import documented
from stanbath.reliability import decisions, remaining
from stanbath.reliability.forecast import forecast, warn_if_mean_is_outside
from stanbath.reliability.optional_answers import (
    add_probability,
    may_jump,
    remembering,
)
from stanbath.reliability.own_units import outrun_their_groups
from stanbath.results.life_answers import LifeAnswers
from stanbath.results.result import life_is_far
from stanbath.results.shape_answers import ShapeAnswers
from stanbath.specification.regression_array import RegressionArray


@documented
class ReliabilityAnswers(LifeAnswers, ShapeAnswers):
    """A result that gives an interval for any quantity, as Tierney-Kadane cannot."""

    def expected_failures(
        self,
        period: ArrayLike,
        level: float = LEVEL,
        *,
        warranty: float | None = None,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """How many of the survivors are expected to fail in a coming period.

        The interval is for that expectation. `forecast` gives one for the actual count.

        Parameters
        ----------
        period : float or array
            How much longer each right-censored unit runs.
        $level
        warranty : float, optional
            Count only the failures before this age.
        $interval

        Returns
        -------
        $answer
            The column survivors has their number.

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.expected_failures(100).round(1)
                estimate  lower  upper  survivors  extrapolates
        period
        100.0        2.5    1.4    4.1          8         False
        """
        options = interval_options(method, side, replicates, seed)
        survivors = remaining.Survivors(self._fleet, self._inference.laws()[0], warranty)
        quantity = remaining.expected_failures(survivors, period)
        return self._for_survivors(self._inference.interval(quantity, level, **options), survivors)

    def _for_survivors(self, table: pd.DataFrame, survivors: remaining.Survivors) -> pd.DataFrame:
        table["survivors"] = int(survivors.counts.sum())
        warn_if_mean_is_outside(table)
        periods, laws = table.index.to_numpy(), self._inference.laws()[0]
        far = self._is_far(survivors.oldest_after(periods))
        if isinstance(laws, RegressionArray):
            far = far | outrun_their_groups(laws.regression.coding, periods, survivors.warranty)
        return self._flagged(table, far)

    def forecast(
        self,
        period: ArrayLike,
        level: float = BOUND_LEVEL,
        *,
        warranty: float | None = None,
        method: Literal["bootstrap", "plug-in"] | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int = SEED,
    ) -> pd.DataFrame:
        """A prediction interval for how many of the survivors will fail in a coming period.

        Parameters
        ----------
        period : float or array
            How much longer each right-censored unit runs. Failed units are not replaced.
        level : float, default 0.9
            The chance that the count lies within the bounds, which belong to the interval.
        warranty : float, optional
            Count only the failures before this age. `survivors` is then those under warranty.
        method : {"bootstrap", "plug-in"}, optional
            For a point estimate. The bootstrap, the default, allows for the parameters' error,
            and the plug-in does not. A posterior gives its predictive law.
        $side
        replicates, seed : int
            For the bootstrap.

        Returns
        -------
        DataFrame
            Columns estimate (the expected count), lower, upper, survivors and extrapolates.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.forecast(100)[["lower", "upper", "survivors"]]
                lower  upper  survivors
        period
        100.0       0      5          8
        """
        survivors = remaining.Survivors(self._fleet, self._inference.laws()[0], warranty)
        table = forecast(self._inference, survivors, period, level, method, side, replicates, seed)
        return self._for_survivors(table, survivors)

    def burn_in(
        self,
        mission: float | None = None,
        level: float = LEVEL,
        *,
        failure_cost: float = BURN_IN_FAILURE_COST,
        scrap_cost: float = 0.0,
        time_cost: float = 0.0,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """How long to run units before delivering them.

        Without a mission it maximises the mean life left. With one, it minimises the cost of a
        delivered unit.

        Parameters
        ----------
        mission : float, optional
            The time that a delivered unit must survive.
        $level
        failure_cost : float, default 1
            That of a failure within the mission.
        scrap_cost : float, default 0
            That of a unit lost in burn-in.
        time_cost : float, default 0
            That of one unit spending one unit of time there.
        $interval

        Returns
        -------
        $answer
            The column answer is "burn in", "none" or "unlimited".

        Examples
        --------
        >>> post = sb.Model("lai_mw").sample(sb.load_dataset("aarset"), seed=1)
        >>> post.burn_in(10, scrap_cost=0.2)["answer"].iloc[0]
        'burn in'
        """
        options = interval_options(method, side, replicates, seed)
        quantity = remembering(decisions.burn_in(mission, failure_cost, scrap_cost, time_cost))
        table = may_jump(self._inference, quantity, level, options)
        time = float(table["estimate"].iloc[0])
        table["answer"] = "none" if time == 0 else "unlimited" if time == np.inf else "burn in"
        add_probability(table, self._inference, quantity, lambda log_times: log_times > -np.inf)
        if mission is None:
            far = self._mean_is_far(time)
        else:
            far = bool(life_is_far(self, time + mission))
        return self._flagged(table, far or (time > 0 and bool(self._is_far(time))))

    def replacement_age(
        self,
        level: float = LEVEL,
        *,
        planned_cost: float,
        failure_cost: float,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The age at which replacing a working unit gives the least cost in the long run.

        It minimises (planned_cost S(T) + failure_cost F(T)) over the area under S up to T.

        Parameters
        ----------
        $level
        planned_cost : float
            That of replacing a unit that works.
        failure_cost : float
            That of replacing one that has failed.
        $interval

        Returns
        -------
        $answer
            The column answer is "replace", or "none" with an age of inf.

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("carbon_fibre_20mm"))
        >>> fit.replacement_age(planned_cost=1, failure_cost=5).round(2)
                         estimate  lower  upper   answer  extrapolates
        quantity
        replacement age      1.57   1.45   1.70  replace         False
        cost rate            0.78   0.70   0.88  replace         False
        """
        options = interval_options(method, side, replicates, seed)
        quantity = remembering(decisions.replacement_age(planned_cost, failure_cost))
        table = may_jump(self._inference, quantity, level, options)
        age = float(table["estimate"].iloc[0])
        table["answer"] = "none" if age == np.inf else "replace"
        add_probability(table, self._inference, quantity, lambda logs: logs[:, :1] < np.inf)
        if age == np.inf:  # then the cost rate is that of the mean life
            return self._flagged(table, self._mean_is_far())
        return self._flagged(table, bool(life_is_far(self, age)))

    @property
    def _fleet(self) -> LifeData:
        """The units whose survivors a forecast is for."""
        return self.data
