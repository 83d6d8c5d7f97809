"""Where each block of a model's parameters lies in an array of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from stanbath.arrays import Floats
from stanbath.errors import unknown_choice
from stanbath.families.record import Family, Parameter, code_of
from stanbath.links import LINKS, Link

Role = Literal["family", "coefficients", "sd", "cor", "effects"]


@dataclass(frozen=True, eq=False)
class Block:
    """A scalar or a vector whose elements share the link and the default prior of `like`.

    It belongs to `owner`: a parameter's name, a predictor's target, the number of one of the
    groups' effects, or those of several that are correlated. There is a name for each element. An
    array holds each on its link scale, times its entry in `spreads`.
    """

    role: Role
    owner: Hashable
    like: Parameter
    names: tuple[str, ...]
    spreads: Floats | float = 1.0

    @classmethod
    def scalar(cls, role: Role, owner: Hashable, parameter: Parameter) -> Block:
        return cls(role, owner, parameter, (parameter.name,))


@dataclass(frozen=True, eq=False)
class Layout:
    """The family's own parameters, and then the blocks that a regression has `added`.

    Saved runs depend on their order: the coefficients, the sds, the correlations, and last the
    groups' effects. Only NUTS draws the effects, so an array may end before them, and they are
    not among `parameters`.
    """

    family: Family
    added: tuple[Block, ...] = ()

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return *(Block.scalar("family", p.name, p) for p in self.family.parameters), *self.added

    @cached_property
    def _slices(self) -> dict[Block, slice]:
        ends = np.cumsum([0, *(len(block.names) for block in self.blocks)]).tolist()
        return dict(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))

    def places(self, role: Role) -> Mapping[Hashable, slice]:
        """Where each block with this role is, by its owner."""
        return {block.owner: place for block, place in self._slices.items() if block.role == role}

    def columns(self, role: Role) -> list[int]:
        """Those of all the blocks with this role."""
        return [j for place in self.places(role).values() for j in range(place.start, place.stop)]

    def names_in(self, role: Role) -> list[str]:
        return [name for block in self.blocks if block.role == role for name in block.names]

    @cached_property
    def _always_held(self) -> list[Block]:
        return [block for block in self.blocks if block.role != "effects"]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            block.like if name == block.like.name else replace(block.like, name=name)
            for block in self._always_held
            for name in block.names
        )

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        return tuple(block.role for block in self._always_held for _ in block.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        return tuple(LINKS[parameter.link] for parameter in self.parameters)

    @cached_property
    def spreads(self) -> Floats:
        return np.concatenate([b.spreads * np.ones(len(b.names)) for b in self._always_held])

    @property
    def size(self) -> int:
        return len(self.parameters)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def index(self, name: str) -> int:
        if name not in self._indices:
            raise ValueError(unknown_choice(f"parameter of {self.family.key}", name, self.names))
        return self._indices[name]

    def from_link_scale(self, linked: Floats) -> Floats:
        columns = [link.inverse(linked[..., j]) for j, link in enumerate(self.links)]
        return np.stack(columns, axis=-1)

    @cached_property
    def as_family(self) -> Family:
        return ListedFamily(self) if self.added else self.family


class ListedFamily(Family):
    """A baseline that lists a regression's parameters, as the released `Model.family` does.

    It is only to be read: a model that is made from it takes the baseline.
    """

    _baseline: Family

    def __init__(self, layout: Layout) -> None:
        baseline = layout.family
        vars(self).update(vars(baseline), _baseline=baseline, _stan=code_of(baseline))
        vars(self).update(parameters=layout.parameters, names=layout.names)


@lru_cache(maxsize=256)
def layout_of(family: Family) -> Layout:
    """That of a model without covariates."""
    return Layout(family)
