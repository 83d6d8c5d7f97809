"""A few weighted times that stand for the many of each group, in a multilevel likelihood.

The units of a cell have one distribution, so each kind of their terms is a sum over one smooth
function of time. A Gauss rule for that cell's own times gives nearly the same sum.
"""

from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.terms import EXACT, KINDS, RIGHT, Terms
from stanbath.specification.likelihood.observations import Observations, WeightedTerms
from stanbath.specification.likelihood.regression_array import RegressionArray

# The rule is exact for polynomials in t to this power, which follow both log t and a steep t^k.
_POWER = 0.2
# These get a node at their last time (Radau's rule). Otherwise a steep wear-out could hide beyond
# the last node, in a mode that the rows themselves rule out.
_KEEP_THEIR_END = EXACT.name, RIGHT.name


def on_cell_nodes(rows: Observations, cell_of_row: Ints, sizes: Ints) -> Observations:
    """With so many for each cell and kind of term. A node's row is any of its cell.

    Terms with two times are left as they are.
    """
    terms = {
        name: _on_nodes(own, cell_of_row, sizes, name in _KEEP_THEIR_END)
        for name, own in rows.terms.items()
        if len(own.weights) and len(own.log_times) == 1
    }
    found = replace(rows, terms={**rows.terms, **terms}, has_cell_nodes=True)
    return found if found.size < 0.8 * rows.size else rows


def _on_nodes(
    terms: WeightedTerms, cell_of_row: Ints, sizes: Ints, keeps_end: bool
) -> WeightedTerms:
    assert terms.rows is not None
    keys = np.column_stack([cell_of_row[terms.rows], *terms.others, terms.log_times[0]])
    keys, firsts, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    log_t, weights = keys[:, -1], np.bincount(which.ravel(), terms.weights)
    line = np.cumsum(np.append(False, (keys[1:, :-1] != keys[:-1, :-1]).any(axis=1)))
    size = sizes[keys[:, 0].astype(int)]
    is_long = np.bincount(line)[line] > size
    pieces = [(log_t[~is_long], weights[~is_long], firsts[~is_long])]
    for nodes in np.unique(size[is_long]).tolist():
        own = is_long & (size == nodes)
        starts = np.unique(line[own], return_index=True)[1]
        found, masses = _gauss_rules(log_t[own], weights[own], starts, nodes, keeps_end)
        pieces.append((found.ravel(), masses.ravel(), firsts[own][starts].repeat(nodes)))
    log_t, masses, firsts = map(np.concatenate, zip(*pieces, strict=True))
    return WeightedTerms([log_t], masses, [x[firsts] for x in terms.others], terms.rows[firsts])


def _gauss_rules(
    log_t: Floats, weights: Floats, starts: Ints, size: int, keeps_end: bool
) -> tuple[Floats, Floats]:
    """For runs of rising times from these `starts`, by the Lanczos recurrence of all at once."""
    lengths = np.diff(starts, append=len(log_t))
    first, last = log_t[starts], log_t[starts + lengths - 1]
    lowest = np.expm1(_POWER * (first - last))
    x = np.expm1(_POWER * (log_t - last.repeat(lengths))) / lowest.repeat(lengths)
    totals, jacobi = np.add.reduceat(weights, starts), np.zeros((len(starts), size, size))
    before, current = np.zeros(len(x)), np.sqrt(weights / totals.repeat(lengths))
    norm, pivot = np.zeros(len(starts)), np.ones(len(starts))
    for i in range(size):
        following = x * current - norm.repeat(lengths) * before
        jacobi[:, i, i - 1] = norm
        jacobi[:, i, i] = np.add.reduceat(following * current, starts)
        pivot = jacobi[:, i, i] - norm**2 / np.maximum(pivot, 1e-300)
        following -= jacobi[:, i, i].repeat(lengths) * current
        norm = np.sqrt(np.add.reduceat(following**2, starts))
        before, current = current, following / np.maximum(norm, 1e-300).repeat(lengths)
    jacobi[:, -1, -1] -= keeps_end * pivot  # which makes it singular, and x = 0 a node
    places, vectors = np.linalg.eigh(jacobi)
    found = last[:, None] + np.log1p(np.clip(places, 0, 1) * lowest[:, None]) / _POWER
    return np.maximum(found, first[:, None]), totals[:, None] * vectors[:, 0] ** 2


def log_likelihood_by_cell(rows: Observations, draws: RegressionArray) -> Floats:
    """By draw and cell, given the groups' effects."""
    column, design = draws.as_column(), draws.regression.design
    cell_of_row = design.cells[1]
    total = np.zeros((column.shape[0], cell_of_row.max() + 1))
    for name, own in ((name, own) for name, own in rows.terms.items() if len(own.weights)):
        assert own.rows is not None
        times = [np.exp(log_t + rows.log_reference) for log_t in own.log_times]
        coded = design.of_data(design.data).take(own.rows)
        terms = Terms(KINDS[name], np.arange(len(own.rows)), times, own.others)
        values = column.lives(coded, column.shifts(coded)).term(terms)
        for sums, one in zip(total, KINDS[name].sign * values * own.weights, strict=True):
            sums += np.bincount(cell_of_row[own.rows], one, len(sums))
    return total
