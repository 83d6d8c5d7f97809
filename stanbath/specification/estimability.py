"""Whether the data can tell every coefficient, and if not, why."""

import numpy as np
from scipy import linalg, optimize

from stanbath.arrays import Floats, Mask
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.specification.design import Design

_COLLINEAR = 1e-8  # of a column's spread, left once the earlier columns are taken out


def standardised(design: Design, data: LifeData) -> tuple[Floats, Floats, Floats]:
    """The columns with a mean of 0 and an sd of 1 over the units, and those means and sds."""
    shares = data.count / data.n
    mean = shares @ design.matrix
    size = np.maximum(np.abs(design.matrix).max(axis=0, initial=0), 1e-300)  # against overflow
    sd = size * np.sqrt(shares @ ((design.matrix - mean) / size) ** 2)
    for j in np.flatnonzero(np.ptp(design.matrix, axis=0) <= 1e-12 * size):
        reason = "no unit has that combination" if ":" in design.names[j] else "leave it out"
        raise FitError(
            f"{design.names[j]} is {design.matrix[0, j]:g} for every unit, so its coefficient "
            f"cannot be estimated; {reason if mean[j] == 0 else 'leave it out'}."
        )
    return (design.matrix - mean) / sd, mean, sd


def check_rank(design: Design, data: LifeData) -> None:
    """Refuses a constant column, and the first that follows from those before it."""
    columns = standardised(design, data)[0] * np.sqrt(data.count / data.n)[:, None]
    size = columns.shape[1]
    triangle = np.zeros((size, size))
    triangle[: len(columns)] = np.linalg.qr(columns, mode="r")
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR):
        parts = linalg.solve_triangular(triangle[:j, :j], triangle[:j, j])
        others = ", ".join(design.names[i] for i in np.flatnonzero(np.abs(parts) > 1e-6))
        raise FitError(
            f"{design.names[j]} is collinear with {others}: in these data it follows from "
            "the rest exactly, so their coefficients cannot be told apart. Leave one out."
        )


def separated_rows(design: Design, data: LifeData) -> Mask:
    """The rows whose likelihood can rise to 1 as the coefficients run off, at no cost to the rest.

    That is a level with no failures, or one in which all had failed at the first look. A stress
    with no failures is not among them if other stresses fix the slope. It holds for AFT and for PH.
    """
    columns = np.column_stack([np.ones(len(data.count)), standardised(design, data)[0]])
    # Which way each row would have its life move. An inner failure, or a cutoff, allows neither.
    way = (1.0 * data.is_right - data.is_left) * np.isinf(data.cutoff)
    is_open = way != 0
    free = linalg.null_space(np.linalg.qr(columns[~is_open], mode="r"), rcond=1e-9)
    separated = np.zeros(len(way), dtype=bool)
    if free.shape[1] == 0:
        return separated
    moves = (way[:, None] * columns @ free)[is_open].round(9)
    kinds, which = np.unique(moves, axis=0, return_inverse=True)
    found = np.zeros(len(kinds), dtype=bool)
    while not found.all():  # one direction need not move every row that some direction can
        best = optimize.linprog(
            -kinds[~found].sum(axis=0), -kinds, np.zeros(len(kinds)), bounds=(-1, 1)
        )
        if not best.success or not (more := (kinds @ best.x > 1e-6) & ~found).any():
            break
        found |= more
    separated[is_open] = found[which.ravel()]
    return separated
