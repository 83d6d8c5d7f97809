"""The lives of units with known predictors, which may change from one period to the next.

Under `aft` a unit keeps the age that it has gathered (Nelson's cumulative exposure). Every other
predictor acts on the hazard of the moment. stan/structures/periods.stan has the same rules.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, exp, log, log_less
from stanbath.data.terms import ENTRY, Terms
from stanbath.data.timeline import Timeline
from stanbath.families import effects
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import code_of, index_of
from stanbath.families.stan_functions import stan_functions
from stanbath.specification.formulas.formulas import Target


class Period(NamedTuple):
    """The `predictors` in a period, and what a unit brings into it. All but those are logs.

    The `age` at its `start` is that of a unit at x = 0 that is as far into its life. By then the
    unit has gathered `cumhaz`, and would have gathered `own_cumhaz` under this period's hazard.
    """

    predictors: Mapping[Target, Floats]
    start: Floats | None = None
    age: Floats | None = None
    cumhaz: Floats | None = None
    own_cumhaz: Floats | None = None

    def map(self, function: Callable[[Floats], Floats]) -> Period:
        rest = (None if x is None else function(x) for x in self[1:])
        return Period({target: function(x) for target, x in self.predictors.items()}, *rest)

    @property
    def aft(self) -> Floats | float:
        return self.predictors.get("aft", 0.0)

    def log_ages(self, log_t: Floats) -> Floats:
        if self.age is None or self.start is None:
            return log_t - self.aft
        return np.logaddexp(self.age, log_less(log_t, self.start) - self.aft)

    def log_times(self, log_ages: Floats) -> Floats:
        if self.age is None or self.start is None:
            return log_ages + self.aft
        return np.logaddexp(self.start, log_less(log_ages, self.age) + self.aft)

    def _before_ph(self, baseline: DistributionArray) -> DistributionArray:
        family, own = baseline.family, baseline.log_params
        if varying := [target for target in self.predictors if isinstance(target, tuple)]:
            columns = list(np.moveaxis(own, -1, 0))
            for target in varying:
                j = index_of(family, target[0])
                columns[j] = columns[j] + self.predictors[target]
            own = np.moveaxis(np.array(np.broadcast_arrays(*columns)), 0, -1)
        return DistributionArray(family, own, baseline.log_unit)

    def log_cumhaz(self, baseline: DistributionArray, log_ages: Floats) -> Floats:
        """Under this period's hazard alone."""
        return self._before_ph(baseline).log_cumhaz(log_ages) + self.predictors.get("ph", 0.0)

    def log_hazard(self, baseline: DistributionArray, log_t: Floats, mode: int | None) -> Floats:
        own, ages = self._before_ph(baseline), self.log_ages(log_t)
        found = own.log_hazard(ages) if mode is None else own.log_mode_hazard(ages, mode)
        return found + self.predictors.get("ph", 0.0) - self.aft

    def distributions(self, baseline: DistributionArray) -> DistributionArray:
        """As functions of the age."""
        distributions, family = self._before_ph(baseline), baseline.family
        if "ph" not in self.predictors:
            return distributions
        return effects.with_last(distributions, effects.proportional(family), self.predictors["ph"])


def periods_along(predictors: Mapping[Target, Floats], timeline: Timeline | None) -> Period:
    """The periods lie along the last axis."""
    if timeline is None:
        return Period(predictors)
    starts, before = timeline.starts, timeline.previous
    if "aft" not in predictors:
        return Period(predictors, log(starts))
    gained = log(starts - starts[before]) - predictors["aft"][..., before]
    return Period(predictors, log(starts), timeline.log_sums(gained))


