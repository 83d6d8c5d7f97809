"""What a plot is of: data, and any results to draw over them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.plots.observed import Observed
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import Inference

_MULTIPLE = (
    r"(?i)([x\d,.^ ]+|\w+s? of |thousand |million |k|kilo|mega|m|milli|\u00b5|micro|n|nano)?"
)
_TIME = re.compile(_MULTIPLE + r"(s|h|d|(sec|second|min|minute|hr|hour|day|week|month|year|yr)s?)")
_USE = re.compile(_MULTIPLE + r"(km|(cycle|mile|revolution|operation|start|landing|demand)s?)")


@dataclass(frozen=True)
class Subject:
    data: LifeData
    results: Mapping[str, Inference]

    @cached_property
    def observed(self) -> Observed:
        return Observed(self.data)

    @property
    def quantity(self) -> str:
        """What the data measure, as far as their unit tells."""
        unit = self.data.unit
        if not unit or _TIME.fullmatch(unit):
            return "Time"
        return "Life" if _USE.fullmatch(unit) else "Value"

    def time_label(self, words: str | None = None) -> str:
        words = words or self.quantity
        return f"{words} ({self.data.unit})" if self.data.unit else words

    def only(self, kind: str) -> Inference:
        if len(self.results) != 1:
            raise ValueError(f"The {kind} plot is of one result.")
        return next(iter(self.results.values()))

    def posterior(self, kind: str) -> DrawInference:
        if not isinstance(result := self.only(kind), DrawInference):
            raise FitError(f"The {kind} plot needs posterior draws, from `sample` or `laplace`.")
        return result
