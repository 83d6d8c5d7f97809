"""Frozen distributions with the method names of scipy.stats."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, exp, is_log_zero, log
from stanbath.families import integrals
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.lookup import get_family
from stanbath.families.record import Family, index_of, links_of, members_of, threshold_column
from stanbath.families.spline import KNOT_NAMES
from stanbath.families.verification import verify
from stanbath.links import LINKS

OfLogTime = Callable[[DistributionArray, Floats], Floats]
# Values of log H among which to look for the mode, which for a wide law is far in the lower tail.
_MODE_LOG_CUMHAZ = np.concatenate([-np.geomspace(1500, 15, 20), np.linspace(-14, 3.6, 177)])


class Distribution:
    """One member of a family, evaluated by its Stan functions. Arguments broadcast.

    A function passed to a result as `of=` receives one of these that holds many parameter sets
    at once, as a column.
    """

    def __init__(self, distributions: DistributionArray) -> None:
        self._distributions = distributions

    @property
    def family(self) -> Family:
        return self._distributions.family

    @property
    def log_params(self) -> dict[str, Any]:
        logs = self._distributions.log_published
        logs = np.where(is_log_zero(logs), -np.inf, logs)
        return {name: logs[..., j][()] for j, name in enumerate(self.family.names)}

    @property
    def params(self) -> dict[str, Any]:
        return {name: self[name] for name in self.family.names}

    def __getitem__(self, name: str) -> Any:
        return self._distributions.published[..., index_of(self.family, name)][()]

    def __repr__(self) -> str:
        if self._distributions.shape:
            return f"<{self.family.key} distributions of shape {self._distributions.shape}>"
        pairs = zip(self.log_params.items(), links_of(self.family), strict=True)
        values = ", ".join(f"{name}={link.text(value)}" for (name, value), link in pairs)
        return f"<{self.family.key}({values})>"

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

    def logpdf(self, t: ArrayLike) -> Any:
        return self._at(DistributionArray.logpdf, t, -np.inf, DistributionArray.log_hazard, -np.inf)

    def logcdf(self, t: ArrayLike) -> Any:
        return self._at(
            DistributionArray.logcdf, t, -np.inf, -np.inf, log(-np.expm1(self._log_never()))
        )

    def logsf(self, t: ArrayLike) -> Any:
        return self._at(DistributionArray.logsf, t, 0.0, 0.0, self._log_never())

    def _log_never(self) -> Any:
        """The log of the share that never fails."""
        return -exp(self._distributions.log_cumhaz_at_end)

    def pdf(self, t: ArrayLike) -> Any:
        return exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Any:
        return exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Any:
        return exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Any:
        return exp(
            self._at(
                DistributionArray.log_hazard,
                t,
                -np.inf,
                DistributionArray.log_hazard,
                DistributionArray.log_hazard,
            )
        )

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        return 0.0 - self.logsf(t)

    def _time_at(self, cumulative_hazard: Floats) -> Any:
        with np.errstate(invalid="ignore"):
            return exp(self._distributions.log_time_at(log(cumulative_hazard)))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The time by which the fraction q has failed; NaN outside [0, 1]."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._time_at(-np.log1p(-np.asarray(q, dtype=float)))

    def isf(self, q: ArrayLike) -> Any:
        """The time that the fraction q outlives; NaN outside [0, 1]."""
        with np.errstate(invalid="ignore"):
            return self._time_at(0.0 - log(np.asarray(q, dtype=float)))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Any = None,
        *,
        seed: Any = None,
    ) -> Any:
        """Random lifetimes. `seed`, or scipy's `random_state`, is an int or a Generator."""
        rng = np.random.default_rng(random_state if seed is None else seed)
        return self._time_at(
            rng.exponential(size=self._distributions.shape if size is None else size)
        )

    def median(self) -> Any:
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The central interval that holds this share of lifetimes."""
        share = np.asarray(confidence, dtype=float)
        if np.any((share < 0) | (share > 1)):
            raise ValueError(f"confidence must be between 0 and 1, not {confidence!r}")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def support(self) -> tuple[Any, float]:
        if threshold_column(self.family) is None:
            return 0.0, math.inf
        return exp(self._distributions.log_start)[()], math.inf

    def moment(self, order: float) -> Any:
        """The raw moment E T^order; inf where it does not exist."""
        if not 0 <= order < math.inf:
            raise ValueError(f"the order of a moment must be finite and 0 or more, not {order!r}")
        return (
            integrals.raw_moment(self._distributions, order)
            if order
            else np.ones(self._distributions.shape)
        )[()]

    def central_moment(self, order: int) -> Any:
        """E (T - mean)^order; inf where it does not exist."""
        if not (order >= 0 and float(order).is_integer()):
            raise ValueError(f"the order must be a whole number, 0 or more, not {order!r}")
        if order < 2:
            exists = (order < integrals.tail_index(self._distributions)) | (order == 0)
            return np.where(exists, 1.0 - order, np.inf)[()]
        sign, log_size = integrals.log_central_moment(self._distributions, int(order))
        return sign * exp(log_size)

    def mean(self) -> Any:
        return self.moment(1)

    def var(self) -> Any:
        return self.central_moment(2)

    def std(self) -> Any:
        return exp(self._log_std())

    def _log_std(self) -> Floats:
        """In logs, since in an extreme unit the variance leaves the doubles long before this."""
        return integrals.log_central_moment(self._distributions, 2)[1] / 2

    def _standardised_moment(self, order: int) -> Any:
        sign, log_size = integrals.log_central_moment(self._distributions, order)
        return sign * exp(log_size - order * np.where(log_size < np.inf, self._log_std(), 0))

    def stats(self, moments: str = "mv") -> Any:
        """Mean (m), variance (v), skewness (s) and excess kurtosis (k), as in scipy."""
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

    def mode(self) -> Any:
        """Where the density is highest: 0 if that is at the origin, as for a bathtub hazard."""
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
        return np.where(at_zero >= height - 1e-11, 0.0, exp(top)).reshape(
            self._distributions.shape
        )[()]

    def bowley_skewness(self) -> Any:
        """(Q3 - 2 Q2 + Q1) / (Q3 - Q1), from the quartiles."""
        first, second, third = (self.ppf(q / 4) for q in (1, 2, 3))
        with np.errstate(invalid="ignore"):
            return ((third - second) - (second - first)) / (third - first)

    def moors_kurtosis(self) -> Any:
        """(E7 - E5 + E3 - E1) / (E6 - E2), from the octiles."""
        e = {k: self.ppf(k / 8) for k in (1, 2, 3, 5, 6, 7)}
        with np.errstate(all="ignore"):
            return (e[7] - e[5] + e[3] - e[1]) / (e[6] - e[2])

    def mgf(self, s: ArrayLike) -> Any:
        """The moment generating function E e^(sT); inf where it does not exist."""
        points = np.asarray(s, dtype=float)
        shape = np.broadcast_shapes(self._distributions.shape, points.shape)
        values = np.full(shape, np.nan)
        for point in np.unique(points[~np.isnan(points)]):
            at_point = integrals.generating_function(self._distributions, float(point))
            values = np.where(points == point, at_point, values)
        return values[()]

    def order_pdf(self, t: ArrayLike, rank: int, n: int) -> Any:
        """The density of the `rank`-th smallest of n lifetimes."""
        _check_rank(rank, n)
        from scipy.special import betaln

        def log_density(distributions: DistributionArray, log_t: Floats) -> Floats:
            below = (rank - 1) * distributions.logcdf(log_t) if rank > 1 else 0.0
            above = (n - rank) * distributions.logsf(log_t) if rank < n else 0.0
            return below + above + distributions.logpdf(log_t) - betaln(rank, n - rank + 1)

        with np.errstate(over="ignore"):
            return exp(self._at(log_density, t, -np.inf, log_density, -np.inf))

    def order_moment(self, order: float, rank: int, n: int) -> Any:
        """The raw moment of the `rank`-th smallest of n lifetimes; inf where it does not exist."""
        _check_rank(rank, n)
        if not 0 < order < math.inf:
            raise ValueError(f"the order of a moment must be finite and positive, not {order!r}")
        return integrals.order_moment(self._distributions, order, rank, n)[()]


def array_of(distribution: Distribution) -> DistributionArray:
    """What is behind the public face, for the rest of the package."""
    return distribution._distributions


def _check_rank(rank: int, n: int) -> None:
    if not (1 <= rank <= n and float(rank).is_integer() and float(n).is_integer()):
        raise ValueError(f"need whole numbers with 1 <= rank <= n, not rank={rank!r} and n={n!r}")


def checked_values(family: Family, values: Mapping[str, Any]) -> dict[str, float]:
    """Parameter values as floats, or a ValueError that names the one at fault."""
    checked = {}
    for name, value in dict(values).items():
        parameter = family.parameters[index_of(family, name)]
        least, most = LINKS[parameter.link].limits
        number = float(value) if isinstance(value, Real) else math.nan
        if not (least < number < most or (parameter.can_be_zero and number == 0)):
            allowed = {
                "log": "finite and " + ("0 or positive" if parameter.can_be_zero else "positive"),
                **dict.fromkeys(("identity", "asinh"), "a finite number"),
                "logit": "between 0 and 1",
            }[parameter.link]
            raise ValueError(f"{name} of {family.key} must be {allowed}, not {value!r}")
        checked[name] = number
    _check_together(family, checked)
    return checked


def _check_together(family: Family, values: Mapping[str, float]) -> None:
    for member in members_of(family):
        names = [family.names[j] for j in member.columns]
        zeros = [family.names[member.column(name)] for name in member.family._traits.multipliers]
        if zeros and all(values.get(name) == 0 for name in zeros):
            raise ValueError(f"{' and '.join(zeros)} of {family.key} cannot both be 0")
        structure = member.family._structure
        if structure and structure.kind == "mixture":
            weights = names[: len(structure.parts) - 1]
            if sum(values.get(name, 0) for name in weights) >= 1:
                raise ValueError(
                    f"{' + '.join(weights)} must be below 1; the last part has the rest"
                )
        elif structure and structure.kind == "spline":
            knots = [values[name] for name in KNOT_NAMES if name in values]
            if np.any(np.diff(knots) <= 0):
                raise ValueError(f"The knots must rise from {KNOT_NAMES[0]} to {KNOT_NAMES[-1]}")


def distribution(
    family: str | Family,
    params: Mapping[str, float] | None = None,
    *,
    log_params: Mapping[str, float] | None = None,
) -> Distribution:
    """A frozen distribution. Give in `log_params` any value that is beyond a double."""
    family = verify(get_family(family))
    links = dict(zip(family.names, links_of(family), strict=True))
    logs = {
        k: float(links[k].apply(v))
        for k, v in checked_values(family, {} if params is None else params).items()
    }
    for name, value in dict({} if log_params is None else log_params).items():
        inverse = links_of(family)[index_of(family, name)].inverse
        checked_values(family, {name: 0.5 if math.isfinite(value) else inverse(value)})
        if name in logs:
            raise ValueError(f"{name} is given in both params and log_params")
        logs[name] = float(value)
    checked_values(family, {name: 0.0 for name, value in logs.items() if value == -math.inf})
    _check_together(family, {k: links[k].inverse(v) for k, v in logs.items() if abs(v) < 30})
    if missing := [name for name in family.names if name not in logs]:
        raise ValueError(f"{family.key} also needs a value for {', '.join(missing)}")
    return Distribution(DistributionArray(family, np.array([logs[name] for name in family.names])))
