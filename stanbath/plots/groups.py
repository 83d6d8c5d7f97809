"""The groups of a multilevel model: a forest plot, and each one's curve over its own data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stanbath.arguments import checked_count, tails
from stanbath.arrays import Floats, Mask
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import some_units
from stanbath.defaults import LEVEL
from stanbath.errors import quietly
from stanbath.families.distribution import Of
from stanbath.plots import style
from stanbath.plots.by_setting import shares_failed
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability import ranking
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.extrapolation import oldest_of_many
from stanbath.reliability.group_check import group_checks
from stanbath.reliability.inference import Inference
from stanbath.reliability.unpooled import unpooled_draws
from stanbath.reliability.views import regression_columns

MOST_SHOWN = 60
PANEL_SIZE, ROW_HEIGHT = (2.5, 1.9), 0.26
_COLUMNS, _TIMES, _LEAST_AT_RISK = 4, 50, 50
# With fewer, a group's likelihood is so far from normal that its interval could be far too short.
_FAILURES_FOR_AN_INTERVAL = 3


def forest(
    subject: Subject,
    ax: Axes | None,
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    of: Of | None = None,
    level: float = LEVEL,
    top: int = MOST_SHOWN,
) -> Axes:
    """Of more than `top` groups, it shows the first and the last."""
    design, columns = (
        subject.regression.design,
        regression_columns(subject.draws("forest").columns()),
    )
    factor = ranking.factor_named(design, by)
    settings = ranking.group_settings(design, factor, at)
    asked, index = ranking.answer_of(of, columns[0], settings[0]), pd.RangeIndex(len(settings))
    table = ranking.ranked(ranking.values_by_group(columns, settings, asked), index, level, False)
    shown = ranking.first_and_last(
        table.sort_values("estimate", ascending=False), checked_count("top", top)
    )
    own = unpooled_draws(max(columns, key=lambda column: column.shape[0]), factor)
    values = ranking.values_by_group([own], [settings[i] for i in shown.index], asked)
    data, group = design.data, design.of_data(design.data).groups[factor.name]
    failures = np.bincount(group, data.count * ~data.is_right)[shown.index]
    alone = pd.DataFrame(ranking.intervals(values, level)).where(pd.Series(failures > 0), axis=0)
    alone.loc[failures < _FAILURES_FOR_AN_INTERVAL, ["lower", "upper"]] = np.nan
    ax = style.panels(ax, 1, 1, (7.5, 1.5 + ROW_HEIGHT * len(shown)))[0, 0]
    limits = _x_axis(ax, shown, alone, is_log=of is None)
    looks = {"color": style.colour(0)}, {"color": style.GREY, "markerfacecolor": "white"}
    pairs = (shown, "pooled", -0.16), (alone, "from the group's own data", 0.16)
    for (rows, label, shift), look in zip(pairs, looks, strict=True):
        heights, ends = np.arange(len(rows)) + shift, rows[["lower", "upper"]].clip(*limits)
        ax.hlines(heights, ends["lower"], ends["upper"], look["color"], linewidth=1.3)
        ax.plot(rows["estimate"], heights, "o", markersize=4, label=label, **look)
    names = [f"{factor.groups[i]} ({n:,.0f})" for i, n in zip(shown.index, failures, strict=True)]
    ax.set_yticks(range(len(shown)), map(style.plain, names), fontsize="small")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    if len(shown) < len(table):
        ax.axhline(-(-len(shown) // 2) - 0.5, color=style.INK, linewidth=0.8, linestyle=":")
    answer = subject.time_label(f"{asked.labels[0]} life") if of is None else str(asked.labels[0])
    style.finish(ax, f"{answer}, with {100 * level:g}% interval", f"{factor.name} (failures)")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return ax


def _x_axis(ax: Axes, pooled: pd.DataFrame, alone: pd.DataFrame, is_log: bool) -> Floats:
    """It holds the pooled intervals, and as many of the other estimates as are near them."""
    ends, points = pooled[["lower", "estimate", "upper"]].to_numpy(), alone["estimate"].to_numpy()
    with np.errstate(divide="ignore"):
        ends, points = (np.log(x) if is_log else x for x in (ends, points))
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.zeros(1)
    width = np.ptp(ends) or 1.0
    near = points[(points > ends.min() - width / 2) & (points < ends.max() + width / 2)]
    limits = np.quantile(np.append(ends, near), [0, 1]) + 0.05 * width * np.array([-1, 1])
    if not is_log:
        ax.set_xlim(*limits)
        return limits
    style.log_axis(ax, "x", *np.exp(limits))
    return np.exp(limits)


def panel_shape(count: int) -> tuple[int, int]:
    columns = min(count, _COLUMNS)
    return -(-count // columns), columns


def curves(
    subject: Subject,
    ax: Any,
    *,
    by: str | None = None,
    level: float = LEVEL,
    top: int = MOST_SHOWN,
) -> np.ndarray:
    """Of more than `top` groups, it shows any that are missed and those with the most failures."""
    result, design = subject.only("groups"), subject.regression.design
    factor = ranking.factor_named(design, by)
    [table] = group_checks(regression_columns(result.columns()), [factor])
    order = np.lexsort([-table["failures"], ~table["missed"]])
    shown, group = np.sort(order[: checked_count("top", top)]), design.of_data(design.data).groups
    grid = style.panels(ax, *panel_shape(len(shown)), PANEL_SIZE)
    for place, (panel, i) in enumerate(zip(grid.flat, shown, strict=False)):
        is_missed = bool(table["missed"].iloc[i])
        _panel(panel, result, group[factor.name] == i, level, style.colour(is_missed))
        x = subject.time_label() * (place >= len(shown) - grid.shape[1])
        style.finish(panel, x, "Share failed" * (place % grid.shape[1] == 0))
        title = f"{factor.groups[i]}{' (missed)' * is_missed}"
        panel.set_title(style.plain(title), loc="left", fontsize="small")
    for panel in grid.flat[len(shown) :]:
        panel.set_visible(False)
    return grid


def _well_watched(data: LifeData, observed: Observed) -> float:
    """The age by which enough units had entered. One failure among fewer would lift every step."""
    share = min(_LEAST_AT_RISK / data.n, 0.2)
    entered = np.quantile(data.entry, share, weights=data.count, method="inverted_cdf")
    return max(float(entered), observed.start)


def _panel(ax: Axes, result: Inference, rows: Mask, level: float, colour: str) -> None:
    with quietly():  # a small group's estimate may well reach 0 before others enter
        observed = Observed(own := some_units(result.data, rows))
    steps, survival = observed.path()
    start, end = _well_watched(own, observed), min(observed.end, oldest_of_many(own))
    if not (start < end and (left := np.append(1, survival[steps <= start])[-1]) > 0):
        start, end, left = observed.start, observed.end, 1.0
    times, is_shown = np.linspace(start, end, _TIMES), (steps > start) & (steps <= end)
    steps, survival = np.r_[start, steps[is_shown], end], np.append(1, survival[is_shown] / left)
    survival = np.append(survival, survival[-1])
    shares = shares_failed(result, rows, observed, times)
    shares = (shares - shares[:, :1]) / np.maximum(1 - shares[:, :1], 1e-300)
    middle, lower, upper = np.quantile(shares, [0.5, *tails(level, "two-sided")], axis=0)
    if isinstance(result, SampleInference):
        ax.fill_between(times, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.plot(times, middle, color=colour, linewidth=1.5, label="model")
    ax.plot(steps, 1 - survival, color=style.INK, linewidth=0.9, label=observed.name)
    ax.set_ylim(0, min(1.08 * max(upper[-1], 1 - survival[-1], 1e-6), 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ax.tick_params(labelsize="small")
