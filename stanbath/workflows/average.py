"""Averages over models, in place of picking one."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from stanbath.arguments import checked_count, checked_seed
from stanbath.bayes.averaging import Averaged, average_models, for_the_future
from stanbath.bayes.model_weights import Reserve, reserve_for, reserve_with_covariates
from stanbath.data.case_weights import refuse_weights
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE, INDEPENDENT_DRAWS
from stanbath.engines.choice import choose_engine
from stanbath.errors import warn
from stanbath.families.catalogue import FAMILIES
from stanbath.families.effects import hazard_factor
from stanbath.families.lookup import get_family
from stanbath.families.record import Family, can_last_for_ever, threshold_column
from stanbath.families.structures import MOST_PARTS, structured
from stanbath.model import Model
from stanbath.progress import working
from stanbath.reliability.group_check import missed_groups
from stanbath.reliability.views import regression_columns
from stanbath.results.average import Average
from stanbath.specification.formulas.formulas import Formulas
from stanbath.specification.statement import (
    Specification,
    check_integrable,
    family_in,
    formulas_of,
    stated_formulas,
)
from stanbath.workflows.choices import (
    Choices,
    bound_models,
    covariates_used,
    models_by_label,
    stated_models,
)

DEFAULT_CANDIDATES = (
    *FAMILIES,
    "mixture(weibull, weibull)",
    "mixture(weibull, loglogistic)",
    "mixture(loglogistic, loglogistic)",
    "cure(weibull)",
    "cure(loglogistic)",
    "threshold(weibull)",
    "threshold(lognormal)",
    "spline",
)
_DISTRIBUTIONS_OF_A_MODE = FAMILIES["weibull"], FAMILIES["loglogistic"]
_MOST_MODES_COMBINED = 3
_FAILURES_FOR_A_MIXTURE = 30
_CHECKED_SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9)  # of the failures
_NO_SURVIVOR = "No unit survived, so there is no evidence of a cure fraction."


def average(
    data: Data,
    families: Choices | None = None,
    *,
    seed: int | None = None,
    draws: int = INDEPENDENT_DRAWS,
    engine: str = ENGINE,
    progress: bool | None = None,
    aft: str | None = None,
    ph: str | None = None,
    steps: pd.DataFrame | None = None,
) -> Average:
    """Average the posteriors of many models, so that intervals allow for the choice among them.

    With the default candidates, the hazard follows the data's own trend beyond the ages that they
    support, and forecasts allow for drift. Families that you name keep their formulas at all ages.

    Parameters
    ----------
    data : LifeData, array, DataFrame or scipy.stats.CensoredData
    families : list or dict of str, Family or Model, optional
        As for `compare`. By default the catalogue, with mixtures, cure models, thresholds and
        the spline.
    seed : int, optional
        By default a fresh one, which is kept in `settings`.
    draws : int, default 4000
        Of all the models together.
    engine : {"auto", "embedded", "cmdstan"}
        For NUTS, which runs where a candidate matters and importance sampling fails.
    progress : bool, optional
        By default, progress shows at a terminal or in a notebook.
    aft, ph, steps : optional
        As for `Model`. Every candidate gets them, and the answers then come from `at`.

    Returns
    -------
    Average

    Raises
    ------
    FitError
        If no candidate can be fitted. Otherwise one that fails keeps its row, with the reason.

    Examples
    --------
    >>> averaged = sb.average(sb.load_dataset("aarset"), ["weibull", "emw", "spline"], seed=1)
    >>> averaged.hazard_shape().shape
    'bathtub'
    """
    formulas = stated_formulas(aft, ph, None, steps)
    stated = stated_models(
        default_candidates(formulas) if families is None else families, engine, [formulas]
    )
    return average_of(
        stated,
        as_lifedata(data, covariates_used(stated)),
        families is None,
        seed,
        draws,
        engine,
        progress,
    )


def average_of(
    stated: Mapping[str, Model],
    data: LifeData,
    is_default: bool,
    seed: int | None,
    draws: int = INDEPENDENT_DRAWS,
    engine: str = ENGINE,
    progress: bool | None = None,
) -> Average:
    """`is_default` says that the candidates are ours, which may be pruned or added to."""
    options = checked_seed(seed), checked_count("draws", draws, 100), engine, progress
    refuse_weights(
        data,
        "An average over models, which rests on their marginal likelihoods,",
        "Choose a family with `compare`, and use that one alone (in a report, with --families).",
    )
    formulas, *others = {formulas_of(model) for model in stated.values()}
    if others:
        raise ValueError("The candidates of an average must share their formulas.")
    for model in stated.values():
        check_integrable(model)
    models, left_out = bound_models(stated, data), {}
    if is_default and not (data.is_right & np.isinf(data.cutoff)).any():
        left_out = {k: _NO_SURVIVOR for k, m in models.items() if can_last_for_ever(family_in(m))}
    rule = reserve_with_covariates if is_default and formulas else reserve_for
    reserve = rule(data.n_failures)
    run = run_average(models, left_out, data, reserve, *options)
    run = for_the_future(run) if is_default else run
    if is_default and not formulas and 1 < len(data.modes) <= MOST_PARTS:
        competing = models_by_label(_competing(data), data, engine)
        by_mode = for_the_future(run_average(competing, {}, data, reserve, *options))
        doubts = [f"By mode: {text}" for text in by_mode.warnings if text not in run.warnings]
        doubts += _disagreement(Average(run), Average(by_mode))
        run = replace(run, by_mode=by_mode, warnings=(*run.warnings, *doubts))
    if formulas and formulas.group:
        missed = missed_groups(regression_columns(run.columns()))
        run = replace(run, warnings=(*run.warnings, *missed))
    for message in run.warnings:
        warn(message)
    return Average(run)


def default_candidates(formulas: Formulas | None) -> list[str]:
    """A regression has none whose answers would depend on the time unit or on the origin of x."""
    if formulas is None:
        return list(DEFAULT_CANDIDATES)
    families = [get_family(key) for key in DEFAULT_CANDIDATES]
    return [
        family.key
        for family in families
        if family.scale_free
        and ("ph" not in formulas.by_target or hazard_factor(family))
        and not (formulas.group_on == "aft" and threshold_column(family))
    ]


def run_average(
    models: Mapping[str, Specification],
    left_out: Mapping[str, str],
    data: LifeData,
    reserve: Reserve,
    seed: int,
    draws: int,
    engine: str,
    progress: bool | None,
) -> Averaged:
    chosen = choose_engine(engine, many_fits=True)
    with working("Averaging", progress):
        return average_models(models, left_out, data, reserve, chosen, seed, draws, progress)


def _competing(data: LifeData) -> list[Family]:
    """Every choice of a distribution for each mode; for many modes, one distribution for them all.

    A mode with many exact failures may also have weak units of its own.
    """
    size, weibull = len(data.modes), _DISTRIBUTIONS_OF_A_MODE[0]
    choices = [(distribution,) * size for distribution in _DISTRIBUTIONS_OF_A_MODE]
    if size <= _MOST_MODES_COMBINED:
        choices = list(product(_DISTRIBUTIONS_OF_A_MODE, repeat=size))
        mixed = structured("mixture", (weibull, weibull))
        choices += [
            tuple(mixed if other == mode else weibull for other in data.modes)
            for mode in data.modes
            if data.count @ (data.is_exact & (data.mode == mode)) >= _FAILURES_FOR_A_MIXTURE
        ]
    return [structured("competing", distributions, data.modes) for distributions in choices]


def _disagreement(whole: Average, by_mode: Average) -> list[str]:
    """The models of the modes are few and simple, so the richer average checks them."""
    data = whole.data
    failed = ~data.is_right
    ages = np.quantile(
        data.upper[failed], _CHECKED_SHARES, weights=data.count[failed], method="inverted_cdf"
    )
    bounds, theirs = whole.cumulative_hazard(ages, 0.995), by_mode.cumulative_hazard(ages)
    is_apart = ~theirs["estimate"].between(bounds["lower"], bounds["upper"]).to_numpy()
    return [
        "The competing-risks models disagree with the overall average on the survival at age "
        f"{age:g}, so do not rely on `incidence`, `only` and `without`. Name other competing-risks "
        "models as candidates."
        for age in ages[is_apart][:1]
    ]
