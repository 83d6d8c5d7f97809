"""The program that NUTS samples is the one that a user reads, and it reads as it should."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import stanli
from regression_samples import STEPS, every_kind
from scipy import stats

import stanbath as sb
from stanbath.specification.statement import layout_in
from stanbath.stancode.library import STAN_DIR, bare_code

KIDNEY = sb.load_dataset("kidney")


def run_export(model, data, folder, draws=100, **other_data):
    model.export(data, folder, overwrite=True)
    stan_data = json.loads((folder / "data.json").read_text()) | other_data
    program = stanli.Model(folder / "model.stan", stan_data)
    start = program.unconstrain(json.loads((folder / "inits.json").read_text()))
    options = {"chains": 1, "warmup": 200, "samples": draws, "seed": 1, "refresh": 0}
    return program.sample(inits=start, **options), stan_data


def test_large_data_are_weighted_rows_of_the_exported_program(tmp_path):
    rng = np.random.default_rng(1)
    lives, entry = 1 + rng.weibull(2, 20_000), rng.uniform(0, 1, 20_000)
    data = sb.LifeData(np.minimum(lives, 2.2), lives < 2.2, entry=entry)
    model = sb.Model("weibull")
    posterior, fit = model.sample(data, seed=1), model.mle(data)
    assert "quadrature nodes" in posterior.summary()
    assert posterior.stan_code == (model.export(data, tmp_path) / "model.stan").read_text()
    assert ((posterior.params - fit.params) / fit.se).abs().max() < 0.1
    assert posterior.draws.std().tolist() == pytest.approx(fit.se.tolist(), rel=0.06)


def test_a_very_narrow_ridge_takes_no_longer_trajectories_than_a_wide_one(engine):
    """Stan's own warm-up would add more to each variance than a billion units leave of it."""
    times = stats.weibull_min(2).ppf(np.linspace(0.001, 0.05, 30))
    count = np.append(np.full(30, 10**6), 10**9)
    data = sb.LifeData(np.append(times, times[-1]), np.arange(31) < 30, count=count)
    model = sb.Model("weibull", {"scale": sb.Uniform(0, 9)}, engine=engine)
    posterior = model.sample(data, seed=1, adapt_delta=0.9)
    errors = sb.Model("weibull").mle(data).se
    assert posterior.diagnostics.ok
    assert posterior._inference.run.statistics["n_leapfrog__"].mean() < 10
    assert posterior.draws.std().tolist() == pytest.approx(errors.tolist(), rel=0.06)


def test_the_numbers_of_priors_and_covariates_are_data(tmp_path):
    def exported(formula, sigma, shape):
        priors = {"age": sb.Normal(0, sigma), "scale": sb.Uniform(1, 100 * sigma)}
        folder = sb.Model("weibull", priors, {"shape": shape}, aft=formula).export(
            KIDNEY, tmp_path, overwrite=True
        )
        return bare_code((folder / "model.stan").read_text()), json.loads(
            (folder / "data.json").read_text()
        )

    (code, stan_data), (other, _) = exported("age", 5, 1), exported("age * female", 7, 2)
    assert code == other
    assert (stan_data["b_aft_prior_mu"], stan_data["b_aft_prior_sigma"]) == ([0], [5])


def test_each_log_is_the_log_of_its_parameter(tmp_path):
    draws, _ = run_export(sb.Model("emw", aft="age", varying={"nu": "female"}), KIDNEY, tmp_path)
    for name in ("beta", "nu", "lambda", "theta"):
        assert np.exp(draws[f"log_{name}"]) == pytest.approx(draws[name], rel=1e-12)


def test_the_switch_samples_the_prior(tmp_path):
    priors = {"shape": sb.Gamma(8, 4), "scale": sb.LogNormal(1, 0.3), "age": sb.Normal(0.1, 0.02)}
    model = sb.Model("weibull", priors, aft="age")
    draws, _ = run_export(model, KIDNEY, tmp_path, 4000, prior_only=1, N_units=0, row_of_unit=[])
    found = draws["shape"], draws["log_scale"], draws["b_aft"]
    assert [x.mean() for x in found] == pytest.approx([2, 1, 0.1], rel=0.06)
    assert [x.std() for x in found] == pytest.approx([8**0.5 / 4, 0.3, 0.02], rel=0.1)


