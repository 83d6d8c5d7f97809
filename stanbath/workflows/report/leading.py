"""The one family whose parameters a report shows, for those who want a formula."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stanbath.bayes.candidate import is_fitted_in_own_unit
from stanbath.bayes.draws import Draws
from stanbath.bayes.importance_draws import importance_draws
from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError
from stanbath.families.record import structure_of
from stanbath.families.spline import SPLINE
from stanbath.optimize.prepared import PreparedData
from stanbath.results.average import Average, run_of
from stanbath.results.posterior import Posterior
from stanbath.specification.statement import Specification, family_in

MAX_ATTEMPTS = 3
_WORTH_NUTS = 0.02
_BRIEF = {"warmup": 400, "draws": 700, "max_treedepth": 6, "most_runs": 2, "most_work": 5e6}


@dataclass(frozen=True, eq=False)
class Leading:
    """`chosen` is the sampled family's label, and `passed_over` says why any better one was not."""

    chosen: str
    passed_over: list[str]
    posterior: Posterior


def parametric_candidates(mean: Average) -> tuple[dict[str, Specification], list[str]]:
    """The candidates that could be shown as one formula, the best first, and why others lead."""
    candidates = run_of(mean).candidates
    models = {label: one.model for label, one in candidates.items() if one.method}
    # The spline is no formula, and another unit of time would make another model.
    formulas = {
        k: m for k, m in models.items() if not (family_in(m) is SPLINE or is_fitted_in_own_unit(m))
    }
    formulas = formulas or models
    # Draws that failed in the average would take seconds to fail again.
    first = next((i for i, label in enumerate(formulas) if candidates[label].trusted), 0)
    reasons = [f"The draws of {label} failed their checks." for label in list(formulas)[:first]]
    queue = list(formulas)[first:]
    if queue[0] in ("exponential", "rayleigh") and "weibull" in queue:
        reasons.append(
            f"{queue[0]} ranks first, but it takes the shape of the hazard as known, which would "
            "make every interval too narrow. It is a special case of weibull, which does not."
        )
        queue.insert(0, queue.pop(queue.index("weibull")))
    return {label: formulas[label] for label in queue}, reasons


def lead(
    models: Mapping[str, Specification],
    prepared: PreparedData,
    seed: int,
    engine: str,
    is_brief: bool = False,
    cores: int | None = None,
    weights: Mapping[str, float] | None = None,
) -> Leading:
    """The first of these models whose draws pass their checks, or else the first, which says so.

    `is_brief` bounds the effort, for when no answer rests on these draws. A structure is then
    sampled by importance, and by NUTS only if that fails. So is a family with little of the
    average's `weights`.
    """
    runs, reasons = {}, []
    options: dict[str, Any] = {"seed": seed, "cores": cores} | (_BRIEF if is_brief else {})

    def draw(label: str) -> Draws:
        model, is_minor = models[label], weights is not None and weights[label] < _WORTH_NUTS
        if is_brief and (is_minor or structure_of(family_in(model))):
            run = importance_draws(model, prepared.data, seed=seed)
            if run.diagnostics.ok:
                return run
        return sample(model, prepared, choose_engine(engine), **options)

    for label in list(models)[:MAX_ATTEMPTS]:
        try:
            runs[label] = run = draw(label)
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
    return Leading(label, reasons, Posterior(run))
