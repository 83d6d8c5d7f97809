"""Densities, tails, quantiles and random numbers of frozen distributions, and their edges."""

import math

import numpy as np
import pytest
from family_points import all_points, distribution, distributions_of, frozen, seeded_points
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

IN_SCIPY = [
    (("exponential", 4), stats.expon(scale=0.25)),
    (("rayleigh", 0.125), stats.rayleigh(scale=2)),
    (("weibull", 1.7, 3), stats.weibull_min(1.7, scale=3)),
    (("gamma", 2.5, 2), stats.gamma(2.5, scale=0.5)),
    (("lognormal", 0.6, 2), stats.lognorm(0.6, scale=2)),
    (("loglogistic", 5, 2), stats.fisk(5, scale=2)),
    (("gompertz", 0.3, 0.5), stats.gompertz(0.3, scale=2)),
    (("exponentiated_weibull", 1, 1.5, 2), stats.exponweib(2, 1.5)),
    (("ubd", 1, 2, 1), stats.weibull_min(2)),
    (("egie", 1, 2, 1.5), stats.invweibull(1, scale=3)),
]


@pytest.mark.parametrize(("ours", "theirs"), IN_SCIPY, ids=[row[0][0] for row in IN_SCIPY])
def test_agrees_with_scipy(ours, theirs):
    ours = distribution(*ours)
    times = np.array([[-1, 0.1, 0.7], [2, 5, nan]])
    for name in ("pdf", "cdf", "sf", "logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(ours, name)(times), getattr(theirs, name)(times), rtol=1e-8)
    assert_allclose(ours.hazard(times), theirs.pdf(times) / theirs.sf(times), rtol=1e-10)
    assert_allclose(ours.cumulative_hazard(times), -theirs.logsf(times), rtol=1e-8)
    chances = [-0.1, 0, 1e-4, 0.3, 0.999, 1, 1.1, nan, inf]
    assert_allclose(ours.ppf(chances), theirs.ppf(chances), rtol=1e-10)
    assert_allclose(ours.isf(chances), theirs.isf(chances), rtol=1e-10)
    assert_allclose(ours.interval([0.5, 0.9]), theirs.interval([0.5, 0.9]), rtol=1e-10)
    assert ours.median() == pytest.approx(theirs.median(), rel=1e-12)
    assert ours.support() == theirs.support()
    e1, e2, e3, e4, e5, e6, e7 = theirs.ppf(np.arange(1, 8) / 8)
    assert ours.bowley_skewness() == pytest.approx((e6 - 2 * e4 + e2) / (e6 - e2), rel=1e-9)
    assert ours.moors_kurtosis() == pytest.approx((e7 - e5 + e3 - e1) / (e6 - e2), rel=1e-9)
    assert stats.kstest(ours.rvs(2000, seed=1), theirs.cdf).pvalue > 0.01


@pytest.mark.parametrize("key", sb.FAMILIES)
def test_outside_the_support_and_at_the_ends_of_the_doubles(key):
    outside = [-inf, -1, inf, nan]
    ladder = np.array([0, 5e-324, *10.0 ** np.arange(-300, 301, 25), 1.7e308, inf])
    for log_params in all_points(key, seeded=2):
        one = frozen(key, log_params)
        assert_array_equal(one.pdf(outside), [0, 0, 0, nan])
        assert_array_equal(one.cdf(outside), [0, 0, 1, nan])
        assert_array_equal(one.sf(outside), [1, 1, 0, nan])
        assert_array_equal(one.cumulative_hazard(outside), [0, 0, inf, nan])
        assert_array_equal(one.hazard([-1, nan]), [0, nan])
        assert np.all(np.diff(one.cdf(ladder)) >= 0), one
        assert np.all(one.pdf(ladder) >= 0), one
        assert np.all(one.hazard(ladder) >= 0), one


@pytest.mark.parametrize(
    ("member", "at_zero", "at_infinity"),
    [
        (("weibull", 0.999, 2), inf, 0),
        (("weibull", 1, 2e-200), 5e199, 5e199),
        (("weibull", 1.001, 2), 0, inf),
        (("gamma", 0.5, 3), inf, 3),
        (("gamma", 1e4, 3), 0, 3),
        (("lognormal", 5, 1), 0, 0),
        (("gompertz", 2, 3), 6, inf),
        (("sarhan_zaindin_mw", 2, 3, 1.001), 2, inf),
        (("sarhan_zaindin_mw", 2, 3, 0.999), inf, 2),
        (("exponentiated_weibull", 16, 4, 0.25), 2, inf),
        (("ubd", 0.5, 2, 9), 0, 3),
        (("egie", 2, 0.5, 1), 0, 0),
        (("emwe", 2, 0.5, 1, 3), 0, inf),
        (("mubd", 2, 0.25, 1), 0, 0),
        (("modi_exponential", 0.5, 1, 2), 6, 2),
    ],
    ids=str,
)
def test_hazard_at_the_ends_is_its_limit(member, at_zero, at_infinity):
    assert_allclose(distribution(*member).hazard([0, inf]), [at_zero, at_infinity], rtol=1e-9)
    assert_allclose(distribution(*member).pdf(0), at_zero, rtol=1e-9)


def test_shapes_of_arguments_are_kept():
    one = distribution("emw", 0.5, 0.5, 1.5, 2)
    for function in (one.pdf, one.logcdf, one.sf, one.hazard, one.ppf, one.isf, one.mgf):
        assert isinstance(function(0.5), float)
        assert isinstance(function(0), float)
        assert function([]).shape == (0,)
        assert function(np.full((2, 1, 3), 0.5)).shape == (2, 1, 3)
    assert isinstance(one.rvs(seed=1), float)
    assert one.rvs((2, 3), seed=1).shape == (2, 3)


def test_many_distributions_broadcast_against_their_argument():
    shapes, scales = np.array([[0.5], [1], [3]]), np.array([[1], [2], [3]])
    many = sb.Distribution(distributions_of("weibull", np.log(np.stack([shapes, scales], axis=-1))))
    theirs = stats.weibull_min(shapes, scale=scales)
    times = [-1, 0.5, 2, inf]
    assert_allclose(many.cdf(times), theirs.cdf(times), rtol=1e-12)
    assert_allclose(many.pdf([0, 1]), np.hstack([[[inf], [0.5], [0]], theirs.pdf(1)]), rtol=1e-12)
    assert_allclose(many.ppf([0, 0.2, 1]), theirs.ppf([0, 0.2, 1]), rtol=1e-12)
    assert_allclose(many.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-9)
    assert_allclose(many.mode(), [[0], [0], [3 * (2 / 3) ** (1 / 3)]], rtol=1e-7)
    assert_allclose(many.mgf([0, 0.25])[:2], [[1, inf], [1, 2]], rtol=1e-10)
    assert many.rvs(seed=1).shape == (3, 1)


def test_random_numbers_follow_the_seed():
    one = frozen("twd", seeded_points("twd", 1)[0])
    assert_array_equal(one.rvs(5, seed=3), one.rvs(5, random_state=np.random.default_rng(3)))
    assert not np.any(one.rvs(5, seed=3) == one.rvs(5, seed=4))


@pytest.mark.parametrize(
    ("member", "mode"),
    [
        (("weibull", 0.7, 2), 0),
        (("exponential", 3), 0),
        (("weibull", 2.5, 1e-200), 1e-200 * 0.6**0.4),
        (("weibull", 1e6, 100), 100 * (1 - 1e-6) ** 1e-6),
        (("gamma", 3, 1e-9), 2e9),
        (("gamma", 1.01, 1), 0.01),
        (("lognormal", 0.5, 2), 2 * math.exp(-0.25)),
        (("lognormal", 10, 1), math.exp(-100)),
        (("gompertz", 0.01, 2), math.log(100) / 2),
        (("gompertz", 2, 2), 0),
        (("generalized_exponential", 1e30, 2), math.log(1e30) / 2),
    ],
    ids=str,
)
def test_mode(member, mode):
    assert distribution(*member).mode() == pytest.approx(mode, rel=1e-5, abs=0)


def test_mode_is_the_higher_of_two_peaks():
    # A broad peak at 0.7, and a sharp one at 2 that holds under 2% of the mass.
    times = np.linspace(1.99, 2.01, 200001)
    wall = (times / 2) ** 900
    density = (2 * times + 900 * wall / times) * np.exp(-(times**2) - wall)
    mode = distribution("additive_weibull", 2.0**-900, 900, 1, 2).mode()
    assert mode == pytest.approx(times[density.argmax()], abs=2e-7)


def test_parameter_beyond_a_double():
    rest = {"beta": 2.0, "nu": 1e-9, "theta": 100}
    one = sb.distribution("emw", rest, log_params={"lambda": -100 * math.log(1e9)})
    assert one.logsf(1e9) == pytest.approx(-2 * 1e9**1e-9 * math.e, rel=1e-11)
    assert "lambda=1e-900" in repr(one)


@pytest.mark.parametrize(
    ("key", "params", "logs", "message"),
    [
        ("weibull", {"shape": 1}, None, "also needs a value for scale"),
        ("weibull", {"shape": 0, "scale": 1}, None, "shape of weibull must be finite and positive"),
        ("weibull", {"shape": nan, "scale": 1}, None, "must be finite"),
        ("weibull", {"shape": "2", "scale": 1}, None, "must be finite"),
        ("weibull", {"shap": 1, "scale": 1}, None, "Did you mean 'shape'"),
        ("weibull", {"shape": 1}, {"scale": inf}, "must be finite"),
        ("weibull", {"shape": 1, "scale": 1}, {"scale": 0}, "both params and log_params"),
        ("lfr", {"alpha": 0, "beta": 0}, None, "cannot both be 0"),
        ("lfr", {"alpha": 0}, {"beta": -inf}, "cannot both be 0"),
    ],
)
def test_impossible_parameters_are_refused(key, params, logs, message):
    with pytest.raises(ValueError, match=message):
        sb.distribution(key, params, log_params=logs)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("moment", [-1]),
        ("moment", [nan]),
        ("moment", [inf]),
        ("central_moment", [1.5]),
        ("central_moment", [inf]),
        ("stats", ["mx"]),
        ("interval", [95]),
        ("order_pdf", [1, 0, 3]),
        ("order_pdf", [1, 1, inf]),
        ("order_moment", [1, 4, 3]),
        ("order_moment", [0, 1, 3]),
    ],
)
def test_impossible_arguments_are_refused(method, arguments):
    with pytest.raises(ValueError, match=", not "):
        getattr(distribution("exponential", 1), method)(*arguments)


def test_the_weibulls_hazard_keeps_its_digits_at_a_tiny_shape():
    # H is then 1/e at every age, and h = shape H / t. A rounding error there would trap a chain.
    nearly_flat = sb.distribution("weibull", log_params={"shape": -40, "scale": np.exp(40)})
    assert np.log(nearly_flat.hazard(1000)) == pytest.approx(-41 - np.log(1000))
