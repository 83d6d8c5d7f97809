"""What a result with covariates can say, beyond the answers of one sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, Literal, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.data.listing import row_listing
from stanbath.data.tables import as_pandas
from stanbath.defaults import B_LIFE_PERCENT, BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families import quantities
from stanbath.families.quantities import Of, Quantity
from stanbath.reliability import contrasts, residuals
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.own_units import reach_at
from stanbath.reliability.settings import Setting, is_several, one_setting, settings_from
from stanbath.reliability.views import View, regression_columns
from stanbath.results.at_setting import AtSetting, AtSettings
from stanbath.results.group_answers import GroupAnswers
from stanbath.specification.regression import Regression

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
    def at(  # type: ignore[overload-overlap]
        self, setting: Mapping[str, float | str] | None = None, /, **values: float | str
    ) -> At: ...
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
            out a grouping factor's column for a unit of a new group.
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
        each = [
            self._at_setting(self._inference, one, self._label, self.warnings)
            for one in settings_from(self._regression.design, setting)
        ]
        return AtSettings(each) if is_several(setting) else each[0]

    def contrast(
        self,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        level: float = LEVEL,
        *,
        of: Of | None = None,
        kind: Literal["ratio", "difference"] = "ratio",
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
        of : callable, optional
            A function of a `Distribution`, such as ``lambda d: d.sf(1000)``. By default, B10.
        kind : {"ratio", "difference"}, default "ratio"
            First over second, or first less second.
        $interval

        Returns
        -------
        $answer
            That flag is for the two settings and their B10 lives. With `of`, it is for the settings
            alone.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.contrast({"celsius": 150}, {"celsius": 170}).round(1)
              estimate  lower  upper  extrapolates
        life
        B10        2.8    2.4    3.3         False
        """
        options = interval_options(method, side, replicates, seed)
        pair = self._pair(first, second)
        views = [self._view_of(one) for one in pair]
        if of is None:
            asked = quantities.b_life(B_LIFE_PERCENT)
        else:
            asked = quantities.from_function(of, views[0](self._inference.columns()[0]))
        far, typical = False, regression_columns([self._inference.typical()])[0]
        for setting, view in zip(pair, views, strict=True) if of is None else ():
            lives = self._inference.each(lambda column, view=view: asked.values(view(column)))  # type: ignore[misc]
            reach = reach_at(typical, setting)
            far |= bool(reach.is_far(np.median(lives)) | reach.misses_early_life())
        asked = contrasts.contrast(asked, views[0], views[1], kind)
        return self._between(asked, pair, level, options, far)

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
        design = self._regression.design
        return one_setting(design, first), one_setting(design, second)

    def _view_of(self, setting: Setting) -> contrasts.DistributionAt:
        are_draws = isinstance(self._inference, SampleInference)
        if setting.coded.groups and not are_draws:
            raise FitError("A contrast for a known group needs a posterior; use `sample`.")
        views = {
            distributions.family: View.at(distributions, setting)
            for distributions in regression_columns(self._inference.columns())
        }
        return lambda distributions: views[distributions.family](distributions, are_draws=are_draws)

    def _between(
        self,
        asked: Quantity,
        pair: tuple[Setting, Setting],
        level: float,
        options: dict[str, Any],
        far: bool = False,
    ) -> pd.DataFrame:
        table = self._inference.interval(asked, level, **options)
        return self._flagged(table, far or any(one.outside for one in pair))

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
            end and cox_snell_upper for the upper.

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
        listing, table = row_listing(data), data.to_frame()
        table = table.rename(columns={name: f"{name} (covariate)" for name in found})
        table = pd.concat([table, pd.DataFrame(found)], axis=1).take(listing.rows)
        return table.assign(count=listing.counts).set_axis(listing.labels)
