"""Point estimates by Stan's optimiser: maximum likelihood, MAP and minimum distance."""

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import with_covariates
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.optimize import existence
from stanbath.optimize.classify import Optimum
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE, ROUNDED_FOR_SEARCH, settle_kinks
from stanbath.optimize.matching import matched_near
from stanbath.optimize.newton import quadratic_at
from stanbath.optimize.prepared import Attempt, PreparedData
from stanbath.optimize.record import DISTANCE_METHODS, Run
from stanbath.optimize.sandwich import sandwich_factor
from stanbath.optimize.search import Search
from stanbath.optimize.structure_checks import is_unbounded
from stanbath.specification.binding import bound_to
from stanbath.specification.likelihood.distance import distance
from stanbath.specification.likelihood.observations import Observations, observations_of
from stanbath.specification.parameters.labels import relabelled
from stanbath.specification.problem import Problem
from stanbath.specification.statement import (
    Specification,
    build_problem,
    covariates_needed,
    regression_of,
    rows_of,
)


@dataclass(frozen=True)
class Solution:
    """An optimum, without the errors and warnings that a bootstrap has no use for."""

    problem: Problem
    optimum: Optimum
    distributions: DistributionArray
    loglik: float
    objective: float
    kinks: tuple[str, ...] = ()
    resolution: int = 0
    compression_error: float = 0.0


def point_problem(run: Run, method: str) -> Problem:
    """For work around an estimate. That reaches further out, so a subsample is made larger."""
    model, data = run.model, run.data
    if method in DISTANCE_METHODS:
        return build_problem(model, data, distance(data, method).rows, False)
    rows = rows_of(model, data, run.resolution)
    rows = rows_of(model, data, 4 * run.resolution) if rows.subsample else rows
    return matched_near(
        build_problem(model, data, rows, method == "map"), run.distributions.log_params
    )


def estimate(model: Specification, prepared: PreparedData, method: str, engine: Engine) -> Solution:
    data = prepared.data
    if method in DISTANCE_METHODS:
        if regression_of(model):
            raise FitError("Minimum distance cannot use covariates. Use maximum likelihood.")
        refuse_weights(data, "Minimum distance", "Use maximum likelihood.")
        existence.check_estimable(build_problem(model, data, observations_of(data, 1), False))
        criterion = distance(data, method)
        problem = build_problem(model, data, criterion.rows, False)
        found = _solve(model, problem, Search(near=prepared.near), engine, prepared)
        optimum = replace(found.optimum, unbounded=False)
        return replace(found, optimum=optimum, objective=criterion.objective(optimum.value))

    def attempt(rows: Observations, search: Search) -> Attempt[Solution | None]:
        problem = build_problem(model, data, rows, method == "map")
        if rows.subsample and not rows.subsample.is_matched:
            smooth = (
                problem.with_options(peak_rounding=ROUNDED_FOR_SEARCH)
                if problem.priors
                else problem
            )
            return Attempt(None, problem, search.optimum(smooth, EMBEDDED).w, np.inf)
        found = _solve(model, problem, search, engine, prepared)
        if not problem.rows.compressed:
            return Attempt(found, problem, found.optimum.w, 0.0)
        summed = found.objective
        if method == "map":
            likelihood = problem.with_options(use_priors=0).unbounded()
            summed = float(likelihood.values(found.optimum.w[None])[0])
        error = found.loglik - summed
        found = replace(found, objective=found.objective + error)
        return Attempt(found, problem, found.optimum.w, abs(error) / problem.weight_unit)

    last, resolution = prepared.refine_until_exact(model, attempt)
    assert last.result is not None  # only a rough subsample gives none
    found = last.result
    if method == "mle" and found.problem.coordinates.size:
        found = replace(found, optimum=_mark_known_flaws(found.problem, found.optimum))
    return replace(found, resolution=resolution, compression_error=last.error)


def reestimate(
    model: Specification,
    data: LifeData,
    method: str,
    engine: Engine,
    near: DistributionArray | None = None,
) -> Solution:
    """For simulated data, which may have covariates that this model does not use."""
    data = with_covariates(data, covariates_needed(model))
    model = bound_to(model, data) if regression_of(model) else model
    return estimate(model, PreparedData(data, near=near), method, engine)


def _solve(
    model: Specification, problem: Problem, search: Search, engine: Engine, prepared: PreparedData
) -> Solution:
    coordinates = problem.coordinates
    kinks: list[int] = []
    if coordinates.size == 0:
        w = np.empty(0)
        # Stan needs a parameter, so it gets one that moves nothing.
        value = problem.bind(engine, w, np.empty((0, 1))).gradient(np.zeros(1))[0]
        optimum = Optimum(w, coordinates.to_distributions(w).log_params, value, "interior")
    elif problem.priors is None:
        optimum = search.optimum(problem, engine)
    else:
        optimum = search.optimum(problem.with_options(peak_rounding=ROUNDED_FOR_SEARCH), engine)
        optimum, kinks = settle_kinks(problem, optimum)
    log_params = relabelled(model, optimum.log_params, problem.priors is not None)
    distributions = coordinates.distributions(log_params)
    loglik = float(prepared.log_likelihood(model, distributions, problem.rows))
    names = tuple(coordinates.names[i] for i in kinks)
    return Solution(
        problem, optimum, distributions, loglik, optimum.value * problem.weight_unit, names
    )


def _mark_known_flaws(problem: Problem, optimum: Optimum) -> Optimum:
    is_known = existence.has_spike(problem) or is_unbounded(problem)
    if problem.regression and not is_known and existence.can_spike(problem):
        is_known = existence.has_spike(problem.as_one_sample(optimum.log_params))
    optimum = replace(optimum, unbounded=optimum.unbounded or is_known)
    times = existence.inspection_times(problem)
    if times is not None and times < problem.coordinates.size:
        return replace(
            optimum,
            status="ridge",
            peak=None,
            explanation=f"The data identify only the survival at {times} inspection times, which "
            f"is too few for {problem.coordinates.size} parameters.",
        )
    return optimum


def error_factor(model: Specification, found: Solution, engine: Engine) -> Floats | None:
    """A matrix A such that A A' is the covariance of the log parameters, where that has meaning."""
    problem, peak = found.problem, found.optimum.peak
    if peak is None or "position" in problem.rows.terms:
        return None
    if found.kinks:
        problem = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
    if found.kinks or engine is not EMBEDDED:
        peak = quadratic_at(problem.on(engine).gradient, peak.w, peak)
        if peak is None or peak.curvatures[0] <= 0:
            return None
    steps = 1e-4 * peak.spread.T
    moved = problem.coordinates.to_distributions(peak.w + np.stack([steps, -steps])).log_params
    moved = relabelled(model, moved, problem.priors is not None)
    slopes = (moved[0] - moved[1]).T / (2 * np.linalg.norm(steps, axis=1))
    factor = slopes / np.sqrt(peak.curvatures * problem.weight_unit)
    if problem.data.is_weighted and problem.priors is None:
        return sandwich_factor(found.distributions, problem.data, factor)
    return factor
