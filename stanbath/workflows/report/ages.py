"""Ages and failure rates in a manager's terms, where the data's unit is one of time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, exp
from stanbath.data.calendar import DAYS_IN
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import in_unit, without_gaps
from stanbath.data.units import UNITS
from stanbath.families.answers.remaining import log_hazard_gained
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity, Scale
from stanbath.reliability.inference import Inference
from stanbath.reliability.pooled import PooledInference
from stanbath.results.pooled_answers import PooledAnswers
from stanbath.workflows.report.phrases import rounded, with_interval

_ENDS = ["estimate", "lower", "upper"]
_BAND_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)
_MOST_BANDS = 6
_SLIVER = 0.25  # a rate for less of a band, at either end, would rest on too little
_SHORTEST_RECORD = 0.25  # in years; the annual rate of a shorter test would mean nothing


@dataclass(frozen=True)
class Ages:
    """`year` is in the data's unit, or inf if that is not known to be a time.

    An age of a year or more is put in years. The others keep their unit
    too, so that the two cannot be confused.
    """

    unit: str
    year: float
    last: float

    @classmethod
    def of(cls, data: LifeData) -> "Ages":
        unit = data.unit or ""
        days = DAYS_IN.get(UNITS.get(unit.casefold(), ""))
        return cls(unit, np.inf if days is None else DAYS_IN["years"] / days, data.time_range[1])

    def are_long(self, age: float) -> bool:
        return 1 < self.year <= age < np.inf

    def text(self, age: float, digits: int = 3) -> str:
        """With its unit, if that is known."""
        if self.are_long(age):
            return f"{rounded(age / self.year, digits)} years"
        return f"{rounded(age, digits)} {self.unit * bool(np.isfinite(age))}".strip()

    def round_text(self, age: float) -> str:
        """For an age that is a round number of years, or of the data's unit."""
        if not self.are_long(age):
            return self.in_own_unit(age)
        return f"{age / self.year:g} year{'s' * (age > self.year)}"

    def in_own_unit(self, age: float) -> str:
        unit = self.unit.removesuffix("s") if age == 1 and self.year < np.inf else self.unit
        return f"{age:,.7g} {unit}".strip()

    def in_both_units(self, age: float) -> str:
        text = self.text(age)
        return f"{rounded(age)} {self.unit} ({text})" if self.are_long(age) else text

    def exact(self, age: float) -> str:
        """An age from the data, which keeps its digits unless it is put in years."""
        if self.are_long(age):
            return self.text(age)
        return f"{age:g}" + f" {self.unit}" * self.are_long(self.last)

    def number(self, age: float) -> str:
        return self.text(age) if self.are_long(max(age, self.last)) else rounded(age)

    def with_interval(self, row: pd.Series) -> tuple[str, str]:
        if not self.are_long(row["estimate"]):
            estimate, interval = with_interval(row)
            unit = f" {self.unit}" * bool(self.year < np.inf and row["estimate"] < np.inf)
            is_repeated = bool(self.are_long(self.last) and row["upper"] < np.inf)
            return estimate + unit, interval + unit * is_repeated
        estimate, interval = with_interval(row[_ENDS] / self.year)
        return f"{estimate} years", interval + " years" * bool(row["upper"] < np.inf)

    def in_words(self, row: pd.Series) -> str:
        return "{} ({})".format(*self.with_interval(row))

    def in_years(self, ax: Any) -> None:
        """Mark a plot's axis of ages in years, if the data's are long."""
        from matplotlib.ticker import LogLocator, MaxNLocator

        if not self.are_long(self.last):
            return
        low, high = np.array(ax.get_xlim()) / self.year
        is_wide = ax.get_xscale() == "log" and high > 6 * low
        subs = (1, 2, 5) if high < 300 * low else (1,)
        locator = LogLocator(subs=subs, numticks=12) if is_wide else MaxNLocator(4, steps=[1, 2, 5])
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        ax.set_xticks(self.year * np.array(ticks), [f"{tick:g}" for tick in ticks])
        ax.set_xlabel(ax.get_xlabel().replace(f"({self.unit})", "(years)"))

    def for_plots(self, inference: Inference) -> PooledAnswers:
        """The same draws of one sample, with their data, in years."""
        data = in_unit(inference.data, self.year)
        data.unit = "years"
        columns = [replace(c, log_unit=c.log_unit - np.log(self.year)) for c in inference.columns()]
        return PooledAnswers(PooledInference(data, columns))


