"""A sub-model's optimum, as parameters of the family that holds it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.families.catalogue import FAMILIES, family_of
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import (
    Family,
    SubModel,
    index_of,
    kinds_in,
    threshold_column,
    traits_of,
)
from stanbath.families.stan_functions import log_other_tail
from stanbath.optimize.classify import Optimum
from stanbath.optimize.structure_checks import RISES_TO_FIRST_FAILURE
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.problem import Problem

_AT_THE_LIMIT = 36.0  # e^-36 is below the rounding error of a double
_FURTHER = (1e4, 1e8, 1e16, 1e32, 1e64, 1e128, 1e256)


def in_unit_of(problem: Problem, family: Family, optimum: Optimum, rows: Observations) -> Floats:
    """The log parameters of a part that was fitted to these rows, in the structure's unit."""
    log_unit = rows.log_reference if family.scale_free else 0.0
    return change_unit(family, optimum.log_params, problem.coordinates.log_unit - log_unit)


def embed(problem: Problem, sub: SubModel, optimum: Optimum, far: float) -> Floats:
    if problem.regression:
        return _with_coefficients(problem, sub, optimum, partial(embed, far=far))
    if sub.family:
        return np.array(sub.embed(far, *in_unit_of(problem, sub.family, optimum, problem.rows)))
    log_params = np.array(sub.embed(far, *optimum.log_params), dtype=float)
    if not FAMILIES[sub.key].scale_free:  # its parameters refer to the data's own unit
        log_params = change_unit(problem.family, log_params, problem.coordinates.log_unit)
    return log_params


def _with_coefficients(
    problem: Problem,
    sub: SubModel,
    optimum: Optimum,
    of_baseline: Callable[[Problem, SubModel, Optimum], Floats],
) -> Floats:
    """The baseline is embedded as for one sample, in a unit in which its data end near 1."""
    regression, inner = problem.regression, family_of(sub)
    assert regression is not None
    baseline = regression.baseline
    own, rest = np.split(optimum.log_params, [len(inner.names)])
    one = problem.as_one_sample(np.append(np.zeros(regression.size), rest))
    shift = 0.0
    if inner.scale_free and baseline.scale_free:
        shift = float(regression.of(inner).at_mean(optimum.log_params, "aft"))
    own = change_unit(inner, own, (one.rows.log_reference - shift) * bool(inner.scale_free))
    found = of_baseline(one, sub, replace(optimum, log_params=own))
    return np.concatenate([change_unit(baseline, found, shift - one.coordinates.log_unit), rest])


def _at_limit(problem: Problem, sub: SubModel, optimum: Optimum) -> Floats:
    """Log parameters so far towards a limit that they give the sub-model at all the data.

    How far that is depends on the data: an outlier may have a cumulative hazard of e^40.
    """
    if problem.regression:
        return _with_coefficients(problem, sub, optimum, _at_limit)
    # A part's vanishing share must stay below e^-H, and H can be huge at x = 0 or at a late entry.
    further = _FURTHER * bool(sub.family)
    family, log_unit = problem.family, problem.coordinates.log_unit
    inner = family_of(sub)
    limit = DistributionArray(inner, in_unit_of(problem, inner, optimum, problem.rows), log_unit)
    log_times = np.log(problem.data.time_range)
    wanted, best, least_error = limit.log_cumhaz(log_times), None, np.inf
    for far in (*_AT_THE_LIMIT * 2.0 ** np.arange(5), *further):
        distributions = DistributionArray(family, embed(problem, sub, optimum, far), log_unit)
        if exponent := traits_of(family).exponent:
            # Near the Frechet distribution the exponent magnifies the rounding in a limit, so it is
            # reset to give the sub-model's CDF at the reference time.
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


def as_parent(problem: Problem, sub: SubModel, optimum: Optimum) -> Optimum:
    if sub.kind == "limit":
        log_params = _at_limit(problem, sub, optimum)
    else:
        log_params = embed(problem, sub, optimum, -LOG_ZERO if sub.kind == "zero" else 0.0)
    text = {
        "zero": f"The best fit is on the boundary {sub.where}, where the model is {sub.key}.",
        "limit": f"There is no maximum inside the parameter space: the fit improves as "
        f"{sub.where}, towards {sub.key}. The values shown lie near that limit.",
        "interior": f"No regular maximum beats the sub-model {sub.key}, so the fit is held at "
        f"{sub.where}.",
    }[sub.kind]
    if kinds_in(problem.family)[:1] == ["threshold"]:
        ahead = problem.coordinates.from_parameters_within_bounds(log_params)
        j = problem.coordinates.free.index(threshold_column(problem.family) or 0)
        ahead[j] = -8
        if problem.maximise_holding([j], ahead)[1] > optimum.value:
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
