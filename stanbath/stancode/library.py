"""The Stan function library, and the part of it that a piece of Stan code needs.

In the library's files, `$real` is the type of a family's parameter: `real` for one value at all
times, or `vector` for one at each.
"""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from string import Template

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the Stan files inside the package; a checkout has them beside it.
STAN_DIR = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"

# Match these first, so that nothing inside one is taken for code.
STRING_OR_COMMENT = r'"[^"\n]*"|//[^\n]*|/\*(?s:.*?)\*/'
_CALL = re.compile(r"\b([A-Za-z]\w*)\s*\(")
_TYPES = r"int|real|complex|tuple|simplex|\w*(?:vector|matrix|ordered)|cholesky_factor_\w+"
_DEFINED = re.compile(
    r"\b(?:real|int|void|vector|row_vector|matrix)\s+([A-Za-z]\w*)\s*\([^;{}]*\)\s*\{"
)


def without_comments(code: str) -> str:
    return re.sub(STRING_OR_COMMENT, lambda found: found[0] if found[0][0] == '"' else "", code)


def bare_code(code: str) -> str:
    """What a compiler sees: the same whatever the comments say, and however lines are broken."""
    pieces = re.findall(rf"{STRING_OR_COMMENT}|\w+|\S", code)
    return " ".join(piece for piece in pieces if not piece.startswith(("//", "/*")))


def block_of(code: str, name: str) -> str:
    """The `bare_code` inside a program's block of this name, or none."""
    depth, body = 0, []
    heading: list[str] = []
    for piece in re.findall(r'"[^"]*"|\S+', bare_code(code)):
        depth -= piece == "}"
        if depth and " ".join(heading) == name:
            body.append(piece)
        elif not depth and piece != "{":
            heading = [] if piece == "}" else [*heading, piece]
        depth += piece == "{"
    return " ".join(body)


def declared_names(block: str) -> list[str]:
    """The variables that this `bare_code` declares, outside any inner braces."""
    before = None
    while block != before:  # from the inside out
        before, block = block, re.sub(r"\([^()]*\)|\[[^][]*\]", "", block)
        block = block if block != before else re.sub(r"\{[^{}]*\}", ";", block)
    names = []
    for statement in block.split(";"):
        if found := re.match(rf"\s*(?:array\s+)?(?:{_TYPES})\s+(?:<[^>]*>)?(.*)", statement):
            names += [piece.split()[0] for piece in found[1].split(",") if piece.strip()]
    return names


def defined_names(code: str) -> list[str]:
    return _DEFINED.findall(without_comments(code))


def split_functions(code: str) -> dict[str, str]:
    """Each function of one of our files with the comment above it, by name.

    It relies on our layout, in which only a function's closing brace starts a line.
    """
    pieces = [piece.strip() + "\n}" for piece in code.split("\n}\n")[:-1]]
    return {defined_names(piece)[0]: piece for piece in pieces}


@cache
def library(parameter_type: str = "real") -> Mapping[str, str]:
    functions: dict[str, str] = {}
    for folder in ("families", "functions", "structures"):
        for path in sorted(STAN_DIR.glob(f"{folder}/*.stan")):
            functions |= _functions_in(path, parameter_type)
    return functions


@cache
def reserved_names() -> frozenset[str]:
    """The names that a user's code may not take.

    Those of the structures and of the generalized gamma are free, since code that was written for
    version 0.1.0 may define them.
    """
    later = [*STAN_DIR.glob("structures/*.stan"), STAN_DIR / "families/generalized_gamma.stan"]
    return frozenset(library()).difference(*(_functions_in(path, "real") for path in later))


def _functions_in(path: Path, parameter_type: str) -> dict[str, str]:
    code = Template(path.read_text(encoding="utf-8")).substitute(real=parameter_type)
    return split_functions(code)


def definitions_called_by(code: str, available: Mapping[str, str]) -> list[str]:
    """The definitions that `code` calls, directly or not, each after those that it calls."""
    seen: set[str] = set()
    ordered: list[str] = []

    def visit(caller: str) -> None:
        for name in _CALL.findall(without_comments(caller)):
            definition = available.get(name)
            if definition is not None and definition not in seen:
                seen.add(definition)
                visit(definition)
                ordered.append(definition)

    visit(code)
    return ordered
