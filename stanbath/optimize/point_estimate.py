"""A point estimate with its standard errors, and all that a reader should be told of it."""

from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats, is_log_zero
from stanbath.engines.protocol import Engine
from stanbath.engines.versions import versions
from stanbath.families.record import Family, kinds_in, structure_of
from stanbath.links import LOG
from stanbath.optimize.estimation import error_factor, estimate
from stanbath.optimize.existence import SUSPECT_RATIO, peak_on_last_failures
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.record import Run
from stanbath.optimize.regression_checks import regression_notes, regression_warnings
from stanbath.optimize.sandwich import FEW_GROUPS
from stanbath.optimize.structure_checks import RISES_TO_FIRST_FAILURE, structure_warnings
from stanbath.optimize.unobserved_parts import remarks_on_estimate
from stanbath.specification.parameters.labels import describe_labelling
from stanbath.specification.parameters.prior_checks import check_priors, describe_priors
from stanbath.specification.problem import Problem
from stanbath.specification.remarks import (
    data_notes,
    data_warnings,
    model_notes,
    size_warnings,
    weight_warnings,
)
from stanbath.specification.statement import Specification, family_in, held_at_one

_SPIKES = {
    "mixture": "one part narrows onto one failure time",
    "threshold": "the threshold nears the first failure",
    "": "a spike of hazard narrows onto one failure time",
}
_NEAR_SPIKE = (
    "This maximum depends heavily on a narrow peak of density on the last two failure times, which "
    "may lie close together by chance. Compare it with the fit of a simpler family, or with the "
    "posterior from `sample`."
)
_UNBOUNDED_POSTERIOR = (
    "The posterior density grows without limit towards a boundary, so this is its best regular "
    "mode and not a global one."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class PointEstimate(Run):
    """`error_factor` is A such that A A' is the covariance of the log parameters, if any."""

    loglik: float
    objective: float
    status: str
    explanation: str
    unbounded: bool
    error_factor: Floats | None


def fit_point(
    model: Specification, prepared: PreparedData, method: str, engine: Engine
) -> PointEstimate:
    """Fit by "mle", "map", "lse" or "cvm". Warnings are recorded, not raised."""
    data, use_priors = prepared.data, method == "map"
    found = estimate(model, prepared, method, engine)
    optimum, size = found.optimum, found.problem.coordinates.size
    status, explanation = optimum.status, optimum.explanation
    warnings = [explanation] if explanation else []
    if optimum.unbounded and RISES_TO_FIRST_FAILURE not in explanation:
        warnings.append(_UNBOUNDED_POSTERIOR if use_priors else _why_unbounded(family_in(model)))
    if size and peak_on_last_failures(found.problem, optimum.log_params) > SUSPECT_RATIO:
        warnings.append(_NEAR_SPIKE)
    warnings += data_warnings(data, size, found.problem.joint_prior)
    warnings += size_warnings(model, optimum.log_params)
    if kinds_in(family_in(model)):
        warnings += structure_warnings(
            *found.problem.distribution_at_mean(found.distributions.log_params)
        )
    warnings += regression_warnings(found.problem, found.compression_error)
    warnings += weight_warnings(model, data, use_priors) + _few_groups(found.problem)
    unit = found.problem.weight_unit
    if found.problem.regression and not use_priors and found.loglik / unit < optimum.value - 0.05:
        warnings.append(
            f"The log-likelihood tends to {optimum.value * unit:.6g}, but the values shown do not "
            "reach that, since x = 0 is too far from the data. Centre the covariates."
        )
    notes = (
        model_notes(model, use_priors)
        + regression_notes(found.problem)
        + data_notes(model, data, use_priors)
    )
    if held_at_one(model, use_priors) and status == "interior" and not use_priors:
        status, explanation = "ridge", model_notes(model, use_priors)[-1]
    if structure_of(family_in(model)):
        notes += describe_labelling(model, use_priors, "this estimate")
        doubts, remarks = remarks_on_estimate(model, found.problem, optimum)
        warnings, notes = warnings + doubts, notes + remarks
    if use_priors and size:
        warnings += check_priors(found.problem, must_be_proper=False)
    elif model.priors:
        notes.append("This method does not use the priors; `map` and `sample` do.")
    if found.kinks:
        notes.append(
            f"The mode of {', '.join(found.kinks)} is on the peak of a triangular prior, which has "
            "no curvature; the standard errors are those with that peak rounded."
        )
    logs = found.distributions.log_published[[link is LOG for link in found.problem.layout.links]]
    if np.any((np.abs(logs) > 708) & ~is_log_zero(logs)):
        notes.append("A parameter is beyond the range of a double: use `log_params` for it.")
    return PointEstimate(
        model=model,
        data=data,
        method=method,
        engine=engine.name,
        versions=versions(engine),
        priors=describe_priors(found.problem),
        warnings=tuple(warnings),
        notes=tuple(notes),
        compression_error=found.compression_error,
        resolution=found.resolution,
        distributions=found.distributions,
        loglik=found.loglik,
        objective=found.objective,
        status=status,
        explanation=explanation,
        unbounded=bool(optimum.unbounded),
        error_factor=error_factor(model, found, engine),
    )


def _few_groups(problem: Problem) -> list[str]:
    factors = problem.regression.design.groups.factors if problem.regression else []
    return [
        f"With case weights, the standard errors rest on the scores of the {len(one.groups)} "
        "groups alone. With so few they can be far too small; check them against `sample`."
        for one in factors
        if problem.data.is_weighted and problem.priors is None and len(one.groups) < FEW_GROUPS
    ]


def _why_unbounded(family: Family) -> str:
    spike = _SPIKES[next((kind for kind in kinds_in(family) if kind in _SPIKES), "")]
    return (
        f"The likelihood grows without limit as {spike}, so this is the best regular maximum and "
        "not a global one."
    )
