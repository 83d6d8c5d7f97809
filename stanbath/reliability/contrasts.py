"""Quantities that set one setting of a regression against another."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stanbath.arrays import Floats, log
from stanbath.errors import FitError, check_choice
from stanbath.families import quantities
from stanbath.families.answers.restricted_mean import restricted_means
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import is_built_in
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.extrapolation import Reach
from stanbath.reliability.inference import Inference
from stanbath.reliability.marginal_settings import any_setting, marginal_setting
from stanbath.reliability.own_units import reach_at
from stanbath.reliability.settings import Setting
from stanbath.reliability.views import View, regression_columns
from stanbath.specification.formulas.design import Design
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import Regression

DistributionAt = Callable[[DistributionArray], DistributionArray]
# The families whose H is a power of time, with that power if it is fixed. For these alone, AFT and
# PH are one model.
_SHAPES = {"exponential": 1.0, "rayleigh": 2.0, "weibull": None}
_CURVES: dict[str, Callable[[ArrayLike], Quantity]] = {
    "hazard": quantities.hazard,
    "cumulative_hazard": quantities.cumulative_hazard,
    "survival": quantities.survival,
    "restricted_mean": restricted_means,
}
# A vague prior takes a few draws beyond the range of a double. They count as showing no difference.
_MOST_UNDEFINED = 0.005


class Pair:
    """Two settings of a regression, as they are or as means over its units."""

    def __init__(
        self,
        inference: Inference,
        design: Design,
        first: Any,
        second: Any,
        marginal: bool,
        over: Any,
    ) -> None:
        if not isinstance(marginal, bool | np.bool_):
            raise TypeError(f"marginal must be True or False, not {marginal!r}")
        self._inference, self._are_draws = inference, isinstance(inference, SampleInference)
        self.settings = [
            marginal_setting(design, one, over, self._are_draws)
            if marginal or over is not None
            else any_setting(design, one)
            for one in (first, second)
        ]

    @cached_property
    def views(self) -> list[DistributionAt]:
        return [self._view_of(setting) for setting in self.settings]

    def _view_of(self, setting: Setting) -> DistributionAt:
        if setting.coded.groups and not self._are_draws:
            raise FitError("A contrast for a known group needs a posterior; use `sample`.")
        columns = regression_columns(self._inference.columns())
        views = {one.family: View.at(one, setting) for one in columns}
        return lambda one: views[one.family](one, are_draws=self._are_draws)

    @cached_property
    def reaches(self) -> list[Reach]:
        [typical] = regression_columns([self._inference.typical()])
        return [reach_at(typical, setting) for setting in self.settings]

    def contrast(self, quantity: Quantity, kind: str) -> Quantity:
        return _contrast(quantity, self.views[0], self.views[1], kind)


def curve_named(name: Any, times: ArrayLike) -> Quantity:
    check_choice("curve", name, _CURVES)
    return _CURVES[name](times)


def _contrast(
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
            when, instead = "", "Compare another quantile, or the survival at some age."
            if quantity.times is not None:
                age = quantity.times[part][is_undefined.mean(axis=0).argmax()]
                when, instead = f" at the age {age:g}", "Leave that age out."
            raise FitError(
                f"That answer can be {'infinite' if np.isinf(ours[is_undefined]).any() else 0} at "
                f"both settings{when}, so it has no contrast. {instead}"
            )
        return np.where(is_undefined, 0.0, values)

    scale = quantities.LOG if kind == "ratio" else quantities.NATURAL
    return replace(quantity, compute=compute, scale=scale, skewed=True, times=None, kind="")


def time_ratio(regression: Regression, first: Setting, second: Setting, label: str) -> Quantity:
    """The ratio of every life. A FitError if the settings differ in more than the time scale."""
    source = _source_of(regression, "aft")
    if first.coded.timeline or second.coded.timeline:
        raise FitError("Under a schedule no one factor holds for every life. Use `contrast`.")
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
