"""Priors that are stated by their quantiles, and the table and the draws of a model's priors."""

import numpy as np
import pytest
from scipy import stats
from wrong_answers import shared_table

import stanbath as sb
from stanbath.specification.parameters.prior_text import prior_from_text

KIDNEY = sb.load_dataset("kidney")
IN_SCIPY = {
    sb.Normal: lambda p: stats.norm(p.mu, p.sigma),
    sb.LogNormal: lambda p: stats.lognorm(p.sigma, scale=np.exp(p.mu)),
    sb.Beta: lambda p: stats.beta(p.alpha, p.beta),
    sb.Gamma: lambda p: stats.gamma(p.shape, scale=1 / p.rate),
}


@pytest.mark.parametrize("kind", IN_SCIPY)
@pytest.mark.parametrize("ends", [(1e-6, 1e-4), (0.01, 0.99), (0.3, 0.301), (0.9, 0.9999)])
@pytest.mark.parametrize("probabilities", [(0.025, 0.975), (0.5, 0.9), (0.01, 0.1)])
def test_a_prior_has_the_quantiles_that_it_was_given(kind, ends, probabilities):
    found = IN_SCIPY[kind](kind.from_quantiles(*ends, probabilities))
    assert found.cdf(ends) == pytest.approx(probabilities, abs=1e-8)


