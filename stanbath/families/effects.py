"""What covariates make of a family: a hazard ratio, or a time ratio."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import (
    Family,
    Parameter,
    Structure,
    Traits,
    index_of,
    is_built_in,
    modes_of,
    structure_of,
    traits_of,
)


@cache
def proportional(family: Family) -> Family:
    """Its last parameter multiplies the hazard."""
    ratio = Parameter("hazard_ratio")
    return _each_mode(family, proportional) or wrapped(family, "proportional", ratio)


@cache
def accelerated(family: Family) -> Family:
    """Its last parameter multiplies the lifetime. A scale-free family has no need of it."""
    ratio = Parameter("time_ratio")
    return _each_mode(family, accelerated) or wrapped(family, "accelerated", ratio)


def wrapped(family: Family, kind: str, *own: Parameter) -> Family:
    """A structure around one family, under that family's key, with these parameters last."""
    while any(parameter.name in family.names for parameter in own):
        own = tuple(replace(parameter, name=f"{parameter.name}_") for parameter in own)
    return Family(
        family.key,
        [*family.parameters, *own],
        title=family.title,
        scale_free=family.scale_free,
        _traits=Traits(largest_ripple=traits_of(family).largest_ripple),
        _built_in=is_built_in(family),
        _structure=Structure(kind, (family,), (tuple(range(len(family.names))),), ("",)),
    )


def _each_mode(family: Family, wrap: Callable[[Family], Family]) -> Family | None:
    """Competing modes stay outermost, and share the ratio."""
    structure = structure_of(family)
    if structure is None or not modes_of(family):
        return None
    parts = tuple(map(wrap, structure.parts))
    columns = tuple((*own, len(family.names)) for own in structure.columns)
    return replace(
        family,
        parameters=[*family.parameters, parts[0].parameters[-1]],
        _traits=Traits(),
        _structure=replace(structure, parts=parts, columns=columns),
    )


def with_last(
    distributions: DistributionArray, family: Family, log_value: Floats
) -> DistributionArray:
    """Those of a family that has one more parameter, which is broadcast against the rest."""
    shape = np.broadcast_shapes(distributions.shape, np.shape(log_value))
    log_params = np.empty((*shape, len(family.names)))
    log_params[..., :-1], log_params[..., -1] = distributions.log_params, log_value
    return DistributionArray(family, log_params, distributions.log_unit)


@cache
def hazard_factor(family: Family) -> tuple[Floats, tuple[int | None, ...]] | None:
    """How the log parameters move as log H rises by 1, if the family holds such multiples.

    Each moves by its entry of the first, divided by the shape that the second names, if any. It is
    found by trial, so that it serves a user's family too.
    """
    size, structure = len(family.names), structure_of(family)
    gains = np.zeros(size)
    over: list[int | None] = [None] * size
    if structure and structure.kind == "competing":
        for part, columns in zip(structure.parts, structure.columns, strict=True):
            if (own := hazard_factor(part)) is None:
                return None
            gains[list(columns)] = own[0]
            for j, by in zip(columns, own[1], strict=True):
                over[j] = None if by is None else columns[by]
        return gains, tuple(over)
    unit = np.eye(size)
    together = [index_of(family, name) for name in traits_of(family).multipliers]
    trials: list[tuple[Floats, int | None]] = [(unit[together].sum(axis=0), None)] * bool(together)
    for j, parameter in enumerate(family.parameters):
        if parameter.sharpness and not parameter.sharpness.startswith("1/"):
            trials.append((-unit[j], index_of(family, parameter.sharpness)))
        elif parameter.link == "log":
            trials.append((unit[j], None))
    point = 0.1 + 0.15 * np.arange(size) / size  # rising, as a spline's knots must
    log_t = np.array([-1.0, 0.3, 0.7])
    before = DistributionArray(family, point).log_cumhaz(log_t)
    for gains, shape in trials:
        moved = point + gains / (1 if shape is None else np.exp(point[shape]))
        after = DistributionArray(family, moved).log_cumhaz(log_t)
        if np.allclose(after, before + 1, rtol=0, atol=1e-9) and np.isfinite(after).any():
            return gains, tuple(shape if gain else None for gain in gains)
    return None


def times_hazard(family: Family, log_params: Floats, log_ratio: Floats) -> Floats:
    """How much the log parameters must change to multiply H, where `hazard_factor` has a way."""
    factor = hazard_factor(family)
    assert factor is not None
    divisors = [
        log_params[..., by] if by is not None else 0 * log_params[..., 0] for by in factor[1]
    ]
    return np.asarray(log_ratio)[..., None] * factor[0] * np.exp(-np.stack(divisors, axis=-1))
