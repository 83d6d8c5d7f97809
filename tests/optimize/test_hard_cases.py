"""Small inputs of the kinds that break lifetime-fitting tools."""

import copy
import gc
import importlib
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stanbath as sb

INF = np.inf
FEW_CELLS = sb.LifeData([3, 8, 8], [1, 1, 0], count=[6, 2, 40])
CASES = {
    "one failure": (sb.LifeData([8000, 9000, 11000, 15000], [0, 1, 0, 0]), 3.0535, 17999, -11.1051),
    "edges of the support": (
        sb.LifeData.grouped([10, 20, 40], [7, 2, 3], survivors=8),
        0.55003,
        47.315,
        -25.0191,
    ),
    "censoring with truncation": (
        sb.LifeData.intervals([0, 6, 9, 12], [4, 6, 9, INF], entry=[3, 0, 0, 0]),
        1.86265,
        9.35467,
        -9.1069,
    ),
    "tight cluster": (sb.LifeData([99.8, 99.9, 100, 100.1, 100.2]), 789.77, 100.070, None),
}


@pytest.fixture
def weibull(engine):
    return sb.Model("weibull", engine=engine)


@pytest.mark.parametrize("name", CASES)
def test_known_weibull_answers(weibull, name):
    data, shape, scale, loglik = CASES[name]
    fit = weibull.mle(data)
    assert fit.params.to_numpy() == pytest.approx([shape, scale], rel=5e-5)
    assert loglik is None or fit.loglik == pytest.approx(loglik, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_family_answers_or_says_why_not(name):
    comparison = sb.compare(CASES[name][0])
    table = comparison.table
    assert (table.loc[table["status"] == "failed", "note"].str.len() > 20).all()
    for key, fit in comparison.fits.items():
        assert np.isfinite(fit.loglik), key
        for sub in set(fit.family.submodels) & set(comparison.fits):
            assert fit.loglik >= comparison.fits[sub].loglik - 1e-5, (key, sub)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-9])
def test_extreme_units(weibull, unit):
    fit = weibull.mle(np.array([2, 5, 9, 14, 30]) * unit)
    assert fit.params.to_numpy() == pytest.approx([1.24015, 12.905 * unit], rel=5e-5, abs=0)
    assert fit.loglik == pytest.approx(-17.2519 - 5 * np.log(unit), abs=1e-4)
    assert np.isfinite(fit.se).all()


def test_one_failure_comes_with_a_warning(weibull):
    with pytest.warns(sb.FitWarning, match="very little data: 1 failure for 2 parameters"):
        weibull.mle(CASES["one failure"][0])


@pytest.mark.parametrize("method", ["wald", "wald-natural", "profile", "bootstrap"])
def test_intervals_stay_in_range(method):
    fit = sb.Model("weibull").mle(sb.LifeData([30, 55, 60], [1, 1, 0], count=[1, 1, 200]))
    estimate, lower, upper = fit.survival(600, method=method, replicates=60).iloc[0, :3]
    assert estimate == pytest.approx(0.0249, abs=5e-5)
    assert 0 <= lower < estimate < upper <= 1


def test_no_maximum(weibull):
    with pytest.raises(sb.FitError, match="all failures happening at one time, 7"):
        weibull.mle([7, 7, 7])
    assert sb.Model("exponential").mle([7, 7, 7]).params["rate"] == pytest.approx(1 / 7)


def test_no_failures(weibull):
    data = sb.LifeData([5, 6, 7], [0, 0, 0])
    with pytest.raises(sb.FitError, match="no failures"):
        weibull.mle(data)
    with pytest.warns(sb.FitWarning, match="the prior dominates"):
        posterior = weibull.sample(data, seed=1)
    assert posterior.survival(5)["estimate"].item() > 0.8


@pytest.mark.slow
def test_more_parameters_than_cells():
    table = sb.compare(FEW_CELLS).table
    assert set(table.index) == set(sb.FAMILIES)
    assert table.loc["emw", "status"] == "failed"
    assert "4 free parameters" in table.loc["emw", "note"]
    assert table.loc["exponential", "loglik"] == pytest.approx(8 * np.log(8 / 354) - 8)


def test_a_count_is_repeated_rows(weibull):
    counted = weibull.mle(sb.LifeData([1, 2, 3], count=[100, 200, 100]))
    repeated = weibull.mle(np.repeat([3, 1, 2], [100, 100, 200]))
    assert counted.bic == pytest.approx(855.48, abs=0.005)
    assert counted.summary() == repeated.summary()


def test_a_summary_states_its_conventions():
    data, model = sb.load_dataset("guinea_pigs"), sb.Model("weibull")
    results = [model.mle(data), model.sample(data, seed=1), model.tierney_kadane(data)]
    for result, method in zip(results, ["Wald", "equal-tailed", "normal"], strict=True):
        assert "exp(-(t/scale)^shape)" in result.summary()
        assert f"95% {method}" in result.summary()
        assert "<table>" in result._repr_html_()
    assert "depends on the time unit" in sb.Model("chen").mle(data).summary()


def test_other_containers_give_the_same_fit():
    times, failed = np.array([2.0, 5, 9, 14, 30, 31]), np.array([1, 1, 0, 1, 1, 0])
    censored = stats.CensoredData.right_censored(times, failed == 0)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    for data in (censored, pd.DataFrame({"time": times, "failed": failed})):
        assert sb.Model("weibull").mle(data).params.to_numpy() == pytest.approx(
            [shape, scale], 1e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_results_can_be_copied(duplicate):
    fit = sb.Model("emw", fixed={"theta": 60}).mle(sb.load_dataset("aarset"))
    bounds = fit.confint()
    assert duplicate(fit).confint().equals(bounds)
    gc.collect()
    assert fit.confint().equals(bounds)
    assert duplicate(fit).family is sb.FAMILIES["emw"]
    assert duplicate(fit).params["theta"] == 60


def test_a_misspelt_option_is_named():
    with pytest.raises(TypeError, match="methd"):
        sb.Model("weibull").mle([1, 2, 5]).survival(1, methd="profile")


def test_a_limit_is_approached_closely_enough_for_an_outlier():
    """At the log-logistic limit of this family, the outlier has odds of failure near e^40."""
    data = np.append(stats.fisk(30).ppf(np.linspace(0.01, 0.99, 99)), 200)
    shape, _, scale = stats.fisk.fit(data, 15, floc=0, scale=1)
    fit = sb.Model("modi_weibull").mle(data)
    assert fit.loglik == pytest.approx(stats.fisk.logpdf(data, shape, 0, scale).sum(), abs=1e-3)


def test_no_chain_starts_where_the_gradient_is_not_finite(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    data = importlib.import_module("soak_data").simulate(899).data
    model = sb.Model("emw", engine="embedded")
    assert len(model.sample(data, seed=899, draws=5, warmup=5, adapt_delta=0.8).draws) == 20


def test_a_cure_model_at_its_limit_keeps_the_likelihood_when_units_enter_far_in_the_tail():
    """The best Weibull tends to a hazard of c / t, whose log-likelihood is known."""
    time, entry = np.array([10.4, 55.5, 159.0]), np.array([4.4, 25.1, 136.0])
    data = sb.LifeData(time, [True, False, False], entry=entry)
    with pytest.warns(sb.FitWarning):
        fit = sb.Model("cure(weibull)").mle(data)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(-np.log(time[0] * np.log(time / entry).sum()) - 1, abs=1e-5)
