"""Turnbull's nonparametric maximum likelihood estimate, for any censoring and left truncation.

All the probability lies in the innermost intervals, here called cells. Give cell j the hazard
h[j] = log S(before it) - log S(after it). The log-likelihood is then

    sum over failures of log(1 - exp(-H))  -  sum over cells of survivors[j] * h[j],

where H adds up h over the cells in which the unit may have failed, and survivors[j] counts the
units watched through cell j and known to outlive it. This is concave in h even with truncation,
so its gradient certifies the maximum. A row covers consecutive cells, so every sum is a
difference of running totals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import LinearOperator, cg

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.case_weights import mean_weight, weights_of
from stanbath.data.lifedata import LifeData
from stanbath.errors import warn

MAX_ITERATIONS = 200
_TOLERANCE = 1e-8  # on each cell's gradient, relative to its survivors
_ROUNDING = 1e-13  # what running totals lose, relative to the largest
_LARGEST_HAZARD = 200.0  # exp(-H) is negligible here, and its square still a double
_WIDEST_BAND = 30
_LARGEST_BAND = 4_000_000  # numbers held by the preconditioner


def innermost_hazards(data: LifeData) -> tuple[Floats, Floats, Floats]:
    """The lower end, upper end and estimated hazard of each cell."""
    lower, upper, entered, first, stop = _find_cells(data)
    size, count = len(lower), weights_of(data) / mean_weight(data)
    survivors = sum_over_rows(entered, first, count, size)
    failed = ~data.is_right
    first, stop, count = first[failed], stop[failed], count[failed]
    can_hold_mass = (sum_over_rows(first, stop, count, size) > 0) | np.isinf(upper)
    hazard = best_hazards(first, stop, count, survivors, can_hold_mass)
    return lower[can_hold_mass], upper[can_hold_mass], hazard[can_hold_mass]


def best_hazards(
    first: Ints, stop: Ints, count: Floats, survivors: Floats, can_hold_mass: Mask
) -> Floats:
    """Each cell's hazard, given count[i] failures in the cells first[i] to stop[i] - 1."""
    # A cell that no unit is known to outlive takes all that is left, and explains its rows fully.
    is_final = can_hold_mass & (survivors == 0)
    finals_before = _running_total(is_final)
    is_open = finals_before[first] == finals_before[stop]
    first, stop, count = first[is_open], stop[is_open], count[is_open]
    is_free = sum_over_rows(first, stop, count, len(survivors)) > 0

    hazard = np.where(is_final, np.inf, 0.0)
    if is_free.any():
        hazard[is_free] = _maximise(_Likelihood(first, stop, count, survivors).within(is_free))
    return hazard


def masses_of(hazard: Floats) -> Floats:
    return np.exp(-np.append(0, np.cumsum(hazard[:-1]))) * -np.expm1(-hazard)


