"""The search for Turnbull's estimate when there are both entries and cutoffs.

With exact times the log-likelihood is concave in the log probabilities. With intervals it is not,
and a small sample can have several maxima.
"""

import numpy as np
from scipy.optimize import minimize

from stanbath.arrays import Floats, Mask
from stanbath.data.npmle import better_hazards, masses_of, sum_over_rows
from stanbath.data.ranges import cover, tree
from stanbath.data.windows import Windows
from stanbath.errors import warn

MAX_ITERATIONS = 40
_SELF_CONSISTENT_STEPS = 10
_QUASI_NEWTON_STEPS = 300
_FEW_CELLS = 60  # up to here, there are several starts
_TOLERANCE = 1e-7  # on each cell's gradient, relative to the units that could be seen in it
_NEGLIGIBLE = 1e-7  # in log-likelihood, or in failures expected in a cell


def doubly_truncated(rows: Windows) -> Floats:
    """The probability of each cell, within one of the rows' leading groups."""
    likelihood = _Likelihood(rows)
    tilts = [0] if likelihood.is_concave or rows.size > _FEW_CELLS else [0, 12, -12]
    found = [_search(likelihood, np.exp(np.linspace(0, tilt, rows.size))) for tilt in tilts]
    heights = np.array([rows.count @ np.log(likelihood.at(mass)[0]) for mass, _ in found])
    mass, has_converged = found[np.argmax(heights >= heights.max() - _NEGLIGIBLE)]
    is_kept = ~_vanishing(likelihood, mass)
    if not has_converged and is_kept[mass > 0].all():
        warn(f"The Turnbull estimate did not converge in {MAX_ITERATIONS} iterations.")
    elif not has_converged:
        # The cells that vanish held the search up. The caller divides any that are not one group.
        rest = rows.within(np.flatnonzero(is_kept))
        if len(rest.leading_groups()[0]) == rest.size > 1:
            mass[is_kept] = doubly_truncated(rest)
    return mass * is_kept / mass[is_kept].sum()


class _Likelihood:
    """Sums run over a tree, since differences of running totals would lose a faint window."""

    def __init__(self, rows: Windows) -> None:
        self.rows, self.count, self._tree = rows, rows.count, tree(rows.size)
        self.is_concave = bool(np.all(rows.stop - rows.first == 1))
        ends = np.append(rows.first, rows.opens), np.append(rows.stop, rows.closes)
        self._cover = cover(*ends, rows.size)
        self._tree_back = self._tree.T
        self._covers_back = self._cover[: len(self.count)].T, self._cover[len(self.count) :].T

    def at(self, mass: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's chance, and the two terms whose difference is the gradient by cell."""
        sums = np.maximum(self._cover @ (self._tree @ mass), 1e-250).reshape(2, -1)
        explained, visible = (
            self._tree_back @ (back @ (self.count / total))
            for back, total in zip(self._covers_back, sums, strict=True)
        )
        return sums[0] / sums[1], explained, visible


def _search(likelihood: _Likelihood, mass: Floats) -> tuple[Floats, bool]:
    """The probabilities reached, and whether the gradient there shows a maximum."""
    for iteration in range(MAX_ITERATIONS):
        for _ in range(_SELF_CONSISTENT_STEPS):  # those of Efron and Petrosian (1999)
            _, explained, visible = likelihood.at(mass)
            mass = mass * explained / visible
            mass /= mass.sum()
        excess, is_empty = explained / visible - 1, mass * visible < _NEGLIGIBLE
        if np.all(np.where(is_empty, excess, np.abs(excess)) < _TOLERANCE):
            return np.where(is_empty, 0, mass), True
        # A cell that was emptied too soon would otherwise never grow again.
        mass = np.where(is_empty & (excess > _TOLERANCE), 10 * _NEGLIGIBLE / visible, mass)
        # The first step is quick with narrow windows, and the second with overlapping intervals.
        if likelihood.is_concave or iteration % 4 == 3:
            mass = _quasi_newton(likelihood, mass)
        else:
            mass = _newton(likelihood.rows, mass)
    return mass / mass.sum(), False


def _quasi_newton(likelihood: _Likelihood, mass: Floats) -> Floats:
    """L-BFGS on the root of each cell's expected failures, in which the curvature is even."""
    start, _, scale = likelihood.at(mass)

    def loss(root: Floats) -> tuple[float, Floats]:
        chance, explained, visible = likelihood.at(root**2 / scale)
        gain = float(likelihood.count @ np.log(chance / start))
        return -gain, 2 * root * (visible - explained) / scale

    options = {"maxiter": _QUASI_NEWTON_STEPS, "ftol": 0, "gtol": _TOLERANCE / 10}
    best = minimize(loss, np.sqrt(mass * scale), jac=True, method="L-BFGS-B", options=options)
    return best.x**2 / scale


def _newton(rows: Windows, mass: Floats) -> Floats:
    """A step in the hazards, where a window is a failure with a negative count."""
    first, stop = np.append(rows.first, rows.opens), np.append(rows.stop, rows.closes)
    count = np.append(rows.count, -rows.count)
    survivors = sum_over_rows(rows.opens, rows.first, rows.count, rows.size)[:-1]
    beyond = np.maximum(np.cumsum(mass[:0:-1])[::-1], 1e-200)
    ends = stop < rows.size  # the last cell takes all that is left
    with np.errstate(all="ignore"):  # a step that overflows is not taken
        hazard = better_hazards(
            first[ends], stop[ends], count[ends], survivors, np.log1p(mass[:-1] / beyond)
        )
    return masses_of(np.append(hazard, np.inf))


def _vanishing(likelihood: _Likelihood, mass: Floats) -> Mask:
    """The cells that are on their way to 0 together: shrinking them further loses nothing."""
    chance = likelihood.at(mass)[0]
    for limit in mass.max() * np.logspace(-2, -12, 11):
        is_small = mass < limit
        shrunk = likelihood.at(np.where(is_small, 1e-30 * mass, mass))[0]
        if likelihood.count @ np.log(shrunk / chance) > -_NEGLIGIBLE:
            return is_small
    return mass == 0
