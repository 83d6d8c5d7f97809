"""The result of `average`."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from stanbath.bayes.averaging import Averaged
from stanbath.bayes.model_weights import group_of
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families.record import Family, modes_of
from stanbath.families.structures import with_only
from stanbath.formatting import Summary, number
from stanbath.reliability import failure_modes
from stanbath.reliability.pooled import PooledInference
from stanbath.results import saving
from stanbath.results.at_setting import AverageAtSetting
from stanbath.results.by_mode import ByMode
from stanbath.results.failure_modes import IF_INDEPENDENT, label_of, plot_some_modes
from stanbath.results.methods_text import future_in_words, text_of_average
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.pooled_answers import PooledAnswers
from stanbath.results.regression import RegressionAnswers
from stanbath.results.result import data_fact
from stanbath.specification.likelihood.regression_array import NEEDS_A_SETTING
from stanbath.specification.statement import family_in, formulas_of, has_causes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.results.plot_options import Plotted

_COLUMNS = ("weight", "prior", "log_evidence", "error", "method", "ess", "pareto_k", "trusted")
_LEAST_WEIGHT_SHOWN = 0.01


@documented
class Average(PooledAnswers, RegressionAnswers[AverageAtSetting], ByMode["AveragedModes"]):
    """The posteriors of many models, each with its weight.

    It has the reliability answers, the predictions and the curves of a posterior. Quantiles and
    means have two more columns: `infinite`, the probability that they are, and `model_share`, the
    part of their uncertainty that comes from the choice of model.

    Attributes
    ----------
    data : LifeData
    engine : str
        That of any run of NUTS.
    versions, settings : mapping
        What it takes to repeat the run.
    warnings : tuple of str
        Reasons not to trust it.
    """

    method = _label = PooledInference.method
    _at_setting = AverageAtSetting

    def __init__(self, run: Averaged) -> None:
        super().__init__(PooledInference.of_run(run))
        self._run, self.engine, self.warnings = run, run.engine, run.warnings
        self.versions: Mapping[str, str] = run.versions
        self.settings: Mapping[str, int] = run.settings

    @property
    def weights(self) -> pd.Series:
        """Each candidate's weight, heaviest first. One that failed has 0."""
        return self.table["weight"]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each candidate: its weight, its evidence, how it was sampled, and a note."""
        rows = {
            label: {
                "group": group_of(family_in(one.model)),
                **{name: getattr(one, name) for name in (*_COLUMNS, "note")},
            }
            for label, one in self._run.candidates.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("family")

    def _with_every_mode(self) -> PooledAnswers:
        run = self._run.by_mode or self._run
        models = [one.model for one in run.candidates.values()]
        if formulas_of(models[0]):
            raise FitError(NEEDS_A_SETTING)
        modes = {frozenset(modes_of(family_in(model))) for model in models}
        if not (all(map(has_causes, models)) and len(modes) == 1):
            raise FitError(
                "This average has no failure modes. It has them for data with two modes or more, "
                "if its candidates are the default ones, or all `competing` with the same modes."
            )
        return PooledAnswers(PooledInference.of_run(run))

    def _with_only(self, modes: tuple[str | int, ...]) -> AveragedModes:
        return AveragedModes(self._with_every_mode()._inference, modes)

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw the average over its data. It has no plots of parameters.

        Parameters
        ----------
        $plot

        Returns
        -------
        Axes

        Examples
        --------
        >>> averaged = sb.average(sb.load_dataset("aarset"), ["weibull", "emw"], seed=1)
        >>> averaged.plot("hazard").figure.savefig("hazard.png")
        """
        from stanbath.plots import draw  # matplotlib is slow to load

        inference = (self._with_every_mode() if kind == "incidence" else self)._inference
        return draw(self.data, {"average": inference}, kind, ax, options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table and the draws to one file, which `stanbath.load` restores.

        Parameters
        ----------
        $path

        Examples
        --------
        >>> averaged = sb.average(sb.load_dataset("aarset"), ["weibull", "emw"], seed=1)
        >>> averaged.save("aarset.stanbath")
        >>> sb.load("aarset.stanbath").weights.equals(averaged.weights)
        True
        """
        saving.save_average(self._run, path)

    def methods_text(self) -> str:
        """A paragraph for a paper: the data, weights, priors, settings, checks and versions.

        Returns
        -------
        str
            The paragraph, then any warnings, then the references.

        Examples
        --------
        >>> averaged = sb.average(sb.load_dataset("aarset"), ["weibull", "emw"], seed=1)
        >>> print(averaged.methods_text())
        The data were 50 units: ... We averaged the posteriors of 2 lifetime models, ...
        """
        return text_of_average(self._run)

    def _summary(self) -> Summary:
        table = self.table
        shown = table[table["weight"] >= min(_LEAST_WEIGHT_SHOWN, table["weight"].max())]
        rows = [["family", "group", "weight", "log evidence", "sampled by"]]
        for label, row in shown.iterrows():
            how = row["method"].replace("nuts", "NUTS") + ", poorly" * (not row["trusted"])
            numbers = f"{row['weight']:.3f}", f"{row['log_evidence']:.2f}"
            rows.append([str(label), row["group"], *numbers, how])
        facts = [data_fact(self.data), ("Engine", f"{self.engine}, seed {self.settings['seed']}")]
        if formulas := formulas_of(next(iter(self._run.candidates.values())).model):
            facts.insert(0, ("Covariates", str(formulas)))
        notes = []
        if rest := len(table) - len(shown):
            weight = number(max(1 - shown["weight"].sum(), 0), 2)
            notes.append(f"The other {rest} have a weight of {weight} together; see `table`.")
        if self._run.is_for_the_future:
            notes.append(future_in_words(self._run))
        if self._run.by_mode:
            notes.append(
                "These candidates ignore the causes of failure. `incidence`, `only` and `without` "
                "come from a second average, over models of competing modes."
            )
        heading = f"Average of {table['method'].ne('').sum()} models"
        return Summary(heading, facts, rows, self.warnings, notes, (0, 1, 4))


@documented
class AveragedModes(PooledAnswers):
    """The life under only some failure modes, from `Average.only` or `Average.without`."""

    def __init__(self, whole: PooledInference, modes: tuple[Any, ...]) -> None:
        def acting(family: Family) -> Family:
            return with_only(family, failure_modes.some_modes(family, modes))

        super().__init__(whole.of_other_distribution(acting))
        self._leading = whole.columns()[0]
        self._kept = failure_modes.some_modes(self._leading.family, modes)

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw this distribution over the data, with the other modes' failures as survivors.

        Parameters
        ----------
        $plot
        """
        return plot_some_modes(self._inference, self._leading, self._kept, kind, ax, options)

    def _summary(self) -> Summary:
        heading = f"{label_of(self._leading.family, self._kept)}, averaged over models"
        return Summary(heading, [data_fact(self.data)], notes=[IF_INDEPENDENT])


def run_of(average: Average) -> Averaged:
    """What is behind the public face, for the rest of the package."""
    return average._run
