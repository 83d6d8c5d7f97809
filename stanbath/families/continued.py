"""A family whose hazard goes on as a power of age, beyond the ages that the data support."""

from functools import cache
from typing import TypeVar, cast

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.effects import wrapped
from stanbath.families.record import (
    Family,
    Parameter,
    kinds_in,
    members_of,
    modes_of,
    structure_of,
)
from stanbath.families.structures import structured

Distributions = TypeVar("Distributions", bound=DistributionArray)
TAIL = Parameter("continued_from", -1), Parameter("tail_level"), Parameter("tail_shape")
_NEVER = 1e9  # a log age beyond any at which a limit is taken


@cache
def continued_family(family: Family) -> Family:
    """Competing modes stay outermost, and each has a continuation of its own."""
    structure = structure_of(family)
    if structure is None or not modes_of(family):
        return wrapped(family, "continued", *TAIL)
    parts = tuple(map(continued_family, structure.parts))
    return structured("competing", parts, structure.labels if structure.is_named else ())


def is_continued(family: Family) -> bool:
    return "continued" in kinds_in(family)


def with_tails(family: Family, log_params: Floats, tails: Floats) -> Floats:
    """The parameters of the continued family, followed by any that `family` itself has not."""
    structure = structure_of(family)
    ends = [len(family.names)]
    if structure and modes_of(family):
        ends = [columns[-1] + 1 for columns in structure.columns]
    return np.insert(log_params, np.repeat(ends, len(TAIL)), tails, axis=-1)


def as_fitted(distributions: Distributions) -> Distributions:
    """With the family's own formula at every age."""
    if type(distributions) is DistributionArray and distributions.kind == "continued":
        return cast(Distributions, distributions.part(0))  # which costs half as much
    starts = [
        member.columns[-len(TAIL)]
        for member in members_of(distributions.family)
        if kinds_in(member.family)[:1] == ["continued"]
    ]
    if not starts:
        return distributions
    log_params = distributions.log_params.copy()
    log_params[..., starts] = _NEVER
    return distributions.with_params(log_params)
