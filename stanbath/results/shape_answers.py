"""What any result can say of the shape of the hazard."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.defaults import (
    BOOTSTRAP_REPLICATES,
    LEVEL,
    SEED,
)
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families.answers import turns
from stanbath.families.answers.hazard_shape import observed_range
from stanbath.families.continued import as_fitted
from stanbath.families.quantities import Quantity
from stanbath.families.record import HAZARD_SHAPES
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.optional_answers import (
    if_it_exists,
)
from stanbath.results.result import Curves


@dataclass(frozen=True, eq=False, repr=False)
class HazardShape:
    """The shape of a hazard between two ages.

    Attributes
    ----------
    shape : str
        "increasing", "decreasing", "constant", "bathtub", "unimodal" or "other". From draws, it is
        the likeliest.
    within : tuple of float
        The two ages.
    probabilities : Series or None
        From draws, the probability of each shape.
    extrapolates : bool
        Whether either age is far from the data.
    """

    shape: str
    within: tuple[float, float]
    probabilities: pd.Series | None
    extrapolates: bool

    def __repr__(self) -> str:
        text = "{} from {:.4g} to {:.4g}".format(self.shape, *self.within)
        if self.probabilities is not None:
            seen = self.probabilities[self.probabilities > 0].sort_values(ascending=False)
            text += f" (probability: {', '.join(f'{k} {p:.3g}' for k, p in seen.items())})"
        return text + "; extrapolates" * self.extrapolates


@documented
class ShapeAnswers(Curves):
    def hazard_shape(self, *, within: tuple[float, float] | None = None) -> HazardShape:
        """Whether the hazard rises, falls, or is a bathtub or a hump.

        One family's result takes that family as given. To test for a shape, ask an `average`.

        Parameters
        ----------
        within : tuple of float, optional
            The first and last age to judge. By default, those of the data; for the default average,
            up to the age from which it continues the hazard.

        Returns
        -------
        HazardShape

        Examples
        --------
        >>> fit = sb.Model("lai_mw").mle(sb.load_dataset("aarset"))
        >>> fit.hazard_shape()
        bathtub from 0.1 to 86
        """
        ages = self._range(within)
        found = self._inference.each(lambda column: turns.shapes(as_fitted(column), ages))
        shares = pd.Series({shape: np.mean(found == shape) for shape in HAZARD_SHAPES})
        shares = shares.rename("probability").rename_axis("shape")
        probabilities = shares if isinstance(self._inference, SampleInference) else None
        extrapolates = self._is_past_support(ages).any().item()
        return HazardShape(shares.idxmax(), ages, probabilities, extrapolates)

    def turning_points(
        self,
        level: float = LEVEL,
        *,
        within: tuple[float, float] | None = None,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The ages of the hazard's minimum and maximum, where it has them.

        Parameters
        ----------
        $level
        within : tuple of float, optional
            The first and last age to search. By default, those of the data.
        $interval

        Returns
        -------
        $answer
            From draws, the column probability is the share that has the turn.

        Examples
        --------
        >>> post = sb.Model("lai_mw").sample(sb.load_dataset("aarset"), seed=1)
        >>> list(post.turning_points().index)
        ['minimum']
        """
        options = interval_options(method, side, replicates, seed)
        quantity = _of_formulas(turns.turning_points(self._range(within)))
        table = if_it_exists(self._inference, quantity, level, options)
        table = table[table["estimate"].notna()].copy()
        return self._flagged(table, self._is_past_support(table["estimate"]))

    def useful_period(
        self,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The flat part of a bathtub hazard, as Bebbington, Lai and Zitikis define it.

        It rests on the hazard's curvature, which depends on the time unit.

        Parameters
        ----------
        $level
        $interval

        Returns
        -------
        $answer
            The rows are the ends of the useful and the conservative useful period.

        Raises
        ------
        FitError
            If the hazard has no such period.

        Examples
        --------
        >>> known = {"beta": 0.097, "nu": 0.785, "lambda": 0.012, "theta": 1.22}
        >>> fit = sb.Model("emw", fixed=known).mle(sb.load_dataset("aarset"))
        >>> round(fit.useful_period().loc["useful until", "estimate"])
        139
        """
        options = interval_options(method, side, replicates, seed)
        table = if_it_exists(self._inference, _of_formulas(turns.useful_period()), level, options)
        if table["estimate"].isna().all():
            raise FitError(turns.NO_USEFUL_PERIOD)
        table.attrs["note"] = turns.UNIT_NOTE
        return self._flagged(table, self._is_past_support(table["estimate"]))

    def _range(self, within: turns.Within) -> tuple[float, float]:
        if within is not None:
            return turns.checked_range(within)
        first, last = observed_range(self.data)
        continued_from = self._inference.continued_from
        return first, continued_from if first < continued_from < last else last

    def _is_past_support(self, ages: ArrayLike) -> Any:
        return self._is_far(ages) | np.greater(ages, self._inference.continued_from)


def _of_formulas(quantity: Quantity) -> Quantity:
    """A continuation starts with a step in the hazard, which would pass for a turn."""
    return replace(
        quantity,
        compute=lambda distributions, part: quantity.compute(as_fitted(distributions), part),
    )