@pytest.mark.parametrize(
    ("family", "is_in_order"),
    [
        ("mixture(weibull, weibull)", lambda d: d["scale_1"] <= d["scale_2"]),
        ("additive_weibull", lambda d: d["theta"] >= d["nu"]),
        (
            "mixture(exponential, exponential, exponential)",
            lambda d: (d["rate_1"] >= d["rate_2"]) & (d["rate_2"] >= d["rate_3"]),
        ),
    ],
)
def test_parts_that_can_swap_labels_are_reported_in_order(family, is_in_order, tmp_path):
    """In the prior they swap all the time. Each draw must still have its own likelihood."""
    times, model = np.array([1.0, 2, 4, 9, 15]), sb.Model(family)
    draws, _ = run_export(model, times, tmp_path, prior_only=1)
    assert is_in_order(draws).all()
    for i in np.flatnonzero(draws["log_lik"].min(axis=1) > -30)[:20]:
        values = {
            name: draws[re.sub(r"\W+", "_", name).rstrip("_")][i] for name in layout_in(model).names
        }
        wanted = sb.distribution(family, values).logpdf(times)
        assert draws["log_lik"][i] == pytest.approx(wanted, rel=1e-6)


def test_a_regression_draws_each_units_lifetime(tmp_path):
    model = sb.Model("weibull", aft="age + (1 | patient)", ph="female", varying={"shape": "age"})
    draws, given = run_export(model, KIDNEY, tmp_path)
    rows = np.array(given["row_of_unit"]) - 1
    aft, ph, on_shape = (
        draws[f"b_{name}"] @ np.array(given[f"X_{name}"])[rows].T for name in ("aft", "ph", "shape")
    )
    aft += draws["u"][:, np.array(given["group"])[rows] - 1]
    ages = draws["t_rep"] / np.exp(aft) / draws["scale"][:, None]
    cumhaz = np.exp(ph) * ages ** (draws["shape"][:, None] * np.exp(on_shape))
    assert stats.kstest(cumhaz.ravel(), "expon").pvalue > 0.001


def test_under_step_stress_it_follows_the_steps(tmp_path):
    steps = {"start": [0, 2, 5], "volts": [1, 2, 4]}
    fixed = {"shape": 1, "log(volts)": -1}
    model = sb.Model("weibull", fixed=fixed, aft="log(volts)", steps=steps)
    draws, _ = run_export(model, [1, 3, 4, 6, 7], tmp_path, 500)
    t = draws["t_rep"]
    exposure = t + np.maximum(t - 2, 0) + 2 * np.maximum(t - 5, 0)
    assert stats.kstest((exposure / draws["scale"][:, None]).ravel(), "expon").pvalue > 0.001


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("formulas", [{}, {"aft": "log(volts) + x", "steps": STEPS}], ids=str)
def test_log_lik_has_the_causes_and_the_truncation(formulas, tmp_path):
    data, model = every_kind(24, modes=True), sb.Model("competing(weibull)", **formulas)
    draws, _ = run_export(model, data, tmp_path, 2)
    names = [name for name in model.mle(data).params.index if "[" in name]
    values = {name: draws[name.replace("[", "_").rstrip("]")][0] for name in names}
    values |= dict(zip(["log(volts)", "x"], draws["b_aft"][0], strict=True)) if formulas else {}
    fit = sb.Model("competing(weibull)", fixed=values, **formulas).mle(data)
    assert draws["log_lik"][0].sum() == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    ("name", "link"),
    [("u", "identity"), ("lik", "log"), ("t_ref", "log"), ("aft", "log"), ("N", "log")],
)
def test_a_users_parameter_may_have_a_name_of_the_programs_own(name, link):
    code = "vector own_log_cumhaz(vector log_t, real p) { return p + log_t; }"
    code += "vector own_log_hazard(vector log_t, real p) { return p + 0 * log_t; }"

    def draws(called):
        family = sb.Family("own", [sb.Parameter(called, 1, link=link)], stan_code=code)
        model = sb.Model(family, aft="age + (1 | patient)", varying={called: "female"})
        return model.sample(KIDNEY, seed=1, chains=1, draws=20, warmup=20).draws.to_numpy()

    assert draws(name) == pytest.approx(draws("plain"))


