"""Simulated regressions, and their likelihoods from one-sample distributions and scipy alone."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

import stanbath as sb

INF = np.inf
STEPS = pd.DataFrame(
    {"profile": list("aaabb"), "start": [0, 2, 4, 0, 3], "volts": [1, 2, 4, 1.5, 3]}
)


def every_kind(size=48, modes=False, cutoffs=True, seed=1):
    """Exact, censored, left- and interval-censored rows, with late entry and cutoffs."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(2, 0.5, size).round(2),
            "kind": np.tile(["new", "old", "old"], size)[:size],
            "batch": rng.integers(1, 7, size),
            "profile": rng.choice(["a", "b"], size),
        }
    )
    times = (
        4 * rng.weibull(1.6, size) * np.exp(0.4 * (frame["x"] - 2) + 0.25 * (frame["batch"] - 3.5))
    )
    form = np.arange(size) % 8
    lower = np.select([form == 5, form == 6], [0, 0.7 * times], times)
    upper = np.select([np.isin(form, [3, 4]), form >= 5], [INF, 1.3 * times], times)
    lower = np.where(form == 7, 0.9 * times, lower)
    entry = np.where(rng.random(size) < 0.3, 0.4 * lower, 0)
    cutoff = np.where((rng.random(size) < 0.3) & cutoffs, 2.5 * upper, INF)
    mode = rng.choice(["a", "b", "a|b"], size) if modes else None
    count = rng.integers(1, 3, size)
    return sb.LifeData.intervals(
        lower, upper, count, entry, covariates=frame, mode=mode, cutoff=cutoff
    )


class Unit:
    """A unit whose age is `clock(t)`, growing at `pace(t)`, and whose hazard is times `ratio`."""

    def __init__(self, distribution, clock, pace, ratio):
        self.distribution, self.clock, self.pace, self.ratio = distribution, clock, pace, ratio

    def sf(self, t):
        return 0.0 if t == INF else float(self.distribution.sf(self.clock(t))) ** self.ratio

    def pdf(self, t):
        return self.ratio * self.pace(t) * self.distribution.hazard(self.clock(t)) * self.sf(t)

    def likelihood(self, row):
        own = (
            self.pdf(row.lower)
            if row.lower == row.upper
            else self.sf(row.lower) - self.sf(row.upper)
        )
        cutoff = getattr(row, "cutoff", INF)
        return own / (self.sf(row.entry) - (self.sf(cutoff) if cutoff < INF else 0))


def steady(distribution, aft=0.0, ph=0.0):
    return Unit(distribution, lambda t: t * np.exp(-aft), lambda _: np.exp(-aft), np.exp(ph))


def stepped(distribution, profile, slope, rest=0.0):
    steps = STEPS[STEPS["profile"] == profile]
    starts, rates = (
        steps["start"].to_numpy(),
        np.exp(-slope * np.log(steps["volts"].to_numpy()) - rest),
    )
    lengths = np.diff(starts, append=INF)
    return Unit(
        distribution,
        lambda t: np.clip(t - starts, 0, lengths) @ rates,
        lambda t: rates[np.searchsorted(starts, t) - 1],
        1.0,
    )


def loglik(data, unit_of):
    return sum(row.count * np.log(unit_of(row).likelihood(row)) for row in rows_of(data))


def rows_of(data):
    return list(data.to_frame().itertuples())


def marginal_loglik(data, unit_of, sd, group="batch"):
    """`unit_of` takes a row and its group's intercept."""
    total, grid = 0.0, np.linspace(-6 * sd, 6 * sd, 61)
    for level in data.covariates[group].unique():
        rows = [row for row in rows_of(data) if getattr(row, group) == level]
        with np.errstate(all="ignore"):
            values = [np.prod([unit_of(r, u).likelihood(r) ** r.count for r in rows]) for u in grid]
        total += np.log(
            integrate.trapezoid(np.nan_to_num(values) * stats.norm.pdf(grid, 0, sd), grid)
        )
    return total
