"""Files in the layouts of other tools are read as they are meant, or refused with true advice."""

import io
import json
from math import inf
from pathlib import Path

import pytest
from wrong_answers import offers

import stanbath as sb

FOLDER = Path(__file__).with_name("user_files")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
REFUSED = ["nondetects.csv", "recurrent.csv"]
# What the file's owner knows, and must add to the offer that they take.
KNOWN_TO_THE_OWNER = {"r_cracks.csv": {"survivors": 18}}


def read(source, **options):
    text = io.StringIO(source.replace(" / ", "\n")) if isinstance(source, str) else source
    return sb.read_data(text, quiet=True, **options)


def refusal(source, **options):
    with pytest.raises(sb.DataError) as caught:
        read(source, **options)
    return str(caught.value)


def matches(data, expected):
    if (data.n, data.n_failures) != (expected["units"], expected["failures"]):
        return False
    fit = sb.Model("weibull").mle(data)
    wanted = [expected[key] for key in ("loglik", "shape", "scale")]
    return [fit.loglik, *fit.params] == pytest.approx(wanted, rel=2e-5)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in REFUSED])
def test_each_file_gives_its_fit_at_once_or_by_an_offer(name):
    try:
        readings = [read(FOLDER / name)]
    except sb.DataError as error:
        assert EXPECTED[name]["must"] == "read or ask", error
        extra = KNOWN_TO_THE_OWNER.get(name, {})
        assert all(f"--{option}" in str(error) for option in extra)
        readings = [read(FOLDER / name, **given, **extra) for given, _ in offers(str(error))]
    assert sum(matches(data, EXPECTED[name]) for data in readings) == 1


def test_values_below_a_limit_are_offered_only_as_left_censored():
    [(given, _)] = offers(refusal(FOLDER / "nondetects.csv"))
    fit = sb.Model("weibull").mle(read(FOLDER / "nondetects.csv", **given))
    assert list(fit.params) == pytest.approx([1.10553, 0.159448], rel=2e-5)
    assert "below a limit" in refusal(FOLDER / "nondetects.csv", time="Conc")


def test_repeated_events_are_refused():
    assert "repeated events" in refusal(FOLDER / "recurrent.csv")


def test_a_right_truncation_is_never_taken_for_an_entry():
    path, expected = FOLDER / "right_truncated.csv", EXPECTED["right_truncated.csv"]
    assert matches(read(path, entry="truntime"), expected)
    [(given, _)] = offers(refusal(path, ignore="truntype"))
    assert given == {"cutoff": "truntime"}


def rows(*listed, entry=None):
    lower, upper, count = zip(*[(*row, 1)[:3] for row in listed], strict=True)
    return sb.LifeData.intervals(lower, upper, count, entry)


PLAIN = rows((5, 5), (9, inf), (14, 14))
WATCHED = rows((5, 5), (9, inf), (14, 14), entry=[0, 2, 6])
SIDED = rows((0, 5), (5, 9), (14, inf), (11, 11))
READOUT = rows((0, 10, 3), (10, 20, 4), (20, 30, 2), (10, inf, 5), (30, inf, 6))
ONCE = rows((0, 10, 3), (0, 20, 4), (10, inf, 7), (20, inf, 26))
CHART = rows((0, 1, 6), (1, 2, 4), (2, 3, 3), (3, inf, 96), (2, inf, 194), (1, inf, 297))

