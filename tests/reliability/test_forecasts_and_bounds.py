"""Forecasts, restricted means, and the two classical tools that engineers check against."""

import numpy as np
import pytest
from scipy import integrate, stats

import stanbath as sb
from stanbath.workflows.study.schemes import read_scheme

FLEET = sb.LifeData([1, 2, 3, 4, 8], [1, 1, 1, 0, 0], count=[1, 1, 1, 30, 12])


@pytest.mark.parametrize("survivors", [5, 60, 3000, 10**6])
@pytest.mark.parametrize("period", [1e-4, 0.3, 7])
def test_with_a_known_law_the_count_is_binomial(survivors, period):
    data = sb.LifeData([1, 2], [1, 0], count=[1, survivors])
    row = sb.Model("exponential", fixed={"rate": 1}).mle(data).forecast(period).iloc[0]
    count = stats.binom(survivors, -np.expm1(-period))
    assert list(row[:4]) == pytest.approx([count.mean(), *count.ppf([0.05, 0.95]), survivors])


def test_survivors_of_two_ages():
    fit = sb.Model("weibull", fixed={"shape": 2, "scale": 9}).mle(FLEET)
    law = stats.weibull_min(2, scale=9)
    masses = [
        stats.binom.pmf(range(n + 1), n, 1 - law.sf(t + 3) / law.sf(t))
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


def test_the_restricted_mean():
    fit = sb.Model("exponential").mle(FLEET)
    table, rates = fit.restricted_mean([0, 50], method="profile"), fit.confint().iloc[0]
    expected = [-np.expm1(-50 * rate) / rate for rate in (3 / 222, rates["upper"], rates["lower"])]
    assert list(table.iloc[1, :3]) == pytest.approx(expected, rel=1e-5)
    assert list(table.iloc[0, :3]) == [0, 0, 0]
    values = {"shape": 0.6, "scale": 2, "threshold": 3, "susceptible": 0.4}
    law, base = sb.distribution("cure(threshold(weibull))", values), stats.weibull_min(0.6, 3, 2)
    area = 3 + integrate.quad(lambda t: 0.6 + 0.4 * base.sf(t), 3, 20)[0]
    assert sb.Reliability(law).restricted_mean([2, 20]) == pytest.approx([2, area], rel=1e-8)


def test_weibayes():
    data = sb.LifeData([400, 600, 900], failed=0, count=[5, 3, 2])
    assert sb.weibayes(data, shape=2)["scale"] == pytest.approx(1232.9, abs=0.05)
    late = sb.LifeData([5, 9], [1, 0], entry=[2, 0])
    assert sb.weibayes(late, 1, 0.95)["scale"] == pytest.approx(2 * 12 / stats.chi2.ppf(0.95, 4))
    with pytest.raises(sb.DataError, match="exact failure times"):
        sb.weibayes(sb.load_dataset("nelson_cracks"), 2)


def test_rank_regression():
    times = np.array([210, 340, 455, 520, 610, 700, 815, 990])
    assert list(sb.rank_regression(times).params) == pytest.approx([2.1880, 664.74], rel=3e-5)
    slope, intercept = np.polyfit(np.log(times), stats.norm.ppf((np.arange(8) + 0.7) / 8.4), 1)
    found = sb.rank_regression(times, "lognormal", regress="rank")
    assert list(found.params) == pytest.approx([1 / slope, np.exp(-intercept / slope)])


def test_johnsons_ranks():
    """By hand: each rank rises by (n + 1 - the last rank) / (1 + the units from this one on)."""
    data = sb.LifeData([10, 30, 45, 49, 82, 90, 96, 100], [0, 1, 0, 1, 1, 1, 1, 0])
    ranks = sb.rank_regression(data).points["rank"]
    assert list(ranks) == pytest.approx([1.125, 2.4375, 3.75, 5.0625, 6.375])
    with pytest.raises(sb.FitError, match="two different"):
        sb.rank_regression([5, 5])
    with pytest.raises(sb.FitError, match="truncated"):
        sb.rank_regression(sb.LifeData([5, 7], cutoff=9))


def test_progressive_censoring_leaves_exponential_spacings():
    scheme, rng = (
        read_scheme({"kind": "progressive", "removals": [3, 0, 4]}),
        np.random.default_rng(1),
    )
    samples = [scheme.observe(rng.exponential(size=10), rng) for _ in range(500)]
    spacings = np.diff([data.lower[data.is_exact] for data in samples], prepend=0) * [10, 6, 5]
    assert stats.kstest(spacings.ravel(), "expon").pvalue > 0.01
    design = {"family": "exponential", "truths": {"rate": 1}, "sizes": 9}
    with pytest.raises(ValueError, match="need 10 units, not 9"):
        sb.study(design | {"schemes": {"kind": "progressive", "removals": [3, 0, 4]}})
