"""The deterministic search for the best regular optimum of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Density, Endpoint, Engine
from stanbath.errors import FitError
from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import SubModel, index_of, traits_of
from stanbath.families.stan_functions import log_other_tail
from stanbath.optimize import starts
from stanbath.optimize.classify import Optimum, classify, is_spike, noise
from stanbath.optimize.existence import (
    SPIKE_RATIO,
    check_estimable,
    peak_on_last_failures,
)
from stanbath.specification.problem import Problem
from stanbath.specification.statement import held_for_identification

_AT_THE_LIMIT = 36.0  # e^-36 is below the rounding error of a double
_STARTS_BY_SIZE = {1: 3, 2: 6, 3: 14, 4: 26}


@dataclass
class Search:
    """Searches on one set of rows. It remembers sub-models, which many families share."""

    _known: dict[str, Optimum | None] = field(default_factory=dict)

    def optimum(self, problem: Problem, engine: Engine) -> Optimum:
        is_plain = (
            problem.priors is None
            and FAMILIES.get(problem.family.key) is problem.family
            and problem.fixed == held_for_identification(problem.family, {})
        )
        known = self._known.get(problem.family.key) if is_plain and engine is EMBEDDED else None
        optimum = known or self._search(problem, engine, is_plain)
        if is_plain:
            self._known[problem.family.key] = optimum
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
        if is_large and best is not None:
            ends = optimise_from(density, starts.steep_starts(problem, best), ends)
        return ends

    def _starting_points(self, problem: Problem, use_submodels: bool) -> list[Floats]:
        """An even spread, and the sub-models' solutions moved a little way into the family."""
        size = problem.coordinates.size
        points = [starts.central_start(problem)]
        points += starts.spread_starts(problem, _STARTS_BY_SIZE.get(size, 8 * size))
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
            free = replace(problem, priors=None, options={}, for_draws=False)
            guesses = [starts.central_start(free), *starts.spread_starts(free, 2 * size)]
            points += list(
                to_start(free.coordinates.to_distributions(np.array(guesses)).log_params)
            )
        return points

    def _nested(self, problem: Problem) -> list[tuple[SubModel, Optimum]]:
        """Each sub-model's own optimum. They are only starts, so no compiler is kept waiting."""
        nested = []
        for sub in traits_of(problem.family).submodels:
            if sub.key not in self._known:
                family = FAMILIES[sub.key]
                held = held_for_identification(family, {})
                try:
                    self.optimum(Problem(family, problem.data, problem.rows, held), EMBEDDED)
                except FitError:
                    self._known[sub.key] = None
            if (optimum := self._known[sub.key]) is not None:
                nested.append((sub, optimum))
        return nested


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
        candidate = None if is_spike(problem, w) else classify(problem, w)
        if candidate is None or peak_on_last_failures(problem, candidate.log_params) > SPIKE_RATIO:
            highest_spike = max(highest_spike, value)
            continue
        finished.append(value)
        if candidate.value > to_beat:
            best, to_beat = candidate, candidate.value + noise(candidate.value)
    if best is None:
        raise FitError(_why_no_maximum(problem, ends))
    return replace(best, unbounded=highest_spike > best.value + 0.05)


def _why_no_maximum(problem: Problem, ends: list[Endpoint]) -> str:
    if not ends:
        hint = "check the fixed values" if problem.fixed else "it needs parameters of order 1"
        return f"Stan could not evaluate {problem.family.key} anywhere; {hint}."
    if problem.priors is None:
        return (
            f"{problem.family.key} has no regular maximum for these data: from every start, the "
            "fit grew without limit by piling probability on one time."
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
    limit = DistributionArray(FAMILIES[sub.key], optimum.log_params, log_unit)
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
    if optimum.status != "interior":
        text += f" Within {sub.key}: {optimum.explanation}"
    return Optimum(
        problem.coordinates.from_parameters_within_bounds(log_params),
        log_params,
        optimum.value,
        "boundary",
        text,
    )
