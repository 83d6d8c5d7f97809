"""What a posterior says of its priors and its evidence, where NUTS drew the groups' effects."""

import numpy as np
import pytest

import stanbath as sb
from stanbath.bayes import warmup


def test_the_priors_share_is_that_of_generalised_least_squares():
    rng, group = np.random.default_rng(1), np.repeat(np.arange(20), 3)
    x = rng.normal(size=20)[group]
    log_life = 0.3 * x + 0.5 * rng.normal(size=20)[group] + 0.4 * rng.normal(size=60)
    data = sb.LifeData(np.exp(log_life), covariates={"x": x, "lot": group})
    fixed = {"sigma": 0.4, "scale": 1, "sd(lot)": 0.5}
    model = sb.Model("lognormal", {"x": sb.Normal(0.3, 0.2)}, fixed=fixed, aft="x + (1 | lot)")
    covariance = 0.4**2 * np.eye(60) + 0.5**2 * (group[:, None] == group)
    from_prior, from_data = 0.2**-2, x @ np.linalg.solve(covariance, x)
    share = model.sample(data, seed=1).prior_sensitivity().loc["x", "prior_share"]
    assert share == pytest.approx(from_prior / (from_prior + from_data), abs=0.05)


def test_a_metric_stays_positive_definite_after_a_chain_has_strayed():
    metric = warmup._metric(np.eye(1), np.array([[1e10], [3e9]]), np.ones(2), is_dense=True)
    assert np.diag(np.linalg.cholesky(metric)).min() > 0
    assert np.diag(metric) == pytest.approx([1, 1e20, 9e18], rel=1e-5)
