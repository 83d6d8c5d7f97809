"""A user's family, from one Stan file and one record, and the slips that it can contain."""

import numpy as np
import pytest
import stanli
from numpy.testing import assert_allclose
from scipy import optimize, stats

import stanbath as sb
from stanbath.stancode.family_code import FamilyCode

FRECHET = """
// F = exp(-z), with z = (scale / t)^shape.
vector frechet_log_cumhaz(vector log_t, real log_shape, real log_scale) {
  return log_other_tail(exp(log_shape) * (log_scale - log_t));
}

vector frechet_log_hazard(vector log_t, real log_shape, real log_scale) {
  return log_shape - log_t - log_exprel_of(exp(log_shape) * (log_scale - log_t));
}
"""
# The same distribution as a newcomer to Stan might write it.
FRECHET_IN_LOOPS = """
real frechet_log_survival(real z) {
  if (z < 0.5) {
    return log(-expm1(-z));
  }
  return log1p(-exp(-z));
}

vector frechet_log_cumhaz(vector log_t, real log_shape, real log_scale)
{
    vector[num_elements(log_t)] result;
    for (i in 1:num_elements(log_t)) {
        real z = pow(exp(log_scale - log_t[i]), exp(log_shape));
        result[i] = z > 40 ? -z : log(-frechet_log_survival(z));
    }
    return result;
}

vector frechet_log_hazard(vector log_t, real log_shape, real log_scale)
{
    vector[num_elements(log_t)] result;
    for (i in 1:num_elements(log_t)) {
        real log_z = exp(log_shape) * (log_scale - log_t[i]);
        result[i] = log_shape - log_t[i] + log_z - exp(log_z) - frechet_log_survival(exp(log_z));
    }
    return result;
}
"""
PARAMETERS = [sb.Parameter("shape"), sb.Parameter("scale", time_power=-1)]
TIMES = stats.invweibull(2.5, scale=300).rvs(40, random_state=7)
DATA = sb.LifeData(np.minimum(TIMES, 600), failed=TIMES < 600)


def log_likelihood(shape, scale):
    distribution = stats.invweibull(np.expand_dims(shape, -1), scale=np.expand_dims(scale, -1))
    return np.where(TIMES < 600, distribution.logpdf(TIMES), distribution.logsf(600)).sum(axis=-1)


@pytest.fixture(scope="module", params=[FRECHET, FRECHET_IN_LOOPS], ids=["vectors", "loops"])
def frechet(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("my families") / "frechet.stan"
    path.write_text(request.param)
    return sb.Family("frechet", PARAMETERS, path)


def test_maximum_likelihood_and_profile_interval(frechet):
    fit = sb.Model(frechet).mle(DATA)
    best = optimize.minimize(lambda w: -log_likelihood(*np.exp(w)), np.log([2.5, 300]))
    assert fit.status == "interior"
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert_allclose(fit.params, np.exp(best.x), rtol=1e-4)
    for shape in fit.confint(method="profile").loc["shape", ["lower", "upper"]]:
        profile = optimize.minimize_scalar(lambda s, k=shape: -log_likelihood(k, s), (250, 350))
        assert 2 * (fit.loglik + profile.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.slow
def test_posterior_agrees_with_a_grid(frechet):
    priors = {"shape": sb.Gamma(2, 1), "scale": sb.LogNormal(5.5, 1)}
    posterior = sb.Model(frechet, priors).sample(DATA, seed=1, chains=2, draws=500, warmup=200)
    shape, scale = np.meshgrid(np.linspace(1, 5, 60), np.linspace(200, 450, 60))
    weight = np.exp(log_likelihood(shape, scale))
    weight *= stats.gamma.pdf(shape, 2) * stats.lognorm.pdf(scale, 1, scale=np.exp(5.5))
    for name, values in (("shape", shape), ("scale", scale)):
        draws = posterior.draws[name]
        assert abs(draws.mean() - np.average(values, weights=weight)) < 0.15 * draws.std()
    pointwise = stats.invweibull.sf(400, posterior.draws["shape"], scale=posterior.draws["scale"])
    assert_allclose(
        np.exp(posterior._distributions.logsf(np.log(400))).ravel(), pointwise, rtol=1e-10
    )


def test_frozen_distribution(frechet):
    ours = sb.distribution(frechet, {"shape": 2.5, "scale": 300})
    theirs = stats.invweibull(2.5, scale=300)
    assert_allclose(ours.pdf([0, 100, 900]), theirs.pdf([0, 100, 900]), rtol=1e-11)
    assert_allclose(ours.ppf([1e-9, 0.5, 0.999]), theirs.ppf([1e-9, 0.5, 0.999]), rtol=1e-10)
    assert_allclose(ours.stats("mv"), theirs.stats("mv"), rtol=1e-8)
    assert ours.moment(2.5) == np.inf


OWN_DENSITY = "vector frechet_logpdf(vector log_t, real a, real b) {\n  return a - log_t;\n}\n"
OWN_HELPER = "vector log_exprel_of(vector x) {\n  return x;\n}\n"


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        (FRECHET.replace("log_shape - log_t", "log_shape"), ValueError, "not the log of the deriv"),
        (FRECHET + OWN_DENSITY, ValueError, "frechet_logpdf does not agree"),
        (FRECHET.replace("log_t));", "log_t))", 1), sb.EngineError, r"(?s)'frechet'.*Syntax error"),
        (FRECHET.replace("log_other_tail", "log_otter"), sb.EngineError, "log_otter"),
        (FRECHET.replace("log_hazard", "hazard"), ValueError, "must define `vector frechet_log_h"),
        (FRECHET.replace("real log_scale", "real log_scale, real c"), sb.EngineError, "Ill-typed"),
        ("functions {" + FRECHET + "}", ValueError, "bare function definitions"),
        (OWN_HELPER + FRECHET, ValueError, "defines log_exprel_of"),
    ],
    ids=["hazard", "density", "syntax", "unknown", "missing", "arguments", "block", "shadowing"],
)
def test_slips_in_the_stan_file(code, error, message):
    with pytest.raises(error, match=message):
        sb.Model(sb.Family("frechet", PARAMETERS, stan_code=code))


