"""A warning appears when it is true, and only then."""

import numpy as np
import pandas as pd
import pytest
from wrong_answers import FOLDER, shared_table

import stanbath as sb

EARLY_AND_WEAR = sb.competing(early=sb.cure("weibull"), wear="weibull")


def notes_on_the_sd(prior):
    model = sb.Model("weibull", {"sd(patient)": prior}, aft="age + female + (1 | patient)")
    posterior = model.sample(sb.load_dataset("kidney"), seed=1, chains=2)
    return [note for note in posterior.notes if "prior dominates" in note and "sd(patient)" in note]


@pytest.mark.sweep
@pytest.mark.parametrize("prior", [sb.Normal(0, 2), sb.Normal(0, 200), sb.Uniform(0, 10)])
def test_a_wide_prior_does_not_decide_the_sd_of_groups(prior):
    assert notes_on_the_sd(prior) == []


@pytest.mark.slow
def test_a_narrow_prior_does():
    assert len(notes_on_the_sd(sb.Normal(0.3, 0.03))) == 1


@pytest.fixture(scope="module")
def old_and_young():
    """The young lot lasts four times as long, and has been watched for a short time."""
    lives = np.repeat([50, 200], 1000) * np.random.default_rng(1).weibull(1.2, 2000)
    lot, watched = np.repeat(["old", "young"], 1000), np.repeat([100, 5], 1000)
    covariates = {"lot": lot, "stress": (lot == "young") * 1.0}
    return sb.LifeData(np.minimum(lives, watched), lives < watched, covariates=covariates)


@pytest.mark.parametrize(
    ("formula", "old", "young"),
    [
        ("lot", {"lot": "old"}, {"lot": "young"}),
        ("(1 | lot)", {"lot": "old"}, {"lot": "young"}),
        ("stress", {"stress": 0}, {"stress": 1}),
    ],
)
@pytest.mark.parametrize("target", ["aft", "ph"])
def test_each_group_is_judged_by_its_own_ages(old_and_young, target, formula, old, young):
    fit = sb.Model("weibull", **{target: formula}).mle(old_and_young)
    flags = [fit.at(one).survival([4, 50])["extrapolates"].tolist() for one in (old, young)]
    assert flags == [[False, False], [False, True]]
    assert [fit.at(one).b_life(10)["extrapolates"].item() for one in (old, young)] == [False, True]
    assert "|" in formula or fit.contrast(old, young)["extrapolates"].item()


def test_a_forecast_is_flagged_when_one_group_outruns_its_ages(old_and_young):
    fit = sb.Model("weibull", aft="lot").mle(old_and_young)
    assert fit.expected_failures([1, 20])["extrapolates"].tolist() == [False, True]


def drives(model=None):
    table = shared_table("drives/drives.csv").query("hours > entry")
    table = table if model is None else table[table["model"] == model]
    given = {"count": table["count"], "entry": table["entry"], "covariates": table[["model"]]}
    return sb.LifeData(table["hours"], table["failed"], **given)


@pytest.mark.slow
def test_a_young_model_of_drive_is_flagged():
    fit = sb.Model("weibull", aft="model").mle(drives())
    young = fit.at(model="HGST HMS5C4040BLE640").b_life(10).iloc[0]
    assert young["estimate"] == pytest.approx(136_000, rel=0.01)
    assert young["extrapolates"]
    assert not fit.at(model="ST3000DM001").b_life(10)["extrapolates"].item()


@pytest.mark.slow
def test_swapped_parts_are_reported_with_the_usual_maximum():
    fit = sb.Model(EARLY_AND_WEAR).mle(drives("ST3000DM001"))
    assert fit.params["shape[early]"] == pytest.approx(6.9, abs=0.1)
    [swapped] = [text for text in fit.warnings if "swapped" in text]
    assert "first is 'wear'" in swapped
    [other] = [text for text in fit.warnings if "Another maximum" in text]
    assert "'early' as the early part" in other
    assert "shape[wear] 4.70" in other  # as Mittman, Lewis-Beck and Meeker (2019) have it


