"""One or many members of a family, evaluated on the log scale by the Stan functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from typing import Self

import numpy as np

from stanbath.arrays import Floats, Ints, exp, is_log_zero, log, slices
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.terms import (
    Kind,
    Terms,
    cause_terms,
    likelihood_terms,
    summed_by_row,
    truncation_terms,
)
from stanbath.errors import FitError
from stanbath.families.inversion import LOG_TIME_RANGE, solve_log_cumhaz
from stanbath.families.layout import Layout, layout_of
from stanbath.families.record import (
    Family,
    can_last_for_ever,
    index_of,
    kinds_in,
    members_of,
    modes_of,
    threshold_column,
)
from stanbath.families.stan_functions import stan_functions
from stanbath.families.weights import log_weights

_WORTH_A_GUESS = 200  # distributions
_OUTWARDS = 10.0 ** np.arange(2, 8)  # log times; at the last two, every tail has its final form


def time_powers(family: Family, log_params: Floats) -> Floats:
    """For each parameter p, the k for which p t^k is free of the time unit; 0 for a coefficient."""
    powers = np.zeros(np.shape(log_params))
    for j, parameter in enumerate(family.parameters):
        power = parameter.time_power
        powers[..., j] = (
            exp(log_params[..., index_of(family, power)]) if isinstance(power, str) else power
        )
    return powers


def change_unit(family: Family, log_params: Floats, log_factor: float) -> Floats:
    """The same distribution's log parameters in a time unit that is e^log_factor times as long."""
    return log_params + log_factor * time_powers(family, log_params) if log_factor else log_params


