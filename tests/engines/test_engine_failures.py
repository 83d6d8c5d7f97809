"""An engine that fails says so, and "auto" goes on without it."""

import os
import shutil
import subprocess
import sys

import pytest

import stanbath as sb
from stanbath.engines import cmdstan_build, embedded, side_process
from stanbath.engines.protocol import SampledProgram
from stanbath.specification.fitting_program import fitting_program

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses shell scripts and signals")
AARSET = sb.load_dataset("aarset")
TWO_FITS_THEN_BY_NAME = """
import stanbath as sb
for times in ([1, 2, 3, 4, 10], [2, 2, 5]):
    fit = sb.Model("weibull", fixed={"shape": 1}).mle(times)
    print(fit.engine, round(1 / fit.params["scale"], 4))
sb.Model("weibull", engine="cmdstan").mle([1, 2])
"""


def run(script, **settings):
    environment = {k: v for k, v in os.environ.items() if k not in ("STANBATH_ENGINE", "CXX")}
    environment |= {name: str(value) for name, value in settings.items()}
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )


def assert_falls_back_once(done, cause):
    assert done.stdout == "embedded 0.25\nembedded 0.3333\n", done.stderr
    notices = [line for line in done.stderr.splitlines() if "Using the embedded engine" in line]
    assert [cause in line for line in notices] == [True]
    assert "EngineError" in done.stderr


def wrapped(key, cache, before, program=None):
    """The real compiled program in another cache, behind a line of shell that may stop it."""
    real = cmdstan_build.compiled_model(program or fitting_program(sb.FAMILIES[key])).exe_file
    path = cache / os.path.basename(real)
    path.write_text(f'#!/bin/sh\n{before}\nexec "{real}" "$@"\n')
    path.chmod(0o755)


@pytest.mark.cmdstan
@pytest.mark.parametrize("end", ["exit 127", "kill -SEGV $$", "exit 0", "exit 1"])
@pytest.mark.parametrize("method", ["mle", "laplace", "tierney_kadane", "sample"])
def test_a_program_that_dies_is_no_failed_start(method, end, tmp_path, monkeypatch):
    code = (sb.Model("emw").export(AARSET, tmp_path) / "model.stan").read_text()
    program = SampledProgram("emw", code, False) if method == "sample" else None
    wrapped("emw", tmp_path, f'[ "$1" = info ] || {end}', program)
    monkeypatch.setenv("STANBATH_CACHE", str(tmp_path))
    with pytest.raises(sb.EngineError, match="compiled program"):
        getattr(sb.Model("emw", engine="cmdstan"), method)(AARSET)


@pytest.mark.cmdstan
def test_a_program_that_dies_only_for_gradients_is_no_missing_error(tmp_path, monkeypatch):
    wrapped("weibull", tmp_path, '[ "$1" != log_prob ] || exit 127')
    monkeypatch.setenv("STANBATH_CACHE", str(tmp_path))
    with pytest.raises(sb.EngineError, match="127"):
        sb.Model("weibull", engine="cmdstan").mle(AARSET)


@pytest.mark.cmdstan
def test_auto_falls_back_when_the_program_cannot_run(tmp_path):
    wrapped("weibull", tmp_path, "exit 127")
    assert_falls_back_once(run(TWO_FITS_THEN_BY_NAME, STANBATH_CACHE=tmp_path), "does not run")


@pytest.mark.cmdstan
@pytest.mark.parametrize(("present", "cause"), [([], "make"), (["make"], "C++ compiler")])
def test_auto_falls_back_without_the_tools(present, cause, tmp_path):
    for tool in present:
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = run(TWO_FITS_THEN_BY_NAME, PATH=tmp_path, STANBATH_CACHE=tmp_path / "cache")
    assert_falls_back_once(done, cause)


@pytest.mark.cmdstan
def test_auto_falls_back_when_compiling_fails(tmp_path):
    done = run(TWO_FITS_THEN_BY_NAME, MAKE="false", STANBATH_CACHE=tmp_path)
    assert_falls_back_once(done, "could not compile")


@pytest.mark.cmdstan
def test_a_users_family_that_does_not_compile_leaves_cmdstan_to_the_others():
    cmdstan_build.compiled_model(fitting_program(sb.FAMILIES["weibull"]))
    script = """
import stanbath as sb
code = "vector never_built_log_cumhaz(vector log_t, real log_r) { return log_r + log_t; }"
code += "vector never_built_log_hazard(vector log_t, real log_r) { return log_r + 0 * log_t; }"
own = sb.Family("never_built", [sb.Parameter("r", 1)], stan_code=code)
print(*(sb.Model(family).mle([1, 2, 4]).engine for family in (own, own, "weibull")))
"""
    done = run(script, MAKE="false")
    assert done.stdout == "embedded embedded cmdstan\n", done.stderr
    assert done.stderr.count("Using the embedded engine") == 1


@pytest.mark.slow
def test_auto_falls_back_from_a_stripped_cmdstan(tmp_path):
    """As Prophet ships it: stanc and a makefile, and no sources."""
    folder = tmp_path / "cmdstan-2.37.0"
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / "stanc").touch()
    (folder / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    done = run(TWO_FITS_THEN_BY_NAME, CMDSTAN=folder, STANBATH_CACHE=tmp_path / "cache")
    assert_falls_back_once(done, "no sources")


def die(*_):
    os._exit(3)


def test_a_side_process_that_dies_is_no_failed_start(monkeypatch):
    side_process.dismiss()
    with monkeypatch.context() as patch:
        patch.setattr(embedded, "_call_kept", die)
        with pytest.raises(sb.EngineError, match="status 3"):
            sb.Model("emw").mle(AARSET)
    assert sb.Model("emw").mle(AARSET).loglik == pytest.approx(-205.8236, abs=1e-4)


@pytest.mark.slow
def test_where_no_process_can_start_the_fit_goes_on_and_says_so():
    done = run(
        "import sys; sys.frozen = True; import stanbath as sb\n"
        "print(round(sb.Model('emw', engine='embedded').mle(sb.load_dataset('aarset')).loglik, 4))"
    )
    assert done.stdout == "-205.8236\n"
    assert done.stderr.count("cannot be stopped") == 1


@pytest.mark.slow
@pytest.mark.arviz
def test_arviz_loads_with_a_home_that_cannot_be_written(tmp_path):
    home = tmp_path / "a file"  # not even root can make a folder in it
    home.touch()
    script = (
        "import stanbath as sb\n"
        "post = sb.Model('weibull').laplace(sb.load_dataset('devices'), seed=1)\n"
        "print(post.loo().elpd < 0)"
    )
    done = run(script, HOME=home, XDG_CACHE_HOME=home / "cache", XDG_CONFIG_HOME=home / "config")
    assert done.stdout == "True\n", done.stderr


def test_what_python_prints_as_it_starts_is_no_answer(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    script = "import stanbath as sb; print(sb.Model('exponential').mle([1, 3]).params['rate'])"
    done = run(script, PYTHONPATH=tmp_path, STANBATH_ENGINE="embedded")
    assert float(done.stdout.removeprefix("Welcome")) == pytest.approx(0.5), done.stderr


def test_an_executable_that_is_no_python_does_not_stop_a_fit(monkeypatch):
    side_process.dismiss()
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    assert sb.Model("emw").mle(AARSET).loglik == pytest.approx(-205.8236, abs=1e-4)
