"""Weights a subsample so that its log-likelihood matches that of all the rows near some points.

This is calibration as in survey sampling (Deville and Sarndal, 1992), on each row's log-likelihood
and its first and second derivatives. The weights stay positive, so the result is a likelihood
itself, and the fitting program takes it like any other rows. A pass over all the rows needs only
Stan's functions, which take arrays at no cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.cores import map_in_threads, one_blas_thread
from stanbath.data.case_weights import weights_of
from stanbath.data.terms import INTERVAL, likelihood_terms, summed_by_row
from stanbath.families.distribution_array import time_powers
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_rows import with_subsample
from stanbath.specification.likelihood.subsample import Subsample
from stanbath.specification.lives import Lives, Period
from stanbath.specification.problem import Problem

# Its errors cancel between the sample and all the rows, as far as their curvatures agree.
_STEP = 1e-4
_CHUNK = 50_000  # rows; with fewer, threads would mostly wait for the interpreter
_MOST_ADDED = 12  # rows that the design missed, though they weigh heavily on this model
_LARGER_SAVING, _MOST_IN_LARGER = 16, 200_000


@dataclass(frozen=True)
class _Stencil:
    """The points at which rows are evaluated, for derivatives in the baseline and each predictor.

    A row meets the coefficients only through its predictors, so the number of points does not
    grow with theirs. `moves` has a step of the log parameters, or the name of a predictor.
    """

    problem: Problem
    log_params: Floats
    moves: Sequence[Any] = ()
    has_curvature: bool = False

    def derivatives(self, rows: Ints | slice) -> tuple[list[tuple[Floats, Floats, Floats]], Floats]:
        """Triples (d, a, b) whose products d a_i b_j are the terms, and each row's influence."""
        value_at, loadings = self._evaluator(rows)
        one = np.ones((len(value := value_at()), 1))
        terms, influence = [(value, one, one)], np.zeros(len(value))
        up = [value_at(j) for j in range(len(self.moves))]
        for j, loading in enumerate(loadings):
            terms.append(((up[j] - value) / _STEP, loading, one))
            influence += np.abs(up[j] - value)
        for j, k in combinations_with_replacement(range(len(loadings) * self.has_curvature), 2):
            change = value_at(j, k) - up[j] - up[k] + value
            terms.append((change / _STEP**2, loadings[j], loadings[k]))
        is_lost = ~np.isfinite(sum(term[0] for term in terms))
        if is_lost.any():
            terms = [(np.where(is_lost, 0, d), a, b) for d, a, b in terms]
        return terms, np.where(is_lost, np.inf, influence)

    def _evaluator(self, rows: Ints | slice) -> tuple[Callable[..., Floats], list[Floats]]:
        """The rows' values after the moves with some numbers, and what multiplies each move."""
        data, regression = self.problem.data, self.problem.regression
        coded = regression.design.of_data(data).take(rows) if regression else DesignRows({})
        every = likelihood_terms(data, rows, (), coded.hazard_changes)
        terms, one = [own for own in every if len(own.rows)], np.ones((len(data.count[rows]), 1))
        effects, columns = {}, {}
        if regression is None:  # whose other terms are summed on nodes
            log_ends = np.log(next(own for own in terms if own.kind is INTERVAL).times)
        elif coded.timeline is None:
            for target, matrix in coded.matrices.items():
                effects[target] = regression.effect(self.log_params, target, coded)
                centred = matrix - regression.design.predictors[target].mean
                columns[target] = np.vstack([one.T, centred.T]).T
        spread = {"aft": self.problem.rows.spread or 1.0}

        def value_at(*steps: int) -> Floats:
            log_params, moved = self.log_params, dict(effects)
            for move in (self.moves[j] for j in steps):
                if isinstance(move, np.ndarray):
                    log_params = log_params + move
                else:
                    moved[move] = moved[move] + _STEP * spread.get(move, 1.0)
            distribution = self.problem.coordinates.distributions(log_params)
            if not isinstance(distribution, RegressionArray):
                return distribution.log_interval(*log_ends)
            lives = (
                Lives(distribution.at_origin, Period(moved)) if moved else distribution.lives(coded)
            )
            return summed_by_row(terms, lives.term, one.shape[:1])

        return value_at, [one if isinstance(m, np.ndarray) else columns[m] for m in self.moves]

    @np.errstate(all="ignore")
    def features(self, rows: Ints) -> Floats:
        parts = []
        for d, a, b in self.derivatives(rows)[0]:
            i, j = _pairs(np.indices((a.shape[1], b.shape[1])), a is b)
            parts.append((d * a.T)[i] * b.T[j])
        return np.vstack(parts).T

    def totals(self, blocks: Sequence[Ints | slice], weights: Floats | Ints) -> tuple[Floats, Ints]:
        """Those of the features, and the rows of most influence. Each row has its weight."""
        of_rows = weights_of(self.problem.data)

        def of_block(rows: Ints | slice) -> tuple[Floats, Ints, Floats]:
            with np.errstate(all="ignore"):
                terms, influence = self.derivatives(rows)
            sums = [_pairs((a.T * (d * weights[rows])) @ b, a is b) for d, a, b in terms]
            largest = _largest(influence := influence * of_rows[rows])
            places = largest + rows.start if isinstance(rows, slice) else rows[largest]
            return np.concatenate(sums), places, influence[largest]

        sums, places, influences = zip(*map_in_threads(of_block, blocks), strict=True)
        return np.sum(sums, axis=0), np.concatenate(places)[_largest(np.concatenate(influences))]

    def sample_totals(self, sample: Subsample) -> tuple[Floats, Ints]:
        weights = np.zeros(len(sample.population.count))
        weights[sample.rows] = sample.weights
        return self.totals(np.split(sample.rows, range(_CHUNK, len(sample.rows), _CHUNK)), weights)


