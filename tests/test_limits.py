"""A request far beyond real use is refused, and the refusal states the limit."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from wrong_answers import refusal

import stanbath as sb

AARSET = sb.load_dataset("aarset")
NAMES = [f"x{i}" for i in range(24)]
POWERS = f"(({' + '.join(NAMES[:10])})**4)**4"
SUMS = ":".join(f"({' + '.join(NAMES[i : i + 4])})" for i in range(12))
CUBE = "poly(x0,30):poly(x1,30):poly(x2,30)"


def table(size):
    rng = np.random.default_rng(1)
    columns = {name: rng.normal(size=size) for name in NAMES}
    return pd.DataFrame({"time": rng.weibull(2, size), **columns})


@pytest.mark.parametrize(
    "formula",
    [
        POWERS,
        SUMS,
        CUBE,
        "*".join(NAMES),
        f"({' + '.join(NAMES)})**20",
        ":".join(f"C({name} > 0)" for name in NAMES),
        "bs(x0, df=100000)",
        "(" * 2000 + "x0" + ")" * 2000,
        f"I({' + '.join(['x0'] * 1500)})",
        f"I({'-' * 3000}x0)",
        "x0 + " * 100_000 + "x1",
    ],
    ids=lambda formula: formula[:20],
)
def test_a_formula(formula):
    message = refusal(lambda: sb.Model("weibull", aft=formula).mle(table(100)))
    assert "limit" in message
    assert len(message) < 1000


@pytest.mark.parametrize(("levels", "rows"), [(5000, 5000), (400, 400), (3000, 30_000)])
def test_a_serial_number_as_a_factor(levels, rows):
    frame = table(rows).assign(serial=[f"S{i % levels}" for i in range(rows)])
    message = refusal(lambda: sb.Model("weibull", aft="serial").mle(frame), sb.DataError)
    assert "serial" in message
    assert "limit" in message


def test_a_serial_number_as_a_group():
    data = sb.LifeData(np.arange(1, 40_001), covariates={"serial": np.arange(40_000)})
    assert "limit" in refusal(lambda: sb.Model("weibull", aft="(1 | serial)").mle(data))


@pytest.mark.slow
def test_thousands_of_groups_are_real_use():
    rng = np.random.default_rng(1)
    logs = rng.normal(size=(4000, 1)) + rng.normal(0, 0.5, (4000, 2))
    data = sb.LifeData(np.exp(logs).ravel(), covariates={"pair": np.arange(8000) // 2})
    fit = sb.Model("lognormal", aft="(1 | pair)").mle(data)
    within = logs.var(axis=1, ddof=1).mean()  # the balanced one-way layout has closed forms
    between = logs.mean(axis=1).var() - within / 2
    assert fit.params[["sigma", "sd(pair)"]].tolist() == pytest.approx(
        np.sqrt([within, between]), rel=1e-4
    )


@pytest.mark.slow
def test_500_levels_on_20000_rows_are_real_use():
    rng = np.random.default_rng(1)
    lot = np.arange(20_000) % 500
    times = rng.lognormal(rng.normal(size=500)[lot], 0.5)
    fit = sb.Model("lognormal", aft="C(lot)").mle(sb.LifeData(times, covariates={"lot": lot}))
    means = pd.Series(np.log(times)).groupby(lot).mean().to_numpy()
    np.testing.assert_allclose(fit.coef, means[1:] - means[0], atol=1e-4)


@pytest.mark.parametrize("formula", [POWERS, SUMS, CUBE], ids=["powers", "sums", "cube"])
def test_a_saved_run_that_holds_such_a_formula(formula, tmp_path):
    path, fitted = tmp_path / "run", " + ".join(NAMES[:15])
    sb.Model("weibull", aft=fitted).mle(table(100)).save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["run.json"] = members["run.json"].decode().replace(*map(json.dumps, (fitted, formula)))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    assert "limit" in refusal(lambda: sb.load(path))


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.sample(AARSET, draws=10**9),
        lambda model: model.sample(AARSET, draws=10**6, chains=100),
        lambda model: model.sample(AARSET, chains=10**6),
        lambda model: model.sample(AARSET, warmup=10**12),
        lambda model: model.sample(AARSET, max_treedepth=1000),
        lambda model: model.laplace(AARSET, draws=10**9),
        lambda model: model.prior_predictive(AARSET, draws=10**9),
        lambda model: sb.average(AARSET, ["weibull", "lognormal"], draws=10**9),
        lambda model: model.mle(AARSET).confint(method="bootstrap", replicates=10**9),
    ],
)
def test_draws_and_replicates(call):
    assert "limit" in refusal(lambda: call(sb.Model("weibull")))


def test_a_structure_nested_without_end():
    assert "limit" in refusal(lambda: sb.Model("cure(" * 2000 + "weibull" + ")" * 2000))


@pytest.mark.parametrize(
    "entries",
    [
        {"sizes": list(range(10, 210)), "replicates": 10**6},
        {"sizes": [20], "estimators": [{"method": "hmc", "draws": 10**6, "chains": 1000}]},
    ],
)
def test_an_oversized_study_is_refused_before_it_starts(entries):
    with pytest.raises(ValueError, match="over the limit of 10,000,000"):
        sb.study({"family": "exponential", "truths": [{"rate": 1}]} | entries, workers=1)
