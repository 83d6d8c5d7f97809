"""A regression's covariates as numbers, for its own data and for any other settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from stanbath.arrays import Floats, Ints, Mask, sorting_order
from stanbath.data.covariates import Covariates
from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of, last_seen_of
from stanbath.errors import DataError
from stanbath.specification.formulas.estimability import check_rank
from stanbath.specification.formulas.formulas import Formulas, Target
from stanbath.specification.formulas.groups import Groups
from stanbath.specification.formulas.schedule import step_at


@dataclass(frozen=True, eq=False)
class DesignRows:
    """A matrix for each predictor, with each column divided by its sd in the fitted data.

    Under step stress, `starts` has the time at which each of a row's steps begins, and the matrix
    of "aft" has an axis for the steps after that for the rows. `groups` numbers each row's group,
    by factor; one that it lacks stands for a new group. `slopes` has the column of each of the
    groups' effects that is a slope, by its number, and not divided. `effects` may hold the
    predictors themselves, in place of their matrices.
    """

    matrices: Mapping[Target, Floats]
    starts: Floats | None = None
    groups: Mapping[str, Ints] = field(default_factory=dict)
    slopes: Mapping[int, Floats] = field(default_factory=dict)
    effects: Mapping[Target, Floats] = field(default_factory=dict)

    def take(self, rows: Ints | Mask | slice) -> DesignRows:
        starts = None if self.starts is None else self.starts[rows]
        matrices, groups, slopes, effects = (
            {key: x[rows] for key, x in own.items()}
            for own in list[Mapping[Any, Any]](
                (self.matrices, self.groups, self.slopes, self.effects)
            )
        )
        return DesignRows(matrices, starts, groups, slopes, effects)

    @property
    def group(self) -> Ints:
        """Each row's, under a lone random intercept."""
        [numbers] = self.groups.values()
        return numbers

    def distinct(self, size: int, *, by_group: bool = False) -> tuple[DesignRows, Ints]:
        """The distinct settings among these `size` rows, and which each row has."""
        of_groups = [*self.groups.values(), *self.slopes.values()] * by_group
        parts = [x.reshape(size, -1) for x in (*self.matrices.values(), *of_groups)]
        parts += [np.zeros((size, 1)) if self.starts is None else self.starts]
        table: Floats = np.hstack(parts, dtype=float)
        order = sorting_order(table[:, 0], list(table.T[1:]))
        is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
        which = np.empty(size, dtype=np.int64)
        which[order] = np.cumsum(is_new) - 1
        return self.take(order[is_new]), which


