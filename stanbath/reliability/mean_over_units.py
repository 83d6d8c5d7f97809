"""The distribution of a unit that is drawn at random from units with different covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.regression_array import RegressionArray

# The multiples of either spread evenly over (0, 1), and are unrelated to those of the other.
_GOLDEN_RATIO, _ROOT_OF_TWO = (1 + 5**0.5) / 2, 2**0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanOverUnits(DistributionArray):
    """Its parameters are those of the regression `model`, with any effects of groups after them.

    `weights` are the units' shares. With `scores`, each unit is of new groups, whose effects follow
    from its row of independent standard normal values. The shares are among the units whose life
    is within `seen`.
    """

    model: RegressionArray
    units: DesignRows
    weights: Floats
    scores: Floats | None = None
    seen: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, model: RegressionArray, units: DesignRows, counts: Ints, most: int
    ) -> MeanOverUnits:
        """Over these units, or a stratified sample of `most`. A group without an effect is new."""
        rows, weights, scores = np.flatnonzero(counts), counts[counts > 0], None
        are_new = bool(units.groups) and not model.effects.size
        if len(rows) > most or are_new:
            # Equal steps could meet only one level of a factor that alternates.
            ends, strata = np.cumsum(counts), np.arange(most)
            places = strata + (strata + 1) * _ROOT_OF_TWO % 1
            rows = np.searchsorted(ends, places / most * ends[-1])
            rows, weights = np.unique(rows, return_counts=True)
        if are_new:
            from scipy.special import ndtri

            rows, weights = np.repeat(rows, weights), np.ones(most, dtype=int)
            # In this order, any run of units has effects from the whole of their distribution.
            count = len(model.regression.design.groups.effects)
            steps = np.append(_GOLDEN_RATIO, np.cbrt(np.arange(2, count + 1) + 0.5))
            ranks = np.argsort(np.argsort(np.outer(np.arange(most), steps) % 1, 0), 0)
            scores = ndtri((ranks + 0.5) / most)
        return cls(
            model.family,
            model.log_params,
            model=model,
            units=units.take(rows),
            weights=weights / weights.sum(),
            scores=scores,
        )

    @property
    def log_start(self) -> Floats:
        return np.full(self.shape, -np.inf)  # each unit has its own, so a search must find it

    def _of_each(self, name: str, *times: Floats) -> Floats:
        """With the units along a new last axis."""
        model = self.model.with_params(self.log_params[..., None, :])
        units, effects = self.units, None
        if self.scores is not None:
            effects = list(
                np.einsum("...kj,nj->k...n", model.effect_factor()[..., 0, :, :], self.scores)
            )
            units = replace(units, groups=dict.fromkeys(units.groups, np.arange(len(self.scores))))
        ages = [np.asarray(t)[..., None] + np.zeros(len(self.weights)) for t in times]
        return model.evaluate(name, self.units, *ages, shifts=model.shifts(units, effects))

    def _log_mean(self, name: str, *log_times: Floats) -> Floats:
        from scipy.special import logsumexp

        log_weights = log(self.weights)
        if self.seen:
            start, stop = np.clip(self.seen, 1e-300, 1e300)
            if self.seen[1] == np.inf:  # units that never fail are then seen too
                log_weights = log_weights - self._of_each("logsf", start)
            else:
                log_weights = log_weights - self._of_each("log_interval", start, stop)
            log_weights -= logsumexp(log_weights, axis=-1, keepdims=True)
        times = (exp(np.clip(log_t, -700, 700)) for log_t in log_times)
        return logsumexp(log_weights + self._of_each(name, *times), axis=-1)

    def _call(self, name: str, *log_times: Floats) -> Floats:
        if name == "log_hazard":
            with np.errstate(invalid="ignore"):
                return self._log_mean("logpdf", *log_times) - self._log_mean("logsf", *log_times)
        if name == "log_cumhaz":  # each of F and S is exact only where it is small
            log_failed, log_left = (self._log_mean(one, *log_times) for one in ("logcdf", "logsf"))
            with np.errstate(all="ignore"):
                early = np.where(log_failed < -40, log_failed, log(-np.log1p(-exp(log_failed))))
                return np.where(log_failed < log_left, early, log(-log_left))
        return self._log_mean(name, *log_times)

    def among_failing_within(self, start: float, stop: float) -> MeanOverUnits:
        return self if (start, stop) == (0, np.inf) else replace(self, seen=(start, stop))
