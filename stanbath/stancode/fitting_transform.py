"""The readable program's transform as the optimiser's program has it: on vectors, in place."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import get_args

from stanbath.links import LOG
from stanbath.stancode.transform import NamedParameter, Step, Transform, braced

STEP_CODES: dict[Step, int] = {step: code for code, step in enumerate(get_args(Step))}


@dataclass(frozen=True)
class Element(NamedParameter):
    """A parameter at this `place` of w and log_p. Its w ends as what its prior is on."""

    place: str = ""

    @classmethod
    def of(cls, p: NamedParameter, place: str) -> "Element":
        limits = p.limits and _range_at(place)
        return replace(
            cls(**vars(p), place=place), name=f"p{place}", limits=limits, is_capped=False
        )

    @property
    def value(self) -> str:
        return f"log_p[{self.place}]"

    @property
    def coordinate(self) -> str:
        return f"w[{self.place}]"

    unit_free = logit = coordinate


def _range_at(place: str) -> tuple[str, str]:
    return f"range_low[{place}]", f"range_high[{place}]"


@dataclass(frozen=True)
class InPlace(Transform):
    """For one choice of steps. log_p starts as a copy of w."""

    parameters: Sequence[Element]

    def declared(self, name: str, value: str) -> str:
        return f"{name} = {value};" if name.endswith("]") else super().declared(name, value)

    def published_lines(self) -> Iterator[str]:
        """They take a copy of log_p to the data's own unit."""
        for p in self.parameters:
            if change := self._to_unit(p, -1):
                yield f"log_published[{p.place}] = {p.value}{change};"

    def _own_step(self, p: NamedParameter) -> Iterator[str]:
        if self._on_its_own(p) != p.coordinate or (p.is_slope and p.step == "plain"):
            yield from super()._own_step(p)
        if p.step == "bend":
            yield self.declared(p.coordinate, p.value)

    def _exponent(
        self, key: str, own: Sequence[NamedParameter], p: NamedParameter
    ) -> Iterator[str]:
        yield from super()._exponent(key, own, p)
        yield self.declared(p.coordinate, p.value)


@dataclass(frozen=True)
class ChosenByData(InPlace):
    """Every choice of steps, each behind a test of the data, so that CmdStan compiles it once.

    The `parameters` have the steps that they take when none is fixed or bounded.
    """

    def where(self, test: str, lines: Iterable[str], is_block: bool = False) -> list[str]:
        return braced(own, f"if ({test}) ") if (own := list(lines)) else []

    def _slopes(self, key: str, own: Sequence[NamedParameter]) -> Iterator[str]:
        for p in (_element(p) for p in own if p.is_slope and not p.rank):
            yield from self.where(f"is_slope[{p.place}]", super()._slopes(key, own))

    def _own_step(self, p: NamedParameter) -> Iterator[str]:
        if p.step in ("fixed", "weight"):  # a knot always is, and joint weights never
            yield from super()._own_step(p)
            return
        others: list[Step] = ["fixed"] if p.step == "scale" else ["plain", "fixed"]
        choices = [replace(p, step=step) for step in dict.fromkeys([p.step, *others])]
        if p.link is LOG:
            choices.append(replace(p, step="bounded", limits=_range_at(_element(p).place)))
        for one in choices:
            yield from self.where(takes(one), super()._own_step(one))

    def _multipliers(self, key: str, own: Sequence[NamedParameter]) -> Iterator[str]:
        """One that is fixed at 0 leaves the others as a group."""
        every = sorted((p for p in own if p.step == "multiplier"), key=lambda p: p.rank)
        for group in (g for size in range(len(every)) for g in combinations(every, size + 1)):
            chosen = [
                replace(p, rank=group.index(p)) if p in group else replace(p, step="fixed")
                for p in every
            ]
            tests = [takes(p) if p in group else f"!({takes(p)})" for p in every]
            with_group = [chosen[every.index(p)] if p in every else p for p in own]
            yield from self.where(" && ".join(tests), super()._multipliers(key, with_group))

    def _into_range(self, p: NamedParameter) -> Iterator[str]:
        place = _element(p).place
        ranged = replace(p, limits=_range_at(place))
        yield from self.where(f"has_range[{place}]", super()._into_range(ranged))

    def _exponent(
        self, key: str, own: Sequence[NamedParameter], p: NamedParameter
    ) -> Iterator[str]:
        yield from self.where(takes(p), super()._exponent(key, own, p))


def takes(p: NamedParameter) -> str:
    """Stan's test of whether the data give this parameter its step."""
    return f"step_of[{_element(p).place}] == {STEP_CODES[p.step]}"


def _element(p: NamedParameter) -> Element:
    assert isinstance(p, Element)
    return p
