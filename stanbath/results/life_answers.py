"""How long units last, from any result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.defaults import (
    B_LIFE_PERCENT,
    BOOTSTRAP_REPLICATES,
    LEVEL,
    SEED,
)
from stanbath.docstrings import documented
from stanbath.families import quantities
from stanbath.families.answers import remaining
from stanbath.families.answers.restricted_mean import restricted_mean
from stanbath.families.quantities import Quantity
from stanbath.families.record import can_last_for_ever
from stanbath.reliability.extrapolation import mean_is_far
from stanbath.reliability.optional_answers import (
    may_be_infinite,
    may_diverge,
)
from stanbath.reliability.prior_influence import warn_if_prior_decides
from stanbath.results.result import Curves, life_is_far


@documented
class LifeAnswers(Curves):
    def cumulative_hazard(
        self,
        t: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The cumulative hazard, H(t) = -log S(t).

        Parameters
        ----------
        $times
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.cumulative_hazard(100).round(2)
               estimate  lower  upper  extrapolates
        time
        100.0      0.44   0.27   0.73         False
        """
        options = interval_options(method, side, replicates, seed)
        return self._at_times(quantities.cumulative_hazard(t), level, options)

    def quantile(
        self,
        p: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The age by which a fraction of the units has failed.

        Parameters
        ----------
        p : float or array
            The fractions, between 0 and 1.
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.quantile(0.5).round()
                     estimate  lower  upper  extrapolates
        probability
        0.5             163.0  102.0  260.0         False
        """
        options = interval_options(method, side, replicates, seed)
        table = self._life(quantities.quantile(p), level, options)
        warn_if_prior_decides(self._inference, table["estimate"].max())
        return self._flagged(table, life_is_far(self, table["estimate"]))

    def b_life(
        self,
        percent: ArrayLike = B_LIFE_PERCENT,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The age by which a percentage of the units has failed.

        Parameters
        ----------
        percent : float or array, default 10
            10 gives the B10 life.
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        A lower 90% bound on the B10 life:

        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.b_life(10, 0.9, side="lower").round(1)
              estimate  lower  upper  extrapolates
        life
        B10       21.4   11.2    inf         False
        """
        options = interval_options(method, side, replicates, seed)
        percents = quantities.checked_percents(percent)
        table = self.quantile(percents / 100, level, **options)
        table.index = pd.Index([f"B{one:g}" for one in percents], name="life")
        return table

    def mean_life(
        self,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The mean lifetime. It is inf if the tail is too heavy, or if some units never fail.

        Parameters
        ----------
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.mean_life().round()
                   estimate  lower  upper  extrapolates
        quantity
        mean life     251.0  152.0  415.0          True
        """
        options = interval_options(method, side, replicates, seed)
        table = self._life(quantities.mean_life(), level, options)
        warn_if_prior_decides(self._inference, np.inf)
        return self._flagged(table, self._mean_is_far())

    def restricted_mean(
        self,
        horizon: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The mean time lived before a horizon: the area under S up to it, which always exists.

        Parameters
        ----------
        horizon : float or array
            The ages.
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.restricted_mean(300).round()
                 estimate  lower  upper  extrapolates
        horizon
        300.0       169.0  128.0  204.0         False
        """
        options = interval_options(method, side, replicates, seed)
        horizons = quantities.positive_values(horizon, "horizons")
        asked = map(restricted_mean, horizons.tolist())
        table = pd.concat([self._inference.interval(one, level, **options) for one in asked])
        warn_if_prior_decides(self._inference, horizons.max())
        far = life_is_far(self, horizons)
        return self._flagged(table, far & (horizons > 0))

    def mean_residual_life(
        self,
        age: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The mean life left to a unit that has reached an age, E(T - age | T > age).

        Parameters
        ----------
        age : float or array
            The ages reached.
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.mean_residual_life(100).round()
               estimate  lower  upper  extrapolates
        age
        100.0     266.0  137.0  513.0          True
        """
        options = interval_options(method, side, replicates, seed)
        table = self._life(remaining.mean_residual_life(age), level, options)
        warn_if_prior_decides(self._inference, np.inf)
        return self._flagged(table, [self._mean_is_far(one) for one in table.index])

    def conditional_survival(
        self,
        duration: ArrayLike,
        level: float = LEVEL,
        *,
        age: float,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The chance that a used unit lasts a further duration, S(age + duration) / S(age).

        Parameters
        ----------
        duration : float or array
            The further times.
        $level
        age : float
            The age that it has reached.
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.conditional_survival(50, age=200).round(2)
                  estimate  lower  upper  extrapolates
        duration
        50.0          0.83   0.71    0.9         False
        """
        options = interval_options(method, side, replicates, seed)
        quantity = remaining.conditional_survival(duration, age)
        table = self._inference.interval(quantity, level, **options)
        warn_if_prior_decides(self._inference, age + table.index.max())
        far = life_is_far(self, age + table.index, age)
        return self._flagged(table, far & (table.index > 0))

    def _life(self, quantity: Quantity, level: float, options: dict[str, Any]) -> pd.DataFrame:
        """The interval of a quantile or a mean, which may be infinite."""
        if quantity.index_name != "probability":
            return may_diverge(self._inference, quantity, level, options)
        if can_last_for_ever(self._inference.columns()[0].family):
            return may_be_infinite(self._inference, quantity, level, options)
        return self._inference.interval(quantity, level, **options)

    def _mean_is_far(self, age: float = 0.0) -> bool:
        return mean_is_far(self._inference, self._reach, age)
