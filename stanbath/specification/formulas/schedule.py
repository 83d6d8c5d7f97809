"""Covariates that follow a plan, such as the stresses of a step-stress test."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stanbath import limits
from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates
from stanbath.data.factors import PROFILE
from stanbath.data.levels import as_levels
from stanbath.data.lifedata import LifeData, covariates_of, last_seen_of
from stanbath.data.timeline import Timeline
from stanbath.errors import DataError, unknown_choice

_TIME_UNITS = {"seconds", "minutes", "hours", "days", "weeks", "months", "years", "cycles"}


class Schedule:
    """Each row of `frame` is a step: its `start`, its stresses, and any `profile`.

    The steps' `ends` and their time `unit` serve only to check the data. A unit that the reader
    `converted` them to was not the user's choice, so the data must state it too.
    """

    def __init__(
        self,
        steps: Covariates,
        ends: Floats | None = None,
        unit: str | None = None,
        converted: bool = False,
    ) -> None:
        self._converted = converted
        self._steps, self.frame, self._ends, self._unit = steps, steps.frame, ends, unit
        self.stresses = [name for name in self.frame if name not in ("start", PROFILE)]
        names = as_levels(self.frame[PROFILE]) if PROFILE in self.frame else [""] * len(self.frame)
        self._rows = pd.Series(range(len(names))).groupby(np.asarray(names), sort=False).indices
        for rows in self._rows.values():
            self._check_starts(rows)

    def _check_starts(self, rows: Ints) -> None:
        starts, place = self.frame["start"].to_numpy()[rows], self._steps.place
        if starts[0] != 0:
            raise DataError(
                f"In steps, {place(rows[0])}: the first step must start at 0. List them in order."
            )
        for i in np.flatnonzero(np.diff(starts) <= 0) + 1:
            raise DataError(
                f"In steps, {place(rows[i])}: the start {starts[i]:g} must be after "
                f"{starts[i - 1]:g}. If a new profile begins here, name each in a column profile."
            )

    @property
    def length(self) -> float:
        """The end of the last step, or inf."""
        return np.inf if self._ends is None else float(self._ends[-1])

    def check_unit(self, data: LifeData) -> None:
        if {self._unit, data.unit} <= _TIME_UNITS and self._unit != data.unit:
            raise DataError(
                f"The steps are in {self._unit} and the data in {data.unit}; convert one of them."
            )
        if self._converted and str(data.unit).lower() not in ("d", "day", "days"):
            raise DataError(
                f"The steps are time spans, which are read in {self._unit}, but the data do not "
                "state that unit. Give the steps as plain numbers, in the unit of the data."
            )

    def check_covers(self, data: LifeData) -> None:
        """Refuse data in another time unit, or a unit that outlived its last step."""
        self.check_unit(data)
        covariates = covariates_of(data)
        if self._ends is None or (self.has_profiles and covariates is None):
            return
        profiles = self._profiles(covariates) if covariates and self.has_profiles else [0]
        last_steps = np.array([rows[-1] for rows in self._rows.values()])[profiles]
        ends = np.broadcast_to(self._ends[last_steps], len(data.count))
        times = last_seen_of(data)
        for row in np.flatnonzero(times > ends * (1 + 1e-9))[::-1]:
            raise DataError(
                f"A unit was on test until {times[row]:g}, but its last step ends at "
                f"{ends[row]:g}. Check the time unit, or extend the schedule."
            )

    @property
    def has_profiles(self) -> bool:
        return len(self._rows) > 1

    def of_units(self, covariates: Covariates) -> Covariates:
        """These covariates, with a period for each step and the stresses in it."""
        size, profiles = len(covariates.frame), list(self._rows.values())
        if size * (longest := max(map(len, profiles))) > limits.STEP_ROWS:
            raise DataError(
                f"There are {size:,} rows and {longest:,} steps, and the limit of their product is "
                f"{limits.STEP_ROWS:,}."
            )
        steps = np.concatenate(profiles)
        sizes, starts = np.array([*map(len, profiles)]), self.frame["start"].to_numpy()[steps]
        timeline, periods = Timeline.of_sizes(sizes, starts).take(
            self._profiles(covariates) if self.has_profiles else np.zeros(size, int)
        )
        repeated = covariates.take(timeline.rows)
        stresses = self.frame[self.stresses].take(steps[periods]).reset_index(drop=True)
        frame = pd.concat(
            [repeated.frame.drop(columns=self.stresses, errors="ignore"), stresses], axis=1
        )
        headings = {**repeated.headings, **self._steps.headings}
        return replace(repeated, frame=frame, headings=headings).as_periods(timeline)

    def _profiles(self, covariates: Covariates) -> Ints:
        names = np.asarray(as_levels(covariates.frame[PROFILE]))
        numbers = pd.Index(list(self._rows)).get_indexer(names)
        for row in np.flatnonzero(numbers < 0).tolist():
            cause = unknown_choice(PROFILE, names[row], list(self._rows))
            raise DataError(f"{covariates.place(row)}: {cause}")
        return numbers
