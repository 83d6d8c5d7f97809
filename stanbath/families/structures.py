"""Builds a family from others: a cure model, a mixture, competing modes or a threshold."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.distribution_array import change_unit
from stanbath.families.record import (
    Family,
    Parameter,
    Structure,
    SubModel,
    Traits,
    as_published,
    default_prior_of,
    is_built_in,
    kinds_in,
    leaves_of,
    structure_of,
)
from stanbath.families.weights import log_weights, logits_of

MOST_PARTS = 12
_OWN_PARAMETER = {
    "cure": Parameter("susceptible", link="logit", default_prior=(0, 3)),
    "threshold": Parameter("threshold", -1, can_be_zero=True, default_prior=(0, 2)),
}
_WEIGHT_PRIOR = (0, 2)
_NO_PEAK = "each failure time would be an infinite peak of the likelihood"
# Why a kind of structure (the second) cannot be inside another (the first).
_REFUSED = {
    ("cure", "cure"): "only the product of the two shares could be estimated",
    ("mixture", "cure"): "a part's weight and its susceptible share could not be told apart; "
    "write cure(mixture(...))",
    ("mixture", "mixture"): "it would be one mixture; list all the parts together",
    ("threshold", "threshold"): "only the sum of the two thresholds could be estimated",
    ("mixture", "threshold"): f"{_NO_PEAK}; write threshold(mixture(...))",
    ("competing", "threshold"): f"unless every cause is known, {_NO_PEAK}; with known causes, fit "
    "that mode alone, with the other failures as survivors",
}
_NEVER_INSIDE = {
    "competing": "failure modes must be outermost; give each mode its own structure",
    "spline": "it can take any shape itself, so nothing could be told apart from it",
}


@cache
def structured(kind: str, parts: tuple[Family, ...], labels: tuple[str, ...] = ()) -> Family:
    """`labels` name the modes. Without them one part stands for every mode in the data."""
    _check(kind, parts, labels)
    is_each = kind == "competing" and len(parts) == 1
    numbers = tuple(str(i + 1) for i in range(len(parts)))
    suffixes = (labels or numbers) if len(parts) > 1 else ("",)
    parameters = [
        Parameter(f"weight[{number}]", link="logit", default_prior=_WEIGHT_PRIOR)
        for number in (numbers[:-1] if kind == "mixture" else ())
    ]
    columns = []
    for part, suffix in zip(parts, suffixes, strict=True):
        columns.append(tuple(range(len(parameters), len(parameters) + len(part.names))))
        parameters += [_in_part(p, suffix, kind == "mixture") for p in part.parameters]
    if own := _OWN_PARAMETER.get(kind):
        if own.name in parts[0].names:
            raise ValueError(f"{parts[0].key} has a parameter named {own.name} already.")
        parameters.append(own)
    named = [f"{_quoted(label)}=" for label in labels] or [""] * len(parts)
    structure = Structure(kind, parts, tuple(columns), () if is_each else suffixes, bool(labels))
    return Family(
        f"{kind}({', '.join(name + part.key for name, part in zip(named, parts, strict=True))})",
        parameters,
        title=_title(kind, parts),
        formula=_formula(kind, parts, suffixes),
        scale_free=all(part.scale_free for part in parts),
        _traits=Traits(submodels=() if is_each else tuple(_submodels(structure))),
        _built_in=all(map(is_built_in, parts)),
        _structure=structure,
    )


@cache
def with_only(family: Family, kept: tuple[int, ...]) -> Family:
    """Competing modes with the same parameters, of which only these parts act."""
    structure = structure_of(family)
    assert structure is not None
    gone = [label for i, label in enumerate(structure.labels) if i not in kept]
    return replace(
        family,
        key=f"{family.key} without {', '.join(gone)}",
        _traits=Traits(),
        _structure=replace(structure, acting=kept),
    )


def _check(kind: str, parts: Sequence[Family], labels: Sequence[str]) -> None:
    least = {"mixture": 2, "competing": 1 + bool(labels)}.get(kind)
    if not (least or 1) <= len(parts) <= (MOST_PARTS if least else 1):
        wanted = f"from {least} to {MOST_PARTS} families" if least else "one family"
        raise ValueError(f"{kind} takes {wanted}, not {len(parts)}.")
    if labels and kind != "competing":
        raise ValueError(f"Only competing takes names for its parts, and {kind} does not.")
    for label in labels:
        if not label or label != label.strip() or "|" in label or labels.count(label) > 1:
            raise ValueError(
                f"{label!r} cannot name a mode: each needs its own name, with no | in it and no "
                "space at its ends."
            )
    for part in parts:
        for inner in kinds_in(part):
            if reason := _NEVER_INSIDE.get(inner) or _REFUSED.get((kind, inner)):
                raise ValueError(f"{part.key} cannot be inside {kind}(...), since {reason}.")
    leaves = {as_published(leaf.family) for part in parts for leaf in leaves_of(part)}
    if len({family.key for family in leaves}) < len(leaves):
        raise ValueError(f"Two different families inside {kind}(...) have the same key.")


def _quoted(label: str) -> str:
    return label if label.replace("_", "").isalnum() else json.dumps(label, ensure_ascii=False)


def _in_part(parameter: Parameter, suffix: str, is_mixed: bool) -> Parameter:
    """The parameter under its name in this part.

    A mixture's parts may lie anywhere, so a scale's default prior is on its plain log. And a
    shape's is narrowed, which keeps a part from closing in on one failure.
    """

    def renamed(name: str) -> str:
        return f"{name}[{suffix}]" if suffix else name

    power, sharpness, prior = parameter.time_power, parameter.sharpness, parameter.default_prior
    if is_mixed and sharpness:
        sharpness, prior = None, (0, 2)
    elif is_mixed and power == 0 and parameter.link == "log" and not parameter.unlimited:
        mean, sd = default_prior_of(parameter)
        prior = mean, min(sd, 1)
    return replace(
        parameter,
        name=renamed(parameter.name),
        time_power=renamed(power) if isinstance(power, str) else power,
        sharpness=sharpness and renamed(sharpness),
        default_prior=prior,
    )


def _title(kind: str, parts: Sequence[Family]) -> str:
    titles = ", ".join(part.title for part in parts)
    return {
        "cure": f"{titles} with a cure fraction",
        "threshold": f"{titles} from a threshold",
        "mixture": f"Mixture of {titles}",
        "competing": f"Competing modes: {titles}",
    }[kind]


def _formula(kind: str, parts: Sequence[Family], suffixes: Sequence[str]) -> str:
    terms = [f"S[{suffix or 'mode'}]" for suffix in suffixes]
    weights = [f"weight[{suffix}]" for suffix in suffixes[:-1]]
    weights.append(f"(1 - {' - '.join(weights)})")
    mixed = " + ".join(f"{weight} {term}" for weight, term in zip(weights, terms, strict=True))
    return {
        "cure": f"S = 1 - susceptible + susceptible S0, with S0 from {parts[0].key}",
        "threshold": f"S = S0(t - threshold), with S0 from {parts[0].key}",
        "mixture": f"S = {mixed}",
        "competing": f"S = {' '.join(terms)}",
    }[kind]


def _submodels(structure: Structure) -> Iterator[SubModel]:
    """What is left when the structure's own parameter, or one of its parts, does nothing."""
    kind, parts = structure.kind, structure.parts
    if kind == "cure":
        yield SubModel(parts[0].key, "susceptible -> 1", "limit", _all_susceptible, parts[0])
    elif kind == "threshold":
        yield SubModel(parts[0].key, "threshold = 0", "zero", _no_threshold, parts[0])
    seen = set()
    for i in reversed(range(len(parts)) if len(parts) > 1 else ()):
        others = parts[:i] + parts[i + 1 :]
        if others not in seen and (kind == "mixture" or parts[i].scale_free):
            seen.add(others)
            rest = others[0] if len(others) == 1 else structured(kind, others)
            where = "one part's weight -> 0" if kind == "mixture" else "one mode's hazard -> 0"
            yield SubModel(rest.key, where, "limit", partial(_vanishing, structure, i), rest)


