"""A weighted subsample stands in for intervals and regressions, and must change no answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stanbath as sb
from stanbath.bayes.modes import find_modes
from stanbath.errors import quietly
from stanbath.optimize.prepared import PreparedData


def inspected(distribution, size, seed=1):
    """Each unit has its own two inspections. A fifth survive the second."""
    rng = np.random.default_rng(seed)
    life = distribution.rvs(size, random_state=rng)
    lower, upper = life * rng.uniform(0.5, 1, size), life * rng.uniform(1, 1.5, size)
    upper[rng.random(size) < 0.2] = np.inf
    return lower, upper


def with_covariates(size):
    """One covariate has a heavy tail, and one level is rare."""
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"x": rng.standard_t(3, size), "rare": np.arange(size) < 12})
    frame = frame.astype(float)
    life = 5 * rng.weibull(1.5, size) * np.exp(0.2 * frame["x"] - frame["rare"]).to_numpy()
    limit = rng.exponential(8, size)
    return np.minimum(life, limit), life <= limit, frame


def maximum(loglik, start):
    found = optimize.minimize(
        lambda p: -loglik(*p), start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-8}
    )
    return found.x, -found.fun


def test_many_intervals_give_scipys_maximum(engine):
    lower, upper = inspected(stats.lognorm(0.8, scale=30), 4000)  # so the Weibull is wrong

    def loglik(shape, scale):
        distribution = stats.weibull_min(shape, scale=scale)
        return np.log(distribution.sf(lower) - distribution.sf(upper)).sum()

    fit = sb.Model("weibull", engine=engine).mle(sb.LifeData.intervals(lower, upper))
    params, highest = maximum(loglik, [1, 30])
    assert "subsample" in fit.summary()
    assert 0 < fit.compression_error < 1e-3
    assert fit.loglik == pytest.approx(highest, abs=1e-4)
    assert (np.abs(fit.params - params) < 0.01 * fit.se).all()


def test_a_large_regression_gives_scipys_maximum(engine):
    time, failed, frame = with_covariates(9000)

    def loglik(shape, scale, *slopes):
        distribution = stats.weibull_min(shape, scale=scale * np.exp(frame.to_numpy() @ slopes))
        return np.where(failed, distribution.logpdf(time), distribution.logsf(time)).sum()

    data = sb.LifeData(time, failed, covariates=frame)
    fit = sb.Model("weibull", aft="x + rare", engine=engine).mle(data)
    params, highest = maximum(loglik, [1.5, 5, 0.2, -1])
    assert "subsample" in fit.summary()
    assert fit.loglik == pytest.approx(highest, abs=1e-4)
    assert (np.abs(fit.params - params) < 0.01 * fit.se).all()


def both_kinds():
    distribution = sb.distribution("emw", {"beta": 1.2, "nu": 0.7, "lambda": 1.2, "theta": 8})
    yield pytest.param(
        "emw", {}, sb.LifeData.intervals(*inspected(distribution, 2500)), id="intervals"
    )
    time, failed, frame = with_covariates(9000)
    data = sb.LifeData(time, failed, covariates=frame)
    yield pytest.param("loglogistic", {"ph": "x + rare"}, data, id="regression")


@pytest.mark.slow
@pytest.mark.parametrize(("family", "formulas", "data"), list(both_kinds()))
def test_errors_and_profiles_are_those_of_all_the_rows(family, formulas, data, tmp_path):
    with quietly():
        quick, exact = (sb.Model(family, compress=c, **formulas).mle(data) for c in (True, False))
    assert quick.compression_error > exact.compression_error == 0
    assert quick.loglik == pytest.approx(exact.loglik, abs=1e-4)
    assert quick.se.to_numpy() == pytest.approx(exact.se.to_numpy(), rel=0.01)

    quick.save(tmp_path / "fit.stanbath")
    wanted = exact.confint(method="profile")[["lower", "upper"]]
    for fit in (quick, sb.load(tmp_path / "fit.stanbath")):
        found = fit.confint(method="profile")[["lower", "upper"]]
        assert ((found - wanted).abs().max(axis=1) < 0.01 * exact.se).all()
    assert sb.rerun(tmp_path / "fit.stanbath").identical


def test_a_posterior_of_many_intervals_is_the_exact_one():
    lower, upper = inspected(stats.weibull_min(1.4), 20_000)
    model = sb.Model("exponential", {"rate": sb.Gamma(2, 1)})
    posterior = model.sample(sb.LifeData.intervals(lower, upper), seed=1)
    rates = np.linspace(0.9, 1.1, 401) * posterior.params["rate"]
    logs = np.array([np.log(np.exp(-r * lower) - np.exp(-r * upper)).sum() for r in rates])
    weights = np.exp(logs - logs.max()) * stats.gamma.pdf(rates, 2)
    mean = np.average(rates, weights=weights)
    sd = np.average((rates - mean) ** 2, weights=weights) ** 0.5
    found = posterior.estimate().iloc[0]
    assert abs(found["estimate"] - mean) < 4 * found["mcse"]
    assert posterior.draws["rate"].std() == pytest.approx(sd, rel=0.06)
    assert 0 < posterior.compression_error < 0.02
    assert posterior.warnings == ()


def test_draws_beyond_the_matched_region_are_flagged():
    data = sb.LifeData.intervals(*inspected(stats.weibull_min(1.4), 20_000))
    modes = find_modes(sb.Model("weibull"), PreparedData(data))
    at_mode = modes.problem.coordinates.to_distributions(modes.modes[0].w[None]).log_params
    assert modes.error_at_draws(at_mode)[1] == []
    error, (warning,) = modes.error_at_draws(at_mode + np.array([1.5, 0]))
    assert error > 0.2
    assert "compress=False" in warning
