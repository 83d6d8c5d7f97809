"""Shorthand from which the catalogue's records are built."""

import math
from typing import Any

from stanbath.defaults import FACTOR_PRIOR, SHAPE_PRIOR
from stanbath.families.record import Family, Parameter, Traits

LOG2 = math.log(2)
INF = math.inf
MONOTONE = "increasing decreasing constant"


Prior = tuple[float, float]


def shape(name: str, prior: Prior = SHAPE_PRIOR) -> Parameter:
    return Parameter(name, default_prior=prior)


def factor(
    name: str, time_power: float | str = 0, *, zero: bool = False, prior: Prior = FACTOR_PRIOR
) -> Parameter:
    """A parameter that only multiplies, so that any size is safe."""
    return Parameter(name, time_power, can_be_zero=zero, default_prior=prior, unlimited=True)


def rate(
    name: str, time_power: float | str = 1, *, zero: bool = False, prior: Prior = SHAPE_PRIOR
) -> Parameter:
    """A parameter whose product with a power of time is exponentiated."""
    return Parameter(name, time_power, can_be_zero=zero, default_prior=prior)


def scale(name: str, sharpness: str, *, prior: Prior = FACTOR_PRIOR) -> Parameter:
    return Parameter(name, -1, sharpness=sharpness, default_prior=prior, unlimited=True)


def spread(name: str, of_shape: Prior) -> Parameter:
    """The reciprocal of a shape."""
    return Parameter(name, default_prior=(-of_shape[0], of_shape[1]))


def weibull_factor(log_shape: float, log_scale: float) -> float:
    """log b for a Weibull written as H = b t^shape."""
    return -math.exp(log_shape) * log_scale


def family(
    key: str,
    title: str,
    formula: str,
    parameters: list[Parameter],
    shapes: str,
    citation: str,
    aliases: str = "",
    scale_free: bool = True,
    **traits: Any,
) -> Family:
    return Family(
        key,
        parameters,
        title=title,
        formula=formula,
        citation=citation,
        aliases=tuple(aliases.split()),
        hazard_shapes=tuple(shapes.split()),
        scale_free=scale_free,
        _traits=Traits(**traits),
        _built_in=True,
    )
