"""The deterministic search for the best regular optimum of a problem."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Density, Endpoint, Engine
from stanbath.errors import FitError
from stanbath.families.catalogue import family_of
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import (
    Family,
    SubModel,
    modes_of,
    structure_of,
    traits_of,
)
from stanbath.families.spline import SPLINE
from stanbath.optimize import starts
from stanbath.optimize.classify import Optimum, classify, is_spike
from stanbath.optimize.ends import best_optimum, optimise_from, optimum_near
from stanbath.optimize.existence import (
    check_estimable,
)
from stanbath.optimize.nesting import as_parent, embed, in_unit_of
from stanbath.optimize.regression_starts import joined, without_effects
from stanbath.optimize.structure_starts import structure_starts
from stanbath.specification.likelihood.observations import (
    Observations,
    observations_of,
    with_causes,
)
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression
from stanbath.specification.statement import held_for_identification

_STARTS_BY_SIZE = {1: 3, 2: 6, 3: 14, 4: 26}
_FAR_BELOW_LAST_TIME = 6.0  # in log time; beyond this, the usual starts miss the failures
_MOST_STARTS_OF_A_STRUCTURE = 30  # beside those from its parts
_MOST_ENDS, _MOST_ROWS_FOR_ALL_STARTS = 6, 3000  # of a regression
_SUMMING_ERROR = 1e-3


@dataclass
class Search:
    """Searches on one set of rows. It remembers sub-models, which many families share.

    `is_brief` takes fewer starts under priors, which leave a density few modes and no plateaus.
    `coarser` is the search on fewer nodes, or on a rougher subsample, whose ends this one refines.
    With an estimate from similar data as `near`, it searches widely only if that start fails.
    """

    is_brief: bool = False
    coarser: "Search | None" = None
    near: DistributionArray | None = None
    _ends: dict[tuple[object, ...], list[Floats]] = field(default_factory=dict)
    _known: dict[tuple[object, ...], Optimum | None] = field(default_factory=dict)
    _of_baselines: dict[LifeData, "Search"] = field(default_factory=dict)

    def continued(self) -> "Search":
        """For rows that differ little from these."""
        return Search(self.is_brief, self, self.near, _of_baselines=self._of_baselines)

    def rivals(self, problem: Problem, w: Floats) -> list[Floats]:
        """The log parameters of other ends that could be the best but for a subsample's error."""
        assert problem.rows.subsample
        ends = [end for end in self._ends.get(_key(problem), []) if np.abs(end - w).max() > 0.05]
        points = np.array([w, *ends[:_MOST_ENDS]])
        values, margin = problem.values(points), 20 + 5 * problem.rows.subsample.weights.mean()
        is_new = np.abs(np.diff(values)) > 1e-4
        rivals = points[1:][is_new & (values[1:] > values[0] - margin)]
        return [problem.coordinates.to_distributions(point).log_params for point in rivals]

    def optimum(self, problem: Problem, engine: Engine) -> Optimum:
        family, model = problem.family, _model_of(problem.family, problem.regression)
        is_plain = (
            problem.priors is None
            and problem.fixed == held_for_identification(family, {})
            and "cause" not in problem.rows.terms
            and not (problem.regression and problem.regression.code.varying)
        )
        known = self._known.get(model) if is_plain and engine is EMBEDDED else None
        optimum = known or self._search(problem, engine, is_plain)
        if is_plain:
            self._known[model] = optimum
        return optimum

    def _search(self, problem: Problem, engine: Engine, is_plain: bool) -> Optimum:
        if problem.priors is None and not self._rough_ends(problem):
            check_estimable(problem)
        if self.near and (optimum := optimum_near(problem, engine, self.near)):
            return optimum
        regression = problem.regression
        has_one_peak = traits_of(problem.family).single_peak and not (
            regression and (regression.design.has_ageing or regression.code.varying)
        )
        if has_one_peak and problem.priors is None:
            for w in self._rough_ends(problem) or _central_ends(problem, engine):
                optimum = classify(problem, w)
                if optimum is not None and optimum.status == "interior":
                    self._keep(problem, [(optimum.w, optimum.value)])
                    return optimum
        nested = self._nested(problem) if is_plain else []
        ends, floor = self.ends(problem, engine, is_plain), self._without_covariates(problem)
        if problem.rows.subsample:
            optima = [as_parent(problem, sub, optimum) for sub, optimum in nested]
            self._keep(problem, [*ends, *((one.w, one.value) for one in optima)])
        if floor is None:
            return best_optimum(problem, ends, nested)
        with suppress(FitError):
            ends = optimise_from(problem.on(engine), [floor.w], ends)
            # The floor may have been summed on quadrature nodes, and the groups integrated.
            if (found := best_optimum(problem, ends, nested)).value > floor.value - _SUMMING_ERROR:
                return found
        return floor

    def _without_covariates(self, problem: Problem) -> Optimum | None:
        """The one-sample maximum, as a point of a regression that can reach it."""
        regression = problem.regression
        if regression is None or problem.priors is not None:
            return None
        baseline, data = regression.baseline, regression.without_covariates
        fixed = {name: value for name, value in problem.fixed.items() if name in baseline.names}
        if any(value for name, value in problem.fixed.items() if name not in fixed):
            return None
        one = Problem(
            baseline, data, regression.once("rows without", lambda: observations_of(data, 1)), fixed
        )
        if "cause" in problem.rows.terms:
            one = replace(one, rows=with_causes(one.rows, data, modes_of(baseline)))
        try:
            search = self._of_baselines.setdefault(data, Search())
            found = search.optimum(one, EMBEDDED) if one.coordinates.size else None
        except FitError:
            return None
        floor = found and without_effects(problem, one, found)
        # Their errors differ, or the scales of their weights.
        if floor and (problem.rows.subsample or one.rows.subsample or data.is_weighted):
            return replace(floor, value=float(problem.values(floor.w[None])[0]))
        return floor

    def ends(self, problem: Problem, engine: Engine, thorough: bool = False) -> list[Endpoint]:
        """Where the optimiser ends from every start, and then from around the best end."""
        density = problem.on(engine)
        if engine is EMBEDDED:
            problem.local.load_on_both_sides()
        rough = self._rough_ends(problem)
        if rough and thorough and not _is_integrated(problem):
            rough = rough + self._from_submodels(problem)
        ends = (
            optimise_from(density, rough)
            if rough
            else self._from_every_start(problem, density, thorough)
        )
        self._keep(problem, ends)
        return ends

    def _rough_ends(self, problem: Problem) -> list[Floats]:
        return self.coarser._ends.get(_key(problem), []) if self.coarser else []

    def _keep(self, problem: Problem, ends: list[Endpoint]) -> None:
        if problem.rows.compressed:
            regular = [
                w for w, _ in sorted(ends, key=lambda end: -end[1]) if not is_spike(problem, w)
            ]
            self._ends[_key(problem)] = regular[
                : _MOST_ENDS * (1 if _is_integrated(problem) else 2)
            ]

    def _from_every_start(
        self, problem: Problem, density: Density, thorough: bool
    ) -> list[Endpoint]:
        baseline = problem.family
        is_large = sum(j < len(baseline.names) for j in problem.coordinates.free) > 2
        ends = optimise_from(density, self._starting_points(problem, thorough or is_large))
        best = next((w for w, _ in ends if not is_spike(problem, w)), None)
        if is_large and best is not None and baseline is not SPLINE:
            ends = optimise_from(density, starts.steep_starts(problem, best), ends)
        return ends

    def _starting_points(self, problem: Problem, use_submodels: bool) -> list[Floats]:
        """An even spread, and the sub-models' solutions moved a little way into the family."""
        if joint := problem.joint_prior:
            return list(joint.mixture.centres)
        if problem.regression:
            return self._from_one_sample(problem, use_submodels)
        size = problem.coordinates.size
        points = [starts.central_start(problem)]
        count = _STARTS_BY_SIZE.get(size, 8 * size)
        if structure_of(problem.family):
            points += structure_starts(problem, partial(self._fit_part, problem))
            count = min(count, 2 if problem.family is SPLINE else _MOST_STARTS_OF_A_STRUCTURE)
        if self.is_brief and problem.priors is not None:
            count, use_submodels = min(count, 2 * size - 2) or 1, False
        points += starts.spread_starts(problem, count)
        points += starts.balanced_starts(problem, points[:3])
        points += self._from_submodels(problem) if use_submodels else []
        to_start = problem.coordinates.from_parameters_within_bounds
        if problem.priors:
            coordinates = problem.coordinates
            log_published = coordinates.to_distributions(points[0]).log_published
            for j, entry in enumerate(problem.entries):
                if entry.prior:
                    log_published[j] = entry.typical()
            log_params = change_unit(problem.family, log_published, coordinates.log_unit)
            points.append(to_start(log_params))
        if problem.coordinates.bounded:
            # The middle of a wide prior says nothing of where the data are.
            points += _starts_of(
                replace(problem, priors=None, options={}, for_draws=False), problem
            )
        if problem.rows.centre < -_FAR_BELOW_LAST_TIME and not structure_of(problem.family):
            points += _starts_of(replace(problem, at_typical_failure=True), problem)
        return points

    def _from_submodels(self, problem: Problem) -> list[Floats]:
        points, to_start = [], problem.coordinates.from_parameters_within_bounds
        for sub, optimum in self._nested(problem):
            if sub.kind == "interior":
                points.append(to_start(embed(problem, sub, optimum, 0)))
            else:
                near, nearer = (to_start(embed(problem, sub, optimum, d)) for d in (1, 4))
                points += [near, nearer, *starts.steep_starts(problem, near)]
        return points

    def _from_one_sample(self, problem: Problem, use_submodels: bool) -> list[Floats]:
        """The baseline's many starts are run without covariates, and only their ends with them."""
        regression, one = problem.regression, problem.as_one_sample()
        assert regression is not None
        points = [starts.central_start(one)]
        if one.coordinates.size:
            alone = self._of_baselines.setdefault(regression.equivalent, Search(self.is_brief))
            points += [w for w, _ in alone.ends(one, EMBEDDED) if not is_spike(one, w)][:_MOST_ENDS]
        is_cheap = problem.rows.size < _MOST_ROWS_FOR_ALL_STARTS and not regression.group_on
        if one.coordinates.size and is_cheap and not self.is_brief:
            points += starts.spread_starts(one, min(4 * one.coordinates.size, 16))
        points = joined(problem, one, points) + joined(problem, one, points[:2], is_piloted=False)
        has_submodels = use_submodels and problem.priors is None and not regression.code.varying
        return points + (self._from_submodels(problem) if has_submodels else [])

    def _nested(self, problem: Problem) -> list[tuple[SubModel, Optimum]]:
        """Each sub-model's own optimum. They are only starts, so no compiler is kept waiting."""
        subs = () if "cause" in problem.rows.terms else traits_of(problem.family).submodels
        found = []
        for sub in subs:
            inner = problem.regression.of(family_of(sub)) if problem.regression else None
            found.append((sub, self._plain(family_of(sub), problem.data, problem.rows, inner)))
        return [(sub, optimum) for sub, optimum in found if optimum is not None]

    def _plain(
        self,
        family: Family,
        data: LifeData,
        rows: Observations,
        regression: Regression | None = None,
    ) -> Optimum | None:
        if (model := _model_of(family, regression)) not in self._known:
            held = held_for_identification(family, {})
            try:
                self.optimum(Problem(family, data, rows, held, regression=regression), EMBEDDED)
            except FitError:
                self._known[model] = None
        return self._known[model]

    def _fit_part(
        self, problem: Problem, family: Family, data: LifeData, *, roughly: bool = False
    ) -> Floats | None:
        is_same = data is problem.data and "cause" not in problem.rows.terms
        search, rows = (self, problem.rows) if is_same else (Search(), observations_of(data, 1))
        optimum = (_rough_optimum if roughly else search._plain)(family, data, rows)
        return None if optimum is None else in_unit_of(problem, family, optimum, rows)


