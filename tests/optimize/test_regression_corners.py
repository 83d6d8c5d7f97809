"""Regressions with fixed values, stated priors and odd headings."""

import numpy as np
import pytest
from scipy import optimize, stats

import stanbath as sb
from stanbath.cli import main

MOTORS = sb.load_dataset("motors")


def test_a_fixed_scale_gives_a_level_without_failures_a_maximum():
    times, x = np.array([10, 10, 10, 10, 2, 3, 5, 7, 8, 4]), np.array([0] * 4 + [1] * 6)
    data = sb.LifeData(times, x, covariates={"x": x})
    fit = sb.Model("weibull", aft="x", fixed={"scale": 50}).mle(data)

    def loss(point):
        distribution = stats.weibull_min(point[0], scale=50 * np.exp(point[1] * x))
        return -np.where(x, distribution.logpdf(times), distribution.logsf(times)).sum()

    assert fit.loglik == pytest.approx(-optimize.minimize(loss, [2, -2]).fun, abs=1e-6)


def test_a_fitted_models_family_lists_the_coefficients_as_released():
    fit = sb.Model("weibull", aft="celsius").mle(MOTORS)
    family = fit.model.family
    assert (family.key, family.names) == ("weibull", ("shape", "scale", "celsius"))
    assert sb.Model(family, aft="celsius").family is fit.family is sb.FAMILIES["weibull"]


def test_terms_are_tested_whatever_their_priors():
    model = sb.Model("weibull", {"celsius": sb.Normal(0, 1)}, aft="celsius")
    without = sb.Model("weibull").mle(MOTORS).loglik
    assert model.mle(MOTORS).test_terms()["loglik"].item() == pytest.approx(without)


def test_a_sharp_prior_on_a_moving_threshold_is_seen_to_decide():
    rng = np.random.default_rng(1)
    x = rng.normal(size=30)
    data = sb.LifeData((5 + 10 * rng.weibull(3, 30)) * np.exp(0.3 * x), covariates={"x": x})
    model = sb.Model("threshold(weibull)", {"threshold": sb.Gamma(400, 100)}, aft="x")
    table = model.sample(data, seed=1, draws=300, warmup=300, adapt_delta=0.9).prior_sensitivity()
    assert table.loc["threshold", "prior_share"] > 0.9
    assert table.loc["x", "prior_share"] < 0.1


def test_fahrenheit_in_one_word():
    data = sb.LifeData([9, 7, 3, 2], covariates={"TempF": [185, 185, 257, 257]})
    with pytest.raises(ValueError, match="Fahrenheit"):
        sb.Model("weibull", aft="arrhenius(TempF)").mle(data)


def test_the_schedule_is_not_overwritten(tmp_path):
    (steps := tmp_path / "steps.csv").write_text(text := "start,volts\n0,2\n20,3\n")
    words = ["--family", "weibull", "--aft", "log(volts)", "--steps", steps, "--save", steps]
    assert main(["fit", "aarset", *map(str, words)]) == 2
    assert steps.read_text() == text
