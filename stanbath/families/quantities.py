"""The things about a lifetime distribution that a result can estimate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, exp, is_log_zero, log
from stanbath.families import integrals
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.layout import Layout
from stanbath.links import ASINH, LOGIT


@dataclass(frozen=True)
class Scale:
    """The scale on which a quantity is unbounded, and the way back from it."""

    name: str
    back: Callable[[Floats], Floats]
    limits: tuple[float, float]


NATURAL = Scale("natural", lambda x: x, (-np.inf, np.inf))
LOG = Scale("log", exp, (0.0, np.inf))
# These take -log H and log H, so that each quantity rises with its transform.
SURVIVAL = Scale("log-log", lambda x: exp(-exp(-x)), (0.0, 1.0))
FAILURE = Scale("log-log", lambda x: -np.expm1(-exp(x)), (0.0, 1.0))
_SCALE_OF_LINK = {
    "log": LOG,
    "identity": NATURAL,
    "asinh": Scale("asinh", ASINH.inverse, ASINH.limits),
    "logit": Scale("logit", LOGIT.inverse, LOGIT.limits),
}


@dataclass(frozen=True)
class Quantity:
    """Several numbers of one kind, such as the survival at each of some times.

    `compute(distributions, part)` takes a column of m distributions and an index array into
    `labels`, and returns a table of m rows on `scale`. `skewed` asks a posterior for the median in
    place of the mean, which may not exist. `times` are the ages that each number speaks of, and
    `kind` marks the two curves that the Stan program itself can average.
    """

    index_name: str
    labels: Sequence[Any] | Floats
    compute: Callable[[DistributionArray, Any], Floats]
    scale: Scale = LOG
    skewed: bool = False
    times: Floats | None = field(default=None, repr=False)
    kind: str = ""

    def transformed(self, distributions: DistributionArray, part: Any = slice(None)) -> Floats:
        return self.compute(distributions.as_column(), part)

    def values(self, distributions: DistributionArray, part: Any = slice(None)) -> Floats:
        return self.scale.back(self.transformed(distributions, part))


def positive_values(values: ArrayLike, what: str = "times") -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if array.ndim != 1 or len(array) == 0 or not np.all((array >= 0) & np.isfinite(array)):
        raise ValueError(f"{what} must be one finite number or a list of them, none negative")
    return array


def parameters(layout: Layout, names: Sequence[str]) -> list[Quantity]:
    """A quantity for each run of parameters that have one link; as a rule, one for them all."""
    links = dict(zip(layout.names, layout.links, strict=True))
    return [
        _parameters(layout, list(group), _SCALE_OF_LINK[link.name])
        for link, group in groupby(names, links.__getitem__)
    ] or [_parameters(layout, [], LOG)]


def _parameters(layout: Layout, names: list[str], scale: Scale) -> Quantity:
    columns = [layout.index(name) for name in names]

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        return linked_parameters(distributions)[:, columns][:, part]

    return Quantity("parameter", names, compute, scale)


def coefficient(layout: Layout, name: str, spread: float) -> Quantity:
    """It is computed times the sd of its column, so that no search depends on that one's unit."""
    columns = [layout.index(name)]
    scale = replace(NATURAL, back=lambda x: x / spread)
    return Quantity(
        "parameter", [name], lambda distributions, _: distributions.log_params[:, 0, columns], scale
    )


def linked_parameters(distributions: DistributionArray) -> Floats:
    """A row of the published parameters, on their link scales, for each distribution."""
    logs = distributions.as_column().log_published[:, 0]
    return np.where(is_log_zero(logs), -np.inf, logs)


def log_cumhaz_at(distributions: DistributionArray, times: Floats) -> Floats:
    return np.where(
        times > 0, distributions.log_cumhaz(np.log(np.where(times > 0, times, 1))), -np.inf
    )


def survival(t: ArrayLike) -> Quantity:
    times = positive_values(t)
    return Quantity(
        "time",
        times,
        lambda distributions, part: -log_cumhaz_at(distributions, times[part]),
        SURVIVAL,
        times=times,
        kind="survival",
    )


def cumulative_hazard(t: ArrayLike) -> Quantity:
    times = positive_values(t)
    return Quantity(
        "time",
        times,
        lambda distributions, part: log_cumhaz_at(distributions, times[part]),
        skewed=True,
        times=times,
    )


def hazard(t: ArrayLike) -> Quantity:
    times = positive_values(t)

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        found = distributions.log_hazard(np.log(times[part] + (times[part] == 0)))
        if times[part].all():
            return found
        return np.where(times[part], found, distributions.limit(type(distributions).log_hazard, -1))

    return Quantity("time", times, compute, times=times, kind="hazard")


def quantile(p: ArrayLike) -> Quantity:
    fractions = positive_values(p, "probabilities")
    if not np.all((fractions > 0) & (fractions < 1)):
        raise ValueError("probabilities must lie strictly between 0 and 1; B10 is 0.1")
    goals = np.log(-np.log1p(-fractions))
    return Quantity(
        "probability",
        fractions,
        lambda distributions, part: distributions.log_time_at(goals[part]),
        skewed=True,
    )


def mean_life() -> Quantity:
    return Quantity(
        "quantity",
        ["mean life"],
        lambda distributions, _: log(integrals.raw_moment(distributions, 1)),
        skewed=True,
    )


def checked_percents(percent: ArrayLike) -> Floats:
    percents = positive_values(percent, "percent")
    if not np.all((percents > 0) & (percents < 100)):
        raise ValueError("percent must lie strictly between 0 and 100; B10 is 10")
    return percents


def b_life(percent: float) -> Quantity:
    return Quantity("life", [f"B{percent:g}"], quantile(percent / 100).compute, skewed=True)
