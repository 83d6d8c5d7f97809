"""Whatever a plain family's result can do, a structure's does too, or refuses with the reason."""

import json
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stanli

import stanbath as sb
from stanbath.bayes.modes import posterior_problem
from stanbath.cli import main
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.binding import bound_to

INF = np.inf
_rng = np.random.default_rng(4)
_early, _late = 60 * _rng.weibull(0.7, 50), 4 + 26 * _rng.weibull(4, 50)
_times = np.minimum(_early, _late)
_causes = np.where(_rng.random(50) < 0.2, None, np.where(_early < _late, "early", "worn out"))
PLAIN = sb.LifeData(np.minimum(_times, 33), _times < 33)
BY_MODE = sb.LifeData(np.minimum(_times, 33), _times < 33, mode=_causes)
OWN = sb.Family(
    "mine",
    [sb.Parameter("rate", 1)],
    stan_code="""
vector mine_log_cumhaz(vector log_t, real log_rate) { return log_rate + log_t; }
vector mine_log_hazard(vector log_t, real log_rate) { return log_rate + 0 * log_t; }""",
)
CASES = {
    "cure": (
        "cure(weibull)",
        sb.LifeData(np.minimum(_early, 900) + 999 * (_late > 27), _late <= 27),
    ),
    "mixture": ("mixture(weibull, weibull)", PLAIN),
    "competing": ("competing(weibull)", BY_MODE),
    "own": (sb.competing(OWN), BY_MODE),
    "threshold": ("threshold(weibull)", sb.LifeData(_late + 40)),
    "spline": ("spline", PLAIN),
    "cutoffs": ("weibull", sb.LifeData(_late, cutoff=_late + _rng.uniform(0, 25, 50))),
}
CURVES = ["survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt", "weibull", "pp", "qq"]
EVERY_KIND = sb.LifeData.intervals(
    [0, 2, 3, 5, 8, 9, 6, 2.5],
    [4, 2, 7, 5, INF, 9, 6, 2.5],
    [2, 1, 3, 1, 4, 2, 1, 1],
    [0, 0, 1, 0, 2, 6, 0, 0],
    cutoff=[9, INF, 8, INF, INF, INF, INF, 7],
    mode=["a", "b", "b|c", None, None, "c", "a", "a"],
)


@pytest.fixture(scope="module", params=CASES)
def results(request):
    family, data = CASES[request.param]
    model = sb.Model(family)
    return model.mle(data), model.sample(data, seed=1, draws=150, warmup=300, adapt_delta=0.95)


@pytest.mark.sweep
def test_saving(results, tmp_path):
    for result in results:
        result.save(tmp_path / "run")
        loaded = sb.load(tmp_path / "run")
        assert (loaded.summary(), loaded.data) == (result.summary(), result.data)
        assert sb.rerun(tmp_path / "run").identical
        with zipfile.ZipFile(tmp_path / "run") as archive:
            assert json.loads(archive.read("run.json"))["format_version"] == 2


def test_what_format_1_can_hold_is_saved_in_it(tmp_path):
    sb.Model("weibull").mle(PLAIN).save(tmp_path / "run")
    with zipfile.ZipFile(tmp_path / "run") as archive:
        assert json.loads(archive.read("run.json"))["format_version"] == 1


def test_files_of_format_2_open():
    folder = Path(__file__).with_name("format_2")
    for name, params in json.loads((folder / "expected.json").read_text()).items():
        result = sb.load(folder / name)
        assert result.params.to_dict() == pytest.approx(params, rel=1e-12)
        assert 0 < result.survival(6)["estimate"].iloc[0] < 1
        assert result.data == EVERY_KIND


@pytest.mark.sweep
def test_answers(results):
    posterior = results[1]
    # Before a threshold, survival is 1 in nearly every draw, and its mean falls below the interval.
    age = np.median(posterior.data.upper[~posterior.data.is_right])
    tables = [
        posterior.b_life([1, 10]),
        posterior.restricted_mean(20),
        posterior.mean_residual_life(5),
        posterior.conditional_survival(5, age=age),
        posterior.burn_in(10, scrap_cost=0.01),
        posterior.replacement_age(planned_cost=1, failure_cost=20),
        posterior.turning_points(),
    ]
    for table in tables:
        assert (table["lower"] <= table["estimate"]).all(), table
        assert (table["estimate"] <= table["upper"]).all(), table
    assert posterior.loo().elpd == pytest.approx(-results[0].aic / 2, abs=6)
    assert posterior.predictive_check(replicates=30)["p_value"].notna().all()
    assert posterior.prior_sensitivity()["prior_share"].between(0, 1).all()


