"""A likelihood's terms and covariates, as the data of a Stan program. Stan counts from 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import ENTRY, EXACT, KINDS, Kind
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.formulas.formulas import effect_name
from stanbath.specification.likelihood.observations import Observations, WeightedTerms
from stanbath.specification.regression import Regression
from stanbath.stancode.structure_code import normal_rule
from stanbath.stancode.terms import FITTING, Naming, fitting_kinds, fitting_names


def term_columns(
    naming: Naming, kind: Kind, times: Sequence[Floats], others: Sequence[Floats], weights: Any
) -> dict[str, Any]:
    columns = zip(naming.columns(kind), [*times, *others, weights], strict=True)
    return {f"N_{kind.name}": len(weights), **dict(columns)}


class StanRows:
    """The rows of a program's design matrices: the `settings`, and then any earlier periods."""

    def __init__(self, settings: DesignRows, size: int) -> None:
        self.coded, self.size, self._timeline = settings, size, settings.timeline
        self.has_ageing = "aft" in settings.changing
        if (line := self._timeline) is not None and settings.by_period is not None:
            self._order = np.argsort(line.ends < np.inf, kind="stable")
            self._places = np.argsort(self._order) + 1
            self.coded, self.size = settings.by_period.take(self._order), len(self._order)

    def period_data(self) -> dict[str, Any]:
        if (line := self._timeline) is None:
            return {}
        return {
            "period_start": line.starts[self._order],
            "previous_period": self._places[line.previous[self._order]],
            "last_period": line.rows[self._order] + 1,
            "most_periods": int(line.sizes.max()),
            "N_doublings": line.doublings,
        }

    def of_terms(
        self, naming: Naming, kind: Kind, which: Ints, times: Sequence[Floats], others: Any
    ) -> dict[str, Any]:
        """The row of each term, given `which` setting it has."""
        names = [name for name in (naming.row(kind), naming.earlier_row(kind)) if name]
        if self._timeline is None or not len(which):
            return dict.fromkeys(names, which + 1)
        ends = times[-1], times[0] * others[0] if kind.fraction else times[0]
        return {
            name: self._places[self._timeline.at(t, which, after=kind is ENTRY)]
            for name, t in zip(names, ends, strict=False)
        }


def distinct_settings(regression: Regression, rows: Observations) -> tuple[DesignRows, Ints]:
    """Those among the rows that have terms, and which of them each row of the data has."""
    design = regression.design
    if rows.subsample is None:
        return design.settings
    chosen, which = rows.subsample.rows, np.zeros(len(design.data.count), dtype=np.int64)
    settings, which[chosen] = design.of_data(design.data).take(chosen).distinct(len(chosen))
    return settings, which


def times_of(own: WeightedTerms, kind: Kind, rows: Observations, data: LifeData) -> list[Floats]:
    """As the user gave them, where that is known."""
    if own.times:
        return list(own.times)
    if kind is EXACT and own.rows is not None and not rows.has_cell_nodes:
        return [data.lower[own.rows]]
    return [np.exp(log_t + rows.log_reference) for log_t in own.log_times]


def fitting_data(
    rows: Observations, log_unit: float, has_modes: bool, regression: Regression | None
) -> dict[str, Any]:
    """The terms as the optimiser's program takes them, with times in the unit e^log_unit."""
    data: dict[str, Any] = {"log_reference": rows.log_reference, "log_unit": log_unit}
    joined = {kind: joined_terms(rows, kind) for kind in fitting_kinds(has_modes)}
    for kind, own in joined.items():
        log_times = [log_t + (rows.log_reference - log_unit) for log_t in own.log_times]
        data |= term_columns(FITTING, kind, log_times, own.others, own.weights)
    if regression is None:
        return data
    design = regression.design
    settings, which = distinct_settings(regression, rows)
    group = design.of_data(design.data).group if regression.group_on else None
    naming, table = (
        fitting_names(regression.code.in_steps),
        StanRows(settings, int(which.max()) + 1),
    )
    data |= {"K": regression.layout.size, naming.size: table.size}
    data["P"] = regression.coefficients.stop - regression.size
    data |= {"N_periods": 0, "N_doublings": 0, "period_start": [], "previous_period": []}
    if table.has_ageing:
        data |= table.period_data() | {"N_periods": table.size}
    for target, columns in regression.columns.items():
        name, matrix = effect_name(regression.baseline, target), table.coded.matrices[target]
        data[naming.matrix.format(name)] = matrix
        data[f"P_{name}"], data[f"first_{name}"] = matrix.shape[-1], columns.start + 1
    for kind, own in ((kind, own) for kind, own in joined.items() if kind.function):
        data |= table.of_terms(naming, kind, which[own.rows], own.times, own.others)
        if group is not None:
            data |= _grouping(kind, group[own.rows], kind.sign * own.weights, group.max() + 1)
    return data if group is None else data | _quadrature(design.data, group, rows.resolution)


def joined_terms(rows: Observations, kind: Kind) -> WeightedTerms:
    """The terms of this kind, and then with negative weights those of any kind that joins it."""
    signs = {kind.name: 1} | {name: -1 for name, one in KINDS.items() if one.joins == kind.name}
    parts = [(sign, rows.terms[name]) for name, sign in signs.items() if name in rows.terms]
    none, no_rows = np.empty(0), np.empty(0, dtype=np.int64)
    return WeightedTerms(
        [np.hstack([none, *(p.log_times[i] for _, p in parts)]) for i in range(len(kind.times))],
        np.hstack([none, *(sign * p.weights for sign, p in parts)]),
        [np.hstack([none, *(p.others[i] for _, p in parts)]) for i in range(len(kind.others))],
        np.hstack([no_rows, *(p.rows for _, p in parts if p.rows is not None)]),
        [
            np.hstack([none, *(p.times[i] for _, p in parts if p.times)])
            for i in range(len(kind.times))
        ],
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
    most = np.bincount(group, weights_of(data) * ~data.is_right).max()
    return {
        "N_groups": int(group.max()) + 1,
        "N_nodes": len(nodes),
        "N_passes": 2 + int(np.log(most + 1) / np.log(12)) + (resolution > 2),
        "node": nodes,
        "log_node_weight": log_weights + nodes**2 / 2,
    }
