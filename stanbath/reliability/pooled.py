"""Intervals from the draws of several models together."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.bayes.averaging import Averaged
from stanbath.bayes.predictive import replicate_data
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution import Of
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import Family
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.views import View


class PooledInference(SampleInference):
    """Each column has as many draws as its model's weight gives it, in a random order."""

    method = "average"

    def __init__(
        self, data: LifeData, columns: Iterable[DistributionArray], run: Averaged | None = None
    ) -> None:
        """`run` is the average that these draws are from."""
        self.data, self._columns, self._run = data, list(columns), run
        self.drift = run.drift if run else 0.0
        # The default average continues its draws, so their priors do not act beyond the data.
        self.has_priors = bool(
            run and not run.is_for_the_future and self.size == run.settings["draws"]
        )

    @classmethod
    def of_run(cls, run: Averaged) -> Self:
        return cls(run.data, run.columns(), run)

    def _of(self, columns: Iterable[DistributionArray], data: LifeData | None = None) -> Self:
        return type(self)(data or self.data, columns, self._run)

    @property
    def log_prior(self) -> Floats:
        assert self._run is not None
        return self._run.log_prior

    def columns(self) -> list[DistributionArray]:
        return self._columns

    @property
    def _sizes(self) -> Ints:
        return np.array([column.shape[0] for column in self._columns])

    @property
    def shape(self) -> tuple[int, ...]:
        return 1, int(self._sizes.sum())

    @property
    def resampled_ess(self) -> float:
        return self.size / 2

    def as_chains(self, values: Floats) -> Floats:
        # In the order of their models, the draws would seem to be autocorrelated.
        return super().as_chains(np.random.default_rng(0).permutation(values))

    def quantities_for(self, of: Of | None) -> list[Quantity]:
        if of is None:
            raise ValueError(
                "An average has no parameters of its own. Give a function of a distribution, as "
                "in of=lambda d: d.sf(100)."
            )
        return super().quantities_for(of)

    def _shared_out(self, total: int) -> list[int]:
        ends = np.floor(np.cumsum(self._sizes) * total / self.size + 0.5).astype(int)
        return np.diff(ends, prepend=0).tolist()

    def thinned(self, draws: int) -> Self:
        pairs = zip(self._columns, self._shared_out(min(draws, self.size)), strict=True)
        return self._of(c.with_params(c.log_params[:n]) for c, n in pairs if n)

    def where(self, is_kept: Callable[[Family], bool]) -> Self:
        return self._of(column for column in self._columns if is_kept(column.family))

    def viewed(self, view_for: Callable[[DistributionArray], View], data: LifeData) -> Self:
        return self._of([view_for(c)(c, are_draws=True) for c in self._columns], data)

    def of_other_distribution(self, other: Callable[[Family], Family]) -> Self:
        """With each family replaced by one that has the same parameters."""
        return self._of(replace(c, family=other(c.family)) for c in self._columns)

    def replicate(self, replicates: int, seed: int, part: LifeData | None = None) -> list[LifeData]:
        rng = np.random.default_rng(seed)
        sets = [
            data
            for column, count in zip(self._columns, self._shared_out(replicates), strict=True)
            if count
            for data in replicate_data(
                column, part or self.data, count, int(rng.integers(2**31)), bool(part)
            )
        ]
        return [sets[i] for i in rng.permutation(replicates)]

    def share_between_models(self, values: Floats) -> Floats:
        """For each column, the part of its variance that lies between the models' means.

        It is taken on normal scores, so that it needs no moment and does not depend on the scale.
        """
        from scipy.special import ndtri

        scores = ndtri(pd.DataFrame(values).rank().to_numpy() / (len(values) + 1))
        scores -= scores.mean(axis=0)
        sums = np.add.reduceat(scores, np.cumsum(self._sizes) - self._sizes, axis=0)
        return (sums**2 / self._sizes[:, None]).sum(axis=0) / np.maximum((scores**2).sum(0), 1e-9)
