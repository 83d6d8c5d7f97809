"""Quadrature nodes stand in for the rows, and must change nothing that a user can see."""

import gc
import tracemalloc
import weakref

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stanbath as sb
from stanbath.cores import on_one_core
from stanbath.engines.embedded import EmbeddedDensity
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.simulation import lifetimes
from stanbath.specification.formulas import columns as design_columns
from stanbath.specification.formulas import design
from stanbath.specification.likelihood.quadrature import gauss_nodes

STEEP = sb.distribution("emw", {"beta": 1.2, "nu": 0.7, "lambda": 1.2, "theta": 60})


def mixed_sample(size):
    """Exact, right-, left- and interval-censored rows, most with an entry time."""
    rng = np.random.default_rng(1)
    life, limit, entry = STEEP.rvs(size, rng), rng.uniform(0, 3, size), rng.uniform(-0.1, 0.2, size)
    lower, upper = np.minimum(life, limit), np.where(life <= limit, life, np.inf)
    upper[:300], entry = upper[:300] * 1.02, np.maximum(entry, 0)
    keep = lower > entry
    return sb.LifeData.intervals(lower[keep], upper[keep], entry=entry[keep])


def test_nodes_reproduce_smooth_sums():
    rng = np.random.default_rng(1)
    points, weights = np.sort(rng.normal(size=100_000)), rng.integers(1, 9, 100_000)
    nodes, node_weights = gauss_nodes(points, weights, 1)
    assert len(nodes) < 200
    for function in (np.exp, np.cos, lambda x: x**7):
        assert node_weights @ function(nodes) == pytest.approx(weights @ function(points), 1e-7)


def test_a_regression_frees_its_data_without_the_garbage_collector():
    def fitted():
        rng = np.random.default_rng(1)
        data = sb.LifeData(rng.weibull(2, 50), covariates={"x": rng.normal(size=50)})
        sb.Model("lai_mw", aft="x", engine="embedded").mle(data)
        return weakref.ref(data)

    gc.disable()
    try:
        assert fitted()() is None
    finally:
        gc.enable()


def test_a_compressed_fit_is_the_exact_fit():
    data = mixed_sample(6000)
    quick, exact = (sb.Model("emw", compress=flag).mle(data) for flag in (True, False))
    assert 0 < quick.compression_error < 1e-3
    assert exact.compression_error == 0
    assert "quadrature" in quick.summary()
    assert quick.loglik == pytest.approx(exact.loglik, abs=1e-6)
    assert ((quick.params - exact.params).abs() < 0.01 * exact.se).all()
    assert quick.se.to_numpy() == pytest.approx(exact.se.to_numpy(), rel=1e-3)


def test_the_reported_log_likelihood_is_the_exact_sum(engine):
    rng = np.random.default_rng(1)
    life, limit = rng.weibull(1.7, 200_000), rng.exponential(2, 200_000)
    time, failed = np.minimum(life, limit), life <= limit
    fit = sb.Model("weibull", engine=engine).mle(sb.LifeData(time, failed))
    shape, scale = fit.params
    distribution = stats.weibull_min(shape, scale=scale)
    exact = distribution.logpdf(time[failed]).sum() + distribution.logsf(time[~failed]).sum()
    assert fit.loglik == pytest.approx(exact, abs=1e-6)
    assert scale == pytest.approx((np.sum(time**shape) / failed.sum()) ** (1 / shape), rel=1e-7)


