"""The benchmarks of forecasts and of accelerated tests: their scores, and that they can fail."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


def test_the_score_is_the_width_and_twenty_times_any_miss(benchmark):
    run = {"distribution": "a", "number": 0, "estimate": [9, 9], "lower": [4, 4], "upper": [19, 19]}
    backtests = benchmark("backtests")
    periods = backtests.scored(pd.DataFrame([run | {"actual": [19, 39]}]))
    assert periods["score"].tolist() == pytest.approx([np.log(4), np.log(4) + 20 * np.log(2)])
    assert periods["covered"].tolist() == [True, False]
    assert periods["threefold"].tolist() == [False, True]
    assert len(backtests.report({"Real": periods})) == 3


@pytest.mark.slow
def test_the_average_follows_wear_out_where_a_constant_hazard_does_not(benchmark):
    backtests = benchmark("backtests")
    averaged, constant = (
        backtests.scored(
            pd.DataFrame([backtests.replicate(None, family, "Bathtub", i) for i in (0, 1)])
        )
        for family in (None, "exponential")
    )
    assert not backtests.report({"Simulated": averaged})
    assert not constant["covered"].any()


@pytest.mark.slow
def test_an_accelerated_test_is_simulated_as_stated_and_covered(benchmark):
    accelerated = benchmark("accelerated_coverage")
    test = accelerated.AcceleratedTest(
        "", accelerated.weibull(2, 1000), accelerated.VOLTAGE, (20_000,) * 3, 0.5
    )
    table = test.simulate(np.random.default_rng(1)).to_frame()
    failed = table[np.isfinite(table["upper"])].groupby("stress")["count"].sum() / 20_000
    expected = 1 - 0.5 ** ((np.array([30, 36, 44]) / 44) ** 10)
    assert failed.to_numpy() == pytest.approx(expected, abs=0.01)
    assert accelerated.replicate("fatigue", 0)["covered"]
