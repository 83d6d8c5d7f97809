"""The Aalen-Johansen estimate: its bounds, its masked causes and its inspections."""

from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stanbath import DataError
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import aalen_johansen, kaplan_meier

Z = 1.959963984540054


def standard_error(table):
    hazard, upper = -np.log1p(-table["incidence"]), -np.log1p(-table["upper"])
    return (np.log(upper / hazard) * hazard * (1 - table["incidence"]) / Z).to_numpy()


def final(data):
    return aalen_johansen(data).groupby("mode").last()


def test_without_censoring_the_variance_is_binomial():
    table = aalen_johansen(LifeData([1, 2, 2, 3, 4], mode=list("aabab")))
    assert list(table) == ["time", "mode", "incidence", "lower", "upper"]
    shares = np.array([1, 2, 3, 3, np.nan, 1, 1, 2]) / 5
    assert_allclose(table["incidence"], np.nan_to_num(shares))
    assert_allclose(standard_error(table), np.sqrt(shares * (1 - shares) / 5))


def test_one_mode_is_the_complement_of_kaplan_meier():
    data = LifeData(
        [2, 4, 4, 6, 7], [1, 1, 0, 1, 1], entry=[0, 0, 1, 2, 5], mode=["a", "", "", "a", "a"]
    )
    expected = 1 - kaplan_meier(data, level=0.8)[["survival", "upper", "lower"]]
    assert_allclose(aalen_johansen(data, level=0.8)[["incidence", "lower", "upper"]], expected)


def test_masking_leaves_the_variance_of_the_known_causes():
    table = final(LifeData([1] * 3, count=[30, 10, 960], mode=["a", "b", None]))
    assert_allclose(table["incidence"], [0.75, 0.25])
    assert_allclose(standard_error(table), np.sqrt(0.75 * 0.25 / 40))


def test_partly_masked_failures_count_in_the_shares():
    # Of the 100 with any cause, 60 are a or b, and those divide 1 to 2.
    data = LifeData([1] * 5, count=[5, 10, 45, 40, 300], mode=["a", "b", "a|b", "c", None])
    assert_allclose(final(data)["incidence"], [0.2, 0.4, 0.4])


def test_the_variance_is_that_of_numerical_derivatives():
    time, failed = np.repeat([1, 2, 3, 4], 6), np.tile([1, 1, 1, 1, 1, 0], 4)
    mode = np.tile(["a", "b", "c", "a|b", "", ""], 4)
    count = np.ravel(
        [[1, 2, 1, 3, 2, 4], [3, 1, 1, 1, 5, 2], [1, 3, 1, 4, 1, 3], [1, 1, 2, 2, 3, 6]]
    )

    at_risk = np.cumsum(count[::-1])[::-1][::6]

    def by_hand(weight):
        """Two periods of two times each, with the shares in closed form."""
        weight = weight.reshape(4, 6)
        a, b, c, either, _, _ = np.repeat(weight.reshape(2, 2, 6).sum(axis=1), 2, axis=0).T
        of_all = a / (a + b) * (a + b + either) / (a + b + c + either)
        own = weight[:, 0] + weight[:, 3] * a / (a + b) + weight[:, 4] * of_all
        alive = np.cumprod(np.append(1, 1 - weight[:3, :5].sum(axis=1) / at_risk[:3]))
        return np.cumsum(alive * own / at_risk)

    table = aalen_johansen(LifeData(time, failed, count, mode=mode))[:4]
    slopes = np.array([by_hand(count + 1e-20j * one).imag * 1e20 for one in np.eye(24)])
    assert_allclose(table["incidence"], by_hand(count))
    sums = (count[:, None] * slopes).reshape(4, 6, 4).sum(axis=1)
    multinomial = count @ slopes**2 - (1 / at_risk) @ sums**2
    assert_allclose(standard_error(table), np.sqrt(multinomial), rtol=1e-6)


def test_a_period_widens_until_it_can_divide_its_masked_failures():
    mode = ["a|b"] + ["c"] * 96 + ["a", "a", "a", "b"]
    table = aalen_johansen(LifeData(np.arange(1, 102), mode=mode))
    assert_allclose(table["incidence"][table["time"] == 1], np.array([0.75, 0.25, 0]) / 101)


def test_shared_inspections_are_a_life_table():
    # 10 are at risk up to 2. Then 2 leave and 4 enter, so 9 are at risk up to 5.
    data = LifeData.intervals(
        [0, 0, 2, 2, 2, 5, 5, 5],
        [2, 2, inf, 5, 5, inf, inf, inf],
        count=[1, 2, 2, 2, 1, 3, 3, 50],
        entry=[0, 0, 0, 0, 2, 0, 2, 3],
        mode=["a", "b", "", "a", "b", "", "", ""],
    )
    expected = [0.1, 0.1 + 0.7 * 2 / 9, 0.2, 0.2 + 0.7 / 9]
    assert_allclose(aalen_johansen(data)["incidence"], expected)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LifeData([1, 2]), "give mode="),
        (LifeData([1, 2], mode="a", cutoff=3), "cutoffs"),
        (LifeData.intervals([0, 1], [2, 3], mode="a"), "inspections that all units share"),
        (LifeData([1, 2], mode=["a|b", "c"]), r"cannot divide the failures by a\|b"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(DataError, match=message):
        aalen_johansen(data)
