"""A family and coded covariates together: the parameters, and each unit's distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.data.lifedata import LifeData, from_columns
from stanbath.data.subsets import with_covariates
from stanbath.defaults import COEFFICIENT_PRIOR, GROUP_SD_PRIOR, SHAPE_COEFFICIENT_PRIOR
from stanbath.families.layout import Block, Layout
from stanbath.families.record import Family, Parameter, index_of, threshold_column
from stanbath.specification.formulas.design import Design, DesignRows
from stanbath.specification.formulas.formulas import Target, role_of
from stanbath.specification.formulas.groups import Groups
from stanbath.specification.lives import periods_along
from stanbath.stancode.regression_code import RegressionCode

T = TypeVar("T")


class Shared(dict[str, Any]):
    """What the regressions of all families on one design share. Unlike a dict, it has weak refs."""


@dataclass(frozen=True, eq=False)
class Regression:
    """The baseline's parameters are those at x = 0, and `layout` says what follows them.

    `pilot` has rough coefficients of that kind for "aft" or "ph", from a Weibull fit.
    `aft_centre` stands in for the mean of the AFT columns, to anchor the coordinates elsewhere.
    """

    design: Design
    baseline: Family
    pilot: Mapping[Target, Floats] = field(default_factory=dict)
    aft_centre: Floats | None = None
    shared: Shared = field(default_factory=Shared)

    def of(self, baseline: Family) -> Regression:
        """The same covariates on another family.

        The two do not refer to each other, since such a circle would keep the data in memory.
        """
        return Regression(self.design, baseline, self.pilot, shared=self.shared)

    @cached_property
    def code(self) -> RegressionCode:
        return self.design.formulas.code_for(self.baseline)

    @cached_property
    def sampled_code(self) -> RegressionCode:
        return self.design.formulas.code_for(self.baseline, samples_groups=True)

    @property
    def size(self) -> int:
        """The number of the baseline's parameters."""
        return len(self.baseline.names)

    @property
    def group_on(self) -> str:
        """The predictor of a random intercept that can be integrated out, or nothing."""
        return self.code.group

    @property
    def is_only_sampled(self) -> bool:
        """Whether it has groups whose effects cannot be integrated out."""
        return bool(self.design.groups) and not self.group_on

    @property
    def groups_move_threshold(self) -> bool:
        column = threshold_column(self.baseline)
        moving = () if column is None else ("aft", (self.baseline.names[column],))
        return any(effect.target in moving for effect in self.design.groups.effects)

    @property
    def moves_threshold(self) -> bool:
        """Whether the failure that bounds a threshold depends on coefficients or effects."""
        return self.code.moves_threshold or self.groups_move_threshold

    @cached_property
    def layout(self) -> Layout:
        """A column may be called anything, so a name that is taken gets its predictor's too."""
        design, of_groups = self.design, list(_group_blocks(self.design.groups))
        taken = {*self.baseline.names, *(name for block in of_groups for name in block.names)}
        blocks = []
        for target, predictor in design.predictors.items():
            is_second = isinstance(target, tuple) or (target == "ph" and "aft" in design.predictors)
            role, names = role_of(target), []
            for name in predictor.names:
                name = f"{role}({name})" if is_second else name
                while name in taken:
                    name = f"{role}({name})"
                taken.add(name)
                names.append(name)
            like = Parameter(role, link="identity", default_prior=self._default_prior(target))
            blocks.append(Block("coefficients", target, like, tuple(names), predictor.sd))
        return Layout(self.baseline, (*blocks, *of_groups))

    @cached_property
    def columns(self) -> dict[Target, slice]:
        """Where each predictor's coefficients are among the parameters."""
        places = self.layout.places("coefficients")
        return {target: places[target] for target in self.design.predictors}

    @cached_property
    def coefficients(self) -> slice:
        """Where they all are."""
        return slice(self.size, self.size + len(self.layout.columns("coefficients")))

    @property
    def sd_column(self) -> int:
        """That of the first sd of the groups' effects. Any others follow it."""
        return self.coefficients.stop

    @property
    def offsets(self) -> dict[str, float]:
        """The coefficients that their formula fixes at 1."""
        return {
            self.layout.names[self.columns[target].start + j]: 1.0
            for target, predictor in self.design.predictors.items()
            for j in predictor.offsets
        }

    def _default_prior(self, target: Target) -> tuple[float, float]:
        if isinstance(target, str):
            return COEFFICIENT_PRIOR
        parameter = self.baseline.parameters[index_of(self.baseline, target[0])]
        is_shape = parameter.time_power == 0 and parameter.link != "logit"
        return (
            SHAPE_COEFFICIENT_PRIOR if is_shape and not parameter.unlimited else COEFFICIENT_PRIOR
        )

    @property
    def column_means(self) -> Floats:
        """That of each coefficient's column, over the units."""
        return np.concatenate([[], *(one.mean * one.sd for one in self.design.predictors.values())])

    def widest_effect(self, log_params: Floats, j: int) -> float:
        """By how much this one coefficient sets any two units apart."""
        every = [x for one in self.design.predictors.values() for x in one.columns.each]
        width = np.ptp(1.0 * every[j - self.size])
        return float(abs(log_params[j]) * width / self.layout.spreads[j])

    def effect(self, log_params: Floats, target: Target, coded: DesignRows) -> Floats:
        """A linear predictor, with the rows along the last axis, where `log_params` has 1."""
        if target not in self.columns:
            return np.zeros(1)
        return _products(log_params[..., self.columns[target]], coded.matrices[target])

    def at_mean(self, log_params: Floats, target: Target) -> Floats:
        if target not in self.columns:
            return np.zeros(log_params.shape[:-1])
        return log_params[..., self.columns[target]] @ self.centres[target]

    @property
    def centres(self) -> dict[Target, Floats]:
        means = {target: one.mean for target, one in self.design.predictors.items()}
        return means | ({} if self.aft_centre is None else {"aft": self.aft_centre})

    def log_ages(self, log_params: Floats, coded: DesignRows, times: Floats) -> Floats:
        """The log age at which a unit at x = 0 is as far into its life as each row at its time."""
        if "aft" not in coded.changing or coded.timeline is None or coded.by_period is None:
            return log(times) - self.effect(log_params, "aft", coded)
        aft = self.effect(log_params, "aft", coded.by_period) + np.zeros(len(coded.timeline.starts))
        places = coded.timeline.at(times)
        periods = periods_along({"aft": aft}, coded.timeline)
        return periods.map(lambda x: x[..., places]).log_ages(log(times))

    @cached_property
    def pilot_params(self) -> Floats:
        """Log parameters that hold the pilot's coefficients, and 0 for all else."""
        log_params = np.zeros(self.layout.size)
        for target, values in self.pilot.items():
            log_params[self.columns[target]] = values
        return log_params

    def once(self, name: str, make: Callable[[], T]) -> T:
        """Something costly that depends on the data and the pilot, but not on the family."""
        if name not in self.shared:
            self.shared[name] = make()
        return self.shared[name]

    @property
    def equivalent(self) -> LifeData:
        """The data as the pilot would have them at the mean covariates. They set the time scale."""
        return self.once("equivalent", lambda: self.equivalent_data(self.pilot_params))

    @property
    def without_covariates(self) -> LifeData:
        return self.once("without covariates", lambda: with_covariates(self.design.data, []))

    def equivalent_data(self, log_params: Floats, log_ratio: float | None = None) -> LifeData:
        return with_times(self.design.data, *self.equivalent_times(log_params, log_ratio))

    def equivalent_times(self, log_params: Floats, log_ratio: float | None) -> list[Floats]:
        """Each time as it would be for a unit whose AFT predictor is `log_ratio`, or its mean."""
        data = self.design.data
        every = data.lower, data.upper, data.entry, data.cutoff
        return [self.moved(log_params, times, log_ratio) for times in every]

    def moved(self, log_params: Floats, times: Floats, log_ratio: float | None = None) -> Floats:
        """The same for one time of each row."""
        if "aft" not in self.columns or not np.any((times > 0) & (times < np.inf)):
            return times
        log_ratio = float(self.at_mean(log_params, "aft")) if log_ratio is None else log_ratio
        found = np.empty(len(times))
        for rows, coded in self.design.in_blocks():
            logs = self.log_ages(log_params, coded, times[rows]) + log_ratio
            found[rows] = exp(np.where(np.isinf(logs), logs, np.clip(logs, -650, 650)))
        return found


