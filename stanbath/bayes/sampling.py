"""Posterior draws by Stan's NUTS, which is run again with more care if its checks fail."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stanbath import limits
from stanbath.arguments import checked_count, checked_draws, checked_seed
from stanbath.bayes.diagnostics import MIN_ESS, Diagnostics, lost_to_rounding
from stanbath.bayes.draws import Draws, record_draws
from stanbath.bayes.edited import EditedProgram
from stanbath.bayes.edited_sampler import EditedSampler
from stanbath.bayes.group_modes import modes_for_sampling
from stanbath.bayes.sampler import Attempt, Sampler
from stanbath.cores import available_cores
from stanbath.defaults import CHAINS, DRAWS, MAX_TREEDEPTH, WARMUP
from stanbath.engines.protocol import SHORTEST_METRIC_WARMUP, Engine, SamplerSettings
from stanbath.optimize.prepared import PreparedData
from stanbath.progress import in_front, shows_progress
from stanbath.specification.statement import Specification, layout_in, regression_of

_ADAPT_DELTAS = (0.93, 0.99, 0.999)
_FOR_A_NORMAL, _FOR_VARYING_GROUPS = 0.8, 0.95
_LENGTHS = (1, 3, 9)
# A multilevel rerun sets its step size, which Stan's adaptation hardly shrinks for a target above
# 0.99. These are the factors after slow mixing alone, and after a divergence.
_SHORTER_STEPS = 0.7, 0.5
MAX_RUNS = 4
# Reruns stop short of this many gradients times rows, which take a few minutes. It is a count, and
# not a time, so that a seed gives the same draws on a slow machine.
_MAX_WORK = 1e9
_MORE_FOR_GROUPS = 6  # since no quicker method can stand in for NUTS on a multilevel model


class _Stage(NamedTuple):
    """The chains are `thin` times as long. A `step` size takes the place of the target `delta`."""

    delta: float
    thin: int = 1
    step: float | None = None

    def __str__(self) -> str:
        steps = f"a step size of {self.step:g}" if self.step else f"adapt_delta {self.delta}"
        return steps + f" with chains {self.thin} times as long, thinned" * (self.thin > 1)


def sample(
    model: Specification,
    prepared: PreparedData,
    engine: Engine | str,
    *,
    edited: EditedProgram | None = None,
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
    """Warnings are recorded, not raised. An engine's name is resolved once there is a program."""
    if adapt_delta is not None and not 0 < adapt_delta < 1:
        raise ValueError(f"adapt_delta must lie between 0 and 1, not {adapt_delta!r}")
    settings: dict[str, Any] = {
        "seed": checked_seed(seed),
        "chains": checked_count("chains", chains, most=limits.CHAINS),
        "draws": checked_draws(draws, layout_in(model).size, 4, chains),
        "warmup": checked_count("warmup", warmup, most=limits.WARMUP),
        "adapt_delta": adapt_delta,
        "max_treedepth": checked_count("max_treedepth", max_treedepth, most=limits.TREEDEPTH),
    }
    cores = available_cores(heed_openmp=False) if cores is None else checked_count("cores", cores)
    posterior = modes_for_sampling(model, prepared)
    given = model, posterior, engine, chains, settings["seed"]
    sampler = Sampler(*given) if edited is None else EditedSampler(edited, *given)
    stage = _Stage(adapt_delta or _first_target(sampler))
    attempts: dict[_Stage, Attempt] = {}
    left_undone: list[str] = []
    work, regression = 0.0, regression_of(model)
    is_multilevel = bool(regression and regression.is_only_sampled)
    most_work = most_work or _MAX_WORK * (_MORE_FOR_GROUPS if is_multilevel else 1)
    sets_steps = is_multilevel and edited is None and warmup >= SHORTEST_METRIC_WARMUP
    while True:
        shown, (delta, thin, step) = shows_progress(progress), stage
        own = settings["seed"], warmup, draws * thin, delta, max_treedepth, min(chains, cores)
        with in_front() if shown else nullcontext():
            run = sampler.attempt(SamplerSettings(*own, shown, step_size=step), thin)
        attempts[stage] = run
        step = float(np.median(run.statistics["stepsize__"])) if sets_steps else None
        remedy = _remedy(run.diagnostics, stage._replace(step=step), chains * draws)
        is_last = adapt_delta is not None or len(attempts) == most_runs
        if is_last or remedy is None or lost_to_rounding(layout_in(model), run.log_params):
            break
        per_iteration = chains * run.statistics["n_leapfrog__"].mean() * sampler.terms
        work += per_iteration * (warmup + draws * thin)
        slowing = step / remedy.step if step and remedy.step else 1
        if work + slowing * per_iteration * (warmup + draws * remedy.thin) > most_work:
            left_undone.append(
                "A further run would be slow, so it is left to you: "
                f"adapt_delta={remedy.delta}, draws={draws * remedy.thin}."
            )
            break
        stage = remedy
    run, history = _chosen(attempts)
    if history or left_undone:
        run.notes.append(" ".join(history + left_undone))
    drawn = run.log_params, run.diagnostics, run.notes, run.statistics
    recorded = record_draws(model, posterior, sampler.engine, "hmc", settings, *drawn)
    return sampler.completed(replace(recorded, stan_code=sampler.program.code), run)


