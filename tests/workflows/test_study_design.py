"""A faulty design is refused, with its place and cause, before anything runs."""

from pathlib import Path

import pytest

import stanbath as sb
from stanbath.workflows.study.design import read_design

TRUTH = {"beta": 0.5, "nu": 0.5, "lambda": 1.5, "theta": 2}
DESIGN = {"family": "emw", "truths": TRUTH, "sizes": [20], "replicates": 2}
MODI = {"family": "modi_weibull", "truths": {"alpha": 2, "beta": 2, "p": 1, "sigma": 1}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicate": 5}, "Did you mean 'replicates'"),
        ({"family": "emww"}, "Did you mean 'emw'"),
        ({"truths": TRUTH | {"lamda": 1}}, "truth 1: .*Did you mean 'lambda'"),
        ({"truths": [TRUTH, {"beta": 1}]}, "truth 2: .*needed for nu, lambda, theta"),
        ({"truths": TRUTH | {"nu": -1}}, "nu of emw must be"),
        ({"truths": [TRUTH, TRUTH]}, "appears 2 times"),
        ({"truths": [[1, 2, 3, 4]]}, "expected a table"),
        ({"sizes": []}, "sizes is empty"),
        ({"sizes": [10.5]}, "whole number"),
        ({"replicates": 0}, "replicates must be"),
        ({"seed": None}, "seed must be"),
        ({"level": 95}, "between 0 and 1"),
        ({"times": [0]}, "positive"),
        ({"known": ["Theta"]}, "Did you mean 'theta'"),
        ({"known": list(TRUTH)}, "nothing to estimate"),
        ({"known": "nu", "fixed": {"nu": 1}}, "both known and fixed"),
        ({"fixed": {"nu": True}}, "use `known`"),
        ({"average_over": ["failed"]}, "Unknown status"),
        ({"schemes": "typeI"}, "Did you mean .*'type1'"),
        ({"schemes": "type1"}, "exactly one of time and censored"),
        ({"schemes": {"knd": "type1"}}, "Did you mean 'kind'"),
        ({"schemes": {"kind": "type2", "failures": 21}}, "20 cannot have 21"),
        ({"schemes": {"kind": "random", "censored": 30}}, "between 0 and 1"),
        ({"schemes": {"kind": "inspections", "times": [2, 1]}}, "must rise"),
        ({"schemes": {"kind": "inspections", "times": [1]}, "estimators": "lse"}, "rank"),
        ({"estimators": ["mle", "mle"]}, "Give each a name"),
        ({"estimators": ["mle", {"metod": "tk"}]}, "estimator 2: .*Did you mean 'method'"),
        ({"estimators": {"method": "hmc", "warmpu": 5}}, "Did you mean 'warmup'"),
        ({"estimators": {"method": "mle", "priors": "a"}}, "Unknown key 'priors'"),
        ({"estimators": {"method": "mle", "interval": "hpd"}}, "Unknown mle interval"),
        ({"estimators": {"method": "mle", "resamples": 50}}, "bootstrap"),
        ({"estimators": {"method": "hmc", "losses": "linex"}}, "needs a finite c"),
        ({"estimators": {"method": "tk", "priors": "P3"}}, "Unknown set of priors"),
        ({"priors": {"nu": "Gamma(1, 1)"}}, "name each set"),
        ({"priors": {"a": {"nu": "Gama(1, 1)"}}}, "priors.a: .*Did you mean 'Gamma'"),
        ({"priors": {"a": {"nu": "Gamma(1, 1/2)"}}}, "with plain numbers"),
        ({"priors": {"a": {"nu": "Uniform(2, 1)"}}}, "lower < upper"),
        (
            {"priors": {"a": {"nu": "Gamma(1, 1)"}}, "known": "nu", "estimators": "tk"},
            "both a prior and a fixed value",
        ),
        (
            {"truths": [TRUTH | {"priors": {"a": {}}}, TRUTH | {"nu": 1}], "estimators": "tk"},
            "truth 2: it lacks the priors 'a'",
        ),
        (MODI, "put one in `known`"),
    ],
)
def test_a_fault_is_named_before_anything_runs(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sb.study(DESIGN | change, checkpoint=tmp_path / "run.checkpoint")
    assert not list(tmp_path.iterdir())


def test_bad_toml_names_the_file_and_the_line(tmp_path):
    path = tmp_path / "design.toml"
    path.write_text('family = "emw"\nsizes = = 3\n')
    with pytest.raises(ValueError, match=r"design\.toml: .*line 2"):
        sb.study(path)


def test_swappable_terms_are_accepted_in_one_order_only():
    family = next(f for f in sb.FAMILIES.values() if f._traits.swappable)
    high, low = family._traits.swappable[1]
    ones = dict.fromkeys(family.names, 1.0)
    assert read_design(DESIGN | {"family": family, "truths": ones | {high: 2}}).cells
    with pytest.raises(ValueError, match=f"{high} above {low}"):
        read_design(DESIGN | {"family": family, "truths": ones | {low: 2}})


def test_a_truth_refines_the_shared_priors():
    shared = {"a": {"nu": "Gamma(1, 2)", "theta": sb.Uniform(0, 9)}}
    truths = [TRUTH, TRUTH | {"nu": 1, "priors": {"a": {"nu": "lognormal(0, 1e-1)"}}}]
    first, second = read_design(DESIGN | {"priors": shared, "truths": truths}).cells
    assert first.truth.priors["a"] == {"nu": sb.Gamma(1, 2), "theta": sb.Uniform(0, 9)}
    assert second.truth.priors["a"] == {"nu": sb.LogNormal(0, 0.1), "theta": sb.Uniform(0, 9)}


@pytest.mark.parametrize(("name", "cells", "fits"), [("modi_weibull", 36, 5), ("emw", 3, 3)])
def test_the_papers_designs_are_valid(name, cells, fits):
    design = read_design(Path(__file__).parents[2] / "notebooks" / "studies" / f"{name}.toml")
    assert (len(design.cells), len(design.cells[0].estimators)) == (cells, fits)
