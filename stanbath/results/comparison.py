"""The result of `compare`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from stanbath.arguments import checked_count
from stanbath.data.lifedata import LifeData
from stanbath.defaults import FAMILIES_PLOTTED
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.formatting import Summarised, Summary, number
from stanbath.optimize.regression_checks import origin_warnings
from stanbath.results import saving
from stanbath.results.fit import Fit
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.posterior import Posterior
from stanbath.results.result import Result
from stanbath.specification.statement import data_warnings, formulas_of, regression_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.results.plot_options import Plotted


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Families in order of merit, from `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for every family, best first.
    fits : mapping of str to Fit
        Those that could be fitted.
    posteriors : mapping of str to Posterior
        Their draws, if the criterion is "loo".
    data, criterion
        As they were given.
    """

    data: LifeData
    criterion: str
    table: pd.DataFrame
    fits: Mapping[str, Fit]
    posteriors: Mapping[str, Posterior] = field(default_factory=dict)

    @property
    def best(self) -> Fit | Posterior:
        """The result of the family that ranks first."""
        if np.isnan(self.table["delta"].iloc[0]):
            raise FitError(f"No family could be ranked. {self.table['note'].iloc[0]}")
        results = self.posteriors if self.criterion == "loo" else self.fits
        return results[self.table.index[0]]

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw the best few families over the data. The option `top` says how many, by default 3.

        Parameters
        ----------
        $plot

        Returns
        -------
        Axes

        Examples
        --------
        >>> ranking = sb.compare(sb.load_dataset("aarset"), ["weibull", "gamma", "lai_mw"])
        >>> ranking.plot("hazard", top=2).figure.savefig("hazards.png")
        """
        from stanbath.plots import draw  # matplotlib is slow to load

        best = leading(self, options.pop("top", FAMILIES_PLOTTED))
        return draw(
            self.data, {key: one._inference for key, one in best.items()}, kind, ax, options
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table and every fit to one file, which `stanbath.load` restores.

        Parameters
        ----------
        $path

        Examples
        --------
        >>> sb.compare(sb.load_dataset("aarset"), ["weibull", "gamma"]).save("ranking.stanbath")
        >>> list(sb.load("ranking.stanbath").table.index)
        ['gamma', 'weibull']
        """
        groups = {
            group: {key: (one._inference.run, one.params.to_dict()) for key, one in results.items()}
            for group, results in (("fits", self.fits), ("posteriors", self.posteriors))
        }
        saving.save_comparison(self.data, self.criterion, self.table, groups, path)

    def _summary(self) -> Summary:
        by_loo = self.criterion == "loo"
        score = "elpd_loo" if by_loo else self.criterion
        rows = [["family", "k", "loglik", score, "delta", "weight", "status", "hazard"]]
        has_life = "b10" in self.table
        rows[0] += ["B10"] * has_life
        reasons: dict[str, list[str]] = {}
        for key, row in self.table.iterrows():
            shown = [(row["loglik"], 3), (row[score], 2), (row["delta"], 2), (row["weight"], 3)]
            numbers = ["-" if np.isnan(x) else f"{x:.{digits}f}" for x, digits in shown]
            status = row["status"] + "*" * bool(row["unbounded"])
            rows.append([str(key), str(row["k"]), *numbers, status, row["hazard_shape"]])
            if has_life:  # a comparison saved by 0.2.0 has no such flag
                flag = " (extrapolated)" * bool(row.get("extrapolates"))
                rows[-1].append(number(row["b10"], 4) + flag)
            if np.isnan(row["delta"]) or (by_loo and not row["trusted"]):
                reasons.setdefault(row["note"], []).append(str(key))
        warnings = [f"{', '.join(keys)}: {reason}" for reason, keys in reasons.items()]
        notes = ["The hazard shape is that of the fit within the observed times."]
        if formulas := {formulas_of(fit.model) for fit in self.fits.values()} - {None}:
            notes[0] += f" It is for the {'setting given' if has_life else 'mean covariates'}."
        if self.table["unbounded"].any():
            notes.append("* marks the best regular maximum of a likelihood that is unbounded.")
        if self.table["status"].isin(["boundary", "ridge"]).any():
            notes.append(
                "At a boundary or on a ridge, some parameters are not determined by the data; "
                "the table's `note` column says which."
            )
        name = "PSIS-LOO" if by_loo else self.criterion.upper().replace("CC", "Cc")
        facts = [("Data", ", ".join(filter(None, [self.data.name, self.data.describe()])))]
        if len(formulas) == 1 and all(formulas_of(fit.model) for fit in self.fits.values()):
            facts.append(("Covariates", str(formulas.pop())))
        warnings += origin_warnings(
            filter(None, (regression_of(fit.model) for fit in self.fits.values()))
        )
        warnings += data_warnings(self.data, 2) if self.fits else []
        return Summary(f"Families ranked by {name}", facts, rows, warnings, notes, (0, 6, 7))


def leading(comparison: Comparison, top: int) -> dict[str, Result]:
    """The results of the best few families, by label."""
    found: Mapping[str, Result] = comparison.posteriors or comparison.fits
    keys = [key for key in comparison.table.index if key in found]
    return {key: found[key] for key in keys[: checked_count("top", top)]}
