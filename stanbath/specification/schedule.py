"""The stresses of a step-stress test, over time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates, checked_covariates, has_levels, level_name
from stanbath.errors import DataError, unknown_choice

PROFILE = "profile"


class Schedule:
    """Each row is a step: its `start`, its stresses, and its `profile` if there are several."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, pd.DataFrame | Mapping) or "start" not in given:
            raise ValueError("steps must be a DataFrame with a column start, and the stresses.")
        try:
            self.frame = checked_covariates(given, np.size(given["start"])).frame
        except DataError as error:
            raise DataError(f"In steps, {error}") from None
        self.stresses = [name for name in self.frame if name not in ("start", PROFILE)]
        if has_levels(self.frame["start"]) or not self.stresses or self.frame.empty:
            raise DataError("steps needs a number for each start, and at least one stress.")
        names = self.frame[PROFILE].map(level_name) if PROFILE in self.frame else [""]
        names = np.broadcast_to(np.asarray(names, dtype=object), len(self.frame))
        self._rows = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names)}
        for rows in self._rows.values():
            self._check_starts(rows)

    def _check_starts(self, rows: Ints) -> None:
        starts = self.frame["start"].to_numpy()[rows]
        if starts[0] != 0:
            raise DataError(f"In steps, row {rows[0] + 1}: a profile's first step must start at 0.")
        for i in np.flatnonzero(np.diff(starts) <= 0) + 1:
            raise DataError(
                f"In steps, row {rows[i] + 1}: the start {starts[i]:g} must be after "
                f"{starts[i - 1]:g}. If a new profile begins here, name each in a column profile."
            )

    @property
    def has_profiles(self) -> bool:
        return len(self._rows) > 1

    def of_units(self, covariates: Covariates) -> tuple[Floats, Covariates]:
        """When each row's steps start, and its covariates in its first step, its second and so on.

        A profile with fewer steps than another repeats its last, with a start of inf.
        """
        size, longest = len(covariates.frame), max(map(len, self._rows.values()))
        padded = np.array([np.pad(r, (0, longest - len(r)), "edge") for r in self._rows.values()])
        steps = padded[self._profiles(covariates) if self.has_profiles else np.zeros(size, int)]
        starts = self.frame["start"].to_numpy()[steps]
        starts[:, 1:][np.diff(steps) == 0] = np.inf
        repeated = covariates.take(np.tile(np.arange(size), longest))
        stresses = self.frame[self.stresses].take(steps.T.ravel()).reset_index(drop=True)
        return starts, replace(repeated, frame=repeated.frame.assign(**stresses))

    def _profiles(self, covariates: Covariates) -> Ints:
        names = covariates.frame[PROFILE].map(level_name).astype(object)
        numbers = pd.Index(list(self._rows)).get_indexer(names)
        for row in np.flatnonzero(numbers < 0).tolist():
            cause = unknown_choice(PROFILE, names.iloc[row], list(self._rows))
            raise DataError(f"{covariates.place(row)}: {cause}")
        return numbers


def time_in_steps(starts: Floats, times: Floats) -> Floats:
    """For each row, how long it spent in each of its steps up to its time."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.diff(np.minimum(starts, times[..., None]), append=times[..., None]))


def step_at(starts: Floats, times: Floats) -> Ints:
    """The step that each time falls in, from 0. A failure at a change is of the step before."""
    return np.maximum((starts < times[..., None]).sum(axis=-1) - 1, 0)
