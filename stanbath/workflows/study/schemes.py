"""How the lifetimes of a simulated sample are observed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby, islice, pairwise
from typing import Any

import numpy as np

from stanbath.arguments import checked_count
from stanbath.arrays import Floats, Mask, exp
from stanbath.data.covariates import Covariates
from stanbath.data.lifedata import LifeData
from stanbath.errors import check_choice
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.workflows.study import fields
from stanbath.workflows.study.plan import of_all_units

# The first setting of each kind is absolute. The second is relative to the truth or the size.
_SETTINGS: dict[str, tuple[str, ...]] = {
    "complete": (),
    "type1": ("time", "censored"),
    "type2": ("failures", "censored"),
    "progressive": ("removals", "censored"),
    "random": ("rate", "censored"),
    "inspections": ("times", "quantiles"),
}
_GRID, _GRID_FOR_A_PLAN = 4000, 200  # a plan's quantiles cost as much again for each setting


@dataclass(frozen=True)
class ObservationScheme:
    kind: str
    setting: str = ""
    values: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        stated = ", ".join(map(fields.short, self.values))
        if self.setting == "removals":
            stated = _in_runs(self.values)
        return f"{self.kind} ({self.setting} {stated})" if self.setting else self.kind

    def made_absolute(self, truth: DistributionArray, n: int) -> ObservationScheme:
        """The same scheme for this truth and size, in times, a rate or numbers of units."""
        if self.setting == "failures" and self.values[0] > n:
            raise ValueError(f"a sample of {n} cannot have {self.values[0]:g} failures")
        if self.setting == "removals":
            _check_plan(self.values, n)
        if self.setting == "quantiles":
            values = exp(_log_quantiles(truth, np.array(self.values))).tolist()
        elif self.setting != "censored":
            return self
        elif self.kind == "type1":
            values = exp(_log_quantiles(truth, 1 - np.array(self.values))).tolist()
        elif self.kind == "type2":
            values = [_failures(n, self.values[0])]
        elif self.kind == "progressive":
            failures = _failures(n, self.values[0])
            values = np.diff(np.arange(failures + 1) * (n - failures) // failures).tolist()
        else:
            values = [_censoring_rate(truth, self.values[0])]
        return ObservationScheme(self.kind, _SETTINGS[self.kind][0], tuple(values))

    def observe(
        self, lifetimes: Floats, rng: np.random.Generator, covariates: Covariates | None = None
    ) -> LifeData:
        """For an absolute scheme, which runs on all the units together."""
        if self.kind == "complete":
            return LifeData(lifetimes, covariates=covariates)
        if self.kind == "inspections":
            cells, edges = (
                np.searchsorted(self.values, lifetimes),
                np.array([0, *self.values, np.inf]),
            )
            return LifeData.intervals(edges[cells], edges[cells + 1], covariates=covariates)
        if self.kind == "progressive":
            return LifeData(
                *_progressively_censored(lifetimes, self.values, rng), covariates=covariates
            )
        limit: Any = self.values[0]
        if self.kind == "type2":
            limit = np.sort(lifetimes)[int(limit) - 1]
        elif self.kind == "random":
            limit = rng.exponential(size=len(lifetimes)) / limit
        return LifeData(np.minimum(lifetimes, limit), lifetimes <= limit, covariates=covariates)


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
        plan = enumerate(fields.listed(setting, stated), 1)
        removals = (checked_count(f"the removal at failure {i}", units, 0) for i, units in plan)
        return ObservationScheme(kind, setting, tuple(removals))
    below = 1 if setting in ("censored", "quantiles") else np.inf
    entries = fields.listed(setting, stated) if kind == "inspections" else [stated]
    values = tuple(fields.positive(setting, value, below) for value in entries)
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError(f"{setting} must rise")
    return ObservationScheme(kind, setting, values)


def _failures(n: int, censored: float) -> int:
    return max(1, n - int(n * censored + 0.5))


def _in_runs(removals: tuple[float, ...]) -> str:
    """As papers write a plan, with 0*9 for nine zeros."""
    runs = [(fields.short(units), len(list(run))) for units, run in groupby(removals)]
    return ", ".join(f"{units}*{k}" if k > 2 else ", ".join([units] * k) for units, k in runs)


def _check_plan(removals: tuple[float, ...], n: int) -> None:
    failures, removed = len(removals), int(sum(removals))
    if failures + removed != n:
        raise ValueError(
            f"the progressive removals {_in_runs(removals)} need {failures + removed} units, "
            f"not {n}: {failures} that fail and {removed} that are removed. A plan suits one size; "
            "for several, give `censored` in its place"
        )


def _progressively_censored(
    lifetimes: Floats, removals: tuple[float, ...], rng: np.random.Generator
) -> tuple[Floats, Mask]:
    """Times and failures if, at each failure, that many running units are withdrawn at random."""
    running = np.ones(len(lifetimes), dtype=bool)
    to_fail = (unit for unit in np.argsort(lifetimes) if running[unit])
    to_remove = (unit for unit in rng.permutation(len(lifetimes)) if running[unit])
    times, failed = lifetimes.copy(), np.zeros(len(lifetimes), dtype=bool)
    for units in removals:
        failure = next(to_fail)
        running[failure], failed[failure] = False, True
        removed = list(islice(to_remove, int(units)))
        running[removed], times[removed] = False, lifetimes[failure]
    return times, failed


def _log_quantiles(truth: DistributionArray, probabilities: Floats) -> Floats:
    return of_all_units(truth).log_time_at(np.log(-np.log1p(-probabilities)))


def _censoring_rate(truth: DistributionArray, share: float) -> float:
    """The rate of an exponential censoring time that comes first with this probability."""
    from scipy.optimize import brentq

    size = _GRID_FOR_A_PLAN if isinstance(truth, RegressionArray) else _GRID
    log_times = np.clip(_log_quantiles(truth, (np.arange(size) + 0.5) / size), -700, 700)

    def excess(log_rate: float) -> float:
        return float(np.mean(-np.expm1(-exp(log_rate + log_times)))) - share

    return float(exp(brentq(excess, -log_times[-1] - 50, -log_times[0] + 50)))
