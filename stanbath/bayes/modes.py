"""The modes of a posterior, which set up the sampler and the Laplace approximation."""

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.engines.embedded import EMBEDDED
from stanbath.errors import FitError
from stanbath.optimize.classify import is_spike
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE
from stanbath.optimize.newton import Quadratic, newton_ascent
from stanbath.optimize.prepared import PreparedData, compression_error
from stanbath.optimize.search import Search
from stanbath.specification.labels import labellings, relabelled
from stanbath.specification.prior_checks import check_priors
from stanbath.specification.problem import Problem
from stanbath.specification.rows import Rows
from stanbath.specification.statement import Specification, pose

_WIDEST = 3.0  # the sd given to a direction in which the posterior has almost no curvature
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Mode:
    """`scale` times standard normal draws has about the spread of the posterior around `w`."""

    w: Floats
    value: float
    scale: Floats
    share: float
    is_regular: bool

    def log_weighted_density(self, points: Floats) -> Floats:
        z = np.linalg.solve(self.scale, (points - self.w).T)
        return self.value - np.sum(z**2, axis=0) / 2


@dataclass(frozen=True)
class PosteriorModes:
    """The posterior density of w, and its modes with the heaviest first."""

    problem: Problem
    modes: list[Mode]
    warnings: list[str]
    resolution: int
    compression_error: float


def posterior_problem(model: Specification, prepared: PreparedData, resolution: int) -> Problem:
    rows = prepared.at(resolution)[0]
    return _density_of_w(model, prepared, rows).unbounded()


def _density_of_w(model: Specification, prepared: PreparedData, rows: Rows) -> Problem:
    return replace(pose(model, prepared.data, rows, True, use_jacobian=1), for_draws=True)


def find_modes(model: Specification, prepared: PreparedData) -> PosteriorModes:
    """Find the modes, and refuse an improper posterior."""

    def attempt(rows: Rows, search: Search) -> tuple[tuple[list[Mode], list[str]], float]:
        problem = _density_of_w(model, prepared, rows)
        smooth = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
        if smooth.coordinates.size == 0:
            raise FitError("Every parameter is fixed, so there is no posterior to draw from.")
        warnings = check_priors(smooth)
        modes = _search_modes(model, smooth, search)
        if not problem.rows.compressed:
            return (modes, warnings), 0.0
        # Each mode, and a point two standard deviations out from the first along every axis.
        points = np.array([m.w for m in modes] + [modes[0].w + 2 * modes[0].scale.sum(axis=1)])
        return (modes, warnings), compression_error(smooth, points)

    (modes, warnings), resolution, error = prepared.refine_until_exact(model, attempt)
    problem = posterior_problem(model, prepared, resolution)
    return PosteriorModes(problem, modes, warnings, resolution, error)


def _search_modes(model: Specification, problem: Problem, search: Search) -> list[Mode]:
    coordinates = problem.coordinates
    ends = [end for end in search.ends(problem, EMBEDDED) if not is_spike(problem, end[0])]
    peaks: list[Quadratic] = []
    for w, value in ends[:8]:
        if value < ends[0][1] - 15:
            break
        if labellings(model, True) > 1:
            w = coordinates.from_parameters(
                relabelled(model, coordinates.to_distributions(w).log_params, True)
            )
        if not any(_is_near(w, known) for known in peaks):
            peak = newton_ascent(problem.local.gradient, w)
            if peak is not None and not any(_is_near(peak.w, known) for known in peaks):
                peaks.append(peak)
    if not peaks:
        raise FitError(
            "The posterior has no mode that Stan could find: the priors and fixed values may rule "
            "the data out, or be too weak to stop a spike on one failure time."
        )
    sds = [1 / np.sqrt(np.maximum(peak.curvatures, _WIDEST**-2)) for peak in peaks]
    log_masses = np.array([p.value + np.log(sd).sum() for p, sd in zip(peaks, sds, strict=True)])
    shares = np.exp(log_masses - np.logaddexp.reduce(log_masses))
    modes = [
        Mode(peak.w, peak.value, peak.axes * sd, float(share), peak.is_regular)
        for peak, sd, share in zip(peaks, sds, shares, strict=True)
        if share > _NEGLIGIBLE_SHARE
    ]
    return sorted(modes, key=lambda mode: -mode.share)


def _is_near(w: Floats, peak: Quadratic) -> bool:
    offset = peak.axes.T @ (w - peak.w)
    return bool(np.sum(offset**2 * np.maximum(peak.curvatures, 0)) < 0.5)
