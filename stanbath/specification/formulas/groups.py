"""A multilevel model's grouping factors on its data, and the effects that each group has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stanbath import limits
from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates
from stanbath.data.levels import as_levels
from stanbath.errors import DataError, FitError, unknown_choice
from stanbath.specification.formulas.formulas import GroupTerm, Target, role_of

if TYPE_CHECKING:
    from stanbath.specification.formulas.predictor import Predictor

UNSEEN = -1  # the number of a group that the data lack


class GroupingFactor:
    """Its groups are the combinations of these columns' levels that the data have, in order."""

    def __init__(self, columns: tuple[str, ...], covariates: Covariates) -> None:
        self.columns, self.name = columns, ":".join(columns)
        for name in (name for name in columns if name not in covariates.frame):
            raise DataError(unknown_choice("covariate", name, list(covariates.frame)))
        keys = self._keys_of(covariates.frame).unique()
        self.keys = keys.take(np.lexsort(keys.codes[::-1]))  # in the order of the levels
        self.groups = tuple(":".join(key) for key in self.keys)
        if len(set(self.groups)) < len(self.groups):  # a level has a colon of its own
            self.groups = tuple(":".join(map(repr, key)) for key in self.keys)
        if len(self.groups) > limits.GROUPS:
            raise DataError(
                f"(1 | {self.name}) has {len(self.groups):,} groups, and the limit is "
                f"{limits.GROUPS:,}."
            )

    def _keys_of(self, frame: pd.DataFrame) -> pd.MultiIndex:
        levels = [as_levels(frame[name]) for name in self.columns]
        return pd.MultiIndex([one.categories for one in levels], [one.codes for one in levels])

    def contains(self, other: "GroupingFactor") -> bool:
        """Whether the formula nests the other's groups in these."""
        return set(self.columns) < set(other.columns)

    def numbers_in(self, frame: pd.DataFrame) -> Ints:
        """The group of each row."""
        return self.keys.get_indexer(self._keys_of(frame))


@dataclass(frozen=True, eq=False)
class Effect:
    """What each group of `factor` adds to `target`: an intercept, or a slope on one column.

    That is the column `place` of `slopes`. `name` is as in sd(name), and `label` as in cor(label).
    """

    target: Target
    factor: GroupingFactor
    label: str
    slopes: "Predictor | None" = None
    place: int = 0

    @property
    def name(self) -> str:
        return self.factor.name if self.label == "1" else self.term

    @property
    def term(self) -> str:
        return f"{self.label} | {self.factor.name}"

    @property
    def column(self) -> str:
        """The name of its slope's column, or nothing for an intercept."""
        return self.slopes.names[self.place] if self.slopes else ""

    @property
    def spread(self) -> float:
        return float(self.slopes.sd[self.place]) if self.slopes else 1.0


class Groups:
    """`correlated` has the places among `effects` of each set that shares a correlation matrix.

    Groups that are `like` those of other data have the same effects, which those data have checked.
    """

    def __init__(
        self,
        terms: Sequence[GroupTerm],
        covariates: Covariates,
        count: Floats | Ints,
        like: "Groups | None" = None,
    ) -> None:
        distinct = dict.fromkeys(term.columns for term in terms)
        factors = {columns: GroupingFactor(columns, covariates) for columns in distinct}
        self.factors = list(factors.values())
        self.effects: list[Effect] = []
        self.correlated: list[range] = []
        if like and terms:
            self.effects = [replace(e, factor=factors[e.factor.columns]) for e in like.effects]
            self.correlated = like.correlated
            return
        for factor in (factor for factor in self.factors if len(factor.groups) < 2):
            raise FitError(
                f"(1 | {factor.name}) needs two groups or more, and every unit is in one, "
                f"{factor.groups[0]}."
            )
        for term in terms:
            has_aft = any(one.target == "aft" and one.columns == term.columns for one in terms)
            is_second = isinstance(term.target, tuple) or (term.target == "ph" and has_aft)
            first = len(self.effects)
            self.effects += _effects_of(term, factors[term.columns], is_second, covariates, count)
            if term.is_correlated and len(self.effects) - first > 1:
                self.correlated.append(range(first, len(self.effects)))
            if len(self.effects) > limits.GROUP_EFFECTS:
                raise DataError(
                    f"With {term.text}, a group has {len(self.effects)} effects, and the limit is "
                    f"{limits.GROUP_EFFECTS}."
                )
        self._check(*self.coded(covariates))

    def __bool__(self) -> bool:
        return bool(self.effects)

    def coded(self, covariates: Covariates) -> tuple[dict[str, Ints], dict[int, Floats]]:
        """Each row's group, by the factors whose columns it has, and the slopes' columns."""
        frame = covariates.frame
        known = [one for one in self.factors if all(name in frame for name in one.columns)]
        matrices = {one: one.at(covariates) for one in {e.slopes for e in self.effects} if one}
        slopes = {k: matrices[e.slopes][:, e.place] for k, e in enumerate(self.effects) if e.slopes}
        return {one.name: one.numbers_in(frame) for one in known}, slopes

    def _check(self, numbers: Mapping[str, Ints], slopes: Mapping[int, Floats]) -> None:
        for k, column in slopes.items():
            effect = self.effects[k]
            by_group = pd.Series(column).groupby(numbers[effect.factor.name])
            if (by_group.max() - by_group.min()).max() <= 1e-9 * effect.spread:
                raise FitError(
                    f"{effect.column} is constant within every {effect.factor.name}, so no group "
                    f"can have a slope of its own. Give it one coefficient for all, outside the "
                    f"brackets, as in {effect.column} + (1 | {effect.factor.name})."
                )
        for first, second in combinations(self.effects, 2):
            if (first.target, first.column) != (second.target, second.column):
                continue
            if first.factor is second.factor:
                raise FitError(
                    f"({first.term}) is in the formula twice. A group term has an intercept unless "
                    "it starts with 0 +."
                )
            a, b = (numbers[effect.factor.name] for effect in (first, second))
            if a.max() == b.max() == len(np.unique(a * (b.max() + 1) + b)) - 1:
                raise FitError(
                    f"{first.factor.name} and {second.factor.name} divide the units into the same "
                    f"groups, so sd({first.name}) and sd({second.name}) cannot be told apart. "
                    "Keep one of them."
                )


def _effects_of(
    term: GroupTerm,
    factor: GroupingFactor,
    is_second: bool,
    covariates: Covariates,
    count: Floats | Ints,
) -> Iterator[Effect]:
    """Their labels follow the names of the coefficients."""
    from stanbath.specification.formulas.predictor import Predictor  # formulaic is slow to load

    role = role_of(term.target)
    if term.has_intercept:
        yield Effect(term.target, factor, role if is_second else "1")
    if term.slopes is not None:
        slopes = Predictor(term.target, term.slopes, covariates, count, term.has_intercept)
        for place, name in enumerate(slopes.names):
            label = f"{role}({name})" if is_second else name
            yield Effect(term.target, factor, label, slopes, place)
