"""What a message advises can be done.

The advice for formulas is run in regression/test_formula_meaning.py. The reader tries each option
before it offers it.
"""

import argparse
import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from wrong_answers import FOLDER, TRIAL, fit_trial, keywords_in, refusal

import stanbath as sb
from stanbath.cli import build_parser
from stanbath.specification.formulas.formula_functions import FUNCTIONS

TREES = [
    ast.parse(path.read_text(encoding="utf-8")) for path in Path(sb.__file__).parent.rglob("*.py")
]
AARSET, INSPECTED = (
    sb.load_dataset("aarset"),
    sb.LifeData.intervals([0, 1, 2], [1, 2, 4], [3, 4, 2]),
)
DATED = pd.DataFrame(
    {
        "start": "2020-01-01",
        "end": [f"2020-0{m}-01" for m in (2, 3, 5, 7, 9)],
        "failed": [1, 1, 1, 0, 0],
    }
)
OPTION = r"""(?<![\w-])([a-z_]+)=(?:'[\w-]+'|"[\w-]+"|True|False|\d+)"""


def messages():
    """Every sentence in the code but the docstrings, with … for what is filled in."""
    for tree in TREES:
        nodes = list(ast.walk(tree))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {v for node in nodes if isinstance(node, ast.JoinedStr) for v in node.values}
        for node in (node for node in nodes if node not in skipped):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(getattr(p, "value", "")) if _is_text(p) else "…" for p in parts)
            if len(text.split()) > 3 and "\n" not in text.strip():
                yield text


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def advised(pattern):
    return {match[0] for text in messages() for match in re.finditer(pattern, text)}


def public_functions():
    nodes = (node for tree in TREES for node in ast.walk(tree))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    return [f for f in functions if "Parameters\n" in (ast.get_docstring(f) or "")]


def test_every_flag_is_one_of_the_command_line():
    [commands] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    flags = {flag for parser in commands.choices.values() for flag in parser._option_string_actions}
    assert len(found := advised(r"(?<![\w-])--[a-z][a-z-]+")) > 5
    assert found <= flags


def test_every_keyword_is_an_argument():
    arguments = {arg.arg for f in public_functions() for arg in f.args.args + f.args.kwonlyargs}
    classes = [one for name in sb.__all__ if inspect.isclass(one := getattr(sb, name))]
    arguments |= {name for one in classes for name in inspect.signature(one.__init__).parameters}
    users_own = {"surge", "wearout", "early", "late", "nu", "shape", "rank"}
    assert len(found := advised(r"(?<![\w-])[a-z_]+(?==[^= ]|=$|= [a-z])")) > 15
    assert found - users_own <= arguments


def test_every_call_is_of_something_that_exists():
    names = {n.name for t in TREES for n in ast.walk(t) if isinstance(n, ast.FunctionDef)}
    assert len(found := advised(r"(?<=`)[a-z_]+(?=`)|\b[A-Za-z_]+(?=\(\))")) > 15
    columns_and_keys = {"note", "known", "censored", "of", "by", "ax", "std_normal"}
    assert found - columns_and_keys <= {*names, *FUNCTIONS, *sb.FAMILIES, "table", "predictive"}


def cure_median(**options):
    model = sb.Model("cure(weibull)", aft="treated", varying={"susceptible": "treated"})
    at = model.mle(pd.read_csv(FOLDER / "cure.csv")).at(treated=1)
    return at.quantile(0.31, **{"method": "wald", "replicates": 100} | options)


def known_group(**options):
    fit = sb.Model("weibull", aft="female + (1 | patient)").mle(sb.load_dataset("kidney"))
    return fit.at(female=1, patient=21).survival(100, **{"method": "profile"} | options)


def before_the_first_failure(**options):
    fit = sb.Model("threshold(weibull)").mle(5 + np.random.default_rng(1).weibull(3, 60))
    return fit.survival(fit.params["threshold"], **{"method": "wald"} | options)


def family_without_a_scale(**options):
    code = """
    vector own_log_cumhaz(vector log_t, real log_k) { return exp(log_k) * log_t; }
    vector own_log_hazard(vector log_t, real log_k) { return log_k + expm1(log_k) * log_t; }"""
    parameter = sb.Parameter("k", time_power=1)
    return sb.Model(sb.Family("own", [parameter], stan_code=code, **options)).mle([0.5, 1, 2])


def second_export(**options):
    for times, given in (([1, 2, 4], {"overwrite": True}), ([1, 2, 5], options)):
        sb.Model("weibull").export(times, "folder", **given)
    return Path("folder", "data.json").read_text()


def second_study(**options):
    design = {"family": "exponential", "truths": {"rate": 1}, "estimators": ["mle"]}
    for size, given in ((5, {"restart": True}), (6, options)):
        design |= {"sizes": [size], "replicates": 2}
        result = sb.study(design, checkpoint="checkpoint", workers=1, **given)
    return result


