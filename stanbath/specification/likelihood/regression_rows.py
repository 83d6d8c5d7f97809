"""A regression's observations: the terms of every row, or those of a subsample."""

from dataclasses import replace
from functools import cache

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import EXACT, likelihood_terms
from stanbath.specification.likelihood.observations import (
    Observations,
    WeightedTerms,
    summarised,
    with_intervals,
)
from stanbath.specification.likelihood.subsample import (
    ROWS_PER_RESOLUTION,
    Population,
    Subsample,
    is_worth_sampling,
)
from stanbath.specification.regression import Regression

FINEST_INTEGRAL = 8  # the highest resolution of a random intercept's quadrature


def regression_rows(
    regression: Regression, modes: tuple[str, ...], resolution: int
) -> Observations:
    """Every row, or a subsample. The time scale is that of the data at the mean covariates.

    `modes` are given if the causes count. `resolution` is that of the subsample, or of a random
    intercept's integral.
    """
    data, times = regression.design.data, cache(lambda: _first_times(regression))
    scale = regression.once("scale", lambda: _scale(data, times()))
    code, is_integrated = regression.code, bool(regression.group_on)
    # Stan itself must see the first failure that bounds a threshold.
    needs_every_row = regression.design.groups or code.moves_threshold or modes
    if not needs_every_row and is_worth_sampling(len(data.count), resolution):
        population = regression.once("population", lambda: _population(regression, times()))
        sample = population.sample(ROWS_PER_RESOLUTION * resolution)
        return with_subsample(replace(scale, resolution=resolution), data, sample, regression)
    rows = _of_rows(scale, regression, np.arange(len(data.count)), data.count * data.weight, modes)
    return replace(rows, compressed=is_integrated, resolution=max(resolution, 1) * is_integrated)


def with_subsample(
    rows: Observations, data: LifeData, sample: Subsample, regression: Regression | None
) -> Observations:
    if regression is None:
        return with_intervals(rows, data, sample)
    rows = _of_rows(rows, regression, sample.rows, sample.weights, ())
    return replace(rows, compressed=True, subsample=sample)


def _first_times(regression: Regression) -> Floats:
    """Each row's lower end, or else its upper, as the pilot has it at the mean covariates."""
    data = regression.design.data
    times = np.where(data.is_left, data.upper, data.lower) if data.is_left.any() else data.lower
    return regression.moved(regression.pilot_params, times)


def _scale(data: LifeData, times: Floats) -> Observations:
    """That of `Regression.equivalent`, without the cost of sorting those data."""
    reference = float(times.max(where=~data.is_left, initial=0) or times.max())
    failed = np.flatnonzero(~data.is_right)
    failures = WeightedTerms(
        [np.log(times[failed] / reference)], weights_of(data)[failed].astype(float)
    )
    return replace(summarised(reference, {EXACT.name: failures}, False), terms={})


def _population(regression: Regression, times: Floats) -> Population:
    """Rows are alike if the pilot has them as far into their lives."""
    data = regression.design.data
    ends = [times]
    if data.is_interval.any():
        ends.append(regression.moved(regression.pilot_params, data.upper))
    kinds = [data.is_exact, data.is_right, data.is_left, data.is_interval]
    return Population(data, kinds, ends, regression.design.leverage_within_kind)


def _of_rows(
    scale: Observations, regression: Regression, rows: Ints, weights: Floats, modes: tuple[str, ...]
) -> Observations:
    data = regression.design.data
    coded = regression.design.of_data(data)
    changes = coded.hazard_changes and coded.hazard_changes.take(rows)[0]
    terms = {
        kind.name: WeightedTerms(
            [np.log(t) - scale.log_reference for t in times],
            weights[own],
            others,
            rows[own],
            times if coded.timeline else (),
        )
        for kind, own, times, others in likelihood_terms(data, rows, modes, changes)
    }
    return replace(scale, terms=terms)