def _group_blocks(groups: Groups) -> Iterator[Block]:
    (mean, sd), real = GROUP_SD_PRIOR, Parameter("real", link="identity")
    for k, effect in enumerate(groups.effects):
        prior = (mean - float(np.log(effect.spread)) if effect.slopes else mean), sd
        yield Block.scalar("sd", k, Parameter(f"sd({effect.name})", default_prior=prior))
    for places in groups.correlated:
        own = [groups.effects[k] for k in places]
        pairs = ((first, second) for i, second in enumerate(own) for first in own[:i])
        yield Block("cor", places, real, tuple(f"cor({a.label}, {b.term})" for a, b in pairs))
    for k, effect in enumerate(groups.effects):
        names = tuple(f"effect({effect.name})[{group}]" for group in effect.factor.groups)
        yield Block("effects", k, real, names)


def with_times(
    data: LifeData, lower: Floats, upper: Floats, entry: Floats, cutoff: Floats
) -> LifeData:
    """The same units at other times, as one sample without gaps. Rounding spoils no row."""
    entry = np.minimum(entry, np.nextafter(np.where(data.is_right, lower, upper), 0))
    return from_columns(
        lower,
        np.maximum(upper, lower),
        count=data.count,
        entry=entry if data.is_truncated else None,
        weight=data.weight if data.is_weighted else None,
        mode=data.mode if data.modes else None,
        cutoff=np.maximum(cutoff, upper) if data.is_right_truncated else None,
        name=data.name,
        unit=data.unit,
    )


def _products(coefficients: Floats, matrix: Floats) -> Floats:
    """Written out, because a threaded matrix product may round differently from run to run."""
    return np.einsum("...j,...j->...", coefficients, matrix)
