"""What must hold of any result. Each function yields the ways in which one is silently wrong."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from soak_data import Case

import stanbath as sb

TOLERANCE = 2e-3  # in a log-likelihood
# From the logs of a scale and a shape.
_IN_SCIPY = {
    "weibull": lambda scale, shape: stats.weibull_min(np.exp(shape), scale=np.exp(scale)),
    "lognormal": lambda scale, shape: stats.lognorm(np.exp(-shape), scale=np.exp(scale)),
}


def log_likelihood(distribution: Any, data: sb.LifeData) -> float:
    """From a distribution's density and survival alone, be it scipy's or ours."""
    with np.errstate(all="ignore"):
        before, after = distribution.logsf(data.lower), distribution.logsf(data.upper)
        rows = before + np.log(-np.expm1(after - before))
        rows[data.is_exact] = distribution.logpdf(data.lower[data.is_exact])
        total = float(data.count @ (rows - distribution.logsf(data.entry)))
    return total if np.isfinite(total) else -np.inf


def _scipy_maximum(key: str, data: sb.LifeData) -> float:
    def loss(x: np.ndarray) -> float:
        # Further out, scipy's rounding passes for a better fit.
        return -log_likelihood(_IN_SCIPY[key](*x), data) if -3 < x[1] < 9 else np.inf

    start = [np.log(data.time_range[1]), 0.0]
    with np.errstate(all="ignore"):
        return -optimize.minimize(loss, start, method="Nelder-Mead", options={"maxfev": 150}).fun


def of_comparison(comparison: sb.Comparison, case: Case, families: list[str]) -> Iterator[str]:
    table, fits, data = comparison.table, comparison.fits, case.data
    if len(table) != len(families) or not table["note"][table["delta"].isna()].all():
        yield "a family has no row, or no reason for having no rank"
    for key, fit in fits.items():
        if not abs(fit.loglik - fit.objective) < TOLERANCE:
            yield f"{key}: the log-likelihood is {fit.loglik}, but {fit.objective} was maximised"
        if not data.is_exact.any() and fit.loglik > TOLERANCE:
            yield f"{key}: a probability above 1"
        if fit.status == "interior" and np.isfinite(fit.log_se).sum() != fit.n_params:
            yield f"{key}: an interior maximum without standard errors"
        for sub in set(fit.family.submodels) & set(fits):
            if fit.loglik < fits[sub].loglik - TOLERANCE:
                yield f"{key}: {fit.loglik} is below its sub-model {sub}, {fits[sub].loglik}"
    rivals = {key: _scipy_maximum(key, data) for key in _IN_SCIPY if key in fits}
    if case.truth is not None and (key := case.truth.family.key) in fits:
        rivals[key] = max(log_likelihood(case.truth, data), rivals.get(key, -np.inf))
    for key, rival in rivals.items():
        if fits[key].loglik < rival - TOLERANCE:
            yield f"{key}: {fits[key].loglik} is below scipy's fit or the truth, {rival}"


def of_answers(result: sb.Fit | sb.Posterior) -> Iterator[str]:
    first, last = result.data.time_range
    ages = [first / 2, (first + last) / 2, 2 * last]
    # One question for a fit, since a profile bound at a boundary takes seconds.
    questions: dict[str, Callable[[], pd.DataFrame]] = {"B10": result.b_life}
    if isinstance(result, sb.Posterior):
        if result.diagnostics.ok and not np.isfinite(result.log_draws.to_numpy()).all():
            yield "a draw is not finite"
        if not np.isclose(result.hazard_shape().probabilities.sum(), 1):
            yield "the probabilities of the shapes do not sum to 1"
        questions |= {
            "survival": lambda: result.survival(ages),
            "hazard": lambda: result.hazard(ages),
            "b_life": lambda: result.b_life([1, 10, 50]),
            "mean_life": result.mean_life,
            "mean_residual_life": lambda: result.mean_residual_life(ages[1]),
            "conditional_survival": lambda: result.conditional_survival(first, age=ages[1]),
            "turning_points": result.turning_points,
            "useful_period": result.useful_period,
            "burn_in": result.burn_in,
            "replacement_age": lambda: result.replacement_age(planned_cost=1, failure_cost=5),
        }
        if result.data.is_right.any():
            questions["expected_failures"] = lambda: result.expected_failures(last)
    yield from of_questions(result, questions)


def of_questions(result: Any, questions: dict[str, Callable[[], pd.DataFrame]]) -> Iterator[str]:
    """A question may be refused with a FitError, or answered by NaN with a FitWarning."""
    for name, ask in questions.items():
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", sb.FitWarning)
            try:
                answer = ask()
            except sb.FitError:
                continue
        if fault := _fault(name, answer, bool(warned)):
            yield f"{result.family.key} {result.method} {name}: {fault}\n{answer}"


def _fault(name: str, answer: pd.DataFrame, was_warned_of: bool) -> str | None:
    values = answer[["estimate", "lower", "upper"]].to_numpy(dtype=float)
    estimate, lower, upper = values.T
    with np.errstate(invalid="ignore"):
        faults = {
            "not a number": np.isnan(values).any() and not was_warned_of,
            "negative": (values < 0).any(),
            "the bounds are crossed": (lower > upper * (1 + 1e-9)).any(),
            "above 1": name.endswith("survival") and (values > 1).any(),
            "it rises with age": name == "survival" and (np.diff(estimate) > 1e-9).any(),
            "it falls with the share": name == "b_life" and (np.diff(estimate) < 0).any(),
        }
    return next((fault for fault, is_there in faults.items() if is_there), None)
