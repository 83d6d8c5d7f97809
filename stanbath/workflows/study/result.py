"""What a study found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stanbath.formatting import Summarised, Summary, number
from stanbath.workflows.study import export
from stanbath.workflows.study.checkpoint import Key
from stanbath.workflows.study.design import Design
from stanbath.workflows.study.measures import MEASURES, by_estimator, every_series
from stanbath.workflows.study.replicate import Replicate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REASONS_IN_A_SUMMARY = 6


class Study(Summarised):
    """The result of `study`.

    Attributes
    ----------
    table : DataFrame
        A row for each truth, scheme, size, estimator and target.
    seconds, cpu_seconds : float
        The wall-clock time of all the runs that went into it, and that spent in replicates.
    engine, versions
        What it ran on.
    """

    def __init__(
        self,
        design: Design,
        replicates: Mapping[Key, Replicate],
        versions: Mapping[str, str],
        seconds: float,
    ) -> None:
        self._design, self._replicates = design, replicates
        self.engine, self.versions, self.seconds = design.cells[0].engine, versions, seconds
        self.cpu_seconds = sum(replicate.cpu_seconds for replicate in replicates.values())
        rows = [series.measures(design.average_over) for series in every_series(design, replicates)]
        self.table = pd.DataFrame(rows)
        failures = np.zeros(len(design.cells))
        for (cell, _), replicate in replicates.items():
            failures[cell] += replicate.failures
        shares = 1 - failures / design.replicates / [cell.n for cell in design.cells]
        rows_per_cell = self.table.groupby(["truth", "scheme", "n"], sort=False).size()
        self.table["censored"] = np.repeat(shares, rows_per_cell)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every replicate's status, estimate and interval, whether or not it was averaged."""
        numbers = np.arange(self._design.replicates)
        frames = [
            pd.DataFrame(
                {**series.labels, "replicate": numbers}
                | {name: value for name, value in vars(series).items() if name != "labels"}
            )
            for series in every_series(self._design, self._replicates)
        ]
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def problems(self) -> pd.DataFrame:
        """Why replicates were not "ok", and how many, for each cell and estimator."""
        rows = [
            (*labels.values(), status, reason, count)
            for _, labels, outcomes in by_estimator(self._design, self._replicates)
            for (status, reason), count in Counter((o.status, o.reason) for o in outcomes).items()
            if status != "ok"
        ]
        columns = ["truth", "scheme", "n", "estimator", "status", "reason", "count"]
        return pd.DataFrame(rows, columns=columns).astype({"n": int, "count": int})

    @property
    def warnings(self) -> tuple[str, ...]:
        """The replicates that were not "ok", or had no interval, for each estimator."""
        total, messages = self._design.replicates * len(self._design.cells), []
        for estimator, problems in self.problems.groupby("estimator", sort=False):
            counts = [
                f"{count} {status} ({self._fate(status)})"
                for status, count in problems.groupby("status")["count"].sum().items()
            ]
            messages.append(f"{estimator}: of {total} replicates, {', '.join(counts)}.")
        for estimator, rows in self.table.groupby("estimator", sort=False):
            lacking = (rows["used"] - rows["intervals"]).max()
            if lacking and rows["intervals"].any():
                messages.append(
                    f"{estimator}: up to {lacking} estimates in a cell have no interval, and are "
                    "left out of the length and the coverage."
                )
        return tuple(messages)

    def _fate(self, status: str) -> str:
        return "in the averages" if status in self._design.average_over else "left out"

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """`table` as CSV, also written to `path` if there is one."""
        return _written(export.csv_text(self.table), path)

    def to_latex(self, path: str | PathLike[str] | None = None) -> str:
        """`table` for LaTeX's booktabs and longtable, also written to `path` if there is one."""
        caption = f"{self._heading()}. {self._key()}"
        return _written(export.latex_text(self.table, caption), path)

    def plot(self, measure: str = "mse", *, truth: str | None = None) -> Figure:
        """Draw a measure against the sample size.

        Parameters
        ----------
        measure : {"mse", "bias", "length", "coverage"}, default "mse"
            What to draw.
        truth : str, optional
            The name of one truth. By default, all.

        Returns
        -------
        Figure
        """
        from stanbath.workflows.study.plot import plot_measure

        return plot_measure(self.table, measure, self._design.cells[0].level, truth)

    def _heading(self) -> str:
        family, count = self._design.family, self._design.replicates
        return f"{family.title} ({family.key}), {count} replicate{'s' * (count > 1)} in each cell"

    def _key(self) -> str:
        return (
            f"Averages are over the {' and '.join(self._design.average_over)} replicates, with "
            f"Monte Carlo standard errors in brackets. Intervals are at "
            f"{100 * self._design.cells[0].level:g}%. U/B/F counts the unconverged, boundary and "
            "failed replicates."
        )

    def _summary(self) -> Summary:
        cells = self._design.cells
        truths = {name: str(i) for i, name in enumerate(self.table["truth"].unique(), 1)}
        schemes = {name: str(i) for i, name in enumerate(self.table["scheme"].unique(), 1)}
        facts = [(f"Truth {i}", name) for name, i in truths.items()]
        facts += [(f"Scheme {i}", name) for name, i in schemes.items()]
        if cells[0].truth.fixed:
            facts.append(("Not estimated", ", ".join(cells[0].truth.fixed)))
        facts += [
            ("Intervals", ", ".join(f"{e.name}: {e.interval}" for e in cells[0].estimators)),
            ("Engine", f"{self.engine}, seed {cells[0].seed}"),
            ("Time", f"{self.seconds:.1f} s, and {self.cpu_seconds:.1f} s of CPU"),
        ]
        table = [["truth", "scheme", "n", "estimator", "target", "true", *MEASURES, "U/B/F"]]
        for row in export.in_reading_order(self.table).to_dict("records"):
            labels = [truths[row["truth"]], schemes[row["scheme"]], str(row["n"])]
            labels += [row["estimator"], row["target"], number(row["true"], 4)]
            measured = [export.with_error(row[name], row[f"{name}_mcse"]) for name in MEASURES]
            table.append([*labels, *measured, export.trouble(row)])
        reasons = self.problems.groupby(["status", "reason"])["count"].sum()
        notes = [
            f"{count} {status}: {reason.rstrip('.')}."
            for (status, reason), count in reasons.nlargest(_REASONS_IN_A_SUMMARY).items()
        ]
        if len(reasons) > _REASONS_IN_A_SUMMARY:
            notes.append("The rarer reasons are in `problems`.")
        return Summary(self._heading(), facts, table, self.warnings, [self._key(), *notes], (3, 4))


def _written(text: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        Path(path).write_text(text, encoding="utf-8", newline="")
    return text
