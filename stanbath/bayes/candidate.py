"""One model of an average: its evidence and draws, by importance sampling or else by NUTS."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes import evidence
from stanbath.bayes.diagnostics import MAX_PARETO_K, lost_to_rounding
from stanbath.bayes.importance import ImportanceSampler
from stanbath.bayes.modes import find_modes
from stanbath.bayes.sampling import sample
from stanbath.data.subsets import in_unit
from stanbath.engines.protocol import Engine
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.likelihood.observations import reference_time
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification, family_in, formulas_of, layout_in

_FIRST_DRAWS = 150
_MOST_DRAWS = 12_000
# A mixture with an unidentified part can keep NUTS busy for many minutes, so its work is bounded.
_NUTS: dict[str, Any] = {"warmup": 400, "draws": 500, "max_treedepth": 7, "most_work": 3e7}


@dataclass(frozen=True)
class Candidate:
    """A row of an average. One that failed has no draws, and the reason as its `note`.

    `method` is "importance" or "nuts", and `ess` the effective size of the sample behind `draws`.
    The first `count` of these, in a random order, are its part of the average. For the spline that
    part holds the reserve, and further draws follow from its posterior alone. If that part is
    continued beyond the data, `tails` has the parameters of each draw's continuation.
    """

    model: Specification
    note: str = ""
    prior: float = 0.0
    weight: float = 0.0
    log_evidence: float = np.nan
    error: float = np.nan
    method: str = ""
    ess: float = np.nan
    pareto_k: float = np.nan
    trusted: bool = False
    draws: DistributionArray | None = None
    count: int = 0
    tails: Floats | None = None


class Approximation:
    """A candidate while it is being sampled. It raises a FitError if it cannot be."""

    def __init__(self, model: Specification, prepared: PreparedData, seed: list[int]) -> None:
        evidence.check_proper(model)
        self.model, self._rng, self._log_unit = model, np.random.default_rng(seed), 0.0
        if is_fitted_in_own_unit(model):
            self._log_unit = float(np.log(unit := reference_time(prepared.data)))
            prepared = PreparedData(in_unit(prepared.data, unit), for_many=True)
        self._prepared = prepared
        self._posterior = find_modes(model, prepared)
        self._sampler = ImportanceSampler(model, self._posterior, self._rng, _FIRST_DRAWS)
        self._chains: DistributionArray | None = None
        self.state = Candidate(model, method="importance")
        self._update()

    @property
    def family(self) -> Family:
        return family_in(self.model)

    @property
    def problem(self) -> Problem:
        return self._posterior.problem

    def _update(self) -> None:
        sampler = self._sampler
        pareto_k = sampler.pareto_k()
        self.state = replace(
            self._with_evidence(sampler.evidence),
            ess=sampler.ess,
            pareto_k=pareto_k,
            trusted=pareto_k <= MAX_PARETO_K,
        )

    def _with_evidence(self, found: evidence.Evidence) -> Candidate:
        data = self._prepared.data
        log_value = found.log_value - self._log_unit * float(data.count @ data.is_exact)
        return replace(self.state, log_evidence=log_value, error=found.error)

    def improve(self, wanted_ess: float, persist: bool = False) -> bool:
        """Draw more towards this effective size. False if no more will help, or is needed.

        With `persist` it goes on until the checks pass, or up to the largest size of a sample.
        """
        state, size = self.state, len(self._sampler.w)
        # A small sample's Pareto k is rough, but one that stays high in a large one is real.
        patience = _MOST_DRAWS if persist else 10 * wanted_ess
        is_enough = state.ess >= wanted_ess and (state.trusted or size > patience)
        if is_enough or state.method == "nuts" or size >= min(_MOST_DRAWS, 3 * patience):
            return False
        lacking = size * (wanted_ess / state.ess - 1) if state.trusted else min(size, 3000)
        self._sampler.extend(int(np.clip(lacking, _FIRST_DRAWS, 2 * size)))
        self._update()
        return True

    def run_nuts(self, engine: Engine) -> None:
        """In place of the importance sample, unless the chains are no better than that."""
        seed = int(self._rng.integers(2**31 - 1))
        try:
            run = sample(self.model, self._prepared, engine, seed=seed, progress=False, **_NUTS)
        except FitError as error:
            self.state = replace(self.state, trusted=False, note=f"NUTS failed too: {error}")
            return
        ess, problems = run.diagnostics.table["ess_bulk"].min(), run.diagnostics.problems
        note = f"NUTS: {'; '.join(problems)}." if problems else ""
        if problems and not ess > self.state.ess:
            self.state = replace(self.state, trusted=False, note=note)
            return
        problem = self._posterior.problem
        w = problem.coordinates.from_parameters(run.distributions.log_params)
        found = evidence.estimate(self.model, problem, w, True, seed, proposals=2 * run.size)
        self._chains = run.distributions.without_effects()
        self.state = replace(
            self._with_evidence(found), method="nuts", ess=ess, trusted=not problems, note=note
        )

    def tempered(self, power: float, size: int) -> Candidate:
        """This many draws with the likelihood raised to a power, by importance sampling alone."""
        whole = self._posterior
        problem = replace(whole.problem, rows=whole.problem.rows.tempered(power))
        modes = [replace(mode, scale=mode.scale / np.sqrt(power)) for mode in whole.modes]
        posterior = replace(whole, problem=problem, modes=modes)
        sampler = ImportanceSampler(self.model, posterior, self._rng, 2 * _FIRST_DRAWS)
        while not (trusted := sampler.ess >= size / 2 and sampler.pareto_k() <= MAX_PARETO_K):
            if len(sampler.w) > max(_MOST_DRAWS / 2, 8 * size):
                break
            sampler.extend(len(sampler.w) // 2)
        note = "" if trusted else "The tempered importance sample is poor."
        draws = problem.coordinates.to_distributions(sampler.resample(size))
        return Candidate(self.model, note, trusted=trusted, draws=draws)

    def finished(self, size: int) -> Candidate:
        """With this many draws."""
        state = self.state
        if size == 0:
            return state
        if self._chains is None:
            draws = self._posterior.problem.coordinates.to_distributions(
                self._sampler.resample(size)
            )
        else:
            every = self._rng.permutation(self._chains.as_column().log_params[:, 0])
            draws = self._chains.with_params(every[np.arange(size) % len(every)])
        if lost := lost_to_rounding(layout_in(self.model), draws.log_params):
            state = replace(state, trusted=False, note=f"Of its draws, {'; '.join(lost)}.")
        if doubts := self._posterior.error_at_draws(draws.log_params)[1]:
            state = replace(state, trusted=False, note=doubts[0])
        return replace(state, draws=replace(draws, log_unit=draws.log_unit + self._log_unit))


def is_fitted_in_own_unit(model: Specification) -> bool:
    """A family without a scale gets the last time as its unit, unless values were stated for it."""
    return not (family_in(model).scale_free or model.priors or model.fixed or formulas_of(model))
