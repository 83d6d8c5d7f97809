"""A refit that starts at the estimate must end where the whole search does."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.optimize import bootstrap, search
from stanbath.optimize.bootstrap import Bootstrap
from stanbath.results.result import inference_of

RNG = np.random.default_rng(3)
LOAD = RNG.normal(size=120)
LIVES = np.where(RNG.random(120) < 0.975, np.exp(0.3 * LOAD) * RNG.weibull(2, 120), 9)
SOME_CURED = sb.LifeData(np.minimum(LIVES, 1.5), LIVES < 1.5, covariates={"load": LOAD})


@pytest.fixture(autouse=True)
def on_one_core(monkeypatch):
    monkeypatch.setenv("STANBATH_CORES", "1")  # since a worker would not see the patches


@pytest.fixture
def quick_ends(monkeypatch):
    """What each start at the estimate led to."""
    seen, real = [], search.optimum_near
    monkeypatch.setattr(search, "optimum_near", lambda *x: seen.append(real(*x)) or seen[-1])
    return seen


def logliks(fit, replicates):
    def loglik(refit, data):
        return refit.log_likelihood(data).item()

    return Bootstrap(inference_of(fit).run, 1).of_refits(loglik, replicates)


def test_each_refit_is_scipys_maximum(quick_ends):
    fit = sb.Model("weibull", engine="embedded").mle(sb.load_dataset("aarset"))

    def both(refit, data):
        shape, _, scale = stats.weibull_min.fit(np.repeat(data.lower, data.count), floc=0)
        return refit.published, [shape, scale]

    ours, theirs = zip(*Bootstrap(inference_of(fit).run, 1).of_refits(both, 30), strict=True)
    assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-4)
    assert sum(end is not None for end in quick_ends) == 30


def test_a_cure_fraction_may_end_at_its_limit(quick_ends, monkeypatch):
    fit = sb.Model("cure(weibull)", aft="load", engine="embedded").mle(SOME_CURED)
    monkeypatch.setattr(bootstrap, "_SEARCHED_IN_FULL", 0)
    quick = logliks(fit, 16)
    assert {end.status for end in quick_ends if end} == {"interior", "boundary"}
    monkeypatch.setattr(search, "optimum_near", lambda *_: None)
    assert quick == pytest.approx(logliks(fit, 16), abs=1e-3)


def test_a_vanishing_term_is_left_to_the_whole_search(quick_ends):
    """Its exact zero keeps it out of the tail, where a mere small value could still rule."""
    times = stats.weibull_min(2).ppf((np.arange(40) + 0.5) / 40)
    fit = sb.Model("lai_mw", engine="embedded").mle(times)
    rates = Bootstrap(inference_of(fit).run, 1).of_refits(lambda d, _: d.published[-1], 40)
    assert 5 < sum(rate == 0 for rate in rates) < 35
    assert not any(0 < rate < 1e-4 for rate in rates)


def test_a_start_that_misleads_once_is_given_up(monkeypatch):
    fit = sb.Model("mixture(weibull, weibull)", engine="embedded").mle(sb.load_dataset("aarset"))
    real, calls = search.optimum_near, []

    def too_low_at_first(*given):
        calls.append(found := real(*given))
        return found and type(found)(found.w, found.log_params, found.value - 1, "interior")

    monkeypatch.setattr(bootstrap, "_SEARCHED_IN_FULL", 2)
    monkeypatch.setattr(search, "optimum_near", too_low_at_first)
    assert len(logliks(fit, 6)) == 6
    assert sum(found is not None for found in calls) == 2
