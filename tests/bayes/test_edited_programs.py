"""Programs that a user has exported and edited. Expected values are conjugate or closed forms."""

import json
import re
import zipfile

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import stanbath as sb
from stanbath.cli import main

TIMES = [4, 6, 10, 3, 7]
EXPONENTIAL = sb.Model("exponential", {"rate": sb.Gamma(2, 5)})
KIDNEY = sb.load_dataset("kidney")
SHORT = {"seed": 1, "chains": 2, "draws": 200, "warmup": 300, "adapt_delta": 0.9}
# A second study saw `failures` in 50 hours, and its rate is `ratio` times this one's.
SECOND_STUDY = {
    "  int<lower=0> N_units;": "  int failures;\n  int<lower=0> N_units;",
    "\nparameters {": "\nparameters {\n  real<lower=0> spare;\n  simplex[3] shares;",
    "\nmodel {": "\nmodel {\n  failures ~ poisson(50 * exp(log_rate));\n  spare ~ gamma(9, 3);",
    "  vector[N_units] log_lik;": "  real hours = 1 / rate;\n  vector[N_units] log_lik;",
}


def edited(model, data, folder, edits):
    path = model.export(data, folder, overwrite=True) / "model.stan"
    code = path.read_text()
    for old, new in edits.items():
        assert old in code, old
        code = code.replace(old, new)
    path.write_text(code)
    return path


@pytest.fixture(scope="module")
def with_second_study(tmp_path_factory):
    program = edited(EXPONENTIAL, TIMES, tmp_path_factory.mktemp("edit"), SECOND_STUDY)
    return EXPONENTIAL.sample(TIMES, seed=1, program=program, stan_data={"failures": 20})


def assert_has_the_second_studys_posterior(posterior):
    exact = stats.gamma(2 + 5 + 20, scale=1 / (5 + 30 + 50))
    assert posterior.diagnostics.ok
    assert posterior.params["rate"] == pytest.approx(exact.mean(), rel=0.015)
    b10 = -np.log(0.9) / exact.ppf([0.5, 0.975, 0.025])
    assert posterior.b_life(10).iloc[0, :3].tolist() == pytest.approx(b10, rel=0.04)
    assert posterior.draws["spare"].mean() == pytest.approx(3, rel=0.03)


def test_added_data_parameters_and_outputs(with_second_study):
    assert_has_the_second_studys_posterior(with_second_study)
    draws, shares = with_second_study.draws, ["shares[1]", "shares[2]", "shares[3]"]
    assert list(draws) == ["rate", "spare", *shares, "hours"]
    assert draws["hours"].to_numpy() == pytest.approx(1 / draws["rate"].to_numpy())
    assert list(with_second_study.diagnostics.table.index) == ["rate", "spare", *shares]
    assert "poisson(50" in with_second_study.stan_code
    assert "hours" in with_second_study.summary()
    assert "edited" in with_second_study.methods_text()


@pytest.mark.cmdstan
def test_the_same_on_cmdstan(tmp_path):
    model = sb.Model("exponential", EXPONENTIAL.priors, engine="cmdstan")
    program = edited(model, TIMES, tmp_path, SECOND_STUDY)
    posterior = model.sample(TIMES, seed=1, program=program, stan_data={"failures": 20})
    assert (posterior.engine, posterior.warnings) == ("cmdstan", ())
    assert_has_the_second_studys_posterior(posterior)


def test_the_priors_share_counts_what_was_added(with_second_study):
    """On the log scale, a gamma's precision is its shape: 22 of the 27 are not from the rows."""
    share = with_second_study.prior_sensitivity().loc["rate", "prior_share"]
    assert share == pytest.approx(22 / 27, abs=0.04)


def test_its_plots_show_its_own_variables_and_its_own_prior(with_second_study):
    trace = with_second_study.plot("trace", ax=Figure().subplots(), parameters="spare")
    assert trace.lines[0].get_ydata() == pytest.approx(with_second_study.draws["spare"][:1000])
    axes = with_second_study.plot("prior_posterior", ax=Figure().subplots(), parameters="rate")
    logs, heights = axes.lines[0].get_data()
    assert 10 ** np.average(logs, weights=heights) == pytest.approx(21.5 / 55, rel=0.05)


