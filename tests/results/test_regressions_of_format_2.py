"""Regressions that commit b338465 saved, with the answers that it gave. They are never remade."""

import json
import zipfile
from pathlib import Path

import pytest
import stanli

import stanbath as sb

FOLDER = Path(__file__).with_name("format_2") / "regressions"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_it_opens_with_the_answers_that_it_had(name):
    result, expected = sb.load(FOLDER / f"{name}.stanbath"), EXPECTED[name]
    assert result.params.to_dict() == pytest.approx(expected["params"])
    life = result.at(expected["at"]).b_life(10).iloc[0, :3].tolist()
    assert life == pytest.approx(expected["b10"], rel=1e-4)
    if "elpd" in expected:
        assert result.loo().elpd == pytest.approx(expected["elpd"])
    if "group_effects" in expected:
        effects = result.group_effects()["estimate"].tolist()
        assert effects == pytest.approx(expected["group_effects"])


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith("mle")])
def test_its_program_finds_its_maximum_with_todays_data(name):
    fit = sb.load(path := FOLDER / f"{name}.stanbath")
    with zipfile.ZipFile(path) as archive:
        code = archive.read("model.stan").decode()
    program = stanli.Model(stan_code=code, data=fit.model.stan_data(fit.data, "mle"))
    assert program.optimize(seed=1).lp == pytest.approx(EXPECTED[name]["loglik"], abs=1e-3)
