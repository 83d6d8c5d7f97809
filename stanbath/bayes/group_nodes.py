"""The terms on which NUTS sums a multilevel likelihood: as few nodes as its draws allow."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.record import threshold_column
from stanbath.specification.likelihood.cell_nodes import (
    FEWEST_NODES,
    MOST_NODES,
    log_likelihood_on,
    on_cell_nodes,
)
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.problem import Problem

# In the log-likelihood, between draws. It moves a mean by less than 4,000 draws can show.
_MOST_ERROR = 0.02
DRAWS_CHECKED = 12


class GroupNodes:
    """`rows` are the problem's own once `nodes` is 0. `error` is that at the last draws checked."""

    def __init__(self, problem: Problem, may_compress: bool) -> None:
        regression, self._problem, self.error = problem.regression, problem, 0.0
        # Steps and a threshold put kinks in the likelihood's terms, which no rule can follow.
        is_smooth = regression and not (
            regression.code.has_steps or threshold_column(problem.family)
        )
        has_groups = regression and regression.design.groups
        self._use(FEWEST_NODES if may_compress and has_groups and is_smooth else 0)

    def _use(self, nodes: int) -> None:
        self.rows, regression = self._problem.rows, self._problem.regression
        if regression and 0 < nodes <= MOST_NODES:
            self.rows = on_cell_nodes(self.rows, regression.design.cells[1], nodes)
        self.nodes = nodes * self.rows.has_cell_nodes

    def refine(self, log_params: Floats, margin: float = 1.0) -> bool:
        """Take more nodes until the error at these draws is small. It says whether it did."""
        before, every = self.nodes, self._problem.rows
        draws = self._problem.coordinates.distributions(log_params)
        assert isinstance(draws, RegressionArray)
        exact = log_likelihood_on(every, draws)
        while self.nodes:
            self.error = float(np.ptp(log_likelihood_on(self.rows, draws) - exact))
            if self.error < _MOST_ERROR / margin:
                return self.nodes != before
            self._use(self.nodes + max(self.nodes // 3, 2))
        self.error = 0.0
        return self.nodes != before
