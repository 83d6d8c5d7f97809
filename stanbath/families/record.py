"""The small declarative record that, with one Stan file, makes a family."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple

from stanbath.defaults import FACTOR_PRIOR, SHAPE_PRIOR
from stanbath.errors import check_choice, unknown_choice
from stanbath.links import LINKS, Link
from stanbath.stancode.b_life import BLifeCode
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.include import include_code
from stanbath.stancode.library import defined_names, without_comments

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
HAZARD_SHAPES = ("increasing", "decreasing", "constant", "bathtub", "unimodal", "other")


@dataclass(frozen=True)
class Parameter:
    """A parameter p of your own `Family`, by default a positive one.

    Parameters
    ----------
    name : str
        As users will write it.
    time_power : float or str, default 0
        The power k for which p t^k is free of the time unit: 1 for a rate, -1 for a scale and 0
        for a shape. It may name another parameter, as for the beta of beta t^nu.
    can_be_zero : bool, default False
        Whether p = 0 is allowed too.
    default_prior : tuple of float, optional
        The mean and sd of the normal default prior on the log of its unit-free form.
    sharpness : str, optional
        For a scale, the shape that it is raised to (or "1/sigma"). The unit-free form is then
        (scale / reference)^shape, which stays moderate however sharp the distribution is.
    unlimited : bool, default False
        Its log may reach the thousands without harm to the arithmetic, as that of a mere factor
        can. Other parameters are searched up to about e^17.
    link : {"log", "logit", "identity", "asinh"}, default "log"
        For a positive p, a share, a real number of order 1, and one that may grow large. The Stan
        functions take p on that scale. With the identity link, `time_power` and `sharpness`
        describe exp(p).

    Examples
    --------
    >>> scale = sb.Parameter("scale", -1, sharpness="shape")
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
        if self.default_prior is not None and not self.default_prior[1] > 0:
            raise ValueError(f"The default prior of {self.name} needs an sd above 0.")
        has_unit = self.time_power != 0 or self.sharpness
        if self.link != "log" and (self.can_be_zero or (has_unit and self.link != "identity")):
            refused = "time_power, sharpness or " * (self.link != "identity") + "can_be_zero"
            raise ValueError(f"{self.name} has the {self.link} link, so it takes no {refused}.")


@dataclass(frozen=True)
class SubModel:
    """A family inside another.

    `embed(far, *log_params)` gives the parent's log parameters for the sub-model's, in a unit in
    which the data end near 1. Where `kind` is "zero" or "limit", `far` says how far to go
    towards that edge, on the log scale. `family` is given where it is not in the catalogue.
    """

    key: str
    where: str
    kind: Literal["interior", "zero", "limit"]
    embed: Callable[..., Sequence[float]]
    family: Family | None = None


