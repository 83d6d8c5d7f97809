"""The mean life up to a horizon."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning", "error::RuntimeWarning")
FLEET = sb.LifeData([3, 5, 8, 9, 12, 14, 10, 20], [1] * 6 + [0, 0], [1] * 6 + [4, 2])
EXPOSURE = 131


def of_weibull(horizon, shape, scale):
    spent = (horizon / scale) ** shape
    return scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, spent)


def of_exponential(horizon, rate):
    return -np.expm1(-rate * horizon) / rate


def ends(table):
    return table[["estimate", "lower", "upper"]].to_numpy()


@pytest.fixture(scope="module")
def fit():
    return sb.Model("exponential").mle(FLEET)


@pytest.mark.parametrize("scale", [1e-100, 7, 1e100])
@pytest.mark.parametrize("shape", [0.1, 1, 3.5, 30])
def test_a_known_weibull(shape, scale):
    known = sb.Reliability(sb.distribution("weibull", {"shape": shape, "scale": scale}))
    horizons = scale * np.array([0, 1e-8, 0.5, 1, 1.1, 1e6])
    expected = of_weibull(horizons, shape, scale)
    assert known.restricted_mean(horizons) == pytest.approx(expected, rel=1e-9, abs=0)
    mean = scale * special.gamma(1 + 1 / shape)
    assert known.restricted_mean(1e300) == pytest.approx(mean, rel=1e-9, abs=0)


def test_a_distribution_without_a_mean():
    known = sb.Reliability(sb.distribution("loglogistic", {"shape": 1, "scale": 2}))
    assert known.restricted_mean(1e9) == pytest.approx(2 * np.log1p(5e8), rel=1e-9)


@pytest.mark.parametrize("threshold", [0, 50])
@pytest.mark.parametrize("share", [1e-7, 0.005, 0.7, 1])
def test_survival_that_starts_late_or_levels_off(share, threshold):
    key, values = "weibull", {"shape": 0.6, "scale": 10}
    if threshold:
        key, values = f"threshold({key})", values | {"threshold": threshold}
    if share < 1:
        key, values = f"cure({key})", values | {"susceptible": share}
    known = sb.Reliability(sb.distribution(key, values))
    for horizon in (20, 50, 50.01, 65, 1e6):
        after = max(horizon - threshold, 0)
        expected = horizon - share * (after - of_weibull(after, 0.6, 10))
        assert known.restricted_mean(horizon) == pytest.approx(expected, rel=1e-9)


def test_wald_bounds_are_on_the_log_log_scale_of_the_mean_survival(fit):
    def transformed(log_rate):
        return np.log(-np.log(of_exponential(10, np.exp(log_rate)) / 10))

    centre = np.log(6 / EXPOSURE)
    error = (transformed(centre + 1e-5) - transformed(centre - 1e-5)) / 2e-5 / np.sqrt(6)
    z = stats.norm.ppf([0.5, 0.975, 0.025])
    expected = 10 * np.exp(-np.exp(transformed(centre) + z * error))
    assert ends(fit.restricted_mean(10))[0] == pytest.approx(expected, rel=1e-5)
    lower, upper = ends(fit.restricted_mean(10, method="wald-natural"))[0, 1:]
    assert (lower + upper) / 2 == pytest.approx(expected[0], rel=1e-5)


def test_bounds_reach_a_horizon_that_hardly_any_unit_fails_before():
    lives = np.random.default_rng(1).weibull(12, 60) * 100
    horizons = np.arange(1.0, 13)
    table = sb.Model("weibull").mle(lives).restricted_mean(horizons)
    assert table["lower"].to_numpy() == pytest.approx(horizons, rel=1e-6)


def test_profile_and_bootstrap_bounds_follow_those_of_the_rate(fit):
    def excess(ratio):
        return 12 * (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(0.95, 1)

    ratios = np.array([1, optimize.brentq(excess, 1, 9), optimize.brentq(excess, 0.01, 1)])
    horizons = np.array([1e-4, 10, 1e4])
    expected = of_exponential(horizons[:, None], ratios * 6 / EXPOSURE)
    assert ends(fit.restricted_mean(horizons, method="profile")) == pytest.approx(expected, 1e-4)
    options = {"method": "bootstrap", "replicates": 25}
    rates = fit.confint(**options).to_numpy()[0, ::-1]
    assert ends(fit.restricted_mean(10, **options))[0, 1:] == pytest.approx(
        of_exponential(10, rates)
    )


def test_a_posterior_draw_by_draw():
    post = sb.Model("weibull").laplace(FLEET, seed=1, draws=301)
    values = np.sort(of_weibull(15, *post.draws.to_numpy().T))
    assert ends(post.restricted_mean(15, 0.9))[0] == pytest.approx(values[[150, 15, 285]], 1e-6)
    lower, upper = ends(post.restricted_mean(15, 0.9, method="hpd"))[0, 1:]
    assert upper - lower <= values[286] - values[15]


def test_the_table(fit):
    table = fit.restricted_mean([0, 10, 100], 0.9, side="lower")
    assert (table.index.name, table.index.tolist()) == ("horizon", [0, 10, 100])
    assert table["upper"].tolist() == [0, 10, 100]
    assert ends(table)[0].tolist() == [0, 0, 0]
    assert table["extrapolates"].tolist() == [False, False, True]
    assert table.attrs == {"method": "Wald on the log-log scale", "level": 0.9, "side": "lower"}


@pytest.mark.parametrize("horizon", [-1, np.inf, np.nan, [], [[1, 2]]])
def test_a_bad_horizon_is_refused(fit, horizon):
    with pytest.raises(ValueError, match="horizons must be"):
        fit.restricted_mean(horizon)


@pytest.mark.parametrize("horizon", [1e-4, 0.4, 30, 1e4])
def test_a_mixtures_is_that_of_its_parts(horizon):
    weights, shapes, scales = (0.1, 0.9), (9, 0.7), (0.5, 400)
    fixed = {"weight[1]": weights[0]}
    for i, (shape, scale) in enumerate(zip(shapes, scales, strict=True), 1):
        fixed |= {f"shape[{i}]": shape, f"scale[{i}]": scale}
    known = sb.Model("mixture(weibull, weibull)", fixed=fixed).mle(FLEET)
    expected = np.dot(weights, of_weibull(horizon, np.array(shapes), np.array(scales)))
    assert known.restricted_mean(horizon)["estimate"].item() == pytest.approx(expected, rel=1e-9)
