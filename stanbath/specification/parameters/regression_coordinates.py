"""A regression's coordinates: its parameters at the mean covariates, and whitened coefficients.

The model itself is always stated at x = 0, so centring can only change how easy it is to fit.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.families import effects
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.families.record import index_of, threshold_column
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.specification.formulas.formulas import effect_name
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.entries import Entry
from stanbath.specification.regression import Regression
from stanbath.stancode.statement import Move


class RegressionCoordinates(Coordinates):
    """Without `whiten`, each coefficient is its own coordinate."""

    def __init__(
        self,
        regression: Regression,
        entries: Sequence[Entry],
        log_reference: float,
        *,
        whiten: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(regression.baseline, entries, 0.0, log_reference, **options)
        self.regression, baseline = regression, regression.baseline
        # A value that is fixed, or held in a range, is so at x = 0 and cannot follow the mean.
        follows = np.array([entry.fixed is None and entry.range is None for entry in entries])
        self._follows_time = follows * bool(baseline.scale_free)
        if baseline is SPLINE:
            self._follows_time[[index_of(baseline, name) for name in KNOT_NAMES]] = True
        factor = effects.hazard_factor(baseline) if "ph" in regression.columns else None
        is_held = [(b.fixed is not None and b.fixed != 0) or b.range is not None for b in entries]
        can_lift = factor and not np.any(factor[0] * is_held[: regression.size])
        self._hazard_factor = factor if can_lift else None
        self._follows = follows
        self._whitening = np.eye(len(entries))
        for target, columns in regression.columns.items() if whiten else ():
            free = columns.start + np.flatnonzero(follows[columns])
            own = np.linalg.qr(
                regression.design.predictors[target].triangle[:, follows[columns]], mode="r"
            )
            own *= np.sign(np.diag(own))[:, None]
            self._whitening[np.ix_(free, free)] = np.linalg.inv(own)

    @cached_property
    def _moving_threshold(self) -> int | None:
        column, data = threshold_column(self.family), self.regression.design.data
        moves = self.regression.code.moves_threshold and data.n_failures > 0
        return column if moves and column in self.free else None

    @property
    def mixing(self) -> Floats:
        return self._whitening[np.ix_(self.free, self.free)]

    def distributions(self, log_params: Floats) -> RegressionArray:
        return RegressionArray(self.family, log_params, regression=self.regression)

    def at_mean(self, w: Floats, log_fixed: Floats | None = None) -> Floats:
        """The log parameters, with the baseline's those of the mean covariates."""
        return (
            super()
            .to_distributions(np.einsum("ij,...j->...i", self.mixing, w), log_fixed)
            .log_params
        )

    def to_distributions(self, w: Floats, log_fixed: Floats | None = None) -> DistributionArray:
        return self.distributions(self.to_origin(self.at_mean(w, log_fixed)))

    def from_parameters(self, log_params: Floats) -> Floats:
        log_params = log_params[..., : len(self.entries)]  # without any sampled effects
        unmixing = np.linalg.inv(self.mixing)
        return np.einsum(
            "ij,...j->...i", unmixing, super().from_parameters(self.to_mean(log_params))
        )

    def to_origin(self, log_params: Floats) -> Floats:
        """The steps of `to_origin` in fitting_regression.stan."""
        return log_params + self._by_ratios(log_params) + self._by_the_rest(log_params)

    def to_mean(self, log_params: Floats) -> Floats:
        log_params = log_params - self._by_the_rest(log_params)
        return log_params - self._by_ratios(log_params)

    def _by_ratios(self, log_params: Floats) -> Floats:
        """The shift that depends on the shapes, which it leaves as they are."""
        regression = self.regression
        shift = self._follows_time * time_powers(self.family, log_params)
        shift *= regression.at_mean(log_params, "aft")[..., None]
        if self._hazard_factor:
            own, log_ratio = (
                log_params[..., : regression.size],
                regression.at_mean(log_params, "ph"),
            )
            lift = effects.times_hazard(regression.baseline, own, log_ratio)
            shift[..., : regression.size] -= lift * self._follows[: regression.size]
        return shift

    def _by_the_rest(self, log_params: Floats) -> Floats:
        """The shift that depends on the coefficients alone."""
        regression, shift = self.regression, np.zeros(log_params.shape)
        for target in (target for target in regression.columns if isinstance(target, tuple)):
            j = index_of(self.family, target[0])
            shift[..., j] -= regression.at_mean(log_params, target) * self._follows[j]
        if (j_moving := self._moving_threshold) is not None:
            latest = self.distributions(log_params).log_latest_threshold()
            shift[..., j_moving] += latest - np.log(self.entries[j_moving].cap or 1.0)
        return shift

    def moves(self) -> dict[int, Move]:
        regression, moves = self.regression, {}
        gains, over = self._hazard_factor or (np.zeros(regression.size), (None,) * regression.size)
        for j, parameter in enumerate(regression.baseline.parameters):
            move = Move(
                bool(
                    "aft" in regression.columns and self._follows_time[j] and parameter.time_power
                ),
                float(gains[j] * self._follows[j]),
                over[j],
                bool((parameter.name,) in regression.columns and self._follows[j]),
                j == self._moving_threshold,
            )
            if move.follows_time or move.hazard_gain or move.varies or move.is_capped:
                moves[j] = move
        return moves

    def label(self, j: int, reference: str) -> str:
        entry = self.entries[j]
        if entry.role == "sd":
            return f"log({entry.name})"
        if entry.role == "coefficients":
            return f"{entry.spread:.4g} (the sd of its column) * {entry.name}"
        is_moved = j in self.moves() and j != self._moving_threshold
        return super().label(j, reference) + " at the mean covariates" * is_moved

    def log_prior_constant(self, has_jacobian: bool) -> float:
        """What the density of w, or that of the coefficients as stated, has beyond Stan's terms."""
        if has_jacobian:
            return float(np.log(np.diag(self._whitening)).sum())
        return float(sum(np.log(entry.spread) for entry in self.entries if entry.prior))

    def stan_data(self, centre: Floats, basis: Floats) -> dict[str, Any]:
        regression, size = self.regression, len(self.entries)
        gains, over = np.zeros(size), np.zeros(size, dtype=int)
        if factor := self._hazard_factor:
            gains[: regression.size] = factor[0] * self._follows[: regression.size]
            over[: regression.size] = [0 if by is None else by + 1 for by in factor[1]]
        data = super().stan_data(centre, basis) | {
            "whitening": self._whitening[regression.coefficients, regression.coefficients],
            "follows_time": 1.0 * self._follows_time,
            "follows_hazard": gains,
            "follows_over": over,
            "moving_threshold": int(self._moving_threshold is not None),
            "log_first_failure": float(np.log(max(b.cap or 0 for b in self.entries) or 1)),
        }
        for target, mean in regression.centres.items():
            follows = isinstance(target, str) or self._follows[index_of(self.family, target[0])]
            data[f"mean_{effect_name(regression.baseline, target)}"] = mean * follows
        return data
