"""The fitting program: one for each family, with rows, priors and the criterion as data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from stanbath.data.terms import EXACT, KINDS
from stanbath.stancode import priors
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fitting_transform import STEP_CODES, ChosenByData, Element, InPlace, takes
from stanbath.stancode.fragments import render
from stanbath.stancode.layout import laid_out
from stanbath.stancode.library import library, without_comments
from stanbath.stancode.predictors import Move, PredictorCode, StatedPredictor
from stanbath.stancode.regression_code import RegressionCode
from stanbath.stancode.structure_code import SPLINE_KNOTS
from stanbath.stancode.terms import FITTING, Ageing, Likelihood, fitting_kinds, fitting_names
from stanbath.stancode.transform import braced

DISTANCE_FACTOR = 6  # by which the program multiplies a sum of squares
# The data that turn a part of the program off by being 0.
_SWITCHES = (
    *(f"N_{name}" for name in (*KINDS, "joint", "periods")),
    *("wall_stiffness", "use_priors", "use_jacobian", "tilt"),
)


class Steps(NamedTuple):
    """From w to the parameters, and for a regression from the mean covariates to x = 0."""

    parameters: tuple[Element, ...]
    moves: tuple[tuple[int, Move], ...]


@dataclass(frozen=True)
class Program:
    """A family's fitting program, with every step that is `offered`.

    Given data have `chosen` some of them, and leave other parts of it `unused`.
    """

    family: FamilyCode
    regression: RegressionCode | None
    offered: Steps
    chosen: Steps | None = None
    unused: frozenset[str] = frozenset()

    def for_data(self, data: Mapping[str, Any], steps: Steps) -> "Program":
        codes = set(data["prior"])
        unused = [switch for switch in _SWITCHES if not data.get(switch)]
        unused += [kind for kind, code in priors.PRIOR_CODES.items() if code not in codes]
        unused += ["prior_df"] * (not any(data["prior_df"]))
        return replace(self, chosen=steps, unused=frozenset(unused))

    @property
    def name(self) -> str:
        return self.family.key

    @property
    def has_users_code(self) -> bool:
        return self.family.has_users_code

    @property
    def code(self) -> str:
        """The whole program, which serves any data."""
        return _code(self.family, self.regression, self.offered, None)

    @property
    def lean_code(self) -> str:
        """The same log density for these data, without the unused parts and the outputs.

        The embedded engine reads the whole program again for every data set, and this makes that
        several times quicker.
        """
        if self.chosen is None:
            return self.code
        return _code(self.family, self.regression, self.chosen, self.unused)


@cache
def _code(
    family: FamilyCode,
    regression: RegressionCode | None,
    steps: Steps,
    unused: frozenset[str] | None,
) -> str:
    """Where `unused` is None, it is the whole program."""
    is_whole, left_out = unused is None, unused or frozenset()
    kind_of_transform = ChosenByData if is_whole else InPlace
    transform = kind_of_transform(family, steps.parameters, in_unit=regression is None)
    kinds = [k for k in fitting_kinds(family.kind == "competing") if f"N_{k.name}" not in left_out]
    summed = [kind for kind in kinds if kind.function]
    values, covariates = _values(family, regression), None
    likelihood, to_origin = (
        Likelihood(family.key, FITTING, values),
        list(transform.published_lines()),
    )
    if regression:
        stated = [StatedPredictor(target, ("every one",)) for target in regression.targets]
        ageing: Ageing = "by data" if is_whole else "yes"
        ageing = "no" if "aft" not in regression.effects or "N_periods" in left_out else ageing
        naming, moves = fitting_names(regression.in_steps), dict(steps.moves)
        covariates = PredictorCode(regression, stated, naming, transform, moves, ageing=ageing)
        likelihood = covariates.likelihood(values, regression.group)
        at_origin = [f"log_published[{j + 1}]" for j in range(regression.size)]
        to_origin += covariates.origin_lines(at_origin, summed)
    context = {
        "key": family.key,
        "K": "K" if regression else len(family.names),
        "regression": regression,
        "covariates": covariates,
        "likelihood": likelihood,
        "unshifted": replace(likelihood, integrated=""),
        "values": ", ".join(values),
        "transform": list(transform.lines()),
        "to_origin": to_origin,
        "jacobians": list(_jacobians(transform, dict(steps.moves))),
        "step_codes": STEP_CODES,
        "is_spline": family.kind == "spline",
        "threshold": next((own[0] + 1 for own in family.own_columns("threshold")), 0),
        "exact": EXACT,
        "priors": priors,
        "reals": [(j + 1, link) for j, link in enumerate(family.links) if link.limits[0] < 0],
        "uses": lambda part: part not in left_out,
        "is_whole": is_whole,
        "kinds": kinds,
        "summed": summed,
        "distance_factor": DISTANCE_FACTOR,
    }
    blocks = render("fitting", **context, published=[])
    aliases = family.aliases or family.names
    remark = f"Written by stanbath. The parameters, in order, are {', '.join(aliases)}."
    if is_whole:
        names = output_names(family.names, aliases, blocks, family)
        blocks = render("fitting", **context, published=list(zip(names, family.links, strict=True)))
        blocks = laid_out(blocks)
    more = regression.definitions_for(blocks) if regression else ()
    return family.program(blocks.lstrip("\n"), remark, more=more)


def _values(family: FamilyCode, regression: RegressionCode | None) -> list[str]:
    """What the likelihood takes. Knots that stay as they were fixed need no derivatives."""
    size = len(family.names)
    values = [f"{'log_published' if regression else 'log_p'}[{j + 1}]" for j in range(size)]
    if family.kind == "spline" and not (regression and "aft" in regression.effects):
        values[-SPLINE_KNOTS:] = [f"centre[{j + 1}] - log_unit" for j in range(size)][
            -SPLINE_KNOTS:
        ]
    return values


def _jacobians(transform: InPlace, moves: Mapping[int, Move]) -> Iterator[str]:
    """Those of the steps whose own is not 1. A default prior is on w, and so needs none."""
    for j, p in enumerate(transform.parameters):
        is_stated = f"prior[{p.place}] > {priors.PRIOR_CODES['normal']}"
        if p.step == "bend":
            line = f"target += -{transform.log_sharpening(p)};"
            yield from transform.where(takes(p), braced([line], f"if (prior[{p.place}] > 0) "))
        elif p.step == "scale":
            line = f"target += {transform.log_stretch(p)};"
            yield from transform.where(takes(p), braced([line], f"if ({is_stated}) "))
        elif j in moves and moves[j].is_capped:
            yield from braced(["target += log_stretch;"], f"if ({is_stated}) ")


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
