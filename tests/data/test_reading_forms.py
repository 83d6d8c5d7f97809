"""Each way of writing a table gives the data that a person would read from it."""

import datetime
import io
from math import inf

import numpy as np
import pandas as pd
import pytest

from stanbath.data.lifedata import LifeData
from stanbath.data.reading import read_data

COMPLETE = LifeData([12.5, 40, 1300])
CENSORED = LifeData([12.5, 40, 1300], failed=[1, 1, 0])
GROUPED = LifeData.intervals([0, 10, 25, 40], [10, 25, 40, inf], [5, 0, 7, 30])


def read(text, **options):
    return read_data(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "time\n12.5\n40\n1300\n",
        "12.5\n40\n1300",
        "12,5\n40\n1300",
        "TIME \r\n12.5\r\n\r\n40\r\n1.3E3\r\n",
        "time\r12.5\r40\r1300\r",
        "Hours\n12,5\n40,0\n1300,0",
        "Operating hours\n12.5\n40\n1 300",
        'time\n12.5\n40\n"1,300"',
        "time\n12.5\n40\n1,300",
        "time\n12,5\n40\n1.300",
        "time\n12.5\n40\n1'300",
        "time\n12.5 h\n40 h\n1300 h",
        "time\n\uff11\uff12.5\n40\n1300",
        "Zeit\n12.5\n40\n1300",
        "Pump test, batch 7\n\nTime to failure (h)\n12.5\n40\n1300",
        "# pumps of 2019\n12.5\n40\n1300",
        "Exported,2024-05-01\nOperator,Ann\n\ntime\n12.5\n40\n1300",
        "12.5, 40, 1300",
        "12.5,40,1300",
        "12.5 40 1300",
        "12,5; 40; 1300",
        "12,5 40 1300",
        "[12.5, 40, 1300]",
        "x <- c(12.5, 40, 1300)",
        "Failure times\n12.5, 40, 1300.",
        "id,cycles,notes\n1,12.5,seal\n2,40,\n3,1300,worn bearing",
        ",time\n0,12.5\n1,40\n2,1300",
        "name,time\npump 1 a,12.5\npump 2 b,40\npump 3 c,1300",
        "Nr;Laufzeit [h];Ort\n1;12,5;a\n2;40;b\n3;1300;c",
        "serial,y\n7,12.5\n8,40\n9,1300",
        "age,time\n61,12.5\n70,40\n55,1300",
        "```csv\ntime\n12.5\n40\n1300\n```",
    ],
)
def test_complete_sample(text):
    assert read(text) == COMPLETE


@pytest.mark.parametrize(
    "text",
    [
        "time,event\n12.5,1\n40,1\n1300,0",
        "time,censored\n12.5,0\n40,0\n1300,1",
        "time,Is Censored?\n12.5,no\n40,No\n1300,YES",
        "time,failed,censored\n12.5,1,0\n40,1,0\n1300,0,1",
        "time,status (1=censored)\n12.5,0\n40,0\n1300,1",
        "time,failed\n12.5,true\n40,TRUE\n1300,False",
        "time,event\n12.5,T\n40,T\n1300,F",
        "time,event\n12.5,1.0\n40,1.0\n1300,0.0",
        "time,state\n12.5,F\n40,f\n1300,S",
        "time,censored\n12.5,F\n40,F\n1300,S",
        "time,kind\n12.5,failed\n40,Failed\n1300,right-censored",
        "life,result\n12.5,Fail\n40,Fail\n1300,Pass",
        "12,5 F\n40,0 F\n1300,0 S",
        "12.5,F\n40,F\n1300,S",
        "S 1300\nF 12.5\nF 40",
        "time\n12.5\n40\n1300+",
        "time\n12.5\n40\n>1300",
        "12.5, 40, 1300+",
        "time;event\n12,5;1\n40;1\n1300;0\n;\n;",
        "time\tevent\n12,5\t1\n40\t1\n1300\t0",
        "Time (h)   event\n  12.5   1\n  40     1\n1300     0",
        "time event\n12,5 1\n40 1\n1300 0",
        "sep=;\ntime;event\n12.5;1\n40;1\n1300;0",
        "| time | event |\n|---|---|\n| 12.5 | 1 |\n| 40 | 1 |\n| 1300 | 0 |",
        '"event", "time",\n"1", "12.5",\n"1", "40",\n"0", "1300",',
        "Life test,\nMeasured,Outcome\ntime,event\nh,-\n12.5,1\n40,1\n1300,0",
        'time,event,notes\n12.5,1,"seal, then\nshaft"\n40,1,3 of 5 bolts\n1300,0',
        "unit,time,event\nA,12.5,1\nB,40,1\nC,1300,0\nTotal,1352.5,2",
        "lower,upper\n12.5,12.5\n40,40\n1300,",
        "left,right,status\n12.5,12.5,1\n40,40,1\n1300,1300,0",
    ],
)
def test_censored_sample(text):
    assert read(text) == CENSORED


