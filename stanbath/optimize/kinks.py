"""The peak of a triangular prior, where a posterior has no second derivative."""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.optimize.classify import Optimum
from stanbath.optimize.newton import newton_ascent
from stanbath.specification.parameters.priors import Triangular
from stanbath.specification.problem import Problem

# Widths, on the logit scale, over which the Stan program rounds that peak.
ROUNDED_FOR_SEARCH = 1e-3
ROUNDED_FOR_CURVATURE = 0.5


def kinks_near(problem: Problem, w: Floats) -> list[int]:
    """The coordinates that are at the peak of a triangular prior, which is at w = 0."""
    priors = problem.priors or {}
    return [
        i
        for i, name in enumerate(problem.coordinates.names)
        if isinstance(priors.get(name), Triangular) and abs(w[i]) < 20 * ROUNDED_FOR_SEARCH
    ]


def settle_kinks(problem: Problem, rounded: Optimum) -> tuple[Optimum, list[int]]:
    """The exact mode, from that of the rounded posterior, and the coordinates on a kink."""
    if not any(isinstance(prior, Triangular) for prior in (problem.priors or {}).values()):
        return rounded, []
    kinks = kinks_near(problem, rounded.w)
    snapped = rounded.w.copy()
    snapped[kinks] = 0
    w, value = problem.maximise_holding(kinks, snapped)
    if problem.values(rounded.w[None])[0] > value + 1e-9:  # near the kink, but not on it
        w, kinks = rounded.w, []
    peak = rounded.peak
    if peak is not None and not kinks:
        peak = newton_ascent(problem.local.gradient, w) or peak
        w = peak.w
    exact = replace(
        rounded,
        w=w,
        log_params=problem.coordinates.to_distributions(w).log_params,
        value=float(problem.values(np.array([w]))[0]),
        peak=peak and replace(peak, w=w),
    )
    return exact, kinks
