"""The report's forecast, its annual rates and its ages in years."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stanbath as sb
from stanbath.cli import main
from stanbath.results.result import inference_behind
from stanbath.workflows.report import page
from stanbath.workflows.report.ages import annual_rates
from stanbath.workflows.report.course import course_of_hazard

pytestmark = pytest.mark.filterwarnings("error::stanbath.FitWarning", "error::RuntimeWarning")
YEAR = 8766
CHART = """Month,Shipped,Feb,Mar,Apr,May,Jun,Jul
Jan,1000,2,4,9,7,9,12
Feb,1200,,3,6,7,10,11
Mar,1100,,,1,5,8,8
Apr,1300,,,,4,5,9
May,1250,,,,,2,7
Jun,1400,,,,,,3
"""


def drives(unit="hours"):
    times = stats.weibull_min(2, scale=8 * YEAR).ppf((np.arange(2000) + 0.5) / 2000)
    return sb.LifeData(np.minimum(times, 3 * YEAR), times < 3 * YEAR, unit=unit)


def known(family, fixed, data):
    return inference_behind(sb.Model(family, fixed=fixed).mle(data))


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "pictures", lambda *_: [])

    def make(data, **options):
        made = sb.report(data, tmp_path / "r.html", families="weibull", seed=1, **options)
        return made, " ".join(html.unescape(made.path.read_text(encoding="utf-8")).split())

    return make


def test_annual_rates_are_the_shares_that_would_fail_in_a_year():
    table = annual_rates(known("weibull", {"shape": 2, "scale": 8 * YEAR}, drives()))
    edges = np.arange(7) / 2
    assert table.index[[0, -1]].tolist() == ["0 to 6 months", "30 to 36 months"]
    assert table["estimate"].to_numpy() == pytest.approx(
        100 - 100 * np.exp(-2 * np.diff(edges**2) / 64)
    )


def test_long_ages_are_in_years_and_a_far_mean_is_in_no_tile(report):
    made, text = report(drives())
    tiles = dict(re.findall(r'<dt>([^<]*)</dt> <dd class="value">([^<]*)', text))
    assert tiles["B10 life"] in ("2.59 years", "2.60 years", "2.61 years")  # 8 sqrt(-log 0.9)
    assert "Mean life" not in tiles
    assert re.search(r"<dt>Mean life</dt><dd>7.\d\d years .* ages that the data do not cover", text)
    assert "Annual failure rate by age" in text and "about 4.5% a year" in text
    assert made.answers.loc["B10 life", "estimate"] == pytest.approx(2.597 * YEAR, 0.01)


@pytest.mark.parametrize("unit", [None, "cycles"])
def test_without_a_unit_of_time_there_are_no_years(report, unit):
    assert "year" not in report(drives(unit))[1]


def test_an_unusual_hazard_is_described_by_its_turns():
    parts = stats.weibull_min(0.5, scale=1), stats.weibull_min(6, scale=2.5)
    years = np.geomspace(0.01, 4, 4000)
    hazard = sum(one.pdf(years) for one in parts) / sum(one.sf(years) for one in parts)
    lowest, highest = (
        years[hazard[years < 2].argmin()],
        years[years > 1][hazard[years > 1].argmax()],
    )
    fixed = {"shape[1]": 0.5, "scale[1]": YEAR, "shape[2]": 6, "scale[2]": 2.5 * YEAR}
    inference = known("mixture(weibull, weibull)", fixed | {"weight[1]": 0.5}, drives())
    assert course_of_hazard(inference, (0.01 * YEAR, 4 * YEAR)) == (
        f"falls until about {lowest:.1f} years, peaks at about {highest:.1f} years, and then falls"
    )


def test_the_command_adds_a_forecast_a_fan_chart_and_a_backtest(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chart.csv").write_text(CHART)
    assert main(shlex.split("report chart.csv --families weibull --seed 1 --forecast 2")) == 0
    printed, text = (
        " ".join(capsys.readouterr().out.split()),
        (tmp_path / "report.html").read_text(),
    )
    data = sb.read_data("chart.csv")
    row = sb.Model("weibull").sample(data, seed=1).forecast(2).iloc[0]
    assert (
        f"{row['estimate']:.0f} are expected to fail within 2 months (90% interval {row['lower']} "
        f"to {row['upper']})"
    ) in printed
    assert "of 2 periods of 2 months" in printed and printed.endswith("--forecast 2")
    assert 'alt="Forecast"' in text and 'alt="Backtest"' in text
    assert re.search(rf"2 months ago.*<td>{9 + 12 + 10 + 11 + 8 + 8 + 5 + 9}</td>", text)


def test_a_forecast_without_a_calendar_says_that_it_is_unchecked(report):
    data = sb.LifeData([3, 5, 8, 9, 12, 14, 10, 20], [1] * 6 + [0, 0], [1] * 6 + [40, 25])
    made, text = report(data, forecast=10, warranty=25)
    assert made.backtest is None and "could not be checked" in text and "needs the calendar" in text
    expected = made.posterior.expected_failures(10, warranty=25)["estimate"].item()
    assert made.forecast["estimate"].iloc[-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("failed", "options", "message"),
    [
        ([1, 1, 0], {"forecast": -1}, "forecast must be one finite number"),
        ([1, 1, 0], {"warranty": 5}, "warranty is for a forecast"),
        ([1, 1, 1], {"forecast": 1}, "no survivors"),
        ([0, 0, 0], {"forecast": 1}, "No unit has failed"),
    ],
)
def test_a_forecast_that_cannot_be_made_is_refused(report, failed, options, message):
    with pytest.raises(ValueError, match=message):
        report(sb.LifeData([1, 2, 3], failed), **options)


def test_a_warranty_limits_the_backtest_of_dated_units_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ends = ["01-11", "01-21", "02-10", "03-26", "04-05"]  # the last two at ages 85 and 95
    lines = [f"2020-01-01,2020-{end},1,1" for end in ends]
    lines += ["2020-01-01,2020-04-10,0,40", "2020-03-01,2020-04-10,0,30"]
    (tmp_path / "units.csv").write_text("\n".join(["start,end,failed,count", *lines]))
    assert main(shlex.split("report units.csv --families weibull --forecast 20 --warranty 90")) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Of 30 units in service" in printed and re.search(r"B10 life [\d.,]+ days", printed)
    row = re.search(r"2020-03-21.*?</tr>", (tmp_path / "report.html").read_text(), re.S)[0]
    assert re.findall(r"<td>(.*?)</td>", row)[-1] == "1"


def test_only_a_forecast_takes_a_warranty_without_a_chart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "pictures", lambda *_: [])
    (tmp_path / "units.csv").write_text("hours,failed\n4,1\n7,1\n9,0")
    for source, cause in (("units.csv", "only for a warranty chart"), ("devices", "bundled")):
        assert main(["report", source, "--warranty", "350"]) != 0
        assert cause in capsys.readouterr().err
    assert main(shlex.split("report devices --families weibull --forecast 100 --warranty 350")) == 0
    # Eight of the 30 devices were still working when the test ended, at 300.
    assert "Of 8 units in service" in " ".join(capsys.readouterr().out.split())


def test_a_backtest_on_a_stray_unit_is_no_pass(report):
    units = {"start": ["2020-01-01"] * 5, "failed": [1, 1, 1, 0, 0], "count": [1, 1, 1, 50, 1]}
    units["end"] = ["2020-02-01", "2020-03-01", "2020-05-01", "2020-06-01", "2023-06-01"]
    data = sb.read_data(pd.DataFrame(units), in_service="all", quiet=True)
    text = report(data, forecast=20)[1]
    assert "at most 1 in service, against 51 now" in text and "passed its backtest" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("old_units", "is_explained"), [(2, True), (200, False)])
def test_the_hazard_plot_says_where_the_average_leaves_the_data(old_units, is_explained):
    from stanbath.workflows.report.page import pictures_of

    failures = list(np.linspace(5, 95, 20))
    data = sb.LifeData([*failures, 100, 150], [1] * 20 + [0, 0], [1] * 20 + [200, old_units])
    pictures = pictures_of(sb.average(data, seed=1), "average", 1)
    assert ("Few units have passed 100." in str(pictures[0])) is is_explained
