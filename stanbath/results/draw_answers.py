"""What any set of posterior draws can say of a function of the law, and of new data."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stanbath.arguments import checked_count, checked_seed
from stanbath.bayes import predictive
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL, PREDICTIVE_REPLICATES, SEED
from stanbath.families.quantities import Of
from stanbath.reliability.credible import SampleInference
from stanbath.results.answers import ReliabilityAnswers


class DrawAnswers(ReliabilityAnswers):
    _inference: SampleInference

    def draws_of(self, of: Of) -> pd.DataFrame:
        """The value of a function in each draw."""
        asked = self._inference.quantities_for(of)
        values = np.hstack([self._inference.values(quantity) for quantity in asked])
        return pd.DataFrame(values, columns=[label for one in asked for label in one.labels])

    def estimate(
        self, loss: str = "squared", c: float | None = None, *, of: Of | None = None
    ) -> pd.DataFrame:
        """Bayes estimates with their posterior risk and Monte Carlo error.

        `loss` is "squared" (the mean), "absolute" (the median), "linex" or "entropy" (general
        entropy). The last two need `c`, and c > 0 penalises overestimates.
        """
        asked = self._inference.quantities_for(of)
        return pd.concat([self._inference.bayes_estimates(one, loss, c) for one in asked])

    def hpd(self, level: float = LEVEL, *, of: Of | None = None) -> pd.DataFrame:
        """The shortest intervals that hold this share of the draws."""
        return self._credible(of, level, "hpd", "two-sided")

    def equal_tailed(
        self, level: float = LEVEL, *, of: Of | None = None, side: str = "two-sided"
    ) -> pd.DataFrame:
        """Intervals between posterior quantiles."""
        return self._credible(of, level, "equal-tailed", side)

    def _credible(self, of: Of | None, level: float, method: str, side: str) -> pd.DataFrame:
        asked = [replace(one, skewed=True) for one in self._inference.quantities_for(of)]
        return self._inference.bounds_table(asked, level, method, side)

    def predictive(
        self, replicates: int = PREDICTIVE_REPLICATES, *, seed: int = SEED
    ) -> list[LifeData]:
        """Data sets drawn from the posterior, censored and grouped as the real one was."""
        count = checked_count("replicates", replicates)
        return self._inference.replicate(count, checked_seed(seed))

    def predictive_check(
        self,
        statistics: Mapping[str, Callable[[LifeData], float]] | None = None,
        replicates: int = 500,
        *,
        seed: int = SEED,
    ) -> pd.DataFrame:
        """Statistics of the data against those of replicated data; a small p-value is a misfit."""
        return predictive.check(self.data, self.predictive(replicates, seed=seed), statistics)
