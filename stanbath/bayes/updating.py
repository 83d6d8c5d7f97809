"""Makes a posterior into the prior of a later fit, and checks that fit against it."""

from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes import mixture_fitting
from stanbath.bayes.evidence import log_target
from stanbath.bayes.importance import effective_size
from stanbath.bayes.mixture_fitting import LogDensity
from stanbath.bayes.modes import density_of_w, integrated_problem, posterior_problem
from stanbath.cores import one_blas_thread
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.joint_prior import (
    COORDINATE_OPTIONS,
    JointPrior,
    joint_prior_in,
)
from stanbath.specification.parameters.student_mixture import StudentMixture
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification, regression_of

_DRAWS_PER_PARAMETER = 20
_MOST_TERMS = 30_000  # with more, the thousands of exact densities would take minutes
_NODES_PER_GROUP = 15
_DRAWS_CHECKED = 1000
_LARGEST_SHIFT = 0.15  # in posterior sds
_CONFLICT = 3.3  # a normal score, which is passed once in 1,000 times


def joint_prior_from(
    model: Specification, data: LifeData, draws: DistributionArray, is_edited: bool
) -> JointPrior:
    """`model` is bound to its data. An edited program has priors that only Stan knows."""
    regression = regression_of(model)
    if regression and regression.moves_threshold:
        raise FitError(
            "Where covariates or groups move a threshold, every earlier failure bounds it, and no "
            "smooth prior can say so. Fit all the data together."
        )
    problem = _problem_of(model, data)
    own, size = problem.coordinates, problem.coordinates.size
    if (count := int(np.prod(draws.shape))) < (needed := max(200, _DRAWS_PER_PARAMETER * size)):
        raise FitError(f"As a prior, this posterior needs {needed:,} draws, and it has {count:,}.")
    joint = JointPrior(
        model,
        data,
        StudentMixture(np.zeros(1), np.zeros((1, size)), np.eye(size)[None], np.ones(1)),
        problem.log_anchor,
        {name: getattr(own, name) for name in COORDINATE_OPTIONS},
        {entry.name: entry.range for entry in problem.entries if entry.range},
    )
    exact = None if is_edited else _exact_density(joint, draws)
    w = _coordinates_of(coordinates_of_prior(joint), draws)
    if not np.isfinite(w).all() or np.linalg.matrix_rank(np.cov(w.T), hermitian=True) < size:
        raise FitError("Those draws do not vary in every parameter, so they cannot be a prior.")
    mixture, distance = mixture_fitting.fitted_mixture(w, exact)
    return replace(joint, mixture=mixture, distance=float(distance), has_density=bool(exact))


def _problem_of(model: Specification, data: LifeData) -> Problem:
    prepared = PreparedData(data)
    return density_of_w(model, prepared, prepared.rows(model, 1))


@lru_cache(maxsize=4)
def coordinates_of_prior(joint: JointPrior) -> Coordinates:
    """Those of its mixture. A later fit's differ only in their time unit and a threshold's cap."""
    problem = _problem_of(joint.model, joint.data)
    return replace(problem, priors=dict.fromkeys(problem.coordinates.names, joint)).coordinates


def _coordinates_of(coordinates: Coordinates, draws: DistributionArray) -> Floats:
    log_params = draws.without_effects().as_column().log_params[:, 0]
    shift = coordinates.log_unit - draws.log_unit
    return coordinates.from_parameters(change_unit(draws.family, log_params, shift))


