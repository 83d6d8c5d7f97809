import numpy as np
import pytest
from scipy import stats

import stanbath as sb

AARSET = sb.load_dataset("aarset")


def test_the_table_ranks_and_weighs():
    comparison = sb.compare(AARSET, ["weibull", "EMW", "lai", "additive_weibull"])
    table = comparison.table
    logliks, k = np.array([-205.82356, -206.09628, -227.15524, -241.00182]), np.array([4, 4, 3, 2])
    assert list(table.index) == ["emw", "additive_weibull", "lai_mw", "weibull"]
    aic = 2 * k - 2 * logliks
    expected = {
        "aic": aic,
        "aicc": aic + 2 * k * (k + 1) / (49 - k),
        "bic": k * np.log(50) - 2 * logliks,
        "hqic": 2 * k * np.log(np.log(50)) - 2 * logliks,
        "delta": aic - aic[0],
        "weight": np.exp(-aic / 2) / np.exp(-aic / 2).sum(),
    }
    for column, values in expected.items():
        assert table[column].to_numpy() == pytest.approx(values, abs=1e-4), column
    assert list(table["hazard_shape"]) == ["bathtub", "bathtub", "bathtub", "decreasing"]
    assert comparison.best is comparison.fits["emw"]


def test_models_with_fixed_values_get_rows_of_their_own():
    table = sb.compare(AARSET, ["weibull", sb.Model("weibull", fixed={"shape": 1})]).table
    assert table["k"].to_dict() == {"weibull (2)": 1, "weibull": 2}
    assert list(sb.compare(AARSET, {"plain": "weibull", "ours": "emw"}).fits) == ["plain", "ours"]


def test_data_without_failures_keep_every_row():
    with pytest.warns(sb.FitWarning, match="No family could be ranked"):
        comparison = sb.compare(sb.LifeData([5, 6], [0, 0]))
    assert (comparison.table["status"] == "failed").sum() == len(sb.FAMILIES)
    with pytest.raises(sb.FitError, match="no failures"):
        comparison.best  # noqa: B018


@pytest.mark.slow
@pytest.mark.arviz
def test_ranking_by_loo_agrees_with_arviz():
    import arviz

    comparison = sb.compare(AARSET, ["weibull", "emw", "lai_mw"], criterion="loo", seed=1)
    assert list(comparison.table.index) == ["emw", "lai_mw", "weibull"]
    loos = [
        arviz.loo(comparison.posteriors[key].to_arviz(), pointwise=True)
        for key in comparison.table.index
    ]
    pointwise = np.array([loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i for loo in loos])
    gaps = pointwise[0] - pointwise
    assert comparison.table["delta"].to_numpy() == pytest.approx(gaps.sum(axis=1), abs=0.02)
    errors = np.sqrt(50) * gaps.std(axis=1, ddof=1)
    assert comparison.table["delta_se"].to_numpy() == pytest.approx(errors, abs=0.02)
    assert comparison.best.method == "hmc"


def mle(key, data=AARSET, **fixed):
    return sb.Model(key, fixed=fixed).mle(data)


def test_an_interior_null_uses_the_chi_square_distribution():
    test = sb.likelihood_ratio_test(mle("emw"), mle("lai_mw"))
    assert (test.null, test.method, test.df) == ("lai_mw", "chi-square", 1)
    assert test.statistic == pytest.approx(42.66, abs=0.005)
    assert test.p_value == pytest.approx(stats.chi2.sf(42.6634, 1), rel=1e-3)
    fixed = sb.likelihood_ratio_test(mle("emw", theta=1), mle("emw"))
    assert fixed.statistic == pytest.approx(test.statistic, abs=1e-5)


@pytest.mark.slow
def test_a_null_on_a_boundary_is_bootstrapped():
    times = stats.weibull_min.rvs(1.08, size=300, random_state=4)
    fits = mle("exponential", times), mle("linear_failure_rate", times)
    test = sb.likelihood_ratio_test(*fits, replicates=None)
    assert test.method == "bootstrap"
    # The limit distribution is an even mixture of 0 and chi-square(1).
    limit = stats.chi2.sf(test.statistic, 1) / 2
    assert test.statistic > 0
    assert test.p_value == pytest.approx(limit, abs=3 * np.sqrt(limit * (1 - limit) / 200) + 0.005)


def test_families_that_are_not_nested_are_refused():
    with pytest.raises(ValueError, match="not known to be a special case"):
        sb.likelihood_ratio_test(mle("chen"), mle("emw"))
    with pytest.raises(ValueError, match="not known to be a special case"):
        sb.likelihood_ratio_test(mle("weibull"), mle("emw", nu=2))
    assert sb.likelihood_ratio_test(mle("weibull"), mle("emw", theta=60), replicates=5).df == 1
    with pytest.raises(ValueError, match="different data"):
        sb.likelihood_ratio_test(mle("weibull", [1, 2, 5]), mle("emw"))
