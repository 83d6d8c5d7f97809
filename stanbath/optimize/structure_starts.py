"""Starting points for a structure, from fits of its parts to parts of the data."""

from collections.abc import Iterator
from functools import partial
from typing import Protocol

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.causes import possible_causes, with_others_as_survivors
from stanbath.data.lifedata import LifeData
from stanbath.families.catalogue import FAMILIES
from stanbath.families.record import Family, Structure, structure_of
from stanbath.families.structures import structured, with_part
from stanbath.links import LOGIT
from stanbath.specification.parameters.entries import latest_threshold
from stanbath.specification.problem import Problem


class Fitter(Protocol):
    def __call__(self, family: Family, data: LifeData, *, roughly: bool = False) -> Floats | None:
        """The log parameters of the best fit, in the problem's unit; None if there is none."""


_MOST_ROWS = 1000
# Stretches of the ordered failures that one part may explain.
_STRETCHES = [
    (0, 0.05), (0, 0.15), (0, 0.3), (0, 0.5), (0, 0.7), (0, 0.88),
    (0.1, 0.4), (0.3, 0.7), (0.6, 0.9), (0.8, 1),
]  # fmt: skip
_GAPS = (0.6, 0.2, 0.03, 0.003)  # from a threshold to the first failure, as shares of its time


def structure_starts(problem: Problem, fit: Fitter) -> list[Floats]:
    structure = structure_of(problem.family)
    assert structure is not None
    guesses = _BY_KIND[structure.kind](problem, structure, fit)
    return [problem.coordinates.from_parameters_within_bounds(np.array(one)) for one in guesses]


def _cure(problem: Problem, structure: Structure, fit: Fitter) -> Iterator[Floats]:
    data, failed = problem.data, problem.data.n_failures / (problem.data.n + 1)
    if (alone := _fit_to(fit, structure.parts[0], data, data.count * ~data.is_right)) is not None:
        yield from (np.append(alone, LOGIT.apply(p)) for p in (failed, np.sqrt(failed)))
    if (whole := fit(structure.parts[0], data)) is not None:
        yield from (np.append(whole, logit) for logit in (0, 3))


def _threshold(problem: Problem, structure: Structure, fit: Fitter) -> Iterator[Floats]:
    data = _thinned(problem.data)
    first = latest_threshold(problem.data)
    spread = min(1.0, (data.time_range[1] - first) / first) or 1.0
    for start in {first * (1 - gap * scale) for gap in _GAPS for scale in (1.0, spread)}:
        rows = (data.lower > start) | ~data.is_right
        lower, upper = np.maximum(data.lower[rows] - start, 0), data.upper[rows] - start
        shifted = LifeData.intervals(lower, upper, data.count[rows]) if rows.any() else data
        if (found := fit(structure.parts[0], shifted, roughly=True)) is not None:
            yield np.append(found, np.log(start) - problem.coordinates.log_unit)


def _mixture(problem: Problem, structure: Structure, fit: Fitter) -> Iterator[Floats]:
    data, roughly = _thinned(problem.data), partial(fit, roughly=True)
    for i, rest in _one_and_the_rest(structure):
        whole = fit(rest, problem.data)
        for chosen in _stretches(data):
            if (part := _fit_to(roughly, structure.parts[i], data, chosen)) is None:
                continue
            logit = LOGIT.apply(chosen.sum() / (data.n + 1))
            if whole is not None:
                yield with_part(structure, i, part, whole, logit - 1)
            if len(structure.parts) == 2:
                others = _fit_to(roughly, rest, data, data.count - chosen)
                yield from [] if others is None else [with_part(structure, i, part, others, logit)]


