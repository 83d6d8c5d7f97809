"""Pareto-smoothed leave-one-out cross-validation (Vehtari, Gelman and Gabry, 2017)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.bayes.arviz_bridge import pareto_smooth
from stanbath.bayes.diagnostics import MAX_PARETO_K
from stanbath.data.lifedata import LifeData, covariates_of, select_rows
from stanbath.data.listing import Listing, row_listing
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.families.distribution_array import DistributionArray, row_blocks
from stanbath.progress import working

_MAX_ROWS = 2000
_ROWS_NAMED = 5
_HARMLESS_RANGE = 0.05  # of log weights


@dataclass(frozen=True)
class Loo:
    """The result of `Posterior.loo`.

    Attributes
    ----------
    elpd, se : float
        The expected log predictive density, summed over units, and its standard error. Higher is
        better.
    p_loo : float
        The effective number of parameters.
    pointwise, pareto_k : ndarray
        For one unit of each row of `table`. With over 2,000 rows, `pareto_k` is NaN outside a
        subsample.
    """

    elpd: float
    se: float
    p_loo: float
    pointwise: Floats = field(repr=False)
    pareto_k: Floats = field(repr=False)
    _listing: Listing = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """Columns count, elpd and pareto_k, under the labels of your rows.

        Every model of the same data has these rows, in this order.
        """
        columns = {"count": self._listing.counts, "elpd": self.pointwise, "pareto_k": self.pareto_k}
        return pd.DataFrame(columns, index=self._listing.labels)

    @property
    def ok(self) -> bool:
        """Whether no Pareto k is too high."""
        return not np.any(self.pareto_k > MAX_PARETO_K)

    @property
    def warning(self) -> str:
        """Why it cannot be trusted, or an empty string."""
        high = self._listing.labels[self.pareto_k > MAX_PARETO_K]
        named = ", ".join(map(str, high[:_ROWS_NAMED])) + ", ..." * (len(high) > _ROWS_NAMED)
        text = (
            f"LOO is unreliable: Pareto k is above {MAX_PARETO_K} for {len(high)} row(s) of the "
            f"data ({high.name} {named})."
        )
        return text * (len(high) > 0)


def standard_error(pointwise: Floats, count: Ints) -> float:
    """Of the sum over units of a value given for each row."""
    mean, n = np.average(pointwise, weights=count), count.sum()
    return float(np.sqrt(n * np.sum(count * (pointwise - mean) ** 2) / max(n - 1, 1)))


@working("Leaving one out")
def leave_one_out(distributions: DistributionArray, data: LifeData) -> Loo:
    """The units of a row are alike, so one is left out and its result counted for each."""
    # With covariates, rows that are near in time no longer have like corrections.
    if len(data.count) <= _MAX_ROWS or covariates_of(data):
        pointwise, fitted, k = _exact(distributions, data)
        p_loo = float(np.dot(data.count, fitted - pointwise))
    else:
        pointwise, p_loo, k = _subsampled(distributions, data)
    elpd, error = float(np.dot(data.count, pointwise)), standard_error(pointwise, data.count)
    listing = row_listing(data)
    return Loo(elpd, error, p_loo, pointwise[listing.rows], k[listing.rows], listing)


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
