"""The units that a forecast is for, and the hazard that each gains in a period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask, exp, log_less
from stanbath.defaults import SEED
from stanbath.families.answers.remaining import log_hazard_gained
from stanbath.families.distribution_array import DistributionArray
from stanbath.reliability.views import group_effects
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.regression_array import NO_SHIFTS, RegressionArray, Shifts

_MOST_AGES = 1000
_CELLS = 1 << 20
_SURE_FAILURE = 700.0  # a cumulative hazard that nothing survives, and that keeps sums finite


@dataclass(frozen=True, eq=False)
class Fleet:
    """Each row has `counts` units of one age. They start in `starts_in`, and count for `lasts`.

    Under a regression, `coded` has their covariates, and `latest` the last age that the data cover
    for such units. `labels` has each row's value of the column `by`. `note` says which units these
    are, and `doubt` why they may be the wrong ones.
    """

    ages: Floats
    counts: Floats
    starts_in: Floats
    lasts: Floats
    latest: Floats
    coded: DesignRows | None = None
    labels: pd.Categorical | None = None
    by: str | None = None
    note: str = ""
    doubt: str = ""

    def take(self, rows: Ints | Mask) -> Fleet:
        names = "ages", "counts", "starts_in", "lasts", "latest", "labels"
        parts = {name: x[rows] for name in names if (x := getattr(self, name)) is not None}
        return replace(self, coded=self.coded and self.coded.take(rows), **parts)

    def groups(self) -> dict[Any, Fleet]:
        """By label, or the whole under None. A group stays even if it has no unit left."""
        if self.labels is None:
            return {None: self._pooled()}
        codes = self.labels.codes
        return {k: self.take(codes == i)._pooled() for i, k in enumerate(self.labels.categories)}

    def _pooled(self) -> Fleet:
        """Very many ages are pooled with their neighbours, at their mean, if all else is equal."""
        if len(ages := self.ages) <= _MOST_AGES:
            return self
        size, oldest = _MOST_AGES // 3, max(ages.max(), 1e-300)
        youngest = ages.min(where=ages > 0, initial=oldest)
        edges = [space(youngest, oldest, size) for space in (np.linspace, np.geomspace)]
        edges.append(np.quantile(ages, np.linspace(0, 1, size)))
        keys: list[Any] = [np.searchsorted(np.unique(edges), ages, "right"), self.starts_in]
        if self.coded is not None:
            keys.append(self.coded.distinct(len(ages), by_group=True)[1])
        # Under a warranty the time left follows from the age, and is pooled with it.
        keys.append(np.round((ages + self.lasts) / oldest, 9))
        which = pd.DataFrame(dict(enumerate(keys))).groupby([*range(len(keys))]).ngroup().to_numpy()
        counts = np.bincount(which, self.counts).astype(float)
        pooled = self.take(np.unique(which, return_index=True)[1])
        means = np.bincount(which, self.counts * ages) / counts
        return replace(pooled, ages=means, counts=counts, lasts=pooled.lasts + pooled.ages - means)

    def run_by(self, time: float) -> Floats:
        """How long each unit will have counted by then."""
        return np.clip(time - self.starts_in, 0, self.lasts)

    def units_by(self, time: float) -> int:
        """Those that will have started."""
        return int(self.counts @ ((self.starts_in < time) | (self.starts_in == 0)))

    def oldest_by(self, time: float) -> float:
        """The greatest age at which a failure counts."""
        return float(np.max(self.ages + self.run_by(time), where=self.starts_in <= time, initial=0))

    def hazards(
        self, column: DistributionArray, start: float, end: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """By distribution and row, what H gains before `start` and from then to `end`.

        They come for a few distributions at a time, to bound the memory.
        """
        before, after = self.run_by(start), self.run_by(end)
        coded, effects = self._in_groups(column)
        periods = coded.timeline.starts if coded and coded.timeline else self.ages
        step = max(1, _CELLS // max(len(periods), 1))
        for first in range(0, column.shape[0], step):
            some, shifts = column.with_params(column.log_params[first : first + step]), NO_SHIFTS
            if coded is not None and isinstance(some, RegressionArray):
                shifts = some.shifts(coded, [own[first : first + step] for own in effects])
            earlier = self._gained(some, shifts, self.ages, before) if before.any() else np.zeros(1)
            yield earlier, self._gained(some, shifts, self.ages + before, after - before)

    def _in_groups(self, column: DistributionArray) -> tuple[DesignRows | None, list[Floats]]:
        """Each row's groups, and a draw of their effects.

        A factor that the fleet lacks has one new group, or one in each group that it is nested in.
        """
        if self.coded is None or not isinstance(column, RegressionArray):
            return None, []
        groups, known = column.regression.design.groups, self.coded.groups
        effects = group_effects(column, "drawn") if known else []
        if len(known) == len(groups.factors):
            return self.coded, effects
        numbers, sizes = dict(known), dict.fromkeys((one.name for one in groups.factors), 1)
        for factor in (one for one in groups.factors if one.name not in known):
            outer = [one for one in groups.factors if one.name in known and one.contains(factor)]
            within = max(outer, key=lambda one: len(one.columns), default=None)
            numbers[factor.name] = known[within.name] if within else np.zeros(len(self.ages), int)
            sizes[factor.name] = len(within.groups) if within else 1
        new = column.new_effects(sizes, np.random.default_rng(SEED))
        return replace(self.coded, groups=numbers), [
            effects[k] if effect.factor.name in known else new[k][:, 0]
            for k, effect in enumerate(groups.effects)
        ]

    def _gained(
        self, column: DistributionArray, shifts: Shifts, ages: Floats, run: Floats
    ) -> Floats:
        if not len(ages):
            return np.zeros((column.shape[0], 0))
        if self.coded is None:
            return np.minimum(exp(log_hazard_gained(column, ages, run)), _SURE_FAILURE)
        assert isinstance(column, RegressionArray)
        lives = column.lives(self.coded, shifts).for_hazards()
        before, after = (lives.log_cumhaz_at(t) for t in (ages, ages + run))
        gained = exp(np.where(after < np.inf, log_less(after, before), after))
        return np.where(run > 0, np.clip(gained, 0, _SURE_FAILURE), 0)
