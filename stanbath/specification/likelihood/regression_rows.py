"""A regression's rows and covariates, as the fitting program's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints, log
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import cause_sets
from stanbath.specification.formulas.predictors import effect_name
from stanbath.specification.formulas.schedule import step_at, time_in_steps
from stanbath.specification.likelihood.observations import (
    Observations,
    likelihood_rows,
    signed_blocks,
    with_intervals,
)
from stanbath.specification.likelihood.subsample import (
    ROWS_PER_RESOLUTION,
    Population,
    Subsample,
    is_worth_sampling,
)
from stanbath.specification.regression import Regression
from stanbath.stancode.fitting import CAUSE_COLUMNS, ROW_COLUMNS
from stanbath.stancode.structure_code import normal_rule

FINEST_INTEGRAL = 8  # the highest resolution of a random intercept's quadrature


def regression_rows(
    regression: Regression, modes: tuple[str, ...], resolution: int
) -> Observations:
    """Every row, or a subsample of many. The time scale is that of the data at the mean covariates.

    `modes` are given if the causes count. `resolution` is that of the subsample, or of a random
    intercept's integral.
    """
    data, scale = regression.coding.data, regression.once("scale", lambda: _scale(regression))
    code, is_integrated = regression.code, bool(regression.group_on)
    # Stan itself must see the first failure that bounds a threshold.
    needs_every_row = is_integrated or code.has_steps or code.moves_threshold or modes
    if not needs_every_row and is_worth_sampling(len(data.count), resolution):
        population = regression.once("population", lambda: _population(regression))
        sample = population.sample(ROWS_PER_RESOLUTION * resolution)
        return with_subsample(replace(scale, resolution=resolution), data, sample, regression)
    rows = _with_blocks(scale, data, np.arange(len(data.count)), data.count.astype(float), modes)
    return replace(rows, compressed=is_integrated, resolution=max(resolution, 1) * is_integrated)


def with_subsample(
    rows: Observations, data: LifeData, sample: Subsample, regression: Regression | None
) -> Observations:
    if regression is None:
        return with_intervals(rows, data, sample)
    rows = _with_blocks(rows, data, sample.rows, sample.weights, ())
    return replace(rows, compressed=True, subsample=sample)


def _scale(regression: Regression) -> Observations:
    return replace(likelihood_rows(regression.equivalent), blocks={})


def _population(regression: Regression) -> Population:
    """Rows are alike if the pilot has them as far into their lives."""
    data, pilot = regression.coding.data, regression.pilot_params
    coded = regression.coding.of_data(data)
    shift = regression.effect(pilot, "aft", coded)
    kinds = data.is_exact, data.is_right, data.is_left, data.is_interval
    ends = [log(end) - shift for end in (data.lower, data.upper)]
    leverage = regression.coding.leverage_within_kind
    return Population(data, [np.flatnonzero(kind) for kind in kinds], ends, leverage)


def _with_blocks(
    scale: Observations, data: LifeData, rows: Ints, weights: Floats, modes: tuple[str, ...]
) -> Observations:
    lower, upper, entry, cutoff = (
        x[rows] for x in (data.lower, data.upper, data.entry, data.cutoff)
    )
    is_exact, is_late, is_cut = data.is_exact[rows], entry > 0, np.isfinite(cutoff)
    kinds = {
        "exact": (is_exact, [lower]),
        "right": (data.is_right[rows], [lower]),
        "left": (data.is_left[rows], [upper]),
        "interval": (data.is_interval[rows], [lower, upper]),
        "entry": (is_late & ~is_cut, [entry]),
        "cutoff": (is_cut & ~is_late, [cutoff]),
        "window": (is_late & is_cut, [entry, cutoff]),
    }
    blocks: dict[str, tuple[Any, ...]] = {
        kind: (*(np.log(t[chosen]) - scale.log_reference for t in times), weights[chosen])
        for kind, (chosen, times) in kinds.items()
    }
    origins = {kind: rows[chosen] for kind, (chosen, _) in kinds.items()}
    if modes:
        sets = cause_sets(data, modes)[rows]
        for kind, chosen in (("cause", is_exact), ("cause_between", ~is_exact)):
            own = chosen & (sets < 2 ** len(modes) - 1)
            start = [lower[own] / upper[own]] * (kind == "cause_between")
            log_end = np.log(upper[own]) - scale.log_reference
            blocks[kind], origins[kind] = (log_end, *start, sets[own], weights[own]), rows[own]
    return replace(scale, blocks=blocks, origins=origins)


def covariate_data(
    regression: Regression, rows: Observations, of_rows: dict[str, Any]
) -> dict[str, Any]:
    """`of_rows` is the Stan data of the rows themselves. Stan counts from 1."""
    coding = regression.coding
    own, chosen = coding.of_data(coding.data), rows.subsample.rows if rows.subsample else None
    settings, which = coding.settings if chosen is None else own.take(chosen).distinct(len(chosen))
    size = int(which.max()) + 1
    data: dict[str, Any] = {"K": len(regression.family.names), "N_settings": size}
    data["P"] = regression.coefficients.stop - regression.size
    for target, columns in regression.columns.items():
        name, matrix = effect_name(regression.baseline, target), settings.matrices[target]
        data[f"X_{name}"] = matrix.reshape(-1, matrix.shape[-1], order="F")
        data[f"P_{name}"], data[f"first_{name}"] = matrix.shape[-1], columns.start + 1
    for kind, names in (ROW_COLUMNS | CAUSE_COLUMNS).items():
        if kind == "position" or f"N_{kind}" not in of_rows:
            continue
        origins = np.concatenate([[], *(rows.origins[k] for k, _ in signed_blocks(rows, kind))])
        origins = origins.astype(int)
        data[f"{kind}_setting"] = (
            which[origins if chosen is None else chosen.searchsorted(origins)] + 1
        )
        if own.starts is not None:
            data["N_steps"], starts = own.starts.shape[1], own.starts[origins]
            times = {name: np.exp(of_rows[name]) for name in names if name.startswith("log_")}
            if kind == "cause_between":
                times["cause_from"] = times["log_cause_end"] * of_rows["cause_from"]
            data |= {f"{name}_spent": time_in_steps(starts, t) for name, t in times.items()}
            if kind == "exact":
                steps = step_at(starts, coding.data.lower[origins])
                data["exact_step"] = data["exact_setting"] + size * steps
        if own.group is not None:
            weights = of_rows[names[-1]] * (-1 if kind == "entry" else 1)
            data |= _grouping(kind, own.group[origins], weights, len(coding.groups))
    if own.group is not None:
        data |= _quadrature(coding.data, own.group, rows.resolution)
    return data


def _grouping(kind: str, group: Ints, weights: Floats, size: int) -> dict[str, Any]:
    order = np.argsort(group, kind="stable")
    return {
        f"{kind}_group": group + 1,
        f"{kind}_order": order + 1,
        f"{kind}_weight": weights[order],
        f"{kind}_starts": np.searchsorted(group[order], np.arange(size + 1)) + 1,
    }


def _quadrature(data: LifeData, group: Ints, resolution: int) -> dict[str, Any]:
    """Each pass can narrow the nodes fivefold, and a group's failures narrow it by their root."""
    nodes, log_weights = normal_rule(12 * resolution + 1)
    most = np.bincount(group, data.count * ~data.is_right).max()
    return {
        "N_groups": int(group.max()) + 1,
        "N_nodes": len(nodes),
        "N_passes": 2 + int(np.log(most + 1) / np.log(12)) + (resolution > 2),
        "node": nodes,
        "log_node_weight": log_weights + nodes**2 / 2,
    }
