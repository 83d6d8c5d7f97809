"""Whatever is faulty or ambiguous is refused, with its place, its value and the way out."""

import io
import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stanbath import DataError
from stanbath.data.reading import read_data, source


def refusal(content, **options):
    with pytest.raises(DataError) as caught:
        read_data(io.StringIO(content) if isinstance(content, str) else content, **options)
    return str(caught.value)


FAULTY = [
    ("time,event\n3,1\n5,2\n8,2\n9,1", "line 3", "'2'", "1/0", "--failure"),
    ("time\n-2\n4\n6", "line 2", "-2 is negative"),
    ("Title\n\ntime\n2\n\n0\n5", "line 6", "(0, resolution]"),
    ("time,entry\n5,1\n4,4", "line 3", "not after the entry time 4"),
    ('time,note\n1,"two\nlines"\nsoon,x', "line 4", "'soon'"),
    ("time,event\n3,1\n,1", "line 3", "missing"),
    ("time,status\nNA,S\n20,F\n30,F", "line 2", "'NA'", "missing"),
    ("time,failed\n,Y\n20,Y\n30,N", "line 2", "missing"),
    ("time,failed\n1O,Y\n20,Y\n30,N", "line 2", "'1O'"),
    ("time,event\n3,1\n4", "line 3", "whether the unit failed"),
    ("time\n3\nn/a\n4", "line 3", "'n/a'"),
    ("time\n3\ninf", "line 3", "infinite"),
    ("time\n1_000", "line 2", "'1_000'"),
    ("time\n3\n1:30", "line 3", "1.5 for 1:30"),
    ("time\n3 h\n4 days", "line 3", "not in hours"),
    ("ca. 12\n15\n18", "line 1", "'ca. 12'"),
    ("#DIV/0!\n15\n18", "line 1", "'#DIV/0!'"),
    ("3, 4, -5, 6", "line 1, item 3", "negative"),
    ("time,count\n3,1.5", "line 2", "whole number"),
    ("time,count\n3,0\n-4,1", "line 3", "negative"),
    ("time,event\n3,1\n12,5,1", "line 3", "3 cells", "header has 2"),
    ("id time event\n1 3 1\n4 1", "line 3", "2 cells"),
    ('time,note\n1,"\n2,x\n3,"\n4,y', "line 2", "quotation mark"),
    ("time,event\n3+,1", "line 2", "survivor"),
    ("time,event\n3,1\n4,0\ntime,event\n5,1", "line 4", "'time'"),
    ("lower,upper\n1,inf\n2,", "line 3", "missing"),
    ("lower,upper\n5,3", "line 2", "below"),
    ("lower,upper,event\n1,3,0", "line 2", "--entry"),
    ("time (h),entry (days)\n5,1", "days and hours"),
    ("inspection,failures\n10,1\n5,2", "line 3", "after the inspection at 10"),
    ("start,end\n2024-01-05,2024-01-02", "line 2", "is before"),
    ("start,end\n2024-02-30,2024-03-02", "line 2", "not a date"),
    ("start,end\n25/01/2024,01/26/2024", "line 2", "'01/26/2024'"),
    ("", "no rows"),
    ("time,event\n", "no rows"),
    ("event\n1\n0", "no column of times"),
]

AMBIGUOUS = [
    ("time\n980\n1,234", "line 3", "'1,234'", "--decimal ,"),
    ("time\n980\n1.234", "line 3", "'1.234'", "--decimal ."),
    ("time;event\n1.234;1\n2.500;0", "line 2", "--decimal"),
    ("time\n2.64\n2.908\n2,247", "line 4", "--decimal"),
    ("time;event\n1.5;1\n2,5;0", "line 3", "'2,5'", "--decimal"),
    ("5,1\n7,0\n9,1", "no header", "--time 1 --event 2", "--decimal"),
    ("Failure times\n5,1\n7,0\n9,1", "no header"),
    ("5 3\n7 2", "no header", "--time all"),
    ("0,10,5\n10,25,3\n25,inf,7", "no header"),
    ("hours,cycles\n1,2", "'hours' and 'cycles'", "--time hours"),
    ("time,time\n1,2", "could each be"),
    ("time,censor\n3,1\n4,0", "--failure 1", "--failure 0"),
    ("time,failed,censored\n3,1,1\n4,0,0", "--event"),
    ("time,broke\n3,1\n4,0", "'broke'", "--event broke", "--ignore broke"),
    ("time,mark\n3,\n4,x", "--event mark"),
    ("time,censoring code x\n3,5\n4,6", "--event"),
    ("time,notes\n3,seal\n4,still running", "--ignore notes"),
    ("failure time,suspension time\n3,5\n4,6", "'suspension time'"),
    ("time,number of pumps\n3,5\n4,6", "--count"),
    ("time,failure mode\n3,wear\n4,", "may be survivors"),
    ("time,frequency (Hz)\n3,50\n4,60", "--ignore"),
    ("inspection,cumulative failures\n3,1\n4,5", "running total"),
    ("temperature,status\n80,1\n90,0", "no column of times"),
    ("pump 1,5\npump 2,6", "no header"),
    ("A,5,1\nid,time,event\nC,7,1", "no header"),
    ("time,weight\n3,5\n4,6", "--count weight"),
    ("n,time\n1,30\n2,40\n3,50", "--count n", "--ignore n"),
    ("time,truncated at\n5,1", "--entry"),
    ("time,failures\n10,5\n20,3", "--inspection time", "--count failures"),
    ("time,failures\n10,1\n20,0", "--event failures"),
    ("inspection,failed,inspected units\n10,1,30\n20,4,25", "--ignore"),
    ("inspection,failed,not failed\n10,1,30\n20,4,45", "--survivors", "only once"),
    ("time,unit\n3,hours\n4,days", "different units"),
    ("id,time\na,3\nSubtotal,3\nb,4", "line 3", "'Subtotal'"),
    ("id,time\na,3\nb,5\nMean,4", "line 4", "'Mean'"),
    ("time\n3\n5\n9\n11\n20\n48", "line 7", "sum of the rows above"),
    ("start,stop,event\n1,5,1", "--lower start", "--entry start"),
    ("start,end\n01/02/2024,03/04/2024", "line 2", "--day-first", "--no-day-first"),
    ("start,end\n2024-01-02,2024-02-02\n2024-01-02,", "line 3", "--as-of"),
]


