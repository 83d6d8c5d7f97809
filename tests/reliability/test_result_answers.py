"""Reliability tables of fits and posteriors: their intervals, "none", and the flags."""

import numpy as np
import pytest
from scipy import special, stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning", "error::RuntimeWarning")
FLEET = sb.LifeData([3, 5, 8, 9, 12, 14, 10, 20], [1] * 6 + [0, 0], [1] * 6 + [4, 2])
EXPOSURE = 51 + 40 + 40


def model(family, **options):
    return sb.Model(family, engine="embedded", **options)


def ends(table):
    return table[["estimate", "lower", "upper"]].to_numpy()


def middle_and_tails(values):
    tail = (1 - 0.95) / 2  # not quite 0.025, which decides between two draws at a tie
    return np.quantile(values, [0.5, tail, 1 - tail], method="inverted_cdf")


@pytest.fixture(scope="module")
def weibull():
    return model("weibull").laplace(FLEET, seed=1, draws=601)


@pytest.fixture(scope="module")
def bathtub():
    return model("emw").laplace(sb.load_dataset("aarset"), seed=1, draws=200)


def test_wald_intervals_of_the_exponential():
    fit = model("exponential").mle(FLEET)
    rates = 6 / EXPOSURE * np.exp(stats.norm.ppf([0.5, 0.025, 0.975]) / np.sqrt(6))
    falling = rates[[0, 2, 1]]
    assert ends(fit.mean_residual_life(7))[0] == pytest.approx(1 / falling, rel=1e-4)
    assert ends(fit.b_life(5))[0] == pytest.approx(-np.log(0.95) / falling, rel=1e-4)
    assert ends(fit.conditional_survival(4, age=9))[0] == pytest.approx(np.exp(-4 * falling), 1e-4)
    assert ends(fit.expected_failures(4))[0] == pytest.approx(-6 * np.expm1(-4 * rates), rel=1e-4)
    assert fit.hazard_shape().shape == "constant"
    assert fit.turning_points().empty


def test_posterior_answers_draw_by_draw(weibull):
    shape, scale = weibull.draws.to_numpy().T
    spent = (10 / scale) ** shape
    left = scale * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, spent)
    expected = middle_and_tails(left * np.exp(spent))
    assert ends(weibull.mean_residual_life(10))[0] == pytest.approx(expected, rel=1e-6)
    survival = stats.weibull_min(shape, scale=scale).sf
    failing = 4 * (1 - survival(15) / survival(10)) + 2 * (1 - survival(25) / survival(20))
    expected = [failing.mean(), *middle_and_tails(failing)[1:]]
    assert ends(weibull.expected_failures(5))[0] == pytest.approx(expected, rel=1e-9)


def test_shape_probabilities_of_a_weibull(weibull):
    rising = np.mean(weibull.draws.iloc[:, 0] > 1)
    found = weibull.hazard_shape()
    assert 0.5 < rising < 1
    assert (found.shape, found.within) == ("increasing", (3, 20))
    assert found.probabilities[["increasing", "decreasing"]].tolist() == pytest.approx(
        [rising, 1 - rising]
    )


def test_none_is_within_a_posterior_interval(weibull):
    rising = np.mean(weibull.draws.iloc[:, 0] > 1)
    age = weibull.replacement_age(planned_cost=1, failure_cost=10).loc["replacement age"]
    assert (age["answer"], age["upper"]) == ("replace", np.inf)
    assert 0.5 < age["probability"] <= rising
    burn_in = weibull.burn_in().iloc[0]
    assert (burn_in["answer"], burn_in["estimate"]) == ("none", 0)
    assert burn_in["probability"] == pytest.approx(1 - rising)


def test_a_fit_near_none_is_bootstrapped():
    fit = model("weibull").mle(FLEET)  # its shape may well be below 1
    table = fit.replacement_age(planned_cost=1, failure_cost=10, replicates=60)
    assert "bootstrap" in table.attrs["method"]
    with pytest.raises(sb.FitError, match="bootstrap"):
        fit.burn_in(method="wald")


@pytest.mark.slow
def test_wald_and_profile_agree_on_a_clear_optimum():
    times = stats.weibull_min(3, scale=100).ppf((np.arange(400) + 0.5) / 400)
    fit = model("weibull").mle(times)
    wald = fit.replacement_age(planned_cost=1, failure_cost=5)
    profile = fit.replacement_age(planned_cost=1, failure_cost=5, method="profile")
    assert wald.attrs["method"].startswith("Wald")
    assert ends(wald) == pytest.approx(ends(profile), rel=5e-3)


