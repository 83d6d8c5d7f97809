"""One or many sets of a regression's parameters, and the distributions that they give each unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from types import MappingProxyType
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import EXACT, RIGHT, likelihood_terms, summed_by_row
from stanbath.errors import FitError
from stanbath.families import effects
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.families.layout import Layout
from stanbath.families.record import modes_of, threshold_column
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.likelihood.random_intercept import (
    Intercepts,
    from_totals,
    integrate,
    summed_by_group,
)
from stanbath.specification.lives import Lives, Period, periods_along
from stanbath.specification.parameters import correlations
from stanbath.specification.regression import Regression

NEEDS_A_SETTING = (
    "A regression has a distribution for each setting. Name one with at(...), and ask that."
)
# By predictor. The slope of a covariate that changes is kept apart, under the number of its effect.
Shifts = Mapping[Any, Floats]
NO_SHIFTS: Shifts = MappingProxyType({})
_NODES_FOR_ONE, _NODES_FOR_DRAWS = 161, 41
_CELLS = 1 << 17


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionArray(DistributionArray):
    """Its times are in the data's own unit. It is no distribution until `at` gives it a setting.

    Where a method takes `shifts`, those are what the groups add to each predictor, broadcast
    against the rows. If the groups' effects were sampled, they follow the parameters in
    `log_params`. An edited program may have given them another distribution than the normal.
    """

    regression: Regression
    has_normal_effects: bool = True
    _left_out: dict[LifeData, Floats] = field(default_factory=dict, init=False)

    @property
    def layout(self) -> Layout:
        return self.regression.layout

    @property
    def log_published(self) -> Floats:
        return self.without_effects().log_params / self.layout.spreads

    @property
    def effects(self) -> Floats:
        """Those of all the groups along the last axis, which is empty unless they were sampled."""
        return self.log_params[..., self.layout.size :]

    def effect(self, number: int) -> Floats:
        """One of them, with its factor's groups along the last axis."""
        return self.log_params[..., self.layout.places("effects")[number]]

    def _check_effects_are_normal(self) -> None:
        if not self.has_normal_effects:
            raise FitError(
                "The program's statements on the groups' effects u were edited, so their "
                "distribution is not known here, and this answer needs it. Name a group of the "
                "data, or draw a new one in the program's generated quantities."
            )

    @property
    def log_sd(self) -> Floats:
        """That of a lone random intercept."""
        self._check_effects_are_normal()
        return self.log_params[..., self.regression.sd_column]

    def effect_factor(self) -> Floats:
        """The Cholesky factor of the covariance of one group's effects, from every factor."""
        self._check_effects_are_normal()
        sds = exp(self.log_params[..., self.layout.columns("sd")])
        factor = np.zeros((*sds.shape, 1)) + np.eye(sds.shape[-1])
        for own, place in zip(
            self.regression.design.groups.correlated,
            self.layout.places("cor").values(),
            strict=True,
        ):
            block = slice(own.start, own.stop)
            factor[..., block, block] = correlations.factor_of(self.log_params[..., place])
        return sds[..., None] * factor

    def shifts(self, coded: DesignRows, effects: Sequence[Floats] | None = None) -> Shifts:
        """For a column of draws, from the groups that these rows name.

        `effects` stand in for the sampled ones. Each is by draw and group.
        """
        found: dict[Target | int, Floats] = {}
        for k, effect in enumerate(self.regression.design.groups.effects):
            if (numbers := coded.groups.get(effect.factor.name)) is not None:
                own = self.effect(k)[..., 0, :] if effects is None else effects[k]
                if k in coded.slopes and effect.target in coded.changing:
                    found[k] = own[..., numbers]
                    continue
                added = own[..., numbers] * coded.slopes.get(k, 1)
                found[effect.target] = found.get(effect.target, 0) + added
        return found

    def new_effects(self, sizes: Mapping[str, int], rng: np.random.Generator) -> list[Floats]:
        """Those of this many new groups of each factor, along the last axis."""
        effects, factor = self.regression.design.groups.effects, self.effect_factor()
        normals = [rng.standard_normal((*self.shape, sizes[one.factor.name])) for one in effects]
        return [
            sum(
                factor[..., k, j, None] * normals[j]
                for j in range(k + 1)
                if factor[..., k, j].any()
            )
            + np.zeros(normals[k].shape)
            for k in range(len(effects))
        ]

    def new_group_log_sds(self, setting: DesignRows) -> dict[Target, Floats]:
        """That of what each predictor gains from the factors that this setting leaves open."""
        effects, found = self.regression.design.groups.effects, {}
        is_new = [effect.factor.name not in setting.groups for effect in effects]
        slopes = [
            setting.slopes[k].item() if k in setting.slopes else 1 for k in range(len(effects))
        ]
        for target in self.regression.design.formulas.targets:
            weights = np.array([e.target == target for e in effects]) * is_new * np.array(slopes)
            if weights.any():
                loadings = np.einsum("k,...kj->...j", weights, self.effect_factor())
                found[target] = log(np.hypot.reduce(np.abs(loadings), axis=-1))
        return found

    def _call(self, name: str, *log_times: Floats) -> Floats:
        raise FitError(NEEDS_A_SETTING)

    def _predictors(self, coded: DesignRows, shifts: Shifts) -> dict[Target, Floats]:
        """Those that the model has, by period if there are periods."""
        regression, line, rows = self.regression, coded.timeline, coded.by_period or coded
        found = {t: regression.effect(self.log_params, t, rows) for t in regression.columns}
        for key, shift in shifts.items():
            shift = shift if line is None else shift[..., line.rows]
            target = key
            if isinstance(key, int):
                target = regression.design.groups.effects[key].target
                shift = shift * rows.slopes[key]
            found[target] = found.get(target, 0.0) + shift
        return found

    def lives(self, coded: DesignRows, shifts: Shifts = NO_SHIFTS) -> Lives:
        periods = periods_along(self._predictors(coded, shifts), coded.timeline)
        return Lives(self.at_origin, periods, coded.timeline, coded.changing)

    @property
    def at_origin(self) -> DistributionArray:
        """The baseline's distributions."""
        self.check_applies()
        own = self.log_params[..., : self.regression.size]
        return DistributionArray(self.regression.baseline, own)

    def by_row(
        self, coded: DesignRows, shifts: Shifts = NO_SHIFTS, log_unit: float | None = 0.0
    ) -> DistributionArray:
        """Each row's distribution at constant stress, in the baseline's family where it can be.

        Without a `log_unit`, the baseline's parameters stay apart from the two ratios.
        """
        baseline, targets = self.regression.baseline, self.regression.design.formulas.targets
        absent = dict.fromkeys(targets, np.zeros(1))  # where only groups act, and none is named
        period = Period(absent | self._predictors(coded, shifts))
        distributions = period.distributions(self.at_origin)
        if "ph" in targets and log_unit is not None and effects.hazard_factor(baseline):
            own, log_ratio = distributions.log_params[..., :-1], distributions.log_params[..., -1]
            distributions = DistributionArray(
                baseline, own + effects.times_hazard(baseline, own, log_ratio)
            )
        shift = period.predictors.get("aft", np.zeros(1))
        if baseline.scale_free and log_unit is not None:
            change = (log_unit - shift)[..., None] * time_powers(
                distributions.family, distributions.log_params
            )
            return DistributionArray(
                distributions.family, distributions.log_params + change, log_unit
            )
        if "aft" in targets:
            return effects.with_last(
                distributions, effects.accelerated(distributions.family), shift
            )
        return distributions

    def at(
        self, setting: DesignRows, shifts: Shifts = NO_SHIFTS, *, keeps_baseline: bool = False
    ) -> DistributionArray:
        """The distributions at one setting, in the shape of this array, as `shifts` are too."""
        log_unit = float(np.log(self.regression.equivalent.time_range[1]))
        column = self.with_params(self.log_params[..., None, :])
        shifts = {target: np.asarray(shift)[..., None] for target, shift in shifts.items()}
        distributions = column.by_row(setting, shifts, None if keeps_baseline else log_unit)
        return distributions.with_params(distributions.log_params[..., 0, :])

    @np.errstate(invalid="ignore")  # at a far effect, a unit and its truncation are both -inf
    def _given_shifts(
        self, data: LifeData, rows: slice | Ints, shifts: Shifts, as_survivors: bool = False
    ) -> Floats:
        """The log-likelihood of one unit of each row, or that with its exact failure censored."""
        coded = self.regression.design.of_data(data).take(rows)
        every = likelihood_terms(data, rows, modes_of(self.family), coded.hazard_changes)
        if as_survivors:
            every = (one._replace(kind=RIGHT) if one.kind is EXACT else one for one in every)
        shapes = self.shape, data.count[rows].shape, *(shift.shape for shift in shifts.values())
        return summed_by_row(every, self.lives(coded, shifts).term, np.broadcast_shapes(*shapes))

    def _given_intercepts(
        self, data: LifeData, intercept: Floats, as_survivors: bool = False
    ) -> Floats:
        shifts = {self.regression.group_on: intercept}
        return self._given_shifts(data, slice(None), shifts, as_survivors)

    def row_log_likelihood(self, data: LifeData, rows: slice = slice(None)) -> Floats:
        """With a lone random intercept, that of one unit given the rest of its group.

        LOO is steadier on that. Other effects cannot be integrated out, and are taken as drawn.
        """
        if not (self.regression.group_on and self.has_normal_effects):
            return self.given_effects(data, rows)
        if data not in self._left_out:
            parts = [part._given_the_rest(data, found) for part, found in self.intercepts(data)]
            self._left_out.clear()
            self._left_out[data] = np.concatenate(parts).reshape(*self.shape[:-1], -1)
        return self._left_out[data][..., rows]

    def given_effects(
        self, data: LifeData, rows: slice | Ints, effects: Sequence[Floats] | None = None
    ) -> Floats:
        """For a column of draws: the log-likelihood of one unit of each row, at its effects."""
        coded = self.regression.design.of_data(data).take(rows)
        return self._given_shifts(data, rows, self.shifts(coded, effects))

    def _without_each(self, data: LifeData, found: Intercepts) -> Iterator[tuple[Floats, Floats]]:
        """For each node, by row: the intercept, and its log share without one of the units."""
        group = self.regression.design.of_data(data).group
        for u, log_share in zip(found.grid.T, found.log_share.T, strict=True):
            own = self._given_intercepts(data, u.T[:, group])
            # Where the whole group is impossible, taking one unit away would leave only rounding.
            without = np.where(own > -1e6, log_share.T[:, group] - np.fmax(own, -1e6), -np.inf)
            yield u.T[:, group], without

    def _given_the_rest(self, data: LifeData, found: Intercepts) -> Floats:
        return -reduce(np.logaddexp, (without for _, without in self._without_each(data, found)))

    def intercepts_given_the_rest(self, data: LifeData, rng: np.random.Generator) -> Floats:
        """By distribution and row, a draw of its group's that has not seen one of its units."""
        parts = []
        for part, found in self.intercepts(data):
            drawn, highest = np.array(0.0), np.array(-np.inf)
            for u, without in part._without_each(data, found):
                score = without + rng.gumbel(size=without.shape)
                drawn, highest = np.where(score > highest, u, drawn), np.maximum(score, highest)
            parts.append(drawn)
        return np.concatenate(parts)

    def with_drawn_effects(self, rng: np.random.Generator) -> RegressionArray:
        """As a column. An intercept that was integrated out is drawn, given its group's data."""
        column = self.as_column()
        if self.effects.size or not self.regression.group_on:
            return column
        each = (found for _, found in self.intercepts(self.regression.design.data))
        drawn = np.vstack([one.quantile(rng.random(one.log_marginal.shape)) for one in each])
        return column.with_params(np.dstack([column.log_params, drawn[:, None]]))

    def log_likelihood(self, data: LifeData) -> Floats:
        if not self.regression.group_on:
            return super().log_likelihood(data)
        totals = [found.log_marginal.sum(axis=1) for _, found in self.intercepts(data)]
        return np.concatenate(totals).reshape(self.shape)

    def intercepts(
        self, data: LifeData, *, for_moments: bool = False
    ) -> Iterator[tuple[RegressionArray, Intercepts]]:
        """A few of them at a time, as a column, with the posterior of each group's intercept.

        Its moments need fewer nodes than a likelihood, which has to check Stan's. With
        `for_moments`, the marginal likelihood may be off by a factor.
        """
        sets, group = self.as_column().log_params, self.regression.design.of_data(data).group
        size = _NODES_FOR_ONE if len(sets) < (2 if for_moments else 100) else _NODES_FOR_DRAWS
        weights = weights_of(data)
        failures = np.bincount(group, weights * data.is_exact).astype(float)
        is_timed = np.all(data.is_exact | data.is_right) and not data.is_right_truncated
        for part in np.array_split(sets, min(len(sets), 1 + len(sets) * len(group) // _CELLS)):
            column = self.with_params(part)
            of_groups = summed_by_group(partial(column._given_intercepts, data), group, weights)
            if is_timed and (gain := column._log_hazard_per_intercept()) is not None:
                survived = partial(column._given_intercepts, data, as_survivors=True)
                zeros = np.zeros((1, len(part), len(failures)))
                [exposure] = np.abs(summed_by_group(survived, group, weights)(zeros))
                # A tiny one has underflowed, and the rounding of a huge one would hide the rest.
                if np.all((exposure > 1e-300) & (exposure < 1e6 * (1 + failures))):
                    at_zero = zeros[0] if for_moments else of_groups(zeros)[0]
                    of_groups = from_totals(at_zero, failures, exposure, gain)
            yield column, integrate(of_groups, exp(column.log_sd), len(failures), size)

    def _log_hazard_per_intercept(self) -> Floats | None:
        """What log h gains from a random intercept of 1, if that is the same at every age."""
        regression = self.regression
        if not regression.code.group_multiplies_hazard:
            return None
        return np.ones(self.shape) if regression.group_on == "ph" else -exp(self.log_params[..., 0])

    def log_latest_threshold(self) -> Floats:
        """The most that the failures allow the threshold at x = 0, with these coefficients.

        Any sampled effects of the groups count too.
        """
        regression, data = self.regression, self.regression.design.data
        column = threshold_column(self.family)
        assert column is not None
        coded, sets = (
            regression.design.of_data(data).take(~data.is_right),
            self.log_params[..., None, :],
        )
        log_t, some = np.log(data.upper[~data.is_right]), self.with_params(sets)
        period = some.lives(coded, some.shifts(coded) if self.effects.size else NO_SHIFTS).during(
            log_t
        )
        ages, own = period.log_ages(log_t), period.predictors.get((self.family.names[column],), 0.0)
        return np.broadcast_to((ages - own).min(axis=-1, initial=log(1e300)), self.shape)
