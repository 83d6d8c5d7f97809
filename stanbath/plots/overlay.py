"""Curves that have no one data set in common: of different data, or at several settings."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from stanbath.arrays import Floats, log
from stanbath.data.lifedata import LifeData
from stanbath.data.units import are_same_unit
from stanbath.defaults import LEVEL
from stanbath.errors import check_choice
from stanbath.families import quantities
from stanbath.plots import bands, style
from stanbath.plots.agreement import percent_axis
from stanbath.plots.curves import holds_data, rate_axis, survival_limits, time_axis, with_bands
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import Inference

_MOST_WITH_DATA = 6
_NEARLY = 1.2  # a ratio of ages that is not worth marking
# What each kind makes of the cumulative hazard, and its name.
_OF_CUMHAZ: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "survival": (lambda x: np.exp(-x), "Survival"),
    "cdf": (lambda x: -np.expm1(-x), "Share failed"),
    "cumulative_hazard": (np.asarray, "Cumulative hazard"),
    "weibull": (log, "Per cent failed"),
}
KINDS = (*_OF_CUMHAZ, "density", "hazard")


class Layer(NamedTuple):
    """A curve, any `data` that it should follow, and the `last` age that any data support."""

    result: Inference
    data: LifeData | None
    last: float

    @property
    def ages(self) -> LifeData:
        """The data whose failures say where to draw it."""
        return self.data if self.data and self.data.n_failures else self.result.data


def curves(
    layers: Mapping[str, Layer],
    kind: str,
    ax: Axes | None,
    *,
    band: bool | None = True,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
    log_hazard: bool | None = None,
    until: float | None = None,
) -> Axes:
    """Every curve counts from age 0, whenever its data begin."""
    check_choice("kind of plot for several data sets or settings", kind, KINDS)
    whole, ax = _together(layers), style.one_axes(ax)
    each = [Observed(layer.ages) for layer in layers.values()]
    ends = [observed.end for observed in each]
    is_wide = kind == "weibull" or max(ends) > 8 * min(ends)
    log_time, lasts = is_wide if log_time is None else log_time, [x.last for x in layers.values()]
    asked = until
    if until is None and max(ends) > _NEARLY * max(lasts):
        until = max(ends)
    times = time_axis(
        ax, whole.spanning(whole.observed.first, max(lasts)).observed, log_time, until
    )
    if until and _NEARLY * min(lasts) < min(max(lasts), until):
        style.shade(ax, min(lasts), min(max(lasts), until), "beyond some of the data", 0.3)
    height, label = _OF_CUMHAZ.get(kind, (np.asarray, kind.capitalize()))
    others = {"hazard": bands.hazard, "density": bands.density(whole.observed)}
    curve = others.get(kind, bands.cumulative_hazard(whole.observed))
    heights = bands.Bands(band, level, method, until).draw(ax, whole, curve, times, height)
    seen = np.empty(0)
    if kind in _OF_CUMHAZ and len(layers) <= _MOST_WITH_DATA:
        seen = _draw_data(ax, layers, kind)
    is_shown = np.array([holds_data(times, observed, asked) for observed in each])
    shown = np.append(heights[is_shown], seen)
    shown = shown[np.isfinite(shown)]
    if kind in ("survival", "cdf"):
        as_survival = (lambda x: x) if kind == "survival" else (lambda x: 1 - x)
        least = min(as_survival(shown).min(initial=1), as_survival(heights).min())
        least = with_bands(ax, least, as_survival, whole, asked)
        ax.set_ylim(*sorted(as_survival(np.array(survival_limits(least)))))
    elif kind == "weibull":
        percent_axis(ax, shown.min(initial=-1) - 0.8, min(shown.max(initial=-30), 1.9) + 0.4)
    else:
        positive = shown[shown > 0]
        is_wide = len(positive) > 0 and positive.max() > style.WIDE_RATIO * positive.min()
        is_wide = ax.get_xscale() == "log" if kind == "cumulative_hazard" else is_wide
        rate_axis(ax, np.empty(0), shown, is_wide if log_hazard is None else log_hazard)
    label += f" (1/{whole.data.unit})" * bool(kind == "hazard" and whole.data.unit)
    return style.finish(ax, whole.time_label(), label, whole.data.name, "best")


def _together(layers: Mapping[str, Layer]) -> Subject:
    """With data that only span all their ages."""
    every = [layer.ages for layer in layers.values()]
    units = [data.unit for data in every if data.unit]
    for unit in (unit for unit in units if not are_same_unit(unit, units[0])):
        raise ValueError(f"Times in {units[0]} and in {unit} cannot share an axis.")
    ranges, names = np.array([data.time_range for data in every]), {data.name for data in every}
    name = names.pop() if len(names) == 1 else None
    span = LifeData([ranges.min(), ranges.max()], name=name, unit=next(iter(units), None))
    return Subject(span, {label: layer.result for label, layer in layers.items()})


def _draw_data(ax: Axes, layers: Mapping[str, Layer], kind: str) -> Floats:
    """Each one's nonparametric estimate, in its colour. It returns their heights."""
    drawn, names = [np.empty(0)], dict[str, dict[str, Any]]()
    for i, (result, data, _) in enumerate(layers.values()):
        if data is None or not data.n_failures or data.is_right_truncated:
            continue
        observed = Observed(data)
        times, survival = observed.path()
        look: dict[str, Any] = {"color": style.colour(i), "linewidth": 0.9}
        if kind == "weibull":
            times, failed = observed.positions()
            survival, look = 1 - failed, style.points(i)
        # With late entry, the estimate starts from the model's own curve.
        before = bands.centre(result, quantities.cumulative_hazard(observed.start))
        drawn.append(_OF_CUMHAZ[kind][0](before - log(survival)))
        ax.plot(times, drawn[-1], **look)
        names[observed.name + ", from the fit at entry" * bool(observed.start)] = look | {
            "color": style.GREY
        }
    if names:
        ax.plot([], [], label="; ".join(names), **next(iter(names.values())))
    return np.concatenate(drawn)
