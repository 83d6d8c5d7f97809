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
from stanbath.families.record import Family
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.specification.formulas.formulas import Target, effect_name
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters import correlations
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.entries import Entry
from stanbath.specification.regression import Regression
from stanbath.stancode.predictors import Move
from stanbath.stancode.regression_code import RegressionCode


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
        self.regression = regression
        follows = np.array([_can_follow(entry) for entry in entries])
        self._whitening = np.eye(len(entries))
        for target, columns in regression.columns.items() if whiten else ():
            free = columns.start + np.flatnonzero(follows[columns])
            own = np.linalg.qr(
                regression.design.predictors[target].triangle[:, follows[columns]], mode="r"
            )
            own *= np.sign(np.diag(own))[:, None]
            self._whitening[np.ix_(free, free)] = np.linalg.inv(own)

    @cached_property
    def moves(self) -> dict[int, Move]:
        moves = moves_to_origin(self.family, self.regression.code, self.entries)
        if self.regression.groups_move_threshold:
            for j in (j for j, entry in enumerate(self.entries) if entry.cap is not None):
                moves[j] = moves.get(j, Move(False, 0.0, None, False, True))._replace(
                    is_capped=True
                )
        has_failures = self.regression.design.data.n_failures > 0
        return {j: move for j, move in moves.items() if has_failures or not move.is_capped}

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
        log_params = log_params[..., : len(self.entries)] - self._by_effects(log_params)
        unmixing = np.linalg.inv(self.mixing)
        return np.einsum(
            "ij,...j->...i", unmixing, super().from_parameters(self.to_mean(log_params))
        )

    def with_effects(self, log_params: Floats, effects: Sequence[Floats]) -> Floats:
        """These parameters from `to_distributions`, followed by the groups' effects."""
        whole = np.concatenate([log_params, *effects], axis=-1)
        whole[..., : len(self.entries)] += self._by_effects(whole)
        return whole

    def _by_effects(self, log_params: Floats) -> Floats:
        """The shift of a threshold, whose bound is the first failure given the effects."""
        drawn = self.distributions(log_params)
        shift = np.zeros((*drawn.shape, len(self.entries)))
        for j, move in self.moves.items():
            if move.is_capped and drawn.effects.size:
                without = drawn.without_effects().log_latest_threshold()
                shift[..., j] = drawn.log_latest_threshold() - without
        return shift

    def to_origin(self, log_params: Floats) -> Floats:
        """What `PredictorCode.origin_lines` does in Stan. Only Python needs its inverse."""
        moved = log_params + self._by_ratios(log_params) + self._by_the_rest(log_params)
        for own in self.regression.layout.places("cor").values():
            moved[..., own] = correlations.correlations_in(
                correlations.factor_from(moved[..., own])
            )
        return moved

    def to_mean(self, log_params: Floats) -> Floats:
        log_params = log_params - self._by_the_rest(log_params)
        for own in self.regression.layout.places("cor").values():
            factor = correlations.factor_of(log_params[..., own])
            log_params[..., own] = correlations.coordinates_of(factor)
        return log_params - self._by_ratios(log_params)

    def _by_ratios(self, log_params: Floats) -> Floats:
        """The shift that depends on the shapes, which it leaves as they are."""
        shift, powers = np.zeros(log_params.shape), time_powers(self.family, log_params)
        aft, ph = (self.regression.at_mean(log_params, target) for target in ("aft", "ph"))
        for j, move in self.moves.items():
            if move.follows_time:
                shift[..., j] += powers[..., j] * aft
            if move.hazard_gain:
                over = 1 if move.over is None else np.exp(-log_params[..., move.over])
                shift[..., j] -= ph * move.hazard_gain * over
        return shift

    def _by_the_rest(self, log_params: Floats) -> Floats:
        """The shift that depends on the coefficients alone."""
        shift = np.zeros(log_params.shape)
        for j, move in self.moves.items():
            if move.varies:
                shift[..., j] -= self.regression.at_mean(log_params, (self.entries[j].name,))
            if move.is_capped:
                latest = self.distributions(log_params).log_latest_threshold()
                shift[..., j] += latest - np.log(self.first_failure)
        return shift

    def label(self, j: int, reference: str) -> str:
        entry = self.entries[j]
        if entry.role == "cor":
            return entry.name
        if entry.role == "sd":
            return f"log({entry.name})"
        if entry.role == "coefficients":
            return f"{entry.spread:.4g} (the sd of its column) * {entry.name}"
        is_moved = j in self.moves and not self.moves[j].is_capped
        return super().label(j, reference) + " at the mean covariates" * is_moved

    def log_prior_constant(self, has_jacobian: bool) -> float:
        """What the density of w, or that of the coefficients as stated, has beyond Stan's terms."""
        if has_jacobian:
            return float(np.log(np.diag(self._whitening)).sum())
        return float(sum(np.log(entry.spread) for entry in self.entries if entry.prior))

    def stan_data(self, centre: Floats, basis: Floats) -> dict[str, Any]:
        regression, moves = self.regression, self.moves
        data = super().stan_data(centre, basis) | {
            "whitening": self._whitening[regression.coefficients, regression.coefficients],
            "is_moved": [int(j in moves) for j in range(len(self.entries))],
            "t_first": self.first_failure,
        }
        # A mean of 0 turns off the moves that the whole program offers and this problem lacks.
        used: set[Target] = {(self.entries[j].name,) for j, move in moves.items() if move.varies}
        used |= {"aft", "ph"} if any(move.hazard_gain for move in moves.values()) else {"aft"}
        for target, mean in regression.centres.items():
            data[f"mean_{effect_name(self.family, target)}"] = mean * (target in used)
        return data


def _can_follow(entry: Entry) -> bool:
    """A value that is fixed, or held in a range, is so at x = 0 and cannot follow the mean."""
    return entry.fixed is None and entry.range is None


def moves_to_origin(
    family: Family, regression: RegressionCode, entries: Sequence[Entry]
) -> dict[int, Move]:
    """How each parameter that differs between the mean covariates and x = 0 gets there."""
    own, moves = entries[: regression.size], {}
    factor = effects.hazard_factor(family) if "ph" in regression.effects else None
    is_held = [not _can_follow(entry) and entry.fixed != 0 for entry in own]
    if factor is None or np.any(factor[0] * is_held):
        factor = np.zeros(len(own)), (None,) * len(own)
    has_time = "aft" in regression.effects and family.scale_free
    for j, (entry, gain, over) in enumerate(zip(own, *factor, strict=True)):
        follows, is_knot = _can_follow(entry), family is SPLINE and entry.name in KNOT_NAMES
        move = Move(
            bool(has_time and entry.parameter.time_power and (follows or is_knot)),
            float(gain * follows),
            over,
            follows and j in regression.varying,
            entry.cap is not None and regression.moves_threshold,
        )
        if move.follows_time or move.hazard_gain or move.varies or move.is_capped:
            moves[j] = move
    return moves
