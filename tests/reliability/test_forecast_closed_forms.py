"""Forecasts whose distribution is known in closed form."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb

FLEET = sb.LifeData([1, 2, 3, 4, 8], [1, 1, 1, 0, 0], count=[1, 1, 1, 30, 12])


@pytest.mark.parametrize("survivors", [5, 60, 3000, 10**6])
@pytest.mark.parametrize("period", [1e-4, 0.3, 7])
def test_with_a_known_distribution_the_count_is_binomial(survivors, period):
    data = sb.LifeData([1, 2], [1, 0], count=[1, survivors])
    row = sb.Model("exponential", fixed={"rate": 1}).mle(data).forecast(period).iloc[0]
    count = stats.binom(survivors, -np.expm1(-period))
    assert list(row[:4]) == pytest.approx([count.mean(), *count.ppf([0.05, 0.95]), survivors])


def test_survivors_of_two_ages():
    fit = sb.Model("weibull", fixed={"shape": 2, "scale": 9}).mle(FLEET)
    distribution = stats.weibull_min(2, scale=9)
    masses = [
        stats.binom.pmf(range(n + 1), n, 1 - distribution.sf(t + 3) / distribution.sf(t))
        for t, n in ((4, 30), (8, 12))
    ]
    expected = np.searchsorted(np.cumsum(np.convolve(*masses)), [0.005, 0.995, 0.8])
    assert list(fit.forecast(3, 0.99).iloc[0, 1:3]) == list(expected[:2])
    assert list(fit.forecast(3, 0.8, side="upper").iloc[0, 1:3]) == [0, expected[2]]


def test_a_posteriors_forecast_is_the_mixture_over_its_rate():
    posterior = sb.Model("exponential", {"rate": sb.Gamma(2, 10)}).sample(FLEET, seed=1)
    rates = stats.gamma(2 + 3, scale=1 / (10 + 222)).ppf((np.arange(4000) + 0.5) / 4000)
    cdf = stats.binom.cdf(np.arange(43)[:, None], 42, -np.expm1(-10 * rates)).mean(axis=1)
    assert list(posterior.forecast(10).iloc[0, 1:3]) == pytest.approx(
        np.searchsorted(cdf, [0.05, 0.95]), abs=1
    )


def test_a_fits_forecast_allows_for_its_error():
    fit = sb.Model("exponential").mle(FLEET)
    plain, wide = (fit.forecast(40, method=m, replicates=100).iloc[0] for m in ("plug-in", None))
    assert plain["estimate"] == wide["estimate"] == pytest.approx(42 * -np.expm1(-40 * 3 / 222))
    assert wide["upper"] - wide["lower"] > 1.5 * (plain["upper"] - plain["lower"])
    with pytest.raises(sb.DataError, match="no survivors"):
        sb.Model("exponential").mle([1, 2]).forecast(1)
