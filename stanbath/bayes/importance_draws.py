"""A posterior by adaptive importance sampling, for the report's leading model."""

import numpy as np

from stanbath.bayes.diagnostics import MAX_PARETO_K, MIN_ESS, Diagnostics, lost_to_rounding
from stanbath.bayes.draws import Draws, record_draws
from stanbath.bayes.importance import ImportanceSampler
from stanbath.bayes.modes import find_modes
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.parameters.labels import describe_labelling
from stanbath.specification.statement import Specification, layout_in

_FIRST_POINTS, _MOST_POINTS = 300, 12_000


def importance_draws(
    model: Specification, data: LifeData, *, seed: int, draws: int = 2000
) -> Draws:
    """A mixture or a threshold takes NUTS ten times as many gradients, and often defeats it."""
    posterior = find_modes(model, PreparedData(data, for_many=True))
    sampler = ImportanceSampler(model, posterior, np.random.default_rng(seed), _FIRST_POINTS)
    while len(sampler.w) < _MOST_POINTS and (
        sampler.ess < draws / 2 or sampler.pareto_k() > MAX_PARETO_K
    ):
        sampler.extend(len(sampler.w) // 2)
    log_params = posterior.problem.coordinates.to_distributions(
        sampler.resample(draws)[None]
    ).log_params
    pareto_k, ess = sampler.pareto_k(), sampler.ess
    problems = lost_to_rounding(layout_in(model), log_params)
    if pareto_k > MAX_PARETO_K:
        problems.append(f"the importance weights have a heavy tail (Pareto k {pareto_k:.2f})")
    if ess < MIN_ESS:
        problems.append(f"the effective sample size of the importance sample is only {ess:.0f}")
    diagnostics = Diagnostics(
        tuple(problems), "Use `sample`." * bool(problems), 0, 0, pareto_k, ess
    )
    settings, notes = {"seed": seed, "draws": draws}, describe_labelling(model, True, "every draw")
    return record_draws(
        model, posterior, EMBEDDED, "importance", settings, log_params, diagnostics, notes
    )
