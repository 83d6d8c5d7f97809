"""Fits several families to one data set and ranks them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.bayes.loo import leave_one_out, standard_error
from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.lifedata import LifeData, with_covariates
from stanbath.defaults import ENGINE
from stanbath.docstrings import documented
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine
from stanbath.engines.workers import begun_on_cores
from stanbath.errors import FitError, check_choice, warn
from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution import Distribution, array_of
from stanbath.model import Model
from stanbath.optimize.point_estimate import PointEstimate, fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.regression_checks import origin_warnings
from stanbath.progress import counted, working
from stanbath.reliability.hazard_shape import observed_shape
from stanbath.reliability.settings import is_several, settings_from
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.result import Curves, inference_of, life_is_far
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import Regression
from stanbath.specification.statement import (
    Specification,
    check_integrable,
    covariates_needed,
    family_in,
    free_names,
    listed_formulas,
    regression_of,
)
from stanbath.workflows.choices import Choices, bound_models, covariates_used, stated_models

INFORMATION_CRITERIA = ("aic", "aicc", "bic", "hqic")
CRITERIA = (*INFORMATION_CRITERIA, "loo")


@documented
def compare(
    data: Data,
    families: Choices | None = None,
    *,
    criterion: str = "aic",
    engine: str = ENGINE,
    seed: int | None = None,
    progress: bool | None = None,
    aft: str | Sequence[str] | None = None,
    ph: str | Sequence[str] | None = None,
    varying: Mapping[str, str] | None = None,
    steps: pd.DataFrame | None = None,
    at: Mapping[str, Any] | None = None,
) -> Comparison:
    """Fit many families by maximum likelihood, and rank them.

    Intervals from the winner alone are too narrow. For answers, use `average`.

    Parameters
    ----------
    $data
    families : list or dict of str, Family or Model, optional
        By default, the whole catalogue. A `Model` sets priors or fixed values, and a dict labels
        the rows.
    criterion : {"aic", "aicc", "bic", "hqic", "loo"}, default "aic"
        "loo" also samples each posterior.
    engine : {"auto", "embedded", "cmdstan"}, default "auto"
        "auto" takes the embedded engine, which needs no compiling.
    $seed
    $progress
    aft, ph : str or list of str, optional
        As for `Model`, for every family. A list of formulas is compared too, with "1" for none.
    varying, steps : optional
        As for `Model`.
    at : mapping, optional
        A setting of the covariates, at which the table gives each model's B10 life, and whether
        that extrapolates.

    Returns
    -------
    Comparison
        A family that cannot be fitted keeps its row, with the reason.

    Examples
    --------
    >>> ranking = sb.compare(sb.load_dataset("aarset"), ["weibull", "lai_mw", "emw"])
    >>> ranking.table["aic"].round(1).to_dict()
    {'emw': 419.6, 'lai_mw': 460.3, 'weibull': 486.0}
    """
    check_choice("criterion", criterion, CRITERIA)
    formulas = listed_formulas(aft, ph, varying, steps)
    stated = stated_models(list(FAMILIES) if families is None else families, engine, formulas)
    with comparing(stated, data, engine, at, criterion, checked_seed(seed), progress) as finish:
        return finish()


@contextmanager
def comparing(
    stated: Mapping[str, Model],
    data: Data,
    engine: str,
    at: Mapping[str, Any] | None = None,
    criterion: str = "aic",
    seed: int | None = None,
    progress: bool | None = None,
) -> Iterator[Callable[[], Comparison]]:
    """Begins the fits on other cores, and gives the function that finishes them."""
    data = as_lifedata(data, covariates_used(stated))
    with working("Comparing", progress):
        models = bound_models(stated, data)
    _check_setting(at, models)
    entrants, by_columns = [], {}
    for model in models.values():
        if (columns := tuple(covariates_needed(model))) not in by_columns:
            by_columns[columns] = PreparedData(with_covariates(data, columns), is_shared=True)
        chosen = choose_engine(model.engine if engine == "auto" else engine, many_fits=True)
        entrants.append(_Entrant(model, by_columns[columns], chosen))

    def finish() -> Comparison:
        own_rows, runs = zip(*job.results("Comparing", progress), strict=True)
        rows = dict(zip(models, own_rows, strict=True))
        fits = {label: Fit(run) for label, run in zip(models, runs, strict=True) if run}
        posteriors = {}
        if criterion == "loo":
            posteriors = _sampled(dict(zip(models, entrants, strict=True)), rows, seed, progress)
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("family")
        if criterion == "loo":
            table = _with_loo(table, posteriors, data)
        comparison = Comparison(data, criterion, _ranked(table, criterion), fits, posteriors)
        if comparison.table["delta"].isna().all():
            warn(f"No family could be ranked. {comparison.table['note'].iloc[0]}")
        for message in origin_warnings(filter(None, map(regression_of, models.values()))):
            warn(message)
        return comparison

    may_share = len(entrants) > 2 and all(one.engine is EMBEDDED for one in entrants)
    with begun_on_cores(lambda i: _fitted(entrants[i], at), len(entrants), may_share) as job:
        yield finish


class _Entrant(NamedTuple):
    model: Model
    prepared: PreparedData
    engine: Engine


def _fitted(
    entrant: _Entrant, at: Mapping[str, Any] | None
) -> tuple[dict[str, Any], PointEstimate | None]:
    """A model's row of the table, and its fit if it has one."""
    model, prepared, engine = entrant
    try:
        check_integrable(model)
        run = fit_point(model, prepared, "mle", engine)
        return _row(Fit(run), at), run
    except FitError as error:
        return _failed_row(model, error) | ({} if at is None else {"extrapolates": False}), None