@pytest.mark.parametrize("case", FAULTY + AMBIGUOUS, ids=lambda case: case[0])
def test_the_message_names_place_value_and_remedy(case):
    text, *parts = case
    message = refusal(text)
    assert [part for part in parts if part not in message] == [], message


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"time": "huors"}, "Did you mean 'hours'?"),
        ({"time": 3}, "Unknown column 3"),
        ({"time": "hours", "event": "hours"}, "two options"),
        ({"time": "hours", "lower": "status"}, "does not go with"),
        ({"failure": "broken"}, "which holds f/s"),
        ({"ignore": "status", "failure": "F"}, "needs a status column"),
        ({"as_of": "2024-01-01"}, "needs columns of dates"),
        ({"survivors": 3}, "already list survivors"),
        ({"sheet": "a"}, "only an .xlsx"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_options_that_do_not_fit(options, part):
    assert part in refusal(io.BytesIO(b"hours,status\n3,F\n4,S"), **options)


@pytest.mark.parametrize(
    ("content", "part"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0\0\0\1\0\x08", "neither text nor"),
        (b"\xef\xbb\xbftime\n3\n\xff", "line 3 is not valid utf-8"),
    ],
)
def test_other_kinds_of_file(content, part):
    assert part in refusal(io.BytesIO(content))


def test_a_failure_code_does_not_make_survivors_of_gaps_among_other_codes():
    assert "line 4" in refusal("time,status\n3,2\n4,1\n5,", failure=2)


def test_a_data_frame_is_not_a_list():
    assert "only for a list" in refusal(pd.DataFrame({"a": [1], "b": [2]}), time="all")


def test_a_path_that_is_not_a_file(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "cannot read" in refusal(tmp_path)
    assert "LifeData(times)" in refusal([1, 2, 3])


def test_a_data_frame_names_the_index_label():
    frame = pd.DataFrame({"time": [3, np.nan]}, index=["a", "b"])
    assert "the row with index b" in refusal(frame)


def test_the_size_limits(monkeypatch):
    monkeypatch.setattr(source, "MAX_ROWS", 10)
    assert "more than 10 rows" in refusal("5\n" * 200)
    assert "more than 10 rows" in refusal(pd.DataFrame({"time": np.ones(11)}))
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    assert "larger than 10 bytes" in refusal("time\n1\n2\n3\n4\n")


PIECES = ["time", "event", "lower", "upper", "count", "inspection", "failures", "start", "end"]
PIECES += ["1", "0", "12", "1.5", "inf", "F", "S", "+", "-", "2024-01-02", "Total", "(h)", '"']
PIECES += [",", ",", ";", " ", "\t", "\n", "\n", "\n"]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_data_or_a_data_error(text):
    try:
        assert read_data(io.StringIO(text), quiet=True).n > 0
    except DataError as error:
        assert str(error).startswith("the file")


@pytest.mark.parametrize("first", ["Times:", "1O"])
def test_a_first_line_of_times_is_not_skipped_as_a_title(first):
    text = f"{first} 20 30 40 45\n50 60 70 80"
    assert "the first row has 5" in refusal(text)
    assert f"line 1, item 1: {first!r}" in refusal(text, time="all")


@pytest.mark.parametrize(
    ("system", "name", "written"),
    [
        ("posix", "Life (h)", '"Life (h)"'),
        ("nt", "Life (h)", '"Life (h)"'),
        ("posix", "pump's life", '"pump\'s life"'),
        ("posix", "life $US", "'life $US'"),
        ("nt", "life $US", '"life $US"'),
        ("nt", 'life 2" pipe', '"life 2"" pipe"'),
    ],
)
def test_an_offered_option_can_be_pasted_into_the_shell(system, name, written, monkeypatch):
    monkeypatch.setattr("stanbath.formatting.os", SimpleNamespace(name=system))
    assert f"(--time {written})" in refusal(pd.DataFrame({name: [1, 2], "cycles": [4, 3]}))
    assert system == "nt" or shlex.split(written) == [name]
