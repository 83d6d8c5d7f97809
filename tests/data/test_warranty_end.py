"""A warranty chart whose returns stop with the warranty."""

import numpy as np
import pandas as pd
import pytest
from wrong_answers import FOLDER, offers, refusal

import stanbath as sb

PATH = FOLDER / "nevada_6_month_warranty.csv"
CHART = pd.read_csv(PATH)


def assert_is_the_right_fit(data):
    fit = sb.Model("weibull").mle(data)
    assert [*fit.params, fit.loglik] == pytest.approx([1.57287, 55.9468, -1272.7691], rel=5e-6)
    return fit


def with_zeros_after_the_warranty():
    chart = CHART.copy()
    for row in range(4):
        chart.iloc[row, 8 + row :] = 0
    return chart


def test_a_lot_is_censored_at_its_last_filled_cell(capsys):
    assert_is_the_right_fit(sb.read_data(PATH))
    assert "censored at its last filled cell" in capsys.readouterr().err


@pytest.mark.parametrize(
    "chart", [with_zeros_after_the_warranty(), CHART.replace(0, np.nan)], ids=["zeros", "no zeros"]
)
def test_a_chart_that_hides_the_end_is_never_misread(chart):
    try:
        data = sb.read_data(chart)
    except sb.DataError as error:
        assert offers(str(error))[0][0] == {"warranty": 6}
        data = sb.read_data(chart, warranty=6)
    assert_is_the_right_fit(data)


def test_periods_that_were_watched_without_returns_can_be_stated():
    watched = sb.read_data(with_zeros_after_the_warranty(), warranty=10)
    assert sb.Model("weibull").mle(watched).params.tolist() == pytest.approx([1.1358, 172.05], 1e-4)


def test_a_warranty_that_ends_within_a_period_is_refused():
    assert "within a period" in refusal(lambda: sb.read_data(PATH, warranty=6.5), sb.DataError)


@pytest.mark.parametrize("chart", [with_zeros_after_the_warranty(), CHART], ids=["zeros", "empty"])
def test_a_goodwill_return_does_not_hide_the_end(chart):
    chart = chart.copy()
    chart.loc[0, "Sep"] = 1
    assert offers(refusal(lambda: sb.read_data(chart), sb.DataError))[0][0] == {"warranty": 6}
    assert_is_the_right_fit(sb.read_data(chart, warranty=6))


def test_early_failures_that_die_away_are_no_end_of_warranty():
    by_age = [400, 90, 20, 2, 1, 0, 1, 0]
    rows = [[5000, *by_age[: 8 - i], *[np.nan] * i] for i in range(8)]
    data = sb.read_data(pd.DataFrame(rows, columns=["Shipped", *map(str, range(1, 9))]))
    assert data.n_failures == np.nansum(rows) - 40_000


def test_a_chart_by_age_gives_the_same_forecast():
    cells = [
        dict(zip("123456", row.dropna(), strict=False)) for _, row in CHART.iloc[:, 2:].iterrows()
    ]
    chart = CHART.iloc[:, :2].join(pd.DataFrame(cells))
    failures = assert_is_the_right_fit(sb.read_data(chart)).expected_failures([1, 3, 6])
    assert failures["estimate"].tolist() == pytest.approx([73.622, 241.008, 532.653], abs=1e-3)


@pytest.mark.parametrize("is_saved", [False, True])
def test_expected_returns_and_failures(is_saved, tmp_path):
    fit = assert_is_the_right_fit(sb.read_data(PATH))
    if is_saved:
        fit.save(tmp_path / "run")
        fit = sb.load(tmp_path / "run")
    returns = fit.expected_failures([1, 3, 6], warranty=6)
    assert returns["estimate"].tolist() == pytest.approx([27.587, 71.051, 92.028], abs=1e-3)
    assert not returns["extrapolates"].any()
    failures = fit.expected_failures([1, 3, 6])["estimate"]
    assert failures.tolist() == pytest.approx([73.622, 241.008, 532.653], abs=1e-3)
    forecast = fit.forecast(6, warranty=6, method="plug-in").iloc[0]
    assert forecast["lower"] < 92.028 < forecast["upper"] < 120


BY_AGE = pd.DataFrame(
    [[3, 6, 9, 12], [2, 7, 8, 7], [4, 5, 10, 13], [3, 6, 9, 0], [2, 7, 0, 0], [3, 0, 0, 0]],
    columns=[*"1234"],
)
BY_AGE.insert(0, "Shipped", 1000)


@pytest.mark.parametrize("options", [{}, {"warranty": 4}])
@pytest.mark.parametrize("order", [1, -1])
def test_zeros_for_the_periods_to_come_are_refused(order, options):
    assert "staircase of zeros" in refusal(lambda: sb.read_data(BY_AGE[::order], **options))
    survivors = sb.read_data(BY_AGE.replace(0, np.nan), **options).to_frame().query("upper > 9")
    assert survivors["count"].tolist() == [997, 991, 982, 970 + 976 + 968]


def test_a_chart_of_running_totals_gets_a_warning(recwarn):
    sb.read_data(CHART)
    assert not recwarn
    with pytest.warns(UserWarning, match="running totals"):
        sb.read_data(CHART.iloc[:, :2].join(CHART.iloc[:, 2:].cumsum(axis=1)))


@pytest.mark.parametrize("place", [2, 12])
@pytest.mark.parametrize("has_iso_labels", [False, True])
def test_a_further_column_can_be_set_aside(place, has_iso_labels, tmp_path):
    chart = CHART.copy()
    if has_iso_labels:
        months = [f"2023-{month:02}" for month in range(1, 12)]
        chart = chart.set_axis(["Month", "Shipped", *months[1:]], axis=1).assign(Month=months[:-1])
    chart.insert(place, "Warranty months", 6)
    chart.to_csv(path := tmp_path / "chart.csv", index=False)
    [(options, _)] = offers(refusal(lambda: sb.read_data(path), sb.DataError))
    assert_is_the_right_fit(sb.read_data(path, **options))


@pytest.mark.parametrize(
    "rows",
    [
        [[5, 4, 6, 5], [4, 6, 5, 4], [6, 4, 5, 5], [1, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0]],
        [[4, 26, 70, 140], [3, 30, 81, 151], [5, 24, 77, 139], [2, 31, 69, 150]],
    ],
    ids=["better lots", "wear-out"],
)
def test_an_honest_chart_gets_no_warning(rows, recwarn):
    chart = pd.DataFrame([[10_000, *row] for row in rows], columns=BY_AGE.columns)
    assert sb.read_data(chart).n_failures == np.sum(rows)
    assert not recwarn


def test_a_forecast_past_the_last_recorded_age_says_how_to_count_claims(tmp_path):
    data = sb.read_data(PATH)
    fit, hint = sb.Model("weibull").mle(data), "give warranty=6 (--warranty 6) to count claims"
    assert hint in fit.forecast(3, method="plug-in").attrs["note"]
    assert hint not in fit.forecast(3, method="plug-in", warranty=6).attrs["note"]
    made = sb.report(data, tmp_path / "r.html", families="weibull", forecast=3, seed=1)
    assert hint in " ".join(made.summary().split())
