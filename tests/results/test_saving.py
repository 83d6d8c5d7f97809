import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stanli

import stanbath as sb
from stanbath.families.layout import layout_of
from stanbath.model import METHODS

VERSION_1 = Path(__file__).parent / "format_1"
DATA = sb.load_dataset("devices")
FRECHET = """
vector own_log_cumhaz(vector log_t, real log_k, real log_s) {
  return log_other_tail(exp(log_k) * (log_s - log_t));
}
vector own_log_hazard(vector log_t, real log_k, real log_s) {
  return log_k - log_t - log_exprel_of(exp(log_k) * (log_s - log_t));
}
"""


def run(method, engine="embedded"):
    model = sb.Model("twd", {"beta": sb.Gamma(2, 2)}, {"alpha": 3}, engine)
    return getattr(model, METHODS[method])(DATA)


def rewrite(path, change):
    """Let `change` edit the manifest and the dict of other members."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("run.json"))
    change(manifest, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"run.json": json.dumps(manifest), **members}.items():
            archive.writestr(name, content)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "a run.stanbath"
    run("mle").save(path)
    return path


@pytest.mark.parametrize("method", METHODS)
def test_every_result_comes_back_whole_and_reruns_identically(method, engine, tmp_path):
    result, path = run(method, engine), tmp_path / "run"
    result.save(path)
    loaded = sb.load(path)
    assert type(loaded) is type(result)
    assert loaded.summary() == result.summary()
    assert loaded.params.equals(result.params)
    assert (loaded.data, loaded.versions, loaded.settings) == (
        DATA,
        result.versions,
        result.settings,
    )
    assert (loaded.model.priors, loaded.model.fixed) == ({"beta": sb.Gamma(2, 2)}, {"alpha": 3})
    if method not in ("lse", "cvm"):
        assert loaded.survival(100).equals(result.survival(100))
    with zipfile.ZipFile(path) as archive:
        assert archive.read("model.stan").decode() == (
            result.stan_code if method == "hmc" else result.model.stan_code()
        )
    outcome = sb.rerun(path)
    assert outcome.identical
    assert not outcome.changes


def test_a_comparison_comes_back_whole(tmp_path):
    data = sb.LifeData([3, 8, 8], [1, 1, 0], count=[6, 2, 40])
    comparison = sb.compare(data, ["weibull", "emw", "lai_mw"])
    comparison.save(tmp_path / "run")
    loaded = sb.load(tmp_path / "run")
    pd.testing.assert_frame_equal(loaded.table, comparison.table)
    assert loaded.fits["lai_mw"].summary() == comparison.fits["lai_mw"].summary()
    assert sb.rerun(tmp_path / "run").identical


def test_loading_runs_no_code_and_writes_nothing(tmp_path):
    parameters = [sb.Parameter("k"), sb.Parameter("s", -1)]
    fit = sb.Model(sb.Family("own", parameters, stan_code=FRECHET)).mle(DATA)
    fit.save(tmp_path / "run")
    rewrite(tmp_path / "run", lambda _, members: members.update({"../escaped": b"x"}))
    script = (
        "import stanli, stanbath as sb\n"
        "stanli.stan_to_mir = stanli.Model = stanli.Function = None\n"
        "print(sb.load('run').summary())"
    )
    environment = os.environ | {"STANBATH_CACHE": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == fit.summary()
    assert os.listdir(tmp_path) == ["run"]
    assert not (tmp_path.parent / "escaped").exists()
    assert sb.rerun(tmp_path / "run").identical


def test_a_pickle_is_never_opened(saved):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}, {}, {}], dtype=object), allow_pickle=True)
    rewrite(saved, lambda _, members: members.update({"log_params.npy": buffer.getvalue()}))
    with pytest.raises(sb.DataError, match="damaged"):
        sb.load(saved)


def test_damage_anywhere_is_an_error_or_harmless(saved):
    whole, summary = saved.read_bytes(), sb.load(saved).summary()
    damaged = [b"", b"time\n1\n", whole[: len(whole) // 2]]
    for at in range(0, len(whole), 37):
        damaged.append(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
    refused = 0
    for content in damaged:
        saved.write_bytes(content)
        try:
            assert sb.load(saved).summary() == summary
        except sb.DataError as error:
            refused += str(saved) in str(error)
    assert refused > len(damaged) / 2


def test_a_newer_format_says_to_upgrade(saved):
    rewrite(saved, lambda manifest, _: manifest.update(format_version=6))
    with pytest.raises(sb.DataError, match=r"format version 6.*Upgrade"):
        sb.load(saved)


def test_a_failed_save_keeps_the_earlier_file(saved, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        run("map").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_rerun_says_what_differs(tmp_path):
    run("hmc").save(tmp_path / "run")

    def age(manifest, members):
        manifest["result"]["settings"]["seed"] ^= 1
        manifest["result"]["versions"]["stanli"] = "0.1"
        members["model.stan"] += b"// older"

    rewrite(tmp_path / "run", age)
    outcome = sb.rerun(tmp_path / "run")
    assert not outcome.identical
    for words in ("not identical", "posterior sd", "stanli: 0.1 then", "the Stan program"):
        assert words in " ".join(outcome.summary().split())


@pytest.mark.parametrize(
    ("program", "move", "is_identical"),
    [("", 1e-14, False), (" ", 1e-14, True), (" ", 1e-9, False)],
)
def test_rounding_is_forgiven_only_where_the_program_changed(saved, program, move, is_identical):
    def change(manifest, members):
        folder, moved = manifest["result"]["folder"], io.BytesIO()
        np.save(moved, np.load(io.BytesIO(members[f"{folder}log_params.npy"])) + move)
        members[f"{folder}log_params.npy"] = moved.getvalue()
        members[f"{folder}model.stan"] += program.encode()

    rewrite(saved, change)
    assert sb.rerun(saved).identical == is_identical


def test_files_of_format_1_still_open():
    """These files are never regenerated. Their values are the reference ones for these data."""
    fit = sb.load(VERSION_1 / "mle.stanbath")
    assert fit.loglik == pytest.approx(-205.82355778, abs=1e-7)
    assert fit.se["theta"] == pytest.approx(17.797422, rel=1e-4)
    assert fit.data == sb.load_dataset("aarset")
    assert (fit.status, fit.unbounded) == ("interior", True)
    assert fit.distribution.logpdf(fit.data.lower) @ fit.data.count == pytest.approx(fit.loglik)

    posterior = sb.load(VERSION_1 / "hmc.stanbath")
    assert posterior.draws.shape == (1000, 4)
    assert posterior.params["p"] == pytest.approx(2.16405, abs=0.03)
    assert posterior.model.priors["p"] == sb.Gamma(0.0001, 0.0001)
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(-412.0924, abs=0.05)
    assert sb.load(VERSION_1 / "tk.stanbath").params["sigma"] == pytest.approx(245.858, abs=1e-3)
    ranking = sb.load(VERSION_1 / "comparison.stanbath").table["loglik"]
    assert ranking.to_dict() == pytest.approx({"lai_mw": -227.15524, "weibull": -241.00182})


def test_a_file_that_would_expand_hugely_is_refused_unread(saved):
    buffer = io.BytesIO()
    np.save(buffer, np.ones(5_000_000))
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {"data/lower.npy": buffer.getvalue()}).items():
            archive.writestr(name, content)
    with pytest.raises(sb.DataError, match=r"would unpack to 40,0.*past the limit"):
        sb.load(saved)


def test_the_most_compressible_data_are_within_the_limit(tmp_path):
    fit = sb.Model("exponential").mle(np.arange(1.0, 1_000_001))
    fit.save(tmp_path / "run")
    assert sb.load(tmp_path / "run").data == fit.data


@pytest.fixture
def other_defaults():
    """The Weibull's default priors, as a later release might change them."""
    family = sb.FAMILIES["weibull"]
    released = family.parameters

    def change():
        changed = tuple(replace(p, default_prior=(1, 0.2)) for p in released)
        object.__setattr__(family, "parameters", changed)
        layout_of.cache_clear()

    def restore():
        object.__setattr__(family, "parameters", released)
        layout_of.cache_clear()

    yield change, restore
    restore()


