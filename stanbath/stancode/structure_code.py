"""The numbers and expressions that the structures' Stan fragments need."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from stanbath.arrays import Floats

SPLINE_KNOTS = 9
SPLINE_ROUGHNESS, SPLINE_BENDS = 2, range(3, SPLINE_KNOTS + 1)  # their places among the parameters
# A random walk's waves fall off as 1 / k, and its integral's as 1 / k^2.
_WAVE_DECAY = 1.5
_FURTHEST_NODE = 7.5


def spline_waves() -> list[list[float]]:
    """For each coefficient of the spline, how far each bend moves its log."""
    size = SPLINE_KNOTS - 1
    return [
        [
            round(math.sqrt(2) * math.cos(math.pi * k * (j + 0.5) / size) / k**_WAVE_DECAY, 3)
            for k in range(1, size)
        ]
        for j in range(size)
    ]


@cache
def normal_rule(size: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes for the standard normal and their log weights, less negligible ones."""
    from scipy.special import roots_hermitenorm

    nodes, weights = roots_hermitenorm(size)
    kept = np.abs(nodes) < _FURTHEST_NODE
    return nodes[kept], np.log(weights[kept] / weights[kept].sum())


def log_ratio_factor(size: int) -> Floats:
    """Takes coordinates to the log ratios of a mixture's weights to its last.

    With it, equal and independent priors on the coordinates treat all the parts alike.
    """
    return np.linalg.cholesky((np.eye(size) + 1) / 2).astype(float)


def logits_of_weights(coordinates: Sequence[str]) -> list[str]:
    """The logit of each weight but the last, as Stan code."""
    ratios = [
        " + ".join(
            f"{factor!r} * {name}" for factor, name in zip(row, coordinates, strict=True) if factor
        )
        for row in log_ratio_factor(len(coordinates)).tolist()
    ]
    return [
        f"{ratio} - log1p_exp({log_sum(ratios[:i] + ratios[i + 1 :])})"
        for i, ratio in enumerate(ratios)
    ]


def log_sum(logs: Sequence[str]) -> str:
    """The log of the sum, element by element, as Stan code."""
    return reduce(lambda total, term: f"log_sum_exp({total}, {term})", logs)
