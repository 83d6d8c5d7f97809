"""One model's parameters by name: its exported program, and its transform as a function."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import fill
from typing import Any, Literal, NamedTuple

from stanbath.arrays import LOG_ZERO
from stanbath.links import LOG, Link
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fitting import output_names
from stanbath.stancode.fragments import render, stan_number
from stanbath.stancode.regression_code import RegressionCode

Step = Literal["plain", "fixed", "bounded", "scale", "multiplier", "exponent", "weight", "bend"]
# The columns of times of each kind of row, in an exported program's data.
TIME_COLUMNS = {
    "exact": ("t_exact",),
    "right": ("t_right",),
    "left": ("t_left",),
    "interval": ("t_lower", "t_upper"),
}


class PriorTerm(NamedTuple):
    """`kind` is a key of PRIOR_CODES, and `a` and `b` are the prior's two numbers."""

    kind: str
    a: float
    b: float
    is_default: bool = False


@dataclass(frozen=True)
class NamedParameter:
    """How one parameter follows from its coordinate.

    `power` is its power of time: a number, or the log of another parameter. `sharpness` is, for a
    scale, the log of the shape by which its coordinate is stretched, with a minus sign for a
    spread. `rank` is its place among the multipliers or among the slopes, from 0. `suffix` tells
    its part of a structure from the others. A threshold `is_capped` by the first failure.
    """

    name: str
    link: Link
    step: Step
    power: float | str = 0
    sharpness: str = ""
    rank: int = 0
    is_slope: bool = False
    range: tuple[float, float] | None = None
    suffix: str = ""
    is_capped: bool = False
    # Only for an exported program:
    published: str = ""
    meaning: str = ""
    fixed: float | None = None
    prior: PriorTerm | None = None

    @property
    def value(self) -> str:
        return self.link.variable(self.name)

    @property
    def logit(self) -> str:
        return f"logit_{self.name}"

    @property
    def unit_free(self) -> str:
        """The variable that holds it in a form free of the time unit, before its own step."""
        if self.step == "multiplier":
            return f"log_ratio_{self.name}" if self.rank else f"log_cumhaz_ref{self.suffix}"
        return {
            "plain": f"{self.value}_ref" if self.power else self.value,
            "fixed": f"fixed_{self.name}",
            "bounded": self.logit,
            "scale": f"scaled_{self.value}",
            "exponent": f"log_tail_ref{self.suffix}",
            "weight": f"log_ratio_{self.name}",
            "bend": f"raw_{self.name}",
        }[self.step]

    @property
    def coordinate(self) -> str:
        if self.is_slope:
            return f"log_ratio_{self.name}" if self.rank else f"log_slope{self.suffix}"
        return self.value if self.step == "fixed" and self.published else self.unit_free

    @property
    def prior_variable(self) -> str:
        if self.range:
            return self.logit
        return self.value if self.step in ("exponent", "bend") else self.unit_free

    @property
    def width(self) -> float:
        return self.range[1] - self.range[0] if self.range else 1.0

    @property
    def ends(self) -> tuple[str, str]:
        """Those of its range, as Stan code."""
        assert self.range is not None
        low, high = (stan_number(end) for end in self.range)
        if self.is_capped:
            high = "t_first" if self.range[1] == math.inf else f"fmin({high}, t_first)"
        return low, high

    @property
    def minus_log_sharpness(self) -> str:
        return f"-{self.sharpness}".removeprefix("--")

    @property
    def fixed_on_link_scale(self) -> str:
        assert self.fixed is not None
        is_edge = self.fixed == self.link.limits[0]
        return (
            f"{LOG_ZERO:g}".replace("+", "")
            if is_edge
            else self.link.stan_apply.format(stan_number(self.fixed))
        )


