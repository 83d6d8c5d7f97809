"""How the lifetimes of a simulated sample are observed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stanbath.arguments import checked_count
from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData
from stanbath.errors import check_choice
from stanbath.families.distribution_array import DistributionArray
from stanbath.workflows.study import fields

# The first setting of each kind is absolute. The second is relative to the truth or the size.
_SETTINGS: dict[str, tuple[str, ...]] = {
    "complete": (),
    "type1": ("time", "censored"),
    "type2": ("failures", "censored"),
    "progressive": ("removals",),
    "random": ("rate", "censored"),
    "inspections": ("times", "quantiles"),
}
_GRID = 4000


@dataclass(frozen=True)
class ObservationScheme:
    kind: str
    setting: str = ""
    values: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        stated = ", ".join(map(fields.short, self.values))
        return f"{self.kind} ({self.setting} {stated})" if self.setting else self.kind

    def made_absolute(self, truth: DistributionArray, n: int) -> ObservationScheme:
        """The same scheme for this truth and size, in times, a rate or a number of failures."""
        if self.setting == "failures" and self.values[0] > n:
            raise ValueError(f"a sample of {n} cannot have {self.values[0]:g} failures")
        if self.kind == "progressive" and (needed := len(self.values) + sum(self.values)) != n:
            raise ValueError(
                f"{len(self.values)} failures and their removals need {needed:g} units, not {n}"
            )
        if self.setting == "quantiles":
            values = exp(_log_quantiles(truth, np.array(self.values))).tolist()
        elif self.setting != "censored":
            return self
        elif self.kind == "type1":
            values = exp(_log_quantiles(truth, 1 - np.array(self.values))).tolist()
        elif self.kind == "type2":
            values = [max(1, n - int(n * self.values[0] + 0.5))]
        else:
            values = [_censoring_rate(truth, self.values[0])]
        return ObservationScheme(self.kind, _SETTINGS[self.kind][0], tuple(values))

    def observe(self, lifetimes: Floats, rng: np.random.Generator) -> LifeData:
        """For an absolute scheme."""
        if self.kind == "complete":
            return LifeData(lifetimes)
        if self.kind == "inspections":
            cells = np.searchsorted(self.values, lifetimes)
            counts = np.bincount(cells, minlength=len(self.values) + 1)
            return LifeData.grouped(self.values, counts[:-1], survivors=counts[-1])
        if self.kind == "progressive":
            return _progressive(np.sort(lifetimes), self.values, rng)
        limit: Any = self.values[0]
        if self.kind == "type2":
            limit = np.sort(lifetimes)[int(limit) - 1]
        elif self.kind == "random":
            limit = rng.exponential(size=len(lifetimes)) / limit
        return LifeData(np.minimum(lifetimes, limit), failed=lifetimes <= limit)


def _progressive(
    on_test: Floats, removals: tuple[float, ...], rng: np.random.Generator
) -> LifeData:
    """At each failure, this many of the working units are taken off test at random."""
    times = []
    for removed in removals:
        times.append(on_test[0])
        on_test = np.delete(on_test[1:], rng.choice(len(on_test) - 1, int(removed), replace=False))
    failed = np.repeat([1, 0], len(times))
    return LifeData(np.tile(times, 2), failed, np.append(np.ones(len(times)), removals))


def read_scheme(entry: Any) -> ObservationScheme:
    entry = fields.table({"kind": entry} if isinstance(entry, str) else entry)
    if "kind" not in entry:
        fields.table(entry, dict.fromkeys(sum(_SETTINGS.values(), ("kind",))), ["kind"])
    kind = entry.pop("kind")
    check_choice("scheme", kind, tuple(_SETTINGS))
    fields.table(entry, ["kind", *_SETTINGS[kind]])
    if kind == "complete":
        return ObservationScheme(kind)
    if len(entry) != 1:
        raise ValueError(f"{kind} needs exactly one of {' and '.join(_SETTINGS[kind])}")
    ((setting, stated),) = entry.items()
    if setting == "failures":
        return ObservationScheme(kind, setting, (checked_count(setting, stated),))
    if setting == "removals":
        counts = [checked_count("each of removals", r, 0) for r in fields.listed(setting, stated)]
        return ObservationScheme(kind, setting, tuple(counts))
    below = 1 if setting in ("censored", "quantiles") else np.inf
    entries = fields.listed(setting, stated) if kind == "inspections" else [stated]
    values = tuple(fields.positive(setting, value, below) for value in entries)
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError(f"{setting} must rise")
    return ObservationScheme(kind, setting, values)


def _log_quantiles(truth: DistributionArray, probabilities: Floats) -> Floats:
    return truth.log_time_at(np.log(-np.log1p(-probabilities)))


def _censoring_rate(truth: DistributionArray, share: float) -> float:
    """The rate of an exponential censoring time that comes first with this probability."""
    from scipy.optimize import brentq

    log_times = np.clip(_log_quantiles(truth, (np.arange(_GRID) + 0.5) / _GRID), -700, 700)

    def excess(log_rate: float) -> float:
        return float(np.mean(-np.expm1(-exp(log_rate + log_times)))) - share

    return float(exp(brentq(excess, -log_times[-1] - 50, -log_times[0] + 50)))
