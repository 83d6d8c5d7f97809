"""Marginal likelihoods, by bridge sampling (Meng and Wong, 1996)."""

from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.errors import FitError
from stanbath.progress import working
from stanbath.specification.parameters.labels import labellings, relabelled
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification

_PROPOSALS = 20_000
DEGREES_OF_FREEDOM = 5  # tails heavier than the posterior's keep the weights bounded


@dataclass(frozen=True)
class Evidence:
    """A marginal likelihood or a Bayes factor.

    Attributes
    ----------
    log_value, error : float
        Its log, and the Monte Carlo error of that log.
    """

    log_value: float
    error: float

    @property
    def value(self) -> float:
        """The value itself."""
        return float(exp(self.log_value))


def check_proper(model: Specification) -> None:
    if improper := [name for name, prior in model.priors.items() if not prior.is_proper]:
        raise FitError(
            f"The prior of {', '.join(improper)} is improper, so its scale is arbitrary and the "
            "marginal likelihood has no value."
        )


@working("Bridge sampling")
def estimate(
    model: Specification,
    problem: Problem,
    w: Floats,
    is_exact: bool,
    seed: int,
    proposals: int = _PROPOSALS,
) -> Evidence:
    """From draws w by (chain, draw). If they are approximate, they only shape the proposal."""
    from scipy.stats import multivariate_t

    check_proper(model)
    if w.shape[0] * w.shape[1] < 100:
        raise FitError("A marginal likelihood needs at least 100 draws.")
    # Different draws fit the proposal and enter the estimate; using both for both would bias it.
    fitting, held_out = np.array_split(w, 2, axis=1)
    fitting = fitting.reshape(-1, w.shape[-1])
    centre, factor = fitting.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(fitting.T)))
    standard = multivariate_t(np.zeros(len(centre)), df=DEGREES_OF_FREEDOM, seed=seed)

    def log_ratio(points: Floats) -> Floats:
        z = np.linalg.solve(factor, (points - centre).T).T
        log_proposal = standard.logpdf(z) - np.log(np.diag(factor)).sum()
        return log_target(model, problem, points) - log_proposal

    proposed = log_ratio(centre + standard.rvs(proposals).reshape(proposals, -1) @ factor.T)
    log_value = float(np.logaddexp.reduce(proposed) - np.log(proposals))
    if not is_exact:
        return Evidence(log_value, float(np.exp(proposed - log_value).std() / np.sqrt(proposals)))
    drawn = log_ratio(held_out.reshape(-1, len(centre)))
    share = len(drawn) / (len(drawn) + proposals)
    for _ in range(200):
        from_proposal = 1 / (share + (1 - share) * exp(log_value - proposed))
        from_posterior = 1 / (share * exp(drawn - log_value) + 1 - share)
        step = np.log(from_proposal.mean() / from_posterior.mean())
        log_value += step
        if abs(step) < 1e-10:
            break
    # The relative error of each mean, as in Fruhwirth-Schnatter (2004).
    by_chain = (from_posterior / from_posterior.mean()).reshape(*held_out.shape[:2], 1)
    proposal_error = from_proposal.std() / from_proposal.mean() / np.sqrt(proposals)
    error = np.hypot(proposal_error, chain_statistics(by_chain)["mcse_mean"][0])
    return Evidence(float(log_value), float(error))


def log_target(model: Specification, problem: Problem, points: Floats) -> Floats:
    """The posterior that the draws follow: after relabelling, one copy with the weight of all."""
    values = problem.values(points)
    if (copies := labellings(model, True)) == 1:
        return values
    log_params = problem.coordinates.to_distributions(points).log_params
    is_conventional = np.all(relabelled(model, log_params, True) == log_params, axis=-1)
    return np.where(is_conventional, values + np.log(copies), -np.inf)
