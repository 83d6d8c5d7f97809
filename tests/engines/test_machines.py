"""Containers, users with no home, and a CmdStan that cannot build."""

import math
import os
import subprocess
import sys

import pytest

import stanbath as sb
from stanbath import cores
from stanbath.workflows.study import workers

ONLY_POSIX = pytest.mark.skipif(os.name == "nt", reason="uses the users and the shell of POSIX")
V1, V2 = "sys/fs/cgroup/cpu/", "sys/fs/cgroup/"


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({}, math.inf),
        ({f"{V2}cpu.max": "max 100000\n"}, math.inf),
        ({f"{V2}cpu.max": "150000 100000\n"}, 1.5),
        ({f"{V1}cpu.cfs_quota_us": "-1\n", f"{V1}cpu.cfs_period_us": "100000\n"}, math.inf),
        ({f"{V1}cpu.cfs_quota_us": "50000\n", f"{V1}cpu.cfs_period_us": "100000\n"}, 0.5),
        (
            {
                "proc/self/cgroup": "0::/pod/job\n",
                f"{V2}pod/cpu.max": "200000 100000\n",
                f"{V2}pod/job/cpu.max": "800000 100000\n",
            },
            2,
        ),
    ],
)
def test_the_quota_of_a_control_group(files, quota, tmp_path):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "expected"), [(0.5, 1), (2.5, 3), (math.inf, 64)])
def test_the_quota_limits_the_cores(quota, expected, monkeypatch):
    monkeypatch.delenv("STANBATH_CORES")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert cores.available_cores(heed_openmp=False) == expected


@pytest.mark.parametrize("stated", [1, 3])
def test_a_study_takes_the_stated_cores(stated, monkeypatch):
    asked, stream = [], workers.stream_on_cores

    def on_one_core(task, count, cores):
        asked.append(cores)
        return stream(task, count, 1)

    monkeypatch.setenv("STANBATH_CORES", str(stated))
    monkeypatch.setattr(workers, "stream_on_cores", on_one_core)
    design = {"family": "exponential", "truths": {"rate": 1}, "sizes": [10], "estimators": ["mle"]}
    sb.study(design | {"replicates": 4})
    assert asked == [stated]


def run(script, without=(), **settings):
    environment = {name: value for name, value in os.environ.items() if name not in without}
    environment |= {name: str(value) for name, value in settings.items()}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


NO_HOME = """
import pwd
def unknown(_):
    raise KeyError("getpwuid(): uid not found")
pwd.getpwuid = unknown
import stanbath as sb
from stanbath.stancode.program_cache import cache_folder
model, data = sb.Model("weibull"), sb.load_dataset("aarset")
print(round(model.mle(data).loglik, 2), model.laplace(data, seed=1).loo().ok, cache_folder())
"""


@ONLY_POSIX
@pytest.mark.arviz
def test_a_user_with_no_home_folder(tmp_path):
    unset = ("HOME", "XDG_CACHE_HOME", "STANBATH_CACHE", "STANBATH_ENGINE", "CMDSTAN")
    loglik, is_ok, cache = run(NO_HOME, unset, TMPDIR=tmp_path).stdout.split()
    assert (loglik, is_ok) == ("-241.0", "True")
    assert cache.startswith(str(tmp_path))
    assert os.stat(cache).st_mode & 0o077 == 0


FIT_AND_DOCTOR = """
import stanbath as sb
from stanbath.cli import main
print(sb.Model("exponential").mle([1, 2, 3, 4, 10]).engine)
main(["doctor"])
"""


@ONLY_POSIX
@pytest.mark.cmdstan
def test_a_build_that_cannot_link_is_tried_once(tmp_path):
    settings = {"STANBATH_CACHE": tmp_path, "LDFLAGS": "-lthat_is_not_there"}
    first, second = (run(FIT_AND_DOCTOR, ["STANBATH_ENGINE"], **settings) for _ in range(2))
    assert [done.stderr.count("Compiling") for done in (first, second)] == [1, 0]
    for done in (first, second):
        assert done.stdout.startswith("embedded")
        assert "cannot build programs here" in " ".join(done.stdout.split())
        assert "that_is_not_there" in done.stdout
