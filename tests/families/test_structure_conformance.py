"""Each structure against its definition in mpmath, and against the family that it reduces to."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from family_formulas import SURVIVAL
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, stats

import stanbath as sb
from stanbath.specification.binding import bound_to
from stanbath.specification.likelihood.observations import observations_of
from stanbath.specification.statement import build_problem
from stanbath.stancode.structure_code import spline_waves

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WEIBULL, LOGNORMAL, EMW = (SURVIVAL[key] for key in ("weibull", "lognormal", "emw"))
KNOTS = [0.2, 0.5, 0.9, 1.4, 2, 3, 3.5, 5, 8]


def cured(survival, share):
    return 1 - share + share * survival


# The parameters in their order, and the survival function by its definition.
CASES = {
    "cure(weibull)": ([0.7, 3, 0.005], lambda t, k, s, p: cured(WEIBULL(t, k, s), p)),
    "cure(emw)": ([0.3, 0.6, 0.1, 2, 0.999], lambda t, *x: cured(EMW(t, *x[:4]), x[4])),
    "cure(ngwd)": ([0.3, 0.1, 2, 0.6, 0.5], lambda t, *x: cured(SURVIVAL["ngwd"](t, *x[:4]), x[4])),
    "mixture(weibull, lognormal)": (
        [0.1, 9, 0.5, 0.7, 4],
        lambda t, w, k, s, a, b: w * WEIBULL(t, k, s) + (1 - w) * LOGNORMAL(t, a, b),
    ),
    "mixture(weibull, weibull, exponential)": (
        [0.2, 0.5, 0.6, 1, 4, 6, 0.1],
        lambda t, v, w, a, b, c, d, r: (
            v * WEIBULL(t, a, b) + w * WEIBULL(t, c, d) + (1 - v - w) * mp.exp(-r * t)
        ),
    ),
    "competing(a=emw, b=lognormal)": (
        [0.3, 0.6, 0.1, 2, 0.7, 4],
        lambda t, *x: EMW(t, *x[:4]) * LOGNORMAL(t, *x[4:]),
    ),
    "competing(weak=cure(weibull), wear=weibull)": (
        [0.8, 0.5, 0.1, 4, 9],
        lambda t, a, b, p, c, d: cured(WEIBULL(t, a, b), p) * WEIBULL(t, c, d),
    ),
    "threshold(weibull)": (
        [1.6, 4, 1.5],
        lambda t, k, s, g: WEIBULL(t - g, k, s) if t > g else mp.mpf(1),
    ),
    "cure(threshold(lognormal))": (
        [0.7, 4, 1.5, 0.4],
        lambda t, a, b, g, p: cured(LOGNORMAL(t - g, a, b) if t > g else mp.mpf(1), p),
    ),
}
every_case = pytest.mark.parametrize("key", CASES)
INF = np.inf
ROWS = {
    "lower": [3, 5, 0, 4, 9, 6, 1, 2, 2.5],
    "upper": [3, 5, 2, 7, INF, 6, INF, 2, 4],
    "count": [1, 2, 3, 1, 4, 1, 2, 1, 2],
    "entry": [0, 1, 0, 2, 3, 0, 0, 0, 2],
    "cutoff": [INF, INF, 8, INF, INF, 7, INF, INF, 6],
}


def distribution_of(key, values):
    names = sb.Model(key).family.names
    return sb.distribution(key, dict(zip(names, values, strict=True)))


def density(survival, t):
    step = mp.ldexp(t, -200)
    return (survival(t) - survival(t + step)) / step


@pytest.mark.sweep
@every_case
def test_values_agree_with_mpmath_in_both_tails(key):
    values, formula = CASES[key]
    distribution = distribution_of(key, values)
    times = distribution.support()[0] + np.array([1e-60, 1e-9, 1e-3, 0.3, 1, 2.5, 6, 9])
    times = times[times - distribution.support()[0] > 1e-5 * distribution.support()[0]]
    times = np.append(times, [] if "cure" in key else distribution.isf([1e-20, 1e-200]))
    with mp.workdps(3000 if "emw" in key or "lognormal" in key else 500):

        def survival(t):
            return formula(mp.mpf(t), *map(mp.mpf, values))

        for t in times:
            s, f = survival(t), density(survival, mp.mpf(t))
            expected = [mp.log(f), mp.log(1 - s), mp.log(s), f / s]
            found = [
                distribution.logpdf(t),
                distribution.logcdf(t),
                distribution.logsf(t),
                distribution.hazard(t),
            ]
            assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9, err_msg=str(t))


@pytest.mark.sweep
@every_case
@pytest.mark.parametrize("use_priors", [False, True])
def test_the_program_on_every_kind_of_row(key, use_priors):
    data = sb.LifeData.intervals(**ROWS)
    rows = observations_of(data)
    problem = build_problem(bound_to(sb.Model(key), data), data, rows, use_priors).with_options(
        use_priors=0
    )

    def log_likelihood(w):
        values = list(map(mp.mpf, problem.coordinates.to_distributions(w).published))

        def survival(t):
            return 1 if t == 0 else 0 if t == INF else CASES[key][1](mp.mpf(t), *values)

        return sum(
            n * mp.log(density(survival, mp.mpf(a)) if a == b else survival(a) - survival(b))
            - n * mp.log(survival(entry) - survival(cutoff))
            for a, b, n, entry, cutoff in zip(*ROWS.values(), strict=True)
        )

    w = 0.5 * np.cos(np.arange(problem.coordinates.size) + 2.0)
    distributions, (value, slope) = (
        problem.coordinates.to_distributions(w),
        problem.local.gradient(w),
    )
    with mp.workdps(120):
        rises = [log_likelihood(w + h) - log_likelihood(w - h) for h in 1e-5 * np.eye(len(w))]
        assert [value, distributions.log_likelihood(data)] == pytest.approx(
            [log_likelihood(w)] * 2, 1e-10
        )
    assert_allclose(slope, np.array(rises, dtype=float) / 2e-5, rtol=1e-6, atol=1e-7)
    assert problem.coordinates.from_parameters(distributions.log_params) == pytest.approx(
        w, abs=1e-9
    )


@every_case
def test_quantiles_and_the_ends_of_the_doubles(key):
    distribution = distribution_of(key, CASES[key][0])
    chances = distribution.cdf(INF) * np.array([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])
    assert_allclose(distribution.cdf(distribution.ppf(chances)), chances, rtol=1e-8)
    ladder = np.array([0, 5e-324, *10.0 ** np.arange(-300, 301, 25), 1.7e308, INF])
    assert np.all(np.diff(distribution.cdf(ladder)) >= -1e-15)
    assert np.all(distribution.pdf(ladder) >= 0)
    assert np.all(distribution.hazard(ladder) >= 0)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("cure(weibull)", [2, 3, 1 - 1e-15]),
        ("threshold(weibull)", [2, 3, 0]),
        ("mixture(weibull, weibull)", [0.3, 2, 3, 2, 3]),
        ("mixture(gamma, weibull)", [1e-30, 2, 1, 2, 3]),
        ("competing(weibull, weibull)", [2, 3 * 2**0.5, 2, 3 * 2**0.5]),
        ("spline", [2, 3, 1, *[0] * 8, *KNOTS]),
        ("spline", [2, 3, 1e-15, *[1] * 7, 0, *KNOTS]),
    ],
)
def test_it_reduces_to_its_base_family(key, values):
    distribution, base, times = (
        distribution_of(key, values),
        stats.weibull_min(2, scale=3),
        [0.01, 1, 3, 9],
    )
    assert_allclose(distribution.logpdf(times), base.logpdf(times), rtol=1e-9)
    assert_allclose(distribution.logsf(times), base.logsf(times), rtol=1e-9)


def test_the_spline_is_scipys_b_spline_in_the_slope_of_log_h():
    bends = np.array([-1.5, 1, 0.4, -0.7, 2, -1, 0.3])
    distribution = distribution_of("spline", [1.3, 4, 0.8, *bends, 0.6, *KNOTS])
    x, slopes = np.log(KNOTS), 1.3 * np.exp(0.8 * np.array(spline_waves()) @ bends)
    # Level outside its knots, as the first and last coefficients are repeated.
    knots = [x[0] - 3, x[0] - 2, x[0] - 1, *x, x[-1] + 1, x[-1] + 2, x[-1] + 3]
    slope = interpolate.BSpline(knots, [slopes[0], slopes[0], *slopes, *[slopes[-1]] * 2], 2)
    y = np.linspace(x[0] - 0.9, x[-1], 40)
    log_cumhaz = 1.3 * np.log(8 / 4) + np.array([slope.integrate(x[-1], end) for end in y])
    assert_allclose(distribution.cumulative_hazard(np.exp(y)), np.exp(log_cumhaz), rtol=1e-10)
    assert_allclose(distribution.hazard(np.exp(y)), np.exp(log_cumhaz - y) * slope(y), rtol=1e-10)
    far = np.diff(np.log(distribution.cumulative_hazard([20, 20 * np.e])))
    assert far == pytest.approx(slopes[-1] * np.exp(0.6))
    area = integrate.quad(distribution.hazard, 8, 20, points=8 * np.exp([0.35, 0.7]))[0]
    assert area == pytest.approx(np.diff(distribution.cumulative_hazard([8, 20]))[0], rel=1e-8)


def test_a_cure_model_levels_off():
    distribution = distribution_of("cure(weibull)", [2, 3, 0.25])
    assert distribution.sf([1e9, INF]) == pytest.approx([0.75, 0.75])
    assert distribution.ppf(0.125) == pytest.approx(stats.weibull_min(2, scale=3).median())
    assert (
        distribution.ppf(0.26)
        == distribution.median()
        == distribution.mean()
        == distribution.var()
        == INF
    )
    assert distribution.mode() == pytest.approx(3 * 0.5**0.5)
    assert np.isinf(distribution.rvs(4000, seed=1)).mean() == pytest.approx(0.75, abs=0.03)
    assert sb.Reliability(distribution).hazard_shape() == "unimodal"


def test_a_threshold_distribution_is_scipys_with_a_location():
    distribution, theirs = (
        distribution_of("threshold(weibull)", [1.6, 4, 1.5]),
        stats.weibull_min(1.6, 1.5, 4),
    )
    assert distribution.support() == pytest.approx(theirs.support())
    assert distribution.logpdf(1) == -INF
    assert distribution.ppf([0, 0.3]) == pytest.approx(theirs.ppf([0, 0.3]))
    assert distribution.stats("mvsk") == pytest.approx(theirs.stats("mvsk"), rel=1e-7)


def test_a_mixtures_mean_is_that_of_its_parts():
    distribution = distribution_of("mixture(weibull, lognormal)", [0.1, 9, 0.5, 0.7, 400])
    means = stats.weibull_min(9, scale=0.5).mean(), stats.lognorm(0.7, scale=400).mean()
    assert distribution.mean() == pytest.approx(0.1 * means[0] + 0.9 * means[1], rel=1e-9)


def test_the_text_form_is_the_key():
    family = sb.competing(**{"wear, out": "Weibull", "Surge": sb.cure("lognorm")})
    assert family.key == 'competing("wear, out"=weibull, Surge=cure(lognormal))'
    assert family.names[0] == "shape[wear, out]"
    assert sb.Model(family.key).family is pickle.loads(pickle.dumps(family)) is family
    assert sb.Model(" Mixture( weibull,weibull ) ").family is sb.mixture("weibull", "weibull")


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("cure", "needs its families"),
        ("cure()", "takes one family, not 0"),
        ("cure(weibull", "is not a family"),
        ("cure(cure(weibull)", "brackets"),
        ("cured(weibull)", "Did you mean 'cure'"),
        ("cure(weibul)", "Did you mean 'weibull'"),
        ("mixture(weibull)", "from 2 to 12 families"),
        ("mixture(a=weibull, b=weibull)", "Only competing takes names"),
        ("competing(a=weibull, weibull)", "Name every mode"),
        ("competing(a=weibull, a=weibull)", "its own name"),
        ("mixture(cure(weibull), weibull)", r"write cure\(mixture"),
        ("mixture(threshold(weibull), weibull)", "infinite peak"),
        ("cure(competing(weibull))", "outermost"),
        ("cure(spline)", "any shape itself"),
    ],
)
def test_what_makes_no_sense_is_refused(key, message):
    with pytest.raises(ValueError, match=message):
        sb.Model(key)


def test_impossible_values_are_refused():
    with pytest.raises(ValueError, match=r"weight\[1\] \+ weight\[2\] must be below 1"):
        distribution_of("mixture(exponential, exponential, exponential)", [0.6, 0.5, 1, 2, 3])
    with pytest.raises(ValueError, match="knots must rise"):
        distribution_of("spline", [2, 3, 1, *[0] * 8, *KNOTS[::-1]])
    with pytest.raises(ValueError, match="takes its modes from the data"):
        sb.Model("competing(weibull)").stan_code()


def test_a_users_family_may_keep_a_key_that_joined_the_catalogue_later():
    code = """
    vector generalized_gamma_log_cumhaz(vector log_t, real log_r) { return log_r + log_t; }
    vector generalized_gamma_log_hazard(vector log_t, real log_r) { return log_r + 0 * log_t; }
    """
    own = sb.Family("generalized_gamma", [sb.Parameter("r", 1)], stan_code=code)
    assert sb.Model(own).mle([1, 3]).params["r"] == pytest.approx(0.5)
