"""Formulas, the matrices that they give, and coefficients that the data cannot tell."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import stanbath as sb
from stanbath.data.covariates import checked_covariates
from stanbath.data.lifedata import covariates_of
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.estimability import separated_rows
from stanbath.specification.formulas.formula import Formula
from stanbath.specification.formulas.formulas import Formulas
from stanbath.specification.formulas.predictor import Predictor

RNG = np.random.default_rng(1)
FRAME = pd.DataFrame(
    {
        "age": RNG.uniform(40, 90, 40),
        "stage": np.tile([1, 2, 10, 3], 10),
        "sex": RNG.choice(["f", "m"], 40),
        "test volts": RNG.uniform(1, 9, 40),
    }
)
DATA = sb.LifeData(np.arange(1, 41), covariates=FRAME)


def predictor(text, data=DATA):
    return Predictor("aft", Formula(text), covariates_of(data), data.count)


def design(text, data=DATA):
    return Design(Formulas(text, None, None, None), data)


def separated_in(text, data):
    coded = design(text, data)
    every = [True] * len(coded.predictors["aft"].names)
    return separated_rows(lambda rows: coded.centred("aft", every, rows), data)


def at(coded, **values):
    return coded.at(checked_covariates(values, 1))[0]


@pytest.mark.parametrize(
    "text",
    [
        "C(stage) * sex + I(age - 70)",
        "log(`test volts`):sex + `test volts`",
        "(age + sex + stage)**2 - age:stage",
        "sex / age",
        "poly(age, 2) + scale(stage) + center(log(age))",
        "bs(age, df=4) * sex",
        "C(stage, Treatment(3)) + C(sex, contr.treatment(base='m'))",
    ],
)
def test_names_and_values_are_formulaics(text):
    ours, theirs = predictor(text), formulaic.model_matrix(text, FRAME).iloc[:, 1:]
    assert ours.names == tuple(theirs)
    assert ours.columns.matrix() == pytest.approx(theirs.to_numpy(dtype=float))
    one = checked_covariates(FRAME.iloc[[7]], 1)
    assert ours.at(one) == pytest.approx(ours.columns.matrix()[[7]])


def test_stress_functions_and_comparisons():
    coded = predictor("~ arrhenius(age) + I(log(stage)^2) + I(age > 60) + I(sex == 'm')")
    wanted = [11604.518 / 313.15, np.log(10) ** 2, 0, 1]
    assert at(coded, age=40, stage=10, sex="m") == pytest.approx(wanted)
    assert coded.names[1] == "I(log(stage) ** 2)"


def test_terms_and_the_group():
    formula = Formula("age + (1 | `test volts`) + C(stage)")
    assert [one.factors for one in formula.brackets] == [(("test volts",),)]
    assert formula.columns == ["age", "stage"]
    assert Predictor("aft", formula, covariates_of(DATA), DATA.count).columns_of_terms == [
        [0],
        [1, 2, 3],
    ]
    assert predictor("(1 | sex)").columns.matrix().shape == (40, 0)


def test_a_centre_is_over_units_however_they_were_merged():
    data = sb.LifeData([1, 2], count=[9, 1], covariates={"x": [0, 10]})
    assert list(predictor("center(x)", data).columns.matrix()[:, 0]) == [-1, 9]


def test_a_column_may_have_a_functions_name():
    data = sb.LifeData([1, 2, 3], covariates={"log": [1, 2, 4], "__class__": [0, 1, 0]})
    assert list(at(predictor("log(log) + __class__", data), log=np.e, __class__=2)) == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("print(age)", "Unknown function 'print'"),
        ("np.log(age)", "is not allowed"),
        ("I(age.mean())", "is not allowed"),
        ("I(age[0])", "is not allowed"),
        ("{[x for x in age]}", "is not allowed"),
        ("I(age * 'a')", "is not allowed"),
        ("C(stage, len(age))", "write the reference"),
        ("log(age, 2)", r"must have the form log\(x\)"),
        ("poly(age, 10**9)", "degree must be from 1 to 30"),
        ("log(poly(age, 2))", "must be outermost"),
        ("I(3)", "names no column"),
        ("time ~ age", "only what follows the ~"),
        ("0 + age", "cannot be removed"),
        ("age - 1", "cannot be removed"),
        ("age**2", r"Write 'I\(age\*\*2\)'"),
        ("(age + sex)**99", "up to order 4"),
        ("2:age", r"Write 'I\(2\*age\)'"),
        ("age * (1 | sex)", "added on its own"),
        ("age - (1 | sex)", "added on its own"),
        ("age | sex", "added on its own"),
        ("(1 ||| sex)", "added on its own"),
        ("(0 | sex)", "neither an intercept nor a slope"),
        ("(1 | sex + stage)", "For crossed factors, add a term for each"),
        ("(1 | sex/sex)", "name one column"),
        ("age +", "cannot be read"),
        ("log(age", "cannot be read"),
        ("test volts", "cannot be read"),
        (".", "name each covariate"),
    ],
)
def test_a_formula_holds_only_arithmetic_on_columns(text, message):
    with pytest.raises(ValueError, match=message):
        Formula(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(2 - stage)", r"row 2: log\(2 - stage\) has no finite value where stage is 2"),
        ("arrhenius(-100 * stage)", "row 3: .* where stage is 10"),
        ("I(age * 9**9**9**9)", "has no finite value"),
        ("log(sex)", "needs numbers, but 'sex' holds text"),
        ("agee", "Unknown covariate 'agee'. Did you mean 'age'"),
        ("C(sex, 'x')", "Unknown level 'x'"),
        ("I(sex == 'M')", "Unknown level 'M'"),
        ("poly(stage, 4)", "at least 5 different values"),
    ],
)
def test_a_fault_in_the_data_is_named(text, message):
    with pytest.raises(sb.DataError, match=message):
        predictor(text)


def test_a_setting_is_checked_too():
    coded = predictor("C(stage) + sex")
    assert list(at(coded, stage="10", sex="m")) == [0, 0, 1, 1]
    with pytest.raises(sb.DataError, match=r"C\(stage\): Unknown level '4'"):
        at(coded, stage=4, sex="m")
    with pytest.raises(sb.DataError, match="needs covariates, but the data have none"):
        design("age", sb.LifeData([1, 2]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age + stage + I(age - 2 * stage)", r"stage\) is collinear with age, stage:"),
        ("sex + C(stage) + I(stage == 2)", r"is collinear with C\(stage\)\[T.2\]:"),
        ("I(0 * age + 3)", "is 3 for every unit"),
        ("I(stage == 1):I(stage == 2)", "no unit has that combination"),
    ],
)
def test_a_column_that_adds_nothing_is_named(text, message):
    with pytest.raises(sb.FitError, match=message):
        design(text)


def test_the_scale_of_a_covariate_does_not_make_it_collinear():
    sds = design("I(1e-200 * age) + I(1e200 * stage) + arrhenius(age)").predictors["aft"].sd
    assert sds[:2] == pytest.approx(
        [1e-200, 1e200] * FRAME[["age", "stage"]].std(ddof=0), rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("text", "failed", "separated"),
    [
        ("C(x)", [0, 0, 1, 0, 1, 1], [1, 1, 0, 0, 0, 0]),
        ("C(x)", [0, 0, 1, 0, 0, 0], [1, 1, 0, 0, 1, 1]),
        ("x", [0, 0, 1, 0, 1, 1], [0] * 6),  # two stresses fix the slope
        ("x", [0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 0, 0]),  # one, at the end, does not
        ("x", [0, 0, 1, 1, 0, 0], [0] * 6),  # but survivors on both sides bound it
    ],
)
def test_rows_that_let_a_coefficient_run_off(text, failed, separated):
    data = sb.LifeData(np.arange(1, 7), failed, covariates={"x": [1, 1, 2, 2, 3, 3]})
    assert list(separated_in(text, data)) == separated


def test_a_level_that_had_all_failed_at_the_first_look():
    data = sb.LifeData.intervals([0, 0, 5], [5, 6, np.inf], covariates={"x": ["a", "b", "b"]})
    assert list(separated_in("x", data)) == [True, False, False]
