"""Profile-likelihood bounds: the extremes of a quantity over a likelihood region."""

from collections.abc import Callable

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.quantities import Quantity
from stanbath.families.record import threshold_column
from stanbath.optimize.classify import walk_inward
from stanbath.optimize.newton import Quadratic, quadratic_at
from stanbath.specification.problem import Problem

_FAR = 25.0  # a coordinate that moves this far without leaving the region never does
_STRIDES = 24


class LikelihoodRegion:
    """The connected set around a maximum in which the log density is within `drop` of it.

    The bound of a quantity is its extreme over this set, which is where its profile falls by
    `drop`. A spike elsewhere is no part of the set.
    """

    def __init__(self, problem: Problem, w: Floats, is_interior: bool, drop: float) -> None:
        self._problem = problem
        self._gradient = problem.local.gradient
        self._floor = self._gradient(w)[0] - drop
        self._drop = drop
        self._starts = [w] if is_interior else self._starts_inside(w)
        self._starts += self._start_at_least_threshold(w)
        low, high = problem.coordinates.search_bounds()
        inner = np.array(self._starts)
        # Factors may run far in step with a power, so only the search bounds and long runs count.
        reach = _FAR * (1 + np.minimum(np.abs(inner).min(axis=0), 1e3) / 2)
        self._low = np.minimum(np.maximum(low, inner.min(axis=0) - reach), w)
        self._high = np.maximum(np.minimum(high, inner.max(axis=0) + reach), w)

    def _starts_inside(self, w: Floats) -> list[Floats]:
        """At an edge the gradient shows no way back, so also start from points further in."""
        starts = [w]
        is_out = np.abs(w) > 4
        while is_out.any():
            j = int(np.argmax(np.abs(w) * is_out))
            path = walk_inward(self._problem, w, np.eye(len(w))[j] * w)
            inside = [point for point, value in path if value > self._floor]
            outside = [point for point, value in path if not value > self._floor]
            starts += inside[-1:] + outside[:1]
            is_out &= np.abs(path[-1][0]) > 4  # those on the same ridge have come in with it
            is_out[j] = False
        return starts

    def _start_at_least_threshold(self, w: Floats) -> list[Floats]:
        """Before the estimated threshold nothing fails, so there no slope leads to a bound."""
        free, column = self._problem.coordinates.free, threshold_column(self._problem.family)
        if column not in free:
            return []
        j, step, start = free.index(column), 1.0, w
        while step > 0.01 and start[j] > -_FAR / 2:
            moved, value = self._problem.maximise_holding([j], start - step * np.eye(len(w))[j])
            start, step = (moved, step) if value > self._floor else (start, step / 2)
        return [start]

    def bounds(self, quantity: Quantity, index: int) -> tuple[float, float]:
        """The lower and upper bound, on the quantity's transformed scale."""
        part = np.array([index])

        def values(points: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return quantity.transformed(
                    self._problem.coordinates.to_distributions(points), part
                )[:, 0]

        lower = -max(self._maximise(lambda w: -values(w), start) for start in self._starts)
        return lower, max(self._maximise(values, start) for start in self._starts)

    def _maximise(self, values: Callable[[Floats], Floats], start: Floats) -> float:
        """Stride through the region, each stride in coordinates that suit its own curvature."""
        w, best, gain = start, -np.inf, np.inf
        if self._is_inside(w):
            best = float(values(w[None])[0])
        peak, radius, first = None, 3.0, float(values(w[None])[0])
        for _ in range(_STRIDES):
            peak = quadratic_at(self._gradient, w, peak) or peak
            if peak is None or best == np.inf:
                break
            moved, at_limit = self._stride(values, w, peak, radius)
            value = float(values(moved[None])[0])
            if not (self._is_inside(moved) and value >= best):
                radius /= 4
                if radius < 0.01:
                    break
                continue
            w, gain, best = moved, value - best, value
            if np.any((w < self._low + 1e-3) | (w > self._high - 1e-3)) and self._runs_on(
                values, w
            ):
                return np.inf
            if not at_limit or gain < min(1e-4 * abs(best - first), 1e-3) + 1e-7:
                return best
            radius = min(radius * 1.5, 6)
        return np.inf if radius >= 3 and 0.05 < gain < np.inf else best

    def _runs_on(self, values: Callable[[Floats], Floats], w: Floats) -> bool:
        """Whether the quantity is still growing where a bound has stopped it."""
        outward = (w > self._high - 1e-3).astype(float) - (w < self._low + 1e-3)
        behind, here = values(np.array([w - 0.01 * outward, w])).tolist()  # either may be inf
        return bool(here - behind > 1e-3 and self._is_inside(w + 0.01 * outward, slack=0.02))

    def _is_inside(self, w: Floats, slack: float = 1e-5) -> bool:
        return bool(self._gradient(w)[0] > self._floor - slack)

    def _stride(
        self, values: Callable[[Floats], Floats], w: Floats, peak: Quadratic, radius: float
    ) -> tuple[Floats, bool]:
        """The best point of the region within a box around w, and whether the box stopped it."""
        from scipy.optimize import minimize

        basis = peak.spread * np.sqrt(2 * self._drop)
        probes = 1e-5 * np.vstack([np.zeros(len(w)), basis.T, -basis.T])

        def quantity(z: Floats) -> tuple[float, Floats]:
            at = np.clip(np.nan_to_num(values(w + basis @ z + probes), nan=-1e100), -1e100, 1e100)
            return float(at[0]), (at[1 : len(w) + 1] - at[len(w) + 1 :]) / 2e-5

        origin, slope = quantity(np.zeros(len(w)))
        size = max(float(np.linalg.norm(slope)), 1e-9 * max(abs(origin), 1e-200))

        def objective(z: Floats) -> tuple[float, Floats]:
            value, slope = quantity(z)
            return (origin - value) / size, -slope / size

        def margins(z: Floats) -> Floats:
            point = w + basis @ z
            margin = (self._gradient(point)[0] - self._floor) / self._drop
            return np.concatenate(
                [
                    [np.arcsinh(np.nan_to_num(margin, nan=-1e10))],
                    point - self._low,
                    self._high - point,
                ]
            )

        def margin_slopes(z: Floats) -> Floats:
            value, slope = self._gradient(w + basis @ z)
            with np.errstate(all="ignore"):
                slope = slope @ basis / np.hypot(value - self._floor, self._drop)
            return np.vstack([np.nan_to_num(slope, posinf=0, neginf=0), basis, -basis])

        found = minimize(
            objective,
            np.zeros(len(w)),
            jac=True,
            method="SLSQP",
            bounds=[(-radius, radius)] * len(w),
            constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
            options={"ftol": 1e-9, "maxiter": 40},
        )
        return w + basis @ found.x, bool(not found.success or np.abs(found.x).max() > 0.99 * radius)
