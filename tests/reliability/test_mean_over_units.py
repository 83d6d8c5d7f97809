"""The mean of the units' distributions, against SciPy's Weibulls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import stanbath as sb
from stanbath.reliability.population import Population
from stanbath.workflows.study.plan import Plan, of_all_units

WEIBULL = sb.FAMILIES["weibull"]
X, COUNTS = np.array([0.0, 1.0, 3.0]), np.array([1, 2, 5])
EACH = stats.weibull_min(2, scale=3 * np.exp(0.7 * X[:, None]))
SHARES = COUNTS / COUNTS.sum()


def mean_of_three():
    plan = Plan({"aft": "x"}, {"x": X.tolist()}, None)
    model = plan.distribution(WEIBULL, {"shape": 2, "scale": 3, "x": 0.7})
    units = model.regression.design.of_data(model.regression.design.data)
    return Population.of(model.regression.design, units, COUNTS, None).mean(model, [])


def test_it_is_the_mixture_of_the_units_in_both_tails():
    mean, times = mean_of_three(), np.array([1e-30, 0.1, 4, 30, 400])
    failed, left, density = (SHARES @ f(times) for f in (EACH.cdf, EACH.sf, EACH.pdf))
    log_cumhaz = np.log(np.where(failed < 0.5, -np.log1p(-failed.clip(max=0.5)), -np.log(left)))
    assert_allclose(mean.log_cumhaz(np.log(times)), log_cumhaz, rtol=1e-10)
    assert_allclose(mean.log_hazard(np.log(times)), np.log(density / left), rtol=1e-10)
    assert_allclose(np.exp(mean.log_time_at(log_cumhaz)), times, rtol=1e-9)


def test_the_shares_of_a_truncated_sample_are_among_the_units_seen():
    start, stop, times = 2.0, 9.0, np.array([3.0, 7.0])
    mean = mean_of_three().among_failing_within(start, stop)
    logs = [mean.log_interval(np.log([start] * 2), np.log(t)) for t in (times, [stop] * 2)]
    of_each = (EACH.cdf(times) - EACH.cdf(start)) / (EACH.cdf(stop) - EACH.cdf(start))
    assert_allclose(np.exp(logs[0] - logs[1]), SHARES @ of_each, rtol=1e-10)


@pytest.mark.parametrize("time", [0.5, 2, 10])
def test_units_of_new_groups_average_over_the_effects(time):
    plan = Plan({"aft": "x + (1 | g)"}, {"x": [0, 1] * 3, "g": [1, 1, 2, 2, 3, 3]}, None)
    truth = {"shape": 8, "scale": 3, "x": 1, "sd(g)": 1}
    mean = of_all_units(plan.distribution(WEIBULL, truth))

    def failed(u):
        scales = 3 * np.exp([u, u + 1])
        return stats.weibull_min.cdf(time, 8, scale=scales).mean() * stats.norm.pdf(u)

    wanted = integrate.quad(failed, -8, 8, limit=200)[0]
    assert np.exp(mean.logcdf(np.log(time))) == pytest.approx(wanted, abs=1e-5)


def test_many_units_have_both_levels_of_a_factor_that_alternates():
    x, z = np.repeat(np.linspace(0, 1, 100), 2), np.tile([0, 1], 100)
    plan = Plan({"aft": "x + z"}, {"x": x.tolist(), "z": z.tolist()}, None)
    mean = of_all_units(plan.distribution(WEIBULL, {"shape": 2, "scale": 1, "x": 1, "z": 3}))
    wanted = stats.weibull_min.cdf(5, 2, scale=np.exp(x + 3 * z)).mean()
    assert np.exp(mean.logcdf(np.log(5))) == pytest.approx(wanted, abs=1e-6)


def test_units_that_never_fail_are_among_those_that_enter_late():
    plan = Plan({"varying": {"susceptible": "x"}}, {"x": X.tolist()}, None)
    truth = {"shape": 2, "scale": 3, "susceptible": 0.5, "susceptible(x)": -1}
    mean = of_all_units(plan.distribution(sb.cure("weibull"), truth))
    logs = mean.among_failing_within(2, np.inf).logsf(np.log([2, 6]))
    left = 1 - stats.weibull_min.cdf([[2], [6]], 2, scale=3) / (1 + np.exp(X))
    assert np.exp(logs[1] - logs[0]) == pytest.approx(np.mean(left[1] / left[0]), rel=1e-10)
