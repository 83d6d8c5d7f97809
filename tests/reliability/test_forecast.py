"""Prediction intervals for the number of survivors that will fail."""

from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.reliability.counts import FailureCount

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning", "error::RuntimeWarning")
FLEET = sb.LifeData([3, 5, 8, 9, 12, 14, 10, 20], [1] * 6 + [0, 0], [1] * 6 + [40, 25])
BEARING_CAGE = Path(__file__).parents[3] / "shared/reference/regression/bearing_cage.csv"
# Failures in the next 300 hours, computed without Stan; the posterior by grid quadrature.
PLUG_IN_CDF = [0.006292767, 0.038250782, 0.119336436, 0.256384483, 0.429972057, 0.605727955]
PLUG_IN_CDF += [0.753903065, 0.860894486, 0.928438312, 0.966310867, 0.985407669, 0.994154654]
PREDICTIVE_CDF = [0.028440171, 0.103948492, 0.220861124, 0.359150908, 0.497813772, 0.622155185]
PREDICTIVE_CDF += [0.725089745, 0.805395782, 0.865283864, 0.908412984, 0.938635699, 0.959362936]


def convolved_cdf(chances, counts):
    distributions = [
        reduce(np.convolve, map(stats.binom.pmf, [np.arange(n + 1) for n in counts], counts, row))
        for row in chances
    ]
    return np.cumsum(np.mean(distributions, axis=0))


def bounds(table):
    return table[["lower", "upper"]].to_numpy().tolist()


def bound_at(result, period, probability, **options):
    if probability > 0.5:
        return result.forecast(period, probability, side="upper", **options)["upper"].item()
    return result.forecast(period, 1 - probability, side="lower", **options)["lower"].item()


@pytest.fixture(scope="module")
def posterior():
    return sb.Model("weibull").laplace(FLEET, seed=1, draws=200)


@pytest.fixture(scope="module")
def bearing_cage():
    if not BEARING_CAGE.exists():
        pytest.skip("the bearing cage's data are not distributed with the package")
    return sb.read_data(BEARING_CAGE)


