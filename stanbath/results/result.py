"""What every kind of result has in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.families import quantities
from stanbath.families.quantities import Quantity
from stanbath.families.record import Family
from stanbath.families.spline import BEND_NAMES, KNOT_NAMES, SPLINE
from stanbath.formatting import Summarised
from stanbath.optimize.record import METHOD_NAMES, Run
from stanbath.reliability.choice import inference_for
from stanbath.reliability.extrapolation import Reach, flagged
from stanbath.reliability.inference import Inference, ModelInference
from stanbath.reliability.prior_influence import warn_if_prior_decides
from stanbath.reliability.views import View
from stanbath.results import saving
from stanbath.results.methods_text import text_of_run
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.specification.likelihood.subsample import is_worth_sampling
from stanbath.specification.statement import (
    Specification,
    family_in,
    fixed_at_origin,
    formulas_of,
    layout_in,
    regression_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.results.plot_options import Plotted


@documented
class Curves(Summarised):
    """The two answers that every method gives, with or without one family behind them."""

    data: LifeData
    _inference: Inference

    @property
    def n(self) -> int:
        """The number of units."""
        return self.data.n

    def survival(
        self,
        t: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The share that is still working at each age, S(t).

        Parameters
        ----------
        $times
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.survival([50, 100]).round(2)
               estimate  lower  upper  extrapolates
        time
        50.0       0.79   0.64   0.89         False
        100.0      0.64   0.48   0.77         False
        """
        options = interval_options(method, side, replicates, seed)
        return self._at_times(quantities.survival(t), level, options)

    def hazard(
        self,
        t: ArrayLike,
        level: float = LEVEL,
        *,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The rate of failure among the units that have reached each age, h(t).

        Parameters
        ----------
        $times
        $level
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.hazard(100, method="profile").round(4)
               estimate   lower   upper  extrapolates
        time
        100.0    0.0041  0.0026  0.0061         False
        """
        options = interval_options(method, side, replicates, seed)
        return self._at_times(quantities.hazard(t), level, options)

    def _at_times(self, quantity: Quantity, level: float, options: dict[str, Any]) -> pd.DataFrame:
        assert quantity.times is not None
        far = self._is_far(quantity.times)
        if quantity.kind != "hazard":  # the others count from age 0, where they are certain
            far = (far | self._reach.misses_early_life()) & (quantity.times > 0)
        table = self._inference.interval(quantity, level, **options)
        warn_if_prior_decides(self._inference, quantity.times.max())
        return self._flagged(table, far)

    @cached_property
    def _reach(self) -> Reach:
        return Reach.of(self.data)

    def _is_far(self, ages: ArrayLike) -> Any:
        return self._reach.is_far(ages)

    def _flagged(self, table: pd.DataFrame, far: Any) -> pd.DataFrame:
        return flagged(table, far)


@documented
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Result(Curves):
    """A model fitted to data by one method."""

    model: Specification
    data: LifeData
    method: str
    engine: str
    versions: Mapping[str, str]
    settings: Mapping[str, Any]
    priors: Mapping[str, str]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    compression_error: float
    _inference: ModelInference

    def __init__(self, run: Run, view: View | None = None) -> None:
        for name in (field.name for field in fields(self)):
            value = inference_for(run, view) if name == "_inference" else getattr(run, name)
            object.__setattr__(self, name, value)

    @property
    def family(self) -> Family:
        """The family that was fitted. That of a regression is its baseline."""
        return family_in(self.model)

    @property
    def log_params(self) -> pd.Series:
        raise NotImplementedError

    @property
    def params(self) -> pd.Series:
        """The estimates; of a posterior, its means. Fixed values are given back exactly."""
        values = self._by_parameter(
            layout_in(self.model).from_link_scale(self.log_params.to_numpy())
        )
        for name, value in fixed_at_origin(self.model).items():
            values[name] = value
        return values

    @property
    def coef(self) -> pd.Series:
        """A regression's coefficients alone. One sample has none."""
        regression = regression_of(self.model)
        return self.params.iloc[regression.coefficients if regression else slice(0)]

    @property
    def _label(self) -> str:
        return self.family.key

    def _by_parameter(self, values: Floats) -> pd.Series:
        return pd.Series(
            values, index=pd.Index(layout_in(self.model).names, name="parameter"), dtype=float
        )

    @listing_options
    def plot(
        self, kind: PlotKind = "survival", ax: Axes | None = None, **options: Unpack[PlotOptions]
    ) -> Plotted:
        """Draw the result, as a rule over its data.

        Parameters
        ----------
        $plot

        Returns
        -------
        Axes, or an array of them for the kinds with a panel for each parameter

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.plot("hazard").figure.savefig("hazard.png")
        """
        from stanbath.plots import draw  # matplotlib is slow to load

        return draw(self.data, {self._label: self._inference}, kind, ax, options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the run to one file, which `stanbath.load` restores.

        Parameters
        ----------
        $path

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.save("devices.stanbath")
        >>> sb.load("devices.stanbath").loglik == fit.loglik
        True
        """
        saving.save_run(saving.Saved(self._inference.run, self.params.to_dict()), path)

    def methods_text(self) -> str:
        """A paragraph for a paper: the data, model, priors, settings, checks and versions.

        Returns
        -------
        str
            The paragraph, then any warnings and notes, then the references.

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> print(fit.methods_text())
        The data were 30 units: 22 exact failures, 8 right-censored ...
        """
        return text_of_run(self._inference.run)

    @property
    def _listed(self) -> list[int]:
        """The parameters in a summary's table. Nobody reads a spline's, so they come last."""
        layout = layout_in(self.model)
        if self.family is not SPLINE:
            return list(range(layout.size))
        order = sorted(range(layout.size), key=lambda j: layout.roles[j] == "family")
        return [j for j in order if layout.names[j] not in (*KNOT_NAMES, *BEND_NAMES)]

    def _prior_texts(self) -> list[str]:
        bends = [k for k in BEND_NAMES if self.priors.get(k, "").endswith(f"(default for {k})")]
        listed = [layout_in(self.model).names[j] for j in self._listed]
        texts = [self.priors[k] for k in (*listed, *self.priors) if k in self.priors.keys() - bends]
        for name in bends[:1]:
            texts.append(f"each {self.priors[name].replace(name, 'bend')}")
        return list(dict.fromkeys(texts))

    def _heading(self) -> str:
        weighted = ", with case weights" * self.data.is_weighted
        return f"{self.family.title} ({self.family.key}), {METHOD_NAMES[self.method]}{weighted}"

    def _facts(self) -> list[tuple[str, str]]:
        facts = [("Model", self.family.formula)] if self.family.formula else []
        if formulas := formulas_of(self.model):
            facts.append(("Covariates", f"{formulas}. The family's parameters are for x = 0."))
        facts.append(data_fact(self.data))
        facts += [("Priors" * (i == 0), text) for i, text in enumerate(self._prior_texts())]
        if self.family is SPLINE:
            counts = f"{len(BEND_NAMES)} bends and {len(KNOT_NAMES)} fixed knots"
            facts.append(("Not shown", f"the spline's {counts}, which `params` has"))
        seed = f", seed {self.settings['seed']}" if "seed" in self.settings else ""
        facts.append(("Engine", self.engine + seed))
        if resolution := self._inference.run.resolution:
            error = f"log-likelihood error {self.compression_error:.1e}"
            is_sampled = formulas or is_worth_sampling(int(self.data.is_interval.sum()), resolution)
            summed_on = "a weighted subsample" if is_sampled else "quadrature nodes"
            facts.append(
                ("Groups", f"intercepts integrated out by quadrature; {error}")
                if formulas and formulas.group
                else ("Large data", f"summed on {summed_on}; {error}")
            )
        elif self.compression_error:
            error = f"log-likelihood error {self.compression_error:.1e}"
            facts.append(("Large data", f"each group summed on quadrature nodes; {error}"))
        return facts


def data_fact(data: LifeData) -> tuple[str, str]:
    described = ", ".join(filter(None, [data.name, data.describe()]))
    return "Data", described + (f"; unit: {data.unit}" if data.unit else "")


def inference_of(result: Result) -> ModelInference:
    """What is behind the public face, for the rest of the package."""
    return result._inference


def inference_behind(curves: Curves) -> Inference:
    """The same for any answers, which may be an average's."""
    return curves._inference


def life_is_far(curves: Curves, ends: ArrayLike, start: ArrayLike = 0.0) -> Any:
    """Whether an answer extrapolates that rests on all of life from `start` to these ages."""
    return curves._is_far(ends) | curves._reach.misses_early_life(start)
