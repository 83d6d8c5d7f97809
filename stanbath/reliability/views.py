"""Other distributions that follow from a run's parameters: of some modes, or at one setting."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from math import prod
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from stanbath.arrays import Floats
from stanbath.defaults import SEED
from stanbath.errors import warn
from stanbath.families.continued import as_fitted
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family
from stanbath.reliability import new_groups
from stanbath.reliability.population import Population
from stanbath.reliability.settings import Setting
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.likelihood.regression_array import RegressionArray

# By the identity of the parameters, which many answers share.
_INTERCEPTS = WeakKeyDictionary[RegressionArray, Floats]()


@dataclass(frozen=True, eq=False)
class View:
    """By default, the run's own distributions.

    `nodes` is the size of the rule that averages over a new group's effects, or 0. A setting of
    many units, or with a schedule, has a `population`. `other` gives a family with the same
    parameters.
    """

    setting: Setting | None = None
    nodes: int = 0
    other: Callable[[Family], Family] | None = None
    population: Population | None = None

    @classmethod
    def at(cls, distributions: DistributionArray, setting: Setting) -> "View":
        assert isinstance(distributions, RegressionArray)
        view, gap = cls(setting), 0.0
        if setting.weights is not None:
            design, are_draws = distributions.regression.design, prod(distributions.shape) > 1
            units = Population.of(design, setting.coded, setting.weights, setting.cycle)
            units, gap = units.prepared(distributions, view._effects(distributions, are_draws, 0))
            view = cls(setting, population=units)
        elif log_sds := distributions.new_group_log_sds(setting.coded):
            typical = view._in_known_groups(distributions, log_sds, True, 0.0)
            nodes, gap = new_groups.nodes_for_new_group(typical, log_sds)
            view = cls(setting, nodes)
        if not gap < new_groups.ROUGH_RULE:
            among, of = ("groups", "a new group") if view.nodes else ("units", "their mean")
            warn(
                "The lifetime distribution is so narrow, compared with the variation among the "
                f"{among}, that the cumulative hazard of {of} has a numerical error of about "
                f"{gap:.0%}."
            )
        return view

    @property
    def is_of_known_group(self) -> bool:
        return self.setting is not None and bool(self.setting.coded.groups)

    def __call__(
        self, distributions: DistributionArray, *, are_draws: bool = False, sds_off: float = 0.0
    ) -> DistributionArray:
        """A known group's intercept is drawn for draws. Else it is `sds_off` from its mean."""
        if self.population is not None:
            assert isinstance(distributions, RegressionArray)
            effects = self._effects(distributions, are_draws, sds_off)
            distributions = self.population.mean(distributions, effects)
        elif self.setting is not None:
            assert isinstance(distributions, RegressionArray)
            log_sds = distributions.new_group_log_sds(self.setting.coded)
            distributions = self._in_known_groups(distributions, log_sds, are_draws, sds_off)
            if log_sds:
                distributions = new_groups.in_new_group(distributions, log_sds, self.nodes)
        return (
            distributions
            if self.other is None
            else replace(distributions, family=self.other(distributions.family))
        )

    def _effects(self, array: RegressionArray, are_draws: bool, sds_off: float) -> list[Floats]:
        """Those of all the groups, if the setting names any."""
        if not self.is_of_known_group:
            return []
        own = group_effects(array, "drawn" if are_draws else "mean")
        return [own[0] + sds_off * group_intercepts(array)[1]] if sds_off else own

    def _in_known_groups(
        self, array: RegressionArray, of_new: Collection[Target], are_draws: bool, sds_off: float
    ) -> DistributionArray:
        """With no effect of a new group. `of_new` names what such effects would act on."""
        assert self.setting is not None
        coded = self.setting.coded
        shifts = array.shifts(coded, self._effects(array, are_draws, sds_off))
        shifts = {target: x.reshape(array.shape) for target, x in shifts.items()}
        return array.at(coded, shifts, keeps_baseline=not {"aft", "ph"}.issuperset(of_new))


def regression_columns(distributions: list[DistributionArray]) -> list[RegressionArray]:
    return [one for one in distributions if isinstance(one, RegressionArray)]


def group_effects(array: RegressionArray, which: Literal["mean", "drawn"]) -> list[Floats]:
    """Each effect by distribution and group. One that was sampled is known in each draw."""
    count = len(array.regression.design.groups.effects)
    if array.effects.size or not count:
        return [array.effect(k).reshape(prod(array.shape), -1) for k in range(count)]
    return [group_intercepts(array)[0 if which == "mean" else 2]]


def group_intercepts(distributions: RegressionArray) -> tuple[Floats, Floats, Floats]:
    """By distribution and group: the mean and sd of an intercept that was integrated out, given the
    group's data, and one draw."""
    if distributions not in _INTERCEPTS:
        rng, data = np.random.default_rng(SEED), distributions.regression.design.data
        parts = [
            [found.mean, found.sd, found.quantile(rng.random(found.log_marginal.shape))]
            for _, found in as_fitted(distributions).intercepts(data, for_moments=True)
        ]
        _INTERCEPTS[distributions] = np.concatenate(parts, axis=1)
    mean, sd, drawn = _INTERCEPTS[distributions]
    return mean, sd, drawn
