"""Likelihood-ratio tests of a regression's terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.workers import begun_on_cores
from stanbath.errors import FitError
from stanbath.optimize.estimation import estimate
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.formulas.formulas import role_of
from stanbath.specification.regression import Regression
from stanbath.specification.statement import completed, has_causes

_NO_SPREAD = 1e-9


def tests_of_terms(run: PointEstimate, regression: Regression) -> pd.DataFrame:
    """A row for each term that can be left out alone."""
    from scipy.special import chdtrc

    model = run.model
    if run.method != "mle":
        raise FitError("A likelihood-ratio test needs a result of `mle`.")
    engine, prepared, rows = choose_engine(model.engine, many_fits=True), PreparedData(run.data), []
    free = (
        (term, [k for k in names if k not in model.fixed]) for term, names in _terms(regression)
    )
    terms = [(term, names) for term, names in free if names]

    def is_spread(names: list[str]) -> bool:
        return regression.layout.roles[regression.layout.index(names[0])] == "sd"

    def without(number: int) -> float:
        names = terms[number][1]
        fixed = dict(model.fixed) | dict.fromkeys(names, _NO_SPREAD if is_spread(names) else 0.0)
        smaller = completed(model, regression.baseline, {}, fixed, has_causes(model), regression)
        try:
            return estimate(smaller, prepared, "mle", engine).loglik
        except FitError:
            return np.nan

    with begun_on_cores(without, len(terms), engine is EMBEDDED and len(terms) > 1, 1) as job:
        logliks = job.results("Testing the terms")
    for (term, names), loglik in zip(terms, logliks, strict=True):
        is_sd = is_spread(names)
        statistic = np.maximum(2 * (run.loglik - loglik), 0.0)
        if run.data.is_weighted:
            statistic = np.nan if is_sd else _wald(run, [*map(regression.layout.index, names)])
        # An sd of 0 is on the boundary, where half of all samples give no gain (Self and Liang).
        p_value = chdtrc(len(names), statistic) / (2 if is_sd and statistic > 1e-6 else 1)
        rows.append((term, len(names), loglik, statistic, p_value))
    return pd.DataFrame(rows, columns=["term", "df", "loglik", "statistic", "p_value"]).set_index(
        "term"
    )


def _wald(run: PointEstimate, places: list[int]) -> float:
    """A weighted likelihood ratio has no chi-square distribution, but this has."""
    if run.error_factor is None:
        return np.nan
    factor, values = run.error_factor[places], run.distributions.log_params[places]
    return float(values @ np.linalg.lstsq(factor @ factor.T, values)[0])


def _terms(regression: Regression) -> Iterator[tuple[str, list[str]]]:
    """A term inside an interaction is passed over: its test would depend on the coding."""
    design = regression.design
    for target, predictor in design.predictors.items():
        names = regression.layout.names[regression.columns[target]]
        terms = predictor.formula.terms
        is_plain = target == next(iter(design.predictors)) and isinstance(target, str)
        texts = predictor.formula.term_names
        for term, text, places in zip(terms, texts, predictor.columns_of_terms, strict=True):
            if not any(set(term) < set(other) for other in terms):
                yield text if is_plain else f"{role_of(target)}({text})", [names[j] for j in places]
    if group := design.formulas.group:
        yield f"(1 | {group})", [regression.layout.names[regression.sd_column]]
