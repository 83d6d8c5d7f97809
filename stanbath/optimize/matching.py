"""Weights a subsample so that its log-likelihood matches that of all the rows near some points.

This is calibration as in survey sampling (Deville and Sarndal, 1992), on each row's log-likelihood
and its first and second derivatives. The weights stay positive, so the result is a likelihood
itself, and the fitting program takes it like any other rows. A pass over all the rows needs only
Stan's functions, which take arrays at no cost.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints, log
from stanbath.cores import map_in_threads
from stanbath.engines.progress import counted
from stanbath.specification.coding import Coded
from stanbath.specification.problem import Problem
from stanbath.specification.regression_array import RegressionArray
from stanbath.specification.regression_rows import with_subsample
from stanbath.specification.rows import Rows
from stanbath.specification.subsample import Subsample

_STEP = 1e-3  # its errors are alike in the sample and in all the rows, and so cancel
_CHUNK = 8192
_MOST_ADDED = 12  # rows that the design missed, though they weigh heavily on this model
_FIRST_PASS_SAVING = 16
_BLAS_LOCK = threading.Lock()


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

    def derivatives(self, rows: Ints) -> tuple[list[tuple[Floats, Floats, Floats]], Floats]:
        """Triples (d, a, b) whose products d a_i b_j are the terms, and each row's influence."""
        value_at, loadings = self._evaluator(rows)
        one, value = np.ones((len(rows), 1)), value_at()
        terms, influence = [(value, one, one)], np.zeros(len(rows))
        up = [value_at((j, 1)) for j in range(len(self.moves))]
        down = [value_at((j, -1)) for j in range(len(self.moves))]
        for j, loading in enumerate(loadings):
            terms.append(((up[j] - down[j]) / (2 * _STEP), loading, one))
        for j, k in combinations_with_replacement(range(len(loadings) * self.has_curvature), 2):
            if j == k:
                change = up[j] + down[j] - 2 * value
                influence += np.abs(change)
            else:
                change = value_at((j, 1), (k, 1)) - up[j] - up[k] + value
            terms.append((change / _STEP**2, loadings[j], loadings[k]))
        is_lost = ~np.isfinite(sum(term[0] for term in terms))
        if is_lost.any():
            terms = [(np.where(is_lost, 0, d), a, b) for d, a, b in terms]
        return terms, np.where(is_lost, np.inf, influence)

    def _evaluator(self, rows: Ints) -> tuple[Any, list[Floats]]:
        problem, data, regression = self.problem, self.problem.data, self.problem.regression
        effects, columns = {}, {}
        if regression:
            coded = regression.coding.of_data(data).take(rows)
            for target, matrix in coded.matrices.items():
                effects[target] = regression.effect(self.log_params, target, coded)
                centred = matrix - regression.coding.means[target]
                columns[target] = np.column_stack([np.ones(len(rows)), centred])
        ends = log(data.lower[rows]), log(data.upper[rows])
        spread = {"aft": problem.rows.spread or 1.0}

        def value_at(*steps: tuple[int, int]) -> Floats:
            log_params, moved = self.log_params, dict(effects)
            for move, sign in ((self.moves[j], sign) for j, sign in steps):
                if isinstance(move, np.ndarray):
                    log_params = log_params + sign * move
                else:
                    moved[move] = moved[move] + sign * _STEP * spread.get(move, 1.0)
            law = problem.coordinates.distributions(log_params)
            if isinstance(law, RegressionArray):
                return law.of_rows(data, rows, Coded({}, effects=moved), np.zeros(len(rows)))
            return law.log_interval(*ends)

        one = np.ones((len(rows), 1))
        return value_at, [one if isinstance(m, np.ndarray) else columns[m] for m in self.moves]

    @np.errstate(all="ignore")
    def features(self, rows: Ints) -> Floats:
        return np.hstack([_pairs(d[:, None, None] * a[:, :, None] * b[:, None, :], a is b)
                          for d, a, b in self.derivatives(rows)[0]])  # fmt: skip

    def totals(self, rows: Ints, weights: Floats | Ints) -> tuple[Floats, Ints]:
        """Those of the features, and the rows of most influence."""

        def of_chunk(start: int) -> tuple[Floats, Floats]:
            part = slice(start, start + _CHUNK)
            with np.errstate(all="ignore"):
                terms, influence = self.derivatives(rows[part])
            sums = [_pairs((a.T * (d * weights[part])) @ b, a is b) for d, a, b in terms]
            advance()
            return np.concatenate(sums), influence * self.problem.data.count[rows[part]]

        starts = range(0, len(rows), _CHUNK)
        with counted(len(starts), "Summing the rows") as advance:
            sums, influences = zip(*map_in_threads(of_chunk, starts), strict=True)
        largest = np.argpartition(-np.concatenate(influences), _MOST_ADDED)[:_MOST_ADDED]
        return np.sum(sums, axis=0), rows[largest]


