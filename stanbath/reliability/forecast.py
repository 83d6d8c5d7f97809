"""Prediction intervals for the number of survivors that will fail in a coming period."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import tails
from stanbath.errors import FitError, check_choice
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import positive_values
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.counts import FailureCount
from stanbath.reliability.inference import Inference
from stanbath.reliability.remaining import failure_chances, survivors


def forecast(
    inference: Inference,
    period: ArrayLike,
    level: float,
    method: str | None = None,
    side: str = "two-sided",
    **options: Any,
) -> pd.DataFrame:
    """Columns estimate, lower, upper and survivors; `attrs` holds the method, level and side."""
    for option in options:
        check_choice("option", option, ("method", "side", *inference.options))
    periods, (low, high) = positive_values(period, "periods"), tails(level, side)
    ages, counts = survivors(inference.data)
    distributions, used = _plausible_laws(inference, method, options)
    rows = []
    for length in periods:
        chances = failure_chances(distributions.as_column(), ages, length)
        if np.isnan(chances).any():
            raise FitError(
                f"The survival of {distributions.family.key} cannot be evaluated {length:g} "
                "beyond the survivors' ages; try a shorter period."
            )
        count = FailureCount(chances, counts)
        lower = 0 if side == "upper" else count.quantile(low)
        upper = count.units if side == "lower" else count.quantile(high)
        rows.append((count.mean, lower, upper, count.units))
    table = pd.DataFrame(
        rows,
        columns=["estimate", "lower", "upper", "survivors"],
        index=pd.Index(periods, name="period"),
    )
    table.attrs = {"method": used, "level": level, "side": side}
    return table


def _plausible_laws(
    inference: Inference, method: str | None, options: dict[str, Any]
) -> tuple[DistributionArray, str]:
    """The laws over which the count is mixed, and the name of the method."""
    if not isinstance(inference, PointInference):
        check_choice("forecast method for a posterior", method or "predictive", ("predictive",))
        return inference.distributions, "posterior predictive"
    check_choice("forecast method for a fit", method or "bootstrap", ("bootstrap", "plug-in"))
    if len(inference.run.free_names) == 0:
        return inference.distributions, "exact: every parameter is fixed"
    if method == "plug-in":
        return inference.distributions, "plug-in"
    # The direct bootstrap of Tian, Meng, Nordman and Meeker, "Predicting the number of future
    # events". Their other one needs a log-location-scale family.
    refits = inference.refits(**options)
    return refits, f"direct bootstrap, {refits.shape[0]} replicates"
