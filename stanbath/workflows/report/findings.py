"""The analysis behind a report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.lifedata import LifeData
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError
from stanbath.families.distribution import distribution
from stanbath.families.record import Family
from stanbath.goodness.tests_of_fit import simulated_plain_p_values
from stanbath.model import Model
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.extrapolation import is_far, misses_early_life
from stanbath.results.answers import HazardShape
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.workflows.compare import compare

B10, MEDIAN, MEAN = "B10 life", "Median life", "Mean life"
RIVAL_DELTA = 2.0
_REPLICATES = 200  # of the data, for tests of fit
_MAX_ATTEMPTS = 6
_MAX_UNITS_TO_SIMULATE = 20_000


@dataclass(frozen=True, eq=False)
class Findings:
    """`chosen` is the sampled family's label, and `passed_over` says why any better one was not.

    `rivals` holds the maximum-likelihood answers of the families that fit about as well.
    """

    comparison: Comparison
    chosen: str
    passed_over: list[str]
    posterior: Posterior
    shape: HazardShape
    turns: pd.DataFrame
    answers: pd.DataFrame
    rivals: pd.DataFrame
    tests: pd.DataFrame
    predictive_check: pd.DataFrame | None

    @property
    def fit(self) -> Fit:
        return self.comparison.fits[self.chosen]


def investigate(
    data: LifeData,
    families: Iterable[str | Family | Model] | None,
    seed: int,
    engine: str,
    announce: Callable[[str], None],
) -> Findings:
    announce("Ranking the families")
    comparison = compare(data, families, engine=engine)
    chosen, posterior, passed_over = _best_trustworthy(comparison, seed, engine, announce)
    can_simulate = data.n <= _MAX_UNITS_TO_SIMULATE
    fit = comparison.fits[chosen]
    tests = fit.goodness_of_fit().table
    if can_simulate and not data.is_complete:
        tests["p_plain"] = tests["p_plain"].fillna(
            simulated_plain_p_values(inference_of(fit).run, _REPLICATES, seed)
        )
    return Findings(
        comparison,
        chosen,
        passed_over,
        posterior,
        posterior.hazard_shape(),
        posterior.turning_points(),
        _answers(posterior),
        _rivals(comparison, chosen),
        tests,
        posterior.predictive_check(replicates=_REPLICATES, seed=seed) if can_simulate else None,
    )


def _best_trustworthy(
    comparison: Comparison, seed: int, engine: str, announce: Callable[[str], None]
) -> tuple[str, Posterior, list[str]]:
    """If no family's draws pass their checks, those of the best one, whose warning says so."""
    fits, table = comparison.fits, comparison.table
    queue = list(table.index[table["delta"].notna()])
    if not queue:
        raise FitError(f"No family could be fitted. {table['note'].iloc[0]}")
    reasons = []
    if queue[0] in ("exponential", "rayleigh") and "weibull" in queue:
        reasons.append(
            f"{queue[0]} ranks first, but it takes the shape of the hazard as known, which would "
            "make every interval too narrow. It is a special case of weibull, which does not."
        )
        queue.insert(0, queue.pop(queue.index("weibull")))
    prepared, failed = PreparedData(comparison.data), []
    for label in queue[:_MAX_ATTEMPTS]:
        announce(f"Sampling the posterior of {label}")
        try:
            posterior = sample(fits[label].model, prepared, choose_engine(engine), seed=seed)
        except FitError as error:
            reasons.append(f"{label} could not be sampled: {error}")
            continue
        if posterior.diagnostics.ok:
            return label, Posterior(with_sensitivity_notes(posterior, prepared)), reasons
        failed.append((label, Posterior(posterior)))
        problems = "; ".join(posterior.diagnostics.problems)
        reasons.append(f"The draws of {label} failed their checks: {problems}.")
    if not failed:
        raise FitError(f"No posterior could be sampled. {' '.join(reasons)}")
    return *failed[0], reasons


def _answers(posterior: Posterior) -> pd.DataFrame:
    data = posterior.data
    rows = {
        B10: posterior.b_life(10),
        MEDIAN: posterior.b_life(50),
        MEAN: posterior.mean_life(),
    }
    # Where those lie beyond the data, add an answer that does not.
    if misses_early_life(data):
        age = float(data.entry.min())
        rows[f"Mean life left at {age:g}"] = posterior.mean_residual_life(age)
    elif rows[MEDIAN]["extrapolates"].item():
        last = data.time_range[1]
        failed = posterior.survival(last)
        ends = 100 * (1 - failed[["estimate", "upper", "lower"]].to_numpy())
        failed[["estimate", "lower", "upper"]] = ends
        rows[f"Per cent failed by {last:g}"] = failed
    return pd.concat(rows.values()).set_axis(pd.Index(list(rows), name="answer"))


def _rivals(comparison: Comparison, chosen: str) -> pd.DataFrame:
    table = comparison.table
    # Just short of the limit, which a family reaches by adding a parameter that does nothing.
    limit = max(RIVAL_DELTA - 1e-3, table.loc[chosen, "delta"])
    rivals = table.loc[table["delta"] <= limit, ["delta", "hazard_shape"]].drop(chosen)
    distributions = [comparison.fits[label].distribution for label in rivals.index]
    return rivals.assign(
        **{
            B10: [law.ppf(0.1) for law in distributions],
            MEDIAN: [law.median() for law in distributions],
            MEAN: [law.mean() for law in distributions],
        }
    )


def time_on_test(data: LifeData) -> float:
    return float(np.sum(data.count * (data.lower - data.entry)))


def zero_failure_bounds(data: LifeData) -> pd.DataFrame:
    """Lower 95% bounds under a constant hazard: that at which no failure has a chance of 5%."""
    rate = -np.log(0.05) / time_on_test(data)
    law = distribution("weibull", {"shape": 1, "scale": 1 / rate})
    lower = np.array([law.ppf(0.1), law.median(), law.mean()])
    columns = {"estimate": np.nan, "lower": lower, "upper": np.inf}
    index = pd.Index([B10, MEDIAN, MEAN], name="answer")
    return pd.DataFrame(columns | {"extrapolates": is_far(data, lower)}, index=index)
