"""A likelihood's terms and covariates, as the data of a Stan program. Stan counts from 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import EXACT, KINDS, Kind
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.formulas.formulas import effect_name
from stanbath.specification.formulas.schedule import step_at, time_in_steps
from stanbath.specification.likelihood.observations import Observations, WeightedTerms
from stanbath.specification.regression import Regression
from stanbath.stancode.structure_code import normal_rule
from stanbath.stancode.terms import FITTING, Naming, fitting_kinds


def term_columns(
    naming: Naming, kind: Kind, times: Sequence[Floats], others: Sequence[Floats], weights: Any
) -> dict[str, Any]:
    columns = zip(naming.columns(kind), [*times, *others, weights], strict=True)
    return {f"N_{kind.name}": len(weights), **dict(columns)}


def setting_columns(
    naming: Naming,
    kind: Kind,
    settings: DesignRows,
    which: Ints,
    times: Sequence[Floats],
    others: Sequence[Floats],
) -> dict[str, Any]:
    """Which of the `settings` each term has, and under step stress, its time in each step."""
    columns: dict[str, Any] = {naming.row(kind): which + 1}
    if settings.starts is None:
        return columns
    starts, ends = settings.starts[which], dict(zip(naming.times(kind), times, strict=True))
    if kind.fraction:
        ends[kind.fraction] = times[0] * others[0]
    columns |= {f"{name}_spent": time_in_steps(starts, t) for name, t in ends.items()}
    if kind is EXACT:
        columns["exact_step"] = which + 1 + len(settings.starts) * step_at(starts, times[0])
    return columns


def distinct_settings(regression: Regression, rows: Observations) -> tuple[DesignRows, Ints]:
    """Those among the rows that have terms, and which of them each row of the data has."""
    design = regression.design
    if rows.subsample is None:
        return design.settings
    chosen, which = rows.subsample.rows, np.zeros(len(design.data.count), dtype=np.int64)
    settings, which[chosen] = design.of_data(design.data).take(chosen).distinct(len(chosen))
    return settings, which


def by_step_then_row(matrix: Floats) -> Floats:
    """Under step stress: every setting's first step, then every second step, and so on."""
    return matrix.reshape(-1, matrix.shape[-1], order="F")


def times_of(own: WeightedTerms, kind: Kind, rows: Observations, data: LifeData) -> list[Floats]:
    """A failure at the very change of a step must not be rounded into the next."""
    if kind is EXACT and own.rows is not None and not rows.has_cell_nodes:
        return [data.lower[own.rows]]
    return [np.exp(log_t + rows.log_reference) for log_t in own.log_times]


def fitting_data(
    rows: Observations, log_unit: float, has_modes: bool, regression: Regression | None
) -> dict[str, Any]:
    """The terms as the optimiser's program takes them, with times in the unit e^log_unit."""
    data: dict[str, Any] = {"log_reference": rows.log_reference, "log_unit": log_unit}
    joined = {kind: _joined(rows, kind) for kind in fitting_kinds(has_modes)}
    for kind, own in joined.items():
        log_times = [log_t + (rows.log_reference - log_unit) for log_t in own.log_times]
        data |= term_columns(FITTING, kind, log_times, own.others, own.weights)
    if regression is None:
        return data
    design = regression.design
    settings, which = distinct_settings(regression, rows)
    group = design.of_data(design.data).group if regression.group_on else None
    data |= {"K": regression.layout.size, "N_settings": int(which.max()) + 1}
    data["P"] = regression.coefficients.stop - regression.size
    if settings.starts is not None:
        data["N_steps"] = settings.starts.shape[1]
    for target, columns in regression.columns.items():
        name, matrix = effect_name(regression.baseline, target), settings.matrices[target]
        data[f"X_{name}"] = by_step_then_row(matrix)
        data[f"P_{name}"], data[f"first_{name}"] = matrix.shape[-1], columns.start + 1
    for kind, own in ((kind, own) for kind, own in joined.items() if kind.function):
        times = [] if settings.starts is None else times_of(own, kind, rows, design.data)
        data |= setting_columns(FITTING, kind, settings, which[own.rows], times, own.others)
        if group is not None:
            data |= _grouping(kind, group[own.rows], kind.sign * own.weights, group.max() + 1)
    return data if group is None else data | _quadrature(design.data, group, rows.resolution)


def _joined(rows: Observations, kind: Kind) -> WeightedTerms:
    """The terms of this kind, and then with negative weights those of any kind that joins it."""
    signs = {kind.name: 1} | {name: -1 for name, one in KINDS.items() if one.joins == kind.name}
    parts = [(sign, rows.terms[name]) for name, sign in signs.items() if name in rows.terms]
    none, no_rows = np.empty(0), np.empty(0, dtype=np.int64)
    return WeightedTerms(
        [np.hstack([none, *(p.log_times[i] for _, p in parts)]) for i in range(len(kind.times))],
        np.hstack([none, *(sign * p.weights for sign, p in parts)]),
        [np.hstack([none, *(p.others[i] for _, p in parts)]) for i in range(len(kind.others))],
        np.hstack([no_rows, *(p.rows for _, p in parts if p.rows is not None)]),
    )


def _grouping(kind: Kind, group: Ints, weights: Floats, size: int) -> dict[str, Any]:
    order = np.argsort(group, kind="stable")
    return {
        f"{kind.name}_group": group + 1,
        f"{kind.name}_order": order + 1,
        f"{kind.name}_weight": weights[order],
        f"{kind.name}_starts": np.searchsorted(group[order], np.arange(size + 1)) + 1,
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