@dataclass(frozen=True, eq=False)
class Lives:
    """The rows lie along the last axis, against which `baseline` is broadcast.

    Without a `timeline`, each row is one period. `changing` has the predictors that change. If the
    `periods` are a table with a row for each draw, `draws` may choose among them.
    """

    baseline: DistributionArray
    periods: Period
    timeline: Timeline | None = None
    changing: Collection[Target] = ()
    draws: Ints | None = None

    def in_period(self, places: Ints | slice) -> Period:
        def chosen(x: Floats) -> Floats:
            if self.draws is not None and x.ndim > 1:
                return (
                    x[self.draws] if isinstance(places, slice) else x[self.draws[:, None], places]
                )
            if isinstance(places, slice) or places.ndim == 1 or x.ndim == 1:
                return x[..., places]
            leading = np.broadcast_shapes(x.shape[:-1], places.shape[:-1])
            table, at = (
                np.broadcast_to(one, (*leading, one.shape[-1])) for one in list[Any]((x, places))
            )
            return np.take_along_axis(table, at, axis=-1)

        return self.periods.map(chosen)

    def during(self, log_t: Floats, rows: Ints | None = None, *, after: bool = False) -> Period:
        """For each row, or each of these, the period that holds its time or that follows it."""
        if self.timeline is None or self.periods.start is None:
            return self.in_period(slice(None) if rows is None else rows)
        log_t = np.nextafter(log_t, np.inf) if after else log_t
        return self.in_period(self.timeline.search(self.periods.start, log_t, rows))

    def term(self, terms: Terms) -> Floats:
        """Without its sign. No term reaches across a change of the hazard, but it may of ageing."""
        kind, rows, times, others = terms
        log_times = [np.log(t) for t in times]
        if kind.fraction:
            log_times.insert(0, log(times[0] * others[0]))
        periods = [self.during(log_t, rows, after=kind is ENTRY) for log_t in log_times]
        ages = [one.log_ages(log_t) for one, log_t in zip(periods, log_times, strict=True)]
        if kind.fraction:
            others = [exp(ages.pop(0) - ages[-1]), *others[1:]]
        return self._own(kind.function, periods[-1], ages, others)

    def _own(
        self, name: str, period: Period, ages: Sequence[Floats], others: Sequence[Floats] = ()
    ) -> Floats:
        distributions = period.distributions(self.baseline)
        call = stan_functions(code_of(distributions.family))
        values = call(name, distributions.log_params, *ages, *others)
        return values - period.aft if name == "logpdf" else values

    def with_history(self) -> Lives:
        """With the cumulative hazards that `periods` may lack."""
        periods, line = self.periods, self.timeline
        if line is None or periods.start is None or periods.cumhaz is not None:
            return self
        is_later, before = line.places > 0, line.previous
        ages = np.where(is_later, periods.log_ages(periods.start), 0.0)
        own, at_end = (
            np.where(is_later, one.log_cumhaz(self.baseline, ages), -np.inf)
            for one in (periods, self.in_period(before))
        )
        cumhaz = line.log_sums(log_less(at_end, own[..., before]))
        return replace(self, periods=periods._replace(cumhaz=cumhaz, own_cumhaz=own))

    def for_hazards(self) -> Lives:
        """Ready for many calls of `log_cumhaz`. Where only ageing changes, it needs no history."""
        return self.with_history() if set(self.changing) - {"aft"} else self

    def log_cumhaz(self, log_t: Floats, rows: Ints | None = None) -> Floats:
        """That of a unit that was at risk from age 0."""
        period = self.for_hazards().during(log_t, rows)
        own = period.log_cumhaz(self.baseline, period.log_ages(log_t))
        if period.cumhaz is None or period.own_cumhaz is None:
            return own
        return np.logaddexp(period.cumhaz, log_less(own, period.own_cumhaz))

    def log_cumhaz_at(self, times: Floats, rows: Ints | None = None) -> Floats:
        """The same at times that may be 0."""
        return np.where(times > 0, self.log_cumhaz(np.log(times + (times == 0)), rows), -np.inf)

    def log_hazard(self, log_t: Floats, mode: int | None = None) -> Floats:
        return self.during(log_t).log_hazard(self.baseline, log_t, mode)

    def log_start(self) -> Floats:
        """For each period, the first time in it at which a unit can fail, or inf."""
        period = self.in_period(slice(None))
        found = period.log_times(period.distributions(self.baseline).log_start)
        return (
            found
            if self.timeline is None
            else np.where(found < log(self.timeline.ends), found, np.inf)
        )

    def reaching(self, log_cumhaz: Floats) -> tuple[Period, Floats]:
        """For each row, the period in which it gathers so much, and its own log H at that time."""
        lives = self.with_history()
        if lives.timeline is None or (before := lives.periods.cumhaz) is None:
            return self.periods, log_cumhaz
        before = np.broadcast_to(before, (*log_cumhaz.shape[:-1], before.shape[-1]))
        shift = np.arange(0, before.size, before.shape[-1]).reshape(*before.shape[:-1], 1)
        period = lives.in_period(lives.timeline.search(before.ravel(), log_cumhaz, None, shift))
        assert period.cumhaz is not None and period.own_cumhaz is not None
        return period, np.logaddexp(period.own_cumhaz, log_less(log_cumhaz, period.cumhaz))
