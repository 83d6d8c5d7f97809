"""A few weighted rows that stand for many, where no quadrature in one dimension can.

That is for distinct intervals, and for covariates. These weights are only those of the sampling
design. optimize/matching.py adjusts them to a model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats, Ints, Mask, slices, sorting_order
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData

ROWS_PER_RESOLUTION = 250
_LEAST_SAVING = 4  # a subsample is used only if the rows are this many times as many
_STRIPS = 16
_RANKED = 4096  # the rows at each end whose rank raises their chance
_POOL_FACTOR = 8  # with covariates, only so many times a sample's rows are put in order
_LARGE_POOL = 200_000


@dataclass(frozen=True, eq=False)
class Subsample:
    """`rows` are places in the data, in order. A row that stands only for itself has its count."""

    population: "Population"
    rows: Ints
    weights: Floats
    is_matched: bool = False


def is_worth_sampling(rows: int, resolution: int) -> bool:
    return 0 < _LEAST_SAVING * ROWS_PER_RESOLUTION * resolution < rows


def has_many_intervals(data: LifeData, resolution: int) -> bool:
    """An interval costs two times, so half as many are worth sampling."""
    return is_worth_sampling(2 * int(data.is_interval.sum()), resolution)


class Population:
    """Rows in an order that puts like with like, for systematic sampling with unequal chances.

    Each stratum gets the same share, so that a few failures among many survivors are all kept.
    Within one, the chance rises towards the extreme ages and covariates.
    """

    def __init__(
        self, data: LifeData, strata: list[Mask], ends: list[Floats], leverage: Floats | None = None
    ) -> None:
        """`ends` has a time of each row, and may have an interval's second.

        `leverage` is of the rows' covariates.
        """
        self.count, self._strata = weights_of(data), [own for own in strata if own.any()]
        self.size = sum(map(np.count_nonzero, self._strata))
        self._ends = [ends[: 1 + data.is_interval[own.argmax()]] for own in self._strata]
        self._leverage, self._pools = leverage, dict[int, tuple[Ints, Floats, Floats]]()

    def _ordered(self, most: int) -> tuple[Ints, Floats, Floats]:
        """About so many rows of each stratum, what each counts for, and its share of a sample."""
        orders, shares, counts = [], [], []
        for stratum, ends in zip(self._strata, self._ends, strict=True):
            rows, count = self._pooled(stratum, ends[0], most)
            keys = [end[rows] for end in ends]
            share = 3 * _proportions(count) + sum(map(_towards_the_ends, keys)) / len(keys)
            if self._leverage is not None:
                influence = count * self._leverage[rows]
                # What matching leaves is of third order, and grows with a row's cumulative hazard.
                unmatched = influence * np.sqrt(self._leverage[rows]) * _cumhaz(keys[0], count)
                share += 1.5 * _proportions(influence) + 10 * _proportions(unmatched)
            order = _in_strips(keys, share)
            orders.append(rows[order])
            counts.append(count[order])
            shares.append(_proportions(share[order]))
        return np.concatenate(orders), np.concatenate(counts), _proportions(np.concatenate(shares))

    def _pooled(self, stratum: Mask, key: Floats, most: int) -> tuple[Ints, Floats]:
        """The unusual rows and an even share of the rest, with what each then counts for."""
        rows = np.flatnonzero(stratum)
        if (step := len(rows) // most) < 2 or self._leverage is None:
            return rows, self.count[rows].astype(float)
        ranks, key = most // _POOL_FACTOR, key[rows]
        low, high = np.partition(key, [ranks, -ranks])[[ranks, -ranks]]
        is_unusual = (key < low) | (key > high)
        for column in (self.count, self._leverage):
            key = column[rows].astype(float, copy=False)
            is_unusual |= key > step * key.mean()
        is_kept = is_unusual.copy()
        is_kept[np.flatnonzero(~is_unusual)[step // 2 :: step]] = True
        return rows[is_kept], self.count[rows[is_kept]] * np.where(is_unusual[is_kept], 1.0, step)

    def in_blocks(self, size: int) -> Sequence[Ints | slice]:
        """All its rows, so many at a time."""
        if self.size == len(self.count):
            return slices(self.size, size)
        rows = np.flatnonzero(np.any(self._strata, axis=0))
        return [rows[part] for part in slices(self.size, size)]

    def sample(self, size: int) -> Subsample:
        """Always the same for the same data."""
        most = min(_POOL_FACTOR * size, max(_LARGE_POOL, size))
        most = self.size if self._leverage is None else most
        if most not in self._pools:
            self._pools[most] = self._ordered(most)
        pool, counts, shares = self._pools[most]
        chances = shares * size
        while (excess := size - np.minimum(chances, 1).sum()) > 1 and chances.min() < 1:
            chances *= 1 + excess / chances.sum(where=chances < 1)
        is_chosen = chances >= 1
        reached = np.floor(np.cumsum(np.where(is_chosen, 0, chances)) + 0.5)
        is_chosen |= np.diff(reached, prepend=0) > 0
        rows = pool[is_chosen]
        order = np.argsort(rows)
        weights = counts[is_chosen] / np.minimum(chances[is_chosen], 1)
        return Subsample(self, rows[order], weights[order])


def _proportions(values: Floats | Ints) -> Floats:
    return values / values.sum()


def _cumhaz(ages: Floats, count: Floats) -> Floats:
    """The cumulative hazard of these units' own ages."""
    order, found = np.argsort(ages), np.empty(len(ages))
    found[order] = np.cumsum(count[order] / np.cumsum(count[order][::-1])[::-1])
    return found


def _towards_the_ends(values: Floats) -> Floats:
    """One over the rank from each end. A steep hazard acts only on the last few."""
    size, share = min(_RANKED, len(values)), np.zeros(len(values))
    for key, weight in ((values, 1), (-values, 2)):
        first = np.argpartition(key, size - 1)[:size]
        share[first[np.argsort(key[first], kind="stable")]] += weight / np.arange(1, size + 1)
    return _proportions(share)


def _in_strips(keys: list[Floats], share: Floats) -> Ints:
    """By the first key, and if there is a second, up and down that within strips of the first."""
    order = sorting_order(keys[0], [])
    if len(keys) == 1:
        return order
    reached = _STRIPS * np.cumsum(_proportions(share[order]))
    strips = np.split(order, np.searchsorted(reached, np.arange(1, _STRIPS)))
    return np.concatenate(
        [rows[np.argsort(keys[1][rows] * (-1) ** i)] for i, rows in enumerate(strips)]
    )
