import numpy as np
import pytest
from scipy import integrate, optimize, stats

import stanbath as sb

TIMES = np.array([3.0, 8, 12, 20, 31, 46])
PRIORS = [
    (sb.Gamma(3, 40), stats.gamma(3, scale=1 / 40)),
    (sb.LogNormal(-2, 0.5), stats.lognorm(0.5, scale=np.exp(-2))),
    (sb.Uniform(0.02, 0.2), stats.uniform(0.02, 0.18)),
    (sb.Triangular(0, 0.3), stats.triang(0.5, 0, 0.3)),
    (sb.Normal(0.05, 0.1), stats.truncnorm(-0.5, np.inf, 0.05, 0.1)),
    (sb.Beta(2, 15), stats.beta(2, 15)),
]


def likelihood(rate):
    return rate ** len(TIMES) * np.exp(-rate * TIMES.sum())


@pytest.mark.sweep
@pytest.mark.parametrize(("prior", "distribution"), PRIORS)
@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_each_prior_gives_the_posterior_that_quadrature_does(prior, distribution, family):
    # With a fixed shape of 2, the prior is on the Weibull's scale, whose coordinate is stretched.
    if family == "weibull":
        times, name, fixed = TIMES / 300, "scale", {"shape": 2}

        def density(x):
            return distribution.pdf(x) * np.prod(stats.weibull_min.pdf(times, 2, scale=x))
    else:
        times, name, fixed = TIMES, "rate", {}

        def density(x):
            return distribution.pdf(x) * likelihood(x)

    def integral(function):
        return integrate.quad(function, 1e-6, 2, points=[0.02, 0.15, 0.2, 0.3], epsabs=0)[0]

    model = sb.Model(family, {name: prior}, fixed)
    posterior = model.sample(times, seed=1)
    found = posterior.estimate().iloc[0]
    assert (
        abs(found["estimate"] - integral(lambda x: x * density(x)) / integral(density))
        < 4 * found["mcse"]
    )
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(
        np.log(integral(density)), abs=0.02
    )
    mode = optimize.minimize_scalar(
        lambda x: -np.log(density(x)),
        bounds=(0.021, 0.19),
        method="bounded",
        options={"xatol": 1e-10},
    )
    assert model.map(times).params[name] == pytest.approx(mode.x, rel=1e-5)


def test_map_lands_exactly_on_a_triangular_peak():
    fit = sb.Model("exponential", {"rate": sb.Triangular(0.04, 0.064)}).map(TIMES)
    assert fit.params["rate"] == pytest.approx(0.052, rel=1e-12)
    assert "peak of a triangular prior" in fit.summary()


@pytest.mark.sweep
@pytest.mark.parametrize(
    "family", ["emw", "ngwd", "gmw", "additive_weibull", "emwe", "eep", "mubd"]
)
def test_prior_draws_follow_the_density_that_stan_samples(family):
    """A survivor at an early age says almost nothing, so the posterior is nearly the prior."""
    name = sb.FAMILIES[family].names[1]
    model = sb.Model(family, {name: sb.LogNormal(-1, 0.4)})
    data = sb.LifeData([7.0], [0])
    prior = model.prior_predictive(data, draws=40_000, seed=1)
    assert np.log(prior.draws[name]).agg(["mean", "std"]).tolist() == pytest.approx(
        [-1, 0.4], abs=0.01
    )
    chance = prior.survival(7.0)["estimate"].item()
    evidence = model.sample(data, seed=1).log_marginal_likelihood()
    assert evidence.value == pytest.approx(chance, abs=0.015)
    assert np.mean(prior.lifetimes > 7) == pytest.approx(chance, abs=0.01)


def test_gamma_helpers():
    assert sb.Gamma.from_mean_sd(3, 1.5) == sb.Gamma(4, 4 / 3)
    prior = sb.Gamma.from_quantiles(0.001, 50, probabilities=(0.05, 0.9))
    distribution = stats.gamma(prior.shape, scale=1 / prior.rate)
    assert distribution.ppf([0.05, 0.9]) == pytest.approx([0.001, 50], rel=1e-8)


@pytest.mark.parametrize(
    ("family", "dataset", "name", "prior", "escape"),
    [
        ("emw", "aarset", "lambda", sb.Gamma(0, 0), "lambda -> 0"),
        ("emw", "aarset", "theta", sb.Gamma(0, 0), "theta -> 0"),
        ("emw", "aarset", "nu", sb.Gamma(0, 1), "nu -> 0"),
        ("twd", "carbon_fibre_1mm", "alpha", sb.Gamma(0, 0), "alpha -> 0"),
        ("twd", "devices", "alpha", sb.Gamma(1, 0), "alpha -> inf"),
        ("ngwd", "nelson_cracks", "gamma", sb.Gamma(0, 0), "gamma -> 0"),
    ],
)
def test_an_improper_posterior_is_refused(family, dataset, name, prior, escape):
    model = sb.Model(family, {name: prior})
    for method in (model.sample, model.laplace, model.tierney_kadane):
        with pytest.raises(sb.FitError, match=f"improper: as {escape}"):
            method(sb.load_dataset(dataset))


def test_an_improper_prior_with_a_proper_posterior_is_allowed():
    model = sb.Model("exponential", {"rate": sb.Gamma(0, 0)})
    posterior = model.sample(TIMES, seed=1)
    found = posterior.estimate().iloc[0]
    assert abs(found["estimate"] - 6 / TIMES.sum()) < 4 * found["mcse"]
    with pytest.raises(sb.FitError, match="improper"):
        posterior.log_marginal_likelihood()
    with pytest.raises(sb.FitError, match="improper"):
        model.sample(sb.LifeData(TIMES, failed=0))


