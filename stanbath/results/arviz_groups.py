"""A posterior, its data and its simulated data, as the groups that ArviZ expects."""

from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.bayes import arviz_bridge
from stanbath.bayes.draws import Draws
from stanbath.bayes.predictive import recorded_lives
from stanbath.bayes.prior_draws import prior_behind
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.listing import row_listing, unit_listing
from stanbath.errors import warn
from stanbath.families.distribution_array import row_blocks
from stanbath.results.parameter_draws import published_draws
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.statement import regression_of

_MOST_CELLS = 50_000_000  # of a table by draw and unit: 400 MB
_PRIOR_DRAWS = 1000
_OUTCOME = "lifetime"


def inference_data(
    run: Draws, log_likelihood: bool, predictive: bool, prior: bool, seed: int
) -> Any:
    data, rng = run.data, np.random.default_rng(seed)
    rows, count, labels, _ = (row_listing if data.n > _MOST_CELLS else unit_listing)(data)
    names = ["lower", "upper", "entry"] + ["cutoff"] * data.is_right_truncated
    names += ["weight"] * data.is_weighted
    columns = {name: getattr(data, name)[rows] for name in names}
    columns |= {"count": count} if data.n > _MOST_CELLS else {}
    groups, constants = {"posterior": _parameters(run), "observed_data": columns}, {}
    if predictive or prior:  # ArviZ looks for simulated values of every observed variable
        observed = _lifetimes(data.lower, data.upper)[rows]
        groups["observed_data"], constants = {_OUTCOME: observed}, columns
    if log_likelihood and not run.distributions.fault:
        groups["log_likelihood"] = _log_likelihood(run, rows)
    if predictive:
        simulated = _simulated(run, rows, rng)
        arviz_bridge.break_ties(simulated, observed, rng)
        groups["posterior_predictive"] = {_OUTCOME: simulated}
    if prior:
        before = prior_behind(run, _PRIOR_DRAWS, seed)
        groups["prior"] = _parameters(before)
        groups["prior_predictive"] = {_OUTCOME: _simulated(before, rows, rng)}
    groups["constant_data"] = constants | _covariates(data, rows, [*constants, _OUTCOME])
    regression = regression_of(run.model)
    levels = {
        f"effect({effect.name})": pd.Index(effect.factor.groups, name=effect.factor.name)
        for effect in (regression.design.groups.effects if regression else ())
    }
    attributes = {"family": run.distributions.family.key, "method": run.method}
    return arviz_bridge.inference_data(
        {name: values for name, values in groups.items() if values},
        dict(run.statistics),
        attributes | {"engine": run.engine},
        labels,
        levels,
    )


def _parameters(run: Draws) -> dict[str, Floats]:
    drawn, columns = run.distributions, published_draws(run)
    found = {name: columns[name].reshape(drawn.shape) for name in run.free_names}
    found |= run.edited.variables if run.edited else {}
    if isinstance(drawn, RegressionArray) and drawn.effects.size:
        for k, effect in enumerate(drawn.regression.design.groups.effects):
            found[f"effect({effect.name})"] = drawn.effect(k)
    return found


def _lifetimes(lower: Floats, upper: Floats) -> Floats:
    """One number for any record: its time, or the middle of the interval of a failure."""
    return np.where(np.isinf(upper), lower, lower + (upper - lower) / 2)


def _log_likelihood(run: Draws, rows: Ints) -> dict[str, Floats]:
    data, column = run.data, run.distributions.as_column()
    if data.is_weighted:
        warn("The pointwise log-likelihood is left out, since LOO and WAIC ignore case weights.")
        return {}
    if data.n * run.size > _MOST_CELLS:
        warn(
            f"The pointwise log-likelihood, {run.size} draws by {data.n} units, is too large "
            "to hold and is left out. `loo()` does not need it."
        )
        return {}
    parts = [column.row_log_likelihood(data, part) for part in row_blocks(data, run.size)]
    return {_OUTCOME: np.hstack(parts)[:, rows].reshape(*run.distributions.shape, -1)}


def _simulated(run: Draws, rows: Ints, rng: np.random.Generator) -> Floats:
    """By chain, draw and unit. The units are those of these rows of the data."""
    drawn = run.distributions
    chains, draws = drawn.shape
    if (most := max(_MOST_CELLS // (run.data.n * chains), 1)) < draws:
        warn(f"Only the first {most} draws of each chain get simulated data, since more are large.")
        drawn = drawn.with_params(drawn.log_params[:, :most])
    found = np.empty((np.prod(drawn.shape), run.data.n))
    order = np.argsort(rows, kind="stable")
    for i, ends in enumerate(recorded_lives(drawn, run.data, rng, run.method != "prior")):
        found[i, order] = _lifetimes(*ends)
    arviz_bridge.spread_constant_sets(found)
    return found.reshape(*drawn.shape, -1)


def _covariates(data: LifeData, rows: Ints, taken: list[str]) -> dict[str, np.ndarray]:
    covariates = covariates_of(data)
    return {
        name + " (covariate)" * (name in taken): column.to_numpy()[rows]
        for name, column in (covariates.frame.items() if covariates else ())
    }
