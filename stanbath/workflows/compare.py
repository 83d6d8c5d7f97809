"""Fits several families to one data set and ranks them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.bayes.loo import leave_one_out, standard_error
from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.coerce import as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE
from stanbath.engines.choice import choose_engine
from stanbath.engines.progress import progress_bar, shows_progress
from stanbath.errors import FitError, check_choice, warn
from stanbath.families.catalogue import FAMILIES
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.hazard_shape import observed_shape
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.statement import Specification, free_names
from stanbath.workflows.choices import Choices, models_by_label

INFORMATION_CRITERIA = ("aic", "aicc", "bic", "hqic")
CRITERIA = (*INFORMATION_CRITERIA, "loo")


def compare(
    data: Any,
    families: Choices | None = None,
    *,
    criterion: str = "aic",
    engine: str = ENGINE,
    seed: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit each family by maximum likelihood and rank them; by default, the whole catalogue.

    `criterion` is "aic", "aicc", "bic", "hqic" or "loo", which also samples each posterior with
    `seed`. Give a `Model` in place of a name to set its priors or fixed values, and a dict to
    label the rows.
    """
    check_choice("criterion", criterion, CRITERIA)
    prepared = PreparedData(as_lifedata(data))
    models = models_by_label(
        list(FAMILIES) if families is None else families, prepared.data, engine
    )
    seed = checked_seed(seed)
    rows, fits, posteriors = {}, {}, {}
    with progress_bar(len(models), "Comparing", shows_progress(progress), delay=1) as bar:
        for label, model in models.items():
            chosen = choose_engine(model.engine if engine == "auto" else engine, many_fits=True)
            try:
                fits[label] = Fit(fit_point(model, prepared, "mle", chosen))
                rows[label] = _row(fits[label])
            except FitError as error:
                rows[label] = _failed_row(model, error)
            if criterion == "loo":
                try:
                    draws = sample(model, prepared, chosen, seed=seed, progress=False)
                    posteriors[label] = Posterior(with_sensitivity_notes(draws, prepared))
                except FitError as error:
                    rows[label]["note"] = str(error)
            bar.update()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("family")
    if criterion == "loo":
        table = _with_loo(table, posteriors, prepared.data)
    comparison = Comparison(prepared.data, criterion, _ranked(table, criterion), fits, posteriors)
    if comparison.table["delta"].isna().all():
        warn(f"No family could be ranked. {comparison.table['note'].iloc[0]}")
    return comparison


def _row(fit: Fit) -> dict[str, Any]:
    remarks = [fit.explanation] if fit.status == "boundary" else []
    remarks += [text for text in (*fit.warnings, *fit.notes) if text not in remarks]
    return {
        "k": fit.n_params,
        "loglik": fit.loglik,
        **{name: getattr(fit, name) for name in INFORMATION_CRITERIA},
        "status": fit.status,
        "unbounded": fit.unbounded,
        "hazard_shape": observed_shape(inference_of(fit).distributions, fit.data),
        "note": " ".join(remarks),
    }


def _failed_row(model: Specification, error: FitError) -> dict[str, Any]:
    return {
        "k": len(free_names(model, use_priors=False)),
        **dict.fromkeys(("loglik", *INFORMATION_CRITERIA), np.nan),
        "status": "failed",
        "unbounded": False,
        "hazard_shape": "",
        "note": str(error).replace(f"{model.family.key} has", "The family has"),
    }


def _with_loo(
    table: pd.DataFrame, posteriors: Mapping[str, Posterior], data: LifeData
) -> pd.DataFrame:
    """Adds elpd_loo, p_loo, the standard error of each delta, and whether to trust them."""
    loos = {
        label: leave_one_out(inference_of(post).distributions, data)
        for label, post in posteriors.items()
    }
    table = table.assign(elpd_loo=np.nan, p_loo=np.nan, delta_se=np.nan, trusted=False)
    best = max(loos.values(), key=lambda loo: loo.elpd, default=None)
    for label, loo in loos.items():
        assert best is not None
        error = standard_error(best.pointwise - loo.pointwise, data)
        diagnostics = posteriors[label].diagnostics
        warnings = [] if diagnostics.ok else [diagnostics.verdict]
        warnings += [] if loo.ok else [loo.warning]
        table.loc[label, ["elpd_loo", "p_loo", "delta_se"]] = loo.elpd, loo.p_loo, error
        table.loc[label, "trusted"] = not warnings
        if warnings:
            table.loc[label, "note"] = " ".join(warnings)
    return table


def _ranked(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """delta is the distance from the best: in the criterion, or for LOO in elpd."""
    score = -table["elpd_loo"] if criterion == "loo" else table[criterion]
    table.loc[np.isinf(score), "note"] = f"There are too few units for {criterion}."
    delta = score.where(np.isfinite(score)) - score.min()
    likelihood = np.exp(-delta if criterion == "loo" else -delta / 2)
    at = table.columns.get_loc("status")
    table.insert(at, "delta", delta)
    table.insert(at + 1, "weight", likelihood / likelihood.sum())
    table = table[[*table.columns.drop("note"), "note"]]
    # Rounded, so that among equal fits the smaller and then the regular one comes first.
    keys = pd.DataFrame(
        {"delta": delta.round(5), "k": table["k"], "irregular": table["status"] != "interior"}
    )
    return table.loc[keys.sort_values(list(keys), kind="stable").index]
