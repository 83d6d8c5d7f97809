"""What a multilevel posterior says of its groups, against sums over its own draws."""

import numpy as np
import pandas as pd
import pytest
from multilevel_samples import (
    BRIEF,
    LEVEL_AND_SHAPE,
    LOT,
    as_data,
    own_parameters,
    weibull_cumhaz,
    weibull_lots,
)
from scipy import stats

import stanbath as sb
from stanbath.errors import quietly

TABLE = weibull_lots([300, 500, 420, 700, 6000], [0.7, 4, 1.5, 2, 2], [300, 300, 60, 25, 8])
LOTS = [*"ABCDE"]


@pytest.fixture(scope="module")
def posterior():
    return sb.Model("weibull", varying=LEVEL_AND_SHAPE).sample(as_data(TABLE), seed=1)


def test_a_list_of_groups_has_each_ones_own_distribution(posterior):
    wanted = [np.exp(-weibull_cumhaz(400, *own_parameters(posterior, k))).mean() for k in LOTS]
    assert posterior.at(lot=LOTS).survival(400)["estimate"].tolist() == pytest.approx(wanted)


def test_a_new_group_is_averaged_over_both_effects(posterior):
    draws, normals = posterior.draws, np.random.default_rng(1).standard_normal((2, 200, 4000))
    own = (
        draws[name].to_numpy() * np.exp(draws[f"sd({name} | lot)"].to_numpy() * z)
        for name, z in zip(LEVEL_AND_SHAPE, normals, strict=True)
    )
    with np.errstate(over="ignore"):
        wanted = np.exp(-weibull_cumhaz(400, *own)).mean()
    assert posterior.at().survival(400)["estimate"].item() == pytest.approx(wanted, abs=0.004)


def test_ranks_are_those_of_the_joint_draws(posterior):
    lives = pd.DataFrame({lot: own_parameters(posterior, lot)[0] for lot in LOTS})
    ranks, table = lives.rank(axis=1, ascending=False), posterior.rank_groups()
    assert table.index.tolist() == ranks.mean().sort_values().index.tolist()
    assert table["rank"].tolist() == [1, 2, 3, 4, 5]
    table = table.loc[LOTS]
    assert table["estimate"].tolist() == pytest.approx(lives.median().tolist(), rel=2e-3)
    assert table["probability_first"].tolist() == pytest.approx((ranks == 1).mean().tolist())
    assert table["rank_upper"].tolist() == ranks.quantile(0.975, interpolation="lower").tolist()


def test_another_answer_can_give_another_order(posterior):
    early, late = (
        posterior.rank_groups(of=lambda d, age=age: d.cdf(age), ascending=True).index.tolist()
        for age in (100, 1200)
    )
    assert (early[0], early[-1], late[-1]) == ("B", "A", "B")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "lots"}, "Did you mean 'lot'"),
        ({"at": {"lot": "A"}}, "cannot name lot"),
        ({"of": lambda d: d.sf([1, 2])}, "one number for a distribution"),
    ],
)
def test_a_faulty_ranking_is_refused(posterior, options, message):
    with pytest.raises(ValueError, match=message):
        posterior.rank_groups(**options)


def test_forecasts_are_from_the_joint_draws_with_drift(posterior):
    rng, by_lot = np.random.default_rng(1), {}
    for lot, rows in TABLE[~TABLE["failed"]].groupby("lot"):
        ages, own = rows[["days"]].to_numpy(), own_parameters(posterior, lot)
        by_lot[lot] = weibull_cumhaz(ages + 60, *own) - weibull_cumhaz(ages, *own)
    table, total = posterior.forecast(60, by="lot"), posterior.forecast(60).iloc[0]
    expected = [-np.expm1(-gained).sum(axis=0).mean() for gained in by_lot.values()]
    assert table["estimate"].tolist() == pytest.approx(expected)
    assert total["estimate"] == pytest.approx(sum(expected))
    gained = np.expm1(np.vstack([*by_lot.values()]) / 25) * rng.gamma(25, size=4000)
    counts = np.sum(rng.exponential(size=gained.shape) < gained, axis=0)
    assert [total["lower"], total["upper"]] == pytest.approx(
        np.quantile(counts, [0.05, 0.95]), abs=1
    )
    assert "drift of 20%" in table.attrs["method"]


