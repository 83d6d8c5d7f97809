"""A small seeded run of benchmarks/interval_coverage.py, and proof that it can fail."""

import importlib
from pathlib import Path

import pandas as pd
import pytest

# One or two of each group, which is several times quicker than all the candidates.
CANDIDATES = ["weibull", "lognormal", "additive_weibull", "mixture(weibull, weibull)", "spline"]


@pytest.fixture
def coverage(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("interval_coverage")


@pytest.mark.slow
def test_an_average_covers_where_one_family_does_not(coverage):
    distributions = ["bathtub", "weak_units", "fatigue", "beta"]
    averaged, alone = (
        pd.DataFrame(
            [
                coverage.replicate(distribution, i, keys)
                for distribution in distributions
                for i in range(6)
            ]
        )
        for keys in (CANDIDATES, ["weibull"])
    )
    assert averaged[coverage.ANSWERS].to_numpy().mean() > 0.88
    assert alone[coverage.ANSWERS].to_numpy().mean() < 0.75
    assert averaged.query("sure")["wrong"].sum() <= 1 < alone.query("sure")["wrong"].sum()