class Design:
    """A model's `predictors` on its data, whatever the family.

    `seen` has the settings that units were under, and `groups` the effects of any groups. A design
    that is `like` another has its columns, and these data need not tell them all apart.
    """

    def __init__(self, formulas: Formulas, data: LifeData, like: Design | None = None) -> None:
        from stanbath.specification.formulas.predictor import Predictor  # formulaic is slow to load

        self.formulas, self.data = formulas, data
        self._earlier: list[Design] = [like, *like._earlier] if like else []
        own = self._covariates(data)
        self.seen, count = own, data.count
        if formulas.schedule:
            starts, every = formulas.schedule.of_units(own)
            last = last_seen_of(data)
            reached = np.flatnonzero((starts < last[:, None]).T)
            self.seen, count = every.take(reached), count[reached % len(count)]
        self.predictors: dict[Target, Predictor] = {
            target: like.predictors[target].on(self.seen)
            if like
            else Predictor(target, formula, self.seen, count)
            for target, formula in formulas.by_target.items()
        }
        for predictor in self.predictors.values():
            check_rank(predictor.triangle, predictor.names)
        like_groups = like.groups if like else None
        self.groups: Groups = Groups(formulas.group_terms, own, data.count, like_groups)
        self._own = self.of_units(own)
        self._last_asked = data, self._own

    @property
    def warnings(self) -> list[str]:
        """Doubts that the formulas mean, on these data, what was intended."""
        return [*dict.fromkeys(text for one in self.predictors.values() for text in one.warnings)]

    def values_of(self, name: str) -> pd.Series:
        """Those on which the fit rests, with any of an earlier fit whose posterior is the prior."""
        own = self.seen.frame[name]
        if not self._earlier or name not in self.formulas.setting_columns:
            return own
        every = [one.seen.frame[name] for one in (*self._earlier[::-1], self)]
        every = [column for column in every if has_levels(column) == has_levels(own)]
        return pd.Series(union_categoricals(every)) if has_levels(own) else pd.concat(every)

    def _covariates(self, data: LifeData) -> Covariates:
        given, size = covariates_of(data), len(data.count)
        if given is None and self.formulas.columns:
            raise DataError(
                f"The model ({self.formulas}) needs covariates, but the data have none. Give "
                f"covariates={self.formulas.columns} when you read them."
            )
        return given or Covariates(pd.DataFrame(index=range(size)), np.arange(1, size + 1))

    def of_data(self, data: LifeData) -> DesignRows:
        if data is self.data:
            return self._own
        last = self._last_asked  # a likelihood asks many times over
        if last[0] is not data:
            last = self._last_asked = data, self.of_units(self._covariates(data))
        return last[1]

    def of_units(self, covariates: Covariates) -> DesignRows:
        schedule, starts = self.formulas.schedule, None
        matrices = {
            t: self._matrix(t, covariates) for t in self.predictors if t != "aft" or not schedule
        }
        if schedule:
            starts, every = schedule.of_units(covariates)
            by_step = self._matrix("aft", every).reshape(starts.shape[1], len(starts), -1)
            matrices = {"aft": by_step.swapaxes(0, 1)} | matrices
        return DesignRows(matrices, starts, *self.groups.coded(covariates))

    def of_settings(self, settings: Covariates) -> DesignRows:
        """For units that are held at these settings all their lives."""
        matrices = {target: self._matrix(target, settings) for target in self.predictors}
        return DesignRows(matrices, None, *self.groups.coded(settings))

    def _matrix(self, target: Target, covariates: Covariates) -> Floats:
        predictor = self.predictors[target]
        matrix = predictor.matrix if covariates is self.seen else predictor.at(covariates)
        return matrix / predictor.sd

    @property
    def at_mean(self) -> DesignRows:
        """One row, with the mean of each column."""
        return DesignRows({target: one.mean[None] for target, one in self.predictors.items()})

    def at_the_end(self, target: Target) -> Floats:
        """The centred columns of each row, under the step in which it was last seen."""
        data, coded = self.data, self._own
        matrix = coded.matrices[target]
        if matrix.ndim == 3 and coded.starts is not None:
            last = step_at(coded.starts, last_seen_of(data))
            matrix = matrix[np.arange(len(matrix)), last]
        return matrix - self.predictors[target].mean

    @cached_property
    def settings(self) -> tuple[DesignRows, Ints]:
        """The distinct settings among the rows, and which each row has."""
        return self._own.distinct(len(self.data.count))

    @cached_property
    def cells(self) -> tuple[DesignRows, Ints]:
        """The same, with the groups told apart too. The units of a cell have one distribution."""
        return self._own.distinct(len(self.data.count), by_group=True)

    @cached_property
    def leverage_within_kind(self) -> Floats:
        """Each row's among those censored alike, without correlations. A rare level's is high."""
        data, leverage = self.data, np.ones(len(self.data.count))
        kinds = data.is_exact, data.is_right, data.is_left, data.is_interval
        for rows in (np.flatnonzero(kind) for kind in kinds if kind.any()):
            total = np.ones(len(rows))
            for column in (x for matrix in self._own.matrices.values() for x in matrix.T):
                squares = column[rows]
                squares -= squares.mean()
                squares *= squares
                total += squares / max(squares.mean(), 1e-12)
            leverage[rows] = total
        return leverage

    def leverage(self, coded: DesignRows) -> Floats:
        """For each row, its distance from the mean covariates over the largest among the data."""
        ratios = [
            np.sqrt(self._squared_distances(target, matrix) / self._farthest[target])
            for target, matrix in coded.matrices.items()
        ]
        return np.max(ratios, axis=0) if ratios else np.zeros(1)

    def _squared_distances(self, target: Target, matrix: Floats) -> Floats:
        predictor = self.predictors[target]
        return (((matrix - predictor.mean) @ np.linalg.inv(predictor.triangle)) ** 2).sum(axis=1)

    @cached_property
    def _farthest(self) -> dict[Target, float]:
        """The largest of those among the data, with any of an earlier fit."""
        return {
            target: max(
                self._squared_distances(target, one.predictors[target].matrix / own.sd).max()
                for one in (self, *self._earlier)
            )
            for target, own in self.predictors.items()
        }
