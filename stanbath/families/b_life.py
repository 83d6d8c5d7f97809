"""States a family by one of its B-lives, such as B10, in place of its scale or its multiplier."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.defaults import FACTOR_PRIOR, SHARED_FACTOR_PRIOR
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.families.effects import hazard_factor
from stanbath.families.record import (
    BLife,
    Family,
    Parameter,
    Traits,
    awaits_modes,
    b_life_of,
    code_of,
    default_prior_of,
    index_of,
    leaves_of,
    structure_of,
    traits_of,
)
from stanbath.families.stan_functions import stan_functions
from stanbath.families.structures import structured
from stanbath.stancode.b_life import BLifeCode

_NAME = re.compile(r"B(\d+(?:\.\d+)?)(\[.*\])?", re.DOTALL)


def with_b_lives(family: Family, names: Iterable[str]) -> Family:
    """The family with each of these names that is a B-life, such as B20[wear], as a parameter."""
    names = [name for name in names if isinstance(name, str)]
    restated = family
    for name in filter(_NAME.fullmatch, names):
        if name not in restated.names and not (awaits_modes(family) and "[" in name):
            restated = _in_its_part(restated, name, name)
    for old, new in zip(family.names, restated.names, strict=True):
        if old != new and old in names:
            lives = [name for name in restated.names if name in names and _NAME.fullmatch(name)]
            raise ValueError(
                f"{new if new in lives else lives[0]} stands in place of {old}, so a model can "
                "name only one of the two."
            )
    return restated


def _in_its_part(family: Family, name: str, whole_name: str) -> Family:
    structure = structure_of(family)
    if structure is None or not structure.parts:
        if "[" in name:
            raise ValueError(f"{whole_name} names a part that {family.key} does not have.")
        return restated_by(family, name)
    parts, ends = list(structure.parts), [f"[{label}]" for label in structure.labels]
    if len(parts) == 1:
        parts[0] = _in_its_part(parts[0], name, whole_name)
    elif own := [i for i, end in enumerate(ends) if name.endswith(end)]:
        parts[own[0]] = _in_its_part(parts[own[0]], name.removesuffix(ends[own[0]]), whole_name)
    else:
        raise ValueError(
            f"{whole_name} must be the B-life of one part of {family.key}, so end it with "
            f"{' or '.join(ends)}."
        )
    return structured(structure.kind, tuple(parts), structure.labels if structure.is_named else ())


@cache
def restated_by(family: Family, name: str) -> Family:
    """A plain family, with the B-life of this name in the place of what it replaces."""
    if stated := b_life_of(family):
        raise ValueError(f"{family.key} can be stated by one B-life, not {stated.name} and {name}.")
    if not 0 < (percent := float(name[1:])) < 100:
        raise ValueError(
            f"{name} is not a valid B-life: the percentage must lie between 0 and 100."
        )
    code = _code_for(family, name, float(np.log(-np.log1p(-percent / 100))))
    parameters, (first, *second) = list(family.parameters), code.places
    parameters[first] = _as_parameter(name, parameters[first], code)
    for j in second:
        share = f"share_{family.names[first]}"
        parameters[j] = Parameter(share, link="logit", default_prior=SHARED_FACTOR_PRIOR)
    return replace(
        family,
        parameters=parameters,
        stan_file=None,
        aliases=(),
        _traits=_traits_for(family, code, [p.name for p in parameters]),
        _b_life=BLife(family, name, code),
    )


def _code_for(family: Family, name: str, log_cumhaz: float) -> BLifeCode:
    with_units = [j for j, p in enumerate(family.parameters) if p.time_power != 0]
    multipliers = [index_of(family, one) for one in traits_of(family).multipliers]
    if structure_of(family):  # a spline, whose knots have units too
        with_units = []
    elif not multipliers and (factor := hazard_factor(family)):  # in a user's family
        multipliers = np.flatnonzero(factor[0] > 0).tolist()
    if family.scale_free and len(with_units) == 1:
        scale = family.parameters[with_units[0]]
        power, by = scale.time_power, scale.sharpness or ""
        code = BLifeCode(
            log_cumhaz,
            (with_units[0],),
            False,
            1 if isinstance(power, str) else power,
            index_of(family, power) if isinstance(power, str) else None,
            (index_of(family, by.removeprefix("1/")), 1 - 2 * ("/" in by)) if by else None,
        )
    elif multipliers:
        code = BLifeCode(log_cumhaz, tuple(multipliers), True)
    else:
        raise ValueError(
            f"{family.key} has no single scale or multiplier of its hazard, so {name} has nothing "
            f"to replace. Its parameters are {', '.join(family.names)}."
        )
    trials = 0.6 * np.cos(1.0 + np.outer(np.arange(1, 5), np.arange(2, 2 + len(family.names))))
    levels = _levels(family, code, trials)
    return replace(code, level=float(f"{levels[0]:.13g}")) if np.ptp(levels) < 1e-11 else code


def _log_life(family: Family, code: BLifeCode, log_params: Floats) -> Floats:
    return DistributionArray(family, log_params).log_time_at(np.array(code.log_cumhaz))


def _multiplied(family: Family, log_params: Floats, log_life: Floats) -> Floats:
    return stan_functions(code_of(family))("log_base_cumhaz", log_params, log_life)


def _levels(family: Family, code: BLifeCode, log_params: Floats) -> Floats:
    """What `BLifeCode` calls the level, for these parameters of the family itself."""
    log_life, j = _log_life(family, code, log_params), code.places[0]
    if code.are_multipliers:
        return _multiplied(family, log_params, log_life)
    level = np.sign(code.power) * (
        log_params[:, j] + time_powers(family, log_params)[:, j] * log_life
    )
    by, sign = code.sharpness or (0, 0)
    return level * np.exp(sign * log_params[:, by])


def _as_parameter(name: str, replaced: Parameter, code: BLifeCode) -> Parameter:
    """In a log-location-scale family, its default prior is the same as the scale's."""
    if code.level is None or not code.sharpness:
        prior = round(code.log_cumhaz, 2), float(FACTOR_PRIOR[1])
        return Parameter(name, -1, default_prior=prior, unlimited=True)
    mean, sd = default_prior_of(replaced)
    prior = mean + code.level, sd
    return Parameter(name, -1, sharpness=replaced.sharpness, default_prior=prior, unlimited=True)


