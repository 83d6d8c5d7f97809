"""Where NUTS starts on a multilevel model.

The fit without groups gives the first guesses. If the groups' data say much, the posterior may be
far from those, and its parts may even have other roles. Each guess is then taken to the nearest
peak of Laplace's approximation, which also shows how far to centre each effect.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.centring import Centring
from stanbath.bayes.group_nodes import GroupNodes
from stanbath.bayes.modes import (
    NOTHING_FREE,
    Mode,
    PosteriorModes,
    density_of_w,
    describe_mode,
    find_modes,
    local_modes,
    with_shares,
)
from stanbath.cores import one_blas_thread
from stanbath.data.case_weights import weights_of
from stanbath.engines.curvature import Gradient
from stanbath.engines.embedded import EMBEDDED
from stanbath.errors import FitError
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.regression_starts import typical_log_sd
from stanbath.optimize.unobserved_parts import belies_names
from stanbath.specification.formulas.formulas import role_of
from stanbath.specification.parameters.prior_checks import check_priors
from stanbath.specification.problem import Problem
from stanbath.specification.readable import Readable
from stanbath.specification.readable_data import ReadableData
from stanbath.specification.statement import (
    Specification,
    free_names,
    regression_of,
    without_groups,
)

_SPREAD_OF_LOG_SD = 0.3
_MANY_FAILURES = 20  # in one group, which can then lie many of its own sds from the pooled fit
_ROUNDS, _ITERATIONS = 5, 150
_HOPELESS = 50.0  # a log evidence so far below the best, after two rounds
_RULED_OUT = 25.0
_NODES = 8
_STEP = 1e-5
_LEAST_CURVATURE = 0.25


class _Peak(NamedTuple):
    mode: Mode
    centring: Centring
    position: Floats

    @property
    def log_evidence(self) -> float:
        return self.mode.value + float(np.linalg.slogdet(self.mode.scale)[1])


def modes_for_sampling(model: Specification, prepared: PreparedData) -> PosteriorModes:
    """NUTS samples the groups' effects, so it needs no integral over them."""
    regression = regression_of(model)
    if not (regression and regression.design.groups):
        return find_modes(model, prepared)
    problem = density_of_w(model, prepared, prepared.rows(model, 0))
    if problem.coordinates.size == 0:
        raise FitError(NOTHING_FREE)
    warnings = check_priors(problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE))
    found = PosteriorModes(problem.unbounded(), [], warnings, 0, 0.0)
    readable = Readable(model, found.problem)
    may_climb = _most_failures(problem) >= _MANY_FAILURES and not (
        readable.steep_term or regression.groups_move_threshold
    )
    modes = _first_guesses(model, problem, may_climb)
    if may_climb:
        with one_blas_thread():
            peaks = _peaks(readable, GroupNodes(found.problem, model.compress, _NODES), modes)
        if peaks:
            return _at_peaks(model, found, peaks)
    return replace(found, modes=with_shares(modes))


def _first_guesses(model: Specification, problem: Problem, with_low_modes: bool) -> list[Mode]:
    if joint := problem.joint_prior:
        drawn = joint.mixture.draw(2000 + 20 * joint.mixture.size, np.random.default_rng(0))
        with one_blas_thread():
            scale = np.linalg.cholesky(np.atleast_2d(np.cov(drawn.T))).astype(float)
        return [Mode(np.median(drawn, axis=0), 0.0, scale, 1.0, True)]
    modes, pooled = [Mode(np.empty(0), 0.0, np.empty((0, 0)), 1.0, True)], without_groups(model)
    if free_names(pooled, True):
        anew = PreparedData(problem.data)
        modes = local_modes(pooled, anew) if with_low_modes else find_modes(pooled, anew).modes
    return [_with_typical_sds(problem, mode) for mode in modes]


def _at_peaks(model: Specification, found: PosteriorModes, peaks: list[_Peak]) -> PosteriorModes:
    """Names such as early and wear say which labelling is meant, unless the data rule it out."""
    problem, best = found.problem, peaks[0]
    as_named = [
        peak
        for peak in peaks
        if not belies_names(
            model, problem, problem.coordinates.to_distributions(peak.mode.w).log_params
        )
    ]
    if as_named and 0 < (gap := best.log_evidence - as_named[0].log_evidence) < _RULED_OUT:
        peaks = as_named
        note = (
            "These draws keep the parts in the roles that their names suggest. The posterior has "
            f"another mode with the roles swapped, whose log evidence is roughly {gap:.0f} higher, "
            f"near {describe_mode(found, best.mode)}. To sample that one, give the parts neutral "
            "names. To rule it out, give them priors that tell them apart."
        )
        found = replace(found, notes=(note,))
    modes = with_shares([peak.mode for peak in peaks])
    return replace(found, modes=modes, centring=peaks[0].centring)


def _most_failures(problem: Problem) -> float:
    assert problem.regression is not None
    data, coded = problem.data, problem.regression.design.of_data(problem.data)
    return max(
        np.bincount(own, weights_of(data) * ~data.is_right).max() for own in coded.groups.values()
    )


def _with_typical_sds(problem: Problem, mode: Mode) -> Mode:
    regression, coordinates = problem.regression, problem.coordinates
    assert regression is not None
    starts = dict.fromkeys((j for j in coordinates.free if j >= regression.sd_column), 0.0)
    for j, effect in enumerate(regression.design.groups.effects, regression.sd_column):
        if j in starts and j not in coordinates.bounded:
            starts[j] = typical_log_sd(problem.rows, role_of(effect.target)) - np.log(effect.spread)
    scale = _SPREAD_OF_LOG_SD * np.eye(coordinates.size)
    scale[: len(mode.w), : len(mode.w)] = mode.scale
    return replace(mode, w=np.append(mode.w, [*starts.values()]), scale=scale)