def _is_integrated(problem: Problem) -> bool:
    return bool(problem.regression and problem.regression.group_on)


def _model_of(family: Family, regression: Regression | None) -> tuple[object, ...]:
    return family, regression and regression.design


def _key(problem: Problem) -> tuple[object, ...]:
    priors = None if problem.priors is None else tuple(problem.priors.items())
    return (
        _model_of(problem.family, problem.regression),
        problem.for_draws,
        priors,
        *problem.fixed.items(),
    )


def _central_ends(problem: Problem, engine: Engine) -> list[Floats]:
    # Only the time scale of the rows matters here.
    one = problem.baseline_on(problem.data, problem.rows) if problem.regression else problem
    points = joined(problem, one, [starts.central_start(one)])
    return [w for w, _ in optimise_from(problem.on(engine), points)]


def _starts_of(other: Problem, problem: Problem) -> list[Floats]:
    """A few starts from other coordinates for the same parameters."""
    guesses = [
        starts.central_start(other),
        *starts.spread_starts(other, 2 * other.coordinates.size),
    ]
    log_params = other.coordinates.to_distributions(np.array(guesses)).log_params
    return list(problem.coordinates.from_parameters_within_bounds(log_params))


def _rough_optimum(family: Family, data: LifeData, rows: Observations) -> Optimum | None:
    """The best end of a few starts, which is good enough to be a start itself."""
    problem = Problem(family, data, rows, held_for_identification(family, {}))
    points = [starts.central_start(problem)]
    if not traits_of(family).single_peak:
        points += starts.spread_starts(problem, problem.coordinates.size)
    for w, value in optimise_from(problem.bind(EMBEDDED), points) if data.n_failures else ():
        if not is_spike(problem, w):
            return Optimum(w, problem.coordinates.to_distributions(w).log_params, value, "interior")
    return None
