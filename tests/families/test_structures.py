"""Fitting structures: their maxima, their labels, their limits and their bad input."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import stanbath as sb

FEW_DEFECTIVE = sb.LifeData(
    [0.3, 0.8, 1.5, 3, 6, 11, 25, 60, 1000], [1] * 8 + [0], count=[1] * 8 + [1500]
)
INF = np.inf


def two_modes(size, seed):
    """Lifetimes and their causes."""
    rng = np.random.default_rng(seed)
    early, late = 600 * rng.weibull(0.6, size), 100 * rng.weibull(5, size)
    return np.minimum(early, late), np.where(early < late, "early", "late")


def weak_and_strong(size, seed):
    rng = np.random.default_rng(seed)
    is_weak = rng.random(size) < 0.2
    return np.where(is_weak, 5 * rng.weibull(1.5, size), 100 * rng.weibull(3, size))


def test_a_few_defective_units():
    fit = sb.Model(sb.cure("weibull")).mle(FEW_DEFECTIVE)
    assert fit.loglik == pytest.approx(-77.2070, abs=1e-4)
    assert list(fit.params) == pytest.approx([0.65555, 9.7605, 0.005305], rel=2e-4)
    assert fit.b_life(10).iloc[0, :3].tolist() == fit.mean_life().iloc[0, :3].tolist() == [INF] * 3
    with pytest.raises(sb.FitError, match="Give a mission"):
        fit.burn_in()
    assert sb.compare(FEW_DEFECTIVE, ["egie", "cure(weibull)"]).table.index[0] == "cure(weibull)"


def test_an_infinite_quantile_near_the_susceptible_share_has_a_finite_lower_bound():
    fit = sb.Model("cure(exponential)").mle(FEW_DEFECTIVE)
    row = fit.quantile(0.006, replicates=40).iloc[0]
    assert row["lower"] < 100 < INF == row["estimate"] == row["upper"]
    assert fit.quantile(0.005, replicates=40)["upper"].item() == INF
    with pytest.raises(sb.FitError, match="use method='bootstrap'"):
        fit.quantile(0.006, method="wald")


def test_with_no_sign_of_a_cure_the_fit_is_the_plain_familys():
    times = [12, 30, 41, 55, 70, 96]
    fit = sb.Model("cure(weibull)").mle(times)
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    assert (fit.status, "susceptible -> 1" in fit.explanation) == ("boundary", True)
    assert list(fit.params) == pytest.approx([shape, scale, 1], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_mixture_is_as_good_as_a_climb_from_the_truth_in_any_unit(seed):
    times = weak_and_strong(80, seed)

    def loss(x):
        first, second = (stats.weibull_min.pdf(times, x[i], scale=x[i + 1]) for i in (1, 3))
        return -np.log(x[0] * first + (1 - x[0]) * second).sum()

    climb = optimize.minimize(loss, [0.2, 1.5, 5, 3, 100], method="Nelder-Mead", tol=1e-8)
    fit, other = (sb.Model("mixture(weibull, weibull)").mle(times * unit) for unit in (1, 1e7))
    assert fit.loglik == pytest.approx(-climb.fun, abs=1e-3)
    assert (fit.status, fit.unbounded) == ("interior", True)
    assert list(other.params / [1, 1, 1e7, 1, 1e7]) == pytest.approx(list(fit.params), rel=1e-5)


def test_a_mixture_does_not_settle_on_tied_failures():
    times = np.append(stats.weibull_min(2, scale=50).ppf(np.arange(1, 30) / 30), [20, 20, 20.001])
    fit = sb.Model("mixture(weibull, weibull)").mle(times)
    assert fit.params[["shape[1]", "shape[2]"]].max() < 50
    assert fit.unbounded


@pytest.mark.slow
def test_three_parts_far_apart_are_each_fitted_alone():
    groups = [
        stats.norm(m, 0.2).ppf(np.arange(1, n + 1) / (n + 1))
        for m, n in ((0, 10), (6, 30), (3, 20))
    ]
    model, times = sb.Model(sb.mixture(*["lognormal"] * 3)), np.exp(np.concatenate(groups))
    fit, posterior = model.mle(times), model.sample(times, seed=1)
    expected = [
        1 / 6,
        2 / 6,
        *(x for i in (0, 2, 1) for x in (groups[i].std(), np.exp(groups[i].mean()))),
    ]
    assert list(fit.params) == pytest.approx(expected, rel=1e-5)
    assert fit.se["weight[2]"] == pytest.approx(np.sqrt(2 / 9 / 60), rel=1e-4)
    assert posterior.diagnostics.ok
    assert posterior.params["weight[2]"] == pytest.approx(1 / 3, abs=0.01)
    with pytest.raises(ValueError, match="one prior together"):
        sb.Model(model.family, {"weight[1]": sb.Beta(1, 1)})


def test_a_mixtures_labels_are_fixed_and_its_evidence_counts_both_orders():
    times = np.array([0.1, 0.3, 0.4, 2, 9, 14, 30])
    priors = {"weight[1]": sb.Beta(2, 2), "rate[1]": sb.Gamma(2, 3), "rate[2]": sb.Gamma(2, 3)}
    posterior = sb.Model("mixture(exponential, exponential)", priors).sample(times, seed=1)
    assert (posterior.draws["rate[1]"] > posterior.draws["rate[2]"]).all()

    def marginal(part):
        from scipy.special import gamma

        return 3**2 * gamma(2 + len(part)) / (3 + part.sum()) ** (2 + len(part))

    splits = (np.arange(128)[:, None] >> np.arange(7) & 1).astype(bool)
    chances = [
        stats.betabinom(7, 2, 2).pmf(s.sum()) / np.sum(splits.sum(1) == s.sum()) for s in splits
    ]
    exact = np.dot(chances, [marginal(times[s]) * marginal(times[~s]) for s in splits])
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(np.log(exact), abs=0.03)


def test_known_causes_give_each_modes_own_fit():
    times, causes = two_modes(60, 1)
    fit = sb.Model(sb.competing(early="weibull", late="lognormal")).mle(
        sb.LifeData(times, mode=causes)
    )
    for mode, key in (("early", "weibull"), ("late", "lognormal")):
        alone, own = sb.Model(key).mle(sb.LifeData(times, causes == mode)), fit.only(mode)
        assert own.distribution.params == pytest.approx(alone.distribution.params, rel=1e-6)
        for method in ("wald", "profile"):
            found, wanted = (one.b_life(10, method=method).iloc[0, :3] for one in (own, alone))
            assert list(found) == pytest.approx(list(wanted), rel=1e-4)
    assert fit.without("early").params.equals(fit.only("late").params)
    shares = sum(fit.incidence([0, 40, 1e6], mode=mode)["estimate"] for mode in ("early", "late"))
    assert list(shares) == pytest.approx(fit.distribution.cdf([0, 40, 1e6]), abs=1e-9)


def test_unknown_causes_give_the_additive_weibull():
    times = two_modes(80, 2)[0]
    fit = sb.Model("competing(weibull, weibull)").mle(times)
    assert fit.loglik == pytest.approx(sb.Model("additive_weibull").mle(times).loglik, abs=1e-5)
    assert fit.params["shape[1]"] < fit.params["shape[2]"]


@pytest.mark.parametrize("late_shape", [1.2, 5, 15])
def test_a_cause_found_at_an_inspection(late_shape):
    distributions = {
        "a": stats.weibull_min(0.3, scale=900),
        "b": stats.weibull_min(late_shape, scale=70),
    }
    fixed = {"shape[a]": 0.3, "scale[a]": 900, "shape[b]": late_shape, "scale[b]": 70}
    model = sb.Model("competing(a=weibull, b=weibull)", fixed=fixed)
    for lower, upper in ((0, 50), (0, 120), (50, 80), (1, 100)):
        for cause, other in ("ab", "ba"):

            def density(t, cause=cause, other=other):
                return distributions[cause].pdf(t) * distributions[other].sf(t)

            chance = integrate.quad(density, lower, upper, epsabs=0, limit=200)[0]
            fit = model.mle(sb.LifeData.intervals([lower], [upper], mode=cause))
            assert [fit.loglik, fit.objective] == pytest.approx([np.log(chance)] * 2, abs=1e-5)


def test_a_name_without_a_mode_stands_for_every_mode():
    data = sb.LifeData([2, 3, 5, 10], mode=["a", "b", "a", "a"])
    fit = sb.Model("competing(weibull)", fixed={"shape": 1}).mle(data)
    assert fit.params.to_dict() == pytest.approx(
        {"shape[a]": 1, "scale[a]": 20 / 3, "shape[b]": 1, "scale[b]": 20}
    )


def test_bad_modes():
    times, causes = two_modes(30, 1)
    data = sb.LifeData(times, mode=causes)
    with pytest.raises(sb.DataError, match=r"'early'.*erly"):
        sb.Model("competing(erly=weibull, late=weibull)").mle(data)
    with pytest.raises(sb.DataError, match="two failure modes or more"):
        sb.Model("competing(weibull)").mle(times)
    three = sb.Model("competing(early=weibull, late=weibull, rust=exponential)")
    with pytest.raises(sb.FitError, match="Mode 'rust' has no failures"):
        three.mle(data)
    with pytest.warns(sb.FitWarning, match="'rust' has 0 failures"):
        three.laplace(data, seed=1)
    with pytest.raises(ValueError, match="cannot be compared"):
        sb.compare(data, ["weibull", "competing(weibull)"])
    with pytest.raises(sb.FitError, match="cannot use the causes"):
        sb.Model("competing(weibull)").least_squares(data)
    with pytest.raises(sb.FitError, match="no failure modes"):
        sb.Model("weibull").mle(data).without("early")
    with pytest.raises(ValueError, match="Did you mean 'late'"):
        sb.Model("competing(weibull)").mle(data).incidence(5, mode="lat")


def test_many_rows_with_causes_are_summed_on_nodes():
    times, causes = two_modes(20_000, 3)
    fit = sb.Model("competing(weibull)").mle(sb.LifeData(times, mode=causes))
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(times, causes != "late"), 5, floc=0, scale=100
    )
    assert list(fit.only("late").params) == pytest.approx([shape, scale], rel=1e-4)
    assert 0 < fit.compression_error < 1e-3


def test_a_threshold_with_no_regular_maximum_says_so():
    times = 5 + stats.weibull_min(0.6).ppf(np.arange(1, 30) / 30)
    fit = sb.Model("threshold(weibull)").mle(times)
    assert (fit.status, fit.unbounded, fit.params["threshold"]) == ("boundary", True, 0)
    assert "no regular maximum" in fit.explanation
    assert 4.9 < sb.Model("threshold(weibull)").sample(times, seed=1).params["threshold"] < times[0]


def test_answers_before_the_first_failure_allow_for_an_earlier_threshold():
    times = 20 + stats.weibull_min(3, scale=30).ppf(np.arange(1, 61) / 61)
    fit = sb.Model("threshold(weibull)").mle(times)
    age = fit.params["threshold"] - 1
    row = fit.survival(age).iloc[0]
    assert row["estimate"] == row["upper"] == 1

    def profile(start, shape):
        """With the scale that gives the lower bound as the survival at that age."""
        scale = (age - start) / (-np.log(row["lower"])) ** (1 / shape)
        return stats.weibull_min.logpdf(times, shape, start, scale).sum()

    best = optimize.minimize(
        lambda x: -profile(*x), [10, 4], method="Nelder-Mead", bounds=[(0, age - 1e-6), (1, 20)]
    )
    assert fit.loglik + best.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.01)
    with pytest.raises(sb.FitError, match="either side of the threshold"):
        fit.survival(age, method="wald")
    assert fit.confint(method="wald").loc["threshold", "upper"] == times[0]
    assert fit.survival(40).attrs["method"].startswith("Wald")


def test_cutoffs_hide_the_susceptible_share():
    data = sb.LifeData([1, 2, 3, 5, 6, 8], cutoff=[9, 9, 12, 12, 20, 20])
    with pytest.raises(sb.FitError, match="cure fraction is not identified"):
        sb.Model("cure(weibull)").mle(data)
    with pytest.warns(sb.FitWarning, match="cure fraction is not identified"):
        sb.Model("cure(weibull)").laplace(data, seed=1)


def test_a_mode_seen_only_at_the_last_time_is_named():
    data = sb.LifeData([1, 2, 3, 5, 6, 8, 9], mode=[*"aaaaaa", "rust"])
    with pytest.raises(sb.FitError, match="Mode 'rust' has no failure that is known to precede"):
        sb.Model("competing(weibull)").mle(data)


def test_the_word_unknown_is_no_mode():
    assert sb.LifeData([1, 2, 3], mode=["a", "Unknown", "b"]).modes == ("a", "b")


def test_a_spline_warns_of_knots_that_miss_the_failures():
    times = stats.weibull_min(2).ppf(np.arange(1, 31) / 31)
    model = sb.Model("spline").map(times).model
    with pytest.warns(sb.FitWarning, match="30 of the 30 failures lie outside the knots"):
        model.map(100 * times)


def test_an_exponentials_threshold_is_the_first_failure():
    times = np.array([7, 8, 10, 15, 20])
    with pytest.warns(sb.FitWarning, match="usual standard errors"):
        fit = sb.Model("threshold(exponential)").mle(times)
    assert list(fit.params) == pytest.approx([1 / 5, 7], rel=1e-5)
    assert (fit.status, fit.unbounded) == ("boundary", False)


def test_a_thresholds_prior_may_reach_past_the_first_failure():
    times = np.array([7, 8, 10, 15, 20])
    model = sb.Model("threshold(exponential)", {"threshold": sb.Uniform(2, 30)}, {"rate": 0.2})
    # The likelihood is 0.2^5 exp(threshold - 12), up to 7.
    exact = 0.2**5 * (np.exp(-5) - np.exp(-10)) / 28
    evidence = model.sample(times, seed=1).log_marginal_likelihood()
    assert evidence.log_value == pytest.approx(np.log(exact), abs=0.02)
    with pytest.raises(sb.FitError, match="cannot be 7 or more"):
        sb.Model("threshold(weibull)", fixed={"threshold": 7}).mle(times)
    with pytest.raises(sb.FitError, match="reaches past the first failure"):
        sb.Model("threshold(weibull)", {"threshold": sb.Triangular(0, 9)}).sample(times)


@pytest.mark.slow
def test_the_spline_finds_a_bathtub_only_where_there_is_one():
    shares = np.arange(1, 101) / 101
    bathtub = sb.distribution(
        "additive_weibull", {"alpha": 0.05, "theta": 0.5, "beta": 1e-10, "nu": 5}
    )
    shapes = [
        sb.Model("spline")
        .sample(distribution.ppf(shares), seed=1)
        .hazard_shape()
        .probabilities["bathtub"]
        for distribution in (bathtub, stats.weibull_min(2))
    ]
    assert shapes[0] > 0.9
    assert shapes[1] < 0.05


def test_the_spline_follows_a_steep_fall_and_is_less_sure_beyond_the_data():
    distribution = stats.weibull_min(0.25)
    times = distribution.ppf(np.arange(1, 301) / 301)
    posterior = sb.Model("spline").sample(sb.LifeData(np.minimum(times, 1), times < 1), seed=1)
    ages = np.array([1e-7, 1e-4, 0.1, 3, 30])
    table = posterior.hazard(ages)
    assert list(table["estimate"].iloc[:3]) == pytest.approx(
        (distribution.pdf(ages) / distribution.sf(ages))[:3], rel=0.2
    )
    assert np.all(np.diff((table["upper"] / table["lower"]).iloc[2:]) > 1)
    assert posterior.diagnostics.ok


@pytest.mark.parametrize("name", ["aarset", "devices", "nelson_cracks"])
def test_the_splines_maximum_is_above_the_weibulls(name):
    data = sb.load_dataset(name)
    fit = sb.Model("spline").mle(data)
    assert fit.loglik > sb.Model("weibull").mle(data).loglik
    assert fit.n_params == 9


def test_a_test_for_a_second_part_uses_the_bootstrap():
    times = weak_and_strong(40, 1)
    fits = [
        sb.Model(key).mle(times) for key in ("exponential", "mixture(exponential, exponential)")
    ]
    assert sb.likelihood_ratio_test(*fits, replicates=20).method == "bootstrap"
    with pytest.raises(ValueError, match="not known to be a special case"):
        sb.likelihood_ratio_test(fits[0], sb.Model("cure(lognormal)").mle(times))


def test_the_generalized_gamma_is_stacys():
    times = sb.load_dataset("carbon_fibre_20mm")
    fit = sb.Model("generalized_gamma").mle(times)
    mu, sigma, q = fit.params
    theirs = stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * q ** (2 * sigma / q))
    assert fit.loglik == pytest.approx(times.count @ theirs.logpdf(times.lower))
    sample = np.repeat(times.lower, times.count)
    assert (
        fit.loglik > stats.gengamma.logpdf(sample, *stats.gengamma.fit(sample, floc=0)).sum() - 1e-6
    )


@pytest.mark.parametrize("q", [9e3, 2e4, 1e8, 5e14, 1e30])
def test_the_generalized_gamma_keeps_its_survival_at_a_huge_q(q):
    """Rounding there would make a false mode for late entries, and trap a chain."""
    times, distribution = [0.01, 0.5, 0.9], {"mu": 0, "sigma": 3, "Q": q}
    with mpmath.workdps(120):
        a = mpmath.mpf(q) ** -2
        log_x = [mpmath.log(a) + q * mpmath.log(t) / 3 for t in times]
        expected = [float(mpmath.log(1 - mpmath.exp(a * x) / mpmath.gamma(1 + a))) for x in log_x]
    found = sb.distribution("generalized_gamma", distribution).logsf(times)
    assert found == pytest.approx(expected, rel=1e-9)
