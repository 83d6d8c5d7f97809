"""Regressions that version 0.2.0 fitted wrongly. They open as they were saved, with a warning."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.subsets import with_other_covariates
from stanbath.specification.statement import Specification, formulas_of, regression_of

_LONG_LEVEL = re.compile(r"\[(T\.)?-?\d(\.\d+)?e\+1[5-9]\]")


def data_as_fitted(regression: dict[str, Any], model: Specification, data: LifeData) -> LifeData:
    """It named a level by 15 digits of its number, and merged those that agreed."""
    if not any(_LONG_LEVEL.search(name) for name in regression["coefficients"]):
        return data
    covariates, formulas = covariates_of(data), formulas_of(model)
    assert covariates and formulas
    frame = covariates.frame.copy()
    for name in (name for name in formulas.label_columns if not has_levels(frame[name])):
        numbers, places = np.unique(frame[name], return_inverse=True)
        codes, levels = pd.factorize(np.array([f"{number:.15g}" for number in numbers]))
        frame[name] = pd.Categorical.from_codes(codes[places], levels)
    return with_other_covariates(data, replace(covariates, frame=frame))


def lacks_a_column(regression: dict[str, Any]) -> bool:
    """It took a covariate called Intercept for the intercept, and shifted the others' names."""
    names = [name for name in regression["coefficients"] if not name.startswith("sd(")]
    is_short = len(regression["column_sds"]) < len(names)
    return is_short and any("Intercept" in name for name in names)


def as_scaled_now(log_params: Floats, entry: dict[str, Any], model: Specification) -> Floats:
    """A coefficient is saved times the sd of its column, which such a run took from the next."""
    regression = regression_of(model)
    if regression is None or not lacks_a_column(entry["regression"]):
        return log_params
    then, sds = np.ones(len(regression.layout.spreads)), entry["regression"]["column_sds"]
    then[regression.size : regression.size + len(sds)] = sds
    return log_params * regression.layout.spreads / then


def later_warnings(entry: dict[str, Any], model: Specification, is_older: bool) -> list[str]:
    """What is wrong with a saved model, although the release that fitted it did not say so."""
    if (formulas := formulas_of(model)) is None:
        return []
    regression = entry["regression"]
    in_stan = {_identifier(f"{link}_{p}") for p in entry["parameters"] for link in ("log", "logit")}
    clashing = [name for name in regression["coefficients"] if _identifier(name) in in_stan]
    bound = regression_of(model)
    doubts = bound.design.warnings if bound and is_older else []
    return [*formulas.losses, *doubts] + [
        f"Version 0.2.0 mistook {name} for a name of its own, so these results are wrong. Fit "
        "the model again."
        for name in clashing * is_older + ["Intercept"] * lacks_a_column(regression)
    ]


def _identifier(name: str) -> str:
    """As version 0.2.0 made one. It must not follow a change in how names are made now."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
