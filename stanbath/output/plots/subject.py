"""What a plot is of: data, and any results to draw over them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stanbath.data.coerce import as_lifedata, is_instance
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.inference.posterior import Posterior
from stanbath.inference.result import Result, checked_count
from stanbath.output.plots.observed import Observed

_MULTIPLE = (
    r"(?i)([x\d,.^ ]+|\w+s? of |thousand |million |k|kilo|mega|m|milli|\u00b5|micro|n|nano)?"
)
_TIME = re.compile(_MULTIPLE + r"(s|h|d|(sec|second|min|minute|hr|hour|day|week|month|year|yr)s?)")
_USE = re.compile(_MULTIPLE + r"(km|(cycle|mile|revolution|operation|start|landing|demand)s?)")


@dataclass(frozen=True)
class Subject:
    data: LifeData
    results: dict[str, Result]

    @classmethod
    def of(cls, subject: Any, top: int) -> Subject:
        if is_instance(subject, "stanbath.analysis.comparison", "Comparison"):
            found = subject.posteriors or subject.fits
            keys = [key for key in subject.table.index if key in found]
            return cls(subject.data, {key: found[key] for key in keys[: checked_count("top", top)]})
        if isinstance(subject, Result):
            subject = [subject]
        if isinstance(subject, list | tuple) and any(isinstance(one, Result) for one in subject):
            subject = _labelled(subject)
        if not isinstance(subject, Mapping):
            return cls(as_lifedata(subject), {})
        results = {str(label): result for label, result in _checked(subject).items()}
        data = next(iter(results.values())).data
        if any(result.data != data for result in results.values()):
            raise ValueError("Results can be overlaid only if they were fitted to the same data.")
        return cls(data, results)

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

    def only(self, kind: str) -> Result:
        if len(self.results) != 1:
            raise ValueError(f"The {kind} plot is of one result.")
        return next(iter(self.results.values()))

    def posterior(self, kind: str) -> Posterior:
        if not isinstance(result := self.only(kind), Posterior):
            raise FitError(f"The {kind} plot needs posterior draws, from `sample` or `laplace`.")
        return result


def _checked(results: Mapping[Any, Any]) -> Mapping[Any, Result]:
    if not results or not all(isinstance(one, Result) for one in results.values()):
        raise TypeError("A list or dict to plot must hold results, and nothing else.")
    return results


def _labelled(results: list[Result] | tuple[Result, ...]) -> dict[str, Result]:
    _checked(dict(enumerate(results)))
    by_method = len({result.method for result in results}) > 1
    labelled: dict[str, Result] = {}
    for i, result in enumerate(results, 1):
        label = result.family.key + f" ({result.method})" * by_method
        labelled[f"{label} #{i}" if label in labelled else label] = result
    return labelled
