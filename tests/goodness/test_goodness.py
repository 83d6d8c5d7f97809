import numpy as np
import pytest
from scipy import integrate, stats

import stanbath as sb
from stanbath.goodness.edf import anderson_darling_tail, cramer_von_mises_tail


def test_plain_p_values_are_the_textbook_ones_and_are_labelled():
    data = sb.load_dataset("carbon_fibre_1mm")
    fit = sb.Model("weibull").mle(data)
    times = np.repeat(data.lower, data.count)
    distribution = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    result = fit.goodness_of_fit()
    assert result.table.loc["ks", "p_plain"] == pytest.approx(
        stats.kstest(times, distribution.cdf).pvalue
    )
    assert result.table.loc["cvm", "p_plain"] == pytest.approx(
        stats.cramervonmises(times, distribution.cdf).pvalue
    )
    assert "too optimistic" in result.summary()


@pytest.mark.parametrize(("point", "level"), [(1.933, 0.1), (2.492, 0.05), (3.878, 0.01)])
def test_anderson_darling_critical_values(point, level):
    assert anderson_darling_tail(point) == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize(("point", "level"), [(0.34730, 0.1), (0.46136, 0.05), (0.74346, 0.01)])
def test_cramer_von_mises_critical_values(point, level):
    assert cramer_von_mises_tail(point) == pytest.approx(level, rel=1e-3)


def test_huge_counts_are_tested_without_expanding_them():
    fit = sb.Model("weibull").mle(sb.LifeData([1, 2, 3], count=10**9))
    assert (fit.goodness_of_fit().table["p_plain"] < 1e-10).all()
    with pytest.raises(ValueError, match="beyond the limit"):
        fit.goodness_of_fit(50)


@pytest.mark.slow
def test_bootstrap_p_values_match_scipy():
    times = stats.gamma.rvs(1.6, size=40, random_state=2)
    table = sb.Model("exponential").mle(times).goodness_of_fit(400, seed=1).table
    for test in ("ks", "cvm", "ad"):
        theirs = stats.goodness_of_fit(
            stats.expon, times, known_params={"loc": 0}, statistic=test, rng=1
        )
        assert table.loc[test, "statistic"] == pytest.approx(theirs.statistic, rel=1e-6)
        error = np.sqrt(theirs.pvalue * (1 - theirs.pvalue) / 400)
        assert table.loc[test, "p_bootstrap"] == pytest.approx(
            theirs.pvalue, abs=3 * error + 1 / 400
        )
        assert table.loc[test, "p_bootstrap"] < table.loc[test, "p_plain"]


def test_censored_distances_integrate_over_the_observed_range():
    data = sb.LifeData([1, 2, 4, 6], [1, 0, 1, 0])
    table = sb.Model("exponential", fixed={"rate": 0.2}).mle(data).goodness_of_fit().table
    distribution = stats.expon(scale=5)

    def squared_gap(t):
        return (
            np.select([t < 1, t < 4], [0, 1 / 4], 5 / 8) - distribution.cdf(t)
        ) ** 2 * distribution.pdf(t)

    cvm = integrate.quad(squared_gap, 0, 6, points=[1, 4])[0]
    ad = integrate.quad(
        lambda t: squared_gap(t) / distribution.cdf(t) / distribution.sf(t), 0, 6, points=[1, 4]
    )[0]
    assert table["statistic"][["cvm", "ad"]].tolist() == pytest.approx([4 * cvm, 4 * ad])
    assert table["p_plain"].isna().all()


@pytest.mark.parametrize(("test", "kind"), [("chi_square", "pearson"), ("g", "log-likelihood")])
def test_grouped_counts(test, kind):
    data = sb.load_dataset("nelson_cracks")
    fit = sb.Model("weibull").mle(data)
    distribution = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    expected = 167 * (distribution.sf(data.lower) - distribution.sf(data.upper))
    theirs = stats.power_divergence(data.count, expected, ddof=2, lambda_=kind)
    row = fit.goodness_of_fit().table.loc[test]
    assert row[["statistic", "df", "p_plain"]].tolist() == pytest.approx([theirs[0], 6, theirs[1]])


@pytest.mark.parametrize(
    ("data", "failed", "at_risk"),
    [
        (sb.LifeData.grouped([1, 2, 4], [10, 12, 20], [8, 5, 45]), [10, 12, 20], [100, 82, 65]),
        (
            sb.LifeData.intervals(
                [0, 0, 0, 1, 2, 4], [1, 2, 4, *[np.inf] * 3], [3, 9, 11, 27, 21, 19]
            ),
            [3, 9, 11],
            [30] * 3,
        ),
    ],
    ids=["withdrawals", "one inspection each"],
)
def test_g_is_twice_the_gap_to_the_saturated_likelihood(data, failed, at_risk):
    fit = sb.Model("exponential").mle(data)
    failed, share = np.array(failed), np.divide(failed, at_risk)
    saturated = np.sum(failed * np.log(share) + (at_risk - failed) * np.log1p(-share))
    row = fit.goodness_of_fit().table.loc["g"]
    assert [row["statistic"], row["df"]] == pytest.approx([2 * (saturated - fit.loglik), 2])
