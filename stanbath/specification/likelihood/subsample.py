"""A few weighted rows that stand for many, where no quadrature in one dimension can.

That is for distinct intervals, and for covariates. These weights are only those of the sampling
design. optimize/matching.py adjusts them to a model.
"""

from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats, Ints, sorting_order
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData

ROWS_PER_RESOLUTION = 250
_LEAST_SAVING = 4  # a subsample is used only if the rows are this many times as many
_STRIPS = 16
_RANKED = 4096  # the rows at each end whose rank raises their chance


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
        self, data: LifeData, strata: list[Ints], ends: list[Floats], leverage: Floats | None = None
    ) -> None:
        """`ends` has the logs of each row's two ends, and `leverage` is of its covariates."""
        self.count, orders, shares = weights_of(data), [], []
        for rows in (rows for rows in strata if len(rows)):
            keys = [key for end in ends if np.isfinite(key := end[rows]).all()]
            keys = keys[:1] if data.is_exact[rows[0]] else keys
            share = 3 * _proportions(self.count[rows]) + sum(map(_towards_the_ends, keys)) / len(
                keys
            )
            if leverage is not None:
                share += 1.5 * _proportions(self.count[rows] * leverage[rows])
            order = _in_strips(keys, share)
            orders.append(rows[order])
            shares.append(_proportions(share[order]))
        self._order, self._shares = np.concatenate(orders), _proportions(np.concatenate(shares))
        self.rows = np.concatenate(strata)

    def sample(self, size: int) -> Subsample:
        """Always the same for the same data."""
        chances = self._shares * size
        while (excess := size - np.minimum(chances, 1).sum()) > 1 and chances.min() < 1:
            chances *= 1 + excess / chances.sum(where=chances < 1)
        is_chosen = chances >= 1
        reached = np.floor(np.cumsum(np.where(is_chosen, 0, chances)) + 0.5)
        is_chosen |= np.diff(reached, prepend=0) > 0
        rows = self._order[is_chosen]
        order = np.argsort(rows)
        weights = self.count[rows] / np.minimum(chances[is_chosen], 1)
        return Subsample(self, rows[order], weights[order])


def _proportions(values: Floats | Ints) -> Floats:
    return values / values.sum()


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
