"""Posterior moments by the ratio of two Laplace integrals (Tierney and Kadane, 1986)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.engines.choice import choose_engine
from stanbath.engines.protocol import Engine
from stanbath.engines.versions import versions
from stanbath.errors import FitError, warn
from stanbath.families.quantities import Quantity
from stanbath.links import LOG
from stanbath.optimize.estimation import estimate, point_problem
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE, ROUNDED_FOR_SEARCH, kinks_near
from stanbath.optimize.newton import Quadratic, newton_ascent
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.record import Run
from stanbath.specification.parameters.prior_checks import check_priors, describe_priors
from stanbath.specification.parameters.priors import Triangular
from stanbath.specification.problem import Problem
from stanbath.specification.remarks import data_notes, data_warnings, model_notes, weight_warnings
from stanbath.specification.statement import Specification, build_problem, family_in, regression_of

Integrand = dict[str, Any]  # entries of the Stan data that name the function to be averaged
_INTEGRAND_CODES = {"survival": 2, "hazard": 3}
_PARAMETER_CODE = 1
_USE_SAMPLE = "Use `sample`."


@dataclass(frozen=True)
class _Ratios:
    log_mean: Floats
    log_sd: Floats
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments(Run):
    """The logs of the parameters' posterior means and sds. `distributions` holds the mode."""

    log_mean: Floats
    log_sd: Floats


def curve_moments(run: Moments, quantity: Quantity) -> tuple[Floats, Floats]:
    """The posterior mean and sd of the survival or the hazard at each time."""
    if quantity.kind not in _INTEGRAND_CODES or quantity.times is None or not quantity.times.all():
        raise FitError(
            "Tierney-Kadane covers the parameters, and survival and hazard at positive times. "
            "`laplace` and `sample` cover everything."
        )
    problem = point_problem(run, "map")
    log_times = np.log(quantity.times) - run.distributions.log_unit
    code = _INTEGRAND_CODES[quantity.kind]
    integrands = [{"tilt": code, "tilt_log_t": float(log_t)} for log_t in log_times]
    labels = [f"{quantity.kind} at {t:g}" for t in quantity.times]
    start = problem.coordinates.from_parameters_within_bounds(run.distributions.log_params)
    moments = _moments(problem, choose_engine(run.engine), start, integrands, labels)
    for message in moments.warnings:
        warn(f"{family_in(run.model).key}: {message}")
    return exp(moments.log_mean), exp(moments.log_sd)


def tierney_kadane(model: Specification, prepared: PreparedData, engine: Engine) -> Moments:
    """Warnings are recorded, not raised."""
    if regression_of(model):
        raise FitError(
            f"Tierney-Kadane needs positive parameters, and coefficients are not. {_USE_SAMPLE}"
        )
    data = prepared.data
    rows = prepared.rows(model, int(model.compress))
    unsolved = build_problem(model, data, rows, True)
    if unsolved.coordinates.size == 0:
        raise FitError("Every parameter is fixed, so there is no posterior to approximate.")
    if others := [b.name for b in unsolved.entries if b.fixed is None and b.link is not LOG]:
        raise FitError(
            f"Tierney-Kadane works with the logs of the parameters, and {', '.join(others)} "
            f"has another link. {_USE_SAMPLE}"
        )
    warnings = check_priors(unsolved)
    found = estimate(model, prepared, "map", engine)
    problem, coordinates = found.problem, found.problem.coordinates
    log_mean = found.distributions.log_published.copy()
    log_sd = np.full(len(log_mean), np.nan)
    if found.optimum.status == "interior":
        integrands = [{"tilt": _PARAMETER_CODE, "tilt_index": j + 1} for j in coordinates.free]
        start = coordinates.from_parameters_within_bounds(found.distributions.log_params)
        moments = _moments(problem, engine, start, integrands, coordinates.names)
        log_mean[coordinates.free], log_sd[coordinates.free] = moments.log_mean, moments.log_sd
        warnings += moments.warnings
    else:
        log_mean[coordinates.free] = np.nan
        warnings.append(
            f"The posterior mode lies on a {found.optimum.status}, where the approximation does "
            f"not hold, so there are no estimates. {found.optimum.explanation} {_USE_SAMPLE}"
        )
    return Moments(
        model=model,
        data=data,
        method="tk",
        engine=engine.name,
        versions=versions(engine),
        priors=describe_priors(problem),
        warnings=(
            *warnings,
            *data_warnings(data, coordinates.size, problem.joint_prior),
            *weight_warnings(model, data, True),
        ),
        notes=(*model_notes(model, True), *data_notes(model, data, True)),
        compression_error=found.compression_error,
        resolution=found.resolution,
        distributions=found.distributions,
        log_mean=log_mean,
        log_sd=log_sd,
    )


