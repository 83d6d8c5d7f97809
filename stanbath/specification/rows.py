"""The rows of a LifeData, as the blocks that the Stan program sums over."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Mask
from stanbath.data.lifedata import LifeData
from stanbath.specification.quadrature import gauss_nodes
from stanbath.stancode.fitting import ROW_COLUMNS

COMPRESS_ABOVE = 1000  # distinct times in one block


@dataclass(frozen=True)
class Rows:
    """Each block is its columns of log(time / reference), followed by its column of weights.

    `centre` and `spread` are the mean and sd of that log over the failures, or 0 without any.
    """

    log_reference: float
    blocks: dict[str, tuple[Floats, ...]]
    compressed: bool = False
    centre: float = 0.0
    spread: float = 0.0

    @property
    def size(self) -> int:
        return sum(len(columns[0]) for columns in self.blocks.values())

    def stan_data(self, log_unit: float) -> dict[str, Any]:
        data: dict[str, Any] = {"log_reference": self.log_reference, "log_unit": log_unit}
        for kind, columns in ROW_COLUMNS.items():
            values = self.blocks.get(kind, [np.empty(0)] * len(columns))
            data[f"N_{kind}"] = len(values[0])
            for name, value in zip(columns, values, strict=True):
                shift = self.log_reference - log_unit if name.startswith("log_") else 0.0
                data[name] = value + shift
        return data


def reference_time(data: LifeData) -> float:
    """The last time that a unit is known to have reached, where H is moderate for any good fit."""
    return float(data.lower[-1]) or data.time_range[1]


def likelihood_rows(data: LifeData, resolution: int = 0) -> Rows:
    """With a `resolution` above 0, long blocks are replaced by quadrature nodes."""
    reference = reference_time(data)
    compressed = False

    def block(times: Floats, chosen: Mask, is_sorted: bool = True) -> tuple[Floats, Floats]:
        nonlocal compressed
        points, weights = times[chosen], data.count[chosen]
        if not is_sorted or data.is_truncated:
            points, which = np.unique(points, return_inverse=True)
            weights = np.bincount(which, weights)
        points /= reference
        np.log(points, out=points)
        if resolution and len(points) > max(COMPRESS_ABOVE, 300 * resolution):
            compressed = True
            return gauss_nodes(points, weights, resolution)
        return points, weights.astype(float)

    inside = data.is_interval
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
    if data.is_truncated:
        blocks["entry"] = block(data.entry, data.entry > 0, is_sorted=False)
    return make_rows(reference, blocks, compressed)


def make_rows(reference: float, blocks: dict[str, tuple[Floats, ...]], compressed: bool) -> Rows:
    failures = [(b[0], b[-1]) for kind, b in blocks.items() if kind not in ("right", "entry")]
    log_t, weight = (np.concatenate(column) for column in zip(*failures, strict=True))
    total = max(float(weight.sum()), 1.0)
    centre = float(np.sum(weight * log_t)) / total
    spread = float(np.sqrt(np.sum(weight * (log_t - centre) ** 2) / total))
    return Rows(float(np.log(reference)), blocks, compressed, centre, spread)
