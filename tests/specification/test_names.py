"""No name of a column, a level or a mode changes a number."""

import json
import keyword
import re
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from wrong_answers import FOLDER, TRIAL, fit_trial

import stanbath as sb
from stanbath.data.levels import level_name
from stanbath.engines.functions import compile_to_mir

SEEDED = settings(
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking would take thousands of fits
    suppress_health_check=list(HealthCheck),
)
# Every identifier of the Stan code and of its templates, and the keys of the tables and libraries.
STAN = Path(sb.__file__).parent.glob("**/*.stan*")
IN_STAN = {w for p in STAN for w in re.findall(r"[A-Za-z_]\w*", p.read_text(encoding="utf-8"))}
KEYS = """Intercept x0 x1 b1 __0 _formulaic_ C I log sigma mu shape scale log_sigma log_shape sd
sd_group group profile start time lower upper count entry cutoff mode event status estimate level
chain draw unit sample row line index self setting values data Q np 1 0 True nan None age:arm
arm[T.low] log(age) sd(site) a/b $x$ $\\x$ _hidden <b> {{x}} %s */ // é 温度""".split()  # noqa: SIM905
OURS = st.sampled_from(KEYS) | st.sampled_from(sorted(IN_STAN | set(keyword.kwlist)))
ANY_TEXT = st.text(st.characters(codec="utf-8", exclude_characters="`"), min_size=1, max_size=10)
NAME = (OURS | ANY_TEXT).filter(lambda name: name == level_name(name) != "")


def distinct(size, names=NAME):
    return st.lists(names, min_size=size, max_size=size, unique=True)


def trial_named(age, arm, site, levels, sites):
    columns = {
        age: TRIAL["age"],
        arm: pd.Categorical.from_codes(pd.factorize(TRIAL["arm"])[0], levels),
        site: pd.Categorical.from_codes(TRIAL["site"] - 1, sites),
    }
    return sb.LifeData(TRIAL["time"], TRIAL["status"], covariates=columns)


def numbers_of_a_regression(age, arm, site, levels, sites, folder):
    data = trial_named(age, arm, site, levels, sites)
    model = sb.Model(
        "lognormal",
        aft=f"log(`{age}`) + `{age}` + C(`{arm}`, {levels[1]!r})",
        varying={"sigma": f"`{site}`"},
    )
    fit = model.mle(data)
    fit.save(folder / "run")
    setting = {age: 50, arm: levels[2], site: sites[1]}
    lives = [one.at(setting).b_life(10, method="wald") for one in (fit, sb.load(folder / "run"))]
    tables = [*lives, fit.test_terms(), fit.residuals()]
    numbers = [table.select_dtypes("number").to_numpy().ravel() for table in tables]
    return np.concatenate([[fit.loglik], fit.params, *numbers])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("names")


@cache
def plainly_named(folder):
    return numbers_of_a_regression("age", "arm", "site", [*"abc"], [*"def"], folder)


@settings(SEEDED, max_examples=30)
@given(columns=distinct(3), levels=distinct(3), sites=distinct(3))
def test_renaming_columns_and_levels_changes_no_number(columns, levels, sites, folder):
    renamed = numbers_of_a_regression(*columns, levels, sites, folder)
    np.testing.assert_allclose(renamed, plainly_named(folder), rtol=1e-9)


@cache
def numbers_with_groups(age, arm, site, levels, sites):
    data = trial_named(age, arm, site, levels, sites)
    fit = sb.Model("weibull", aft=f"`{age}` + (1 | `{site}`)", ph=f"`{arm}`").mle(data)
    known = fit.at({age: 50, arm: levels[1], site: sites[1]}).survival(100, method="wald")
    return np.concatenate([fit.params, fit.group_effects()["estimate"], known["estimate"]])


