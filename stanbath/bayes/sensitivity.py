"""How much of a posterior is owed to the prior, by power scaling (Kallioinen and others, 2024)."""

from dataclasses import replace
from math import prod
from weakref import WeakKeyDictionary

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes import losses
from stanbath.bayes.draws import Draws
from stanbath.bayes.modes import posterior_problem
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import linked_parameters
from stanbath.links import LOG
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification

PRIOR_DECIDES = 0.5
# For each of the draws, which a run with further notes still has.
_LOG_PARTS = WeakKeyDictionary[DistributionArray, tuple[Floats, Floats]]()


def power_scaling(run: Draws, problem: Problem, log_values: Floats) -> dict[str, Floats]:
    """Derivatives of each column's posterior as the prior, or the likelihood, is raised to a power.

    The derivative of a posterior mean at power 1 is a covariance with the log of that part, so no
    reweighting is needed. For a normal posterior, "prior_share" is the part of the precision that
    the prior supplies, and "prior_shift" the move of the mean, in sds, per unit of power.
    """
    if run.distributions not in _LOG_PARTS:
        _LOG_PARTS[run.distributions] = _log_prior_and_likelihood(run, problem)
    log_prior, log_likelihood = _LOG_PARTS[run.distributions]
    if not (usable := np.isfinite(log_likelihood)).any():
        raise FitError("The prior's density cannot be told from the rest of this program's.")
    values = log_values[usable]
    z = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)

    def covariance(columns: Floats, part: Floats) -> Floats:
        centred = part[usable] - part[usable].mean()
        return np.mean(columns * centred[:, None], axis=0)

    from_prior = np.maximum(-covariance(z**2, log_prior), 0)
    from_data = np.maximum(-covariance(z**2, log_likelihood), 0)
    if run.sampled_its_groups:  # whose scatter in lp__ would swamp that covariance
        in_all = -np.mean((z**2 - 1) * _log_marginal_densities(z), axis=0)
        from_data = np.maximum(in_all - from_prior, 0)
    return {
        "prior_share": from_prior / np.maximum(from_prior + from_data, 1e-300),
        "prior_shift": covariance(z, log_prior),
    }


def _log_prior_and_likelihood(run: Draws, problem: Problem) -> tuple[Floats, Floats]:
    log_prior = log_prior_in(run, problem)
    if (log_density := run.statistics.get("lp__")) is None:
        w = problem.coordinates.from_parameters(run.distributions.log_params)
        distinct, which = np.unique(w.reshape(run.size, -1), axis=0, return_inverse=True)
        log_density = problem.values(distinct)[which]
    return log_prior, log_density.ravel() - log_prior


def _log_marginal_densities(values: Floats) -> Floats:
    """That of each column at each of its draws, from the gap between neighbours on either side."""
    order, size = np.argsort(values, axis=0), len(values)
    ranked, reach = np.take_along_axis(values, order, axis=0), max(size // 200, 2)
    low, high = (np.clip(np.arange(size) + step, 0, size - 1) for step in (-reach, reach))
    densities = np.empty(values.shape)
    by_rank = np.log(high - low)[:, None] - np.log(np.maximum(ranked[high] - ranked[low], 1e-12))
    np.put_along_axis(densities, order, by_rank, axis=0)
    return densities


def log_prior_density(problem: Problem, draws: DistributionArray) -> Floats:
    """That of each draw's coordinates."""
    w = problem.coordinates.from_parameters(draws.log_params).reshape(prod(draws.shape), -1)
    # A threshold that moves with covariates is placed by the first failure, so it needs the rows.
    needs_rows = problem.regression and problem.regression.code.moves_threshold
    rows = problem.rows.tempered(0) if needs_rows else replace(problem.rows, terms={})
    return replace(problem, rows=rows).values(w)


def log_prior_of(problem: Problem, draws: DistributionArray) -> Floats:
    """The part of each draw's log density that power scaling takes for the prior."""
    return log_prior_density(problem, draws) - _log_jacobian(problem, draws)


def log_prior_in(run: Draws, problem: Problem) -> Floats:
    """The same for a run, whose program may have priors of its own."""
    if run.edited is None:
        return log_prior_of(problem, run.distributions)
    run.distributions.check_applies()
    return run.edited.log_prior.ravel() - _log_jacobian(problem, run.distributions)


def _log_jacobian(problem: Problem, draws: DistributionArray) -> Floats:
    return linked_parameters(draws)[:, _on_their_own_scale(problem)].sum(axis=1)


def centred_log_prior(model: Specification, data: LifeData, draws: DistributionArray) -> Floats:
    problem = posterior_problem(model, PreparedData(data), 0, draws)
    if not problem.coordinates.size:
        return np.zeros(prod(draws.shape))
    return centred(log_prior_of(problem, draws))


def centred(values: Floats) -> Floats:
    """With 0, and so no say, for a draw at which it is not finite."""
    is_finite = np.isfinite(values)
    return np.where(is_finite, values - values.sum(where=is_finite) / max(is_finite.sum(), 1), 0)


def _on_their_own_scale(problem: Problem) -> list[int]:
    """The free parameters for which 0 is as plausible as any value, as for the sd of groups.

    The log of such a one has a long tail that only the prior can end, however well the data know
    the parameter itself. And the Jacobian of that log would pass for information in the prior.
    """
    entries = problem.entries
    return [
        j for j in problem.coordinates.free if entries[j].role == "sd" or entries[j].allows_zero
    ]


def sensitivity_of(run: Draws, problem: Problem) -> dict[str, Floats]:
    """`power_scaling` of the free parameters, as a rule on their link scales."""
    values, own = np.array(linked_parameters(run.distributions)), _on_their_own_scale(problem)
    values[:, own] = np.exp(values[:, own] - values[:, own].max(axis=0))
    return power_scaling(run, problem, values[:, problem.coordinates.free])


def with_sensitivity_notes(run: Draws, prepared: PreparedData) -> Draws:
    """What the estimates hang on. A study of thousands of runs has no use for these."""
    if not run.diagnostics.ok or (run.edited and not run.edited.has_sensitivity):
        return run
    problem = posterior_problem(run.model, prepared, run.resolution, run.distributions)
    notes = _notes(run.free_names, sensitivity_of(run, problem))
    # Only on the log scale can a few draws be so much larger than the rest.
    positive = [j for j in problem.coordinates.free if problem.entries[j].link is LOG]
    logs = linked_parameters(run.distributions)[:, positive]
    support = losses.support(np.exp(logs - logs.max(axis=0)))
    if thin := losses.resting_on_few(
        [problem.layout.names[j] for j in positive], support, run.size
    ):
        notes.append(f"The mean and sd of {thin} rest on a few draws; use the median instead.")
    return replace(run, notes=(*run.notes, *notes))


def _notes(names: list[str], table: dict[str, Floats]) -> list[str]:
    pairs = list(zip(names, table["prior_share"], table["prior_shift"], strict=True))
    decided = [name for name, share, _ in pairs if share > PRIOR_DECIDES]
    pulled = [name for name, share, shift in pairs if share <= PRIOR_DECIDES and abs(shift) > 0.75]
    notes = []
    if decided:
        notes.append(
            f"The prior dominates the posterior of {', '.join(decided)}: it supplies more of the "
            "posterior's precision than the data do."
        )
    if pulled:
        notes.append(f"The prior pulls {', '.join(pulled)} away from where the data would put it.")
    return notes
