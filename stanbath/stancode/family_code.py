"""A family as Stan code: its own functions, those derived from them, and all that they call."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from textwrap import indent
from typing import Any

from stanbath.links import Link
from stanbath.stancode.b_life import BLifeCode, at_age
from stanbath.stancode.fragments import render, stan_number
from stanbath.stancode.layout import laid_out
from stanbath.stancode.library import (
    defined_names,
    definitions_called_by,
    library,
    split_functions,
    without_comments,
)
from stanbath.stancode.structure_code import SPLINE_KNOTS, spline_waves


@dataclass(frozen=True)
class FamilyCode:
    """What Stan must know of a family. `own_code` is a user's file, and empty for ours.

    A structure has a `kind` and `parts`, each with the `columns` that hold its parameters. Its
    `names` number the failure modes, and its `aliases` name them, for a program's output only.
    A family that is stated by a `b_life` has the family itself as its part, but is no structure.
    """

    key: str
    names: tuple[str, ...]
    links: tuple[Link, ...]
    title: str
    formula: str
    own_code: str = ""
    kind: str = ""
    parts: tuple[FamilyCode, ...] = ()
    columns: tuple[tuple[int, ...], ...] = ()
    aliases: tuple[str, ...] = ()
    b_life: BLifeCode | None = None

    def members(self) -> Iterator[tuple[FamilyCode, tuple[int, ...]]]:
        """Itself and all that is inside it, each with the columns of its parameters here."""
        yield self, tuple(range(len(self.names)))
        for part, columns in zip(self.parts, self.columns, strict=True):
            for member, inner in part.members():
                yield member, tuple(columns[j] for j in inner)

    def leaves(self) -> list[tuple[FamilyCode, tuple[int, ...]]]:
        if self.b_life or not self.parts:
            return [(self, tuple(range(len(self.names))))]
        return [
            (leaf, tuple(columns[j] for j in inner))
            for part, columns in zip(self.parts, self.columns, strict=True)
            for leaf, inner in part.leaves()
        ]

    def own_columns(self, kind: str) -> list[tuple[int, ...]]:
        """For each structure of this kind in it, the columns that belong to none of its parts."""
        return [
            tuple(j for i, j in enumerate(columns) if not any(i in c for c in member.columns))
            for member, columns in self.members()
            if member.kind == kind
        ]

    @property
    def has_users_code(self) -> bool:
        return any(member.own_code for member, _ in self.members())

    @property
    def variables(self) -> list[str]:
        """The parameters on their link scales, as its functions take them."""
        return [link.variable(name) for name, link in zip(self.names, self.links, strict=True)]

    def definitions_for(self, code: str, parameter_type: str = "real") -> list[str]:
        """The functions that `code` needs, for parameters that are "real" or "vector".

        With "ratio" only a hazard ratio is a vector.
        """
        return definitions_called_by(code, _available(self, parameter_type))

    def functions_block(self, code: str, parameter_type: str = "real") -> str:
        """A block that holds these functions, after all that they need."""
        return as_block([*self.definitions_for(code, parameter_type), code])

    def program(self, blocks: str, remark: str, more: Sequence[str] = ()) -> str:
        """A whole program: a heading, the functions that the other blocks need, and those.

        `more` has definitions from another distribution, which may overload this one's.
        """
        # The family's first function carries its formula.
        needed = self.definitions_for(f"{self.key}_log_cumhaz() {blocks}")
        functions = as_block(list(dict.fromkeys([*needed, *more])))
        heading = as_comment(f"{self.title}{': ' * bool(self.formula)}{self.formula}")
        return f"// {heading}\n// {remark}\n{functions}{blocks}"

    @property
    def may_take_vectors(self) -> bool:
        """False for a user's code that might mix its elements, if each had its own parameters."""
        mixing = r"\b(sum|prod|min|max|mean|dot_\w+|\w+_(l?u?p[dm]f|l?c?cdf))\s*\(|'"
        return not any(re.search(mixing, without_comments(m.own_code)) for m, _ in self.members())


def as_comment(text: str) -> str:
    """A user's words go only into comments, which a line break would end."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def as_block(definitions: list[str]) -> str:
    return "functions {\n" + indent("\n\n".join(definitions), "  ") + "\n}\n"


@cache
def _available(family: FamilyCode, parameter_type: str) -> Mapping[str, str]:
    """A user's file is kept whole. It comes before the library, and that before the derived."""
    rest = "vector" if parameter_type == "vector" else "real"
    functions = dict(library(rest))
    for member, _ in family.members():
        ratios = member.own_columns("proportional") * (parameter_type == "ratio")
        types = ["vector" if (j,) in ratios else rest for j in range(len(member.names))]
        context = {
            "key": member.key,
            "types": types,
            "parameters": ", ".join(map(" ".join, zip(types, member.variables, strict=True))),
            "scalars": ", ".join(f"real {name}" for name in member.variables),
            "arguments": ", ".join(member.variables),
        }
        derived = split_functions(laid_out(render("derived", **context)))
        # A user's key may be that of a family which joined the library later.
        functions = functions | derived if member.own_code else derived | functions
        if member.kind:
            written = _b_life_functions if member.b_life else _structure_functions
            functions |= split_functions(laid_out(written(member, parameter_type, context)))
        own = member.own_code.strip()
        if family.parts:
            _refuse_shadowing(member)
        if parameter_type == "vector":
            own = _with_vector_parameters(own)
        functions |= dict.fromkeys(defined_names(own), own)
    return functions


def _refuse_shadowing(member: FamilyCode) -> None:
    """Alone, a user's file may have these names. In a structure it would replace ours."""
    for name in defined_names(member.own_code):
        if name in library() and not name.startswith(member.key):
            raise ValueError(
                f"The Stan file of {member.key} defines {name}, which stanbath's structures rely "
                "on. Rename it."
            )


def _structure_functions(family: FamilyCode, parameter_type: str, context: dict[str, Any]) -> str:
    variables = family.variables
    parts = [
        {"key": part.key, "arguments": ", ".join(variables[j] for j in columns)}
        for part, columns in zip(family.parts, family.columns, strict=True)
    ]
    return render(
        "structure",
        **context,
        kind=family.kind,
        parts=parts,
        own=[variables[j] for j in family.own_columns(family.kind)[0]],
        parameter_type=parameter_type,
        spline={"knots": SPLINE_KNOTS, "waves": spline_waves()},
    )


def _b_life_functions(family: FamilyCode, parameter_type: str, context: dict[str, Any]) -> str:
    assert family.b_life is not None
    code, base, is_vector = family.b_life, family.parts[0].key, parameter_type == "vector"
    life = family.variables[code.places[0]]

    def at(level: str) -> str:
        return code.arguments(base, family.variables, level, is_vector)

    return render(
        "b_life",
        **context,
        base=base,
        life=life,
        is_vector=is_vector,
        are_multipliers=code.are_multipliers,
        wanted=f"{code.log_cumhaz:.13g}",
        level=None if code.level is None else stan_number(code.level),
        at=at,
        log_cumhaz_at=lambda level: at_age(f"{base}_log_cumhaz", life, at(level), is_vector),
    )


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
