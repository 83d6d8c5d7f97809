"""The units of a mean, as linear functions of a draw, and a few that can stand for them all."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stanbath.arrays import Floats, Ints, log
from stanbath.data.timeline import Timeline
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family
from stanbath.reliability import new_groups
from stanbath.reliability.condensing import ever_finer, gauss_rules
from stanbath.reliability.mean_over_units import MeanOverUnits
from stanbath.specification.formulas.design import Design, DesignRows
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.lives import Lives, periods_along

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array

_DRAWS_CHECKED = 12
# Up to the first number, every unit is used. Up to the second, it is if no nodes are good enough.
_ALWAYS_ALL, _MOST_IN_ALL = {"one": 200, "draws": 8}, {"one": 20_000, "draws": 1000}
_MOST_NODES = 512
_RULES = (6, 9, 13, 20, 30)
_CYCLE_CELLS, FEWEST_CYCLES, _MOST_CYCLES = 4_000_000, 20, 200


@dataclass(frozen=True, eq=False)
class Population:
    """Each predictor is its matrix in `columns` times a vector of the draw, by unit or by period.

    That vector has the coefficients, the effects of any known groups, and for new groups the sds
    and then the Cholesky factor of the effects. `new` numbers the effects that are still to be
    averaged over. The `timeline` may be repeated after the length of a `cycle`. With a `rule`, each
    draw replaces the units by so many Gauss nodes for its own values of the only predictor.
    """

    columns: Mapping[Target, csr_array]
    weights: Floats
    new: Sequence[int]
    timeline: Timeline | None
    changing: Collection[Target]
    cycle: float | None = None
    cycles: int = FEWEST_CYCLES
    rule: int | None = None

    @classmethod
    def of(cls, design: Design, units: DesignRows, weights: Any, cycle: float | None) -> Population:
        from scipy.sparse import csr_array, hstack

        units, which = units.take(weights > 0).distinct(int(np.sum(weights > 0)), by_group=True)
        weights = np.bincount(which, weights[weights > 0])
        rows, effects = units.by_period or units, design.groups.effects
        size = len(units.timeline.starts) if units.timeline else len(weights)
        new = [k for k, one in enumerate(effects) if one.factor.name not in units.groups]

        def of_effect(k: int, is_on: bool, numbers: Any, width: int) -> csr_array:
            values = np.broadcast_to(rows.slopes.get(k, 1.0) * is_on, size)
            return csr_array(
                (values, (np.arange(size), np.broadcast_to(numbers, size))), (size, width)
            )

        columns = {}
        for target in design.formulas.targets:
            blocks = [csr_array(x if t == target else x.shape) for t, x in rows.matrices.items()]
            blocks += [
                of_effect(k, one.target == target and k not in new, own, len(one.factor.groups))
                for k, one in enumerate(effects if units.groups else ())
                for own in [rows.groups.get(one.factor.name, 0)]
            ]
            blocks += [of_effect(k, effects[k].target == target, 0, 1) for k in new]
            columns[target] = hstack(blocks, format="csr")
        return cls(columns, weights / weights.sum(), new, units.timeline, units.changing, cycle)

    def _predictors(
        self, array: RegressionArray, effects: Sequence[Floats]
    ) -> dict[Target, Floats]:
        """By draw. Until it is crossed with a rule, each effect of a new group is one sd."""
        sets = array.as_column().log_params[:, 0]
        parts = [sets[:, array.regression.coefficients], *effects]
        if self.new:
            factor = array.as_column().effect_factor()[:, 0][:, self.new][..., self.new]
            parts += [np.hypot.reduce(np.abs(factor), axis=-1), factor.reshape(len(sets), -1)]
        vectors = np.hstack(parts).T
        return {
            t: np.ascontiguousarray((x @ vectors[: x.shape[1]]).T) for t, x in self.columns.items()
        }

    def mean(self, array: RegressionArray, effects: Sequence[Floats]) -> MeanOverUnits:
        """`effects` are those of any known groups, each by draw and group."""
        predictors, timeline = self._predictors(array, effects), self.timeline
        if timeline is not None and self.cycle:
            predictors, timeline = _repeated(predictors, timeline, self.cycle, self.cycles)
        baseline, weights = array.as_column().at_origin, self.weights
        if self.rule:
            [(target, values)] = predictors.items()
            predictors[target], weights = gauss_rules(
                np.clip(values, -1e6, 1e6), weights, self.rule
            )
        periods, changing = periods_along(predictors, timeline), self.changing
        tables: dict[Family, Lives] = {}

        def lives_of(family: Family, sets: Floats) -> Lives:
            if family not in tables:  # which is another one when some modes are removed
                every = replace(baseline, family=family)
                tables[family] = Lives(every, periods, timeline, changing).for_hazards()
            own = DistributionArray(family, sets[:, None, : len(family.names)])
            return replace(tables[family], baseline=own, draws=sets[:, -1].astype(int))

        # The last column is the place in the table, and those before it tell tables apart.
        marks = [x @ np.cos(np.arange(x.shape[1])) for x in predictors.values()]
        sets = np.column_stack([baseline.log_params[:, 0], *marks, np.arange(baseline.shape[0])])
        log_unit = float(np.log(array.regression.equivalent.time_range[1]))
        log_params = sets.reshape(*array.shape, -1)
        return MeanOverUnits(array.family, log_params, log_unit, lives_of=lives_of, weights=weights)

    def prepared(
        self, array: RegressionArray, effects: Sequence[Floats]
    ) -> tuple[Population, float]:
        """Ready for distributions like these, and the largest error in log H that was seen."""
        sets = array.as_column().log_params
        chosen = np.unique(np.linspace(0, len(sets) - 1, _DRAWS_CHECKED).round().astype(int))
        some = array.with_params(sets[chosen]), [one[chosen] for one in effects]
        found, gap = self._condensed(*some)
        if self.new:
            size, of_rule = new_groups.smallest_rule(
                lambda size: found._crossed(size).mean(*some), len(self.new), found.mean(*some)
            )
            found, again = found._crossed(size)._condensed(*some)
            gap += of_rule + again
        if len(sets) > 1 and len(self.columns) == 1 and self.timeline is None:
            found = found._with_rule(array, effects, chosen)
        cells = len(sets) * next(iter(found.columns.values())).shape[0]
        return replace(
            found, cycles=int(np.clip(_CYCLE_CELLS // cells, self.cycles, _MOST_CYCLES))
        ), gap

    def _with_rule(
        self, array: RegressionArray, effects: Sequence[Floats], chosen: Ints
    ) -> Population:
        """Nodes that all the draws share must cover how the draws differ, so they can be many."""
        if not (sizes := [size for size in _RULES if 2 * size < len(self.weights)]):
            return self
        [values] = self._predictors(array, effects).values()
        chosen = np.append(chosen, np.ptp(values, axis=1).argmax())
        some = array.with_params(array.as_column().log_params[chosen]), [x[chosen] for x in effects]
        log_t = new_groups.checked_times(whole := self.mean(*some))
        exact = whole.log_cumhaz(log_t)
        for fewer in (replace(self, rule=size) for size in sizes):
            gap = new_groups.gap_between(exact, fewer.mean(*some).log_cumhaz(log_t))
            if gap < new_groups.tolerance_for(whole) / 20:
                return fewer
        return self

    def _condensed(
        self, some: RegressionArray, effects: Sequence[Floats]
    ) -> tuple[Population, float]:
        size, kind = len(self.weights), "one" if some.shape[0] == 1 else "draws"
        if size <= _ALWAYS_ALL[kind]:
            return self, 0.0
        line = self.timeline or Timeline(np.arange(size + 1), np.zeros(size))
        by_period = np.vstack([*self._predictors(some, effects).values()]).T
        points = np.zeros((size, line.sizes.max(), by_period.shape[1]))
        points[line.rows, line.places] = np.clip(by_period, -1e6, 1e6)
        kinds = line.ranks([]) if self.timeline else np.zeros(size, dtype=int)
        exact = None
        for matrix, weights in ever_finer(
            points.reshape(size, -1), self.weights, kinds, len(self.columns)
        ):
            if len(weights) >= size:
                return self, 0.0
            found = self._combined(matrix, weights, line)
            mean = found.mean(some, effects)
            if exact is None:
                log_t = new_groups.checked_times(mean)
                exact = self.mean(some, effects).log_cumhaz(log_t)
            gap = new_groups.gap_between(exact, mean.log_cumhaz(log_t))
            if gap < new_groups.tolerance_for(some) / 2:
                return found, gap
            if len(weights) > _MOST_NODES / 2:
                break
        return (self, 0.0) if size <= _MOST_IN_ALL[kind] else (found, gap)

    def _combined(self, matrix: coo_array, weights: Floats, line: Timeline) -> Population:
        """Each row of the matrix combines units that have the same periods."""
        from scipy.sparse import csr_array

        nodes, units = matrix.coords
        own, _ = line.take(units[np.unique(nodes, return_index=True)[1]])
        entries, periods = line.take(units)
        places = own.firsts[nodes][entries.rows] + entries.places
        shape = len(own.starts), len(line.starts)
        by_period = csr_array((matrix.data[entries.rows], (places, periods)), shape)
        columns = {target: by_period @ x for target, x in self.columns.items()}
        return replace(self, columns=columns, weights=weights, timeline=self.timeline and own)

    def _crossed(self, size: int) -> Population:
        """With every unit at each node of a rule for the new groups' effects."""
        from scipy.sparse import csr_array, hstack, kron

        nodes, weights = new_groups.rule_for(count := len(self.new), size)
        every, columns = np.ones((len(weights), 1)), {}
        for target, x in self.columns.items():
            no_sds = csr_array((x.shape[0] * len(weights), count))
            slopes = [kron(nodes.T, x[:, [k - count]]) for k in range(count)]
            columns[target] = hstack([kron(every, x[:, :-count]), no_sds, *slopes], format="csr")
        units = np.tile(np.arange(len(self.weights)), len(weights))
        timeline = self.timeline and self.timeline.take(units)[0]
        weights = np.outer(weights, self.weights).ravel()
        return replace(self, columns=columns, weights=weights, timeline=timeline)


def _repeated(
    predictors: Mapping[Target, Floats], timeline: Timeline, length: float, cycles: int
) -> tuple[dict[Target, Floats], Timeline]:
    """So many cycles, and then one last period with the mean rate of ageing and the mean hazard."""
    units, starts = len(timeline.sizes), timeline.starts[: timeline.sizes[0]]
    steps = {target: x.reshape(len(x), units, -1) for target, x in predictors.items()}
    log_ages = log(np.diff(starts, append=length) / length) - steps.get("aft", 0.0)
    total = np.logaddexp.reduce(log_ages, axis=-1, keepdims=True)
    means = {target: x[..., :1] for target, x in steps.items()}
    means |= {"aft": -total} if "aft" in steps else {}
    if "ph" in steps:
        means["ph"] = np.logaddexp.reduce(log_ages - total + steps["ph"], axis=-1, keepdims=True)
    found = {
        t: np.dstack([np.tile(x, cycles), means[t]]).reshape(len(x), -1) for t, x in steps.items()
    }
    starts = np.append(length * np.arange(cycles)[:, None] + starts, length * cycles)
    return found, Timeline.of_sizes(np.full(units, len(starts)), np.tile(starts, units))
