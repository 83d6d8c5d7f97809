"""Plots on which a good fit, or a simple distribution, lies along a straight line."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stanbath.arrays import Floats, log
from stanbath.data.nonparametric import total_time_on_test
from stanbath.defaults import LEVEL
from stanbath.errors import DataError
from stanbath.families.answers.remaining import log_hazard_gained
from stanbath.families.distribution_array import DistributionArray, log_cumhaz_within
from stanbath.families.quantities import Quantity, log_cumhaz_at
from stanbath.plots import bands, style
from stanbath.plots.curves import marked_beyond
from stanbath.plots.observed import thinned
from stanbath.plots.subject import Subject


def ttt(subject: Subject, ax: Axes | None) -> Axes:
    table = total_time_on_test(subject.observed.data)
    table = table.iloc[thinned(len(table))]
    ax, start = style.one_axes(ax), subject.observed.start
    steps = np.union1d(np.linspace(0, 1, 300), np.geomspace(1e-8, 1, 100))
    times = np.union1d(start + (table["time"].iloc[-1] - start) * steps, table["time"])
    for i, (label, result) in enumerate(subject.results.items()):
        # Scaled at the last failure, as the data's curve is.
        failed = -np.expm1(-bands.centre(result, bands.cumulative_hazard(subject.observed)(times)))
        area = np.append(0, np.cumsum(np.diff(times) * (1 - (failed[1:] + failed[:-1]) / 2)))
        ax.plot(
            failed / failed[-1], area / area[-1], label=style.legend_entry(label), **style.line(i)
        )
    marker = "o" if len(table) <= 60 else ""
    look = {"color": style.INK, "linewidth": 1, "marker": marker, "markersize": 3}
    ax.plot(table["fraction"], table["ttt"], label="data", **look)  # type: ignore[arg-type]
    _diagonal(ax, -0.02, 1.02, "constant hazard")
    x = "Share failed" if subject.data.is_complete else "Share of the failures"
    return style.finish(ax, x, "Scaled total time on test", subject.data.name, "best")


def weibull_paper(
    subject: Subject,
    ax: Axes | None,
    *,
    band: bool | None = None,
    level: float = LEVEL,
    method: str | None = None,
    until: float | None = None,
) -> Axes:
    """The y coordinate is log(-log S), labelled in per cent failed."""
    seen, failed = _positions(subject)
    ax, observed = style.one_axes(ax), subject.observed
    margin = (observed.end / seen[0]) ** 0.06 if observed.end > seen[0] else 1.5
    low, high = max(seen[0] / margin, observed.start * (1 + 1e-9)), observed.end * margin
    low, high, beyond = marked_beyond(ax, low, high, observed, until)
    style.log_axis(ax, "x", low, until or high)
    curve, times = (
        bands.cumulative_hazard(observed),
        np.append(np.geomspace(low, high, 160), beyond),
    )
    fitted = bands.Bands(band, level, method, until).draw(ax, subject, curve, times, log)
    heights = weibull_height(failed)
    ax.plot(seen, heights, "o", color=style.INK, markersize=3.5, label=observed.name, zorder=5)
    top = max(heights[-1], min(fitted.max(initial=-np.inf), 1.9))
    percent_axis(ax, heights[0] - 0.8, top + 0.4)
    label = "Per cent failed" + observed.given
    return style.finish(ax, subject.time_label(), label, subject.data.name, "upper left")


def pp(subject: Subject, ax: Axes | None) -> Axes:
    times, failed = _positions(subject, needs_result=True)
    ax, top = style.one_axes(ax), failed[-1]
    for i, (label, result) in enumerate(subject.results.items()):
        spent = bands.centre(result, bands.cumulative_hazard(subject.observed)(times))
        ax.plot(failed, -np.expm1(-spent), label=style.legend_entry(label), **style.points(i))
        top = max(top, -np.expm1(-spent[-1]))
    top = min(1.0, 1.08 * top)
    _diagonal(ax, -0.02 * top, 1.02 * top)
    x = f"Observed share failed{subject.observed.given}"
    return style.finish(ax, x, "Fitted share failed", subject.data.name, "upper left")


def qq(subject: Subject, ax: Axes | None, *, log_time: bool | None = None) -> Axes:
    times, failed = _positions(subject, needs_result=True)
    ax, start = style.one_axes(ax), np.array([subject.observed.start])
    stop = np.array([subject.observed.stop])

    def compute(distributions: DistributionArray, _: Any) -> Floats:
        to_gain = weibull_height(failed)
        if stop < np.inf:
            to_gain = log_cumhaz_within(
                to_gain, log_hazard_gained(distributions, start, stop - start)
            )
        goal = np.logaddexp(to_gain, log_cumhaz_at(distributions, start))
        return distributions.log_time_at(goal, tolerance=1e-6)

    quantiles = Quantity("share", failed.tolist(), compute)
    shown = [times]
    for i, (label, result) in enumerate(subject.results.items()):
        shown.append(bands.centre(result, quantiles, draws=200))
        ax.plot(shown[-1], times, label=style.legend_entry(label), **style.points(i))
    values = np.concatenate(shown)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = values.min(), values.max()
    if subject.observed.time_limits(log_time)[0]:
        for which in "xy":
            style.log_axis(ax, which, low / 1.5, high * 1.5)
        _diagonal(ax, low / 1.5, high * 1.5)
    else:
        margin = 0.04 * (high - low or high)
        _diagonal(ax, low - margin, high + margin)
    x, y = (
        subject.time_label("Fitted quantile"),
        subject.time_label(f"Observed {subject.quantity.lower()}"),
    )
    return style.finish(ax, x, y, subject.data.name, "upper left")


def _positions(subject: Subject, needs_result: bool = False) -> tuple[Floats, Floats]:
    if needs_result and not subject.results:
        raise ValueError("This plot sets a fit against the data, so it needs a result.")
    times, failed = subject.observed.positions()
    if len(times) == 0:
        raise DataError("This plot needs a time by which some units had failed and some had not.")
    return times, failed


def weibull_height(failed: Floats) -> Floats:
    return np.log(-np.log1p(-failed))


def _diagonal(ax: Axes, low: float, high: float, label: str | None = None) -> None:
    ax.plot([low, high], [low, high], color=style.GREY, linewidth=0.8, label=label, zorder=1)
    ax.set(xlim=(low, high), ylim=(low, high))


def percent_axis(
    ax: Axes, low: float, high: float, height_of: Callable[[Floats], Floats] = weibull_height
) -> None:
    """Ticks at round percentages, the roundest first, as many as there is room for."""
    decades = 10.0 ** np.arange(1, -12, -1)
    ticks: dict[float, float] = {}
    for percent in [*decades, 50, 90, 99.9, 99, *5 * decades, *2 * decades, 30, 70, 80, 95]:
        height = float(height_of(np.array(percent / 100)))
        if low <= height <= high and all(abs(height - h) > (high - low) / 16 for h in ticks):
            ticks[height] = percent
    ax.set_yticks(sorted(ticks), [f"{ticks[height]:g}" for height in sorted(ticks)])
    ax.set_ylim(low, high)