def _competing(problem: Problem, structure: Structure, fit: Fitter) -> Iterator[Floats]:
    if problem.data.modes:
        yield from _by_cause(problem.data, structure, fit)
    if _has_sure_failures(problem.data, structure):
        return
    data, roughly = _thinned(problem.data), partial(fit, roughly=True)
    for i, rest in _one_and_the_rest(structure):
        whole = roughly(rest, data) if problem.data.modes else fit(rest, problem.data)
        for chosen in _stretches(data):
            part = _fit_as_only_failures(roughly, structure.parts[i], data, chosen)
            others = whole
            if len(structure.parts) == 2:
                others = _fit_as_only_failures(roughly, rest, data, data.count - chosen)
            if part is not None and others is not None:
                yield with_part(structure, i, part, others, 0.0)


def _has_sure_failures(data: LifeData, structure: Structure) -> bool:
    """Whether every mode has a few failures of its own, which then say where it lies."""
    possible = possible_causes(data, structure.labels)
    return bool(np.all(data.count @ (possible & (possible.sum(axis=1) == 1)[:, None]) > 2))


def _by_cause(data: LifeData, structure: Structure, fit: Fitter) -> Iterator[Floats]:
    """With every cause known and exact times, the likelihood is that of each mode alone."""
    possible = possible_causes(data, structure.labels) & ~data.is_right[:, None]
    sure = possible & (possible.sum(axis=1) == 1)[:, None]
    for own in (possible, sure)[: 1 + (possible != sure).any()]:
        fits = [
            _fit_as_only_failures(fit, part, data, data.count * own[:, i])
            for i, part in enumerate(structure.parts)
        ]
        sizes = map(len, structure.columns)
        yield np.concatenate(
            [np.zeros(k) if x is None else x for x, k in zip(fits, sizes, strict=True)]
        )


def _spline(problem: Problem, _: Structure, fit: Fitter) -> Iterator[Floats]:
    if (weibull := fit(FAMILIES["weibull"], problem.data)) is not None:
        yield np.pad(weibull, (0, len(problem.family.names) - len(weibull)))


_BY_KIND = {
    "cure": _cure,
    "threshold": _threshold,
    "mixture": _mixture,
    "competing": _competing,
    "spline": _spline,
}


def _one_and_the_rest(structure: Structure) -> Iterator[tuple[int, Family]]:
    """Each different part by number, with the family of all the others."""
    parts = structure.parts
    for i in range(len(parts)):
        others = parts[:i] + parts[i + 1 :]
        if structure.is_named or parts[i] not in parts[:i]:
            yield i, others[0] if len(others) == 1 else structured(structure.kind, others)


def _stretches(data: LifeData) -> list[Ints]:
    """For each stretch of the failures, how many of each row's units are in it."""
    failures = data.count * ~data.is_right
    up_to, total = np.cumsum(failures), int(failures.sum())
    ranks = {(round(a * total), max(round(b * total), round(a * total) + 3)) for a, b in _STRETCHES}
    # Kinds of unit often lie apart, so the failures are also split at their widest gaps.
    rows = np.flatnonzero(failures)
    widest = np.argsort(-np.diff(np.log(np.maximum.accumulate(data.upper[rows]))))[:2]
    ranks |= {(0, int(up_to[rows[gap]])) for gap in widest}
    return [np.clip(up_to, *ends) - np.clip(up_to - failures, *ends) for ends in sorted(ranks)]


def _thinned(data: LifeData) -> LifeData:
    """Few enough rows for many quick fits, without causes or truncation."""
    rows = slice(None, None, -(-len(data.count) // _MOST_ROWS))
    return LifeData.intervals(data.lower[rows], data.upper[rows], data.count[rows])


def _fit_to(fit: Fitter, family: Family, data: LifeData, count: Ints) -> Floats | None:
    return fit(family, LifeData.intervals(data.lower, data.upper, count)) if count.any() else None


def _fit_as_only_failures(
    fit: Fitter, family: Family, data: LifeData, count: Ints
) -> Floats | None:
    count = count * ~data.is_right
    return fit(family, with_others_as_survivors(data, count)) if count.any() else None