READ = [
    ("age,dead,sex,bmi / 5,1,1,22.5 / 9,0,2,31.2 / 14,1,2,19.9", PLAIN),
    ("id,age,status / 11,5,1 / 27,9,0 / 19,14,1", PLAIN),
    ("time,status,diagtime,age / 5,1,3,60 / 9,0,7,71 / 14,1,2,55", PLAIN),
    ("survtime,status,sex / 5,1,m / 9,0,f / 14,1,f", PLAIN),
    ("time,status,c / 5,1,1 / 9,0,1 / 14,1,0", PLAIN),
    ("time,status,cutoff / 5,1,20 / 9,0,20 / 14,1,20", PLAIN),
    ("time,status,eye / 5,1,left / 9,0,right / 14,1,left", PLAIN),
    ("x,c,n / 5,0,1 / 9,1,1 / 14,0,1", PLAIN),
    ("USUBJID,AGE,AVAL,CNSR / a,61,5,0 / b,70,9,2 / c,55,14,0", PLAIN),
    ("futime,fustat / 5,1 / 9,0 / 14,1", PLAIN),
    ("Failure times,Suspension times / 5,9 / 14,", PLAIN),
    ("id,failed (h),suspended (h) / a,5, / b,,9 / c,14,", PLAIN),
    ("time,status / 0,0 / 5,1 / 9,0 / 14,1", PLAIN),
    ("time,event,at risk / 5,1,3 / 9,0,2 / 14,1,1", PLAIN),
    ("time,n.risk,n.event / 5,3,1 / 9,2,0 / 14,1,1", PLAIN),
    ("time,n.risk,n.event,n.censor / 5,3,1,0 / 9,2,0,1 / 14,1,1,0", PLAIN),
    ("start,end,status / 5,5,F / 9,9,S / 14,14,F", PLAIN),
    (
        "installed,removed,age,failed / 2020-01-01,2020-01-06,5,1 / 2020-01-01,2020-01-10,9,0 / "
        "2020-01-01,2020-01-15,14,1",
        PLAIN,
    ),
    ("tstart,tstop,status / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("start age,end age,dead / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("entry,stop,event / 0,5,1 / 2,9,0 / 6,14,1 / 7,7,0", WATCHED),
    ("id,start,stop,event / a,0,3,0 / b,2,9,0 / c,8,14,1 / a,3,5,1 / c,6,8,0", WATCHED),
    ("x,c,tl / 5,0,0 / 9,1,2 / 14,0,6", WATCHED),
    ("lower,upper,type / 5,,Left / 5,9,Interval / 14,,Right / 11,,Exact", SIDED),
    ("lower,upper,censoring / ,5,left / 5,9,interval / 14,14,right / 11,11,none", SIDED),
    ("start,end,status / 0,5,L / 5,9,I / ,14,R / 11,11,F", SIDED),
    ("xl,xr,c / 5,5,-1 / 5,9,2 / 14,14,1 / 11,11,0", SIDED),
    ("left,right / -1,5 / 5,9 / 14,-1 / 11,11", SIDED),
    ('time / "(-inf,5]" / "(5,9]" / 14+ / 11', SIDED),
    ("last inspection,time,state / 0,5,F / 5,9,F / 12,14,S / 11,11,F", SIDED),
    ("lower,upper,observed / 0,5,0 / 5,9,0 / 14,inf,0 / 11,11,1", SIDED),
    ("time,nondetect / 5,yes / 11,no", rows((0, 5), (11, 11))),
    ("time,c / 5,-1 / 11,0 / 14,1", rows((0, 5), (11, 11), (14, inf))),
    ("inspection,at risk,failed / 10,20,3 / 20,12,4 / 30,8,2", READOUT),
    ("readout,on test,failures,removed / 10,20,3,5 / 20,12,4,0 / 30,8,2,0", READOUT),
    ("from,to,number entering,deaths / 0,10,20,3 / 10,20,12,4 / 20,30,8,2", READOUT),
    ("age,number tested,number failed / 10,10,3 / 20,30,4", ONCE),
    (
        "x,lx,dx,Lx,ex / 60,50,10,225,9.1 / 65,40,15,160,5.7 / 70,25,25,62,2.5",
        rows((60, 65, 10), (65, 70, 15), (70, 75, 25), entry=[60] * 3),
    ),
    ("age,lx / 0,50 / 1,40 / 2,25", rows((0, 1, 10), (1, 2, 15), (2, inf, 25))),
    (
        "age,lx,dx,wx / 0,50,10,4 / 2,36,15,1",
        rows((0, 2, 10), (2, 4, 15), (1, inf, 4), (3, inf, 1), (4, inf, 20)),
    ),
    ("Month,Sales,Feb,Mar,Apr / Jan,100,1,0,3 / Feb,200,,2,4 / Mar,300,,,3", CHART),
    ("Month,Sales,Feb,Mar,Apr,Total / Jan,100,1,,3,4 / Feb,200,,2,4,6 / Mar,300,,,3,3", CHART),
    ("Month,Sales,Feb,Mar,Apr / Jan,100,1,0,3 / Feb,200,0,2,4 / Mar,300,0,0,3", CHART),
    ("Month,Shipped,1,2,3 / Jan,100,1,0,3 / Feb,200,2,4, / Mar,300,3,,", CHART),
    (
        "Period,Quantity,2024-01-01,2024-02-01,2024-03-01,2024-04-01 / 2024-01-01,100,,1,0,3 / "
        "2024-02-01,200,,,2,4 / 2024-03-01,300,,,,3 / 2024-04-01,400,,,,",
        CHART,
    ),
    ("Month,Sales,Apr,Mar,Feb / Jan,100,3,0,1 / Feb,200,4,2, / Mar,300,3,,", CHART),
    (
        "Month,Sales,Claims Jan,Claims Feb,Claims Mar / Feb,300,,,3 / Jan,200,,2,4 / Dec,100,1,0,3",
        CHART,
    ),
    (
        "Month,Shipped,2024-02,2024-03,2024-04 / 2024-01,100,1,0,3 / 2024-03,300,,,3",
        rows((0, 1, 4), (2, 3, 3), (3, inf, 96), (1, inf, 297)),
    ),
    (
        "Lot,Shipped,3 MIS,6 MIS,12 MIS / A,100,1,0,3 / B,200,2,4,",
        rows((0, 3, 3), (3, 6, 4), (6, 12, 3), (12, inf, 96), (6, inf, 194)),
    ),
    (
        "Age,l(x),d(x) / 60-64,50,10 / 65-69,40,15 / 70 and over,25,25",
        rows((60, 65, 10), (65, 70, 15), (70, inf, 25), entry=[60] * 3),
    ),
    ("Age,lx,dx / 0,1000,57 / 1,942,942", rows((0, 1, 58), (1, 2, 942))),
    ("Age from,Age to / 0,5 / 5,9 / 14, / 11,11", SIDED),
    ("Min hours,Max hours / 0,5 / 5,9 / 14, / 11,11", SIDED),
    ("Last check,State,Time / 0,F,5 / 5,F,9 / ,S,14 / 11,F,11", SIDED),
    ("enter,exit,event / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("TTF,TTS / 5,9 / 14,", PLAIN),
    ("hours,checked,defective / 10,10,3 / 20,30,4", ONCE),
    (
        "inspection,devices,failures / 10,20,3 / 20,17,4 / 30,13,2",
        rows((0, 10, 3), (10, 20, 4), (20, 30, 2), (30, inf, 11)),
    ),
    (
        "inspection,failures,on test / 10,3,17 / 20,4,13 / 30,2,11",
        rows((0, 10, 3), (10, 20, 4), (20, 30, 2), (30, inf, 11)),
    ),
    ("hours,status,tested,lower spec,lost / 5,F,yes,1,0 / 9,S,no,1,1 / 14,F,yes,2,0", PLAIN),
    ("hours,status,units sold,2019,2020 / 5,F,90,1,2 / 9,S,80,0,1 / 14,F,70,3,3", PLAIN),
    ("state,time,Subset ID / F,5,A / S,9,A / F,14,B", PLAIN),
    # Groups and clusters are no histories.
    (
        "machine,time,status / A,5,1 / A,9,0 / A,9,0 / B,4,1 / B,9,0 / B,9,0",
        rows((4, 4), (5, 5), (9, inf, 4)),
    ),
    (
        "id,time,status / 1,8,1 / 1,16,1 / 2,23,1 / 2,13,0",
        rows((8, 8), (16, 16), (23, 23), (13, inf)),
    ),
]


@pytest.mark.parametrize(("text", "expected"), READ, ids=str)
def test_layouts_that_need_no_option(text, expected):
    assert read(text) == expected


ASKED = [
    ("age,rfstime,status / 61,5,1 / 70,9,0 / 55,14,1", PLAIN),
    ("age,xyz,status / 61,5,1 / 70,9,0 / 55,14,1", PLAIN),
    ("week,Laufzeit [h],status / 1,5,1 / 2,9,0 / 3,14,1", PLAIN),
    ("stime,status,diag.time / 5,1,3 / 9,0,7 / 14,1,2", PLAIN),
    ("time,flag / 5,0 / 9,1 / 14,0", PLAIN),
    ("time,flag / 5,1 / 9,0 / 14,1", PLAIN),
    ("T,C / 5,1 / 9,0 / 14,1", PLAIN),
    ("time,dead / 5,2 / 9,1 / 14,2", PLAIN),
    ("time,status / 5,1 / 9,0 / 14,2", PLAIN),
    ("time,status / 5,x / 9, / 14,x", PLAIN),
    ("time,arrest,fin,mar / 5,1,0,1 / 9,0,0,0 / 14,1,1,0", PLAIN),
    ("5,0 / 9,1 / 14,0", PLAIN),
    (
        "sold,returned,age,failed / 2020-01-01,2020-01-06,61,1 / 2020-01-01,2020-01-10,30,0 / "
        "2020-01-01,2020-01-15,44,1",
        PLAIN,
    ),
    ("time1,time2,status / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("lower,upper,event / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("ageentry,age,death / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("ageentry,age,time,death / 1,5,4,1 / 2,9,7,0", rows((5, 5), (9, inf), entry=[1, 2])),
    ("time,status,t0 / 5,1,0 / 9,0,2 / 14,1,6", WATCHED),
    ("time,upper / 5,9 / 11,11 / 14,", rows((5, 9), (11, 11), (14, inf))),
    ("hours,n,failed / 10,20,3 / 20,12,4 / 30,8,2", READOUT),
    ("hours,inspected,failed / 10,20,3 / 20,12,4 / 30,8,2", READOUT),
    ("hours,n,failed / 10,10,3 / 20,30,4", ONCE),
    ("hours,failed,not failed / 10,3,7 / 20,4,26", ONCE),
    ("time,time2,event / 0,5,1 / 2,9,0 / 6,14,1", WATCHED),
    ("LENFOL,status,HR / 5,1,90 / 9,0,80 / 14,1,70", PLAIN),
    ("day,failure load / 1,5 / 2,9 / 3,14", rows((5, 5), (9, 9), (14, 14))),
    ("inspection,failed / 5,0 / 7,1 / 9,0", rows((5, inf), (0, 7), (9, inf))),
    ("age at inspection,cracked / 7,yes / 5,no / 9,no", rows((5, inf), (0, 7), (9, inf))),
    ("hours,failed,passed / 10,3,7 / 20,4,26", ONCE),
    ("age,deaths / 0,10 / 1,15", rows((0, 1, 10), (1, 2, 15))),
]


@pytest.mark.parametrize(("text", "meant"), ASKED, ids=str)
def test_every_offer_keeps_its_promise_and_one_is_what_was_meant(text, meant):
    message = refusal(text)
    readings = [(read(text, **given), counts) for given, counts in offers(message)]
    assert [data.describe() for data, _ in readings] == [counts for _, counts in readings]
    assert meant in [data for data, _ in readings], message


@pytest.mark.parametrize(
    ("text", "never"),
    [
        ("start,stop,event / 0,5,1 / 2,9,1 / 6,6,1", "--entry"),  # no time was watched
        ("hours,n,failed / 10,10,3 / 20,30,4", "--layout inspections"),  # n rises
        ("time,status / 5,-1 / 9,0 / 14,1", "--failure 1"),  # -1 may be left-censored
    ],
)
def test_no_offer_leads_to_a_reading_that_cannot_be(text, never):
    assert never not in refusal(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("system,hours / 1,5 / 1,9 / 1,30 / 2,4 / 2,17", "repeated events"),
        ("id,time,status / 1,9,0 / 2,4,1 / 3,8,0 / 1,5,1 / 3,2,1 / 2,7,0", "repeated events"),
        ("serial,day,failure / a,1,0 / a,2,0 / a,3,1 / b,1,0 / b,2,0", "repeated events"),
        ("id,start,stop,event / 1,0,5,1 / 1,5,9,0 / 2,0,4,0", "repeated events"),
        ("USUBJID,PARAMCD,AVAL,CNSR / a,OS,9,0 / a,PFS,5,0 / b,OS,4,1 / b,PFS,7,0", "endpoints"),
        ("time,cutoff / 5,20 / 9,12", "right-truncated"),
        ("time,right truncation / 5,20 / 19,12", "after its cutoff"),
        ("time,right truncated / 5,1 / 9,0", "truncat"),
        ("time,truntime,truntype / 5,20,Right / 9,12,Both", "not Left, Right or None"),
        ("inspection,failures,right truncation / 5,1,20 / 9,2,20", "this layout cannot have"),
        ("inspection,failures,entry / 5,1,2 / 9,2,2", "this layout cannot have"),
        ("failures,suspensions,entry / 5,,2 / ,12,3", "this layout cannot have"),
        ("time,count,survivors,truncated at / 5,1,0,2 / 9,2,4,3", "--entry"),
        ("id,system,time,status / 1,a,5,1 / 2,a,9,0 / 3,b,4,1 / 4,b,7,0", "repeated events"),
        ("id,start,stop,event / 1,0,5,1 / 1,5,9,1 / 1,9,14,0", "repeated events"),
        ("age,length of stay,died / 61,3,1 / 45,12,0 / 52,7,1", "could each be the time"),
        ("age,service length,died / 61,3,1 / 45,12,0 / 52,7,1", "could each be the time"),
        ("start,end,truncation date / 2021-01-01,2021-03-01,2021-02-01", "dates cannot give"),
        ("installed,prior inspection,failure date / 2021-01-01,2021-02-01,2021-03-01", "between"),
        ("installed,last inspection,found / 2021-01-01,2021-02-01,2021-03-01", "between"),
        ("id,time,status / 1,,1 / 2,,0", "'time' is empty"),
        ("time,status / 5,Left / 9,Interval / 11,Right", "needs both ends"),
        ("lower,upper,status / 3,5,Left / 9,,Right", "does not agree"),
        ("time,status / 5,dead / 9,left / 11,alive", "unknown event code 'left'"),
        ("inspection,at risk,failed / 10,20,3 / 20,19,4", "not the number at risk"),
        ("Month,Ship,M1,M2 / 1,3,2,2 / 2,9,,1", "more returns"),
        ("Month,Ship,M1,M2,M3 / 1,90,2,2,1 / 2,90,1,1,0 / 3,90,1,0,0", "no staircase"),
        ("Month,Sold,Feb,Mar,May / Jan,90,2,2,1 / Feb,90,,1,4", "uneven"),
        ("Month,Sold,Jun-24,Jul-24 / Jan-24,90,2,2 / Feb-24,90,1,4", "lacks this shipment's first"),
        ("age,dx,Ex / 60,40,5000 / 61,45,4900", "exposures"),
        ("PatientID,hours,status / 1,5,F / 1,9,S / 2,4,S / 2,7,F", "repeated events"),
        ("rig,hours,status / a,5,F / a,9,S / b,4,F / b,7,S / c,1,F / c,2,F / c,8,S", "repeated"),
        ("start,end,event / 1995,2003,1 / 1998,2010,0", "calendar years"),
        ("start,stop,event / 44197,44300,1 / 44200,44400,0", "serial numbers"),
        ("Install date,Removal date / 44197,44300 / 44200,44400", "serial number"),
        ("start,end / 2021-01-01,2021-03-01 / 2021-01-01,44300 / 2021-01-02,2021-05-01", "serial"),
        ("start,end / 2021-01-01,2021-03-01 / 2021-01-01,9999-12-31", "--as-of"),
        ("start,end / 1900-01-01,2021-03-01 / 2021-01-01,2021-05-01", "stands for no date"),
        ("start,end / 2021-01-01 10:00 CST,2021-03-01 10:00 CST", "time zone"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, cause):
    assert cause in refusal(text)


def test_a_failure_code_does_not_make_a_left_censored_time_exact():
    assert read("time,status / 5,Left / 9,Right", failure="Left") == rows((0, 5), (9, inf))


@pytest.mark.parametrize(
    "never", ["9999-12-31", "31/12/9999", "12/31/9999 23:59:59", "99991231", "2999-12-31"]
)
def test_a_far_end_date_means_still_in_service(never):
    text = f"start,end / 2021-01-01,2021-01-06 / 2021-01-01,{never} / 2021-01-01,2021-01-15"
    assert read(text, as_of="2021-01-10") == PLAIN


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("UTC+2", 10), ("GMT-03:30", 15.5), ("UTC+0200", 10), ("(UTC+02:00)", 10), ("+02:00", 10)],
)
def test_an_offset_has_its_everyday_sign(zone, hours):
    data = read(f"start,end / 2021-01-01 00:00 UTC,2021-01-01 12:00 {zone}")
    assert 24 * data.lower[0] == pytest.approx(hours)


def test_a_survivor_at_time_0_is_left_out_with_a_note(capsys):
    sb.read_data(FOLDER / "censored_at_zero.csv")
    assert "left out 1 survivor at time 0 (first on line 12)" in capsys.readouterr().err


def test_remarks_may_follow_the_periods_of_a_warranty_chart():
    data = read("Month,Ship,Month1,Month2,Remarks / 1,60,1,2,checked / 2,70,,3,")
    assert data == sb.LifeData.intervals([0, 1, 1, 2], [1, 2, inf, inf], count=[4, 2, 67, 57])


def test_a_bad_cell_in_one_of_two_lists_is_named():
    assert "line 2: 'about 13'" in refusal("failures,suspensions / about 13,56 / 41,95 / 70,")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("failures,suspensions / 5, / ,12", {"survivors": 50}, "lists its own survivors"),
        ("Month,Sold,Feb,Mar / Jan,90,2,2 / Feb,90,,1", {"ignore": "Mar"}, "period of the chart"),
        ("hours,upper / 5,7 / 9,12", {"time": "hours"}, "in place of your time"),
    ],
)
def test_no_option_is_accepted_and_then_ignored(text, options, cause):
    assert cause in refusal(text, **options)


def test_spells_are_joined_though_each_has_a_number_of_its_own():
    data = read("record_id,id,start,stop,event / 1,a,0,5,0 / 2,a,5,9,1 / 3,b,0,4,0")
    assert data == sb.LifeData([9, 4], [1, 0])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,right truncation / 5,20 / 9,", {}),
        ("x,c,tr / 5,0,20 / 9,0,inf", {}),
        ("time,truntime,truntype / 5,20,Right / 9,,None", {}),
        ("lower,upper,count,cutoff / 5,5,1,20 / 9,9,1,inf", {}),
        ("time,seen by / 5,20 / 9,", {"cutoff": "seen by"}),
    ],
)
def test_cutoffs(text, options):
    assert read(text, **options) == sb.LifeData([5, 9], cutoff=[20, inf])


def test_each_row_may_be_truncated_on_its_own_side():
    data = read("time,truntime,truntype / 5,20,Right / 9,2,Left")
    assert data == sb.LifeData([5, 9], entry=[0, 2], cutoff=[20, inf])


def test_modes():
    text = "time,status,cause / 5,1,wear / 6,1,wear | leak / 7,1,unknown / 8,1, / 9,0,none"
    data = read(text, mode="cause")
    assert data.mode.tolist() == ["wear", "leak|wear", "", "", ""]
    assert read(data.to_frame()) == data


def test_a_column_of_modes_that_may_also_mark_the_survivors():
    text = "time,cause / 5,wear / 6,leak / 9,"
    readings = [
        read(text, mode="cause", **given) for given, _ in offers(refusal(text, mode="cause"))
    ]
    assert [(data.n_failures, data.modes) for data in readings] == [
        (n, ("leak", "wear")) for n in (2, 3)
    ]
