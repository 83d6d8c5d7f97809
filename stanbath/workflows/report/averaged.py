"""What a report reads from an average, beyond its answers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.families import quantities
from stanbath.families.answers import turns
from stanbath.families.answers.hazard_shape import observed_range
from stanbath.families.spline import SPLINE
from stanbath.reliability.pooled import PooledInference
from stanbath.reliability.weak_units import weak_units
from stanbath.results.average import Average, PooledAnswers, run_of
from stanbath.results.shape_answers import HazardShape
from stanbath.specification.statement import family_in

B10, MEDIAN, MEAN = "B10 life", "Median life", "Mean life"
_LEAST_DRAWS = 100  # for a candidate's own answers to be shown
_ENDS = {"estimate": 0.5, "lower": 0.025, "upper": 0.975}


@dataclass(frozen=True, eq=False)
class WeakUnits:
    """`probability` is among the candidates with a formula, since the spline has no parts."""

    probability: float
    share: pd.Series
    median_life: pd.Series


@dataclass(frozen=True, eq=False)
class Candidates:
    """`own_answers` has the likeliest shape and the median lives of each that has some weight.

    `spline` has the shape, and the ages of the turns, that the spline alone gives.
    """

    average: Average
    own_answers: pd.DataFrame
    spline: tuple[HazardShape, pd.Series] | None
    weak: WeakUnits | None


def examine(average: Average) -> Candidates:
    run, data = run_of(average), average.data
    pooled, rows = run.pooled(), {}
    for label, column in pooled.items():
        if column.shape[0] >= _LEAST_DRAWS:
            some = column.with_params(column.log_params[: 4 * _LEAST_DRAWS])
            shape = pd.Series(turns.shapes(some, observed_range(data))).mode()[0]
            lives = np.quantile(
                quantities.quantile([0.1, 0.5]).values(some), 0.5, 0, method="lower"
            )
            rows[label] = shape, *lives
    spline = spline_alone(average)
    of_spline = (spline.hazard_shape(), spline.turning_points()["estimate"]) if spline else None
    own_answers = pd.DataFrame.from_dict(rows, orient="index", columns=["shape", B10, MEDIAN])
    formulas = PooledInference(data, [c for c in pooled.values() if c.family is not SPLINE])
    return Candidates(average, own_answers, of_spline, _weak_units(formulas))


def spline_alone(average: Average) -> PooledAnswers | None:
    for one in run_of(average).candidates.values():
        if family_in(one.model) is SPLINE and one.draws is not None:
            own = one.draws.with_params(one.draws.log_params[one.count :])
            return PooledAnswers(PooledInference(average.data, [own.as_column()]))
    return None


def _weak_units(formulas: PooledInference) -> WeakUnits | None:
    if formulas.size < _LEAST_DRAWS:
        return None
    found = formulas.each(lambda column: weak_units(column, formulas.data.time_range[1]))
    weak = found[~np.isnan(found[:, 0])]
    if len(weak) == 0:
        return None
    share, life = (pd.Series(np.quantile(x, list(_ENDS.values())), list(_ENDS)) for x in weak.T)
    return WeakUnits(len(weak) / len(found), share, life)