@settings(SEEDED, max_examples=8)
@given(columns=distinct(3), levels=distinct(3), sites=distinct(3))
def test_renaming_groups_changes_no_number(columns, levels, sites):
    plain = numbers_with_groups("age", "arm", "site", (*"abc",), (*"def",))
    np.testing.assert_allclose(numbers_with_groups(*columns, (*levels,), (*sites,)), plain, 1e-9)


@cache
def numbers_with_modes(first, second):
    table = pd.read_csv(FOLDER / "competing_012.csv")
    modes = np.array(["", first, second], dtype=object)[table["status"]]
    data = sb.LifeData(table["time"], table["status"] > 0, mode=modes)
    fit = sb.Model(sb.competing(**{first: "weibull", second: "lognormal"})).mle(data)
    chance = fit.only(second).survival(10, method="wald")["estimate"]
    return np.concatenate([[fit.loglik], fit.params, chance])


@settings(SEEDED, max_examples=15)
@given(distinct(2, NAME.filter(lambda name: "|" not in name)))  # which joins a masked cause's modes
def test_renaming_modes_changes_no_number(modes):
    np.testing.assert_allclose(numbers_with_modes(*modes), numbers_with_modes("a", "b"), 1e-9)


def study_with_covariate(name):
    design = {"family": "lognormal", "aft": f"`{name}`", "covariates": {name: [0, 1]}}
    design |= {"truths": {"sigma": 0.5, "scale": 10, name: 1.5}, "times": [50], "at": {name: 1}}
    return sb.study(design | {"sizes": 20, "replicates": 3}, workers=1, progress=False)


def study_with_modes(first, second):
    design = {"family": f"competing({first}=exponential, {second}=exponential)"}
    design["truths"] = {f"rate[{first}]": 1, f"rate[{second}]": 2}
    return sb.study(design | {"sizes": 20, "replicates": 3}, workers=1, progress=False)


@pytest.mark.parametrize(
    ("study", "plain", "other"),
    [(study_with_covariate, ["x"], ["S(50)"]), (study_with_modes, ["a", "b"], ["wear", "surge"])],
)
def test_renaming_changes_no_number_of_a_study(study, plain, other):
    expected, result = study(*plain).table, study(*other)
    assert result.table["target"].is_unique
    assert result.table[["true", "bias", "length"]].equals(expected[["true", "bias", "length"]])
    plt.close(result.plot())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
@settings(SEEDED, max_examples=12)
@given(columns=distinct(3), levels=distinct(3), sites=distinct(3))
@example(columns=["$\\x$", "_hidden", "*/"], levels=["_a", "$1 or $\\2", "b"], sites=[*'"\\{'])
def test_any_names_can_be_exported_and_drawn(columns, levels, sites, folder):
    (age, arm, site), data = columns, trial_named(*columns, levels, sites)
    model = sb.Model("weibull", aft=f"`{age}` + `{arm}` + (1 | `{site}`)")
    fit = model.mle(data)
    for kind, options in [("survival", {"by": arm}), ("coefficients", {}), ("life_stress", {})]:
        axes = fit.plot(kind, **options)
        axes.figure.canvas.draw()
        legend = axes.get_legend() or next(iter(axes.figure.legends), None)
        assert kind != "survival" or len(legend.get_texts()) >= len(levels)
        plt.close(axes.figure)
    model.export(data, folder, overwrite=True)
    compile_to_mir((folder / "model.stan").read_text(encoding="utf-8"), "model")
    assert len(json.loads((folder / "data.json").read_text(encoding="utf-8"))["X_aft"]) == 60


@pytest.mark.parametrize("name", ["sigma", "mu", "stress"])
def test_a_stress_named_as_a_parameter(name):
    table = pd.read_csv(FOLDER / "stress_named_sigma.csv").rename(columns={"sigma": name})
    fit = sb.Model("lognormal", aft=f"log({name})").mle(table)
    assert fit.at({name: 250}).b_life(10)["estimate"].item() == pytest.approx(33497.7, abs=0.06)


