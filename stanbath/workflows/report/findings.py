"""The analysis behind a report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stanbath.cores import available_cores
from stanbath.data.lifedata import LifeData
from stanbath.engines.workers import begun_on_cores
from stanbath.errors import FitError, quietly
from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution import distribution
from stanbath.reliability.extrapolation import Reach
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.life_answers import LifeAnswers
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_behind
from stanbath.results.shape_answers import HazardShape
from stanbath.workflows.average import average
from stanbath.workflows.choices import Choice, stated_models
from stanbath.workflows.compare import compare, comparing
from stanbath.workflows.report.ages import annual_rates
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN, Candidates, examine
from stanbath.workflows.report.course import course_of_hazard
from stanbath.workflows.report.leading import (
    MAX_UNITS_TO_SIMULATE,
    REPLICATES,
    Leading,
    lead,
    parametric_candidates,
)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Answered:
    """What follows from the `candidates`' average, or with one family, from its posterior.

    `modes` has answers by mode, and `course` describes a shape that has no name.
    """

    source: Average | Posterior
    candidates: Candidates | None
    shape: HazardShape
    turns: pd.DataFrame
    answers: pd.DataFrame
    modes: dict[str, pd.DataFrame]
    predictive_check: pd.DataFrame | None
    annual_rates: pd.DataFrame | None
    course: str
    is_mean_far: bool


@dataclass(frozen=True, eq=False)
class Findings(Answered, Leading):
    comparison: Comparison

    @property
    def fit(self) -> Fit | None:
        return self.comparison.fits.get(self.chosen)

    @property
    def weight(self) -> float:
        """The chosen family's."""
        return float(self.candidates.average.weights[self.chosen]) if self.candidates else 1.0


def investigate(
    data: LifeData,
    families: Sequence[Choice] | Mapping[str, Choice] | None,
    seed: int,
    engine: str,
    announce: Callable[[str], None],
    draw: Callable[[Average | Posterior, str], T],
) -> tuple[Findings, T]:
    """`draw` gets the source of the answers and its label, while other cores work on the rest."""
    stated = stated_models(list(FAMILIES) if families is None else families, engine, [None])
    if len(stated) == 1:
        comparison = compare(data, families, engine=engine)
        if not comparison.fits:
            raise FitError(f"No family could be fitted. {comparison.table['note'].iloc[0]}")
        announce(f"Sampling the posterior of {next(iter(comparison.fits))}")
        models = {label: fit.model for label, fit in comparison.fits.items()}
        leading = lead(models, data, seed, engine)
        answered = _answered(leading.posterior, seed)
        drawn = draw(leading.posterior, leading.chosen)
        return Findings(**vars(leading), **vars(answered), comparison=comparison), drawn
    announce("Averaging over the models")
    mean = average(data, families, seed=seed, engine=engine)
    formulas, passed_over = parametric_candidates(mean)
    tasks: list[Callable[[], Any]] = [
        partial(lead, formulas, data, seed, engine, True, available_cores(heed_openmp=False)),
        partial(_answered, mean, seed),
    ]
    with (
        begun_on_cores(lambda i: tasks[i](), len(tasks), engine == "embedded", 1) as job,
        comparing(stated, data, engine) as finish_ranking,
    ):
        announce("Drawing the plots")
        drawn = draw(mean, "average")
        announce("Ranking the families")
        comparison = finish_ranking()
        announce("Sampling the leading family, and working out the answers")
        leading, answered = job.results("Answering")
    leading = replace(leading, passed_over=passed_over + leading.passed_over)
    return Findings(**vars(leading), **vars(answered), comparison=comparison), drawn


@quietly()
def _answered(source: Average | Posterior, seed: int) -> Answered:
    shape, turns = source.hazard_shape(), source.turning_points()
    can_simulate = source.data.n <= MAX_UNITS_TO_SIMULATE
    answers, inference = _answers(source), inference_behind(source)
    return Answered(
        source,
        examine(source) if isinstance(source, Average) else None,
        shape,
        # A wavy hazard has several turns, and its draws need not agree on which is the deepest.
        turns[(turns["probability"] >= 0.5) & (shape.shape != "other")],
        answers,
        _by_mode(source),
        source.predictive_check(replicates=REPLICATES, seed=seed) if can_simulate else None,
        annual_rates(inference),
        course_of_hazard(inference, shape.within) if shape.shape == "other" else "",
        bool(answers.loc[MEAN, "extrapolates"]) or is_mostly_beyond(source, answers.loc[MEAN]),
    )


def is_mostly_beyond(source: LifeAnswers, mean: pd.Series) -> bool:
    """Whether most of the mean life is lived after the last age in the data."""
    within = source.restricted_mean(source.data.time_range[1])
    return bool(mean["estimate"] > 2 * within["estimate"].item())


def _answers(source: Average | Posterior) -> pd.DataFrame:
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


def _by_mode(source: Average | Posterior) -> dict[str, pd.DataFrame]:
    """For each mode, its incidence by the last time, and then the B10 life without it."""
    last = source.data.time_range[1]
    return {
        mode: pd.concat([source.incidence(last, mode=mode), source.without(mode).b_life(10)])
        for mode in modes_explained(source)
    }


def modes_explained(source: Average | Posterior) -> tuple[str, ...]:
    try:
        for mode in source.data.modes:
            source.without(mode)
    except FitError:  # the families that were asked for ignore the causes
        return ()
    return source.data.modes


def time_on_test(data: LifeData) -> float:
    return float(np.sum(data.count * (data.lower - data.entry)))


def zero_failure_bounds(data: LifeData) -> pd.DataFrame:
    """Lower 95% bounds under a constant hazard: that at which no failure has a chance of 5%."""
    rate = -np.log(0.05) / time_on_test(data)
    fitted = distribution("weibull", {"shape": 1, "scale": 1 / rate})
    lower = np.array([fitted.ppf(0.1), fitted.median(), fitted.mean()])
    columns = {"estimate": np.nan, "lower": lower, "upper": np.inf}
    index = pd.Index([B10, MEDIAN, MEAN], name="answer")
    return pd.DataFrame(columns | {"extrapolates": Reach.of(data).is_far(lower)}, index=index)
