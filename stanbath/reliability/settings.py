"""Values of the covariates at which a regression is asked for its answers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Mask
from stanbath.data.covariates import checked_covariates
from stanbath.data.levels import has_levels, level_among, level_name
from stanbath.data.lifedata import covariates_of
from stanbath.data.tables import as_entered
from stanbath.errors import DataError, check_choice, unknown_choice
from stanbath.specification.formulas.design import Design, DesignRows
from stanbath.specification.formulas.groups import UNSEEN

_LEVERAGE_ALLOWED = 1.05
_INSTANT = 1e-12


@dataclass(frozen=True, eq=False)
class Setting:
    """`outside` says why the data do not cover it, or is empty.

    With `weights`, it is of several units or of a schedule, which `words` describe and which may be
    repeated after a `cycle`. It `has_own_units` if those of the data with its values show it.
    """

    values: Mapping[str, Any]
    coded: DesignRows
    outside: str
    weights: Floats | None = None
    words: str = ""
    cycle: float | None = None
    has_own_units: bool = True

    def __str__(self) -> str:
        parts = [f"{name} = {level_name(value)}" for name, value in self.values.items()]
        return ", ".join(parts + [self.words] * bool(self.words))

    def averaged_over_its_cycle(self) -> "Setting":
        """With a cycle so short that the unit is always at its mean rate."""
        assert self.cycle and self.coded.timeline
        timeline = replace(self.coded.timeline, starts=self.coded.timeline.starts * _INSTANT)
        return replace(
            self,
            coded=replace(self.coded, timeline=timeline),
            words=self.words.replace("a cycle", "a cycle, on average"),
            cycle=self.cycle * _INSTANT,
        )


def is_several(given: Any, design: Design | None = None) -> bool:
    """With a `design`, it may hold a schedule."""
    if not isinstance(given, Mapping):
        return isinstance(given, pd.DataFrame)
    key = design and schedule_in(design, given)
    return any(np.ndim(value) for name, value in given.items() if name != key)


def schedule_in(design: Design, given: Any) -> str:
    """The name under which a setting has one, if it does. A covariate keeps its name."""
    known = design.formulas.askable_columns
    keys = [
        k
        for k in ("steps", "cycle")
        if isinstance(given, Mapping) and k in given and k not in known
    ]
    if keys[1:]:
        raise ValueError("Give steps or a cycle, and not both.")
    return "".join(keys)


def settings_from(design: Design, given: Any) -> list[Setting]:
    """A mapping holds one setting, or a list for some names. A DataFrame may have other columns."""
    formulas = design.formulas
    allowed = formulas.askable_columns
    if isinstance(given, pd.Series):
        given = given[given.index.intersection(allowed)].to_dict()
    if isinstance(given, pd.DataFrame):
        given = {name: given[name] for name in given if name in allowed}
    if not isinstance(given, Mapping):
        raise TypeError(f"A setting is a mapping or a DataFrame of {allowed}, not {given!r}.")
    for name in given:
        if name in ("start", "schedule") and name not in allowed:
            raise ValueError("Give a schedule as in steps={'start': [0, 50], 'load': [1, 2]}.")
        check_choice("covariate", name, allowed)
    if missing := [name for name in formulas.setting_columns if name not in given]:
        raise ValueError(f"A setting needs a value for {', '.join(missing)} too.")
    size = max((np.size(value) for value in given.values() if np.ndim(value)), default=1)
    if size == 0:
        raise ValueError("There are no settings in that table.")
    try:
        covariates = checked_covariates(
            {k: as_seen(design, k, v, size) for k, v in given.items()}, size
        )
        coded = design.of_settings(covariates)
    except DataError as error:
        cause = str(error).removeprefix("row 1: ") if size == 1 else error
        raise DataError(f"In the setting{'s' * (size > 1)}, {cause}") from None
    rows = covariates.frame.astype(object).to_dict(orient="records") or [{}]
    check_groups(design, covariates.frame, coded)
    leverage = np.broadcast_to(design.leverage(coded), size)
    return [
        Setting(
            row,
            coded.take(slice(i, i + 1)),
            why_outside(design, row, leverage[i]),
        )
        for i, row in enumerate(rows)
    ]


def as_seen(design: Design, name: str, values: Any, size: int) -> Any:
    """The values of a factor, under the names that its levels have in the data."""
    seen, listed = design.values_of(name), np.array(values, dtype=object)
    if listed.ndim > 1 or np.any(pd.isna(listed)):
        return values
    if not has_levels(seen):
        are_floats = all(isinstance(value, float | np.floating) for value in listed.flat)
        return _in_precision_of(seen, values) if are_floats and listed.size else values
    names = [level_among(value, seen.cat.categories) for value in listed.flat]
    are_numbers = not any(isinstance(value, str | bool | np.bool_) for value in listed.flat)
    if are_numbers and names == [*map(level_name, listed.flat)]:
        return values
    return pd.Categorical(names if listed.ndim else names * size)


def as_in_the_data(design: Design, name: str, values: pd.Series) -> Any:
    """The same for a long column."""
    codes, distinct = pd.factorize(values.to_numpy())
    if name not in design.seen.frame or codes.min() < 0:  # a missing value is refused later
        return values
    return as_seen(design, name, distinct, len(distinct))[codes]


def _in_precision_of(seen: pd.Series, values: Any) -> Any:
    """Single precision's 0.2 comes as 0.2 or as 0.200000003, and the data may hold either."""
    given = as_entered(pd.Series(np.atleast_1d(values)))
    with np.errstate(over="ignore"):
        single = given.astype(np.float32)
    short, long = as_entered(pd.Series(single)), single.astype(float)
    other = np.select([given == short, given == long], [long, short], given)
    if np.any(other != given):
        given = np.where(np.isin(other, seen) & ~np.isin(given, seen), other, given)
    return given if np.ndim(values) else given.item()


