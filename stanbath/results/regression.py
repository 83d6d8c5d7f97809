"""What a result with covariates can say, beyond the answers of one sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, Literal, TypeAlias, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.data.lifedata import columns_of, covariates_of, table_of
from stanbath.data.listing import row_listing
from stanbath.data.tables import as_pandas
from stanbath.defaults import B_LIFE_PERCENT, BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.errors import warn
from stanbath.families import quantities
from stanbath.families.distribution import Of
from stanbath.families.quantities import Quantity
from stanbath.reliability import contrasts, residuals
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.marginal_settings import any_setting, marginal_setting
from stanbath.reliability.settings import (
    Setting,
    is_several,
    schedule_in,
    settings_from,
)
from stanbath.reliability.user_functions import from_function
from stanbath.reliability.views import regression_columns
from stanbath.results.at_setting import AtSetting, AtSettings
from stanbath.results.group_answers import GroupAnswers
from stanbath.specification.regression import Regression

Value: TypeAlias = float | str | pd.DataFrame | Mapping[str, Any]  # a table is a schedule
Curve = Literal["hazard", "cumulative_hazard", "survival", "restricted_mean"]
At = TypeVar("At", bound=AtSetting)


@documented
class RegressionAnswers(GroupAnswers, Generic[At]):
    """Each of these raises a FitError for a model without covariates."""

    _at_setting: type[At]
    warnings: tuple[str, ...]

    @property
    def _label(self) -> str:
        raise NotImplementedError

    @overload
    def at(self, setting: Mapping[str, Value] | None = None, /, **values: Value) -> At: ...
    @overload
    def at(
        self,
        setting: pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Any] | None = None,
        /,
        **values: ArrayLike,
    ) -> AtSettings: ...
    def at(self, setting: Any = None, /, **values: Any) -> At | AtSettings:
        """The reliability answers and plots of a regression, for units with these covariates.

        Parameters
        ----------
        setting : mapping or DataFrame, optional
            A value for each covariate in the formulas, or a row of them for each setting. Leave
            out a grouping factor's column for a unit of a new group. For covariates that change,
            give a schedule under the name "steps", as `Model` takes it, or under "cycle" if it is
            repeated for ever.
        **values
            The same, by keyword.

        Returns
        -------
        AtSetting, or AtSettings for a DataFrame or for lists of values

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> round(fit.at(celsius=130).b_life(10).loc["B10", "estimate"])
        22797
        """
        if isinstance(setting := as_pandas(setting), list | tuple | pd.DataFrame):
            setting = pd.DataFrame(setting).copy()
            for name, value in values.items():
                setting[name] = value
        elif values or setting is None:
            setting = {**({} if setting is None else setting), **values}
        design = self._regression.design
        if schedule_in(design, setting):
            return self._here(any_setting(design, setting))
        each = [self._here(one) for one in settings_from(design, setting)]
        return AtSettings(each) if is_several(setting) else each[0]

    def marginal(
        self,
        setting: Mapping[str, Any] | None = None,
        /,
        *,
        over: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        **values: Any,
    ) -> At:
        """The reliability answers and plots for a unit that is drawn at random from a population.

        Its survival is the mean of the units' survivals, which is also called standardised.

        Parameters
        ----------
        setting : mapping, optional
            Values that every unit is given, or a schedule, as for `at`. In the other covariates,
            each unit keeps its own.
        over : table, optional
            A row of covariates for each unit, and any column count with the number or the share of
            such units. Without the column of a grouping factor, the units are of new groups. By
            default they are the fitted units, with any case weights. Those stay in their own
            groups in a posterior, and are of new groups in a point estimate.
        **values
            The setting, by keyword.

        Returns
        -------
        AtSetting

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="age + female").mle(sb.load_dataset("kidney"))
        >>> round(fit.marginal(female=1).b_life(50).loc["B50", "estimate"])
        106
        """
        if not isinstance(setting, Mapping | None):
            raise TypeError("The setting is a mapping. Give a table of units as over=.")
        has_effects, given = (
            isinstance(self._inference, SampleInference),
            {**(setting or {}), **values},
        )
        return self._here(marginal_setting(self._regression.design, given, over, has_effects))

    def _here(self, setting: Setting) -> At:
        return self._at_setting(self._inference, setting, self._label, self.warnings)

    def contrast(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        level: float = LEVEL,
        *,
        of: Of | Curve | None = None,
        times: ArrayLike | None = None,
        kind: Literal["ratio", "difference"] = "ratio",
        marginal: bool = False,
        over: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """An answer at one setting, against the same answer at another.

        Parameters
        ----------
        first, second : mapping
            The two settings, as for `at`.
        $level
        of : callable or str, optional
            A function of a `Distribution`, such as ``lambda d: d.restricted_mean(365)``. For a
            curve over age, give "hazard", "cumulative_hazard", "survival" or "restricted_mean". By
            default, B10.
        times : array, optional
            The ages of that curve.
        kind : {"ratio", "difference"}, default "ratio"
            First over second, or first less second.
        marginal : bool, default False
            Compare means over the fitted units, as `marginal` gives them.
        over : table, optional
            Compare means over these units instead.
        $interval

        Returns
        -------
        $answer
            That flag is for the two settings, and for their B10 lives or the ages. With a function
            in `of`, it is for the settings alone.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.contrast({"celsius": 150}, {"celsius": 170}).round(1)
              estimate  lower  upper  extrapolates
        life
        B10        2.8    2.4    3.3         False
        """
        options = interval_options(method, side, replicates, seed)
        if isinstance(of, str) == (times is None):
            raise ValueError("A curve needs both its name, in `of`, and its ages, in times=.")
        inference, far = self._inference, np.array(False)
        pair = contrasts.Pair(inference, self._regression.design, first, second, marginal, over)
        if of is None:
            asked = quantities.b_life(B_LIFE_PERCENT)
            for reach, view in zip(pair.reaches, pair.views, strict=True):
                lives = inference.each(lambda column, view=view: asked.values(view(column)))  # type: ignore[misc]
                far = far | reach.is_far(np.median(lives)) | reach.misses_early_life()
        elif isinstance(of, str):
            assert times is not None
            asked = contrasts.curve_named(of, times)
            for reach in pair.reaches:
                far = (
                    far
                    | reach.is_far(asked.labels)
                    | (reach.misses_early_life() & (of != "hazard"))
                )
        else:
            asked = from_function(of, pair.views[0](inference.columns()[0]))
        return self._between(pair.contrast(asked, kind), pair.settings, level, options, far)

    def acceleration_factor(
        self,
        test: Mapping[str, Any],
        use: Mapping[str, Any],
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """How many times as long a unit lives in use as in the test.

        Parameters
        ----------
        test, use : mapping
            The two settings, as for `at`.
        $level
        $interval

        Returns
        -------
        $answer

        Raises
        ------
        FitError
            If the two distributions differ in more than their time scale, so that no one factor
            holds.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.acceleration_factor({"celsius": 190}, {"celsius": 130}).round(1)
                             estimate  lower  upper  extrapolates
        quantity
        acceleration factor      22.8   14.7   35.3          True
        """
        options = interval_options(method, side, replicates, seed)
        pair = [any_setting(self._regression.design, one) for one in (use, test)]
        return self._between(
            self._for_each_family(
                lambda one: contrasts.time_ratio(one, pair[0], pair[1], "acceleration factor")
            ),
            pair,
            level,
            options,
        )

    def _between(
        self,
        asked: Quantity,
        pair: Sequence[Setting],
        level: float,
        options: dict[str, Any],
        far: Any = False,
    ) -> pd.DataFrame:
        table = self._inference.interval(asked, level, **options)
        return self._flagged(table, np.logical_or(far, any(one.outside for one in pair)))

    def time_ratios(
        self,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """What one unit more of each column of `aft` multiplies every life by.

        A Weibull with `ph` has them too. A covariate that acts in two formulas has none.

        Parameters
        ----------
        $level
        $interval

        Returns
        -------
        DataFrame
            Columns estimate, lower and upper.

        Examples
        --------
        >>> sb.Model("weibull", aft="female").mle(sb.load_dataset("kidney")).time_ratios().round(1)
                     estimate  lower  upper
        coefficient
        female            2.7    1.4    5.0
        """
        options = interval_options(method, side, replicates, seed)
        return self._ratios("aft", level, options)

    def hazard_ratios(
        self,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """What one unit more of each column of `ph` multiplies the hazard by.

        A Weibull with `aft` has them too. With a random intercept, they hold within a group.

        Parameters
        ----------
        $level
        $interval

        Returns
        -------
        DataFrame
            Columns estimate, lower and upper.

        Examples
        --------
        >>> sb.Model("weibull", ph="female").mle(sb.load_dataset("kidney")).hazard_ratios().round(2)
                     estimate  lower  upper
        coefficient
        female           0.41   0.23   0.72
        """
        options = interval_options(method, side, replicates, seed)
        return self._ratios("ph", level, options)

    def _ratios(self, target: str, level: float, options: dict[str, Any]) -> pd.DataFrame:
        asked = self._for_each_family(lambda one: contrasts.coefficient_ratios(one, target))
        design = self._regression.design
        if design.changing and target not in design.predictors and not design.formulas.schedule:
            warn(
                f"These ratios compare units whose {' and '.join(design.changing)} never changed. "
                "They are not the effect of a change during a life. For that, fit the model with "
                f"{target}, or give `contrast` a schedule."
            )
        return self._inference.interval(asked, level, **options)

    def _for_each_family(self, quantity_of: Callable[[Regression], Quantity]) -> Quantity:
        """In an average, the coefficients have other places in each family."""
        first, columns = (
            quantity_of(self._regression),
            regression_columns(self._inference.columns()),
        )
        each = {
            distributions.regression.baseline: quantity_of(distributions.regression)
            for distributions in columns
        }
        return replace(
            first,
            compute=lambda distributions, part: each[distributions.family].compute(
                distributions, part
            ),
        )

    def residuals(self) -> pd.DataFrame:
        """A regression's rows with their Cox-Snell residuals: each one's fitted H at its time.

        If the model is right, they are from a unit exponential, and censored as the times are.

        Returns
        -------
        DataFrame
            Your rows, under their labels and in order of time, with the columns of
            `data.to_frame()` and cox_snell. Where failures lie in intervals, that is for the lower
            end and cox_snell_upper for the upper. A unit with several periods has one row, under
            its id and with its last covariates.

        Examples
        --------
        For a Weibull they add up to the number of failures:

        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> rows = fit.residuals()
        >>> round(rows["cox_snell"] @ rows["count"])
        17
        """
        data = self._regression.design.data
        columns = regression_columns(
            self._inference.thinned(residuals.DRAWS_FOR_RESIDUALS).columns()
        )
        ends = {"cox_snell": data.lower}
        if data.is_left.any() or data.is_interval.any():
            ends["cox_snell_upper"] = data.upper
        found = {k: residuals.cumulative_hazards(columns, data, t) for k, t in ends.items()}
        listing, table = row_listing(data), table_of(columns_of(data), covariates_of(data))
        table = table.rename(columns={name: f"{name} (covariate)" for name in found})
        table = pd.concat([table, pd.DataFrame(found)], axis=1).take(listing.rows)
        return table.assign(count=listing.counts).set_axis(listing.labels)