def negative_contrast(**options):
    fit = fit_trial(aft="age")
    return fit.contrast(
        {"age": 40}, {"age": 60}, of=lambda distribution: distribution.logsf(50), **options
    )


def one_side(**options):
    posterior = sb.Model("weibull").laplace(AARSET, seed=1)
    return posterior.b_life(10, side="lower", **{"method": "hpd"} | options)


def distance(**options):
    fit = sb.Model("weibull").least_squares(AARSET)
    return fit.confint(**{"method": "wald", "replicates": 100} | options)


def boundary(**options):
    return sb.Model("lfr").mle(AARSET.lower**3).survival(10, **{"method": "wald"} | options)


# Each is refused as it stands, and must run with the option that the refusal names.
REFUSED = {
    distance: "method='bootstrap'",
    cure_median: "method='bootstrap'",
    known_group: "method='wald'",
    before_the_first_failure: "method='profile'",
    boundary: "method='profile'",
    one_side: "method='equal-tailed'",
    negative_contrast: "kind='difference'",
    family_without_a_scale: "scale_free=False",
    second_export: "overwrite=True",
    second_study: "restart=True",
    lambda **options: sb.LifeData([1, 2, 3], mode=["a", "b", "ok"], **options): "failed=True",
}
# These come in a warning or a note, or when an engine is missing.
SUGGESTED = {
    "refit=True": lambda **options: sb.Model("weibull").laplace(AARSET).loo(**options),
    "compress=False": lambda **options: sb.Model("weibull", **options).laplace(AARSET),
    'engine="embedded"': lambda **options: sb.Model("weibull", **options).mle(AARSET),
    "replicates=500": lambda **o: sb.Model("exponential").mle(AARSET).goodness_of_fit(**o),
    "cumulative=False": lambda **o: sb.Model("weibull").laplace(DATED).forecast([1, 2], **o),
    "in_service='all'": lambda **options: sb.read_data(DATED, **options),
    "in_service='latest'": lambda **options: sb.read_data(DATED, **options),
    'loss="absolute"': lambda **options: sb.Model("weibull").laplace(AARSET).estimate(**options),
}


def test_every_stated_option_has_a_case_here():
    assert advised(OPTION) == {*REFUSED.values(), *SUGGESTED}


@pytest.mark.sweep
@pytest.mark.parametrize(("call", "advice"), REFUSED.items())
def test_a_refused_call_runs_with_the_advised_option(call, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert advice in refusal(call, (ValueError, OSError, sb.FitError))
    assert call(**keywords_in(advice)) is not None


@pytest.mark.parametrize("advice", SUGGESTED)
def test_a_suggested_option_runs(advice):
    assert SUGGESTED[advice](**keywords_in(advice)) is not None


FAR_FROM_ZERO = TRIAL.assign(age=TRIAL["age"] + 1e12)
LOTS, RNG = np.arange(8400) % 2100, np.random.default_rng(1)
MANY_LOTS = sb.LifeData(
    RNG.weibull(2, 8400) * RNG.lognormal(0, 0.3, 2100)[LOTS], covariates={"lot": LOTS.astype(str)}
)
PLAIN = sb.LifeData(TRIAL["time"], TRIAL["status"])


@pytest.mark.parametrize(
    ("refused", "advice", "following"),
    [
        (
            lambda: fit_trial(FAR_FROM_ZERO, aft="age"),
            "center()",
            lambda: fit_trial(FAR_FROM_ZERO, aft="center(age)"),
        ),
        (
            lambda: fit_trial(aft="C(arm, low)"),
            'C(x, "a")',
            lambda: fit_trial(aft='C(arm, "low")'),
        ),
        (
            lambda: fit_trial(MANY_LOTS, aft="lot"),
            "(1 | lot)",
            lambda: fit_trial(MANY_LOTS, aft="(1 | lot)"),
        ),
        (
            lambda: fit_trial(PLAIN, aft="age + arm"),
            "covariates=['age', 'arm']",
            lambda: fit_trial(sb.read_data(TRIAL, covariates=["age", "arm"]), aft="age + arm"),
        ),
        (
            lambda: sb.Model("competing(weibull)").mle(AARSET),
            "competing(weibull, weibull)",
            lambda: sb.Model("competing(weibull, weibull)").mle(AARSET),
        ),
        (lambda: sb.kaplan_meier(INSPECTED), "turnbull(data)", lambda: sb.turnbull(INSPECTED)),
        (lambda: sb.read_data([1, 2]), "LifeData(times)", lambda: sb.LifeData([1, 2])),
        (
            lambda: sb.weibayes(INSPECTED, shape=2),
            'Model("weibull", fixed={"shape": ...})',
            lambda: sb.Model("weibull", fixed={"shape": 2}).mle(INSPECTED),
        ),
    ],
)
def test_an_advised_call_runs(refused, advice, following):
    assert advice in refusal(refused, (ValueError, sb.FitError))
    assert following() is not None
