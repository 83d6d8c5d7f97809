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
from stanbath.results.loo import Loo, behind
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.posterior import Posterior
from stanbath.results.result import Result
from stanbath.specification.remarks import data_warnings
from stanbath.specification.statement import formulas_of, regression_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.results.plot_options import Plotted


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Models in order of merit, from `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for every model, best first.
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
    _loos: Mapping[str, Loo] = field(default_factory=dict)
    _were_fitted_apart: bool = False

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
        groups: dict[str, dict[str, saving.Saved]] = {"fits": {}, "posteriors": {}}
        for group, saved in groups.items():
            for label, one in getattr(self, group).items():
                validation = behind(self._loos[label])[1] if label in self._loos else None
                saved[label] = saving.Saved(one._inference.run, one.params.to_dict(), validation)
        stated = self.data, self.criterion, self.table, groups, self._were_fitted_apart
        saving.save_comparison(*stated, path)

    def _summary(self) -> Summary:
        table, by_loo = self.table, self.criterion == "loo"
        digits = {"loglik": 3, "elpd_loo" if by_loo else self.criterion: 2, "p_loo": 1}
        digits |= {"delta": 2, "delta_se": 2, "weight": 3}
        kind = "model" if self._were_fitted_apart else "family"
        columns = {kind: [*map(str, table.index)], "k": [*map(str, table["k"])]}
        for name in (name for name in digits if name in table):
            columns[name] = ["-" if np.isnan(x) else f"{x:.{digits[name]}f}" for x in table[name]]
        notes = []
        if "status" in table:
            columns["status"] = list(table["status"] + np.where(table["unbounded"], "*", ""))
            columns["hazard"], notes = list(table["hazard_shape"]), self._notes_on_maxima()
        if "b10" in table:  # a comparison saved by 0.2.0 has no flag on it
            columns["B10"] = [
                number(row["b10"], 4) + " (extrapolated)" * bool(row.get("extrapolates"))
                for _, row in table.iterrows()
            ]
        notes += ["A delta of less than twice its delta_se decides nothing."] * by_loo
        reasons: dict[str, list[str]] = {}
        for key, row in table.iterrows():
            if np.isnan(row["delta"]) or (by_loo and not row["trusted"]):
                reasons.setdefault(row["note"], []).append(str(key))
        warnings = [f"{', '.join(keys)}: {reason}" for reason, keys in reasons.items()]
        results: list[Result] = [*self.fits.values(), *self.posteriors.values()]
        models = [one.model for one in results]
        warnings += origin_warnings(filter(None, map(regression_of, models)))
        warnings += data_warnings(self.data, 2) if models else []
        facts = [("Data", ", ".join(filter(None, [self.data.name, self.data.describe()])))]
        if len(formulas := set(map(formulas_of, models))) == 1 and all(formulas):
            facts.append(("Covariates", str(formulas.pop())))
        name = "PSIS-LOO" if by_loo else self.criterion.upper().replace("CC", "Cc")
        name = next((behind(loo)[1].name for loo in self._loos.values()), name)
        heading = f"{'Models' if self._were_fitted_apart else 'Families'} ranked by {name}"
        words = [j for j, name in enumerate(columns) if name in (kind, "status", "hazard")]
        rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        return Summary(heading, facts, rows, warnings, notes, words)

    def _notes_on_maxima(self) -> list[str]:
        notes = ["The hazard shape is that of the fit within the observed times."]
        if any(formulas_of(fit.model) for fit in self.fits.values()):
            where = "setting given" if "b10" in self.table else "mean covariates"
            notes[0] += f" It is for the {where}."
        if self.table["unbounded"].any():
            notes.append("* marks the best regular maximum of a likelihood that is unbounded.")
        if self.table["status"].isin(["boundary", "ridge"]).any():
            notes.append(
                "At a boundary or on a ridge, some parameters are not determined by the data; "
                "the table's `note` column says which."
            )
        return notes


def results_in(comparison: Comparison) -> list[Result | Loo]:
    """Every run, with any cross-validation that was saved with it."""
    sampled: dict[str, Result | Loo] = {**comparison.posteriors, **comparison._loos}
    return [*comparison.fits.values(), *sampled.values()]


def leading(comparison: Comparison, top: int) -> dict[str, Result]:
    """The results of the best few families, by label."""
    found: Mapping[str, Result] = comparison.posteriors or comparison.fits
    keys = [key for key in comparison.table.index if key in found]
    return {key: found[key] for key in keys[: checked_count("top", top)]}
