"""The data among data sets that the model has simulated."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stanbath.arguments import checked_count, checked_seed
from stanbath.data.grouping import By
from stanbath.data.lifedata import LifeData
from stanbath.defaults import SEED
from stanbath.errors import quietly
from stanbath.plots import style
from stanbath.plots.curves import survival_limits, time_axis
from stanbath.plots.groups import MOST_SHOWN, panel_shape
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject

_PANEL_SIZE = (3.2, 2.6)


def predictive(
    subject: Subject,
    ax: Any,
    *,
    replicates: int | None = None,
    seed: int = SEED,
    log_time: bool | None = None,
    by: "By | None" = None,
    top: int = MOST_SHOWN,
) -> Any:
    """With `by`, a panel for each group. Of over `top`, it has those with the most failures."""
    draws, seed = subject.draws("predictive"), checked_seed(seed)
    if replicates is None:
        replicates = int(np.clip(400_000 // subject.data.n, 3, 40))
    count = checked_count("replicates", replicates)
    if by is None:
        ax = style.one_axes(ax)
        with quietly():
            simulated = draws.replicate(count, seed)
        _draw(ax, subject.observed, simulated, log_time)
        label = "Survival" + subject.observed.given
        return style.finish(ax, subject.time_label(), label, subject.data.name, "best")
    name, parts = draws.parts_by(by)
    largest = sorted(parts, key=lambda label: -parts[label].n_failures)[: checked_count("top", top)]
    shown = [label for label in parts if label in largest]
    grid = style.panels(ax, *panel_shape(len(shown)), _PANEL_SIZE)
    seeds = np.random.default_rng(seed).integers(2**31, size=len(shown)).tolist()
    for place, (panel, label) in enumerate(zip(grid.flat, shown, strict=False)):
        with quietly():  # a small group's estimate may well reach 0 before others enter
            observed = Observed(parts[label])
            _draw(panel, observed, draws.replicate(count, seeds[place], parts[label]), log_time)
        if panel.get_xscale() == "linear":
            panel.locator_params("x", nbins=4)
        x = subject.time_label() * (place >= len(shown) - grid.shape[1])
        y = "Survival" * (place % grid.shape[1] == 0)
        style.finish(panel, x, y, None, "best" * (place == 0))
        panel.set_title(style.plain(f"{name} {label}{observed.given}"), loc="left", size="small")
    for panel in grid.flat[len(shown) :]:
        panel.set_visible(False)
    return grid


def _draw(ax: Axes, observed: Observed, simulated: list[LifeData], log_time: bool | None) -> None:
    time_axis(ax, observed, log_time)
    if ax.get_xscale() == "linear":  # simulated units may fail before any real one
        ax.set_xlim(left=observed.start)
    with quietly():
        paths = [Observed(one, observed.start).path() for one in simulated]
    for i, (times, survival) in enumerate(paths):
        label = f"{len(paths)} simulated data sets" if i == 0 else None
        ax.plot(times, survival, color=style.colour(5), linewidth=0.7, alpha=0.55, label=label)
    observed.draw_steps(ax, np.asarray, "data")
    # A curve may end with a fall to 0, when the last unit at risk fails.
    low = np.quantile([survival[-1] for _, survival in paths], 0.05, method="higher")
    ax.set_ylim(survival_limits(min(observed.survival.min(initial=1), low)))