@dataclass(frozen=True, eq=False)
class DistributionArray:
    """`log_params[..., j]` refer to times in units of e^log_unit, in which they are moderate.

    Here and elsewhere, the "log" of a parameter with another link is its value on that scale.
    Every method takes and returns values in the data's own unit, and broadcasts the leading
    axes of `log_params` against its argument. `fault` says why these parameters are not those of
    the family's distribution, as after some edits of a program.
    """

    family: Family
    log_params: Floats
    log_unit: float = 0.0
    fault: str = field(default="", kw_only=True)

    def check_applies(self) -> None:
        if self.fault:
            raise FitError(
                f"{self.fault} This answer assumes the model, so it is refused. Compute it in the "
                "program's generated quantities, and read it from `draws`."
            )

    @property
    def layout(self) -> Layout:
        return layout_of(self.family)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.log_params.shape[:-1]

    @property
    def log_published(self) -> Floats:
        return change_unit(self.family, self.log_params, -self.log_unit)

    @property
    def published(self) -> Floats:
        """The parameters themselves, in the data's own unit."""
        return self.layout.from_link_scale(self.log_published)

    def with_params(self, log_params: Floats) -> Self:
        return replace(self, log_params=log_params)

    def without_effects(self) -> Self:
        """Only the parameters, and no effects of groups that follow them."""
        return self.with_params(self.log_params[..., : self.layout.size])

    def as_column(self) -> Self:
        """The same distributions with shape (m, 1), so that a row of times gives a table."""
        return self.with_params(self.log_params.reshape(-1, 1, self.log_params.shape[-1]))

    def typical(self) -> Self:
        """The one that is nearest the middle of them all."""
        sets = self.as_column().log_params[:, 0]
        distances = np.abs(sets - np.median(sets, axis=0)) / (sets.std(axis=0) + 1e-300)
        return self.with_params(sets[distances.sum(axis=1).argmin()])

    def _call(self, name: str, *log_times: Floats) -> Floats:
        self.check_applies()
        scaled = [np.subtract(t, self.log_unit) for t in log_times]
        values = stan_functions(self.family._stan)(name, self.log_params, *scaled)
        return np.where(is_log_zero(values), -np.inf, values) if self.family._structure else values

    def part(self, number: int) -> DistributionArray:
        """The distribution of one part of a structure."""
        structure = self.family._structure
        assert structure is not None
        log_params = self.log_params[..., list(structure.columns[number])]
        return DistributionArray(
            structure.parts[number], log_params, self.log_unit, fault=self.fault
        )

    @property
    def kind(self) -> str:
        """That of its outermost structure, if it has one."""
        return self.family._structure.kind if self.family._structure else ""

    def mixed_parts(self) -> list[tuple[Floats, DistributionArray]]:
        """A mixture's log weights and parts, or none. A part is far cheaper than the whole."""
        structure = self.family._structure
        if structure is None or self.kind != "mixture":
            return []
        logs = log_weights(self.log_params[..., : len(structure.parts) - 1])
        return [(logs[..., i], self.part(i)) for i in range(len(structure.parts))]

    @property
    def log_start(self) -> Floats:
        """The log of the time before which nothing fails."""
        if (j := threshold_column(self.family)) is None:
            return np.full(self.shape, -np.inf)
        logs = self.log_params[..., j]
        for member in members_of(self.family):
            if kinds_in(member.family)[:1] == ["accelerated"]:
                logs = logs + self.log_params[..., member.columns[-1]]
        return np.where(is_log_zero(logs), -np.inf, logs + self.log_unit)

    @property
    def log_cumhaz_at_end(self) -> Floats:
        """The limit of log H, which is finite where some units never fail."""
        if not can_last_for_ever(self.family):
            return np.full(self.shape, np.inf)
        return self.log_cumhaz(np.array(self.log_unit + _OUTWARDS[-1]))

    def log_time_among_failing(self, log_cumhaz: Floats, tolerance: float) -> Floats:
        """`log_time_at`, for the distribution of those units that fail at some time."""
        if can_last_for_ever(self.family):
            log_cumhaz = log_cumhaz_within(log_cumhaz, self.log_cumhaz_at_end)
        return self.log_time_at(log_cumhaz, tolerance)

    def log_cause(self, lower: Floats, upper: Floats, sets: Floats) -> Floats:
        """The log chance that a failure in each row is of a mode in its set (competing.stan)."""
        terms = cause_terms(lower, upper, sets, len(modes_of(self.family)))
        return self._summed_by_row(terms, len(upper))

    def log_cumhaz(self, log_t: Floats) -> Floats:
        return self._call("log_cumhaz", log_t)

    def log_hazard(self, log_t: Floats) -> Floats:
        values = self._call("log_hazard", log_t) - self.log_unit
        if np.isnan(values).any():  # inf - inf, so early that even log H overflows
            values = np.where(self.log_cumhaz(log_t) == -np.inf, -np.inf, values)
        return values

    def log_mode_hazard(self, log_t: Floats, mode: int) -> Floats:
        """That of one of several competing modes."""
        return self.part(mode).log_hazard(log_t)

    def logsf(self, log_t: Floats) -> Floats:
        return -exp(self.log_cumhaz(log_t))

    def logcdf(self, log_t: Floats) -> Floats:
        return self._call("logcdf", log_t)

    def log_interval(self, log_lower: Floats, log_upper: Floats) -> Floats:
        return self._call("log_interval", log_lower, log_upper)

    def logpdf(self, log_t: Floats) -> Floats:
        values = self._call("logpdf", log_t) - self.log_unit
        if np.isnan(values).any():  # inf - inf, where log F or log S overflows
            log_cumhaz = self.log_cumhaz(log_t)
            values = np.where(np.isinf(log_cumhaz) | np.isinf(exp(log_cumhaz)), -np.inf, values)
        return values

    def limit(self, function: Callable[[DistributionArray, Floats], Floats], side: int) -> Floats:
        """The limit of the log of some rate as t tends to 0 (`side` -1) or to inf (`side` 1)."""
        with np.errstate(invalid="ignore"):
            values = function(self.as_column(), self.log_unit + side * _OUTWARDS)
            last, drift = values[:, -1], values[:, -1] - values[:, -2]
            is_near = np.abs(values - last[:, None]) < 1e-5
        # Rounding grows with the log time, so a finite limit is read as early as it can be.
        rung = np.minimum(is_near.argmax(axis=1) + 1, len(_OUTWARDS) - 1)
        settled = values[np.arange(len(values)), rung]
        # NaN is inf - inf, from a rate that has long since vanished (at 0) or exploded (at inf).
        heading = np.where(np.isnan(last), side, np.where(np.isinf(last), last, drift))
        limits = np.where(is_near[:, -2], settled, np.copysign(np.inf, heading))
        if not (self.family._built_in or np.isfinite(last).all()):
            # A user's formula may only have broken down so far out, and have settled before.
            column = self.as_column()
            log_t = column.log_time_at(np.log([40, 80]) if side > 0 else np.array([-40.0, -80.0]))
            with np.errstate(invalid="ignore"):
                near, far = function(column, np.where(np.isfinite(log_t), log_t, np.nan)).T
                limits = np.where(~np.isfinite(last) & (np.abs(far - near) < 1e-9), far, limits)
        return limits.reshape(self.shape)

    def log_time_at(self, log_cumhaz: Floats, tolerance: float = 1e-13) -> Floats:
        """The log time at which log H reaches these values; +-inf if no double does."""
        shape = np.broadcast_shapes(self.shape, np.shape(log_cumhaz))
        goal = np.broadcast_to(log_cumhaz, shape).ravel()
        size = self.log_params.shape[-1]
        single = self.log_params.size == size
        sets = np.broadcast_to(self.log_params, (*shape, size)).reshape(-1, size)
        if can_last_for_ever(self.family):  # bisection would find that too, but slowly
            at_end = np.broadcast_to(self.log_cumhaz_at_end, shape).ravel()
            goal = np.where(goal > at_end, np.inf, goal)

        def at(rows: Ints) -> DistributionArray:
            return self.with_params(self.log_params.ravel() if single else sets[rows])

        found = solve_log_cumhaz(at, goal, self._first_guesses(goal), self.log_unit, tolerance)
        beyond = np.abs(found) > LOG_TIME_RANGE - 1
        found = np.where(beyond, np.copysign(np.inf, found), found).reshape(shape)
        return np.maximum(found, self.log_start) if self.family._structure else found

    def _first_guesses(self, goal: Floats) -> Floats | float:
        """Many distributions are as a rule alike, so one of them shows where to start."""
        if prod(self.shape) < _WORTH_A_GUESS or not len(goal):
            return self.log_unit
        # On a fixed lattice, so that no answer depends on which others were asked with it.
        below = np.unique(np.floor(4 * np.clip(np.nan_to_num(goal), -40, 10)))
        nodes = np.union1d(below, below + 1) / 4
        first = self.with_params(self.log_params[(0,) * len(self.shape)])
        guesses = np.interp(np.clip(goal, -40, 10), nodes, first.log_time_at(nodes, 1e-4))
        return np.where(np.isfinite(guesses), guesses, self.log_unit)

    def log_term(self, kind: Kind, log_times: Sequence[Floats], others: Sequence[Floats]) -> Floats:
        """A term of the likelihood, without its sign."""
        if not others:
            return getattr(self, kind.function)(*log_times)
        self.check_applies()
        scaled = [log_t - self.log_unit for log_t in log_times]
        return stan_functions(self.family._stan)(kind.function, self.log_params, *scaled, *others)

    def _summed_by_row(self, every: Iterable[Terms], rows: int) -> Floats:
        def evaluate(terms: Terms) -> Floats:
            return self.log_term(terms.kind, [np.log(t) for t in terms.times], terms.others)

        return summed_by_row(every, evaluate, np.broadcast_shapes(self.shape, (rows,)))

    def row_log_likelihood(self, data: LifeData, rows: slice = slice(None)) -> Floats:
        """The log-likelihood of one unit of each row, along the last axis."""
        terms = likelihood_terms(data, rows, modes_of(self.family))
        return self._summed_by_row(terms, len(data.count[rows]))

    def log_chance_between(self, entry: Floats, cutoff: Floats) -> Floats:
        """That of failing after each entry (0 for none) and by each cutoff (inf for none)."""
        return -self._summed_by_row(truncation_terms(entry, cutoff), len(entry))

    def log_likelihood(self, data: LifeData) -> Floats:
        """The exact log-likelihood of each distribution, summed in pieces to bound the memory."""
        column = self.as_column()
        total, weights = np.zeros(column.shape[0]), weights_of(data)
        for rows in row_blocks(data, len(total)):
            total += (column.row_log_likelihood(data, rows) * weights[rows]).sum(axis=1)
        return total.reshape(self.shape)


def log_cumhaz_within(log_cumhaz: Floats, log_total: Floats) -> Floats:
    """The log H at which the same share has failed of those that fail before H is `total`."""
    with np.errstate(all="ignore"):
        log_share = sum(
            np.where(x < -40, x, log(-np.expm1(-exp(x)))) for x in (log_cumhaz, log_total)
        )
        within = np.where(log_share < -40, log_share, log(-np.log1p(-exp(log_share))))
    return np.where(log_total == np.inf, log_cumhaz, np.minimum(within, log_cumhaz))


def row_blocks(data: LifeData, distributions: int) -> list[slice]:
    """Slices of the rows, each small enough to evaluate for this many distributions at once."""
    covariates = covariates_of(data)
    periods = covariates.timeline.sizes.mean() if covariates and covariates.timeline else 1
    return slices(len(data.count), max(1, int((1 << 18) / distributions / periods)))