@pytest.mark.arviz
def test_arviz_gets_its_own_variables(with_second_study):
    assert with_second_study.to_arviz().posterior["hours"].shape == (4, 1000)


def test_it_has_no_marginal_likelihood(with_second_study):
    with pytest.raises(sb.FitError, match="constant"):
        with_second_study.log_marginal_likelihood()


def test_it_is_saved_opened_without_stan_and_rerun(with_second_study, tmp_path, monkeypatch):
    with_second_study.save(path := tmp_path / "run")
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("run.json"))["format_version"] == 4
    with monkeypatch.context() as patch:
        for name in ("Model", "stan_to_mir"):
            patch.delattr(f"stanli.{name}")
        loaded = sb.load(path)
    assert loaded.draws.equals(with_second_study.draws)
    assert (loaded.stan_code, loaded.summary()) == (
        with_second_study.stan_code,
        with_second_study.summary(),
    )
    outcome = sb.rerun(path)
    assert (outcome.identical, outcome.changes) == (True, ())


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "formulas"),
    [
        ("weibull", {"aft": "age + (1 | patient)"}),
        ("lai_mw", {"aft": "age + offset(female)"}),
        ("mixture(weibull, weibull)", {}),
        ("spline", {"aft": "age"}),
        ("threshold(weibull)", {"ph": "female", "varying": {"shape": "female"}}),
    ],
    ids=str,
)
def test_an_unedited_program_gives_the_models_own_answers(family, formulas, tmp_path):
    model = sb.Model(family, **formulas)
    # A mixture's shares rest on rare visits to its tails, and take more draws to settle.
    settings = {"adapt_delta": 0.9} | ({"draws": 8000} if "mixture" in family else {})
    own = model.sample(KIDNEY, seed=1, **settings)
    again = model.sample(KIDNEY, seed=2, program=model.export(KIDNEY, tmp_path), **settings)
    assert (again.stan_code, list(again.draws)) == (own.stan_code, list(own.draws))
    shifts = (again.log_draws.median() - own.log_draws.median()) / (own.log_draws.std() + 1e-9)
    assert shifts.abs().max() < 0.25
    shares = [one.prior_sensitivity()["prior_share"].to_numpy() for one in (own, again)]
    assert shares[1] == pytest.approx(shares[0], abs=0.25)


def test_a_parameter_that_is_declared_anew_is_found_by_its_published_name(tmp_path):
    rewritten = """
    data { int N_exact; vector[N_exact] t_exact, count_exact; int prior_only; }
    parameters { real<lower=0> rate; }
    /* #include old.stan */
    model { #include prior.stan // rate > 0
      if (!prior_only) t_exact ~ exponential(rate);
    }"""
    (tmp_path / "mine.stan").write_text(rewritten)
    (tmp_path / "prior.stan").write_text("rate ~ gamma(10, 70);")
    posterior = EXPONENTIAL.sample(TIMES, seed=1, program=tmp_path / "mine.stan")
    assert posterior.survival(5).iloc[0, 0] == pytest.approx((100 / 105) ** 15, abs=0.006)
    assert "gamma(10, 70)" in posterior.stan_code


def test_a_bound_that_rules_out_the_models_mode(tmp_path):
    program = edited(
        EXPONENTIAL, TIMES, tmp_path, {"real log_rate_ref;": "real<lower=2> log_rate_ref;"}
    )
    rates = EXPONENTIAL.sample(TIMES, seed=1, program=program).draws["rate"]
    exact, least = stats.gamma(7, scale=1 / 35), np.exp(2) / 10
    assert rates.median() == pytest.approx(exact.isf(exact.sf(least) / 2), rel=0.01)


def test_the_prior_alone_and_other_numbers_for_it(tmp_path):
    given = {"prior_only": 1, "rate_prior_shape": 30}
    prior = EXPONENTIAL.sample(
        TIMES, seed=1, program=EXPONENTIAL.export(TIMES, tmp_path), stan_data=given
    )
    assert prior.params["rate"] == pytest.approx(30 / 5, rel=0.02)
    assert "prior alone" in prior.warnings[0]
    with pytest.raises(sb.FitError, match="prior alone"):
        prior.loo()