@pytest.mark.sweep
def test_tests_of_fit_and_bootstraps(results):
    assert results[0].goodness_of_fit(5).table["p_bootstrap"].between(0, 1).all()


@pytest.mark.sweep
def test_plots(results):
    for kind in [*CURVES, "predictive", *["incidence"] * bool(results[1].data.modes)]:
        ax = results[1].plot(kind)
        assert any(np.isfinite(line.get_ydata()).sum() > 10 for line in ax.get_lines()), kind
        plt.close(ax.figure)


def test_replicated_data_keep_their_cutoffs_and_their_masking():
    posterior = sb.Model("competing(weibull)").laplace(BY_MODE, seed=1)
    unknown = [
        data.count[data.is_exact & (data.mode == "")].sum() / data.n_failures
        for data in [BY_MODE, *posterior.predictive(100)]
    ]
    assert np.mean(unknown[1:]) == pytest.approx(unknown[0], abs=0.02)
    data = sb.LifeData([1.5] * 2000, entry=1, cutoff=2)
    prior = {"rate": sb.LogNormal(0, 1e-6)}
    [new] = sb.Model("exponential", prior).laplace(data, seed=1).predictive(1)
    assert set(new.cutoff) == {2}
    assert new.lower.mean() == pytest.approx(2 - 1 / (np.e - 1), abs=0.02)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("weibull", {}),
        ("cure(emw)", {"susceptible": sb.Beta(2, 3)}),
        ("mixture(weibull, ngwd, weibull)", {}),
        ("competing(a=emw, b=lai_mw, c=cure(weibull))", {"shape[c]": sb.Gamma(2, 1)}),
        ("threshold(weibull)", {}),
        ("threshold(weibull)", {"threshold": sb.Gamma(2, 1)}),
        ("cure(threshold(lognormal))", {"threshold": sb.Uniform(0.5, 10)}),
        ("spline", {}),
    ],
)
def test_the_exported_density_is_the_fitting_programs(family, priors, tmp_path):
    model = sb.Model(family, priors)
    model.export(EVERY_KIND, tmp_path)
    code, data, inits = (
        (tmp_path / n).read_text() for n in ("model.stan", "data.json", "inits.json")
    )
    program = stanli.Model(stan_code=code, data=data)
    fitting = posterior_problem(bound_to(model, EVERY_KIND), PreparedData(EVERY_KIND), 0).local
    w = program.unconstrain(json.loads(inits))
    w += 0.3 * np.cos(np.arange(len(w)) + 1.0)
    for found, wanted in zip(program.log_prob_grad(w), fitting.gradient(w), strict=True):
        assert found == pytest.approx(wanted, rel=1e-8, abs=1e-8)


def test_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BY_MODE.to_frame().rename(columns={"mode": "why"}).to_csv("modes.csv", index=False)
    assert (
        main(["fit", "modes.csv", "--mode", "why", "--family", "competing(weibull)", "--json"]) == 0
    )
    assert "shape[worn out]" in json.loads(capsys.readouterr().out)["params"]
    families = "weibull,mixture(weibull, weibull),cure(gamma)"
    assert main(["compare", "devices", "--families", families, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["table"]) == 3
    assert main(["export", "devices", "--family", "cure(weibull)"]) == 0
    assert "susceptible" in Path("cure_weibull/model.stan").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cure", "competing", "cutoffs"])
def test_the_report(name):
    family, data = CASES[name]
    report = sb.report(data, families=[family], seed=1)
    assert report.posterior.diagnostics.ok
    assert report.posterior.family.key.startswith(family.split("(")[0])


def test_a_study_of_competing_modes():
    design = {
        "family": "competing(a=exponential, b=exponential)",
        "truths": {"rate[a]": 1, "rate[b]": 3},
        "sizes": 200,
        "schemes": ["complete", {"kind": "inspections", "times": [0.1, 0.3, 0.6]}],
        "replicates": 15,
    }
    table = sb.study(design, workers=1).table
    assert (table["bias"].abs() < 4 * table["bias_mcse"]).all()


def test_a_study_that_might_never_end_is_refused():
    design = {"family": "cure(exponential)", "truths": {"rate": 1, "susceptible": 0.3}, "sizes": 9}
    with pytest.raises(ValueError, match="never end"):
        sb.study(design)
    design |= {"schemes": {"kind": "type1", "time": 5}, "sizes": 100, "replicates": 5}
    assert sb.study(design, workers=1).table["bias"].abs().max() < 0.3
