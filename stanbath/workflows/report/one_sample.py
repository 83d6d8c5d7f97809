"""What the report of one sample asks of the models."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.sensitivity import power_scaling
from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import without_gaps
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution import distribution
from stanbath.goodness.tests_of_fit import simulated_plain_p_values
from stanbath.model import Model
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.extrapolation import Reach
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_behind, inference_of
from stanbath.workflows.choices import stated_models
from stanbath.workflows.report.ages import annual_rates
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN, Candidates, examine
from stanbath.workflows.report.course import course_of_hazard
from stanbath.workflows.report.findings import Analysis, Fields, Findings, Source, is_mostly_beyond

_REPLICATES = 200  # of the data, for tests of fit
_ALWAYS_RANKED = "weibull", "lognormal", "exponential"
_MOST_UNITS_SIMULATED = 20_000


@dataclass(frozen=True, eq=False)
class SampleFindings(Findings):
    """`modes` has answers by mode, and `course` describes a shape that has no name.

    `prior_pull` is the power scaling of the leading family's lives, and `prior_shares` that of its
    parameters. `tests` are of its fit.
    """

    candidates: Candidates | None
    turns: pd.DataFrame
    modes: dict[str, pd.DataFrame]
    predictive_check: pd.DataFrame | None
    annual_rates: pd.DataFrame | None
    course: str
    is_mean_far: bool
    prior_pull: pd.DataFrame
    prior_shares: pd.Series
    tests: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class SampleAnalysis(Analysis[SampleFindings]):
    pictures_of: Callable[[Source, str, int], list[Any]]

    def to_rank(self, leaders: Sequence[str]) -> Mapping[str, Model]:
        if not self.is_default:
            return self.models
        plain = [label for label in leaders if label in FAMILIES]
        return stated_models(list(dict.fromkeys([*plain, *_ALWAYS_RANKED])), self.engine)

    def rank_alone(self) -> Comparison:
        comparison = super().rank_alone()
        if not comparison.fits:
            raise FitError(f"No family could be fitted. {comparison.table['note'].iloc[0]}")
        return comparison

    def answer(self, source: Source) -> Fields:
        shape = source.hazard_shape()
        answers, inference = _answers(source), inference_behind(source)
        mean, is_wavy = answers.loc[MEAN], shape.shape == "other"
        return {
            "answers": answers,
            "shape": shape,
            "candidates": examine(source) if isinstance(source, Average) else None,
            # The draws of a wavy hazard need not agree on which of its turns is the deepest.
            "turns": pd.DataFrame() if is_wavy else _likely_turns(source),
            "modes": _by_mode(source),
            "annual_rates": annual_rates(inference),
            "course": course_of_hazard(inference, shape.within) if is_wavy else "",
            "is_mean_far": bool(mean["extrapolates"]) or is_mostly_beyond(source, mean),
        }

    def check(self, source: Source) -> Fields:
        check = None
        if can_be_simulated(self.data):
            check = source.predictive_check(replicates=_REPLICATES, seed=self.seed)
        return {"predictive_check": check}

    def check_leading(self, posterior: Posterior) -> Fields:
        tests = None
        with suppress(FitError):
            near = PreparedData(self.data, is_shared=True, near=inference_of(posterior).typical())
            run = fit_point(posterior.model, near, "mle", choose_engine(self.engine))
            tests = _tests(Fit(run), self.seed)
        shares = posterior.prior_sensitivity()["prior_share"]
        return {"tests": tests, "prior_shares": shares, "prior_pull": _prior_pull(posterior)}

    def draw(self, source: Source, label: str) -> Fields:
        return {"pictures": self.pictures_of(source, label, self.seed)}

    def conclude(self, fields: Fields) -> SampleFindings:
        return SampleFindings(**fields)


def _likely_turns(source: Source) -> pd.DataFrame:
    turns = source.turning_points()
    return turns[turns["probability"] >= 0.5]


def _tests(fit: Fit, seed: int) -> pd.DataFrame:
    tests = fit.goodness_of_fit().table
    if can_be_simulated(fit.data) and not fit.data.is_complete:
        simulated = simulated_plain_p_values(inference_of(fit).run, _REPLICATES, seed)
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


def _answers(source: Source) -> pd.DataFrame:
    data, last = source.data, source.data.time_range[1]
    lives = source.b_life([10, 50])
    rows = {B10: lives.iloc[:1], MEDIAN: lives.iloc[1:], MEAN: source.mean_life()}
    # Where those lie beyond the data, add an answer that does not.
    if Reach.of(data).misses_early_life():
        age = float(data.entry.min())
        rows[f"Mean life left at {age:g}"] = source.mean_residual_life(age)
    else:
        is_unbounded = isinstance(source, Average) and rows[MEAN]["upper"].item() == np.inf
        is_far, is_median_far = (rows[name]["extrapolates"].item() for name in (MEAN, MEDIAN))
        if is_unbounded or (is_far and not is_median_far):
            rows[f"Mean life up to {last:g}"] = source.restricted_mean(last)
        if is_median_far:
            failed = source.survival(last)
            ends = 100 * (1 - failed[["estimate", "upper", "lower"]].to_numpy())
            failed[["estimate", "lower", "upper"]] = ends
            rows[f"Per cent failed by {last:g}"] = failed
    return pd.concat(rows.values()).set_axis(pd.Index(list(rows), name="answer"))


def _by_mode(source: Source) -> dict[str, pd.DataFrame]:
    """For each mode, its incidence by the last time, and then the B10 life without it."""
    last = source.data.time_range[1]
    return {
        mode: pd.concat([source.incidence(last, mode=mode), source.without(mode).b_life(10)])
        for mode in modes_explained(source)
    }


def modes_explained(source: Source) -> tuple[str, ...]:
    try:
        for mode in source.data.modes:
            source.without(mode)
    except FitError:  # the families that were asked for ignore the causes
        return ()
    return source.data.modes


def can_be_simulated(data: LifeData) -> bool:
    return data.n <= _MOST_UNITS_SIMULATED and not data.is_weighted


def time_on_test(data: LifeData) -> float:
    data = without_gaps(data)
    return float(np.sum(data.count * (data.lower - data.entry)))


def zero_failure_bounds(data: LifeData) -> pd.DataFrame:
    """Lower 95% bounds under a constant hazard: that at which no failure has a chance of 5%."""
    refuse_weights(data, "A bound from a test without failures", "Leave the weights out.")
    rate = -np.log(0.05) / time_on_test(data)
    fitted = distribution("weibull", {"shape": 1, "scale": 1 / rate})
    lower = np.array([fitted.ppf(0.1), fitted.median(), fitted.mean()])
    columns = {"estimate": np.nan, "lower": lower, "upper": np.inf}
    index = pd.Index([B10, MEDIAN, MEAN], name="answer")
    return pd.DataFrame(columns | {"extrapolates": Reach.of(data).is_far(lower)}, index=index)
