"""Regressions on the files in data/wrong_answers that version 0.2.0 fitted wrongly and saved."""

from pathlib import Path

import pytest

import stanbath as sb

FOLDER = Path(__file__).with_name("format_2")


# The log-likelihoods and the lives are those that it gave.
@pytest.mark.parametrize(
    ("name", "loglik", "setting", "b10", "warning"),
    [
        ("dropped_square", -267.240069, {"age": 50}, 42.954600, "not fitted as it reads"),
        ("long_lots", -270.245018, {"lot": 2024010100000001}, 35.923433, ""),
        ("text_digits", -272.299513, {"site": 2}, 27.411465, ""),
        ("sigma", -271.290963, {"sigma": 50}, 69.426213, "mistook log(sigma)"),
    ],
)
def test_it_opens_as_it_was(name, loglik, setting, b10, warning):
    fit = sb.load(FOLDER / "misfitted" / f"{name}.stanbath")
    life = fit.at(setting).b_life(10, method="wald")["estimate"].item()
    assert [fit.loglik, life] == pytest.approx([loglik, b10], abs=1e-6)
    assert warning in " ".join(fit.warnings)


def test_one_with_a_column_called_intercept_opens_and_its_rerun_is_right():
    rerun = sb.rerun(FOLDER / "misfitted" / "intercept.stanbath")
    assert rerun.original.coef.tolist() == pytest.approx([-0.560011, -0.864401, 0], abs=1e-6)
    assert any("mistook Intercept" in text for text in rerun.original.warnings)
    assert rerun.repeated.loglik == pytest.approx(-264.1359, abs=1e-4)
    assert rerun.repeated.warnings == ()


def test_a_run_with_the_labels_of_its_rows_opens():
    fit = sb.load(FOLDER / "labelled_rows.stanbath")
    assert fit.loglik == pytest.approx(-269.9397, abs=1e-4)
    assert fit.residuals().loc["unit 0", ["lower", "age"]].tolist() == [34.2, 69]


def test_one_that_took_kelvin_for_celsius_opens_with_a_warning():
    fit = sb.load(FOLDER / "misfitted" / "kelvin.stanbath")
    assert fit.coef.item() == pytest.approx(2.60, abs=0.005)
    assert any("seems to be in kelvin" in text for text in fit.warnings)