def test_a_prior_that_is_edited_in_the_data_file_is_not_passed_over_in_silence(tmp_path):
    file = EXPONENTIAL.export(TIMES, tmp_path) / "data.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"rate_prior_rate": 50}))
    with pytest.warns(sb.FitWarning, match="other values of rate_prior_rate.*stan_data"):
        EXPONENTIAL.sample(TIMES, program=tmp_path, **SHORT)


def test_an_edit_that_uses_log_lik_gets_it(tmp_path):
    program = edited(EXPONENTIAL, TIMES, tmp_path, {})
    program.write_text(program.read_text().rstrip()[:-1] + "real total = sum(log_lik);\n}\n")
    draws = EXPONENTIAL.sample(TIMES, program=program, **SHORT).draws
    assert draws["total"].to_numpy() == pytest.approx(
        5 * np.log(draws["rate"]) - 30 * draws["rate"]
    )


def test_effects_with_heavy_tails_give_the_answers_for_known_groups(tmp_path):
    """With the rest fixed, each group's posterior is one integral."""
    data = sb.LifeData([1, 2, 300, 500], covariates={"lot": list("aabb")})
    model = sb.Model(
        "exponential", {"rate": sb.LogNormal(0, 0.001)}, {"sd(lot)": 0.3}, aft="(1 | lot)"
    )
    program = edited(model, data, tmp_path, {"normal_lpdf(u | 0,": "student_t_lpdf(u | 3, 0,"})
    model.sample(data, seed=1, program=program).save(tmp_path / "run")
    posterior, u = sb.load(tmp_path / "run"), np.linspace(-5, 15, 4001)
    weights = stats.t(3, scale=0.3).pdf(u) * np.exp(-2 * u - 800 * np.exp(-u))
    effect, survival = (np.average(x, weights=weights) for x in (u, np.exp(-300 * np.exp(-u))))
    assert posterior.group_effects().loc["b", "estimate"] == pytest.approx(effect, abs=0.06)
    assert posterior.at(lot="b").survival(300).iloc[0, 0] == pytest.approx(survival, abs=0.02)
    with pytest.raises(sb.FitError, match="Name a group"):
        posterior.at()
    with pytest.raises(sb.FitError, match="prior's density"):
        posterior.prior_sensitivity()


def test_a_program_of_another_model_does_not_pass_for_this_ones(tmp_path):
    program = sb.Model("weibull").export(TIMES, tmp_path)
    with pytest.warns(sb.FitWarning, match="does not use the Model's prior of shape"):
        sb.Model("weibull", {"shape": sb.Gamma(500, 100)}).sample(TIMES, program=program, **SHORT)
    fixed = sb.Model("weibull", fixed={"shape": 2})
    with pytest.raises(sb.FitError, match="fixes shape at 2"):
        fixed.sample(TIMES, program=program)
    with pytest.raises(sb.FitError, match="fixes shape at 2"):
        fixed.sample(
            TIMES, program=fixed.export(TIMES, tmp_path / "b"), stan_data={"fixed_shape": 1}
        )


def test_a_prior_on_one_part_of_an_ordered_mixture_gets_a_warning(tmp_path):
    model = sb.Model("mixture(exponential, exponential)")
    program = edited(
        model, TIMES, tmp_path, {"\nmodel {": "\nmodel {\n  log_rate_1_raw ~ normal(-3, 0.1);"}
    )
    with pytest.warns(sb.FitWarning, match="delete the lines that call nth_by"):
        model.sample(TIMES, program=program, **SHORT)
    program.write_text(re.sub(r"\n +\w+ = nth_by[^;]*;", "", program.read_text()))
    apart = model.sample(TIMES, program=program, **SHORT)
    assert apart.log_draws["rate[1]"].mean() == pytest.approx(-3, abs=0.05)


def test_the_constant_entries_of_a_parameter_do_not_fail_the_checks(tmp_path):
    edits = {
        "\nparameters {": "\nparameters {\n  cholesky_factor_corr[2] L;",
        "\nmodel {": "\nmodel {\n  L ~ lkj_corr_cholesky(4);",
    }
    posterior = EXPONENTIAL.sample(
        TIMES, seed=1, program=edited(EXPONENTIAL, TIMES, tmp_path, edits)
    )
    assert posterior.diagnostics.ok
    assert posterior.draws["L[2,1]"].std() == pytest.approx(1 / 3, rel=0.08)


