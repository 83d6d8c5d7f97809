"""The modes of a posterior, which set up the sampler and the Laplace approximation."""

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.centring import Centring
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Endpoint
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.optimize.classify import is_spike
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE
from stanbath.optimize.matching import matched_near
from stanbath.optimize.newton import Quadratic, newton_ascent
from stanbath.optimize.prepared import Attempt, PreparedData, error_of
from stanbath.optimize.search import Search
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.likelihood.regression_rows import FINEST_INTEGRAL
from stanbath.specification.parameters.labels import labellings, relabelled
from stanbath.specification.parameters.prior_checks import check_priors
from stanbath.specification.problem import Problem
from stanbath.specification.statement import (
    Specification,
    build_problem,
)

_WIDEST = 3.0  # the sd given to a direction in which the posterior has almost no curvature
_NEGLIGIBLE_SHARE = 0.01
# In the log density, at the posterior's edge. It moves a mean by less than 4,000 draws can show.
_MAX_SUBSAMPLE_ERROR = 0.02
_DRAWS_CHECKED = 4
_MOST_ENDS = 8
NOTHING_FREE = "Every parameter is fixed, so there is no posterior to draw from."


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
    """The posterior density of w, and its modes with the heaviest first.

    There is a `centring` if they allow for the effects of groups. It suits the first mode.
    """

    problem: Problem
    modes: list[Mode]
    warnings: list[str]
    resolution: int
    compression_error: float
    centring: Centring | None = None
    notes: tuple[str, ...] = ()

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
    problem = density_of_w(model, prepared, rows or prepared.rows(model, resolution))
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


def density_of_w(model: Specification, prepared: PreparedData, rows: Observations) -> Problem:
    return replace(build_problem(model, prepared.data, rows, True, use_jacobian=1), for_draws=True)


def find_modes(model: Specification, prepared: PreparedData) -> PosteriorModes:
    """Find the modes, and refuse an improper posterior."""

    def attempt(rows: Observations, search: Search) -> Attempt[tuple[list[Mode], list[str]]]:
        problem = density_of_w(model, prepared, rows)
        smooth = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
        if smooth.coordinates.size == 0:
            raise FitError(NOTHING_FREE)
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
    (modes, warnings), problem = found.result, density_of_w(model, prepared, found.problem.rows)
    return PosteriorModes(problem.unbounded(), modes, warnings, resolution, found.error)


def local_modes(model: Specification, prepared: PreparedData) -> list[Mode]:
    """Also the low ones, and only roughly, as starts for a larger model."""
    rows = prepared.rows(model, prepared.first_resolution(model))
    problem = density_of_w(model, prepared, rows).with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
    ends, distinct = Search().ends(problem, EMBEDDED), list[Endpoint]()
    for w, value in (end for end in ends if not is_spike(problem, end[0])):
        if not distinct or distinct[-1][1] - value > 0.01 or np.abs(w - distinct[-1][0]).max() > 1:
            distinct.append((w, value))
    if rows.compressed and rows.subsample is None:  # a spike on one node is no mode of the rows
        errors = (prepared.error_at(model, problem, [w]) for w, _ in distinct)
        distinct = [
            end for end, error in zip(distinct, errors, strict=True) if error < 5
        ] or distinct
    return _modes_near(model, problem, distinct[:_MOST_ENDS])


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
    ends = [end for end in search.ends(problem, EMBEDDED) if not is_spike(problem, end[0])]
    high = [end for end in ends[:_MOST_ENDS] if end[1] >= ends[0][1] - 15]
    return with_shares(_modes_near(model, problem, high))


def _modes_near(model: Specification, problem: Problem, ends: list[Endpoint]) -> list[Mode]:
    coordinates = problem.coordinates
    peaks: list[Quadratic] = []
    for w, _ in ends:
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
    scales = [peak.axes * (1 / np.sqrt(np.maximum(peak.curvatures, _WIDEST**-2))) for peak in peaks]
    return [
        Mode(p.w, p.value, own, 1.0, p.is_regular) for p, own in zip(peaks, scales, strict=True)
    ]


def with_shares(modes: list[Mode]) -> list[Mode]:
    """Those that hold a noticeable share of the posterior, with the heaviest first."""
    log_masses = np.array([mode.value + np.linalg.slogdet(mode.scale)[1] for mode in modes])
    shares = np.exp(log_masses - np.logaddexp.reduce(log_masses)).tolist()
    pairs = zip(modes, shares, strict=True)
    kept = [replace(mode, share=share) for mode, share in pairs if share > _NEGLIGIBLE_SHARE]
    return sorted(kept, key=lambda mode: -mode.share)


def _is_near(w: Floats, peak: Quadratic) -> bool:
    offset = peak.axes.T @ (w - peak.w)
    return bool(np.sum(offset**2 * np.maximum(peak.curvatures, 0)) < 0.5)