def test_a_converted_temperature_named_self():
    table = pd.read_csv(FOLDER / "alt_kelvin.csv").rename(columns={"temperature": "self"})
    fit = sb.Model("weibull", aft="arrhenius(self - 273.15)").mle(table)
    assert fit.coef.item() == pytest.approx(0.856467, abs=1e-6)


def test_a_column_named_intercept():
    fit = fit_trial(TRIAL.rename(columns={"age": "Intercept"}), aft="Intercept + arm")
    assert fit.loglik == pytest.approx(-264.1359, abs=1e-4)
    assert fit.coef["Intercept"] == pytest.approx(-0.036346, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("I(`load kN max` / `load kN`)", "I(age / site)"),
        ("log(`g`)", "log(age)"),
        ("log(`lambda`)", "log(age)"),
        ("C(`type`, 'type b')", "C(arm, 'low')"),
    ],
)
def test_a_name_in_backticks_that_is_part_of_another(formula, plain):
    same = dict.fromkeys(["load kN max", "g", "lambda"], TRIAL["age"]) | {"load kN": TRIAL["site"]}
    frame = TRIAL.assign(**same, type=TRIAL["arm"].replace("low", "type b"))
    assert fit_trial(frame, aft=formula).loglik == pytest.approx(fit_trial(aft=plain).loglik)


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize("first", [2024010100000001, 20240101000000001, 202401010000000000001])
def test_long_lot_numbers_stay_apart(first, is_file, tmp_path):
    lots = [first, first + 1, first + 100000002]
    source = TRIAL.assign(lot=[lots[site - 1] for site in TRIAL["site"]])
    if is_file:
        source.to_csv(tmp_path / "lots.csv", index=False)
        source = sb.read_data(tmp_path / "lots.csv", covariates=["lot"])
    fit = fit_trial(source, aft="C(lot)")
    assert fit.loglik == pytest.approx(-263.9089, abs=1e-4)
    assert list(fit.coef.index) == [f"C(lot)[T.{lot}]" for lot in lots[1:]]
    lives = [fit.at(lot=lot).b_life(10)["estimate"].item() for lot in lots]
    assert np.log(lives[1] / lives[0]) == pytest.approx(1.25496, abs=1e-5)
    assert list(fit_trial(source, aft="(1 | lot)").group_effects().index) == [*map(str, lots)]


@pytest.mark.parametrize("kind", [bool, "category", "boolean"])
def test_a_setting_of_true_or_false(kind):
    is_low = TRIAL["arm"] == "low"
    fit = fit_trial(TRIAL.assign(g=is_low.astype(kind)), aft="g")
    plain = fit_trial(TRIAL.assign(g=is_low * 1.0), aft="g")
    for value in (True, False, np.True_):
        ours, expected = fit.at(g=value).b_life(10), plain.at(g=float(value)).b_life(10)
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-5)


@pytest.mark.arviz
def test_every_coefficient_reaches_arviz_and_a_netcdf_file(tmp_path):
    import arviz

    noise = np.random.default_rng(1).normal(size=(5, 60))
    columns = dict(zip(["chain", "draw", "unit", "entry", "lower"], noise, strict=True))
    formula = " + ".join(["I(1/age)", "arm", *columns])
    columns |= {"age": TRIAL["age"], "arm": TRIAL["arm"].replace("low", "z/DC")}
    data = sb.LifeData(TRIAL["time"], TRIAL["status"], covariates=columns)
    posterior = sb.Model("weibull", aft=formula).laplace(data, seed=1, draws=200)
    posterior.to_arviz().to_netcdf(str(tmp_path / "run.nc"))
    read = arviz.from_netcdf(str(tmp_path / "run.nc"))
    found = {one.attrs.get("long_name", k): one for k, one in read.posterior.data_vars.items()}
    assert list(found) == list(posterior.draws)
    for name, draws in found.items():
        np.testing.assert_array_equal(draws.to_numpy().ravel(), posterior.draws[name])
    assert len(arviz.summary(read, kind="stats")) == len(found)
