"""The fitting program: one for each family, with rows, priors and the criterion as data."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from stanbath.data.terms import EXACT, KINDS
from stanbath.stancode import priors
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fragments import render
from stanbath.stancode.library import library, without_comments
from stanbath.stancode.regression_code import RegressionCode
from stanbath.stancode.structure_code import SPLINE_BENDS, SPLINE_KNOTS
from stanbath.stancode.terms import FITTING, Likelihood, fitting_kinds

DISTANCE_FACTOR = 6  # by which the program multiplies a sum of squares
# The data that turn a part of the program off by being 0.
_SWITCHES = (
    *(f"N_{kind}" for kind in KINDS),
    *("N_bounded", "N_powered", "N_scales", "N_squashed"),
    *("wall_stiffness", "use_priors", "use_jacobian", "tilt"),
)
_SWITCHES_OF_A_PART = ("N_slopes", "N_multipliers", "exponent")


def part_suffix(number: int) -> str:
    """What follows the names of the data of each plain family in a structure, counted from 0."""
    return f"_{number + 1}" if number else ""


@dataclass(frozen=True)
class Program:
    """A family's fitting program, and the parts of it that some data leave unused."""

    family: FamilyCode
    regression: RegressionCode | None = None
    unused: frozenset[str] = frozenset()

    def for_data(self, data: Mapping[str, Any]) -> "Program":
        codes = set(data["prior"])
        suffixes = map(part_suffix, range(len(self.family.leaves())))
        switches = list(_SWITCHES)
        switches += [name + suffix for suffix in suffixes for name in _SWITCHES_OF_A_PART]
        unused = [switch for switch in switches if not data.get(switch)]
        unused += [kind for kind, code in priors.PRIOR_CODES.items() if code not in codes]
        return replace(self, unused=frozenset(unused))

    @property
    def name(self) -> str:
        return self.family.key

    @property
    def has_users_code(self) -> bool:
        return self.family.has_users_code

    @property
    def code(self) -> str:
        """The whole program, which serves any data."""
        return _code(self.family, self.regression, frozenset(), has_outputs=True)

    @property
    def lean_code(self) -> str:
        """The same log density for these data, without the unused parts and the outputs.

        The embedded engine reads the whole program again for every data set, and this makes that
        several times quicker.
        """
        return _code(self.family, self.regression, self.unused, has_outputs=False)


@cache
def _code(
    family: FamilyCode, regression: RegressionCode | None, unused: frozenset[str], has_outputs: bool
) -> str:
    size = len(family.names)
    # Knots are always fixed, and as data they need no derivatives.
    knots = range(size - SPLINE_KNOTS, size) if family.kind == "spline" else ()

    def each(vector: str, columns: Iterable[int] = range(size)) -> str:
        return ", ".join(
            f"centre[{j + 1}] - log_unit" if j in knots else f"{vector}[{j + 1}]" for j in columns
        )

    kinds = [k for k in fitting_kinds(family.kind == "competing") if f"N_{k.name}" not in unused]
    likelihood = Likelihood(family.key, FITTING, each("log_p").split(", "))
    if regression:
        likelihood = _with_covariates(regression, knots)
    thresholds = [own[0] + 1 for own in family.own_columns("threshold")]
    has_range = [f"prior[j] == {priors.PRIOR_CODES[kind]}" for kind in priors.PRIORS_WITH_RANGE]
    has_range += [f"(j == {j} && prior[j] > {priors.PRIOR_CODES['normal']})" for j in thresholds]
    context = {
        "key": family.key,
        "K": "K" if regression else size,
        "regression": regression,
        "likelihood": likelihood,
        "unshifted": replace(likelihood, integrated=""),
        "exact": EXACT,
        "priors": priors,
        "each": each,
        "is_structure": bool(family.kind),
        "parts": [
            {"key": leaf.key, "columns": columns, "suffix": part_suffix(number)}
            for number, (leaf, columns) in enumerate(family.leaves())
        ],
        "weights": [[j + 1 for j in own] for own in family.own_columns("mixture") if len(own) > 1],
        "thresholds": thresholds,
        "has_range": " || ".join(has_range),
        "bends": [j + 1 for j in SPLINE_BENDS] if knots else [],
        "reals": [(j + 1, link) for j, link in enumerate(family.links) if link.limits[0] < 0],
        "uses": lambda part: part not in unused,
        "has_outputs": has_outputs,
        "kinds": kinds,
        "summed": [kind for kind in kinds if kind.function],
        "distance_factor": DISTANCE_FACTOR,
    }
    blocks = render("fitting", **context, published=[])
    aliases = family.aliases or family.names
    remark = f"Written by stanbath. The parameters, in order, are {', '.join(aliases)}."
    if has_outputs:
        names = output_names(family.names, aliases, blocks, family)
        blocks = render("fitting", **context, published=list(zip(names, family.links, strict=True)))
    more = regression.definitions_for(blocks) if regression else ()
    return family.program(blocks.lstrip("\n"), remark, more=more)


def _with_covariates(regression: RegressionCode, knots: Sequence[int]) -> Likelihood:
    has_aft = "aft" in regression.effects
    values = [
        f"{'centre' if j in knots and not has_aft else 'log_published'}[{j + 1}]"
        for j in range(regression.size)
    ]
    varying = {j: f"p{j + 1}" for j in regression.varying}
    has_ph, has_steps = "ph" in regression.effects, regression.has_steps
    return Likelihood(
        regression.key, FITTING, values, has_aft, has_ph, varying, has_steps, regression.group
    )


def output_names(
    names: Sequence[str], aliases: Sequence[str], code: str, family: FamilyCode
) -> list[str]:
    """What a program may call its published parameters, beside the `code` that it has already.

    An alias holds a user's word, so the aliases serve only if none can be taken for anything else.
    A name that is taken gets an underscore.
    """
    taken = set(re.findall(r"\b\w+\b(?!\s*\()", without_comments(code)))
    is_safe = len(set(aliases)) == len(aliases) and all(
        alias == name or not (alias in taken or alias in names or _may_be_function(alias, family))
        for name, alias in zip(names, aliases, strict=True)
    )
    return [name + "_" * (name in taken) for name in (aliases if is_safe else names)]


def _may_be_function(alias: str, family: FamilyCode) -> bool:
    stems = tuple(f"{member.key}_" for member, _ in family.members())
    is_defined = alias in library() or any(alias in m.own_code for m, _ in family.members())
    return is_defined or alias.startswith(stems) or bool(re.search(r"_lup[dm]f$", alias))
