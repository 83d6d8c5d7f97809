"""The analysis behind the report of a regression, such as an accelerated test."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData, with_covariates
from stanbath.errors import FitError
from stanbath.families.spline import SPLINE
from stanbath.model import Model
from stanbath.reliability.settings import one_setting, typical_setting
from stanbath.results.at_setting import AtSetting
from stanbath.results.average import Average, run_of
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.shape_answers import HazardShape
from stanbath.specification.formulas.design import Design
from stanbath.specification.statement import formulas_of
from stanbath.workflows.average import average_of, default_candidates
from stanbath.workflows.choices import Choice, stated_models
from stanbath.workflows.compare import compare
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN

_FAMILIES_RANKED = 5
_MOST_SETTINGS_TESTED, _MOST_ROWS_TO_BOOTSTRAP, _REPLICATES = 12, 300, 100


@dataclass(frozen=True, eq=False)
class RegressionFindings:
    """The answers are those of the `average`, or with one family, its `posterior`'s.

    `is_asked` is False where the setting is only a typical one. `checks` has p-values of the
    model's assumptions, by "form", "shape" and "residuals".
    """

    design: Design
    average: Average | None
    chosen: str
    posterior: Posterior
    comparison: Comparison
    here: AtSetting
    is_asked: bool
    answers: pd.DataFrame
    shape: HazardShape
    ratios: dict[str, pd.DataFrame]
    terms: pd.DataFrame | None
    checks: dict[str, float]

    @property
    def source(self) -> Average | Posterior:
        return self.average or self.posterior

    @property
    def fit(self) -> Fit | None:
        return self.comparison.fits.get(self.chosen)


def models_for(
    families: Sequence[Choice] | Mapping[str, Choice] | None, engine: str, formulas: Any
) -> dict[str, Model]:
    """A parameter that varies belongs to one family, which is by default the Weibull."""
    if families is None:
        families = ["weibull"] if formulas.varying else default_candidates(formulas)
    return stated_models(families, engine, [formulas])


def investigate(
    data: LifeData,
    models: Mapping[str, Model],
    is_default: bool,
    at: Mapping[str, Any] | None,
    seed: int,
    engine: str,
    announce: Callable[[str], None],
) -> RegressionFindings:
    formulas, *others = {formulas_of(model) for model in models.values()}
    if formulas is None or others:
        raise ValueError("The models of a report must share their formulas.")
    design = Design(formulas, data)
    setting = one_setting(design, typical_setting(design) if at is None else at).values
    if not data.n_failures:
        raise FitError("There are no failures, so the data say nothing of the covariates' effects.")
    mean, order = None, list(models)
    if len(models) > 1:
        announce("Averaging over the models")
        mean = average_of(models, data, is_default, seed, engine=engine)
        order = _formulas_by_weight(mean)
    announce(f"Sampling the posterior of {order[0]}")
    posterior = models[order[0]].sample(data, seed=seed)
    announce("Checking the model")
    comparison = compare(data, {k: models[k] for k in order[:_FAMILIES_RANKED]}, engine=engine)
    source, fit = mean or posterior, comparison.fits.get(order[0])
    here = source.at(setting)
    lives = here.b_life([1, 10, 50])
    answers = pd.concat([lives, here.mean_life()]).set_axis(
        pd.Index(["B1 life", B10, MEDIAN, MEAN], name="answer")
    )
    ratios: dict[str, pd.DataFrame] = {}
    for target, function in (("aft", source.time_ratios), ("ph", source.hazard_ratios)):
        with suppress(FitError):  # if its covariates act elsewhere too
            ratios |= {target: function()} if target in design.predictors else {}
    return RegressionFindings(
        design,
        mean,
        order[0],
        posterior,
        comparison,
        here,
        at is not None,
        answers,
        here.hazard_shape(),
        ratios,
        fit and fit.test_terms(),
        _checks(design, fit, engine, seed),
    )


def _formulas_by_weight(mean: Average) -> list[str]:
    """The spline is no formula, and a fixed shape would make every interval too narrow."""
    rows = {k: one.model for k, one in run_of(mean).candidates.items() if one.method}
    unsuited = (SPLINE.key, "exponential", "rayleigh")
    order = sorted(rows, key=lambda label: rows[label].family.key in unsuited)
    if rows[next(iter(rows))].family.key in unsuited[1:]:  # the Weibull contains both
        order.sort(key=lambda label: rows[label].family.key != "weibull")
    return order


def _checks(design: Design, fit: Fit | None, engine: str, seed: int) -> dict[str, float]:
    checks = _against_each_setting(design, engine)
    if fit and fit.status == "interior" and len(design.data.count) <= _MOST_ROWS_TO_BOOTSTRAP:
        with suppress(FitError):
            if len(fit.family.names) <= 2:  # larger families take too long to refit
                checks["residuals"] = fit.goodness_of_fit(_REPLICATES, seed=seed).table.loc[
                    "cvm", "p_bootstrap"
                ]
    return checks


def _against_each_setting(design: Design, engine: str) -> dict[str, float]:
    """Weibull fits that give each tested setting a scale of its own, and then a shape too.

    They need a planned test, and use only the settings at which some units failed.
    """
    from scipy.stats import chi2

    data, formulas, which = design.data, design.formulas, design.settings[1]
    is_plain = len(formulas.by_target) == 1 and not (
        formulas.varying or formulas.group or formulas.schedule
    )
    failures = np.bincount(which, data.count * ~data.is_right)
    if not is_plain or not 1 < np.count_nonzero(failures) <= _MOST_SETTINGS_TESTED:
        return {}
    rows, frame = failures[which] > 0, data.covariates
    assert frame is not None
    name = "_".join(["setting", *frame])
    columns = {
        key: getattr(data, key)[rows] for key in ("lower", "upper", "count", "entry", "cutoff")
    }
    tested = LifeData.intervals(**columns, covariates=frame.assign(**{name: which})[rows])
    each, checks = f"C(`{name}`)", {}

    def p_value(small: Fit, large: Fit) -> float:
        df = large.n_params - small.n_params
        return float(chi2.sf(2 * (large.loglik - small.loglik), df)) if df > 0 else np.nan

    with suppress(FitError, ValueError):
        scales = Model("weibull", aft=each, engine=engine).mle(tested)
        with suppress(FitError, ValueError):
            stated = Model("weibull", **formulas.options, engine=engine)
            checks["form"] = p_value(stated.mle(with_covariates(tested, list(frame))), scales)
        if failures[failures > 0].min() >= 3:
            shapes = Model("weibull", aft=each, varying={"shape": each}, engine=engine).mle(tested)
            checks["shape"] = p_value(scales, shapes) if shapes.status == "interior" else np.nan
    return {key: value for key, value in checks.items() if not np.isnan(value)}
