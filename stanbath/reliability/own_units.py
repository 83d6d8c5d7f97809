"""The units of a regression that speak for a setting, or for a group.

A coefficient can stretch the lives of other units to any length. So only the units that were
really at or near a setting show which ages the data cover there.
"""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.lifedata import LifeData, covariates_of, last_seen_of
from stanbath.reliability.extrapolation import Reach, latest_covered
from stanbath.reliability.settings import Setting, numeric_stresses, rows_under
from stanbath.specification.formulas.design import Design
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import with_times

_TESTED = 5  # units with one value of a number, which make it a level of the test
_NEIGHBOURS, _SHARE_OF_NEIGHBOURS = 20, 0.1  # of any other value: at least so many units
_WIDE_GAP = 0.25  # of a covariate's range
_LAST_STRETCHED: WeakKeyDictionary[RegressionArray, dict[float | None, "Stretched"]] = (
    WeakKeyDictionary()
)


def reach_at(typical: RegressionArray, setting: Setting) -> Reach:
    """The ages that each set of the setting's own units covers, once they are stretched to it."""
    design, stretched = typical.regression.design, stretched_to(typical, setting)
    reach = stretched.reach
    for rows in map(np.flatnonzero, _own_rows(design, setting, design.data.count)):
        reach &= Reach.of_rows(*(times[rows] for times in stretched.times))
    return reach


class Stretched:
    """Every unit as it would be if its AFT predictor were this, or as it is."""

    def __init__(self, typical: RegressionArray, log_ratio: float | None) -> None:
        self._data = data = typical.regression.design.data
        self.times = [data.lower, data.upper, data.entry, data.cutoff]
        if log_ratio is not None:
            self.times = typical.regression.equivalent_times(typical.log_params, log_ratio)
        self.reach = Reach.of_rows(*self.times)

    @cached_property
    def data(self) -> LifeData:
        return with_times(self._data, *self.times)


def stretched_to(typical: RegressionArray, setting: Setting) -> Stretched:
    """The groups of a list share one."""
    log_ratio = None  # many units, or changing covariates, have no one time scale
    if setting.weights is None:
        log_ratio = typical.regression.effect(typical.log_params, "aft", setting.coded).item()
    known = _LAST_STRETCHED.get(typical, {})
    known = _LAST_STRETCHED[typical] = {
        log_ratio: known.get(log_ratio) or Stretched(typical, log_ratio)
    }
    return known[log_ratio]


def _own_rows(design: Design, setting: Setting, count: Ints) -> Iterator[Mask]:
    """Those like it in each covariate, and if they are enough, in each crossed set and in all."""
    equal, covariates = {}, covariates_of(design.data)
    for name, column, is_number in _columns(design):
        if name not in setting.values:
            continue
        value = setting.values[name]
        if is_number and not isinstance(value, str):
            equal[name] = column.to_numpy() == value
            yield _nearest(np.abs(column.to_numpy() - value), count, np.ptp(column))
        elif covariates and (rows := covariates.rows_at_level(name, value)).any():
            equal[name] = rows
            yield rows
    cells = [
        np.all([equal[name] for name in names], axis=0)
        for names in _crossed(design)
        if names <= equal.keys()
    ]
    yield from (rows for rows in (*cells, rows_under(design, setting)) if count @ rows >= _TESTED)


def _crossed(design: Design) -> set[frozenset[str]]:
    """The covariates of each interaction, whose every cell has a coefficient of its own."""
    terms = (term for predictor in design.predictors.values() for term in predictor.formula.terms)
    return {frozenset(n for f in term for n in f.columns) for term in terms if len(term) > 1}


def _columns(design: Design) -> Iterator[tuple[str, pd.Series, bool]]:
    """The covariates that a unit keeps all its life, and whether each is taken as a number."""
    covariates, numbers = covariates_of(design.data), numeric_stresses(design)
    kept = [name for name in design.formulas.columns if name not in design.changing]
    for name in kept if covariates else ():
        assert covariates is not None
        yield name, covariates.frame[name], name in numbers


def _nearest(distances: Floats, count: Ints, span: float) -> Mask:
    """A cluster does not borrow units from across a wide gap."""
    if count @ (distances == 0) >= _TESTED:
        return distances == 0
    order = np.argsort(distances)
    needed = min(max(_NEIGHBOURS, _SHARE_OF_NEIGHBOURS * count.sum()), count.sum())
    units = np.cumsum(count[order])
    is_before_gap = np.append(np.diff(distances[order]) > _WIDE_GAP * span, True)
    is_last = (units >= needed) | ((units >= _TESTED) & is_before_gap)
    return distances <= distances[order[is_last.argmax()]]


def latest_ages(design: Design, units: pd.DataFrame) -> Floats:
    """For units with these covariates, the last age that the data cover at each of their levels."""
    data, latest = design.data, np.full(len(units), np.inf)
    columns = {name: (x, is_number) for name, x, is_number in _columns(design) if name in units}
    groupings = [([name], _TESTED if is_number else 1) for name, (_, is_number) in columns.items()]
    groupings += [(list(names), _TESTED) for names in _crossed(design) if names <= columns.keys()]
    table = pd.DataFrame({"age": last_seen_of(data), "count": data.count})
    for names, least in groupings:
        both = [pd.concat([columns[name][0], units[name]], ignore_index=True) for name in names]
        codes = pd.concat(both, axis=1).groupby(names, observed=True).ngroup().to_numpy()
        groups = table.groupby(codes[: len(table)])
        own = pd.Series(latest_covered(groups["age"].min(), groups["age"].max()))
        own = own[groups["count"].sum() >= least]
        latest = np.fmin(latest, own.reindex(codes[len(table) :]).to_numpy())
    return latest
