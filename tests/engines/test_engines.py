import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import stanli

import stanbath as sb
from stanbath.bayes.modes import posterior_problem
from stanbath.engines.choice import choose_engine
from stanbath.engines.cmdstan_build import compiled_model
from stanbath.engines.embedded import EMBEDDED, as_json
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.fitting_program import fitting_program
from stanbath.specification.likelihood.observations import observations_of
from stanbath.specification.statement import build_problem
from stanbath.stancode.library import STAN_DIR

MIXED = sb.LifeData.intervals(
    [0, 2, 3, 5, 8, 9, 11],
    [4, 2, 7, 5, np.inf, 9, 11],
    [2, 1, 3, 1, 4, 2, 1],
    [0, 0, 1, 0, 2, 6, 0],
)
PRIORS = {"beta": sb.Gamma(2, 9), "nu": sb.Triangular(0.1, 3), "theta": sb.LogNormal(0, 1)}


def python(script, **options):
    return subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


@pytest.mark.cmdstan
def test_both_engines_compute_the_same_density():
    rows = observations_of(MIXED)
    problem = build_problem(sb.Model("emw", PRIORS), MIXED, rows, True, use_jacobian=1)
    point = np.array([0.3, -0.4, 0.2, 0.5])
    theirs, ours = (problem.bind(e).gradient(point) for e in (choose_engine("cmdstan"), EMBEDDED))
    assert theirs[0] == pytest.approx(ours[0], rel=1e-12)
    assert theirs[1] == pytest.approx(ours[1], rel=1e-10)


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
@pytest.mark.parametrize("use_priors", [False, True])
def test_python_and_stan_agree_on_the_coordinates(key, use_priors):
    rows = observations_of(MIXED)
    problem = build_problem(sb.Model(key), MIXED, rows, use_priors).with_options(use_priors=0)
    w = 0.5 * np.cos(np.arange(problem.coordinates.size) + 2.0)
    distributions = problem.coordinates.to_distributions(w)
    assert problem.local.gradient(w)[0] == pytest.approx(
        distributions.log_likelihood(MIXED), rel=1e-10
    )
    assert problem.coordinates.from_parameters(distributions.log_params) == pytest.approx(
        w, abs=1e-9
    )


def test_python_and_stan_agree_on_the_samplers_coordinates():
    data = sb.LifeData([1, 2, 4, 9], [1, 1, 1, 0], count=[1, 1, 1, 20])
    priors = {"alpha": sb.Triangular(0, 0.5), "beta": sb.Uniform(0.001, 0.2)}
    problem = posterior_problem(sb.Model("ngwd", priors), PreparedData(data), 0)
    w = np.array([-0.5, 0.3, -0.2, 0.4])
    distributions = problem.coordinates.to_distributions(w)
    likelihood = problem.with_options(use_priors=0, use_jacobian=0).local.gradient(w)[0]
    assert likelihood == pytest.approx(distributions.log_likelihood(data), rel=1e-10)
    assert problem.coordinates.from_parameters(distributions.log_params) == pytest.approx(
        w, abs=1e-9
    )


def test_the_exported_program_and_data_give_the_maximum():
    model, data = sb.Model("emw"), sb.load_dataset("aarset")
    program = stanli.Model(stan_code=model.stan_code(), data=model.stan_data(data, "mle"))
    mode = program.optimize(seed=1)
    assert [mode.lp, mode["theta"]] == pytest.approx([-205.82356, 60.2366], abs=0.01)


@pytest.mark.cmdstan
def test_the_fitting_program_runs_unchanged_in_cmdstan():
    from reference_values import POSTERIORS, posterior_case

    model, data = posterior_case("modi_weibull_guinea_pigs")
    program = fitting_program(model.family)
    assert model.stan_code() == program.code  # which other tests compile too
    draws = compiled_model(program).sample(model.stan_data(data), seed=1, show_progress=False)
    true = POSTERIORS["modi_weibull_guinea_pigs"]["parameters"]["sigma"]
    assert draws.stan_variable("sigma").mean() == pytest.approx(true["mean"], abs=0.1 * true["sd"])


