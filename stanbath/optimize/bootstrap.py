"""The bootstrap: data simulated from a fit as the real data were observed.

Case weights may depend on the outcome in ways that no model here describes. So weighted units are
drawn again with replacement, each with its weight.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.data.subsets import with_counts
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.workers import map_on_cores
from stanbath.errors import FitError, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.optimize.estimation import Solution, reestimate
from stanbath.optimize.record import Run
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_simulation import simulated
from stanbath.specification.statement import anchored, build_problem, regression_of, rows_of

T = TypeVar("T")
_SEARCHED_IN_FULL = 20
_SAME_FIT = 0.01  # a gain in the log-likelihood that is too small to matter


class Bootstrap:
    """Its samples are numbered, and each has a random stream of its own."""

    def __init__(self, run: Run, seed: int, larger: Run | None = None) -> None:
        """A `larger` model's run gives the data, with its further covariates, and the engine."""
        distributions, data = run.distributions, (larger or run).data
        if isinstance(distributions, RegressionArray) and distributions.regression.design.groups:
            refuse_weights(data, "A bootstrap with groups", "Use method='wald', or `sample`.")
        self._run, self._data, self._seed = run, data, seed
        self._scheme = None if data.is_weighted else Scheme(data)
        self.engine = choose_engine((larger or run).model.engine, many_fits=True)

    def _sample(self, number: int) -> LifeData:
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=[number]))
        if self._scheme is None:
            data = self._data
            return with_counts(data, rng.multinomial(data.n, data.count / data.n))
        return simulated(self._run.distributions, self._scheme, rng)

    def _outcomes(self, statistic: Callable[[LifeData], T], numbers: range) -> list[T | FitError]:
        def of_sample(place: int) -> T | FitError:
            try:
                return statistic(self._sample(numbers[place]))
            except FitError as error:
                return error

        return map_on_cores(of_sample, len(numbers), "Bootstrap", None, self.engine is EMBEDDED)

    def of_samples(self, statistic: Callable[[LifeData], T], replicates: int) -> list[T]:
        """That of each sample that has one. The others are counted in a warning."""
        return _without_failures(self._outcomes(statistic, range(replicates)))

    def of_refits(
        self, statistic: Callable[[DistributionArray, LifeData], T], replicates: int
    ) -> list[T]:
        """The same for a statistic of the sample's own estimate, and of the sample.

        The first few samples get the whole search. If a start at the estimate does as well on all
        of them, the rest start there.
        """
        run, model = self._run, self._run.model
        if regression_of(model) or run.data.is_weighted:  # its coding and priors stay as they are
            rows = rows_of(model, run.data, run.resolution)
            model = anchored(model, build_problem(model, run.data, rows, False).log_anchor)

        def refit(near: DistributionArray | None, data: LifeData) -> Solution:
            return reestimate(model, data, run.method, self.engine, near)

        def compared(data: LifeData) -> tuple[T, bool]:
            whole, quick = refit(None, data), refit(run.distributions, data)
            gain = whole.optimum.value - quick.optimum.value
            return statistic(whole.distributions, data), gain > _SAME_FIT

        first = self._outcomes(compared, range(min(replicates, _SEARCHED_IN_FULL)))
        is_misled = any(one[1] for one in first if not isinstance(one, FitError))
        near = None if is_misled else run.distributions
        rest = self._outcomes(
            lambda data: statistic(refit(near, data).distributions, data),
            range(len(first), replicates),
        )
        return _without_failures([x if isinstance(x, FitError) else x[0] for x in first] + rest)


def _without_failures(outcomes: Sequence[T | FitError]) -> list[T]:
    values = [outcome for outcome in outcomes if not isinstance(outcome, FitError)]
    reason = next((one for one in reversed(outcomes) if isinstance(one, FitError)), None)
    if len(values) < len(outcomes) / 2:
        raise FitError(f"Most bootstrap samples had no estimate, for example: {reason}")
    if len(values) < len(outcomes):
        warn(
            f"{len(outcomes) - len(values)} of {len(outcomes)} bootstrap samples had no estimate "
            f"and are left out, for example: {reason}"
        )
    return values
