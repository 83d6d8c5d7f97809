"""Plots of results and data. Matplotlib's pyplot is imported only to make new axes."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from typing import Any

from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError, check_choice
from stanbath.plots import (
    accelerated,
    agreement,
    by_setting,
    contrasts,
    curves,
    draws,
    effects,
    groups,
    incidence,
    likelihood,
    overlay,
    predictive,
    regression,
)
from stanbath.plots.subject import Subject
from stanbath.progress import working
from stanbath.reliability.inference import Inference
from stanbath.reliability.views import regression_columns
from stanbath.specification.likelihood.regression_array import NEEDS_A_SETTING

_OF_ONE_SAMPLE: dict[str, Callable[..., Any]] = {
    "survival": curves.survival,
    "cdf": curves.cdf,
    "density": curves.density,
    "hazard": curves.hazard,
    "cumulative_hazard": curves.cumulative_hazard,
    "ttt": agreement.ttt,
    "weibull": agreement.weibull_paper,
    "pp": agreement.pp,
    "qq": agreement.qq,
    "incidence": incidence.incidence,
}
_OF_A_REGRESSION: dict[str, Callable[..., Any]] = {
    "survival": by_setting.survival,
    "cdf": by_setting.cdf,
    "probability": accelerated.probability_paper,
    "weibull": partial(accelerated.probability_paper, paper="weibull"),
    "life_stress": accelerated.life_stress,
    "residuals": regression.residuals,
    "coefficients": regression.coefficients,
    "effect": effects.effect,
    "ratio": partial(contrasts.over_age, "ratio"),
    "difference": partial(contrasts.over_age, "difference"),
    "forest": groups.forest,
    "groups": groups.curves,
}
_OF_ANY_MODEL: dict[str, Callable[..., Any]] = {
    "profile": likelihood.profile,
    "trace": draws.trace,
    "autocorrelation": draws.autocorrelation,
    "pairs": draws.pairs,
    "prior_posterior": draws.prior_posterior,
    "predictive": predictive.predictive,
}


@working("Drawing")
def draw(
    data: LifeData, results: Mapping[str, Inference], kind: str, ax: Any, options: Mapping[str, Any]
) -> Any:
    """One kind of plot, of the data and any results by label."""
    subject = Subject(data, results)
    kinds = (_OF_A_REGRESSION if subject.has_covariates else _OF_ONE_SAMPLE) | _OF_ANY_MODEL
    if kind not in kinds and kind in _OF_ONE_SAMPLE:
        raise FitError(NEEDS_A_SETTING)
    if kind not in kinds and kind in _OF_A_REGRESSION:
        raise ValueError(f"The {kind} plot is of a regression, and this has no covariates.")
    check_choice("kind of plot", kind, kinds)
    if kind in ("prior_posterior", "forest"):
        subject.check_fitted(kind)
    is_mixed = not all(regression_columns(result.columns()) for result in results.values())
    if subject.has_covariates and is_mixed and kind not in ("survival", "cdf"):
        raise FitError(f"Results with and without covariates cannot share the {kind} plot.")
    is_cut_off = data.is_right_truncated and results and not subject.has_covariates
    if options.get("until") and is_cut_off and kind in overlay.KINDS:
        # Given failure by the cutoff, as the data are drawn, there is nothing beyond it.
        layers = {
            label: overlay.Layer(one, None, data.time_range[1]) for label, one in results.items()
        }
        return draw_overlay(layers, kind, ax, options)
    return kinds[kind](subject, ax, **_checked_options(kinds[kind], kind, options))


@working("Drawing")
def draw_overlay(
    layers: Mapping[str, overlay.Layer], kind: str, ax: Any, options: Mapping[str, Any]
) -> Any:
    """One kind of curve, for results of different data or at different settings."""
    return overlay.curves(layers, kind, ax, **_checked_options(overlay.curves, kind, options))


def _checked_options(
    plot: Callable[..., Any], kind: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Any plot takes `top`, though only a comparison uses it."""
    own = [p.name for p in signature(plot).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for name in options:
        check_choice(f"option of the {kind} plot", name, dict.fromkeys([*own, "top"]))
    return {name: value for name, value in options.items() if name in own}
