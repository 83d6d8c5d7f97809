"""The small declarative record that, with one Stan file, makes a family."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Literal

from stanbath.errors import check_choice, unknown_choice
from stanbath.links import LINKS, Link
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.include import include_code
from stanbath.stancode.library import defined_names, without_comments

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
HAZARD_SHAPES = ("increasing", "decreasing", "constant", "bathtub", "unimodal", "other")


@dataclass(frozen=True)
class Parameter:
    """A parameter p, by default a positive one.

    time_power: the power k for which p t^k is free of the time unit: 1 for a rate, -1 for a
        scale, 0 for a shape, or the name of another parameter, as for the beta of beta t^nu.
    can_be_zero: whether p = 0 is allowed too.
    default_prior: the mean and sd of the normal default prior on the log of its unit-free form.
    sharpness: for a scale, the shape that it is raised to (or "1/sigma"). The unit-free form is
        then (scale / reference)^shape, which stays moderate however sharp the law is.
    unlimited: its log may reach the thousands without harm to the arithmetic, as that of a
        mere factor can. Other parameters are searched up to about e^17.
    link: "log" for a positive p, "identity" for any real number, or "logit" for a share between 0
        and 1. The Stan functions take p on that scale. Only a positive p may have a time
        unit, and a real one should be of order 1.
    """

    name: str
    time_power: float | str = 0
    _: KW_ONLY
    can_be_zero: bool = False
    default_prior: tuple[float, float] | None = None
    sharpness: str | None = None
    unlimited: bool = False
    link: str = "log"

    def __post_init__(self) -> None:
        check_choice("link", self.link, LINKS)
        if self.link != "log" and (self.time_power != 0 or self.sharpness or self.can_be_zero):
            raise ValueError(
                f"{self.name} has the {self.link} link, so it takes no time_power, sharpness or "
                "can_be_zero."
            )


@dataclass(frozen=True)
class SubModel:
    """A family inside another.

    `embed(far, *log_params)` gives the parent's log parameters for the sub-model's, in a unit in
    which the data end near 1. Where `kind` is "zero" or "limit", `far` says how far to go
    towards that edge, on the log scale.
    """

    key: str
    where: str
    kind: Literal["interior", "zero", "limit"]
    embed: Callable[..., Sequence[float]]


@dataclass(frozen=True)
class Limit:
    """A limiting law outside the catalogue, reached as the named parameters tend to 0 or inf."""

    runs: Mapping[str, float]
    law: str


@dataclass(frozen=True)
class Ridge:
    """Where the named parameters have these values, only `identified` is."""

    at: Mapping[str, float]
    identified: str


@dataclass(frozen=True)
class Traits:
    """What the catalogue knows of a family's likelihood. Every entry is optional.

    multipliers: parameters whose common factor multiplies H, or the part of it that `base_cumhaz`
        spells out. They are fitted as that part at the reference time, and their ratios.
    slopes: parameters whose common factor multiplies the slope of its log in log time. A
        posterior is explored through that slope, and their ratios.
    exponent: the power to which a base CDF is raised.
    spike: parameters that, if all are free, can put a spike of hazard on the largest time.
    single_peak: the likelihood has one maximum, so one start finds it.
    redundant: (p, q, combination) if p and q enter only through that combination; q is held at 1.
    swappable: (order, (high, low)) if taking the parameters in that order leaves the law as it
        is; results are labelled so that `high` exceeds `low`.
    """

    submodels: tuple[SubModel, ...] = ()
    limits: tuple[Limit, ...] = ()
    ridges: tuple[Ridge, ...] = ()
    multipliers: tuple[str, ...] = ()
    base_cumhaz: str = "H"
    slopes: tuple[str, ...] = ()
    exponent: str | None = None
    spike: tuple[str, ...] = ()
    single_peak: bool = False
    redundant: tuple[str, str, str] | None = None
    swappable: tuple[tuple[str, ...], tuple[str, str]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A lifetime family: a Stan file and what Python must know about it.

    The file defines `<key>_log_cumhaz` and `<key>_log_hazard`. Each takes a vector of log times
    and then each parameter on its link scale (as a rule, its log), and returns a vector. Give it
    as `stan_file` or as `stan_code`. `scale_free` says that a change of time unit only changes the
    parameters, as their `time_power`s describe; it is taken to hold if any parameter has one.
    """

    key: str
    parameters: Sequence[Parameter]
    stan_file: str | PathLike[str] | None = None
    _: KW_ONLY
    stan_code: str = ""
    title: str = ""
    formula: str = ""
    citation: str = ""
    aliases: tuple[str, ...] = ()
    hazard_shapes: tuple[str, ...] = ()
    scale_free: bool | None = None
    _traits: Traits = field(default_factory=Traits)
    _built_in: bool = False

    def __post_init__(self) -> None:
        parameters = tuple(Parameter(p) if isinstance(p, str) else p for p in self.parameters)
        object.__setattr__(self, "parameters", parameters)
        object.__setattr__(self, "title", self.title or self.key)
        if self.scale_free is None:
            object.__setattr__(self, "scale_free", any(p.time_power != 0 for p in parameters))
        if self.stan_file is not None:
            code = Path(self.stan_file).read_text(encoding="utf-8-sig")
            object.__setattr__(self, "stan_code", code)
        self._check_names()
        if not self._built_in:
            self._check_stan_code()

    def _check_names(self) -> None:
        for name in (self.key, *self.names):
            if not _IDENTIFIER.fullmatch(name):
                raise ValueError(f"{name!r} cannot be a name in Stan; use letters, digits and _")
        if not self.names or len(set(self.names)) < len(self.names):
            raise ValueError(f"{self.key} needs at least one parameter, each with its own name")
        shapes = [p.name for p in self.parameters if p.time_power == 0 and p.link == "log"]
        for parameter in self.parameters:
            for other in (parameter.time_power, parameter.sharpness):
                if isinstance(other, str):
                    what = f"parameter without a unit (named by {parameter.name})"
                    check_choice(what, other.removeprefix("1/"), shapes)
        for shape in self.hazard_shapes:
            check_choice("hazard shape", shape, HAZARD_SHAPES)

    def _check_stan_code(self) -> None:
        code = without_comments(self.stan_code)
        if "#" in code or re.search(r"\bfunctions\s*\{", code):
            raise ValueError(
                f"The Stan file of {self.key} must hold bare function definitions, without "
                "#include or a functions block; stanbath's own functions need no #include."
            )
        for name in (f"{self.key}_log_cumhaz", f"{self.key}_log_hazard"):
            if name not in defined_names(code):
                arguments = ", ".join(f"real {name}" for name in self._stan.variables)
                raise ValueError(
                    f"The Stan file must define `vector {name}(vector log_t, {arguments})`."
                )

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameter names, in their published order."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def submodels(self) -> dict[str, str]:
        """The families that it directly contains, and where."""
        return {sub.key: sub.where for sub in self._traits.submodels}

    def stan_functions(self) -> str:
        """Stan code for #include: `<key>_lpdf`, `_lcdf`, `_lccdf` and `_rng`."""
        return include_code([self._stan])

    @cached_property
    def _stan(self) -> FamilyCode:
        links = tuple(LINKS[parameter.link] for parameter in self.parameters)
        return FamilyCode(self.key, self.names, links, self.title, self.formula, self.stan_code)

    def __repr__(self) -> str:
        return f"<Family {self.key}({', '.join(self.names)})>"


# A Family's attributes are public, so the rest of the package asks through these.


def traits_of(family: Family) -> Traits:
    return family._traits


def code_of(family: Family) -> FamilyCode:
    return family._stan


def links_of(family: Family) -> tuple[Link, ...]:
    return family._stan.links


def is_built_in(family: Family) -> bool:
    return family._built_in


def index_of(family: Family, name: str) -> int:
    if name not in family.names:
        raise ValueError(unknown_choice(f"parameter of {family.key}", name, family.names))
    return family.names.index(name)
