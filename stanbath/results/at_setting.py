"""A regression's answers at one setting of its covariates, or at several."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, Unpack, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import some_units
from stanbath.defaults import BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.errors import DataError, FitError, check_choice, warn
from stanbath.families.distribution import Distribution, Of
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import Family, modes_of
from stanbath.families.structures import with_only
from stanbath.formatting import Summary, number, numbered
from stanbath.reliability import failure_modes
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.extrapolation import Reach
from stanbath.reliability.inference import Inference
from stanbath.reliability.own_units import reach_at, stretched_to
from stanbath.reliability.population import FEWEST_CYCLES
from stanbath.reliability.residuals import carried_to
from stanbath.reliability.settings import Setting, rows_under
from stanbath.reliability.views import View
from stanbath.results.answers import ReliabilityAnswers
from stanbath.results.by_mode import ByMode
from stanbath.results.draw_answers import DrawAnswers
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.pooled_answers import PooledAnswers
from stanbath.specification.formulas.design import Design
from stanbath.specification.likelihood.regression_array import RegressionArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.plots.overlay import Layer
    from stanbath.results.plot_options import Plotted

_FEWEST_DRAWN = 5  # units at a setting, for an overlay to show their own curve
_CURVES = (
    "survival",
    "cdf",
    "density",
    "hazard",
    "cumulative_hazard",
    "weibull",
    "pp",
    "qq",
    "ttt",
)


@documented
class AtSetting(ReliabilityAnswers, ByMode["AtSetting"]):
    """The reliability answers and plots of a regression, for units at one setting.

    Attributes
    ----------
    setting : dict
        The value of each covariate that is held.
    extrapolates : bool
        Whether the setting is outside the data. If so, every answer is flagged.
    warnings : tuple of str
        Those of the regression, and why the setting is outside the data.
    data : LifeData
        Every unit, with its times stretched to this setting. An age is flagged if it is far from
        those of the units that were at or near this setting.
    """

    def __init__(
        self,
        whole: Inference,
        setting: Setting,
        name: str,
        warnings: Sequence[str],
        other: Callable[[Family], Family] | None = None,
    ) -> None:
        self._whole, self._setting, self._name, self._other = whole, setting, name, other
        self.setting, self.extrapolates = dict(setting.values), bool(setting.outside)
        self._run_warnings = tuple(warnings)
        self.warnings = (*warnings, *filter(None, [setting.outside]))
        typical = whole.typical()
        assert isinstance(typical, RegressionArray)
        self._typical, self.data = typical, self._data_at(typical, setting)
        self._inference = whole.viewed(
            lambda distributions: replace(View.at(distributions, setting), other=other), self.data
        )

    def _data_at(self, typical: RegressionArray, setting: Setting) -> LifeData:
        return stretched_to(typical, setting).data

    def _carried_here(self, distribution: DistributionArray) -> tuple[LifeData, str]:
        """The data to draw where no unit with this setting failed, and what they are."""
        return carried_to(self._typical.as_column(), distribution), "data carried here by the model"

    def _flagged(self, table: pd.DataFrame, far: Any) -> pd.DataFrame:
        return super()._flagged(table, np.logical_or(far, self.extrapolates))

    @cached_property
    def _reach(self) -> Reach:
        return reach_at(self._typical, self._setting)

    def _is_far(self, ages: ArrayLike) -> Any:
        return super()._is_far(ages) | self.extrapolates

    def _at_times(self, quantity: Quantity, level: float, options: dict[str, Any]) -> pd.DataFrame:
        if quantity.kind == "hazard" and self._has_many_cycles(np.max(quantity.labels)):
            warn(
                f"After {FEWEST_CYCLES} repeats of a cycle, the hazard may be given as its mean "
                "over the cycle, and not as that of the current step."
            )
        return super()._at_times(quantity, level, options)

    @property
    def _is_adjusted(self) -> bool:
        """The units that have these values are then another population, if there is confounding."""
        return self._setting.weights is not None and bool(self._setting.values)

    def _has_many_cycles(self, age: float) -> bool:
        return age > FEWEST_CYCLES * (self._setting.cycle or np.inf)

    def _as_drawn(self, kind: str, options: Mapping[str, Any]) -> Self:
        """A curve has too few points to follow a rate that jumps in each of many cycles."""
        until = options.get("until")
        end = until if isinstance(until, Real) else self.data.time_range[1]
        if kind not in ("hazard", "density") or not self._has_many_cycles(float(end)):
            return self
        smooth = self._setting.averaged_over_its_cycle()
        return type(self)(self._whole, smooth, self._name, self._run_warnings, self._other)

    @property
    def _design(self) -> Design:
        return self._typical.regression.design

    @cached_property
    def _own_units(self) -> LifeData | None:
        rows = rows_under(self._design, self._setting)
        return some_units(self._design.data, rows) if rows.any() else None

    @property
    def _fleet(self) -> LifeData:
        setting = self._setting
        if setting.weights is not None or self._design.changing:
            raise DataError(
                f"The survivors in the data are not units with {setting} all their lives. Give "
                "such units with fleet=, or use the regression's own `forecast`, which takes each "
                "survivor as it is."
            )
        if self._own_units is None or not self._own_units.is_right.any():
            raise DataError(
                f"No survivor in the data has {self._setting}. The regression's own `forecast` "
                "and `expected_failures` are for all the survivors, each at its own setting."
            )
        return self._own_units

    def _with_every_mode(self) -> Self:
        if self._other is not None:
            raise FitError("Some modes are removed here already. Name them all in one call.")
        if modes_of(self._typical.family) and not modes_of(self._inference.columns()[0].family):
            raise FitError("In a new group the modes are not independent. Name a group in `at`.")
        return self

    def _with_only(self, modes: tuple[str | int, ...]) -> Self:
        def acting(family: Family) -> Family:
            return with_only(family, failure_modes.some_modes(family, modes))

        acting(self._with_every_mode()._inference.columns()[0].family)  # to refuse a mode at once
        name = f"{self._name}, {' and '.join(map(str, modes))} alone"
        return type(self)(self._whole, self._setting, name, self._run_warnings, acting)

    if TYPE_CHECKING:  # they give the same kind of result

        def only(self, *modes: str | int) -> Self: ...
        def without(self, *modes: str | int) -> Self: ...

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw a curve at this setting.

        It is drawn over the units that have this setting. If none of those failed, it is drawn over
        all the units, carried here by the model, and the title says so.

        Parameters
        ----------
        $plot

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.at(celsius=170).plot("survival").figure.savefig("survival.png")
        """
        from stanbath.plots import draw, overlay  # matplotlib is slow to load

        check_choice("kind of plot at a setting", kind, (*_CURVES, "incidence"))
        is_carried = not (self._own_units and self._own_units.n_failures)
        is_mean_of_some_modes = self._other is not None and self._setting.weights is not None
        if (
            (options.get("until") and is_carried) or is_mean_of_some_modes
        ) and kind in overlay.KINDS:
            # Carried here, the data would seem to cover ages that no such unit has reached. And
            # in a mean over units, no data show what some modes would do alone.
            return AtSettings([self]).plot(kind, ax, **options)
        here = self._as_drawn(kind, options)
        return draw(here._plotted_data(), {self._name: here._inference}, kind, ax, options)

    def _plotted_data(self) -> LifeData:
        data, title = self._own_units, str(self._setting) or "A new group"
        distribution: DistributionArray = View.at(self._typical, self._setting)(self._typical)
        if data is None or not data.n_failures:
            data, source = self._carried_here(distribution)
            title += f" ({source})"
        elif self._is_adjusted:
            title += "\n(the data are unadjusted, of the units with that setting)"
        if self._other is not None:
            acting = failure_modes.acting_modes(self._other(distribution.family))
            data = failure_modes.seen_by(distribution, data, acting)
        data = copy(data)
        data.name = title
        return data

    def _summary(self) -> Summary:
        table = self.b_life([1, 10, 50])
        rows = [["life", "estimate", "lower", "upper"]]
        rows += [
            [str(k), *(number(row[end], 4) for end in rows[0][1:])] for k, row in table.iterrows()
        ]
        factors = self._typical.regression.design.groups.factors
        new = [one.columns[-1] for one in factors if one.name not in self._setting.coded.groups]
        notes = [f"These are for a new {' and a new '.join(new)}."] * bool(new)
        facts = [("Intervals", f"95%, {table.attrs['method']}")]
        heading = self._name + f"{' at' if self.setting else ','} {self._setting}" * bool(
            str(self._setting)
        )
        return Summary(heading, facts, rows, self.warnings, notes)


