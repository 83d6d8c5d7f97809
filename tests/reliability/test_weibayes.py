"""The lower bound on a Weibull scale when the shape is known."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SURVIVORS = sb.LifeData([400, 600, 900], [0, 0, 0], [5, 3, 2], unit="hours")


def test_without_failures():
    bound = sb.weibayes(SURVIVORS, 2)
    assert bound.lower == pytest.approx(1232.9, abs=0.05)
    # At the bound, every unit would survive one time in ten.
    assert bound.logsf(SURVIVORS.lower) @ SURVIVORS.count == pytest.approx(np.log(0.1))
    assert all(text in repr(bound) for text in ("90% lower bound", "1232.9", "B10", "hours"))


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_with_failures_and_entry_ages(level):
    data = sb.LifeData([30, 50, 80], [1, 1, 0], [1, 2, 4], entry=[0, 20, 60])
    exposure = 30**3 + 2 * (50**3 - 20**3) + 4 * (80**3 - 60**3)
    expected_failures = exposure / sb.weibayes(data, 3, level).lower ** 3
    assert stats.poisson.cdf(3, expected_failures) == pytest.approx(1 - level)


@pytest.mark.parametrize("time", [1e-200, 1e200])
def test_powers_beyond_a_double(time):
    found = sb.weibayes(sb.LifeData([time], [0], [10**9]), 50).lower
    assert found / time == pytest.approx((1e9 / np.log(10)) ** (1 / 50))


def test_the_bound_covers():
    lives = 10 * np.random.default_rng(1).weibull(2, (300, 20))
    bounds = [sb.weibayes(sb.LifeData(np.minimum(t, 5), t <= 5), 2).lower for t in lives]
    assert 0.88 < np.mean(np.less(bounds, 10)) < 0.99


@pytest.mark.parametrize("shape", [0, -1, np.inf, np.nan, "2", [2], True])
def test_a_bad_shape_is_refused(shape):
    with pytest.raises(ValueError, match="shape must be"):
        sb.weibayes(SURVIVORS, shape)


def test_other_refusals():
    with pytest.raises(ValueError, match="level must lie"):
        sb.weibayes(SURVIVORS, 2, 90)
    with pytest.raises(sb.DataError, match="exact failure times"):
        sb.weibayes(sb.LifeData.grouped([5, 10], [0, 1], 8), 2)
    with pytest.raises(sb.DataError, match="right truncation"):
        sb.weibayes(sb.LifeData([1, 2], cutoff=[3, 3]), 2)
