"""The functions that users #include in Stan models of their own."""

import math

import numpy as np
import pytest
import stanli
from family_formulas import Exact
from family_points import distributions_of, log_times_at, published, seeded_points
from numpy.testing import assert_allclose
from scipy import stats

import stanbath as sb
from stanbath.families.record import links_of
from stanbath.stancode.include import include_code

IN_STAN_ITSELF = ("exponential", "gamma", "loglogistic", "lognormal", "rayleigh", "weibull")
USERS_MODEL = """
functions {
#include family.stan
}
data {
  vector[3] t;
}
parameters {
  vector[SIZE] log_p;
}
transformed parameters {
  vector[SIZE] p = [VALUES]';
}
model {
  t ~ NAME(ARGUMENTS);
  target += NAME_lcdf(t[1:2] | ARGUMENTS) + NAME_lccdf([0, t[3]]' | ARGUMENTS);
  target += 2 * NAME_lpdf(t[1] | ARGUMENTS) + 3 * NAME_lcdf(t[2] | ARGUMENTS)
            + 4 * NAME_lccdf(t[3] | ARGUMENTS);
}
generated quantities {
  real draw = NAME_rng(ARGUMENTS);
}
"""


def users_model(key):
    size = len(sb.FAMILIES[key].names)
    code = USERS_MODEL.replace("NAME", f"stanbath_{key}" if key in IN_STAN_ITSELF else key)
    arguments = ", ".join(f"p[{j + 1}]" for j in range(size))
    links = enumerate(links_of(sb.FAMILIES[key]), 1)
    code = code.replace(
        "VALUES", ", ".join(one.stan_inverse.format(f"log_p[{j}]") for j, one in links)
    )
    return code.replace("SIZE", str(size)).replace("ARGUMENTS", arguments)


def case(key):
    """Log parameters, times, and the exact value and gradient of the user's model there."""
    log_params = seeded_points(key, 1)[0]
    log_times = log_times_at(distributions_of(key, log_params), np.log([0.01, 0.7, 5]))
    weights = np.array([[3, 1, 0], [1, 4, 0], [1, 0, 5]])  # by time, of log f, log F and log S

    def target(distribution):
        return [np.sum(weights * np.array([distribution.logs(t)[:3] for t in log_times]))]

    distribution = Exact(key, log_params, 90)
    return (
        log_params,
        np.exp(log_times),
        float(target(distribution)[0]),
        np.ravel(distribution.gradient(target)),
    )


def embedded(key, times):
    code = users_model(key).replace("#include family.stan", sb.FAMILIES[key].stan_functions())
    return stanli.Model(stan_code=code, data={"t": times})


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_value_and_gradient_in_a_users_model(key):
    log_params, times, value, gradient = case(key)
    found = embedded(key, times).log_prob_grad(log_params)
    assert found[0] == pytest.approx(value, rel=1e-10)
    assert_allclose(found[1], gradient, rtol=1e-8, atol=1e-9)


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_rng_inverts_the_cumulative_hazard(key):
    # With a known number in place of the exponential draw, the answer is known too.
    family, log_params = sb.FAMILIES[key], seeded_points(key, 1)[0]
    name = f"stanbath_{key}" if key in IN_STAN_ITSELF else key
    code = family.stan_functions().replace("exponential_rng(1)", "0.3")
    code = "functions {\n" + code.replace(f"{name}_rng", "solve") + "\n}"
    time = stanli.Function("solve", stan_code=code)(
        dict(zip(family.names, published(key, log_params), strict=True))
    )
    assert float(Exact(key, log_params, 80).logs(math.log(time))[2]) == pytest.approx(-0.3, 1e-11)


def test_all_families_can_be_included_together():
    code = include_code(family._stan for family in sb.FAMILIES.values())
    terms = "chen_lccdf(1.0 | x, 2) + gompertz_lccdf(1.0 | x, 1)"
    model = f"parameters {{ real x; }} model {{ target += {terms}; }}"
    value, _ = stanli.Model(stan_code=f"functions {{\n{code}\n}}\n{model}").log_prob_grad([3.0])
    assert value == pytest.approx(-6 * (math.e - 1))


@pytest.mark.cmdstan
def test_include_in_cmdstan(tmp_path):
    from cmdstanpy import CmdStanModel

    (tmp_path / "family.stan").write_text(sb.FAMILIES["ngwd"].stan_functions())
    (tmp_path / "mine.stan").write_text(users_model("ngwd"))
    model = CmdStanModel(stan_file=tmp_path / "mine.stan")
    log_params, times, value, gradient = case("ngwd")
    point, data = {"log_p": log_params}, {"t": times}
    found = model.log_prob(point, data, sig_figs=17).to_numpy()[0]
    assert_allclose(found, [value, *gradient], rtol=1e-8)
    run = model.sample(
        data, chains=1, seed=1, inits=point, fixed_param=True, adapt_engaged=False,
        iter_sampling=300, show_progress=False, output_dir=tmp_path,
    )  # fmt: skip
    alpha, beta, gamma, power = np.exp(log_params)
    draws = run.stan_variable("draw")
    uniform = (-np.expm1(-alpha * draws - beta * draws**gamma)) ** power
    assert stats.kstest(uniform, "uniform").pvalue > 0.01


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_a_regression_needs_no_loop(key):
    """Each time has its own first parameter. The others are reals, and then vectors too."""
    family, log_params = sb.FAMILIES[key], seeded_points(key, 1)[0]
    name = f"stanbath_{key}" if key in IN_STAN_ITSELF else key
    log_times = log_times_at(distributions_of(key, log_params), np.log([0.01, 0.7, 2]))
    x, others = [-0.1, 0, 0.05], [repr(value) for value in published(key, log_params)[1:]]
    expected = 0
    for i, log_t in enumerate(log_times):
        shifted = log_params + x[i] * np.eye(len(log_params))[0]
        logpdf, logcdf, logsf, _ = Exact(key, shifted, 90).logs(log_t)
        expected += float(logpdf + 2 * logcdf + 3 * logsf * (i > 0))
    for rest in (others, [f"rep_vector({value}, 3)" for value in others]):
        arguments = ", ".join([links_of(family)[0].stan_inverse.format("a + x"), *rest])
        code = f"""functions {{\n{family.stan_functions()}\n}}
            data {{ vector[3] t, x; }}
            parameters {{ real a; }}
            model {{
              t ~ {name}({arguments});
              target += 2 * {name}_lcdf(t | {arguments});
              target += 3 * {name}_lccdf([0, t[2], t[3]]' | {arguments});
            }}"""
        model = stanli.Model(stan_code=code, data={"t": np.exp(log_times), "x": x})
        value, slope = model.log_prob_grad(log_params[:1])
        ahead, behind = (model.log_prob_grad(log_params[:1] + h)[0] for h in (1e-6, -1e-6))
        assert value == pytest.approx(expected, rel=1e-10)
        assert slope[0] == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)


def test_a_time_of_0_among_vectors_of_parameters_adds_nothing():
    """The first row's parameters would overflow at the second row's time."""
    code = f"""
    functions {{ {sb.FAMILIES["gompertz"].stan_functions()} }}
    data {{ vector[2] t; }}
    parameters {{ real a; }}
    model {{ target += gompertz_lccdf(t | [a, a]', [10, 0.01]'); }}"""
    model = stanli.Model(stan_code=code, data='{"t": [0, 100]}')
    value, slope = model.log_prob_grad(np.ones(1))
    assert [value, slope[0]] == pytest.approx([-np.expm1(1)] * 2)
