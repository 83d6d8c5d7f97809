"""The look that all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from stanbath.arrays import Floats
from stanbath.links import LOG, Link

INK, GREY, PALE = "#1a1a1a", "#6e6e6e", "#dcdcdc"
# Okabe and Ito's colours, each with its own dashes and marker so that none relies on hue.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)))
_MARKERS = "os^Dvx+"
WIDE_RATIO = 30  # of the largest value to the smallest, from which an axis is logarithmic
_NO_WIDTH = "\u200b"


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def line(i: int, **changes: Any) -> dict[str, Any]:
    return {"color": colour(i), "linestyle": _DASHES[i % len(_DASHES)], "linewidth": 1.8} | changes


def points(i: int) -> dict[str, Any]:
    shape = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4.5, "markerfacecolor": "none"}
    return {"color": colour(i), "linestyle": "none", **shape}


def plain(text: str) -> str:
    """Text that matplotlib shows as it is, since a pair of dollar signs would start mathtext."""
    return text.replace("$", r"\$")


def legend_entry(label: str) -> str:
    """A user's label for an artist. matplotlib leaves out of legends one that starts with _."""
    return _NO_WIDTH * label.startswith("_") + plain(label)


def one_axes(ax: Axes | None) -> Axes:
    return panels(ax, 1, 1, (6.4, 4.2))[0, 0]


def panels(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> np.ndarray:
    """A table of axes: the caller's, or new ones of this size each."""
    if ax is None:
        import matplotlib.pyplot as plt

        figsize = (size[0] * columns, size[1] * rows)
        return plt.subplots(rows, columns, figsize=figsize, layout="constrained", squeeze=False)[1]
    given = np.asarray(ax, dtype=object)
    if given.size != rows * columns or not all(isinstance(one, Axes) for one in given.flat):
        raise ValueError(f"This plot needs {rows * columns} matplotlib Axes as `ax`, or None.")
    return given.reshape(rows, columns)


def finish(ax: Axes, x: str, y: str, title: str | None = None, legend: Any = None) -> Axes:
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    if title:
        ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#ececec", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and ax.get_legend_handles_labels()[0]:
        look = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "handlelength": 2.8}
        for text in ax.legend(loc=legend, **look).get_texts():
            text.set_text(text.get_text().removeprefix(_NO_WIDTH))
    return ax


def shade(ax: Axes, start: float, end: float, label: str, alpha: float) -> None:
    ax.axvspan(start, end, label=label, color=PALE, alpha=alpha, linewidth=0, zorder=0)


def log_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A log axis with plain numbers, and enough of them however narrow its range."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = np.log10(high) - np.log10(low)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def parameter_scale(name: str, link: Link, logs: Floats) -> tuple[Floats, str]:
    """Values to draw and their label: powers of ten where the parameter ranges widely."""
    if link is not LOG or (np.ptp(logs) < np.log(WIDE_RATIO) and np.abs(logs).max() < 200):
        return link.inverse(logs), name
    return logs / np.log(10), f"log10 {name}"
