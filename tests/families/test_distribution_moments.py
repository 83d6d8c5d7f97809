"""Moments, generating functions and order statistics, against closed forms and quadrature."""

import math

import mpmath as mp
import numpy as np
import pytest
from family_formulas import SURVIVAL
from family_points import distribution, frozen, log_times_at, published, seeded_points
from numpy import inf, nan
from numpy.testing import assert_allclose
from scipy import special, stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def close_to(value, rel=1e-9):
    return pytest.approx(float(value), rel=rel, abs=0)


def summary_from(raw_moment):
    """The mean, sd, skewness and excess kurtosis, at a precision that survives the cancellation."""
    with mp.workdps(80):
        m1, m2, m3, m4 = (raw_moment(mp.mpf(k)) for k in (1, 2, 3, 4))
        sd = mp.sqrt(m2 - m1**2)
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return [float(value) for value in (m1, sd, third / sd**3, fourth / sd**4 - 3)]


RAW_MOMENT = {
    "weibull": lambda k, shape, scale: scale**k * mp.gamma(1 + k / shape),
    "gamma": lambda k, shape, rate: mp.rf(shape, k) / rate**k,
    "lognormal": lambda k, sigma, scale: scale**k * mp.exp((k * sigma) ** 2 / 2),
    "loglogistic": lambda k, shape, scale: scale**k / mp.sincpi(k / shape),
}


@pytest.mark.parametrize(
    "member",
    [
        ("weibull", 1.7, 3),
        ("weibull", 0.03, 1),
        ("weibull", 1e4, 1),
        ("weibull", 790, 1e9),
        ("weibull", 2, 1e-250),
        ("weibull", 2, 1e250),
        ("gamma", 0.01, 1),
        ("gamma", 300, 1e-9),
        ("lognormal", 0.01, 5),
        ("lognormal", 12, 1),
        ("loglogistic", 4.01, 1e-9),
        ("loglogistic", 800, 1),
    ],
    ids=str,
)
def test_moments_of_narrow_and_wide_distributions_in_any_unit(member):
    one, (key, *values) = distribution(*member), member
    expected = summary_from(lambda k: RAW_MOMENT[key](k, *values))
    assert_allclose([one.mean(), one.std(), *one.stats("sk")], expected, rtol=1e-8)
    for order in (0, 1e-3, 0.5, 1.2):
        assert one.moment(order) == close_to(RAW_MOMENT[key](mp.mpf(order), *values))


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_every_family_against_quadrature(key):
    log_params = seeded_points(key, 1)[0]
    one, params = frozen(key, log_params), published(key, log_params)
    edges = log_times_at(one._distributions, np.log([1e-30, 1e-3, 0.7, 6, 30, 120]))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = np.diff(edges)[:, None] / 2
    times = np.exp(edges[:-1, None] + half * (1 + nodes))
    with mp.workdps(60):
        survival = np.vectorize(lambda t: float(SURVIVAL[key](mp.mpf(t), *params)))(times)

    def expectation(slope, chance_beyond, at_first_edge):
        return at_first_edge + np.sum(slope * times * chance_beyond * half * weights)

    first = math.exp(edges[0])
    root = expectation(0.25 * times**-0.75, survival, first**0.25)
    assert one.moment(0.25) == close_to(root, 1e-8)
    assert one.mgf(-1) == close_to(expectation(-np.exp(-times), survival, math.exp(-first)), 1e-8)
    assert one.order_moment(1, 1, 5) == close_to(expectation(1, survival**5, first), 1e-8)


def test_mean_sees_a_wall_of_hazard():
    # H = t + (t / 3)^5000, with the wall between two of the quantiles that the panels start from.
    one = sb.distribution(
        "sarhan_zaindin_mw", {"alpha": 1, "gamma": 5000}, log_params={"beta": -5000 * math.log(3)}
    )
    mean = mp.quad(lambda t: mp.exp(-t - (t / 3) ** 5000), [0, 2.97, 2.99, 2.997, 3, 3.001, 3.004])
    assert one.mean() == close_to(mean)


