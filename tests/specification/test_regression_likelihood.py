"""The likelihood of every kind of regression, in the fitting program and in the exported one."""

import json
import re

import numpy as np
import pytest
import stanli
from regression_samples import STEPS, every_kind, loglik, marginal_loglik, steady, stepped
from scipy import integrate, stats

import stanbath as sb
from stanbath.bayes.modes import posterior_problem
from stanbath.data.subsets import with_covariates
from stanbath.engines.embedded import EMBEDDED
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.binding import bound_to
from stanbath.specification.statement import covariates_needed

DATA = every_kind()
BRANCHING = sb.Family(
    "branching",
    ["shape", sb.Parameter("scale", -1)],
    stan_code="""
    vector branching_log_cumhaz(vector log_t, real log_shape, real log_scale) {
      real shape = log_shape > 30 ? 1e13 : exp(log_shape);
      return shape * (log_t - log_scale);
    }
    vector branching_log_hazard(vector log_t, real log_shape, real log_scale) {
      return branching_log_cumhaz(log_t, log_shape, log_scale) + log_shape - log_t;
    }""",
)
WEIBULL = {"shape": 1.4, "scale": 3.0}
DISTRIBUTIONS = {
    "weibull": WEIBULL,
    "lognormal": {"sigma": 0.9, "scale": 2.0},
    "emw": {"beta": 0.2, "nu": 0.8, "lambda": 0.05, "theta": 1.3},
    "additive_weibull": {"alpha": 0.02, "theta": 2.2, "beta": 0.2, "nu": 0.6},
    "gamma": {"shape": 1.7, "rate": 0.5},
    "chen": {"beta": 0.2, "theta": 0.5},
    "cure(weibull)": WEIBULL | {"susceptible": 0.8},
    "threshold(weibull)": WEIBULL | {"threshold": 0.01},
    "mixture(weibull, exponential)": {
        "weight[1]": 0.4,
        "shape[1]": 2,
        "scale[1]": 3,
        "rate[2]": 0.2,
    },
    BRANCHING: WEIBULL,
}


def at_fixed_values(family, values, data=DATA, **formulas):
    """The log-likelihood by the Stan functions, and by the whole program."""
    fit = sb.Model(family, fixed=values, **formulas).mle(data)
    assert fit.params.to_dict() == pytest.approx(values)
    program = fit._inference.problem.bind(EMBEDDED, np.empty(0), np.empty((0, 1)))
    return [fit.loglik, program.gradient(np.zeros(1))[0]]


@pytest.mark.sweep
@pytest.mark.parametrize("family", DISTRIBUTIONS, ids=str)
def test_aft_ph_and_a_varying_parameter_together(family):
    params, name = (
        DISTRIBUTIONS[family],
        list(DISTRIBUTIONS[family])[-1 if family != "lognormal" else 0],
    )
    values = params | {"x": 0.3, "ph(kind[T.old])": -0.4, f"{name}(kind[T.old])": 0.2}

    def unit_of(row):
        old = row.kind == "old"
        logs = sb.distribution(family, params).log_params
        distribution = sb.distribution(family, log_params=logs | {name: logs[name] + 0.2 * old})
        return steady(distribution, 0.3 * row.x, -0.4 * old)

    found = at_fixed_values(family, values, aft="x", ph="kind", varying={name: "kind"})
    assert found == pytest.approx([loglik(DATA, unit_of)] * 2, abs=1e-7)


@pytest.mark.parametrize("target", ["aft", "ph"])
@pytest.mark.parametrize("family", ["weibull", "emw", "cure(weibull)", BRANCHING], ids=str)
def test_one_predictor(family, target):
    distribution = sb.distribution(family, DISTRIBUTIONS[family])
    wanted = loglik(DATA, lambda row: steady(distribution, **{target: 0.3 * row.x}))
    found = at_fixed_values(family, DISTRIBUTIONS[family] | {"x": 0.3}, **{target: "x"})
    assert found == pytest.approx([wanted] * 2, abs=1e-7)


@pytest.mark.parametrize("family", ["weibull", "emw", "chen"])
def test_step_stress_with_two_profiles_and_a_constant_covariate(family):
    distribution = sb.distribution(family, DISTRIBUTIONS[family])
    wanted = loglik(DATA, lambda row: stepped(distribution, row.profile, -0.5, 0.6 * row.x))
    values = DISTRIBUTIONS[family] | {"log(volts)": -0.5, "x": 0.6}
    found = at_fixed_values(family, values, aft="log(volts) + x", steps=STEPS)
    assert found == pytest.approx([wanted] * 2, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["aft", "ph"])
