"""Seeded properties of the search, on samples simulated from every family."""

import numpy as np
import pytest
from reference_values import rescaled
from scipy import optimize

import stanbath as sb


def simulate(key, scheme, seed):
    """True parameters, and the columns of a sample observed under the scheme."""
    rng = np.random.default_rng([seed, *key.encode()])
    names = sb.FAMILIES[key].names
    truth = dict(zip(names, np.exp(rng.uniform(-0.8, 1.1, len(names))), strict=True))
    times = sb.distribution(key, truth).rvs(80, rng)
    if scheme == "grouped":
        edges = np.concatenate([[0], np.quantile(times, np.linspace(0.1, 0.9, 8)), [np.inf]])
        cell = np.searchsorted(edges, times)
        return truth, (edges[cell - 1], edges[cell])
    limits = 1.5 * rng.permutation(times)
    return truth, (np.minimum(times, limits), np.where(times <= limits, times, np.inf))


def loglik_at(key, params, lower, upper):
    distribution, exact = sb.distribution(key, params), lower == upper
    cells = distribution.sf(lower[~exact]) - distribution.sf(upper[~exact])
    return distribution.logpdf(lower[exact]).sum() + np.log(cells).sum()


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", ["censored", "grouped"])
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_the_fit_beats_the_truth_in_any_unit_and_order(key, scheme):
    truth, (lower, upper) = simulate(key, scheme, seed=1)
    data, model = sb.LifeData.intervals(lower, upper), sb.Model(key)
    fit = model.mle(data)
    assert fit.loglik >= loglik_at(key, truth, lower, upper) - 1e-6

    shuffled = model.mle(sb.LifeData.intervals(lower[::-1], upper[::-1]))
    assert shuffled.log_params.equals(fit.log_params)
    if sb.FAMILIES[key].scale_free:
        other = model.mle(rescaled(data, 3600))
        jacobian = np.sum(lower == upper) * np.log(3600)
        assert other.loglik + jacobian == pytest.approx(fit.loglik, abs=1e-3)
        assert other.status == fit.status


@pytest.mark.sweep
@pytest.mark.parametrize("unit", [6, 15, 18, 39, 45, 63, 73, 95])
def test_rounding_on_a_slope_that_levels_off_is_no_maximum(unit):
    """The likelihood rises for ever as beta grows, by under 1e-6 at the end of the search."""
    _, columns = simulate("ngwd", "censored", seed=1)
    fit = sb.Model("ngwd").mle(rescaled(sb.LifeData.intervals(*columns), unit))
    assert fit.status == "boundary"


@pytest.mark.sweep
@pytest.mark.parametrize("key", [key for key, f in sb.FAMILIES.items() if f.submodels])
def test_a_family_never_scores_below_one_that_it_contains(key):
    _, columns = simulate(key, "censored", seed=2)
    data = sb.LifeData.intervals(*columns)
    loglik = sb.Model(key).mle(data).loglik
    for sub in sb.FAMILIES[key].submodels:
        assert loglik >= sb.Model(sub).mle(data).loglik - 1e-5, sub


@pytest.mark.parametrize("unit", [1e-4, 1e4, 1e8])
@pytest.mark.parametrize("key", ["mubd", "chen"])
def test_a_family_without_a_scale_is_searched_well_in_any_unit(key, unit):
    """Truths whose lifetimes are near `unit`."""
    theta = 1 / np.log(unit) if unit > 1 else 1.5
    truth = {
        "mubd": {"alpha": 50 * unit**-0.1, "beta": 0.1, "lambda": 4 * unit},
        "chen": {"beta": 1 / np.expm1(unit**theta), "theta": theta},
    }[key]
    times = sb.distribution(key, truth).rvs(60, seed=1)
    assert sb.Model(key).mle(times).loglik >= loglik_at(key, truth, times, times)


def test_a_last_time_far_beyond_the_rest_does_not_lead_the_search_astray():
    truth = {"alpha": 0.42, "beta": 0.74, "lambda": 1.5}
    times = np.append(sb.distribution("egie", truth).ppf(np.arange(1, 300) / 300), 6e7)
    entry = np.append(times[:-1] / 3, 3e7)

    def loss(logs):
        distribution = sb.distribution("egie", log_params=dict(zip(truth, logs, strict=True)))
        return distribution.logsf(entry).sum() - distribution.logpdf(times).sum()

    climb = optimize.minimize(loss, np.log(list(truth.values())), method="Nelder-Mead")
    assert sb.Model("egie").mle(sb.LifeData(times, entry=entry)).loglik >= -climb.fun - 1e-3