def test_central_moments():
    one = distribution("exponential", 0.5)
    # E (T - 1)^k of a unit exponential counts the derangements of k things.
    expected = [count * 2**k for k, count in enumerate([1, 0, 1, 2, 9, 44, 265])]
    assert_allclose([one.central_moment(k) for k in range(7)], expected, rtol=1e-10)
    assert one.var() == close_to(4)
    assert distribution("weibull", 10, 1).central_moment(3) < 0


@pytest.mark.parametrize(
    "member", [("loglogistic", 2, 1e9), ("lie", 2, 3), ("egie", 2, 0.3, 1e-9)], ids=str
)
def test_moments_end_at_the_tail_index(member):
    one = distribution(*member)
    assert np.isfinite([one.mean(), one.moment(1.999), one.order_moment(3.9, 4, 5)]).all()
    assert [one.moment(2), one.moment(2.001), one.moment(50), one.central_moment(3)] == [inf] * 4
    assert [one.std(), *one.stats("vsk")] == [inf] * 4
    assert [one.order_moment(2, 5, 5), one.order_moment(4, 4, 5), one.mgf(1e-30)] == [inf] * 3


def test_moments_just_inside_and_without_a_mean():
    assert distribution("loglogistic", 2, 1).moment(1.9999) == close_to(
        1 / np.sinc(1.9999 / 2), 1e-8
    )
    one = distribution("loglogistic", 1, 1)
    assert [one.mean(), one.central_moment(0), one.central_moment(1)] == [inf, 1, inf]
    assert one.stats("mvsk") == (inf,) * 4


@pytest.mark.parametrize("rate", [2, 1e-200, 1e200])
@pytest.mark.parametrize("shape", [0.05, 1, 30])
def test_gamma_generating_function(shape, rate):
    inside = np.array([-1e6, -1, -1e-30, 0, 1e-30, 0.5, 0.999])
    one = distribution("gamma", shape, rate)
    assert_allclose(one.mgf(inside * rate), (1 - inside) ** -shape, rtol=1e-8)
    assert_allclose(one.mgf([rate, 1.001 * rate, inf, -inf, nan]), [inf, inf, inf, 0, nan])


def test_generating_function_can_exist_at_its_edge():
    # S e^(2t) = exp(-3 sqrt(t)), whose integral is 2 / 9.
    one = distribution("sarhan_zaindin_mw", 2, 3, 0.5)
    assert_allclose(one.mgf([2, 2.000001]), [1 + 4 / 9, inf], rtol=1e-9)


def test_generating_function_of_light_and_heavy_tails():
    s = np.array([-3, 0.1, 5, 50])
    rayleigh = 1 + s * math.sqrt(math.pi) / 2 * special.erfcx(-s / 2)
    assert_allclose(distribution("rayleigh", 1).mgf(s), rayleigh, rtol=1e-9)
    assert distribution("rayleigh", 1).mgf(1e3) == inf  # finite, but beyond a double
    assert distribution("lognormal", 0.1, 1).mgf(1e-9) == inf
    assert distribution("weibull", 0.999, 1).mgf(1e-9) == inf


@pytest.mark.parametrize(("rank", "n"), [(1, 1), (1, 7), (3, 7), (7, 7), (500, 1000), (1, 10**9)])
def test_order_statistics_of_the_exponential(rank, n):
    # Renyi: a sum of independent exponentials, with rates n, n - 1, and so on.
    means = 0.5 / np.arange(n, n - rank, -1)
    one = distribution("exponential", 2)
    assert one.order_moment(1, rank, n) == close_to(means.sum())
    assert one.order_moment(2, rank, n) == close_to(means.sum() ** 2 + means @ means)
    times = means.sum() * np.array([0.9, 1, 1.1])
    expected = stats.beta.pdf(-np.expm1(-2 * times), rank, n - rank + 1) * 2 * np.exp(-2 * times)
    assert_allclose(one.order_pdf(times, rank, n), expected, rtol=1e-9)


def test_order_density_at_the_ends():
    # Near 0, F = sqrt(t), so the second of three has density 6 F f = 3.
    one = distribution("weibull", 0.5, 1)
    assert_allclose([one.order_pdf(0, rank, 3) for rank in (1, 2, 3)], [inf, 3, 0], rtol=1e-9)
    assert_allclose(one.order_pdf([-1, 1e300, inf, nan], 2, 3), [0, 0, 0, nan])
