"""The deterministic search for the best regular optimum of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Density, Endpoint, Engine
from stanbath.errors import FitError
from stanbath.families.catalogue import FAMILIES, family_of
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import Family, SubModel, index_of, kinds_in, structure_of, traits_of
from stanbath.families.spline import SPLINE
from stanbath.families.stan_functions import log_other_tail
from stanbath.optimize import starts
from stanbath.optimize.classify import Optimum, classify, is_spike, noise
from stanbath.optimize.clusters import narrow_parts
from stanbath.optimize.existence import (
    SPIKE_RATIO,
    check_estimable,
    peak_on_last_failures,
)
from stanbath.optimize.structure_checks import RISES_TO_FIRST_FAILURE, modes_that_can_spike
from stanbath.optimize.structure_starts import structure_starts
from stanbath.specification.problem import Problem
from stanbath.specification.rows import Rows, likelihood_rows
from stanbath.specification.statement import held_for_identification

_AT_THE_LIMIT = 36.0  # e^-36 is below the rounding error of a double
_STARTS_BY_SIZE = {1: 3, 2: 6, 3: 14, 4: 26}
_FAR_BELOW_LAST_TIME = 6.0  # in log time; beyond this, the usual starts miss the failures
_MOST_STARTS_OF_A_STRUCTURE = 30  # beside those from its parts


@dataclass
class Search:
    """Searches on one set of rows. It remembers sub-models, which many families share.

    `is_brief` takes fewer starts under priors, which leave a density few modes and no plateaus.
    """

    is_brief: bool = False
    _known: dict[Family, Optimum | None] = field(default_factory=dict)

    def optimum(self, problem: Problem, engine: Engine) -> Optimum:
        family = problem.family
        is_plain = (
            problem.priors is None
            and problem.fixed == held_for_identification(family, {})
            and "cause" not in problem.rows.blocks
        )
        known = self._known.get(family) if is_plain and engine is EMBEDDED else None
        optimum = known or self._search(problem, engine, is_plain)
        if is_plain:
            self._known[family] = optimum
        return optimum

    def _search(self, problem: Problem, engine: Engine, is_plain: bool) -> Optimum:
        if problem.priors is None:
            check_estimable(problem)
        if traits_of(problem.family).single_peak and problem.priors is None:
            for w, _ in optimise_from(problem.on(engine), [starts.central_start(problem)]):
                optimum = classify(problem, w)
                if optimum is not None and optimum.status == "interior":
                    return optimum
        nested = self._nested(problem) if is_plain else []
        return _choose(problem, self.ends(problem, engine, is_plain), nested)

    def ends(self, problem: Problem, engine: Engine, thorough: bool = False) -> list[Endpoint]:
        """Where the optimiser ends from every start, and then from around the best end."""
        is_large = problem.coordinates.size > 2
        density = problem.on(engine)
        if engine is EMBEDDED:
            problem.local.load_on_both_sides()
        ends = optimise_from(density, self._starting_points(problem, thorough or is_large))
        best = next((w for w, _ in ends if not is_spike(problem, w)), None)
        if is_large and best is not None and problem.family is not SPLINE:
            ends = optimise_from(density, starts.steep_starts(problem, best), ends)
        return ends

    def _starting_points(self, problem: Problem, use_submodels: bool) -> list[Floats]:
        """An even spread, and the sub-models' solutions moved a little way into the family."""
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
        to_start = problem.coordinates.from_parameters_within_bounds
        for sub, optimum in self._nested(problem) if use_submodels else []:
            if sub.kind == "interior":
                points.append(to_start(_embed(problem, sub, optimum, 0)))
            else:
                near, nearer = (to_start(_embed(problem, sub, optimum, d)) for d in (1, 4))
                points += [near, nearer, *starts.steep_starts(problem, near)]
        if problem.priors:
            coordinates = problem.coordinates
            log_published = coordinates.to_distributions(points[0]).log_published
            for j, block in enumerate(problem.layout):
                if block.prior:
                    log_published[j] = block.typical()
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

    def _nested(self, problem: Problem) -> list[tuple[SubModel, Optimum]]:
        """Each sub-model's own optimum. They are only starts, so no compiler is kept waiting."""
        subs = () if "cause" in problem.rows.blocks else traits_of(problem.family).submodels
        found = [(sub, self._plain(family_of(sub), problem.data, problem.rows)) for sub in subs]
        return [(sub, optimum) for sub, optimum in found if optimum is not None]

    def _plain(self, family: Family, data: LifeData, rows: Rows) -> Optimum | None:
        if family not in self._known:
            try:
                self.optimum(
                    Problem(family, data, rows, held_for_identification(family, {})), EMBEDDED
                )
            except FitError:
                self._known[family] = None
        return self._known[family]

    def _fit_part(
        self, problem: Problem, family: Family, data: LifeData, *, roughly: bool = False
    ) -> Floats | None:
        is_same = data is problem.data and "cause" not in problem.rows.blocks
        search, rows = (self, problem.rows) if is_same else (Search(), likelihood_rows(data, 1))
        optimum = (_rough_optimum if roughly else search._plain)(family, data, rows)
        return None if optimum is None else _in_unit_of(problem, family, optimum, rows)


