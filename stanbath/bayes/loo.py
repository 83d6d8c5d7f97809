"""Pareto-smoothed leave-one-out cross-validation (Vehtari, Gelman and Gabry, 2017)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.bayes.arviz_bridge import pareto_smooth
from stanbath.bayes.diagnostics import MAX_PARETO_K
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.listing import Listing, row_listing
from stanbath.data.subsets import select_rows
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.families.distribution_array import DistributionArray, row_blocks
from stanbath.progress import working

_MAX_ROWS = 2000
_ROWS_NAMED = 5
_HARMLESS_RANGE = 0.05  # of log weights


@dataclass(frozen=True, eq=False)
class Validation:
    """The log predictive density of one unit of each entry of the `listing`, had it been left out.

    `settings` are the arguments of `loo` or `kfold`. `doubts` are about its `refits`, and `groups`
    numbers the group of each of the user's rows, if whole groups were left out.
    """

    pointwise: Floats
    pareto_k: Floats
    p_loo: float
    listing: Listing
    settings: Mapping[str, Any] = field(default_factory=dict)
    refits: int = 0
    doubts: tuple[str, ...] = ()
    groups: Ints | None = None

    @property
    def elpd(self) -> float:
        return float(self.listing.counts @ self.pointwise)

    @property
    def se(self) -> float:
        return standard_error(self.pointwise, self.listing.counts)

    @property
    def name(self) -> str:
        if "folds" not in self.settings:
            return "leave-one-out cross-validation"
        by = self.settings["by"]
        return f"{self.settings['folds']}-fold cross-validation" + f" by {by}" * bool(by)

    @property
    def warning(self) -> str:
        high = self.listing.labels[self.pareto_k > MAX_PARETO_K]
        named = ", ".join(map(str, high[:_ROWS_NAMED])) + ", ..." * (len(high) > _ROWS_NAMED)
        text = (
            f"LOO is unreliable: Pareto k is above {MAX_PARETO_K} for {len(high)} row(s) of the "
            f"data ({high.name} {named}). Use loo(refit=True), or `kfold`."
        )
        return " ".join([text] * (len(high) > 0) + list(self.doubts))


def standard_error(pointwise: Floats, count: Ints) -> float:
    """Of the sum over units of a value given for each row."""
    mean, n = np.average(pointwise, weights=count), count.sum()
    return float(np.sqrt(n * np.sum(count * (pointwise - mean) ** 2) / max(n - 1, 1)))


@working("Leaving one out")
def leave_one_out(distributions: DistributionArray, data: LifeData) -> Validation:
    """The units of a row are alike, so one is left out and its result counted for each."""
    # With covariates, rows that are near in time no longer have like corrections.
    if len(data.count) <= _MAX_ROWS or covariates_of(data):
        pointwise, fitted, k = _exact(distributions, data)
        p_loo = float(np.dot(data.count, fitted - pointwise))
    else:
        pointwise, p_loo, k = _subsampled(distributions, data)
    listing = row_listing(data)
    return Validation(pointwise[listing.rows], k[listing.rows], p_loo, listing)


def _exact(distributions: DistributionArray, data: LifeData) -> tuple[Floats, Floats, Floats]:
    """For each row: the log predictive density without it, that with it, and Pareto k."""
    column = distributions.as_column()
    size = column.shape[0]
    varying = distributions.log_params[..., np.ptp(column.log_params[:, 0], axis=0) > 0]
    efficiency = min(1.0, float(np.nanmean(chain_statistics(varying)["ess_bulk"])) / size)
    pieces = []
    for rows in row_blocks(data, size):
        log_lik = np.maximum(column.row_log_likelihood(data, rows).T, -1e300)
        log_weights, k = pareto_smooth(-log_lik, efficiency)
        # A unit whose outcome is all but certain has nearly equal weights, whatever their tail.
        k[np.ptp(log_lik, axis=1) < _HARMLESS_RANGE] = -np.inf
        left_out = np.logaddexp.reduce(log_weights + log_lik, axis=1)
        pieces.append([left_out, np.logaddexp.reduce(log_lik, axis=1) - np.log(size), k])
    left_out, fitted, k = np.hstack(pieces)
    return left_out, fitted, k


def _subsampled(distributions: DistributionArray, data: LifeData) -> tuple[Floats, float, Floats]:
    """Every row at the posterior centre, corrected by exact LOO on a subsample.

    This is the difference estimator of Magnusson and others (2020). The subsample is even in the
    order of time, and always has the outermost rows, whose influence is the largest.
    """
    centre = distributions.with_params(distributions.as_column().log_params[:, 0].mean(axis=0))
    rough = np.concatenate([centre.row_log_likelihood(data, rows) for rows in row_blocks(data, 1)])
    size = len(rough)
    ends = np.concatenate([np.arange(100), size - 1 - np.arange(100)])
    chosen = np.union1d(ends, np.linspace(100, size - 101, _MAX_ROWS - 200).round().astype(int))
    subset = select_rows(data, chosen)
    left_out, fitted, chosen_k = _exact(distributions, subset)
    # Rows of each kind have corrections of their own, which change smoothly with time.
    pointwise, p_loo, everywhere = rough.copy(), 0.0, np.arange(size)
    for kind in (data.is_exact, data.is_right, data.is_left, data.is_interval):
        if (known := kind[chosen]).any():
            at = everywhere[kind], chosen[known]
            pointwise[kind] += np.interp(*at, (left_out - rough[chosen])[known])
            p_loo += float(np.dot(data.count[kind], np.interp(*at, (fitted - left_out)[known])))
    k = np.full(size, np.nan)
    k[chosen] = chosen_k
    return pointwise, p_loo, k
