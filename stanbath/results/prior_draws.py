"""The result of `prior_predictive`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import exp
from stanbath.data.lifedata import LifeData
from stanbath.defaults import PREDICTIVE_REPLICATES
from stanbath.docstrings import documented
from stanbath.families.distribution_array import DistributionArray
from stanbath.formatting import Summary
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.extrapolation import Reach
from stanbath.reliability.settings import Setting
from stanbath.results.at_setting import AtSetting
from stanbath.results.draw_answers import DrawAnswers
from stanbath.results.parameter_draws import ParameterDraws
from stanbath.specification.likelihood.regression_array import RegressionArray


class _PriorAnswers(DrawAnswers):
    _inference: DrawInference

    @property
    def lifetimes(self) -> np.ndarray:
        """One uncensored lifetime for each draw. A regression has them at each setting of `at`."""
        drawn, seed = self._inference.distributions, self._inference.run.settings["seed"]
        exponentials = np.random.default_rng([seed, 1]).exponential(size=drawn.shape)
        return exp(drawn.log_time_at(np.log(exponentials))).ravel()

    def _flagged(self, table: pd.DataFrame, far: Any) -> pd.DataFrame:
        """No answer rests on the data, so none extrapolates from them."""
        return table


class PriorAtSetting(_PriorAnswers, AtSetting):
    """What `PriorDraws.at` returns: an `AtSetting` with the methods for draws."""

    def _data_at(self, typical: RegressionArray, setting: Setting) -> LifeData:
        return typical.regression.without_covariates

    @cached_property
    def _reach(self) -> Reach:
        return Reach.of(self.data)

    def _carried_here(self, distribution: DistributionArray) -> tuple[LifeData, str]:
        return self._typical.regression.without_covariates, "over all the data"


@documented
@dataclass(frozen=True, eq=False, repr=False, init=False)
class PriorDraws(_PriorAnswers, ParameterDraws[PriorAtSetting]):
    """What a model expects before it has seen the failures, from `Model.prior_predictive`.

    It has the reliability answers, `at`, the predictive checks and the plots of a `Posterior`. Its
    tables have no column extrapolates.

    Attributes
    ----------
    $result
    """

    _inference: DrawInference
    _at_setting = PriorAtSetting

    @property
    def seed(self) -> int:
        """That of the draws."""
        return int(self.settings["seed"])

    @property
    def _label(self) -> str:
        return f"{self.family.key} (prior)"

    def predictive(
        self, replicates: int = PREDICTIVE_REPLICATES, *, seed: int | None = None
    ) -> list[LifeData]:
        """Data sets drawn from the prior, censored and grouped as the real one was.

        Parameters
        ----------
        replicates : int, default 200
            How many.
        seed : int, optional
            By default, that of the draws.

        Returns
        -------
        list of LifeData
        """
        return super().predictive(replicates, seed=self.seed if seed is None else seed)

    def _summary(self) -> Summary:
        facts = [*self._facts(), ("Draws", str(self._inference.size))]
        table = [["parameter", "median", "lower", "upper"]]
        table += [
            [name, *map(link.text, logs.quantile([0.5, 0.025, 0.975]), [4] * 3)]
            if name in self._inference.run.free_names
            else [f"{name} (fixed)", link.text(logs[0]), "", ""]
            for name, link, logs in self._listed_draws()
        ]
        facts.append(("Intervals", "95% equal-tailed"))
        return Summary(self._heading(), facts, table, self.warnings, self.notes)
