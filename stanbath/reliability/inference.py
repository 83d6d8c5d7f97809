"""How any quantity gets its estimate and its interval from a run."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import LEVEL
from stanbath.errors import check_choice
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Of, Quantity
from stanbath.families.record import Family
from stanbath.optimize.record import Run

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

    def laws(self) -> list[DistributionArray]:
        """The estimate or the draws, as a column for each family."""
        raise NotImplementedError

    def each(self, function: Callable[[DistributionArray], np.ndarray]) -> np.ndarray:
        """A function of a column of laws, with a row for every law."""
        return np.concatenate([function(column) for column in self.laws()])

    def transformed(self, quantity: Quantity, part: Any = slice(None)) -> Floats:
        return self.each(lambda column: quantity.compute(column, part))

    def values(self, quantity: Quantity, part: Any = slice(None)) -> Floats:
        return quantity.scale.back(self.transformed(quantity, part))

    def thinned(self, draws: int) -> Self:
        """With no more than about this many laws."""
        return self

    def quantities_for(self, of: Of | None) -> list[Quantity]:
        """A user's function of a distribution."""
        if not callable(of):
            raise TypeError("`of` must be a function of a distribution, as in lambda d: d.sf(100)")
        return [quantities.from_function(of, self.laws()[0])]

    def bounds(self, quantity: Quantity, tails: tuple[float, float], method: str | None) -> Bounds:
        """Estimates, the bounds at these two cumulative probabilities, and the method's name."""
        raise NotImplementedError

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

    def __init__(self, run: R, family: Family | None = None) -> None:
        """`family` is another law with the same parameters, of which the answers are wanted."""
        self.run, self.data, self.method = run, run.data, run.method
        self.distributions = run.distributions
        if family is not None:
            self.distributions = replace(run.distributions, family=family)

    def laws(self) -> list[DistributionArray]:
        return [self.distributions.as_column()]

    def quantities_for(self, of: Of | None) -> list[Quantity]:
        """Without a function, the free parameters."""
        if of is None:
            return quantities.parameters(self.run.model.family, self.run.free_names)
        return super().quantities_for(of)
