"""Workers only save time: results, errors and warnings are as on one core."""

import os
import time
import warnings

import pandas as pd
import psutil
import pytest

import stanbath as sb
from stanbath.cores import available_cores
from stanbath.engines import workers
from stanbath.errors import quietly

FAMILIES = ["weibull", "gamma", "lognormal", "emw", "chen", "cure(weibull)", "additive_weibull"]


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setenv("STANBATH_CORES", "2")


def shared(folder, elsewhere, here=lambda number: number, count=6):
    """Results of a job whose caller waits until a worker has begun an item."""
    caller, sign = os.getpid(), folder / "begun"

    def task(number):
        if os.getpid() != caller:
            (folder / "pid").write_text(str(os.getpid()))
            sign.touch()
            return elsewhere(number)
        deadline = time.monotonic() + 120
        while not sign.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return here(number)

    return workers.map_on_cores(task, count, "Testing", False)


def test_results_come_back_in_order(two_cores, tmp_path):
    results = shared(tmp_path, lambda number: -number)
    assert [abs(number) for number in results] == [0, 1, 2, 3, 4, 5]
    assert results[-1] == -5


@pytest.mark.parametrize(
    "mishap",
    [
        lambda _: 1 / 0,
        lambda _: warnings.warn("doubtful", sb.FitWarning, stacklevel=1),
        lambda _: os._exit(1),
        lambda _: (number for number in ()),
    ],
    ids=["error", "warning", "death", "no pickle"],
)
def test_the_caller_redoes_what_a_worker_could_not_finish(two_cores, tmp_path, mishap):
    assert shared(tmp_path, mishap) == [0, 1, 2, 3, 4, 5]
    assert (tmp_path / "begun").exists()


def test_a_worker_that_dies_is_replaced(two_cores, tmp_path):
    replaced = tmp_path / "replaced"

    def die_once(number):
        if number == 5:
            os._exit(1)
        replaced.touch()
        return -number

    def wait(number):
        deadline = time.monotonic() + 120
        while number == 0 and not replaced.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return number

    assert shared(tmp_path, die_once, wait)[4:] == [-4, 5]


def test_the_items_of_a_stream_do_not_share_the_cores_again(two_cores):
    def cores_seen(cores):
        return {seen for _, seen in workers.stream_on_cores(lambda _: available_cores(), 4, cores)}

    assert (cores_seen(2), cores_seen(1)) == ({1}, {2})


def test_ctrl_c_ends_a_busy_worker(two_cores, tmp_path):
    processes = []

    def interrupt(_):
        processes.append(psutil.Process(int((tmp_path / "pid").read_text())))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shared(tmp_path, lambda _: time.sleep(3600), interrupt)
    assert psutil.wait_procs(processes, timeout=120)[1] == []
    (tmp_path / "next").mkdir()
    assert shared(tmp_path / "next", lambda number: -number)[-1] == -5


@pytest.mark.slow
def test_every_shared_job_gives_the_same_on_any_number_of_cores(monkeypatch, tmp_path):
    data = sb.load_dataset("devices")

    def answers():
        with quietly():
            averaged = sb.average(data, FAMILIES, seed=1)
            bootstrap = sb.Model("weibull").mle(data).confint(method="bootstrap", seed=1)
            return sb.compare(data, FAMILIES).table, averaged.table, averaged.b_life(10), bootstrap

    alone = answers()
    monkeypatch.setenv("STANBATH_CORES", "2")
    shared(tmp_path, lambda _: sb.average and 0)  # so that a worker is ready
    results, brought_back = workers._Unpickler, []
    monkeypatch.setattr(workers, "_Unpickler", lambda *a: brought_back.append(1) or results(*a))
    for found, wanted in zip(answers(), alone, strict=True):
        pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert brought_back


def test_the_number_of_cores(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setenv("STANBATH_CORES", "5")
    assert available_cores() == 5
    monkeypatch.delenv("STANBATH_CORES")
    assert available_cores() == 3
    monkeypatch.setenv("STANBATH_CORES", "0")
    with pytest.raises(ValueError, match="STANBATH_CORES must be a whole number"):
        available_cores()