def _peaks(readable: Readable, nodes: GroupNodes, guesses: list[Mode]) -> list[_Peak]:
    """The distinct ones, with the best first."""
    peaks = [
        _Peak(one, Centring.guessed(readable, one.w), readable.position_of(one.w))
        for one in guesses
    ]
    for number in range(_ROUNDS):
        climbed = filter(None, (_climbed(peak, nodes, holds_sds=number == 0) for peak in peaks))
        peaks = []
        for peak in sorted(climbed, key=lambda peak: -peak.log_evidence):
            is_hopeless = number and peaks and peak.log_evidence < peaks[0].log_evidence - _HOPELESS
            apart = (np.linalg.solve(p.mode.scale, peak.mode.w - p.mode.w) for p in peaks)
            if not is_hopeless and all(np.abs(sds).max() > 2 for sds in apart):
                peaks.append(peak)
    return peaks


def _climbed(peak: _Peak, nodes: GroupNodes, holds_sds: bool) -> _Peak | None:
    """With the effects suitably centred, the density's own peak is about that of their integral."""
    from scipy.optimize import minimize

    readable, start = peak.centring.readable, peak.position
    data = ReadableData(readable, peak.centring.data).for_sampler(nodes.rows)
    gradient, size = EMBEDDED.bind(readable.program, data).gradient, len(peak.mode.w)
    steps = np.ones(len(start))
    for own in (*(slice(i, i + 1) for i in range(size)), *_effect_places(readable, size)):
        steps[own] = np.fmax(np.abs(_curvature_along(gradient, start, own)[own]), 1) ** -0.5
    entries = [readable.problem.entries[j] for j in readable.coordinates.free]
    steps[:size] *= [not (holds_sds and entry.role in ("sd", "cor")) for entry in entries]
    at_start = gradient(start)[0]

    def fall(x: Floats) -> tuple[float, Floats]:
        value, slope = gradient(start + steps * x)
        is_finite = np.isfinite(value) and np.isfinite(slope).all()
        return (
            (at_start - max(value, at_start - 1e6), -steps * slope) if is_finite else (1e6, 0 * x)
        )

    if not np.isfinite(at_start):
        return None
    options = {"maxiter": _ITERATIONS, "gtol": 0.01, "ftol": 1e-6, "maxcor": 20}
    position = (
        start + steps * minimize(fall, 0 * start, jac=True, options=options, method="L-BFGS-B").x
    )
    if (spread := _spread_at(readable, gradient, position, size)) is None:
        return None
    factor, variances, log_volume = spread
    centring, standardised, log_params = peak.centring.matched_at(position, variances)
    scale = np.linalg.solve(readable.mixing, factor).astype(float)
    # The climb may have ended in a spike on one node, which the rows themselves do not have.
    value = gradient(position)[0] + log_volume - nodes.error_at(log_params)
    mode = Mode(readable.w_at(position), value, scale, 1.0, True)
    return _Peak(mode, centring, np.concatenate([position[:size], *standardised]))


def _effect_places(readable: Readable, size: int) -> list[slice]:
    ends = np.cumsum([size, *readable.effect_sizes]).tolist()
    return list(map(slice, ends, ends[1:]))


def _curvature_along(gradient: Gradient, position: Floats, places: slice) -> Floats:
    """The sum of these columns of minus the Hessian. One effect's groups do not interact."""
    step = np.zeros(len(position))
    step[places] = _STEP
    with np.errstate(invalid="ignore"):
        return (gradient(position - step)[1] - gradient(position + step)[1]) / (2 * _STEP)


def _spread_at(
    readable: Readable, gradient: Gradient, position: Floats, size: int
) -> tuple[Floats, list[Floats], float] | None:
    """A factor of the covariance of all but the effects; given those, each effect's variances, and
    the log of the volume that they fill. Different factors' effects are taken not to interact."""
    places = _effect_places(readable, size)
    own = np.array([_curvature_along(gradient, position, slice(i, i + 1)) for i in range(size)])
    along = [_curvature_along(gradient, position, place) for place in places]
    if not (np.isfinite(own).all() and np.isfinite(along).all()):
        return None
    precision, variances, log_volume = own[:, :size], dict[int, Floats](), 0.0
    for members in readable.effects_by_factor:
        blocks = np.array([[along[k][places[j]] for j in members] for k in members]).T
        curvatures, axes = _positive(blocks)
        inverses = np.einsum("gik,gk,gjk->gij", axes, 1 / curvatures, axes)
        across = np.array([own[:, places[k]] for k in members])
        precision = precision - np.einsum(
            "iag,gij,jbg->ab", across, inverses, across, optimize=True
        )
        variances |= dict(zip(members, np.einsum("gii->ig", inverses), strict=True))
        log_volume -= np.log(curvatures).sum() / 2
    curvatures, axes = _positive(precision)
    return axes / np.sqrt(curvatures), [variances[k] for k in range(len(places))], log_volume


def _positive(matrices: Floats) -> tuple[Floats, Floats]:
    """Their eigenvalues and eigenvectors, as they would be at a peak."""
    curvatures, axes = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)) / 2)
    return np.maximum(np.abs(curvatures), _LEAST_CURVATURE), axes
