"""The number of survivors that will fail in a coming period, which is a sum of binomials."""

from bisect import bisect_left

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import checked_count, checked_seed, tails
from stanbath.arrays import Floats, exp
from stanbath.errors import check_choice
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import positive_values
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.remaining import log_hazard_gained, survivor_ages

# Up to this variance a count's law is exact, within a window of over 11 sd to each side.
_LARGEST_EXACT_VARIANCE, _WINDOW = 30, 128
_MOST_CHANCES, _FEWEST_DRAWS = 500_000, 1000


class CountLaw:
    """The law of the count, averaged over rows of `chances`, which have a column for each age."""

    def __init__(self, chances: Floats, units: Floats) -> None:
        spreads = chances * (1 - chances)
        self.means, variances = chances @ units, spreads @ units
        self._total, self._is_exact = int(units.sum()), variances <= _LARGEST_EXACT_VARIANCE
        rest = ~self._is_exact
        self._sds = np.sqrt(variances[rest])
        self._skews = (spreads * (1 - 2 * chances))[rest] @ units / self._sds**3
        self._starts = np.maximum(self.means[self._is_exact].astype(int) - _WINDOW // 2, 0)
        self._tables = np.cumsum(
            _window_masses(chances[self._is_exact], units, self._starts), axis=1
        )

    def cdf(self, count: int) -> float:
        from scipy.special import ndtr

        places = np.minimum(count - self._starts, _WINDOW - 1)
        exact = self._tables[np.arange(len(places)), np.maximum(places, 0)] * (places >= 0)
        # The normal law with a term for skewness (Volkova, 1996), which is within 0.001 here.
        z = (count + 0.5 - self.means[~self._is_exact]) / self._sds
        rest = ndtr(z) + self._skews * (1 - z**2) * np.exp(-(z**2) / 2) / (6 * np.sqrt(2 * np.pi))
        return float(exact.sum() + np.clip(rest, 0, 1).sum()) / len(self.means)

    def quantile(self, probability: float) -> int:
        """The smallest count at which the CDF reaches it."""
        return bisect_left(range(self._total), probability - 1e-12, key=self.cdf)


def _window_masses(chances: Floats, units: Floats, starts: np.ndarray) -> Floats:
    """From the generating function on the unit circle, which gives the counts modulo the window."""
    circle = np.exp(-2j * np.pi * np.arange(_WINDOW // 2 + 1) / _WINDOW)
    transform = np.empty((len(chances), len(circle)), dtype=complex)
    for k, point in enumerate(circle):
        factors = 1 + chances * (point - 1)
        sizes = np.log(np.maximum(np.abs(factors), 1e-300)) @ units
        transform[:, k] = np.exp(sizes + 1j * (np.angle(factors) @ units))
    wanted = (starts[:, None] + np.arange(_WINDOW)) % _WINDOW
    return np.take_along_axis(np.fft.irfft(transform, _WINDOW), wanted, axis=1)


def forecast(
    inference: Inference,
    period: ArrayLike,
    level: float,
    method: str | None,
    side: str,
    replicates: int,
    seed: int,
) -> pd.DataFrame:
    periods, probabilities = positive_values(period, "periods"), tails(level, side)
    ages, units = survivor_ages(inference.data)

    def law_of_count(laws: DistributionArray, length: float) -> CountLaw:
        gained = log_hazard_gained(laws.as_column(), ages, np.array(length))
        return CountLaw(-np.expm1(-exp(gained)), units)

    if isinstance(inference, DrawInference):
        check_choice("forecast method", method or "predictive", ("predictive",))
        centre = laws = inference.thinned(
            max(_MOST_CHANCES // len(ages), _FEWEST_DRAWS)
        ).distributions
        used = "posterior predictive"
    else:
        assert isinstance(inference, PointInference)
        check_choice("forecast method", method or "bootstrap", ("bootstrap", "plug-in"))
        centre = laws = inference.distributions
        used = "plug-in"
        if method != "plug-in" and inference.run.free_names:
            refits = inference.refits(
                checked_count("replicates", replicates, 20), checked_seed(seed)
            )
            laws, used = laws.with_params(refits), f"direct bootstrap, {len(refits)} replicates"
    rows = []
    for length in periods:
        count = law_of_count(laws, length)
        mean = (count if laws is centre else law_of_count(centre, length)).means.mean()
        lower = 0 if side == "upper" else count.quantile(probabilities[0])
        upper = int(units.sum()) if side == "lower" else count.quantile(probabilities[1])
        rows.append((mean, lower, upper))
    index = pd.Index(periods, name="period")
    table = pd.DataFrame(rows, columns=["estimate", "lower", "upper"], index=index)
    table["survivors"] = int(units.sum())
    table.attrs = {"method": used, "level": level, "side": side}
    return table
