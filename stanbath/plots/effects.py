"""Any answer of a regression against one covariate, with the others held."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stanbath.arrays import Floats
from stanbath.data.levels import as_levels, level_name
from stanbath.defaults import LEVEL
from stanbath.errors import FitError, check_choice
from stanbath.families.distribution import Of
from stanbath.families.quantities import Quantity
from stanbath.plots import bands, style
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import Inference
from stanbath.reliability.ranking import answer_of
from stanbath.reliability.settings import (
    Setting,
    is_several,
    numeric_stresses,
    settings_from,
    typical_setting,
)
from stanbath.reliability.views import View, regression_columns
from stanbath.specification.formulas.design import Design

_DRAWS, _POINTS, _MOST_CURVES, _MOST_MARKS = 1000, 21, 6, 300


def effect(
    subject: Subject,
    ax: Axes | None,
    *,
    covariate: str | None = None,
    of: Of | None = None,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    band: bool | None = True,
    level: float = LEVEL,
    method: str | None = None,
) -> Axes:
    """A number gets a curve over its range in the data, and a factor a point for each level."""
    design = subject.regression.design
    if not (known := design.formulas.askable_columns):
        raise FitError("This model has no covariate to draw an answer against.")
    covariate = known[0] if covariate is None else covariate
    for name in filter(None, (covariate, by)):
        check_choice("covariate", name, known)
    if by == covariate or not isinstance(at, Mapping | None) or is_several(at or {}):
        raise ValueError(
            "`by` is a second covariate, and `at` has one value for any of the others."
        )
    for name in at or ():
        check_choice("covariate to hold", name, [k for k in known if k not in (covariate, by)])
    held = {k: v for k, v in (typical_setting(design) | dict(at or {})).items() if k != covariate}
    values, is_curve = _values_of(design, covariate)
    x: Floats = np.array(values if is_curve else range(len(values)), dtype=float)
    series = [
        (label * (len(subject.results) > 1), result.thinned(_DRAWS), own)
        for label, result in subject.results.items()
        for own in ([{by: value} for value in _few_values_of(design, by)] if by else [{}])
    ]
    ax, shown = style.one_axes(ax), []
    for i, (label, result, own) in enumerate(series):
        has_band = (band or (band is None and i == 0)) and (method or bands.has_quick_band(result))
        settings = [held | own | {covariate: value} for value in values]
        asked, table = _answers(result, settings, of, level if has_band else None, method)
        name = ", ".join(filter(None, [label, *(f"{k} = {level_name(v)}" for k, v in own.items())]))
        dodge = 0.6 * ((i + 0.5) / len(series) - 0.5) * (not is_curve)
        _draw(ax, x + dodge, table, is_curve, i, style.legend_entry(name))
        shown.append(table.to_numpy())
    _mark_values(ax, design, covariate, values, is_curve)
    _answer_axis(ax, np.vstack(shown), is_life=of is None)
    y = subject.time_label("B10 life") if of is None else str(asked.labels[0]).capitalize()
    y += f", with {100 * level:g}% interval" * bool(np.isfinite(np.vstack(shown)[:, 1:]).any())
    others = ", ".join(f"{k} = {level_name(v)}" for k, v in held.items() if k != by)
    title = ", ".join(filter(None, [subject.data.name, others and f"at {others}"]))
    return style.finish(ax, covariate, y, title, "best")


def _values_of(design: Design, name: str) -> tuple[list[Any], bool]:
    """Those at which to draw, and whether they are points on a line."""
    seen = design.values_of(name)
    if name in numeric_stresses(design) and seen.nunique() > 2:
        return np.linspace(seen.min(), seen.max(), _POINTS).tolist(), True
    return seen.drop_duplicates().sort_values().tolist(), False


def _few_values_of(design: Design, name: str) -> list[Any]:
    """Its levels, or for a number with many values, a low, a middle and a high one."""
    seen = design.values_of(name)
    if seen.nunique() <= _MOST_CURVES:
        return seen.drop_duplicates().sort_values().tolist()
    if name not in numeric_stresses(design):
        raise ValueError(f"{name} has too many levels for `by`. Give it as the covariate.")
    return seen.quantile([0.1, 0.5, 0.9], "nearest").drop_duplicates().tolist()


def _answers(
    result: Inference,
    given: list[dict[str, Any]],
    of: Of | None,
    level: float | None,
    method: str | None,
) -> tuple[Quantity, pd.DataFrame]:
    """By setting: the estimate or the median, and with a `level` its bounds."""
    if not (columns := regression_columns(result.columns())):
        raise FitError("A result without covariates has no effect to draw.")
    design, rows = columns[0].regression.design, []
    frame = pd.DataFrame(given)
    settings: list[Setting] = settings_from(design, frame)
    asked = answer_of(of, columns[0], settings[0])
    for setting in settings:
        here = result.viewed(lambda drawn, own=setting: View.at(drawn, own), result.data)  # type: ignore[misc]
        bounds = here.interval(asked, level, method).iloc[0, 1:3] if level else [np.nan] * 2
        rows.append([bands.centre(here, asked).item(), *bounds])
    return asked, pd.DataFrame(rows, columns=["estimate", "lower", "upper"], dtype=float)


def _draw(ax: Axes, x: Floats, table: pd.DataFrame, is_curve: bool, i: int, label: str) -> None:
    ends = table[["lower", "upper"]].clip(-1e100, 1e100).to_numpy().T
    if is_curve:
        ax.fill_between(x, *ends, color=style.colour(i), alpha=0.2, linewidth=0)
        ax.plot(x, table["estimate"], label=label, **style.line(i))
    else:
        ax.vlines(x, *ends, color=style.colour(i), linewidth=1.8)
        look: dict[str, Any] = style.points(i) | {
            "markerfacecolor": style.colour(i),
            "markersize": 6,
        }
        ax.plot(x, table["estimate"], label=label, **look)


def _mark_values(ax: Axes, design: Design, name: str, values: list[Any], is_curve: bool) -> None:
    """A number's values in the data, along the axis, or the names of a factor's levels."""
    if is_curve:
        seen = np.unique(design.values_of(name))
        seen = seen[:: -(-len(seen) // _MOST_MARKS)]
        along = ax.get_xaxis_transform()
        ax.plot(seen, np.full(len(seen), 0.015), "|", color=style.GREY, transform=along)
        return
    names = [style.plain(level) for level in as_levels(pd.Series(values))]
    ax.set_xticks(range(len(names)), names, rotation=90 * (len("".join(names)) > 50))
    ax.set_xlim(-0.6, len(names) - 0.4)


def _answer_axis(ax: Axes, table: Floats, is_life: bool) -> None:
    """It holds the estimates, and the bounds that are near them."""
    with np.errstate(divide="ignore"):
        table = np.log(table) if is_life else table
    estimates, every = (x[np.isfinite(x)] for x in (table[:, 0], table))
    if not len(estimates):
        return
    reach = max(3 * np.ptp(estimates), 3.0 if is_life else 3 * np.abs(estimates).max())
    widths = np.diff(table[np.isfinite(table).all(axis=1), 1:])
    reach = max(reach, widths.min() if widths.size else 0)  # or a band would fill the whole plot
    low, high = max(every.min(), estimates.min() - reach), min(every.max(), estimates.max() + reach)
    low, high = np.clip([low, high], -230, 230) if is_life else (low, high)
    margin = 0.06 * (high - low or 1)
    if is_life:
        style.log_axis(ax, "y", np.exp(low - margin), np.exp(high + margin))
    else:
        ax.set_ylim(low - margin, high + margin)