@pytest.mark.slow
@pytest.mark.arviz
def test_a_large_posterior_is_right_and_builds_no_draws_by_rows_table():
    times = stats.expon.rvs(size=100_000, random_state=1)
    posterior = sb.Model("exponential", {"rate": sb.Gamma(2, 1)}).sample(times, seed=1)
    shape, rate = 2 + len(times), 1 + times.sum()
    found = posterior.estimate().iloc[0]
    assert abs(found["estimate"] - shape / rate) < 4 * found["mcse"]
    assert posterior.compression_error < 1e-3

    with pytest.warns(sb.FitWarning, match="too large"):
        assert not hasattr(posterior.to_arviz(), "log_likelihood")
    tracemalloc.start()
    loo = posterior.loo()
    posterior.survival(np.linspace(0.1, 5, 3000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6  # the whole table would take 3200e6
    exact = np.sum((shape - 1) * np.log((rate - times) / rate) + np.log((shape - 1) / rate))
    assert loo.elpd == pytest.approx(exact, abs=0.25)


@pytest.mark.parametrize("horizon", [np.inf, 0.4])
def test_lifetimes_from_a_table_are_those_solved_for(horizon):
    distribution = DistributionArray(sb.FAMILIES["weibull"], np.log([0.6, 2.0]), 0.0)
    times = lifetimes(distribution, np.zeros(200_000), np.random.default_rng(1), horizon=horizon)
    wanted = 2 * np.random.default_rng(1).exponential(size=200_000) ** (1 / 0.6)
    is_seen = wanted <= horizon
    np.testing.assert_allclose(times[is_seen], wanted[is_seen], rtol=1e-8)
    assert (times[~is_seen] > horizon).all()


def test_a_table_leaves_the_gap_of_a_mixture_empty():
    family = sb.mixture("weibull", "weibull")
    draws = np.array([[[0.0, *np.log([9, 1, 9, scale])]] for scale in (30, 40, 55)])
    entry = np.tile([0.0, 0.9], 1000)
    times = lifetimes(
        DistributionArray(family, draws), entry, np.random.default_rng(1), None, np.inf
    )

    def survival(t):
        return (np.exp(-(t**9)) + np.exp(-((t / np.exp(draws[..., -1])) ** 9))) / 2

    gained = np.random.default_rng(1).exponential(size=times.shape)
    np.testing.assert_allclose(survival(times), survival(entry) * np.exp(-gained), atol=1e-3)
    assert not np.any((times > 2) & (times < 6))


def long_regression(size, width=10):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(size, width))
    life, limit = np.exp(0.1 * x.sum(axis=1)) * rng.weibull(1.7, size), rng.exponential(2, size)
    columns = {f"x{j}": x[:, j] for j in range(width)}
    return np.minimum(life, limit), life <= limit, columns


def test_a_further_row_needs_less_memory_than_its_covariates():
    def peak(size):
        times, failed, columns = long_regression(size)
        data = sb.LifeData(times, failed, covariates=columns)
        tracemalloc.start()
        with on_one_core():
            fit = sb.Model("weibull", aft=" + ".join(columns), engine="embedded").mle(data)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert ((fit.coef - 0.1).abs() < 4 * fit.se[fit.coef.index]).all()
        return most

    _, smaller, larger = map(peak, (5000, 450_000, 900_000))  # the first loads the modules
    assert (larger - smaller) / 450_000 < 8 * 10


def test_a_design_that_is_kept_as_columns_gives_the_same_answers(monkeypatch):
    times, failed, columns = long_regression(5000, 2)
    columns["line"] = np.random.default_rng(2).choice(["a", "b", "c"], 5000, p=[0.6, 0.39, 0.01])

    def answers():
        model = sb.Model("weibull", aft="bs(x0, df=4) + x1 * line", engine="embedded")
        fit = model.mle(sb.LifeData(times, failed, covariates=columns))
        life = fit.at(x0=0, x1=1, line="c").b_life(10)[["estimate", "lower"]]
        return [fit.loglik, *fit.se, *life.iloc[0], fit.expected_failures(1).estimate.item()]

    whole = answers()
    monkeypatch.setattr(design, "_MOST_CELLS_KEPT", 0)
    monkeypatch.setattr(design_columns, "_CELLS_IN_A_BLOCK", 7000)
    assert answers() == pytest.approx(whole, rel=1e-5)


def test_data_do_not_follow_later_changes_to_the_users_array():
    x = np.array([-0.0, 1.0, 2.0])
    data = sb.LifeData([1, 2, 3], covariates=pd.DataFrame({"x": x}, copy=False))
    x[:] = 9
    assert list(map(str, data.covariates["x"])) == ["0.0", "1.0", "2.0"]


def test_a_nearly_normal_posterior_has_a_short_warm_up_and_the_right_draws(monkeypatch):
    """With the shape known, the failure rate has a gamma posterior in each of two groups."""
    runs, real = [], EmbeddedDensity.sample
    monkeypatch.setattr(EmbeddedDensity, "sample", lambda *x: runs.append(x[2]) or real(*x))
    totals, counts = np.array([30_000, 50_000]), np.array([40_000, 20_000])
    data = sb.LifeData(totals / counts, count=counts, covariates={"x": [0, 1]})
    posterior = sb.Model("weibull", fixed={"shape": 1}, aft="x", engine="embedded").sample(
        data, seed=1
    )
    assert [run.warmup for run in runs] == [72] and posterior.diagnostics.ok
    exact = stats.gamma(counts[0], scale=1 / totals[0])
    assert stats.kstest(1 / posterior.draws["scale"][::4], exact.cdf).pvalue > 0.01
    assert posterior.draws["x"].std() == pytest.approx(np.sqrt(np.sum(1 / counts)), rel=0.06)