@pytest.mark.parametrize(
    "text",
    [
        "lower,upper,count\n0,10,5\n10,25,0\n25,40,7\n40,inf,30",
        "From (h);To (h);Number\n;10;5\n25;40;7\n40;NA;30",
        "lower,upper,failed,censored\n0,10,5,0\n10,25,0,0\n25,40,7,30",
        "interval,failures\n0-10,5\n10 to 25,0\n25\u201340,7\n40+,30",
        'time,count\n<10,5\n"(25,40]",7\n>40,30',
        "inspection,failures,survivors\n10,5,\n25,0,\n40,7,30",
        "Inspection time (h),Number failed,Still working\n0,0,42\n10,5,37\n25,0,37\n40,7,30",
        "inspection,failed,withdrawn\n10,5,0\n25,0,0\n40,7,30\nTotal,12,30",
        "inspection,failures\n10,5\n25,0\n40,7\nsurvivors,30",
        "inspection,count\n10,5\n25,0\n40,7\n40+,30",
    ],
)
def test_grouped_sample(text):
    assert read(text) == GROUPED


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n12.5,2\n40,2\n1300,1", {"time": "A", "event": "b", "failure": 2}, CENSORED),
        ("12.5,1\n40,1\n1300,0", {"time": 1, "event": 2}, CENSORED),
        ("12.5,0\n40,0\n1300,1", {"time": 1, "event": 2, "failure": 0}, CENSORED),
        ("t,cens\n12.5,1\n40,1\n1300,0", {"failure": True}, CENSORED),
        (
            "t,mode\n12.5,wear\n40,leak\n1300,fine",
            {"event": "mode", "failure": ["wear", "Leak"]},
            CENSORED,
        ),
        ("time,mark\n12.5,x\n40,x\n1300,", {"event": "mark", "failure": "x"}, CENSORED),
        ("time,mark\n12.5,\n40,\n1300,x", {"event": "mark", "failure": ""}, CENSORED),
        ("time,smoker\n12.5,1\n40,0\n1300,1", {"ignore": "smoker"}, COMPLETE),
        ("Life (h),km\n12.5,3\n40,4\n1300,5", {"time": "life"}, COMPLETE),
        ("12.5 40\n1300", {"time": "all"}, COMPLETE),
        ("time\n1,234\n2,500", {"decimal": ","}, LifeData([1.234, 2.5])),
        ("time\n1,234\n2,500", {"decimal": "."}, LifeData([1234, 2500])),
        ("time\n1.234\n980", {"decimal": ","}, LifeData([1234, 980])),
        ("time\n1.234\n2.500", {}, LifeData([1.234, 2.5])),
        ("5,1\n7,0", {"decimal": ","}, LifeData([5.1, 7])),
        ("time,failures\n10,5\n25,0\n40,7", {"inspection": "time", "survivors": 30}, GROUPED),
        ("time,failures\n10,2\n25,1", {"count": "failures"}, LifeData([10, 10, 25])),
        ("time,n\n10,2\n25,1\n30,1", {}, LifeData([10, 10, 25, 30])),
        (
            "time,failed,censored\n10,2,1\n25,0,1",
            {"count": "failed"},
            LifeData([10, 10, 10, 25], failed=[1, 1, 0, 0]),
        ),
        (
            "inspection,failures,removed\n10,2,3\n25,1,4",
            {},
            LifeData.intervals([0, 10, 10, 25], [10, inf, 25, inf], [2, 3, 1, 4]),
        ),
        (
            "entry,exit,event,qty\n0,5,1,2\n3,8,0,4",
            {},
            LifeData([5, 8], failed=[1, 0], count=[2, 4], entry=[0, 3]),
        ),
        ("1, 2, 3, 4,\n9, 8, 7, 6,\n5", {}, LifeData(range(1, 10))),
        ("1 2 3 4\n5 6 7 8", {}, LifeData(range(1, 9))),
    ],
)
def test_options_and_other_layouts(text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("2024-01-02,2024-03-01,1\n2023-12-25,2024-01-04,0", {}),
        ("02/01/2024,01/03/2024,1\n25/12/2023,04/01/2024,0", {}),
        ("1/2/24,3/1/24,1\n12/25/23,1/4/24,0", {}),
        ('2 Jan 2024,"March 1, 2024",1\n25-Dec-23,04-Jan-24,0', {}),
        ("02.01.2024,01.03.2024,1\n01.02.2024,11.02.2024,0", {"day_first": True}),
        ("2024-01-02T01:00+01:00,2024-03-01T00:00Z,1\n2023-12-25 12:00,2024-01-04 12:00,0", {}),
        ("2024-01-02,2024-03-01,1\n2023-12-25,,0", {"as_of": datetime.date(2024, 1, 4)}),
        ("20240102,20240301,1\n20231225,20240104,0", {"start": 1, "end": 2}),
    ],
)
def test_dates(rows, options):
    data = read("Install date,Removal date,Failed\n" + rows, **options)
    assert data == LifeData([59, 10], failed=[1, 0])  # 2024 is a leap year
    assert data.unit == "days"


