"""Fitted curves against time, over their nonparametric estimates."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stanbath.arguments import checked_count
from stanbath.arrays import Floats, Mask, log
from stanbath.defaults import LEVEL
from stanbath.plots import bands, style
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject

_EARLY_SHARE = 0.05  # of the failures


def time_axis(
    ax: Axes, observed: Observed, log_time: bool | None, until: float | None = None
) -> Floats:
    """Set the axis, and return the times at which to draw a curve."""
    is_log, low, high = observed.time_limits(log_time)
    low, high, beyond = marked_beyond(ax, low, high, observed, until)
    if is_log:
        style.log_axis(ax, "x", low, until or high)
        return np.append(np.geomspace(low * (1 + 1e-9), high, 160), beyond)
    ax.set_xlim(low, until or high)
    # Closer together at both ends, where a bathtub is steep.
    times = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 161)[1:]) ** 2
    return np.append(times[times > min(observed.first / 2, high / 300)], beyond)


def marked_beyond(
    ax: Axes, low: float, high: float, observed: Observed, until: float | None
) -> tuple[float, float, Floats]:
    """Shade the ages past the data. It gives the ends of the rest, and times in the shade."""
    if until is None:
        return low, high, np.empty(0)
    if isinstance(until, bool) or not (isinstance(until, Real) and observed.start < until < np.inf):
        raise ValueError(f"until must be a finite age above {observed.start:g}, not {until!r}")
    if until <= observed.end:
        return low if low < until else (observed.start + until) / 2, until, np.empty(0)
    style.shade(ax, observed.end, until, "beyond the data", 0.65)
    steps = (space(observed.end, until, 41)[1:] for space in (np.linspace, np.geomspace))
    return low, observed.end, np.union1d(*steps)


def survival_limits(least: float) -> tuple[float, float]:
    """Where few units fail, the axis shows only the top of the range from 0 to 1."""
    depth = 1.0 if least < 0.5 or least == 1 else 1.6 * (1 - least)
    return 1 - 1.03 * depth, 1 + 0.03 * depth


def with_bands(
    ax: Axes, least: float, as_survival: Callable[[Any], Any], subject: Subject, until: float | None
) -> float:
    """The `least` survival to show. Of a prior, or beyond the data, the band is the main thing."""
    if until or subject.has_prior_draws:
        return float(np.clip(as_survival(ax.dataLim.intervaly).min(), 0, least))
    return least


def _probability(of_survival: Callable[[Any], Any], label: str) -> Callable[..., Axes]:
    def draw(
        subject: Subject,
        ax: Axes | None,
        *,
        band: bool | None = None,
        level: float = LEVEL,
        method: str | None = None,
        log_time: bool | None = None,
        until: float | None = None,
    ) -> Axes:
        ax, observed = style.one_axes(ax), subject.observed
        times = time_axis(ax, observed, log_time, until)
        curve = bands.cumulative_hazard(observed)
        heights = bands.Bands(band, level, method, until).draw(
            ax, subject, curve, times, lambda spent: of_survival(np.exp(-spent))
        )
        observed.draw_steps(ax, of_survival)
        least = min(observed.survival.min(initial=1), of_survival(heights).min(initial=1))
        least = with_bands(ax, least, of_survival, subject, until)
        ax.set_ylim(*sorted(of_survival(np.array(survival_limits(least)))))
        title = subject.data.name
        return style.finish(ax, subject.time_label(), label + observed.given, title, "best")

    return draw


survival = _probability(lambda s: s, "Survival")
cdf = _probability(lambda s: 1 - s, "Share failed")


def cumulative_hazard(
    subject: Subject,
    ax: Axes | None,
    *,
    band: bool | None = None,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
    until: float | None = None,
) -> Axes:
    ax, observed = style.one_axes(ax), subject.observed
    times = time_axis(ax, observed, log_time, until)
    curve = bands.cumulative_hazard(observed)
    heights = bands.Bands(band, level, method, until).draw(ax, subject, curve, times)
    if observed.is_exact:
        corners, seen = observed.cumulative_hazard_path()
        ax.plot(corners, seen, color=style.INK, linewidth=1.1, label="Nelson-Aalen", zorder=3)
    else:
        observed.draw_steps(ax, lambda s: np.where(s > 1e-12, -log(s), np.nan))
        seen = -log(observed.survival[observed.survival > 1e-12])
    seen = np.append(seen, _beyond(times, heights, observed, until))
    ax.set_ylim(0, _ceiling(seen, heights[:, times <= observed.end]))
    label = "Cumulative hazard" + (f" from {observed.start:.4g}" if observed.start else "")
    label += f", given failed by {observed.stop:.4g}" * (observed.stop < np.inf)
    return style.finish(ax, subject.time_label(), label, subject.data.name, "upper left")


def density(
    subject: Subject,
    ax: Axes | None,
    *,
    band: bool | None = None,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
    until: float | None = None,
    bins: int | None = None,
) -> Axes:
    ax, observed = style.one_axes(ax), subject.observed
    times = _for_a_rate(subject, time_axis(ax, observed, log_time, until), until)
    is_log = ax.get_xscale() == "log"
    heights = bands.Bands(band, level, method, until).draw(
        ax, subject, bands.density(observed), times
    )
    seen = np.empty(0)
    if len(observed.upper):
        edges, seen = observed.histogram(is_log, _checked_bins(bins))
        label = "data" if subject.data.is_complete else f"{observed.name} histogram"
        look: dict[str, Any] = {"color": style.PALE, "edgecolor": style.GREY, "linewidth": 0.5}
        ax.bar(edges[:-1], seen, np.diff(edges), align="edge", label=label, zorder=1, **look)
    rate_axis(ax, seen, heights[:, holds_data(times, observed, until)], is_log)
    return style.finish(
        ax, subject.time_label(), "Density" + observed.given, subject.data.name, "best"
    )


def hazard(
    subject: Subject,
    ax: Axes | None,
    *,
    band: bool | None = None,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
    until: float | None = None,
    log_hazard: bool | None = None,
    bins: int | None = None,
) -> Axes:
    ax, observed = style.one_axes(ax), subject.observed
    times = _for_a_rate(subject, time_axis(ax, observed, log_time, until), until)
    heights = bands.Bands(band, level, method, until).draw(ax, subject, bands.hazard, times)
    seen = _draw_binned_hazard(ax, observed, _checked_bins(bins))
    if log_hazard is None:
        is_peaked = len(seen) > 0 and seen.max() > 10 * np.median(seen)
        log_hazard = bool(ax.get_xscale() == "log" or is_peaked)
    seen = np.append(seen, _beyond(times, heights, observed, until))
    rate_axis(ax, seen, heights[:, holds_data(times, observed, until)], log_hazard)
    unit = f" (1/{subject.data.unit})" if subject.data.unit else ""
    return style.finish(ax, subject.time_label(), "Hazard" + unit, subject.data.name, "best")


def _for_a_rate(subject: Subject, times: Floats, until: float | None) -> Floats:
    """In the axis's margin, the step to a continued hazard would look like a turn in the data."""
    has_step = any(result.continued_from < np.inf for result in subject.results.values())
    return times[times <= subject.observed.end] if has_step and until is None else times