def _sampled(
    entrants: Mapping[str, _Entrant],
    rows: Mapping[str, dict[str, Any]],
    seed: int | None,
    progress: bool | None,
) -> dict[str, Posterior]:
    """The reason why one has no posterior goes into its row."""
    posteriors = {}
    with counted(len(entrants), "Sampling", progress) as advance:
        for label, (model, prepared, engine) in entrants.items():
            try:
                draws = sample(model, prepared, engine, seed=seed, progress=False)
                posteriors[label] = Posterior(with_sensitivity_notes(draws, prepared))
            except FitError as error:
                rows[label]["note"] = str(error)
            advance()
    return posteriors


def _check_setting(at: Any, models: Mapping[str, Model]) -> None:
    """Before any time is spent on the fits."""
    if at is None:
        return
    regressions = [one for model in models.values() if (one := regression_of(model))]
    if not regressions or not isinstance(at, Mapping) or is_several(at):
        raise ValueError("`at` is one setting of a regression's covariates, as a mapping.")
    for name in at:
        check_choice(
            "covariate",
            name,
            {k: 0 for r in regressions for k in r.design.formulas.askable_columns},
        )
    for regression in regressions:
        settings_from(regression.design, _part_for(regression, at))


def _part_for(regression: Regression, at: Mapping[str, Any]) -> dict[str, Any]:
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
        curves = here = fit.at(_part_for(distribution.regression, at))
        distribution, data = array_of(here.distribution), here.data
    answers: dict[str, Any] = {"hazard_shape": observed_shape(distribution, data)}
    if at is not None:
        life = float(Distribution(distribution).ppf(0.1))
        answers |= {"b10": life, "extrapolates": bool(life_is_far(curves, life))}
    return answers


def _row(fit: Fit, at: Mapping[str, Any] | None) -> dict[str, Any]:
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


def _failed_row(model: Specification, error: FitError) -> dict[str, Any]:
    return {
        "k": len(free_names(model, use_priors=False)),
        **dict.fromkeys(("loglik", *INFORMATION_CRITERIA), np.nan),
        "status": "failed",
        "unbounded": False,
        "hazard_shape": "",
        "note": str(error).replace(f"{family_in(model).key} has", "The family has"),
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
        error = standard_error(best.pointwise - loo.pointwise, loo.table["count"].to_numpy())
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
