"""A regression's data on one scale: as Cox-Snell residuals, or carried to one setting."""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData, gaps_of
from stanbath.data.timeline import gaps_in
from stanbath.families.continued import as_fitted
from stanbath.families.distribution_array import DistributionArray, row_blocks
from stanbath.families.record import threshold_column
from stanbath.reliability.views import group_effects
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import with_times

DRAWS_FOR_RESIDUALS = 200
_LEAST, _MOST = 1e-300, 1e300


def cumulative_hazards(columns: list[RegressionArray], data: LifeData, times: Floats) -> Floats:
    """Each row's H at its time: minus the log of its survival, averaged over the distributions.

    A group's effects are as drawn, or else at their mean, given that group's data.
    """
    is_inside, survival = (times > 0) & np.isfinite(times), []
    safe = np.where(is_inside, times, 1.0)
    for column in columns:
        coded, effects = column.regression.design.of_data(data), effect_means(column, data)
        blocks = row_blocks(data, column.shape[0])
        found = [_gathered(column, coded, effects, data, rows, safe[rows]) for rows in blocks]
        survival.append(-np.hstack(found)[:, is_inside])
    logs = np.concatenate(survival)
    # Through the chance of failure while it is small, so that a tiny H keeps its digits.
    failed = np.mean(-np.expm1(logs), axis=0)
    mean = np.logaddexp.reduce(logs) - np.log(len(logs))
    values = np.array(times)
    values[is_inside] = np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -mean)
    return values


def _gathered(
    column: RegressionArray,
    coded: DesignRows,
    effects: list[Floats],
    data: LifeData,
    rows: slice,
    times: Floats,
) -> Floats:
    """By distribution, H at each of these rows' times. A unit gathers none in a gap."""
    coded = coded.take(rows)
    lives = column.lives(coded, column.shifts(coded, effects)).for_hazards()
    found = exp(lives.log_cumhaz(np.log(times)))
    if gaps := gaps_of(data):
        own, *ends = gaps_in(gaps.take(rows)[0])
        start, end = (exp(lives.log_cumhaz(np.log(np.minimum(t, times[own])), own)) for t in ends)
        np.subtract.at(found.T, own, (end - start).T)
    return np.maximum(found, 0)


def effect_means(column: RegressionArray, data: LifeData) -> list[Floats]:
    if data is column.regression.design.data or not column.regression.group_on:
        return group_effects(column, "mean")
    return [np.concatenate([found.mean for _, found in as_fitted(column).intercepts(data)])]


def residual_data(columns: list[RegressionArray], data: LifeData) -> LifeData:
    """If the model is right, these are from a unit exponential, censored as the data were."""
    ends = [cumulative_hazards(columns, data, t) for t in _times_of(data)]
    return _as_data(data, ends, named=False)


def carried_to(column: RegressionArray, distribution: DistributionArray) -> LifeData:
    """Each unit at the age at which this distribution has the H that it had.

    That age is past the last for a unit that outlived all who can fail under this distribution.
    """
    data = column.regression.design.data
    hazards = [cumulative_hazards([column], data, t) for t in _times_of(data)]
    with np.errstate(divide="ignore"):
        ends = [exp(distribution.log_time_at(np.log(one), 1e-9)) for one in hazards]
    finite = np.concatenate(ends)
    latest = finite[np.isfinite(finite)].max()
    ends = [
        np.where(np.isfinite(h), np.minimum(t, latest), t)
        for h, t in zip(hazards, ends, strict=True)
    ]
    if threshold_column(distribution.family) is not None:
        ends = [np.where(t > 0, end, 0) for t, end in zip(_times_of(data), ends, strict=True)]
    return _as_data(data, ends, named=True)


def _times_of(data: LifeData) -> list[Floats]:
    return [data.lower, data.upper, data.entry, data.cutoff]


def _as_data(data: LifeData, ends: list[Floats], named: bool) -> LifeData:
    """A positive time stays positive, even where nothing could yet have failed."""
    lower, upper, entry, cutoff = (
        np.where((times > 0) & np.isfinite(times), np.clip(end, _LEAST, _MOST), times)
        for times, end in zip(_times_of(data), ends, strict=True)
    )
    moved = with_times(data, lower, upper, entry, cutoff)
    if not named:
        moved.unit = None
    return moved