def _starts_of(other: Problem, problem: Problem) -> list[Floats]:
    """A few starts from other coordinates for the same parameters."""
    guesses = [
        starts.central_start(other),
        *starts.spread_starts(other, 2 * other.coordinates.size),
    ]
    log_params = other.coordinates.to_distributions(np.array(guesses)).log_params
    return list(problem.coordinates.from_parameters_within_bounds(log_params))


def _rough_optimum(family: Family, data: LifeData, rows: Rows) -> Optimum | None:
    """The best end of a few starts, which is good enough to be a start itself."""
    problem = Problem(family, data, rows, held_for_identification(family, {}))
    points = [starts.central_start(problem)]
    if not traits_of(family).single_peak:
        points += starts.spread_starts(problem, problem.coordinates.size)
    for w, value in optimise_from(problem.bind(EMBEDDED), points) if data.n_failures else ():
        if not is_spike(problem, w):
            return Optimum(w, problem.coordinates.to_distributions(w).log_params, value, "interior")
    return None


def _in_unit_of(problem: Problem, family: Family, optimum: Optimum, rows: Rows) -> Floats:
    """The log parameters of a part that was fitted to these rows, in the structure's unit."""
    log_unit = rows.log_reference if family.scale_free else 0.0
    return change_unit(family, optimum.log_params, problem.coordinates.log_unit - log_unit)


def optimise_from(
    density: Density, points: list[Floats], known: Sequence[Endpoint] = ()
) -> list[Endpoint]:
    """Where Stan's optimiser ends from each point, highest first, without repeats."""
    found = density.optimise([point for point in points if np.isfinite(point).all()])
    ends = [*known, *(end for end in found if end and np.isfinite(end[1]))]
    distinct: list[Endpoint] = []
    for w, value in sorted(ends, key=lambda end: -end[1]):
        if not any(v - value < 1e-4 and np.abs(u - w).max() < 0.05 for u, v in distinct):
            distinct.append((w, value))
    return distinct


def _embed(problem: Problem, sub: SubModel, optimum: Optimum, far: float) -> Floats:
    if sub.family:
        return np.array(sub.embed(far, *_in_unit_of(problem, sub.family, optimum, problem.rows)))
    log_params = np.array(sub.embed(far, *optimum.log_params), dtype=float)
    if not FAMILIES[sub.key].scale_free:  # its parameters refer to the data's own unit
        log_params = change_unit(problem.family, log_params, problem.coordinates.log_unit)
    return log_params


def _choose(
    problem: Problem, ends: list[Endpoint], nested: list[tuple[SubModel, Optimum]]
) -> Optimum:
    """The best regular end, unless a sub-model does as well."""
    best, to_beat = None, -np.inf
    for sub, optimum in sorted(nested, key=lambda pair: pair[0].kind == "interior"):
        # A tie goes to a sub-model at an edge, but to the family itself against one inside it.
        margin = noise(optimum.value) * (-1 if sub.kind == "interior" else 1)
        if optimum.value + min(margin, 0) > to_beat:
            best, to_beat = _as_parent(problem, sub, optimum), optimum.value + margin
    highest_spike = -np.inf
    finished: list[float] = []
    for w, value in ends:
        # L-BFGS may stop short on a ridge, so ends a little below the best are finished too.
        if value < to_beat - 0.05 or len(finished) == 4:
            break
        if value < to_beat and any(abs(value - seen) < 1e-4 for seen in [to_beat, *finished]):
            continue
        candidate = (
            None if is_spike(problem, w) or _is_cluster(problem, w) else classify(problem, w)
        )
        if (
            candidate is None
            or peak_on_last_failures(problem, candidate.log_params) > SPIKE_RATIO
            or _is_cluster(problem, candidate.w)
        ):
            highest_spike = max(highest_spike, value)
            continue
        finished.append(value)
        if candidate.value > to_beat:
            best, to_beat = candidate, candidate.value + noise(candidate.value)
    if best is None:
        raise FitError(_why_no_maximum(problem, ends))
    return replace(best, unbounded=highest_spike > best.value + 0.05)