@pytest.mark.parametrize("kind", IN_SCIPY)
def test_one_probability_is_that_between_the_quantiles(kind):
    found = IN_SCIPY[kind](kind.from_quantiles(0.1, 0.4, 0.99))
    assert found.cdf([0.1, 0.4]) == pytest.approx([0.005, 0.995])


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (sb.LogNormal, (0, 3), "0 < lower < upper"),
        (sb.Normal, (3, -1), "need lower < upper"),
        (sb.Beta, (5, 20), "upper < 1"),
        (sb.Normal, (1, 3, 95), "inside"),
        (sb.Normal, (1, 3, (0.9, 0.1)), "rising"),
        (sb.Normal, ("1", 3), "not '1'"),
    ],
)
def test_impossible_quantiles_are_refused(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind.from_quantiles(*arguments)


def test_every_way_to_state_a_prior_has_a_text_form():
    wanted = sb.LogNormal.from_quantiles(1, 3, (0.005, 0.995))
    assert prior_from_text("lognormal.from_quantiles(1,3,0.005,0.995)") == wanted
    assert prior_from_text("sb.LogNormal.from_quantiles(1, 3, (0.005, 0.995))") == wanted
    assert prior_from_text("lognormal.from_quantiles(1,3,0.99)").sigma == pytest.approx(
        wanted.sigma
    )
    assert prior_from_text("gamma.from_mean_sd(2,1)") == sb.Gamma(4, 2)
    with pytest.raises(ValueError, match=r"write uniform\(lower,upper\)"):
        prior_from_text("uniform.from_quantiles(1,2)")


def grid_quantiles(values, log_density):
    order = np.argsort(values, axis=None)
    shares = np.cumsum(np.exp(log_density - log_density.max()).ravel()[order])
    return np.interp([0.5, 0.025, 0.975], shares / shares[-1], values.ravel()[order])


def b10_by_grid(data):
    log_shape, log_b10 = np.meshgrid(np.linspace(0, 1.6, 300), np.linspace(6.5, 10, 1200))
    shape, total = np.exp(log_shape), np.zeros(log_shape.shape)
    for value, ends in ((log_shape, [1.5, 3]), (log_b10, [1000, 10_000])):
        sd = np.ptp(np.log(ends)) / 2 / stats.norm.ppf(0.995)
        total += stats.norm.logpdf(value, np.mean(np.log(ends)), sd)
    for t, failed, count in zip(data.lower, data.is_exact, data.count, strict=True):
        cumhaz = -np.log(0.9) * np.exp(shape * (np.log(t) - log_b10))
        total += count * (failed * np.log(shape * cumhaz / t) - cumhaz)
    return grid_quantiles(np.exp(log_b10), total)


def b10_by_sampling(data, engine):
    priors = {
        "shape": sb.LogNormal.from_quantiles(1.5, 3, 0.99),
        "B10": sb.LogNormal.from_quantiles(1000, 10_000, 0.99),
    }
    posterior = sb.Model("weibull", priors, engine=engine).sample(data, seed=1, draws=4000)
    return posterior.b_life(10).iloc[0, :3].to_numpy(float)


def test_a_prior_on_b10_gives_the_posterior_of_a_grid(engine):
    data = sb.LifeData([400, 900, 1300, 500, 1500], [1, 1, 1, 0, 0], [1, 1, 1, 300, 120])
    assert b10_by_sampling(data, engine) == pytest.approx(b10_by_grid(data), rel=0.02)


def test_the_bearing_cages(engine):
    data = sb.LifeData.intervals(**shared_table("field_data/bearing_cage.csv"))
    assert b10_by_grid(data) == pytest.approx([3680, 2539, 5917], rel=0.003)
    assert b10_by_sampling(data, engine) == pytest.approx([3680, 2539, 5917], rel=0.02)


def test_normal_and_beta_priors_give_the_posterior_of_a_grid(engine):
    data = sb.LifeData([0.3, 0.8, 1.1, 2.5, 3], [1, 1, 1, 1, 0], [1, 1, 1, 1, 26])
    priors = {
        "rate": sb.Normal.from_quantiles(0.2, 1.4),
        "susceptible": sb.Beta.from_quantiles(0.05, 0.5),
    }
    rate, share = np.meshgrid(np.linspace(1e-4, 2.5, 900), np.linspace(1e-4, 0.9999, 900))
    total = stats.norm.logpdf(rate, 0.8, 0.6 / stats.norm.ppf(0.975))
    total += IN_SCIPY[sb.Beta](priors["susceptible"]).logpdf(share)
    total += 4 * np.log(share * rate) - 4.7 * rate + 26 * np.log1p(share * np.expm1(-3 * rate))
    draws = (
        sb.Model("cure(exponential)", priors, engine=engine).sample(data, seed=1, draws=4000).draws
    )
    for name, values in (("rate", rate), ("susceptible", share)):
        found = draws[name].quantile([0.5, 0.025, 0.975]).to_numpy()
        assert found == pytest.approx(grid_quantiles(values, total), abs=0.12 * draws[name].std())


def test_the_table_says_where_each_prior_comes_from():
    priors = {"coef": sb.Normal(0, 2), "age": sb.Normal(1, 0.1), "cor": sb.LKJ(1)}
    model = sb.Model("weibull", priors, {"shape": 2}, aft="age + female + (1 + age | patient)")
    table = model.prior_table(KIDNEY)
    assert table[["class", "source"]].apply(tuple, axis=1).to_dict() == {
        "shape": ("family", "fixed"),
        "scale": ("family", "default"),
        "age": ("coef", "stated"),
        "female": ("coef", "class"),
        "sd(patient)": ("sd", "default"),
        "sd(age | patient)": ("sd", "default"),
        "cor(1, age | patient)": ("cor", "class"),
    }
    ends = table[["median", "lower", "upper"]]
    assert ends.loc["female"].tolist() == pytest.approx([0, -3.92, 3.92], abs=0.1)
    assert ends.loc["cor(1, age | patient)"].tolist() == pytest.approx([0, -0.95, 0.95], abs=0.02)
    assert ends.loc["sd(patient)", "upper"] == pytest.approx(np.exp(-1 + 1.96 * 1.25), rel=0.06)


def test_the_table_has_the_priors_that_a_fit_then_uses_and_lists_an_improper_one():
    model = sb.Model("weibull", {"shape": sb.Gamma(0, 0)}, aft="female")
    table, used = model.prior_table(KIDNEY), model.map(KIDNEY).priors
    assert table["prior"].to_dict() == {k: v.split(" (default for")[0] for k, v in used.items()}
    assert table["median"].isna().all()


@pytest.fixture(scope="module")
def prior():
    priors = {"B10": sb.LogNormal(3, 0.5), "coef": sb.Normal(0.4, 0.3)}
    model = sb.Model(
        "weibull", priors, {"shape": 2, "sd(patient)": 0.6}, aft="female + (1 | patient)"
    )
    return model.prior_predictive(KIDNEY, seed=1, draws=8000)


def test_a_prior_answers_at_a_setting_and_ignores_a_groups_failures(prior):
    wanted = np.exp(stats.norm(3.4, np.hypot(np.hypot(0.5, 0.3), 0.6)).ppf([0.5, 0.025, 0.975]))
    for patient in (1, 21):  # whose lives were the shortest and the longest
        found = prior.at(female=1, patient=patient).b_life(10)
        assert list(found) == ["estimate", "lower", "upper"]
        assert found.iloc[0].tolist() == pytest.approx(wanted, rel=0.07)
    assert prior.time_ratios().iloc[0].tolist() == pytest.approx(
        np.exp([0.4, 0.4 - 0.588, 0.4 + 0.588]), rel=0.03
    )


def test_the_lives_of_a_new_group_have_every_source_of_spread(prior):
    logs = np.log(prior.at(female=0).lifetimes)
    assert logs.mean() == pytest.approx(3 - (np.log(-np.log(0.9)) + np.euler_gamma) / 2, abs=0.04)
    assert logs.var() == pytest.approx(0.25 + 0.36 + np.pi**2 / 24, rel=0.06)


def test_a_vague_prior_has_a_contrast_though_a_few_draws_overflow():
    drawn = sb.Model("weibull", {"female": sb.Normal(0, 1)}, aft="female").prior_predictive(
        KIDNEY, seed=1
    )
    found = drawn.contrast({"female": 1}, {"female": 0}).iloc[0]
    assert np.log(found).tolist() == pytest.approx([0, -1.96, 1.96], abs=0.12)


@pytest.mark.parametrize("kind", ["survival", "predictive", "pairs", "effect", "coefficients"])
def test_a_prior_can_be_drawn(kind):
    drawn = sb.Model("weibull", aft="female").prior_predictive(KIDNEY, seed=1, draws=300)
    assert np.ravel(drawn.plot(kind))[-1].has_data()
    assert drawn.at(female=1).plot("hazard", until=2000).get_xlim()[1] == 2000
    with pytest.raises(sb.FitError, match="from the prior"):
        drawn.plot("prior_posterior")


def test_prior_draws_are_saved_and_rerun(prior, tmp_path):
    prior.save(path := tmp_path / "prior")
    loaded = sb.load(path)
    assert isinstance(loaded, sb.PriorDraws)
    assert loaded.summary() == prior.summary()
    assert (
        loaded.at(female=1, patient=2).b_life(10).equals(prior.at(female=1, patient=2).b_life(10))
    )
    assert sb.rerun(path).identical


def test_a_prior_can_be_written_with_keywords_as_it_is_printed():
    for prior in (sb.LogNormal(7, 1), sb.StudentT(3, 0, 2.5), sb.Gamma(2, 0.5)):
        assert prior_from_text(str(prior)) == prior
    text = "Beta.from_quantiles(0.1, probabilities=(0.2, 0.9), upper=0.4)"
    assert prior_from_text(text) == sb.Beta.from_quantiles(0.1, 0.4, (0.2, 0.9))
    for text in ("normal(mu=1, mu=2)", "normal(sigma=1, 2)", "normal(0, sd=1)"):
        with pytest.raises(ValueError, match=r"write normal\(mu,sigma\)"):
            prior_from_text(text)


@pytest.mark.parametrize(
    ("prior", "known"),
    [
        (sb.Gamma(2, 0.5), stats.gamma(2, scale=2)),
        (sb.Exponential(4), stats.expon(scale=0.25)),
        (sb.LogNormal(1, 2), stats.lognorm(2, scale=np.e)),
        (sb.Uniform(1, 3), stats.uniform(1, 2)),
        (sb.Triangular(1, 3), stats.triang(0.5, 1, 2)),
        (sb.Beta(2, 5), stats.beta(2, 5)),
        (sb.Cauchy(0, 2), stats.halfcauchy(0, 2)),
    ],
)
def test_the_table_has_the_exact_quantiles_of_a_stated_prior(prior, known):
    model = sb.Model("weibull", {"shape": prior, "age": sb.Normal(0, 0.1)}, aft="age")
    table = model.prior_table(KIDNEY)[["lower", "median", "upper"]]
    assert table.loc["shape"].tolist() == pytest.approx(known.ppf([0.025, 0.5, 0.975]))
    assert table.loc["age"].tolist() == pytest.approx([-0.1959964, 0, 0.1959964])


def test_a_lognormal_that_was_given_plain_values_gets_a_warning():
    model = sb.Model("weibull", {"B10": sb.LogNormal(5000, 1000)})
    for method in (model.prior_table, model.map):
        with pytest.warns(sb.FitWarning, match="mean and sd of the log"):
            method(KIDNEY)
