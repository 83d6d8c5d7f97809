"""From data to one page: average over the models, and say what follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from stanbath.arguments import checked_seed
from stanbath.data.coerce import as_lifedata
from stanbath.defaults import ENGINE
from stanbath.engines.choice import choose_engine
from stanbath.errors import quietly
from stanbath.files import write_atomically
from stanbath.formatting import Summarised, Summary
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.posterior import Posterior
from stanbath.workflows.choices import Choice, Choices
from stanbath.workflows.report import findings, page, wording


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """What the page at `path` says.

    `answers` are those of the `average`, which is None if one family was named. `posterior` is the
    leading family's, and `comparison` the ranking by AIC. Without failures all three are None.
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


def report(
    data: Any,
    path: str | PathLike[str] = "report.html",
    *,
    families: Choices | None = None,
    seed: int | None = None,
    engine: str = ENGINE,
) -> Report:
    """Average over many models, and write one HTML page of what follows.

    `families` is as for `average`; with one, the page is that family's. Warnings go into the
    page and the summary, and are not raised.
    """
    seed, engine = checked_seed(seed), choose_engine(engine, many_fits=True).name
    if not (families is None or isinstance(families, Mapping)):
        families = [families] if isinstance(families, Choice) else list(families)
    chosen = "" if families is None else f"families={families!r}, "
    call = f"stanbath.report(data, {chosen}seed={seed}, engine={engine!r})"
    return write_report(data, path, families, seed, engine, call, lambda _: None)


def write_report(
    data: Any,
    path: str | PathLike[str],
    families: Sequence[Choice] | Mapping[str, Choice] | None,
    seed: int,
    engine: str,
    command: str,
    announce: Callable[[str], None],
) -> Report:
    """`command` is shown as the way to reproduce the page, and `announce` hears of each step."""
    data, path = as_lifedata(data), Path(path)
    with quietly():
        if data.n_failures:
            found = findings.investigate(data, families, seed, engine, announce)
            answers, verdict = found.answers, wording.verdict(found)
        else:
            found, answers = None, findings.zero_failure_bounds(data)
            verdict = wording.zero_failure_verdict(data, answers)
        announce("Writing the page")
        html = page.render(data, verdict, found, command, seed)
    write_atomically(path, html.encode("utf-8", "replace"))
    if found is None:
        return Report(path, seed, answers, None, None, verdict)
    average = found.candidates.average if found.candidates else None
    return Report(path, seed, answers, found.comparison, found.posterior, verdict, average)
