"""What several fits of one data set can share, and the rows that stand for large data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.optimize.matching import Matcher, matched_terms
from stanbath.optimize.search import Search
from stanbath.specification.likelihood.observations import (
    Observations,
    observations_of,
)
from stanbath.specification.likelihood.regression_rows import FINEST_INTEGRAL
from stanbath.specification.likelihood.subsample import ROWS_PER_RESOLUTION, has_many_intervals
from stanbath.specification.problem import Problem
from stanbath.specification.statement import (
    Specification,
    free_names,
    has_causes,
    regression_of,
    rows_of,
)

T = TypeVar("T")
_MAX_COMPRESSION_ERROR = 1e-3
_MOST_MATCHES = 6
_ROWS_PER_TERM = 7
_FEWEST_CHECKED_ON_NODES, _FINER = 20_000, 16


@dataclass(frozen=True)
class Attempt(Generic[T]):
    """What a search found on some rows, at the point `w` of `problem`, and the rows' error."""

    result: T
    problem: Problem
    w: Floats
    error: float
    tolerance: float = _MAX_COMPRESSION_ERROR


class PreparedData:
    """A data set's rows at each resolution, and the searches made on them.

    `is_shared` says that dozens of models will use it. For large data, their check is then on far
    finer nodes, and not on every row. `for_many` suits dozens of posteriors: beyond that, shorter
    blocks of rows are replaced by nodes, and the searches are brief. `near` is as for `Search`.
    """

    def __init__(
        self,
        data: LifeData,
        *,
        for_many: bool = False,
        is_shared: bool = False,
        near: DistributionArray | None = None,
    ) -> None:
        self.data, self._for_many, self._is_shared = data, for_many, is_shared or for_many
        self.near = near
        self._rows: dict[int, Observations] = {}
        self._searches: dict[int, Search] = {}
        self._last_matched: tuple[Specification, Observations] | None = None

    def rows(self, model: Specification, resolution: int) -> Observations:
        if regression_of(model):
            return rows_of(model, self.data, resolution)
        if resolution not in self._rows:
            self._rows[resolution] = observations_of(self.data, resolution, self._for_many)
        return self._rows[resolution]

    def matched_rows(self, model: Specification) -> Observations | None:
        """The subsample on which this model was just fitted, if it was."""
        last = self._last_matched
        return last[1] if last and last[0] is model else None

    def refine_until_exact(
        self, model: Specification, attempt: Callable[[Observations, Search], Attempt[T]]
    ) -> tuple[Attempt[T], int]:
        """Run `attempt` on ever more nodes or rows, until its error is small.

        The resolution that gave it is returned too, or 0 if every row was used.
        """
        regression = regression_of(model)
        is_integrated = bool(regression and regression.group_on)
        resolution = 1 if is_integrated else self.first_resolution(model)
        while True:
            if resolution not in self._searches:
                self._searches[resolution] = Search(
                    self._for_many, self._searches.get(resolution // 2), self.near
                )
            found = attempt(self.rows(model, resolution), self._searches[resolution])
            if not found.problem.rows.compressed:
                return found, 0
            is_settled = found.problem.rows.subsample is None
            if not is_settled:
                found, is_settled = _matched(found, self._searches[resolution], attempt)
                self._last_matched = model, found.problem.rows
            if is_settled and found.error < found.tolerance:
                return found, resolution
            if is_integrated and resolution == FINEST_INTEGRAL:
                return found, resolution
            resolution, self._last_matched = 2 * resolution, None

    def first_resolution(self, model: Specification) -> int:
        is_regression, size = regression_of(model) is not None, len(free_names(model, False))
        if not (is_regression or has_many_intervals(self.data, 1)):
            return int(model.compress)
        if not (model.compress and size):
            return 0
        needed = _ROWS_PER_TERM * matched_terms(size) / ROWS_PER_RESOLUTION
        return int(2 ** np.ceil(np.log2(max(needed, 4 if is_regression else 1))))

    def log_likelihood(
        self, model: Specification, distributions: DistributionArray, rows: Observations
    ) -> Floats:
        """Against which these rows are checked."""
        is_large = self._is_shared and len(self.data.count) > _FEWEST_CHECKED_ON_NODES
        is_plain = not (regression_of(model) or has_causes(model) or rows.subsample)
        if is_large and is_plain and rows.compressed:
            return self.rows(model, _FINER * rows.resolution).log_likelihood(distributions)
        return distributions.log_likelihood(self.data)

    def error_at(
        self, model: Specification, problem: Problem, points: Sequence[Floats] | Floats
    ) -> float:
        """The largest error of the problem's log-likelihood, over these coordinates."""
        w = np.asarray(points)
        exact = self.log_likelihood(model, problem.coordinates.to_distributions(w), problem.rows)
        return error_of(problem, w, exact)


def error_of(problem: Problem, points: Floats, exact: Floats) -> float:
    plain = problem.with_options(use_priors=0, use_jacobian=0).unbounded()
    return float(np.abs(plain.values(points) - exact).max())


def _matched(
    found: Attempt[T], search: Search, attempt: Callable[[Observations, Search], Attempt[T]]
) -> tuple[Attempt[T], bool]:
    """Match a subsample where the search ended and search again, until it stays there."""
    sample = found.problem.rows.subsample
    assert sample is not None
    matcher = Matcher(sample, may_start_roughly=True)
    # The error is of third order in the move from the matched point, and small up to this gain.
    largest_gain = max(2, 0.02 * (sample.population.size * len(sample.rows)) ** (1 / 3))
    for _ in range(_MOST_MATCHES):
        rows = matcher.rows_near(found.problem, found.w, search.rivals(found.problem, found.w))
        search, matched_at = search.continued(), found.w
        found = attempt(rows, search)
        before, after = found.problem.values(np.array([matched_at, found.w]))
        # If the error is large though the search has stopped moving, only more rows will help.
        is_settled = after - before < (largest_gain if found.error < found.tolerance else 0.01)
        if is_settled and found.error != np.inf:
            return found, True
    return found, False
