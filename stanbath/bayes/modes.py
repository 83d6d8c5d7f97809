"""The modes of a posterior, which set up the sampler and the Laplace approximation."""

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.optimize.classify import is_spike
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE
from stanbath.optimize.matching import matched_near
from stanbath.optimize.newton import Quadratic, newton_ascent
from stanbath.optimize.prepared import Attempt, PreparedData, error_of
from stanbath.optimize.regression_starts import typical_log_sd
from stanbath.optimize.search import Search
from stanbath.specification.formulas.formulas import role_of
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.likelihood.regression_rows import FINEST_INTEGRAL
from stanbath.specification.parameters.labels import labellings, relabelled
from stanbath.specification.parameters.prior_checks import check_priors
from stanbath.specification.problem import Problem
from stanbath.specification.statement import (
    Specification,
    build_problem,
    free_names,
    regression_of,
    without_groups,
)

_WIDEST = 3.0  # the sd given to a direction in which the posterior has almost no curvature
_NEGLIGIBLE_SHARE = 0.01
# In the log density, at the posterior's edge. It moves a mean by less than 4,000 draws can show.
_MAX_SUBSAMPLE_ERROR = 0.02
_DRAWS_CHECKED = 4
_SPREAD_OF_LOG_SD = 0.3
_NOTHING_FREE = "Every parameter is fixed, so there is no posterior to draw from."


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

    def error_at_draws(self, log_params: Floats) -> tuple[float, list[str]]:
        """A subsample is checked once more where the draws fell. The warning is for a bad one."""
        if self.problem.rows.subsample is None:
            return self.compression_error, []
        error = max(_error_among(self.problem, log_params), self.compression_error)
        warning = (
            f"The subsample that stands for the rows is off by {error:.2g} in the log-likelihood "
            "at some draws, so they are only approximate. "
            "Give the Model compress=False, which is slower."
        )
        return error, [warning] * (error > 10 * _MAX_SUBSAMPLE_ERROR)


def posterior_problem(
    model: Specification,
    prepared: PreparedData,
    resolution: int,
    draws: DistributionArray | None = None,
) -> Problem:
    """A subsample needs the `draws`, to be matched among them."""
    rows = prepared.matched_rows(model)
    problem = _density_of_w(model, prepared, rows or prepared.rows(model, resolution))
    if problem.rows.subsample and rows is None:
        assert draws is not None
        problem = matched_near(problem, draws.typical().log_params)
    return problem.unbounded()


def integrated_problem(
    model: Specification, data: LifeData, draws: DistributionArray
) -> tuple[Problem, float]:
    """For draws that sampled the groups' effects: a quadrature, and its error among them."""
    prepared, resolution = PreparedData(data), 1
    while True:
        problem = posterior_problem(model, prepared, resolution)
        error = _error_among(problem, draws.log_params)
        if resolution == FINEST_INTEGRAL or error < 2e-3:
            return problem, error
        resolution *= 2


def _error_among(problem: Problem, log_params: Floats) -> float:
    sets = log_params.reshape(-1, log_params.shape[-1])
    points = problem.coordinates.from_parameters(sets[:: -(-len(sets) // _DRAWS_CHECKED)])
    exact = problem.coordinates.to_distributions(points).log_likelihood(problem.data)
    return error_of(problem, points, exact)


def _density_of_w(model: Specification, prepared: PreparedData, rows: Observations) -> Problem:
    return replace(build_problem(model, prepared.data, rows, True, use_jacobian=1), for_draws=True)


def find_modes(model: Specification, prepared: PreparedData) -> PosteriorModes:
    """Find the modes, and refuse an improper posterior."""

    def attempt(rows: Observations, search: Search) -> Attempt[tuple[list[Mode], list[str]]]:
        problem = _density_of_w(model, prepared, rows)
        smooth = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
        if smooth.coordinates.size == 0:
            raise FitError(_NOTHING_FREE)
        warnings = check_priors(smooth)
        modes = _search_modes(model, smooth, search)
        found, main = Attempt((modes, warnings), smooth, modes[0].w, 0.0), modes[0]
        if not problem.rows.compressed:
            return found
        if rows.subsample is None:
            # Each mode, and a point two standard deviations out from the first along every axis.
            points = [m.w for m in modes] + [main.w + 2 * main.scale.sum(axis=1)]
            found = replace(found, error=prepared.error_at(model, smooth, points))
            return replace(found, tolerance=_MAX_SUBSAMPLE_ERROR) if search.is_brief else found
        if not rows.subsample.is_matched:
            return replace(found, error=np.inf)
        points = [m.w for m in modes[1:]] + _at_the_edge(smooth, main)
        error = prepared.error_at(model, smooth, points)
        return replace(found, error=error, tolerance=_MAX_SUBSAMPLE_ERROR)

    found, resolution = prepared.refine_until_exact(model, attempt)
    (modes, warnings), problem = found.result, _density_of_w(model, prepared, found.problem.rows)
    return PosteriorModes(problem.unbounded(), modes, warnings, resolution, found.error)


def modes_for_sampling(model: Specification, prepared: PreparedData) -> PosteriorModes:
    """NUTS samples the groups' effects, so it needs no integral over them.

    Its modes are then only starts: those of the model without groups, with typical sds.
    """
    regression = regression_of(model)
    if not (regression and regression.design.groups):
        return find_modes(model, prepared)
    problem, pooled = _density_of_w(model, prepared, prepared.rows(model, 0)), without_groups(model)
    coordinates = problem.coordinates
    if coordinates.size == 0:
        raise FitError(_NOTHING_FREE)
    warnings = check_priors(problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE))
    modes = [Mode(np.empty(0), 0.0, np.empty((0, 0)), 1.0, True)]
    if free_names(pooled, True):
        modes = find_modes(pooled, PreparedData(prepared.data)).modes
    starts = dict.fromkeys((j for j in coordinates.free if j >= regression.sd_column), 0.0)
    for j, effect in enumerate(regression.design.groups.effects, regression.sd_column):
        if j in starts and j not in coordinates.bounded:
            starts[j] = typical_log_sd(problem.rows, role_of(effect.target)) - np.log(effect.spread)
    for number, mode in enumerate(modes):
        scale = _SPREAD_OF_LOG_SD * np.eye(coordinates.size)
        scale[: len(mode.w), : len(mode.w)] = mode.scale
        modes[number] = replace(mode, w=np.append(mode.w, [*starts.values()]), scale=scale)
    return PosteriorModes(problem.unbounded(), modes, warnings, 0, 0.0)


def describe_mode(posterior: PosteriorModes, mode: Mode) -> str:
    coordinates = posterior.problem.coordinates
    logs = coordinates.to_distributions(mode.w).log_published[coordinates.free]
    pairs = zip([coordinates.entries[j] for j in coordinates.free], logs, strict=True)
    return ", ".join(f"{entry.name} {entry.link.text(value, 3)}" for entry, value in pairs)


def _at_the_edge(problem: Problem, mode: Mode) -> list[Floats]:
    """Three points about as far out as the furthest draws will be."""
    size, points = len(mode.w), []
    reach = np.sqrt(size) + 2
    for direction in np.random.default_rng(0).standard_normal((3, size)):
        offset = mode.scale @ direction * reach / np.linalg.norm(direction)
        # A curved ridge leaves the straight line, so come in until the density is reasonable.
        trials = mode.w + 0.8 ** np.arange(20)[:, None] * offset
        points.append(trials[np.argmax(problem.values(trials) > mode.value - reach**2)])
    return points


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