@documented
class FitAtSetting(AtSetting):
    """What `Fit.at` returns: an `AtSetting` with a `distribution`."""

    @property
    def distribution(self) -> Distribution:
        """The distribution at this setting."""
        column = self._inference.columns()[0]
        return Distribution(column.with_params(column.log_params[0, 0]))

    def confint(
        self,
        level: float = LEVEL,
        method: IntervalMethod | None = None,
        *,
        of: Of,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """Confidence intervals for any function of the distribution at this setting.

        Parameters
        ----------
        $level
        of : callable
            A function of a `Distribution`.
        $interval

        Returns
        -------
        DataFrame
            Columns lower and upper.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.at(celsius=170).confint(of=lambda d: d.sf(3000)).round(2)
                  lower  upper
        quantity
        value      0.74   0.95
        """
        asked = self._inference.quantities_for(of)
        return self._inference.bounds_table(
            asked, level, method, side, replicates=replicates, seed=seed
        )


class _DrawsAtSetting(AtSetting, DrawAnswers):
    def _simulating(self) -> SampleInference:
        if self._setting.weights is None:
            return self._inference
        here = copy(self._inference)
        here.data = self._carried_here(here.typical())[0]
        return here


class PosteriorAtSetting(_DrawsAtSetting):
    """What `Posterior.at` returns: an `AtSetting` with the methods for draws."""


class AverageAtSetting(_DrawsAtSetting, PooledAnswers):
    """What `Average.at` returns: an `AtSetting` with the methods for draws."""


@documented
class AtSettings(Sequence[AtSetting]):
    """A regression at several settings.

    It has each method of `AtSetting` that gives a table, and stacks the tables under the settings'
    values. `hazard_shape` gives a list. Index it for one setting.
    """

    def __init__(self, each: Sequence[AtSetting]) -> None:
        self._each = list(each)

    def __len__(self) -> int:
        return len(self._each)

    @overload
    def __getitem__(self, index: int) -> AtSetting: ...
    @overload
    def __getitem__(self, index: slice) -> list[AtSetting]: ...
    def __getitem__(self, index: int | slice) -> AtSetting | list[AtSetting]:
        return self._each[index]

    def __iter__(self) -> Iterator[AtSetting]:
        return iter(self._each)

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._each[0]) if not name.startswith("_")]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        values = [getattr(one, name) for one in self._each]
        if not callable(values[0]):
            return values
        return lambda *arguments, **options: self._stacked(
            [f(*arguments, **options) for f in values]
        )

    def _stacked(self, answers: list[Any]) -> Any:
        if isinstance(answers[0], AtSetting):
            return AtSettings(answers)
        if not isinstance(answers[0], pd.DataFrame):
            return answers
        names, keys = (
            list(self._each[0].setting),
            [tuple(one.setting.values()) for one in self._each],
        )
        table = pd.concat(answers, keys=keys, names=names)
        methods = dict.fromkeys(one.attrs["method"] for one in answers if "method" in one.attrs)
        table.attrs = answers[0].attrs | ({"method": "; ".join(methods)} if methods else {})
        return table

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw each setting's "survival", "cdf", "density", "hazard", "cumulative_hazard"
        or "weibull" curve.

        Parameters
        ----------
        $plot
        """
        from stanbath.plots import draw_overlay  # matplotlib is slow to load

        layers = (layer_at(one, kind, options) for one in self._each)
        labels = numbered(label_of(one, with_name=False) for one in self._each)
        return draw_overlay(dict(zip(labels, layers, strict=True)), kind, ax, options)

    def summary(self) -> str:
        """The summaries of the settings, one after another."""
        return "\n\n".join(one.summary() for one in self._each)

    def __repr__(self) -> str:
        return self.summary()


def label_of(here: AtSetting, *, with_name: bool) -> str:
    setting = str(here._setting) or "a new group"
    return f"{here._name}, {setting}" if with_name else setting


def layer_at(here: AtSetting, kind: str, options: Mapping[str, Any]) -> Layer:
    """Its own units no longer follow its curve once some modes are removed."""
    from stanbath.plots.overlay import Layer  # matplotlib is slow to load

    own = here._own_units
    own = own if own and own.n >= _FEWEST_DRAWN and here._other is None else None
    shown = None if here._is_adjusted else own
    inference = here._as_drawn(kind, options)._inference
    return Layer(inference, shown, (Reach.of(own) if own else here._reach).last)
