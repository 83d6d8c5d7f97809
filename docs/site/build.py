"""Builds the documentation site from the repository's pages, with warnings as errors.

    pip install ".[docs]"
    python docs/site/build.py [FOLDER]

It needs no network, and nor does the site.
"""

import inspect
import os
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from family_pages import write_family_pages
from sphinx.cmd.build import build_main

import stanbath as sb

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
_RUNS = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n"
# Users make these. The other classes are only returned, so their constructors are not shown.
_CONSTRUCTED = {
    *("Model", "LifeData", "Family", "Parameter", "Reliability"),
    *("Beta", "Gamma", "LogNormal", "Normal", "Triangular", "Uniform"),
}


def toctree(entries: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n\n" + "".join(f"{entry}\n" for entry in entries) + "```\n"


def copy_pages(source: Path) -> None:
    left_out = shutil.ignore_patterns("site", "*.py", "__pycache__", ".*")
    for folder in ("docs", "notebooks"):
        shutil.copytree(ROOT / folder, source / folder, ignore=left_out)
    for name in ("CONTRIBUTING.md", "CITATION.cff", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for page in [source / "docs/quickstart.md", *source.glob("docs/guides/*.md")]:
        text = page.read_text(encoding="utf-8")
        page.write_text(_RUNS + text.replace("```python", "```{code-cell} python"), "utf-8")


def append(page: Path, text: str) -> None:
    page.write_text(page.read_text(encoding="utf-8") + text, encoding="utf-8")


def write_contents(source: Path) -> None:
    """The README is the front page, and each of its lists of pages becomes a section."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    sections = []
    for title, body in re.findall(r"^### (Guides|Manual)\n(.*?)(?=^#|\Z)", readme, re.M | re.S):
        pages = re.findall(r"\]\((docs/[\w/]+)\.md\)", body)
        text = f"# {title}\n{body}{toctree(pages)}"
        (source / f"{title.lower()}.md").write_text(text, encoding="utf-8")
        sections.append(title.lower())
    sections += ["Families <docs/families>", "notebooks/README", "Reference <docs/reference>"]
    sections += ["CONTRIBUTING"]
    (source / "index.md").write_text(readme + toctree(sections), encoding="utf-8")
    listed = source / "notebooks/README.md"
    notebooks = re.findall(r"\]\((\w+)\.ipynb\)", listed.read_text(encoding="utf-8"))
    append(listed, toctree([*notebooks, "studies/README"]))
    append(source / "notebooks/studies/README.md", toctree(["modi_weibull_comparison"]))
    append(source / "CONTRIBUTING.md", toctree(["docs/architecture"]))


def write_reference(source: Path) -> None:
    """A page for each public name, to which the overview links."""
    names = sorted((name for name in sb.__all__ if callable(getattr(sb, name))), key=str.lower)
    (folder := source / "docs/api").mkdir()
    files = []
    for name in names:
        directive = f"autofunction:: {name}"
        if is_class := inspect.isclass(getattr(sb, name)):
            directive = f"autoclass:: {name}{'' if name in _CONSTRUCTED else '()'}\n   :members:"
            directive += "\n   :inherited-members: BaseException, Sequence"
        # Some file systems cannot tell Study from study.
        files.append(f"{'class' if is_class else 'function'}-{name}")
        text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: stanbath\n\n.. {directive}\n"
        (folder / f"{files[-1]}.rst").write_text(text, encoding="utf-8")
    overview, pages = source / "docs/reference.md", dict(zip(names, files, strict=True))
    linked = re.sub(
        r"(?<!\[)`(\w+)(\(?)([^`]*)`",
        lambda at: f"[{at[0]}](api/{pages[at[1]]}.rst)" if at[1] in pages else at[0],
        overview.read_text(encoding="utf-8"),
    )
    overview.write_text(linked + toctree([f"api/{file}" for file in files]), encoding="utf-8")


def main() -> int:
    site = Path(sys.argv[1] if sys.argv[1:] else ROOT / "site").resolve()
    # The guides must neither wait for a compiler nor show progress bars.
    os.environ |= {"STANBATH_ENGINE": "embedded", "TQDM_DISABLE": "1"}
    os.environ.pop("MPLBACKEND", None)  # it would keep their figures off the pages
    with TemporaryDirectory() as scratch:
        (source := Path(scratch, "source")).mkdir()
        copy_pages(source)
        write_contents(source)
        write_reference(source)
        append(source / "docs/families.md", toctree(write_family_pages(source / "docs")))
        built = Path(scratch, "html")
        options = ["-W", "--keep-going", "-q", "-c", str(HERE), "-d", str(Path(scratch, "trees"))]
        status = build_main([*options, str(source), str(built)])
        if built.exists():
            shutil.copytree(built, site, dirs_exist_ok=True)
    print("The build failed." if status else f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
