"""Starts for a regression, from points of its baseline's search on one sample."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.optimize.classify import Optimum
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.problem import Problem

_NO_SPREAD = -17.0  # the log of an sd that does nothing


def joined(
    problem: Problem, one: Problem, points: list[Floats], *, is_piloted: bool = True
) -> list[Floats]:
    """`points` are coordinates of `one`. They get the pilot's coefficients, or else zeros."""
    coordinates = problem.coordinates
    if not isinstance(coordinates, RegressionCoordinates):
        return points
    regression = coordinates.regression
    at_mean = np.tile(regression.pilot_params * is_piloted, (len(points), 1))
    at_mean[:, : regression.size] = one.coordinates.to_distributions(np.array(points)).log_published
    if regression.group_on:
        at_mean[:, regression.sd_column] = typical_log_sd(one.rows, regression.group_on)
    held = [
        j
        for j, entry in enumerate(problem.entries)
        if entry.fixed is not None and entry.role != "family"
    ]
    at_mean[:, held] = coordinates.log_fixed[held]
    return list(coordinates.from_parameters_within_bounds(coordinates.to_origin(at_mean)))


def typical_log_sd(rows: Observations, group_on: str) -> float:
    """Where a random intercept's sd starts."""
    return float(np.log(0.5 * ((rows.spread or 1.0) if group_on == "aft" else 1.0)))


def without_effects(problem: Problem, one: Problem, optimum: Optimum) -> Optimum:
    """The optimum of `one`, which has no covariates, with every coefficient at 0."""
    assert problem.regression is not None
    log_params = np.zeros(problem.layout.size)
    log_params[: problem.regression.size] = one.coordinates.distributions(
        optimum.log_params
    ).log_published
    if problem.regression.group_on:
        log_params[problem.regression.sd_column] = _NO_SPREAD
    text = "No regular maximum beats the fit without covariates, so their effects are held at 0."
    w = problem.coordinates.from_parameters_within_bounds(log_params)
    return Optimum(w, log_params, optimum.value, "boundary", text, unbounded=True)