@pytest.mark.parametrize("saved_first", [True, False], ids=["released", "changed"])
def test_a_loaded_run_keeps_the_default_priors_that_it_was_run_with(
    saved_first, other_defaults, tmp_path
):
    change, restore = other_defaults
    before, after = (restore, change) if saved_first else (change, restore)
    data = sb.load_dataset("devices")
    before()
    posterior = sb.Model("weibull").sample(data, seed=1, draws=300)
    evidence = posterior.log_marginal_likelihood().log_value
    posterior.save(tmp_path / "run")
    after()
    assert sb.Model("weibull").map(data).priors != posterior.priors
    assert sb.load(tmp_path / "run").log_marginal_likelihood().log_value == evidence
    assert sb.rerun(tmp_path / "run").identical
    with zipfile.ZipFile(tmp_path / "run") as archive:
        assert (b"default_priors" in archive.read("run.json")) != saved_first


def test_the_program_in_a_file_of_format_1_runs_with_todays_data():
    with zipfile.ZipFile(VERSION_1 / "mle.stanbath") as archive:
        code = archive.read("model.stan").decode()
    fit = sb.load(VERSION_1 / "mle.stanbath")
    program = stanli.Model(stan_code=code, data=fit.model.stan_data(fit.data, "mle"))
    assert program.optimize(seed=1).lp == pytest.approx(-205.82356, abs=0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "run.stanbath").touch(0o600)
    sb.Model("exponential").mle([1, 2, 3]).save(path)
    assert path.stat().st_mode & 0o777 == 0o600
