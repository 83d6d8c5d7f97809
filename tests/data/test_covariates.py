"""Covariates in LifeData, and read from files."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import stanbath as sb
from stanbath.data.lifedata import covariates_of
from stanbath.data.subsets import in_unit, select_rows, with_covariates

TIMES = [30, 10, 10, 10, 20]
FRAME = pd.DataFrame({"volts": [5, 7, 5, 7, 5], "maker": ["b", "a", "b", " a ", "c"]})


def read(text, **options):
    return sb.read_data(io.StringIO(text), quiet=True, **options)


def rows(data, *columns):
    return list(data.to_frame()[list(columns)].itertuples(index=False, name=None))


def test_rows_are_merged_only_if_their_covariates_agree():
    data = sb.LifeData(TIMES, covariates=FRAME)
    assert rows(data, "lower", "count", "volts", "maker") == [
        (10, 1, 5, "b"),
        (10, 2, 7, "a"),
        (20, 1, 5, "c"),
        (30, 1, 5, "b"),
    ]
    assert covariates_of(data).place(1) == "row 2"
    assert data == sb.LifeData(TIMES[::-1], covariates=FRAME[::-1]) != sb.LifeData(TIMES)
    assert data == pickle.loads(pickle.dumps(data))


def test_taking_rows_or_columns_keeps_them_together():
    data = sb.LifeData(TIMES, covariates=FRAME)
    assert with_covariates(data, []) == sb.LifeData(TIMES)
    assert with_covariates(data, ["maker"]) == sb.LifeData(TIMES, covariates=FRAME["maker"])
    assert rows(select_rows(data, np.array([2, 0, 2])), "count", "maker") == [(1, "b"), (2, "c")]
    assert in_unit(data, 10) == sb.LifeData(np.divide(TIMES, 10), covariates=FRAME)


def test_a_one_sample_method_ignores_them():
    data = sb.LifeData(TIMES, covariates=FRAME)
    assert sb.Model("exponential").mle(data).params["rate"] == pytest.approx(5 / 80)
    assert sb.kaplan_meier(data).equals(sb.kaplan_meier(TIMES))


def test_a_categorical_keeps_its_order_and_its_case():
    genotype = pd.Categorical(["aa", "AA", "Aa", "aa", "AA"], ["aa", "Aa", "unused", "AA"])
    frame = pd.DataFrame({"time": TIMES, "genotype": genotype})
    data = sb.read_data(frame, covariates="genotype", quiet=True)
    assert list(data.covariates["genotype"].cat.categories) == ["aa", "Aa", "AA"]
    assert data == sb.LifeData(TIMES, covariates={"genotype": genotype})


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"x": [1, 2, None, 4, 5]}, "row 3: the covariate 'x' is missing"),
        ({"x": ["a", "b", "c", " ", "a"]}, "row 4: the covariate 'x' is missing"),
        ({"x": [1, np.inf, 3, 4, 5]}, "row 2: the covariate 'x' is infinite"),
        ({"x": ["a", "b", 3, "a", "b"]}, "row 3: the covariate 'x' is 3"),
        ({"x": ["Acme", "b", "b", "b", "ACME"]}, "row 5: 'ACME' .* from 'Acme' only in case"),
        ({"x": [1, 2]}, "'x' has 2 values, but there are 5 rows"),
        ({"x": np.ones((5, 2))}, "one flat list"),
        ({"x": pd.date_range("2020", periods=5)}, "row 1: .*only numbers, or only text"),
        ({0: TIMES}, "0 cannot name a covariate"),
        (np.ones((5, 2)), "must be a DataFrame"),
    ],
)
def test_faults_are_named(covariates, message):
    with pytest.raises(sb.DataError, match=message):
        sb.LifeData(TIMES, covariates=covariates)


def test_a_file_as_people_save_it(capsys):
    text = (
        "Time (h);Status;Temp (°C);Test voltage;Drug;Note\n"
        "1,5;F;80,5;1,250 kV;None;x\n"
        "3;S;-20;2 kV;low  dose;\n"
        "2;F;80,5;1,250kV;low dose ;y\n"
    ).replace("1,250kV", "1,25 kV")
    data = sb.read_data(io.StringIO(text), covariates=["temp", "Test voltage", 5])
    assert rows(data, "upper", "temp", "Test voltage", "Drug") == [
        (1.5, 80.5, 1.25, "None"),
        (2, 80.5, 1.25, "low dose"),
        (np.inf, -20, 2, "low dose"),
    ]
    assert covariates_of(data).place(2) == "line 3"
    assert "'Test voltage' (numbers), 'Drug' (2 levels); ignored 'Note'" in capsys.readouterr().err


def test_a_covariate_is_no_rival_to_the_time():
    data = read("age,week,status\n61,3,1\n70,8,0\n55,5,1\n", covariates="age")
    assert rows(data, "lower", "age") == [(3, 61), (5, 55), (8, 70)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["40", "4O", "60"], "line 3: '4O' in 'x' is not a number"),
        (["40", "60", "NA"], "line 4: 'NA' in 'x' is a missing value"),
        (["a", "", "b"], "line 3: the empty cell in 'x' is a missing value"),
        (["40 V", "2 kV", "60 V"], "line 3: '2 kV' in 'x' is not in V"),
        (["old", "new", "New"], "line 4: 'New' .* only in case"),
        (["2024-01-05", "2024-01-06", "2024-02-01"], "'x' holds dates"),
    ],
)
def test_a_faulty_cell_is_named(cells, message):
    text = "time,x,site\n" + "".join(f"{i + 1},{cell},north\n" for i, cell in enumerate(cells))
    with pytest.raises(sb.DataError, match=message):
        read(text, covariates="x")


def test_ranges_and_codes_are_levels():
    data = read("time,band,lot\n1,<40,1A\n2,40-60,2A\n3,60+,2B\n", covariates=["band", "lot"])
    assert rows(data, "band", "lot") == [("<40", "1A"), ("40-60", "2A"), ("60+", "2B")]


def test_each_group_has_its_own_inspections():
    text = "inspection,failures,survivors,celsius\n10,1,0,80\n5,4,0,120\n20,2,7,80\n15,3,1,120\n"
    assert rows(read(text, covariates="celsius"), "lower", "upper", "count", "celsius") == [
        (0, 5, 4, 120),
        (0, 10, 1, 80),
        (5, 15, 3, 120),
        (10, 20, 2, 80),
        (15, np.inf, 1, 120),
        (20, np.inf, 7, 80),
    ]
    with pytest.raises(sb.DataError, match="line 5: '4' in 'inspection' must come after"):
        read(text.replace("15,", "4,"), covariates="celsius")
    with pytest.raises(sb.DataError, match="one number of survivors has no covariates"):
        read("time,x\n1,2\n3,4\n", covariates="x", survivors=5)


def test_spells_are_joined_and_keep_a_change_of_the_covariate():
    text = "id,entry,time,status,dose\n1,0,5,0,2\n1,5,9,1,2\n2,0,4,1,3\n"
    assert rows(read(text, covariates="dose"), "entry", "upper", "dose") == [(0, 4, 3), (0, 9, 2)]
    changed = read(text.replace("9,1,2", "9,1,6"), covariates="dose")
    assert rows(changed, "entry", "lower", "dose") == [(0, 4, 3), (0, 5, 2), (5, 9, 6)]
    assert changed.n == 2
