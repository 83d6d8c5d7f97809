"""The reliability answers of any result, each with its flag for extrapolation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.data.lifedata import LifeData
from stanbath.defaults import (
    B_LIFE_PERCENT,
    BOOTSTRAP_REPLICATES,
    BOUND_LEVEL,
    BURN_IN_FAILURE_COST,
    LEVEL,
    SEED,
)
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.quantities import Quantity
from stanbath.families.record import HAZARD_SHAPES, can_last_for_ever
from stanbath.reliability import decisions, remaining, turns
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.extrapolation import mean_is_far, misses_early_life
from stanbath.reliability.forecast import forecast, warn_if_mean_is_outside
from stanbath.reliability.hazard_shape import observed_range
from stanbath.reliability.optional_answers import (
    add_probability,
    if_it_exists,
    may_be_infinite,
    may_jump,
    remembering,
)
from stanbath.reliability.restricted_mean import restricted_mean
from stanbath.results.result import Curves


@dataclass(frozen=True, eq=False, repr=False)
class HazardShape:
    """The shape of the hazard between the two times of `within`.

    From a posterior, `probabilities` has one entry for each shape and `shape` is the likeliest.
    """

    shape: str
    within: tuple[float, float]
    probabilities: pd.Series | None
    extrapolates: bool

    def __repr__(self) -> str:
        text = "{} from {:.4g} to {:.4g}".format(self.shape, *self.within)
        if self.probabilities is not None:
            seen = self.probabilities[self.probabilities > 0].sort_values(ascending=False)
            text += f" (probability: {', '.join(f'{k} {p:.3g}' for k, p in seen.items())})"
        return text + "; extrapolates" * self.extrapolates


class ReliabilityAnswers(Curves):
    """A result that gives an interval for any quantity, as Tierney-Kadane cannot."""

    def cumulative_hazard(self, t: ArrayLike, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """H(t), with an interval. Options as for `survival`."""
        return self._at_times(quantities.cumulative_hazard(t), level, options)

    def quantile(self, p: ArrayLike, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """The time by which the fraction p has failed. Options as for `survival`."""
        table = self._life(quantities.quantile(p), level, options)
        return self._flagged(table, self._is_far(table["estimate"]) | misses_early_life(self.data))

    def b_life(
        self, percent: ArrayLike = B_LIFE_PERCENT, level: float = LEVEL, **options: Any
    ) -> pd.DataFrame:
        """The time by which this percentage has failed. Options as for `survival`."""
        percents = quantities.checked_percents(percent)
        table = self.quantile(percents / 100, level, **options)
        table.index = pd.Index([f"B{one:g}" for one in percents], name="life")
        return table

    def mean_life(self, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """The mean lifetime, with an interval. Options as for `survival`."""
        table = self._life(quantities.mean_life(), level, options)
        return self._flagged(table, self._mean_is_far())

    def restricted_mean(
        self, horizon: ArrayLike, level: float = LEVEL, **options: Any
    ) -> pd.DataFrame:
        """The mean time lived before a horizon: the area under S up to it, which always exists.

        Parameters
        ----------
        horizon : float or array
            The ages.
        level : float, default 0.95
            That of the interval.
        **options
            As for `survival`.

        Returns
        -------
        DataFrame
            Columns estimate, lower, upper and extrapolates.
        """
        horizons = quantities.positive_values(horizon, "horizons")
        asked = map(restricted_mean, horizons.tolist())
        table = pd.concat([self._inference.interval(one, level, **options) for one in asked])
        far = self._is_far(horizons) | misses_early_life(self.data)
        return self._flagged(table, far & (horizons > 0))

    def mean_residual_life(
        self, age: ArrayLike, level: float = LEVEL, **options: Any
    ) -> pd.DataFrame:
        """The mean life left to a unit that has reached each age."""
        table = self._life(remaining.mean_residual_life(age), level, options)
        return self._flagged(table, [self._mean_is_far(one) for one in table.index])

    def conditional_survival(
        self, duration: ArrayLike, level: float = LEVEL, *, age: float, **options: Any
    ) -> pd.DataFrame:
        """The chance that a unit that has reached `age` lasts each further duration."""
        quantity = remaining.conditional_survival(duration, age)
        table = self._inference.interval(quantity, level, **options)
        far = self._is_far(age + table.index) | misses_early_life(self.data, age)
        return self._flagged(table, far & (table.index > 0))

    def expected_failures(
        self, period: ArrayLike, level: float = LEVEL, **options: Any
    ) -> pd.DataFrame:
        """How many of the right-censored units are expected to fail if each runs `period` more.

        The interval is for that expectation; `forecast` gives one for the actual count.
        """
        quantity = remaining.expected_failures(self._fleet, period, self._inference.laws()[0])
        assert quantity.times is not None
        table = self._inference.interval(quantity, level, **options)
        table["survivors"] = self._fleet.n - self._fleet.n_failures
        warn_if_mean_is_outside(table)
        return self._flagged(table, self._is_far(quantity.times))

    def forecast(
        self,
        period: ArrayLike,
        level: float = BOUND_LEVEL,
        *,
        method: str | None = None,
        side: str = "two-sided",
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
        method : {"bootstrap", "plug-in"}, optional
            For a point estimate. The bootstrap, the default, allows for the parameters' error,
            and the plug-in does not. A posterior gives its predictive law.
        side : {"two-sided", "lower", "upper"}
            Which bounds to give.
        replicates, seed : int
            For the bootstrap.

        Returns
        -------
        DataFrame
            Columns estimate (the expected count), lower, upper, survivors and extrapolates.
        """
        table = forecast(
            self._inference, self._fleet, period, level, method, side, replicates, seed
        )
        warn_if_mean_is_outside(table)
        oldest = self._fleet.lower[self._fleet.is_right].max()
        return self._flagged(table, self._is_far(oldest + table.index))

    def hazard_shape(self, *, within: tuple[float, float] | None = None) -> HazardShape:
        """The shape within the observed range; from a posterior, the probability of each."""
        ages = self._range(within)
        found = self._inference.each(lambda column: turns.shapes(column, ages))
        shares = pd.Series({shape: np.mean(found == shape) for shape in HAZARD_SHAPES})
        shares = shares.rename("probability").rename_axis("shape")
        probabilities = shares if isinstance(self._inference, SampleInference) else None
        extrapolates = self._is_far(ages).any().item()
        return HazardShape(shares.idxmax(), ages, probabilities, extrapolates)

    def turning_points(
        self, level: float = LEVEL, *, within: tuple[float, float] | None = None, **options: Any
    ) -> pd.DataFrame:
        """The ages of the hazard's minimum and maximum, where it has them in the observed range."""
        quantity = turns.turning_points(self._range(within))
        table = if_it_exists(self._inference, quantity, level, options)
        table = table[table["estimate"].notna()].copy()
        return self._flagged(table, self._is_far(table["estimate"]))

    def useful_period(self, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """The useful and conservative useful periods of a bathtub hazard.

        They rest on its curvature, which depends on the time unit.
        """
        table = if_it_exists(self._inference, turns.useful_period(), level, options)
        if table["estimate"].isna().all():
            raise FitError(turns.NO_USEFUL_PERIOD)
        table.attrs["note"] = turns.UNIT_NOTE
        return self._flagged(table, self._is_far(table["estimate"]))

    def burn_in(
        self,
        mission: float | None = None,
        level: float = LEVEL,
        *,
        failure_cost: float = BURN_IN_FAILURE_COST,
        scrap_cost: float = 0.0,
        time_cost: float = 0.0,
        **options: Any,
    ) -> pd.DataFrame:
        """The burn-in that maximises the mean residual life; 0 and "none" if none helps.

        With a `mission`, it minimises the cost of a delivered unit: `failure_cost` if it fails
        within the mission, `scrap_cost` for each unit lost in burn-in, and `time_cost` for each
        unit of time that any unit spends there.
        """
        quantity = remembering(decisions.burn_in(mission, failure_cost, scrap_cost, time_cost))
        table = may_jump(self._inference, quantity, level, options)
        time = float(table["estimate"].iloc[0])
        table["answer"] = "none" if time == 0 else "unlimited" if time == np.inf else "burn in"
        add_probability(table, self._inference, quantity, lambda log_times: log_times > -np.inf)
        if mission is None:
            far = self._mean_is_far(time)
        else:
            far = bool(self._is_far(time + mission) | misses_early_life(self.data))
        return self._flagged(table, far or (time > 0 and bool(self._is_far(time))))

    def replacement_age(
        self, level: float = LEVEL, *, planned_cost: float, failure_cost: float, **options: Any
    ) -> pd.DataFrame:
        """The age at which replacing minimises the long-run cost; inf and "none" if none does."""
        quantity = remembering(decisions.replacement_age(planned_cost, failure_cost))
        table = may_jump(self._inference, quantity, level, options)
        age = float(table["estimate"].iloc[0])
        table["answer"] = "none" if age == np.inf else "replace"
        add_probability(table, self._inference, quantity, lambda logs: logs[:, :1] < np.inf)
        if age == np.inf:  # then the cost rate is that of the mean life
            return self._flagged(table, self._mean_is_far())
        return self._flagged(table, bool(self._is_far(age) | misses_early_life(self.data)))

    @property
    def _fleet(self) -> LifeData:
        """The units whose survivors a forecast is for."""
        return self.data

    def _life(self, quantity: Quantity, level: float, options: dict[str, Any]) -> pd.DataFrame:
        """The interval of a quantile or a mean, which may be infinite."""
        is_quantile = quantity.index_name == "probability"
        if is_quantile and can_last_for_ever(self._inference.laws()[0].family):
            return may_be_infinite(self._inference, quantity, level, options)
        return self._inference.interval(quantity, level, **options)

    def _range(self, within: turns.Within) -> tuple[float, float]:
        return observed_range(self.data) if within is None else turns.checked_range(within)

    def _mean_is_far(self, age: float = 0.0) -> bool:
        return mean_is_far(self._inference, age)
