"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import stanbath as sb
from stanbath.cli import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for language, code in fenced if language in languages]


def name(page):
    return page.name


@pytest.mark.sweep
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, ["python"])], ids=name)
def test_python_blocks_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in blocks(page, ["python"]):
        exec(compile(code, page.name, "exec"), namespace)
    assert namespace["sb"] is sb


def test_commands_are_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "\n".join(code for page in PAGES for code in blocks(page, ["", "sh", "text"]))
    commands = re.findall(r"(?:^|bin/)stanbath ([^>#\n]*)", lines.replace("\\\n", " "), re.M)
    assert len(commands) > 8
    for command in commands:
        assert callable(build_parser().parse_args(shlex.split(command)).run), command


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_public_name_is_listed():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in sb.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sb.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
