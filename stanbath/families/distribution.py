"""Frozen distributions with the method names of scipy.stats."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, Numbers, as_numbers, exp, is_log_zero, log
from stanbath.docstrings import documented
from stanbath.families import integrals
from stanbath.families.answers.measures import LifeMeasures
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.layout import layout_of
from stanbath.families.lookup import get_family
from stanbath.families.parameter_values import check_together, checked_values
from stanbath.families.record import Family, index_of, links_of, threshold_column
from stanbath.families.verification import verify

OfLogTime = Callable[[DistributionArray, Floats], Floats]
# Values of log H among which to look for the mode, which for a wide distribution is far in the
# lower tail.
_MODE_LOG_CUMHAZ = np.concatenate([-np.geomspace(1500, 15, 20), np.linspace(-14, 3.6, 177)])


@documented
class Distribution(LifeMeasures):
    """One member of a family, with the method names of scipy.stats and the reliability answers.

    `stanbath.distribution` makes one, and a fit has one. Arguments broadcast, and
    ``distribution["shape"]`` is a parameter. A function passed to a result as `of` gets one that
    holds many sets of parameters at once, as a column.

    Examples
    --------
    >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
    >>> distribution.sf([50, 100]).round(4)
    array([0.7788, 0.3679])
    """

    def __init__(self, distributions: DistributionArray) -> None:
        self._distributions = distributions

    @property
    def family(self) -> Family:
        """Its `Family`."""
        return self._distributions.family

    @property
    def log_params(self) -> dict[str, Numbers]:
        """The parameters on their link scales, as a rule their logs, by name."""
        logs = self._distributions.log_published
        logs = np.where(is_log_zero(logs), -np.inf, logs)
        return {name: as_numbers(logs[..., j]) for j, name in enumerate(self.family.names)}

    @property
    def params(self) -> dict[str, Numbers]:
        """The parameters, by name."""
        return {name: self[name] for name in self.family.names}

    def __getitem__(self, name: str) -> Numbers:
        return as_numbers(self._distributions.published[..., index_of(self.family, name)])

    def __repr__(self) -> str:
        if self._distributions.kind == "mean":
            return f"<{self.family.key}, as a mean over units or under a schedule>"
        if self._distributions.shape:
            return f"<{self.family.key} distributions of shape {self._distributions.shape}>"
        pairs = zip(self.log_params.items(), links_of(self.family), strict=True)
        values = ", ".join(f"{name}={link.text(value)}" for (name, value), link in pairs)
        return f"<{self.family.key}({values})>"

    @property
    def _own(self) -> type[DistributionArray]:
        return type(self._distributions)

    def _at(
        self,
        function: OfLogTime,
        t: ArrayLike,
        negative: float,
        at_zero: float | OfLogTime,
        at_infinity: Floats | float | OfLogTime,
    ) -> Any:
        """`function` of log t. An end that is given as a function takes that function's limit."""
        times = np.asarray(t, dtype=float)
        is_inside = (times > 0) & (times < np.inf)
        values = function(self._distributions, np.log(np.where(is_inside, times, 1.0)))
        if is_inside.all():
            return values[()]
        values = np.where(is_inside, values, np.where(times < 0, negative, np.nan))
        for time, side, end in ((0, -1, at_zero), (np.inf, 1, at_infinity)):
            if (times == time).any():
                value = self._distributions.limit(end, side) if callable(end) else end
                values = np.where(times == time, value, values)
        return values[()]

    def logpdf(self, t: ArrayLike) -> Numbers:
        """The log of the density at the ages t. It holds far into both tails.

        Examples
        --------
        >>> float(sb.distribution("exponential", {"rate": 1}).logpdf(1000).round())
        -1000.0
        """
        return self._at(self._own.logpdf, t, -np.inf, self._own.log_hazard, -np.inf)

    def logcdf(self, t: ArrayLike) -> Numbers:
        """The log of the share that has failed by the ages t. It holds far into both tails.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.logcdf(1e-200).round(1))
        -930.2
        """
        return self._at(self._own.logcdf, t, -np.inf, -np.inf, log(-np.expm1(self._log_never())))

    def logsf(self, t: ArrayLike) -> Numbers:
        """The log of the share that outlives the ages t. It holds far into both tails.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.logsf(10_000).round())
        -10000.0
        """
        return self._at(self._own.logsf, t, 0.0, 0.0, self._log_never())

    def _log_never(self) -> Any:
        """The log of the share that never fails."""
        return -exp(self._distributions.log_cumhaz_at_end)

    def pdf(self, t: ArrayLike) -> Numbers:
        """The density at the ages t, f(t).

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.pdf(100).round(5))
        0.00736
        """
        return exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Numbers:
        """The share that has failed by the ages t, F(t).

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.cdf(100).round(4))
        0.6321
        """
        return exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Numbers:
        """The share that outlives the ages t, S(t) = 1 - F(t).

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.sf(100).round(4))
        0.3679
        """
        return exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Numbers:
        """The rate of failure at the ages t, h(t) = f(t) / S(t).

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> distribution.hazard([50, 100]).round(4)
        array([0.01, 0.02])
        """
        return exp(
            self._at(
                self._own.log_hazard,
                t,
                -np.inf,
                self._own.log_hazard,
                self._own.log_hazard,
            )
        )

    def cumulative_hazard(self, t: ArrayLike) -> Numbers:
        """The cumulative hazard at the ages t, H(t) = -log S(t).

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.cumulative_hazard(200).round(4))
        4.0
        """
        return as_numbers(0.0 - self.logsf(t))

    def _time_at(self, cumulative_hazard: Floats) -> Any:
        with np.errstate(invalid="ignore"):
            return exp(self._distributions.log_time_at(log(cumulative_hazard)))[()]

    def ppf(self, q: ArrayLike) -> Numbers:
        """The age by which the fraction q has failed; NaN outside [0, 1].

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.ppf(0.1).round(2))
        32.46
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._time_at(-np.log1p(-np.asarray(q, dtype=float)))

    def isf(self, q: ArrayLike) -> Numbers:
        """The age that the fraction q outlives; NaN outside [0, 1].

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.isf(0.1).round(2))
        151.74
        """
        with np.errstate(invalid="ignore"):
            return self._time_at(0.0 - log(np.asarray(q, dtype=float)))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Numbers:
        """Random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            By default, one.
        random_state, seed : int or Generator, optional
            Either name will do; the first is scipy's.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> distribution.rvs(5, seed=1).shape
        (5,)
        """
        rng = np.random.default_rng(random_state if seed is None else seed)
        return self._time_at(
            rng.exponential(size=self._distributions.shape if size is None else size)
        )

    def median(self) -> Numbers:
        """The age by which half have failed.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.median().round(2))
        83.26
        """
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Numbers, Numbers]:
        """The two ends of the central interval that holds the share `confidence` of lifetimes.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> [round(end) for end in distribution.interval(0.8)]
        [32, 152]
        """
        share = np.asarray(confidence, dtype=float)
        if np.any((share < 0) | (share > 1)):
            raise ValueError(f"confidence must be between 0 and 1, not {confidence!r}")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def support(self) -> tuple[float, float]:
        """The least and the greatest lifetime. The least is 0 unless there is a threshold.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> distribution.support()
        (0.0, inf)
        """
        if threshold_column(self.family) is None:
            return 0.0, math.inf
        return exp(self._distributions.log_start)[()], math.inf

    def moment(self, order: float) -> Numbers:
        """The raw moment E T^order, of any order from 0 up; inf where it does not exist.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> round(distribution.moment(2))
        10000
        """
        if not 0 <= order < math.inf:
            raise ValueError(f"the order of a moment must be finite and 0 or more, not {order!r}")
        distributions = self._distributions
        return as_numbers(
            integrals.raw_moment(distributions, order) if order else np.ones(distributions.shape)
        )

    def central_moment(self, order: int) -> Numbers:
        """The moment E (T - mean)^order, of a whole order; inf where it does not exist.

        Examples
        --------
        >>> round(sb.distribution("exponential", {"rate": 1}).central_moment(4))
        9
        """
        if not (order >= 0 and float(order).is_integer()):
            raise ValueError(f"the order must be a whole number, 0 or more, not {order!r}")
        if order < 2:
            exists = (order < integrals.tail_index(self._distributions)) | (order == 0)
            return as_numbers(np.where(exists, 1.0 - order, np.inf))
        sign, log_size = integrals.log_central_moment(self._distributions, int(order))
        return sign * exp(log_size)

    def mean(self) -> Numbers:
        """The mean lifetime; inf where it does not exist.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.mean().round(2))
        88.62
        """
        return self.moment(1)

    def var(self) -> Numbers:
        """The variance of the lifetime; inf where it does not exist.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> round(distribution.var())
        2146
        """
        return self.central_moment(2)

    def std(self) -> Numbers:
        """The standard deviation of the lifetime; inf where it does not exist.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.std().round(2))
        46.33
        """
        return exp(self._log_std())

    def _log_std(self) -> Floats:
        """In logs, since in an extreme unit the variance leaves the doubles long before this."""
        return integrals.log_central_moment(self._distributions, 2)[1] / 2

    def _standardised_moment(self, order: int) -> Any:
        sign, log_size = integrals.log_central_moment(self._distributions, order)
        return sign * exp(log_size - order * np.where(log_size < np.inf, self._log_std(), 0))

    def stats(self, moments: str = "mv") -> tuple[Numbers, ...] | Numbers:
        """Some of the first four moments.

        Parameters
        ----------
        moments : str, default "mv"
            The letters m (mean), v (variance), s (skewness) and k (excess kurtosis).

        Returns
        -------
        tuple, or the one value for one letter

        Examples
        --------
        >>> [round(x) for x in sb.distribution("exponential", {"rate": 1}).stats("mvsk")]
        [1, 1, 2, 6]
        """
        compute = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standardised_moment(3),
            "k": lambda: self._standardised_moment(4) - 3,
        }
        if not moments or not set(moments) <= set(compute):
            raise ValueError(f"moments must be made of the letters m, v, s and k, not {moments!r}")
        values = tuple(function() for letter, function in compute.items() if letter in moments)
        return values if len(values) > 1 else values[0]

    def mode(self) -> Numbers:
        """Where the density is highest: 0 if that is at the origin, as for a bathtub hazard.

        Examples
        --------
        >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
        >>> print(distribution.mode().round(2))
        70.71
        """
        column = self._distributions.as_column()
        grid = np.clip(column.log_time_among_failing(_MODE_LOG_CUMHAZ, 1e-10), -745, 709)
        rows = np.arange(len(grid))
        for _ in range(10):
            heights = column.logpdf(grid)
            best = heights.argmax(axis=1)
            top, height = grid[rows, best], heights[rows, best]
            ends = (
                grid[rows, np.maximum(best - 1, 0)],
                grid[rows, np.minimum(best + 1, grid.shape[1] - 1)],
            )
            grid = np.linspace(*ends, 17, axis=1)
        at_zero = np.ravel(self.logpdf(0.0))
        modes = np.where(at_zero >= height - 1e-11, 0.0, exp(top))
        return as_numbers(modes.reshape(self._distributions.shape))

    def bowley_skewness(self) -> Numbers:
        """The skewness of the quartiles, (Q3 - 2 Q2 + Q1) / (Q3 - Q1).

        Examples
        --------
        >>> print(sb.distribution("exponential", {"rate": 1}).bowley_skewness().round(4))
        0.2619
        """
        first, second, third = (self.ppf(q / 4) for q in (1, 2, 3))
        with np.errstate(invalid="ignore"):
            return as_numbers(((third - second) - (second - first)) / (third - first))

    def moors_kurtosis(self) -> Numbers:
        """The kurtosis of the octiles, (E7 - E5 + E3 - E1) / (E6 - E2).

        Examples
        --------
        >>> print(sb.distribution("exponential", {"rate": 1}).moors_kurtosis().round(4))
        1.3063
        """
        e = {k: self.ppf(k / 8) for k in (1, 2, 3, 5, 6, 7)}
        with np.errstate(all="ignore"):
            return as_numbers((e[7] - e[5] + e[3] - e[1]) / (e[6] - e[2]))

    def mgf(self, s: ArrayLike) -> Numbers:
        """The moment generating function E exp(s T) at each s; inf where it does not exist.

        Examples
        --------
        >>> sb.distribution("exponential", {"rate": 1}).mgf([0.5, 2]).round(4)
        array([ 2., inf])
        """
        points = np.asarray(s, dtype=float)
        shape = np.broadcast_shapes(self._distributions.shape, points.shape)
        values = np.full(shape, np.nan)
        for point in np.unique(points[~np.isnan(points)]):
            at_point = integrals.generating_function(self._distributions, float(point))
            values = np.where(points == point, at_point, values)
        return as_numbers(values)

    def order_pdf(self, t: ArrayLike, rank: int, n: int) -> Numbers:
        """The density of an order statistic.

        Parameters
        ----------
        $times
        rank, n : int
            It is of the `rank`-th smallest of n lifetimes.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> print(sb.distribution("exponential", {"rate": 1}).order_pdf(0, rank=1, n=5).round(4))
        5.0
        """
        _check_rank(rank, n)
        from scipy.special import betaln

        def log_density(distributions: DistributionArray, log_t: Floats) -> Floats:
            below = (rank - 1) * distributions.logcdf(log_t) if rank > 1 else 0.0
            above = (n - rank) * distributions.logsf(log_t) if rank < n else 0.0
            return below + above + distributions.logpdf(log_t) - betaln(rank, n - rank + 1)

        with np.errstate(over="ignore"):
            return exp(self._at(log_density, t, -np.inf, log_density, -np.inf))

    def order_moment(self, order: float, rank: int, n: int) -> Numbers:
        """A raw moment of an order statistic; inf where it does not exist.

        Parameters
        ----------
        order : float
            That of the moment.
        rank, n : int
            It is of the `rank`-th smallest of n lifetimes.

        Returns
        -------
        float

        Examples
        --------
        >>> print(sb.distribution("exponential", {"rate": 1}).order_moment(1, 2, n=2).round(4))
        1.5
        """
        _check_rank(rank, n)
        if not 0 < order < math.inf:
            raise ValueError(f"the order of a moment must be finite and positive, not {order!r}")
        return as_numbers(integrals.order_moment(self._distributions, order, rank, n))


Of = Callable[[Distribution], ArrayLike]


def array_of(distribution: Distribution) -> DistributionArray:
    """What is behind the public face, for the rest of the package."""
    return distribution._distributions


def _check_rank(rank: int, n: int) -> None:
    if not (1 <= rank <= n and float(rank).is_integer() and float(n).is_integer()):
        raise ValueError(f"need whole numbers with 1 <= rank <= n, not rank={rank!r} and n={n!r}")


def distribution(
    family: str | Family,
    params: Mapping[str, float] | None = None,
    *,
    log_params: Mapping[str, float] | None = None,
) -> Distribution:
    """A distribution with known parameters.

    Parameters
    ----------
    family : str or Family
        As for `Model`.
    params : mapping of str to float, optional
        The parameters, by name.
    log_params : mapping of str to float, optional
        The logs of any that are beyond the range of a double.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> sb.distribution("weibull", {"shape": 2, "scale": 100})
    <weibull(shape=2, scale=100)>
    """
    family = verify(get_family(family))
    links = dict(zip(family.names, links_of(family), strict=True))
    logs = {
        k: float(links[k].apply(v))
        for k, v in checked_values(layout_of(family), {} if params is None else params).items()
    }
    for name, value in dict({} if log_params is None else log_params).items():
        inverse = links_of(family)[index_of(family, name)].inverse
        checked_values(layout_of(family), {name: 0.5 if math.isfinite(value) else inverse(value)})
        if name in logs:
            raise ValueError(f"{name} is given in both params and log_params")
        logs[name] = float(value)
    checked_values(
        layout_of(family), {name: 0.0 for name, value in logs.items() if value == -math.inf}
    )
    check_together(family, {k: links[k].inverse(v) for k, v in logs.items() if abs(v) < 30})
    if missing := [name for name in family.names if name not in logs]:
        raise ValueError(f"{family.key} also needs a value for {', '.join(missing)}")
    return Distribution(DistributionArray(family, np.array([logs[name] for name in family.names])))
