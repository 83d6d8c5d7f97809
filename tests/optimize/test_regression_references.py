"""Regressions against fits that were computed without Stan."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stanbath as sb

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "regressions.json").read_text())
FOLDERS = REFERENCE, Path(__file__).parents[3] / "shared" / "reference" / "regression"
BUNDLED = {"motor_insulation.csv": "motors", "mgus.csv": "mgus", "kidney.csv": "kidney"}


def formula(text):
    return text.replace("factor(", "C(")


def model_and_data(name, **options):
    case = CASES[name]
    options["ph" if case["model"] == "ph" else "aft"] = formula(case["formula"])
    varying = {k.removesuffix("_formula"): v for k, v in case.items() if k.endswith("_formula")}
    steps = case.get("steps", {}).get("a")
    family = "cure(weibull)" if case["model"] == "cure" else case["family"]
    model = sb.Model(family, varying=varying, steps=steps and pd.DataFrame(steps), **options)
    if case["data"] in BUNDLED:
        return model, sb.load_dataset(BUNDLED[case["data"]])
    path = next((f / case["data"] for f in FOLDERS if (f / case["data"]).exists()), None)
    if path is None:
        pytest.skip(f"{case['data']} may not be distributed, and is not beside the repository")
    columns = {role: column for role, column in case["columns"].items() if role != "profile"}
    return model, sb.read_data(path, quiet=True, ignore=["profile"] * bool(steps), **columns)


def in_rs_words(name):
    name = re.sub(r"\[T\.(.*?)\]", r"\1", name).replace("C(", "factor(").replace(" ** ", "^")
    varying = re.fullmatch(r"(shape|susceptible)\((.*)\)", name)
    if varying:
        return f"{'log' if varying[1] == 'shape' else 'logit'}_{varying[1]}:{varying[2]}"
    return "sd" if name.startswith("sd(") else name


def estimates_and_errors(fit):
    found = {in_rs_words(name): (fit.params[name], fit.se[name]) for name in fit.params.index}
    for name, theirs, sign in (
        ("scale", "(Intercept)", 1),
        ("rate", "(Intercept)", -1),
        ("shape", "log_shape:(Intercept)", 1),
        ("susceptible", "logit_susceptible:(Intercept)", 1),
    ):
        if name in found:
            found[theirs] = sign * fit.log_params[name], fit.log_se[name]
    return found


def assert_matches(name, engine):
    model, data = model_and_data(name, engine=engine)
    case, fit = CASES[name], model.mle(data)
    assert (fit.engine, fit.n_params) == (engine, case["n_params"])
    if case["point"] != "interior":  # a regular maximum that a boundary beats is passed over
        assert fit.status == "boundary"
        assert fit.loglik == pytest.approx(case["limit"]["loglik"], abs=0.05)
        return
    assert fit.status == "interior"
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)
    found = estimates_and_errors(fit)
    for parameter, error in case["se"].items():
        assert abs(found[parameter][0] - case["estimates"][parameter]) < 0.02 * error
        assert found[parameter][1] == pytest.approx(error, rel=0.01)
    for wanted in case["predictions"]:
        ask = getattr(fit.at(wanted["at"]), wanted["what"])
        # At this level it is a fifth of a standard error wide, so no bound is cut off at 0.
        row = ask(wanted.get("p", wanted.get("time")), 0.0797, method="wald-natural").iloc[0]
        assert abs(row["estimate"] - wanted["value"]) < 0.02 * wanted["se"]
        assert 5 * (row["upper"] - row["lower"]) == pytest.approx(wanted["se"], rel=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("name", CASES)
def test_maximum_likelihood(name):
    assert_matches(name, "embedded")


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    "name",
    [
        "motor_insulation_arrhenius",
        "mgus_lai_mw_ph",
        "transplants_cure",
        "voltage_steps",
        "kidney_random_intercept",
    ],
)
def test_maximum_likelihood_in_cmdstan(name):
    assert_matches(name, "cmdstan")


def test_the_scale_that_right_truncation_hides_is_named():
    model, data = model_and_data("aids_right_truncated")
    fit = model.mle(data)
    assert "improves as adult -> inf." in fit.explanation
    children = fit.at(adult=0).distribution
    for wanted in CASES["aids_right_truncated"]["predictions"]:
        assert children.ppf(wanted["p"]) == pytest.approx(wanted["value"], rel=1e-3)


PRIORS = {
    "motor_insulation_arrhenius": {
        "scale": sb.LogNormal(8, 2),
        "I(arrhenius(celsius) - 25)": sb.Normal(0.7, 0.5),
        "shape": sb.LogNormal(0, 1),
    },
    "kidney_random_intercept": {
        "scale": sb.LogNormal(4, 2),
        "female": sb.Normal(0, 2),
        "shape": sb.LogNormal(0, 1),
        "sd(patient)": sb.Normal(0, 1),
    },
}


def assert_draws_match(draws, wanted, ess):
    """Within four Monte Carlo errors. That of a 2.5% quantile is 2.7 times that of the mean."""
    error = wanted["sd"] / np.sqrt(ess)
    assert abs(draws.mean() - wanted["mean"]) < 4 * error
    assert abs(draws.std() - wanted["sd"]) < 4 * error
    for key, factor in (("q2.5", 3.5), ("q50", 1.3), ("q97.5", 3.5)):
        assert abs(np.quantile(draws, float(key[1:]) / 100) - wanted[key]) < 4 * factor * error


@pytest.mark.sweep
@pytest.mark.parametrize("name", PRIORS)
def test_posteriors(name, engine):
    model, data = model_and_data(name, priors=PRIORS[name], engine=engine)
    wanted, posterior = CASES[name]["posterior"], model.sample(data, seed=1)
    assert posterior.diagnostics.ok, posterior.diagnostics.verdict
    ess = posterior.diagnostics.table[["ess_bulk", "ess_tail"]].min().min()
    draws = posterior.draws.rename(columns=in_rs_words)
    draws["(Intercept)"], draws["log(shape)"] = np.log(draws["scale"]), np.log(draws["shape"])
    for parameter, summary in wanted["summary"].items():
        assert_draws_match(draws[parameter], summary, ess)
    if life := wanted.get("log_b10"):
        lives = posterior.at(life["at"]).draws_of(lambda distribution: distribution.ppf(0.1))
        assert_draws_match(np.log(lives["value"]), life, ess)
    evidence = posterior.log_marginal_likelihood()
    assert evidence.log_value == pytest.approx(wanted["log_evidence"], abs=0.05)
