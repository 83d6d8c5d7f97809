"""Variances of nonparametric estimates under case weights, by the infinitesimal jackknife.

Greenwood's formula would need the weights to be unrelated to the lives, as they are not where all
the failures were kept and the survivors sampled.
"""

from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData, columns_of, gaps_of
from stanbath.data.spells import spells_of


class Influence(NamedTuple):
    """A unit's effect on an estimate, for each unit of its weight.

    It gains `failing` at the time of its failure, and loses `at_risk` at each failure time at which
    it is at risk. `of_mode` limits the gain to failures by that mode.
    """

    failing: Floats
    at_risk: Floats
    of_mode: str | None = None


class Jackknife:
    """A unit is at risk at one of the `times` if it entered before its entry in `starts`."""

    def __init__(self, data: LifeData, times: Floats, starts: Floats) -> None:
        rows, spells, _ = spells_of(columns_of(data), None, gaps_of(data))
        failed = np.isfinite(spells["upper"])
        first = np.searchsorted(starts, spells["entry"], "right")
        after = np.searchsorted(times, np.where(failed, spells["upper"], spells["lower"]), "right")
        kept, self._size = after > first, len(times)
        self._first, self._last, self._failed = first[kept], after[kept] - 1, failed[kept]
        self._modes = spells["mode"][kept] if data.modes else None
        self._squares = (spells["count"] * spells["weight"] ** 2)[kept]
        self._first_spell = np.searchsorted(rows[kept], rows[kept])

    def covariance(self, one: Influence, other: Influence) -> Floats:
        """At each time, the sum over the units of the product of their weighted influences."""
        (before, level, after, lost), (before2, level2, after2, lost2) = map(
            self._by_spell, (one, other)
        )

        def running(at_first: Floats, at_last: Floats) -> Floats:
            steps = np.bincount(self._first, self._squares * at_first, self._size)
            return np.cumsum(steps + np.bincount(self._last, self._squares * at_last, self._size))

        # While a unit is at risk its influence is level - lost, and otherwise it stays as it is.
        product, ones = level * level2, np.ones(len(level))
        return (
            running(product - before * before2, after * after2 - product)
            - lost * running(level2, -level2)
            - lost2 * running(level, -level)
            + lost * lost2 * running(ones, -ones)
        )

    def _by_spell(self, influence: Influence) -> tuple[Floats, Floats, Floats, Floats]:
        lost = np.append(0, np.cumsum(influence.at_risk))
        counts = self._failed & (influence.of_mode is None or self._modes == influence.of_mode)
        own = counts * influence.failing[self._last] - lost[self._last + 1] + lost[self._first]
        earlier = np.cumsum(own) - own
        before = earlier - earlier[self._first_spell]
        return before, before + lost[self._first], before + own, lost[1:]


def on_product_limit(at_risk: Floats, failures: Floats) -> Influence:
    """On minus the log of the Kaplan-Meier estimate, up to the time when that is 0."""
    loss = 1 / np.where(failures < at_risk, at_risk - failures, np.inf)
    return Influence(loss, loss * failures / at_risk)


def variance_of_incidence(
    jackknife: Jackknife, mode: str, incidence: Floats, at_risk: Floats, failures: Floats
) -> Floats:
    """A unit acts on it through the mode's own steps, and through the survival before each."""
    before = np.cumprod(np.append(1, 1 - failures / at_risk))[:-1]
    own = Influence(before / at_risk, np.diff(incidence, prepend=0) / at_risk, mode)
    loss = on_product_limit(at_risk, failures)
    spared = Influence(incidence * loss.failing, incidence * loss.at_risk)
    ones = np.ones(len(incidence))
    parts = [(own, ones), (spared, ones), (loss, -incidence)]
    return np.maximum(
        sum(a * b * jackknife.covariance(x, y) for x, a in parts for y, b in parts), 0
    )
