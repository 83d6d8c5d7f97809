"""The reliability answers of a distribution, as plain numbers."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Numbers, as_numbers
from stanbath.defaults import B_LIFE_PERCENT, BURN_IN_FAILURE_COST
from stanbath.families import quantities
from stanbath.families.answers import decisions, remaining, turns
from stanbath.families.answers.restricted_mean import restricted_mean
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, checked_percents, positive_values


class LifeMeasures:
    """For one distribution, or for a column of them."""

    _distributions: DistributionArray

    def survival(self, t: ArrayLike) -> Numbers:
        """The share that outlives the ages t, under the name that a result has for it.

        Examples
        --------
        >>> print(sb.distribution("weibull", {"shape": 2, "scale": 100}).survival(100).round(4))
        0.3679
        """
        return self._shaped(quantities.survival(np.ravel(t)), t)

    def quantile(self, p: ArrayLike) -> Numbers:
        """The age by which each fraction p has failed.

        Examples
        --------
        >>> print(sb.distribution("weibull", {"shape": 2, "scale": 100}).quantile(0.5).round(2))
        83.26
        """
        return self._shaped(quantities.quantile(np.ravel(p)), p)

    def mean_life(self) -> Numbers:
        """The mean lifetime; inf where it does not exist.

        Examples
        --------
        >>> print(sb.distribution("weibull", {"shape": 2, "scale": 100}).mean_life().round(2))
        88.62
        """
        return self._shaped(quantities.mean_life(), 0)

    def hazard_shape(self, *, within: turns.Within = None) -> str:
        """The shape of the hazard, as `HazardShape` names it.

        Parameters
        ----------
        within : tuple of float, optional
            The first and last age. By default, from when a billionth has failed until a billionth
            is left.

        Examples
        --------
        >>> distribution = sb.distribution("lai_mw", {"beta": 0.1, "nu": 0.25, "lambda": 0.01})
        >>> distribution.hazard_shape(within=(1, 20))
        'decreasing'
        """
        return str(turns.shapes(self._only_one, _checked(within))[0])

    def turning_points(self, *, within: turns.Within = None) -> dict[str, float]:
        """The ages of the hazard's "minimum" and "maximum", where it has them.

        Parameters
        ----------
        within : tuple of float, optional
            As for `hazard_shape`.

        Examples
        --------
        >>> distribution = sb.distribution("lai_mw", {"beta": 0.1, "nu": 0.25, "lambda": 0.01})
        >>> round(distribution.turning_points()["minimum"], 2)
        25.0
        """
        quantity = turns.turning_points(_checked(within))
        pairs = zip(quantity.labels, self._values(quantity).tolist(), strict=True)
        return {label: age for label, age in pairs if not np.isnan(age)}

    def b_life(self, percent: ArrayLike = B_LIFE_PERCENT) -> Numbers:
        """The age by which each `percent` has failed.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.b_life(10).round(2))
        32.46
        """
        return self._shaped(quantities.quantile(checked_percents(percent) / 100), percent)

    def restricted_mean(self, horizon: ArrayLike) -> Numbers:
        """The area under the survival curve up to each `horizon`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.restricted_mean(100).round(2))
        74.68
        """
        horizons = positive_values(horizon, "horizons").tolist()
        values = [restricted_mean(one).values(self._distributions) for one in horizons]
        return self._as_asked(np.hstack(values), horizon)

    def mean_residual_life(self, age: ArrayLike) -> Numbers:
        """The mean life left to a unit that has reached each `age`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.mean_residual_life(100).round(2))
        37.89
        """
        return self._shaped(remaining.mean_residual_life(age), age)

    def conditional_survival(self, duration: ArrayLike, *, age: float) -> Numbers:
        """The chance that a unit that has reached `age` lasts each further `duration`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.conditional_survival(50, age=50).round(4))
        0.4724
        """
        return self._shaped(remaining.conditional_survival(duration, age), duration)

    def useful_period(self, *, conservative: bool = False) -> tuple[float, float]:
        """The two ends of the flat part of a bathtub. They depend on the time unit.

        Parameters
        ----------
        conservative : bool, default False
            Give the shorter period, between the peaks of the curvature.

        Examples
        --------
        >>> known = {"beta": 0.097, "nu": 0.785, "lambda": 0.012, "theta": 1.22}
        >>> distribution = sb.distribution("emw", known)
        >>> round(distribution.useful_period(conservative=True)[1])
        123
        """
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
    ) -> Numbers:
        """The best time of burn-in: 0 for none, and inf where longer is always better.

        Parameters
        ----------
        mission, failure_cost, scrap_cost, time_cost : float, optional
            As for `Fit.burn_in`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> distribution.burn_in()
        0.0
        """
        return self._first(decisions.burn_in(mission, failure_cost, scrap_cost, time_cost))

    def replacement_age(self, *, planned_cost: float, failure_cost: float) -> Numbers:
        """The best age at which to replace a working unit, or inf for none.

        Parameters
        ----------
        planned_cost, failure_cost : float
            Those of replacing a unit that works, and one that has failed.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> round(distribution.replacement_age(planned_cost=1, failure_cost=5))
        51
        """
        return self._first(decisions.replacement_age(planned_cost, failure_cost))

    def _values(self, quantity: Quantity) -> Floats:
        return np.asarray(quantity.values(self._only_one)[0])

    @property
    def _only_one(self) -> DistributionArray:
        if self._distributions.shape:
            raise TypeError("This answer is for one distribution at a time.")
        return self._distributions

    def _shaped(self, quantity: Quantity, asked: ArrayLike) -> Numbers:
        return self._as_asked(quantity.values(self._distributions), asked)

    def _as_asked(self, table: Floats, asked: ArrayLike) -> Numbers:
        shape = np.broadcast_shapes(self._distributions.shape, np.shape(asked))
        return as_numbers(table.reshape(shape))

    def _first(self, quantity: Quantity) -> Numbers:
        found = self._as_asked(quantity.values(self._distributions)[:, 0], 0)
        return found if self._distributions.shape else cast(Numbers, float(found))


def _checked(within: turns.Within) -> turns.Within:
    return None if within is None else turns.checked_range(within)