def test_a_random_intercept(target):
    distribution = sb.distribution("weibull", WEIBULL)
    wanted = marginal_loglik(
        DATA, lambda row, u: steady(distribution, **{target: 0.3 * row.x + u}), 0.4
    )
    values = WEIBULL | {"x": 0.3, "sd(batch)": 0.4}
    found = at_fixed_values("weibull", values, **{target: "x + (1 | batch)"})
    assert found == pytest.approx([wanted] * 2, abs=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize("sd", [0.05, 0.6])
@pytest.mark.parametrize(("family", "target"), [("weibull", "aft"), ("emw", "ph")])
def test_a_random_intercept_from_each_groups_totals(family, target, sd):
    """Exact and right-censored rows, some with late entry, allow that."""
    frame = every_kind(cutoffs=False).to_frame().query("lower == upper or upper == inf")
    columns = [frame[name] for name in ("lower", "upper", "count", "entry")]
    data = sb.LifeData.intervals(*columns, covariates=frame[["x", "batch"]])
    distribution = sb.distribution(family, DISTRIBUTIONS[family])
    wanted = marginal_loglik(
        data, lambda row, u: steady(distribution, **{target: 0.3 * row.x + u}), sd
    )
    values = DISTRIBUTIONS[family] | {"x": 0.3, "sd(batch)": sd}
    found = at_fixed_values(family, values, data, **{target: "x + (1 | batch)"})
    assert found == pytest.approx([wanted] * 2, abs=1e-4)


def test_a_groups_total_hazard_may_underflow():
    data = sb.LifeData([1, 1e-12], failed=[1, 0], covariates={"batch": ["a", "b"]})
    values = {"shape": 30, "scale": 1, "sd(batch)": 1}
    fit = sb.Model("weibull", aft="(1 | batch)", fixed=values).mle(data)
    u = np.linspace(-9, 9, 100_001)
    lives = stats.weibull_min(30, scale=np.exp(u))
    each = integrate.trapezoid([lives.pdf(1), lives.sf(1e-12)] * stats.norm.pdf(u), u)
    assert fit.loglik == pytest.approx(np.log(each).sum(), abs=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize(("shape", "sd", "size"), [(2, 1, 400), (12, 1, 5), (30, 0.02, 40)])
def test_large_groups_and_sharp_distributions_are_integrated_exactly(shape, sd, size):
    """A lognormal with a normal intercept is a multivariate normal in log time."""
    rng = np.random.default_rng(shape)
    logs = rng.normal(0, sd, (8, 1)) + rng.normal(0, 1 / shape, (8, size))
    data = sb.LifeData(np.exp(logs).ravel(), covariates={"batch": np.repeat(range(8), size)})
    fit = sb.Model("lognormal", aft="(1 | batch)").mle(data)
    within, between = logs.var(axis=1, ddof=1).mean(), logs.mean(axis=1).var()
    wanted = [within**0.5, np.exp(logs.mean()), (between - within / size) ** 0.5]
    assert fit.params.tolist() == pytest.approx(wanted, rel=1e-3)
    distribution = stats.multivariate_normal(
        np.full(size, logs.mean()), within * np.eye(size) + wanted[2] ** 2
    )
    assert fit.loglik == pytest.approx(distribution.logpdf(logs).sum() - logs.sum(), abs=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "formulas", [{"aft": "x"}, {"ph": "x"}, {"aft": "log(volts)", "steps": STEPS}], ids=str
)
def test_competing_modes_with_masked_causes(formulas):
    data = every_kind(24, modes=True)
    modes = {"a": {"shape": 0.9, "scale": 9.0}, "b": {"shape": 2.5, "scale": 6.0}}
    values = {f"{k}[{mode}]": v for mode, own in modes.items() for k, v in own.items()}
    total, (target, name) = 0.0, next(iter(formulas.items()))
    for row in data.to_frame().itertuples():
        distributions = {mode: sb.distribution("weibull", own) for mode, own in modes.items()}
        units = {
            mode: stepped(distribution, row.profile, 0.3)
            if "steps" in formulas
            else steady(distribution, **{target: 0.3 * row.x})
            for mode, distribution in distributions.items()
        }

        def sf(t, units=units):
            return units["a"].sf(t) * units["b"].sf(t)

        def density(t, units=units, causes=row.mode.split("|")):  # noqa: B008
            return sum(units[mode].pdf(t) / units[mode].sf(t) for mode in causes) * sf(t)

        if row.upper == np.inf:
            own = sf(row.lower)
        elif row.lower == row.upper:
            own = density(row.lower)
        else:
            own = integrate.quad(density, row.lower, row.upper, points=[2, 3, 4], epsrel=1e-7)[0]
        total += row.count * np.log(own / (sf(row.entry) - sf(row.cutoff)))
    found = at_fixed_values(
        "competing(a=weibull, b=weibull)", values | {name: 0.3}, data, **formulas
    )
    assert found == pytest.approx([total] * 2, abs=1e-4)


MODELS = {
    "aft": sb.Model("weibull", aft="x * kind"),
    "ph": sb.Model("weibull", {"scale": sb.Gamma(2, 1), "x": sb.Normal(0.1, 1)}, ph="x + kind"),
    "ph by multipliers": sb.Model("additive_weibull", ph="x"),
    "not closed": sb.Model("lognormal", ph="x"),
    "no scale": sb.Model("chen", aft="x"),
    "powers": sb.Model("emw", {"lambda": sb.LogNormal(-2, 2)}, aft="x", ph="kind"),
    "range": sb.Model("weibull", {"scale": sb.Uniform(0.5, 9)}, {"x": 0.2}, aft="x + kind"),
    "varying": sb.Model("cure(weibull)", aft="x", varying={"susceptible": "kind", "shape": "x"}),
    "own family": sb.Model(BRANCHING, varying={"scale": "x"}),
    "threshold": sb.Model("threshold(weibull)", {"threshold": sb.Gamma(2, 9)}, aft="x"),
    "spline": sb.Model("spline", aft="x"),
    "steps": sb.Model("weibull", aft="log(volts) + x", ph="kind", steps=STEPS),
    "modes": sb.Model("competing(weibull)", aft="x", ph="kind"),
}


def exported(model, data, folder):
    model.export(data, folder)
    code, inits = (
        (folder / "model.stan").read_text(),
        json.loads((folder / "inits.json").read_text()),
    )
    return code, stanli.Model(stan_code=code, data=(folder / "data.json").read_text()), inits


@pytest.mark.sweep
@pytest.mark.parametrize("cutoffs", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_exported_density_is_the_fitting_programs(name, cutoffs, tmp_path):
    model = MODELS[name]
    data = with_covariates(
        every_kind(modes=name == "modes", cutoffs=cutoffs), covariates_needed(model)
    )
    code, program, inits = exported(model, data, tmp_path)
    assert not re.search(r"\{\s*\}", code)
    problem = posterior_problem(bound_to(model, data), PreparedData(data), 0)
    coordinates, start = problem.coordinates, program.unconstrain(inits)
    mixing = coordinates._whitening[np.ix_(coordinates.free, coordinates.free)]
    for z in (start, start + 0.1 * np.cos(np.arange(len(start)) + 1.0)):
        value, slope = program.log_prob_grad(z)
        wanted, wanted_slope = problem.local.gradient(np.linalg.solve(mixing, z))
        assert value + np.linalg.slogdet(mixing)[1] == pytest.approx(wanted, abs=1e-7)
        assert slope @ mixing == pytest.approx(wanted_slope, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_python_and_stan_take_the_coordinates_to_the_same_parameters(name):
    model = MODELS[name]
    data = with_covariates(every_kind(modes=name == "modes"), covariates_needed(model))
    problem = posterior_problem(bound_to(model, data), PreparedData(data), 0)
    w = 0.3 * np.cos(np.arange(problem.coordinates.size))
    distribution = problem.coordinates.to_distributions(w)
    plain = problem.with_options(use_priors=0, use_jacobian=0)
    assert plain.values(w[None])[0] == pytest.approx(distribution.log_likelihood(data), abs=1e-7)
    assert problem.coordinates.from_parameters(distribution.log_params) == pytest.approx(
        w, abs=1e-9
    )


def test_an_exported_random_intercept_has_the_same_posterior(tmp_path):
    rng = np.random.default_rng(1)
    times = rng.weibull(2, (8, 2)) * rng.lognormal(0, 0.7, (8, 1))
    data = sb.LifeData(times.ravel(), covariates={"batch": np.repeat(range(8), 2)})
    model = sb.Model("weibull", aft="(1 | batch)")
    _, program, inits = exported(model, data, tmp_path)
    start = np.tile(program.unconstrain(inits), (2, 1))
    theirs = program.sample(chains=2, inits=start, seed=1, delta=0.95, refresh=0)
    ours = model.sample(data, seed=1, chains=2, warmup=300, draws=600).draws
    for name, column in (("shape", "shape"), ("scale", "scale"), ("sd_batch", "sd(batch)")):
        logs = np.log(ours[column])
        assert np.log(theirs[name]).mean() == pytest.approx(logs.mean(), abs=0.25 * logs.std())


def test_names_stay_text_in_the_exported_program(tmp_path):
    name, levels = "volts */ }\n target += 1; //", np.tile(['a"; }', "b */ \n é"], 4)
    data = sb.LifeData(np.arange(1, 9), covariates={name: levels})
    model = sb.Model("weibull", aft=f"`{name}`")
    code, program, inits = exported(model, data, tmp_path)
    assert "target += 1;" not in re.sub(r"//[^\n]*", "", code)
    assert np.isfinite(program.log_prob_grad(program.unconstrain(inits))[0])


@pytest.mark.cmdstan
def test_an_exported_regression_runs_on_cmdstan(tmp_path):
    from cmdstanpy import CmdStanModel

    priors = {"scale": sb.LogNormal(8, 2), "shape": sb.LogNormal(0, 1)}
    priors["I(arrhenius(celsius) - 25)"] = sb.Normal(0.7, 0.5)
    model = sb.Model("weibull", priors, aft="I(arrhenius(celsius) - 25)")
    model.export(sb.load_dataset("motors"), tmp_path)
    files = {name: str(tmp_path / f"{name}.json") for name in ("data", "inits")}
    program = CmdStanModel(stan_file=tmp_path / "model.stan")
    draws = program.sample(**files, seed=1, show_progress=False).stan_variables()
    # From quadrature: tests/reference/regressions.json.
    assert draws["b_aft"].mean() == pytest.approx(0.8485, abs=0.01)
    assert np.log(draws["scale"]).mean() == pytest.approx(7.6657, abs=0.015)
    assert draws["log_lik"].shape == (4000, 40)
