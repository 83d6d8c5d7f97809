"""Turnbull's estimate under right and double truncation, and where it does not exist."""

from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stanbath import DataError, FitWarning
from stanbath.data import npmle_double
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import total_time_on_test, turnbull
from stanbath.data.ranges import cover, tree

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("size", [1, 2, 5, 8, 13])
def test_the_tree_covers_every_range_once(size):
    first, stop = np.triu_indices(size + 1)
    cells = np.arange(size)
    expected = (first[:, None] <= cells) & (cells < stop[:, None])
    assert np.array_equal((cover(first, stop, size) @ tree(size)).toarray(), expected)


def assert_is_a_maximum(data):
    """No point mass, wherever it is put, can raise the likelihood."""
    table = turnbull(data)

    def holds(points):
        low, high = data.lower[:, None], data.upper[:, None]
        visible = (data.entry[:, None] < points) & (points <= data.cutoff[:, None])
        return (points == high) | ((low < points) & (points <= high)), visible

    mass = table["mass"].to_numpy()
    weights = [data.count / (rows @ mass) for rows in holds(table["upper"].to_numpy())]
    inside, visible = holds(np.unique([data.lower, data.upper, data.entry, data.cutoff])[1:])
    assert np.all(weights[0] @ inside <= (1 + 1e-5) * (weights[1] @ visible))
    assert mass.min() >= 0
    assert mass.sum() == pytest.approx(1)


def sample(width, has_entries, reach, size=400):
    rng = np.random.default_rng(1)
    time = rng.uniform(0, 4, size)
    lower = np.maximum(time - width * rng.random(size), 0)
    upper = time + width * rng.random(size)
    entry = np.maximum(lower - reach * rng.uniform(0.2, 1, size), 0) * has_entries
    return LifeData.intervals(
        lower, upper, entry=entry, cutoff=upper + reach * rng.uniform(0.2, 1, size)
    )


@pytest.mark.parametrize("reach", [0.3, 3])
@pytest.mark.parametrize("has_entries", [False, True])
@pytest.mark.parametrize("width", [0, 0.1])
def test_the_gradient_vanishes(width, has_entries, reach):
    assert_is_a_maximum(sample(width, has_entries, reach))


def test_stopping_short_warns(monkeypatch):
    monkeypatch.setattr(npmle_double, "MAX_ITERATIONS", 1)
    with pytest.warns(FitWarning, match="did not converge"):
        turnbull(sample(0.1, True, 3))


def test_lynden_bells_zero_is_exact_and_warns():
    with pytest.warns(FitWarning, match="degenerate, and ignores 2 of the 4 units"):
        table = turnbull(LifeData([1, 2, 5, 6], cutoff=[3, 3, 9, 9]))
    assert_allclose(table["mass"], [0, 0, 0.5, 0.5])


@pytest.mark.parametrize(
    "data",
    [
        LifeData([1, 2, 11, 12], entry=[0, 0, 10, 10], cutoff=[3, 3, 13, 13]),
        LifeData.intervals([0, 0], [3, 5], cutoff=[3, 5]),
    ],
)
def test_ages_that_no_unit_compares_warn(data):
    with pytest.warns(FitWarning, match="not unique"):
        turnbull(data)


def test_ages_that_cannot_be_compared_are_weighted_by_their_units():
    with pytest.warns(FitWarning, match="up to 3 with those from 11 on"):
        table = turnbull(LifeData([1, 2, 3, 11], entry=[0, 0, 0, 10], cutoff=[4, 4, 4, 13]))
    assert_allclose(table["mass"], 0.25)


def test_a_limit_that_only_the_search_can_find_warns():
    # Every cell is linked to the others, but the only link to the early ones carries no weight.
    data = LifeData.intervals(
        [0, 3, 5, 6, 7, 9],
        [4, 4, 8, 7, 8, 9],
        count=[2, 2, 2, 4, 3, 2],
        entry=[0, 0, 3, 3, 4, 5],
        cutoff=[7, 4, 9, 7, 11, 12],
    )
    with pytest.warns(FitWarning, match="degenerate"):
        table = turnbull(data)
    assert_allclose(table["mass"], [0, 0, 0, 5 / 7, 2 / 7], atol=1e-6)


def test_total_time_on_test_by_hand():
    # Of the 2 units that could be seen at 3 one failed there, and so at 2: masses 1/4, 1/4, 1/2.
    table = total_time_on_test(LifeData([1, 2, 3], cutoff=[2, 4, 3]))
    assert_allclose(table["fraction"], [0, 0.25, 0.5, 1])
    assert_allclose(table["ttt"], np.array([0, 1, 1.75, 2.25]) / 2.25)
    with pytest.warns(FitWarning), pytest.raises(DataError, match="beyond the last survivor"):
        total_time_on_test(LifeData([1, 5], [1, 0], cutoff=[2, inf]))
