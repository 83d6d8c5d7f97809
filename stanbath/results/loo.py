"""The result of cross-validating a posterior."""

from __future__ import annotations

from os import PathLike

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.bayes.diagnostics import MAX_PARETO_K
from stanbath.bayes.draws import Draws
from stanbath.bayes.loo import Validation
from stanbath.docstrings import documented
from stanbath.formatting import Summarised, Summary
from stanbath.results import saving
from stanbath.results.result import data_fact
from stanbath.specification.statement import family_in


@documented
class Loo(Summarised):
    """How well a posterior predicts units that it has not seen, from its `loo` or `kfold`.

    Attributes
    ----------
    elpd, se : float
        The expected log predictive density, summed over units, and its standard error. Higher is
        better.
    p_loo : float
        The effective number of parameters.
    pointwise, pareto_k : ndarray
        For one unit of each row of `table`. `pareto_k` is 0 for a row that was refitted. It is NaN
        in `kfold`, and with over 2,000 rows it is NaN outside a subsample.
    refits : int
        How many times the model was fitted again.
    ok : bool
        Whether no Pareto k is too high, and every refit passed its diagnostics.
    warning : str
        Why it cannot be trusted, or an empty string.
    """

    def __init__(self, run: Draws, validation: Validation) -> None:
        self._run, self._validation = run, validation
        self.elpd, self.se, self.p_loo = validation.elpd, validation.se, validation.p_loo
        self.pointwise: Floats = validation.pointwise
        self.pareto_k: Floats = validation.pareto_k
        self.refits, self.warning = validation.refits, validation.warning
        self.ok = not self.warning

    @property
    def table(self) -> pd.DataFrame:
        """Columns count, elpd and pareto_k, under the labels of your rows.

        Every model of the same data has these rows, in this order.
        """
        listing = self._validation.listing
        columns = {"count": listing.counts, "elpd": self.pointwise, "pareto_k": self.pareto_k}
        return pd.DataFrame(columns, index=listing.labels)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it and its posterior to one file, which `stanbath.load` restores.

        Parameters
        ----------
        $path

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.kfold(3).save("folds.stanbath")
        >>> sb.load("folds.stanbath").refits
        3
        """
        saving.save_run(saving.Saved(self._run, {}, self._validation), path)

    def _summary(self) -> Summary:
        facts = [
            data_fact(self._run.data),
            ("elpd", f"{self.elpd:.2f}, with a standard error of {self.se:.2f}"),
            ("p_loo", f"{self.p_loo:.2f}"),
        ]
        if np.isfinite(self.pareto_k).any():
            largest = np.nanmax(self.pareto_k)
            facts.append(("Pareto k", f"at most {largest:.2f}; the limit is {MAX_PARETO_K}"))
        facts += [("Refits", str(self.refits))] * bool(self.refits)
        heading = f"{family_in(self._run.model).key}, {self._validation.name}"
        return Summary(heading, facts, warnings=[self.warning] * (not self.ok))


def behind(loo: Loo) -> tuple[Draws, Validation]:
    """What is behind the public face, for the rest of the package."""
    return loo._run, loo._validation
