"""The number of survivors that will fail in a coming period, which is a sum of binomials."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import tails
from stanbath.defaults import BOUND_LEVEL
from stanbath.errors import FitError, check_choice, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import positive_values
from stanbath.progress import working
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.counts import FailureCount
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.remaining import Survivors


@working("Forecasting")
def forecast(
    inference: Inference,
    survivors: Survivors,
    period: ArrayLike,
    level: float,
    method: str | None,
    side: str,
    replicates: int,
    seed: int,
) -> pd.DataFrame:
    periods, probabilities = positive_values(period, "periods"), tails(level, side)
    units = survivors.counts

    def law_of_count(laws: list[DistributionArray], length: float) -> FailureCount:
        chances = [survivors.chances(column, length) for column in laws]
        for column, own in zip(laws, chances, strict=True):
            if np.isnan(own).any():
                raise FitError(
                    f"The survival of {column.family.key} cannot be evaluated {length:g} beyond "
                    "the survivors' ages; try a shorter period."
                )
        return FailureCount(np.vstack(chances), units)

    centre = laws = inference.laws()
    if isinstance(inference, SampleInference):
        check_choice("forecast method", method or "predictive", ("predictive",))
        used = "posterior predictive"
    else:
        assert isinstance(inference, PointInference)
        check_choice("forecast method", method or "bootstrap", ("bootstrap", "plug-in"))
        used = "plug-in"
        if method != "plug-in" and inference.run.free_names:
            laws = [inference.refitted(replicates, seed).as_column()]
            used = f"direct bootstrap, {laws[0].shape[0]} replicates"
    rows = []
    for length in periods:
        count = law_of_count(laws, length)
        # With few failures, the mean over refits is biased upwards, so a fit gives its own.
        mean = (count if laws is centre else law_of_count(centre, length)).mean
        lower = 0 if side == "upper" else count.quantile(probabilities[0])
        upper = int(units.sum()) if side == "lower" else count.quantile(probabilities[1])
        rows.append((mean, lower, upper))
    index = pd.Index(periods, name="period")
    table = pd.DataFrame(rows, columns=["estimate", "lower", "upper"], index=index)
    table.attrs = {"method": used, "level": level, "side": side}
    return table


def warn_if_mean_is_outside(table: pd.DataFrame) -> None:
    """A small chance that most of a large fleet fails can outweigh everything else in a mean."""
    is_outside = table["estimate"] > table["upper"] + 1
    if table.attrs["level"] >= BOUND_LEVEL and is_outside.any():
        warn(
            f"The expected count for a period of {table.index[is_outside][0]:g} is above its upper "
            "bound. It comes from a small chance that very many fail, as when wear-out begins just "
            "beyond the data. Only the priors set that chance, so read the bounds."
        )