def _chosen(attempts: dict[_Stage, Attempt]) -> tuple[Attempt, list[str]]:
    """The last run, unless it failed and an earlier one mixed far better, and what befell each."""
    least_ess = {
        stage: run.diagnostics.table.drop(columns="r_hat").fillna(0).min(axis=None)
        for stage, run in attempts.items()
    }
    last, best = list(attempts)[-1], max(attempts, key=least_ess.__getitem__)
    is_worse = not attempts[last].diagnostics.ok and least_ess[best] > 3 * least_ess[last]
    kept = best if is_worse else last
    history = [
        f"At {stage}, {run.diagnostics.problems[0]}."
        for stage, run in attempts.items()
        if stage != kept
    ]
    source = f"the run at {kept}, which mixed best" if is_worse else f"a rerun at {kept}"
    return attempts[kept], history + [f"These draws are from {source}."] * bool(history)


def _first_target(sampler: Sampler) -> float:
    """The usual one leaves divergences if groups meet a steep wear-out, or differ in shape."""
    if sampler.is_nearly_normal:
        return _FOR_A_NORMAL
    if (statement := sampler.readable.code.statement).steep_term:
        return _ADAPT_DELTAS[1]
    varies = any(isinstance(effect.target, int) for effect in statement.effects)
    return _FOR_VARYING_GROUPS if varies else _ADAPT_DELTAS[0]


def _remedy(diagnostics: Diagnostics, stage: _Stage, size: int) -> _Stage | None:
    """Smaller steps against divergences, and longer chains against slow mixing."""
    delta, thin, step = stage
    if diagnostics.divergences:
        delta = next((higher for higher in _ADAPT_DELTAS if higher > delta), delta)
    mixes_slowly = len(diagnostics.problems) > bool(diagnostics.divergences)
    # No thinning can give enough effective draws to a run that was asked to be short.
    if mixes_slowly and 2 * MIN_ESS < size <= limits.DRAWS // _LENGTHS[-1]:
        thin = next((longer for longer in _LENGTHS if longer > thin), thin)
    if step and (diagnostics.divergences or thin > stage.thin):
        step = float(f"{step * _SHORTER_STEPS[bool(diagnostics.divergences)]:.2g}")
        if (
            not mixes_slowly
            and diagnostics.table.drop(columns="r_hat").min(axis=None) > 3 * MIN_ESS
        ):
            thin = max(thin // 3, 1)  # these chains had draws to spare
    return None if (delta, thin, step) == stage else _Stage(delta, thin, step)
