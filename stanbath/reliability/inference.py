"""How any quantity gets its estimate and its interval from a run."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.arrays import Floats
from stanbath.bayes.continuation import supported_age
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL
from stanbath.errors import check_choice
from stanbath.families import quantities
from stanbath.families.continued import is_continued
from stanbath.families.distribution import Of
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.optimize.record import Run
from stanbath.progress import working
from stanbath.reliability.user_functions import from_function
from stanbath.reliability.views import View
from stanbath.specification.statement import layout_in

R = TypeVar("R", bound=Run)


class Bounds(NamedTuple):
    estimate: Floats
    lower: Floats
    upper: Floats
    method: str
    variance: Floats | None = None


class Inference:
    """Each kind of run has a subclass, which gives `bounds` and keeps what is costly to repeat."""

    options: ClassVar[tuple[str, ...]] = ()  # that `bounds` takes
    data: LifeData
    method: str
    drift = 0.0  # the coefficient of variation of a factor on the hazard in a forecast
    has_priors = False  # which could decide an answer beyond the data

    @cached_property
    def supported_age(self) -> float:
        return supported_age(self.data)

    @cached_property
    def continued_from(self) -> float:
        """The age beyond which some distributions leave their formulas, or inf if none does."""
        is_any = any(is_continued(column.family) for column in self.columns())
        return self.supported_age if is_any else np.inf

    @property
    def log_prior(self) -> Floats:
        """For each draw, about the mean for its model."""
        raise NotImplementedError

    def columns(self) -> list[DistributionArray]:
        """The estimate or the draws, as a column for each family."""
        raise NotImplementedError

    @working("Computing")
    def each(self, function: Callable[[DistributionArray], np.ndarray]) -> np.ndarray:
        """A function of a column of distributions, with a row for every distribution."""
        return np.concatenate([function(column) for column in self.columns()])

    def transformed(self, quantity: Quantity, part: Any = slice(None)) -> Floats:
        return self.each(lambda column: quantity.compute(column, part))

    def values(self, quantity: Quantity, part: Any = slice(None)) -> Floats:
        return quantity.scale.back(self.transformed(quantity, part))

    def thinned(self, draws: int) -> Self:
        """With no more than about this many distributions."""
        return self

    def typical(self) -> DistributionArray:
        """One set of parameters: the estimate, or the draw that is nearest the middle."""
        return self._typical

    @cached_property
    def _typical(self) -> DistributionArray:
        return self.columns()[0].typical()

    def viewed(self, view_for: Callable[[DistributionArray], View], data: LifeData) -> Self:
        """For other distributions that follow from the same parameters, and describe these data."""
        raise NotImplementedError

    def quantities_for(self, of: Of | None) -> list[Quantity]:
        """A user's function of a distribution."""
        if not callable(of):
            raise TypeError("`of` must be a function of a distribution, as in lambda d: d.sf(100)")
        return [from_function(of, self.columns()[0])]

    def bounds(self, quantity: Quantity, tails: tuple[float, float], method: str | None) -> Bounds:
        """Estimates, the bounds at these two cumulative probabilities, and the method's name."""
        raise NotImplementedError

    @working("Computing")
    def interval(
        self,
        quantity: Quantity,
        level: float = LEVEL,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """Columns estimate, lower and upper; `attrs` holds the method, level and side."""
        for option in options:
            check_choice("option", option, ("method", "side", *self.options))
        if method == "hpd" and side != "two-sided":
            raise ValueError("An HPD interval has two sides; use method='equal-tailed' for one.")
        bounds = self.bounds(quantity, tails(level, side), method, **options)
        estimate, lower, upper, used, variance = bounds
        least, most = quantity.scale.limits
        table = pd.DataFrame(
            {
                "estimate": estimate,
                "lower": least if side == "upper" else np.clip(lower, least, most),
                "upper": most if side == "lower" else np.clip(upper, least, most),
            },
            index=pd.Index(quantity.labels, name=quantity.index_name),
        )
        if variance is not None:
            table["variance"] = variance
        table.attrs = {"method": used, "level": level, "side": side}
        return table

    def bounds_table(
        self, asked: list[Quantity], level: float, method: str | None, side: str, **options: Any
    ) -> pd.DataFrame:
        """Columns lower and upper."""
        tables = [self.interval(one, level, method, side, **options) for one in asked]
        table = pd.concat(tables)[["lower", "upper"]]
        methods = dict.fromkeys(one.attrs["method"] for one in tables)
        table.attrs = tables[0].attrs | {"method": "; ".join(methods)}
        return table


class ModelInference(Inference, Generic[R]):
    """From a run of one model."""

    def __init__(self, run: R, view: View | None = None, data: LifeData | None = None) -> None:
        """`distributions` are those of which the answers are wanted, and describe `data`."""
        self.run, self.data, self.method = run, data or run.data, run.method
        self.view = view or View()
        self.distributions = self.view(run.distributions, are_draws=bool(run.distributions.shape))

    def viewed(self, view_for: Callable[[DistributionArray], View], data: LifeData) -> Self:
        return type(self)(self.run, view_for(self.run.distributions), data)

    def columns(self) -> list[DistributionArray]:
        return [self._column]

    @cached_property
    def _column(self) -> DistributionArray:
        return self.distributions.as_column()

    def quantities_for(self, of: Of | None) -> list[Quantity]:
        """Without a function, the free parameters."""
        if of is not None:
            return super().quantities_for(of)
        if self.view.setting is not None:
            raise ValueError(
                "At a setting, give a function of the distribution, as in of=lambda d: d.sf(100)."
            )
        layout, names = layout_in(self.run.model), self.run.free_names
        if not layout.added:
            return quantities.parameters(layout, names)
        return [
            quantities.coefficient(layout, name, spread)
            if role == "coefficients"
            else quantities.parameters(layout, [name])[0]
            for name, role, spread in zip(layout.names, layout.roles, layout.spreads, strict=True)
            if name in names
        ]
