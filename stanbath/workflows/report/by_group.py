"""What a report by group asks of its pooled model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData, last_seen_of, retired_units
from stanbath.defaults import LEVEL
from stanbath.errors import DataError, FitError
from stanbath.model import Model
from stanbath.reliability import ranking
from stanbath.reliability.extrapolation import oldest_of_many
from stanbath.reliability.views import regression_columns
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.formulas.design import Design
from stanbath.specification.statement import formulas_of, regression_of
from stanbath.workflows.report.ages import AgeBands, Ages
from stanbath.workflows.report.forecasting import Wanted
from stanbath.workflows.report.pooled_models import Selection

MOST_LISTED = 200  # groups in a table of the page
_DRAWS_FOR_RATES = 1000


@dataclass(frozen=True, eq=False)
class GroupFindings:
    """`ranking` is by B10, with each group's units and failures. `early` ranks the groups by the
    per cent that fails by the age `horizon`, which many of them have reached.

    `rates` has a table by band of age for each group that is listed, with NaN where none of its
    units was watched. `at` has the other covariates that these answers are for, and
    `missed` the groups whose Kaplan-Meier curves the model misses.
    """

    by: str
    selection: Selection
    at: dict[str, Any]
    ranking: pd.DataFrame
    horizon: float
    early: pd.DataFrame
    bands: AgeBands
    rates: dict[str, pd.DataFrame]
    missed: list[str]

    @property
    def posterior(self) -> Posterior:
        return self.selection.posterior

    @property
    def listed(self) -> pd.DataFrame:
        return ranking.first_and_last(self.ranking, MOST_LISTED)


def check_question(
    data: LifeData, models: Mapping[str, Model], by: str, at: Mapping[str, Any] | None
) -> None:
    """Whatever is wrong with it is raised here, before any model is fitted."""
    for formulas in filter(None, map(formulas_of, models.values())):
        design = Design(formulas, data)
        ranking.group_settings(design, factor := ranking.factor_named(design, by), at)
        if len(factor.groups) == data.n:
            raise DataError(
                f"Every unit has a {by} of its own, so there are no groups to compare. Name a "
                "column whose values the units share, such as their model or their lot."
            )
    refuse_weights(data, "A report by group, which chooses its model by LOO,", "Use `sample`.")
    if not data.n_failures:
        raise FitError("There are no failures, so the data cannot tell the groups apart.")


def compare_groups(selection: Selection, by: str, at: Mapping[str, Any] | None) -> GroupFindings:
    posterior = selection.posterior
    regression = regression_of(posterior.model)
    assert regression is not None
    design, factor = regression.design, ranking.factor_named(regression.design, by)
    seen = _seen(design, factor.name).set_axis(pd.Index(factor.groups, name=factor.name))
    table, horizon = posterior.rank_groups(by, at=at), _horizon(design.data, seen["last"])
    early = posterior.rank_groups(by, at=at, of=lambda d: 100 * d.cdf(horizon), ascending=True)
    early["extrapolates"] |= (seen["last"] < horizon) | (seen["first"] > horizon / 2)
    settings = dict(zip(factor.groups, ranking.group_settings(design, factor, at), strict=True))
    [draws] = regression_columns(inference_of(posterior).thinned(_DRAWS_FOR_RATES).columns())
    data, last, rates = design.data, oldest_of_many(design.data, 1.0), {}
    bands = AgeBands.annual(data, last) or AgeBands.even(data, last)
    for group in ranking.first_and_last(table, MOST_LISTED).index:
        own, values = bands.within(*seen.loc[group, ["first", "last"]]), np.empty((1, 0))
        if own.labels:
            values = ranking.values_by_group([draws], [settings[group]], own.rates)
        rates[group] = pd.DataFrame(ranking.intervals(values, LEVEL), own.labels).reindex(
            bands.labels
        )
    others = {k: v for k, v in settings[factor.groups[0]].values.items() if k not in factor.columns}
    table = table.join(seen[["units", "failures"]])
    missed = [*posterior.check_groups(by).query("missed").index]
    return GroupFindings(by, selection, others, table, horizon, early, bands, rates, missed)


def _seen(design: Design, factor: str) -> pd.DataFrame:
    data = design.data
    rows: dict[str, Any] = {"units": data.count, "failures": data.count * ~data.is_right}
    rows |= {"first": data.entry, "last": last_seen_of(data)}
    groups = pd.DataFrame(rows).groupby(design.of_data(data).groups[factor])
    return groups.agg({"units": "sum", "failures": "sum", "first": "min", "last": "max"})


def _horizon(data: LifeData, last_ages: pd.Series) -> float:
    """A round age that most groups have reached, and at which most units still worked."""
    ages, failed = last_seen_of(data), ~data.is_right
    age = float(last_ages.quantile(0.25))
    if data.n_failures > data.n / 2:
        weights = data.count[failed]
        age = min(age, np.quantile(ages[failed], 0.5, weights=weights, method="inverted_cdf"))
    age = age or float(ages.max())
    step = Ages.of(data).year if Ages.of(data).are_long(age) else 10 ** np.floor(np.log10(age))
    return float(step * np.floor(age / step))


def next_year(data: LifeData) -> Wanted | None:
    """The forecast that the page has unasked, where the ages are times and some units are left."""
    if AgeBands.annual(data, data.time_range[1]) and data.n - data.n_failures > retired_units(data):
        return Wanted(Ages.of(data).year)
    return None


def with_forecasts(found: GroupFindings, wanted: Wanted) -> pd.DataFrame:
    """The ranking, with each group's forecast. A nested factor's is by its last column."""
    table = found.posterior.forecast(wanted.period, warranty=wanted.warranty, by=found.by)
    table = table.droplevel("period").rename(index=str)
    names = {"survivors": "in_service", "estimate": "forecast"}
    names |= {name: f"forecast_{name}" for name in ("lower", "upper", "extrapolates")}
    return found.ranking.join(table[[*names]].rename(columns=names))