def _largest(influences: Floats) -> Ints:
    return np.argpartition(-influences, min(_MOST_ADDED, len(influences) - 1))[:_MOST_ADDED]


def _pairs(products: np.ndarray, is_symmetric: bool) -> np.ndarray:
    """The last two axes as one, without repeats."""
    if is_symmetric:
        return products[..., *np.triu_indices(products.shape[-1])]
    return products.reshape(*products.shape[:-2], -1)


def _stencil_at(problem: Problem, w: Floats) -> _Stencil:
    coordinates, regression = problem.coordinates, problem.regression
    if regression and regression.design.changing:  # a row then has no one value of a predictor
        regression = None
    own = [i for i, j in enumerate(coordinates.free) if not regression or j < regression.size]
    steps = np.vstack([np.zeros(len(w)), _STEP * np.eye(len(w))[own]])
    centre, *moved = coordinates.to_distributions(w + steps).log_params
    moves = [point - centre for point in moved]
    if regression is None:
        return _Stencil(problem, centre, moves, has_curvature=True)
    if (
        "aft" in regression.columns
        and regression.baseline.scale_free
        and not regression.code.varying
    ):
        # A mere change of scale is one of the AFT predictor too.
        along = time_powers(problem.family, centre)
        moves = [
            m for m in moves if not np.allclose(m, along * (m @ along) / (along @ along), 0, 1e-12)
        ]
    return _Stencil(problem, centre, [*moves, *regression.columns], has_curvature=True)


def matched_terms(parameters: int) -> int:
    """About how many sums are matched for a model with so many free parameters."""
    return (parameters + 2) * (parameters + 3) // 2


