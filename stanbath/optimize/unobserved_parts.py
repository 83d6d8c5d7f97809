"""Parts whose failures the data do not label: which is the early one, and what else fits.

A name such as `early` binds nothing. The parts can often trade places at a second maximum, which
fits nearly as well and gives each of them another meaning.
"""

import re
from collections.abc import Iterator
from math import factorial

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Structure, can_last_for_ever, structure_of
from stanbath.optimize.classify import Optimum
from stanbath.optimize.ends import regular_end
from stanbath.specification.parameters.labels import labellings, log_ages_of_parts, relabelled
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification, family_in, has_causes

Remarks = tuple[list[str], list[str]]  # warnings and notes
_CLOSE = 2.0  # the fall in log-likelihood that a 95% interval allows
_SAME = 1e-2
_EARLY_NAME = re.compile(r"(?i)(?<![a-z])(early|infant|weak|defect|burn)")
_LATE_NAME = re.compile(r"(?i)(?<![a-z])(wear|late|age?ing|fatigue)")
_MOST_ENDS_FINISHED, _DRAWS_ORDERED = 4, 400
_TO_CHOOSE = "To choose between them, give `map` or `sample` priors that tell the parts apart."


def remarks_on_estimate(model: Specification, problem: Problem, best: Optimum) -> Remarks:
    """Which part is early, and any other maximum that is close or has them the other way round."""
    if (structure := _unobserved(model)) is None or best.status != "interior":
        return [], []
    early, usual = int(_early(model, problem, best.log_params)), _usual(structure)
    warnings: list[str] = []
    notes: list[str] = []
    if _has_roles(model, problem, structure):
        is_odd = usual is not None and early != usual
        (warnings if is_odd else notes).append(_which_is_early(model, problem, early))
    for other in _other_maxima(model, problem, best, early if usual in (None, early) else None):
        fall, own = best.value - other.value, int(_early(model, problem, other.log_params))
        kind = "log-likelihood" if problem.priors is None else "log posterior density"
        order = f", with {_named(structure, own)} as the early part" * (own != early)
        is_weighty = fall < _CLOSE or own == usual != early
        (warnings if is_weighty else notes).append(
            f"Another maximum has the {kind} {other.value:.2f}, which is {fall:.3g} lower{order}: "
            f"{_values(model, problem, other.log_params)}. "
            + "The intervals do not allow for it. " * (fall < _CLOSE)
            + _TO_CHOOSE
        )
    return warnings, notes


def remarks_on_draws(model: Specification, problem: Problem, log_params: Floats) -> Remarks:
    structure = _unobserved(model)
    if structure is None or not _has_roles(model, problem, structure):
        return [], []
    sets = log_params.reshape(-1, log_params.shape[-1])
    counts = np.bincount(_early(model, problem, sets[:: 1 + len(sets) // _DRAWS_ORDERED]))
    early, usual = int(counts.argmax()), _usual(structure)
    where = f" in {counts.max() / counts.sum():.0%} of the draws"
    text = _which_is_early(model, problem, early, where)
    return ([text], []) if usual not in (None, early) else ([], [text])


def belies_names(model: Specification, problem: Problem, log_params: Floats) -> bool:
    """Whether the failures that come first are of another part than the parts' names suggest."""
    if (structure := _unobserved(model)) is None:
        return False
    has_roles = any(word.search(k) for word in (_EARLY_NAME, _LATE_NAME) for k in structure.labels)
    return has_roles and _usual(structure) not in (None, int(_early(model, problem, log_params)))


def _unobserved(model: Specification) -> Structure | None:
    structure = structure_of(family_in(model))
    return structure if structure and len(structure.parts) > 1 and not has_causes(model) else None


def _has_roles(model: Specification, problem: Problem, structure: Structure) -> bool:
    """Numbered parts that are all alike are put in order anyway."""
    return structure.is_named or not _are_alike(model, problem, structure)


def _are_alike(model: Specification, problem: Problem, structure: Structure) -> bool:
    can_swap = labellings(model, problem.priors is not None) % factorial(len(structure.parts)) == 0
    return can_swap and len(set(structure.parts)) == 1


def _usual(structure: Structure) -> int | None:
    """The part that a user expects to be early: by its name, as that of weak units, or first."""
    called = [i for i, label in enumerate(structure.labels) if _EARLY_NAME.search(label)]
    others = [i for i, label in enumerate(structure.labels) if not _LATE_NAME.search(label)]
    limited = [i for i, part in enumerate(structure.parts) if can_last_for_ever(part)]
    first = others[:1] * structure.is_named
    return next((parts[0] for parts in (called, others, limited, first) if len(parts) == 1), None)


def _named(structure: Structure, part: int) -> str:
    return repr(structure.labels[part]) if structure.is_named else f"part {part + 1}"


def _which_is_early(model: Specification, problem: Problem, early: int, where: str = "") -> str:
    structure = _unobserved(model)
    assert structure is not None
    usual = _usual(structure)
    text = (
        "The data do not say which part caused each failure. The part whose failures come first"
        f"{where} is {_named(structure, early)}"
    )
    if usual in (None, early):
        return f"{text}."
    assert usual is not None
    text += f", and not {_named(structure, usual)}, so the parts may be swapped."
    if _are_alike(model, problem, structure):
        text += " Parts that are alike are put in order of age, so name the early one first."
    return text


def _early(model: Specification, problem: Problem, log_params: Floats) -> Ints:
    baseline, coordinates = family_in(model), problem.coordinates
    log_params = relabelled(model, log_params, problem.priors is not None)
    if isinstance(coordinates, RegressionCoordinates):
        log_params = coordinates.to_mean(log_params)
    own = log_params[..., : len(baseline.names)]
    return log_ages_of_parts(DistributionArray(baseline, own, coordinates.log_unit)).argmin(axis=-1)


def _other_maxima(
    model: Specification, problem: Problem, best: Optimum, unwanted: int | None
) -> Iterator[Optimum]:
    """The next maximum if it is close, and the best with another early part than `unwanted`.

    Without that, the other early part must be the usual one.
    """
    ends = [(w, value) for w, value in best.other_ends if value < best.value + _SAME]
    structure = _unobserved(model)
    if not ends or structure is None:
        return
    early = int(_early(model, problem, best.log_params))

    def is_reordered(part: int) -> bool:
        return part == _usual(structure) if unwanted is None else part != unwanted

    points = problem.coordinates.to_distributions(np.array([w for w, _ in ends])).log_params
    wants_close, finished = True, 0
    for (w, value), part in zip(ends, _early(model, problem, points).tolist(), strict=True):
        is_close = wants_close and _SAME < best.value - value < _CLOSE
        if not (is_close or is_reordered(part)):
            continue
        if (finished := finished + 1) > _MOST_ENDS_FINISHED:
            return
        other = regular_end(problem, w)
        if other is None or other.status != "interior" or other.value > best.value + _SAME:
            continue
        part = int(_early(model, problem, other.log_params))
        if is_reordered(part):
            yield other
            return
        if is_close and (part != early or best.value - other.value > _SAME):
            wants_close = False
            yield other


def _values(model: Specification, problem: Problem, log_params: Floats) -> str:
    log_params = relabelled(model, log_params, problem.priors is not None)
    logs = problem.coordinates.distributions(log_params).log_published
    entries = ((problem.entries[j], logs[j]) for j in problem.coordinates.free)
    return ", ".join(f"{entry.name} {entry.link.text(value, 4)}" for entry, value in entries)
