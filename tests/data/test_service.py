"""Which survivors are in service: as a user states it, and as the reader finds it."""

import io

import pytest

import stanbath as sb

DATED = """start,end,status
2020-01-01,2020-04-10,failed
2020-01-01,2020-06-01,censored
2020-02-01,2021-01-01,censored
2020-03-01,2021-01-01,censored
"""


def read(text, **options):
    return sb.read_data(io.StringIO(text), quiet=True, **options)


def ages_in_service(data):
    return data.lower[data.in_service].tolist()


def forecast(data):
    return sb.Model("exponential", fixed={"rate": 0.01}).mle(data).forecast(10)


def test_a_retired_unit_stays_apart_from_one_of_its_age_and_survives_a_round_trip():
    data = sb.LifeData([4, 9, 9], [1, 0, 0], [1, 2, 3], in_service=[True, False, True])
    assert data.count[data.in_service].tolist() == [3]
    assert "5 right-censored, of which 2 retired" in data.describe()
    assert data != sb.LifeData([4, 9, 9], [1, 0, 0], [1, 2, 3])
    assert sb.read_data(data.to_frame(), quiet=True) == data
    assert sb.LifeData([4, 9], [1, 0], in_service=True) == sb.LifeData([4, 9], [1, 0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [([1, 2], "row 2: in_service is 2"), ([1, None], "row 2: in_service is missing"),
     ([1, "no"], "row 2: in_service is 'no'"), ([1], "in_service has 1 values")],
)  # fmt: skip
def test_flags_that_do_not_say_are_refused(flags, message):
    with pytest.raises(sb.DataError, match=message):
        sb.LifeData([4, 9], [1, 0], in_service=flags)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("hours,status\n4,Failed\n7,Retired\n9,In service", {}),
        ("hours,status\n4,failed\n7,decommissioned\n9,active", {}),
        ("hours,status\n4,broke\n7,removed\n9,fine", {"failure": "broke"}),
        ("hours,status\n4,broke\n7,Retired (upgrade)\n9,fine", {"failure": "broke"}),
        ("hours,failed,in_service\n4,1,0\n7,0,0\n9,0,1", {}),
        ("hours,failed,In service\n4,1,\n7,0,no\n9,0,yes", {}),
        ("hours,failed,retired\n4,1,1\n7,0,1\n9,0,0", {}),
        ("hours,failed,fate\n4,1,failed\n7,0,retired\n9,0,running", {}),
        ("hours,failed,status\n4,1,failed\n7,0,retired\n9,0,running", {}),
        ("hours,failed,retired\n4,1,\n7,0,x\n9,0,", {}),
        ("hours,failed,retired\n4,1,\n7,0,2021-03-04\n9,0,", {}),
        ("hours,failed,out of service\n4,1,1\n7,0,1\n9,0,0", {}),
        ("hours,failed,disposition\n4,1,RMA\n7,0,retired\n9,0,running", {}),
        ("hours,failed,action\n4,1,replaced\n7,0,sold\n9,0,", {}),
        ("hours,status\n4,failed\n7,retired\n9,running", {"in_service": "status"}),
        ("hours,x\n4,failed\n7,retired\n9,running", {"in_service": "x", "event": "x"}),
        ("hours,failed,out_of_use\n4,1,1\n7,0,1\n9,0,0", {"in_service": "out_of_use"}),
        ("hours,failed,not retired\n4,1,0\n7,0,0\n9,0,1", {"in_service": "not retired"}),
        ("hours,failed,here\n4,1,0\n7,0,0\n9,0,1", {"in_service": "here"}),
    ],
)
def test_the_reader_finds_the_retired(text, options):
    data = read(text, **options)
    assert (data.n_failures, ages_in_service(data)) == (1, [9])
    if "in_service" not in options:
        assert ages_in_service(read(text, in_service="all", **options)) == [7, 9]


def test_an_occupation_is_no_retirement_of_the_unit():
    assert ages_in_service(read("days,dead,job\n4,1,clerk\n7,0,retired\n9,0,clerk")) == [7, 9]


@pytest.mark.parametrize("cell", ["", "unknown"])
def test_a_survivor_that_the_column_leaves_open_is_named_by_its_line(cell):
    text = f"hours,failed,in_service\n4,1,no\n7,0,{cell}\n8,0,no\n9,0,yes"
    with pytest.warns(sb.FitWarning, match="line 3, .* in 'in_service' does not say"):
        assert ages_in_service(read(text)) == [7, 9]
    with pytest.raises(sb.DataError, match=r"line 3: .* in 'in_service' does not say"):
        read(text, in_service="in_service")


@pytest.mark.filterwarnings("error::stanbath.FitWarning")
def test_what_became_of_the_failures_says_nothing_of_the_survivors(capsys):
    data = sb.read_data(io.StringIO("hours,failed,action\n4,1,scrapped\n7,0,\n9,0,"))
    assert ages_in_service(data) == [7, 9]
    account = capsys.readouterr().err
    assert "ignored 'action'" in account and "as in_service" not in account


def test_a_unit_in_service_is_never_taken_for_a_failure():
    with pytest.raises(sb.DataError, match=r"line 3: .* would count as a failure"):
        read("hours,here\n4,0\n9,1", in_service="here")


@pytest.mark.filterwarnings("error::stanbath.FitWarning")
def test_where_end_dates_differ_a_forecast_says_what_it_counted_and_how_to_change_that():
    message = "counts all 3 survivors.* 1 were last seen before.*2020-06-01.*in_service='latest'"
    with pytest.warns(sb.FitWarning, match=message):
        table = forecast(read(DATED))
    assert table["survivors"].item() == 3
    assert "in_service='latest'" in table.attrs["note"]
    assert forecast(read(DATED, in_service="latest"))["survivors"].item() == 2
    assert forecast(read(DATED, in_service="all"))["survivors"].item() == 3
    assert forecast(read(DATED.replace("06-01,censored", "06-01,retired")))["survivors"].item() == 2


def test_the_latest_date_needs_dates():
    with pytest.raises(sb.DataError, match="needs columns of start and end dates"):
        read("hours,failed\n4,1\n7,0", in_service="latest")


@pytest.mark.parametrize("date", ["03/02/2020", "soon", "2019-01-01", ""])
def test_doubtful_dates_beside_the_ages_do_not_stop_a_file_from_reading(date):
    text = f"start,end,hours,failed\n2020-01-01,{date},4,1\n"
    text += "2020-01-01,2020-01-05,7,0\n2020-01-01,2020-01-06,9,0"
    assert read(text) == sb.LifeData([4, 7, 9], [1, 0, 0])
