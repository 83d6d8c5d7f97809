"""Other distributions that follow from a run's parameters: of some modes, or at one setting."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stanbath.arrays import Floats
from stanbath.defaults import SEED
from stanbath.errors import warn
from stanbath.families import effects
from stanbath.families.continued import as_fitted
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family
from stanbath.reliability.settings import Setting
from stanbath.specification.likelihood.regression_array import RegressionArray


@dataclass(frozen=True, eq=False)
class View:
    """By default, the run's own distributions.

    `nodes` is the size of the rule that averages over a new group's intercept, or 0. `other` gives
    a family with the same parameters.
    """

    setting: Setting | None = None
    nodes: int = 0
    other: Callable[[Family], Family] | None = None

    @classmethod
    def at(cls, distributions: DistributionArray, setting: Setting) -> "View":
        assert isinstance(distributions, RegressionArray)
        on = distributions.regression.group_on
        if not on or setting.group is not None:
            return cls(setting)
        typical, log_sd = distributions.at(setting.coded), distributions.log_sd
        nodes, gap = effects.nodes_for_new_group(typical, on, log_sd)
        if not gap < 1e-2:
            warn(
                "The distribution is so sharp beside the spread of the groups that the "
                f"cumulative hazard of a new group is right only to about {gap:.0%}."
            )
        return cls(setting, nodes)

    @property
    def is_of_known_group(self) -> bool:
        return self.setting is not None and self.setting.group is not None

    def __call__(
        self, distributions: DistributionArray, *, are_draws: bool = False, sds_off: float = 0.0
    ) -> DistributionArray:
        """A known group's intercept is drawn for draws. Else it is `sds_off` from its mean."""
        if self.setting is not None:
            assert isinstance(distributions, RegressionArray)
            distributions = self._at_setting(distributions, self.setting, are_draws, sds_off)
        return (
            distributions
            if self.other is None
            else replace(distributions, family=self.other(distributions.family))
        )

    def _at_setting(
        self, distributions: RegressionArray, setting: Setting, are_draws: bool, sds_off: float
    ) -> DistributionArray:
        if self.nodes:
            on, log_sd = distributions.regression.group_on, distributions.log_sd
            return effects.in_new_group(distributions.at(setting.coded), on, log_sd, self.nodes)
        if setting.group is None:
            return distributions.at(setting.coded)
        mean, sd, drawn = (
            x[:, setting.group].reshape(distributions.shape)
            for x in group_intercepts(distributions)
        )
        return distributions.at(setting.coded, drawn if are_draws else mean + sds_off * sd)


def regression_columns(distributions: list[DistributionArray]) -> list[RegressionArray]:
    return [one for one in distributions if isinstance(one, RegressionArray)]


@lru_cache(maxsize=2)  # by the identity of the draws, which several answers share
def group_intercepts(distributions: RegressionArray) -> tuple[Floats, Floats, Floats]:
    """By distribution and group: the intercept's mean and sd given its data, and one draw.

    An effect that was sampled is known in each draw.
    """
    if distributions.effects.size:
        drawn = distributions.effects.reshape(-1, distributions.effects.shape[-1])
        return drawn, np.zeros(drawn.shape), drawn
    rng, parts = np.random.default_rng(SEED), []
    for _, found in as_fitted(distributions).intercepts(distributions.regression.design.data):
        parts.append([found.mean, found.sd, found.quantile(rng.random(found.log_marginal.shape))])
    mean, sd, drawn = np.concatenate(parts, axis=1)
    return mean, sd, drawn
