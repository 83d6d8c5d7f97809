"""A regression's curves for groups of its units, each over that group's data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.case_weights import weights_of
from stanbath.data.grouping import in_bands
from stanbath.data.lifedata import LifeData, covariates_of, from_columns, spells_in
from stanbath.data.listing import given_listing
from stanbath.data.spells import Spells
from stanbath.data.subsets import some_units
from stanbath.errors import FitError, check_choice
from stanbath.plots import bands, style
from stanbath.plots.curves import survival_limits, time_axis
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability.at_risk import expected_cumhaz
from stanbath.reliability.inference import Inference
from stanbath.reliability.population import Population
from stanbath.reliability.residuals import effect_means
from stanbath.reliability.views import regression_columns
from stanbath.specification.formulas.design import Design

By = str | Sequence[str] | None
_MOST_GROUPS = 6
_DRAWS_AVERAGED = 200


def _spells(data: LifeData) -> Spells | None:
    """Where covariates change, a unit is in each group only for a while."""
    covariates = covariates_of(data)
    return spells_in(data) if covariates and covariates.timeline else None


def groups_of(design: Design, by: By) -> dict[str, tuple[Mask, Observed]]:
    """The rows of each, or its spells if covariates change, and its own estimate of survival."""
    data, spells = design.data, _spells(design.data)
    if spells is None or spells.covariates is None:
        groups = _members(design, data.covariates, data.count, by)
        return {k: (rows, Observed(some_units(data, rows))) for k, rows in groups.items()}
    groups = _members(design, spells.covariates.frame, spells.columns["count"], by)
    return {
        name: (own, Observed(from_columns(**{k: x[own] for k, x in spells.columns.items()})))
        for name, own in groups.items()
    }


def _members(design: Design, frame: pd.DataFrame | None, count: Ints, by: By) -> dict[str, Mask]:
    """By default each setting, if they are few; else the values or the thirds of one covariate."""
    group = design.formulas.group_columns
    if frame is None or (by is None and set(frame) <= set(group)):
        return {"all": np.ones(len(count), dtype=bool)}
    if by is None:
        names = [name for name in frame if name not in group]
        few = [name for name in names if frame[name].nunique() <= _MOST_GROUPS]
        by = names if len(frame[names].drop_duplicates()) <= _MOST_GROUPS else (few or names)[:1]
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        check_choice("covariate", name, list(frame))
    cells = pd.DataFrame({name: in_bands(frame[name], count) for name in names})
    groups = {}
    for values, rows in cells.groupby(names, observed=True).indices.items():
        pairs = zip(names, values if isinstance(values, tuple) else [values], strict=True)
        groups[", ".join(f"{name} {value}" for name, value in pairs)] = np.isin(cells.index, rows)
    codes = cells.apply(lambda column: column.cat.codes).to_numpy()
    return dict(sorted(groups.items(), key=lambda pair: tuple(codes[pair[1].argmax()])))


def mean_failed(
    result: Inference, rows: Mask | Floats, observed: Observed, times: Floats
) -> Floats:
    """The fitted share failed, averaged over these units, under the conditions of `observed`."""
    if not regression_columns(result.columns()):
        return -np.expm1(-bands.centre(result, bands.cumulative_hazard(observed)(times)))
    return np.median(shares_failed(result, rows, observed, times), axis=0)


def shares_failed(
    result: Inference, rows: Mask | Floats, observed: Observed, times: Floats
) -> Floats:
    """The same for each of some draws."""
    log_t = np.log(np.clip([*times, observed.start, observed.stop], 1e-300, 1e300))
    shares = []
    for column in regression_columns(result.thinned(_DRAWS_AVERAGED).columns()):
        design = column.regression.design
        if spells := _spells(design.data):
            own = rows[spells.rows] if len(rows) < len(spells.rows) else rows
            weights = own * (design.data.count * design.data.weight)[spells.rows]
            shares.append(
                -np.expm1(-expected_cumhaz(column, spells, weights, observed.start, times))
            )
            continue
        effects = effect_means(column, design.data)
        units, cell_of_row = design.cells
        by_cell = np.bincount(cell_of_row, weights_of(design.data) * rows)
        population, _ = Population.of(design, units, by_cell, None).prepared(column, effects)
        mean = population.mean(column, effects)
        logs = mean.among_failing_within(observed.start, observed.stop).logsf(log_t)
        failed = -np.expm1(logs - logs[:, -2:-1] * (observed.start > 0))
        shares.append(failed[:, :-2] / (failed[:, -1:] if observed.stop < np.inf else 1))
    return np.clip(np.concatenate(shares), 0, 1)


def _same_rows(rows: Mask, data: LifeData, other: LifeData) -> Floats:
    """The share of each row's units that are in these `rows`, as another model has merged them."""
    if other is data or other == data:
        return rows.astype(float)
    if _spells(data):
        raise FitError(
            "Where covariates change, results with different covariates cannot share this plot. "
            "Draw them at settings, by `at`."
        )
    ours, theirs = given_listing(data), given_listing(other)
    if not (ours.labels.equals(theirs.labels) and np.array_equal(ours.counts, theirs.counts)):
        raise FitError(
            "These results were not fitted to one table. Draw them at settings, by `at`."
        )
    return np.bincount(theirs.rows, theirs.counts * rows[ours.rows]).astype(float) / other.count


def _by_group(of_survival: Callable[[Any], Any], label: str) -> Callable[..., Axes]:
    def draw(
        subject: Subject,
        ax: Axes | None,
        *,
        by: By = None,
        log_time: bool | None = None,
        until: float | None = None,
    ) -> Axes:
        ax, design = style.one_axes(ax), subject.regression.design
        groups = groups_of(design, by)
        ends = [observed.end for _, observed in groups.values()]
        times = time_axis(
            ax,
            subject.observed,
            max(ends) > 8 * min(ends) or None if log_time is None else log_time,
            until,
        )
        least = 1.0
        for i, (name, (rows, observed)) in enumerate(groups.items()):
            steps, survival = observed.path()
            ax.plot(steps, of_survival(survival), color=style.colour(i), linewidth=0.9)
            own = times[
                (times >= observed.start)
                & (times <= min(until or 1.3 * observed.end, observed.stop))
            ]
            for k, result in enumerate(subject.results.values()):
                look = style.line(k if len(subject.results) > 1 else i, color=style.colour(i))
                left = 1 - mean_failed(
                    result, _same_rows(rows, design.data, result.data), observed, own
                )
                least = min(
                    least, observed.survival.min(initial=1), left.min(initial=1) if until else 1
                )
                ax.plot(own, of_survival(left), label=style.legend_entry(name) * (k == 0), **look)
        ax.plot([], [], color=style.GREY, linewidth=0.9, label=f"{subject.observed.name} (thin)")
        for k, name in enumerate(subject.results if len(subject.results) > 1 else ()):
            ax.plot([], [], label=style.legend_entry(name), **style.line(k, color=style.GREY))
        ax.set_ylim(*sorted(of_survival(np.array(survival_limits(least)))))
        given = ", given seen" * any(observed.given != "" for _, observed in groups.values())
        return style.finish(ax, subject.time_label(), label + given, subject.data.name, "best")

    return draw


survival = _by_group(lambda s: s, "Survival")
cdf = _by_group(lambda s: 1 - s, "Share failed")