def test_the_prior_cannot_be_drawn_without_the_switch(tmp_path):
    program = edited(EXPONENTIAL, TIMES, tmp_path, {"if (!prior_only)": ""})
    with pytest.raises(sb.FitError, match="does not use prior_only"):
        EXPONENTIAL.sample(TIMES, program=program, **SHORT).plot("prior_posterior")


CHANGES = {
    "the distribution": (
        {"(log_t - log_scale);": "(log_t - log_scale) + 0.1;"},
        "log_lik.*no longer",
    ),
    "the model block alone": (
        {"dot_product(count_right": "0.5 * dot_product(count_right"},
        "model block",
    ),
    "the switch": ({"if (!prior_only)": ""}, "cannot be checked"),
}


@pytest.mark.parametrize("formula", [None, "age"])
@pytest.mark.parametrize("name", CHANGES)
def test_another_likelihood_keeps_its_draws_and_refuses_the_models_answers(name, formula, tmp_path):
    model, (edits, reason) = sb.Model("weibull", aft=formula), CHANGES[name]
    with pytest.warns(sb.FitWarning, match=reason):
        posterior = model.sample(KIDNEY, program=edited(model, KIDNEY, tmp_path, edits), **SHORT)
    posterior.save(tmp_path / "run")
    for one in (posterior, sb.load(tmp_path / "run")):
        assert one.hpd().shape == (2 + bool(formula), 2)
        assert one.plot("trace", ax=Figure().subplots(), parameters="shape").lines
        asked = [one.loo, one.prior_sensitivity, one.predictive, lambda one=one: one.forecast(30)]
        if formula:
            asked += [one.time_ratios, one.residuals, lambda one=one: one.at(age=40).b_life(10)]
        else:
            asked += [one.mean_life, one.hazard_shape, one.b_life, one.plot]
            asked += [
                lambda one=one: one.survival(9),
                lambda one=one: one.hpd(of=lambda d: d.sf(9)),
            ]
        for answer in asked:
            with pytest.raises(sb.FitError, match=reason):
                answer()


@pytest.mark.parametrize(
    ("edits", "stan_data", "error", "words"),
    [
        ({"\nmodel {": "\nmodel {\n  log_rate ~ nrmal(0, 1);"}, None, sb.EngineError, "nrmal"),
        ({"log_rate": "log_r", "real rate =": "real r ="}, None, sb.FitError, "log_rate or rate"),
        (SECOND_STUDY, None, sb.DataError, "declares the data failures"),
        (SECOND_STUDY, {"failure": 3}, sb.DataError, "'failure'.*failures"),
        (SECOND_STUDY, {"failures": "three"}, ValueError, "failures must hold numbers"),
        (SECOND_STUDY, {"failures": 2.5}, sb.EngineError, "failures"),
        ({"\nmodel {": "\n#include gone.stan\nmodel {"}, None, FileNotFoundError, "gone.stan"),
    ],
)
def test_a_faulty_program_is_refused_with_the_cause(edits, stan_data, error, words, tmp_path):
    with pytest.raises(error, match=words):
        EXPONENTIAL.sample(
            TIMES, program=edited(EXPONENTIAL, TIMES, tmp_path, edits), stan_data=stan_data
        )


def test_a_program_for_other_kinds_of_row_is_refused(tmp_path):
    program = EXPONENTIAL.export(TIMES, tmp_path)
    with pytest.raises(sb.DataError, match=r"N_right.*Export the model again"):
        EXPONENTIAL.sample(sb.LifeData(TIMES, [1, 1, 0, 1, 1]), program=program)
    with pytest.raises(ValueError, match="give program"):
        EXPONENTIAL.sample(TIMES, stan_data={"x": 1})


def test_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edited(sb.Model("exponential"), sb.load_dataset("aarset"), tmp_path, SECOND_STUDY)
    (tmp_path / "more.json").write_text('{"failures": 1000}')
    command = "fit aarset --family exponential --method hmc --seed 1 --json --program model.stan"
    assert main([*command.split(), "--stan-data", "more.json"]) == 0
    rate = json.loads(capsys.readouterr().out)["params"]["rate"]
    assert rate == pytest.approx(
        1050 / (50 + sum(sb.load_dataset("aarset").to_frame().eval("lower * count"))), rel=0.01
    )
