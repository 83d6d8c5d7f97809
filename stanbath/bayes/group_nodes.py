"""The terms on which NUTS sums a multilevel likelihood: as few nodes as its draws allow."""

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import weights_of
from stanbath.families.record import threshold_column
from stanbath.specification.likelihood.cell_nodes import log_likelihood_by_cell, on_cell_nodes
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.problem import Problem

# The sd of the log-likelihood's error among the draws, which bounds a mean's error in its own sds.
_MOST_ERROR = 0.08
_TYPICAL_DRAWS, _OUTLYING_DRAWS = 24, 12
_FEWEST_NODES, _MOST_NODES = 3, 60  # for each cell and kind of term
_EVERY_ROW = np.iinfo(np.int32).max


class GroupNodes:
    """`rows` may be the problem's own. `error` is that at the last draws that were checked."""

    def __init__(self, problem: Problem, may_compress: bool, fewest: int = _FEWEST_NODES) -> None:
        regression, self._problem, self.error = problem.regression, problem, 0.0
        self.rows = problem.rows
        if not (may_compress and regression and regression.design.groups):
            return
        # Changing covariates and a threshold put kinks in the terms, which no rule can follow.
        if not (regression.design.changing or threshold_column(problem.family)):
            self._cell_of_row, data = regression.design.cells[1], problem.data
            failures = np.bincount(self._cell_of_row, weights_of(data) * ~data.is_right)
            self._use(fewest + np.log2(1 + failures / 4).astype(int))

    def _use(self, sizes: Ints) -> None:
        self._sizes = np.where(sizes > _MOST_NODES, _EVERY_ROW, sizes)
        self.rows = on_cell_nodes(self._problem.rows, self._cell_of_row, self._sizes)

    def _draws(self, log_params: Floats) -> RegressionArray:
        draws = self._problem.coordinates.distributions(log_params)
        assert isinstance(draws, RegressionArray)
        return draws

    def error_at(self, log_params: Floats) -> float:
        """By how much the log-likelihood on the nodes is too high, at one point."""
        draws, both = self._draws(log_params), (self.rows, self._problem.rows)
        return float(np.subtract(*(log_likelihood_by_cell(rows, draws).sum() for rows in both)))

    def refine(self, log_params: Floats, margin: float) -> bool:
        """Add nodes until the error at these draws is small. It says whether it added any."""
        chosen, weights = _draws_to_check(log_params.reshape(-1, log_params.shape[-1]))
        before, draws = self.rows, self._draws(chosen)
        exact = log_likelihood_by_cell(self._problem.rows, draws)
        while self.rows.has_cell_nodes:
            errors = np.nan_to_num(log_likelihood_by_cell(self.rows, draws) - exact, nan=1e3)
            errors = np.clip(errors, -1e3, 1e3)
            errors -= weights @ errors
            self.error = float(np.sqrt(weights @ errors.sum(axis=1) ** 2))
            by_cell = np.sqrt(weights @ errors**2)
            if self.error < _MOST_ERROR / margin:
                return self.rows is not before
            is_rough = by_cell >= min(by_cell.max(), _MOST_ERROR / margin / len(by_cell) ** 0.5)
            self._use(self._sizes + is_rough * np.maximum(self._sizes // 4, 1))
        self.error = 0.0
        return self.rows is not before


def _draws_to_check(log_params: Floats) -> tuple[Floats, Floats]:
    """Some that are evenly spaced, and the farthest, with the share of all that each stands for."""
    size, spreads = len(log_params), np.maximum(log_params.std(axis=0), 1e-300)
    distances = np.abs((log_params - log_params.mean(axis=0)) / spreads).max(axis=1)
    farthest = np.argsort(distances)[-min(_OUTLYING_DRAWS, size // 2) :]
    typical = np.setdiff1d(np.arange(size), farthest)[:: -(-size // _TYPICAL_DRAWS)]
    weights = np.append(
        np.ones(len(farthest)), np.full(len(typical), (size - len(farthest)) / max(len(typical), 1))
    )
    return log_params[np.append(farthest, typical)], weights / weights.sum()
