"""A family as Stan code: its own functions, those derived from them, and all that they call."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from textwrap import indent

from stanbath.links import Link
from stanbath.stancode.fragments import render
from stanbath.stancode.library import (
    defined_names,
    definitions_called_by,
    library,
    split_functions,
    without_comments,
)


@dataclass(frozen=True)
class FamilyCode:
    """What Stan must know of a family. `own_code` is a user's file, and empty for ours."""

    key: str
    names: tuple[str, ...]
    links: tuple[Link, ...]
    title: str
    formula: str
    own_code: str = ""

    @property
    def variables(self) -> list[str]:
        """The parameters on their link scales, as its functions take them."""
        return [link.variable(name) for name, link in zip(self.names, self.links, strict=True)]

    def definitions_for(self, code: str, parameter_type: str = "real") -> list[str]:
        """The functions that `code` needs, for parameters that are "real" or "vector"."""
        return definitions_called_by(code, _available(self, parameter_type))

    def functions_block(self, code: str, parameter_type: str = "real") -> str:
        """A block that holds these functions, after all that they need."""
        return as_block([*self.definitions_for(code, parameter_type), code])

    def program(self, blocks: str, remark: str, own_functions: str = "") -> str:
        """A whole program: a heading, the functions that the other blocks need, and those."""
        # The family's first function carries its formula.
        needed = self.definitions_for(f"{self.key}_log_cumhaz() {own_functions} {blocks}")
        functions = as_block([*needed, own_functions] if own_functions else needed)
        heading = " ".join(f"{self.title}{': ' * bool(self.formula)}{self.formula}".split())
        return f"// {heading}\n// {remark}\n{functions}{blocks}"

    @property
    def may_take_vectors(self) -> bool:
        """False for a user's code that might mix its elements, if each had its own parameters."""
        mixing = r"\b(sum|prod|min|max|mean|dot_\w+)\s*\(|'"
        return not re.search(mixing, without_comments(self.own_code))


def as_block(definitions: list[str]) -> str:
    return "functions {\n" + indent("\n\n".join(definitions), "  ") + "\n}\n"


@cache
def _available(family: FamilyCode, parameter_type: str) -> Mapping[str, str]:
    """A user's file is kept whole. It comes before the library, and that before the derived."""
    derived = render(
        "derived",
        key=family.key,
        parameters=", ".join(f"{parameter_type} {name}" for name in family.variables),
        scalars=", ".join(f"real {name}" for name in family.variables),
        arguments=", ".join(family.variables),
    )
    own = family.own_code.strip()
    if parameter_type == "vector":
        own = _with_vector_parameters(own)
    return {
        **split_functions(derived),
        **library(parameter_type),
        **dict.fromkeys(defined_names(own), own),
    }


def _with_vector_parameters(users_code: str) -> str:
    """A user's functions with a vector wherever they take a real.

    One call then serves thousands of posterior draws, where a call for each would take a hundred
    times as long. Code with branches then fails to compile, and is evaluated draw by draw.
    """
    size = ""

    def widen(match: re.Match[str]) -> str:
        nonlocal size
        if match["first"]:
            size = f"rows({match['first']})"
            return match[0]
        if match["local"]:
            return f"vector[{size}] {match['local']} = rep_vector(0, {size}) + "
        return "vector "

    pattern = r"\(\s*vector\s+(?P<first>\w+)|(?<!\] )\breal\s+(?:(?P<local>\w+)\s*=)?"
    code = re.sub(pattern, widen, without_comments(users_code))
    return re.sub(r"(?<!\.)([*/^])(?!=)", r" .\1", code)