def _find_cells(data: LifeData) -> tuple[Floats, Floats, Ints, Ints, Ints]:
    """The cells' ends; then, for each row, the cells at which it enters, starts and stops."""
    times, ranks = np.unique([data.entry, data.lower, data.upper], return_inverse=True)
    # Position 2k is the k-th time itself, and 2k + 1 the gap after it.
    entry, start, end = 2 * ranks.reshape(3, -1)
    start = start + ~data.is_exact
    is_start, is_end = np.zeros((2, 2 * len(times)), dtype=bool)
    is_start[start] = True
    is_end[end] = is_end[entry] = True  # mass just before an entry costs that unit nothing
    starts, ends = np.flatnonzero(is_start), np.flatnonzero(is_end)
    next_end = ends[np.searchsorted(ends, starts)]
    is_innermost = np.append(next_end[:-1] < starts[1:], True)
    starts, ends = starts[is_innermost], next_end[is_innermost]
    return (
        times[starts // 2],
        times[ends // 2],
        np.searchsorted(ends, entry, side="right"),
        np.searchsorted(ends, start),
        np.searchsorted(ends, end, side="right"),
    )


def _running_total(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(values)])


def sum_over_rows(first: Ints, stop: Ints, values: Floats, size: int) -> Floats:
    """For each cell, the sum of `values` over the rows that cover it."""
    steps = np.bincount(stop, values, size + 1) - np.bincount(first, values, size + 1)
    return np.cumsum(steps[:0:-1])[::-1]  # from the tail, where the sums are smallest


@dataclass(frozen=True)
class _Likelihood:
    """Row i holds count[i] failures in the cells first[i] to stop[i] - 1."""

    first: Ints
    stop: Ints
    count: Floats
    survivors: Floats

    def within(self, cells: np.ndarray) -> "_Likelihood":
        """The same likelihood with the hazard held at 0 outside `cells`."""
        index = _running_total(cells)
        return _Likelihood(index[self.first], index[self.stop], self.count, self.survivors[cells])

    def per_row(self, cell_values: Floats) -> Floats:
        totals = _running_total(cell_values)
        # Taking one cell as it is keeps the digits that the difference would lose.
        is_single = self.stop - self.first == 1
        return np.where(is_single, cell_values[self.first], totals[self.stop] - totals[self.first])

    def per_cell(self, row_values: Floats) -> Floats:
        return sum_over_rows(self.first, self.stop, row_values, len(self.survivors))

    def odds(self, hazard: Floats) -> Floats:
        """For each row, the odds of outliving its interval."""
        return 1 / np.expm1(np.minimum(self.per_row(hazard), _LARGEST_HAZARD))

    def derivatives(self, hazard: Floats) -> tuple[Floats, Floats]:
        """The gradient by cell, and minus the second derivative by row."""
        odds = self.odds(hazard)
        return self.per_cell(self.count * odds) - self.survivors, self.count * odds * (1 + odds)

    def diagonal(self, curvature: Floats) -> np.ndarray:
        """Minus the Hessian's diagonal, with the cumulative hazard as coordinates."""
        size = len(self.survivors) + 1
        curvature = np.maximum(curvature, 0)  # without any cutoffs' rows, so that it is positive
        both = np.bincount(self.first, curvature, size) + np.bincount(self.stop, curvature, size)
        return both[1:]

    def climb(self, hazard: Floats, step: Floats) -> Floats:
        """Halve `step` until it raises the likelihood, keeping the hazard at 0 or above."""
        odds = self.odds(hazard)
        for _ in range(40):
            trial = np.maximum(hazard + step, 0)
            change = trial - hazard
            if self.per_row(trial).min() > 0:
                # The gain itself, since near the top it is below the rounding of the totals.
                with np.errstate(all="ignore"):
                    gains = np.log1p(-np.expm1(-self.per_row(change)) * odds)
                if np.inf > self.count @ gains >= self.survivors @ change:
                    return trial
            step = step / 2
        return hazard


def _maximise(likelihood: _Likelihood) -> Floats:
    survivors = likelihood.survivors
    even_shares = likelihood.per_cell(likelihood.count / (likelihood.stop - likelihood.first))
    hazard = even_shares / (survivors + likelihood.per_cell(likelihood.count))
    allowed = _TOLERANCE * survivors + _ROUNDING * survivors.max()
    for _ in range(MAX_ITERATIONS):
        gradient, curvature = likelihood.derivatives(hazard)
        if np.all(np.where(hazard > 0, np.abs(gradient), gradient) <= allowed):
            return hazard
        hazard = _iterate(likelihood, hazard, gradient, curvature)
    warn(f"The Turnbull estimate did not converge in {MAX_ITERATIONS} iterations.")
    return hazard


def better_hazards(
    first: Ints, stop: Ints, count: Floats, survivors: Floats, hazard: Floats
) -> Floats:
    """One iteration from `hazard`. A negative count divides the likelihood, as a cutoff does."""
    likelihood = _Likelihood(first, stop, count, survivors)
    return _iterate(likelihood, hazard, *likelihood.derivatives(hazard))


def _iterate(
    likelihood: _Likelihood, hazard: Floats, gradient: Floats, curvature: Floats
) -> Floats:
    """The first step finds which cells hold mass, and the second how much."""
    hazard = likelihood.climb(hazard, _minorant_step(likelihood, hazard, gradient, curvature))
    holds_mass = hazard > 0
    support, positive = likelihood.within(holds_mass), hazard[holds_mass]
    hazard[holds_mass] = support.climb(positive, _newton_step(support, positive))
    return hazard


def _minorant_step(
    likelihood: _Likelihood, hazard: Floats, gradient: Floats, curvature: Floats
) -> Floats:
    """The iterative convex minorant step: diagonal Newton, kept increasing."""
    weights = _floored(likelihood.diagonal(curvature))
    target = np.cumsum(hazard) - np.diff(gradient, append=0) / weights
    cumulative = np.maximum(isotonic_regression(target, weights=weights).x, 0)
    return np.diff(cumulative, prepend=0) - hazard


def _newton_step(likelihood: _Likelihood, hazard: Floats) -> Floats:
    """Newton's step. Cells that it would make negative are emptied, and the rest solved again."""
    gradient, curvature = likelihood.derivatives(hazard)
    step = plain_step = _solve(likelihood, curvature, gradient)
    is_kept = np.ones(len(hazard), dtype=bool)
    while np.any(hazard + step < 0):
        is_kept &= hazard + step > 0
        step = np.where(is_kept, 0, -hazard)
        slope = gradient - likelihood.per_cell(curvature * likelihood.per_row(step))
        if is_kept.any():
            step[is_kept] = _solve(likelihood.within(is_kept), curvature, slope[is_kept])
    return step if gradient @ step > 0 else plain_step


def _solve(likelihood: _Likelihood, curvature: Floats, gradient: Floats) -> Floats:
    """Divide by minus the Hessian, by conjugate gradients in the cumulative hazard.

    In those coordinates the Hessian is a graph Laplacian with one edge per row. Short rows give
    a band around its diagonal, which is the preconditioner.
    """
    size, first, stop = len(gradient), likelihood.first, likelihood.stop
    span = stop - first
    curvature = curvature * (span > 0)
    plain_diagonal = likelihood.diagonal(curvature)
    diagonal = _floored(plain_diagonal) * (1 + 1e-13)  # a flat direction must not be singular
    damping = diagonal - plain_diagonal

    width = 1 + min(span.max(), size - 1, _WIDEST_BAND, max(1, _LARGEST_BAND // size))
    in_band = (span < width) & (first > 0) & (curvature > 0)
    places = span[in_band] * size + first[in_band] - 1
    bands = -np.bincount(places, curvature[in_band], width * size).astype(float).reshape(width, -1)
    bands[0] = diagonal
    factor = cholesky_banded(bands, lower=True, check_finite=False)

    def times_hessian(cumulative: Floats) -> Floats:
        padded = np.concatenate([[0], cumulative])
        flow = curvature * (padded[stop] - padded[first])
        net = np.bincount(stop, flow, size + 1) - np.bincount(first, flow, size + 1)
        return net[1:] + damping * cumulative

    def precondition(residual: Floats) -> Floats:
        return cho_solve_banded((factor, True), residual, check_finite=False)

    cumulative, _ = cg(
        LinearOperator((size, size), times_hessian, dtype=float),
        -np.diff(gradient, append=0),
        M=LinearOperator((size, size), precondition, dtype=float),
        rtol=1e-4,
        maxiter=200,
    )
    return np.diff(cumulative, prepend=0)


def _floored(diagonal: Floats) -> Floats:
    return np.maximum(diagonal, 1e-8)
