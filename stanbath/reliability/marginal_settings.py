"""Settings that are more than one row of covariates: a population, a schedule, or both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.covariates import Covariates, checked_covariates
from stanbath.data.lifedata import covariates_of
from stanbath.data.tables import as_frame
from stanbath.errors import DataError, FitError, check_choice
from stanbath.reliability.settings import (
    Setting,
    are_outside,
    as_in_the_data,
    as_seen,
    check_groups,
    is_several,
    one_setting,
    schedule_in,
    why_outside,
)
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.formulas import columns_to_read
from stanbath.specification.formulas.schedule import Schedule

_SHARE_OUTSIDE = 0.1  # of a population, which flags its answers


def any_setting(design: Design, given: Any) -> Setting:
    """That of one unit, which may follow a schedule."""
    if not schedule_in(design, given):
        return one_setting(design, given)
    return _setting(design, given, pd.DataFrame(index=[0]), np.ones(1), "")


def marginal_setting(design: Design, given: Any, over: Any, has_effects: bool) -> Setting:
    """Only draws `has_effects`, and so can keep each fitted unit in its own group."""
    formulas = design.formulas
    if over is not None:
        table = as_frame(over, "over must be a table with a row of covariates for each unit")
        if len(table) == 0:
            raise ValueError("There are no units in over.")
        own = table[[name for name in table if name in formulas.askable_columns]]
        counts = _counts_in(table, own)
        words = f"averaged over the {counts.sum():,.7g} given unit{'s' * bool(counts.sum() != 1)}"
        found = _setting(design, given, own, counts, words)
        if not has_effects and any(np.ptp(numbers) for numbers in found.coded.groups.values()):
            raise FitError(
                "A mean over several known groups needs their effects, from `sample`. For new "
                f"groups, leave {formulas.group_columns[0]} out of over."
            )
        return found
    covariates, weights = covariates_of(design.data), design.data.count * design.data.weight
    frame = covariates.frame if covariates else pd.DataFrame(index=range(len(weights)))
    kept = formulas.askable_columns if has_effects else formulas.setting_columns
    kept = [name for name in kept if name in frame and name not in design.changing]
    found = _setting(design, given, frame[kept], weights, "averaged over the fitted units")
    return replace(found, has_own_units=found.coded.timeline is None)


def _counts_in(table: pd.DataFrame, covariates: pd.DataFrame) -> Floats:
    unused = [name for name in table if name not in covariates]
    if "weight" in unused:
        raise DataError(
            "In over, the column weight may hold case weights or a measurement. If it says how "
            "many units each row stands for, call it count. Otherwise leave it out."
        )
    if "count" not in unused:
        return np.ones(len(table))
    counts = pd.to_numeric(table["count"], errors="coerce").to_numpy(float)
    for row in np.flatnonzero(~(np.isfinite(counts) & (counts >= 0))):
        raise DataError(f"In over, row {row + 1}: the count must be a number of 0 or more.")
    if not counts.any():
        raise DataError("There are no units in over, since every count is 0.")
    return counts


def _setting(
    design: Design, given: Any, units: pd.DataFrame, weights: Floats, words: str
) -> Setting:
    if not isinstance(given, Mapping) or is_several(given, design):
        raise ValueError(
            "A marginal answer or a schedule takes one setting, as a mapping with one value for "
            "each covariate. For several, ask for each in turn."
        )
    key = schedule_in(design, given)
    values = {name: value for name, value in given.items() if name != key}
    for name in values:
        check_choice("covariate", name, design.formulas.askable_columns)
    schedule = _schedule(design, key, given[key], values) if key else None
    named = [*values, *units, *(schedule.stresses if schedule else ())]
    for name in (name for name in design.formulas.setting_columns if name not in named):
        raise ValueError(_why_needed(design, name, words))
    try:
        stated = checked_covariates({k: as_seen(design, k, v, 1) for k, v in values.items()}, 1)
    except DataError as error:
        raise DataError(f"In the setting, {str(error).removeprefix('row 1: ')}") from None
    try:
        covariates = _with_values(design, units, stated)
        covariates = schedule.of_units(covariates) if schedule else covariates
        coded = design.of_settings(covariates)
    except DataError as error:
        place = "over" if "given" in words else "the setting"
        cause = error if "given" in words else str(error).partition(": ")[2] or error
        raise DataError(f"In {place}, {cause}") from None
    check_groups(design, covariates.frame, coded)
    values = (stated.frame.astype(object).to_dict(orient="records") or [{}])[0]
    is_outside = are_outside(
        design, (covariates.by_period or covariates).frame, coded.by_period or coded
    )
    if coded.timeline:
        is_outside = np.logical_or.reduceat(is_outside, coded.timeline.firsts[:-1])
    share = weights @ is_outside / weights.sum()
    outside = why_outside(design, values, 0) or bool(share > _SHARE_OUTSIDE) * (
        f"The covariates of {share:.0%} of these units are outside the data."
        if words
        else "The covariates in some steps are outside the data."
    )
    if schedule:
        changing = (
            f"{' and '.join(schedule.stresses)} in {'a cycle' if key == 'cycle' else 'steps'}"
        )
        words = changing + f", {words}" * bool(words)
    cycle = schedule.length if schedule and key == "cycle" else None
    return Setting(values, coded, outside, weights, words, cycle, has_own_units=False)


def _with_values(design: Design, units: pd.DataFrame, stated: Covariates) -> Covariates:
    columns = {k: as_in_the_data(design, k, x) for k, x in units.items() if k not in stated.frame}
    every = np.zeros(len(units), dtype=int)
    return checked_covariates(columns | dict(stated.take(every).frame.items()), len(units))


def _why_needed(design: Design, name: str, words: str) -> str:
    if "given" in words:
        return f"The model needs {name}, so give it a value, or a column in over."
    if words:
        return (
            f"{name} changes during the lives in the data, and is not known after a unit has "
            "failed. So give it a value, or a schedule in steps."
        )
    return f"A setting needs a value for {name} too, or a column in its schedule."


def _schedule(design: Design, key: str, table: Any, values: Mapping[str, Any]) -> Schedule:
    from stanbath.data.reading.steps import read_steps  # the reader is slow to load

    formulas = design.formulas
    wanted = columns_to_read([formulas.without_steps()])
    steps, ends, unit, is_converted = read_steps(table, wanted, key)
    frame = steps.frame.assign(
        **{
            k: as_in_the_data(design, k, x)
            for k, x in steps.frame.items()
            if k in formulas.setting_columns
        }
    )
    schedule = Schedule(replace(steps, frame=frame), ends, unit, is_converted)
    schedule.check_unit(design.data)
    if schedule.has_profiles:
        raise ValueError(f"Here {key} takes one profile. Ask for each in turn.")
    for name in schedule.stresses:
        if name in values or name in formulas.group_columns:
            reason = "has a value too" if name in values else "names a group, which cannot change"
            raise ValueError(f"{name} is in {key}, but it {reason}.")
    if key == "cycle" and schedule.length == np.inf:
        raise ValueError("A cycle needs a length, so give the end or the duration of every step.")
    if key == "cycle" and any(isinstance(t, tuple) for t in formulas.targets_of(schedule.stresses)):
        raise ValueError("Only covariates of aft and ph can follow a cycle. Give steps instead.")
    return schedule
