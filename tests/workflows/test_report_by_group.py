"""The report that compares groups."""

import re

import numpy as np
import pandas as pd
import pytest
from multilevel_samples import as_data, weibull_lots
from scipy import stats

import stanbath as sb
from stanbath.cli import main

TABLE = weibull_lots([300, 900, 500], [1, 2.5, 1.5], 250)


def own_fit(lot):
    rows = TABLE[TABLE["lot"] == lot]
    data = stats.CensoredData.right_censored(rows["days"], ~rows["failed"])
    return stats.weibull_min.fit(data, floc=0)


def rows_under(page, label):
    table = page.partition(f'aria-label="{label}"')[2].partition("</table>")[0]
    rows = re.findall(r"<tr>(.*?)</tr>", table, re.S)
    cells = (re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.S) for row in rows)
    return [[re.sub("<.*?>", "", cell) for cell in row] for row in cells]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    table = TABLE.replace({"lot": {"B": "B & <b>"}}).rename(columns={"lot": "made by"})
    path = tmp_path_factory.mktemp("report") / "page.html"
    return sb.report(as_data(table), path, by="made by", seed=1)


def test_it_names_the_best_group_and_its_model_and_says_why(made):
    summary = " ".join(made.summary().split())
    assert summary.startswith("made by B & <b> lasts longest")
    assert "Weibull, whose B10 and shape vary by made by" in summary
    assert "lognormal (its elpd is higher by" in summary
    assert made.answers.index.tolist() == ["B & <b>", "C", "A"]
    own = [stats.weibull_min(*own_fit(lot)).ppf(0.1) for lot in "BCA"]
    assert all((made.answers["lower"] < own) & (own < made.answers["upper"]))


def test_the_page_has_annual_rates_plots_and_next_years_forecast(made):
    page = made.path.read_text(encoding="utf-8")
    rates = {row[0]: row[1:] for row in rows_under(page, "Failure rate by age")}
    assert "B & <b>" not in page
    assert rates["made by"][:2] == ["0 to 1 years", "1 to 2 years"]
    survival = stats.weibull_min(*own_fit("A")).sf(365.25 * np.arange(4))
    for cell, own in zip(rates["A"], 1 - survival[1:] / survival[:-1], strict=False):
        lower, upper = map(float, cell.split("%")[1].split(" to "))
        assert lower < 100 * own < upper
    assert re.findall(r"<figcaption><b>(.*?)\.", page) == [
        "Pooled and unpooled estimates",
        "Forecast",
        "Each group over its data",
    ]
    total = made.forecast.loc[365.25]
    assert made.answers["forecast"].sum() == pytest.approx(total["estimate"])
    assert made.answers["in_service"].sum() == total["survivors"] == np.sum(~TABLE["failed"])
    assert len(rows_under(page, "Forecast by group")) == 4


def test_the_command_takes_a_family_and_a_covariate_and_ages_that_are_no_times(tmp_path, capsys):
    table = TABLE[::3].rename(columns={"days": "cycles"}).assign(load=np.arange(250) % 2)
    table.to_csv(tmp_path / "lots.csv", index=False)
    flags = "--by lot --families loglogistic --aft load --at load=1 --seed 1 --output"
    assert (
        main(["report", str(tmp_path / "lots.csv"), *flags.split(), str(tmp_path / "a.html")]) == 0
    )
    said, page = " ".join(capsys.readouterr().out.split()), (tmp_path / "a.html").read_text("utf-8")
    assert said.startswith("lot B ")
    assert "Compared at load = 1" in said
    assert "--by lot" in said.partition("To reproduce")[2]
    assert "Forecast" not in page
    assert rows_under(page, "Failure rate by age")[0][1] == "0 to 500 cycles"


@pytest.mark.slow
def test_early_failures_before_wear_out_get_two_modes_and_a_backtest(tmp_path):
    table = weibull_lots([700, 900, 800], [5, 4, 6], 1500, (1200, 1200))
    is_weak = np.random.default_rng(2).random(len(table)) < 0.06
    table.loc[is_weak, "days"] = np.random.default_rng(3).exponential(60, is_weak.sum())
    table.loc[is_weak, "failed"] = True
    found = sb.report(as_data(table), tmp_path / "a.html", by="lot", forecast=200, seed=1)
    assert "A share of weak units fails early" in found.summary()
    assert found.posterior.params["susceptible[early]"] == pytest.approx(0.06, abs=0.02)
    assert (
        found.backtest["actual"].between(found.backtest["lower"], found.backtest["upper"]).iloc[0]
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"by": "lots"}, "Did you mean 'lot'"),
        (TABLE.assign(lot="A"), {}, "needs two groups or more"),
        (TABLE.assign(lot=np.arange(750)), {}, "no groups to compare"),
        (TABLE.assign(failed=False), {}, "There are no failures"),
        (TABLE, {"at": {"lot": "A"}}, "cannot name lot"),
        (TABLE, {"by": ["lot"]}, "the name of one column"),
        (TABLE, {"families": [sb.Model("weibull", aft="lot")]}, r"a term such as \(1 \| lot\)"),
    ],
)
def test_a_faulty_question_is_refused_before_any_fit(table, options, message, tmp_path):
    with pytest.raises((ValueError, TypeError, sb.FitError), match=message):
        sb.report(as_data(pd.DataFrame(table)), tmp_path / "a.html", **{"by": "lot"} | options)
    assert not list(tmp_path.iterdir())
