"""A small seeded run of benchmarks/calibration.py, and proof that it can fail."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

import stanbath as sb

LEAST_P_VALUE = 1e-3


@pytest.fixture(scope="module")
def calibration():
    path = Path(__file__).parents[2] / "benchmarks" / "calibration.py"
    spec = importlib.util.spec_from_file_location("calibration", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.THIN, module.WARMUP = 2, 75  # short chains, which are good enough for so few ranks
    return module


@pytest.mark.slow
def test_ranks_are_uniform_over_every_family_and_scheme(calibration):
    """Each replicate's rank is uniform, so those of different models can be pooled."""
    results = [
        calibration.calibrate(family, scheme, 5)
        for family in calibration.PRIORS
        for scheme in calibration.SCHEMES
    ]
    assert sum(result.failed for result in results) == 0
    for column in (0, 1, 2, -2, -1):  # every parameter, and then the log-likelihood
        ranks = np.concatenate([result.ranks[:, column] for result in results])
        assert calibration.uniformity(ranks) > LEAST_P_VALUE


@pytest.mark.slow
def test_a_wrong_prior_is_rejected_and_the_right_one_is_not(calibration):
    right = calibration.calibrate("emw", "complete", 50)
    wrong = calibration.calibrate("emw", "complete", 50, wrong_priors={"nu": sb.Gamma(32, 25)})
    assert min(right.p_values.values()) > LEAST_P_VALUE
    assert wrong.p_values["nu"] < 1e-6


@pytest.mark.slow
def test_ranks_are_uniform_over_every_structure_and_scheme(calibration):
    results = [
        calibration.calibrate(family, scheme, 4)
        for family in calibration.STRUCTURE_PRIORS
        for scheme in calibration.schemes_of(family)
    ]
    assert sum(result.failed for result in results) == 0
    for column in (0, 1, 2, -2, -1):
        ranks = np.concatenate([result.ranks[:, column] for result in results])
        assert calibration.uniformity(ranks) > LEAST_P_VALUE
