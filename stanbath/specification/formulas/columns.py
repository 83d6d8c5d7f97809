"""A design matrix that is kept as its columns, so that long data need no second copy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats, Rows, slices
from stanbath.specification.formulas.formulas import Target

_CELLS_IN_A_BLOCK = 1 << 17  # which stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Columns:
    """`each` has `length` values, and may be a covariate itself. The matrix has it over `scale`."""

    each: Sequence[np.ndarray]
    length: int
    scale: Floats | None = None

    def over(self, scale: Floats) -> "Columns":
        return replace(self, scale=scale)

    def matrix(self, rows: Rows = slice(None)) -> Floats:
        length = len(np.broadcast_to(False, self.length)[rows])
        matrix = np.empty((len(self.each), length))
        for j, column in enumerate(self.each):
            np.divide(column[rows], 1 if self.scale is None else self.scale[j], out=matrix[j])
        return matrix.T

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        for rows in blocks_of(self.length, len(self.each)):
            yield rows, self.matrix(rows)


class LongMatrices(Mapping[Target, Floats]):
    """Each is made only if it is asked for whole. A fit needs no more than a block of its rows."""

    def __init__(self, columns: Mapping[Target, Columns]) -> None:
        self._columns, self._made = columns, dict[Target, Floats]()

    def __getitem__(self, target: Target) -> Floats:
        if target not in self._made:
            self._made[target] = self._columns[target].matrix()
        return self._made[target]

    def __iter__(self) -> Iterator[Target]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def take(self, rows: Rows) -> dict[Target, Floats]:
        return {target: own.matrix(rows) for target, own in self._columns.items()}


def blocks_of(length: int, width: int) -> list[slice]:
    return slices(length, max(_CELLS_IN_A_BLOCK // max(width, 1), 4 * width))
