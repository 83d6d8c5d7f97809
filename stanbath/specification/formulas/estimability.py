"""Whether the data can tell every coefficient, and if not, why."""

from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.cores import one_blas_thread
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError

_COLLINEAR = 1e-8  # of a column's spread, left once the earlier columns are taken out
_USUALLY_ENOUGH = 1000  # rows, to show that no coefficient is free
_FURTHEST_MEAN = 1e7  # in sds; beyond it, the distribution at x = 0 cannot hold enough digits


def mean_and_sd(
    matrix: Floats, names: Sequence[str], count: Floats | Ints
) -> tuple[Floats, Floats]:
    """Those of each column, over the units. A constant column is refused."""
    shares = count / count.sum()
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    mean, size = np.einsum("n,nj->j", shares, matrix), np.maximum(np.maximum(high, -low), 1e-300)
    scaled = matrix - mean
    scaled /= size  # against overflow
    sd = size * np.sqrt(np.einsum("n,nj,nj->j", shares, scaled, scaled))
    for j in np.flatnonzero(high - low <= 1e-12 * size).tolist():
        reason = "no unit has that combination" if ":" in names[j] else "leave it out"
        raise FitError(
            f"{names[j]} is {matrix[0, j]:g} for every unit, so its coefficient "
            f"cannot be estimated; {reason if mean[j] == 0 else 'leave it out'}."
        )
    for j in np.flatnonzero(np.abs(mean) > _FURTHEST_MEAN * sd).tolist():
        raise FitError(
            f"{names[j]} varies by only {sd[j]:.3g} around {mean[j]:.10g}, which leaves too few "
            "digits to state the model where it is 0. Subtract a typical value, or use center()."
        )
    return mean, sd


def triangle_of(standardised: Floats, count: Floats | Ints) -> Floats:
    """R, such that R'R is the correlation of these columns over the units."""
    size = standardised.shape[1]
    triangle = np.zeros((size, size))
    weighted = standardised * np.sqrt(count / count.sum())[:, None]
    if len(weighted) > 10 * _USUALLY_ENOUGH:
        # Far quicker, but it squares the condition number.
        correlation = np.einsum("ni,nj->ij", weighted, weighted)
        if np.linalg.eigvalsh(correlation)[0] > 1e-4:
            return np.linalg.cholesky(correlation).T.astype(float)
    triangle[: len(weighted)] = np.linalg.qr(weighted, mode="r")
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


def separated_rows(standardised: Floats, data: LifeData) -> Mask:
    """The rows whose likelihood can rise to 1 as the coefficients run off, at no cost to the rest.

    That is a level with no failures, or one in which all had failed at the first look. A stress
    with no failures is not among them if other stresses fix the slope. It holds for AFT and for PH.
    """
    # Which way each row would have its life move. An inner failure, or a cutoff, allows neither.
    way = (1.0 * data.is_right - data.is_left) * np.isinf(data.cutoff)
    is_open, separated = way != 0, np.zeros(len(way), dtype=bool)
    held = np.flatnonzero(~is_open)
    for some in (held[:: 1 + len(held) // _USUALLY_ENOUGH], held):
        if (free := _free_directions(standardised[some])).shape[1] == 0:
            return separated
    columns = np.column_stack([np.ones(len(way)), standardised])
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
