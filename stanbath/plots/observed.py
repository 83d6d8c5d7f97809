"""The data as the plots show them: steps, plotting positions, and binned densities and hazards."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from stanbath.arrays import Floats, Ints
from stanbath.data.case_weights import effective_counts
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import empirical_survival, nelson_aalen, turnbull
from stanbath.data.subsets import rebuilt, with_covariates, without_gaps
from stanbath.plots import style

_MAX_POINTS = 600


class BinnedHazard(NamedTuple):
    edges: Floats
    rate: Floats
    bounds: tuple[Floats, Floats] | None


class Observed:
    """The nonparametric estimate: each step lies between `lower` and `upper`, down to `survival`.

    With late entry it is conditional on being alive at `start`, and `data` holds only what
    happened after that. Under right truncation it is conditional on failing by `stop`.
    """

    def __init__(self, data: LifeData, start: float | None = None) -> None:
        data = without_gaps(with_covariates(data, []))
        self.start = _steady_start(data) if start is None else start
        self.data = data = _after(data, self.start)
        self.first, self.end = data.time_range
        self.stop = float(data.cutoff.max())
        self.is_exact = bool(np.all(data.is_exact | data.is_right)) and not data.is_right_truncated
        self.name = "Kaplan-Meier" if self.is_exact else "Turnbull"
        if self.is_exact:
            self.upper, self.survival = empirical_survival(data)
            self.lower = self.upper
        else:
            table = turnbull(data)
            table = table[np.isfinite(table["upper"]) & (table["mass"] > 1e-9 / data.n)]
            self.lower, self.upper, self.survival = (
                table[column].to_numpy() for column in ("lower", "upper", "survival")
            )
        self.before = np.append(1.0, self.survival)[:-1]

    @property
    def given(self) -> str:
        conditions = [f"alive at {self.start:.4g}"] * (self.start > 0)
        conditions += [f"failed by {self.stop:.4g}"] * (self.stop < np.inf)
        return ", given " * bool(conditions) + " and ".join(conditions)

    def time_limits(self, log_time: bool | None) -> tuple[bool, float, float]:
        """Whether the time axis is logarithmic, and its ends."""
        if log_time is None:  # by default, where most failures would crowd against the axis
            log_time = len(self.upper) > 2 and self.failure_quantiles(0.5) < self.end / 30
        if log_time:
            return True, max(self.first / 1.5, self.start), self.end * 1.15
        span = self.end - self.first or self.end
        low = self.first - span / 3 if self.first - self.start > 2 * span else self.start
        return False, low, self.end + 0.02 * (self.end - low)

    def failure_quantiles(self, shares: Any) -> Any:
        failed = 1 - self.survival
        return self.upper[np.searchsorted(failed, np.multiply(shares, failed[-1]) * (1 - 1e-9))]

    def survival_at(self, times: Floats) -> Floats:
        return np.append(1.0, self.survival)[np.searchsorted(self.upper, times, side="right")]

    def positions(self) -> tuple[Floats, Floats]:
        """Times and failed shares, strictly between 0 and 1: mid-step for an exact failure."""
        survival = np.where(
            self.lower < self.upper, self.survival, (self.before + self.survival) / 2
        )
        rows = np.flatnonzero((survival > 1e-12) & (self.before > 0))
        rows = rows[thinned(len(rows))]
        return self.upper[rows], 1 - survival[rows]

    def path(self) -> tuple[Floats, Floats]:
        """The corners of the survival curve, which is straight across an interval of failure."""
        rows = thinned(len(self.upper))
        after = self.survival[rows]
        heights = np.column_stack([np.append(1.0, after)[:-1], after]).ravel()
        times = np.column_stack([self.lower[rows], self.upper[rows]]).ravel()
        heights = np.append(1.0, heights)
        return np.concatenate([[self.start], times, [self.end]]), np.append(heights, heights[-1])

    def draw_steps(self, ax: Axes, height: Any, label: str | None = None) -> None:
        """`height` turns a survival into what is drawn."""
        times, survival = self.path()
        ink: dict[str, Any] = {"color": style.INK, "linewidth": 1.1, "zorder": 3}
        if not self.is_exact and len(self.upper) <= 60:
            # Only the marked ends of an interval are estimated, not the way between them.
            ink |= {"marker": "o", "markersize": 3.5, "markevery": slice(1, -1), "linewidth": 0.6}
        ax.plot(times, height(survival), label=label or self.name, **ink)
        censored = np.unique(self.data.lower[self.data.is_right])
        if self.is_exact and 0 < len(censored) <= 100:
            marks = height(self.survival_at(censored))
            ax.plot(censored, marks, "|", color=style.INK, markersize=6, label="censored", zorder=3)

    def cumulative_hazard_path(self) -> tuple[Floats, Floats]:
        """The corners of the Nelson-Aalen estimate, for exact times."""
        table = nelson_aalen(self.data).iloc[thinned(len(self.upper))]
        times = np.concatenate([[self.start], np.repeat(table["time"], 2), [self.end]])
        return times, np.repeat(np.append(0.0, table["cumulative_hazard"]), 2)

    def histogram(self, log_time: bool, bins: int | None) -> tuple[Floats, Floats]:
        """Edges and densities. Its area is the share known to have failed."""
        bins = bins or int(np.clip(1.6 * self.data.n_failures**0.4, 4, 40))
        low = self.first if log_time else self.lower[0]
        if self.is_exact:
            space: Any = np.geomspace if log_time else np.linspace
            reach = self.end if self.end > low else 1.01 * low
            edges = space(low * (1 - 1e-12), reach, bins + 1)
        else:
            edges = self._edges(bins)
        return edges, -np.diff(self._survival_at_edges(edges)) / np.diff(edges)

    def binned_hazard(self, bins: int | None) -> BinnedHazard:
        """Failures over exposure with 95% Poisson bounds, or for intervals the fall in log S."""
        from scipy.special import gammaincinv

        data = self.data
        edges = self._edges(bins or int(np.clip(1.3 * data.n_failures**0.45, 2, 20)))
        if not self.is_exact:
            survival = self._survival_at_edges(edges)
            edges, survival = edges[survival > 1e-12], survival[survival > 1e-12]
            return BinnedHazard(edges, -np.diff(np.log(survival)) / np.diff(edges), None)
        count = effective_counts(data)
        lived = [(count * (np.clip(t, data.entry, data.lower) - data.entry)).sum() for t in edges]
        failed = np.append(0, np.cumsum(count * data.is_exact))
        failures = np.diff(failed[np.searchsorted(data.lower, edges, side="right")])
        exposure = np.where(np.diff(lived) > 0, np.diff(lived), np.nan)
        lower = np.where(failures > 0, gammaincinv(np.maximum(failures, 1e-3), 0.025), 0)
        bounds = lower / exposure, gammaincinv(failures + 1, 0.975) / exposure
        return BinnedHazard(edges, failures / exposure, bounds)

    def _edges(self, bins: int) -> Floats:
        """Edges with about equal numbers of failures between them, none inside an interval."""
        if not self.is_exact and len(self.upper) <= 12:
            inner = self.upper
        elif not self.is_exact:
            inner = self.failure_quantiles(np.arange(1, bins + 1) / bins)
        else:
            failures = np.cumsum(self.data.count * self.data.is_exact)
            rows = np.searchsorted(failures, np.arange(1, bins) / bins * failures[-1])
            # Midway between failures, since a bin that ends at one overstates the hazard.
            at = np.searchsorted(self.upper, self.data.lower[rows])
            at = at[at < len(self.upper) - 1]
            inner = np.append((self.upper[at] + self.upper[at + 1]) / 2, self.end)
        start = self.start if self.lower[0] < self.upper[0] else self.time_limits(False)[1]
        return np.unique(np.append(start, inner))

    def _survival_at_edges(self, edges: Floats) -> Floats:
        return np.append(1.0, self.survival_at(edges[1:]))


def _steady_start(data: LifeData) -> float:
    """The age by which enough units have entered, since a failure among the first few would
    displace the whole curve. An interval of failure cannot be cut, so it keeps the first entry.
    """
    first = float(data.entry.min())
    if (
        not data.is_truncated
        or data.is_right_truncated
        or not np.all(data.is_exact | data.is_right)
    ):
        return first
    order = np.argsort(data.entry)
    enough = np.searchsorted(np.cumsum(data.count[order]), min(30, data.n // 10))
    start = float(data.entry[order][enough])
    failures_lost = data.count[data.is_exact & (data.lower <= start)].sum()
    return start if 0 < failures_lost <= data.n_failures / 5 else first


def _after(data: LifeData, start: float) -> LifeData:
    rows = data.lower > start
    if start <= data.entry.min() or not rows.any():
        return data
    entry = np.maximum(data.entry[rows], start)
    return rebuilt(data, rows, entry=entry, cutoff=None, mode=None)


def thinned(size: int) -> Ints:
    """Row numbers that keep the look of a long sorted column, and all of both its ends."""
    if size <= _MAX_POINTS:
        return np.arange(size)
    ends = np.geomspace(1, size, _MAX_POINTS // 4).astype(int) - 1
    even = np.linspace(0, size - 1, _MAX_POINTS // 2).astype(int)
    return np.unique(np.concatenate([ends, even, size - 1 - ends]))
