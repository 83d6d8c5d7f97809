"""The weighted terms of a likelihood: those of the rows, or of the nodes that stand for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.terms import (
    FAILURES,
    INTERVAL,
    KINDS,
    OUTCOMES,
    POSITION,
    Terms,
    cause_sets,
    cause_terms,
    likelihood_terms,
)
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.likelihood.quadrature import NODES, gauss_nodes
from stanbath.specification.likelihood.subsample import (
    ROWS_PER_RESOLUTION,
    Population,
    Subsample,
    has_many_intervals,
)

COMPRESS_ABOVE = 1000  # distinct rows


class WeightedTerms(NamedTuple):
    """The terms of one kind. `rows` are the data's, unless the terms were merged or are nodes.

    Where covariates change, `times` has them as given, since rounding could cross a change.
    """

    log_times: Sequence[Floats]
    weights: Floats
    others: Sequence[Floats] = ()
    rows: Ints | None = None
    times: Sequence[Floats] = ()


@dataclass(frozen=True)
class Observations:
    """`terms` are by the name of their kind, and their times are log(time / reference).

    `centre` and `spread` are the mean and sd of that log over the failures, or 0 without any.
    `resolution` is that of the quadrature nodes, or of the `subsample`, which were asked for.
    Where it `has_cell_nodes`, a term has the covariates of its row, but not the time.
    """

    log_reference: float
    terms: Mapping[str, WeightedTerms] = field(default_factory=dict)
    compressed: bool = False
    centre: float = 0.0
    spread: float = 0.0
    resolution: int = 0
    subsample: Subsample | None = None
    has_cell_nodes: bool = False

    @property
    def size(self) -> int:
        return sum(len(own.weights) for own in self.terms.values())

    def tempered(self, power: float) -> "Observations":
        """Those whose likelihood is that of these, to this power."""
        terms = {k: own._replace(weights=power * own.weights) for k, own in self.terms.items()}
        return replace(self, terms=terms)

    def referred(self, shift: float) -> "Observations":
        """The same, with the log of their reference time later by this much."""
        terms = {
            kind: own._replace(log_times=[log_t - shift for log_t in own.log_times])
            for kind, own in self.terms.items()
        }
        return replace(self, log_reference=self.log_reference + shift, terms=terms)

    def log_likelihood(self, distributions: DistributionArray) -> Floats:
        """That of each distribution, for a model without covariates."""
        column, totals = distributions.as_column(), []
        for name, own in self.terms.items():
            log_times = [log_t + self.log_reference for log_t in own.log_times]
            values = column.log_term(KINDS[name], log_times, own.others)
            totals.append(KINDS[name].sign * (values * own.weights).sum(axis=1))
        return np.sum(totals, axis=0).reshape(distributions.shape)


def reference_time(data: LifeData) -> float:
    """The last time that a unit is known to have reached, where H is moderate for any good fit."""
    return float(data.lower[-1]) or data.time_range[1]


def observations_of(data: LifeData, resolution: int = 0, for_many: bool = False) -> Observations:
    """Those of one sample. With a `resolution`, nodes stand for many rows.

    `for_many` suits dozens of posteriors: it replaces shorter blocks of rows, by fewer nodes.
    Many distinct intervals are replaced by a subsample, which is only rough until it is matched.
    """
    longest = 0 if for_many or len(data.count) > COMPRESS_ABOVE else COMPRESS_ABOVE
    terms, compressed = _merged(likelihood_terms(data), data, resolution, longest, NODES - for_many)
    whole = replace(summarised(reference_time(data), terms, compressed), resolution=resolution)
    if not has_many_intervals(data, resolution):
        return whole
    population = Population(data, [data.is_interval], [data.lower, data.upper])
    return with_intervals(whole, data, population.sample(ROWS_PER_RESOLUTION * resolution))


def with_intervals(whole: Observations, data: LifeData, sample: Subsample) -> Observations:
    ends = [np.log(end[sample.rows]) - whole.log_reference for end in (data.lower, data.upper)]
    terms = {**whole.terms, INTERVAL.name: WeightedTerms(ends, sample.weights)}
    return replace(whole, terms=terms, compressed=True, subsample=sample)


def with_causes(times: Observations, data: LifeData, modes: tuple[str, ...]) -> Observations:
    """With what the failures' causes add to the likelihood of competing modes."""
    causes = cause_terms(data.lower, data.upper, cause_sets(data, modes), len(modes))
    terms, compressed = _merged(causes, data, times.resolution, COMPRESS_ABOVE)
    return replace(times, terms={**times.terms, **terms}, compressed=times.compressed or compressed)


def _merged(
    every: Iterable[Terms], data: LifeData, resolution: int, longest: int, nodes: int = NODES
) -> tuple[dict[str, WeightedTerms], bool]:
    """Equal terms as one, and too many as nodes. It also says whether there are any nodes."""
    reference, longest = reference_time(data), max(longest, 300 * resolution)
    may_repeat = data.is_truncated or data.is_right_truncated or data.modes or covariates_of(data)
    of_rows = weights_of(data)
    merged, compressed = {}, False

    def on_a_line(times: Floats, weights: Floats | Ints) -> tuple[Floats, Floats]:
        nonlocal compressed
        if may_repeat or data.is_weighted:  # else the rows are distinct, and in order of time
            times, which = np.unique(times, return_inverse=True)
            weights = np.bincount(which, weights)
        times /= reference
        np.log(times, out=times)
        if resolution and len(times) > longest:
            compressed = True
            return gauss_nodes(times, weights, resolution, nodes)
        return times, weights.astype(float)

    for kind, rows, times, others in every:
        weights = of_rows[rows]
        if len(times) > 1 and kind not in OUTCOMES:
            ends, which = np.unique(np.column_stack(times), axis=0, return_inverse=True)
            times, weights = list(ends.T), np.bincount(which.ravel(), weights)
        if len(times) > 1 or kind.fraction:
            log_times = [np.log(t / reference) for t in times]
            merged[kind.name] = WeightedTerms(log_times, weights.astype(float), others)
        elif others:  # a line for each set of causes
            pieces, [sets] = [np.empty((3, 0))], others
            for one in np.unique(sets):
                log_t, own = on_a_line(times[0][sets == one], weights[sets == one])
                pieces.append(np.array([log_t, own, np.full(len(own), one)]))
            log_t, own, sets = np.hstack(pieces)
            merged[kind.name] = WeightedTerms([log_t], own, [sets])
        else:
            log_t, own = on_a_line(times[0], weights)
            merged[kind.name] = WeightedTerms([log_t], own)
    return merged, compressed


def summarised(
    reference: float, terms: Mapping[str, WeightedTerms], compressed: bool
) -> Observations:
    """These terms, with the centre and the spread of their failures."""
    failures = [own for name, own in terms.items() if KINDS[name] in (*FAILURES, POSITION)]
    total = sum(float(own.weights.sum()) for own in failures) or 1.0
    centre = sum(float(np.sum(own.weights * own.log_times[0])) for own in failures) / total
    squares = sum(np.sum(own.weights * (own.log_times[0] - centre) ** 2) for own in failures)
    spread = float(np.sqrt(squares / total))
    return Observations(float(np.log(reference)), terms, compressed, centre, spread)
