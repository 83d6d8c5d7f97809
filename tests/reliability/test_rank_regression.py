"""Median-rank regression."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COMPLETE = np.array([210, 340, 455, 520, 610, 700, 815, 990])
SUSPENDED = sb.LifeData(
    [5100, 9500, 15000, 22000, 40000, 2000, 15000, 30000, 31000],
    [1, 0, 1, 0, 1, 0, 0, 1, 1],
    [1, 2, 1, 1, 1, 3, 2, 1, 1],
)


def test_a_complete_sample():
    line = sb.rank_regression(COMPLETE)
    assert line.params.to_dict() == pytest.approx({"shape": 2.1880, "scale": 664.74}, rel=3e-5)
    heights = stats.gumbel_l.ppf((np.arange(1, 9) - 0.3) / 8.4)
    assert line.r_squared == pytest.approx(np.corrcoef(heights, np.log(COMPLETE))[0, 1] ** 2)
    assert line.distribution.sf(664.74) == pytest.approx(np.exp(-1), rel=1e-4)
    assert all(text in repr(line) for text in ("2.188", "664.74", "time on rank", "r squared"))


# From surpyval 0.30, with how="MPP" and heuristic="Benard".
@pytest.mark.parametrize(
    ("family", "regress", "expected"),
    [
        ("weibull", "time", {"shape": 1.5305705967, "scale": 34519.803506}),
        ("weibull", "rank", {"shape": 1.4132018706, "scale": 36191.031229}),
        ("lognormal", "time", {"sigma": 0.8312354062, "scale": np.exp(10.1159903907)}),
        ("lognormal", "rank", {"sigma": 0.9789672293, "scale": np.exp(10.1579272651)}),
    ],
)
def test_suspensions(family, regress, expected):
    line = sb.rank_regression(SUSPENDED, family, regress=regress)
    assert line.params.to_dict() == pytest.approx(expected, rel=1e-6)


def test_an_adjusted_rank_is_the_mean_over_the_possible_orders():
    times, failed = [1, 2, 3, 3, 3, 4, 5], [0, 1, 1, 1, 0, 0, 1]
    failures = np.flatnonzero(failed)
    # A unit that is seen to fail does so before every unit that is listed after it.
    orders = [p for p in permutations(range(1, 8)) if all(p[i] == min(p[i:]) for i in failures)]
    points = sb.rank_regression(sb.LifeData(times, failed)).points
    assert points["time"].tolist() == [2, 3, 3, 5]
    assert points["rank"].to_numpy() == pytest.approx(np.mean(orders, axis=0)[failures])


def test_tied_failures_are_the_limit_of_close_ones():
    tied = sb.rank_regression(sb.LifeData([10, 20, 35], count=[2, 3, 1]))
    close = sb.rank_regression(np.array([10, 10, 20, 20, 20, 35]) + 1e-9 * np.arange(6))
    assert tied.params.to_numpy() == pytest.approx(close.params.to_numpy())


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_the_unit_only_scales(unit):
    found = sb.rank_regression(COMPLETE * unit).params / [1, unit]
    assert found.tolist() == pytest.approx([2.1880, 664.74], rel=3e-5)


def test_a_vast_number_of_suspensions():
    line = sb.rank_regression(sb.LifeData([1, 2, 3], [1, 1, 0], [1, 1, 10**12]))
    assert line.points["rank"].tolist() == pytest.approx([1, 2], rel=1e-12)
    assert line.params["shape"] == pytest.approx(np.log2(1.7 / 0.7))


def test_refusals():
    for data, message in [
        (sb.LifeData.intervals([1, 2, 3], [1, 2, 4]), "interval-censored"),
        (sb.LifeData.intervals([0, 2, 3], [1, 2, 3]), "left-censored"),
        (sb.LifeData([2, 3, 4], entry=[1, 0, 0]), "truncated"),
        (sb.LifeData([2, 3, 4], cutoff=[5, 5, 5]), "truncated"),
        (sb.LifeData([1, 2], count=[1, 10**9]), "at most"),
        (sb.LifeData([1, 2], [0, 0]), "two different"),
        (sb.LifeData([1, 1, 2], [1, 1, 0]), "two different"),
    ]:
        with pytest.raises(sb.FitError, match=message):
            sb.rank_regression(data)
    with pytest.raises(ValueError, match="The choices are: weibull, lognormal"):
        sb.rank_regression(COMPLETE, "gamma")
    with pytest.raises(ValueError, match="The choices are: time, rank"):
        sb.rank_regression(COMPLETE, regress="x")
