"""Whether a distribution has a weak sub-population: a minority that fails well before the rest."""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import structure_of
from stanbath.links import LOGIT

_SHARES_FAILED = np.array([0.1, 0.5, 0.75])


def weak_units(column: DistributionArray, last: float) -> Floats:
    """For each distribution, their share and their median life; NaN where it has none.

    They are under half of the units, and three quarters of them have failed by the `last` time and
    before a tenth of the others have.
    """
    structure, found = structure_of(column.family), np.full((column.shape[0], 2), np.nan)
    if structure is None or (structure.kind, len(structure.parts)) not in {
        ("cure", 1),
        ("mixture", 2),
    }:
        return found
    goals = np.log(-np.log1p(-_SHARES_FAILED))
    ages = [exp(column.part(i).log_time_at(goals, 1e-6)) for i in range(len(structure.parts))]
    if structure.kind == "cure":
        first = LOGIT.inverse(column.log_params[:, 0, -1])
        ages.append(np.full_like(ages[0], np.inf))
    else:
        first = LOGIT.inverse(column.log_params[:, 0, 0])
    for share, own, others in ((first, *ages), (1 - first, *ages[::-1])):
        is_weak = (share < 0.5) & (own[:, 2] < np.minimum(others[:, 0], last))
        found[is_weak] = np.column_stack([share, own[:, 1]])[is_weak]
    return found
