"""One answer for each group of a factor, and the groups' ranks by it in every draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.arrays import Floats, Ints
from stanbath.defaults import B_LIFE_PERCENT, SEED
from stanbath.errors import FitError, check_choice
from stanbath.families import quantities
from stanbath.families.distribution import Of
from stanbath.families.quantities import Quantity
from stanbath.reliability.settings import Setting, settings_from, typical_setting
from stanbath.reliability.user_functions import from_function
from stanbath.reliability.views import View
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.groups import GroupingFactor
from stanbath.specification.likelihood.regression_array import RegressionArray


def factor_named(design: Design, by: str | None) -> GroupingFactor:
    """A nested factor answers to its whole name, such as plant:line, or to its last column."""
    factors = {factor.name: factor for factor in design.groups.factors}
    if not factors:
        raise FitError("This model has no groups. Add a term such as (1 | column) to a formula.")
    if by is None and len(factors) > 1:
        raise ValueError(f"Say which groups are meant, with by= one of {', '.join(factors)}.")
    factors = {factor.columns[-1]: factor for factor in factors.values()} | factors
    check_choice("grouping factor", by := by or next(iter(factors)), factors)
    return factors[by]


def group_settings(
    design: Design, factor: GroupingFactor, at: Mapping[str, Any] | None
) -> list[Setting]:
    """One for each group. A covariate that `at` lacks is at a typical value."""
    if named := [name for name in at or () if name in factor.columns]:
        raise ValueError(f"`at` cannot name {named[0]}, since each of its groups gets a row.")
    if any(np.ndim(value) for value in (at or {}).values()):
        raise ValueError("`at` is one setting, with one value for each covariate.")
    groups = dict(zip(factor.columns, map(list, zip(*factor.keys, strict=True)), strict=True))
    return settings_from(design, {**typical_setting(design), **(at or {}), **groups})


def answer_of(of: Of | None, column: RegressionArray, setting: Setting) -> Quantity:
    if of is None:
        return quantities.b_life(B_LIFE_PERCENT)
    if not callable(of):
        raise TypeError("`of` must be a function of a distribution, as in lambda d: d.sf(100)")
    asked = from_function(of, View.at(column, setting)(column, are_draws=True))
    if len(asked.labels) > 1:
        raise ValueError(f"`of` must give one number for a distribution, not {len(asked.labels)}.")
    return asked


def values_by_group(
    columns: list[RegressionArray], settings: list[Setting], asked: Quantity
) -> Floats:
    """By draw and group."""
    return np.block(
        [[asked.values(View.at(c, one)(c, are_draws=True)) for one in settings] for c in columns]
    )


def intervals(values: Floats | Ints, level: float) -> dict[str, Floats]:
    ends = np.quantile(values, [0.5, *tails(level, "two-sided")], axis=0, method="inverted_cdf")
    return dict(zip(("estimate", "lower", "upper"), ends, strict=True))


def ranked(values: Floats, index: pd.Index, level: float, ascending: bool) -> pd.DataFrame:
    """In the groups' own order. Ties within a draw, as among infinite lives, fall at random."""
    if np.isnan(values).any():
        group = index[np.isnan(values).any(axis=0)][0]
        raise FitError(f"That answer is not a number in some draws of {group}, so it has no rank.")
    chance = np.random.default_rng(SEED).random(values.shape, dtype=np.float32)
    ranks = np.lexsort((chance, values if ascending else -values), axis=1).argsort(axis=1) + 1
    table, of_ranks = pd.DataFrame(intervals(values, level), index), intervals(ranks, level)
    table["rank"] = np.argsort(np.argsort(ranks.mean(axis=0), kind="stable")) + 1
    table["rank_lower"], table["rank_upper"] = of_ranks["lower"], of_ranks["upper"]
    table["probability_first"] = np.mean(ranks == 1, axis=0)
    table.attrs = {"method": "posterior median, equal-tailed interval", "level": level}
    return table


def first_and_last(table: pd.DataFrame, most: int) -> pd.DataFrame:
    if len(table) <= most:
        return table
    return pd.concat([table.head(most - most // 2), table.tail(most // 2)])
