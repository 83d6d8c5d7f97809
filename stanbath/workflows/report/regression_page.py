"""The pictures and tables on the page of a regression."""

from functools import partial
from typing import Any

import numpy as np

from stanbath.formatting import number
from stanbath.reliability.settings import numeric_stresses
from stanbath.results.at_setting import AtSetting
from stanbath.specification.formulas.design import Design
from stanbath.workflows.report import page
from stanbath.workflows.report.findings import Source
from stanbath.workflows.report.phrases import with_interval
from stanbath.workflows.report.regression import RegressionFindings

_RATIOS = {"aft": "life is multiplied by", "ph": "the hazard is multiplied by"}


def details(found: RegressionFindings) -> dict[str, Any]:
    weights = found.average.weights.head(page.SHOWN_WEIGHTS) if found.average else {}
    terms = None if found.terms is None else found.terms[["df", "statistic", "p_value"]]
    return page.of_every_report(found) | {
        "pictures": found.pictures + _coefficients(found),
        "effects": [_effects(found, target) for target in found.ratios],
        "terms": page.rows_of(terms, "term"),
        "weights": [["family", "weight"], *([k, f"{w:.3f}"] for k, w in weights.items())]
        * bool(found.average),
    }


def _effects(found: RegressionFindings, target: str) -> list[list[str]]:
    rows = [["for a one-unit increase in", _RATIOS[target], "95% interval", "coefficient"]]
    for name, row in found.ratios[target].iterrows():
        ratio = row["estimate"]  # which a column in small units can overflow
        coefficient = number(np.log(ratio), 4) if 0 < ratio < np.inf else "-"
        rows.append([str(name), *with_interval(row), coefficient])
    return rows


def pictures_of(
    source: Source, design: Design, here: AtSetting, is_asked: bool
) -> list[page.Picture]:
    at = here.setting if is_asked else None
    drawings: page.Drawings = {}
    if numeric_stresses(design):
        drawings["Life against stress"] = (
            "The ages by which 10%, half and 90% have failed"
            + (", at a constant stress." if design.changing else ", with the units in the data."),
            lambda ax: source.plot("life_stress", ax, at=at),
        )
    drawings |= {
        "Probability plot": (
            "If the model is right, each group's points lie along its line.",
            lambda ax: source.plot("probability", ax, at=at),
        ),
        "Survival by group": (
            "The fraction surviving at each age, under the model and as estimated "
            "nonparametrically.",
            lambda ax: source.plot("survival", ax),
        ),
        "Residuals": (
            "Every unit on one scale. If the model is right, they follow the diagonal.",
            lambda ax: source.plot("residuals", ax),
        ),
        "Hazard at the setting": (
            "The rate of failure among units that have lasted to each age. Unless units failed at "
            "this setting, the points are all the data, carried here by the model.",
            lambda ax: here.plot("hazard", ax),
        ),
    }
    return page.pictures(drawings)


def _coefficients(found: RegressionFindings) -> list[page.Picture]:
    if sum(len(predictor.names) for predictor in found.design.predictors.values()) < 2:
        return []
    caption = f"Those of {found.chosen}, each for one standard deviation of its column."
    draw = partial(found.posterior.plot, "coefficients", per_sd=True)
    return page.pictures({"Coefficients": (caption, draw)})
