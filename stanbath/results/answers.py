"""The policies, which complete the reliability answers of a result."""

from __future__ import annotations

import numpy as np
import pandas as pd

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.defaults import (
    BOOTSTRAP_REPLICATES,
    BURN_IN_FAILURE_COST,
    LEVEL,
    SEED,
)
from stanbath.docstrings import documented
from stanbath.families.answers import decisions
from stanbath.reliability.optional_answers import (
    add_probability,
    may_jump,
    remembering,
)
from stanbath.reliability.prior_influence import warn_if_prior_decides
from stanbath.results.fleet_answers import FleetAnswers
from stanbath.results.life_answers import LifeAnswers
from stanbath.results.result import life_is_far
from stanbath.results.shape_answers import ShapeAnswers


@documented
class ReliabilityAnswers(LifeAnswers, ShapeAnswers, FleetAnswers):
    """A result that gives an interval for any quantity, as Tierney-Kadane cannot."""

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
        warn_if_prior_decides(self._inference, time + (mission or np.inf))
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
        warn_if_prior_decides(self._inference, age)
        if age == np.inf:  # then the cost rate is that of the mean life
            return self._flagged(table, self._mean_is_far())
        return self._flagged(table, bool(life_is_far(self, age)))
