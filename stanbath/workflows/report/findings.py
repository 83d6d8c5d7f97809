"""The analysis behind a report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.bayes.sampling import MAX_RUNS, sample
from stanbath.bayes.sensitivity import power_scaling, with_sensitivity_notes
from stanbath.data.lifedata import LifeData
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.distribution import distribution
from stanbath.families.spline import SPLINE
from stanbath.goodness.tests_of_fit import simulated_plain_p_values
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.extrapolation import is_far, misses_early_life
from stanbath.results.answers import HazardShape
from stanbath.results.average import Average, run_of
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.statement import Specification
from stanbath.workflows.average import average
from stanbath.workflows.choices import Choice
from stanbath.workflows.compare import compare
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN, Candidates, examine

_MAX_ATTEMPTS = 3
_REPLICATES = 200  # of the data, for tests of fit
_MAX_UNITS_TO_SIMULATE = 20_000


@dataclass(frozen=True, eq=False)
class Findings:
    """The answers are those of the `candidates`' average, or with one family, its `posterior`'s.

    `chosen` is the sampled family's label, and `passed_over` says why any better one was not.
    `prior_pull` is the power scaling of that posterior's lives. `modes` has answers by mode.
    """

    comparison: Comparison
    candidates: Candidates | None
    chosen: str
    passed_over: list[str]
    posterior: Posterior
    shape: HazardShape
    turns: pd.DataFrame
    answers: pd.DataFrame
    prior_pull: pd.DataFrame
    modes: dict[str, pd.DataFrame]
    tests: pd.DataFrame | None
    predictive_check: pd.DataFrame | None

    @property
    def fit(self) -> Fit | None:
        return self.comparison.fits.get(self.chosen)

    @property
    def weight(self) -> float:
        """The chosen family's."""
        return float(self.candidates.average.weights[self.chosen]) if self.candidates else 1.0

    @property
    def source(self) -> Average | Posterior:
        return self.candidates.average if self.candidates else self.posterior


def investigate(
    data: LifeData,
    families: Sequence[Choice] | Mapping[str, Choice] | None,
    seed: int,
    engine: str,
    announce: Callable[[str], None],
) -> Findings:
    announce("Ranking the families")
    comparison = compare(data, families, engine=engine)
    candidates = None
    if families is None or len(families) > 1:
        announce("Averaging over the models")
        candidates = examine(average(data, families, seed=seed, engine=engine))
    queue = _queue(comparison, candidates)
    most_runs = 2 if candidates else MAX_RUNS  # no answer of an average rests on these draws
    chosen, posterior, passed_over = _best_trustworthy(
        queue, data, seed, engine, announce, most_runs
    )
    source = candidates.average if candidates else posterior
    can_simulate, tests = data.n <= _MAX_UNITS_TO_SIMULATE, None
    if fit := comparison.fits.get(chosen):
        tests = fit.goodness_of_fit().table
        if can_simulate and not data.is_complete:
            tests["p_plain"] = tests["p_plain"].fillna(
                simulated_plain_p_values(inference_of(fit).run, _REPLICATES, seed)
            )
    shape, turns = source.hazard_shape(), source.turning_points()
    return Findings(
        comparison,
        candidates,
        chosen,
        passed_over,
        posterior,
        shape,
        # A wavy hazard has several turns, and its draws need not agree on which is the deepest.
        turns[(turns["probability"] >= 0.5) & (shape.shape != "other")],
        _answers(source),
        _prior_pull(posterior),
        _by_mode(source),
        tests,
        source.predictive_check(replicates=_REPLICATES, seed=seed) if can_simulate else None,
    )


def _queue(comparison: Comparison, candidates: Candidates | None) -> dict[str, Specification]:
    """The models that could be shown as one formula, the best first."""
    if candidates is None:
        if not comparison.fits:
            raise FitError(f"No family could be fitted. {comparison.table['note'].iloc[0]}")
        return {label: fit.model for label, fit in comparison.fits.items()}
    rows = run_of(candidates.average).candidates
    models = {label: one.model for label, one in rows.items() if one.method}
    # The spline is no formula, and a family without a scale was averaged in another unit.
    formulas = {k: m for k, m in models.items() if m.family is not SPLINE and m.family.scale_free}
    return formulas or models


def _best_trustworthy(
    models: Mapping[str, Specification],
    data: LifeData,
    seed: int,
    engine: str,
    announce: Callable[[str], None],
    most_runs: int,
) -> tuple[str, Posterior, list[str]]:
    """If no family's draws pass their checks, those of the best one, whose warning says so."""
    queue, reasons = list(models), []
    if queue[0] in ("exponential", "rayleigh") and "weibull" in queue:
        reasons.append(
            f"{queue[0]} ranks first, but it takes the shape of the hazard as known, which would "
            "make every interval too narrow. It is a special case of weibull, which does not."
        )
        queue.insert(0, queue.pop(queue.index("weibull")))
    prepared, failed = PreparedData(data), []
    for label in queue[:_MAX_ATTEMPTS]:
        announce(f"Sampling the posterior of {label}")
        try:
            posterior = sample(
                models[label], prepared, choose_engine(engine), seed=seed, most_runs=most_runs
            )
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


def _answers(source: Average | Posterior) -> pd.DataFrame:
    data, last = source.data, source.data.time_range[1]
    lives = source.b_life([10, 50])
    rows = {B10: lives.iloc[:1], MEDIAN: lives.iloc[1:], MEAN: source.mean_life()}
    # Where those lie beyond the data, add an answer that does not.
    if misses_early_life(data):
        age = float(data.entry.min())
        rows[f"Mean life left at {age:g}"] = source.mean_residual_life(age)
    else:
        if isinstance(source, Average) and rows[MEAN]["upper"].item() == np.inf:
            rows[f"Mean life up to {last:g}"] = source.restricted_mean(last)
        if rows[MEDIAN]["extrapolates"].item():
            failed = source.survival(last)
            ends = 100 * (1 - failed[["estimate", "upper", "lower"]].to_numpy())
            failed[["estimate", "lower", "upper"]] = ends
            rows[f"Per cent failed by {last:g}"] = failed
    return pd.concat(rows.values()).set_axis(pd.Index(list(rows), name="answer"))


def _prior_pull(posterior: Posterior) -> pd.DataFrame:
    """A prior may decide a parameter without deciding any answer, so this is of the answers."""
    inference = inference_of(posterior)
    assert isinstance(inference, DrawInference)
    logs = inference.transformed(quantities.quantile([0.1, 0.5]))
    is_finite = np.isfinite(logs).all(axis=0)
    w = inference.w.reshape(inference.size, -1)
    pull = power_scaling(inference.problem, w, logs[:, is_finite])
    return pd.DataFrame(pull, index=pd.Index([B10, MEDIAN])[is_finite])


def _by_mode(source: Average | Posterior) -> dict[str, pd.DataFrame]:
    """For each mode, its incidence by the last time, and then the B10 life without it."""
    last = source.data.time_range[1]
    try:
        return {
            mode: pd.concat([source.incidence(last, mode=mode), source.without(mode).b_life(10)])
            for mode in source.data.modes
        }
    except FitError:  # the families that were asked for ignore the causes
        return {}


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
