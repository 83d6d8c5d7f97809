"""The mean over the normal effects of a new group, and the rule that it needs."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.effects import wrapped
from stanbath.families.record import Family, Parameter
from stanbath.reliability.mean_over_units import MeanOverUnits
from stanbath.specification.formulas.formulas import Target, effect_name
from stanbath.specification.lives import Lives, Period
from stanbath.stancode.structure_code import normal_rule

# Sizes of the rule for one effect, or for several. A sharper distribution needs a finer one.
_RULES, _RULES_FOR_SEVERAL = (16, 32, 64, 128, 256, 1024, 4096), (64, 256, 1024, 4096)
_LOG_CUMHAZ_CHECKED = np.log([1e-3, 0.02, 0.3, 1, 4])
_MOST_DISTRIBUTIONS_CHECKED = 20
_WIDENING = 1.5
ROUGH_RULE = 2e-2  # the most error in log H that passes without a warning


@cache
def rule_for(effects: int, size: int) -> tuple[Floats, Floats]:
    """Values of independent standard normals, by effect and node, and the nodes' weights."""
    if effects == 1:
        nodes, log_weights = normal_rule(size)
        return nodes[None], exp(log_weights)
    from scipy.special import ndtri
    from scipy.stats import qmc

    # Sobol's points are spread wider than the normal, since early failures come from its tails.
    nodes = _WIDENING * ndtri(qmc.Sobol(effects, scramble=False).random(size) + 0.5 / size)
    weights = exp(-np.sum(nodes**2, axis=1) * (1 - _WIDENING**-2) / 2)
    return nodes.T, weights / weights.sum()


@cache
def _with_sds(family: Family, on: tuple[str, ...]) -> Family:
    sds = [Parameter("sd_of_groups" + f"_{name}" * (len(on) > 1)) for name in on]
    return wrapped(family, f"new_group_{'_'.join(on)}", *sds)


def in_new_group(
    typical: DistributionArray, log_sds: Mapping[Target, Floats], size: int
) -> MeanOverUnits:
    """Averaged over an independent effect on each of these predictors. The sds are parameters."""
    shape = np.broadcast_shapes(typical.shape, *map(np.shape, log_sds.values()))
    columns = [*np.moveaxis(typical.log_params, -1, 0), *log_sds.values()]
    log_params = np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)
    family, log_unit, targets = typical.family, typical.log_unit, list(log_sds)
    nodes, weights = rule_for(len(targets), size)

    def lives_of(_: Family, sets: Floats) -> Lives:
        own, sds = sets[:, None, : -len(targets)], exp(sets[:, -len(targets) :])
        effects = {target: sds[:, k, None] * nodes[k] for k, target in enumerate(targets)}
        return Lives(DistributionArray(family, own, log_unit), Period(effects))

    with_sds = _with_sds(family, tuple(effect_name(family, target) for target in targets))
    return MeanOverUnits(
        with_sds, log_params, log_unit, lives_of=lives_of, weights=weights, has_parameters=True
    )


def nodes_for_new_group(
    typical: DistributionArray, log_sds: Mapping[Target, Floats]
) -> tuple[int, float]:
    """It is checked on some of the distributions, from the least sds to the largest."""
    order = np.argsort(np.ravel(sum(log_sds.values())))
    chosen = order[
        np.unique(np.linspace(0, len(order) - 1, _MOST_DISTRIBUTIONS_CHECKED).round().astype(int))
    ]
    column = typical.with_params(typical.as_column().log_params[chosen])
    log_sds = {target: np.ravel(log_sd)[chosen, None] for target, log_sd in log_sds.items()}
    return smallest_rule(lambda size: in_new_group(column, log_sds, size), len(log_sds), column)


def smallest_rule(
    mean_of: Callable[[int], DistributionArray], effects: int, typical: DistributionArray
) -> tuple[int, float]:
    """The smallest that the next one confirms, and the gap between the two in log H."""
    log_t = checked_times(typical)
    rules = _RULES if effects == 1 else _RULES_FOR_SEVERAL
    tolerance = tolerance_for(typical) if effects == 1 else ROUGH_RULE
    before = mean_of(rules[0]).log_cumhaz(log_t)
    for nodes, finer in pairwise(rules):
        after = mean_of(finer).log_cumhaz(log_t)
        if (gap := gap_between(before, after)) < tolerance:
            return nodes, gap
        before = after
    return rules[-1], gap


def checked_times(column: DistributionArray) -> Floats:
    return np.clip(column.log_time_among_failing(_LOG_CUMHAZ_CHECKED, 1e-6), -700, 700)


def tolerance_for(column: DistributionArray) -> float:
    """In log H. Draws have a larger error of their own."""
    return 1e-6 if column.shape[0] == 1 else 1e-3


def gap_between(first: Floats, second: Floats) -> float:
    return float(np.abs(np.clip(first, -700, 700) - np.clip(second, -700, 700)).max())
