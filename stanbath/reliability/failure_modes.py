"""What each of several competing modes does to a population."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, log
from stanbath.data.causes import with_others_as_survivors
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import cause_sets
from stanbath.errors import FitError, check_choice
from stanbath.families import integrals, quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, positive_values
from stanbath.families.record import Family, modes_of, structure_of
from stanbath.families.stan_functions import log_other_tail


def mode_numbers(family: Family, names: Sequence[Any]) -> tuple[int, ...]:
    """The places of these modes among the family's."""
    if not (modes := modes_of(family)):
        raise FitError(f"{family.key} has no failure modes; `competing` builds a model that has.")
    for name in names:
        check_choice("mode", str(name), modes)
    return tuple(i for i, mode in enumerate(modes) if mode in map(str, names))


def some_modes(family: Family, names: Sequence[Any]) -> tuple[int, ...]:
    """As `mode_numbers`, for a choice that must leave some out."""
    if not 0 < len(kept := mode_numbers(family, names)) < len(modes_of(family)):
        raise ValueError(f"Name some, but not all, of {', '.join(modes_of(family))}.")
    return kept


def acting_modes(family: Family) -> tuple[int, ...]:
    """The places of the modes that `with_only` has left."""
    structure = structure_of(family)
    assert structure is not None
    return structure.acting or tuple(range(len(structure.parts)))


def other_modes(family: Family, names: Sequence[Any]) -> list[str]:
    gone = mode_numbers(family, names)
    return [mode for i, mode in enumerate(modes_of(family)) if i not in gone]


def incidence(t: ArrayLike, mode: str | int, start: float = 0.0) -> Quantity:
    """The share of those alive at `start` that fails by this mode, while the others act too."""
    times = positive_values(t)

    def compute(column: DistributionArray, part: Any) -> Floats:
        [number] = mode_numbers(column.family, [mode])
        ends = np.maximum(log(times[part]), log(start))
        table = column.with_params(np.repeat(column.log_params, len(ends), axis=1))
        log_share = integrals.log_incidence(table, number, log(start), ends)
        log_share -= column.logsf(np.log([start])) if start else 0
        return log_other_tail(log(-np.minimum(log_share, -1e-16)))

    return Quantity("time", times, compute, quantities.FAILURE, times=times)


def seen_by(distribution: DistributionArray, data: LifeData, kept: Sequence[int]) -> LifeData:
    """The data with the other modes' failures as survivors, to draw these modes' distribution over.

    Masked failures are shared out by the fitted chance of their causes.
    """
    failed, sets = ~data.is_right, cause_sets(data, modes_of(distribution.family))
    own_sets = (sets.astype(int) & sum(2**i for i in kept)).astype(float)
    ends = data.lower[failed], data.upper[failed]
    own, every = (distribution.log_cause(*ends, one[failed]) for one in (own_sets, sets))
    expected = np.zeros(len(sets))
    expected[failed] = data.count[failed] * np.minimum(np.exp(own - every), 1)
    failures = np.minimum(np.diff(np.floor(np.cumsum(expected) + 0.5), prepend=0), data.count)
    return with_others_as_survivors(data, failures.astype(np.int64))
