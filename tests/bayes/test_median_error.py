"""The Monte Carlo error of a posterior median."""

import numpy as np
import pytest

from stanbath.bayes.losses import bayes_estimate


def test_chains_may_all_start_on_one_side_of_the_median():
    draws = np.random.default_rng(1).normal(size=(4, 5000))
    draws[:, 0] = [1.0, 1.1, 1.2, 1.3]
    found = bayes_estimate(draws, None, "absolute", None)
    assert found.mcse == pytest.approx(np.sqrt(np.pi / 2 / draws.size), rel=0.25)