def _traits_for(family: Family, code: BLifeCode, names: Sequence[str]) -> Traits:
    traits, renamed = traits_of(family), dict(zip(family.names, names, strict=True))

    def kept(named: Iterable[str]) -> bool:
        return set(named) <= set(names)

    return replace(
        traits,
        submodels=tuple(
            replace(sub, embed=partial(_embedded, family, code, sub.embed))
            for sub in traits.submodels
        ),
        limits=tuple(limit for limit in traits.limits if kept(limit.runs)),
        ridges=tuple(ridge for ridge in traits.ridges if kept(ridge.at)),
        multipliers=(),
        slopes=traits.slopes * code.are_multipliers,
        exponent=None,
        spike=tuple(map(renamed.__getitem__, traits.spike)),
        swappable=None,
    )


def _embedded(
    family: Family, code: BLifeCode, embed: Callable[..., Sequence[float]], *given: float
) -> Sequence[float]:
    own = np.maximum(np.array(embed(*given), dtype=float), LOG_ZERO)
    restated, log_life = own.copy(), _log_life(family, code, own)
    restated[code.places[0]] = log_life
    if code.places[1:]:
        first, second = (
            _multiplied(family, np.where(np.arange(len(own)) == j, LOG_ZERO, own), log_life)
            for j in reversed(code.places)
        )
        restated[code.places[1]] = np.clip(first - second, LOG_ZERO, -LOG_ZERO)
    return restated.tolist()


def b_life_notes(family: Family) -> list[str]:
    """What a reader could not tell from the parameters' names."""
    notes = []
    for leaf in leaves_of(family):
        if stated := b_life_of(leaf.family):
            life, *shares = (family.names[leaf.columns[j]] for j in stated.code.places)
            first, *others = (stated.family.names[j] for j in stated.code.places)
            if leaf.family is not family:
                notes.append(f"{life} is the B-life of its {leaf.family.key} part alone.")
            notes += [
                f"{share} is the share of the term with {first}, beside that with {other}, at the "
                f"age {life}."
                for share, other in zip(shares, others, strict=True)
            ]
    return notes
