"""The check of proportional hazards, against R's cox.zph, and in the report."""

import numpy as np
import pytest
from period_samples import overload, trial
from scipy import stats

import stanbath as sb
from stanbath.goodness.proportional_hazards import proportional_hazards_tests
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.formulas import Formulas

KIDNEY = sb.load_dataset("kidney")


def p_values(data, formula):
    return proportional_hazards_tests(Design(Formulas(None, formula, None, None), data))


@pytest.mark.parametrize(
    ("data", "formula", "wanted"),
    [
        (overload(), "overload", {"": 0.380021165, "overload": 0.380021165}),
        (trial(), "age + arm", {"": 0.990052605, "age": 0.885385814, "arm": 0.960802135}),
        (KIDNEY, "age + female", {"": 0.002297906, "age": 0.751479009, "female": 0.000876169}),
    ],
)
def test_it_is_that_of_grambsch_and_therneau(data, formula, wanted):
    assert p_values(data, formula) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("formula", ["x", "x + (1 | site)"])
def test_it_keeps_its_level_with_weights_groups_and_a_bathtub(formula):
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        x, site = rng.normal(size=200), rng.integers(4, size=200)
        gathered = rng.exponential(size=(2, 200)) / np.exp(0.7 * x + site * ("site" in formula))
        lives = (gathered ** [[2], [0.2]]).min(axis=0)
        covariates, weight = {"x": x, "site": site}, rng.uniform(1, 30, 200)
        data = sb.LifeData(
            np.minimum(lives, 0.9), lives < 0.9, covariates=covariates, weight=weight
        )
        found.append(p_values(data, formula)[""])
    assert stats.kstest(found, "uniform").pvalue > 0.01


@pytest.mark.parametrize("sampled", ["survivors", "failures"])
def test_it_keeps_its_level_when_the_weights_depend_on_the_outcome(sampled):
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        x = rng.normal(size=3000)
        lives = rng.exponential(size=3000) / np.exp(0.7 * x)
        weight = np.where((lives < 0.4) == (sampled == "failures"), 5, 1)
        kept = rng.uniform(size=3000) * weight < 1
        columns = {"covariates": {"x": x[kept]}, "weight": weight[kept]}
        data = sb.LifeData(np.minimum(lives, 0.4)[kept], lives[kept] < 0.4, **columns)
        found.append(p_values(data, "x")[""])
    assert stats.kstest(found, "uniform").pvalue > 0.01


@pytest.mark.parametrize("is_inspected", [False, True])
def test_the_report_says_when_the_hazards_cross(is_inspected, tmp_path):
    rng, arm = np.random.default_rng(1), np.arange(200) % 2
    lives, covariates = 10 * rng.weibull(1 + 2 * arm), {"arm": arm}
    ends = (np.floor(lives), np.ceil(lives)) if is_inspected else (lives, lives)
    data = sb.LifeData.intervals(*ends, covariates=covariates)
    said = " ".join(
        sb.report(data, tmp_path / "a.html", families="weibull", ph="arm").summary().split()
    )
    assert "The hazards are not proportional" in said
    assert ("the effect of arm changes" in said) != is_inspected


def test_the_report_takes_periods_and_says_when_the_check_passes(tmp_path):
    made = sb.report(
        overload(), tmp_path / "a.html", families="weibull", ph="overload", forecast=10
    )
    assert "no trend with age (p = 0.38)" in made.path.read_text()
    assert made.forecast["survivors"].iloc[0] == 3
