"""Pearson's chi-square and the G test, for units that were only inspected."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import shared_inspections
from stanbath.data.subsets import without_gaps
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import log_cumhaz_at


@dataclass(frozen=True)
class Cells:
    """Observed and expected counts, of which `free` can vary independently."""

    observed: Floats
    expected: Floats
    free: int

    def statistics(self) -> dict[str, float]:
        expected, seen = np.maximum(self.expected, 1e-300), self.observed > 0
        ratios = self.observed[seen] / expected[seen]
        return {
            "chi_square": float(np.sum((self.observed - expected) ** 2 / expected)),
            "g": max(2 * float(np.sum(self.observed[seen] * np.log(ratios))), 0.0),
        }


def cells(distributions: DistributionArray, data: LifeData) -> Cells | None:
    """The table of counts, if the units share their inspections or had one each."""
    if data.is_right_truncated:
        return None
    data = without_gaps(data)
    is_failure = ~data.is_right
    ends = shared_inspections(data)
    if ends is not None:
        starts = np.concatenate([[0.0], ends[:-1]])
        cell = np.searchsorted(ends, data.upper[is_failure])
        failures = np.bincount(cell, data.count[is_failure], len(ends))
        passed = [data.count[(data.entry < t) & (data.lower >= t)].sum() for t in ends]
        if not np.isin(data.entry, starts).all():
            return None
        if not data.is_truncated and np.all(data.lower[data.is_right] == ends[-1]):
            survival = exp(distributions.logsf(np.log(ends)))
            expected = -data.n * np.diff(np.concatenate([[1.0], survival, [0.0]]))
            return Cells(np.append(failures, passed[-1]), expected, len(ends))
        return _binomial(distributions, starts, ends, failures, np.array(passed, dtype=float))
    if np.all(data.is_left | data.is_right) and not data.is_truncated:
        ends, cell = np.unique(np.where(is_failure, data.upper, data.lower), return_inverse=True)
        counts = (np.bincount(cell, data.count * kind) for kind in (is_failure, data.is_right))
        return _binomial(distributions, np.zeros(len(ends)), ends, *counts)
    return None


def _binomial(
    distributions: DistributionArray, starts: Floats, ends: Floats, failed: Any, passed: Any
) -> Cells:
    """Each unit at risk from a start either fails by the end or passes it."""
    at_risk = failed + passed
    gained = exp(log_cumhaz_at(distributions, ends)) - exp(log_cumhaz_at(distributions, starts))
    observed = np.array([failed, passed])[:, at_risk > 0]
    expected = (at_risk * np.array([-np.expm1(-gained), np.exp(-gained)]))[:, at_risk > 0]
    return Cells(observed.ravel(), expected.ravel(), observed.shape[1])
