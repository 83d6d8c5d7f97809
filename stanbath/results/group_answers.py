"""What a multilevel result can say of its groups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.defaults import LEVEL
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families.distribution import Of
from stanbath.reliability import ranking
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.group_check import group_checks
from stanbath.reliability.own_units import reach_at
from stanbath.reliability.views import group_effects, group_intercepts, regression_columns
from stanbath.results.answers import ReliabilityAnswers
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.regression import Regression


@documented
class GroupAnswers(ReliabilityAnswers):
    """Each of these raises a FitError for a model without groups."""

    @property
    def _regression(self) -> Regression:
        distributions = self._inference.columns()[0]
        if not isinstance(distributions, RegressionArray):
            raise FitError("This model has no covariates. Give it a formula with aft= or ph=.")
        distributions.check_applies()
        return distributions.regression

    def group_effects(self, level: float = LEVEL) -> pd.DataFrame:
        """Each group's effects, on the scale of the predictors that they are in.

        Parameters
        ----------
        $level

        Returns
        -------
        DataFrame
            Columns estimate, sd, lower and upper, by group, and with several effects by term first.
            From a point estimate these are given the group's data, with the parameters taken as
            known.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="female + (1 | patient)").mle(sb.load_dataset("kidney"))
        >>> fit.group_effects().shape
        (38, 4)
        """
        design, probabilities = self._regression.design, tails(level, "two-sided")
        if not (effects := design.groups.effects):
            raise FitError("This model has no random intercept. Add one with + (1 | column).")
        columns, tables = regression_columns(self._inference.columns()), {}
        for k, effect in enumerate(effects):
            mean, drawn = (
                np.concatenate([group_effects(column, which)[k] for column in columns])
                for which in ("mean", "drawn")
            )
            sds = (
                [0 * mean] if columns[0].effects.size else [group_intercepts(c)[1] for c in columns]
            )
            if isinstance(self._inference, SampleInference):
                lower, upper = np.quantile(drawn, probabilities, axis=0)
            else:
                [(_, found)] = columns[0].intercepts(design.data)
                lower, upper = (found.quantile(np.full(mean.shape, p))[0] for p in probabilities)
            spread = np.sqrt(np.mean(np.concatenate(sds) ** 2, axis=0) + mean.var(axis=0))
            table = {"estimate": mean.mean(axis=0), "sd": spread, "lower": lower, "upper": upper}
            index = pd.Index(effect.factor.groups, name=effect.factor.name)
            tables[effect.term] = pd.DataFrame(table, index=index)
        return (
            pd.concat(tables, names=["term", "group"]) if effects[1:] else tables[effects[0].term]
        )

    def rank_groups(
        self,
        by: str | None = None,
        level: float = LEVEL,
        *,
        of: Of | None = None,
        at: Mapping[str, Any] | None = None,
        ascending: bool = False,
    ) -> pd.DataFrame:
        """The groups in order of an answer, with the uncertainty of each rank. It needs draws.

        Parameters
        ----------
        by : str, optional
            The grouping factor, if the model has several. The others are then new groups.
        $level
        of : callable, optional
            A function of a `Distribution`, such as ``lambda d: d.sf(1000)``. By default, B10.
        at : mapping, optional
            The covariates. By default each is at its median, or at its commonest level.
        ascending : bool, default False
            Put the smallest answer first, as suits a hazard.

        Returns
        -------
        DataFrame
            A row for each group, in order of its mean rank over the draws. The answer's median is
            the column estimate, with lower and upper. Then come rank, its interval rank_lower to
            rank_upper, probability_first and extrapolates. With `of`, that flag is for `at` alone.

        Examples
        --------
        >>> model = sb.Model("weibull", aft="female + (1 | patient)")
        >>> post = model.sample(sb.load_dataset("kidney"), seed=1)
        >>> post.rank_groups(at={"female": 1}).index[0]
        '21'
        """
        design, columns = self._regression.design, regression_columns(self._inference.columns())
        factor = ranking.factor_named(design, by)
        if not isinstance(self._inference, SampleInference):
            raise FitError("The uncertainty of a rank needs posterior draws; use `sample`.")
        tails(level, "two-sided")
        settings = ranking.group_settings(design, factor, at)
        asked = ranking.answer_of(of, columns[0], settings[0])
        values = ranking.values_by_group(columns, settings, asked)
        table = ranking.ranked(values, pd.Index(factor.groups, name=factor.name), level, ascending)
        far = np.array([bool(setting.outside) for setting in settings])
        for i, life in enumerate(table["estimate"] if of is None else ()):
            reach = reach_at(regression_columns([self._inference.typical()])[0], settings[i])
            far[i] |= reach.is_far(life) | reach.misses_early_life()
        return self._flagged(table, far).sort_values("rank")

    def check_groups(self, by: str | None = None) -> pd.DataFrame:
        """Each group's failures, by age, against those that the model expects of it.

        This compares a group's Kaplan-Meier curve with its fitted one, in up to six bands of age.
        Every fit with groups makes this check, and warns of the groups that it misses.

        Parameters
        ----------
        by : str, optional
            The grouping factor, if the model has several.

        Returns
        -------
        DataFrame
            A row for each group, with its units, failures, the number expected, and the p_value of
            the deviance over its bands. The columns worst_from, worst_to, worst_failures and
            worst_expected give the early or late ages at which it is furthest off. It is `missed`
            if that is by a factor of 1.5 or more, and p is below 0.01 over the number of groups.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="female + (1 | patient)").mle(sb.load_dataset("kidney"))
        >>> int(fit.check_groups()["missed"].sum())
        0
        """
        factor = ranking.factor_named(self._regression.design, by)
        return group_checks(regression_columns(self._inference.columns()), [factor])[0]
