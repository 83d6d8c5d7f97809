"""Structures and truncated data against fits that were computed without Stan."""

import json
from pathlib import Path

import numpy as np
import pytest

import stanbath as sb

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "structures.json").read_text())
NOT_DISTRIBUTED = Path(__file__).parents[3] / "shared"
FAMILY_OF = {"single": "weibull", "mixture": "mixture(weibull, weibull)"}


def model_and_data(name, **options):
    case = CASES[name]
    folders = REFERENCE, NOT_DISTRIBUTED / "reference" / "regression"
    path = next((f / case["data"] for f in folders if (f / case["data"]).exists()), None)
    if path is None:
        pytest.skip(f"{case['data']} may not be distributed, and is not beside the repository")
    columns = {role: column for role, column in case["columns"].items() if role != "covariates"}
    family = FAMILY_OF.get(case["model"], f"{case['model']}(weibull)")
    return sb.Model(family, **options), sb.read_data(path, quiet=True, **columns)


def assert_matches(name, engine):
    model, data = model_and_data(name, engine=engine)
    case, fit = CASES[name], model.mle(data)
    assert (fit.status, fit.engine) == (case["point"], engine)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)
    for parameter, error in case["se"].items():
        assert abs(fit.params[parameter] - case["estimates"][parameter]) < 0.02 * error
        assert fit.se[parameter] == pytest.approx(error, rel=0.01)
    for wanted in case["predictions"]:
        ask, mode = getattr(fit, wanted["what"]), {k: wanted[k] for k in wanted.keys() & {"mode"}}
        # At this level it is a fifth of a standard error wide, so no bound is cut off at 0.
        row = ask(wanted.get("p", wanted.get("time")), 0.0797, method="wald-natural", **mode).iloc[
            0
        ]
        assert abs(row["estimate"] - wanted["value"]) < 0.02 * wanted["se"]
        assert 5 * (row["upper"] - row["lower"]) == pytest.approx(wanted["se"], rel=0.01)


@pytest.mark.parametrize("name", CASES)
def test_maximum_likelihood(name):
    assert_matches(name, "embedded")


# A cure model runs there among the regressions.
@pytest.mark.cmdstan
@pytest.mark.parametrize("name", ["device_g_masked", "aids_children_doubly_truncated"])
def test_maximum_likelihood_in_cmdstan(name):
    assert_matches(name, "cmdstan")


@pytest.mark.sweep
@pytest.mark.parametrize("name", CASES)
def test_the_default_posterior_is_clean(name):
    model, data = model_and_data(name)
    assert model.sample(data, seed=1).diagnostics.problems == ()


@pytest.mark.slow
def test_the_bearing_cages_posterior_and_forecast():
    priors = {"scale": sb.LogNormal(9, 2), "shape": sb.LogNormal(0.7, 0.5)}
    model, data = model_and_data("bearing_cage_forecast", priors=priors)
    case, posterior = CASES["bearing_cage_forecast"], model.sample(data, seed=1, draws=10_000)
    logs = posterior.log_draws.rename(columns="log({})".format)
    logs["B10"] = np.log(posterior.draws_of(lambda distribution: distribution.ppf(0.1)).iloc[:, 0])
    for name, true in (
        case["posterior"]["summary"] | {"B10": case["posterior"]["log_b10"]}
    ).items():
        assert logs[name].mean() == pytest.approx(true["mean"], abs=0.03 * true["sd"])
        assert logs[name].std() == pytest.approx(true["sd"], rel=0.03)
    evidence = posterior.log_marginal_likelihood().log_value
    assert evidence == pytest.approx(case["posterior"]["log_evidence"], abs=0.02)
    results = {"posterior_predictive": (posterior, None), "plug_in": (model.mle(data), "plug-in")}
    for kind, (result, method) in results.items():
        true = case["forecast"][kind]
        for level, ends in ((0.8, ("0.1", "0.9")), (0.9, ("0.05", "0.95"))):
            row = result.forecast(300, level, method=method).iloc[0]
            assert row["estimate"] == pytest.approx(true["mean"], rel=0.01)
            assert [row["lower"], row["upper"]] == [true["quantiles"][end] for end in ends]