@dataclass(frozen=True, eq=False)
class AgeBands:
    """They cover the ages watched. A rate is for a `year`, or if that is inf, for its band."""

    starts: Floats
    ends: Floats
    labels: list[str]
    year: float

    @classmethod
    def annual(cls, data: LifeData, last: float) -> "AgeBands | None":
        """Of whole months or years up to `last`, where an annual rate would mean something."""
        year, first = Ages.of(data).year, float(data.entry.min())
        if not last - first >= _SHORTEST_RECORD * year or np.isfinite(data.cutoff).all():
            return None
        spans = (last - first) / year * 12 / np.array(_BAND_MONTHS)
        if not (is_few := spans <= _MOST_BANDS).any():
            return None
        months = _BAND_MONTHS[is_few.argmax()]
        size, word = (months // 12, "years") if months >= 12 else (months, "months")
        return cls._of_width(first, last, months * year / 12, size, word, year)

    @classmethod
    def even(cls, data: LifeData, last: float) -> "AgeBands":
        least = (last - (first := float(data.entry.min()))) / _MOST_BANDS
        widths = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        width = float(widths[widths >= least][0])
        return cls._of_width(first, last, width, width, data.unit or "", np.inf)

    @classmethod
    def _of_width(
        cls, first: float, last: float, width: float, size: float, word: str, year: float
    ) -> "AgeBands":
        numbers = np.arange(np.floor(first / width + _SLIVER), np.ceil(last / width - _SLIVER))
        starts, ends = (np.asarray(k * width, dtype=float) for k in (numbers, numbers + 1))
        if year < np.inf:
            starts, ends = np.maximum(starts, first), np.minimum(ends, last)
        labels = [f"{size * k:,.9g} to {size * (k + 1):,.9g} {word}".strip() for k in numbers]
        return cls(starts, ends, labels, year)

    def within(self, first: float, last: float) -> "AgeBands":
        """Those that these ages cover well. An annual rate is for just the covered part."""
        starts, ends = np.maximum(self.starts, first), np.minimum(self.ends, last)
        kept = np.flatnonzero(ends - starts > (self.ends - self.starts) * _SLIVER)
        starts, ends = (starts, ends) if self.are_annual else (self.starts, self.ends)
        return AgeBands(starts[kept], ends[kept], [self.labels[i] for i in kept], self.year)

    @property
    def are_annual(self) -> bool:
        return self.year < np.inf

    @property
    def rates(self) -> Quantity:
        """In per cent."""

        def log_rate(column: DistributionArray, part: Any) -> Floats:
            lengths = (self.ends - self.starts)[part]
            stretch = self.year / lengths if self.are_annual else 1.0
            return log_hazard_gained(column, self.starts[part], lengths) + np.log(stretch)

        per_cent = Scale("log-log", lambda x: -100 * np.expm1(-exp(x)), (0.0, 100.0))
        return Quantity("age", self.labels, log_rate, per_cent, skewed=True)


def annual_rates(inference: Inference) -> pd.DataFrame | None:
    """For each band of the ages watched, the per cent that would fail in a year at its rate."""
    bands = AgeBands.annual(inference.data, inference.data.time_range[1])
    return None if bands is None else inference.interval(bands.rates)


def overall_annual_rate(data: LifeData) -> float:
    """The share that fails in a year at the data's own rate: failures over the time watched."""
    data = without_gaps(data)
    ends = np.where(data.is_right, data.lower, (data.lower + data.upper) / 2)
    years = weights_of(data) @ (ends - data.entry) / Ages.of(data).year
    return float(-np.expm1(-(weights_of(data) @ ~data.is_right) / years))