def _pairs(products: Floats, is_symmetric: bool) -> Floats:
    """The last two axes as one, without repeats."""
    if is_symmetric:
        return products[..., *np.triu_indices(products.shape[-1])]
    return products.reshape(*products.shape[:-2], -1)


def _stencil_at(problem: Problem, w: Floats) -> _Stencil:
    coordinates, regression = problem.coordinates, problem.regression
    own = [i for i, j in enumerate(coordinates.free) if not regression or j < regression.size]
    steps = np.vstack([np.zeros(len(w)), _STEP * np.eye(len(w))[own]])
    centre, *moved = coordinates.to_distributions(w + steps).log_params
    moves = [point - centre for point in moved] + list(regression.columns if regression else ())
    return _Stencil(problem, centre, moves, has_curvature=True)


def matched_terms(parameters: int) -> int:
    """About how many sums are matched for a model with so many free parameters."""
    return (parameters + 2) * (parameters + 3) // 2


class Matcher:
    """Each call matches the latest point to second order, and keeps earlier ones to first."""

    def __init__(self, subsample: Subsample, *, may_start_roughly: bool = False) -> None:
        self._sample = subsample
        size = len(subsample.population.rows) // _FIRST_PASS_SAVING
        self._rough_size = size if may_start_roughly and size > 4 * len(subsample.rows) else 0
        self._known: list[tuple[_Stencil, Floats]] = []

    def rows_near(self, problem: Problem, w: Floats, rivals: Sequence[Floats] = ()) -> Rows:
        """`rivals` are log parameters at which the value alone is matched.

        A rough first call matches a larger subsample, which saves a pass over all the rows.
        """
        population, is_rough = self._sample.population, bool(self._rough_size)
        rows, weights = population.rows, population.count[population.rows].astype(float)
        if is_rough:
            larger, self._rough_size = population.sample(self._rough_size), 0
            rows, weights = larger.rows, larger.weights
        latest = _stencil_at(problem, w)
        with _one_blas_thread():
            totals, influential = latest.totals(rows, weights)
            others = [_Stencil(problem, log_params) for log_params in rivals]
            known = self._known + [(one, one.totals(rows, weights)[0]) for one in others]
            self._sample = sample = _including(self._sample, influential)
            features = np.hstack([one.features(sample.rows) for one, _ in [*known, (latest, 0)]])
            wanted = np.concatenate([*(sums for _, sums in known), totals])
            raked = _raked(features, wanted, sample.weights, population.count[sample.rows])
        if not is_rough:
            first_order = replace(latest, has_curvature=False)
            size = first_order.features(sample.rows[:1]).shape[1]
            self._known = [*known, (first_order, totals[:size])]
        matched = replace(sample, weights=raked, is_matched=not is_rough)
        return with_subsample(problem.rows, problem.data, matched, problem.regression)


def matched_near(problem: Problem, log_params: Floats) -> Problem:
    """For work around an estimate that is known."""
    if problem.rows.subsample is None:
        return problem
    w = problem.coordinates.from_parameters_within_bounds(log_params)
    return replace(problem, rows=Matcher(problem.rows.subsample).rows_near(problem, w))


def _including(sample: Subsample, rows: Ints) -> Subsample:
    """Each of these rows then stands for itself alone."""
    every = np.union1d(sample.rows, rows)
    weights = np.empty(len(every))
    weights[np.searchsorted(every, sample.rows)] = sample.weights
    weights[np.searchsorted(every, rows)] = sample.population.count[rows]
    return replace(sample, rows=every, weights=weights)


def _raked(features: Floats, totals: Floats, weights: Floats, counts: Ints) -> Floats:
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
    for _ in range(30):
        gap = wanted - tilted @ own
        if np.abs(gap).max(initial=0) < 1e-13:
            break
        step = np.linalg.solve((own.T * tilted) @ own + 1e-9 * np.eye(len(gap)), gap)
        tilt += step / max(1, np.abs(own @ step).max(where=tilted > 1e-3 * shares, initial=0) / 2)
        tilted = shares * np.exp(np.minimum(own @ tilt, 10))
    raked = counts.astype(float)
    raked[is_open] += scale * tilted
    return raked


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """More would round differently, and a seed must give the same draws on any number of cores."""
    with _BLAS_LOCK, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