@dataclass(frozen=True)
class Limit:
    """A distribution outside the catalogue, reached as the named parameters tend to 0 or inf."""

    runs: Mapping[str, float]
    distribution: str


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
    steep_term: (p, k) if H has a term p t^k, with a k of its own that may be large.
    single_peak: the likelihood has one maximum, so one start finds it.
    redundant: (p, q, combination) if p and q enter only through that combination; q is held at 1.
    swappable: (order, (high, low)) if taking the parameters in that order leaves the distribution
        as it
        is; results are labelled so that `high` exceeds `low`.
    search_limits: for a parameter whose arithmetic fails early, how far its coordinate may go.
    held_without_priors: values for parameters that only a prior determines.
    largest_ripple: for a hazard that can ripple, the change in log h that is surely a turn.
    """

    submodels: tuple[SubModel, ...] = ()
    limits: tuple[Limit, ...] = ()
    ridges: tuple[Ridge, ...] = ()
    multipliers: tuple[str, ...] = ()
    base_cumhaz: str = "H"
    slopes: tuple[str, ...] = ()
    exponent: str | None = None
    spike: tuple[str, ...] = ()
    steep_term: tuple[str, ...] = ()
    single_peak: bool = False
    redundant: tuple[str, str, str] | None = None
    swappable: tuple[tuple[str, ...], tuple[str, str]] | None = None
    search_limits: Mapping[str, float] = field(default_factory=dict)
    held_without_priors: Mapping[str, float] = field(default_factory=dict)
    largest_ripple: float = 0.0


@dataclass(frozen=True)
class Structure:
    """How a family is built from `parts`, each with the `columns` that hold its parameters.

    `labels` follow the names of their parameters. Competing modes have none until the data give
    them, and `is_named` says that they are not mere numbers. `acting` is for the life with some
    modes removed: it lists the parts that are left.
    """

    kind: str
    parts: tuple[Family, ...]
    columns: tuple[tuple[int, ...], ...]
    labels: tuple[str, ...]
    is_named: bool = False
    acting: tuple[int, ...] | None = None

    def acting_parts(self) -> list[tuple[Family, tuple[int, ...]]]:
        return [(self.parts[i], self.columns[i]) for i in self.acting or range(len(self.parts))]


class BLife(NamedTuple):
    """The plain `family` that another restates, with the B-life of this `name` as a parameter."""

    family: Family
    name: str
    code: BLifeCode


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A lifetime family: two Stan functions, and what Python must know about them.

    They are ``<key>_log_cumhaz`` and ``<key>_log_hazard``. Each takes a vector of log times and
    then each parameter on its link scale (as a rule, its log), and returns a vector.

    Parameters
    ----------
    key : str
        A name that Stan accepts.
    parameters : list of Parameter or str
        In the order in which the functions take them.
    stan_file : str or path, optional
        The file that defines the functions.
    stan_code : str, optional
        Their text, in place of a file.
    title, formula, citation : str, optional
        For summaries.
    aliases, hazard_shapes : tuple of str, optional
        Other names, and the shapes that its hazard can take.
    scale_free : bool, optional
        Whether a change of time unit only changes the parameters, as their `time_power` says. By
        default it holds if any parameter has one.

    Examples
    --------
    >>> code = '''
    ... vector flat_log_cumhaz(vector log_t, real log_rate) { return log_rate + log_t; }
    ... vector flat_log_hazard(vector log_t, real log_rate) { return log_rate + 0 * log_t; }
    ... '''
    >>> flat = sb.Family("flat", [sb.Parameter("rate", 1)], stan_code=code)
    >>> sb.Model(flat).mle([4, 6, 10]).params.round(3).to_dict()
    {'rate': 0.15}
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
    _structure: Structure | None = None
    _b_life: BLife | None = None

    def __post_init__(self) -> None:
        parameters = tuple(Parameter(p) if isinstance(p, str) else p for p in self.parameters)
        object.__setattr__(self, "parameters", parameters)
        object.__setattr__(self, "title", self.title or self.key)
        if self.scale_free is None:
            object.__setattr__(self, "scale_free", any(p.time_power != 0 for p in parameters))
        if self.stan_file is not None:
            code = Path(self.stan_file).read_text(encoding="utf-8-sig")
            object.__setattr__(self, "stan_code", code)
        if self._structure or self._b_life:
            return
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
        """Stan code for your own program: ``<key>_lpdf``, ``_lcdf``, ``_lccdf`` and ``_rng``.

        Examples
        --------
        >>> "real emw_lpdf(" in sb.FAMILIES["emw"].stan_functions()
        True
        """
        return include_code([self._stan])

    @cached_property
    def _links(self) -> tuple[Link, ...]:
        return tuple(LINKS[parameter.link] for parameter in self.parameters)

    @cached_property
    def _stan(self) -> FamilyCode:
        links, structure = self._links, self._structure
        if stated := self._b_life:
            key, names = "_".join([self.key, *stan_names([stated.name])]), stan_names(self.names)
            inner = (stated.family._stan,), (tuple(range(len(names))),)
            described = self.title, self.formula, "", "b_life"
            return FamilyCode(key, names, links, *described, *inner, b_life=stated.code)
        if structure is None:
            return FamilyCode(self.key, self.names, links, self.title, self.formula, self.stan_code)
        if awaits_modes(self):
            raise ValueError(
                f"{self.key} takes its modes from the data. Without data, name them, as in "
                f"competing(early={structure.parts[0].key}, late={structure.parts[0].key})."
            )
        acting = structure.acting_parts()
        parts, columns = tuple(part._stan for part, _ in acting), tuple(c for _, c in acting)
        key = "_".join([structure.kind, *(part.key for part in parts)])
        described = self.title, self.formula, "", structure.kind
        names = stan_names(_with_modes_numbered(self))
        return FamilyCode(key, names, links, *described, parts, columns, stan_names(self.names))

    def __repr__(self) -> str:
        return f"<Family {self.key}({', '.join(self.names)})>"


def _with_modes_numbered(family: Family) -> list[str]:
    """The parameters' names with each mode's number, since its own name may be any text."""
    names, structure = list(family.names), family._structure
    if structure is None:
        return names
    for i, (part, columns) in enumerate(zip(structure.parts, structure.columns, strict=True)):
        for j, name in zip(columns, _with_modes_numbered(part), strict=True):
            is_shared = all(j in own for own in structure.columns)
            names[j] = name if is_shared else f"{name}[{i + 1}]"
    return names


def stan_names(names: Sequence[str]) -> tuple[str, ...]:
    """shape[surge] becomes shape_surge, and is numbered if another would become the same."""
    plain = [re.sub(r"[^A-Za-z0-9]+", "_", name).rstrip("_") for name in names]
    return tuple(name + f"_{j + 1}" * (plain.count(name) > 1) for j, name in enumerate(plain))


class Member(NamedTuple):
    """A family inside a structure, and the columns of the structure that hold its parameters."""

    family: Family
    columns: tuple[int, ...]

    def column(self, name: str) -> int:
        return self.columns[index_of(self.family, name)]


# A Family's attributes are public, so the rest of the package asks through these.


def traits_of(family: Family) -> Traits:
    return family._traits


def code_of(family: Family) -> FamilyCode:
    return family._stan


def links_of(family: Family) -> tuple[Link, ...]:
    return family._links


def structure_of(family: Family) -> Structure | None:
    return family._structure


def b_life_of(family: Family) -> BLife | None:
    return family._b_life


def as_published(family: Family) -> Family:
    """A plain family with its own parameters, and no B-life in the place of any."""
    return family._b_life.family if family._b_life else family


def members_of(family: Family) -> Iterator[Member]:
    """The family itself, and then all that is inside it."""
    yield Member(family, tuple(range(len(family.names))))
    for part, columns in family._structure.acting_parts() if family._structure else ():
        for inner in members_of(part):
            yield Member(inner.family, tuple(columns[j] for j in inner.columns))


def leaves_of(family: Family) -> list[Member]:
    """The plain families in a structure. A plain family is its own."""
    return [
        m for m in members_of(family) if not (m.family._structure and m.family._structure.parts)
    ]


def kinds_in(family: Family) -> list[str]:
    """The kinds of structure in it, outermost first."""
    return [m.family._structure.kind for m in members_of(family) if m.family._structure]


def modes_of(family: Family) -> tuple[str, ...]:
    """The names of its failure modes, if it is made of them."""
    structure = family._structure
    return structure.labels if structure and structure.kind == "competing" else ()


def awaits_modes(family: Family) -> bool:
    return kinds_in(family)[:1] == ["competing"] and not modes_of(family)


def threshold_column(family: Family) -> int | None:
    return next((m.columns[-1] for m in members_of(family) if _is(m.family, "threshold")), None)


def joint_weights(family: Family) -> list[tuple[int, ...]]:
    """The weights' columns of each mixture of three parts or more, which are fitted together."""
    mixtures = [
        (m.columns, m.family._structure) for m in members_of(family) if _is(m.family, "mixture")
    ]
    return [columns[: len(of.parts) - 1] for columns, of in mixtures if of and len(of.parts) > 2]


def can_last_for_ever(family: Family) -> bool:
    """Whether its survival levels off above 0."""
    if _is(family, "continued"):
        return False
    parts = family._structure.acting_parts() if family._structure else []
    return _is(family, "cure") or (bool(parts) and all(can_last_for_ever(p) for p, _ in parts))


def _is(family: Family, kind: str) -> bool:
    return family._structure is not None and family._structure.kind == kind


def default_prior_of(parameter: Parameter) -> tuple[float, float]:
    """Where it states none: a shape near 1.35, and anything else within e^6 of 1."""
    is_shape = parameter.time_power == 0 and parameter.link == "log"
    return parameter.default_prior or (SHAPE_PRIOR if is_shape else FACTOR_PRIOR)


def is_built_in(family: Family) -> bool:
    return family._built_in


def index_of(family: Family, name: str) -> int:
    if name not in family.names:
        raise ValueError(unknown_choice(f"parameter of {family.key}", name, family.names))
    return family.names.index(name)
