"""What the report of a regression, such as an accelerated test, asks of the models."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData, gaps_of
from stanbath.data.subsets import with_covariates
from stanbath.errors import FitError
from stanbath.goodness.proportional_hazards import proportional_hazards_tests
from stanbath.model import Model
from stanbath.reliability.settings import one_setting, typical_setting
from stanbath.results.at_setting import AtSetting
from stanbath.results.fit import Fit
from stanbath.specification.formulas.design import Design
from stanbath.specification.statement import formulas_of
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN
from stanbath.workflows.report.findings import Analysis, Fields, Findings, Source

SMALL_P = 0.05
_FAMILIES_RANKED = 5
_MOST_SETTINGS_TESTED, _MOST_ROWS_TO_BOOTSTRAP, _REPLICATES = 12, 300, 100


@dataclass(frozen=True, eq=False)
class RegressionFindings(Findings):
    """`is_asked` is False where the setting `here` is only a typical one.

    `checks` has p-values of the model's assumptions, by "form", "shape", "proportional" and
    "residuals". `drifting` has the terms whose hazard ratios change with age.
    """

    design: Design
    here: AtSetting
    is_asked: bool
    ratios: dict[str, pd.DataFrame]
    terms: pd.DataFrame | None
    checks: dict[str, float]
    drifting: list[str]


@dataclass(frozen=True, eq=False)
class RegressionAnalysis(Analysis[RegressionFindings]):
    design: Design
    setting: Mapping[str, Any]
    is_asked: bool
    pictures_of: Callable[[Source, Design, AtSetting, bool], list[Any]]

    @property
    def uses_leading_draws(self) -> bool:
        return bool(self.design.groups)  # for their sd

    def draw(self, source: Source, label: str) -> Fields:
        here = source.at(self.setting)
        return {"pictures": self.pictures_of(source, self.design, here, self.is_asked)}

    def to_rank(self, leaders: Sequence[str]) -> Mapping[str, Model]:
        return {label: self.models[label] for label in leaders[:_FAMILIES_RANKED]}

    def answer(self, source: Source) -> Fields:
        here, ratios = source.at(self.setting), dict[str, pd.DataFrame]()
        answers = pd.concat([here.b_life([1, 10, 50]), here.mean_life()]).set_axis(
            pd.Index(["B1 life", B10, MEDIAN, MEAN], name="answer")
        )
        for target, function in (("aft", source.time_ratios), ("ph", source.hazard_ratios)):
            with suppress(FitError):  # if its covariates act elsewhere too
                ratios |= {target: function()} if target in self.design.predictors else {}
        return {"answers": answers, "shape": here.hazard_shape(), "here": here, "ratios": ratios}

    def conclude(self, fields: Fields) -> RegressionFindings:
        fit = fields["comparison"].fits.get(fields["chosen"])
        by_term = proportional_hazards_tests(self.design) or _against_shapes(
            self.design, self.engine
        )
        overall = {"proportional": by_term.pop("")} if by_term else {}
        return RegressionFindings(
            **fields,
            design=self.design,
            is_asked=self.is_asked,
            terms=fit and fit.test_terms(),
            checks=_checks(self.design, fit, self.engine, self.seed) | overall,
            drifting=[term for term, p_value in by_term.items() if p_value < SMALL_P],
        )


def design_and_setting(
    data: LifeData, models: Mapping[str, Model], at: Mapping[str, Any] | None
) -> tuple[Design, Mapping[str, Any]]:
    """Whatever is wrong with the question is raised here, before any model is fitted."""
    formulas, *others = {formulas_of(model) for model in models.values()}
    if formulas is None or others:
        raise ValueError("The models of a report must share their formulas.")
    design = Design(formulas, data)
    setting = one_setting(design, typical_setting(design) if at is None else at).values
    if not data.n_failures:
        raise FitError("There are no failures, so the data say nothing of the covariates' effects.")
    return design, setting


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
    data, formulas, which = design.data, design.formulas, design.settings[1]
    is_plain = len(formulas.by_target) == 1 and not (
        formulas.varying or formulas.group or design.changing or data.is_weighted or gaps_of(data)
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

    with suppress(FitError, ValueError):
        scales = Model("weibull", aft=each, engine=engine).mle(tested)
        with suppress(FitError, ValueError):
            stated = Model("weibull", **formulas.options, engine=engine)
            checks["form"] = _p_value(stated.mle(with_covariates(tested, list(frame))), scales)
        if failures[failures > 0].min() >= 3:
            shapes = Model("weibull", aft=each, varying={"shape": each}, engine=engine).mle(tested)
            checks["shape"] = _p_value(scales, shapes) if shapes.status == "interior" else np.nan
    return {key: value for key, value in checks.items() if not np.isnan(value)}


def _against_shapes(design: Design, engine: str) -> dict[str, float]:
    """Where the times are not exact: whether a Weibull's shape varies with the covariates of ph."""
    formulas, data = design.formulas, design.data
    if list(formulas.by_target) != ["ph"] or data.is_weighted:
        return {}
    with suppress(FitError, ValueError):
        varying = {"shape": formulas.by_target["ph"].fixed_part}
        plain, shapes = (
            Model("weibull", ph=formulas.ph, varying=v, engine=engine) for v in (None, varying)
        )
        if (larger := shapes.mle(data)).status == "interior":
            return {"": _p_value(plain.mle(data), larger)}
    return {}


def _p_value(small: Fit, large: Fit) -> float:
    from scipy.special import chdtrc

    df = large.n_params - small.n_params
    return float(chdtrc(df, max(2 * (large.loglik - small.loglik), 0))) if df > 0 else np.nan
