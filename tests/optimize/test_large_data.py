"""Quadrature nodes stand in for the rows, and must change nothing that a user can see."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.simulation import lifetimes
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
        first, _ = fitted(), fitted()  # the last data are kept, for the next family
        assert first() is None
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
