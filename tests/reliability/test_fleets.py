"""Forecasts for retired units, other fleets, future shipments, groups and single periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stanbath as sb
from stanbath.reliability.counts import FailureCount

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES, FAILED, COUNT = [3, 5, 8, 9, 12, 14, 10, 20, 20], [1] * 6 + [0] * 3, [1] * 6 + [40, 25, 7]
TRUE = stats.weibull_min(2, scale=50)


def known(**data):
    model = sb.Model("weibull", fixed={"shape": 2, "scale": 50})
    return model.mle(sb.LifeData(TIMES, FAILED, COUNT, **data))


def chance(age, first, last):
    """That of failing between two ages, for a unit that has reached `age`."""
    return (TRUE.sf(first) - TRUE.sf(last)) / TRUE.sf(age)


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"kind": np.repeat(["a", "b", "c"], 60), "age": rng.uniform(20, 60, 180)})
    times = 30 * rng.weibull(2, 180) * np.where(table["kind"] == "b", 2, 1)
    ends = rng.uniform(10, 30, 180)
    data = sb.LifeData(
        np.minimum(times, ends), times <= ends, covariates=table, in_service=table["kind"] != "c"
    )
    return sb.Model("weibull", aft="kind + age").laplace(data, seed=1, draws=200)


def test_retired_units_count_in_the_fit_and_not_in_the_forecast():
    flags = [None] * 6 + [1, 0, 1]
    data, whole = (sb.LifeData(TIMES, FAILED, COUNT, in_service=x) for x in (flags, None))
    assert sb.Model("weibull").mle(data).loglik == pytest.approx(
        sb.Model("weibull").mle(whole).loglik
    )
    for table in (
        known(in_service=flags).forecast(5),
        known(in_service=flags).expected_failures(5),
    ):
        assert table["estimate"].item() == pytest.approx(
            40 * chance(10, 10, 15) + 7 * chance(20, 20, 25)
        )
        assert table["survivors"].item() == 47
        assert "not those that are retired (25)" in table.attrs["note"]


def test_a_fleet_that_is_all_retired_has_no_failures_to_come():
    fit = known(in_service=False)
    assert not fit.forecast([5, 9]).to_numpy().any()
    assert not fit.expected_failures(5).to_numpy().any()


def test_a_count_for_each_period_of_future_units_under_a_warranty():
    fleet = pd.DataFrame({"age": [0], "count": [500], "starts_in": [4]})
    options = {"fleet": fleet, "warranty": 12, "cumulative": False}
    table = known().forecast([3, 10, 14, 30, 40], **options)
    ages = np.array([0, 0, 6, 10, 12, 12])
    counts = stats.binom(500, chance(0, ages[:-1], ages[1:]))
    assert table["estimate"].to_numpy() == pytest.approx(counts.mean())
    for name, share in {"lower": 0.05, "median": 0.5, "upper": 0.95}.items():
        assert table[name].tolist() == counts.ppf(share).tolist()
    assert table["survivors"].tolist() == [0, 500, 500, 500, 500]
    expected = known().expected_failures([3, 10, 14, 30, 40], **options)
    assert expected["estimate"].to_numpy() == pytest.approx(counts.mean())


def test_the_periods_add_up_to_the_cumulative_count(regression):
    each, running = (regression.forecast([2, 5, 9], cumulative=c) for c in (False, True))
    assert each["estimate"].cumsum().tolist() == pytest.approx(running["estimate"].tolist())


def test_a_fleet_with_covariates_is_forecast_at_each_row_s_setting(regression):
    fleet = {"age": [5, 0], "count": [100, 300], "kind": ["b", "a"], "age (covariate)": [30, 45]}
    table = regression.forecast(10, fleet=fleet, by="kind")
    draws = regression.draws
    for kind, age, units, covariate in [("b", 5, 100, 30), ("a", 0, 300, 45)]:
        effect = draws["age"] * covariate + draws["kind[T.b]"] * (kind == "b")
        survival = stats.weibull_min(draws["shape"], scale=draws["scale"] * np.exp(effect)).sf
        expected = units * np.mean(1 - survival(age + 10) / survival(age))
        assert table.loc[(kind, 10), "estimate"] == pytest.approx(expected)
    assert not table["extrapolates"].any()
    far = regression.forecast(10, fleet=fleet | {"age (covariate)": [30, 95]}, by="kind")
    assert far["extrapolates"].tolist() == [True, False]


def test_groups_add_up_to_the_total_and_one_with_no_unit_left_has_none(regression):
    groups, total = regression.forecast([4, 8], by="kind"), regression.forecast([4, 8])
    assert groups.index.names == ["kind", "period"]
    sums = groups.groupby("period")[["estimate", "survivors"]].sum()
    assert sums.to_numpy() == pytest.approx(total[["estimate", "survivors"]].to_numpy())
    assert not groups.loc["c"].to_numpy().any()


def test_a_posterior_forecasts_groups_that_share_an_intercept():
    post = sb.Model("weibull", aft="(1 | patient)").laplace(
        sb.load_dataset("kidney"), seed=1, draws=400
    )
    fleet = {"age": [0], "count": [10_000]}
    own = post.forecast(50, fleet=fleet | {"patient": [21]})
    assert own["estimate"].item() == pytest.approx(
        1e4 * (1 - post.at(patient=21).survival(50)["estimate"].item())
    )
    new = post.forecast(50, fleet=fleet)
    assert new["estimate"].item() == pytest.approx(
        1e4 * (1 - post.at().survival(50)["estimate"].item()), rel=0.1
    )
    assert new["upper"].item() > 2 * new["lower"].item()


@pytest.mark.parametrize("warranty", [None, 30])
def test_very_many_ages_are_pooled_with_no_error_that_matters(warranty):
    rng = np.random.default_rng(1)
    ages, starts = rng.uniform(0, 40, 50_000), rng.choice([0, 3], 50_000)
    table = known().forecast(8, fleet={"age": ages, "starts_in": starts}, warranty=warranty)
    ends = np.maximum(np.minimum(ages + 8 - starts, warranty or np.inf), ages)
    assert table["estimate"].item() == pytest.approx(chance(ages, ages, ends).sum(), rel=1e-5)


@pytest.mark.parametrize("largest", [1e-9, 0.01, 0.12, 0.6])
def test_blocks_of_chances_give_the_mixture_of_their_binomials(largest):
    chances = largest * np.array([[1.0], [0.5], [0.1]])
    count = FailureCount([chances[:2], chances[2:]], np.array([200.0]))
    expected = stats.binom.cdf(np.arange(201), 200, chances).mean(axis=0)
    assert [*map(count.cdf, range(201))] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fleet": {"age": [1, -2], "count": [1, 1]}}, "In the fleet, row 2: age is -2"),
        ({"fleet": {"age": [1], "counts": [1]}}, "Unknown column 'counts'. Did you mean 'count'"),
        ({"fleet": {"count": [1]}}, "no column 'age'"),
        ({"fleet": {"age": [1], "count": [1.5]}}, "row 1: count is 1.5"),
        ({"fleet": {"age": [1, np.nan]}}, "row 2: age is missing"),
        ({"fleet": {"age": [1], "starts_in": [-1]}}, "row 1: starts_in is -1"),
        ({"fleet": {"age": [1, 2], "count": [1]}}, "of one length"),
        ({"fleet": {"age": []}}, "no units"),
        ({"fleet": {"age": [1]}, "by": "site"}, "no column 'site' to group by"),
        ({"by": "site"}, "no column 'site'.*in a formula"),
        ({"cumulative": False}, "in rising order"),
    ],
)
def test_bad_input_is_refused_with_its_place(options, message):
    with pytest.raises(ValueError, match=message):
        known().forecast([2, 1], **options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"kind": ["a"]}, r"no column 'age \(covariate\)'"),
        ({"kind": ["z"], "age (covariate)": [30]}, "row 1: kind: Unknown level 'z'"),
    ],
)
def test_a_fleet_needs_the_model_s_covariates(regression, columns, message):
    with pytest.raises(sb.DataError, match=message):
        regression.forecast(1, fleet={"age": [0]} | columns)