def test_wrong_time_power():
    family = sb.Family("frechet", ["shape", sb.Parameter("scale", 1)], stan_code=FRECHET)
    with pytest.raises(ValueError, match="do not describe a change of unit"):
        sb.Model(family)


def test_key_of_a_built_in_family():
    # Its fits would silently use the built-in gamma_logpdf.
    with pytest.raises(ValueError, match="'gamma' is the key of a built-in family"):
        sb.Model(sb.Family("gamma", PARAMETERS, stan_code=FRECHET.replace("frechet", "gamma")))


@pytest.mark.parametrize("name", ["lower", "offset", "target", "real", "t", "k__"])
def test_reserved_parameter_names(name):
    with pytest.raises(ValueError, match=f"'{name}' is reserved"):
        sb.Model(sb.Family("frechet", [name, PARAMETERS[1]], stan_code=FRECHET))


@pytest.mark.parametrize("names", [("z", "power"), ("p", "exact"), ("gamma", "log")])
def test_parameter_names_that_the_program_also_uses(names):
    family = sb.Family("frechet", [names[0], sb.Parameter(names[1], -1)], stan_code=FRECHET)
    assert stanli.stan_to_mir(sb.Model(family).stan_code())
    assert stanli.stan_to_mir(f"functions {{\n{family.stan_functions()}\n}}")


@pytest.mark.parametrize("is_screened", [True, False])
def test_code_that_would_sum_over_draws_gets_them_one_by_one(is_screened, monkeypatch):
    """c is 0, so this is the exponential."""
    key = f"summing_{is_screened}".lower()
    if not is_screened:
        monkeypatch.setattr(FamilyCode, "may_take_vectors", True)
    code = f"""
    vector {key}_log_cumhaz(vector log_t, real log_rate) {{
      real c = std_normal_lcdf(log_rate) - log(Phi(log_rate));
      return log_rate + c + log_t;
    }}
    vector {key}_log_hazard(vector log_t, real log_rate) {{ return log_rate + 0 * log_t; }}"""
    family = sb.Family(key, [sb.Parameter("rate", 1)], stan_code=code)
    post = sb.Model(family).laplace([4, 6, 10, 2, 9], seed=1, draws=100)
    wanted = np.exp(-5 * post.draws["rate"]).mean()
    assert post.survival(5)["estimate"].item() == pytest.approx(wanted)


def test_a_helper_may_not_replace_one_that_a_structure_calls():
    code = """
    vector finite_logpdf(vector a, vector b) { return a + b; }
    vector shadow_log_cumhaz(vector log_t, real log_rate) {
      return finite_logpdf(log_t, log_rate + 0 * log_t);
    }
    vector shadow_log_hazard(vector log_t, real log_rate) { return log_rate + 0 * log_t; }"""
    family = sb.Family("shadow", [sb.Parameter("rate", 1)], stan_code=code)
    assert sb.distribution(family, {"rate": 1}).sf(2) == pytest.approx(np.exp(-2))
    with pytest.raises(ValueError, match="defines finite_logpdf"):
        sb.Model(sb.mixture(family, "weibull")).mle([1, 2, 4, 7, 9, 15, 22, 30])
