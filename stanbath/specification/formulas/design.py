"""A regression's covariates as numbers, for its own data and for any other settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from stanbath.arrays import Floats, Ints, Rows
from stanbath.cores import one_blas_thread
from stanbath.data.case_weights import weights_of
from stanbath.data.covariates import Covariates
from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of, gaps_of, given_rows_of, last_seen_of
from stanbath.data.listing import unit_named
from stanbath.data.timeline import Timeline, distinct_rows, gaps_in
from stanbath.errors import DataError
from stanbath.specification.formulas.columns import LongMatrices, blocks_of
from stanbath.specification.formulas.estimability import check_rank
from stanbath.specification.formulas.formulas import Formulas, Target
from stanbath.specification.formulas.groups import Groups

_MOST_CELLS_KEPT = 1 << 22  # as one matrix


@dataclass(frozen=True, eq=False)
class DesignRows:
    """A matrix for each predictor, with each column divided by its sd in the fitted data.

    `groups` numbers each row's group, by factor; one that it lacks stands for a new group. `slopes`
    has the column of each of the groups' effects that is a slope, by its number, and not divided.
    If the predictors in `changing` change during a life, `by_period` has a row for each period of
    the `timeline`, and the rest are for each row's last.
    """

    matrices: Mapping[Target, Floats]
    groups: Mapping[str, Ints] = field(default_factory=dict)
    slopes: Mapping[int, Floats] = field(default_factory=dict)
    timeline: Timeline | None = None
    by_period: DesignRows | None = None
    changing: frozenset[Target] = frozenset()

    def as_periods(self, timeline: Timeline, changing: frozenset[Target]) -> DesignRows:
        """The rows whose periods these are."""
        lasts = self.take(timeline.lasts)
        return replace(lasts, timeline=timeline, by_period=self, changing=changing)

    def take(self, rows: Rows) -> DesignRows:
        if isinstance(rows, slice) and rows == slice(None):
            return self
        if self.timeline is not None and self.by_period is not None:
            timeline, periods = self.timeline.take(rows)
            return self.by_period.take(periods).as_periods(timeline, self.changing)
        matrices = self.matrices
        return DesignRows(
            matrices.take(rows) if isinstance(matrices, LongMatrices) else _taken(matrices, rows),
            _taken(self.groups, rows),
            _taken(self.slopes, rows),
        )

    @property
    def hazard_changes(self) -> Timeline | None:
        """When the hazard may change otherwise than by the rate of ageing."""
        return self.timeline if self.changing - {"aft"} else None

    @property
    def group(self) -> Ints:
        """Each row's, under a lone random intercept."""
        [numbers] = self.groups.values()
        return numbers

    def distinct(self, size: int, *, by_group: bool = False) -> tuple[DesignRows, Ints]:
        """The distinct settings among these `size` rows, and which each row has."""
        keys = self._keys(by_group) or [np.zeros(size)]
        if self.timeline is not None and self.by_period is not None:
            keys.append(self.timeline.ranks(self.by_period._keys(by_group)))
        firsts, which = distinct_rows(keys)
        return self.take(firsts), which

    def _keys(self, by_group: bool) -> list[np.ndarray]:
        columns = [column for matrix in self.matrices.values() for column in matrix.T]
        return [*columns, *[*self.groups.values(), *self.slopes.values()] * by_group]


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
        self._check_periods(own)
        self.seen, rows = _settings_seen(self._on_schedule(own), last_seen_of(data))
        count = weights_of(data)[rows]
        self.predictors: dict[Target, Predictor] = {
            target: like.predictors[target].on(self.seen)
            if like
            else Predictor(target, formula, self.seen, count)
            for target, formula in formulas.by_target.items()
        }
        for predictor in self.predictors.values():
            check_rank(predictor.triangle, predictor.names)
        like_groups = like.groups if like else None
        in_groups = (self.seen, count) if own.timeline else (own, weights_of(data))
        self.groups: Groups = Groups(formulas.group_terms, *in_groups, like_groups)
        self._own = self.of_units(own)
        self._last_asked = data, self._own

    def _check_periods(self, own: Covariates) -> None:
        formulas, data = self.formulas, self.data
        if (gaps := gaps_of(data)) and "aft" in formulas.targets:
            row, start, end = (x[0] for x in gaps_in(gaps))
            raise DataError(
                f"{unit_named(data, row, own)} has a gap from {start:g} to {end:g}. Under aft a "
                "unit keeps the age that it has gathered, which is unknown after a gap. Add a "
                "period for that time, or use ph, where a gap is time not at risk."
            )
        if schedule := formulas.schedule:
            # The data's own column for a stress has been dropped by now.
            every, _ = given_rows_of(data).all_covariates or (own, None)
            for name in own.changing + [k for k in every.changing if k in schedule.stresses]:
                raise DataError(
                    f"{name} changes in these data, and the model has steps too. To fit the data's "
                    "own periods, leave out steps. To predict life under steps, give them to `at`."
                )
        if own.timeline is None or own.by_period is None:
            return
        for name in (name for name in formulas.group_columns if name in own.changing):
            [values] = own.by_period.only([name]).sort_keys()
            period = int(np.argmax(values != values[own.timeline.previous]))
            raise DataError(
                f"{unit_named(data, own.timeline.rows[period], own)} changes its {name} at the age "
                f"{own.timeline.starts[period]:g}, but a unit must stay in one group. Only an "
                f"ordinary term, such as C({name}), can change."
            )

    def _on_schedule(self, covariates: Covariates) -> Covariates:
        schedule = self.formulas.schedule
        return schedule.of_units(covariates) if schedule else covariates

    @cached_property
    def changing(self) -> list[str]:
        """The covariates that change during the lives in the data."""
        schedule = self.formulas.schedule
        names = schedule.stresses if schedule else self._covariates(self.data).changing
        return [name for name in names if name in self.formulas.setting_columns]

    @property
    def has_ageing(self) -> bool:
        """Whether the rate of ageing changes during them."""
        return "aft" in self._own.changing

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
        """For units that follow any steps of the model."""
        return self.of_settings(self._on_schedule(covariates))

    def of_settings(self, settings: Covariates) -> DesignRows:
        """For units with just these covariates."""
        if settings.timeline is not None and settings.by_period is not None:
            changing = frozenset(self.formulas.targets_of(settings.changing))
            return self.of_settings(settings.by_period).as_periods(settings.timeline, changing)
        columns = {
            target: (one.columns if settings is self.seen else one.columns_at(settings)).over(
                one.sd
            )
            for target, one in self.predictors.items()
        }
        matrices = LongMatrices(columns)
        is_long = len(settings.frame) * self._width > _MOST_CELLS_KEPT
        return DesignRows(matrices if is_long else dict(matrices), *self.groups.coded(settings))

    @property
    def _width(self) -> int:
        return sum(len(one.names) for one in self.predictors.values())

    def in_blocks(self) -> Iterator[tuple[slice, DesignRows]]:
        """The data's rows, so few at a time that they take little memory."""
        if self._own.timeline is not None:  # which is slow to cut
            return iter([(slice(None), self._own)])
        every = blocks_of(len(self.data.count), self._width)
        return ((rows, self._own.take(rows)) for rows in every)

    @property
    def at_mean(self) -> DesignRows:
        """One row, with the mean of each column."""
        return DesignRows({target: one.mean[None] for target, one in self.predictors.items()})

    def centred(self, target: Target, columns: Sequence[bool], rows: Rows) -> Floats:
        """These columns of these rows, less their means."""
        return (self._own.take(rows).matrices[target] - self.predictors[target].mean)[:, columns]

    @cached_property
    def settings(self) -> tuple[DesignRows, Ints]:
        """The distinct settings among the rows, and which each row has."""
        return self._own.distinct(len(self.data.count))

    @cached_property
    def cells(self) -> tuple[DesignRows, Ints]:
        """The same, with the groups told apart too. The units of a cell have one distribution."""
        return self._own.distinct(len(self.data.count), by_group=True)

    @cached_property
    def leverage_within_kind(self) -> np.ndarray:
        """Each row's among those censored alike, without correlations. A rare level's is high."""
        data, means = self.data, np.hstack([[], *(one.mean for one in self.predictors.values())])
        kinds = [
            x for x in (data.is_exact, data.is_right, data.is_left, data.is_interval) if x.any()
        ]

        def blocks() -> Iterator[tuple[slice, Floats, Floats]]:
            for rows, coded in self.in_blocks():
                members = np.array([kind[rows] for kind in kinds], dtype=float)
                columns = [matrix.T for matrix in coded.matrices.values()]
                yield rows, members, np.vstack([members[:0], *columns]) - means[:, None]

        sizes, leverage = (
            np.array([[kind.sum()] for kind in kinds]),
            np.empty(len(data.count), np.float32),
        )
        with one_blas_thread():
            mean, square = (
                sum(np.array([of @ x.T, of @ (x * x).T]) for _, of, x in blocks()) / sizes
            )
            precision = 1 / np.maximum(square - mean**2, 1e-6)
            offsets = 1 + (precision * mean**2).sum(axis=1, keepdims=True)
            for rows, members, x in blocks():
                as_each = offsets + precision @ (x * x) - 2 * (precision * mean) @ x
                leverage[rows] = (members * as_each).sum(axis=0)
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
                self._squared_distances(target, block).max()
                for one in (self, *self._earlier)
                for _, block in one.predictors[target].columns.over(own.sd).blocks()
            )
            for target, own in self.predictors.items()
        }


def _taken(arrays: Mapping[Any, Any], rows: Rows) -> dict[Any, Any]:
    return {key: x[rows] for key, x in arrays.items()}


def _settings_seen(covariates: Covariates, last_seen: Floats) -> tuple[Covariates, Ints | slice]:
    """Those of each period that a unit reached, and its row."""
    reached = covariates.until(last_seen)
    if reached.timeline is None or reached.by_period is None:
        return reached, slice(None)
    return reached.by_period, reached.timeline.rows
