"""One measure against the sample size: a row of panels for each truth and scheme."""

from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stanbath.errors import check_choice
from stanbath.workflows.study.measures import MEASURES
from stanbath.workflows.study.status import STATUSES

_MARKERS = "osD^vPX"  # seven against ten colours, so that pairs seldom repeat
_MAX_COLUMNS = 4


def plot_measure(table: pd.DataFrame, measure: str, level: float, truth: str | None) -> Figure:
    check_choice("measure", measure, MEASURES)
    if truth is not None:
        check_choice("truth", truth, list(table["truth"].unique()))
        table = table[table["truth"] == truth]
    groups = table.groupby(["truth", "scheme"], sort=False)
    targets = int(groups["target"].nunique().max())
    rows = -(-targets // _MAX_COLUMNS)
    columns = -(-targets // rows)
    size = (max(6.0, 3.2 * columns), 1.0 + (0.3 + 2.3 * rows) * len(groups))
    figure = plt.figure(figsize=size, layout="constrained")
    heights = [0.9] + [0.3 + 2.3 * rows] * len(groups)
    top, *bands = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for band, (place, group) in zip(bands, groups, strict=True):
        band.suptitle(fill("; ".join(place), int(12 * size[0])), fontsize=10, parse_math=False)
        for i, (target, panel) in enumerate(group.groupby("target", sort=False), 1):
            ax = band.add_subplot(rows, columns, i)
            _draw(ax, panel, measure, level)
            ax.set_title(str(target), parse_math=False)
            ax.set(xlabel="n", ylabel=MEASURES[measure] * ((i - 1) % columns == 0))
    labels = table["estimator"].unique().tolist()
    legend = top.legend(
        ax.containers,
        ["set below"] * len(labels),  # before 3.10, matplotlib drops one that starts with _
        loc="center",
        ncols=max(2, min(5, int(size[0] / 2))),
        frameon=False,
        fontsize=9,
        title="Bars: 2 Monte Carlo errors. Hollow: some replicates are left out.",
        title_fontsize=9,
    )
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=label, parse_math=False)
    return figure


def _draw(ax: Axes, panel: pd.DataFrame, measure: str, level: float) -> None:
    sizes = np.sort(panel["n"].unique())
    series = panel.sort_values("n", kind="stable").groupby("estimator", sort=False)
    for i, (_, rows) in enumerate(series):
        # Sizes are evenly spaced, and estimators set apart so that their bars do not overlap.
        x = np.arange(len(sizes)) + 0.4 * ((i + 0.5) / len(series) - 0.5)
        y = rows[measure].where(np.isfinite(rows[measure])).to_numpy()
        style: dict[str, Any] = {
            "color": f"C{i % 10}",
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4.5,
        }
        ax.errorbar(x, y, 2 * rows[f"{measure}_mcse"].to_numpy(), linewidth=1, **style)
        entered = rows["used" if measure in ("bias", "mse") else "intervals"]
        is_partial = entered < rows[list(STATUSES)].sum(axis=1)
        ax.plot(x[is_partial], y[is_partial], ls="", markerfacecolor="white", zorder=3, **style)
    values = panel[measure][np.isfinite(panel[measure])]
    if measure in ("bias", "coverage"):
        ax.axhline(0 if measure == "bias" else level, color="0.5", linewidth=0.8, zorder=0)
    elif 0 < 10 * values.min() < values.max():
        ax.set_yscale("log")
        ax.set_ylim(bottom=values.min() / 2)
    ax.set_xticks(np.arange(len(sizes)), [str(n) for n in sizes])
    ax.set_xlim(-0.5, len(sizes) - 0.5)
    ax.spines[["top", "right"]].set_visible(False)