def test_a_nearly_flat_gamma_warns_only_where_it_matters():
    flat, data = sb.Gamma(0.001, 0.001), sb.load_dataset("devices")
    with pytest.warns(sb.FitWarning, match="nearly improper: as alpha"):
        sb.Model("twd", {"alpha": flat}).sample(data, seed=1, draws=50, warmup=50, adapt_delta=0.8)
    with pytest.raises(sb.FitError, match="no regular mode"):
        sb.Model("twd", {"alpha": flat}).map(data)
    assert not sb.Model("twd", {"beta": flat, "lambda": flat}).map(data).warnings


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sb.Gamma(-1, 1), "not negative"),
        (lambda: sb.Triangular(2, 1), "lower < upper"),
        (lambda: sb.Uniform(0, np.inf), "Gamma"),
        (lambda: sb.LogNormal(0, 0), "sigma"),
        (lambda: sb.Model("emw", {"lamda": sb.Gamma(1, 1)}), "Did you mean 'lambda'"),
        (lambda: sb.Model("emw", {"nu": sb.Gamma(1, 1)}, {"nu": 1}), "both a prior and a fixed"),
        (lambda: sb.Model("emw", fixed={"nu": 0}), "positive"),
        (lambda: sb.Model("wiebull"), "Did you mean 'weibull'"),
        (lambda: sb.Model("emw", engine="stan"), "cmdstan, embedded"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("upper", [1e3, 2e6, 1e30])
def test_a_very_wide_uniform_prior_leaves_the_answer_to_the_data(upper):
    model = sb.Model("exponential", {"rate": sb.Uniform(0, upper)})
    fit = model.map(TIMES)
    assert (fit.status, fit.params["rate"]) == ("interior", pytest.approx(6 / TIMES.sum()))
    found = model.sample(TIMES, seed=1).estimate().iloc[0]
    assert abs(found["estimate"] - 7 / TIMES.sum()) < 4 * found["mcse"]


def test_a_barely_proper_posterior_is_not_called_improper():
    model = sb.Model("exponential", {"rate": sb.Gamma(0.01, 0)})
    posterior = model.sample(sb.LifeData(TIMES, failed=0), seed=1, draws=50, adapt_delta=0.8)
    assert len(posterior.draws) == 200


@pytest.mark.parametrize(
    ("build", "message"),
    [(lambda: sb.Normal(0, 0), "sigma"), (lambda: sb.Beta(0, 1), "positive")],
)
def test_bad_normal_and_beta_priors_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(("prior", "distribution"), PRIORS)
def test_each_prior_draws_from_its_distribution(prior, distribution):
    draws = sb.Model("exponential", {"rate": prior}).prior_predictive(TIMES, seed=1).draws
    assert stats.kstest(draws["rate"], distribution.cdf).pvalue > 0.001


def test_a_subclass_of_a_prior_is_that_prior():
    class Expert(sb.Gamma):
        pass

    fit = sb.Model("exponential", {"rate": Expert(3, 10)}).map([1, 2, 7])
    assert fit.params["rate"] == pytest.approx((3 + 3 - 1) / (10 + 10))


@pytest.mark.parametrize(
    ("prior", "known"),
    [
        (sb.StudentT(3, 1, 0.5), stats.t(3, 1, 0.5)),
        (sb.Cauchy(0, 2), stats.cauchy(0, 2)),
        (sb.Exponential(1.5), stats.expon(scale=1 / 1.5)),
    ],
)
def test_a_prior_on_a_positive_parameter_gives_the_evidence_of_quadrature(prior, known):
    times = np.array([0.5, 0.8, 1.9])
    posterior = sb.Model("weibull", {"shape": prior}, {"scale": 1}).sample(times, seed=1)
    shapes = np.linspace(1e-3, 12, 4000)
    joint = stats.weibull_min.pdf(times[:, None], shapes).prod(axis=0) * known.pdf(shapes)
    wanted = np.log(np.trapezoid(joint, shapes) / known.sf(0))
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(wanted, abs=0.02)


def test_a_class_gives_its_prior_to_each_member_that_has_none():
    log_life, x = np.array([1.0, 3, -2, 0]), {"a": [1, 1, 0, 0], "b": [0, 1, 1, 0]}
    priors = {"coef": sb.StudentT(2, 0, 0.3), "b": sb.Normal(1, 0.2)}
    model = sb.Model("lognormal", priors, {"sigma": 1, "scale": 1}, aft="a + b")
    a, b = np.meshgrid(np.linspace(-1, 3, 801), np.linspace(0, 2, 401))
    misfit = (log_life - a[..., None] * x["a"] - b[..., None] * x["b"]) ** 2
    logs = stats.t.logpdf(a, 2, 0, 0.3) + stats.norm.logpdf(b, 1, 0.2) - misfit.sum(axis=-1) / 2
    found = model.map(sb.LifeData(np.exp(log_life), covariates=x)).coef.tolist()
    assert found == pytest.approx([a.flat[logs.argmax()], b.flat[logs.argmax()]], abs=0.005)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sd": sb.Cauchy(0, 1)}, "this model has none"),
        ({"coef": sb.Exponential(1)}, "give it a Normal, StudentT or Cauchy"),
        ({"shape": sb.LKJ(2)}, "shape is no correlation"),
    ],
)
def test_a_prior_that_does_not_suit_its_class_is_refused(priors, message):
    with pytest.raises(ValueError, match=message):
        sb.Model("weibull", priors, aft="x").map(
            sb.LifeData([1, 2, 3], covariates={"x": [0, 1, 1]})
        )
