"""Bayes estimates and credible intervals from draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.errors import check_choice

LOSSES = ("squared", "absolute", "linex", "entropy")


@dataclass(frozen=True)
class BayesEstimate:
    """`support` is the number of draws that the estimate in effect rests on."""

    estimate: float
    risk: float
    mcse: float
    support: float


def check_loss(loss: str, c: float | None) -> None:
    check_choice("loss", loss, LOSSES)
    if loss in ("linex", "entropy"):
        if c is None or c == 0 or not math.isfinite(c):
            raise ValueError(
                f"The {loss} loss needs a finite c other than 0; c > 0 penalises overestimates."
            )
    elif c is not None:
        raise ValueError(f"c belongs to the linex and entropy losses, not to {loss}.")


def bayes_estimate(x: Floats, log_x: Floats | None, loss: str, c: float | None) -> BayesEstimate:
    """From draws by (chain, draw). `log_x` holds their logs, if they are all positive.

    LINEX is e^(c d) - c d - 1 with d = estimate - x, and general entropy is the same with
    d = log(estimate / x).
    """
    with np.errstate(all="ignore"):
        if loss == "absolute":
            return _median(x)
        if loss == "squared" or c is None:
            return _mean(x)
        if loss == "linex":
            return _exponential_mean(x, c)
        if log_x is None:
            raise ValueError("The entropy loss needs a quantity that is positive in every draw.")
        on_logs = _exponential_mean(log_x, c)
        value = float(exp(on_logs.estimate))
        return BayesEstimate(value, on_logs.risk, value * on_logs.mcse, on_logs.support)


def _mean(x: Floats) -> BayesEstimate:
    size = float(np.abs(x).max())
    if size == 0 or not np.isfinite(size):
        return BayesEstimate(float(x.mean()), size, size, float(support(x.ravel())))
    scaled = x / size  # so that squares neither overflow nor underflow
    risk = float(np.square(size * scaled.std()))
    is_indicator = np.all((x == 0) | (x == 1))  # a rare event rests on few draws by its nature
    used = x.size if is_indicator else float(support(x.ravel()))
    return BayesEstimate(size * scaled.mean(), risk, size * _mcse(scaled), used)


def _median(x: Floats) -> BayesEstimate:
    median = float(np.median(x))
    error = _mcse((x <= median).astype(float))
    low, high = np.quantile(x, np.clip([0.5 - error, 0.5 + error], 0, 1), method="inverted_cdf")
    return BayesEstimate(median, float(np.abs(x - median).mean()), (high - low) / 2, x.size)


def _exponential_mean(x: Floats, c: float) -> BayesEstimate:
    """-log(E e^(-c x)) / c, about the most influential draw so that nothing overflows."""
    origin = x.min() if c > 0 else x.max()
    if not np.isfinite(origin):
        return BayesEstimate(float(origin), np.inf, np.nan, 1.0)
    excess = np.expm1(-c * (x - origin))  # exact even when c x is tiny
    shift = -np.log1p(excess.mean()) / c
    mcse = _mcse(excess) / (1 + excess.mean()) / abs(c)
    risk = max(c * ((x - origin).mean() - shift), 0.0)
    return BayesEstimate(float(origin + shift), risk, mcse, float(support(1 + excess.ravel())))


def support(terms: Floats) -> Floats:
    """How many draws in effect carry the sum of each column (Kish's effective size)."""
    size = np.abs(terms).max(axis=0)
    with np.errstate(all="ignore"):
        weights = np.abs(terms) / size
        kish = weights.sum(axis=0) ** 2 / np.sum(weights**2, axis=0)
    return np.where(size == 0, len(terms), np.nan_to_num(kish, nan=1.0))


def _mcse(x: Floats) -> float:
    spread = float(np.ptp(x))
    if not spread > 0:
        return 0.0
    # Stan answers NaN if the chains have equal first draws, as those of an indicator often do.
    scaled = (x - x.min()) / spread + 1e-9 * np.arange(len(x))[:, None]
    return spread * float(chain_statistics(scaled[..., None])["mcse_mean"][0])


def shortest_interval(values: Floats, level: float) -> tuple[Floats, Floats]:
    """The HPD interval of each column, by the method of Chen and Shao (1999)."""
    ordered = np.sort(values, axis=0)
    span = min(int(level * len(ordered)), len(ordered) - 1)
    with np.errstate(invalid="ignore"):
        widths = np.nan_to_num(ordered[span:] - ordered[: len(ordered) - span], nan=np.inf)
    first, columns = widths.argmin(axis=0), np.arange(ordered.shape[1])
    return ordered[first, columns], ordered[first + span, columns]


def resting_on_few(labels: Sequence[Any] | Floats, supports: Floats, draws: int) -> str:
    """The labels of the estimates that a few of the draws decide, for a message."""
    thin = [str(labels[i]) for i in np.flatnonzero(supports < min(100, draws / 10)).tolist()]
    return ", ".join(thin[:5]) + ", ..." * (len(thin) > 5)
