"""One run of NUTS on a model's readable program, and the checks of its draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.centring import Centring
from stanbath.bayes.diagnostics import Diagnostics, check_chains, lost_to_rounding
from stanbath.bayes.draws import Draws
from stanbath.bayes.group_nodes import GroupNodes
from stanbath.bayes.modes import Mode, PosteriorModes, describe_mode
from stanbath.bayes.warmup import needs_own_metric, run_chains
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Chains, Density, Engine, SampledProgram, SamplerSettings
from stanbath.specification.parameters.labels import describe_labelling, relabelled
from stanbath.specification.readable import Readable
from stanbath.specification.readable_data import ReadableData
from stanbath.specification.statement import Specification, layout_in

_DISPERSION = 1.5
_STEP = 1e-3  # in sds
_PROBES, _NORMAL_GAP = 50, 0.3  # and the sd of the log density's gaps from the normal's at those
# The nodes are held to far less error in the warm-up, so that they seldom force a second run.
_MARGIN_IN_WARMUP, _MARGIN_AT_THE_END = 10.0, 1.0


@dataclass(frozen=True)
class Attempt:
    """`chains` are thinned, as the rest is."""

    log_params: Floats
    chains: Chains
    diagnostics: Diagnostics
    notes: list[str]

    @property
    def statistics(self) -> dict[str, Floats]:
        return self.chains.statistics


class Sampler:
    def __init__(
        self,
        model: Specification,
        posterior: PosteriorModes,
        engine: Engine | str,
        chains: int,
        seed: int,
    ) -> None:
        self.model, self.posterior = model, posterior
        self.readable = Readable(model, posterior.problem)
        self.engine = choose_engine(engine, self.program) if isinstance(engine, str) else engine
        self._modes = [self._in_own_coordinates(mode) for mode in posterior.modes]
        if posterior.centring:  # which suits only the first
            self._modes = self._modes[:1]
        self.centring = posterior.centring or Centring.guessed(self.readable, self._modes[0].w)
        self.nodes = GroupNodes(posterior.problem, model.compress)
        self._earlier: Chains | None = None
        self.starts = self._dispersed_starts(chains, np.random.default_rng(seed))

    @property
    def program(self) -> SampledProgram:
        return self.readable.program

    @cached_property
    def own_data(self) -> ReadableData:
        return ReadableData(self.readable, self.centring.data)

    @cached_property
    def data(self) -> dict[str, Any]:
        return self.own_data.for_sampler(self.nodes.rows)

    @property
    def terms(self) -> int:
        """How many the likelihood has, as a measure of the cost of a gradient."""
        return sum(self.data[f"N_{kind.name}"] for kind in self.readable.code.statement.kinds)

    @cached_property
    def density(self) -> Density:
        return (
            self._own_density
            if self.engine is EMBEDDED
            else self.engine.bind(self.program, self.data)
        )

    @cached_property
    def _own_density(self) -> Density:
        """The unedited program in this process, where single gradients are quick."""
        return EMBEDDED.bind(self.readable.program, self.own_data.for_sampler(self.nodes.rows))

    def _in_own_coordinates(self, mode: Mode) -> Mode:
        if self.readable.coordinates is self.posterior.problem.coordinates:
            return mode
        w = self.readable.own_w(mode.w)
        return replace(
            mode, w=w, scale=(self.readable.own_w(mode.w + _STEP * mode.scale.T) - w).T / _STEP
        )

    def _dispersed_starts(self, chains: int, rng: np.random.Generator) -> Floats:
        """Positions wider apart than the posterior, around each of its modes in turn."""
        starts, modes, effects = [], self._modes, sum(self.readable.effect_sizes)
        for chain in range(chains):
            mode = modes[chain % len(modes)]
            middle = self.readable.position_of(mode.w)
            offset = self.readable.position_of(mode.scale @ rng.standard_normal(len(mode.w)))
            offset[len(mode.w) :] = rng.uniform(-0.5, 0.5, effects)
            least = self._own_density.gradient(middle)[0] - 10 * len(middle)
            # A curved ridge leaves the straight line, so come in until the density is reasonable.
            trials = middle + _DISPERSION * 0.7 ** np.arange(20)[:, None] * offset
            starts.append(next((one for one in trials if self._can_start(one, least)), middle))
        return np.array(starts)

    def _can_start(self, position: Floats, least: float) -> bool:
        value, slope = self._own_density.gradient(position)
        return bool(least < value < np.inf and np.isfinite(slope).all())

    @cached_property
    def is_nearly_normal(self) -> bool:
        """As on large data. Smaller ones, which are quick anyway, keep Stan's own warm-up."""
        mode, *others = self._modes
        if others or self.readable.effects or not needs_own_metric(self, [mode.scale]):
            return False
        z = np.random.default_rng(0).standard_normal((_PROBES, len(mode.w)))
        points = np.array([self.readable.position_of(mode.w + mode.scale @ one) for one in z])
        gaps = np.sum(z**2, axis=1) / 2 + [self._own_density.gradient(x)[0] for x in points]
        return bool(np.isfinite(gaps).all() and gaps.std() < _NORMAL_GAP)

    def run(self, settings: SamplerSettings) -> Chains:
        earlier, self._earlier = self._earlier, None
        return run_chains(self, [mode.scale for mode in self._modes], settings, earlier)

    def adapt_to(self, chains: Chains) -> Floats:
        """Suit the groups' centring and nodes to these draws, and return their positions then."""
        if not self.readable.effects:
            return self.readable.positions_in(chains)
        self._refine_nodes(chains, _MARGIN_IN_WARMUP)
        self.centring, standardised = self.centring.matched_to(chains)
        self._forget_data()
        own = self.readable.positions_in(chains, with_effects=False)
        positions = np.concatenate([own, *standardised], axis=-1)
        self.starts = positions[:, -1].copy()
        return positions

    def _refine_nodes(self, chains: Chains, margin: float) -> bool:
        if not self.nodes.rows.has_cell_nodes:
            return False
        w = self.readable.w_at(self.readable.positions_in(chains, with_effects=False))
        log_params = self.readable.coordinates.to_distributions(w).log_params
        return self.nodes.refine(self.readable.with_effects(log_params, chains), margin)

    def _forget_data(self) -> None:
        for name in ("own_data", "data", "density", "_own_density"):
            vars(self).pop(name, None)

    def attempt(self, settings: SamplerSettings, thin: int) -> Attempt:
        while True:
            chains = (whole := self.run(settings)).thinned(thin)
            if self.readable.effects and settings.draws >= settings.warmup:
                self._earlier = chains
            if not self._refine_nodes(chains, _MARGIN_AT_THE_END):
                break
            self._forget_data()
        model, coordinates = self.model, self.readable.coordinates
        w = self.readable.w_at(self.readable.positions_in(chains, with_effects=False))
        log_params = coordinates.to_distributions(w).log_params
        if notes := describe_labelling(model, True, "every draw"):
            log_params = relabelled(model, log_params, True)
            w = coordinates.from_parameters(log_params)
        log_params = self.readable.with_effects(log_params, chains)[..., : log_params.shape[-1]]
        problems = lost_to_rounding(layout_in(model), log_params)
        if self.posterior.centring or not self.readable.effects:
            problems += _check_modes(self.posterior, w.reshape(-1, w.shape[-1]), notes)
        views = [w, coordinates.distributions(log_params).log_published[..., coordinates.free]]
        diagnostics = check_chains(
            coordinates.names,
            views,
            whole.statistics,
            settings.max_treedepth,
            problems,
            self.effects_in(chains),
        )
        return Attempt(log_params, chains, diagnostics, notes)

    def effects_in(self, chains: Chains) -> dict[str, Floats]:
        """Each group's by (chain, draw), under its name."""
        columns = (x for own in self.readable.effects_in(chains) for x in np.moveaxis(own, -1, 0))
        return dict(zip(layout_in(self.model).names_in("effects"), columns, strict=True))

    def completed(self, run: Draws, attempt: Attempt) -> Draws:
        """The record of the last attempt, with what only this sampler knows."""
        if not self.readable.effects:
            return run
        whole = np.dstack([attempt.log_params, *self.readable.effects_in(attempt.chains)])
        distributions = run.distributions.with_params(whole)
        return replace(run, distributions=distributions, compression_error=self.nodes.error)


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
