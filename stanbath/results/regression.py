"""What a result with covariates can say, beyond the answers of one sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.defaults import B_LIFE_PERCENT, LEVEL
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.quantities import Of, Quantity
from stanbath.families.record import baseline_of
from stanbath.reliability import contrasts, residuals
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.settings import Setting, is_several, one_setting, settings_from
from stanbath.reliability.views import View, group_intercepts, regression_laws
from stanbath.results.answers import ReliabilityAnswers
from stanbath.results.at_setting import AtSetting, AtSettings
from stanbath.specification.regression import Regression
from stanbath.specification.regression_array import RegressionArray


class RegressionAnswers(ReliabilityAnswers):
    """Each of these raises a FitError for a model without covariates."""

    _at_setting: ClassVar[type[AtSetting]]
    warnings: tuple[str, ...]

    @property
    def _label(self) -> str:
        raise NotImplementedError

    @property
    def _regression(self) -> Regression:
        laws = self._inference.laws()[0]
        if not isinstance(laws, RegressionArray):
            raise FitError("This model has no covariates. Give it a formula with aft= or ph=.")
        return laws.regression

    def at(self, setting: Any = None, /, **values: Any) -> Any:
        """The reliability answers and plots for units with these covariates.

        Parameters
        ----------
        setting : mapping or DataFrame, optional
            A value for each covariate in the formulas, or a row of them for each setting. Leave
            out the column of a random intercept for a unit of a new group.
        **values
            The same, by keyword.

        Returns
        -------
        AtSetting, or AtSettings for a DataFrame or for lists of values

        Examples
        --------
        >>> import stanbath as sb
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> round(fit.at(celsius=130).b_life(10).loc["B10", "estimate"])
        22797
        """
        if isinstance(setting, list | tuple | pd.DataFrame):
            setting = pd.DataFrame(setting)
            setting = setting.assign(**values)
        elif values or setting is None:
            setting = {**({} if setting is None else setting), **values}
        each = [
            self._at_setting(self._inference, one, self._label, self.warnings)
            for one in settings_from(self._regression.coding, setting)
        ]
        return AtSettings(each) if is_several(setting) else each[0]

    def contrast(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        level: float = LEVEL,
        *,
        of: Of | None = None,
        kind: str = "ratio",
        **options: Any,
    ) -> pd.DataFrame:
        """An answer at one setting against the same answer at another, with an interval.

        Parameters
        ----------
        first, second : mapping
            The two settings, as for `at`.
        level : float, default 0.95
            That of the interval.
        of : callable, optional
            A function of a distribution, such as `lambda d: d.sf(1000)`. By default, the B10 life.
        kind : {"ratio", "difference"}
            First over second, or first less second.
        **options
            As for `survival`.

        Returns
        -------
        DataFrame
            Columns estimate, lower, upper and extrapolates.
        """
        pair = self._pair(first, second)
        views = [self._view_of(one) for one in pair]
        if of is None:
            asked = _b_life(B_LIFE_PERCENT)
        else:
            asked = quantities.from_function(of, views[0](self._inference.laws()[0]))
        return self._between(
            contrasts.contrast(asked, views[0], views[1], kind), pair, level, options
        )

    def acceleration_factor(
        self, test: Mapping[str, Any], use: Mapping[str, Any], level: float = LEVEL, **options: Any
    ) -> pd.DataFrame:
        """How many times as long a unit lives in use as in the test.

        Parameters
        ----------
        test, use : mapping
            The two settings, as for `at`.
        level : float, default 0.95
            That of the interval.
        **options
            As for `survival`.

        Returns
        -------
        DataFrame
            Columns estimate, lower, upper and extrapolates.

        Raises
        ------
        FitError
            If the two laws differ in more than their time scale, so that no one factor holds.
        """
        pair = self._pair(use, test)
        return self._between(
            self._for_each_family(
                lambda one: contrasts.time_ratio(one, *pair, "acceleration factor")
            ),
            pair,
            level,
            options,
        )

    def _pair(self, first: Any, second: Any) -> tuple[Setting, Setting]:
        coding = self._regression.coding
        return one_setting(coding, first), one_setting(coding, second)

    def _view_of(self, setting: Setting) -> contrasts.LawAt:
        are_draws = isinstance(self._inference, SampleInference)
        if setting.group is not None and not are_draws:
            raise FitError("A contrast for a known group needs a posterior; use `sample`.")
        views = {
            baseline_of(laws.family): View.at(laws, setting)
            for laws in regression_laws(self._inference.laws())
        }
        return lambda laws: views[baseline_of(laws.family)](laws, are_draws=are_draws)

    def _between(
        self, asked: Quantity, pair: tuple[Setting, Setting], level: float, options: dict[str, Any]
    ) -> pd.DataFrame:
        table = self._inference.interval(asked, level, **options)
        return self._flagged(table, any(one.outside for one in pair))

    def time_ratios(self, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """What one unit more of each column of `aft` multiplies every life by, with an interval.

        A Weibull with `ph` has them too. A covariate that acts in another formula too has none.
        Options as for `survival`.
        """
        return self._ratios("aft", level, options)

    def hazard_ratios(self, level: float = LEVEL, **options: Any) -> pd.DataFrame:
        """What one unit more of each column of `ph` multiplies the hazard by, with an interval.

        A Weibull with `aft` has them too. With a random intercept, they hold within a group.
        """
        return self._ratios("ph", level, options)

    def _ratios(self, target: str, level: float, options: dict[str, Any]) -> pd.DataFrame:
        asked = self._for_each_family(lambda one: contrasts.coefficient_ratios(one, target))
        return self._inference.interval(asked, level, **options)

    def _for_each_family(self, quantity_of: Callable[[Regression], Quantity]) -> Quantity:
        """In an average, the coefficients have other places in each family."""
        first, columns = quantity_of(self._regression), regression_laws(self._inference.laws())
        each = {laws.regression.baseline: quantity_of(laws.regression) for laws in columns}
        return replace(
            first, compute=lambda laws, part: each[baseline_of(laws.family)].compute(laws, part)
        )

    def group_effects(self, level: float = LEVEL) -> pd.DataFrame:
        """Each group's random intercept, on the scale of the predictor that it is in.

        Parameters
        ----------
        level : float, default 0.95
            That of the interval.

        Returns
        -------
        DataFrame
            Columns estimate, sd, lower and upper, by group. From a point estimate these are given
            the group's data, with the parameters taken as known.
        """
        coding, probabilities = self._regression.coding, tails(level, "two-sided")
        if not coding.groups:
            raise FitError("This model has no random intercept. Add one with + (1 | column).")
        columns = regression_laws(self._inference.laws())
        mean, sd, drawn = np.concatenate([group_intercepts(laws) for laws in columns], axis=1)
        if isinstance(self._inference, SampleInference):
            lower, upper = np.quantile(drawn, probabilities, axis=0)
        else:
            [(_, found)] = columns[0].intercepts(coding.data)
            lower, upper = (found.quantile(np.full(mean.shape, p))[0] for p in probabilities)
        spread = np.sqrt(np.mean(sd**2, axis=0) + mean.var(axis=0))
        table = {"estimate": mean.mean(axis=0), "sd": spread, "lower": lower, "upper": upper}
        return pd.DataFrame(table, index=pd.Index(coding.groups, name=coding.predictors.group))

    def residuals(self) -> pd.DataFrame:
        """The data's rows with their Cox-Snell residuals: each one's fitted H at its time.

        If the model is right, they are from a unit exponential, and censored as the times are.

        Returns
        -------
        DataFrame
            `data.to_frame()`, with cox_snell. Where failures lie in intervals, that is for the
            lower end and cox_snell_upper for the upper.
        """
        data = self._regression.coding.data
        columns = regression_laws(self._inference.thinned(residuals.DRAWS_FOR_RESIDUALS).laws())
        ends = {"cox_snell": data.lower}
        if data.is_left.any() or data.is_interval.any():
            ends["cox_snell_upper"] = data.upper
        found = {k: residuals.cumulative_hazards(columns, data, t) for k, t in ends.items()}
        return pd.concat([data.to_frame(), pd.DataFrame(found)], axis=1)


def _b_life(percent: float) -> Quantity:
    life = quantities.quantile(percent / 100)
    return Quantity("life", [f"B{percent:g}"], life.compute, skewed=True)
