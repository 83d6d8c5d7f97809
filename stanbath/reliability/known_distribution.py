"""The reliability answers of a distribution whose parameters are known."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Numbers, as_numbers
from stanbath.defaults import B_LIFE_PERCENT, BURN_IN_FAILURE_COST
from stanbath.families.distribution import Distribution, array_of
from stanbath.families.quantities import Quantity, checked_percents, positive_values
from stanbath.reliability import decisions, remaining, turns
from stanbath.reliability.restricted_mean import restricted_mean


class Reliability:
    """The reliability answers of a known distribution, as plain numbers.

    Parameters
    ----------
    distribution : Distribution
        The distribution. A result has these methods itself, with intervals.

    Examples
    --------
    >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
    >>> sb.Reliability(distribution).hazard_shape()
    'increasing'
    """

    def __init__(self, distribution: Distribution) -> None:
        if not isinstance(distribution, Distribution) or array_of(distribution).shape:
            raise TypeError("Reliability takes one distribution; a result has these methods itself")
        self._distribution = distribution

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
        >>> sb.Reliability(distribution).hazard_shape(within=(1, 20))
        'decreasing'
        """
        return str(turns.shapes(array_of(self._distribution), _checked(within))[0])

    def turning_points(self, *, within: turns.Within = None) -> dict[str, float]:
        """The ages of the hazard's "minimum" and "maximum", where it has them.

        Parameters
        ----------
        within : tuple of float, optional
            As for `hazard_shape`.

        Examples
        --------
        >>> distribution = sb.distribution("lai_mw", {"beta": 0.1, "nu": 0.25, "lambda": 0.01})
        >>> round(sb.Reliability(distribution).turning_points()["minimum"], 2)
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
        >>> print(sb.Reliability(distribution).b_life(10).round(2))
        32.46
        """
        return self._distribution.ppf(checked_percents(percent).reshape(np.shape(percent)) / 100)

    def restricted_mean(self, horizon: ArrayLike) -> Numbers:
        """The area under the survival curve up to each `horizon`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(sb.Reliability(distribution).restricted_mean(100).round(2))
        74.68
        """
        horizons = positive_values(horizon, "horizons").tolist()
        values = np.concatenate([self._values(restricted_mean(one)) for one in horizons])
        return as_numbers(values.reshape(np.shape(horizon)))

    def mean_residual_life(self, age: ArrayLike) -> Numbers:
        """The mean life left to a unit that has reached each `age`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(sb.Reliability(distribution).mean_residual_life(100).round(2))
        37.89
        """
        return as_numbers(self._values(remaining.mean_residual_life(age)).reshape(np.shape(age)))

    def conditional_survival(self, duration: ArrayLike, *, age: float) -> Numbers:
        """The chance that a unit that has reached `age` lasts each further `duration`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(sb.Reliability(distribution).conditional_survival(50, age=50).round(4))
        0.4724
        """
        values = self._values(remaining.conditional_survival(duration, age))
        return as_numbers(values.reshape(np.shape(duration)))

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
        >>> round(sb.Reliability(distribution).useful_period(conservative=True)[1])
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
    ) -> float:
        """The best time of burn-in: 0 for none, and inf where longer is always better.

        Parameters
        ----------
        mission, failure_cost, scrap_cost, time_cost : float, optional
            As for `Fit.burn_in`.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> sb.Reliability(distribution).burn_in()
        0.0
        """
        quantity = decisions.burn_in(mission, failure_cost, scrap_cost, time_cost)
        return float(self._values(quantity)[0])

    def replacement_age(self, *, planned_cost: float, failure_cost: float) -> float:
        """The best age at which to replace a working unit, or inf for none.

        Parameters
        ----------
        planned_cost, failure_cost : float
            Those of replacing a unit that works, and one that has failed.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> round(sb.Reliability(distribution).replacement_age(planned_cost=1, failure_cost=5))
        51
        """
        return float(self._values(decisions.replacement_age(planned_cost, failure_cost))[0])

    def _values(self, quantity: Quantity) -> Floats:
        return np.asarray(quantity.values(array_of(self._distribution))[0])

    def __repr__(self) -> str:
        return f"Reliability({self._distribution!r})"


def _checked(within: turns.Within) -> turns.Within:
    return None if within is None else turns.checked_range(within)