def _is_cluster(problem: Problem, w: Floats) -> bool:
    if problem.priors is not None or "mixture" not in kinds_in(problem.family):
        return False
    parts = narrow_parts(problem.coordinates.to_distributions(w), problem.data)
    return any(part.is_spike for part in parts)


def _why_no_maximum(problem: Problem, ends: list[Endpoint]) -> str:
    if not ends:
        hint = "check the fixed values" if problem.fixed else "it needs parameters of order 1"
        return f"Stan could not evaluate {problem.family.key} anywhere; {hint}."
    if problem.priors is None:
        return (
            f"{problem.family.key} has no regular maximum for these data: from every start, the "
            "fit grew without limit by piling probability on one time."
        ) + "".join(
            f" Mode {mode!r} has no sure failure before the last time; fix its shape, give it the "
            "exponential, or use `sample`."
            for mode in modes_that_can_spike(problem)
            if problem.data.modes
        )
    return (
        "The posterior has no regular mode: its density grows without limit towards a boundary. "
        "A gamma prior with a shape below 1, which is infinite at 0, does this to a parameter "
        "that the data hardly determine. Use `sample`, or a more informative prior."
    )


def _at_limit(problem: Problem, sub: SubModel, optimum: Optimum) -> Floats:
    """Log parameters so far towards a limit that they give the sub-model's law at all the data.

    How far that is depends on the data: an outlier may have a cumulative hazard of e^40.
    """
    family, log_unit = problem.family, problem.coordinates.log_unit
    inner = family_of(sub)
    limit = DistributionArray(inner, _in_unit_of(problem, inner, optimum, problem.rows), log_unit)
    log_times = np.log(problem.data.time_range)
    wanted, best, least_error = limit.log_cumhaz(log_times), None, np.inf
    for far in _AT_THE_LIMIT * 2.0 ** np.arange(5):
        distributions = DistributionArray(family, _embed(problem, sub, optimum, far), log_unit)
        if exponent := traits_of(family).exponent:
            # Near the Frechet law the exponent magnifies the rounding in a limit, so it is reset
            # to give the sub-model's CDF at the reference time.
            goal, had = (
                log_other_tail(x.log_cumhaz(np.array([log_unit])))[0]
                for x in (limit, distributions)
            )
            distributions.log_params[index_of(family, exponent)] += goal - had
        with np.errstate(invalid="ignore"):
            error = np.nan_to_num(np.abs(distributions.log_cumhaz(log_times) - wanted)).max()
        if best is None or error < least_error / 100:  # a smaller gain may be luck in rounding
            best, least_error = distributions.log_params, error
        if least_error < 1e-6:
            break
    assert best is not None
    return best


def _as_parent(problem: Problem, sub: SubModel, optimum: Optimum) -> Optimum:
    if sub.kind == "limit":
        log_params = _at_limit(problem, sub, optimum)
    else:
        log_params = _embed(problem, sub, optimum, -LOG_ZERO if sub.kind == "zero" else 0.0)
    text = {
        "zero": f"The best fit is on the boundary {sub.where}, where the model is {sub.key}.",
        "limit": f"There is no maximum inside the parameter space: the fit improves as "
        f"{sub.where}, towards {sub.key}. The values shown lie near that limit.",
        "interior": f"No regular maximum beats the sub-model {sub.key}, so the fit is held at "
        f"{sub.where}.",
    }[sub.kind]
    if kinds_in(problem.family)[:1] == ["threshold"]:
        ahead = problem.coordinates.from_parameters_within_bounds(log_params)
        ahead[-1] = -8
        if problem.maximise_holding([len(ahead) - 1], ahead)[1] > optimum.value:
            text = f"{RISES_TO_FIRST_FAILURE} The fit is held at 0, where the model is {sub.key}."
    if optimum.status != "interior":
        text += f" Within {sub.key}: {optimum.explanation}"
    return Optimum(
        problem.coordinates.from_parameters_within_bounds(log_params),
        log_params,
        optimum.value,
        "boundary",
        text,
    )