def test_without_cmdstan_auto_falls_back_and_asking_for_it_explains(tmp_path):
    hidden = {"CMDSTAN", "STANBATH_ENGINE"}
    environment = {k: v for k, v in os.environ.items() if k not in hidden}
    environment |= {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
    script = (
        "import stanbath as sb\n"
        "print(sb.Model('weibull').mle([1, 2, 3, 4, 6]).engine)\n"
        "sb.Model('weibull', engine='cmdstan').mle([1, 2, 3, 4, 6])"
    )
    out, err = python(script, env=environment).communicate()
    assert out == "embedded\n"
    assert "EngineError: CmdStan was not found. Install it with `python -m cmdstanpy" in err


@pytest.mark.cmdstan
def test_auto_takes_cmdstan_for_one_fit_and_embedded_for_many(monkeypatch):
    monkeypatch.delenv("STANBATH_ENGINE")
    assert sb.Model("weibull").mle(MIXED).engine == "cmdstan"
    assert sb.compare(MIXED, ["weibull"]).best.engine == "embedded"
    assert sb.compare(MIXED, ["weibull"], engine="cmdstan").best.engine == "cmdstan"


def test_a_wrong_default_engine_is_named(monkeypatch):
    monkeypatch.setenv("STANBATH_ENGINE", "pystan")
    with pytest.raises(ValueError, match="STANBATH_ENGINE 'pystan'"):
        sb.Model("weibull").mle(MIXED)


@pytest.mark.cmdstan
def test_two_processes_compile_once_from_a_read_only_install_with_spaces(tmp_path):
    install, cache, scratch = (tmp_path / name for name in ("my site", "my cache", "my tmp"))
    shutil.copytree(Path(sb.__file__).parent, install / "stanbath")
    shutil.copytree(STAN_DIR, install / "stanbath" / "stan", dirs_exist_ok=True)
    scratch.mkdir()
    before = set(install.rglob("*"))
    for path in before:
        path.chmod(0o555)
    environment = os.environ | {
        "PYTHONPATH": str(install),
        "PYTHONDONTWRITEBYTECODE": "1",
        "STANBATH_CACHE": str(cache),
        "TMPDIR": str(scratch),
    }
    script = (
        "import stanbath as sb\n"
        "fit = sb.Model('exponential', engine='cmdstan').mle([1, 2, 3, 4, 10])\n"
        "print(round(fit.params['rate'], 8), 'my site' in sb.__file__)"
    )
    runs = [python(script, env=environment, cwd=tmp_path) for _ in range(2)]
    outputs = [run.communicate() for run in runs]
    after = set(install.rglob("*"))
    for path in before:
        path.chmod(0o755)
    assert [out for out, _ in outputs] == ["0.25 True\n"] * 2, outputs
    waiting, compiling = sorted(err for _, err in outputs)
    assert waiting == "" and compiling.count("\n") == 1
    assert compiling.startswith("Compiling a program for exponential with CmdStan")
    assert after == before
    assert not list(scratch.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_leaves_no_process_or_file(engine, tmp_path):
    sb.Model("emw", engine=engine).mle(MIXED)  # so that the child need not compile
    script = (
        "import signal, sys\n"
        "from stanbath.cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.stderr.isatty = lambda: True\n"
        "sys.exit(main('fit aarset --family emw --method hmc --warmup 50000000 --chains 8 "
        f"--save run --engine {engine}'.split()))"
    )
    child = python(script, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    try:
        shown = ""
        while "%|" not in shown and child.poll() is None:
            shown += child.stderr.read(1)
        time.sleep(1)
        helpers = psutil.Process(child.pid).children(recursive=True)
        child.send_signal(signal.SIGINT)
        _, err = child.communicate(timeout=120)  # left alone, the run would take hours
    finally:
        child.kill()
    assert child.returncode == 130
    assert "Traceback" not in err
    assert bool(helpers) == (engine == "cmdstan")
    assert not [
        p
        for p in psutil.process_iter(["cmdline"])
        if str(tmp_path) in " ".join(p.info["cmdline"] or [])
    ]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "first", ["sb.Model", "pass"], ids=["loaded in main", "loaded in a thread"]
)
def test_any_thread_can_fit(first):
    """In a process of its own, since the fault that this guards against is a crash."""
    script = f"""
import stanbath as sb
from concurrent.futures import ThreadPoolExecutor
{first}
def work(key):
    data, model = sb.load_dataset("aarset"), sb.Model(key)
    fit = model.mle(data)
    return round(fit.loglik, 3), fit.mean_life().iloc[0, 0], model.sample(data, seed=1).params.sum()
with ThreadPoolExecutor(3) as pool:
    results = list(pool.map(work, ["emw", "gamma", "weibull", "emw"]))
print([result[0] for result in results], results[0] == results[3] == work("emw"))
"""
    out, err = python(script).communicate()
    assert out == "[-205.824, -240.19, -241.002, -205.824] True\n", err


@pytest.mark.parametrize("last", [5e-324, np.inf])
def test_data_reach_stan_to_the_last_digit(last):
    values = np.append(np.random.default_rng(1).lognormal(0, 50, 11), last).reshape(3, 4)
    data = {"by_rows": values, "by_columns": values.T, "N": np.int64(3), "whole": np.arange(2)}
    expected = {"by_rows": values.tolist(), "by_columns": values.T.tolist()}
    assert json.loads(as_json(data)) == expected | {"N": 3, "whole": [0, 1]}
