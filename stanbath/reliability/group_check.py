"""Each group's own failures against the model's curve for it.

On the scale of the fitted cumulative hazard, a right model gives every unit a hazard of 1, whatever
its covariates. A group's Kaplan-Meier curve on that scale then falls as e^-H. So in each band of
ages, the failures should match the cumulative hazard that the units at risk gained there.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.case_weights import effective_counts
from stanbath.data.lifedata import LifeData, last_seen_of
from stanbath.optimize.record import Run
from stanbath.reliability.residuals import cumulative_hazards
from stanbath.reliability.views import regression_columns
from stanbath.specification.formulas.groups import GroupingFactor
from stanbath.specification.likelihood.regression_array import RegressionArray

R = TypeVar("R", bound=Run)
_MOST_BANDS, _FAILURES_IN_A_BAND = 6, 5
_FALSE_ALARMS = 0.01  # the chance that a right model is said to miss any group
# In large data any model is significantly wrong, so a curve must also be off by this factor.
_WORTH_SAYING, _SURE_DEVIANCE = 1.5, 9.0
_PLACES_IN_AN_INTERVAL = 16
_CELLS, _DRAWS = 1_000_000, (4, 50)
_MOST_NAMED = 5
_LARGEST_CUMHAZ = 700.0


class _Lives(NamedTuple):
    """Units from `start` to `end` in cumulative hazard, each standing for a row of the data."""

    start: Floats
    end: Floats
    weight: Floats
    has_failed: Mask
    row: Ints

    def take(self, own: Ints) -> "_Lives":
        start, end, weight, has_failed, row = self
        return _Lives(start[own], end[own], weight[own], has_failed[own], row[own])


def group_checks(
    columns: Sequence[RegressionArray], factors: Sequence[GroupingFactor]
) -> list[pd.DataFrame]:
    from scipy.special import chdtrc

    design = columns[0].regression.design
    data, tables = design.data, []
    lives, ages = _lives(_thinned(columns, len(data.count)), data), last_seen_of(data)
    for factor in factors:
        of_row = design.of_data(data).groups[factor.name]
        order = np.argsort(of_row[lives.row], kind="stable")
        members = np.split(order, np.cumsum(np.bincount(of_row[lives.row]))[:-1])
        rows = [_checked(lives.take(own), ages) for own in members]
        table = pd.DataFrame(rows, index=pd.Index(factor.groups, name=factor.name))
        table.insert(0, "units", np.bincount(of_row, data.count).astype(int))
        table.insert(3, "p_value", chdtrc(table.pop("bands"), table.pop("deviance")))
        table["missed"] = table.pop("is_far_off") & is_significant(table)
        tables.append(table)
    return tables


def is_significant(table: pd.DataFrame) -> pd.Series:
    """For each group, allowing for their number."""
    return table["p_value"] < _FALSE_ALARMS / len(table)


def _thinned(columns: Sequence[RegressionArray], rows: int) -> list[RegressionArray]:
    total = sum(column.shape[0] for column in columns)
    step = max(total // int(np.clip(_CELLS // rows, *_DRAWS)), 1)
    largest = max(column.shape[0] for column in columns)
    kept = (column for column in columns if column.shape[0] >= min(step, largest))
    return [column.with_params(column.log_params[::step]) for column in kept]


def _lives(columns: list[RegressionArray], data: LifeData) -> _Lives:
    """A failure in an interval is spread over it as the model would have it."""
    upper = np.where(data.is_exact | data.is_right, 0, data.upper)
    entry, lower, upper, cutoff = (
        np.minimum(cumulative_hazards(columns, data, times), _LARGEST_CUMHAZ)
        for times in (data.entry, data.lower, upper, data.cutoff)
    )
    lower, is_spread = np.maximum(lower, entry), ~(data.is_exact | data.is_right)
    places = np.where(is_spread, _PLACES_IN_AN_INTERVAL, 1)
    row = np.repeat(np.arange(len(places)), places)
    share = (np.arange(len(row)) - (np.cumsum(places) - places)[row] + 0.5) / places[row]
    width = np.maximum(upper - lower, 0)[row]
    start, end = entry[row], lower[row] - np.log1p(share * np.expm1(-width))
    if data.is_right_truncated:  # then the hazard is that of the units which fail by their cutoff
        start, end = (
            x - np.log(1e-12 - np.expm1(np.minimum(x - cutoff[row], 0))) for x in (start, end)
        )
    weights = effective_counts(data)
    return _Lives(start, end, (weights / places)[row], ~data.is_right[row], row)


def _checked(lives: _Lives, ages: Floats) -> dict[str, float]:
    """The bands hold about equal shares of the failures, observed and expected together."""
    failed = lives.weight * lives.has_failed
    points, place = np.unique(np.concatenate([lives.start, lives.end]), return_inverse=True)
    at_risk = np.cumsum(np.bincount(place, np.concatenate([lives.weight, -lives.weight])))
    expected = np.append(0, np.cumsum(np.maximum(at_risk[:-1], 0) * np.diff(points)))
    observed = np.cumsum(np.bincount(place[len(failed) :], failed, len(points)))
    both = observed + expected
    count = int(np.clip(both[-1] // (2 * _FAILURES_IN_A_BAND), 1, _MOST_BANDS))
    inner = np.searchsorted(both, both[-1] * np.arange(1, count) / count)
    ends = np.unique(np.append(inner, len(points) - 1))
    up_to = np.array([observed[ends], expected[ends]])
    # The curves part over the ages before an edge of a band, or over those after it.
    seen, wanted = np.hstack([up_to, up_to[:, -1:] - up_to[:, :-1]])
    deviance = _deviance(seen, wanted)
    is_far_off = np.maximum(seen, wanted) > _WORTH_SAYING * np.minimum(seen, wanted)
    is_far_off &= (deviance > _SURE_DEVIANCE) & (np.maximum(seen, wanted) >= _FAILURES_IN_A_BAND)
    worst = int(np.lexsort([deviance, is_far_off])[-1])
    is_before = place[len(failed) :] <= ends[worst % len(ends)]
    edge = ages[lives.row[is_before]].max(initial=0)
    first, last = (0, edge) if worst < len(ends) else (edge, ages[lives.row].max())
    return {
        "failures": round(observed[-1]),
        "expected": expected[-1],
        "worst_from": first,
        "worst_to": last,
        "worst_failures": seen[worst],
        "worst_expected": wanted[worst],
        "bands": len(ends),
        "deviance": _deviance(*np.diff(up_to, prepend=0)).sum(),
        "is_far_off": is_far_off.any(),
    }


def _deviance(seen: Floats, wanted: Floats) -> Floats:
    """That of Poisson counts."""
    log_ratio = np.log(np.maximum(seen, 1e-9) / np.maximum(wanted, 1e-9))
    return 2 * np.maximum(seen * log_ratio - (seen - wanted), 0)


def missed_groups(columns: Sequence[RegressionArray]) -> list[str]:
    """A warning for each factor of which the model misses some groups."""
    if (
        not columns
        or columns[0].fault
        or not (factors := columns[0].regression.design.groups.factors)
    ):
        return []
    return [in_words(table) for table in group_checks(columns, factors) if table["missed"].any()]


def with_group_check(run: R) -> R:
    columns = regression_columns([run.distributions.as_column()])
    return replace(run, warnings=(*run.warnings, *missed_groups(columns))) if columns else run


def in_words(table: pd.DataFrame) -> str:
    missed = table[table["missed"]]
    missed = missed.take(np.lexsort([-missed["failures"], missed["p_value"]]))
    names, worst = list(missed.index[:_MOST_NAMED]), missed.iloc[0]
    more = f" and {len(missed) - len(names)} more" * (len(missed) > len(names))
    return (
        f"The model is a poor fit to the Kaplan-Meier curve of {len(missed)} of the {len(table)} "
        f"groups of {table.index.name}: {', '.join(names)}{more}. For example, {names[0]} had "
        f"{worst['worst_failures']:,.0f} failures between the ages of {worst['worst_from']:g} and "
        f"{worst['worst_to']:g}, where the model expects {worst['worst_expected']:,.0f}. Do not "
        "trust the answers for these groups. Let the shape vary by group too, or try a more "
        "flexible family. `check_groups` has every group's figures."
    )
