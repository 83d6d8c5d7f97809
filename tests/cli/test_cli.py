import io
import json
import subprocess
import sys

import pytest

import stanbath as sb
from stanbath.cli import main
from stanbath.model import METHODS


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        return status, printed.out, printed.err

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_main_fit(run, engine):
    status, out, err = run(f"fit aarset --family emw --method mle --engine {engine}")
    assert status == 0
    assert "-205.8236" in out
    assert "50 exact failures" in err


@pytest.mark.parametrize("method", METHODS)
def test_json_for_every_method(run, method):
    status, out, _ = run(f"fit guinea_pigs --family weibull --method {method} --seed 1 --json")
    result = strict(out)
    assert status == 0
    assert [result[k] for k in ("family", "method", "engine", "n")] == [
        "weibull",
        method,
        "embedded",
        72,
    ]
    assert result["params"]["shape"] == pytest.approx(
        1.393, abs=0.5 if method in ("lse", "cvm") else 0.03
    )
    assert ("loglik" in result) == ("status" in result) == (method in ("mle", "map", "lse", "cvm"))


def test_json_is_strict_at_a_boundary_and_warnings_go_to_standard_error(run):
    _, out, err = run("fit devices --family twd --json")
    assert strict(out)["se"]["alpha"] is None
    assert "warning: twd: There is no maximum" in err


def test_priors_and_fixed_values(run):
    flat = "--prior p=gamma(0.0001,0.0001) --prior sigma=Gamma(1e-4,1e-4)"
    _, out, _ = run(
        f"fit guinea_pigs --family modi --method tk --fix alpha=0.1 --fix beta=1 {flat} --json"
    )
    assert strict(out)["params"]["sigma"] == pytest.approx(245.858, abs=1e-3)


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"2\n5\n9\n14\n30\n")))
    assert strict(run("fit - --family weibull --json")[1])["loglik"] == pytest.approx(
        -17.2519, abs=1e-4
    )


def test_save_and_rerun(run):
    assert run("fit aarset --family emw --method hmc --save run")[0] == 0
    assert run("rerun run")[:2] == (0, "The draws are identical.\n")


def test_compare(run):
    _, out, _ = run("compare aarset --families weibull,emw --json")
    assert [row["family"] for row in strict(out)["table"]] == ["emw", "weibull"]
    assert "bathtub" in run("compare aarset --families weibull,emw")[1]


def test_families_shows_which_can_be_bathtubs(run):
    lines = {line.split()[0]: line for line in run("families")[1].splitlines()[1:]}
    assert set(lines) == set(sb.FAMILIES)
    has_bathtub = [
        ("bathtub" in lines[key]) for key in ("emw", "ngwd", "mubd", "twd", "modi_weibull")
    ]
    assert has_bathtub == [True, True, False, False, False]
    assert "lai_mw (theta = 1)" in run("families EMW")[1]


def test_stan_and_doctor(run):
    assert run("stan emw")[1] == sb.Model("emw").stan_code()
    assert "real twd_lccdf(" in run("stan emw twd --functions")[1]
    assert "a trial fit ran" in run("doctor")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit missing.csv --family weibull", "missing.csv"),
        ("fit bad.csv --family weibull", "line 3"),
        ("fit same.csv --family weibull", "one time"),
        ("fit same.csv --family exponential --save same.csv", "would destroy it"),
        ("fit aarset --family wiebull", "Did you mean 'weibull'"),
        ("fit aarset --family emw --prior nu=pareto(1,1)", "is not a prior"),
        ("fit aarset --family emw --fix nu", "NAME=VALUE"),
        ("fit aarset --family emw --draws 10", "does not apply"),
        ("fit aarset --family emw --method hmc --seed -1", "seed must be"),
        ("fit aarset --family emw --save nowhere/run", "nowhere"),
        ("rerun bad.csv", "not a saved run"),
        ("rerun missing", "No such file"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, tmp_path, line, cause):
    (tmp_path / "bad.csv").write_text("time\n4\n-2\n")
    (tmp_path / "same.csv").write_text("time\n7\n7\n7\n")
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err


def test_help_imports_nothing_heavy():
    script = (
        "import sys, stanbath.cli\n"
        "stanbath.cli.build_parser()\n"
        "print(sorted({'numpy', 'pandas', 'scipy', 'stanli', 'arviz'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_priors_by_their_quantiles_are_listed_without_a_fit(run):
    line = "priors devices --family weibull --prior B10=lognormal.from_quantiles(10,90)"
    status, out, _ = run(f"{line} --json")
    shape, life = strict(out)["priors"]
    assert (status, shape["source"], life["parameter"]) == (0, "default", "B10")
    assert [life[k] for k in ("lower", "median", "upper")] == pytest.approx([10, 30, 90], rel=0.03)
    assert "B10 ~ LogNormal(mu=3.4012" in run(line)[1]


def test_a_saved_posterior_is_the_next_prior(run, tmp_path):
    (tmp_path / "old.csv").write_text("time\n4\n6\n10\n")
    (tmp_path / "new.csv").write_text("time\n1\n2\n9\n")
    fit = "--family exponential --method hmc --seed 1"
    run(f"fit old.csv {fit} --prior rate=gamma(2,5) --save old.run")
    status, out, _ = run(f"fit new.csv {fit} --prior-from old.run --json --save new.run")
    assert (status, strict(out)["params"]["rate"]) == (0, pytest.approx(8 / 37, rel=0.03))
    assert run("rerun new.run")[0] == 0
    out = run("fit new.csv --family exponential --prior-from old.run --json")[1]
    assert strict(out)["method"] == "hmc"
    status, _, err = run("fit new.csv --family weibull --prior-from old.run")
    assert (status, "cannot be the prior of weibull" in err) == (2, True)
    run("fit old.csv --family exponential --save mle.run")
    assert "holds a Fit" in run(f"fit new.csv {fit} --prior-from mle.run")[2]


def test_saved_runs_are_compared(run):
    for family in ("weibull", "emw"):
        run(f"fit aarset --family {family} --save {family}.run")
    status, out, _ = run("compare weibull.run emw.run --json")
    rows = strict(out)["table"]
    assert (status, [row["family"] for row in rows]) == (0, ["emw", "weibull"])
    assert rows[0]["aic"] == pytest.approx(419.647, abs=0.001)
    assert "a saved run, and not data" in run("compare weibull.run")[2]
    assert "would destroy it" in run("compare weibull.run emw.run --save emw.run")[2]
    assert "--families does not apply" in run("compare weibull.run emw.run --families emw")[2]
