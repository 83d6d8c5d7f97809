"""Tells a mixture's true narrow part from one that sits on a few failures close together.

The likelihood has a spike on each failure, and a local maximum on each tight cluster of them.
Every sample has such clusters, and they say nothing about the population.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stanbath.arrays import exp
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import members_of, structure_of, threshold_column
from stanbath.families.weights import log_weights

_BULK = np.log(-np.log([0.975, 0.025]))  # log H at the ends of a part's central 95%
_NARROW, _VERY_NARROW = 0.2, 0.03
_CHANCE = 0.01


class NarrowPart(NamedTuple):
    """`width` is that of its bulk in log time, as a share of the widest part's."""

    width: float
    failures: float
    may_be_chance: bool

    @property
    def is_spike(self) -> bool:
        signs = self.failures < 6, self.width < _VERY_NARROW, self.may_be_chance
        return self.failures < 2.5 or sum(signs) >= 2


def narrow_parts(distribution: DistributionArray, data: LifeData) -> Iterator[NarrowPart]:
    """The narrow parts, of any mixture in this distribution, that explain some exact failure."""
    for family, columns in members_of(distribution.family):
        structure = structure_of(family)
        if structure is None or structure.kind != "mixture":
            continue
        times, counts = data.lower[data.is_exact], data.count[data.is_exact]
        if threshold_column(distribution.family) is not None:
            times = np.maximum(times - exp(distribution.log_start), 1e-300)
        log_params = distribution.log_params[list(columns)]
        mixture = DistributionArray(family, log_params, distribution.log_unit)
        parts = [mixture.part(i) for i in range(len(structure.parts))]
        log_weight = log_weights(log_params[: len(parts) - 1])
        ends = np.clip([part.log_time_at(_BULK, 1e-9) for part in parts], -700, 700)
        widths = np.diff(ends)[:, 0] / max(np.diff(ends).max(), 1e-300)
        if widths.min() >= _NARROW or len(times) == 0:
            continue
        densities = log_weight[:, None] + [part.logpdf(np.log(times)) for part in parts]
        with np.errstate(invalid="ignore"):
            failures = np.nan_to_num(exp(densities - np.logaddexp.reduce(densities))) @ counts
        for i in np.flatnonzero((widths < _NARROW) & (failures > 0.5)).tolist():
            is_within = (ends[i, 0] <= np.log(times)) & (np.log(times) <= ends[i, 1])
            # What the other parts would put there, in proportion to what this one does.
            edges = np.minimum(ends[i], np.log(data.time_range[1]))
            masses = exp(log_weight) * [np.diff(exp(part.logcdf(edges)))[0] for part in parts]
            expected = failures[i] * (masses.sum() - masses[i]) / max(masses[i], 1e-300)
            is_chance = _chance(counts[is_within].sum(), expected, counts.sum()) > _CHANCE
            yield NarrowPart(float(widths[i]), float(failures[i]), is_chance)


def _chance(seen: float, expected: float, failures: int) -> float:
    """About that of so tight a cluster: a Poisson tail, for each failure that could begin it."""
    from scipy.special import gammainc

    return float(failures * gammainc(max(seen - 1, 1e-9), max(expected, 0)))
