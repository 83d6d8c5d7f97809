"""Backtests, against data that were cut at the earlier date by other means."""

import io

import numpy as np
import pandas as pd
import pytest
from wrong_answers import shared_table

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CHART = """Month,Shipped,Feb,Mar,Apr,May,Jun
Jan,1000,2,4,7,8,9
Feb,1200,,3,6,7,10
Mar,1100,,,1,5,8
Apr,1300,,,,4,5
May,1250,,,,,2
"""
END = pd.Timestamp("2024-01-01")
KNOWN = sb.Model("exponential", priors={"rate": sb.Gamma(1e8, 1e11)})  # a rate of 0.001


def read(source, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    return sb.read_data(source, quiet=True, **options)


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(1)
    start = END - pd.to_timedelta(rng.integers(1, 900, 400), "D")
    failure = start + pd.to_timedelta(np.ceil(1000 * rng.weibull(1.5, 400)), "D")
    table = pd.DataFrame(
        {"start": start, "end": failure.where(failure <= END, END), "failed": failure <= END}
    )
    return table.assign(site=rng.choice(["north", "south"], 400))


def as_it_stood(units, date):
    then = units[units["start"] < date]
    failed = then["failed"] & (then["end"] <= date)
    days = (then["end"].clip(upper=date) - then["start"]).dt.days
    return sb.LifeData(days, failed, covariates=then[["site"]])


@pytest.mark.parametrize("formula", [None, "site"])
def test_each_step_is_the_forecast_from_the_data_as_they_stood(units, formula):
    model = sb.Model("weibull", aft=formula)
    table = sb.backtest(units, 150, model, steps=2, seed=4)
    for step, row in table.iterrows():
        date = END - pd.Timedelta(days=150 * step)
        later = units["end"].between(date, date + pd.Timedelta(days=150), "right")
        assert row["as_of"] == date
        assert row["actual"] == (later & units["failed"] & (units["start"] < date)).sum()
        expected = model.sample(as_it_stood(units, date), seed=4).forecast(150).iloc[0]
        assert row["survivors"] == expected["survivors"]
        assert row["estimate"] == pytest.approx(expected["estimate"], rel=0.02)
        assert set(expected.index) < set(row.index)


@pytest.mark.parametrize("start_is_entry", [True, False])
def test_hours_beside_dates_keep_the_calendar(units, start_is_entry):
    days = (units["end"] - units["start"]).dt.days
    entry = np.random.default_rng(2).uniform(0, 20, len(units))
    timed = units.assign(hours=24 * days + entry * start_is_entry, entry=entry)
    ours, plain = sb.backtest(timed, 24 * 150, "weibull"), sb.backtest(units, 150, "weibull")
    same = ["actual", "survivors", "as_of"]
    pd.testing.assert_frame_equal(ours[same], plain[same])


def test_a_start_date_and_days_in_service_are_a_calendar_too(units):
    timed = units.assign(days=(units["end"] - units["start"]).dt.days).drop(columns="end")
    pd.testing.assert_frame_equal(sb.backtest(timed, 150, KNOWN), sb.backtest(units, 150, KNOWN))


def test_a_unit_that_was_retired_counts_only_until_then():
    text = """start,end,status,count
2020-01-01,2020-01-11,failed,1
2020-01-01,2020-01-21,retired,5
2020-01-01,2020-03-11,retired,1000
2020-01-01,2020-03-21,failed,2
2020-01-01,2020-04-10,running,100
2020-03-05,2020-03-30,failed,7
"""
    row = sb.backtest(read(text), 40, KNOWN).iloc[0]
    assert (row["actual"], row["survivors"]) == (2, 1102)
    assert row["estimate"] == pytest.approx(-1000 * np.expm1(-0.01) - 102 * np.expm1(-0.04), 1e-3)


def test_a_warranty_chart_is_cut_at_a_column():
    table = sb.backtest(read(CHART), 2, "weibull")
    earlier = "Month,Shipped,Feb,Mar,Apr\nJan,1000,2,4,7\nFeb,1200,,3,6\nMar,1100,,,1\n"
    expected = sb.Model("weibull").sample(read(earlier), seed=1).forecast(2)
    assert table["actual"].item() == 8 + 9 + 7 + 10 + 5 + 8
    assert table["survivors"].item() == 3300 - 23
    assert table["estimate"].item() == pytest.approx(expected["estimate"].item())


def test_returns_after_the_warranty_are_neither_forecast_nor_counted():
    row = sb.backtest(read(CHART, warranty=4), 2, KNOWN).iloc[0]
    assert row["actual"] == 8 + 7 + 10 + 5 + 8
    # January's 979 survivors leave the warranty after one month.
    assert row["estimate"] == pytest.approx(-979 * np.expm1(-1e-3) - 2298 * np.expm1(-2e-3), 1e-4)


def test_units_that_started_together_need_no_dates():
    data = sb.LifeData([1, 3, 4, 6, 7, 9, 10], [1, 1, 0, 1, 1, 1, 0], in_service=[0] * 6 + [1])
    table = sb.backtest(data, 4, "exponential", steps=2)
    assert table[["actual", "survivors"]].to_numpy().tolist() == [[2, 3], [2, 6]]
    assert "started together" in table.attrs["note"]


@pytest.mark.parametrize(
    ("data", "period", "steps", "message"),
    [
        (sb.LifeData([1, 5, 9], [1, 0, 0]), 1, 1, "needs the calendar.*survivors are younger"),
        (sb.LifeData([3, 9, 9], [1, 0, 0], entry=[0, 0, 2]), 1, 1, "entered at different ages"),
        (sb.LifeData([1, 5], cutoff=9), 1, 1, "right-truncated"),
        (read(CHART), 5, 1, "history is only 5 months long"),
        (read(CHART), 2, 3, "no data from 6 months before"),
        (read(CHART), 1.5, 1, "before or after the time 1.5 back"),
        (read(CHART), -1, 1, "period must be one finite number, above 0"),
        (read(CHART), 1, 0, "steps"),
    ],
)
def test_a_backtest_that_cannot_be_made_says_why(data, period, steps, message):
    with pytest.raises(ValueError, match=message):
        sb.backtest(data, period, "weibull", steps)


@pytest.mark.slow
def test_the_default_average_on_a_real_fleet_with_dates():
    drives = shared_table("drives/dated.csv").query("model == 'Hitachi HDS5C4040ALE630'")
    row = sb.backtest(read(drives), 366 * 24).iloc[0]
    outcomes = shared_table("backtests/outcomes.csv").set_index(["case", "period"])["actual"]
    assert row["as_of"] == pd.Timestamp("2015-03-31")
    assert row["actual"] == outcomes["Hitachi HDS5C4040ALE630 2015-03-31", 8760]
    assert row["lower"] <= row["actual"] <= row["upper"] < 100


def test_a_warranty_limits_both_the_forecast_and_the_actual_count(units):
    row, date = sb.backtest(units, 150, KNOWN, warranty=400).iloc[0], END - pd.Timedelta(days=150)
    ages, lives = (date - units["start"]).dt.days, (units["end"] - units["start"]).dt.days
    covered = (ages > 0) & (ages < 400) & (units["end"] > date)
    assert row["survivors"] == covered.sum()
    assert row["actual"] == (covered & units["failed"] & (lives <= 400)).sum()
    chances = -np.expm1(-1e-3 * np.minimum(150, 400 - ages[covered]))
    assert row["estimate"] == pytest.approx(chances.sum(), rel=1e-3)
    with pytest.raises(sb.DataError, match=r"before or after the warranty's end at 3\.5"):
        sb.backtest(read(CHART), 2, KNOWN, warranty=3.5)


def test_a_faulty_date_is_named_and_no_calendar_is_made_up(tmp_path):
    text = "start,end,days,status\n2020-01-01,2020-01-05,4,failed\n,2021-01-08,7,retired\n"
    text += "2022-01-01,2022-01-10,9,running"
    sb.Model("exponential").mle(read(text)).save(tmp_path / "run")
    for data in (read(text), sb.load(tmp_path / "run").data):
        with pytest.raises(sb.DataError, match="line 3: the empty cell in 'start' is a missing"):
            sb.backtest(data, 3, KNOWN)
    with pytest.raises(sb.DataError, match="line 3: the empty cell in 'start' is a missing"):
        read(text, time="days", start="start")


@pytest.mark.parametrize(
    ("headings", "options", "last"),
    [
        ("installed,failure date", {}, "2020-04-10"),
        ("installed,failure date", {"as_of": "2020-04-20"}, "2020-04-20"),
        ("a,b", {"time": "hours", "start": "a", "end": "b"}, "2020-04-10"),
    ],
)
def test_survivors_with_no_end_date_never_age_faster_than_the_clock(headings, options, last):
    text = f"{headings},hours,failed\n2020-01-01,2020-01-11,240,1\n2020-01-01,,2400,0"
    row = sb.backtest(read(text, **options), 240, KNOWN).iloc[0]
    assert row["as_of"] == pd.Timestamp(last) - pd.Timedelta(days=10)


def test_a_result_is_no_model():
    data = read(CHART)
    with pytest.raises(TypeError, match="Give a Model, a family or a list of them, and not a Fit"):
        sb.backtest(data, 2, sb.Model("exponential").mle(data))
