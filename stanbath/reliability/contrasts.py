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
from stanbath.families.record import is_built_in
from stanbath.reliability.settings import Setting
from stanbath.specification.formulas.design import Design
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import Regression

DistributionAt = Callable[[DistributionArray], DistributionArray]
# The families whose H is a power of time, with that power if it is fixed. For these alone, AFT and
# PH are one model.
_SHAPES = {"exponential": 1.0, "rayleigh": 2.0, "weibull": None}
# A vague prior takes a few draws beyond the range of a double. They count as showing no difference.
_MOST_UNDEFINED = 0.005


def contrast(
    quantity: Quantity, first: DistributionAt, second: DistributionAt, kind: str
) -> Quantity:
    """The ratio or the difference of its values, first to second."""
    check_choice("kind of contrast", kind, ("ratio", "difference"))

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        ours, theirs = (quantity.values(view(distributions), part) for view in (first, second))
        if kind == "ratio" and min(ours.min(), theirs.min()) < 0:
            raise ValueError("That answer can be negative, so ask for kind='difference'.")
        with np.errstate(invalid="ignore"):
            values = log(ours) - log(theirs) if kind == "ratio" else ours - theirs
        is_undefined = np.isnan(values) & (ours == theirs)
        if is_undefined.mean(axis=0).max() > _MOST_UNDEFINED:
            raise FitError(
                f"That answer can be {'infinite' if np.isinf(ours[is_undefined]).any() else 0} at "
                "both settings, so it has no contrast. Compare another quantile, or the survival "
                "at some age."
            )
        return np.where(is_undefined, 0.0, values)

    scale = quantities.LOG if kind == "ratio" else quantities.NATURAL
    return replace(quantity, compute=compute, scale=scale, skewed=True, times=None, kind="")


def time_ratio(regression: Regression, first: Setting, second: Setting, label: str) -> Quantity:
    """The ratio of every life. A FitError if the settings differ in more than the time scale."""
    source = _source_of(regression, "aft")
    is_same = [
        np.array_equal(first.coded.matrices[t], second.coded.matrices[t])
        for t in regression.columns
        if t != source
    ]
    ours, theirs = (
        [*one.coded.groups.items(), *one.coded.slopes.items()] for one in (first, second)
    )
    if not all(is_same) or ours != theirs:
        raise FitError(
            "These settings differ in more than the time scale, so no one factor holds for "
            "every life. `contrast` gives the ratio of one, such as B10."
        )

    def compute(distributions: DistributionArray, _: Any) -> Floats:
        assert isinstance(distributions, RegressionArray)
        ours, theirs = (
            distributions.regression.effect(distributions.log_params, source, s.coded)
            for s in (first, second)
        )
        return np.broadcast_to(
            _converted(ours - theirs, distributions, source, "aft"), distributions.shape
        )

    return Quantity("quantity", [label], compute, skewed=True)


def coefficient_ratios(regression: Regression, target: str) -> Quantity:
    """What one unit more of each column multiplies the life ("aft") or the hazard ("ph") by.

    A column is left out if its covariate acts in another predictor too.
    """
    source, places = _source_of(regression, target), []
    if source in regression.columns:
        places = [
            regression.columns[source].start + j for j in ratio_columns(regression.design, source)
        ]
    if not places:
        what = {"aft": "time", "ph": "hazard"}[target]
        raise FitError(
            f"This model has no constant {what} ratios, which need a covariate that is in {target} "
            "alone. `contrast` compares two settings in any answer."
        )

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        return _converted(
            quantities.linked_parameters(distributions)[:, places][:, part],
            distributions,
            source,
            target,
        )

    return Quantity(
        "coefficient", [regression.layout.names[j] for j in places], compute, skewed=True
    )


def ratio_columns(design: Design, target: str) -> list[int]:
    stated = design.formulas.by_target
    elsewhere = {name for t, one in stated.items() if t != target for name in one.columns}
    return design.predictors[target].columns_without(elsewhere)


def _source_of(regression: Regression, target: str) -> str:
    """The predictor from which the target's ratios follow."""
    other = "ph" if target == "aft" else "aft"
    is_converted = list(regression.columns) == [other] and regression.baseline.key in _SHAPES
    return other if is_converted and is_built_in(regression.baseline) else target


def _converted(
    log_ratios: Floats, distributions: DistributionArray, source: str, target: str
) -> Floats:
    if source == target:
        return log_ratios
    shape = _SHAPES[distributions.family.key] or np.exp(distributions.log_params[..., 0])
    return -log_ratios * shape if target == "ph" else -log_ratios / shape
