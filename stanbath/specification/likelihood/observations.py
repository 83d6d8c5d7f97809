"""The rows of a LifeData, as the blocks that the Stan program sums over."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints, Mask, log
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.families.distribution_array import DistributionArray, cause_sets
from stanbath.specification.likelihood.quadrature import gauss_nodes
from stanbath.specification.likelihood.subsample import (
    ROWS_PER_RESOLUTION,
    Population,
    Subsample,
    has_many_intervals,
)
from stanbath.stancode.fitting import CAUSE_COLUMNS, ROW_COLUMNS

COMPRESS_ABOVE = 1000  # distinct rows
# A right-truncated unit is divided by its chance of being seen, which is that of a left- or an
# interval-censored row. So Stan gets it as such a row, with a negative weight.
_DIVIDES_BY = {"left": "cutoff", "interval": "window"}
_FAILURES = ("exact", "left", "interval", "position")


@dataclass(frozen=True)
class Observations:
    """Each block is its columns of log(time / reference), followed by its column of weights.

    `centre` and `spread` are the mean and sd of that log over the failures, or 0 without any.
    `resolution` is that of the quadrature nodes, or of the `subsample`, which were asked for. For a
    regression, `origins` has the row of the data that each entry of a block is from.
    """

    log_reference: float
    blocks: dict[str, tuple[Floats, ...]]
    compressed: bool = False
    centre: float = 0.0
    spread: float = 0.0
    resolution: int = 0
    origins: dict[str, Ints] = field(default_factory=dict)
    subsample: Subsample | None = None

    @property
    def size(self) -> int:
        return sum(len(columns[0]) for columns in self.blocks.values())

    def tempered(self, power: float) -> "Observations":
        """The rows whose likelihood is that of these, to this power."""
        blocks = {kind: (*block[:-1], power * block[-1]) for kind, block in self.blocks.items()}
        return replace(self, blocks=blocks)

    def referred(self, shift: float) -> "Observations":
        """The same rows, with the log of their reference time later by this much."""
        columns = ROW_COLUMNS | CAUSE_COLUMNS
        columns |= {divisor: columns[kind] for kind, divisor in _DIVIDES_BY.items()}
        blocks = {
            kind: tuple(
                x - shift * name.startswith("log_")
                for name, x in zip(columns[kind], block, strict=True)
            )
            for kind, block in self.blocks.items()
        }
        return replace(self, log_reference=self.log_reference + shift, blocks=blocks)

    def stan_data(self, log_unit: float, has_modes: bool = False) -> dict[str, Any]:
        data: dict[str, Any] = {"log_reference": self.log_reference, "log_unit": log_unit}
        for kind, columns in (ROW_COLUMNS | (CAUSE_COLUMNS if has_modes else {})).items():
            parts = [[np.empty(0)] * len(columns), *(b for _, b in signed_blocks(self, kind))]
            values = [np.concatenate(column) for column in zip(*parts, strict=True)]
            data[f"N_{kind}"] = len(values[0])
            for name, value in zip(columns, values, strict=True):
                shift = self.log_reference - log_unit if name.startswith("log_") else 0.0
                data[name] = value + shift
        return data


def signed_blocks(rows: Observations, kind: str) -> list[tuple[str, tuple[Floats, ...]]]:
    """The blocks that Stan gets as this kind of row, each with its name."""
    own = [(kind, rows.blocks[kind])] if kind in rows.blocks else []
    if divisors := rows.blocks.get(name := _DIVIDES_BY.get(kind, "")):
        own.append((name, (*divisors[:-1], -divisors[-1])))
    return own


def reference_time(data: LifeData) -> float:
    """The last time that a unit is known to have reached, where H is moderate for any good fit."""
    return float(data.lower[-1]) or data.time_range[1]


def likelihood_rows(
    data: LifeData, resolution: int = 0, longest: int = COMPRESS_ABOVE
) -> Observations:
    """With a `resolution` above 0, blocks are replaced by nodes once the rows are above `longest`.

    Many distinct intervals are replaced by a subsample, which is only rough until it is matched.
    """
    reference = reference_time(data)
    inside, is_large = data.is_interval, len(data.count) > longest
    block = _Blocks(data, reference, resolution, 0 if is_large else longest)
    blocks: dict[str, tuple[Floats, ...]] = {
        "exact": block(data.lower, data.is_exact),
        "right": block(data.lower, data.is_right),
        "left": block(data.upper, data.is_left),
        "interval": (
            np.log(data.lower[inside] / reference),
            np.log(data.upper[inside] / reference),
            data.count[inside].astype(float),
        ),
    }
    if data.is_right_truncated:
        is_cut, is_late = np.isfinite(data.cutoff), data.entry > 0
        blocks["cutoff"] = block(data.cutoff, is_cut & ~is_late, is_sorted=False)
        ends = np.column_stack([data.entry, data.cutoff])[is_cut & is_late]
        windows, which = np.unique(ends, axis=0, return_inverse=True)
        weights = np.bincount(which.ravel(), data.count[is_cut & is_late]).astype(float)
        blocks["window"] = (*np.log(windows.T / reference), weights)
    if data.is_truncated:
        blocks["entry"] = block(data.entry, (data.entry > 0) & np.isinf(data.cutoff), False)
    rows = replace(make_rows(reference, blocks, block.compressed), resolution=resolution)
    if not has_many_intervals(data, resolution):
        return rows
    population = Population(data, [np.flatnonzero(inside)], [log(data.lower), log(data.upper)])
    return with_intervals(rows, data, population.sample(ROWS_PER_RESOLUTION * resolution))


def with_intervals(rows: Observations, data: LifeData, sample: Subsample) -> Observations:
    ends = [np.log(end[sample.rows]) - rows.log_reference for end in (data.lower, data.upper)]
    blocks = rows.blocks | {"interval": (*ends, sample.weights)}
    return replace(rows, blocks=blocks, compressed=True, subsample=sample)


def summed(laws: DistributionArray, rows: Observations) -> Floats:
    """The log-likelihood of each law on these rows of one sample, without their causes."""
    column = laws.as_column()
    functions: dict[str, Any] = {
        "exact": column.logpdf,
        "right": column.logsf,
        "left": column.logcdf,
        "interval": column.log_interval,
        "entry": lambda log_t: -column.logsf(log_t),
    }
    totals = [
        (function(*(log_t + rows.log_reference for log_t in block[:-1])) * block[-1]).sum(axis=1)
        for kind, function in functions.items()
        for _, block in signed_blocks(rows, kind)
    ]
    return np.sum(totals, axis=0).reshape(laws.shape)


def with_causes(rows: Observations, data: LifeData, modes: tuple[str, ...]) -> Observations:
    """With what the failures' causes add to the likelihood of competing modes."""
    sets, reference = cause_sets(data, modes), reference_time(data)
    block, is_informative = _Blocks(data, reference, rows.resolution), sets < 2 ** len(modes) - 1
    pieces = [np.empty((3, 0))]
    for one in np.unique(sets[is_informative & data.is_exact]):
        log_t, weights = block(data.lower, data.is_exact & (sets == one))
        pieces.append(np.array([log_t, np.full(len(log_t), one), weights]))
    rest = is_informative & ~data.is_exact
    lower, upper, count = data.lower[rest], data.upper[rest], data.count[rest].astype(float)
    between = np.log(upper / reference), lower / upper, sets[rest], count
    blocks = rows.blocks | {"cause": tuple(np.hstack(pieces)), "cause_between": between}
    return replace(rows, blocks=blocks, compressed=rows.compressed or block.compressed)


