"""The nodes that stand for each group's rows, against the rows themselves."""

import numpy as np
import pytest
from multilevel_samples import LEVEL_AND_SHAPE, weibull_cumhaz, weibull_lots

import stanbath as sb
from stanbath.bayes.group_nodes import GroupNodes
from stanbath.specification.binding import bound_to
from stanbath.specification.likelihood.cell_nodes import log_likelihood_by_cell
from stanbath.specification.statement import build_problem, distributions_of, rows_of

TABLE = weibull_lots([900, 2000], [1, 1.5], 600)
TABLE.loc[1199] = "B", 2400.0, False  # far older than the rest of its lot
TABLE["entry"] = TABLE["days"] * np.tile([0, 0.2, 0.5], 400)
DATA = sb.LifeData(TABLE["days"], TABLE["failed"], entry=TABLE["entry"], covariates=TABLE[["lot"]])
MODEL = bound_to(sb.Model("weibull", varying=LEVEL_AND_SHAPE), DATA)


def nodes():
    return GroupNodes(build_problem(MODEL, DATA, rows_of(MODEL, DATA, 0), True), True)


def point(b10, shape):
    return np.log([shape, b10, 1, 1, 1, 1, 1, 1])


def errors_by_lot(rows, b10, shape):
    days, cumhaz = TABLE["days"], weibull_cumhaz(TABLE["days"], b10, shape)
    exact = TABLE["failed"] * np.log(shape * cumhaz / days) - cumhaz
    exact += weibull_cumhaz(TABLE["entry"], b10, shape)
    on_nodes = log_likelihood_by_cell(rows, distributions_of(MODEL, point(b10, shape), 0.0))
    return on_nodes[0] - exact.groupby(TABLE["lot"]).sum().to_numpy()


def test_a_few_give_each_groups_log_likelihood():
    rows = nodes().rows
    assert rows.size < 50
    assert errors_by_lot(rows, 1200, 1.3) == pytest.approx([0, 0], abs=1e-3)


def test_a_steep_wear_out_cannot_hide_beyond_the_last_node():
    assert errors_by_lot(nodes().rows, 2100, 60)[1] <= 0


def test_one_far_draw_among_many_refines_them():
    found, draws = nodes(), np.array([point(1200, 1.3 + k / 1e4) for k in range(200)])
    assert not found.refine(draws, 1.0)
    draws[77] = point(1100, 12)
    before = np.abs(errors_by_lot(found.rows, 1100, 12)).sum()
    assert found.refine(draws, 1.0)
    assert np.abs(errors_by_lot(found.rows, 1100, 12)).sum() < min(before, 1.2)
