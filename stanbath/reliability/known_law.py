"""The reliability answers of a distribution whose parameters are known."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats
from stanbath.defaults import B_LIFE_PERCENT, BURN_IN_FAILURE_COST
from stanbath.families.distribution import Distribution, array_of
from stanbath.families.quantities import Quantity, checked_percents, positive_values
from stanbath.reliability import decisions, remaining, turns
from stanbath.reliability.restricted_mean import restricted_mean


class Reliability:
    """The answers that need no data, as plain numbers. Each is defined as for a result.

    `within` defaults to the whole life: from when a billionth has failed until a billionth is left.
    """

    def __init__(self, distribution: Distribution) -> None:
        if not isinstance(distribution, Distribution) or array_of(distribution).shape:
            raise TypeError("Reliability takes one distribution; a result has these methods itself")
        self._distribution = distribution

    def hazard_shape(self, *, within: turns.Within = None) -> str:
        return str(turns.shapes(array_of(self._distribution), _checked(within))[0])

    def turning_points(self, *, within: turns.Within = None) -> dict[str, float]:
        """The ages of the hazard's "minimum" and "maximum", where it has them."""
        quantity = turns.turning_points(_checked(within))
        pairs = zip(quantity.labels, self._values(quantity).tolist(), strict=True)
        return {label: age for label, age in pairs if not np.isnan(age)}

    def b_life(self, percent: ArrayLike = B_LIFE_PERCENT) -> Any:
        return self._distribution.ppf(checked_percents(percent).reshape(np.shape(percent)) / 100)

    def restricted_mean(self, horizon: ArrayLike) -> Any:
        """The area under the survival curve up to each horizon."""
        horizons = positive_values(horizon, "horizons").tolist()
        values = np.concatenate([self._values(restricted_mean(one)) for one in horizons])
        return values.reshape(np.shape(horizon))[()]

    def mean_residual_life(self, age: ArrayLike) -> Any:
        return self._values(remaining.mean_residual_life(age)).reshape(np.shape(age))[()]

    def conditional_survival(self, duration: ArrayLike, *, age: float) -> Any:
        values = self._values(remaining.conditional_survival(duration, age))
        return values.reshape(np.shape(duration))[()]

    def useful_period(self, *, conservative: bool = False) -> tuple[float, float]:
        """Its two ends. They rest on curvature, which depends on the time unit."""
        ends = self._values(turns.useful_period()).reshape(2, 2)[int(conservative)]
        if np.isnan(ends).any():
            raise ValueError(turns.NO_USEFUL_PERIOD)
        return float(ends[0]), float(ends[1])

    def burn_in(
        self,
        mission: float | None = None,
        *,
        failure_cost: float = BURN_IN_FAILURE_COST,
        scrap_cost: float = 0.0,
        time_cost: float = 0.0,
    ) -> float:
        """0 for none, and inf where a longer burn-in is always better."""
        quantity = decisions.burn_in(mission, failure_cost, scrap_cost, time_cost)
        return float(self._values(quantity)[0])

    def replacement_age(self, *, planned_cost: float, failure_cost: float) -> float:
        """inf for none."""
        return float(self._values(decisions.replacement_age(planned_cost, failure_cost))[0])

    def _values(self, quantity: Quantity) -> Floats:
        return np.asarray(quantity.values(array_of(self._distribution))[0])

    def __repr__(self) -> str:
        return f"Reliability({self._distribution!r})"


def _checked(within: turns.Within) -> turns.Within:
    return None if within is None else turns.checked_range(within)
