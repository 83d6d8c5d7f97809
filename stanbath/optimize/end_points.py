"""Finishes an AFT fit that runs towards a distribution with an end point.

There the likelihood has a sharp edge along each unit that could be the last or the first. The
usual coordinates cross it at an angle, and an optimiser stalls. Those that are anchored on that
unit run along it, as they do for one sample.
"""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.spline import SPLINE
from stanbath.optimize.classify import Optimum, classify, noise
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression

_MOST_ROUNDS = 4


def classify_to_the_end(problem: Problem, w: Floats) -> Optimum | None:
    """As `classify`, which gives None for a spike."""
    found = classify(problem, w)
    for _ in range(_MOST_ROUNDS):
        if found is None or found.status != "boundary":
            break
        if (anchored := on_last_unit(problem, found.log_params)) is problem:
            break
        start = anchored.coordinates.from_parameters_within_bounds(found.log_params)
        further = classify(anchored, start)
        if further is None:
            return None
        if further.value < found.value + 100 * noise(found.value):
            break
        w = problem.coordinates.from_parameters_within_bounds(further.log_params)
        found = replace(further, w=w) if further.status == "boundary" else classify(problem, w)
    return found


def on_last_unit(problem: Problem, log_params: Floats) -> Problem:
    """The same likelihood in those coordinates, or the problem itself if it has no use for them."""
    data, regression = problem.data, problem.regression
    if problem.priors is not None or regression is None or "aft" not in regression.columns:
        return problem
    if regression.design.has_ageing or not regression.baseline.scale_free:
        return problem
    if regression.baseline is SPLINE:  # whose knots are fixed for the mean covariates
        return problem
    coded = regression.design.of_data(data)
    last = int(regression.log_ages(log_params, coded, data.lower).argmax())
    pilot: dict[Target, Floats] = {"aft": log_params[regression.columns["aft"]]}
    anchored = Regression(
        regression.design, regression.baseline, pilot, coded.matrices["aft"][last]
    )
    shift = np.log(data.lower[last]) - problem.rows.log_reference
    return replace(problem, regression=anchored, rows=problem.rows.referred(shift))
