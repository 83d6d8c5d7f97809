"""The ratio or the difference of an answer at two settings, as a curve over age."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stanbath.defaults import LEVEL
from stanbath.errors import FitError
from stanbath.families.answers.remaining import one_number
from stanbath.plots import bands, style
from stanbath.plots.subject import Subject
from stanbath.reliability import contrasts
from stanbath.reliability.views import regression_columns

_DRAWS, _POINTS = 1000, 60


def over_age(
    kind: str,
    subject: Subject,
    ax: Axes | None,
    *,
    between: Sequence[Mapping[str, Any]] | None = None,
    of: Any = "hazard",
    marginal: bool = False,
    over: Any = None,
    band: bool | None = True,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
    until: float | None = None,
) -> Axes:
    """The line of no effect is drawn too. Ages beyond the data of either setting are shaded."""
    if not (isinstance(between, list | tuple) and len(between) == 2):
        raise ValueError("The option between must be a pair of settings, each a mapping.")
    ax, (first, last) = style.one_axes(ax), subject.data.time_range
    end = last if until is None else one_number("until", until)
    start = min(first, end / _POINTS) if log_time else end / _POINTS / 4
    times = (np.geomspace if log_time else np.linspace)(start, end, _POINTS)
    shown, reached = [np.array([float(kind == "ratio")])], end
    for i, (label, result) in enumerate(subject.results.items()):
        if not (columns := regression_columns(result.columns())):
            raise FitError(f"The {kind} plot is of a regression, and {label} has no covariates.")
        result = result.thinned(_DRAWS)
        pair = contrasts.Pair(
            result, columns[0].regression.design, between[0], between[1], marginal, over
        )
        asked = pair.contrast(contrasts.curve_named(of, times), kind)
        shown.append(bands.centre(result, asked))
        name = style.legend_entry(label) * (len(subject.results) > 1)
        ax.plot(times, shown[-1], label=name, zorder=4, **style.line(i))
        if (band or (band is None and i == 0)) and (method or bands.has_quick_band(result)):
            ends = result.interval(asked, level, method)[["lower", "upper"]].clip(-1e100, 1e100)
            look: dict[str, Any] = {"color": style.colour(i), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(
                times, *ends.to_numpy().T, label=f"{100 * level:g}% band" * (i == 0), **look
            )
            shown.append(ends.to_numpy()[_POINTS // 10 :].ravel())  # the first may be boundless
        reached = min(reached, *(reach.last for reach in pair.reaches))
    ax.axhline(shown[0][0], color=style.GREY, linewidth=0.8)
    _set_limits(ax, np.concatenate(shown), kind)
    if log_time:
        style.log_axis(ax, "x", start, end)
    else:
        ax.set_xlim(0, end)
    if reached < 0.95 * end:
        style.shade(ax, reached, end, "beyond the data of a setting", 0.3)
    y = f"{of.replace('_', ' ').capitalize()} {kind}"
    title = f"{pair.settings[0]}\nagainst {pair.settings[1]}"
    return style.finish(ax, subject.time_label(), y, title, "best")


def _set_limits(ax: Axes, values: np.ndarray, kind: str) -> None:
    values = values[np.isfinite(values) & ((values > 0) | (kind != "ratio"))]
    if kind == "ratio":
        style.log_axis(ax, "y", max(values.min(), 1e-4) / 1.15, min(values.max(), 1e4) * 1.15)
    else:
        margin = 0.06 * (np.ptp(values) or 1)
        ax.set_ylim(values.min() - margin, values.max() + margin)
