"""Each failure mode's cumulative incidence, over the Aalen-Johansen estimate."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stanbath.data.nonparametric import aalen_johansen
from stanbath.defaults import LEVEL
from stanbath.errors import DataError
from stanbath.families.record import modes_of
from stanbath.plots import bands, style
from stanbath.plots.curves import time_axis
from stanbath.plots.subject import Subject
from stanbath.reliability import failure_modes

_DRAWS = 200  # each needs an integral at each time


def incidence(
    subject: Subject,
    ax: Axes | None,
    *,
    band: bool = True,
    level: float = LEVEL,
    log_time: bool | None = None,
    until: float | None = None,
) -> Axes:
    data, start = subject.data, float(subject.data.entry.min())
    result = subject.only("incidence") if subject.results else None
    modes = data.modes if result is None else modes_of(result.columns()[0].family)
    if result is not None:
        failure_modes.mode_numbers(result.columns()[0].family, ())
    elif not modes:
        raise DataError("The incidence plot needs data with failure modes.")
    steps = None
    with suppress(DataError) if result else nullcontext():  # a fit's curves can stand alone
        steps = aalen_johansen(data)
    ax, observed = style.one_axes(ax), subject.observed
    every_time = time_axis(ax, observed, log_time, until)
    times = np.append(every_time[:-1:4], every_time[-1])
    result = result and result.thinned(_DRAWS)
    for i, mode in enumerate(modes):
        label: Any = style.legend_entry(mode)
        if result is not None:
            label += " (posterior mode)" * (result.method == "tk")
            quantity = failure_modes.incidence(times, mode, start)
            ax.plot(times, bands.centre(result, quantity), label=label, zorder=4, **style.line(i))
            label = None
            if band and bands.has_quick_band(result):
                ends = result.interval(quantity, level)[["lower", "upper"]].to_numpy().T
                ax.fill_between(times, *ends, color=style.colour(i), linewidth=0, alpha=0.15)
        if steps is not None and mode in data.modes:
            own = steps[steps["mode"] == mode]
            corners = np.concatenate([[start], own["time"], [observed.end]])
            heights = np.concatenate([[0], own["incidence"], own["incidence"].iloc[-1:]])
            ax.step(
                corners, heights, where="post", color=style.colour(i), linewidth=0.9, label=label
            )
    if result is not None and steps is not None:
        ax.plot([], [], color=style.GREY, linewidth=0.9, label="Aalen-Johansen")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.03))
    given = f", given alive at {start:.4g}" if start else ""
    return style.finish(
        ax, subject.time_label(), "Share failed by each mode" + given, data.name, "upper left"
    )
