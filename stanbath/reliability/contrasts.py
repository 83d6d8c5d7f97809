"""Quantities that set one setting of a regression against another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats, log
from stanbath.errors import FitError, check_choice
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import baseline_of
from stanbath.reliability.settings import Setting
from stanbath.specification.regression import Regression
from stanbath.specification.regression_array import RegressionArray

LawAt = Callable[[DistributionArray], DistributionArray]


def contrast(quantity: Quantity, first: LawAt, second: LawAt, kind: str) -> Quantity:
    """The ratio or the difference of its values, first to second."""
    check_choice("kind of contrast", kind, ("ratio", "difference"))

    def compute(laws: DistributionArray, part: Any) -> Floats:
        ours, theirs = (quantity.values(view(laws), part) for view in (first, second))
        if np.any(np.isinf(ours) & np.isinf(theirs)):
            raise FitError(
                "That answer can be infinite at both settings, so it has no contrast. Compare an "
                "earlier quantile, or the survival at some age."
            )
        if kind == "ratio" and min(ours.min(), theirs.min()) < 0:
            raise ValueError("That answer can be negative, so ask for kind='difference'.")
        return log(ours) - log(theirs) if kind == "ratio" else ours - theirs

    scale = quantities.LOG if kind == "ratio" else quantities.NATURAL
    return replace(quantity, compute=compute, scale=scale, skewed=True, times=None, kind="")


def time_ratio(first: Setting, second: Setting, label: str) -> Quantity:
    """For a model in which covariates only stretch time, so that every life has this ratio."""

    def compute(laws: DistributionArray, _: Any) -> Floats:
        assert isinstance(laws, RegressionArray)
        ours, theirs = (
            laws.regression.effect(laws.log_params, "aft", s.coded) for s in (first, second)
        )
        return np.broadcast_to(ours - theirs, laws.shape)

    return Quantity("quantity", [label], compute, skewed=True)


def coefficient_ratios(regression: Regression, target: str) -> Quantity:
    """What one unit more of each column multiplies the life ("aft") or the hazard ("ph") by."""
    other = "ph" if target == "aft" else "aft"
    is_converted = list(regression.columns) == [other] and regression.baseline.key in _SHAPES
    if target not in regression.columns and not is_converted:
        what = {"aft": "time", "ph": "hazard"}[target]
        raise FitError(
            f"This model has no constant {what} ratios, which need {target}=. `contrast` compares "
            "two settings in any answer."
        )
    columns = regression.columns[other if is_converted else target]

    def compute(laws: DistributionArray, part: Any) -> Floats:
        logs = quantities.linked_parameters(laws)
        ratios = logs[:, columns][:, part]
        if is_converted:
            shape = _SHAPES[baseline_of(laws.family).key] or np.exp(logs[:, :1])
            ratios = -ratios * shape if target == "ph" else -ratios / shape
        return ratios

    return Quantity("coefficient", regression.family.names[columns], compute, skewed=True)


# The families whose H is a power of time, with that power if it is fixed. For these alone, AFT and
# PH are one model.
_SHAPES = {"exponential": 1.0, "rayleigh": 2.0, "weibull": None}
