"""The number of a fleet's units that will fail in coming periods, which is a sum of binomials."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import checked_seed, tails
from stanbath.arrays import Floats, log
from stanbath.defaults import BOUND_LEVEL
from stanbath.errors import FitError, check_choice, warn
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale, positive_values
from stanbath.progress import working
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.counts import FailureCount
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.fleet import Fleet
from stanbath.reliability.group_forecasts import for_forecasts
from stanbath.reliability.inference import Inference


@dataclass(frozen=True, eq=False)
class Periods:
    """Their starts and ends, with now as 0."""

    starts: Floats
    ends: Floats

    @classmethod
    def ending(cls, period: ArrayLike, cumulative: bool) -> "Periods":
        ends = positive_values(period, "periods")
        if not isinstance(cumulative, bool | np.bool_):
            raise ValueError(f"cumulative must be True or False, not {cumulative!r}")
        if cumulative:
            return cls(np.zeros(len(ends)), ends)
        if np.any(np.diff(ends) <= 0):
            raise ValueError(
                "With cumulative=False, give the times at which the periods end, in rising order, "
                "as in [1, 2, 3]."
            )
        return cls(np.append(0, ends[:-1]), ends)


def _hazards(
    fleet: Fleet, column: DistributionArray, start: float, end: float
) -> Iterator[tuple[Floats, Floats]]:
    for earlier, within in fleet.hazards(column, start, end):
        if np.isnan(within).any():
            raise FitError(
                f"The survival of {column.family.key} cannot be evaluated {end:g} beyond the "
                "survivors' ages; try a shorter period."
            )
        yield earlier, within


def _failing(earlier: Floats, within: Floats) -> Floats:
    return np.exp(-earlier) * -np.expm1(-within)


def _expected(fleet: Fleet, column: DistributionArray, start: float, end: float) -> Floats:
    blocks = _hazards(fleet, column, start, end)
    return np.concatenate([_failing(*hazards) @ fleet.counts for hazards in blocks])


def expected_failures(fleet: Fleet, periods: Periods) -> Quantity:
    total = max(float(fleet.counts.sum()), 1.0)

    def compute(column: DistributionArray, part: slice) -> Floats:
        """The log of the cumulative hazard that one unit with the fleet's chance would gain."""
        spans = zip(periods.starts[part], periods.ends[part], strict=True)
        failing = np.column_stack([_expected(fleet, column, *span) for span in spans])
        with np.errstate(divide="ignore"):
            return log(-np.log1p(-np.minimum(failing / total, 1)))

    scale = Scale("log-log", lambda x: total * quantities.FAILURE.back(x), (0.0, total))
    return Quantity("period", periods.ends.tolist(), compute, scale)


class Forecaster:
    """The draws or refits behind a forecast, and the drift that each meets in every period."""

    def __init__(self, inference: Inference, method: str | None, replicates: int, seed: int):
        inference = for_forecasts(inference)
        self._centre = self._columns = inference.columns()
        self._drift = inference.drift
        if isinstance(inference, SampleInference):
            check_choice("forecast method", method or "predictive", ("predictive",))
            self.method = "posterior predictive"
        else:
            assert isinstance(inference, PointInference)
            check_choice("forecast method", method or "bootstrap", ("bootstrap", "plug-in"))
            self.method = "plug-in"
            if method != "plug-in" and inference.run.free_names:
                self._columns = [inference.refitted(replicates, seed).as_column()]
                self.method = f"direct bootstrap, {self._columns[0].shape[0]} replicates"
        self._size = sum(column.shape[0] for column in self._columns)
        if self._drift:
            from scipy.special import gammaincinv

            self.method += f", with a drift of {self._drift:.0%} in the failure rate"
            order = np.random.default_rng(checked_seed(seed)).permutation(self._size)
            places = (order + 0.5) / self._size
            self._factors = gammaincinv(self._drift**-2, places)[:, None]

    def _drifted(self, earlier: Floats, within: Floats, first: int) -> Floats:
        """The chances, given a gamma factor on the hazard that all the units share.

        The hazard is first raised by just so much that, over the factor, each unit's chance stays
        what it was. So the drift widens a forecast, and leaves its mean alone.
        """
        if not self._drift:
            return _failing(earlier, within)
        factors, variance = self._factors[first : first + len(within)], self._drift**2
        before = np.expm1(variance * earlier)
        return _failing(factors * before, factors * (1 + before) * np.expm1(variance * within))

    def count(self, fleet: Fleet, start: float, end: float) -> tuple[float, FailureCount]:
        """The expected number of failures in one period, and the distribution of the actual one."""
        means: list[Floats] = []

        def blocks() -> Iterator[Floats]:
            for column in self._columns:
                for earlier, within in _hazards(fleet, column, start, end):
                    yield self._drifted(earlier, within, sum(map(len, means)))
                    means.append(_failing(earlier, within) @ fleet.counts)

        count = FailureCount(blocks(), fleet.counts)
        if self._columns is not self._centre:  # with few failures, the mean over refits is too high
            means = [_expected(fleet, column, start, end) for column in self._centre]
        return float(np.concatenate(means).mean()), count

    @working("Forecasting")
    def table(
        self,
        fleet: Fleet,
        periods: Periods,
        level: float,
        side: str = "two-sided",
        counts: Iterable[tuple[float, FailureCount]] | None = None,
    ) -> pd.DataFrame:
        """`counts` are for a caller that has them already."""
        probabilities, rows = tails(level, side), []
        counts = counts or map(partial(self.count, fleet), periods.starts, periods.ends)
        for end, (mean, count) in zip(periods.ends, counts, strict=True):
            lower = 0 if side == "upper" else count.quantile(probabilities[0])
            upper = fleet.units_by(end) if side == "lower" else count.quantile(probabilities[1])
            rows.append((mean, lower, upper, count.quantile(0.5)))
        index = pd.Index(periods.ends, name="period")
        table = pd.DataFrame(rows, columns=["estimate", "lower", "upper", "median"], index=index)
        table.attrs = {"method": self.method, "level": level, "side": side}
        return table


def warn_if_mean_is_outside(table: pd.DataFrame) -> None:
    """A small chance that most of a large fleet fails can outweigh everything else in a mean."""
    is_outside = table["estimate"] > table["upper"] + 1
    if table.attrs["level"] >= BOUND_LEVEL and is_outside.any():
        period = table.index.get_level_values("period")[is_outside][0]
        warn(
            f"The expected count for a period of {period:g} is above its upper bound. It comes "
            "from a small chance that very many fail, as when wear-out begins just beyond the "
            "data. Only the priors set that chance, so read the median and the bounds."
        )
