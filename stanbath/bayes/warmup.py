"""Gives NUTS its metric, and refines it where Stan's own warm-up would spoil it.

Stan adds up to 1.7e-4 to every variance that it estimates, which swamps those of large data. And it
takes a first dense metric from 25 draws, however many parameters there are. In both cases the
metric is estimated here instead, between short runs that adapt only the step size. A posterior
that is nearly normal has its metric from the Laplace approximation, and needs no such runs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.cores import one_blas_thread
from stanbath.engines.protocol import SHORTEST_METRIC_WARMUP, Chains, Density, SamplerSettings
from stanbath.specification.readable import Readable

_LEAST_VARIANCE = 1e-4
_MOST_PARAMETERS = 12
_ALWAYS_DENSE = 150  # effects
_STEPS, _TERM_COST = 15, 200  # leapfrog steps in an iteration, and flops for a term's gradient
_WINDOWS = (0.12, 0.28, 0.6)  # their shares of the draws from which the metric is estimated
_MOST_KEPT = 1000  # of a window's draws, for each chain


class Target(Protocol):
    """A posterior to sample from the positions `starts`. Its `density` may change as it adapts."""

    readable: Readable
    starts: Floats

    @property
    def density(self) -> Density: ...
    @property
    def terms(self) -> int: ...
    @property
    def is_nearly_normal(self) -> bool: ...
    def adapt_to(self, chains: Chains) -> Floats: ...


def run_chains(
    target: Target, scales: Sequence[Floats], settings: SamplerSettings, earlier: Chains | None
) -> Chains:
    """The chains take the modes in turn, whose spreads in w are `scales`.

    The draws of an `earlier` run take the place of the short runs.
    """
    readable, starts = target.readable, target.starts
    effects = sum(readable.effect_sizes)
    is_dense = _is_dense_worth_it(effects, target.terms, readable.problem.data.n_failures)
    is_dense &= starts.shape[1] > 1  # Stan refuses a 1 by 1 matrix whose entry is below 1e-8
    factors = [readable.mixing @ scale for scale in scales[: len(starts)]]
    metrics = [
        _metric(own @ own.T, np.zeros((effects, len(own))), np.ones(effects), is_dense)
        for own in factors
    ]
    settings = replace(settings, metric="dense_e" if is_dense else "diag_e")
    groups = _group_of_each(readable) if is_dense and effects else None

    def run(points: Floats, stage: SamplerSettings) -> Chains:
        by_chain = [metrics[chain % len(metrics)] for chain in range(len(points))]
        return target.density.sample(
            [readable.values_at(point) for point in points], stage, by_chain
        )

    if not needs_own_metric(target, scales) or settings.warmup < SHORTEST_METRIC_WARMUP:
        return run(starts, settings)
    brief = replace(settings, warmup=min(settings.warmup // 16 + 10, 100), adapts_metric=False)
    if target.is_nearly_normal:
        return run(starts, brief)
    for number, share in enumerate(_WINDOWS if earlier is None else [0], 1):
        draws = round(share * (settings.warmup - (len(_WINDOWS) + 1) * brief.warmup))
        seed, thin = (settings.seed + 104_729 * number) % (2**31 - 1), -(-draws // _MOST_KEPT)
        window = earlier or run(
            starts, replace(brief, draws=draws, seed=seed, thin=thin, step_size=None)
        )
        drawn = target.adapt_to(window)
        starts = drawn[:, -1]
        with one_blas_thread():
            for i, before in enumerate(factors):
                factors[i], slopes, remaining = _estimated(drawn[i :: len(factors)], before, groups)
                metrics[i] = _metric(factors[i] @ factors[i].T, slopes, remaining, is_dense)
    return run(starts, brief)


def needs_own_metric(target: Target, scales: Sequence[Floats]) -> bool:
    readable, (chains, size) = target.readable, target.starts.shape
    spreads = (np.linalg.svdvals(readable.mixing @ scale) for scale in scales[:chains])
    is_narrow = any(own.min(initial=1) ** 2 < _LEAST_VARIANCE for own in spreads)
    return is_narrow or size > _MOST_PARAMETERS or sum(readable.effect_sizes) > 0


def _is_dense_worth_it(effects: int, terms: int, failures: int) -> bool:
    """Stan factorises a dense metric at every iteration, which is slow for many groups.

    But where each group's data fix its own level, the effects can move only together with the
    overall level. A diagonal metric then needs about the root of a group's failures more steps.
    """
    if effects <= _ALWAYS_DENSE:
        return True
    saved = _STEPS * _TERM_COST * terms * (np.sqrt(1 + failures / effects) - 1)
    return bool(effects**3 / 3 + 3 * _STEPS * effects**2 < saved)


def _group_of_each(readable: Readable) -> Ints:
    """For the standardised effects, a number that those of one group share."""
    sizes, firsts = readable.effect_sizes, dict[int, int]()
    for own in readable.effects_by_factor:
        firsts |= dict.fromkeys(own, sum(sizes[: own[0]]))
    return np.concatenate([firsts[k] + np.arange(size) for k, size in enumerate(sizes)])


def _estimated(drawn: Floats, before: Floats, groups: Ints | None) -> tuple[Floats, Floats, Floats]:
    """From positions by (chain, draw): a factor of the covariance of all but the groups' effects,
    the slopes of the effects on those, and the variances that then remain. With `groups`, those are
    a matrix, which has the covariances within each group too.

    Few draws move the factor only part of the way from the one `before`, on the log scale.
    """
    deviations = (drawn - drawn.mean(axis=1, keepdims=True)).reshape(-1, drawn.shape[-1])
    count, size = len(deviations), len(before)
    own, effects = deviations[:, :size], deviations[:, size:]
    white = np.linalg.solve(before, own.T)
    variances, axes = np.linalg.eigh(white @ white.T / count)
    trust = count / (count + 4 * size + 5)
    # A direction in which the chains have not moved says nothing.
    variances = np.where(variances > 1e-12 * variances.max(initial=0), variances, 1) ** trust
    slopes = trust * np.linalg.lstsq(white.T, effects)[0]
    residuals = effects - white.T @ slopes
    own_variances = np.mean(residuals**2, axis=0)
    floor = (1 - trust) * (own_variances.mean() if len(own_variances) else 0) + 1e-6
    remaining = trust * own_variances + floor
    if groups is not None:
        within = (groups[:, None] == groups) * (residuals.T @ residuals) / count
        remaining = trust * within + floor * np.eye(len(groups))
    return before @ axes * np.sqrt(variances), np.linalg.solve(before.T, slopes).T, remaining


def _metric(covariance: Floats, slopes: Floats, remaining: Floats, is_dense: bool) -> Floats:
    """The inverse metric of effects whose groups are independent, given the other parameters."""
    across = slopes @ covariance
    if not is_dense:
        return np.append(np.diag(covariance), np.sum(across * slopes, axis=1) + remaining)
    remaining = np.diag(remaining) if remaining.ndim == 1 else remaining
    whole = np.block([[covariance, across.T], [across, across @ slopes.T + remaining]])
    whole, sds = (whole + whole.T) / 2, np.sqrt(np.diag(whole))
    # A chain that strayed can leave it singular but for rounding, which Stan would refuse.
    is_singular = np.linalg.eigvalsh(whole / np.outer(sds, sds))[0] < 1e-12
    return whole + 1e-6 * is_singular * np.diag(sds**2)
