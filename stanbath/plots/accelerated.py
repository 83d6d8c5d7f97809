"""The two classic plots of an accelerated test."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stanbath.arrays import Floats, exp
from stanbath.data.covariates import checked_covariates
from stanbath.data.levels import level_name
from stanbath.data.lifedata import last_seen_of
from stanbath.defaults import LEVEL
from stanbath.errors import FitError, check_choice
from stanbath.families import quantities
from stanbath.plots import bands, style
from stanbath.plots.agreement import percent_axis, weibull_height
from stanbath.plots.by_setting import By, groups_of, mean_failed
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import Inference
from stanbath.reliability.settings import (
    Setting,
    numeric_stresses,
    one_setting,
    settings_from,
    typical_setting,
)
from stanbath.reliability.views import View
from stanbath.specification.formulas.design import Design

_LIVES = {"B10": 0.1, "median": 0.5, "B90": 0.9}
_DRAWS = 800


def _at(result: Inference, setting: Setting) -> Inference:
    return result.viewed(lambda distributions: View.at(distributions, setting), result.data)


def _title(subject: Subject, held: str = "") -> str:
    """These plots have room for only the first of several results."""
    shown = f"{next(iter(subject.results))} only" * (len(subject.results) > 1)
    return ", ".join(filter(None, [subject.data.name, shown, held]))


def _normal_height(failed: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(failed)


def probability_paper(
    subject: Subject,
    ax: Axes | None,
    *,
    by: By = None,
    at: Mapping[str, Any] | None = None,
    paper: str | None = None,
    level: float = LEVEL,
    method: str | None = None,
) -> Axes:
    """A line and its points for each stress level. `at` adds the use conditions, with a band."""
    result, design = next(iter(subject.results.values())), subject.regression.design
    paper = paper or ("lognormal" if subject.regression.baseline.key == "lognormal" else "weibull")
    check_choice("paper", paper, ("weibull", "lognormal"))
    transform = weibull_height if paper == "weibull" else _normal_height

    def height(failed: Floats) -> Floats:
        return transform(np.clip(failed, 1e-300, 1 - 1e-15))

    groups = groups_of(design, by)
    points = {name: observed.positions() for name, (_, observed) in groups.items()}
    seen, failed = (np.concatenate(x) for x in zip(*points.values(), strict=True))
    if len(seen) == 0:
        raise FitError("There are no failures, so there is nothing to put on probability paper.")
    least, most = min(failed.min() / 2, 0.01), max(1 - (1 - failed.max()) / 2, 0.9)
    use = None if at is None else _at(result.thinned(_DRAWS), one_setting(design, at))
    ages = [seen.min(), subject.observed.end]
    if use is not None:
        lives = bands.centre(use, quantities.quantile([least, 0.5]))
        ages += lives[(lives > 1e-100) & (lives < 1e100)].tolist()
    room = 2 * (4 * max(ages) / min(ages)) ** 0.35  # for the legend
    ax, times = style.one_axes(ax), np.geomspace(min(ages) / 2, max(ages) * room, 120)
    style.log_axis(ax, "x", times[0], times[-1])
    for i, (name, (rows, observed)) in enumerate(groups.items()):
        own = times[(times > observed.start) & (times < observed.stop)]
        label = style.legend_entry(name) + " (no failures)" * (len(points[name][0]) == 0)
        ax.plot(
            own,
            height(mean_failed(result, rows, observed, own)),
            **style.line(i, linewidth=1.2),
        )
        ax.plot(points[name][0], height(points[name][1]), **style.points(i))
        ax.plot([], [], label=label, **style.points(i) | style.line(i, linewidth=1.2))
    if use is not None and at is not None:
        label = style.legend_entry(f"use: {one_setting(design, at)}")
        whole = subject.spanning(times[0], times[-1])
        _draw_use(
            ax, whole, use, label, times, lambda spent: height(-np.expm1(-spent)), level, method
        )
    bottom, top = height(np.array([least, most]))
    percent_axis(ax, bottom, top, transform)
    y = f"Per cent failed ({paper.replace('w', 'W')} scale)"
    return style.finish(ax, subject.time_label(), y, _title(subject), "lower right")


def _draw_use(
    ax: Axes,
    whole: Subject,
    use: Inference,
    label: str,
    times: Floats,
    height: Callable[[Floats], Floats],
    level: float,
    method: str | None,
) -> None:
    curve = bands.cumulative_hazard(whole.observed)
    ax.plot(
        times, height(bands.centre(use, curve(times))), color=style.INK, linewidth=2, label=label
    )
    if (band := bands.Bands(True, level, method)).has_band(use):
        band.draw_band(ax, use, curve, times, height, 0, style.GREY)


def life_stress(
    subject: Subject,
    ax: Axes | None,
    *,
    stress: str | None = None,
    at: Mapping[str, Any] | None = None,
    level: float = LEVEL,
    method: str | None = None,
) -> Axes:
    """Other covariates are held as in `at`, or else at their median or their commonest level."""
    result, regression = next(iter(subject.results.values())).thinned(_DRAWS), subject.regression
    design, seen = regression.design, regression.design.seen.frame
    numeric = numeric_stresses(design)
    if not numeric:
        raise FitError("A plot of life against stress needs a covariate that is a number.")
    check_choice("stress", stress := stress or numeric[0], numeric)
    if not isinstance(at, Mapping | pd.Series | None):
        raise TypeError(f"`at` maps covariates to values, as in {{{stress!r}: 1}}, not {at!r}.")
    given = {} if at is None else dict(at)
    held = typical_setting(design) | given
    uses = [one_setting(design, held).values[stress]] if stress in given else []
    low, high = min([seen[stress].min(), *uses]), max([seen[stress].max(), *uses])
    grid = np.union1d(np.linspace(low, high, 13), uses)
    settings = settings_from(design, held | {stress: grid})
    ax, asked = style.one_axes(ax), quantities.quantile(list(_LIVES.values()))
    each = [_at(result, setting) for setting in settings]
    lives = np.array([bands.centre(one, asked) for one in each])
    for i, name in enumerate(_LIVES):
        ax.plot(grid, lives[:, i], label=name, **style.line(i))
    shown = [lives.ravel(), _draw_units(ax, subject, stress, held)]
    if bands.has_quick_band(result) or method:
        bounds = pd.concat([one.interval(quantities.quantile(0.1), level, method) for one in each])
        ends = np.clip(bounds[["lower", "upper"]].to_numpy().T, 1e-100, 1e100)
        look: dict[str, Any] = {"color": style.colour(0), "alpha": 0.2, "linewidth": 0}
        ax.fill_between(grid, *ends, label=f"{100 * level:g}% band of B10", **look)
        shown.append(np.maximum(ends[0], lives[:, 0] / 5))
    for use in uses:
        ax.axvline(use, color=style.INK, linewidth=0.9, linestyle="--", label=f"use: {use:g}")
    values = np.concatenate(shown)
    values = values[np.isfinite(values) & (values > 0)]
    style.log_axis(ax, "y", values.min() / 1.6, values.max() * 1.6)
    is_straightened = _straighten(ax, design, stress, held, low, high)
    others = ", ".join(f"{k} = {level_name(v)}" for k, v in held.items() if k != stress)
    title = _title(subject, others and f"at {others}")
    x = stress + f" (on the scale of {is_straightened})" * bool(is_straightened)
    return style.finish(ax, x, subject.time_label("Life"), title, "best")


def _draw_units(ax: Axes, subject: Subject, stress: str, held: Mapping[str, Any]) -> Floats:
    """Each time is stretched to the held values of the other covariates. Returns those times."""
    regression, data = subject.regression, subject.regression.design.data
    design, frame = regression.design, data.covariates
    if design.changing or frame is None:  # no unit then has one stress
        return np.empty(0)
    there = design.of_settings(checked_covariates({**held, stress: frame[stress]}, len(frame)))
    log_params = next(iter(subject.results.values())).typical().log_params
    effects = [regression.effect(log_params, "aft", x) for x in (there, design.of_data(data))]
    factor, x = exp(effects[0] - effects[1]), frame[stress].to_numpy()
    note = ", adjusted" * bool(np.abs(factor - 1).max() > 1e-9)
    times = last_seen_of(data) * factor
    look: dict[str, Any] = {"color": style.INK, "linestyle": "none", "markersize": 4.5}
    for rows, marker, name in (
        (data.is_exact, "x", "failed"),
        (data.is_left | data.is_interval, "v", "failed by then"),
        (data.is_right, "^", "still working"),
    ):
        if rows.any():
            ax.plot(
                x[rows],
                times[rows],
                marker=marker,
                markerfacecolor="none",
                label=name + note,
                **look,
            )
    return times


def _straighten(
    ax: Axes, design: Design, stress: str, held: Mapping[str, Any], low: float, high: float
) -> str:
    """Space the axis as the one column that the stress enters, if any. Returns that one's name."""
    grid, predictor = np.linspace(low, high, 400), design.predictors.get("aft")
    margin = 0.04 * (high - low)
    if predictor is not None:
        matrix = predictor.at(checked_covariates({**held, stress: grid}, len(grid)))
        moving = np.flatnonzero(np.ptp(matrix, axis=0) > 0)
        slopes = np.diff(matrix[:, moving], axis=0)
        is_one = (
            len(moving) and np.linalg.matrix_rank(slopes / np.abs(slopes).max(axis=0), 1e-6) == 1
        )
        if (
            is_one
            and (slopes[:, 0] * slopes[0, 0]).min() > 0
            and not np.allclose(slopes[:, 0], slopes[0, 0], 1e-6, 0)
        ):
            places = np.append(0, np.cumsum(np.abs(slopes[:, 0])))
            ax.set_xscale("function", functions=(_extended(grid, places), _extended(places, grid)))
            ax.set_xlim(*_extended(places, grid)(np.array([-0.04, 1.04]) * places[-1]))
            return predictor.names[moving[0]]
    ax.set_xlim(low - margin, high + margin)
    return ""


def _extended(x: Floats, y: Floats) -> Callable[[Any], Any]:
    """Interpolation that goes on in a straight line beyond both ends."""
    before, after = np.diff(y)[[0, -1]] / np.diff(x)[[0, -1]]
    return lambda at: (
        np.interp(at, x, y) + before * np.minimum(at - x[0], 0) + after * np.maximum(at - x[-1], 0)
    )