def one_setting(design: Design, given: Any) -> Setting:
    if is_several(given):
        raise ValueError("This takes one setting, as a mapping with one value for each covariate.")
    return settings_from(design, given)[0]


def check_groups(design: Design, frame: pd.DataFrame, coded: DesignRows) -> None:
    """Refuse a group that the data lack, and a column that names none without the others."""
    factors = design.groups.factors
    for factor in (one for one in factors if one.name in coded.groups):
        for i in np.flatnonzero(coded.groups[factor.name] == UNSEEN)[:1]:
            level = ":".join(level_name(frame[name].iloc[i]) for name in factor.columns)
            known = unknown_choice(factor.name, level, factor.groups[:30])
            raise DataError(f"{known} For a new group, leave {factor.columns[-1]} out.")
    used = {name for one in factors if one.name in coded.groups for name in one.columns}
    for factor in factors:
        given = [name for name in factor.columns if name in frame]
        for name in set(given) - used - set(design.formulas.setting_columns):
            lacking = " and ".join(other for other in factor.columns if other not in given)
            raise DataError(f"{name} names a group only together with {lacking}, so give that too.")


def why_outside(design: Design, values: Mapping[str, Any], leverage: float) -> str:
    for name in (name for name in design.formulas.setting_columns if name in values):
        seen = design.values_of(name)
        is_number = not (has_levels(seen) or isinstance(values[name], str))
        if is_number and not seen.min() <= values[name] <= seen.max():
            return (
                f"{name} = {values[name]:g} is outside the data, which run from {seen.min():g} to "
                f"{seen.max():g}."
            )
    if leverage > _LEVERAGE_ALLOWED:
        return "Each value is within the data, but no unit was near this combination of them."
    return ""


def are_outside(design: Design, units: pd.DataFrame, coded: DesignRows) -> Mask:
    """For many units at once, whether the data do not cover their settings."""
    is_outside = np.zeros(len(units), dtype=bool)
    for name in numeric_stresses(design):
        if name in units and not has_levels(units[name]):
            seen = design.values_of(name)
            is_outside |= ~units[name].between(seen.min(), seen.max()).to_numpy()
    if coded.timeline is None:
        is_outside |= design.leverage(coded) > _LEVERAGE_ALLOWED
    return is_outside


def rows_under(design: Design, setting: Setting) -> Mask:
    """The data's rows that have every value of this setting.

    If covariates change there are none, since a unit that never changed tends to have failed early.
    """
    covariates, size = covariates_of(design.data), len(design.data.count)
    rows = np.full(size, setting.has_own_units and not design.changing)
    for name, value in setting.values.items() if covariates and rows.any() else ():
        assert covariates is not None
        column = covariates.frame[name]
        if has_levels(column) or isinstance(value, str):
            rows &= covariates.rows_at_level(name, value)
        else:
            rows &= np.asarray(column == value)
    return rows


def typical_setting(design: Design) -> dict[str, Any]:
    """Each number at its median among the rows, and each factor at its commonest level."""
    seen = {name: design.values_of(name) for name in design.formulas.setting_columns}
    numbers = numeric_stresses(design)
    return {
        name: values.quantile(0.5, "lower") if name in numbers else values.mode().iloc[0]
        for name, values in seen.items()
    }


def numeric_stresses(design: Design) -> list[str]:
    seen = design.seen.frame
    factors = {
        name for predictor in design.predictors.values() for name in predictor.factor_columns
    }
    return [
        n for n in design.formulas.setting_columns if not has_levels(seen[n]) and n not in factors
    ]