class _Blocks:
    """Makes blocks of single times, and notes whether it has had to compress any."""

    def __init__(
        self, data: LifeData, reference: float, resolution: int, longest: int = COMPRESS_ABOVE
    ) -> None:
        self._data, self._reference, self._resolution = data, reference, resolution
        self._longest = max(longest, 300 * resolution)
        self.compressed = False

    def __call__(
        self, times: Floats, chosen: Mask, is_sorted: bool = True
    ) -> tuple[Floats, Floats]:
        data = self._data
        points, weights = times[chosen], data.count[chosen]
        may_repeat = data.is_truncated or data.is_right_truncated or data.modes
        if not is_sorted or may_repeat or covariates_of(data):
            points, which = np.unique(points, return_inverse=True)
            weights = np.bincount(which, weights)
        points /= self._reference
        np.log(points, out=points)
        if self._resolution and len(points) > self._longest:
            self.compressed = True
            return gauss_nodes(points, weights, self._resolution)
        return points, weights.astype(float)


def make_rows(
    reference: float, blocks: dict[str, tuple[Floats, ...]], compressed: bool
) -> Observations:
    failures = [(b[0], b[-1]) for kind, b in blocks.items() if kind in _FAILURES]
    log_t, weight = (np.concatenate(column) for column in zip(*failures, strict=True))
    total = max(float(weight.sum()), 1.0)
    centre = float(np.sum(weight * log_t)) / total
    spread = float(np.sqrt(np.sum(weight * (log_t - centre) ** 2) / total))
    return Observations(float(np.log(reference)), blocks, compressed, centre, spread)