@pytest.mark.slow
@pytest.mark.parametrize(("sd", "size"), [(0.1, 3), (1, 300)])
def test_sampled_effects_give_the_posterior_of_the_integrated_ones(sd, size):
    """A lognormal's groups are multivariate normal, so a grid gives the posterior of their sd."""
    rng = np.random.default_rng(size)
    logs = rng.normal(0, sd, (12, 1)) + rng.normal(0, 0.3, (12, size))
    data = sb.LifeData(np.exp(logs).ravel(), covariates={"lot": np.repeat(range(12), size)})
    priors = {"scale": sb.LogNormal(0, 2), "sd(lot)": sb.LogNormal(-1, 1)}
    model = sb.Model("lognormal", priors, {"sigma": 0.3}, aft="(1 | lot)")
    posterior, grid = model.sample(data, seed=1), np.linspace(-6, 2, 400)
    covariances = [(np.exp(2 * x) + 0.09 / size) * np.eye(12) + 4 for x in grid]
    weights = [stats.multivariate_normal(cov=one).pdf(logs.mean(axis=1)) for one in covariances]
    weights *= stats.norm(-1, 1).pdf(grid)
    mean = np.average(grid, weights=weights)
    spread = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    drawn = posterior.log_draws["sd(lot)"]
    assert posterior.diagnostics.ok
    assert (drawn.mean(), drawn.std()) == pytest.approx((mean, spread), abs=0.1 * spread)


def test_easing_the_effects_leaves_their_prior_normal(tmp_path):
    model = sb.Model("emw", fixed={"sd(patient)": 0.7, "theta": 3}, aft="(1 | patient)")
    draws, _ = run_export(model, KIDNEY, tmp_path, 4000, prior_only=1, N_units=0, row_of_unit=[])
    assert "eased_effects" in (tmp_path / "model.stan").read_text()
    assert (draws["u"].mean(), draws["u"].std()) == pytest.approx((0, 0.7), abs=0.04)


def test_coordinates_at_a_typical_failure_leave_the_default_priors_as_they_are(tmp_path):
    """That of beta is Normal(0, 3) on log H at the reference time."""
    model = sb.Model("emw", aft="(1 | patient)")
    draws, given = run_export(
        model, KIDNEY, tmp_path, 4000, prior_only=1, N_units=0, row_of_unit=[]
    )
    assert given["lead"] > 1
    log_t = np.log(given["t_ref"])
    steep = np.exp(draws["log_lambda"] + draws["theta"] * log_t)
    log_cumhaz = draws["log_beta"] + draws["nu"] * log_t + steep
    assert log_cumhaz == pytest.approx(draws["log_cumhaz_ref"], abs=1e-6)
    assert np.quantile(log_cumhaz, [0.16, 0.5, 0.84]) == pytest.approx([-3, 0, 3], abs=0.5)


@pytest.mark.slow
def test_a_steep_wear_out_with_groups_has_the_posterior_of_a_grid():
    """H = beta t exp((t / 400)^8), and the effects are summed on a grid too."""
    fixed = {"nu": 1, "theta": 8, "lambda": 400.0**-8}
    priors = {"beta": sb.LogNormal(-5, 1), "sd(patient)": sb.LogNormal(-1, 0.5)}
    posterior = sb.Model("emw", priors, fixed, aft="(1 | patient)").sample(KIDNEY, seed=1)
    rows, u = KIDNEY.to_frame(), np.linspace(-5, 5, 1001)
    log_beta, log_sd = np.linspace(-6.5, -3.5, 61), np.linspace(-3, 1, 61)
    weights = np.outer(stats.norm(-5, 1).pdf(log_beta), stats.norm(-1, 0.5).pdf(log_sd))
    for _, own in rows.groupby("patient"):
        log_lik = np.zeros((len(log_beta), len(u)))
        for row in own.itertuples():
            steep = np.minimum((row.lower * np.exp(-u) / 400) ** 8, 100)
            log_cumhaz = log_beta[:, None] + np.log(row.lower) - u + steep
            log_hazard = (log_cumhaz + np.log1p(8 * steep)) * (row.upper < np.inf)
            log_lik += row.count * (log_hazard - np.exp(log_cumhaz))
        weights *= np.exp(log_lik) @ stats.norm(0, np.exp(log_sd)).pdf(u[:, None])
    assert posterior.diagnostics.ok
    for name, grid, axis in (("beta", log_beta, 1), ("sd(patient)", log_sd, 0)):
        drawn, mean = posterior.log_draws[name], np.average(grid, weights=weights.sum(axis))
        assert drawn.mean() == pytest.approx(mean, abs=0.1 * drawn.std())


def test_no_line_of_a_template_is_long():
    templates = [*STAN_DIR.rglob("*.stan"), *Path(sb.__file__).parent.rglob("*.jinja")]
    lines = [line for path in templates for line in path.read_text(encoding="utf-8").splitlines()]
    assert [line for line in lines if len(line) > 120] == []