def test_an_empty_end_date_is_a_survivor_as_of_the_given_day():
    text = "installed,failure date\n2024-01-01,2024-01-06\n2024-01-11,"
    assert read(text, as_of="2024-01-31") == LifeData([5, 20], failed=[1, 0])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    path = tmp_path / "pompes é.CSV"
    path.write_bytes("time (µs);event;où\n12,5;1;ç\n40;1;é\n1300;0;à\n".encode(encoding))
    data = read_data(path)
    assert (data, data.name, data.unit) == (CENSORED, "pompes é.CSV", "µs")


def test_a_named_code_page():
    content = "часы,итог\n12.5,отказ\n40,отказ\n1300,цел".encode("cp1251")
    options = {"encoding": "cp1251", "event": "итог", "failure": "отказ"}
    assert read_data(io.BytesIO(content), **options) == CENSORED


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("time", None),
        ("Time [h]", "hours"),
        ("life_cycles", "cycles"),
        ("DurationDays", "days"),
        ("time (1000 km)", "1000 km"),
        ("thousands of cycles", "thousands of cycles"),
        ("time\n(min)", "minutes"),
    ],
)
def test_units(header, unit):
    assert read(f"{header}\n3\n4").unit == unit


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("time_min,time_max", None),
        ("Min time,Max time", None),
        ("hours_min,hours_max", "hours"),
        ("TimeMin (min),TimeMax (min)", "minutes"),
        ("lower_min,upper_min", "minutes"),
    ],
)
def test_min_beside_max_is_not_minutes(header, unit):
    data = read(f"{header}\n10,20\n20,30")
    assert (data, data.unit) == (LifeData.intervals([10, 20], [20, 30]), unit)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("12.5 40 1300".encode("utf-16"))))
    assert read_data("-") == COMPLETE


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame({"Time": [12.5, 40, 1300], "censored": [False, False, True]}), {}),
        (pd.DataFrame({"time": [12.5, 40, 1300], "event": [1, 1, 0]}).convert_dtypes(), {}),
        (pd.DataFrame({"time": [12.5, "40", "1300+"]}), {}),
        (pd.DataFrame({"time": pd.to_timedelta([12.5, 40, 1300], "D"), "event": [1, 1, 0]}), {}),
        (pd.DataFrame({"time": [12.5, 40, 1300], "s": list("FFS")}).set_index("time"), {}),
        (pd.DataFrame({"lower": [12.5, 40, 1300], "upper": [12.5, 40, np.nan]}), {}),
        (pd.DataFrame([[12.5, 1], [40, 1], [1300, 0]]), {"time": 0, "event": 1}),
        (CENSORED.to_frame(), {}),
        (
            pd.DataFrame(
                {
                    "start": pd.to_datetime(["2019-12-31 12:00", "2020-01-01 00:00"] * 2)[:3],
                    "end": pd.to_datetime(["2020-01-13", "2020-02-10", None]),
                }
            ),
            {"as_of": "2023-07-23 12:00"},
        ),
    ],
)
def test_data_frames(frame, options):
    assert read_data(frame, **options) == CENSORED


