"""Other distributions that follow from a run's parameters: of some modes, or at one setting."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import Literal

import numpy as np

from stanbath.arrays import Floats
from stanbath.defaults import SEED
from stanbath.errors import warn
from stanbath.families import effects
from stanbath.families.continued import as_fitted
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family
from stanbath.reliability.settings import Setting
from stanbath.specification.formulas.formulas import Target, effect_name
from stanbath.specification.likelihood.regression_array import RegressionArray


@dataclass(frozen=True, eq=False)
class View:
    """By default, the run's own distributions.

    `nodes` is the size of the rule that averages over a new group's effects, or 0. `other` gives
    a family with the same parameters.
    """

    setting: Setting | None = None
    nodes: int = 0
    other: Callable[[Family], Family] | None = None

    @classmethod
    def at(cls, distributions: DistributionArray, setting: Setting) -> "View":
        assert isinstance(distributions, RegressionArray)
        if not (log_sds := _of_new_group(distributions, setting)):
            return cls(setting)
        typical = cls(setting)._in_known_groups(distributions, log_sds, True, 0.0)
        nodes, gap = effects.nodes_for_new_group(typical, log_sds)
        if not gap < effects.ROUGH_RULE:
            warn(
                "The distribution is so sharp beside the spread of the groups that the "
                f"cumulative hazard of a new group is right only to about {gap:.0%}."
            )
        return cls(setting, nodes)

    @property
    def is_of_known_group(self) -> bool:
        return self.setting is not None and bool(self.setting.coded.groups)

    def __call__(
        self, distributions: DistributionArray, *, are_draws: bool = False, sds_off: float = 0.0
    ) -> DistributionArray:
        """A known group's intercept is drawn for draws. Else it is `sds_off` from its mean."""
        if self.setting is not None:
            assert isinstance(distributions, RegressionArray)
            log_sds = _of_new_group(distributions, self.setting)
            distributions = self._in_known_groups(distributions, log_sds, are_draws, sds_off)
            if log_sds:
                distributions = effects.in_new_group(distributions, log_sds, self.nodes)
        return (
            distributions
            if self.other is None
            else replace(distributions, family=self.other(distributions.family))
        )

    def _in_known_groups(
        self, array: RegressionArray, of_new: Collection[str], are_draws: bool, sds_off: float
    ) -> DistributionArray:
        """With no effect of a new group. `of_new` names what such effects would act on."""
        assert self.setting is not None
        coded, shifts = self.setting.coded, dict[Target, Floats]()
        if coded.groups and array.effects.size:
            column = array.with_params(array.log_params[..., None, :])
            shifts = {k: x[..., 0] for k, x in column.shifts(coded).items()}
        elif coded.groups:
            own = group_effects(array, "drawn" if are_draws else "mean")
            if sds_off:
                own = [own[0] + sds_off * group_intercepts(array)[1]]
            shifts = {k: x.reshape(array.shape) for k, x in array.shifts(coded, own).items()}
        return array.at(coded, shifts, keeps_baseline=not {"aft", "ph"}.issuperset(of_new))


def _of_new_group(array: RegressionArray, setting: Setting) -> dict[str, Floats]:
    """The log sd of what a new group adds to each predictor, under its name in Stan."""
    baseline, log_sds = array.regression.baseline, array.new_group_log_sds(setting.coded)
    return {effect_name(baseline, target): log_sd for target, log_sd in log_sds.items()}


def regression_columns(distributions: list[DistributionArray]) -> list[RegressionArray]:
    return [one for one in distributions if isinstance(one, RegressionArray)]


def group_effects(array: RegressionArray, which: Literal["mean", "drawn"]) -> list[Floats]:
    """Each effect by distribution and group. One that was sampled is known in each draw."""
    count = len(array.regression.design.groups.effects)
    if array.effects.size or not count:
        return [array.effect(k).reshape(prod(array.shape), -1) for k in range(count)]
    return [group_intercepts(array)[0 if which == "mean" else 2]]


@lru_cache(maxsize=2)  # by the identity of the draws, which several answers share
def group_intercepts(distributions: RegressionArray) -> tuple[Floats, Floats, Floats]:
    """By distribution and group: the mean and sd of an intercept that was integrated out, given the
    group's data, and one draw."""
    rng, parts = np.random.default_rng(SEED), []
    for _, found in as_fitted(distributions).intercepts(distributions.regression.design.data):
        parts.append([found.mean, found.sd, found.quantile(rng.random(found.log_marginal.shape))])
    mean, sd, drawn = np.concatenate(parts, axis=1)
    return mean, sd, drawn
