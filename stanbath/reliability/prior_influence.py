"""Whether the prior, and not the data, decides the hazard beyond the ages that they support."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.continuation import supported_age
from stanbath.bayes.sensitivity import PRIOR_DECIDES
from stanbath.errors import is_quiet, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.reliability.inference import Inference
from stanbath.specification.likelihood.regression_array import RegressionArray

_LEAST_LEFT = 0.1  # of the units: with fewer alive at the supported age, little rests on the rest
_STEPS, _UNITS = 6, 20
_WHOLE_LIFE = 4.0  # as a multiple of the supported age


def warn_if_prior_decides(inference: Inference, age: float) -> None:
    """For an answer that rests on the hazard up to this age, which may be inf."""
    if not is_quiet() and (doubt := prior_doubt(inference, age)):
        warn(doubt)


def prior_doubt(inference: Inference, age: float) -> str:
    """By power scaling: the share of the variance of log H that more weight on the prior removes.

    It counts where that share is higher by a half than at the supported age, and the variance twice
    as large.
    """
    if not inference.has_priors or not age > (supported := inference.supported_age):
        return ""
    ratios = np.geomspace(1, age / supported if age < np.inf else _WHOLE_LIFE, _STEPS)
    logs = np.clip(inference.each(lambda column: _log_cumhaz(column, supported, ratios)), -1e6, 1e6)
    variances = logs.var(axis=0)
    is_spread = variances > 2 * variances[0] + 1e-12
    if not is_spread.any() or np.median(logs[:, 0]) > np.log(-np.log(_LEAST_LEFT)):
        return ""
    squares = (logs - logs.mean(axis=0)) ** 2 / np.maximum(variances, 1e-300)
    shares = -np.mean(squares * inference.log_prior[:, None], axis=0)
    if not np.any(is_spread & (shares - max(shares[0], 0) > PRIOR_DECIDES)):
        return ""
    column = inference.columns()[0]
    can_be_averaged = not (
        isinstance(column, RegressionArray) and column.regression.is_only_sampled
    )
    return (
        f"The prior dominates this answer. It rests on the hazard beyond the age of {supported:g}, "
        "where the data say little, so a default prior may expect wear-out that never comes."
    ) + can_be_averaged * (
        " The default `average`, with no families named, follows the data's own trend there "
        "instead."
    )


def _log_cumhaz(column: DistributionArray, supported: float, ratios: Floats) -> Floats:
    """A regression's is at the mean covariates, whose ages have a scale of their own.

    In a multilevel model it is the mean over some of the units, each in its own group. The prior
    may say much of a typical group, and yet little of those that were seen.
    """
    if isinstance(column, RegressionArray) and column.regression.is_only_sampled:
        design, places = column.regression.design, (np.arange(_UNITS) + 0.5) / _UNITS
        order = np.argsort(design.cells[1], kind="stable")
        rows = order[np.searchsorted(np.cumsum(design.data.count[order]), places * design.data.n)]
        units = design.of_data(design.data).take(rows)
        at_age = column.lives(units, column.shifts(units)).log_cumhaz_at
        return np.column_stack([at_age(np.full(_UNITS, t)).mean(1) for t in supported * ratios])
    if isinstance(column, RegressionArray):
        regression = column.regression
        supported = supported_age(regression.equivalent)
        column = column.at(regression.design.at_mean)
    return column.log_cumhaz(np.log(supported * ratios))
