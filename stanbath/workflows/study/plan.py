"""The covariates of a simulated study, and the formulas through which they act."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.covariates import Covariates, checked_covariates
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.errors import quietly
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.families.record import Family
from stanbath.reliability.settings import Setting, one_setting
from stanbath.reliability.views import View
from stanbath.specification.formulas.design import Design
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_simulation import unit_lifetimes
from stanbath.specification.regression import Regression
from stanbath.specification.statement import stated_formulas
from stanbath.workflows.study import fields

PLAN_KEYS = ("aft", "ph", "varying", "steps", "covariates", "at")


@dataclass(frozen=True)
class Plan:
    """The rows of `covariates` are repeated until there are `n` units. All of it is plain data."""

    formulas: dict[str, Any]
    covariates: dict[str, list[Any]]
    at: dict[str, Any] | None
    n: int = 0

    @property
    def rows(self) -> int:
        return len(next(iter(self.covariates.values()), [0]))

    def of_size(self, n: int) -> "Plan":
        if n % self.rows:
            raise ValueError(f"The size {n} is no multiple of the {self.rows} rows of covariates.")
        return replace(self, n=n)

    @property
    def units(self) -> Covariates | None:
        rows = np.arange(self.n or self.rows) % self.rows
        return (
            checked_covariates(self.covariates, self.rows).take(rows) if self.covariates else None
        )

    def regression(self, baseline: Family) -> Regression:
        formulas = stated_formulas(**self.formulas)
        assert formulas is not None
        # Only the order of these times matters, and that they reach every step.
        last = formulas.schedule.frame["start"].max() if formulas.schedule else 0.0
        data = LifeData(last + 1 + np.arange(self.n or self.rows), covariates=self.units)
        formulas.check(baseline)
        return Regression(Design(formulas, data), baseline)

    def distribution(self, baseline: Family, params: dict[str, float]) -> RegressionArray:
        regression = self.regression(baseline)
        pairs = zip(regression.layout.links, regression.layout.names, strict=True)
        linked = np.array([link.apply(params[name]) for link, name in pairs])
        return RegressionArray(
            regression.baseline, linked * regression.layout.spreads, regression=regression
        )

    def at_setting(self, quantity: Quantity) -> Quantity:
        def compute(distributions: DistributionArray, part: Any) -> Floats:
            assert isinstance(distributions, RegressionArray)
            setting = one_setting(distributions.regression.design, self.at or {})
            return quantity.compute(View.at(distributions, setting)(distributions), part)

        return replace(quantity, compute=compute)


def read_plan(entries: dict[str, Any]) -> Plan | None:
    stated = {name: entries[name] for name in PLAN_KEYS[:4] if entries[name] is not None}
    formulas = stated_formulas(**stated)
    if formulas is None:
        if entries["covariates"] is not None or entries["at"] is not None:
            raise ValueError("covariates and at need a formula in aft, ph or varying.")
        return None
    if formulas.group_terms and not formulas.group:
        raise ValueError(
            "A study can have one random intercept, in aft or ph, and no other group term."
        )
    if formulas.schedule:
        stated["steps"] = _columns(formulas.schedule.frame)
    with fields.within("covariates"):
        given = entries["covariates"]
        given = _columns(given) if isinstance(given, pd.DataFrame) else fields.table(given or {})
        fields.table(given, formulas.columns, formulas.columns)
        covariates = {name: fields.listed(name, given[name]) for name in formulas.columns}
    for name in (name for name in formulas.group_columns if name in (entries["at"] or {})):
        raise ValueError(f"Each replicate has new groups, so at cannot name {name}.")
    return Plan(stated, covariates, entries["at"] and fields.table(entries["at"]))


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): column.tolist() for name, column in frame.items()}


def lifetimes_of(
    distribution: RegressionArray, rng: np.random.Generator
) -> tuple[Floats, Covariates | None]:
    """One for each unit of the plan, with its covariates."""
    data = distribution.regression.design.data
    coded = distribution.regression.design.of_data(data)
    times = unit_lifetimes(distribution, coded, data.entry, np.array(data.cutoff), rng)[2]
    return times, covariates_of(data)


def of_all_units(distribution: DistributionArray) -> DistributionArray:
    """That of a unit drawn at random from the plan, in a new group."""
    if not isinstance(distribution, RegressionArray):
        return distribution
    settings, which = distribution.regression.design.settings
    by_period = settings.by_period and replace(settings.by_period, groups={})
    units = replace(settings, groups={}, by_period=by_period)
    with quietly():
        return View.at(distribution, Setting({}, units, "", np.bincount(which).astype(float)))(
            distribution
        )
