"""The rows of the least-squares and Cramer-von Mises criteria."""

from dataclasses import dataclass

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.causes import without_modes
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import empirical_survival
from stanbath.data.terms import POSITION
from stanbath.errors import FitError
from stanbath.specification.likelihood.observations import (
    Observations,
    WeightedTerms,
    reference_time,
    summarised,
)
from stanbath.stancode.fitting import DISTANCE_FACTOR


@dataclass(frozen=True)
class Distance:
    """The sum over failures of (F(t) - position)^2, with tied failures taken together.

    Ties have different positions but one F, so their sum is their count times the squared
    distance from their mean position, plus a constant.
    """

    rows: Observations
    constant: float

    def objective(self, stan_value: float) -> float:
        return self.constant - stan_value / DISTANCE_FACTOR


def distance(data: LifeData, method: str) -> Distance:
    """Positions are i/(n + 1) for "lse" and (i - 1/2)/n for "cvm".

    With right censoring, (i - 1/2)/n becomes the middle of the Kaplan-Meier step.
    """
    if data.is_left.any() or data.is_interval.any() or data.is_truncated or data.is_right_truncated:
        raise FitError(
            "Minimum distance needs the rank of each failure, which grouped, left- or "
            "interval-censored and truncated data do not give. Use maximum likelihood."
        )
    data = without_modes(data)
    times, count = data.lower[data.is_exact], data.count[data.is_exact].astype(float)
    after = _survival_at(data, times)
    before = np.concatenate([[1.0], after[:-1]])
    position, spacing = 1 - (before + after) / 2, (before - after) / count
    constant = 1 / (12 * data.n)
    if method == "lse":
        position, spacing = (
            (data.n * position + 0.5) / (data.n + 1),
            spacing * data.n / (data.n + 1),
        )
        constant = 0.0
    constant += float(np.sum(spacing**2 * count * (count**2 - 1) / 12))
    reference = reference_time(data)
    terms = {POSITION.name: WeightedTerms([np.log(times / reference)], count, [position])}
    return Distance(summarised(reference, terms, compressed=False), constant)


def _survival_at(data: LifeData, times: Floats) -> Floats:
    steps, survival = empirical_survival(data)
    return survival[np.searchsorted(steps, times, side="right") - 1]
