"""Bias, MSE, interval length and coverage, each with its Monte Carlo error."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.workflows.study.checkpoint import Key
from stanbath.workflows.study.design import Design
from stanbath.workflows.study.replicate import Replicate
from stanbath.workflows.study.status import STATUSES

MEASURES = {"bias": "Bias", "mse": "MSE", "length": "Length", "coverage": "Coverage"}


@dataclass(frozen=True)
class Series:
    """All replicates of one estimator of one target in one cell."""

    labels: dict[str, Any]
    true: float
    status: np.ndarray
    estimate: Floats
    lower: Floats
    upper: Floats

    def measures(self, average_over: Collection[str]) -> dict[str, Any]:
        used = np.isin(self.status, list(average_over)) & ~np.isnan(self.estimate)
        has_interval = used & ~np.isnan(self.lower) & ~np.isnan(self.upper)
        lower, upper = self.lower[has_interval], self.upper[has_interval]
        row = {**self.labels, "true": self.true}
        with np.errstate(all="ignore"):
            errors = self.estimate[used] - self.true
            for name, values in {"bias": errors, "mse": errors**2, "length": upper - lower}.items():
                row[name], row[f"{name}_mcse"] = _mean_and_error(values)
        covers = (lower <= self.true) & (self.true <= upper)
        row["coverage"] = share = float(covers.mean()) if len(covers) else np.nan
        row["coverage_mcse"] = np.sqrt(share * (1 - share) / max(len(covers), 1))
        row |= {"used": int(used.sum()), "intervals": int(has_interval.sum())}
        return row | {status: int(np.sum(self.status == status)) for status in STATUSES}


def _mean_and_error(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    size = np.abs(values).max() or 1.0  # so that the squares neither overflow nor underflow
    return float(values.mean()), float(size * (values / size).std(ddof=1) / np.sqrt(len(values)))


def by_estimator(
    design: Design, replicates: Mapping[Key, Replicate]
) -> Iterator[tuple[int, dict[str, Any], list[Any]]]:
    """Each cell's number, the labels of it and of an estimator, and that estimator's outcomes."""
    for index, cell in enumerate(design.cells):
        place = {"truth": cell.truth.name, "scheme": cell.scheme_label, "n": cell.n}
        labels = [label for estimator in cell.estimators for label in estimator.labels]
        for j, label in enumerate(labels):
            outcomes = [replicates[index, i].outcomes[j] for i in range(design.replicates)]
            yield index, place | {"estimator": label}, outcomes


def every_series(design: Design, replicates: Mapping[Key, Replicate]) -> Iterator[Series]:
    for index, labels, outcomes in by_estimator(design, replicates):
        truth = design.cells[index].truth
        status = np.array([outcome.status for outcome in outcomes])
        numbers = np.array([(o.estimate, o.lower, o.upper) for o in outcomes]).T
        for target, true, columns in zip(truth.targets, truth.values, numbers, strict=True):
            yield Series(labels | {"target": target}, float(true), status, *columns)
