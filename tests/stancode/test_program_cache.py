import subprocess
import sys

import pytest

from stanbath.stancode import program_cache
from stanbath.stancode.program_cache import cached_text


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("STANBATH_CACHE", str(tmp_path))


def test_each_key_is_made_once():
    assert cached_text("a", lambda: "first") == "first"
    assert cached_text("a", lambda: "second") == "first"
    assert cached_text("b", lambda: "third") == "third"


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-3], lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_made_again(tmp_path, damage):
    cached_text("a", lambda: "first")
    (entry,) = (tmp_path / "embedded").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached_text("a", lambda: "second") == "second"
    assert cached_text("a", lambda: "third") == "second"


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "embedded").write_text("in the way")
    assert [cached_text("a", lambda text=text: text) for text in "xy"] == ["x", "y"]


def test_it_does_not_grow_without_end(monkeypatch, tmp_path):
    monkeypatch.setattr(program_cache, "_MOST_ENTRIES", 10)
    for number in range(35):
        cached_text(str(number), str)
    assert 5 <= len(list((tmp_path / "embedded").iterdir())) <= 10


def test_kept_templates_give_the_same_program():
    command = [sys.executable, "-m", "stanbath", "stan", "weibull"]
    first, second = (subprocess.check_output(command) for _ in range(2))
    assert first == second and b"weibull_log_cumhaz" in first
    assert any(program_cache.cache_folder().glob("embedded/*"))
