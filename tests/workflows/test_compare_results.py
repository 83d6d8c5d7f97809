"""`compare` on results that have been fitted already."""

import numpy as np
import pytest

import stanbath as sb
from stanbath.bayes import sampling
from stanbath.optimize import search

KIDNEY = sb.load_dataset("kidney")
MODELS = {"plain": sb.Model("lognormal"), "sex": sb.Model("lognormal", aft="female")}


@pytest.fixture(scope="module")
def posteriors():
    return {label: model.sample(KIDNEY, seed=1) for label, model in MODELS.items()}


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(sampling.Sampler, "attempt", pytest.fail)
    monkeypatch.setattr(search.Search, "optimum", pytest.fail)


def test_posteriors_are_ranked_by_their_own_loo(posteriors, no_fitting):
    found = sb.compare(posteriors)
    plain, sex = (one.loo() for one in posteriors.values())
    assert (found.criterion, found.best) == ("loo", posteriors["sex"])
    assert found.table["elpd_loo"].to_dict() == {"sex": sex.elpd, "plain": plain.elpd}
    differences = sex.table["elpd"] - plain.table["elpd"]
    assert found.table.loc["plain", "delta"] == pytest.approx(differences.sum())
    assert found.table.loc["plain", "delta_se"] == pytest.approx(differences.std() * np.sqrt(76))


def test_units_are_paired_however_the_rows_were_given(posteriors):
    rows = KIDNEY.to_frame().sample(frac=1, random_state=1).reset_index(drop=True)
    bare = sb.LifeData.intervals(rows["lower"], rows["upper"], rows["count"])
    shuffled = sb.LifeData.intervals(
        *(rows[k] for k in ("lower", "upper", "count")), covariates=rows[["female"]]
    )
    others = {
        "plain": MODELS["plain"].sample(bare, seed=1),
        "same": MODELS["sex"].sample(shuffled, seed=1),
    }
    errors = sb.compare(posteriors | others).table["delta_se"]
    assert errors["plain"] == pytest.approx(sb.compare(posteriors).table["delta_se"]["plain"])
    assert errors["same"] == pytest.approx(0, abs=1e-9)


def test_fits_get_the_table_that_fitting_them_would_give():
    wanted = sb.compare(KIDNEY, MODELS, criterion="bic", at={"female": 1})
    assert sb.compare(wanted.fits, criterion="bic", at={"female": 1}).table.equals(wanted.table)
    assert list(sb.compare(list(wanted.fits.values())).table.index) == [
        "lognormal, aft: female",
        "lognormal, no covariates",
    ]


def test_loaded_results_are_compared_and_the_comparison_is_saved_and_rerun(posteriors, tmp_path):
    for label, posterior in posteriors.items():
        posterior.kfold(2, by="patient").save(tmp_path / label)
    found = sb.compare({label: sb.load(tmp_path / label) for label in posteriors}, at={"female": 0})
    assert "2-fold cross-validation by patient" in found.summary()
    life = posteriors["sex"].at(female=0).b_life(10)["estimate"].item()
    assert found.table.loc["sex", "b10"] == life
    found.save(path := tmp_path / "comparison")
    loaded = sb.load(path)
    assert loaded.table.equals(found.table)
    assert loaded.summary() == found.summary()
    assert loaded.posteriors["sex"].data == posteriors["sex"].data
    assert sb.rerun(path).identical
    assert len(loaded.plot().lines) > 4


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.iloc[1:],
        lambda rows: rows.assign(lower=2 * rows["lower"], upper=2 * rows["upper"]),
        lambda rows: rows.assign(female=1 - rows["female"]),
    ],
)
def test_results_of_different_data_are_refused(posteriors, change):
    rows = change(KIDNEY.to_frame())
    data = sb.LifeData.intervals(
        rows["lower"], rows["upper"], rows["count"], covariates=rows[["female"]]
    )
    with pytest.raises(ValueError, match="fitted to different data"):
        sb.compare(posteriors | {"other": MODELS["sex"].laplace(data, seed=1)})


def test_what_cannot_be_ranked_together_is_refused(posteriors):
    plain, model = posteriors["plain"], MODELS["plain"]
    with pytest.raises(ValueError, match="no criterion ranks both"):
        sb.compare([plain, model.mle(KIDNEY)])
    with pytest.raises(sb.FitError, match="needs the maximum likelihood"):
        sb.compare([model.map(KIDNEY), model.mle(KIDNEY)])
    with pytest.raises(ValueError, match="criterion for posteriors 'aic'"):
        sb.compare(posteriors, criterion="aic")
    with pytest.raises(ValueError, match="with other folds"):
        sb.compare([plain.kfold(2, seed=1), plain.kfold(2, seed=2)])
    with pytest.raises(ValueError, match="leave out `aft`"):
        sb.compare(posteriors, aft="age")
    with pytest.raises(TypeError, match="'b' is a PriorDraws"):
        sb.compare({"a": plain, "b": model.prior_predictive(KIDNEY)})
    with pytest.raises(TypeError, match="one dict or list"):
        sb.compare(plain, plain)


def test_a_model_that_only_nuts_can_fit_is_not_called_failed():
    model = sb.Model("weibull", varying={"shape": "(1 | patient)"})
    table = sb.compare(KIDNEY, [model], criterion="loo", seed=1).table
    assert table["status"].tolist() == ["sampled"]
