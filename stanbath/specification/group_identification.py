"""Refuses effects of groups that no amount of data could tell from the rest of a model."""

from collections.abc import Collection
from itertools import combinations

from stanbath.errors import FitError
from stanbath.families.record import Family, index_of, structure_of
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.regression import Regression

_WEIBULLS = "weibull", "exponential", "rayleigh"  # a multiple of their hazard is a change of scale


def check_identified(regression: Regression, fixed: Collection[str]) -> None:
    family, design = regression.baseline, regression.design
    free = [e for e in design.groups.effects if not e.slopes and f"sd({e.name})" not in fixed]
    varying = design.formulas.varying
    for effect in (one for one in free if len(one.factor.groups) == design.data.n):
        target, rival = effect.target, ""
        if isinstance(target, tuple):
            is_share = family.parameters[index_of(family, target[0])].link == "logit"
            rival = target[0] * is_share
        if family.key == "lognormal" and _acts_on_time(family, target):
            rival = "sigma"
        if rival and rival not in fixed:
            raise FitError(
                f"Every unit is a group of its own in ({effect.term}), so sd({effect.name}) cannot "
                f"be told from {rival}. Group by something that units share, such as their lot, or "
                "leave the term out."
            )
    is_weibull = family.key in _WEIBULLS and "shape" not in varying
    on_time = [
        e for e in free if _acts_on_time(family, e.target) or (is_weibull and e.target == "ph")
    ]
    for first, second in combinations(on_time, 2):
        if first.factor is second.factor:
            raise FitError(
                f"In {family.key}, ({first.term}) and ({second.term}) both stretch a group's "
                "lives, so their sds cannot be told apart. Keep one of them."
            )


def _acts_on_time(family: Family, target: Target) -> bool:
    """Whether it is `aft`, or a plain family's one parameter with a unit."""
    if isinstance(target, str):
        return target == "aft"
    with_units = [p for p in family.parameters if p.time_power != 0]
    is_scale = [(p.name, isinstance(p.time_power, str)) for p in with_units] == [(target[0], False)]
    return is_scale and bool(family.scale_free) and not structure_of(family)
