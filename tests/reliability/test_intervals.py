import numpy as np
import pytest
from scipy import optimize, stats

import stanbath as sb
from stanbath.data.resampling import Scheme

DEVICES = sb.load_dataset("devices")
TIMES = np.repeat(DEVICES.lower, DEVICES.count)
FAILED = np.repeat(DEVICES.is_exact, DEVICES.count)


def weibull_loglik(shape, scale):
    distribution = stats.weibull_min(shape, scale=scale)
    return distribution.logpdf(TIMES[FAILED]).sum() + distribution.logsf(TIMES[~FAILED]).sum()


@pytest.fixture(scope="module")
def fit():
    return sb.Model("weibull").mle(DEVICES)


@pytest.mark.parametrize(
    ("interval", "scale_given"),
    [
        (lambda f: f.confint().loc["scale"], lambda v, k: v),
        (
            lambda f: f.survival(100, method="profile").iloc[0],
            lambda v, k: 100 / (-np.log(v)) ** (1 / k),
        ),
        (
            lambda f: f.quantile(0.1, method="profile").iloc[0],
            lambda v, k: v / (-np.log(0.9)) ** (1 / k),
        ),
        (
            lambda f: f.hazard(50, method="profile").iloc[0],
            lambda v, k: (k * 50 ** (k - 1) / v) ** (1 / k),
        ),
        (
            lambda f: f.confint(of=lambda d: d.median()).iloc[0],
            lambda v, k: v / np.log(2) ** (1 / k),
        ),
    ],
)
def test_profile_bounds_are_where_the_profile_drops(fit, interval, scale_given):
    bounds = interval(fit)
    for value in (bounds["lower"], bounds["upper"]):
        best = optimize.minimize_scalar(
            lambda k, v=value: -weibull_loglik(k, scale_given(v, k)),
            bounds=(0.3, 3),
            method="bounded",
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("family", "dataset", "name"),
    [
        ("emw", "aarset", "theta"),
        ("lai_mw", "athletes_weight", "lambda"),
        ("twd", "devices", "beta"),
    ],
)
def test_profile_bounds_agree_with_refits_at_fixed_values(family, dataset, name):
    data = sb.load_dataset(dataset)
    fit = sb.Model(family).mle(data)
    bounds = [value for value in fit.confint().loc[name] if value > 0]
    assert bounds
    for value in bounds:
        held = sb.Model(family, fixed={name: value}).mle(data)
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(3.8415, abs=5e-3)


def test_a_flat_profile_gives_the_whole_range():
    fit = sb.Model("twd").mle(sb.load_dataset("carbon_fibre_1mm"))  # varies by 0.19 in all
    assert fit.confint().loc["alpha"].tolist() == [0, np.inf]


def test_wald_intervals(fit):
    shape, error, z = 0.9267892386335, 0.17666190604828, stats.norm.ppf(0.95)
    natural = fit.confint(0.9, "wald-natural").loc["shape"]
    assert natural.to_numpy() == pytest.approx(shape + np.array([-z, z]) * error, rel=1e-5)
    logged = fit.confint(0.9, "wald").loc["shape"]
    assert logged.to_numpy() == pytest.approx(
        shape * np.exp(np.array([-z, z]) * error / shape), 1e-5
    )


def test_wald_interval_of_exponential_survival():
    rate, failures = FAILED.sum() / TIMES.sum(), FAILED.sum()
    expected = np.exp(-100 * rate * np.exp(np.array([1, -1]) * 1.959964 / np.sqrt(failures)))
    table = sb.Model("exponential").mle(DEVICES).survival(100)
    assert table[["lower", "upper"]].to_numpy()[0] == pytest.approx(expected, rel=1e-6)
    assert table.attrs["method"] == "Wald on the log-log scale"


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_one_sided_bound_is_an_end_of_the_wider_tailed_interval(fit, method):
    both = fit.survival(100, 0.9, method=method).iloc[0]
    lower = fit.survival(100, 0.95, method=method, side="lower").iloc[0]
    upper = fit.survival(100, 0.95, method=method, side="upper").iloc[0]
    assert [lower["lower"], lower["upper"]] == pytest.approx([both["lower"], 1])
    assert [upper["lower"], upper["upper"]] == pytest.approx([0, both["upper"]])


def test_wald_is_withheld_at_a_boundary_and_for_minimum_distance():
    with pytest.raises(sb.FitError, match="mean nothing at a boundary"):
        sb.Model("twd").mle(DEVICES).confint(method="wald")
    with pytest.raises(sb.FitError, match="bootstrap"):
        sb.Model("weibull").least_squares(DEVICES).confint(method="profile")


