"""What a regression adds to an exported program, to its data and to its starting values."""

from typing import Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.families.record import index_of
from stanbath.specification.formulas.predictors import Target
from stanbath.specification.parameters.regression_coordinates import Move, RegressionCoordinates
from stanbath.specification.problem import Problem
from stanbath.stancode.family_code import as_comment
from stanbath.stancode.named import NamedParameter

_NEVER = 1e308  # since JSON has no infinity


class Exported(NamedTuple):
    """`parameters` are those with a variable of their own, which the coefficients are not."""

    parameters: list[NamedParameter]
    facts: dict[str, Any]
    data: dict[str, Any]
    inits: dict[str, Any]


def for_export(problem: Problem, named: list[NamedParameter], w: Floats, rows: Ints) -> Exported:
    """`rows` are those of the data, in the order of the program's."""
    coordinates, regression = problem.coordinates, problem.regression
    assert isinstance(coordinates, RegressionCoordinates)
    assert regression is not None
    coding = regression.coding
    coded = coding.of_data(problem.data).take(rows)
    is_own = [not block.is_coefficient for block in problem.layout]
    inits = {
        named[j].coordinate: x
        for j, x in zip(coordinates.free, w.tolist(), strict=True)
        if is_own[j]
    }
    data: dict[str, Any] = {"N": len(rows)}
    if coded.starts is not None:
        data |= {
            "N_steps": coded.starts.shape[1],
            "start": np.minimum(coded.starts, _NEVER).tolist(),
        }
    moves, predictors = coordinates.moves(), []
    for target, columns in regression.columns.items():
        predictors.append(one := _predictor(problem, named, target))
        one["is_centred"] = any(_follows(move, j, target, problem) for j, move in moves.items())
        matrix = coded.matrices[target] * coding.sds[target]
        matrix = np.array([float(f"{x:.15g}") for x in matrix.ravel()]).reshape(matrix.shape)
        data[f"X_{one['name']}"] = (matrix.swapaxes(0, 1) if matrix.ndim == 3 else matrix).tolist()
        free = [j for j in coordinates.free if columns.start <= j < columns.stop]
        inits |= {f"z_{one['name']}": coordinates.at_mean(w)[free].tolist()} if free else {}
    if coded.group is not None:
        data |= {"N_groups": len(coding.groups), "group": (coded.group + 1).tolist()}
        inits["z_group"] = [0.0] * len(coding.groups)
    facts = {
        "predictors": predictors,
        "group_name": as_comment(coding.predictors.group),
        "moved": {
            named[j].value: move._asdict()
            | {"over": move.over is not None and named[move.over].value}
            for j, move in moves.items()
        },
        "constants": {
            "log_t_ref": problem.log_anchor,
            "t_first": max(block.cap or 0.0 for block in problem.layout),
            "span": coordinates.span,
            "failures": coordinates.failures,
        },
    }
    return Exported([p for p, own in zip(named, is_own, strict=True) if own], facts, data, inits)


def _follows(move: Move, j: int, target: Target, problem: Problem) -> bool:
    """Whether that parameter follows the mean of this predictor."""
    if isinstance(target, tuple):
        return move.varies and target[0] == problem.family.names[j]
    return move.follows_time if target == "aft" else bool(move.hazard_gain)


def _predictor(problem: Problem, named: list[NamedParameter], target: Target) -> dict[str, Any]:
    regression = problem.regression
    assert regression is not None
    columns = regression.columns[target]
    means = regression.coding.means[target] * regression.coding.sds[target]
    coefficients = [
        {
            "name": as_comment(block.name),
            "mean": mean,
            "sd": block.spread,
            "fixed": block.fixed,
            "prior": block.prior_term,
            "stated": f"{block.prior}, times that sd",
        }
        for block, mean in zip(problem.layout[columns], means.tolist(), strict=True)
    ]
    return {
        "name": target
        if isinstance(target, str)
        else named[index_of(problem.family, target[0])].name,
        "formula": as_comment(regression.coding.designs[target].formula.text),
        "coefficients": coefficients,
        "free": [one for one in coefficients if one["fixed"] is None],
    }
