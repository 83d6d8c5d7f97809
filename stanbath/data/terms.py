"""The kinds of term that a likelihood has, and the terms that each row of the data gives.

Every sum over rows, in Stan or in NumPy, is made from this table. A new kind needs an entry here,
and its function in stan/program/derived.stan.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.causes import possible_causes
from stanbath.data.lifedata import LifeData, gaps_of
from stanbath.data.spells import breaks_in
from stanbath.data.timeline import Timeline


class Kind(NamedTuple):
    """A term is `sign` times a Stan `function` of the logs of its `times`, and then its `others`.

    Those two name its columns. The first of `others` may be an earlier time, as a `fraction` of
    the term's own. The optimiser's program takes a kind that `joins` another as that kind, with
    negative weights, since the names of its data are released.
    """

    name: str
    meaning: str
    function: str
    times: tuple[str, ...]
    others: tuple[str, ...] = ()
    sign: int = 1
    fraction: str = ""
    joins: str = ""


EXACT = Kind("exact", "Failures at known times", "logpdf", ("exact",))
RIGHT = Kind("right", "Survivors (right-censored)", "logsf", ("right",))
LEFT = Kind("left", "Failures before a time (left-censored)", "logcdf", ("left",))
INTERVAL = Kind("interval", "Failures between two times", "log_interval", ("lower", "upper"))
ENTRY = Kind(
    "entry", "Left truncation: units seen only because they outlived an age", "logsf", ("entry",),
    sign=-1,
)  # fmt: skip
CUTOFF = Kind(
    "cutoff", "Right truncation: units seen only because they failed by an age", "logcdf",
    ("cutoff",), sign=-1, joins="left",
)  # fmt: skip
WINDOW = Kind(
    "window", "Double truncation: units seen only because they failed between two ages",
    "log_interval", ("window_start", "window_end"), sign=-1, joins="interval",
)  # fmt: skip
CAUSE = Kind(
    "cause", "The causes of failures at known times", "log_cause", ("cause_time",), ("cause_set",)
)
CAUSE_BETWEEN = Kind(
    "cause_between", "The causes of failures between cause_from times an end, and that end",
    "log_cause_between", ("cause_end",), ("cause_from", "between_set"), fraction="cause_from",
)  # fmt: skip
# No likelihood has it. Minimum distance takes it in place of the exact times.
POSITION = Kind(
    "position", "Failure times and their plotting positions", "", ("failure",), ("position",)
)

OUTCOMES = EXACT, RIGHT, LEFT, INTERVAL  # each row has one of these
FAILURES = EXACT, LEFT, INTERVAL  # whose last time is that by which the unit had failed
CAUSES = CAUSE, CAUSE_BETWEEN
KINDS = {kind.name: kind for kind in (*OUTCOMES, ENTRY, CUTOFF, WINDOW, POSITION, *CAUSES)}


class Terms(NamedTuple):
    """Those of one kind. `rows` has that of each, and a life with breaks has several."""

    kind: Kind
    rows: Ints
    times: Sequence[Floats]
    others: Sequence[Floats] = ()


def _terms(kind: Kind, is_of: Mask, *columns: Floats) -> Terms:
    rows = np.flatnonzero(is_of)  # far quicker than a mask where the kinds alternate
    chosen = [column[rows] for column in columns]
    return Terms(kind, rows, chosen[: len(kind.times)], chosen[len(kind.times) :])


def _with_more(terms: Terms, rows: Ints, times: Floats) -> Terms:
    if not len(rows):
        return terms
    return Terms(terms.kind, np.append(terms.rows, rows), [np.append(terms.times[0], times)])


def likelihood_terms(
    data: LifeData,
    rows: slice | Ints = slice(None),
    modes: Sequence[str] = (),
    changes: Timeline | None = None,
) -> Iterator[Terms]:
    """Those of these rows, by kind. With `modes`, any recorded causes count too.

    `changes` says when the hazard of each of them changes. There, as at a gap, a unit leaves as a
    survivor and enters again.
    """
    lower, upper, gaps = data.lower[rows], data.upper[rows], gaps_of(data)
    breaks = breaks_in(changes, gaps and gaps.take(rows)[0])
    yield _terms(EXACT, data.is_exact[rows], lower)
    yield _with_more(_terms(RIGHT, data.is_right[rows], lower), breaks.rows, breaks.stops)
    yield _terms(LEFT, data.is_left[rows], upper)
    yield _terms(INTERVAL, data.is_interval[rows], lower, upper)
    if data.is_truncated or data.is_right_truncated or changes:
        entries, *others = truncation_terms(data.entry[rows], data.cutoff[rows])
        yield from (_with_more(entries, breaks.rows, breaks.starts), *others)
    if modes and data.modes:
        yield from cause_terms(lower, upper, cause_sets(data, modes)[rows], len(modes))


def truncation_terms(entry: Floats, cutoff: Floats) -> Iterator[Terms]:
    """A unit's likelihood is divided by its chance of being seen."""
    is_late, is_cut = entry > 0, np.isfinite(cutoff)
    yield _terms(ENTRY, is_late & ~is_cut, entry)
    yield _terms(CUTOFF, is_cut & ~is_late, cutoff)
    yield _terms(WINDOW, is_late & is_cut, entry, cutoff)


def cause_terms(lower: Floats, upper: Floats, sets: Floats, modes: int) -> Iterator[Terms]:
    """A failure that may be of any of the modes says nothing of them, and so has no term."""
    is_known = sets < 2**modes - 1
    yield _terms(CAUSE, is_known & (lower == upper), upper, sets)
    yield _terms(CAUSE_BETWEEN, is_known & (lower < upper), upper, lower / upper, sets)


def cause_sets(data: LifeData, modes: Sequence[str]) -> Floats:
    """Each row's possible causes as a sum: 1 for the first mode, 2 for the second, then 4."""
    return possible_causes(data, modes) @ 2.0 ** np.arange(len(modes))


def summed_by_row(
    every: Iterable[Terms], evaluate: Callable[[Terms], Floats], shape: tuple[int, ...]
) -> Floats:
    """Each row's terms with their signs, added up. The rows lie along the last axis."""
    values = np.zeros(shape)
    for terms in every:
        if not len(rows := terms.rows):
            continue
        found = terms.kind.sign * evaluate(terms)
        if np.any(rows[1:] <= rows[:-1]):
            order = np.argsort(rows, kind="stable")
            rows, firsts = np.unique(rows[order], return_index=True)
            found = np.add.reduceat(found[..., order], firsts, axis=-1)
        values[..., rows] += found
    return values