def _all_susceptible(far: float, *log_params: float) -> Sequence[float]:
    return (*log_params, far)


def _no_threshold(far: float, *log_params: float) -> Sequence[float]:
    return (*log_params, -far)


def _vanishing(structure: Structure, i: int, far: float, *log_params: float) -> Sequence[float]:
    part = structure.parts[i]
    idle = np.zeros(len(part.names))
    if structure.kind == "competing":
        idle = change_unit(part, idle, -far)
    # With three parts or more, the last weight is a difference, which holds no smaller one.
    logit = -far if len(structure.parts) == 2 else -min(far, 30)
    return tuple(with_part(structure, i, idle, np.array(log_params), logit))


def with_part(structure: Structure, i: int, part: Floats, rest: Floats, logit: float) -> Floats:
    """The log parameters of all the parts, from those of part i and those of the rest together.

    In a mixture, `logit` is that of part i's weight.
    """
    count = len(structure.parts) - 2 if structure.kind == "mixture" else 0
    at = sum(len(columns) for columns in structure.columns[:i])
    of_parts = np.insert(rest[count:], at, part)
    if structure.kind != "mixture":
        return of_parts
    own, others = log_weights(np.array([logit]))
    weights = np.insert(log_weights(rest[:count]) + others, i, own)
    return np.concatenate([logits_of(weights), of_parts])


def for_each_mode(waiting: Family, modes: tuple[str, ...]) -> Family:
    """A family such as competing(weibull), once its modes are known."""
    structure = structure_of(waiting)
    assert structure is not None
    return structured("competing", structure.parts * len(modes), modes)
