"""The unconstrained, unit-free coordinates w in which a model is fitted.

Stan takes w to the parameters. This module chooses the steps, and has their inverse, which no Stan
program needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats, exp
from stanbath.engines.functions import StanFunction
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.families.record import (
    Family,
    Member,
    Parameter,
    code_of,
    index_of,
    joint_weights,
    leaves_of,
    structure_of,
    traits_of,
)
from stanbath.families.spline import SPLINE
from stanbath.families.stan_functions import log_other_tail, stan_functions
from stanbath.families.weights import log_weights
from stanbath.links import IDENTITY
from stanbath.specification.parameters.entries import Entry
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fitting_transform import STEP_CODES
from stanbath.stancode.fragments import stan_number
from stanbath.stancode.predictors import Move
from stanbath.stancode.structure_code import SPLINE_BENDS, SPLINE_ROUGHNESS, log_ratio_factor
from stanbath.stancode.transform import NamedParameter, Step, transform_code

# The bounds of a search. The near one is for powers: e^17 multiplies the rounding error of a log
# time up to 1e-8. The far one is for mere factors, whose size does no harm.
_BOUND, _FAR_BOUND = 17.0, 1e6


@dataclass(frozen=True)
class _Anchors:
    """The columns that one plain family, perhaps in a structure, has fitted through its own H."""

    leaf: Member
    suffix: str
    multipliers: list[int]
    slopes: list[int]
    exponent: int | None

    def evaluate(self, name: str, log_p: Floats, log_t: Floats) -> Floats:
        own = log_p[..., list(self.leaf.columns)]
        return stan_functions(code_of(self.leaf.family))(name, own, log_t)


class Coordinates:
    """Maps w, with one entry for each free parameter, to distributions and back.

    Times are in the unit `log_unit`, and w states the parameters at the time `log_reference`. The
    options change the shape of the density in w, but not the model:

    span: if above 0, the family's slopes are taken together over this much log time.
    group_bounded: multipliers are fitted as a sum and ratios even if their priors have a range.
    anchor_tail: a CDF's exponent is fitted as log(-log F) at the reference time.
    failures: if above 0, a spline's bends are partly centred, as suits this many failures.
    lead: a lone multiplier is fitted this much log time before the reference, and the slopes from
        half as much. Only the readable program has this step.
    """

    def __init__(
        self,
        family: Family,
        entries: Sequence[Entry],
        log_unit: float,
        log_reference: float,
        *,
        span: float = 0.0,
        group_bounded: bool = False,
        anchor_tail: bool = False,
        failures: float = 0.0,
        lead: float = 0.0,
    ) -> None:
        self.failures, self.lead, self.anchor_tail = failures, lead, anchor_tail
        self.family, self.entries, self.span = family, entries, span
        self.log_reference = log_reference
        self.log_unit = log_unit if family.scale_free else 0.0
        self.free = [j for j, entry in enumerate(entries) if entry.fixed is None]
        self.names = [entries[j].name for j in self.free]
        linked = [0.0 if b.fixed is None else b.link.apply(b.fixed) * b.spread for b in entries]
        self.log_fixed = np.maximum(linked, LOG_ZERO)
        # The ranges of the parameters whose coordinate is the logit of their place there.
        self.bounded = {j: entry.range for j, entry in enumerate(entries) if entry.range}
        self._bounded_multipliers: dict[int, tuple[float, float]] = {}
        self._parts = [
            self._anchors(leaf, f"_{number + 1}" * (number > 0), group_bounded, anchor_tail)
            for number, leaf in enumerate(leaves_of(family))
        ]
        self._part_of = {j: part for part in self._parts for j in part.leaf.columns}
        unit_free = [j for j in self.free if j not in self.bounded]
        self._unit_change = np.full(len(entries), self.log_unit)
        self._unit_change[unit_free] -= log_reference
        self._scales = {
            j: (index_of(family, by.removeprefix("1/")), -1.0 if by.startswith("1/") else 1.0)
            for j in unit_free
            if (by := entries[j].parameter.sharpness)
        }
        is_centred = family is SPLINE and failures > 0 and SPLINE_ROUGHNESS in unit_free
        # The k-th wave is divided by k^1.5, and so the information on its bend by k^3.
        self._information = {
            j: failures / k**3
            for k, j in enumerate(SPLINE_BENDS, 1)
            if is_centred and j in unit_free
        }
        self._weights = [list(group) for group in joint_weights(family)]

    def _anchors(
        self, leaf: Member, suffix: str, group_bounded: bool, anchor_tail: bool
    ) -> _Anchors:
        traits, entries = traits_of(leaf.family), self.entries
        stated = {j for j in leaf.columns if entries[j].prior}
        group = [j for j in map(leaf.column, traits.multipliers) if entries[j].fixed != 0]
        if group_bounded and len(group) > 1 and set(group) <= stated:
            self._bounded_multipliers |= {
                j: self.bounded.pop(j) for j in group if j in self.bounded
            }
        unit_free = {j for j in leaf.columns if j in self.free and j not in self.bounded}
        # A user's prior on one multiplier would not be its marginal if the other's were on their
        # sum, so the group is used only if its priors are all of one origin.
        has_group = set(group) <= unit_free and len({j in stated for j in group}) == 1
        has_slopes = self.span > 0 and len(unit_free) == len(leaf.columns)
        exponent = leaf.column(traits.exponent) if anchor_tail and traits.exponent else None
        return _Anchors(
            leaf,
            suffix,
            group if has_group else [],
            list(map(leaf.column, traits.slopes)) if has_slopes else [],
            exponent if exponent in unit_free else None,
        )

    def _groups(self, j: int) -> tuple[list[int], list[int]]:
        """The multipliers and the slopes of this parameter's plain family."""
        part = self._part_of.get(j)
        return (part.multipliers, part.slopes) if part else ([], [])

    @property
    def size(self) -> int:
        return len(self.free)

    @property
    def first_failure(self) -> float:
        """The time that bounds a free threshold; 0 without one."""
        return max(entry.cap or 0.0 for entry in self.entries)

    def _step(self, j: int) -> Step:
        steps: dict[Step, bool] = {
            "fixed": j not in self.free,
            "bounded": j in self.bounded,
            "scale": j in self._scales,
            "multiplier": j in self._groups(j)[0],
            "exponent": any(j == part.exponent for part in self._parts),
            "weight": any(j in group for group in self._weights),
            "bend": j in self._information,
        }
        return next((step for step, applies in steps.items() if applies), "plain")

    def _named(self, j: int) -> NamedParameter:
        entry, power = self.entries[j], self.entries[j].parameter.time_power
        by, sign = self._scales.get(j, (None, 0))
        multipliers, slopes = self._groups(j)
        group = slopes if j in slopes else multipliers
        rank = j - SPLINE_ROUGHNESS if j in self._information else 0
        limits = entry.prior_range
        return NamedParameter(
            f"p{j}",  # so that no name of a user's can be one of the code's own
            entry.link,
            self._step(j),
            power=0 if isinstance(power, str) else power,
            power_from=index_of(self.family, power) if isinstance(power, str) else None,
            sharpness_from=by,
            is_spread=sign < 0,
            rank=group.index(j) if j in group else rank,
            is_slope=j in slopes,
            limits=limits and (stan_number(limits[0]), stan_number(limits[1])),
            is_capped=entry.cap is not None,
            is_early=self.lead > 0 and (j in slopes or [j] == multipliers),
            suffix=self._part_of[j].suffix if j in self._part_of else "",
        )

    @cached_property
    def named(self) -> tuple[NamedParameter, ...]:
        return tuple(self._named(j) for j in range(len(self.entries)))

    @property
    def mixing(self) -> Floats:
        """It takes w to the same coordinates with each coefficient on its own."""
        return np.eye(self.size)

    @cached_property
    def moves(self) -> dict[int, Move]:
        """How each parameter that differs between the mean covariates and x = 0 gets there."""
        return {}

    def distributions(self, log_params: Floats) -> DistributionArray:
        return DistributionArray(self.family, log_params, self.log_unit)

    def at_mean(self, w: Floats) -> Floats:
        """The log parameters. Those of a regression are for its mean covariates."""
        return self.to_distributions(w).log_params

    def to_distributions(self, w: Floats, log_fixed: Floats | None = None) -> DistributionArray:
        """The distributions at these coordinates, which lie along the last axis."""
        full = np.empty((*np.shape(w)[:-1], len(self.entries)))
        full[...] = self.log_fixed if log_fixed is None else log_fixed
        full[..., self.free] = w
        arguments = {
            "log_t_ref": self.log_reference - self.log_unit,
            "log_unit": self.log_unit,
            "span": self.span,
            "failures": self.failures,
            "lead": self.lead,
            "t_first": self.first_failure,
        }
        transform = _compiled_transform(code_of(self.family), self.named)
        log_params = transform({"w": full.reshape(-1, len(self.entries))}, arguments)
        log_params = np.ascontiguousarray(log_params).reshape(full.shape)
        return DistributionArray(self.family, log_params, self.log_unit)

    def from_parameters(self, log_params: Floats) -> Floats:
        """The coordinates of these log parameters, or of the nearest that the priors allow."""
        log_p = np.maximum(log_params, LOG_ZERO)
        powers = time_powers(self.family, log_p)
        log_t = np.array(self.log_reference - self.log_unit)
        log_tails = {
            part.exponent: log_other_tail(part.evaluate("log_cumhaz", log_p, log_t))
            for part in self._parts
            if part.exponent is not None
        }
        for j, (lower, upper) in self._bounded_multipliers.items():
            to_unit = self.log_unit * powers[..., j]
            logit = _logit_within(lower, upper, log_p[..., j] - to_unit)
            log_p[..., j] = logit + to_unit + np.log(upper - lower)
        w = log_p - self._unit_change * powers
        for j, (by, sign) in self._scales.items():
            w[..., j] *= exp(sign * log_p[..., by])
        for part in self._parts:
            if group := part.multipliers:
                w[..., group] -= w[..., group[:1]]
                early = log_t - self.lead * (len(group) == 1)
                w[..., group[0]] = part.evaluate("log_base_cumhaz", log_p, early)
        for j, log_tail in log_tails.items():
            w[..., j] = log_tail
        for j, (lower, upper) in self.bounded.items():
            w[..., j] = _logit_within(lower, upper, w[..., j])
        for part in self._parts:
            if group := part.slopes:
                first = w[..., group[0]].copy()
                w[..., group] -= first[..., None]
                w[..., group[0]] = first + self._log_mean_slope(part, w)
        for j, information in self._information.items():
            w[..., j] *= np.sqrt(1 + information * exp(2 * log_p[..., SPLINE_ROUGHNESS]))
        for group in self._weights:
            logs = log_weights(log_p[..., group])
            ratios = logs[..., :-1] - logs[..., -1:]
            w[..., group] = ratios @ np.linalg.inv(log_ratio_factor(len(group))).T
        return w[..., self.free]

    def from_parameters_within_bounds(self, log_params: Floats) -> Floats:
        """Coordinates from which to optimise. An exact zero becomes a value too small to matter."""
        with np.errstate(all="ignore"):
            w = self.from_parameters(log_params)
        w = np.where(np.abs(w) > -LOG_ZERO / 2, np.sign(w) * 2 * _BOUND, w)
        return np.clip(w, *self.search_bounds())

    def _log_mean_slope(self, part: _Anchors, log_p: Floats) -> Floats:
        log_t = np.array([0, -self.span]) - self.lead / 2
        ends = part.evaluate("log_base_cumhaz", log_p[..., None, :], log_t)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log((ends[..., 0] - ends[..., 1]) / self.span)

    def search_bounds(self) -> tuple[Floats, Floats]:
        """The range of each coordinate within which an optimiser may move."""
        low, high = np.array([self._search_bounds(j) for j in self.free]).reshape(-1, 2).T
        return low, high

    def _search_bounds(self, j: int) -> tuple[float, float]:
        parameter, support = self.entries[j].parameter, self.bounded.get(j)
        if part := self._part_of.get(j):
            limits = traits_of(part.leaf.family).search_limits
            if limit := limits.get(part.leaf.family.names[part.leaf.columns.index(j)]):
                return -limit, limit
        is_unlimited = parameter.unlimited or parameter.link == "identity"
        is_shape = parameter.time_power == 0 and not is_unlimited
        if support and support[0] == 0:  # the value may be tiny beside the width of its prior
            return -_BOUND - max(np.log(support[1]), 0) if is_shape else -_FAR_BOUND, _BOUND
        if support or is_shape:
            return -_BOUND, _BOUND
        if is_unlimited:
            return -_FAR_BOUND, _FAR_BOUND
        # A rate may be tiny but not huge, and a scale's w is minus the log of a rate.
        return (-_BOUND, _FAR_BOUND) if j in self._scales else (-_FAR_BOUND, _BOUND)

    def default_priors(self) -> tuple[Floats, Floats]:
        """The mean and sd of each coordinate's normal default prior."""
        pairs = [self.entries[j].default_prior for j in self.free]
        mean, sd = np.array(pairs, dtype=float).reshape(-1, 2).T
        return mean, sd

    def label(self, j: int, reference: str) -> str:
        """What this parameter's default prior is on, as a formula."""
        parameters, entry, multipliers = self.family.parameters, self.entries[j], self._groups(j)[0]
        if j in multipliers[:1]:
            base = traits_of(self._part_of[j].leaf.family).base_cumhaz
            of_part = f" of {entry.name}'s part" * (structure_of(self.family) is not None)
            return f"log({base}){of_part} at t = {reference}"
        if entry.cap is not None:
            return f"logit({entry.name} / the time of the first failure)"
        if self._step(j) == "weight":
            return f"a standardised log ratio of {entry.name} to the other weights"
        form = _unit_free_form(parameters[j], reference)
        if j in multipliers:
            return f"log({form} / ({_unit_free_form(parameters[multipliers[0]], reference)}))"
        form = entry.link.stan_apply.format(form)
        if entry.link is IDENTITY and (power := parameters[j].time_power):
            form = f"({entry.name} + {power} log({reference}))".replace("+ -1 ", "- ")
        if by := parameters[j].sharpness:
            return f"{form} / {by[2:]}" if by.startswith("1/") else f"{by} {form}"
        return form

    def meaning(self, j: int) -> str:
        """What its coordinate is, which the last steps make differ from `label`."""
        entry, (multipliers, slopes) = self.entries[j], self._groups(j)
        if j in self._information:
            return f"{entry.name}, partly centred"
        if j in slopes[1:]:
            return f"{self.label(j, 't_ref')} - {self.label(slopes[0], 't_ref')}"
        if j in slopes:
            return "log of the mean slope of log H in log t"
        if j in self.bounded:
            where = "the range of its prior" if entry.cap is None else "its range"
            return f"logit of the place of {entry.name} in {where}"
        if j in multipliers and not self._bounded_multipliers.keys().isdisjoint(multipliers):
            return f"{self.label(j, 't_ref')}, before the priors' ranges apply"
        if self.named[j].is_early:
            return self.label(j, "t_ref / exp(lead)")
        is_exponent = self._step(j) == "exponent"
        return "log(-log F) at t = t_ref" if is_exponent else self.label(j, "t_ref")

    def stan_data(self, centre: Floats, basis: Floats) -> dict[str, Any]:
        """The data that describe w = centre + basis z, and the steps from w to the parameters."""
        size = len(self.entries)
        full_centre, full_basis = self.log_fixed.copy(), np.zeros((size, basis.shape[1]))
        full_centre[self.free], full_basis[self.free] = centre, basis
        low, high = np.full(size, 2 * LOG_ZERO), np.full(size, -2 * LOG_ZERO)
        low[self.free], high[self.free] = self.search_bounds()
        ranges = np.array([entry.range or (0, 1) for entry in self.entries], dtype=float)
        return {
            "log_reference": self.log_reference,
            "N_free": basis.shape[1],
            "centre": full_centre,
            "basis": full_basis,
            "wall_low": low,
            "wall_high": high,
            "step_of": [STEP_CODES[p.step] for p in self.named],
            "is_slope": [int(p.is_slope) for p in self.named],
            "has_range": [int(p.limits is not None) for p in self.named],
            "range_low": ranges[:, 0],
            "range_high": ranges[:, 1],
            "span": self.span,
            "failures": self.failures,
        }


@lru_cache(maxsize=1024)
def _compiled_transform(family: FamilyCode, named: tuple[NamedParameter, ...]) -> StanFunction:
    return StanFunction(transform_code(family, named), "to_parameters", family.key)


def _logit_within(lower: float, upper: float, log_value: Floats) -> Floats:
    """The logit of a value's place in a range. One outside it is taken to be just inside."""
    log_place = log_value - np.log(upper - lower)
    if lower > 0:
        log_place = np.log(np.maximum((exp(log_value) - lower) / (upper - lower), 1e-12))
    log_place = np.minimum(log_place, -1e-12)
    return log_place - np.log(-np.expm1(log_place))


def _unit_free_form(parameter: Parameter, reference: str) -> str:
    power = parameter.time_power
    suffix: dict[float | str, str] = {0: "", 1: f" * {reference}", -1: f" / {reference}"}
    return parameter.name + suffix.get(power, f" * {reference}^{power}")
