"""How the default average goes on beyond its data."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from wrong_answers import shared_table

import stanbath as sb
from stanbath.bayes.continuation import continued, draw_tails, supported_age
from stanbath.families.continued import as_fitted
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.lookup import get_family

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::stanbath.FitWarning")
RATE = 1e-3


def flat_fleet(unit=1.0):
    """A constant hazard, and few units at the oldest ages."""
    rng = np.random.default_rng(3)
    ages = np.append(np.repeat([20.0, 25, 30], 600), np.repeat([40.0, 50], 20))
    times = rng.exponential(1 / RATE, len(ages))
    return sb.LifeData(np.minimum(times, ages) / unit, times <= ages)


@pytest.fixture(scope="module")
def averaged():
    return sb.average(flat_fleet(), seed=1)


def draws(key, log_params, size=1):
    return DistributionArray(get_family(key), np.tile(log_params, (size, 1, 1)))


def test_the_continued_hazard_is_a_power_of_age_and_integrates_to_its_cumulative_hazard():
    fitted, (start, level, shape) = stats.lognorm(0.7, scale=5), (4.0, 1.3, 2.5)
    column = continued(draws("lognormal", np.log([0.7, 5])), np.log([[start, level, shape]]))

    def hazard(t):
        if t <= start:
            return fitted.pdf(t) / fitted.sf(t)
        return -fitted.logsf(start) * level / start * (t / start) ** (shape - 1)

    times = np.array([0.5, 3.9, 4.0 + 1e-7, 4.5, 9, 40])
    gained = [integrate.quad(hazard, 0, t, points=[min(start, t)])[0] for t in times]
    assert np.exp(column.log_hazard(np.log(times))[0]) == pytest.approx([*map(hazard, times)])
    assert np.exp(column.log_cumhaz(np.log(times))[0]) == pytest.approx(gained)
    assert as_fitted(column).logsf(np.log(times))[0] == pytest.approx(fitted.logsf(times))


@pytest.mark.parametrize("entry", [0, 9])
@pytest.mark.parametrize("shape", [0.5, 1, 3, 40])
def test_with_many_failures_the_trend_of_a_weibull_is_that_weibull(shape, entry):
    data = sb.LifeData([9.5, 10], [1, 0], [10**9, 5], entry=entry)
    column = draws("weibull", np.log([shape, 12]), 4000)
    start, level, future = draw_tails(column, data, np.random.default_rng(1)).T
    assert np.exp(start) == pytest.approx(10)
    assert np.exp(level) == pytest.approx(shape, rel=1e-5)
    assert [future.mean(), future.std()] == pytest.approx([np.log(shape), 0.25], abs=0.015)


def test_with_few_failures_the_trend_may_give_way_to_the_mean_hazard():
    data = sb.LifeData([9, 10], [1, 0], [4, 50])
    tails = draw_tails(draws("weibull", np.log([4, 20]), 6000), data, np.random.default_rng(1))
    kept = tails[:, 1] / np.log(4)
    assert np.mean(kept < 1e-9) == pytest.approx(1 / 6, abs=0.02)
    assert stats.kstest(kept[kept > 1e-9], "uniform").pvalue > 0.01


def test_a_steep_trend_is_not_lost_however_few_the_failures():
    data = sb.LifeData([9.9, 10], [1, 0], [4, 50])
    tails = draw_tails(draws("weibull", np.log([60, 11]), 500), data, np.random.default_rng(1))
    assert np.exp(tails[:, 1]).min() == pytest.approx(60 / 4)


@pytest.mark.parametrize(
    ("times", "failed", "count", "age"),
    [
        ([1, 2, 7], [1, 1, 1], [1, 1, 1], 7),
        ([1, 2, 7], [1, 1, 0], [1, 1, 500], 7),
        ([1, 5, 6, 9], [1, 0, 0, 0], [30, 85, 10, 5], 6),
        ([1, 5, 8, 9], [1, 0, 1, 0], [30, 900, 11, 5], 8),
        ([5, 7, 8, 9], [0, 1, 1, 0], [900, 1, 1, 5], 7),
    ],
)
def test_the_supported_age(times, failed, count, age):
    assert supported_age(sb.LifeData(times, failed, count)) == age


def test_a_flat_fleet_is_forecast_flat_where_a_named_family_warns_of_its_prior(averaged):
    data = averaged.data
    truth = (data.n - data.n_failures) * -np.expm1(-RATE * 60)
    row = averaged.forecast(60).iloc[0]
    assert row["lower"] < truth < row["upper"] < 4 * truth
    assert truth / 1.6 < row["estimate"] < truth * 1.6
    for named in (sb.Model("emw").sample(data, seed=1, chains=2), sb.average(data, "emw", seed=1)):
        with pytest.warns(sb.FitWarning, match="prior dominates this answer.*age of 30"):
            assert named.forecast(60)["estimate"].item() > 3 * truth
        for answer in (named.b_life, named.mean_life, lambda named=named: named.survival(120)):
            with pytest.warns(sb.FitWarning, match="prior dominates this answer"):
                answer()
        named.survival(25)
    weibull = sb.Model("weibull").sample(data, seed=1)
    assert weibull.forecast(60).attrs["method"] == "posterior predictive"
    assert weibull.b_life(10)["lower"].item() > 50


def test_the_answers_beyond_the_data_agree_with_each_other(averaged):
    one = averaged.forecast([30, 90], fleet={"age": [20], "count": [1000]})
    left = averaged.conditional_survival([30, 90], age=20)["estimate"].to_numpy()
    assert one["estimate"].to_numpy() == pytest.approx(1000 * (1 - left))
    b20 = averaged.b_life(20)["estimate"].item()
    assert b20 > 100
    assert averaged.cumulative_hazard(b20)["estimate"].item() == pytest.approx(-np.log(0.8), 1e-3)
    times = np.linspace(0, 400, 401)
    area = integrate.simpson(averaged.draws_of(lambda d: d.sf(times)), x=times)
    assert averaged.restricted_mean(400)["estimate"].item() == pytest.approx(np.median(area), 1e-3)
    assert averaged.mean_life()["estimate"].item() > np.median(area)


def test_drift_widens_a_forecast_keeps_its_mean_and_is_stated(averaged):
    fleet = {"age": [10], "count": [10**8]}
    table = averaged.forecast(10, fleet=fleet)
    assert table["estimate"].item() == pytest.approx(
        averaged.expected_failures(10, fleet=fleet)["estimate"].item()
    )
    gained = averaged.draws_of(lambda d: d.logsf(10) - d.logsf(20)).to_numpy()
    factors = np.random.default_rng(0).gamma(25, 1 / 25, (len(gained), 50))
    simulated = np.quantile(1e8 * -np.expm1(-factors * gained), [0.05, 0.5, 0.95])
    assert table[["lower", "median", "upper"]].iloc[0].tolist() == pytest.approx(simulated, 0.02)
    for text in (table.attrs["method"], averaged.summary(), averaged.methods_text()):
        assert "drift of 20%" in " ".join(text.split())


def test_the_shape_is_judged_up_to_the_supported_age(averaged):
    assert averaged.hazard_shape().within[1] == 30
    assert averaged.hazard_shape(within=(1, 50)).extrapolates


@pytest.mark.slow
def test_the_continuation_does_not_depend_on_the_time_unit(averaged):
    other = sb.average(flat_fleet(unit=1e-4), seed=1)
    ours, theirs = averaged.b_life(20), other.b_life(20)
    assert theirs["estimate"].item() * 1e-4 == pytest.approx(ours["estimate"].item(), 0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stanbath.FitWarning")
@pytest.mark.parametrize("formula", ["aft", "ph"])
def test_a_regression_is_continued_at_every_setting(formula, tmp_path):
    rng, x = np.random.default_rng(2), np.repeat([1000.0, 1001], 400)
    times = rng.exponential(1 / (RATE * (1 + 2 * (x - 1000))))
    data = sb.LifeData(np.minimum(times, 40), times <= 40, covariates={"x": x})
    averaged = sb.average(data, seed=1, **{formula: "x"})
    table = averaged.forecast(100, by="x")
    truth = table["survivors"] * -np.expm1(-100 * RATE * np.array([1, 3]))
    assert np.all((truth / 2 < table["estimate"]) & (table["estimate"] < 2 * truth))
    own = averaged.at(x=1001).forecast(100)
    assert own["estimate"].item() == pytest.approx(table["estimate"].iloc[1])
    averaged.save(tmp_path / "run")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "run").forecast(100, by="x"), table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "actual"),
    [("ST4000DM000 2014-09-30", 294), ("Hitachi HDS5C4040ALE630 2015-03-31", 21)],
)
def test_two_real_fleets_whose_oldest_drives_were_few(case, actual):
    rows = shared_table("backtests/histories.csv").query("case == @case")
    data = sb.LifeData.intervals(rows["lower"], rows["upper"], rows["count"], rows["entry"])
    row = sb.average(data, seed=1).forecast(8760).iloc[0]
    assert row["lower"] <= actual <= row["upper"]
    assert actual / 3 < row["estimate"] < 3 * actual


def test_the_plot_of_a_continued_hazard_stops_at_the_last_age(averaged):
    (curve,) = (line for line in averaged.plot("hazard").lines if line.get_label() == "average")
    assert 49 < curve.get_xdata().max() <= 50
