"""The distribution of a unit that is drawn at random from units with different predictors.

Those may be the units of a population, or the nodes of a rule over a new group's effects.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from stanbath.arrays import Floats, exp, log, log_less, log_sum
from stanbath.data.terms import Kind
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family, threshold_column
from stanbath.specification.lives import Lives

_CELLS = 1 << 16  # in one call, which then stays in the processor's cache
_NO_PARAMETERS = (
    "A mean over units, or a life under a schedule, has no parameters of its own. Ask it for an "
    "answer, such as its survival."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanOverUnits(DistributionArray):
    """`lives_of` takes its family and some rows of its `log_params`, and gives the units' lives.

    `weights` are the units' shares, among those whose life is within `seen`. Unless it
    `has_parameters`, the `log_params` serve only to tell its distributions apart.
    """

    lives_of: Callable[[Family, Floats], Lives]
    weights: Floats
    has_parameters: bool = False
    seen: tuple[float, float] | None = None

    @property
    def kind(self) -> str:
        return super().kind if self.has_parameters else "mean"

    @property
    def log_published(self) -> Floats:
        if not self.has_parameters:
            raise FitError(_NO_PARAMETERS)
        return super().log_published

    def log_term(self, kind: Kind, log_times: Sequence[Floats], others: Sequence[Floats]) -> Floats:
        if others:
            raise FitError("In a mean over units the modes are not independent.")
        return super().log_term(kind, log_times, others)

    def among_failing_within(self, start: float, stop: float) -> MeanOverUnits:
        return self if (start, stop) == (0, np.inf) else replace(self, seen=(start, stop))

    def _over_units(self, function: Callable[[Lives, Floats], Floats], log_t: Floats) -> Floats:
        """`function` takes a column of times, and reduces the units' axis that it then has."""
        self.check_applies()
        shape = np.broadcast_shapes(self.shape, np.shape(log_t))
        sets = self.log_params.reshape(-1, self.log_params.shape[-1])
        which = np.broadcast_to(np.arange(len(sets)).reshape(self.shape), shape).ravel()
        times, found = np.broadcast_to(log_t, shape).reshape(-1, 1), np.empty(prod(shape))
        step = max(_CELLS // self.weights.shape[-1], 1)
        with np.errstate(all="ignore"):
            for part in (slice(i, i + step) for i in range(0, len(found), step)):
                lives = self.lives_of(self.family, sets[which[part]] if len(sets) > 1 else sets)
                found[part] = function(lives, times[part])
        return found.reshape(shape)

    def _shares(self, lives: Lives) -> Floats:
        weights = self.weights[lives.draws] if self.weights.ndim > 1 else self.weights
        if self.seen is None:
            return weights
        start, stop = (exp(lives.log_cumhaz(log(np.clip([[t]], 1e-300, 1e300)))) for t in self.seen)
        # Without a cutoff, the units that never fail are seen too.
        logs = log(weights) + start - log(-np.expm1(start - stop)) * (self.seen[1] < np.inf)
        shares = exp(logs - logs.max(axis=-1, keepdims=True))
        return shares / shares.sum(axis=-1, keepdims=True)

    def log_cumhaz(self, log_t: Floats) -> Floats:
        def mean(lives: Lives, log_t: Floats) -> Floats:
            logs, shares = lives.log_cumhaz(log_t), self._shares(lives)
            least, most = logs.min(axis=-1), logs.max(axis=-1)
            # Each of F and S keeps its digits only where it is small.
            excess = _beyond_the_least(logs, least)
            lost = _weighted_sum(np.expm1(-excess), shares)
            gained = -np.log1p(lost)
            if (is_late := lost < -0.5).any():
                gained = np.where(is_late, -log(_weighted_sum(exp(-excess), shares)), gained)
            found = np.logaddexp(least, log(np.maximum(gained, 0)))
            if (is_early := (most < -40) & (most > -np.inf)).any():
                early = most + log(_weighted_sum(exp(logs - most[:, None]), shares))
                found = np.where(is_early, early, found)
            return found

        return self._over_units(mean, log_t)

    def log_hazard(self, log_t: Floats, mode: int | None = None) -> Floats:
        """The mean over the units that are left."""

        def mean(lives: Lives, log_t: Floats) -> Floats:
            logs = lives.log_cumhaz(log_t)
            log_left = log(self._shares(lives)) - _beyond_the_least(logs, logs.min(axis=-1))
            each = np.where(log_left == -np.inf, -np.inf, log_left + lives.log_hazard(log_t, mode))
            return log_sum(each) - log_sum(log_left)

        return self._over_units(mean, log_t)

    def log_mode_hazard(self, log_t: Floats, mode: int) -> Floats:
        return self.log_hazard(log_t, mode)

    def logcdf(self, log_t: Floats) -> Floats:
        return _log_failed(self.log_cumhaz(log_t))

    def log_interval(self, log_lower: Floats, log_upper: Floats) -> Floats:
        before = self.log_cumhaz(log_lower)
        return _log_failed(log_less(self.log_cumhaz(log_upper), before)) - exp(before)

    def logpdf(self, log_t: Floats) -> Floats:
        log_survival = self.logsf(log_t)
        with np.errstate(invalid="ignore"):
            return np.where(log_survival == -np.inf, -np.inf, self.log_hazard(log_t) + log_survival)

    @property
    def log_start(self) -> Floats:
        if threshold_column(self.family) is None:
            return np.full(self.shape, -np.inf)
        return self._over_units(lambda lives, _: lives.log_start().min(axis=-1), np.zeros(()))


def _beyond_the_least(log_cumhaz: Floats, least: Floats) -> Floats:
    """By how much each unit's H is above the least, even where that is beyond a double."""
    return np.where(
        log_cumhaz == least[:, None], 0, np.fmin(exp(log_cumhaz) - exp(least)[:, None], np.inf)
    )


def _weighted_sum(values: Floats, shares: Floats) -> Floats:
    return np.einsum("...j,...j->...", values, shares)


def _log_failed(log_cumhaz: Floats) -> Floats:
    cumhaz = exp(log_cumhaz)
    late = np.where(cumhaz > 1, np.log1p(-np.exp(-np.maximum(cumhaz, 1))), log(-np.expm1(-cumhaz)))
    return np.where(log_cumhaz < -40, log_cumhaz, late)
