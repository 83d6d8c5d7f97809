"""Posterior draws by Stan's NUTS."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath import limits
from stanbath.arguments import checked_count, checked_draws, checked_seed
from stanbath.arrays import Floats
from stanbath.bayes.diagnostics import MIN_ESS, Diagnostics, check_chains, lost_to_rounding
from stanbath.bayes.draws import Draws, record_draws
from stanbath.bayes.modes import Mode, PosteriorModes, find_modes
from stanbath.cores import available_cores
from stanbath.defaults import CHAINS, DRAWS, MAX_TREEDEPTH, WARMUP
from stanbath.engines.protocol import Engine, SamplerSettings
from stanbath.optimize.prepared import PreparedData
from stanbath.progress import in_front, shows_progress
from stanbath.specification.parameters.labels import describe_labelling, relabelled
from stanbath.specification.statement import Specification

_ADAPT_DELTAS = (0.93, 0.99, 0.999)
_LENGTHS = (1, 3, 9)
MAX_RUNS = 4
# Reruns stop short of this many gradients times rows, which take a few minutes. It is a count, and
# not a time, so that a seed gives the same draws on a slow machine.
_MAX_WORK = 1e9
_DISPERSION = 1.5


@dataclass(frozen=True)
class _Attempt:
    log_params: Floats
    statistics: dict[str, Floats]
    diagnostics: Diagnostics
    notes: list[str]


def sample(
    model: Specification,
    prepared: PreparedData,
    engine: Engine,
    *,
    seed: int | None = None,
    chains: int = CHAINS,
    draws: int = DRAWS,
    warmup: int = WARMUP,
    adapt_delta: float | None = None,
    max_treedepth: int = MAX_TREEDEPTH,
    cores: int | None = None,
    progress: bool | None = None,
    most_runs: int = MAX_RUNS,
    most_work: float | None = None,
) -> Draws:
    """Warnings are recorded, not raised."""
    if adapt_delta is not None and not 0 < adapt_delta < 1:
        raise ValueError(f"adapt_delta must lie between 0 and 1, not {adapt_delta!r}")
    settings: dict[str, Any] = {
        "seed": checked_seed(seed),
        "chains": checked_count("chains", chains, most=limits.CHAINS),
        "draws": checked_draws(draws, len(model.family.names), 4, chains),
        "warmup": checked_count("warmup", warmup, most=limits.WARMUP),
        "adapt_delta": adapt_delta,
        "max_treedepth": checked_count("max_treedepth", max_treedepth, most=limits.TREEDEPTH),
    }
    cores = available_cores(heed_openmp=False) if cores is None else checked_count("cores", cores)
    posterior = find_modes(model, prepared)
    starts = dispersed_starts(posterior, chains, np.random.default_rng(settings["seed"]))
    delta, thin = adapt_delta or _ADAPT_DELTAS[0], 1
    history: list[str] = []
    left_undone: list[str] = []
    work = 0.0
    while True:
        shown = shows_progress(progress)
        stage = SamplerSettings(
            settings["seed"], warmup, draws * thin, delta, max_treedepth, min(chains, cores), shown
        )
        run = _attempt(model, posterior, engine, starts, stage, thin)
        remedy = _remedy(run.diagnostics, delta, thin, chains * draws)
        is_last = adapt_delta is not None or len(history) == most_runs - 1
        if is_last or remedy == (delta, thin) or lost_to_rounding(model.family, run.log_params):
            break
        per_iteration = chains * run.statistics["n_leapfrog__"].mean() * posterior.problem.rows.size
        work += per_iteration * (warmup + draws * thin)
        if work + per_iteration * (warmup + draws * remedy[1]) > (most_work or _MAX_WORK):
            left_undone.append(
                "A further run would be slow, so it is left to you: "
                f"adapt_delta={remedy[0]}, draws={draws * remedy[1]}."
            )
            break
        history.append(f"At {_describe_stage(delta, thin)}, {run.diagnostics.problems[0]}.")
        delta, thin = remedy
    if history:
        history.append(f"These draws are from a rerun at {_describe_stage(delta, thin)}.")
    if history or left_undone:
        run.notes.append(" ".join(history + left_undone))
    return record_draws(
        model,
        posterior,
        engine,
        "hmc",
        settings,
        run.log_params,
        run.diagnostics,
        run.notes,
        run.statistics,
    )


def _remedy(diagnostics: Diagnostics, delta: float, thin: int, size: int) -> tuple[float, int]:
    """Smaller steps against divergences, and longer chains against slow mixing."""
    if diagnostics.divergences:
        delta = next((higher for higher in _ADAPT_DELTAS if higher > delta), delta)
    mixes_slowly = len(diagnostics.problems) > bool(diagnostics.divergences)
    # No thinning can give enough effective draws to a run that was asked to be short.
    if mixes_slowly and 2 * MIN_ESS < size <= limits.DRAWS // _LENGTHS[-1]:
        thin = next((longer for longer in _LENGTHS if longer > thin), thin)
    return delta, thin


def _describe_stage(delta: float, thin: int) -> str:
    return f"adapt_delta {delta}" + f" with chains {thin} times as long, thinned" * (thin > 1)


def dispersed_starts(posterior: PosteriorModes, chains: int, rng: np.random.Generator) -> Floats:
    """Points wider apart than the posterior, around each of its modes in turn."""
    starts = []
    for chain in range(chains):
        mode = posterior.modes[chain % len(posterior.modes)]
        offset = _DISPERSION * mode.scale @ rng.standard_normal(len(mode.w))
        # A curved ridge leaves the straight line, so come in until the density is reasonable.
        trials = mode.w + 0.7 ** np.arange(20)[:, None] * offset
        starts.append(next((w for w in trials if _can_start(posterior, mode, w)), mode.w))
    return np.array(starts)


def _can_start(posterior: PosteriorModes, mode: Mode, w: Floats) -> bool:
    value, slope = posterior.problem.local.gradient(w)
    return bool(mode.value - 10 * len(w) < value < np.inf and np.isfinite(slope).all())


def _attempt(
    model: Specification,
    posterior: PosteriorModes,
    engine: Engine,
    starts: Floats,
    settings: SamplerSettings,
    thin: int,
) -> _Attempt:
    problem, main = posterior.problem, posterior.modes[0]
    coordinates = problem.coordinates
    density = problem.bind(engine, main.w, main.scale)
    with in_front() if settings.progress else nullcontext():
        chains = density.sample((starts - main.w) @ np.linalg.inv(main.scale).T, settings)
    # Written out, because a threaded matrix product may round differently from run to run.
    z = chains.z[:, ::thin]
    w = main.w + np.stack([(z * row).sum(axis=-1) for row in main.scale], axis=-1)
    distributions = coordinates.to_distributions(w)
    if notes := describe_labelling(model, True, "every draw"):
        distributions = distributions.with_params(relabelled(model, distributions.log_params, True))
        w = coordinates.from_parameters(distributions.log_params)
    problems = lost_to_rounding(model.family, distributions.log_params)
    problems += _check_modes(posterior, w.reshape(-1, w.shape[-1]), notes)
    views = [w, distributions.log_published[..., coordinates.free]]
    diagnostics = check_chains(
        coordinates.names, views, chains.statistics, settings.max_treedepth, problems
    )
    statistics = {name: values[:, ::thin] for name, values in chains.statistics.items()}
    # A divergence among the draws that thinning drops still counts.
    statistics["divergent__"] = (
        chains.statistics["divergent__"].reshape(len(starts), -1, thin).max(2)
    )
    return _Attempt(distributions.log_params, statistics, diagnostics, notes)


def _check_modes(posterior: PosteriorModes, w: Floats, notes: list[str]) -> list[str]:
    """Note any second mode, and return as problems those that the chains have missed."""
    modes = posterior.modes
    if len(modes) == 1:
        return []
    nearest = np.argmax([mode.log_weighted_density(w) for mode in modes], axis=0)
    visited = np.bincount(nearest, minlength=len(modes)) / len(w)
    places = [describe_mode(posterior, mode) for mode in modes]
    shares = [f"{share:.0%} near {place}" for share, place in zip(visited, places, strict=True)]
    notes.append(f"The posterior has {len(modes)} modes. Of the draws, {'; '.join(shares)}.")
    return [
        f"the chains missed a mode with about {mode.share:.0%} of the posterior, near {place}"
        for mode, share, place in zip(modes, visited, places, strict=True)
        if mode.share > 0.05 and share < mode.share / 10
    ]


def describe_mode(posterior: PosteriorModes, mode: Mode) -> str:
    coordinates = posterior.problem.coordinates
    logs = coordinates.to_distributions(mode.w).log_published[coordinates.free]
    pairs = zip([coordinates.layout[j] for j in coordinates.free], logs, strict=True)
    return ", ".join(f"{block.name} {block.link.text(value, 3)}" for block, value in pairs)
