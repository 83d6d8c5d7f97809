"""A regression's curves: for groups of its units, or for settings that a user names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stanbath.arrays import Floats, Mask
from stanbath.data.levels import has_levels, level_name
from stanbath.data.lifedata import some_units
from stanbath.defaults import LEVEL
from stanbath.errors import check_choice
from stanbath.plots import bands, style
from stanbath.plots.curves import survival_limits, time_axis
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability.inference import Inference
from stanbath.reliability.mean_over_units import MeanOverUnits
from stanbath.reliability.residuals import effect_means
from stanbath.reliability.views import regression_columns
from stanbath.specification.formulas.design import Design

By = str | Sequence[str] | None
_MOST_GROUPS = 6
_ROWS_AVERAGED, _DRAWS_AVERAGED = 80, 200


def groups_of(design: Design, by: By) -> dict[str, Mask]:
    """By default each setting, if they are few; else the values or the thirds of one covariate."""
    frame, group = design.data.covariates, design.formulas.group_columns
    if frame is None or (by is None and set(frame) <= set(group)):
        return {"all": np.ones(len(design.data.count), dtype=bool)}
    if by is None:
        names = [name for name in frame if name not in group]
        few = [name for name in names if frame[name].nunique() <= _MOST_GROUPS]
        by = names if len(frame[names].drop_duplicates()) <= _MOST_GROUPS else (few or names)[:1]
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        check_choice("covariate", name, list(frame))
    cells = pd.DataFrame({name: _cells(frame[name], design.data.count) for name in names})
    groups = {}
    for values, rows in cells.groupby(names, observed=True).indices.items():
        pairs = zip(names, values if isinstance(values, tuple) else [values], strict=True)
        groups[", ".join(f"{name} {value}" for name, value in pairs)] = np.isin(cells.index, rows)
    codes = cells.apply(lambda column: column.cat.codes).to_numpy()
    return dict(sorted(groups.items(), key=lambda pair: tuple(codes[pair[1].argmax()])))


def _cells(column: pd.Series, count: Any) -> pd.Series:
    if has_levels(column) or column.nunique() <= 2 * _MOST_GROUPS:
        return column.astype("category").cat.rename_categories(level_name)
    edges = np.unique(np.quantile(column, [1 / 3, 2 / 3], weights=count, method="inverted_cdf"))
    texts = [f"{edge:.4g}" for edge in edges]
    labels = [f"up to {texts[0]}", *[" to ".join(texts)] * (len(edges) - 1), f"over {texts[-1]}"]
    return pd.cut(
        column, [-np.inf, *edges, np.inf], labels=labels, ordered=False
    ).cat.set_categories(dict.fromkeys(labels))


def mean_failed(result: Inference, rows: Mask, observed: Observed, times: Floats) -> Floats:
    """The fitted share failed, averaged over these units, under the conditions of `observed`."""
    return np.median(shares_failed(result, rows, observed, times), axis=0)


def shares_failed(result: Inference, rows: Mask, observed: Observed, times: Floats) -> Floats:
    """The same for each of some draws."""
    log_t = np.log(np.clip([*times, observed.start, observed.stop], 1e-300, 1e300))
    shares = []
    for column in regression_columns(result.thinned(_DRAWS_AVERAGED).columns()):
        design = column.regression.design
        if design.formulas.group and not column.effects.size:
            effects = effect_means(column, design.data)[0][:, None]
            column = column.with_params(np.dstack([column.without_effects().log_params, effects]))
        units, cell_of_row = design.cells
        counts = np.bincount(cell_of_row, design.data.count * rows).astype(int)
        mean = MeanOverUnits.of(column, units, counts, _ROWS_AVERAGED)
        logs = mean.among_failing_within(observed.start, observed.stop).logsf(log_t)
        failed = -np.expm1(logs - logs[:, -2:-1] * (observed.start > 0))
        shares.append(failed[:, :-2] / (failed[:, -1:] if observed.stop < np.inf else 1))
    return np.clip(np.concatenate(shares), 0, 1)


def _by_group(of_survival: Callable[[Any], Any], label: str) -> Callable[..., Axes]:
    def draw(
        subject: Subject, ax: Axes | None, *, by: By = None, log_time: bool | None = None
    ) -> Axes:
        ax, design = style.one_axes(ax), subject.regression.design
        groups = {
            k: (rows, Observed(some_units(design.data, rows)))
            for k, rows in groups_of(design, by).items()
        }
        ends = [observed.end for _, observed in groups.values()]
        times = time_axis(
            ax,
            subject.observed,
            max(ends) > 8 * min(ends) or None if log_time is None else log_time,
        )
        for i, (name, (rows, observed)) in enumerate(groups.items()):
            steps, survival = observed.path()
            ax.plot(steps, of_survival(survival), color=style.colour(i), linewidth=0.9)
            own = times[
                (times >= observed.start) & (times <= min(1.3 * observed.end, observed.stop))
            ]
            for k, result in enumerate(subject.results.values()):
                look = style.line(k if len(subject.results) > 1 else i, color=style.colour(i))
                fitted = of_survival(1 - mean_failed(result, rows, observed, own))
                ax.plot(own, fitted, label=style.legend_entry(name) * (k == 0), **look)
        ax.plot([], [], color=style.GREY, linewidth=0.9, label=f"{subject.observed.name} (thin)")
        for k, name in enumerate(subject.results if len(subject.results) > 1 else ()):
            ax.plot([], [], label=style.legend_entry(name), **style.line(k, color=style.GREY))
        least = min(observed.survival.min(initial=1) for _, observed in groups.values())
        ax.set_ylim(*sorted(of_survival(np.array(survival_limits(least)))))
        given = ", given seen" * any(observed.given != "" for _, observed in groups.values())
        return style.finish(ax, subject.time_label(), label + given, subject.data.name, "best")

    return draw


survival = _by_group(lambda s: s, "Survival")
cdf = _by_group(lambda s: 1 - s, "Share failed")


def curves(
    results: Mapping[str, Inference],
    kind: str,
    ax: Axes | None,
    *,
    band: bool | None = True,
    level: float = LEVEL,
    method: str | None = None,
    log_time: bool | None = None,
) -> Axes:
    """Each result is at a setting of its own, so no one set of data belongs under them."""
    ranges = np.array([result.data.time_range for result in results.values()])
    whole = Subject(next(iter(results.values())).data, results).spanning(ranges.min(), ranges.max())
    spent = bands.cumulative_hazard(whole.observed)
    kinds: dict[str, tuple[bands.Curve, Callable[[Floats], Floats], str]] = {
        "survival": (spent, lambda x: np.exp(-x), "Survival"),
        "cdf": (spent, lambda x: -np.expm1(-x), "Share failed"),
        "cumulative_hazard": (spent, np.asarray, "Cumulative hazard"),
        "density": (bands.density(whole.observed), np.asarray, "Density"),
        "hazard": (bands.hazard, np.asarray, "Hazard"),
    }
    check_choice("kind of plot of several settings", kind, kinds)
    ax, (curve, height, label) = style.one_axes(ax), kinds[kind]
    is_wide = ranges[:, 1].max() > 8 * ranges[:, 1].min()
    times = time_axis(ax, whole.observed, bool(is_wide) if log_time is None else log_time)
    heights = bands.Bands(band, level, method).draw(ax, whole, curve, times, height)
    is_covered = (times >= ranges[:, :1]) & (times <= ranges[:, 1:]) & (heights > 0)
    if kind in ("survival", "cdf"):
        ax.set_ylim(-0.03, 1.03)
    elif is_covered.any():
        style.log_axis(ax, "y", heights[is_covered].min() / 2, heights[is_covered].max() * 2)
    return style.finish(ax, whole.time_label(), label, whole.data.name, "best")
