"""The results do not depend on who ran the replicates, or on interruptions."""

import os
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest
from pandas.testing import assert_frame_equal

import stanbath as sb
from stanbath.cli import main
from stanbath.engines.side_process import call_aside
from stanbath.engines.workers import Job
from stanbath.workflows.study import run, workers

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning")

DESIGN = {
    "family": "weibull",
    "truths": {"shape": 2, "scale": 3},
    "sizes": [10, 20],
    "schemes": {"kind": "random", "censored": 0.2},
    "estimators": ["mle", {"method": "hmc", "chains": 1, "warmup": 50, "draws": 100}],
    "times": [2],
    "replicates": 5,
}


@pytest.fixture(scope="module")
def serial():
    return sb.study(DESIGN, workers=1)


def assert_same(result, expected):
    assert_frame_equal(result.estimates, expected.estimates, check_exact=True)
    assert_frame_equal(result.table, expected.table, check_exact=True)


@pytest.fixture
def from_workers(monkeypatch):
    """The items that came from a worker. The caller takes none until the first has come."""
    real, numbers = Job._next, []

    def patiently(job):
        wait_until(lambda: numbers or not job._returned.empty())
        number, packed = real(job)
        numbers.extend([number] * (packed is not None))
        return number, packed

    monkeypatch.setattr(Job, "_next", patiently)
    return numbers


def test_two_workers_give_the_results_of_one(serial, from_workers):
    assert_same(sb.study(DESIGN, workers=2), serial)
    assert from_workers[0] == 0


def test_a_users_family_reaches_the_workers(from_workers):
    code = """
    vector mine_log_cumhaz(vector log_t, real log_rate) { return log_rate + log_t; }
    vector mine_log_hazard(vector log_t, real log_rate) { return log_rate + 0 * log_t; }
    """
    family = sb.Family("mine", [sb.Parameter("rate", 1)], stan_code=code)
    design = {"truths": {"rate": 2}, "sizes": 10, "replicates": 4}
    theirs = sb.study(design | {"family": family}, workers=2)
    ours = sb.study(design | {"family": "exponential"}, workers=1)
    assert_frame_equal(theirs.estimates, ours.estimates, rtol=1e-4)
    assert from_workers


def test_a_dask_cluster_gives_the_results_of_one_worker(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert_same(sb.study(DESIGN, scheduler=cluster.scheduler_address), serial)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert len(executed) == 2
        assert min(executed.values()) > 0
        sides = [side for pid in client.run(os.getpid).values() for side in children_of(pid)]
        client.run(lambda: setattr(sys.modules[workers.__name__], "__version__", "0"))
        with pytest.raises(sb.EngineError, match="Install the same versions"):
            sb.study(DESIGN, scheduler=cluster.scheduler_address)
    assert len(sides) == 2
    wait_until(lambda: all(map(is_gone, sides)))


def test_a_scheduler_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sb.EngineError, match=r"stanbath\[dask\]"):
        sb.study(DESIGN, scheduler="never contacted")


def test_a_side_process_passes_on_errors_and_is_replaced_when_it_dies():
    def in_a_thread():
        first = call_aside(os.getpid)
        assert call_aside(partial(print, "noise")) is None
        with pytest.raises(ZeroDivisionError):
            call_aside(partial(divmod, 1, 0))
        assert call_aside(os.getpid) == first != os.getpid()
        with pytest.raises(sb.EngineError, match="status 3"):
            call_aside(partial(os._exit, 3))
        return psutil.Process(call_aside(os.getpid)).ppid()

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(in_a_thread).result() == os.getpid()


def stored(path):
    if not path.exists():
        return 0
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
    return 0


def children_of(pid):
    return psutil.Process(pid).children()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def test_a_killed_study_leaves_no_workers_and_resumes_to_the_same_results(tmp_path, capsys):
    design, checkpoint = tmp_path / "killed.toml", tmp_path / "killed.checkpoint"
    design.write_text(
        'family = "weibull"\ntruths = [{shape = 2, scale = 3}]\nsizes = [10]\nreplicates = 9999\n'
        'estimators = [{method = "hmc", chains = 1}]'
    )
    command = [sys.executable, "-m", "stanbath", "study", design, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: stored(checkpoint) or process.poll() is not None)
            children = children_of(process.pid)
        finally:
            process.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)))
    count = stored(checkpoint) + 3
    assert 3 < count < 9999
    resume = ["study", str(design), "--replicates", str(count), "--workers", "1", "--csv", "-"]
    assert main(resume) == 0
    assert capsys.readouterr().out == sb.study(design, replicates=count, workers=1).to_csv()


