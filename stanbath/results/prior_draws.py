"""The result of `prior_predictive`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import checked_count, tails
from stanbath.arrays import exp
from stanbath.bayes import predictive
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL, PREDICTIVE_REPLICATES
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.likelihood.regression_array import RegressionArray


@documented
@dataclass(frozen=True, eq=False, repr=False)
class PriorDraws:
    """What a model expects before it has seen the failures, from `Model.prior_predictive`.

    Attributes
    ----------
    priors : dict
        Each free parameter's prior, in words.
    seed : int
        That of the draws.
    """

    priors: dict[str, str]
    seed: int
    _distributions: DistributionArray
    _data: LifeData

    @property
    def log_draws(self) -> pd.DataFrame:
        """The logs of `draws`, which hold even where those are beyond a double."""
        names = self._distributions.layout.names
        return pd.DataFrame(quantities.linked_parameters(self._distributions), columns=names)

    @property
    def draws(self) -> pd.DataFrame:
        """One column for each parameter."""
        layout = self._distributions.layout
        return pd.DataFrame(layout.from_link_scale(self.log_draws.to_numpy()), columns=layout.names)

    @property
    def lifetimes(self) -> np.ndarray:
        """One uncensored lifetime for each draw."""
        if isinstance(self._distributions, RegressionArray):
            raise FitError("A regression's lives depend on the covariates; use `predictive`.")
        exponentials = np.random.default_rng([self.seed, 1]).exponential(
            size=self._distributions.shape
        )
        return exp(self._distributions.log_time_at(np.log(exponentials)))

    def predictive(self, replicates: int = PREDICTIVE_REPLICATES) -> list[LifeData]:
        """Data sets drawn from the prior, censored and grouped as the real one was.

        Parameters
        ----------
        replicates : int, default 200
            How many.

        Returns
        -------
        list of LifeData
        """
        count = checked_count("replicates", replicates)
        return predictive.replicate_data(self._distributions, self._data, count, self.seed)

    def survival(self, t: ArrayLike, level: float = LEVEL) -> pd.DataFrame:
        """The prior mean of S(t), with an equal-tailed interval.

        Parameters
        ----------
        $times
        $level

        Returns
        -------
        DataFrame
            Columns estimate, lower and upper.
        """
        if isinstance(self._distributions, RegressionArray):
            raise FitError("A regression's survival depends on the covariates; use `predictive`.")
        quantity = quantities.survival(t)
        values = quantity.values(self._distributions)
        lower, upper = np.quantile(values, tails(level, "two-sided"), axis=0)
        columns = {"estimate": values.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(quantity.labels, name="time"))

    def __repr__(self) -> str:
        size, family = self._distributions.shape[0], self._distributions.family
        heading = f"{size} draws from the priors of {family.key}:"
        return "\n  ".join([heading, *self.priors.values()])
