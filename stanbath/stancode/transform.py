"""The steps from a model's coordinates to its parameters, as Stan code with their names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from stanbath.links import Link
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fragments import render, stan_number
from stanbath.stancode.structure_code import SPLINE_ROUGHNESS, logits_of_weights

Step = Literal["plain", "fixed", "bounded", "scale", "multiplier", "exponent", "weight", "bend"]


@dataclass(frozen=True)
class NamedParameter:
    """How one parameter follows from its coordinate.

    Its power of time is `power`, or the parameter in the place `power_from`. A scale's coordinate
    is stretched by the shape in the place `sharpness_from`, or with `is_spread`, divided by it.
    `rank` is its place among the multipliers or the slopes, from 0. `limits` are those of its
    prior, as Stan code, and a threshold `is_capped` by the first failure too. `suffix` tells its
    part of a structure from the others, and `tag` ends the name of its variable. A level or a slope
    that `is_early` is taken `lead` before the reference time, in log time.
    """

    name: str
    link: Link
    step: Step
    power: float = 0
    power_from: int | None = None
    sharpness_from: int | None = None
    is_spread: bool = False
    rank: int = 0
    is_slope: bool = False
    limits: tuple[str, str] | None = None
    is_capped: bool = False
    is_early: bool = False
    suffix: str = ""
    tag: str = ""

    @property
    def value(self) -> str:
        """The variable that holds it on its link scale."""
        return self.link.variable(self.name) + self.tag

    @property
    def has_unit(self) -> bool:
        return bool(self.power) or self.power_from is not None

    @property
    def logit(self) -> str:
        return f"logit_{self.name}"

    @property
    def unit_free(self) -> str:
        """The variable that holds it in a form free of the time unit, before its own step."""
        linked = self.link.variable(self.name)
        if self.step == "multiplier":
            return f"log_ratio_{self.name}" if self.rank else f"log_cumhaz_ref{self.suffix}"
        return {
            "plain": f"{linked}_ref" if self.has_unit else self.value,
            "fixed": f"fixed_{self.name}",
            "bounded": self.logit,
            "scale": f"scaled_{linked}",
            "exponent": f"log_tail_ref{self.suffix}",
            "weight": f"log_ratio_{self.name}",
            "bend": f"raw_{self.name}",
        }[self.step]

    @property
    def coordinate(self) -> str:
        if self.is_slope:
            return f"log_ratio_{self.name}" if self.rank else f"log_slope{self.suffix}"
        if self.step == "multiplier" and self.is_early and not self.rank:
            return f"log_cumhaz_early{self.suffix}"
        return self.unit_free

    @property
    def prior_variable(self) -> str:
        """What its default prior is on, or a prior with a range."""
        if self.limits:
            return self.logit
        return self.value if self.step in ("exponent", "bend") else self.unit_free

    @property
    def ends(self) -> tuple[str, str]:
        assert self.limits is not None
        low, high = self.limits
        if self.is_capped:
            high = "t_first" if high == "inf" else f"fmin({high}, t_first)"
        return low, high

    @property
    def width(self) -> str:
        low, high = self.ends
        return high if low == "0" else f"{high} - {low}"

    def within(self, logit: str) -> str:
        return f"log_within({logit}, {', '.join(self.ends)})"


@dataclass(frozen=True)
class Transform:
    """The readable program has these lines for one draw, in the data's own unit.

    With `in_unit` the parameters are for times in units of e^log_unit. `for_many` gives them for
    vectors of n draws, as Python needs.
    """

    family: FamilyCode
    parameters: Sequence[NamedParameter]
    in_unit: bool = False
    for_many: bool = False

    def lines(self) -> Iterator[str]:
        parts = [
            (leaf.key, [self.parameters[j] for j in own]) for leaf, own in self.family.leaves()
        ]
        for key, own in parts:
            yield from self._slopes(key, own)
        for columns in (own for own in self.family.own_columns("mixture") if len(own) > 1):
            weights = [self.parameters[j] for j in columns]
            logits = logits_of_weights([p.coordinate for p in weights])
            yield from map(self.declared, [p.value for p in weights], logits)
        # The shapes come first, since the others' units depend on them.
        for p in sorted(self.parameters, key=lambda p: p.has_unit):
            yield from self._own_step(p)
        for key, own in parts:
            yield from self._multipliers(key, own)
            for p in (p for p in own if p.step == "exponent"):
                yield from self._exponent(key, own, p)

    def declared(self, name: str, value: str) -> str:
        return f"{'vector[n]' if self.for_many else 'real'} {name} = {value};"

    def where(self, test: str, lines: Iterable[str], is_block: bool = False) -> list[str]:
        """Lines that apply if the data pass a test. A program for one model knows that they do."""
        return braced(lines) if is_block else list(lines)

    def times_power(self, p: NamedParameter, sign: int, factor: str) -> str:
        """A term of sign * power * factor. With a log time, it changes the parameter's unit."""
        if p.power_from is not None:
            return f" {'+-'[sign < 0]} exp({self.parameters[p.power_from].value}) * {factor}"
        size = f"{stan_number(abs(p.power))} * " * (abs(p.power) != 1)
        return f" {'+-'[sign * p.power < 0]} {size}{factor}" * bool(p.power)

    def log_stretch(self, p: NamedParameter) -> str:
        """The log of what a scale's coordinate is multiplied by."""
        assert p.sharpness_from is not None
        return "-" * (not p.is_spread) + self.parameters[p.sharpness_from].value

    def log_sharpening(self, bend: NamedParameter) -> str:
        roughness = self.parameters[SPLINE_ROUGHNESS].value
        return f"log_sharpening({roughness}, failures / {bend.rank**3})"

    @property
    def _zero(self) -> str:
        return "rep_vector(0, n)" if self.for_many else "0"

    def _to_unit(self, p: NamedParameter, sign: int = 1) -> str:
        return self.times_power(p, sign, "log_unit") * self.in_unit

    def _at(self, function: str, log_t: str, values: Sequence[str], outer: str = "{}") -> str:
        times = f"rep_vector({log_t}, n)" if self.for_many else f"[{log_t}]'"
        call = outer.format(f"{function}({times}, {', '.join(values)})")
        return call if self.for_many else f"{call}[1]"

    def _own_step(self, p: NamedParameter) -> Iterator[str]:
        if p.value != p.unit_free and (value := self._on_its_own(p)):
            yield self.declared(p.value, value)

    def _on_its_own(self, p: NamedParameter) -> str:
        """Its value, if that needs none of its family's functions."""
        times, from_reference = ".*" if self.for_many else "*", self.times_power(p, -1, "log_t_ref")
        if p.step == "fixed":
            return (p.coordinate + self._to_unit(p)) * self.in_unit
        if p.step == "bounded":
            return p.within(p.coordinate) + self._to_unit(p)
        if p.step == "scale":
            return f"{p.unit_free} {times} exp({self.log_stretch(p)}){from_reference}"
        if p.step == "bend":
            return f"{p.coordinate} {times} exp(-{self.log_sharpening(p)})"
        is_plain = p.step == "plain" or (p.step == "multiplier" and p.rank > 0)
        return (p.unit_free + from_reference) * is_plain

    def _slopes(self, key: str, own: Sequence[NamedParameter]) -> Iterator[str]:
        if not (slopes := sorted((p for p in own if p.is_slope), key=lambda p: p.rank)):
            return
        first, rise, function = slopes[0], f"rise{own[0].suffix}", f"{key}_log_base_cumhaz"
        values = [self._zero if p is first else p.coordinate for p in own]
        yield "// Data fix the slope of log H before t_ref far better than each term of it."
        ends = ("-lead / 2", "-lead / 2 - span") if first.is_early else ("0", "-span")
        if self.for_many:
            yield self.declared(rise, " - ".join(self._at(function, end, values) for end in ends))
        else:
            arguments = f"[{', '.join(ends)}]', {', '.join(values)}"
            yield self.declared(rise, f"[1, -1] * {function}({arguments})")
        yield self.declared(first.unit_free, f"{first.coordinate} - log({rise} / span)")
        for p in slopes[1:]:
            yield self.declared(p.unit_free, f"{p.coordinate} + {first.unit_free}")

    def _multipliers(self, key: str, own: Sequence[NamedParameter]) -> Iterator[str]:
        group = sorted((p for p in own if p.step == "multiplier"), key=lambda p: p.rank)
        if not group:
            return
        first, common, is_alone = group[0], f"log_common{own[0].suffix}", len(group) == 1
        values = [
            self._zero if p.step == "exponent" or (is_alone and p is first) else p.value
            for p in own
        ]
        function, log_t = f"{key}_log_base_cumhaz", "log_t_ref" + " - lead" * first.is_early
        shift = f"{first.coordinate} - {self._at(function, log_t, values)}"
        if is_alone:
            yield self.declared(first.value, shift)
            if first.is_early:  # its default prior is still at the reference time
                values[own.index(first)] = first.value
                yield self.declared(first.unit_free, self._at(function, "log_t_ref", values))
            return
        start = self._zero + self.times_power(first, -1, "log_t_ref")
        yield self.declared(first.value, start.replace("0 - ", "-"))
        yield f"// Both terms are scaled until their sum at t_ref is exp({first.coordinate})."
        yield self.declared(common, shift)
        for p in group:
            yield f"{p.value} += {common};"
            yield from self._into_range(p)

    def _into_range(self, p: NamedParameter) -> Iterator[str]:
        """For a multiplier whose prior has one."""
        if p.limits:
            yield self.declared(p.logit, f"{p.value}{self._to_unit(p, -1)} - log({p.width})")
            yield f"{p.value} = {p.within(p.logit)}{self._to_unit(p)};"

    def _exponent(
        self, key: str, own: Sequence[NamedParameter], p: NamedParameter
    ) -> Iterator[str]:
        values = [self._zero if one is p else one.value for one in own]
        tail = self._at(f"{key}_log_cumhaz", "log_t_ref", values, "log_other_tail({})")
        yield self.declared(p.value, f"{p.coordinate} - {tail}")


def braced(lines: Iterable[str], start: str = "") -> list[str]:
    return [start + "{", *(f"  {line}" for line in lines), "}"]


def transform_code(family: FamilyCode, parameters: Sequence[NamedParameter]) -> str:
    """A functions block with `to_parameters`."""
    lines = Transform(family, parameters, in_unit=True, for_many=True).lines()
    return family.functions_block(
        render("to_parameters", parameters=parameters, lines=lines), "vector"
    )
