"""When each unit was watched."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stanbath.arrays import Floats, Ints

DAYS_IN = {
    "seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0,
    "months": 365.25 / 12, "years": 365.25,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Calendar:
    """For each of the user's rows, when it had its entry age and when it had its last age.

    These are in the unit of the ages, and count from the end of the data, so none is above 0. From
    dates, that end is `last_date`, and a `day` is so many of those units. `left_early` marks the
    survivors last seen before the others, where nothing says whether they are still in service.
    """

    started: Floats
    ended: Floats
    last_date: str | None = None
    day: float = 0.0
    left_early: np.ndarray | None = None

    def take(self, rows: Ints) -> Calendar:
        left_early = None if self.left_early is None else self.left_early[rows]
        return replace(
            self, started=self.started[rows], ended=self.ended[rows], left_early=left_early
        )

    def date_at(self, time: float) -> np.datetime64:
        assert self.last_date is not None
        return np.datetime64(self.last_date, "D") + round(time / self.day)
