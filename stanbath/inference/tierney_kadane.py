"""Posterior moments by the ratio of two Laplace integrals (Tierney and Kadane, 1986)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, exp
from stanbath.engines.choice import choose_engine
from stanbath.engines.protocol import Engine
from stanbath.errors import FitError, warn
from stanbath.formatting import Summary, from_log
from stanbath.inference.estimation import estimate, point_problem
from stanbath.inference.kinks import ROUNDED_FOR_CURVATURE, ROUNDED_FOR_SEARCH, kinks_near
from stanbath.inference.newton import Peak, settle
from stanbath.inference.prior_checks import check_priors, describe_priors
from stanbath.inference.priors import Triangular
from stanbath.inference.problem import Problem
from stanbath.inference.quantities import Quantity
from stanbath.inference.result import Bounds, Result, data_warnings, tails, versions
from stanbath.inference.specification import Specification, Workspace

Tilt = dict[str, Any]  # entries of the Stan data that name the function to be averaged
_TILT_CODES = {"survival": 2, "hazard": 3}
_USE_SAMPLE = "Use `sample`."


@dataclass(frozen=True)
class _Moments:
    log_mean: Floats
    log_sd: Floats
    warnings: list[str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TierneyKadane(Result):
    """Approximate posterior means and variances, with normal intervals.

    They are NaN, with a warning, where a mode that they need does not exist.
    """

    _log_mean: Floats
    _log_sd: Floats

    @property
    def log_params(self) -> pd.Series:
        return self._by_parameter(self._log_mean)

    @property
    def sd(self) -> pd.Series:
        return self._by_parameter(exp(self._log_sd))

    @property
    def variance(self) -> pd.Series:
        return self.sd**2

    @property
    def mode(self) -> pd.Series:
        """The posterior mode, as `map` gives it."""
        return self._by_parameter(exp(self._laws.log_published))

    def interval(self, level: float = 0.95, *, side: str = "two-sided") -> pd.DataFrame:
        """Normal intervals for the free parameters, cut off at 0."""
        return self._interval(self._quantity(None), level, None, side)[["lower", "upper"]]

    def _mean_and_sd(self, quantity: Quantity) -> tuple[Floats, Floats]:
        if quantity.index_name == "parameter":
            names = list(quantity.labels)
            return self.params[names].to_numpy(), self.sd[names].to_numpy()
        if quantity.kind not in _TILT_CODES or quantity.times is None or not quantity.times.all():
            raise FitError(
                "Tierney-Kadane covers the parameters, and survival and hazard at positive times. "
                "`laplace` and `sample` cover everything."
            )
        problem = point_problem(self.model, self.data, "map", self._resolution)
        log_times = np.log(quantity.times) - self._laws.log_unit
        tilts = [{"tilt": _TILT_CODES[quantity.kind], "tilt_log_t": float(y)} for y in log_times]
        labels = [f"{quantity.kind} at {t:g}" for t in quantity.times]
        start = problem.coordinates.locate_within_walls(self._laws.log_params)
        moments = _moments(problem, choose_engine(self.engine), start, tilts, labels)
        for message in moments.warnings:
            warn(f"{self.family.key}: {message}")
        return exp(moments.log_mean), exp(moments.log_sd)

    def _bounds(self, quantity: Quantity, tails: tuple[float, float], method: str | None) -> Bounds:
        if method not in (None, "normal"):
            raise ValueError(f"Tierney-Kadane has only normal intervals, not {method!r}.")
        mean, sd = self._mean_and_sd(quantity)
        z = NormalDist().inv_cdf(tails[1])
        return Bounds(
            np.clip(mean, *quantity.scale.limits), mean - z * sd, mean + z * sd, "normal", sd**2
        )

    def _summary(self) -> Summary:
        facts = [*self._facts(), ("Intervals", "95% normal, cut off at 0")]
        table = [["parameter", "mean", "sd", "lower", "upper"]]
        z = NormalDist().inv_cdf(tails(0.95, "two-sided")[1])
        for name, mean, sd in zip(self.family.names, self._log_mean, self._log_sd, strict=True):
            if name in self._free_names:
                reach = z * exp(sd - mean)
                lower = -np.inf if reach >= 1 else mean + np.log1p(-reach)
                table.append(
                    [name, *(from_log(v) for v in (mean, sd, lower, mean + np.log1p(reach)))]
                )
            else:
                table.append([f"{name} (fixed)", from_log(mean), "", "", ""])
        return Summary(self._heading(), facts, table, self.warnings, self.notes)


def tierney_kadane(model: Specification, workspace: Workspace, engine: Engine) -> TierneyKadane:
    """Doubts are recorded in the result, not raised."""
    data = workspace.data
    rows = workspace.at(int(model.compress))[0]
    unsolved = model._problem(data, rows, True)
    if unsolved.coordinates.size == 0:
        raise FitError("Every parameter is fixed, so there is no posterior to approximate.")
    warnings = check_priors(unsolved)
    found = estimate(model, workspace, "map", engine)
    problem, coordinates = found.problem, found.problem.coordinates
    log_mean = found.laws.log_published.copy()
    log_sd = np.full(len(log_mean), np.nan)
    if found.optimum.status == "interior":
        tilts = [{"tilt": 1, "tilt_index": j + 1} for j in coordinates.free]
        start = coordinates.locate_within_walls(found.laws.log_params)
        moments = _moments(problem, engine, start, tilts, coordinates.names)
        log_mean[coordinates.free], log_sd[coordinates.free] = moments.log_mean, moments.log_sd
        warnings += moments.warnings
    else:
        log_mean[coordinates.free] = np.nan
        warnings.append(
            f"The posterior mode lies on a {found.optimum.status}, where the approximation does "
            f"not hold, so there are no estimates. {found.optimum.explanation} {_USE_SAMPLE}"
        )
    return TierneyKadane(
        model=model,
        data=data,
        method="tk",
        engine=engine.name,
        versions=versions(engine),
        priors=describe_priors(problem),
        warnings=(*warnings, *data_warnings(data, coordinates.size)),
        notes=tuple(model._notes(True)),
        compression_error=found.compression_error,
        _resolution=found.resolution,
        _laws=found.laws,
        _log_mean=log_mean,
        _log_sd=log_sd,
    )


def _moments(
    problem: Problem, engine: Engine, start: Floats, tilts: list[Tilt], labels: Sequence[str]
) -> _Moments:
    """E g and E g^2 for each function g, each as the ratio of two integrals at their own modes."""
    options: list[Tilt] = [{}]
    options += [tilt | {"tilt_power": power} for tilt in tilts for power in (1.0, 2.0)]
    warnings = []
    if kinked := _kinked(problem, start, options):
        problem = problem.with_options(peak_rounding=ROUNDED_FOR_CURVATURE)
        warnings.append(
            f"A mode lies on the kink at the peak of the triangular prior of {', '.join(kinked)}, "
            "where there is no curvature. The peak was rounded, so the values are rough. "
            + _USE_SAMPLE
        )
    peaks = [_mode(problem.with_options(**o) if o else problem, engine, start) for o in options]
    with_jacobian = problem.with_options(use_jacobian=1)

    def log_integral(peak: Peak | None) -> float:
        if peak is None:
            return np.nan
        # The Hessian is taken in w; the Jacobian restates it in the priors' own coordinates.
        at = peak.w[None]
        log_jacobian = with_jacobian.values(at)[0] - problem.values(at)[0]
        return float(peak.value + log_jacobian - np.log(peak.curvatures).sum() / 2)

    integrals = np.array([log_integral(peak) for peak in peaks])
    log_mean, log_square = (integrals[1:] - integrals[0]).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        log_sd = log_mean + np.log(np.expm1(log_square - 2 * log_mean)) / 2
    names = np.array(labels)
    if (is_lost := np.isnan(log_mean + log_square)).any():
        warnings.append(
            f"A mode needed for {', '.join(names[is_lost])} lies on a boundary, so the "
            f"approximation does not hold and those values are missing. {_USE_SAMPLE}"
        )
    moved = np.array([_distance(peaks[0], peak) for peak in peaks[1::2]])
    if (is_rough := ~is_lost & (np.isnan(log_sd) | (moved > 2))).any():
        warnings.append(
            f"The posterior of {', '.join(names[is_rough])} is too skewed for this approximation, "
            f"which puts the other values in doubt too. {_USE_SAMPLE}"
        )
    return _Moments(log_mean, log_sd, warnings)


def _mode(problem: Problem, engine: Engine, start: Floats) -> Peak | None:
    [found] = problem.on(engine).optimise([start])
    peak = settle(problem.local.gradient, start if found is None else found[0])
    if peak is None or not peak.is_regular:
        return None
    low, high = problem.coordinates.walls()
    return peak if np.all((low < peak.w) & (peak.w < high)) else None


def _kinked(problem: Problem, start: Floats, options: list[Tilt]) -> list[str]:
    """The parameters for which any of the modes is at the peak of a triangular prior."""
    if not any(isinstance(prior, Triangular) for prior in (problem.priors or {}).values()):
        return []
    kinks = set()
    for option in options:
        smooth = problem.with_options(peak_rounding=ROUNDED_FOR_SEARCH, **option)
        peak = settle(smooth.local.gradient, smooth.maximise_holding([], start)[0])
        kinks |= set(kinks_near(problem, start if peak is None else peak.w))
    return [problem.coordinates.names[i] for i in sorted(kinks)]


def _distance(mode: Peak | None, other: Peak | None) -> float:
    """In posterior standard deviations."""
    if mode is None or other is None:
        return np.nan
    return float(np.sqrt(np.sum((mode.axes.T @ (other.w - mode.w)) ** 2 * mode.curvatures)))