def _context(family: FamilyCode, parameters: Sequence[NamedParameter]) -> dict[str, Any]:
    def part(leaf: FamilyCode, columns: Sequence[int]) -> dict[str, Any]:
        own = [parameters[j] for j in columns]
        ranked = sorted(own, key=lambda parameter: parameter.rank)
        return {
            "key": leaf.key,
            "suffix": own[0].suffix,
            "parameters": own,
            "slopes": [parameter for parameter in ranked if parameter.is_slope],
            "multipliers": [parameter for parameter in ranked if parameter.step == "multiplier"],
            "exponent": next((p for p in own if p.step == "exponent"), None),
        }

    mixtures = [[parameters[j] for j in own] for own in family.own_columns("mixture")]
    return {
        "key": family.key,
        "parameters": parameters,
        # The shapes come first, since the others' units depend on them.
        "in_order": sorted(parameters, key=lambda parameter: parameter.power != 0),
        "parts": [part(*leaf) for leaf in family.leaves()],
        "weights": [group for group in mixtures if len(group) > 1],
    }


def transform_code(family: FamilyCode, parameters: Sequence[NamedParameter]) -> str:
    """A functions block with `to_parameters`."""
    # Numbered, so that no name of a user's can be one of the function's own.
    numbers = {p.value: p.link.variable(f"p{j}") for j, p in enumerate(parameters) if p.link is LOG}
    numbers |= {f"-{name}": f"-{number}" for name, number in numbers.items()}
    numbered = [
        replace(
            parameter,
            name=f"p{j}",
            power=numbers[parameter.power] if isinstance(parameter.power, str) else parameter.power,
            sharpness=numbers.get(parameter.sharpness, ""),
        )
        for j, parameter in enumerate(parameters)
    ]
    code = render("to_parameters", **_context(family, numbered), for_many=True)
    return family.functions_block(code, "vector")


def exported_code(
    family: FamilyCode,
    parameters: Sequence[NamedParameter],
    kinds: Sequence[str],
    facts: Mapping[str, Any],
    regression: RegressionCode | None = None,
) -> str:
    """`kinds` are those of the data's rows.

    `facts` has `is_truncated`, `has_cutoffs`, the `modes` if causes are recorded, the data's
    `unit`, the coordinates' `span` and `failures`, their `log_t_ref` unless it is that of the last
    time, `can_swap_labels`, and `by_unit`, which is False to give `log_lik` by row. A regression
    has those that exported_regression.stan names too.
    """
    reached = [TIME_COLUMNS[kind][0] for kind in kinds if kind != "left"] or ["t_left"]
    context = {"kinds": {kind: TIME_COLUMNS[kind] for kind in kinds}, "reached": reached, **facts}
    context |= {"regression": regression, "law": regression and regression.key}
    fragment = "exported_regression" if regression else "exported"

    def part(published: Sequence[str], in_functions_block: bool = False) -> str:
        named = [replace(p, published=name) for p, name in zip(parameters, published, strict=True)]
        options = {"for_many": False, "in_functions_block": in_functions_block}
        text = render(fragment, **_context(family, named), **context, **options)
        return "\n".join(line for line in text.splitlines() if line)

    values = [parameter.value for parameter in parameters]
    names, aliases = [p.name for p in parameters], [p.published or p.name for p in parameters]
    free_names = output_names(names, aliases, part(values), family)
    published = [
        p.name if name == f"{p.value}_" else name
        for p, name in zip(parameters, free_names, strict=True)
    ]
    remark = "Written by stanbath. Its data are in data.json, and starting values in inits.json."
    if facts["can_swap_labels"]:
        remark += (
            "\n// Parts can swap labels, so order them in each draw before you summarise them."
        )
    own = part(values, in_functions_block=True)
    code = family.program(
        part(published), remark, own, regression.definitions_for(own) if regression else ()
    )
    return "".join(f"{_wrapped(line)}\n" for line in code.splitlines())


def _wrapped(line: str) -> str:
    """Near enough to stanc's layout, for where there is no stanc."""
    if len(line) <= 100 or any(mark in line for mark in ("//", "/*", "*/", '"')):
        return line
    margin = " " * (len(line) - len(line.lstrip()) + 4)
    return fill(line, 80, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False)