def test_one_line_says_what_was_read(capsys):
    read("Pumps\nid,hours,censored\na,5,0\n\nb,6,0\nc,7,1\nTotal,18,1")
    assert capsys.readouterr() == (
        "",
        "Read the file: 3 units: 2 exact failures, 1 right-censored. Used 'hours' as time, "
        "'censored' as event (0 = failed, 1 = censored); ignored 'id'; skipped 1 title row; "
        "skipped 1 blank row; skipped line 7, 'Total'.\n",
    )


def test_quiet_prints_nothing(capsys):
    read("time\n3", quiet=True)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "text",
    [
        "time,status\n1300 h,S\n12.5 h,F\n40 h,F",
        "time;status\n1300h;S\n12,5h;F\n40h;F",
        "time,status\n1300h,S\n12.5,F\n40,F",
        "time,status,note\n1300 h,S,(new)\n12.5 h,F,\n40 h,F,",
        "time,status\nh,-\n1300,S\n12.5,F\n40,F",
        "time,status\nh,\n1300 h,S\n12.5 h,F\n40 h,F",
    ],
)
def test_a_unit_in_the_cells_or_under_the_header_loses_no_row(text):
    data = read(text)
    assert (data, data.unit) == (CENSORED, "hours")


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("950; 1 200; 1 500,5; 12 300", [950, 1200, 1500.5, 12300]),
        ("950, 1 200, 1 500,\n2 300", [950, 1200, 1500, 2300]),
        ("1\u00a0200\t1\u00a0500\t2\u00a0300", [1200, 1500, 2300]),
        ("1,200 15,500 1,002,300", [1200, 15500, 1002300]),
        ("1.200,5 1.500,2 2.300,1", [1200.5, 1500.2, 2300.1]),
        ("1,5 2,5 3,5 4,5 5,5 6,5\n12,5", [1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 12.5]),
        ("95 120 340", [95, 120, 340]),
        ("95 120 340,\n560 700 800", [95, 120, 340, 560, 700, 800]),
        ("10 20 300; 400 500", [10, 20, 300, 400, 500]),
        ("10,20,30, 40,50,\n60,70", [10, 20, 30, 40, 50, 60, 70]),
        ("100,200,300,400, 500,600,700,800, 900,950", [*range(100, 901, 100), 950]),
        ("100 200 300 400; 500 600 700 800; 900 950", [*range(100, 901, 100), 950]),
        ("pump.life <- c(10, 20, 30,\n40, 50)", [10, 20, 30, 40, 50]),
    ],
)
def test_a_pasted_list_is_split_between_its_numbers(text, times):
    assert read(text) == LifeData(times)


def test_a_frame_may_have_a_column_of_lists():
    frame = pd.DataFrame({"time": [12.5, 40, 1300], "tags": [["a"], [], {"b": 1}]})
    assert read_data(frame) == COMPLETE


def test_long_whole_numbers_in_a_frame_stay_distinct():
    frame = pd.DataFrame({"time": [1, 2], "code": [10**17 + 1, 10**17 + 2]})
    assert read_data(frame, mode="code").modes == ("100000000000000001", "100000000000000002")


def test_a_title_that_ends_in_a_date_is_no_data():
    text = "Pump test\nExported 2 Jan 2027\n\nhours,failed\n10,1\n20,1\n35,0\n"
    assert read_data(io.StringIO(text)) == LifeData([10, 20, 35], [1, 1, 0])
