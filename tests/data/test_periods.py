"""Start/stop rows: how they are joined, read, refused and counted."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from period_samples import FOLDER, OVERLOAD, as_data, overload, periods

import stanbath as sb

ROWS = "id,start,stop,event,load\n7,0,5,0,1\n7,5,9,1,2\n8,0,4,0,1\n8,4,6,0,3\n9,0,3,1,1\n"


def read(text, **options):
    return sb.read_data(io.StringIO(text), quiet=True, **options)


def test_units_are_counted_by_their_id():
    data = overload()
    assert (data.n, data.n_failures, data.is_truncated) == (40, 37, False)
    assert data.describe().endswith("3 right-censored; 35 with changing covariates")


def test_the_order_of_the_rows_and_the_names_of_the_units_do_not_matter():
    rows = periods(gaps=True)
    renamed = rows.assign(id=rows["id"].str[::-1]).iloc[::-1]
    assert as_data(renamed) == as_data(rows)
    assert as_data(rows.assign(load=rows["load"].where(rows["entry"] > 0, 9))) != as_data(rows)


def test_its_table_has_every_period_and_gives_the_same_data_again():
    data = as_data(rows := periods(gaps=True))
    table = data.to_frame()
    assert sorted(table[["id", "entry"]].values.tolist()) == sorted(
        rows[["id", "entry"]].values.tolist()
    )
    assert as_data(table) == data


def test_units_with_the_same_history_are_merged_and_no_others():
    loads = {"load": [1, 2, 1, 2, 3, 2]}
    data = sb.LifeData(
        [2, 5] * 3, [0, 1] * 3, entry=[0, 2] * 3, id=list("aabbcc"), covariates=loads
    )
    assert data.count.tolist() == [2, 1]


def test_a_start_that_was_rounded_otherwise_is_no_gap_and_no_overlap():
    for start in (0.3, np.nextafter(0.1 + 0.2, 1)):
        data = sb.LifeData([0.1 + 0.2, 1], [0, 1], entry=[0, start], id=[1, 1])
        assert data == sb.LifeData([1.0])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            {"entry": [0, 4, 0]},
            "row 2: the unit a has a period from 4 to 9, which overlaps .* 0 to 5",
        ),
        ({"entry": None}, "row 2: the unit a .* give the start of each period as entry"),
        ({"failed": [1, 0, 1]}, "row 2: the unit a has a period from 5, but it had failed by 5"),
        ({"weight": [1, 2, 1]}, "row 2: the unit a has the weight 2 here and 1"),
        ({"count": [1, 2, 1]}, "row 2: the unit a has the count 2 here and 1"),
        ({"cutoff": [np.inf, 12, 12]}, "row 2: the unit a has several periods and a cutoff"),
        ({"id": ["a", None, "b"]}, "row 2: id is missing"),
        ({"id": ["a", "b"]}, "id has 2 values, but there are 3 rows"),
        ({"id": "a"}, "id must be one flat list"),
    ],
)
def test_impossible_periods_are_refused_with_the_unit_and_the_row(columns, words):
    given = {"failed": [0, 1, 1], "entry": [0, 5, 0], "id": ["a", "a", "b"]} | columns
    with pytest.raises(sb.DataError, match=words):
        sb.LifeData([5, 9, 3], **given)


def test_an_interval_of_failure_cannot_begin_before_its_period():
    with pytest.raises(sb.DataError, match="row 2: the unit 1 may have failed as early as 3"):
        sb.LifeData.intervals([5, 3], [np.inf, 9], entry=[0, 5], id=[1, 1])


@pytest.mark.parametrize("shuffled", [False, True])
def test_rows_that_chain_without_an_id_get_a_warning(shuffled):
    rows = OVERLOAD.sample(frac=1, random_state=1) if shuffled else OVERLOAD
    with pytest.warns(UserWarning, match="35 of the 35 rows .* name the units with id="):
        sb.LifeData(rows["stop"], rows["event"], entry=rows["start"])
    with pytest.warns(UserWarning, match="35 of the 35 rows"):
        sb.read_data(rows.drop(columns="id"), quiet=True)


@pytest.mark.parametrize("digits", [-1, 0, 2])
def test_late_entry_alone_gets_none_however_the_ages_are_rounded(digits):
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 100, 2000).round(digits)
    stop = entry + 10 + rng.uniform(0, 100, 2000).round(digits)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sb.LifeData(stop, rng.random(2000) < 0.1, entry=entry).n == 2000
        assert sb.read_data(FOLDER / "channing.csv", quiet=True).is_truncated


def test_kaplan_meier_is_that_of_the_units():
    table = sb.kaplan_meier(overload()).set_index("time")
    assert table["at_risk"].iloc[0] == 40
    assert table["survival"].asof([30, 50]).tolist() == pytest.approx([0.825, 0.425])  # from R


def test_a_unit_is_not_at_risk_in_a_gap():
    data = sb.LifeData([2, 9, 3, 8], [0, 1, 1, 1], entry=[0, 5, 0, 0], id=[1, 1, 2, 3])
    assert data.describe() == "3 units: 3 exact failures, 0 right-censored; 1 with gaps"
    assert sb.kaplan_meier(data)["at_risk"].tolist() == [2, 2, 1]
    assert sb.Model("exponential").mle(data).params["rate"] == pytest.approx(3 / 17)
    assert sb.turnbull(data)["survival"].tolist() == pytest.approx([0.5, 0.25, 0])


@pytest.mark.parametrize("options", [{}, {"id": "id"}])
def test_the_reader_joins_them(options):
    found = sb.read_data(FOLDER / "overload.csv", covariates=["overload"], quiet=True, **options)
    assert found == overload()


def test_a_column_of_any_name_can_be_the_id_and_can_be_a_group_too():
    text = ROWS.replace("id,", "code,")
    assert read(text, id="code", covariates=["load", "C(code)"]).n == 3
    assert read(ROWS, covariates=["C(id)"]).n == 3


@pytest.mark.parametrize("options", [{}, {"id": "id"}])
def test_the_reader_names_the_line_of_an_overlap(options):
    with pytest.raises(sb.DataError, match="line 5: the unit 8 has a period from 3 to 6"):
        read(ROWS.replace("8,4,6", "8,3,6"), **options)


def test_repeated_failures_of_a_group_are_still_separate_lives():
    text = "id,start,stop,event\n7,0,5,1\n7,5,9,1\n8,0,4,1\n8,4,6,0\n"
    assert read(text, covariates=["C(id)"]).n == 4
    with pytest.raises(sb.DataError, match=r"line 3: the unit 7 .* had failed by 5"):
        read(text, id="id")


def test_periods_with_dates_count_from_the_first_date_of_their_unit():
    table = pd.DataFrame(
        {
            "serial": ["a", "a", "b", "b"],
            "start date": ["2024-01-01", "2024-01-11", "2024-01-06", "2024-01-26"],
            "end date": ["2024-01-11", "2024-01-31", "2024-01-26", "2024-02-05"],
            "failed": [0, 1, 0, 0],
            "load": [1, 2, 1, 3],
        }
    )
    data = sb.read_data(table, id="serial", covariates="load", quiet=True)
    given = {"entry": [0, 10, 0, 20], "id": list("aabb"), "covariates": table[["load"]]}
    assert data == sb.LifeData([10, 30, 20, 30], [0, 1, 0, 0], **given)
    model = sb.Model("exponential", ph="load", fixed={"load": 0})
    with pytest.warns(sb.FitWarning):
        assert sb.backtest(data, 8, model)["actual"].tolist() == [1]


def dated(rows, pause=0):
    first = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows["id"] * 7, "D")
    is_followed = rows.duplicated("id", keep="last")
    ages = {"start date": rows["start"], "end date": rows["stop"] - pause * is_followed}
    return rows.assign(**{k: first + pd.to_timedelta(x, "D") for k, x in ages.items()})


IN_DAYS = OVERLOAD.assign(**{k: (OVERLOAD[k] * 100).round() for k in ("start", "stop")})


@pytest.mark.parametrize("pause", [0, 1])
@pytest.mark.parametrize("options", [{}, {"id": "id"}])
def test_dated_periods_are_joined_whether_or_not_they_include_their_end_date(pause, options):
    table = dated(IN_DAYS, pause).drop(columns=["start", "stop"]).sample(frac=1, random_state=1)
    assert sb.read_data(table, covariates=["overload"], quiet=True, **options) == overload(IN_DAYS)


def test_dates_can_stand_beside_the_ages_of_the_periods():
    assert sb.read_data(dated(IN_DAYS), covariates=["overload"], quiet=True) == overload(IN_DAYS)


def test_dated_lives_between_repairs_stay_apart():
    table = dated(IN_DAYS).drop(columns=["start", "stop"]).assign(event=1)
    assert sb.read_data(table, ignore="id", quiet=True).n == len(table)
    assert sb.read_data(table, covariates=["C(id)"], quiet=True).n == len(table)


def test_the_lengths_of_periods_get_a_warning():
    lengths = OVERLOAD[["id", "event"]].assign(duration=OVERLOAD["stop"] - OVERLOAD["start"])
    with pytest.warns(UserWarning, match="only its last row ever fails"):
        sb.read_data(lengths, quiet=True)