def _draw_binned_hazard(ax: Axes, observed: Observed, bins: int | None) -> Floats:
    if len(observed.upper) == 0 or observed.stop < np.inf:  # it needs the units beyond the cutoff
        return np.empty(0)
    edges, rate, bounds = observed.binned_hazard(bins)
    if len(rate) == 0:
        return rate
    left, right = np.maximum(edges[:-1], ax.get_xlim()[0]), edges[1:]
    middle = np.sqrt(left * right) if ax.get_xscale() == "log" else (left + right) / 2
    ax.errorbar(
        middle,
        rate,
        xerr=np.abs([middle - left, right - middle]),
        yerr=None if bounds is None else np.abs(np.array(bounds) - rate),
        fmt="o",
        markersize=3.5,
        color=style.INK,
        ecolor=style.GREY,
        elinewidth=0.9,
        label="data, by interval",
        zorder=3,
    )
    return rate[np.isfinite(rate)]


def _checked_bins(bins: int | None) -> int | None:
    return None if bins is None else checked_count("bins", bins)


def holds_data(times: Floats, observed: Observed, until: float | None) -> Mask:
    """The times whose heights set the range of the axis, with any that were asked for.

    Before the first few failures a hazard may run to 0 or to infinity, where no data follow it.
    """
    first = observed.failure_quantiles(_EARLY_SHARE) if len(observed.upper) else observed.first
    last = until or observed.end
    return (times >= min(first, last / 2)) & (times <= last)


def _beyond(times: Floats, heights: Floats, observed: Observed, until: float | None) -> Floats:
    """The first curve past the data, which the axis must hold if it was asked for."""
    return heights[:1, times > observed.end].ravel() if until else np.empty(0)


def _ceiling(seen: Floats, fitted: Floats) -> float:
    """Room for the data and the curves, unless a curve would flatten the data."""
    data, model = (v.max(where=np.isfinite(v), initial=0) for v in (seen, fitted))
    return float(1.3 * max(data, min(model, 2 * data) if data else model)) or 1.0


def rate_axis(ax: Axes, seen: Floats, fitted: Floats, is_log: bool) -> None:
    seen, fitted = (v[np.isfinite(v) & (v > 0)] for v in (seen, fitted))
    if not is_log or len(seen) + len(fitted) == 0:
        ax.set_ylim(0, _ceiling(seen, fitted))
        ax.yaxis.set_major_formatter("{x:g}")
        return
    if len(seen):
        fitted = np.clip(fitted, seen.min() / 3, seen.max() * 5)
    shown = np.concatenate([seen, fitted])
    style.log_axis(ax, "y", shown.min() / 2, shown.max() * 2)