def test_an_interrupted_study_redoes_nothing(serial, tmp_path, monkeypatch):
    real, calls = workers.run_replicate, []

    def interrupted_once(cell, replicate):
        calls.append((replicate, cell.n))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(cell, replicate)

    monkeypatch.setattr(workers, "run_replicate", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        sb.study(DESIGN, workers=1, checkpoint=tmp_path / "run")
    assert_same(sb.study(DESIGN, workers=1, checkpoint=tmp_path / "run"), serial)
    in_order = [(i, n) for i in range(5) for n in (10, 20)]
    assert calls == in_order[:4] + in_order[3:]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"sizes": [20, 10]},
        {"truths": {"shape": 2, "scale": 3.0000001}},
        {"schemes": {"kind": "random", "censored": 0.3}},
        {"estimators": ["mle", {"method": "hmc", "chains": 1, "warmup": 50, "draws": 101}]},
        {"priors": {"a": {"shape": "Gamma(1, 1)"}}},
        {"fixed": {"shape": 2}},
        {"times": [3]},
        {"level": 0.9},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_design_is_not_mixed_with_old_results(change, tmp_path):
    options = {"replicates": 1, "workers": 1, "checkpoint": tmp_path / "run"}
    sb.study(DESIGN, **options)
    with pytest.raises(ValueError, match=rf"change of design \(.*{next(iter(change))}"):
        sb.study(DESIGN | change, **options)
    fresh = sb.study(DESIGN | change, replicates=1, workers=1)
    assert_same(sb.study(DESIGN | change, restart=True, **options), fresh)


def test_a_checkpoint_knows_a_users_family_by_more_than_its_file(tmp_path):
    code = "".join(
        f"vector {key}_log_cumhaz(vector log_t, real log_rate) {{ return log_rate + log_t; }}"
        f"vector {key}_log_hazard(vector log_t, real log_rate) {{ return log_rate + 0 * log_t; }}"
        for key in ("one", "other")
    )
    one, other = (sb.Family(k, [sb.Parameter("rate", 1)], stan_code=code) for k in ("one", "other"))
    design = {"truths": {"rate": 2}, "sizes": 10, "replicates": 2}
    options = {"workers": 1, "checkpoint": tmp_path / "run"}
    first = sb.study(design | {"family": one}, **options)
    for as_version_0_1 in (False, True):
        if as_version_0_1:  # which held the whole program
            with closing(sqlite3.connect(tmp_path / "run")) as connection, connection:
                connection.execute(
                    "UPDATE facts SET value = json_set(value, '$.family', ?) WHERE key = 'design'",
                    [sb.Model(one).stan_code()],
                )
        with pytest.raises(ValueError, match=r"change of design \(family"):
            sb.study(design | {"family": other}, **options)
        assert_same(sb.study(design | {"family": one}, **options), first)


def test_other_software_may_read_a_checkpoint_but_not_extend_it(tmp_path, monkeypatch):
    options = {"workers": 1, "checkpoint": tmp_path / "run"}
    first = sb.study(DESIGN, replicates=1, **options)
    monkeypatch.setattr(run, "software", lambda _: {**first.versions, "stanli": "99"})
    assert_same(sb.study(DESIGN, replicates=1, **options), first)
    with pytest.raises(ValueError, match=r"change of software \(stanli\)"):
        sb.study(DESIGN, replicates=2, **options)


def test_another_file_is_never_overwritten_and_a_damaged_checkpoint_is_named(tmp_path):
    path = tmp_path / "run"
    options = {"replicates": 1, "workers": 1, "checkpoint": path}
    path.write_text("precious")
    with pytest.raises(ValueError, match="not a study's checkpoint"):
        sb.study(DESIGN, restart=True, **options)
    assert path.read_text() == "precious"
    path.unlink()
    first = sb.study(DESIGN, **options)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(OSError, match="cannot be used"):
        sb.study(DESIGN, **options)
    assert_same(sb.study(DESIGN, restart=True, **options), first)