def _moments(
    problem: Problem,
    engine: Engine,
    start: Floats,
    integrands: list[Integrand],
    labels: Sequence[str],
) -> _Ratios:
    """E g and E g^2 for each function g, each as the ratio of two integrals at their own modes."""
    options: list[Integrand] = [{}]
    options += [one | {"tilt_power": power} for one in integrands for power in (1.0, 2.0)]
    warnings = []
    if kinked := _kinked(problem, start, options):
        problem = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
        warnings.append(
            f"A mode lies on the kink at the peak of the triangular prior of {', '.join(kinked)}, "
            "where there is no curvature. The peak was rounded, so the values are rough. "
            + _USE_SAMPLE
        )
    peaks = [_mode(problem.with_options(**o) if o else problem, engine, start) for o in options]
    with_jacobian = problem.with_options(use_jacobian=1)

    def log_integral(peak: Quadratic | None) -> float:
        if peak is None:
            return np.nan
        # The Hessian is taken in w; the Jacobian restates it in the priors' own coordinates.
        at = peak.w[None]
        log_jacobian = with_jacobian.values(at)[0] - problem.values(at)[0]
        return float(peak.value + log_jacobian - np.log(peak.curvatures).sum() / 2)

    integrals = np.array([log_integral(peak) for peak in peaks])
    log_mean, log_square = (integrals[1:] - integrals[0]).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        log_sd = log_mean + np.log(np.expm1(log_square - 2 * log_mean)) / 2
    names = np.array(labels)
    if (is_lost := np.isnan(log_mean + log_square)).any():
        warnings.append(
            f"A mode needed for {', '.join(names[is_lost])} lies on a boundary, so the "
            f"approximation does not hold and those values are missing. {_USE_SAMPLE}"
        )
    moved = np.array([_distance(peaks[0], peak) for peak in peaks[1::2]])
    if (is_rough := ~is_lost & (np.isnan(log_sd) | (moved > 2))).any():
        warnings.append(
            f"The posterior of {', '.join(names[is_rough])} is too skewed for this approximation, "
            f"which puts the other values in doubt too. {_USE_SAMPLE}"
        )
    return _Ratios(log_mean, log_sd, warnings)


def _mode(problem: Problem, engine: Engine, start: Floats) -> Quadratic | None:
    [found] = problem.on(engine).optimise([start])
    peak = newton_ascent(problem.local.gradient, start if found is None else found[0])
    if peak is None or not peak.is_regular:
        return None
    low, high = problem.coordinates.search_bounds()
    return peak if np.all((low < peak.w) & (peak.w < high)) else None


def _kinked(problem: Problem, start: Floats, options: list[Integrand]) -> list[str]:
    """The parameters for which any of the modes is at the peak of a triangular prior."""
    if not any(isinstance(prior, Triangular) for prior in (problem.priors or {}).values()):
        return []
    kinks = set()
    for option in options:
        smooth = problem.with_options(peak_rounding=ROUNDED_FOR_SEARCH, **option)
        peak = newton_ascent(smooth.local.gradient, smooth.maximise_holding([], start)[0])
        kinks |= set(kinks_near(problem, start if peak is None else peak.w))
    return [problem.coordinates.names[i] for i in sorted(kinks)]


def _distance(mode: Quadratic | None, other: Quadratic | None) -> float:
    """In posterior standard deviations."""
    if mode is None or other is None:
        return np.nan
    return float(np.sqrt(np.sum((mode.axes.T @ (other.w - mode.w)) ** 2 * mode.curvatures)))
