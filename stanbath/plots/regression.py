"""A regression's residuals and its coefficients."""

import numpy as np
from matplotlib.axes import Axes

from stanbath.arrays import log
from stanbath.defaults import LEVEL
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.plots import style
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import ModelInference
from stanbath.reliability.residuals import DRAWS_FOR_RESIDUALS, residual_data
from stanbath.reliability.views import regression_columns


def residuals(subject: Subject, ax: Axes | None) -> Axes:
    """If the model is right, the cumulative hazard of its Cox-Snell residuals is the diagonal."""
    ax, low, high = style.one_axes(ax), np.inf, 0.0
    for i, (label, result) in enumerate(subject.results.items()):
        columns = regression_columns(result.thinned(DRAWS_FOR_RESIDUALS).columns())
        observed = Observed(residual_data(columns, columns[0].regression.design.data))
        seen, failed = observed.positions()
        if len(seen) == 0:
            raise FitError("There are no failures, so the residuals show nothing.")
        share = -np.expm1(observed.start - observed.stop)  # that the data could show at all
        spent = observed.start - log(1 - share * failed)
        ax.plot(seen, spent, label=style.legend_entry(label), **style.points(i))
        low, high = min(low, seen[0], spent[0]), max(high, seen[-1], spent[-1])
    low, high = max(low, 1e-8) / 1.5, high * 1.5
    ax.plot([low, high], [low, high], color=style.GREY, linewidth=0.8, label="a right model")
    for which in "xy":
        style.log_axis(ax, which, low, high)
    labels = "Cox-Snell residual", "Cumulative hazard of the residuals"
    return style.finish(ax, *labels, subject.data.name, "upper left")


def coefficients(
    subject: Subject,
    ax: Axes | None,
    *,
    level: float = LEVEL,
    method: str | None = None,
    per_sd: bool = False,
) -> Axes:
    """With `per_sd`, each is times the sd of its column, so that their sizes can be compared."""
    rows: dict[str, int] = {}
    regression = subject.regression
    ax = style.panels(ax, 1, 1, (6.4, 1.5 + 0.35 * (regression.layout.size - regression.size)))[
        0, 0
    ]
    for i, (label, result) in enumerate(subject.results.items()):
        if not isinstance(result, ModelInference):
            raise FitError("An average has no coefficients of its own; see its `time_ratios`.")
        own = regression_columns(result.columns())[0].regression
        names = [n for n in own.layout.names[own.coefficients] if n in result.run.free_names]
        for name in names:
            spread = own.layout.spreads[own.layout.index(name)]
            asked = quantities.coefficient(own.layout, name, 1.0 if per_sd else spread)
            value, lower, upper = result.interval(asked, level, method).iloc[0, :3]
            height = rows.setdefault(name, len(rows)) + 0.18 * (i - (len(subject.results) - 1) / 2)
            reach = 10 * (
                abs(value) + 1 / (1 if per_sd else spread)
            )  # for a bound that is infinite
            ends = np.clip([lower, upper], value - reach, value + reach)
            ax.plot(ends, [height] * 2, color=style.colour(i), linewidth=1.8)
            look = style.points(i) | {"markerfacecolor": style.colour(i)}
            ax.plot(value, height, label=style.legend_entry(label) * (name == names[0]), **look)
    if not rows:
        raise FitError("This model has no coefficient that was estimated.")
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(rows)), [style.plain(name) for name in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    meanings: dict[object, str] = {"aft": "above 0 lengthens life", "ph": "above 0 shortens life"}
    first, *others = regression.columns
    meaning = f"\n({meanings[first]})" if first in meanings and not others else ""
    x = f"Coefficient{' per sd' * per_sd}, with {100 * level:g}% interval{meaning}"
    return style.finish(ax, x, "", subject.data.name, "best" * (len(subject.results) > 1))
