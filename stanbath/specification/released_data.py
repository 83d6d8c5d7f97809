"""Data that only the fitting programs of versions 0.1 and 0.2 read.

Users have saved those programs, which must keep running on what `Model.stan_data` gives.
"""

from typing import Any

import numpy as np

from stanbath.data.terms import EXACT
from stanbath.data.timeline import Timeline
from stanbath.families.record import leaves_of
from stanbath.families.spline import SPLINE
from stanbath.specification.formulas.formulas import effect_name
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.likelihood.term_data import distinct_settings, joined_terms
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression
from stanbath.stancode.predictors import Move
from stanbath.stancode.structure_code import SPLINE_BENDS
from stanbath.stancode.terms import FITTING, fitting_kinds


def released_data(problem: Problem) -> dict[str, Any]:
    regression = problem.regression
    in_steps = _by_step(regression, problem.rows) if regression and regression.code.in_steps else {}
    return _transform(problem.coordinates) | in_steps


def _by_step(regression: Regression, rows: Observations) -> dict[str, Any]:
    """Each term's time in every step. X_aft has all the first steps, then the second, and so on."""
    settings, which = distinct_settings(regression, rows)
    size = int(which.max()) + 1
    line = settings.timeline or Timeline(np.arange(size + 1), np.zeros(size))
    periods = line.firsts[:-1, None] + np.arange(line.sizes.max())
    is_real, periods = periods <= line.lasts[:, None], np.minimum(periods, line.lasts[:, None])
    data: dict[str, Any] = {"N_settings": size, "N_steps": periods.shape[1]}
    for target, matrix in settings.matrices.items():
        data[f"X_{effect_name(regression.baseline, target)}"] = matrix
    data["X_aft"] = (settings.by_period or settings).matrices["aft"][periods.T.ravel()]
    for kind in (kind for kind in fitting_kinds(True) if kind.function):
        terms = joined_terms(rows, kind)
        own = which[terms.rows]
        times = (
            terms.times if line.has_changes else np.exp(np.add(terms.log_times, rows.log_reference))
        )
        ends = dict(zip(FITTING.times(kind), times, strict=True))
        ends |= {kind.fraction: times[0] * terms.others[0]} if kind.fraction else {}
        data[FITTING.row(kind)], starts = own + 1, line.starts[periods[own]]
        for name, t in ends.items():
            spent = np.minimum(t[:, None], line.ends[periods[own]]) - starts
            data[f"{name}_spent"] = np.maximum(spent, 0) * is_real[own]
        if kind is EXACT:
            data["exact_step"] = own + 1 + size * line.places[line.at(times[0], own)]
    return data


def _transform(coordinates: Coordinates) -> dict[str, Any]:
    """The same steps, as lists of the parameters that take each. Stan counts from 1."""
    named = dict(enumerate(coordinates.named, 1))
    powered = {j: p.power_from for j, p in named.items() if p.power_from is not None}
    scales = {j: p.sharpness_from for j, p in named.items() if p.sharpness_from is not None}
    is_unit_free = np.array([p.step not in ("fixed", "bounded") for p in named.values()])
    lists = {
        "bounded": [j for j, p in named.items() if p.step == "bounded"],
        "squashed": [j for j, p in named.items() if p.step == "multiplier" and p.limits],
        "powered": list(powered),
        "scales": list(scales),
    }
    data: dict[str, Any] = {
        "time_power": [float(p.power) for p in named.values()],
        "power_from": [j + 1 for j in powered.values()],
        "unit_change": coordinates.log_unit - coordinates.log_reference * is_unit_free,
        "sharpness_from": [j + 1 for j in scales.values()],
        "sharpness_sign": [-1.0 if named[j].is_spread else 1.0 for j in scales],
    }
    for leaf in leaves_of(coordinates.family):
        own = sorted((j + 1 for j in leaf.columns), key=lambda j: named[j].rank)
        suffix = named[own[0]].suffix
        lists[f"slopes{suffix}"] = [j for j in own if named[j].is_slope]
        lists[f"multipliers{suffix}"] = [j for j in own if named[j].step == "multiplier"]
        data[f"exponent{suffix}"] = next((j for j in own if named[j].step == "exponent"), 0)
        data[f"span{suffix}"] = coordinates.span
    if coordinates.family is SPLINE:
        data["information"] = [
            coordinates.failures / k**3 * (named[j + 1].step == "bend")
            for k, j in enumerate(SPLINE_BENDS, 1)
        ]
    if isinstance(coordinates, RegressionCoordinates):
        data |= _moves(coordinates)
    return data | lists | {f"N_{name}": len(own) for name, own in lists.items()}


def _moves(coordinates: RegressionCoordinates) -> dict[str, Any]:
    stays = Move(False, 0.0, None, False, False)
    moves = [coordinates.moves.get(j, stays) for j in range(len(coordinates.entries))]
    return {
        "follows_time": [float(move.follows_time) for move in moves],
        "follows_hazard": [move.hazard_gain for move in moves],
        "follows_over": [0 if move.over is None else move.over + 1 for move in moves],
        "moving_threshold": int(any(move.is_capped for move in moves)),
        "log_first_failure": np.log(coordinates.first_failure or 1.0),
    }
