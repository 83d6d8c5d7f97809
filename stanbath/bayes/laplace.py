"""Posterior draws from the Laplace approximation, checked against the true posterior."""

import numpy as np

from stanbath.arguments import checked_draws, checked_seed
from stanbath.bayes.arviz_bridge import pareto_smooth
from stanbath.bayes.diagnostics import check_importance, lost_to_rounding
from stanbath.bayes.draws import Draws, record_draws
from stanbath.bayes.modes import describe_mode, find_modes
from stanbath.defaults import INDEPENDENT_DRAWS
from stanbath.engines.protocol import Engine
from stanbath.errors import FitError
from stanbath.optimize.kinks import ROUNDED_FOR_CURVATURE
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.parameters.labels import relabelled
from stanbath.specification.statement import Specification, layout_in


def laplace(
    model: Specification,
    prepared: PreparedData,
    engine: Engine,
    *,
    seed: int | None = None,
    draws: int = INDEPENDENT_DRAWS,
    resample: bool = False,
) -> Draws:
    """Warnings are recorded, not raised."""
    seed, draws = checked_seed(seed), checked_draws(draws, layout_in(model).size, 100)
    posterior = find_modes(model, prepared)
    problem, mode = posterior.problem, posterior.modes[0]
    if not mode.is_regular:
        raise FitError("The posterior is flat at its mode, so no normal fits it. Use `sample`.")
    smooth = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
    z, log_proposal = smooth.bind(engine, mode.w, mode.scale).laplace(draws, seed)
    w = mode.w + np.einsum("ij,nj->ni", mode.scale, z)
    log_weights, pareto_k = pareto_smooth(np.maximum(problem.values(w) - log_proposal, -1e300))
    weights = np.exp(log_weights)
    ess = float(1 / np.sum(weights**2))
    if resample:
        w = w[np.random.default_rng([seed, 1]).choice(draws, draws, p=weights / weights.sum())]
    missed = [
        f"it leaves out a mode with about {other.share:.0%} of the posterior, near "
        + describe_mode(posterior, other)
        for other in posterior.modes[1:]
    ]
    log_params = relabelled(model, problem.coordinates.to_distributions(w[None]).log_params, True)
    problems = lost_to_rounding(layout_in(model), log_params) + missed
    diagnostics = check_importance(float(pareto_k[0]), ess, draws, resample, problems)
    settings = {"seed": seed, "draws": draws, "resample": bool(resample)}
    return record_draws(model, posterior, engine, "laplace", settings, log_params, diagnostics)
