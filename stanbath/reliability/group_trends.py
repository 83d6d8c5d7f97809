"""How each group's hazard goes on in a forecast, beyond the ages that its own data support."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.bayes.continuation import supported_age_of, tail_of
from stanbath.data.lifedata import last_seen_of
from stanbath.defaults import SEED
from stanbath.families.catalogue import FAMILIES
from stanbath.families.continued import continued_family
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.regression_array import RegressionArray

_CELLS = 1 << 18
FLEETWIDE = False


class Trends(NamedTuple):
    """`starts` are ages by group, or by row. `tails` are by draw and then likewise."""

    factor: str
    starts: Floats
    tails: Floats

    def of_rows(self, coded: DesignRows, draws: slice) -> "Trends":
        groups = coded.groups[self.factor]
        return Trends(self.factor, self.starts[groups], self.tails[draws][:, groups])

    def growth(self, ages: Floats) -> Floats:
        """H at these ages over H at the start, or 1 before it."""
        log_params = np.concatenate([0 * self.tails, self.tails], axis=-1)
        unit = DistributionArray(continued_family(FAMILIES["exponential"]), log_params)
        return exp(unit.log_cumhaz(log(np.maximum(ages / self.starts, 1))))


@lru_cache(maxsize=1)  # by the identity of the draws, which every group and period shares
def group_trends(column: RegressionArray) -> Trends:
    """For the factor with the most groups. Each trend is that of the group's oldest unit."""
    design, rng = column.regression.design, np.random.default_rng(SEED)
    factor, data = max(design.groups.factors, key=lambda one: len(one.groups)), design.data
    coded, ages = design.of_data(data), last_seen_of(data)
    order = np.lexsort([ages, group := coded.groups[factor.name]])
    members = np.split(order, np.cumsum(np.bincount(group))[:-1])
    failed = ~data.is_right
    starts = np.array([supported_age_of(ages[own], data.count[own], failed[own]) for own in members])
    entries, oldest = np.array([(data.entry[own].min(), own[-1]) for own in members]).T
    failures, tails = np.bincount(group, data.count * failed), []
    if FLEETWIDE:
        starts = np.maximum(starts, supported_age_of(ages, data.count, failed))
    for part in np.array_split(np.arange(len(starts)), 1 + len(starts) * column.shape[0] // _CELLS):
        units = coded.take(oldest[part].astype(int))
        own = column.by_row(units, column.shifts(units))
        tails.append(tail_of(own, log(entries[part]), log(starts[part]), failures[part], rng))
    return Trends(factor.name, starts, np.concatenate(tails, axis=1)[..., 1:])