def test_bottom_of_the_bathtub_in_the_draws_that_have_one(bathtub):
    nu, theta = bathtub.draws["nu"], bathtub.draws["theta"]
    # With u = lambda t^theta, the slope of log h in log t vanishes at the root of a quadratic.
    b = 2 * nu - 1 + theta
    theta_u = (np.sqrt(b**2 + 4 * nu * (1 - nu)) - b) / 2
    bottoms = np.exp((np.log((theta_u / theta)[nu < 1]) - bathtub.log_draws["lambda"]) / theta)
    bottoms = bottoms.dropna()
    found = bathtub.turning_points()
    assert list(found.index) == ["minimum"]
    assert found["probability"].iloc[0] == pytest.approx(len(bottoms) / 200)
    assert ends(found)[0] == pytest.approx(middle_and_tails(bottoms), rel=1e-6)
    assert bathtub.hazard_shape().probabilities["bathtub"] == pytest.approx(len(bottoms) / 200)


def test_useful_period_of_the_aarset_fit(bathtub):
    table = model("emw").mle(bathtub.data).useful_period(method="wald")
    assert table["estimate"].tolist() == pytest.approx([0.011186, 85.340, 0.028833, 84.759], 1e-3)
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))
    assert "time unit" in table.attrs["note"]
    assert "time unit" in repr(table)
    credible = bathtub.useful_period()
    assert np.all((credible["lower"] < table["estimate"]) & (table["estimate"] < credible["upper"]))


def test_many_survivors_are_pooled_without_harm():
    ages = np.random.default_rng(1).uniform(1, 100, 20_000)
    data = sb.LifeData(ages, np.arange(len(ages)) < 100)
    names = sb.FAMILIES["weibull"].names
    fit = model("weibull", fixed=dict(zip(names, (3, 150), strict=True))).mle(data)
    survival = stats.weibull_min(3, scale=150).sf
    expected = np.sum(1 - survival(ages[100:] + 10) / survival(ages[100:]))
    assert fit.expected_failures(10)["estimate"].iloc[0] == pytest.approx(expected, rel=1e-5)


def test_expected_failures_need_survivors():
    with pytest.raises(sb.DataError, match="no survivors"):
        model("weibull").mle([1, 2, 4]).expected_failures(1)


def test_flags_follow_the_reach_of_the_data():
    fit = model("exponential").mle(FLEET)  # its reach is from 0.3 to 28.5, and its mean 21.8
    assert fit.survival([0, 0.2, 0.4, 28, 29])["extrapolates"].tolist() == [0, 1, 0, 0, 1]
    assert fit.hazard([0, 10])["extrapolates"].tolist() == [1, 0]
    assert fit.b_life([1, 10, 90])["extrapolates"].tolist() == [1, 0, 1]
    assert fit.expected_failures([8, 9])["extrapolates"].tolist() == [0, 1]
    assert fit.mean_life()["extrapolates"].item()
    assert not model("weibull").mle([3, 5, 8, 9, 12, 14]).mean_life()["extrapolates"].item()


def test_life_before_the_first_entry_is_an_extrapolation():
    fit = model("weibull").mle(sb.LifeData([62, 70, 75, 81, 84, 90], entry=[60] * 6))
    assert fit.survival(70)["extrapolates"].item()
    assert fit.mean_residual_life([0, 65])["extrapolates"].tolist() == [1, 0]
    assert not fit.conditional_survival(5, age=65)["extrapolates"].item()
    assert fit.hazard([50, 70])["extrapolates"].tolist() == [1, 0]


def test_a_mean_that_may_not_exist_has_no_upper_bound():
    """A log-logistic has a mean only if its shape is above 1."""
    times = stats.fisk(1.15).ppf((np.arange(40) + 0.5) / 40)
    fit = sb.Model("loglogistic").mle(times)
    assert fit.confint().loc["shape", "lower"] < 1 < fit.params["shape"]
    assert fit.mean_life()["upper"].item() == np.inf


def test_a_function_may_index_its_values():
    fit = sb.Model("weibull").mle([2, 5, 9, 14, 30])
    bounds = fit.confint(method="wald", of=lambda d: d.sf([5, 10])[1]).iloc[0].tolist()
    assert bounds == pytest.approx(
        fit.confint(method="wald", of=lambda d: d.sf(10)).iloc[0].tolist()
    )
