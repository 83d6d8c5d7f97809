"""What several fits of one data set can share."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.optimize.search import Search
from stanbath.specification.problem import Problem
from stanbath.specification.regression_rows import FINEST_INTEGRAL
from stanbath.specification.rows import COMPRESS_ABOVE, Rows, likelihood_rows
from stanbath.specification.statement import Specification, regression_of

T = TypeVar("T")
_MAX_COMPRESSION_ERROR = 1e-3


class PreparedData:
    """A data set's rows at each resolution of the quadrature, and the searches made on them.

    `for_many` suits the posteriors of dozens of models: shorter blocks of rows are replaced by
    nodes, and the searches are brief.
    """

    def __init__(self, data: LifeData, *, for_many: bool = False) -> None:
        self.data, self._for_many = data, for_many
        self._by_resolution: dict[int, tuple[Rows, Search]] = {}

    def at(self, resolution: int) -> tuple[Rows, Search]:
        if resolution not in self._by_resolution:
            rows = likelihood_rows(self.data, resolution, 0 if self._for_many else COMPRESS_ABOVE)
            coarser = self._by_resolution.get(resolution // 2, (None, None))[1]
            self._by_resolution[resolution] = rows, Search(self._for_many, coarser)
        return self._by_resolution[resolution]

    def refine_until_exact(
        self, model: Specification, attempt: Callable[[Rows, Search], tuple[T, float]]
    ) -> tuple[T, int, float]:
        """Run `attempt` on ever finer quadrature nodes, until the error that it reports is small.

        Returns its result, the resolution that gave it, and that error.
        """
        regression = regression_of(model)
        is_integrated = bool(regression and regression.group_on)
        resolution = int(is_integrated or model.compress)
        while True:
            rows, search = self.at(resolution)
            result, error = attempt(rows, search)
            if not (is_integrated if regression else rows.compressed):
                return result, 0, 0.0
            if error < _MAX_COMPRESSION_ERROR or (is_integrated and resolution == FINEST_INTEGRAL):
                return result, resolution, error
            resolution *= 2


def compression_error(problem: Problem, points: Floats) -> float:
    """The largest error of the log-likelihood on quadrature nodes, over the rows of `points`."""
    exact = problem.coordinates.to_distributions(points).log_likelihood(problem.data)
    plain = problem.with_options(use_priors=0, use_jacobian=0).unbounded()
    return float(np.abs(plain.values(points) - exact).max())