@pytest.mark.slow
def test_a_forecast_follows_the_trend_where_the_prior_would_put_wear_out():
    data = as_data(weibull_lots([2000, 3000, 2500, 4000, 3500], [1] * 5, 600, (1000, 1000)))
    with quietly():
        posterior = sb.Model("additive_weibull", ph=LOT, varying={"alpha": LOT}).sample(
            data, seed=1
        )
        formula = posterior.at(lot="A").survival([1000, 2000])["estimate"]
    with pytest.warns(sb.FitWarning, match="follows the data's own trend"):
        found = posterior.forecast(1000).iloc[0]
    assert 1 - formula[2000] / formula[1000] > 0.15  # where a twentieth would fail
    assert found["lower"] < data.n_failures < found["upper"] < 0.15 * data.n


def test_the_check_passes_the_right_model_and_names_what_one_shape_misses(posterior):
    table = posterior.check_groups()
    assert not table["missed"].any()
    assert table["failures"].tolist() == TABLE.groupby("lot")["failed"].sum().tolist()
    with pytest.warns(
        sb.FitWarning, match="poor fit to the Kaplan-Meier curve of .* groups of lot: B, A"
    ):
        fit = sb.Model("weibull", aft=LOT).mle(as_data(TABLE))
    assert not fit.check_groups().loc["E", "missed"]


def test_the_forest_has_each_groups_own_maximum_beside_its_pooled_estimate(posterior):
    ax = posterior.plot("forest")
    names = [label.get_text() for label in ax.get_yticklabels()]
    pooled, alone = (pd.Series(line.get_xdata(), names) for line in ax.lines[:2])
    rows = TABLE[TABLE["lot"] == "C"]
    data = stats.CensoredData.right_censored(rows["days"], ~rows["failed"])
    own = stats.weibull_min(*stats.weibull_min.fit(data, floc=0)).ppf(0.1)
    name = f"C ({rows['failed'].sum()})"
    assert alone[name] == pytest.approx(own, rel=0.02)
    assert pooled[name] == pytest.approx(np.median(own_parameters(posterior, "C")[0]), rel=2e-3)
    assert np.isnan(alone["E (0)"])


def test_the_forest_gives_a_group_with_one_failure_no_interval_of_its_own():
    one = pd.DataFrame({"lot": "F", "days": [900, 950, 990], "failed": [False, True, False]})
    data = as_data(pd.concat([TABLE[TABLE["lot"].isin([*"CD"])], one], ignore_index=True))
    ax = sb.Model("weibull", aft="(1 | lot)").laplace(data, seed=1).plot("forest")
    names = [label.get_text() for label in ax.get_yticklabels()]
    pooled, alone = (dict(zip(names, x.get_segments(), strict=True)) for x in ax.collections)
    assert [name for name in names if not len(alone[name])] == ["F (1)"]
    assert len(pooled["F (1)"]) == 2


def test_each_small_plot_has_its_groups_kaplan_meier_curve(posterior):
    panels = [ax for ax in posterior.plot("groups").flat if ax.get_visible()]
    rows = TABLE[TABLE["lot"] == "C"]
    curve = stats.ecdf(stats.CensoredData.right_censored(rows["days"], ~rows["failed"])).cdf
    assert [ax.get_title("left") for ax in panels] == LOTS
    assert panels[2].lines[1].get_ydata()[-1] == pytest.approx(curve.probabilities[-1])


def test_the_effects_keep_their_labels_in_arviz_and_in_a_saved_run(posterior, tmp_path):
    drawn = posterior.to_arviz().posterior["effect(shape | lot)"].sel(lot="D")
    assert drawn.to_numpy().ravel() == pytest.approx(posterior.draws["effect(shape | lot)[D]"])
    posterior.save(tmp_path / "run")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "run").draws, posterior.draws)
    pd.testing.assert_frame_equal(sb.load(tmp_path / "run").rank_groups(), posterior.rank_groups())


def test_an_export_runs_as_it_is_and_a_saved_run_repeats(tmp_path):
    model, data = sb.Model("weibull", varying=LEVEL_AND_SHAPE), as_data(TABLE[::4])
    with quietly():
        posterior = model.sample(data, **BRIEF)
        model.export(data, tmp_path / "out")
        again = model.sample(data, program=tmp_path / "out" / "model.stan", **BRIEF)
        posterior.save(tmp_path / "run")
        assert sb.rerun(tmp_path / "run").identical
    ours, theirs = (one.at(lot="B").b_life(10).iloc[0] for one in (posterior, again))
    assert ours["lower"] < theirs["estimate"] < ours["upper"]
