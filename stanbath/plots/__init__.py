"""Plots of results and data. Matplotlib's pyplot is imported only to make new axes."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from stanbath.data.lifedata import LifeData
from stanbath.errors import check_choice
from stanbath.plots import agreement, curves, draws, incidence, likelihood
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import Inference

_KINDS: dict[str, Callable[..., Any]] = {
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
    "profile": likelihood.profile,
    "trace": draws.trace,
    "autocorrelation": draws.autocorrelation,
    "pairs": draws.pairs,
    "prior_posterior": draws.prior_posterior,
    "predictive": draws.predictive,
}


def draw(
    data: LifeData, results: Mapping[str, Inference], kind: str, ax: Any, options: dict[str, Any]
) -> Any:
    """One kind of plot, of the data and any results by label."""
    check_choice("kind of plot", kind, _KINDS)
    allowed = [*list(signature(_KINDS[kind]).parameters)[2:], "top"]
    for name in options:
        check_choice(f"option of the {kind} plot", name, allowed)
    return _KINDS[kind](Subject(data, results), ax, **options)
