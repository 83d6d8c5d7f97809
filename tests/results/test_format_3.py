"""Saved runs with retired units, a calendar or a continued average. The files are never remade."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import stanbath as sb

FOLDER = Path(__file__).with_name("format_3")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def version_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("run.json"))["format_version"]


@pytest.mark.parametrize("saved_again", [False, True])
def test_an_average_keeps_its_continuation_its_drift_and_its_fleet(saved_again, tmp_path):
    averaged = sb.load(FOLDER / "average.stanbath")
    if saved_again:
        averaged.save(tmp_path / "run")
        assert version_of(tmp_path / "run") == 3
        averaged = sb.load(tmp_path / "run")
    lives, table = averaged.b_life([10, 90, 99]), averaged.forecast(365)
    assert lives.iloc[:, :3].to_numpy(float) == pytest.approx(np.array(EXPECTED["b_lives"]))
    counts = table[["estimate", "lower", "upper", "median"]].iloc[0].tolist()
    assert counts == pytest.approx(EXPECTED["forecast"])
    assert table["survivors"].item() == EXPECTED["in_service"]
    assert "drift" in table.attrs["method"]


def test_a_fit_keeps_its_calendar():
    fit = sb.load(FOLDER / "dated_fit.stanbath")
    assert fit.loglik == EXPECTED["loglik"]
    with pytest.warns(sb.FitWarning, match=f"counts all {EXPECTED['survivors']} survivors"):
        fit.expected_failures(100)
    actual = sb.backtest(fit.data, 200, "exponential")["actual"].item()
    assert actual == EXPECTED["failed_in_last_200_days"]


def test_only_a_run_that_needs_the_new_format_takes_it(tmp_path):
    for flags, version in [(True, 1), ([0, 0, 1, 0], 3)]:
        data = sb.LifeData([2, 5, 9, 9], [1, 1, 0, 0], in_service=flags)
        sb.Model("exponential").mle(data).save(tmp_path / "run")
        assert version_of(tmp_path / "run") == version
        assert sb.load(tmp_path / "run").data == data


@pytest.mark.slow
def test_a_continued_average_of_failure_modes_reruns_identically(tmp_path):
    times = np.append(np.arange(1.0, 15), 16)
    data = sb.LifeData(times, times < 16, [1] * 14 + [30], mode=[*"aababbabbbabbb", None])
    averaged = sb.average(data, seed=1, draws=200)
    averaged.save(tmp_path / "run")
    again = sb.rerun(tmp_path / "run")
    assert again.identical
    assert again.original.incidence(60, mode="a").equals(averaged.incidence(60, mode="a"))
    assert "drift" in again.original.only("a").forecast(5).attrs["method"]


@pytest.mark.slow
def test_a_default_regression_keeps_its_wider_reserve(tmp_path):
    motors = sb.load_dataset("motors")
    averaged = sb.average(motors, aft="arrhenius(celsius)", seed=1, draws=400)
    averaged.save(tmp_path / "run")
    again = sb.rerun(tmp_path / "run")
    assert again.identical
    assert "0.14 that is reserved" in again.original.table.loc["spline", "note"]
    assert "raised to the power 0.2." in again.original.methods_text()
    # A list of families has the reserve of one sample, which is none at 17 failures.
    named = sb.average(motors, ["weibull", "spline"], aft="arrhenius(celsius)", seed=1, draws=400)
    assert "reserve" not in named.methods_text()
