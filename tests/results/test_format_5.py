"""Saved runs in format 5. The files are never remade."""

import json
from pathlib import Path

import pytest
from period_samples import OVERLOAD, TRIAL, as_data, overload, periods, trial

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning")
FOLDER = Path(__file__).with_name("format_5")


@pytest.fixture(params=["as saved", "saved again"])
def opened(request, tmp_path):
    def result_in(name):
        result = sb.load(FOLDER / f"{name}.stanbath")
        if request.param == "as saved":
            return result
        result.save(tmp_path / "run")
        return sb.load(tmp_path / "run")

    return result_in


def test_it_keeps_the_periods_and_the_ids(opened):
    fit = opened("periods")
    assert fit.data == overload()
    assert (fit.n, fit.loglik) == (40, pytest.approx(-152.7996, abs=1e-3))
    assert set(fit.residuals().index) == set(OVERLOAD["id"])


def test_it_keeps_the_weights_and_the_sandwich(opened):
    fit = opened("weighted")
    assert fit.data == trial(weight=TRIAL["weight"])
    assert fit.log_se["shape"] == pytest.approx(0.11627853, rel=1e-3)  # R's robust survreg


def test_it_keeps_a_posterior_with_gaps_weights_and_groups(opened):
    posterior, expected = opened("gaps"), json.loads((FOLDER / "expected.json").read_text())
    columns = ["id", "entry", "lower", "upper", "weight", "load", "duty"]
    rows = periods(gaps=True)
    given = as_data(rows, weight=1 + rows["site"] / 4).to_frame()
    assert posterior.data.to_frame()[columns].equals(given[columns])
    assert posterior.params.to_dict() == pytest.approx(expected["means"])
    assert posterior.forecast(1)["estimate"].item() == pytest.approx(expected["forecast"])
    life = posterior.marginal(load=0, duty="low").b_life(10)
    assert life.iloc[0, :3].tolist() == pytest.approx(expected["b10"], rel=1e-3)
    assert "weighted posterior" in posterior.summary()


@pytest.mark.parametrize("name", ["periods", "weighted"])
def test_it_runs_again(name):
    again = sb.rerun(FOLDER / f"{name}.stanbath")
    assert again.repeated.loglik == pytest.approx(again.original.loglik, abs=1e-6)
