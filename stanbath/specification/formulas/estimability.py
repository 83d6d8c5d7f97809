"""Whether the data can tell every coefficient, and if not, why."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.cores import one_blas_thread
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.specification.formulas.columns import Columns, Rows

_COLLINEAR = 1e-8  # of a column's spread, left once the earlier columns are taken out
_USUALLY_ENOUGH = 1000  # rows, to show that no coefficient is free
_FURTHEST_MEAN = 1e7  # in sds; beyond it, the distribution at x = 0 cannot hold enough digits


class Moments(NamedTuple):
    """Those of a design's columns, over the units."""

    mean: Floats
    sd: Floats
    correlation: Floats


@one_blas_thread()
def moments_of(columns: Columns, names: Sequence[str], count: Floats | Ints) -> Moments:
    """A constant column is refused."""
    shares, width = count / count.sum(), len(names)
    ends = np.array([(x.min(), x.max(), shares @ x) for x in columns.each], dtype=float)
    low, high, mean = ends.reshape(width, 3).T
    size = np.maximum(np.maximum(high, -low), 1e-300)  # they are divided by it, against overflow
    for j in np.flatnonzero(high - low <= 1e-12 * size).tolist():
        reason = "no unit has that combination" if ":" in names[j] else "leave it out"
        raise FitError(
            f"{names[j]} is {low[j]:g} for every unit, so its coefficient "
            f"cannot be estimated; {reason if mean[j] == 0 else 'leave it out'}."
        )
    products = sum(
        (x.T @ x for x in _weighted(columns, mean, size, shares)), np.zeros((width,) * 2)
    )
    spread = np.sqrt(np.diag(products))
    sd = size * spread
    for j in np.flatnonzero(np.abs(mean) > _FURTHEST_MEAN * sd).tolist():
        raise FitError(
            f"{names[j]} varies by only {sd[j]:.3g} around {mean[j]:.10g}, which leaves too few "
            "digits to state the model where it is 0. Subtract a typical value, or use center()."
        )
    return Moments(mean, sd, products / np.outer(spread, spread))


def _weighted(columns: Columns, mean: Floats, scale: Floats, shares: Floats) -> Iterator[Floats]:
    for rows, block in columns.blocks():
        block -= mean
        block /= scale
        block *= np.sqrt(shares[rows])[:, None]
        yield block


@one_blas_thread()
def triangle_of(columns: Columns, moments: Moments, count: Floats | Ints) -> Floats:
    """R, such that R'R is the correlation of these columns over the units."""
    if np.linalg.eigvalsh(moments.correlation).min(initial=1) > 1e-4:
        return np.linalg.cholesky(moments.correlation).T.astype(float)
    # Slower, but it does not square the condition number.
    triangle = np.zeros(moments.correlation.shape)
    for block in _weighted(columns, moments.mean, moments.sd, count / count.sum()):
        triangle = np.asarray(np.linalg.qr(np.vstack([block, triangle]), mode="r"))
    return triangle * np.where(np.diag(triangle) < 0, -1, 1)[:, None]


def check_rank(triangle: Floats, names: Sequence[str]) -> None:
    """Refuses the first column that follows from those before it."""
    for j in np.flatnonzero(np.diag(triangle) < _COLLINEAR).tolist():
        parts = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = ", ".join(names[i] for i in np.flatnonzero(np.abs(parts) > 1e-6).tolist())
        raise FitError(
            f"{names[j]} is collinear with {others}: in these data it follows from "
            "the rest exactly, so their coefficients cannot be told apart. Leave one out."
        )


def separated_rows(standardised: Callable[[Rows], Floats], data: LifeData) -> Mask:
    """The rows whose likelihood can rise to 1 as the coefficients run off, at no cost to the rest.

    That is a level with no failures, or one in which all had failed at the first look. A stress
    with no failures is not among them if other stresses fix the slope. It holds for AFT and for PH.
    `standardised` gives the columns at some rows.
    """
    # Which way each row would have its life move. An inner failure, or a cutoff, allows neither.
    way = np.subtract(data.is_right, data.is_left, dtype=np.int8) * np.isinf(data.cutoff)
    is_open, separated = way != 0, np.zeros(len(way), dtype=bool)
    held = np.flatnonzero(~is_open)
    for some in (held[:: 1 + len(held) // _USUALLY_ENOUGH], held):
        if (free := _free_directions(standardised(some))).shape[1] == 0:
            return separated
    columns = np.column_stack([np.ones(len(way)), standardised(slice(None))])
    from scipy.optimize import linprog

    moves = (way[:, None] * columns @ free)[is_open].round(9)
    kinds, which = np.unique(moves, axis=0, return_inverse=True)
    found = np.zeros(len(kinds), dtype=bool)
    while not found.all():  # one direction need not move every row that some direction can
        best = linprog(-kinds[~found].sum(axis=0), -kinds, np.zeros(len(kinds)), bounds=(-1, 1))
        if not best.success or not (more := (kinds @ best.x > 1e-6) & ~found).any():
            break
        found |= more
    separated[is_open] = found[which.ravel()]
    return separated


@one_blas_thread()
def _free_directions(standardised: Floats) -> Floats:
    """The changes of an intercept and the coefficients that move none of these rows."""
    size = standardised.shape[1] + 1
    columns = np.column_stack([np.ones(len(standardised)), standardised])
    _, lengths, axes = np.linalg.svd(
        np.linalg.qr(np.vstack([columns, np.zeros((size, size))]), "r")
    )
    return axes[lengths <= 1e-9 * lengths[0]].T
