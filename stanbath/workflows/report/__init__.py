"""From data to one page: average over the models, and say what follows."""

import errno
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE
from stanbath.docstrings import documented
from stanbath.engines.choice import choose_engine
from stanbath.errors import quietly
from stanbath.files import write_atomically
from stanbath.formatting import Summarised, Summary
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.posterior import Posterior
from stanbath.specification.statement import formulas_of, stated_formulas
from stanbath.workflows.average import default_candidates
from stanbath.workflows.backtest import fitter
from stanbath.workflows.choices import Choice, Choices, covariates_used, stated_models
from stanbath.workflows.compare import compare
from stanbath.workflows.report import (
    by_group,
    forecast_page,
    forecasting,
    group_page,
    group_wording,
    one_sample,
    page,
    pooled_models,
    regression,
    regression_page,
    regression_wording,
    wording,
)
from stanbath.workflows.report.findings import Findings


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """What the page that `report` wrote says.

    Attributes
    ----------
    path : Path
        The page.
    seed : int
        With it, the same call writes the same page.
    answers : DataFrame
        The lives, with their intervals. With `by`, the table of `rank_groups`, with each group's
        units, failures and forecast.
    average : Average or None
        Their source. It is None if one family was named, and with `by`.
    posterior : Posterior or None
        The leading family's. Without failures, these two and `comparison` are None.
    forecast, backtest : DataFrame or None
        If a forecast was asked for, its table, and that of `backtest` if the data allow one.
    """

    path: Path
    seed: int
    answers: pd.DataFrame
    _ranked: Callable[[], Comparison] | Comparison | None
    posterior: Posterior | None
    _verdict: wording.Verdict
    average: Average | None = None
    forecast: pd.DataFrame | None = None
    backtest: pd.DataFrame | None = None

    @cached_property
    def comparison(self) -> Comparison | None:
        """The ranking by AIC, or None with `by`.

        For one sample the page ranks the leading families only, and this fits all the others too.
        """
        with quietly():
            return self._ranked() if callable(self._ranked) else self._ranked

    def _summary(self) -> Summary:
        verdict = self._verdict
        facts = [*verdict.facts, ("Report", f"{self.path} (seed {self.seed})")]
        return Summary(verdict.headline, facts, verdict.table, verdict.warnings, (), (0, 3))


@documented
def report(
    data: Data,
    path: str | PathLike[str] = "report.html",
    *,
    families: Choices | None = None,
    seed: int | None = None,
    engine: str = ENGINE,
    aft: str | None = None,
    ph: str | None = None,
    varying: Mapping[str, str] | None = None,
    steps: pd.DataFrame | None = None,
    at: Mapping[str, Any] | None = None,
    forecast: float | None = None,
    warranty: float | None = None,
    by: str | None = None,
) -> Report:
    """Average over many models, and write one HTML page of what follows.

    Warnings go into the page and the summary, and are not raised.

    Parameters
    ----------
    $data
    path : str or path, default "report.html"
        The page, which holds its own pictures.
    families : list or dict of str, Family or Model, optional
        As for `average`. With one, the page is that family's.
    $seed
    engine : {"auto", "embedded", "cmdstan"}, default "auto"
        As for `compare`.
    aft, ph, varying, steps : optional
        As for `Model`.
    at : mapping, optional
        The setting of the covariates that the answers are for. By default, a typical one.
    forecast : float, optional
        A period, in the unit of the ages. The page then has the failures to expect in it among the
        units in service, and a `backtest`.
    warranty : float, optional
        The forecast counts only the failures before this age.
    by : str, optional
        A column, such as the supplier. The page then compares its groups, by one multilevel model
        whose level and shape vary between them. If the ages are times, it forecasts the next year.

    Returns
    -------
    Report

    Examples
    --------
    >>> made = sb.report(sb.load_dataset("aarset"), families=["weibull", "emw"], seed=1)
    >>> print(made.summary())
    The hazard is bathtub-shaped
    ...
    """
    seed, engine = checked_seed(seed), choose_engine(engine, many_fits=True).name
    if not (families is None or isinstance(families, Mapping)):
        families = [families] if isinstance(families, Choice) else list(families)
    chosen = "" if families is None else f"families={families!r}, "
    options = {"aft": aft, "ph": ph, "varying": varying, "steps": steps}
    given = options | {"at": at, "forecast": forecast, "warranty": warranty, "by": by}
    given = {name: value for name, value in given.items() if value is not None}
    chosen += "".join(f"{k}={k if k == 'steps' else repr(v)}, " for k, v in given.items())
    call = f"stanbath.report(data, {chosen}seed={seed}, engine={engine!r})"
    options = {name: value for name, value in options.items() if name in given}
    wanted = forecasting.Wanted.checked(forecast, warranty)
    return write_report(
        data, path, families, seed, engine, call, lambda _: None, options, at, wanted, by
    )


