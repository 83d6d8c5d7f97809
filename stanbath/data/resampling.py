"""New data under the observation scheme that gave the old, for bootstraps and predictive checks."""

from functools import cached_property

import numpy as np

from stanbath.arrays import Floats, Mask
from stanbath.data.causes import without_modes
from stanbath.data.coarsening import Coarsening, cell_around
from stanbath.data.lifedata import LifeData, covariates_of, from_columns, gaps_of, last_seen_of
from stanbath.data.masking import Masking
from stanbath.data.nonparametric import shared_inspections
from stanbath.data.spells import breaks_in
from stanbath.data.subsets import some_units, with_covariates, without_gaps

_MAX_UNITS = 20_000_000
_MOST_STRATA, _LEAST_PER_STRATUM = 50, 5


class Scheme:
    """How each unit was watched, as far as the data show it. Entries and cutoffs are kept.

    - One inspection each: a unit keeps its inspection time.
    - Exact times, or inspections that all units share: a survivor keeps its censoring time, and a
      failed unit's is drawn from the Kaplan-Meier estimate of those beyond its failure (the
      conditional bootstrap of Davison and Hinkley, 1997).
    - Anything else: see `Coarsening`.

    A unit keeps its covariates and its gaps. If it outlives its real self, it stays under its last
    covariates. Where many share each setting, as in a planned test, each setting has a scheme of
    its own. `rows` has each unit's row of the data.
    """

    def __init__(self, data: LifeData) -> None:
        if data.n > _MAX_UNITS:
            raise ValueError(
                f"Simulating {data.n:,} units one by one is beyond the limit of {_MAX_UNITS:,}. "
                "With this much data, Wald and profile intervals are accurate, and so is a "
                "forecast from `laplace`."
            )
        self.data = data
        self.rows = np.repeat(np.arange(len(data.count)), data.count)
        self.entry = data.entry[self.rows]
        self.cutoff = (
            data.cutoff[self.rows] if data.is_right_truncated else np.broadcast_to(np.inf, data.n)
        )
        covariates, gaps = covariates_of(data), gaps_of(data)
        self._covariates = covariates and covariates.take(self.rows)
        self.gaps = gaps and gaps.take(self.rows)[0]
        self.breaks = breaks_in(self._covariates.timeline if self._covariates else None, self.gaps)
        self._inspections = shared_inspections(data)
        self._is_current_status = data.is_left.any() and np.all(data.is_left | data.is_right)
        is_regular = self._inspections is not None or np.all(data.is_exact | data.is_right)
        is_coarse = not (is_regular or self._is_current_status)
        self._coarsening = Coarsening(_plain(data)) if is_coarse else None
        self._censoring_times, self._censoring_cumhaz = _censoring_hazard(data)
        self._strata = [(rows[self.rows], Scheme(some_units(data, rows))) for rows in _strata(data)]

    @property
    def horizon(self) -> float:
        """Every lifetime beyond this age is recorded alike."""
        data = self.data
        ends_in_survivors = data.is_right[-1] and data.lower[-1] == data.time_range[1]
        is_plain = self._coarsening is None and not self._strata and not data.is_right_truncated
        return data.time_range[1] if is_plain and ends_in_survivors else np.inf

    def observe(
        self, lifetimes: Floats, rng: np.random.Generator, causes: np.ndarray | None = None
    ) -> LifeData:
        """The data that these lifetimes give: one for each unit, between its entry and cutoff.

        One that is inf is a survivor, at its censoring time or else at the data's last time.
        `causes` names each unit's mode, and they are masked as the real ones were.
        """
        data = self.data
        return from_columns(
            *self.record(lifetimes, rng),
            entry=self.entry if data.is_truncated else None,
            covariates=self._covariates,
            gaps=self.gaps,
            mode=None if causes is None else self._masking.record(causes, rng),
            cutoff=self.cutoff if data.is_right_truncated else None,
            unit=data.unit,
        )

    def record(self, lifetimes: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The ends of the interval in which each of those lifetimes would be known to lie."""
        lower, upper = np.empty((2, self.data.n))
        for units, scheme in self._strata or [(np.ones(self.data.n, dtype=bool), self)]:
            lower[units], upper[units] = scheme._record(lifetimes[units], rng)
        # A unit is known to work where one of its periods ends, so no interval reaches across that.
        rows, stops, starts = self.breaks
        has_failed, is_passed = np.isfinite(upper[rows]), lifetimes[rows] > stops
        np.maximum.at(lower, rows[has_failed & is_passed], starts[has_failed & is_passed])
        np.minimum.at(upper, rows[has_failed & ~is_passed], stops[has_failed & ~is_passed])
        return lower, upper

    def _record(self, lifetimes: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        data, row, entry = self.data, self.rows, self.entry
        time = np.clip(lifetimes, np.nextafter(entry, 1e300) + 1e-300, 1e300)
        if self._coarsening is not None:
            lower, upper = self._coarsening.record(time, entry, rng)
        elif self._is_current_status:
            seen = np.where(data.is_left, data.upper, data.lower)[row]
            lower, upper = np.where(time <= seen, 0, seen), np.where(time <= seen, seen, np.inf)
        else:
            lower = upper = time
            if self._inspections is not None:
                lower, upper = cell_around(time, self._inspections)
            limit = self._draw_censoring(rng)
            lower, upper = (
                np.where(time > limit, limit, lower),
                np.where(time > limit, np.inf, upper),
            )
        never_fails = np.isinf(lifetimes) & np.isfinite(upper)
        return (
            np.where(never_fails, data.time_range[1], lower),
            np.where(never_fails, np.inf, np.minimum(upper, self.cutoff)),
        )

    @cached_property
    def _masking(self) -> Masking:
        return Masking(self.data)

    def _draw_censoring(self, rng: np.random.Generator) -> Floats:
        data, row = self.data, self.rows
        watched_until = last_seen_of(data)
        first = np.searchsorted(self._censoring_times, watched_until)
        goal = np.concatenate([[0.0], self._censoring_cumhaz])[first][row]
        drawn = np.searchsorted(self._censoring_cumhaz, goal + rng.exponential(size=len(row)))
        end = np.inf if self._inspections is None else self._inspections[-1]
        times = np.append(self._censoring_times, end)[drawn]
        times[np.isfinite(self.cutoff)] = np.inf  # such a unit is listed because it failed
        return np.where(data.is_right[row], data.lower[row], times)


def _plain(data: LifeData) -> LifeData:
    return without_gaps(without_modes(with_covariates(data, [])))


def _strata(data: LifeData) -> list[Mask]:
    """The rows of each setting of the covariates, if the settings are few."""
    if (covariates := covariates_of(data)) is None:
        return []
    settings, which = np.unique(
        np.column_stack(covariates.sort_keys()), axis=0, return_inverse=True
    )
    is_few = len(settings) <= min(_MOST_STRATA, data.n / _LEAST_PER_STRATUM)
    return [which.ravel() == i for i in range(len(settings) * is_few)]


def _censoring_hazard(data: LifeData) -> tuple[Floats, Floats]:
    """The censoring times, and minus the log of the chance of staying uncensored beyond each."""
    times, which = np.unique(data.lower[data.is_right], return_inverse=True)
    censored = np.bincount(which, data.count[data.is_right], minlength=len(times))
    count = np.where(np.isinf(data.cutoff), data.count, 0)  # the others cannot be censored

    def units_up_to(values: Floats) -> Floats:
        order = np.argsort(values)
        totals = np.concatenate([[0], np.cumsum(count[order])])
        return totals[np.searchsorted(values[order], times, side="right")]

    left_by = units_up_to(last_seen_of(data))
    at_risk = units_up_to(np.nextafter(data.entry, np.inf)) - left_by + censored
    # 50 is beyond any exponential draw, and unlike inf it lets later sums go on.
    return times, np.cumsum(-np.log(np.maximum(1 - censored / at_risk, np.exp(-50))))
