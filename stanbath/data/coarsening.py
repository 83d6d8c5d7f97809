"""Records simulated lifetimes as irregular inspections recorded the real ones."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import empirical_survival
from stanbath.errors import quietly

_TRIALS_AT_ONCE = 1 << 18
_MAX_ROUNDS = 200


class Coarsening:
    """The chance that a lifetime is recorded as each of the intervals in the data.

    The data do not show a unit's other inspections. But the likelihood already assumes that all
    lifetimes in an interval are equally likely to be recorded as it, and then that chance is the
    interval's frequency over its probability, for which Turnbull's estimate serves.
    """

    def __init__(self, data: LifeData) -> None:
        with quietly():
            steps, survival = empirical_survival(data)

        def beyond(times: Floats) -> Floats:
            at = np.concatenate([[1.0], survival])[np.searchsorted(steps, times, side="right")]
            return np.where(np.isinf(times), 0, at)

        coarse = ~data.is_exact
        # An interval that was cut short at its cutoff does not show when the next look was due.
        is_whole = coarse & ((data.upper < data.cutoff) | (data.cutoff == data.cutoff.max()))
        coarse = is_whole if is_whole.any() else coarse
        self._lower, self._upper = data.lower[coarse], data.upper[coarse]
        probability, count = beyond(self._lower) - beyond(self._upper), data.count[coarse]
        if data.is_right_truncated:
            window = beyond(data.entry) - beyond(data.cutoff)
            expected = probability * _units_that_could_show(self._upper, data, window)
        else:
            expected = data.n * (probability / np.maximum(beyond(data.entry[coarse]), 1 / data.n))
        self._chance = count / np.maximum(expected, count)
        self._ends = np.setdiff1d(np.concatenate([self._lower, self._upper]), [0, np.inf])
        # Exact times compete only with the failure intervals that overlap them.
        exact = data.lower[data.is_exact]
        holds_exact = np.searchsorted(exact, self._upper, "right") > np.searchsorted(
            exact, self._lower, "right"
        )
        rivals = count[holds_exact & np.isfinite(self._upper)].sum()
        exact_units = data.count[data.is_exact].sum()
        self._exact_share = exact_units / max(exact_units + rivals, 1)

    def _covering(self, time: Floats) -> Floats:
        """The total chance of the intervals that hold each time."""
        totals = []
        for ends in (self._lower, self._upper):
            order = np.argsort(ends)
            running = np.concatenate([[0.0], np.cumsum(self._chance[order])])
            totals.append(running[np.searchsorted(ends[order], time)])
        difference = totals[0] - totals[1]
        return np.where(difference > self._chance.min() / 2, difference, 0)

    def record(
        self, time: Floats, entry: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """A lifetime that no interval holds gets the gap between the nearest inspections."""
        covering = self._covering(time)
        exact = np.clip(1 - covering, 0, self._exact_share)
        is_exact = rng.random(len(time)) * (exact + covering) < exact
        lower, upper = (np.where(is_exact, time, end) for end in cell_around(time, self._ends))
        pending = np.flatnonzero(~is_exact & (covering > 0))
        shares = self._chance / self._chance.sum()
        # By rejection: draw intervals by their chance until one holds the lifetime.
        for _ in range(_MAX_ROUNDS):
            if len(pending) == 0:
                break
            tries = int(np.clip(_TRIALS_AT_ONCE // len(pending), 1, 2 * self._chance.sum() + 1))
            drawn = rng.choice(len(shares), (len(pending), tries), p=shares)
            low, high, at = self._lower[drawn], self._upper[drawn], time[pending, None]
            holds = (low < at) & (at <= high) & (np.isfinite(high) | (low > entry[pending, None]))
            found = holds.any(axis=1)
            chosen = drawn[found, holds[found].argmax(axis=1)]
            lower[pending[found]], upper[pending[found]] = self._lower[chosen], self._upper[chosen]
            pending = pending[~found]
        return lower, upper


def _units_that_could_show(upper: Floats, data: LifeData, window: Floats) -> Floats:
    """The units, seen or not, whose failure in an interval with this end would be recorded as it.

    Each unit stands for one over the probability of its `window` from entry to cutoff.
    """
    weight = np.where(window > 1e-9, data.count / np.maximum(window, 1e-9), 0)

    def below(ages: Floats, ends: Floats) -> Floats:
        order = np.argsort(ages)
        return np.append(0, np.cumsum(weight[order]))[np.searchsorted(ages[order], ends)]

    is_last = upper == data.cutoff.max()
    too_short = below(data.cutoff, np.where(is_last, upper, np.nextafter(upper, np.inf)))
    return below(data.entry, upper) - too_short


def cell_around(time: Floats, inspections: Floats) -> tuple[Floats, Floats]:
    edges = np.concatenate([[0.0], inspections, [np.inf]])
    cell = np.searchsorted(edges, time)
    return edges[cell - 1], edges[cell]
