"""A formula that names the times, the status or the entry does not silently take them away."""

import pandas as pd
import pytest
from wrong_answers import TRIAL, fit_trial, offers, refusal

import stanbath as sb


def test_the_times_in_a_formula_do_not_make_the_age_a_lifetime():
    message = refusal(lambda: sb.Model("weibull", ph="arm + arm:log(time)").mle(TRIAL))
    assert "'time' looks like the lifetimes" in message
    assert [options for options, _ in offers(message)] == [{"time": "age"}]


def test_a_covariate_may_be_a_time_beside_plainly_named_lifetimes():
    table = TRIAL.rename(columns={"age": "hours"})
    assert fit_trial(table, aft="hours").loglik == pytest.approx(fit_trial(aft="age").loglik)


def test_the_status_in_a_formula_gets_a_warning():
    with pytest.warns(UserWarning, match="not read as the status"):
        sb.read_data(TRIAL, covariates=["age", "status"])


def test_the_entry_can_be_a_covariate_too():
    table = pd.DataFrame({"time": [5, 7, 9], "entry": [1, 2, 4]})
    with pytest.warns(UserWarning, match="entry='entry'"):
        sb.read_data(table, covariates=["entry"])
    data = sb.read_data(table, covariates=["entry"], entry="entry")
    assert data.entry.tolist() == data.covariates["entry"].tolist() == [1, 2, 4]


def test_a_fit_says_where_the_readers_options_go():
    table = TRIAL.assign(status=TRIAL["status"] + 1)
    message = refusal(lambda: sb.Model("weibull", aft="age + C(site)").mle(table))
    assert "sb.read_data(table, covariates=['age', 'C(site)'])" in message
    data = sb.read_data(table, covariates=["age", "C(site)"], **offers(message)[0][0])
    assert data.n_failures == 42


def test_cycles_of_a_therapy_are_a_covariate(recwarn):
    table = TRIAL[["time", "status", "site"]].set_axis(["os_months", "status", "cycles"], axis=1)
    assert sb.read_data(table, covariates=["cycles"]).n_failures == 42
    assert not recwarn


def test_hours_in_a_formula_beside_an_age_get_a_warning():
    with pytest.warns(UserWarning, match="'age' is read as the lifetimes"):
        sb.read_data(TRIAL.rename(columns={"time": "hours"}), covariates=["hours"])
