"""From data to one page: average over the models, and say what follows."""

import errno
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.data.coerce import Data, as_lifedata
from stanbath.defaults import ENGINE
from stanbath.docstrings import documented
from stanbath.engines.choice import choose_engine
from stanbath.errors import quietly
from stanbath.files import write_atomically
from stanbath.formatting import Summarised, Summary
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.posterior import Posterior
from stanbath.specification.statement import predictors_of, stated_predictors
from stanbath.workflows.choices import Choice, Choices, covariates_used
from stanbath.workflows.report import (
    findings,
    page,
    regression,
    regression_page,
    regression_wording,
    wording,
)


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
        The lives, with their intervals.
    average : Average or None
        Their source. It is None if one family was named.
    posterior : Posterior or None
        The leading family's.
    comparison : Comparison or None
        The ranking by AIC. Without failures, the last three are all None.
    """

    path: Path
    seed: int
    answers: pd.DataFrame
    comparison: Comparison | None
    posterior: Posterior | None
    _verdict: wording.Verdict
    average: Average | None = None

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
    given = {"aft": aft, "ph": ph, "varying": varying, "steps": steps, "at": at}
    given = {name: value for name, value in given.items() if value is not None}
    chosen += "".join(f"{k}={k if k == 'steps' else repr(v)}, " for k, v in given.items())
    call = f"stanbath.report(data, {chosen}seed={seed}, engine={engine!r})"
    given.pop("at", None)
    return write_report(data, path, families, seed, engine, call, lambda _: None, given, at)


def write_report(
    data: Data,
    path: str | PathLike[str],
    families: Sequence[Choice] | Mapping[str, Choice] | None,
    seed: int,
    engine: str,
    command: str,
    announce: Callable[[str], None],
    formulas: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
) -> Report:
    """`command` is shown as the way to reproduce the page, and `announce` hears of each step."""
    predictors, path = stated_predictors(**formulas or {}), Path(path)
    if not path.parent.is_dir():  # at once, so that a long run is not lost
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    models = regression.models_for(families, engine, predictors) if predictors or families else {}
    if any(map(predictors_of, models.values())):
        data = as_lifedata(data, covariates_used(models))
        with quietly():
            seen = regression.investigate(
                data, models, families is None, at, seed, engine, announce
            )
            verdict = regression_wording.verdict(seen)
            announce("Writing the page")
            html = page.render(data, verdict, "regression", regression_page.details(seen), command)
        write_atomically(path, html.encode("utf-8", "replace"))
        return Report(
            path, seed, seen.answers, seen.comparison, seen.posterior, verdict, seen.average
        )
    if at is not None:
        raise ValueError("`at` needs a regression; give aft or ph.")
    data = as_lifedata(data)
    with quietly():
        if data.n_failures:
            draw = partial(page.pictures_of, seed=seed)
            found, drawn = findings.investigate(data, families, seed, engine, announce, draw)
            answers, verdict, details = (
                found.answers,
                wording.verdict(found),
                page.details(found, drawn),
            )
        else:
            found, details, answers = None, {}, findings.zero_failure_bounds(data)
            verdict = wording.zero_failure_verdict(data, answers)
        announce("Writing the page")
        html = page.render(data, verdict, "one_sample", details, command)
    write_atomically(path, html.encode("utf-8", "replace"))
    if found is None:
        return Report(path, seed, answers, None, None, verdict)
    average = found.candidates.average if found.candidates else None
    return Report(path, seed, answers, found.comparison, found.posterior, verdict, average)