@pytest.mark.parametrize("seed", range(12))
def test_the_distribution_of_a_count_is_the_convolution_of_its_binomials(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, [2, 10, 300][seed % 3], size=1 + seed // 2)
    chances = rng.beta(0.3, 0.3, size=(4, len(counts)))
    chances[0] = rng.choice([0, 1e-30, 0.5, 1], size=len(counts))
    count, expected = FailureCount(chances, counts * 1.0), convolved_cdf(chances, counts)
    assert [count.cdf(k) for k in range(len(expected))] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("chance", [1e-9, 1e-4, 0.5, 1 - 1e-7])
@pytest.mark.parametrize("units", [10**6, 10**10])
def test_a_vast_fleet_has_exact_quantiles(units, chance):
    count = FailureCount(np.array([[chance]]), np.array([float(units)]))
    for probability in (0.001, 0.3, 0.95):
        assert count.quantile(probability) == stats.binom.ppf(probability, units, chance)


def test_a_cdf_that_equals_the_probability_has_reached_it():
    count = FailureCount(np.array([[0.5]]), np.array([2.0]))
    assert [count.quantile(p) for p in (0.25, 0.2501, 0.75, 0.7501)] == [0, 1, 1, 2]


def test_a_posterior_mixes_the_distribution_over_its_draws(posterior):
    shape, scale = posterior.draws.to_numpy().T[:, :, None]
    survival, ages = stats.weibull_min(shape, scale=scale).sf, np.array([10, 20])
    table = posterior.forecast([5, 30], 0.8)
    for period, row in table.iterrows():
        chances = 1 - survival(ages + period) / survival(ages)
        cdf = convolved_cdf(chances, [40, 25])
        assert row["estimate"] == pytest.approx(np.mean(chances @ [40, 25]))
        assert [row["lower"], row["upper"]] == np.searchsorted(cdf, [0.1, 0.9]).tolist()
    assert table["survivors"].tolist() == [65, 65]
    assert table["extrapolates"].tolist() == [False, True]
    assert table.attrs == {"method": "posterior predictive", "level": 0.8, "side": "two-sided"}


def test_sides_and_extreme_periods(posterior):
    [[lower, upper]] = bounds(posterior.forecast(30, 0.8))
    assert bounds(posterior.forecast(30, 0.9, side="lower")) == [[lower, 65]]
    assert bounds(posterior.forecast(30, 0.9, side="upper")) == [[0, upper]]
    assert bounds(posterior.forecast([0, 1e-12, 1e300])) == [[0, 0], [0, 0], [65, 65]]


def test_a_fit_allows_for_the_error_of_its_estimates():
    # Some 20 failures are seen and 200 predicted, so the rate's error is most of the spread.
    times = np.random.default_rng(1).exponential(100, 2000)
    data = sb.LifeData(np.minimum(times, 1), times <= 1)
    fit, left = sb.Model("exponential").mle(data), data.n - data.n_failures
    rate = data.n_failures / (data.lower @ data.count)
    plug_in = stats.binom.ppf([0.05, 0.95], left, -np.expm1(-10 * rate))
    assert bounds(fit.forecast(10, method="plug-in")) == [plug_in.tolist()]
    # A refit sees a binomial number of failures, each of which ran half the time on average.
    seen = np.arange(1, 80)
    chances = -np.expm1(-10 * seen / (data.n - seen / 2))
    weights = stats.binom.pmf(seen, data.n, -np.expm1(-rate))
    cdf = stats.binom.cdf(np.arange(left)[:, None], left, chances) @ weights
    table = fit.forecast(10, replicates=100)
    assert bounds(table)[0] == pytest.approx(np.searchsorted(cdf, [0.05, 0.95]), rel=0.15)
    assert np.ptp(bounds(table)) > 2 * np.ptp(plug_in)
    assert table.attrs["method"] == "direct bootstrap, 100 replicates"
    assert fit.forecast(10, replicates=100).equals(table)


def test_pooling_many_ages_hardly_moves_the_bounds():
    ages = np.random.default_rng(2).uniform(1, 100, 3000)
    data = sb.LifeData([*ages, 50], [0] * 3000 + [1])
    table = sb.Model("weibull", fixed={"shape": 3, "scale": 90}).mle(data).forecast(10)
    survival = stats.weibull_min(3, scale=90).sf
    chances = 1 - survival(ages + 10) / survival(ages)
    cdf = np.cumsum(reduce(np.convolve, np.column_stack([1 - chances, chances])))
    assert table["estimate"].item() == pytest.approx(chances.sum(), rel=1e-5)
    assert bounds(table) == [np.searchsorted(cdf, [0.05, 0.95]).tolist()]
    assert table.attrs["method"] == "plug-in"


def test_refusals(posterior):
    fit = sb.Model("exponential").mle(FLEET)
    for result, options, message in [
        (fit, {"period": -1}, "periods must be"),
        (fit, {"level": 90}, "level must lie"),
        (fit, {"side": "both"}, "side must be"),
        (fit, {"method": "plugin"}, "Did you mean 'plug-in'"),
        (fit, {"replicates": 3}, "replicates must be"),
        (posterior, {"method": "plug-in"}, "The choices are: predictive"),
        (sb.Model("exponential").mle([1, 2, 4]), {}, "no survivors"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.forecast(**{"period": 1} | options)


def test_the_plug_in_forecast_of_the_bearing_cage(bearing_cage):
    fit = sb.Model("weibull").mle(bearing_cage)
    table = fit.forecast(300, method="plug-in")
    assert fit.loglik == pytest.approx(-76.436896356, abs=1e-6)
    assert table["estimate"].item() == pytest.approx(5.0582088457, rel=1e-5)
    assert bounds(table) == [[2, 9]]
    for count, probability in enumerate(PLUG_IN_CDF):
        found = [bound_at(fit, 300, probability + d, method="plug-in") for d in (-1e-5, 1e-5)]
        assert found == [count, count + 1]


@pytest.mark.slow
def test_the_posterior_of_the_bearing_cage(bearing_cage):
    priors = {"scale": sb.LogNormal(9, 2), "shape": sb.LogNormal(0.7, 0.5)}
    post = sb.Model("weibull", priors).sample(bearing_cage, seed=1, draws=2500)
    assert post.diagnostics.ok
    log_b10 = np.log(post.draws_of(lambda d: d.ppf(0.1)).iloc[:, 0])
    for draws, mean, sd, quantiles in [
        (post.log_draws["scale"], 9.65752, 0.73994, [8.52002, 9.55293, 11.38638]),
        (post.log_draws["shape"], 0.64991, 0.25210, [0.14981, 0.65283, 1.13401]),
        (log_b10, 8.44450, 0.45354, [7.75979, 8.37670, 9.51418]),
    ]:
        assert [draws.mean(), draws.std()] == pytest.approx([mean, sd], abs=0.05 * sd)
        assert np.quantile(draws, [0.025, 0.5, 0.975]) == pytest.approx(quantiles, abs=0.2 * sd)
    assert post.log_marginal_likelihood().log_value == pytest.approx(-79.402203, abs=0.02)
    table = post.forecast(300)
    assert table["estimate"].item() == pytest.approx(5.0409743, abs=0.1)
    assert bounds(table) == [[1, 11]]
    for count in (0, 2, 5, 9):
        found = [bound_at(post, 300, PREDICTIVE_CDF[count] + d) for d in (-0.015, 0.015)]
        assert found == [count, count + 1]
