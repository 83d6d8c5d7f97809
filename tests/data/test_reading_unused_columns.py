"""A column that would change the lifetimes is not left out in silence, whatever the layout."""

import io
from itertools import permutations
from math import inf

import pytest

import stanbath as sb


def read(text, **options):
    return sb.read_data(io.StringIO(text.replace(" / ", "\n")), **options)


def refusal(text, **options):
    with pytest.raises(sb.DataError) as caught:
        read(text, **options)
    return str(caught.value)


def column_orders(text):
    rows = [row.split(",") for row in text.split(" / ")]
    orders = permutations(range(len(rows[0])))
    return [" / ".join(",".join(row[i] for i in order) for row in rows) for order in orders]


@pytest.mark.parametrize(
    "table",
    [
        "inspection,failures,{} / 10,3,{} / 20,4,{}",
        "time,inspected,failed,{} / 10,10,3,{} / 20,30,4,{}",
        "failures,suspensions,{} / 10,,{} / ,20,{}",
    ],
)
@pytest.mark.parametrize("name", ["entry", "study entry", "t0", "truncated at", "right_trunc"])
def test_a_layout_without_truncation_refuses_one(table, name):
    assert f"{name!r} looks like a truncation" in refusal(table.format(name, 2, 3))


@pytest.mark.parametrize("name", ["tr", "cut off", "max observable"])
def test_a_cutoff_matters_only_where_every_unit_failed(name):
    text = f"inspection,failures,{name} / 10,3,50 / 20,4,50"
    assert "looks like a truncation" in refusal(text)
    assert read(text, survivors=2) == sb.LifeData.intervals([0, 10, 20], [10, 20, inf], [3, 4, 2])


def test_inspections_may_list_the_start_of_each_span():
    data = read("start,inspection,failures / 0,10,3 / 10,20,4")
    assert data == sb.LifeData.intervals([0, 10], [10, 20], [3, 4])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("serial,time,count / A,10,1 / A,20,1 / B,5,1 / B,15,1", {"survivors": 0}),
        ("serial,failures,suspensions / A,10, / A,,30 / B,5, / B,,35", {}),
        ("serial,time,status / A,10,0 / A,30,1 / B,5,0 / B,35,1", {"layout": "inspected-once"}),
    ],
)
def test_repeated_units_are_found_in_every_layout_of_single_units(text, options):
    assert "repeated events" in refusal(text, **options)


@pytest.mark.parametrize("number", ["id", "serial", "item"])
def test_a_unique_column_hides_no_history_in_any_order(number):
    table = f"{number},system,time,status / 1,A,10,1 / 2,A,30,0 / 3,B,5,1 / 4,B,35,0"
    assert all("repeated events" in refusal(text) for text in column_orders(table))


def test_spells_are_joined_in_any_order_of_the_columns():
    for text in column_orders("item,id,start,stop,event / 1,a,0,5,0 / 2,a,5,9,1 / 3,b,0,4,0"):
        assert read(text) == sb.LifeData([9, 4], [1, 0])


def test_parts_with_their_own_serials_may_share_a_system():
    for text in column_orders("serial,system,time / p,A,10 / q,A,30 / r,B,5 / s,B,35"):
        assert read(text) == sb.LifeData([10, 30, 5, 35])


def test_one_identifier_throughout_is_mentioned(capsys):
    assert read("serial,time / A,10 / A,30") == sb.LifeData([10, 30])
    assert "'serial' repeats" in capsys.readouterr().err


BESIDE_AGE = "age,{},died / 61,13,1 / 45,56,0 / 52,72,1"


@pytest.mark.parametrize(
    "name",
    ["length of service", "remission length", "load reversals", "no of loadings", "unit life"],
)
def test_one_word_of_a_covariate_does_not_dismiss_a_rival(name):
    assert "could each be the time" in refusal(BESIDE_AGE.format(name))


@pytest.mark.parametrize(
    "name", ["crack length", "peak load", "load kN", "stress level", "size of tumour", "patient no"]
)
def test_a_covariate_is_no_rival(name):
    assert read(BESIDE_AGE.format(name)) == sb.LifeData([61, 45, 52], [1, 0, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "start,end,entry date / 2021-01-01,2021-03-01,2021-02-01",
            "None of these choices gives left trunc",
        ),
        ("start,end,cutoff date / 2021-01-01,2021-03-01,2021-04-01", "like a truncation"),
        ("start,end,entry (days) / 2021-01-01,2021-03-01,20", "like a truncation"),
        ("time,truncation date / 10,2021-04-01", "like a truncation"),
        ("days,prior inspection,failure date / 59,2021-02-01,2021-03-01", "may lie between"),
        ("installed,last inspection,found / 2021-01-01,2021-02-01,2021-03-01", "end='found'"),
    ],
)
def test_a_date_that_bounds_the_lifetimes_is_refused(text, cause):
    assert cause in refusal(text)


def test_watching_that_began_after_the_start_is_a_truncation():
    text = "installed,removed,observed from / 2021-01-01,2021-01-11,{}"
    assert "like a truncation" in refusal(text.format("2021-01-05"), start="installed")
    assert read(text.format("2021-01-01"), start="installed") == sb.LifeData([10])


@pytest.mark.parametrize(
    "text",
    [
        "installed,last inspection,built / 2021-01-01,2021-01-11,2020-06-01",
        "installed,removed,age at entry / 2021-01-01,2021-01-11,6",
        "time,entry date / 10,2021-01-01",
    ],
)
def test_what_bounds_nothing_is_ignored(text):
    assert read(text) == sb.LifeData([10])


def test_units_inspected_once_ignore_no_option():
    once = {"layout": "inspected-once"}
    text = "time,inspected,failed,left / 10,10,3,{} / 20,30,4,26"
    assert "line 2: '5' in 'left'" in refusal(text.format(5), survivors="left", **once)
    assert read(text.format(7), survivors="left", **once).n == 40
    flags = "time,status,k / 10,1,5 / 20,0,4"
    assert "leave out the option at_risk" in refusal(flags, at_risk="k", **once)
    assert "lists its own survivors" in refusal(flags, survivors=50, **once)


def test_an_offer_works_in_place_of_the_option_that_it_names():
    text = "lower,upper,status / 1,5,1 / 2,6,0"
    assert "(--ignore status), in place of your event" in refusal(text, event="status")
    assert read(text, ignore="status") == sb.LifeData.intervals([1, 2], [5, 6])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("time,age,status / ,50,1 / ,61,0", "time"),
        ("id,inspection,failures / 1,,1 / 2,,3", "inspection"),
        ("id,start,end / 1,,2020-01-01 / 2,,2021-01-01", "start"),
    ],
)
def test_an_empty_column_of_times_is_named(text, name):
    assert f"{name!r} is empty on every row" in refusal(text)
