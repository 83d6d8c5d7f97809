"""Long work shows itself to a person, and to no one else."""

import io
import sys
import threading
import time

import pytest

from stanbath import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def no_patience(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)


def wait_for(text):
    deadline = time.monotonic() + 60
    while text not in sys.stderr.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)


def clocks():
    return [one.name for one in threading.enumerate() if isinstance(one, progress._Clock)]


def test_only_the_outer_work_has_a_clock_and_ctrl_c_ends_it(monkeypatch):
    def work():
        with progress.working("Fitting"), progress.working("Inner"):
            wait_for("Fitting")
            assert clocks() == ["Fitting"]
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(KeyboardInterrupt):
        work()
    assert "Fitting: 0 s" in sys.stderr.getvalue()
    assert clocks() == []


def test_a_bar_takes_the_place_of_the_clock(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.working("Fitting"):
        with progress.counted(5, "Resampling"):
            assert clocks() == []
        assert clocks() == ["Fitting"]


def test_a_log_file_gets_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress.working("Fitting"):
        assert clocks() == []
    assert sys.stderr.getvalue() == ""
