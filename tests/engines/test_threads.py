"""Threads, forks and interrupts leave nothing behind, and do not disturb each other."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

import stanbath as sb
from stanbath.engines import side_process
from stanbath.engines.progress import diverting_stdout
from stanbath.errors import quietly

TIMES = [2, 5, 9, 14, 30]


def test_a_threads_process_ends_with_it():
    def fit(_):
        ready.wait()
        return sb.Model("weibull").mle(TIMES), side_process.side_process().pid

    sb.Model("weibull").mle(TIMES)
    ready = threading.Barrier(6)
    with ThreadPoolExecutor(6) as pool:
        fits, pids = zip(*pool.map(fit, range(6)), strict=True)
    assert len(set(pids)) == 6
    assert [pid for pid in pids if psutil.pid_exists(pid)] == []
    assert fits[0].confint(method="profile").shape[0] == 2  # and its results outlive it


def test_an_interrupted_call_leaves_no_stale_answer():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        side_process.call_aside(partial(str, "stale"), meanwhile=interrupt)
    assert side_process.call_aside(partial(str, "fresh")) == "fresh"


@pytest.mark.skipif(os.name == "nt", reason="sends signals")
@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_a_busy_side_process_does_not_outlive_its_parent(number):
    script = (
        "import functools, signal, time\n"
        "from stanbath.engines.side_process import call_aside, side_process\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "call_aside(int)\n"
        "call_aside(functools.partial(time.sleep, 3600), lambda: print(side_process().pid))"
    )
    with subprocess.Popen([sys.executable, "-uc", script], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(getattr(signal, number))
        assert parent.stdout.read() == b""
    deadline = time.monotonic() + 120  # left alone, it would sleep for an hour
    while is_running(child) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(child)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_gets_a_process_of_its_own():
    script = f"""
import multiprocessing, stanbath as sb
def shape(factor):
    return round(float(sb.Model("weibull").mle([factor * t for t in {TIMES}]).params["shape"]), 5)
before = shape(1)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print({{before, *pool.map(shape, range(1, 30)), shape(2)}})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "{1.24015}\n", done.stderr


def overlapping(context, between=lambda: None):
    """Two threads enter a context and leave it in the same order, as nesting never would."""
    steps = threading.Barrier(3)

    def stay(first, last):
        for step in range(5):
            if step == first:
                entered = context()
                entered.__enter__()
            if step == last:
                entered.__exit__(None, None, None)
            steps.wait()

    with ThreadPoolExecutor(2) as pool:
        threads = [pool.submit(stay, 0, 3), pool.submit(stay, 1, 4)]
        for step in range(5):
            if step == 2:
                between()
            steps.wait()
    assert [thread.exception() for thread in threads] == [None, None]


def test_quiet_threads_do_not_silence_the_others():
    fit = partial(sb.Model("emw").mle, sb.load_dataset("aarset"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.FitWarning)
        overlapping(quietly, between=fit)
        fit()
    assert ["grows without limit" in str(one.message) for one in caught] == [True, True]


@pytest.mark.slow
@pytest.mark.arviz
def test_tests_of_fit_and_loo_in_threads_leave_the_filters_alone():
    def work(seed):
        sb.Model("weibull").mle(TIMES).goodness_of_fit(replicates=20, seed=seed)
        sb.Model("weibull").laplace(TIMES, seed=seed).loo()

    work(0)  # libraries add filters as they load
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(6)))
    assert warnings.filters == before


def test_progress_bars_do_not_take_what_other_threads_print(capsys):
    before = sys.stdout
    overlapping(lambda: diverting_stdout(sys.stderr), between=lambda: print("mine"))
    assert sys.stdout is before
    assert capsys.readouterr() == ("mine\n", "")
