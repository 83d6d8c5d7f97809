"""One or many sets of a regression's parameters, and the distributions that they give each unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.data.lifedata import LifeData
from stanbath.data.terms import Terms, likelihood_terms, summed_by_row
from stanbath.errors import FitError
from stanbath.families import effects
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.families.layout import Layout
from stanbath.families.record import code_of, index_of, modes_of, threshold_column
from stanbath.families.stan_functions import stan_functions
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.random_intercept import Intercepts, integrate
from stanbath.specification.regression import Regression

NEEDS_A_SETTING = (
    "A regression has a distribution for each setting. Name one with at(...), and ask that."
)
_NODES_FOR_ONE, _NODES_FOR_DRAWS = 161, 41
_CELLS = 1 << 17


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionArray(DistributionArray):
    """Its times are in the data's own unit. It is no distribution until `at` gives it a setting.

    Where a method takes an `intercept`, that is the random one, broadcast against the rows. If the
    groups' effects were sampled, they follow the parameters in `log_params`. An edited program may
    have given them another distribution than the normal.
    """

    regression: Regression
    has_normal_effects: bool = True
    _left_out: dict[LifeData, Floats] = field(default_factory=dict, init=False)

    @property
    def layout(self) -> Layout:
        return self.regression.layout

    @property
    def log_published(self) -> Floats:
        return self.without_effects().log_params / self.layout.spreads

    @property
    def effects(self) -> Floats:
        """Each group's along the last axis, which is empty unless they were sampled."""
        place = self.layout.places("effects")[self.regression.design.formulas.group]
        return self.log_params[..., place]

    @property
    def log_sd(self) -> Floats:
        """That of the groups, for an answer that rests on the distribution of their effects."""
        if not self.has_normal_effects:
            raise FitError(
                "The program's statements on the groups' effects u were edited, so their "
                "distribution is not known here, and this answer needs it. Name a group of the "
                "data, or draw a new one in the program's generated quantities."
            )
        return self.log_params[..., self.regression.sd_column]

    def _call(self, name: str, *log_times: Floats) -> Floats:
        raise FitError(NEEDS_A_SETTING)

    def _before_time(self, coded: DesignRows, intercept: Floats | float) -> DistributionArray:
        """Each row's distribution, as a function of the age that `Regression.log_ages` gives."""
        self.check_applies()
        regression = self.regression
        own = self.log_params[..., : regression.size]
        for target in (target for target in regression.columns if isinstance(target, tuple)):
            unit = np.eye(regression.size)[index_of(regression.baseline, target[0])]
            own = own + regression.effect(self.log_params, target, coded)[..., None] * unit
        distributions = DistributionArray(regression.baseline, own)
        if not regression.code.is_proportional:
            return distributions
        log_ratio = regression.effect(self.log_params, "ph", coded)
        log_ratio = log_ratio + intercept * (regression.group_on == "ph")
        return effects.with_last(
            distributions, effects.proportional(distributions.family), log_ratio
        )

    def by_row(
        self, coded: DesignRows, intercept: Floats | float = 0.0, log_unit: float = 0.0
    ) -> DistributionArray:
        """Each row's distribution at constant stress, in the baseline's family where it can be."""
        regression, distributions = self.regression, self._before_time(coded, intercept)
        baseline = regression.baseline
        if regression.code.is_proportional and effects.hazard_factor(baseline):
            own, log_ratio = distributions.log_params[..., :-1], distributions.log_params[..., -1]
            distributions = DistributionArray(
                baseline, own + effects.times_hazard(baseline, own, log_ratio)
            )
        shift = regression.effect(self.log_params, "aft", coded)
        shift = shift + intercept * (regression.group_on == "aft")
        if baseline.scale_free:
            change = (log_unit - shift)[..., None] * time_powers(
                distributions.family, distributions.log_params
            )
            return DistributionArray(
                distributions.family, distributions.log_params + change, log_unit
            )
        if "aft" in (*regression.columns, regression.group_on):
            return effects.with_last(
                distributions, effects.accelerated(distributions.family), shift
            )
        return distributions

    def at(self, setting: DesignRows, intercept: Floats | float = 0.0) -> DistributionArray:
        """The distributions at one setting, in the shape of this array."""
        log_unit = float(np.log(self.regression.equivalent.time_range[1]))
        column = self.with_params(self.log_params[..., None, :])
        distributions = column.by_row(setting, np.asarray(intercept)[..., None], log_unit)
        return distributions.with_params(distributions.log_params[..., 0, :])

    def evaluate(
        self,
        name: str,
        coded: DesignRows,
        *times: Floats,
        intercept: Floats | float = 0.0,
        others: Sequence[Floats] = (),
    ) -> Floats:
        """One of the distribution's Stan functions, for each row at its own time."""
        regression, distributions = self.regression, self._before_time(coded, intercept)
        shift = intercept * (regression.group_on == "aft")
        ages = [regression.log_ages(self.log_params, coded, t) - shift for t in times]
        values = stan_functions(code_of(distributions.family))(
            name, distributions.log_params, *ages, *others
        )
        if name in ("logpdf", "log_hazard"):
            return values + regression.log_pace(self.log_params, coded, times[0]) - shift
        return values

    def terms_given(
        self, terms: Terms, coded: DesignRows, intercept: Floats | float = 0.0
    ) -> Floats:
        """These terms without their sign. `coded` has the covariates of each."""
        kind, _, times, others = terms
        if kind.fraction:
            ends = times[0] * others[0], times[0]
            start, end = (self.regression.log_ages(self.log_params, coded, t) for t in ends)
            others = [exp(start - end), *others[1:]]
        return self.evaluate(kind.function, coded, *times, intercept=intercept, others=others)

    @np.errstate(invalid="ignore")  # at a far intercept, a unit and its truncation are both -inf
    def given_intercepts(self, data: LifeData, rows: slice, intercept: Floats) -> Floats:
        """The log-likelihood of one unit of each row, with an intercept for each."""
        coded = self.regression.design.of_data(data).take(rows)

        def evaluate(terms: Terms) -> Floats:
            own = slice(None) if terms.is_of.all() else terms.is_of  # a slice makes no copy
            return self.terms_given(terms, coded.take(own), intercept[..., own])

        every = likelihood_terms(data, rows, modes_of(self.family))
        return summed_by_row(every, evaluate, np.broadcast_shapes(self.shape, intercept.shape))

    def row_log_likelihood(self, data: LifeData, rows: slice = slice(None)) -> Floats:
        """With a random intercept, that of one unit given the rest of its group, as LOO needs."""
        if not self.regression.group_on:
            return self.given_intercepts(data, rows, np.zeros(len(data.count[rows])))
        if not self.has_normal_effects:  # then the effects cannot be integrated out
            return self.given_effects(data, rows)
        if data not in self._left_out:
            parts = [part._given_the_rest(data, found) for part, found in self.intercepts(data)]
            self._left_out.clear()
            self._left_out[data] = np.concatenate(parts).reshape(*self.shape[:-1], -1)
        return self._left_out[data][..., rows]

    def given_effects(self, data: LifeData, rows: slice) -> Floats:
        """For a column of draws: the log-likelihood of one unit of each row, at its effect."""
        group = self.regression.design.of_data(data).group
        assert group is not None
        return self.given_intercepts(data, rows, self.effects[..., 0, group[rows]])

    def _given_the_rest(self, data: LifeData, found: Intercepts) -> Floats:
        group, total = self.regression.design.of_data(data).group, np.array(-np.inf)
        for u, log_share in zip(found.grid.T, found.log_share.T, strict=True):
            own = self.given_intercepts(data, slice(None), u.T[:, group])
            # Where the whole group is impossible, taking one unit away would leave only rounding.
            without = np.where(own > -1e6, log_share.T[:, group] - np.fmax(own, -1e6), -np.inf)
            total = np.logaddexp(total, without)
        return -total

    def log_likelihood(self, data: LifeData) -> Floats:
        if not self.regression.group_on:
            return super().log_likelihood(data)
        totals = [found.log_marginal.sum(axis=1) for _, found in self.intercepts(data)]
        return np.concatenate(totals).reshape(self.shape)

    def intercepts(self, data: LifeData) -> Iterator[tuple[RegressionArray, Intercepts]]:
        """A few of them at a time, as a column, with the posterior of each group's intercept."""
        sets, group = self.as_column().log_params, self.regression.design.of_data(data).group
        assert group is not None
        size = _NODES_FOR_ONE if len(sets) < 100 else _NODES_FOR_DRAWS
        for part in np.array_split(sets, min(len(sets), 1 + len(sets) * len(group) // _CELLS)):
            column = self.with_params(part)
            of_rows = lambda u, column=column: column.given_intercepts(data, slice(None), u)  # noqa: E731
            yield column, integrate(of_rows, exp(column.log_sd), group, data.count, size)

    def log_latest_threshold(self) -> Floats:
        """The most that the failures allow the threshold at x = 0, with these coefficients."""
        regression, data = self.regression, self.regression.design.data
        column = threshold_column(self.family)
        assert column is not None
        coded, sets = (
            regression.design.of_data(data).take(~data.is_right),
            self.log_params[..., None, :],
        )
        ages = regression.log_ages(sets, coded, data.upper[~data.is_right])
        own = regression.effect(sets, (self.family.names[column],), coded)
        return np.broadcast_to((ages - own).min(axis=-1, initial=log(1e300)), self.shape)
