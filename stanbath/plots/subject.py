"""What a plot is of: data, and any results to draw over them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.plots.observed import Observed
from stanbath.reliability.credible import DrawInference, SampleInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.views import regression_columns
from stanbath.specification.regression import Regression

_PREFIX = r"(?i)(?<![a-z])(k|kilo|mega|m|milli|\u00b5|micro|n|nano)?"
_TIME = re.compile(
    _PREFIX + r"(s|h|d|y|(sec|second|min|minute|hr|hour|day|wk|week|mo|month|quarter|yr|year)s?"
    r"|time)\b"
)
_USE = re.compile(_PREFIX + r"(km|mi|(cycle|mile|revolution|operation|start|landing|demand)s?)\b")
_RATE = re.compile(r"/|\b(per|an?) ")  # as in km/h, or mm a year


@dataclass(frozen=True)
class Subject:
    data: LifeData
    results: Mapping[str, Inference]

    @cached_property
    def observed(self) -> Observed:
        return Observed(self.data)

    @property
    def has_covariates(self) -> bool:
        return any(regression_columns(result.columns()) for result in self.results.values())

    @property
    def regression(self) -> Regression:
        """That of the first result that has one."""
        each = (regression_columns(result.columns()) for result in self.results.values())
        return next(filter(None, each))[0].regression

    def spanning(self, first: float, last: float) -> Subject:
        """With data that only set the range of the time axis."""
        return Subject(
            LifeData([first, last], name=self.data.name, unit=self.data.unit), self.results
        )

    @property
    def quantity(self) -> str:
        """What the data measure, as far as their unit tells."""
        unit = self.data.unit
        if not unit:
            return "Time"
        if _RATE.search(unit):
            return "Value"
        return "Time" if _TIME.search(unit) else "Life" if _USE.search(unit) else "Value"

    def time_label(self, words: str | None = None) -> str:
        words = words or self.quantity
        return f"{words} ({self.data.unit})" if self.data.unit else words

    def only(self, kind: str) -> Inference:
        if len(self.results) != 1:
            raise ValueError(f"The {kind} plot is of one result.")
        return next(iter(self.results.values()))

    def draws(self, kind: str) -> SampleInference:
        if not isinstance(result := self.only(kind), SampleInference):
            raise FitError(f"The {kind} plot needs posterior draws, from `sample` or `laplace`.")
        return result

    def posterior(self, kind: str) -> DrawInference:
        if not isinstance(result := self.draws(kind), DrawInference):
            raise FitError(
                f"The {kind} plot is of one family's parameters, and an average has many families. "
                "Use `Model(family).sample`."
            )
        return result

    @property
    def has_prior_draws(self) -> bool:
        return any(result.method == "prior" for result in self.results.values())

    def check_fitted(self, kind: str) -> None:
        if self.has_prior_draws:
            raise FitError(
                f"The {kind} plot needs a posterior, and these draws are from the prior."
            )