def _exact_density(joint: JointPrior, near: DistributionArray) -> LogDensity | None:
    """That of the earlier posterior, if it can be computed quickly. It is accurate `near` these.

    The earlier fit's own coordinates differ from the mixture's by steps whose Jacobian is 1.
    """
    model, regression = joint.model, regression_of(joint.model)
    if regression and regression.is_only_sampled:
        return None
    prepared, near = PreparedData(joint.data), near.without_effects()
    if regression and regression.group_on:
        if len(joint.data.count) * _NODES_PER_GROUP > _MOST_TERMS:
            return None
        problem = integrated_problem(model, joint.data, near)[0]
    else:
        problem = posterior_problem(model, prepared, prepared.first_resolution(model), near)
    if problem.rows.size > _MOST_TERMS:
        return None
    coordinates, before = coordinates_of_prior(joint), joint_prior_in(model.priors)
    # So the errors of a series of updates do not add up.
    error_before = _error_of(before, near) if before and before.has_density else None

    def log_density(w: Floats) -> Floats:
        with np.errstate(all="ignore"):
            drawn = coordinates.to_distributions(w)
            values = log_target(model, problem, _coordinates_of(problem.coordinates, drawn))
            values = values + error_before(drawn) if error_before else values
        return np.where(values < np.inf, values, -np.inf)

    return log_density


def _error_of(joint: JointPrior, near: DistributionArray) -> "_Error | None":
    exact = _exact_density(joint, _as_earlier(joint, near))
    return exact and _Error(joint, exact)


def _as_earlier(joint: JointPrior, draws: DistributionArray) -> DistributionArray:
    coordinates = coordinates_of_prior(joint)
    return coordinates.to_distributions(_coordinates_of(coordinates, draws))


class _Error:
    """The log of the earlier posterior's density over that of its mixture, less a constant."""

    def __init__(self, joint: JointPrior, exact: LogDensity) -> None:
        self._mixture, self._exact = joint.mixture, exact
        self._coordinates = coordinates_of_prior(joint)

    def __call__(self, draws: DistributionArray) -> Floats:
        w = _coordinates_of(self._coordinates, draws)
        return self._exact(w) - self._mixture.log_density(w)


def remarks_on_update(joint: JointPrior, draws: DistributionArray) -> tuple[list[str], list[str]]:
    """Warnings and notes: whether the prior holds, and is accurate, where these draws fell."""
    sets = draws.without_effects().as_column().log_params[:, 0]
    draws = draws.with_params(sets[:: -(-len(sets) // _DRAWS_CHECKED)])
    coordinates = coordinates_of_prior(joint)
    w = _coordinates_of(coordinates, draws)
    with one_blas_thread():
        warnings = _conflict(joint, w, coordinates.names)
        if not (joint.has_density and (error := _error_of(joint, draws))):
            return warnings, []
        logs = np.fmax(error(draws), -1e300)
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    weights /= weights.sum()
    z = (w - w.mean(axis=0)) / np.maximum(w.std(axis=0), 1e-300)
    shift = np.abs(np.einsum("n,nj->j", weights, z)).max()
    if shift < _LARGEST_SHIFT and effective_size(weights) > len(weights) / 2:
        note = (
            "With the exact earlier posterior in place of its approximation, no posterior mean "
            f"would move by more than {max(shift, 0.01):.2f} posterior sd."
        )
        return warnings, [note]
    warning = (
        "These draws lie where the prior approximates the earlier posterior poorly. With the exact "
        f"one, a posterior mean would move by {shift:.2f} posterior sd or more. Fit all the data "
        "together."
    )
    return [*warnings, warning], []


def _conflict(joint: JointPrior, w: Floats, names: list[str]) -> list[str]:
    """On the prior's normal scores, a posterior mean has the variance that the data removed."""
    prior = np.sort(joint.mixture.draw(20_000, np.random.default_rng(0)), axis=0)
    ranks = np.column_stack([np.searchsorted(*pair) for pair in zip(prior.T, w.T, strict=True)])
    scores = np.vectorize(NormalDist().inv_cdf)((ranks + 0.5) / (len(prior) + 1))
    surprise = np.abs(scores.mean(axis=0)) / np.sqrt(np.maximum(1 - scores.var(axis=0), 0.3))
    warning = (
        f"The new data conflict with the earlier posterior, most of all in "
        f"{names[int(surprise.argmax())]}. Check that they have the same time unit, and that they "
        "are of the same population."
    )
    return [warning] * bool(surprise.max() > _CONFLICT)
