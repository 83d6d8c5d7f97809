"""A regression's rows and covariates, as the fitting program's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import cause_sets
from stanbath.specification.predictors import effect_name
from stanbath.specification.regression import Regression
from stanbath.specification.rows import Rows, likelihood_rows, signed_blocks
from stanbath.specification.schedule import step_at, time_in_steps
from stanbath.stancode.fitting import CAUSE_COLUMNS, ROW_COLUMNS
from stanbath.stancode.structure_code import normal_rule

FINEST_INTEGRAL = 8  # the highest resolution of a random intercept's quadrature


def regression_rows(regression: Regression, modes: tuple[str, ...], resolution: int) -> Rows:
    """Every row as it is. The time scale is that of the data at the mean covariates.

    `modes` are given if the causes count. `resolution` is that of a random intercept's integral.
    """
    data, scale = regression.coding.data, likelihood_rows(regression.equivalent, 1)
    is_late, is_cut = data.entry > 0, np.isfinite(data.cutoff)
    kinds = {
        "exact": (data.is_exact, [data.lower]),
        "right": (data.is_right, [data.lower]),
        "left": (data.is_left, [data.upper]),
        "interval": (data.is_interval, [data.lower, data.upper]),
        "entry": (is_late & ~is_cut, [data.entry]),
        "cutoff": (is_cut & ~is_late, [data.cutoff]),
        "window": (is_late & is_cut, [data.entry, data.cutoff]),
    }
    blocks: dict[str, tuple[Any, ...]] = {
        kind: (*(np.log(t[chosen]) - scale.log_reference for t in times), 1.0 * data.count[chosen])
        for kind, (chosen, times) in kinds.items()
    }
    origins = {kind: np.flatnonzero(chosen) for kind, (chosen, _) in kinds.items()}
    if modes:
        sets = cause_sets(data, modes)
        for kind, chosen in (("cause", data.is_exact), ("cause_between", ~data.is_exact)):
            origins[kind] = rows = np.flatnonzero(chosen & (sets < 2 ** len(modes) - 1))
            start = [data.lower[rows] / data.upper[rows]] * (kind == "cause_between")
            log_end = np.log(data.upper[rows]) - scale.log_reference
            blocks[kind] = (log_end, *start, sets[rows], 1.0 * data.count[rows])
    is_integrated = bool(regression.group_on)
    return replace(
        scale,
        blocks=blocks,
        origins=origins,
        compressed=is_integrated,
        resolution=max(resolution, 1) * is_integrated,
    )


def covariate_data(regression: Regression, rows: Rows, of_rows: dict[str, Any]) -> dict[str, Any]:
    """`of_rows` is the Stan data of the rows themselves. Stan counts from 1."""
    coding = regression.coding
    settings, which = coding.settings
    size, own = int(which.max()) + 1, coding.of_data(coding.data)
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
        data[f"{kind}_setting"] = which[origins] + 1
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
