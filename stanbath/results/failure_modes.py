"""The answers of a model of competing failure modes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from stanbath.docstrings import documented
from stanbath.errors import FitError, check_choice
from stanbath.families.distribution import Distribution
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import Family, modes_of, structure_of
from stanbath.families.structures import structured, with_only
from stanbath.formatting import Summary, number
from stanbath.reliability import failure_modes
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.views import View
from stanbath.results.answers import ReliabilityAnswers
from stanbath.results.by_mode import ByMode
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.regression import At, RegressionAnswers
from stanbath.results.result import Curves, Result
from stanbath.specification.likelihood.regression_array import NEEDS_A_SETTING
from stanbath.specification.statement import regression_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.results.plot_options import Plotted

IF_INDEPENDENT = "It holds if the modes are independent, which the data cannot test."
_CURVES = ("survival", "cdf", "density", "hazard", "cumulative_hazard", "weibull", "pp", "qq")


@documented
class ModeAnswers(Result, RegressionAnswers[At], ByMode["SomeModes"]):
    """A result that can speak of each failure mode, if its family is made of them."""

    def _with_every_mode(self) -> Curves:
        if regression_of(self.model):
            raise FitError(NEEDS_A_SETTING)
        return self

    def _with_only(self, modes: tuple[str | int, ...]) -> SomeModes:
        return SomeModes(self, failure_modes.some_modes(self.family, modes))


@documented
class SomeModes(ReliabilityAnswers, Result):
    """The life under only some failure modes, from a result's `only` or `without`."""

    def __init__(self, whole: ModeAnswers, kept: tuple[int, ...]) -> None:
        if regression_of(whole.model):
            raise FitError(NEEDS_A_SETTING)
        super().__init__(whole._inference.run, View(other=partial(with_only, kept=kept)))
        self._whole, self._kept = whole, kept

    @property
    def _columns(self) -> list[int]:
        structure = structure_of(self.family)
        assert structure is not None
        return [j for i in self._kept for j in structure.columns[i]]

    @property
    def log_params(self) -> pd.Series:
        """The logs of `params`."""
        return self._whole.log_params.iloc[self._columns]

    @property
    def params(self) -> pd.Series:
        """The estimates of these modes' parameters."""
        return self._whole.params.iloc[self._columns]

    @property
    def distribution(self) -> Distribution:
        """The distribution at a point estimate. That of a single mode is of its own family."""
        if isinstance(self._inference, DrawInference):
            raise FitError("A posterior has a distribution for each draw, and no single one.")
        whole, structure = self._inference.run.distributions, structure_of(self.family)
        assert structure is not None
        parts = tuple(structure.parts[i] for i in self._kept)
        labels = tuple(structure.labels[i] for i in self._kept)
        family = parts[0] if len(parts) == 1 else structured("competing", parts, labels)
        return Distribution(
            DistributionArray(family, whole.log_params[self._columns], whole.log_unit)
        )

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw this distribution over the data, with the other modes' failures as survivors.

        Parameters
        ----------
        $plot
        """
        whole = self._inference.run.distributions
        return plot_some_modes(self._inference, whole, self._kept, kind, ax, options)

    def save(self, path: str | PathLike[str]) -> None:
        """Raises a `FitError`. Save the whole result to `path` instead."""
        raise FitError("Save the whole result; `without` and `only` work on it once it is loaded.")

    def _summary(self) -> Summary:
        table = [["parameter", "estimate"], *([k, number(v)] for k, v in self.params.items())]
        heading = f"{label_of(self.family, self._kept)}, of {self._heading()}"
        return Summary(heading, self._facts(), table, self.warnings, (*self.notes, IF_INDEPENDENT))


def label_of(family: Family, kept: tuple[int, ...]) -> str:
    return " and ".join(modes_of(family)[i] for i in kept) + " alone"


def plot_some_modes(
    inference: Inference,
    whole: DistributionArray,
    kept: tuple[int, ...],
    kind: str,
    ax: Axes | None,
    options: Mapping[str, Any],
) -> Any:
    """`whole` has every mode, and shares out the masked failures."""
    from stanbath.plots import draw  # matplotlib is slow to load

    check_choice("kind of plot of some modes", kind, _CURVES)
    if inference.data.is_right_truncated:
        raise FitError(
            "Under right truncation, the data show no mode's own distribution to draw over."
        )
    typical = whole.with_params(np.median(whole.as_column().log_params[:, 0], axis=0))
    data = failure_modes.seen_by(typical, inference.data, kept)
    return draw(data, {label_of(whole.family, kept): inference}, kind, ax, options)
