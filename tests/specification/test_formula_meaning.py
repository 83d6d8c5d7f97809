"""A formula is fitted as it reads, or refused with one that is."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from wrong_answers import FOLDER, TRIAL, advised_formula, fit_trial, keywords_in, refusal

import stanbath as sb
from stanbath.cli import main

AGE, SITE = TRIAL["age"].to_numpy(), TRIAL["site"].to_numpy()
ARM = [TRIAL["arm"] == level for level in ("low", "placebo")]
CELLS = pd.get_dummies(TRIAL["arm"] + TRIAL["site"].astype(str)).to_numpy().T
KELVIN = pd.read_csv(FOLDER / "alt_kelvin.csv")


def weibull_maximum(columns):
    design = np.linalg.qr(np.column_stack([np.ones(60), *columns]))[0]

    def loss(x):
        distribution = stats.weibull_min(np.exp(x[0]), scale=np.exp(design @ x[1:]))
        return -np.where(
            TRIAL["status"], distribution.logpdf(TRIAL["time"]), distribution.logsf(TRIAL["time"])
        ).sum()

    return -optimize.minimize(loss, [0, *design.T @ np.log(TRIAL["time"])]).fun


def natural_spline(x, knots):
    """The truncated power basis of Hastie, Tibshirani and Friedman, section 5.2.1."""
    cubes = [np.maximum(x - knot, 0) ** 3 for knot in knots]
    d = [(cubes[k] - cubes[-1]) / (knots[-1] - knots[k]) for k in range(len(knots) - 1)]
    return [x, *(one - d[-1] for one in d[:-1])]


@pytest.mark.parametrize(
    ("typed", "columns"),
    [
        ("age + (age-55)**2", [AGE, AGE**2]),
        ("age + (age - 55)^2", [AGE, AGE**2]),
        ("age + age^2", [AGE, AGE**2]),
        ("age + age*age", [AGE, AGE**2]),
        ("age + age:age", [AGE, AGE**2]),
        ("age - 55", [AGE]),
        ("age/10 + arm", [AGE, *ARM]),
        ("2*age", [AGE]),
        ("age - site", [AGE - SITE]),
        ("age**0.5", [AGE**0.5]),
        ("age^-1", [1 / AGE]),
        ("log(age) + log(age)^2", [np.log(AGE), np.log(AGE) ** 2]),
        ("np.log(age) + age**2", [np.log(AGE), AGE**2]),
        ("ln(age)", [np.log(AGE)]),
        ("Surv(time, status) ~ age + arm", [AGE, *ARM]),
        ("relevel(factor(arm), ref='low')", ARM),
        ("as.numeric(site)", [SITE]),
        ("arm - 1", ARM),
        ("site/age^2", [SITE / AGE**2]),
        ("arm + age**2/(site + 1)", [*ARM, AGE**2 / (SITE + 1)]),
        ("factor(arm)/age^2", [*ARM, AGE**2, *(AGE**2 * level for level in ARM)]),
        ("site + interaction(site, arm, drop=TRUE)", CELLS[1:]),
        ("log1p(age > 50)", [AGE > 50]),
        ("log1p(age)", [np.log1p(AGE)]),
        ("I((age > 60) == TRUE)", [AGE > 60]),
        ("interaction(age > 60, site > 1)", [AGE > 60, SITE > 1, (AGE > 60) & (SITE > 1)]),
        ("pspline(age)", natural_spline(AGE, np.quantile(AGE, np.linspace(0, 1, 5)))),
    ],
)
def test_the_advice_for_a_refused_formula_fits_what_was_meant(typed, columns):
    advised = advised_formula(refusal(lambda: fit_trial(aft=typed)))
    assert fit_trial(aft=advised).loglik == pytest.approx(weibull_maximum(columns), abs=1e-4)


@pytest.mark.parametrize(
    ("typed", "columns"),
    [
        ("(age + site)**2", [AGE, SITE, AGE * SITE]),
        ("age * site - age:site", [AGE, SITE]),
        ("~ 1 + age", [AGE]),
        ("factor(site)", [SITE == 2, SITE == 3]),
        ("as.factor(site) + age", [SITE == 2, SITE == 3, AGE]),
        ("arm/age", [*ARM, AGE, *(AGE * level for level in ARM)]),
        ("ns(age, 3)", natural_spline(AGE, np.quantile(AGE, np.linspace(0, 1, 4)))),
    ],
)
def test_what_r_means_is_fitted(typed, columns):
    assert fit_trial(aft=typed).loglik == pytest.approx(weibull_maximum(columns), abs=1e-4)


@pytest.mark.parametrize(
    ("typed", "numbers"),
    [("arm/age^2", [AGE**2]), ("arm/(age - 55)**2", [(AGE - 55) ** 2]), ("arm/age/10", [AGE])],
)
def test_a_slash_beside_arithmetic_may_nest_in_a_factor(typed, numbers):
    message = refusal(lambda: fit_trial(aft=typed))
    nested = re.search(r"To nest terms in a factor, write '(.*?)'", message)[1]
    columns = [*ARM, *numbers, *(numbers[0] * level for level in ARM)]
    assert fit_trial(aft=nested).loglik == pytest.approx(weibull_maximum(columns), abs=1e-4)
    assert "If arm and age hold numbers" in message


@pytest.mark.parametrize(
    "typed", ["age - arm", "age * (age + arm)", "age*arm*age", "strata(site) + arm/age^2"]
)
def test_arithmetic_between_columns_is_advised_only_for_numbers(typed):
    assert re.search("If a.. and a.. hold numbers, write", refusal(lambda: fit_trial(aft=typed)))


def test_no_formula_is_advised_where_the_meaning_is_unclear():
    assert refusal(lambda: fit_trial(aft="age + arm - age:arm")).endswith("that is not there.")


def test_the_quadratic_and_the_offset_match_survreg():
    assert fit_trial(aft="age + I((age-55)**2)").loglik == pytest.approx(-263.5503, abs=1e-4)
    fit = fit_trial(aft="age + offset(log(site))")
    assert fit.loglik == pytest.approx(-269.9397, abs=1e-4)
    assert fit.aic == pytest.approx(2 * 269.9397 + 2 * 3, abs=1e-3)
    lives = [fit.at(age=50, site=site).b_life(10)["estimate"].item() for site in (1, 3)]
    assert lives[1] / lives[0] == pytest.approx(3)


def test_the_advice_for_strata_matches_survreg(capsys):
    message = refusal(lambda: fit_trial(aft="age + strata(arm)"))
    keywords, flags = re.search(r"write (aft=.*) \((--.*)\)\.$", message).groups()
    assert fit_trial(**keywords_in(keywords)).loglik == pytest.approx(-267.1088, abs=1e-4)
    assert main(["fit", str(FOLDER / "trial.csv"), "--family", "weibull", *shlex.split(flags)]) == 0
    assert "-267.1088" in capsys.readouterr().out


def test_the_advice_for_strata_mends_the_rest_too():
    message = refusal(lambda: fit_trial(aft="strata(arm) + age^2 + strata(age > 55)"))
    assert keywords_in(re.search(r"write (aft=.*) \(--", message)[1]) == {
        "aft": "I(age**2)",
        "varying": {"shape": "C(arm) * C(age > 55)"},
    }
    message = refusal(lambda: fit_trial(aft="age + strata(np.log(site))"))
    assert "varying={'shape': 'C(log(site))'}" in message
    assert "must have the form" in refusal(lambda: fit_trial(aft="age + strata()"))
    assert "term of its own" in refusal(lambda: fit_trial(aft="age * strata(arm)"))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ({"aft": "age + strata(factor(arm), na.group=TRUE)"}, {"aft": "age"}),
        ({"ph": "age*arm + strata(arm)"}, {"ph": "age*arm"}),
        ({"ph": "age + factor(arm) + strata(arm)"}, {"ph": "age + arm"}),
    ],
)
def test_the_advice_for_strata_runs_beside_the_same_factor(typed, meant):
    advised = re.search(r"write (\w+=.*) \(--", refusal(lambda: fit_trial(**typed)))[1]
    expected = fit_trial(**meant, varying={"shape": "arm"}).loglik
    assert fit_trial(**keywords_in(advised)).loglik == pytest.approx(expected)


@pytest.mark.parametrize(
    "term",
    [
        "log(site)",
        "site + site^2",
        "C(site, 2)",
        "offset(log(site))",
        "{site > 1}",
        "site * log(site)",
        "site / log(`site`)",
    ],
)
def test_under_ph_a_stratum_absorbs_any_function_of_its_column(term):
    message = refusal(lambda: fit_trial(ph=f"age + {term} + strata(site)"))
    advised = keywords_in(re.search(r"write (ph=.*) \(--", message)[1])
    expected = fit_trial(ph="age + C(site)", varying={"shape": "C(site)"}).loglik
    assert fit_trial(**advised).loglik == pytest.approx(expected)


def test_the_advice_for_strata_keeps_interactions_and_the_random_intercept():
    frame = TRIAL.assign(**{"age (y)": AGE, "lot no": np.arange(60) % 6})
    typed = "(site + `age (y)`) * log(site) + (1 | `lot no`) + strata(site)"
    advised = keywords_in(re.search(r"write (ph=.*) \(--", refusal(lambda: fit_trial(ph=typed)))[1])
    meant = {"ph": "age * C(site) + (1 | `lot no`)", "varying": {"shape": "C(site)"}}
    assert fit_trial(frame, **advised).loglik == pytest.approx(fit_trial(frame, **meant).loglik)


def test_a_stratum_made_by_a_comparison_is_spelled_one_way():
    message = refusal(lambda: fit_trial(ph="age + factor(age > 55) + strata(age > 55)"))
    assert "write ph='age + C(age > 55)', varying" in message


def test_no_formula_is_advised_for_a_reference_level_given_by_its_place():
    assert refusal(lambda: fit_trial(aft="relevel(arm, 2)")).endswith("in quotes after arm.")


def test_the_advice_for_a_group_given_as_a_factor():
    assert advised_formula(refusal(lambda: fit_trial(aft="(1 | factor(site))"))) == "(1 | site)"


@pytest.mark.parametrize("function", ["frailty", "frailty.gaussian", "cluster"])
def test_the_advice_for_a_frailty_is_a_random_intercept(function):
    advised = advised_formula(refusal(lambda: fit_trial(aft=f"age + {function}(site)")))
    assert "sd(site)" in fit_trial(aft=advised).params


PIECES = st.recursive(
    st.sampled_from(["age", "site", "log(age)", "`age`", "2", "55", "0.5", "1", "np.exp(site)"]),
    lambda piece: (
        st.builds("({})".format, piece)
        | st.builds("{} {} {}".format, piece, st.sampled_from([*"++-*/:^", "**"]), piece)
    ),
    max_leaves=6,
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(PIECES)
def test_any_advised_formula_is_accepted(typed):
    try:
        sb.Model("weibull", aft=typed)
    except ValueError as error:
        assert str(error).startswith("In the formula")
        if re.search("[Ww]rite '", str(error)):
            assert sb.Model("weibull", aft=advised_formula(str(error)))


@pytest.mark.parametrize("typed", ["age/site", "(age + log(age))/site", "arm*age/site"])
def test_dividing_two_numbers_is_pointed_out(typed):
    assert any("does not divide" in text for text in fit_trial(aft=typed).warnings)
    assert fit_trial(aft="arm/age").warnings == ()


def test_text_of_digits_is_a_factor():
    frame = TRIAL.astype({"site": str})
    fit = fit_trial(frame, aft="site")
    assert fit.loglik == pytest.approx(-263.9089, abs=1e-4)
    assert fit.coef.tolist() == pytest.approx([1.25496, -0.00733], abs=1e-5)
    assert fit_trial(frame, aft="I(site)").loglik == pytest.approx(weibull_maximum([SITE]))


def test_text_cells_of_a_workbook_are_a_factor(tmp_path):
    TRIAL.astype({"site": str}).to_excel(tmp_path / "trial.xlsx", index=False)
    data = sb.read_data(tmp_path / "trial.xlsx", covariates=["site"])
    assert fit_trial(data, aft="site").loglik == pytest.approx(-263.9089, abs=1e-4)


def test_a_measurement_stored_as_text_is_named_as_the_cause():
    assert "I(age)" in refusal(
        lambda: fit_trial(TRIAL.astype({"age": str}), aft="age"), sb.FitError
    )


def by_arm(placebo, low, high):
    return TRIAL["arm"].map({"placebo": placebo, "low": low, "high": high})


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
@pytest.mark.parametrize("as_arrays", [False, True])
def test_single_precision_falls_on_the_typed_side_of_a_cut(dtype, as_arrays):
    data = TRIAL.assign(dose=by_arm(0.1, 0.2, 0.3).astype(dtype))
    if as_arrays:
        data = sb.LifeData(data["time"], data["status"], covariates=data[["dose"]])
    assert fit_trial(data, aft="I(dose > 0.2)").loglik == pytest.approx(
        weibull_maximum([ARM[0] | ARM[1]])
    )
    for formula in ("I(dose > 0.2)", "factor(dose)"):
        fit, single = fit_trial(data, aft=formula), np.float32(0.2)
        lives = {fit.at(dose=dose).distribution.ppf(0.1) for dose in (0.2, single, float(single))}
        assert len(lives) == 1


@pytest.mark.parametrize(
    ("typed", "column"),
    [("I(lot == 20240101000000002)", ARM[0]), ("I(20240101000000001 < lot)", ARM[1])],
)
def test_a_comparison_keeps_every_digit_of_a_lot_number(typed, column):
    frame = TRIAL.assign(lot=by_arm(1, 2, 3) + 20240101000000000)
    assert fit_trial(frame, aft=typed).loglik == pytest.approx(weibull_maximum([column]))


def test_labels_with_commas_are_levels(tmp_path):
    TRIAL.assign(ports=by_arm("1,2", "1,3", "2,3")).to_csv(tmp_path / "t.csv", index=False)
    data = sb.read_data(tmp_path / "t.csv", covariates=["C(ports)"])
    assert fit_trial(data, aft="C(ports)").loglik == pytest.approx(weibull_maximum(ARM))


def test_plus_and_minus_are_levels():
    frame = TRIAL.assign(receptor=np.where(ARM[0], "+", "-"))
    assert fit_trial(frame, aft="receptor").loglik == pytest.approx(weibull_maximum(ARM[:1]))


def energy(table, advice):
    formula = re.search(r"[Ww]rite (arrhenius\(.*?\))(?:\.|, or)(?: |$)", advice)[1]
    fit = sb.Model("weibull", aft=formula).mle(table)
    assert not any("kelvin" in text for text in fit.warnings)
    return fit.coef.item()


def test_values_that_look_like_kelvin_get_a_warning():
    [warning] = sb.Model("weibull", aft="arrhenius(temperature)").mle(KELVIN).warnings
    assert "looks like kelvin" in warning
    assert energy(KELVIN, warning) == pytest.approx(0.856467, abs=1e-6)


@pytest.mark.parametrize(
    "heading", ["Temp (K)", "temp_K", "kelvin", "Temp (°F)", "Temp ℉", "Temp °F oven"]
)
def test_the_advice_for_another_unit_of_temperature_runs(heading):
    table = KELVIN.rename(columns={"temperature": heading})
    if {"F", "℉"} & set(heading):
        table[heading] = (table[heading] - 273.15) * 1.8 + 32
    advice = refusal(lambda: sb.Model("weibull", aft=f"arrhenius(`{heading}`)").mle(table))
    assert energy(table, advice) == pytest.approx(0.856467, abs=1e-6)


def test_celsius_that_is_converted_again_gets_a_warning():
    table = KELVIN.assign(temperature=KELVIN["temperature"] - 273.15)
    [warning] = sb.Model("weibull", aft="arrhenius(temperature - 273.15)").mle(table).warnings
    assert "write arrhenius(temperature)." in warning


@pytest.mark.parametrize("heading", ["temperature", "Temp K-type", "temp_k_type", "Temp ℃ oven"])
@pytest.mark.parametrize("rise", ["", " + rise_K"])
def test_celsius_gets_no_warning(heading, rise):
    table = KELVIN.assign(**{heading: (KELVIN["temperature"] - 273.15).round()}, rise_K=5)
    assert sb.Model("weibull", aft=f"arrhenius(`{heading}`{rise})").mle(table).warnings == ()


@pytest.mark.parametrize("rise", ["10", "rise"])
@pytest.mark.parametrize("name", ["temp_K", "temp_F", "temperature"])
def test_self_heating_does_not_hide_the_unit(name, rise):
    kelvin = KELVIN["temperature"] - 10
    table = KELVIN.assign(
        **{name: (kelvin - 273.15) * 1.8 + 32 if "F" in name else kelvin}, rise=10
    )

    def fit(temperature):
        return sb.Model("weibull", aft=f"arrhenius({temperature} + {rise})").mle(table)

    advice = fit(name).warnings[0] if name == "temperature" else refusal(lambda: fit(name))
    mended = fit(re.search(f"rite (.*?) in place of {name}", advice)[1])
    assert mended.coef.item() == pytest.approx(0.856467, abs=1e-6)
    assert mended.warnings == ()
