"""What any set of posterior draws can say of a function of the distribution, and of new data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from stanbath.arguments import Side, checked_count, checked_seed
from stanbath.bayes import predictive
from stanbath.data.grouping import By
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL, PREDICTIVE_REPLICATES, SEED
from stanbath.docstrings import documented
from stanbath.families.distribution import Of
from stanbath.reliability.credible import SampleInference
from stanbath.results.answers import ReliabilityAnswers


@documented
class DrawAnswers(ReliabilityAnswers):
    _inference: SampleInference

    def draws_of(self, of: Of) -> pd.DataFrame:
        """The value of a function in each draw.

        Parameters
        ----------
        of : callable
            A function of a `Distribution`.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each value that the function returns.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.draws_of(lambda d: d.sf([50, 100])).shape
        (4000, 2)
        """
        asked = self._inference.quantities_for(of)
        values = np.hstack([self._inference.values(quantity) for quantity in asked])
        return pd.DataFrame(values, columns=[label for one in asked for label in one.labels])

    def estimate(
        self,
        loss: Literal["squared", "absolute", "linex", "entropy"] = "squared",
        c: float | None = None,
        *,
        of: Of | None = None,
    ) -> pd.DataFrame:
        """Bayes estimates under a loss function.

        Parameters
        ----------
        loss : {"squared", "absolute", "linex", "entropy"}, default "squared"
            The first two give the mean and the median. The last is the general entropy loss.
        c : float, optional
            The constant of the last two. Above 0, it penalises overestimates.
        $of

        Returns
        -------
        DataFrame
            Columns estimate, risk (the posterior risk) and mcse (the Monte Carlo error).

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.estimate("linex", c=2, of=lambda d: d.sf(100))[["estimate"]].round(1)
                  estimate
        quantity
        value          0.6
        """
        asked = self._inference.quantities_for(of)
        return pd.concat([self._inference.bayes_estimates(one, loss, c) for one in asked])

    def hpd(self, level: float = LEVEL, *, of: Of | None = None) -> pd.DataFrame:
        """The highest posterior density intervals: the shortest that hold a share of the draws.

        Parameters
        ----------
        $level
        $of

        Returns
        -------
        DataFrame
            Columns lower and upper.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.hpd(of=lambda d: d.sf(100)).round(1)
                  lower  upper
        quantity
        value       0.5    0.8
        """
        return self._credible(of, level, "hpd", "two-sided")

    def equal_tailed(
        self, level: float = LEVEL, *, of: Of | None = None, side: Side = "two-sided"
    ) -> pd.DataFrame:
        """Credible intervals between posterior quantiles.

        Parameters
        ----------
        $level
        $of
        $side

        Returns
        -------
        DataFrame
            Columns lower and upper.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.equal_tailed(of=lambda d: d.sf(100)).round(1)
                  lower  upper
        quantity
        value       0.5    0.8
        """
        return self._credible(of, level, "equal-tailed", side)

    def _credible(self, of: Of | None, level: float, method: str, side: str) -> pd.DataFrame:
        asked = [replace(one, skewed=True) for one in self._inference.quantities_for(of)]
        return self._inference.bounds_table(asked, level, method, side)

    def _simulating(self) -> SampleInference:
        """The draws, with the data that they should be able to reproduce."""
        return self._inference

    def predictive(
        self, replicates: int = PREDICTIVE_REPLICATES, *, seed: int = SEED
    ) -> list[LifeData]:
        """Data sets drawn from the posterior, censored and grouped as the real one was.

        Parameters
        ----------
        replicates : int, default 200
            How many.
        seed : int, default 1
            That of the simulation.

        Returns
        -------
        list of LifeData

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> [data.n for data in post.predictive(3)]
        [30, 30, 30]
        """
        count = checked_count("replicates", replicates)
        return self._simulating().replicate(count, checked_seed(seed))

    def predictive_check(
        self,
        statistics: Mapping[str, Callable[[LifeData], float]] | None = None,
        replicates: int = 500,
        *,
        seed: int = SEED,
        by: By | None = None,
    ) -> pd.DataFrame:
        """Statistics of the data, against those of data simulated from the draws.

        Parameters
        ----------
        statistics : mapping of str to callable, optional
            Functions of a `LifeData`. By default, the failures and the survival at five ages.
        replicates : int, default 500
            The number of simulated data sets.
        seed : int, default 1
            That of the simulation.
        by : str, list of str or Series, optional
            Check each group of these covariates, which the model need not use. A number with many
            values is cut into thirds. A multilevel model's groups then keep their fitted effects.

        Returns
        -------
        DataFrame
            A row for each statistic, or for each group and statistic. A small p_value points to
            a misfit.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> check = post.predictive_check({"failures": lambda data: data.n_failures}, 100)
        >>> bool(check.loc["failures", "p_value"] > 0.05)
        True
        """
        if by is None:
            seen = self._simulating().data
            return predictive.check(seen, self.predictive(replicates, seed=seed), statistics)
        count, (name, parts) = checked_count("replicates", replicates), self._inference.parts_by(by)
        seeds = np.random.default_rng(checked_seed(seed)).integers(2**31, size=len(parts)).tolist()
        tables = {
            label: predictive.check(part, self._inference.replicate(count, own, part), statistics)
            for (label, part), own in zip(parts.items(), seeds, strict=True)
        }
        return pd.concat(tables, names=[name])
