"""The exported program has the fitting program's posterior, and is written to be read."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import stanli
from reference_values import POSTERIORS, posterior_case, rescaled
from scipy import stats

import stanbath as sb
from stanbath.bayes.modes import posterior_problem
from stanbath.cli import main
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.optimize.prepared import PreparedData

INF = np.inf
DATA = {
    "complete": sb.LifeData([2, 5, 5, 9, 14, 30]),
    "mostly censored": sb.LifeData([2, 5, 9, 14, 30], [1, 1, 0, 1, 0], count=[1, 2, 3, 1, 20]),
    "grouped": sb.LifeData.grouped([10, 20, 40], [7, 2, 3], survivors=8),
    "left-censored": sb.LifeData.intervals([0, 0], [3, 8], [2, 1]),
    "truncated": sb.LifeData([6, 9, 12, 20], entry=[0, 2, 5, 5]),
    "every kind": sb.LifeData.intervals(
        [0, 2, 3, 5, 8, 9], [4, 2, 7, 5, INF, 9], [2, 1, 3, 1, 4, 2], [0, 0, 1, 0, 2, 6]
    ),
}
PRIORS = [
    sb.Gamma(2, 3),
    sb.Triangular(0.01, 3),
    sb.LogNormal(-1, 0.8),
    sb.Uniform(0, 4),
    sb.Normal(1, 2),
    sb.Beta(2, 3),
]


def exported(model, data, folder):
    """The program's text, the program loaded with its data, and its starting values."""
    model.export(data, folder, overwrite=True)
    code = (folder / "model.stan").read_text()
    inits = json.loads((folder / "inits.json").read_text())
    program = stanli.Model(stan_code=code, data=(folder / "data.json").read_text())
    return code, program, program.unconstrain(inits)


def assert_same_density(model, data, folder):
    code, program, start = exported(model, data, folder)
    fitting = posterior_problem(model, PreparedData(data), 0).local
    for w in (start, start + 0.3 * np.cos(np.arange(len(start)) + 1.0)):
        (value, slope), (wanted, wanted_slope) = program.log_prob_grad(w), fitting.gradient(w)
        assert value == pytest.approx(wanted, rel=1e-10, abs=1e-9)
        assert slope == pytest.approx(wanted_slope, rel=1e-7, abs=1e-7)
    assert not re.search(r"\{\s*\}", code)
    assert code[code.index("\ndata {") + 1 :].count("\n") < 135
    assert max(map(len, code[code.index("\ndata {") :].splitlines())) <= 100


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_the_density_is_the_fitting_programs_for_every_kind_of_data(key, tmp_path):
    for data in DATA.values():
        assert_same_density(sb.Model(key), data, tmp_path)


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_the_density_is_the_fitting_programs_with_priors_and_fixed_values(key, tmp_path):
    names, turn = sb.FAMILIES[key].names, list(sb.FAMILIES).index(key)
    for shift in (turn, turn + 1):
        priors = {name: PRIORS[(shift + j) % len(PRIORS)] for j, name in enumerate(names)}
        priors |= {p.name: sb.Normal(1, 2) for p in sb.FAMILIES[key].parameters if p.link != "log"}
        assert_same_density(sb.Model(key, priors), DATA["every kind"], tmp_path)
    for name in names if len(names) > 1 else []:
        assert_same_density(sb.Model(key, fixed={name: 0.7}), DATA["mostly censored"], tmp_path)


@pytest.mark.parametrize("key", ["additive_weibull", "ngwd"])
def test_the_longest_programs(key, tmp_path):
    priors = dict.fromkeys(sb.FAMILIES[key].names, sb.Triangular(0.01, 3))
    assert_same_density(sb.Model(key, priors), DATA["every kind"], tmp_path)


def test_a_parameter_fixed_at_zero(tmp_path):
    assert_same_density(sb.Model("ngwd", fixed={"alpha": 0}), DATA["complete"], tmp_path)


def test_the_generated_quantities(tmp_path):
    data = DATA["every kind"]
    _, program, start = exported(sb.Model("weibull", fixed={"shape": 1.5}), data, tmp_path)
    draws = program.sample(chains=1, seed=1, inits=start, refresh=0)
    assert set(draws["shape"]) == {1.5}
    scale = draws["scale"]
    assert stats.kstest((draws["t_rep"] / scale) ** 1.5, "expon").pvalue > 0.001
    distribution = stats.weibull_min(1.5, scale=scale[0])
    rows = np.where(
        data.is_exact,
        distribution.pdf(data.lower),
        distribution.sf(data.lower) - distribution.sf(data.upper),
    )
    by_unit = np.repeat(np.log(rows / distribution.sf(data.entry)), data.count)
    assert np.sort(draws["log_lik"][0]) == pytest.approx(np.sort(by_unit))


