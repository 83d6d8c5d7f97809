"""A result's curve and its band."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stanbath.arrays import Floats, exp, log
from stanbath.families import quantities
from stanbath.families.answers.remaining import log_hazard_gained
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.optimize.record import DISTANCE_METHODS
from stanbath.plots import style
from stanbath.plots.observed import Observed
from stanbath.plots.subject import Subject
from stanbath.reliability.confidence import INTERVAL_METHODS, PointInference
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.optional_answers import remembering

_PROFILE_PLACES = (0.5, 0.8, 0.2, 0.65, 0.35, 0.93, 0.07)
_PROFILE_EVALUATIONS = 3000  # a second or two; some limits of a family need far more
_CURVE_DRAWS = 2000  # more make no difference that the eye can see

Curve = Callable[[Floats], Quantity]


def cumulative_hazard(observed: Observed) -> Curve:
    """Under the same conditions as the nonparametric estimate: late entry, and a last cutoff."""
    start, stop = np.array([observed.start]), observed.stop

    def at(times: Floats) -> Quantity:
        def compute(distributions: DistributionArray, part: Any) -> Floats:
            gained = log_hazard_gained(distributions, start, times[part] - start)
            if stop == np.inf:
                return gained
            log_share = log(-np.expm1(-exp(gained))) - _log_seen(distributions, observed)
            log_share += distributions.log_chance_between(start, np.array([np.inf]))
            return log(-np.log1p(-exp(np.minimum(log_share, -1e-16))))

        return Quantity("time", times.tolist(), compute, skewed=True)

    return at


def density(observed: Observed) -> Curve:
    def at(times: Floats) -> Quantity:
        def compute(distributions: DistributionArray, part: Any) -> Floats:
            return distributions.logpdf(np.log(times[part])) - _log_seen(distributions, observed)

        return Quantity("time", times.tolist(), compute, skewed=True)

    return at


def _log_seen(distributions: DistributionArray, observed: Observed) -> Floats:
    return distributions.log_chance_between(np.array([observed.start]), np.array([observed.stop]))


def hazard(times: Floats) -> Quantity:
    return replace(quantities.hazard(times), skewed=True)


def centre(result: Inference, quantity: Quantity, draws: int = _CURVE_DRAWS) -> Floats:
    """The curve of a point estimate, or the posterior median at each time."""
    return np.asarray(np.median(result.thinned(draws).values(quantity), axis=0))


def has_quick_band(result: Inference) -> bool:
    if isinstance(result, PointInference):
        return result.run.error_factor is not None
    return isinstance(result, SampleInference)


@dataclass(frozen=True)
class Bands:
    """`band` is True for all results, False for none, and None for the first only.

    The bands end with the data, unless the curves were asked for `until` a later age.
    """

    band: bool | None
    level: float
    method: str | None
    until: float | None = None

    def draw(
        self,
        ax: Axes,
        subject: Subject,
        curve: Curve,
        times: Floats,
        height: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        """Draw each result, and return the heights of the curves."""
        # Just past a sudden rise of the hazard, a Wald band opens from 0 to 1.
        observed, heights = times[times <= (self.until or subject.observed.end)], []
        for i, (label, result) in enumerate(subject.results.items()):
            if isinstance(result, SampleInference):  # whose band needs the same values
                whole = remembering(curve(times))
                curve_here: Curve = partial(_first_of, whole)
            else:
                curve_here = curve
            heights.append(height(centre(result, curve_here(times))))
            mode = " (posterior mode)" * (result.method == "tk")
            ax.plot(
                times,
                heights[-1],
                label=style.legend_entry(label + mode),
                zorder=4,
                **style.line(i),
            )
            if (i == 0 if self.band is None else self.band) and self.has_band(result):
                self.draw_band(ax, result.thinned(_CURVE_DRAWS), curve_here, observed, height, i)
        return np.reshape(heights, (-1, len(times)))

    def has_band(self, result: Inference) -> bool:
        if not isinstance(result, PointInference):
            return isinstance(result, SampleInference)
        # A minimum distance has only the bootstrap, which is too slow to run unasked.
        is_wanted = result.run.method not in DISTANCE_METHODS or self.band or self.method
        return bool(result.run.free_names and is_wanted)

    def draw_band(
        self,
        ax: Axes,
        result: Inference,
        curve: Curve,
        times: Floats,
        height: Any,
        i: int,
        colour: str | None = None,
    ) -> None:
        method = self.method
        if not isinstance(result, PointInference):
            # In an overlay, the method may be meant for a fit.
            method = None if method in INTERVAL_METHODS else method
        elif method is None and result.run.method not in DISTANCE_METHODS:
            without_curvature = "profile" if result.has_profile else "bootstrap"
            method = without_curvature if result.run.error_factor is None else "wald"
        if isinstance(result, PointInference) and method in ("wald", "wald-natural"):
            times = times[times > result.latest_threshold]
        if method == "profile":
            table = self._profile_bounds(result, curve, _spread(ax, times, 0.012 * i))
        else:
            table = result.interval(curve(times), self.level, method)
        if table is None:
            ax.plot([], [], linestyle="none", label="boundary fit: no band")
            return
        # An infinite bound must reach the edge of the plot, not vanish.
        ends = [np.clip(height(table[end].to_numpy()), -1e100, 1e100) for end in ("lower", "upper")]
        name = (
            "credible" if isinstance(result, SampleInference) else table.attrs["method"].split()[0]
        )
        name = f"{100 * self.level:g}% {name.replace('percentile', 'bootstrap')}"
        look: dict[str, Any] = {"color": colour or style.colour(i), "zorder": 2}
        if method == "profile":
            label = f"{name} bounds" if i == 0 else ""
            ax.vlines(table.index, ends[0], ends[1], linewidth=4, alpha=0.4, label=label, **look)
        else:
            label = f"{name} band" if i == 0 else ""
            ax.fill_between(times, ends[0], ends[1], linewidth=0, alpha=0.2, label=label, **look)

    def _profile_bounds(
        self, result: Inference, curve: Curve, times: Floats
    ) -> pd.DataFrame | None:
        """Each bound is a search, so unless they were asked for, only those that come quickly.

        The ration is of evaluations, not seconds, so that one fit always gives one plot.
        """
        calls, ration = count(), np.inf if self.band or self.method else _PROFILE_EVALUATIONS

        def rationed(quantity: Quantity) -> Quantity:
            def compute(distributions: DistributionArray, part: Any) -> Floats:
                if next(calls) > ration:
                    raise _RationSpent
                return quantity.compute(distributions, part)

            return replace(quantity, compute=compute)

        rows = []
        with suppress(_RationSpent):
            for time in times:
                quantity = rationed(curve(np.array([time])))
                rows.append(result.interval(quantity, self.level, "profile"))
        return pd.concat(rows) if rows else None


def _first_of(whole: Quantity, times: Floats) -> Quantity:
    """At these times, which are the first of its own."""
    places = np.arange(len(times))
    return replace(
        whole,
        labels=whole.labels[: len(times)],
        compute=lambda distributions, part: whole.compute(distributions, places[part]),
    )


class _RationSpent(Exception):
    pass


def _spread(ax: Axes, times: Floats, shift: float) -> Floats:
    """A few times spaced evenly along the axis, the most telling first."""
    to_axis = ax.xaxis.get_transform()
    low, high = to_axis.transform(times[[0, -1]])
    places = np.minimum(np.add(_PROFILE_PLACES, shift), 1)
    return np.asarray(to_axis.inverted().transform(low + (high - low) * places))
