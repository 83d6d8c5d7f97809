"""The table of a comparison: a row for each model, in order of merit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.loo import standard_error
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.listing import Listing
from stanbath.errors import FitError, check_choice
from stanbath.families.answers.hazard_shape import observed_shape
from stanbath.families.distribution import Distribution, array_of
from stanbath.reliability.settings import is_several, settings_from
from stanbath.results.fit import Fit
from stanbath.results.loo import Loo, behind
from stanbath.results.result import Curves, inference_of, life_is_far
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import Regression
from stanbath.specification.statement import Specification, family_in, free_names, regression_of

INFORMATION_CRITERIA = ("aic", "aicc", "bic", "hqic")
CRITERIA = (*INFORMATION_CRITERIA, "loo")


def check_setting(at: Any, models: Iterable[Specification]) -> None:
    """Before any time is spent on the fits."""
    if at is None:
        return
    regressions = [one for model in models if (one := regression_of(model))]
    if not regressions or not isinstance(at, Mapping) or is_several(at):
        raise ValueError("`at` is one setting of a regression's covariates, as a mapping.")
    for name in at:
        check_choice(
            "covariate",
            name,
            {k: 0 for r in regressions for k in r.design.formulas.askable_columns},
        )
    for regression in regressions:
        settings_from(regression.design, part_for(regression, at))


def part_for(regression: Regression, at: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in at.items()
        if name in regression.design.formulas.askable_columns
    }


def _answers(fit: Fit, at: Mapping[str, Any] | None) -> dict[str, Any]:
    """The hazard's shape, which for a regression is that at the setting, or else at the mean."""
    distribution, data = inference_of(fit).distributions, fit.data
    curves: Curves = fit
    if isinstance(distribution, RegressionArray) and at is None:
        one, distribution = inference_of(fit).problem.distribution_at_mean(distribution.log_params)  # type: ignore[attr-defined]
        data = one.data
    elif isinstance(distribution, RegressionArray) and at is not None:
        curves = here = fit.at(part_for(distribution.regression, at))
        distribution, data = array_of(here.distribution), here.data
    answers: dict[str, Any] = {"hazard_shape": observed_shape(distribution, data)}
    if at is not None:
        life = float(Distribution(distribution).ppf(0.1))
        answers |= {"b10": life, "extrapolates": bool(life_is_far(curves, life))}
    return answers


def row_of(fit: Fit, at: Mapping[str, Any] | None) -> dict[str, Any]:
    remarks = [fit.explanation] if fit.status == "boundary" else []
    remarks += [text for text in (*fit.warnings, *fit.notes) if text not in remarks]
    return {
        "k": fit.n_params,
        "loglik": fit.loglik,
        **{name: getattr(fit, name) for name in INFORMATION_CRITERIA},
        "status": fit.status,
        "unbounded": fit.unbounded,
        **_answers(fit, at),
        "note": " ".join(remarks),
    }


def failed_row(model: Specification, error: FitError) -> dict[str, Any]:
    return {
        "k": len(free_names(model, use_priors=False)),
        **dict.fromkeys(("loglik", *INFORMATION_CRITERIA), np.nan),
        "status": "failed",
        "unbounded": False,
        "hazard_shape": "",
        "note": str(error).replace(f"{family_in(model).key} has", "The family has"),
    }


def with_loo(table: pd.DataFrame, loos: Mapping[str, Loo]) -> pd.DataFrame:
    """Adds elpd_loo, p_loo, the standard error of each delta, and whether to trust them."""
    table = table.assign(elpd_loo=np.nan, p_loo=np.nan, delta_se=np.nan, trusted=False)
    best = max(loos.values(), key=lambda loo: loo.elpd, default=None)
    for label, loo in loos.items():
        assert best is not None
        diagnostics, error = behind(loo)[0].diagnostics, _error_of_difference(best, loo)
        warnings = [diagnostics.verdict] * (not diagnostics.ok) + [loo.warning] * (not loo.ok)
        table.loc[label, ["elpd_loo", "p_loo", "delta_se"]] = loo.elpd, loo.p_loo, error
        table.loc[label, "trusted"] = not warnings
        if warnings:
            table.loc[label, "note"] = " ".join(warnings)
    return table


def _error_of_difference(first: Loo, second: Loo) -> float:
    """Each model may have merged the units into rows in its own way, so units are paired."""
    pairs = [(run.data, found) for run, found in map(behind, (first, second))]
    names = [list(covariates.frame) if (covariates := covariates_of(d)) else [] for d, _ in pairs]
    shared = [name for name in names[0] if name in names[1]]
    orders = [_unit_order(data, found.listing, shared) for data, found in pairs]
    ends = [
        np.cumsum(found.listing.counts[own]) for (_, found), own in zip(pairs, orders, strict=True)
    ]
    cuts = np.union1d(*ends)
    ours, theirs = (
        loo.pointwise[order][np.searchsorted(own, cuts)]
        for loo, order, own in zip((first, second), orders, ends, strict=True)
    )
    return standard_error(ours - theirs, np.diff(cuts, prepend=0))


def _unit_order(data: LifeData, listing: Listing, names: list[str]) -> np.ndarray:
    """By the records and by these covariates, and then as listed."""
    keys = [data.lower, data.upper, data.entry, data.cutoff, data.mode]
    covariates = covariates_of(data)
    keys += covariates.only(names).sort_keys() if covariates else []
    return np.lexsort([key[listing.rows] for key in reversed(keys)])


def ranked(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """delta is the distance from the best: in the criterion, or for LOO in elpd."""
    score = -table["elpd_loo"] if criterion == "loo" else table[criterion]
    table.loc[np.isinf(score), "note"] = f"There are too few units for {criterion}."
    delta = score.where(np.isfinite(score)) - score.min()
    likelihood = np.exp(-delta if criterion == "loo" else -delta / 2)
    at = table.columns.get_loc("status" if "status" in table else "delta_se")
    table.insert(at, "delta", delta)
    table.insert(at + 1, "weight", likelihood / likelihood.sum())
    table = table[[*table.columns.drop("note"), "note"]]
    # Rounded, so that among equal fits the smaller and then the regular one comes first.
    is_irregular = table.get("status", "interior") != "interior"
    keys = pd.DataFrame({"delta": delta.round(5), "k": table["k"], "irregular": is_irregular})
    return table.loc[keys.sort_values(list(keys), kind="stable").index]
