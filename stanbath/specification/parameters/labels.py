"""Parts that can swap labels without changing the model, and the order in which they are shown."""

from collections.abc import Iterator
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import (
    Family,
    Member,
    can_last_for_ever,
    code_of,
    members_of,
    structure_of,
    traits_of,
)
from stanbath.families.weights import log_weights, logits_of
from stanbath.specification.parameters.joint_prior import joint_prior_in
from stanbath.specification.parameters.priors import Beta
from stanbath.specification.statement import Specification, family_in, formulas_of, has_causes
from stanbath.stancode.statement import Exchange

# Parts are ordered by the age at which H reaches this. For a Weibull, 1 is reached at its scale.
_ORDERING_CUMHAZ = {"mixture": 1.0, "competing": 0.01}
_ORDER_IN_WORDS = {
    "mixture": "by the age at which 63% of each have failed",
    "competing": "by the age at which each alone would have failed 1% of the units",
}


class _Exchange(NamedTuple):
    """These parts of a structure, or without any, the two terms of a plain family."""

    member: Member
    parts: tuple[int, ...] = ()


def _exchanges(model: Specification, use_priors: bool) -> Iterator[_Exchange]:
    """The innermost first. An earlier posterior has settled the labels."""
    if use_priors and joint_prior_in(model.priors):
        return
    names, formulas = family_in(model).names, formulas_of(model)
    varying = formulas.varying if formulas else {}

    def stated(member: Member, columns: tuple[int, ...]) -> tuple[object, ...]:
        chosen = [names[member.columns[j]] for j in columns]
        priors = [model.priors.get(name) for name in chosen] * use_priors
        # A parameter that varies has coefficients of its own, which no other can take over.
        return (*priors, *(name if name in varying else model.fixed.get(name) for name in chosen))

    for member in reversed(list(members_of(family_in(model)))):
        structure, own = structure_of(member.family), [names[j] for j in member.columns]
        if swappable := traits_of(member.family).swappable:
            order = tuple(member.family.names.index(name) for name in swappable[0])
            is_alike = stated(member, order) == stated(member, tuple(range(len(own))))
            if is_alike and model.fixed.keys().isdisjoint(own):
                yield _Exchange(member)
        if structure is None or (structure.kind == "competing" and has_causes(model)):
            continue
        if structure.kind == "mixture":
            prior = model.priors.get(own[0]) if use_priors else None
            is_even = prior is None or (isinstance(prior, Beta) and prior.alpha == prior.beta)
            if not is_even or model.fixed.get(own[0], 0.5) != 0.5 or own[0] in varying:
                continue
        alike: dict[object, list[int]] = {}
        for i, (part, columns) in enumerate(zip(structure.parts, structure.columns, strict=True)):
            alike.setdefault((part, stated(member, columns)), []).append(i)
        yield from (_Exchange(member, tuple(parts)) for parts in alike.values() if len(parts) > 1)


def labellings(model: Specification, use_priors: bool) -> int:
    """In how many ways each distribution can be written."""
    return prod(factorial(len(one.parts) or 2) for one in _exchanges(model, use_priors))


def relabelled(model: Specification, log_params: Floats, use_priors: bool) -> Floats:
    """Where several labellings give the same fit, the conventional one."""
    for member, parts in _exchanges(model, use_priors):
        columns, log_params = list(member.columns), log_params.copy()
        own = DistributionArray(member.family, log_params[..., columns])
        log_params[..., columns] = _parts_in_order(own, parts) if parts else _terms_in_order(own)
    return log_params


def _terms_in_order(distributions: DistributionArray) -> Floats:
    names, swappable = distributions.family.names, traits_of(distributions.family).swappable
    assert swappable is not None
    high, low = (distributions.log_params[..., names.index(name)] for name in swappable[1])
    swapped = distributions.log_params[..., [names.index(name) for name in swappable[0]]]
    return np.where((high < low)[..., None], swapped, distributions.log_params)


def log_ages_of_parts(distributions: DistributionArray, parts: tuple[int, ...] = ()) -> Floats:
    """The ages by which these parts, or all, are put in order. They lie along the last axis."""
    structure = structure_of(distributions.family)
    assert structure is not None
    goal, chosen = np.log(_ORDERING_CUMHAZ[structure.kind]), parts or range(len(structure.parts))
    return np.stack(
        [distributions.part(i).log_time_among_failing(goal, 1e-9) for i in chosen], axis=-1
    )


def _parts_in_order(distributions: DistributionArray, parts: tuple[int, ...]) -> Floats:
    structure = structure_of(distributions.family)
    assert structure is not None
    order = np.argsort(log_ages_of_parts(distributions, parts), axis=-1, kind="stable")
    columns = np.array([structure.columns[i] for i in parts])
    ordered = distributions.log_params.copy()
    ordered[..., columns] = np.take_along_axis(ordered[..., columns], order[..., None], axis=-2)
    if structure.kind == "mixture":
        count, chosen = len(structure.parts) - 1, list(parts)
        weights = log_weights(ordered[..., :count])
        weights[..., chosen] = np.take_along_axis(weights[..., chosen], order, axis=-1)
        has_moved = np.any(np.diff(order) < 0, axis=-1, keepdims=True)
        ordered[..., :count] = np.where(has_moved, logits_of(weights), ordered[..., :count])
    return ordered


def exchanges_in_stan(model: Specification) -> Iterator[Exchange]:
    """The same order, for the outputs of the readable program."""
    for member, parts in _exchanges(model, True):
        if structure := structure_of(member.family):
            columns = (tuple(member.columns[j] for j in structure.columns[i]) for i in parts)
            count = (len(structure.parts) - 1) * (structure.kind == "mixture")
            age = _age_in_stan(structure.parts[parts[0]], _ORDERING_CUMHAZ[structure.kind])
            in_order, places = _ORDER_IN_WORDS[structure.kind], parts if count else ()
            yield Exchange(
                tuple(columns), age, f"in order, {in_order}", member.columns[:count], places
            )
        elif swappable := traits_of(member.family).swappable:
            high, low = swappable[1]
            columns_of_both = member.columns, tuple(map(member.column, swappable[0]))
            age = f"-{{{member.family.names.index(high)}}}"
            yield Exchange(columns_of_both, age, f"with {high} above {low}")


def _age_in_stan(part: Family, cumhaz: float) -> str:
    key, arguments = code_of(part).key, ", ".join(f"{{{j}}}" for j in range(len(part.names)))
    wanted = f"{cumhaz:g}"
    if can_last_for_ever(part):  # then it is among those that fail
        wanted = f"-log1m(-expm1(-{wanted}) * exp({key}_logcdf([700]', {arguments})[1]))"
    return f"{key}_time_at({wanted}, {arguments})"


def describe_labelling(model: Specification, use_priors: bool, what: str) -> list[str]:
    """A sentence for each group that can swap labels. `what` is labelled, as in "every draw"."""
    sentences = []
    for member, parts in _exchanges(model, use_priors):
        if structure := structure_of(member.family):
            labels = ", ".join(structure.labels[i] for i in parts)
            sentences.append(
                f"Parts {labels} can swap labels without changing the distribution, so in {what} "
                f"they are ordered {_ORDER_IN_WORDS[structure.kind]}."
            )
        elif swappable := traits_of(member.family).swappable:
            high, low = (family_in(model).names[member.column(name)] for name in swappable[1])
            sentences.append(
                f"The two terms can swap labels without changing the distribution, so {what} is "
                f"labelled with {high} above {low}."
            )
    return sentences