def write_report(
    data: Data,
    path: str | PathLike[str],
    families: Sequence[Choice] | Mapping[str, Choice] | None,
    seed: int,
    engine: str,
    command: str,
    announce: Callable[[str], None],
    options: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
    wanted: forecasting.Wanted | None = None,
    by: str | None = None,
) -> Report:
    """`command` is shown as the way to reproduce the page, and `announce` hears of each step."""
    path, ahead = Path(path), None
    if not path.parent.is_dir():  # at once, so that a long run is not lost
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    request = _Request(path, families, seed, engine, announce, options or {}, at, wanted)
    with quietly():
        draft = _of_one_population(data, request) if by is None else _by_group(data, request, by)
        made, data = draft.report, draft.data
        if draft.wanted and (source := made.average or made.posterior):
            announce("Forecasting, and testing the forecast on earlier data")
            outlook = forecasting.look_ahead(source, draft.wanted, draft.refit)
            made = replace(made, forecast=outlook.table, backtest=outlook.backtest)
            made = replace(made, _verdict=forecast_page.with_outlook(made._verdict, outlook, data))
            ahead = forecast_page.details(outlook, data)
        announce("Writing the page")
        html = page.render(data, made._verdict, draft.body, draft.details, command, ahead)
    write_atomically(path, html.encode("utf-8", "replace"))
    return made


class _Request(NamedTuple):
    path: Path
    families: Sequence[Choice] | Mapping[str, Choice] | None
    seed: int
    engine: str
    announce: Callable[[str], None]
    options: Mapping[str, Any]
    at: Mapping[str, Any] | None
    wanted: forecasting.Wanted | None


class _Draft(NamedTuple):
    """A report without its forecast. The template `body` shows the `details`."""

    report: Report
    data: LifeData
    body: str
    details: dict[str, Any]
    wanted: forecasting.Wanted | None
    refit: Callable[[LifeData], Any]


def _of_one_population(given: Data, request: _Request) -> _Draft:
    path, families, seed, engine, announce, options, at, wanted = request
    formulas, is_default = stated_formulas(**options), families is None
    if families is None:  # a parameter that varies belongs to one family
        families = ["weibull"] if formulas and formulas.varying else default_candidates(formulas)
    models = stated_models(families, engine, [formulas])
    is_regression = any(map(formulas_of, models.values()))
    if at is not None and not is_regression:
        raise ValueError("`at` needs a regression; give aft or ph.")
    data = as_lifedata(given, covariates_used(models))
    if wanted:
        wanted.check(data)
    asked, body = (data, models, is_default, seed, engine), "one_sample"
    if is_regression:
        design, setting = regression.design_and_setting(data, models, at)
        question = design, setting, at is not None, regression_page.pictures_of
        analysis = regression.RegressionAnalysis(*asked, *question)
        seen = analysis.investigate(announce)
        made = _report_of(seen, regression_wording.verdict(seen), path, seed)
        body, details = "regression", regression_page.details(seen)
    elif data.n_failures:
        found = one_sample.SampleAnalysis(*asked, page.pictures_of).investigate(announce)
        made, details = _report_of(found, wording.verdict(found), path, seed), page.details(found)
        if is_default:
            made = replace(made, _ranked=partial(compare, data, engine=engine, progress=False))
    else:
        bounds, details = one_sample.zero_failure_bounds(data), {}
        made = Report(path, seed, bounds, None, None, wording.zero_failure_verdict(data, bounds))
    return _Draft(made, data, body, details, wanted, fitter(models, is_default, seed, engine))


def _by_group(given: Data, request: _Request, by: str) -> _Draft:
    path, families, seed, engine, announce, options, at, wanted = request
    pooling = pooled_models.Pooling(by, options, engine)
    models = pooling.models(families)
    data = as_lifedata(given, covariates_used(models))
    by_group.check_question(data, models, by, at)
    if wanted := wanted or by_group.next_year(data):
        wanted.check(data)
    # The two-mode model names its own parts, which neither the data's modes nor `varying` match.
    can_fall_back = families is None and not (data.modes or "varying" in options)
    fallback = pooling.two_modes(data) if can_fall_back else None
    selection = pooled_models.select(models, fallback, data, by, seed, announce)
    announce("Comparing the groups")
    found = by_group.compare_groups(selection, by, at)
    answers = by_group.with_forecasts(found, wanted) if wanted else found.ranking
    made = Report(path, seed, answers, None, found.posterior, group_wording.verdict(found))
    refit = partial(
        pooled_models.sampled, selection.model, seed=seed, options=pooled_models.FOR_A_BACKTEST
    )
    return _Draft(made, data, "by_group", group_page.details(found, answers), wanted, refit)


def _report_of(found: Findings, verdict: wording.Verdict, path: Path, seed: int) -> Report:
    return Report(
        path, seed, found.answers, found.comparison, found.posterior, verdict, found.average
    )
