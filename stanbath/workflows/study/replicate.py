"""One replicate: a simulated sample, and what each estimator makes of it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stanbath.arguments import tails
from stanbath.arrays import Floats
from stanbath.bayes import laplace, sampling, tierney_kadane
from stanbath.engines.choice import choose_engine
from stanbath.engines.side_process import cpu_seconds_aside
from stanbath.errors import FitError, quietly
from stanbath.families.quantities import Quantity
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.record import Run
from stanbath.reliability.choice import inference_for
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import ModelInference
from stanbath.specification.binding import bound_to
from stanbath.workflows.study.cells import Cell
from stanbath.workflows.study.estimators import Estimator
from stanbath.workflows.study.status import judge

# One awkward sample must not end a long study. An EngineError does: it is not the sample's fault.
_SAMPLE_FAULTS = (FitError, ValueError, ArithmeticError)


class Outcome(NamedTuple):
    """One estimator's answer, with one number for each target; NaN where it has none."""

    status: str
    reason: str
    estimate: list[float]
    lower: list[float]
    upper: list[float]


class Replicate(NamedTuple):
    failures: int
    cpu_seconds: float
    outcomes: list[Outcome]


def run_replicate(cell: Cell, replicate: int) -> Replicate:
    started = _cpu_seconds()
    data, seed = cell.simulate(replicate)
    prepared, outcomes = PreparedData(data), []
    with quietly():
        for estimator in cell.estimators:
            try:
                result = inference_for(_fit(cell, estimator, prepared, seed))
                outcomes += _outcomes(cell, estimator, result, seed)
            except _SAMPLE_FAULTS as error:
                missing = [np.nan] * len(cell.truth.targets)
                failure = Outcome("failed", str(error), missing, missing, missing)
                outcomes += [failure] * len(estimator.labels)
    return Replicate(data.n_failures, _cpu_seconds() - started, outcomes)


def _cpu_seconds() -> float:
    return time.process_time() + cpu_seconds_aside()


def _fit(cell: Cell, estimator: Estimator, prepared: PreparedData, seed: int) -> Run:
    model, engine = cell.truth.model(estimator.priors, cell.engine), choose_engine(cell.engine)
    model = bound_to(model, prepared.data)
    if estimator.method == "hmc":
        return sampling.sample(
            model, prepared, engine, seed=seed, cores=1, progress=False, **estimator.options
        )
    if estimator.method == "laplace":
        return laplace.laplace(model, prepared, engine, seed=seed, **estimator.options)
    if estimator.method == "tk":
        return tierney_kadane.tierney_kadane(model, prepared, engine)
    return fit_point(model, prepared, estimator.method, engine)


def _outcomes(cell: Cell, estimator: Estimator, result: ModelInference, seed: int) -> list[Outcome]:
    """One for each loss. They share the fit, and so its status and its intervals."""
    parts = [_measure(result, estimator, q, cell.level, seed) for q in cell.truth.quantities]
    *estimates, lower, upper = np.hstack(parts)
    return [
        Outcome(*judge(result.run, estimate), estimate.tolist(), lower.tolist(), upper.tolist())
        for estimate in estimates
    ]


def _measure(
    result: ModelInference, estimator: Estimator, quantity: Quantity, level: float, seed: int
) -> Floats:
    """A row of estimates for each loss, then a row of lower and a row of upper bounds."""
    cumulative = tails(level, "two-sided")
    ends: Sequence[Floats] = [np.full(len(quantity.labels), np.nan)] * 2
    wants_interval = estimator.interval != "none"
    if isinstance(result, DrawInference):
        estimates = [
            result.bayes_estimates(quantity, *loss)["estimate"] for loss in estimator.losses
        ]
        if wants_interval:
            ends = result.bounds(quantity, cumulative, estimator.interval)[1:3]
    elif isinstance(result, PointInference):
        estimates = [quantity.values(result.distributions)[0]]
        options = {"replicates": estimator.options.get("resamples", 0), "seed": seed}
        if wants_interval:
            # An estimate stands without its interval, as Wald's at a boundary.
            with suppress(FitError):
                ends = result.bounds(quantity, cumulative, estimator.interval, **options)[1:3]
    else:
        bounds = result.bounds(quantity, cumulative, None)
        estimates, ends = [bounds.estimate], bounds[1:3] if wants_interval else ends
    return np.vstack([*estimates, np.clip(ends, *quantity.scale.limits)])