@pytest.mark.slow
def test_bootstrap_matches_the_exact_distribution_of_an_exponential_rate():
    times = stats.expon.rvs(size=20, random_state=1)
    fit = sb.Model("exponential").mle(times)
    bounds = fit.confint(0.8, "bootstrap", replicates=600, seed=3)
    exact = stats.invgamma(20, scale=20 / times.mean()).ppf([0.1, 0.9])
    assert bounds.to_numpy()[0] == pytest.approx(exact, rel=0.05)  # three Monte Carlo errors
    assert bounds.equals(
        sb.Model("exponential").mle(times).confint(0.8, "bootstrap", replicates=600, seed=3)
    )


def test_a_function_written_for_one_parameter_set_works_too(fit):
    import math

    scalar = fit.confint(method="wald", of=lambda d: math.sqrt(d["scale"]))
    vector = fit.confint(method="wald", of=lambda d: np.sqrt(d.params["scale"]))
    assert scalar.to_numpy() == pytest.approx(vector.to_numpy())


@pytest.mark.parametrize("options", [{"level": 95}, {"method": "walt"}, {"side": "left"}])
def test_bad_options_are_named(fit, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fit.confint(**options)


def simulate(data, scale, seed=1):
    scheme, rng = Scheme(data), np.random.default_rng(seed)
    return scheme.observe(scheme.entry + rng.exponential(scale, data.n), rng)


def test_resampling_keeps_a_common_censoring_time():
    new = simulate(DEVICES, 300)
    assert set(new.lower[new.is_right]) == {300}
    assert new.n == 30
    assert new.lower.max() == 300


def test_resampling_reproduces_random_censoring():
    rng = np.random.default_rng(1)
    life, limit = rng.exponential(1, 5000), rng.exponential(2, 5000)
    new = simulate(sb.LifeData(np.minimum(life, limit), life <= limit), 1)
    assert new.n_failures / 5000 == pytest.approx(2 / 3, abs=0.025)


def test_resampling_keeps_inspections_and_entries():
    cracks = sb.load_dataset("nelson_cracks")
    new = simulate(cracks, 60)
    assert set(zip(new.lower, new.upper, strict=True)) <= set(
        zip(cracks.lower, cracks.upper, strict=True)
    )
    once = sb.LifeData.intervals([0, 0, 2, 5], [2, 5, np.inf, np.inf], [10, 30, 40, 20])
    new = simulate(once, 4)
    assert new.count[(new.upper == 2) | (new.lower == 2)].sum() == 50
    late = sb.LifeData([5, 6, 9], entry=[1, 2, 8])
    assert sorted(simulate(late, 1).entry) == [1, 2, 8]


def observe_irregularly(kind, time, rng):
    size = len(time)
    first = (
        np.where(np.arange(size) % 2, 3.0, 7.0) if kind == "schedules" else rng.uniform(1, 8, size)
    )
    second = 2 * first if kind == "schedules" else first + rng.uniform(1, 10, size)
    cell = (time > first).astype(int) + (time > second)
    lower = np.choose(cell, [0, first, second])
    upper = np.choose(cell, [first, second, np.inf])
    is_exact = (np.arange(size) < size / 4) & (kind == "some exact")
    if kind == "first look":
        lower, upper = (
            np.where(time <= 2, 0, np.minimum(time, 12)),
            np.where(time > 12, np.inf, np.maximum(time, 2)),
        )
    return sb.LifeData.intervals(np.where(is_exact, time, lower), np.where(is_exact, time, upper))


@pytest.mark.parametrize("kind", ["schedules", "random", "some exact", "first look"])
def test_resampling_reproduces_irregular_inspections(kind):
    rng = np.random.default_rng(1)
    data = observe_irregularly(kind, 10 * rng.weibull(1.5, 4000), rng)
    new = Scheme(data).observe(10 * rng.weibull(1.5, 4000), rng)
    for rows in ("is_exact", "is_right", "is_left", "is_interval"):
        before, after = (d.count[getattr(d, rows)].sum() / 4000 for d in (data, new))
        assert after == pytest.approx(before, abs=0.035), rows  # three standard errors
    if kind == "schedules":
        assert set(zip(new.lower, new.upper, strict=True)) == set(
            zip(data.lower, data.upper, strict=True)
        )