def test_parts_in_the_usual_order_get_a_note_and_no_warning():
    rng = np.random.default_rng(1)
    early = np.where(rng.random(600) < 0.2, 5 * rng.weibull(1.2, 600), np.inf)
    fit = sb.Model(EARLY_AND_WEAR).mle(np.minimum(early, 100 * rng.weibull(4, 600)))
    assert fit.params["shape[wear]"] == pytest.approx(4, rel=0.15)
    assert any("come first is 'early'." in note for note in fit.notes)
    assert not any("swapped" in text or "Another" in text for text in fit.warnings)


def test_a_part_called_early_that_is_the_wear_out_gets_a_warning():
    rng = np.random.default_rng(1)
    times = np.minimum(600 * rng.weibull(0.6, 300), 300 * rng.weibull(4, 300))
    fit = sb.Model("competing(wear=weibull, early=weibull)").mle(times)
    assert fit.params["shape[early]"] == pytest.approx(4, rel=0.2)
    assert any("first is 'wear', and not 'early'" in text for text in fit.warnings)


def test_a_median_that_no_unit_need_reach_is_infinite_without_refits():
    model = sb.Model("cure(weibull)", aft="treated", varying={"susceptible": "treated"})
    median = model.mle(pd.read_csv(FOLDER / "cure.csv")).at(treated=1).quantile(0.5)
    assert median[["estimate", "lower", "upper"]].to_numpy().tolist() == [[np.inf] * 3]
    assert "bootstrap" not in str(median.attrs)


def test_wear_out_may_be_named_first():
    rng = np.random.default_rng(1)
    lives = np.minimum(rng.exponential(300, 400), 100 * rng.weibull(4, 400))
    fit = sb.Model("competing(wear=weibull, random=exponential)").mle(lives)
    assert any("come first is 'random'." in note for note in fit.notes)
    assert not any("swapped" in text for text in fit.warnings)


def test_a_comparison_flags_a_life_beyond_its_groups_own_ages(tmp_path):
    rng, ends = np.random.default_rng(4), np.repeat([4e4, 1e3], [200, 2000])
    lives = 2.5e4 * rng.weibull(1.5, 2200)
    models = {"model": np.where(ends > 1e3, "old", "new")}
    data = sb.LifeData(np.minimum(lives, ends), lives < ends, covariates=models)
    old, new = (sb.compare(data, ["weibull"], aft="model", at={"model": m}) for m in ("old", "new"))
    new.save(tmp_path / "run")
    assert not old.table["extrapolates"].any()
    assert sb.load(tmp_path / "run").table["extrapolates"].all()
    assert ["(extrapolated)" in str(one) for one in (old, new)] == [False, True]


def test_a_young_cell_of_an_interaction_is_flagged():
    rng, a, b = np.random.default_rng(1), np.repeat([*"AABB"], 100), np.repeat([*"pqpq"], 100)
    lives, ends = 1000 * rng.weibull(2, 400), np.where((a == "B") & (b == "q"), 150, 2000)
    covariates = {"a": a, "b": b, "z": rng.normal(size=400)}
    data = sb.LifeData(np.minimum(lives, ends), lives < ends, covariates=covariates)
    fit = sb.Model("weibull", aft="a*b + z").mle(data)
    assert [fit.at(a="B", b=b, z=0).b_life(50)["extrapolates"].item() for b in "pq"] == [
        False,
        True,
    ]
    assert fit.expected_failures([10, 800])["extrapolates"].tolist() == [False, True]


def test_a_young_cluster_does_not_borrow_the_ages_of_a_far_one():
    rng, ends = np.random.default_rng(1), np.repeat([1200, 150], [1000, 30])
    lives, x = 1000 * rng.weibull(1.5, 1030), rng.random(1030) + 4 * (ends == 150)
    data = sb.LifeData(np.minimum(lives, ends), lives < ends, covariates={"x": x})
    fit = sb.Model("weibull", aft="x").mle(data)
    assert [fit.at(x=x).survival(1000)["extrapolates"].item() for x in (0.5, 4.5)] == [False, True]
