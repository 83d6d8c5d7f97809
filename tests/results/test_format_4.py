"""Saved runs in format 4. The files are never remade."""

import json
from pathlib import Path

import pytest

import stanbath as sb

FOLDER = Path(__file__).with_name("format_4")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
WORKFLOW = json.loads((FOLDER / "workflow.json").read_text())


def opened(name, saved_again, folder):
    result = sb.load(FOLDER / f"{name}.stanbath")
    if not saved_again:
        return result
    result.save(folder / "run")
    return sb.load(folder / "run")


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_the_users_variables_and_the_groups_effects(saved_again, tmp_path):
    posterior = opened("student_effects", saved_again, tmp_path)
    assert "student_t_lpdf(u | degrees" in posterior.stan_code
    means = posterior.draws.mean()
    assert means[[*EXPECTED["means"]]].to_dict() == pytest.approx(EXPECTED["means"])
    assert means.drop([*EXPECTED["means"]]).tolist() == pytest.approx(EXPECTED["effects"])
    assert posterior.group_effects()["estimate"].tolist() == pytest.approx(EXPECTED["effects"])
    assert posterior.at(lot="b").b_life(10).iloc[0, :3].tolist() == pytest.approx(EXPECTED["b10"])
    with pytest.raises(sb.FitError, match="Name a group"):
        posterior.at()


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_refusing_the_answers_of_another_likelihood(saved_again, tmp_path):
    posterior = opened("tempered", saved_again, tmp_path)
    assert posterior.params.to_dict() == pytest.approx(EXPECTED["tempered"])
    with pytest.raises(sb.FitError, match="no longer the model's"):
        posterior.b_life(10)


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_a_multilevel_model_with_its_b_life_priors_and_effects(saved_again, tmp_path):
    posterior = opened("multilevel", saved_again, tmp_path)
    expected = json.loads((FOLDER / "multilevel.json").read_text())
    assert posterior.model.priors == {"sd": sb.StudentT(3, 0, 1), "cor": sb.LKJ(3)}
    assert posterior.draws.mean().to_dict() == pytest.approx(expected["means"])
    here = posterior.at(x=1, plant="b", line=2)
    assert here.b_life(10).iloc[0, :3].tolist() == pytest.approx(expected["b10"])


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_the_folds_of_a_cross_validation(saved_again, tmp_path):
    folds = opened("updated_folds", saved_again, tmp_path)
    assert folds.table["elpd"].tolist() == pytest.approx(WORKFLOW["folds"])
    assert (folds.refits, folds.p_loo) == (3, pytest.approx(WORKFLOW["p_loo"]))
    assert "3-fold cross-validation by lot" in folds.summary()


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_compared_results_and_an_earlier_posterior_as_a_prior(saved_again, tmp_path):
    comparison = opened("compared", saved_again, tmp_path)
    assert comparison.table["elpd_loo"].to_dict() == pytest.approx(WORKFLOW["elpd"])
    updated = comparison.posteriors["updated"]
    assert updated.params.to_dict() == pytest.approx(WORKFLOW["updated_means"])
    mode = updated.model.map(updated.data).params  # which needs the whole of that prior
    assert mode.to_dict() == pytest.approx(WORKFLOW["mode"], rel=1e-5)


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_keeps_draws_from_the_priors(saved_again, tmp_path):
    lives = opened("prior", saved_again, tmp_path).at(lot="x").b_life(10)
    assert lives.iloc[0].tolist() == pytest.approx(WORKFLOW["prior_b10"])
