"""Fits several families to one data set and ranks them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.bayes.sampling import sample
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.case_weights import refuse_weights
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.subsets import with_covariates
from stanbath.defaults import ENGINE
from stanbath.docstrings import documented
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine
from stanbath.engines.workers import begun_on_cores
from stanbath.errors import FitError, check_choice, quietly, warn
from stanbath.families.catalogue import FAMILIES
from stanbath.model import Model
from stanbath.optimize.point_estimate import PointEstimate, fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.regression_checks import origin_warnings
from stanbath.progress import counted, working
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.specification.statement import (
    check_integrable,
    covariates_needed,
    listed_formulas,
    regression_of,
)
from stanbath.workflows import ranking_table
from stanbath.workflows.choices import Choices, bound_models, covariates_used, stated_models
from stanbath.workflows.compare_results import Results, are_results, compare_results


@documented
def compare(
    data: Data | Results,
    families: Choices | None = None,
    *,
    criterion: str | None = None,
    engine: str = ENGINE,
    seed: int | None = None,
    progress: bool | None = None,
    aft: str | Sequence[str] | None = None,
    ph: str | Sequence[str] | None = None,
    varying: Mapping[str, str] | None = None,
    steps: pd.DataFrame | None = None,
    at: Mapping[str, Any] | None = None,
) -> Comparison:
    """Fit many families by maximum likelihood and rank them, or rank results that you have.

    Intervals from the winner alone are too narrow. For answers, use `average`.

    Parameters
    ----------
    data : data, or a dict or list of results
        Data are as for `Model.mle`. Results must be of the same data, and none is fitted again.
        They are all from `mle`, or all posteriors, or all from a posterior's `loo` or `kfold`.
    families : list or dict of str, Family or Model, optional
        By default, the whole catalogue. A `Model` sets priors or fixed values, and a dict labels
        the rows.
    criterion : {"aic", "aicc", "bic", "hqic", "loo"}, optional
        By default "aic", and for posteriors "loo". On data, "loo" also samples each posterior.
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
    >>> posts = {key: sb.Model(key).sample(ranking.data, seed=1) for key in ("weibull", "emw")}
    >>> list(sb.compare(posts).table.index)
    ['emw', 'weibull']
    """
    if are_results(data):
        options = {"families": families, "aft": aft, "ph": ph, "varying": varying, "steps": steps}
        for name in (name for name, value in options.items() if value is not None):
            raise ValueError(f"These results have their models already, so leave out `{name}`.")
        return compare_results(data, criterion, at, progress)
    check_choice("criterion", criterion := criterion or "aic", ranking_table.CRITERIA)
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
    if criterion == "loo":
        refuse_weights(data, "Cross-validation", "Compare by AIC, which is corrected for them.")
    with working("Comparing", progress):
        models = bound_models(stated, data)
    ranking_table.check_setting(at, models.values())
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
            with quietly():  # the table has the warnings
                loos = {label: posterior.loo() for label, posterior in posteriors.items()}
            table = ranking_table.with_loo(table, loos)
        table = ranking_table.ranked(table, criterion)
        comparison = Comparison(data, criterion, table, fits, posteriors)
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
        return ranking_table.row_of(Fit(run), at), run
    except FitError as error:
        row = ranking_table.failed_row(model, error)
        return row | ({} if at is None else {"extrapolates": False}), None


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
                if (regression := regression_of(model)) and regression.is_only_sampled:
                    rows[label] |= {"status": "sampled", "note": ""}
            except FitError as error:
                rows[label]["note"] = str(error)
            advance()
    return posteriors