class Matcher:
    """Each call matches the latest point to second order, and keeps earlier ones to first.

    Very many rows have a larger subsample between them and the small one. If `may_start_roughly`,
    the first call matches only that, which saves a pass over all the rows.
    """

    def __init__(self, subsample: Subsample, *, may_start_roughly: bool = False) -> None:
        self._sample, self._population = subsample, subsample.population
        size = min(self._population.size // _LARGER_SAVING, _MOST_IN_LARGER)
        self._larger = (
            self._population.sample(size) if size > _LARGER_SAVING * len(subsample.rows) else None
        )
        self._is_rough = may_start_roughly and self._larger is not None
        self._known: list[tuple[_Stencil, Floats]] = []

    def rows_near(self, problem: Problem, w: Floats, rivals: Sequence[Floats] = ()) -> Observations:
        """`rivals` are log parameters at which the value alone is matched."""
        latest, is_rough = _stencil_at(problem, w), self._is_rough
        with one_blas_thread():
            totals, influential = self._totals(latest)
            others = [_Stencil(problem, log_params) for log_params in rivals]
            known = self._known + [(one, self._totals(one)[0]) for one in others]
            self._sample = _including(self._sample, influential)
            sample = _matched(self._sample, [*known, (latest, totals)])
        if not is_rough:
            first_order = replace(latest, has_curvature=False)
            size = first_order.features(sample.rows[:1]).shape[1]
            self._known = [*known, (first_order, totals[:size])]
        self._is_rough, sample = False, replace(sample, is_matched=not is_rough)
        return with_subsample(problem.rows, problem.data, sample, problem.regression)

    def _totals(self, stencil: _Stencil) -> tuple[Floats, Ints]:
        if (larger := self._larger) and self._is_rough:
            return stencil.sample_totals(larger)
        rows, counts = self._population.in_blocks(_CHUNK), self._population.count
        if not (larger and stencil.has_curvature) or stencil.problem.regression:
            return stencil.totals(rows, counts)
        # Intervals lie in a plane, over which a subsample is so even that it gives the curvature.
        first_order = replace(stencil, has_curvature=False)
        totals, influential = first_order.totals(rows, counts)
        larger = _matched(_including(larger, influential), [(first_order, totals)])
        return stencil.sample_totals(larger)[0], influential


def _matched(sample: Subsample, targets: list[tuple[_Stencil, Floats]]) -> Subsample:
    features = np.hstack([stencil.features(sample.rows) for stencil, _ in targets])
    totals = np.concatenate([sums for _, sums in targets])
    counts = sample.population.count[sample.rows]
    return replace(sample, weights=_raked(features, totals, sample.weights, counts))


def matched_near(problem: Problem, log_params: Floats) -> Problem:
    """For work around an estimate that is known."""
    if problem.rows.subsample is None:
        return problem
    w = problem.coordinates.from_parameters_within_bounds(log_params)
    return replace(problem, rows=Matcher(problem.rows.subsample).rows_near(problem, w))


def _including(sample: Subsample, rows: Ints) -> Subsample:
    """Each of these rows then stands for itself alone."""
    every = np.sort(np.append(sample.rows, rows[~np.isin(rows, sample.rows)]))
    weights = np.empty(len(every))
    weights[np.searchsorted(every, sample.rows)] = sample.weights
    weights[np.searchsorted(every, rows)] = sample.population.count[rows]
    return replace(sample, rows=every, weights=weights)


def _raked(features: Floats, totals: Floats, weights: Floats, counts: Floats | Ints) -> Floats:
    """The weights nearest to these that give the totals. No row weighs less than its count."""
    is_open = weights > counts * (1 + 1e-9)
    spare = (weights - counts)[is_open]
    scale = spare.sum()
    shares, wanted = spare / scale, (totals - counts @ features) / scale
    own = features[is_open]
    _, lengths, axes = np.linalg.svd(np.linalg.qr(own * np.sqrt(shares)[:, None], mode="r"), False)
    whitening = axes[lengths > 1e-12 * lengths[0]].T / lengths[lengths > 1e-12 * lengths[0]]
    own, wanted = own @ whitening, wanted @ whitening
    # A total that no likely weights give is left to the check of the error.
    is_near = np.abs(wanted - shares @ own) < 0.5
    own, wanted = own[:, is_near], wanted[is_near]
    tilt, tilted = np.zeros(len(wanted)), shares
    curvature, last_gap = np.eye(len(wanted)), np.inf
    for _ in range(40):
        gap = wanted - tilted @ own
        if (widest := np.abs(gap).max(initial=0)) < 1e-11:
            break
        if widest > last_gap / 20:  # while the gap closes quickly, the old curvature will do
            rooted = own * np.sqrt(tilted)[:, None]
            curvature = rooted.T @ rooted + 1e-9 * np.eye(len(gap))
        step, last_gap = np.linalg.solve(curvature, gap), widest
        tilt += step / max(1, np.abs(own @ step).max(where=tilted > 1e-3 * shares, initial=0) / 2)
        tilted = shares * np.exp(np.minimum(own @ tilt, 10))
    raked = counts.astype(float)
    raked[is_open] += scale * tilted
    return raked