def test_new_data_can_be_put_in(tmp_path):
    old, new = DATA["mostly censored"], rescaled(sb.load_dataset("devices"), 1000)
    code = exported(sb.Model("weibull"), old, tmp_path)[0]
    _, program, start = exported(sb.Model("weibull"), new, tmp_path)
    with_new_data = stanli.Model(stan_code=code, data=(tmp_path / "data.json").read_text())
    assert with_new_data.log_prob_grad(start)[0] == program.log_prob_grad(start)[0]


def test_many_rows_stay_the_users_own(tmp_path):
    times = np.sort(np.random.default_rng(1).weibull(2, 5000))
    code, _, _ = exported(sb.Model("weibull"), times, tmp_path)
    stated = json.loads((tmp_path / "data.json").read_text())
    rows = {name: values for name, values in stated.items() if name.endswith("_exact")}
    assert rows == {"N_exact": 5000, "t_exact": times.tolist(), "count_exact": [1] * 5000}
    assert not re.search("(N|t|count)_(right|left|interval)|entry_", code)


def test_a_million_survivors_get_one_entry_of_log_lik(tmp_path):
    data = sb.LifeData([2, 5, 9], [1, 1, 0], count=[1, 1, 10**6])
    _, program, start = exported(sb.Model("weibull"), data, tmp_path)
    assert program.sample(chains=1, seed=1, inits=start, refresh=0)["log_lik"].shape == (1000, 3)


def test_edits_are_not_lost(tmp_path):
    model, data = sb.Model("weibull"), DATA["complete"]
    model.export(data, tmp_path / "new" / "folder")
    folder = model.export(data, tmp_path / "new" / "folder")
    (folder / "data.json").write_text("mine")
    with pytest.raises(FileExistsError, match=r"data\.json.*overwrite"):
        model.export(data, folder)
    assert (folder / "data.json").read_text() == "mine"


def test_an_improper_posterior_is_not_exported(tmp_path):
    with pytest.raises(sb.FitError, match="improper"):
        sb.Model("emw", {"lambda": sb.Gamma(0, 0)}).export(sb.load_dataset("aarset"), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_the_command_writes_the_program_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "devices", "--family", "weibull", "--prior", "shape=gamma(2,2)"]) == 0
    manual = (Path(__file__).parents[1] / "docs" / "stan.md").read_text(encoding="utf-8")
    code = Path("weibull/model.stan").read_text()
    assert code[code.index("\ndata {") :] in manual


def assert_is_the_quadrature_posterior(name, draws_of):
    for parameter, true in POSTERIORS[name]["parameters"].items():
        draws = draws_of(parameter).reshape(4, -1, 1)
        checks = chain_statistics(draws)
        assert checks["r_hat"][0] < 1.01
        assert checks["ess_bulk"][0] > 400
        assert abs(draws.mean() - true["mean"]) < 4 * checks["mcse_mean"][0]
        assert draws.std() == pytest.approx(true["sd"], rel=0.15)


@pytest.mark.sweep
@pytest.mark.parametrize("name", POSTERIORS)
def test_it_gets_the_quadrature_posterior(name, tmp_path):
    _, program, start = exported(*posterior_case(name), tmp_path)
    run = program.sample(chains=4, samples=3000, seed=1, inits=start, refresh=0)
    assert run["divergent__"].sum() == 0
    assert_is_the_quadrature_posterior(name, run.__getitem__)


# Each is a compile. These two have a gamma prior, a triangular one, and exact and grouped rows.
@pytest.mark.cmdstan
@pytest.mark.parametrize("name", ["emw_aarset", "ngwd_nelson_printed_supports"])
def test_cmdstan_runs_it_unchanged_and_gets_the_quadrature_posterior(name, tmp_path):
    from cmdstanpy import CmdStanModel

    model, data = posterior_case(name)
    model.export(data, tmp_path)
    files = {"data": str(tmp_path / "data.json"), "inits": str(tmp_path / "inits.json")}
    run = CmdStanModel(stan_file=tmp_path / "model.stan").sample(
        **files, seed=1, iter_sampling=3000, show_progress=False, output_dir=tmp_path, sig_figs=9
    )
    assert run.divergences.sum() == 0
    assert_is_the_quadrature_posterior(name, run.stan_variable)
