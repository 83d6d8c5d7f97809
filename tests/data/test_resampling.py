"""Simulated data with cutoffs, causes and units that never fail."""

from math import inf

import numpy as np
import pytest
from scipy import optimize

from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def exponentials(cutoff, rng):
    return -np.log1p(rng.random(len(cutoff)) * np.expm1(-cutoff))


@pytest.mark.parametrize(
    ("data", "last"),
    [
        (LifeData([1, 2, 3]), {3}),
        (LifeData([1, 2, 3], [1, 0, 0], entry=[0, 1, 2.5]), {2, 3}),
        (LifeData.grouped([1, 2], [3, 4]), {2}),
        (LifeData.intervals([0, 2], [1, inf]), {1, 2}),
        (LifeData.intervals([0, 1, 5], [2, 3, 5], entry=[0, 0, 4]), {5}),
    ],
)
def test_a_unit_that_never_fails_survives(data, last):
    new = Scheme(data).observe(np.full(data.n, inf), np.random.default_rng(1))
    assert (new.n, new.n_failures, set(new.lower)) == (data.n, 0, last)


def test_units_with_cutoffs_do_not_dilute_the_censoring():
    rng = np.random.default_rng(1)
    cutoff = np.repeat([inf, 5], [4000, 12000])
    life = exponentials(cutoff, rng)
    limit = np.where(np.isinf(cutoff), rng.exponential(size=16000), inf)
    scheme = Scheme(LifeData(np.minimum(life, limit), life < limit, cutoff=cutoff))
    new = scheme.observe(exponentials(scheme.cutoff, rng), rng)
    assert (new.n - new.n_failures) / 4000 == pytest.approx(0.5, abs=0.025)


def test_intervals_cut_at_their_cutoffs_leave_no_bias():
    rng = np.random.default_rng(1)
    cutoff = rng.choice([0.7, 1.2, 2.5, 3.2], 20000)
    life, gap = exponentials(cutoff, rng), rng.choice([1, 1.5], 20000)
    lower = np.floor(life / gap) * gap
    scheme = Scheme(LifeData.intervals(lower, lower + gap, cutoff=cutoff))
    new = scheme.observe(exponentials(scheme.cutoff, rng), rng)

    def loss(rate):
        chance = np.exp(-rate * new.lower) - np.exp(-rate * new.upper)
        return -new.count @ np.log(chance / -np.expm1(-rate * new.cutoff))

    assert optimize.minimize_scalar(loss, bounds=(0.1, 5)).x == pytest.approx(1, abs=0.04)
    assert set(new.upper[new.upper < new.cutoff]) <= {1, 1.5, 2, 3}


def recorded(counts, cause):
    data = LifeData([1] * len(counts), count=1000 * np.array([*counts.values()]), mode=[*counts])
    new = Scheme(data).observe(np.ones(data.n), np.random.default_rng(1), np.full(data.n, cause))
    return dict(zip(new.mode, new.count / new.n, strict=True))


@pytest.mark.parametrize("cause", ["a", "b"])
def test_masking_does_not_depend_on_the_cause(cause):
    # A fifth of all are unknown. Of the 50 by a or b, 20 are a|b.
    counts = {"a": 18, "b": 2, "a|b": 20, "c": 40, "": 20}
    assert recorded(counts, cause) == pytest.approx({cause: 0.4, "a|b": 0.4, "": 0.2}, abs=0.01)


@pytest.mark.parametrize("cause", ["a", "new"])
def test_causes_are_masked_where_only_one_mode_is_named(cause):
    assert recorded({"a": 30, "": 10}, cause) == pytest.approx({cause: 0.75, "": 0.25}, abs=0.01)


def test_there_are_no_modes_without_real_and_simulated_causes():
    assert recorded({"": 1}, "a") == {"": 1}
    scheme = Scheme(LifeData([1, 2], mode=["a", "b"]))
    assert scheme.observe(np.ones(2), np.random.default_rng(1)).modes == ()
