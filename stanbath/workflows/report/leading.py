"""The one family whose parameters a report shows, for those who want a formula."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.draws import Draws
from stanbath.bayes.importance_draws import importance_draws
from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import power_scaling, with_sensitivity_notes
from stanbath.data.lifedata import LifeData
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError, quietly
from stanbath.families import quantities
from stanbath.families.record import structure_of
from stanbath.families.spline import SPLINE
from stanbath.goodness.tests_of_fit import simulated_plain_p_values
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.credible import DrawInference
from stanbath.results.average import Average, run_of
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.statement import Specification
from stanbath.workflows.report.averaged import B10, MEDIAN

REPLICATES = 200  # of the data, for tests of fit
MAX_UNITS_TO_SIMULATE = 20_000
_MAX_ATTEMPTS = 3
_BRIEF = {"warmup": 400, "draws": 700, "max_treedepth": 6, "most_runs": 2, "most_work": 5e6}


@dataclass(frozen=True, eq=False)
class Leading:
    """`chosen` is the sampled family's label, and `passed_over` says why any better one was not.

    `prior_pull` is the power scaling of its lives, and `prior_shares` that of its parameters.
    """

    chosen: str
    passed_over: list[str]
    posterior: Posterior
    prior_pull: pd.DataFrame
    prior_shares: pd.Series
    tests: pd.DataFrame | None


def parametric_candidates(mean: Average) -> tuple[dict[str, Specification], list[str]]:
    """The candidates that could be shown as one formula, the best first, and why others lead."""
    candidates = run_of(mean).candidates
    models = {label: one.model for label, one in candidates.items() if one.method}
    # The spline is no formula, and a family without a scale was averaged in another unit.
    formulas = {k: m for k, m in models.items() if m.family is not SPLINE and m.family.scale_free}
    formulas = formulas or models
    # Draws that failed in the average would take seconds to fail again.
    first = next((i for i, label in enumerate(formulas) if candidates[label].trusted), 0)
    reasons = [f"The draws of {label} failed their checks." for label in list(formulas)[:first]]
    return dict(list(formulas.items())[first:]), reasons


@quietly()
def lead(
    models: Mapping[str, Specification],
    data: LifeData,
    seed: int,
    engine: str,
    is_brief: bool = False,
    cores: int | None = None,
) -> Leading:
    """The first of these models whose draws pass their checks, or else the first, which says so.

    `is_brief` bounds the effort, for when no answer rests on these draws. A structure is then
    sampled by importance, and by NUTS only if that fails.
    """
    queue, reasons = list(models), []
    if queue[0] in ("exponential", "rayleigh") and "weibull" in queue:
        reasons.append(
            f"{queue[0]} ranks first, but it takes the shape of the hazard as known, which would "
            "make every interval too narrow. It is a special case of weibull, which does not."
        )
        queue.insert(0, queue.pop(queue.index("weibull")))
    prepared, runs = PreparedData(data, is_shared=True), {}
    options: dict[str, Any] = {"seed": seed, "cores": cores} | (_BRIEF if is_brief else {})

    def draw(model: Specification) -> Draws:
        if is_brief and structure_of(model.family):
            run = importance_draws(model, data, seed=seed)
            if run.diagnostics.ok:
                return run
        return sample(model, prepared, choose_engine(engine), **options)

    for label in queue[:_MAX_ATTEMPTS]:
        try:
            runs[label] = run = draw(models[label])
        except FitError as error:
            reasons.append(f"{label} could not be sampled: {error}")
            continue
        if run.diagnostics.ok:
            runs = {label: with_sensitivity_notes(run, prepared)}
            break
        reasons.append(
            f"The draws of {label} failed their checks: {'; '.join(run.diagnostics.problems)}."
        )
    if not runs:
        raise FitError(f"No posterior could be sampled. {' '.join(reasons)}")
    label, run = next(iter(runs.items()))
    posterior, tests = Posterior(run), None
    with suppress(FitError):
        tests = _tests(Fit(fit_point(models[label], prepared, "mle", choose_engine(engine))), seed)
    shares = posterior.prior_sensitivity()["prior_share"]
    return Leading(label, reasons, Posterior(run), _prior_pull(posterior), shares, tests)


def _tests(fit: Fit, seed: int) -> pd.DataFrame:
    tests = fit.goodness_of_fit().table
    if fit.data.n <= MAX_UNITS_TO_SIMULATE and not fit.data.is_complete:
        simulated = simulated_plain_p_values(inference_of(fit).run, REPLICATES, seed)
        tests["p_plain"] = tests["p_plain"].fillna(simulated)
    return tests


def _prior_pull(posterior: Posterior) -> pd.DataFrame:
    """A prior may decide a parameter without deciding any answer, so this is of the answers."""
    inference = inference_of(posterior)
    assert isinstance(inference, DrawInference)
    logs = inference.transformed(quantities.quantile([0.1, 0.5]))
    is_finite = np.isfinite(logs).all(axis=0)
    pull = power_scaling(inference.run, inference.problem, logs[:, is_finite])
    return pd.DataFrame(pull, index=pd.Index([B10, MEDIAN])[is_finite])
