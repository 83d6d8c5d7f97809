"""The data as they stood at an earlier time, and what then became of their survivors."""

from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.calendar import Calendar
from stanbath.data.lifedata import LifeData, gaps_of, given_rows_of, last_seen_of
from stanbath.data.subsets import rebuilt
from stanbath.errors import DataError

_NO_CALENDAR = (
    "A backtest needs the calendar, and these data have none: {}, so there is no telling what was "
    "known at an earlier date. Read them with `read_data` from a warranty chart, or from a table "
    "with columns of start and end dates, which start= and end= can name."
)


class Past(NamedTuple):
    """The survivors that were being watched then have these `rows` of the whole data and `ages`.

    `watched_for` is finite for one that left within the period, and `failing` has each row's
    failures in it.
    """

    data: LifeData
    rows: Ints
    ages: Floats
    counts: Ints
    watched_for: Floats
    failing: Ints

    @property
    def failures(self) -> int:
        return int(self.failing.sum())


class History:
    """Times are in the unit of the ages, and count from the end of the data, which is 0."""

    def __init__(self, data: LifeData) -> None:
        if data.is_right_truncated:
            raise DataError(
                "A backtest needs the survivors, and right-truncated data list only the failures."
            )
        if data.is_weighted:
            raise DataError(
                "A backtest assumes a plain sample, and these data have case weights. Units that "
                "were sampled by their outcome would not fail as forecast."
            )
        if gaps_of(data):
            raise DataError(
                "A backtest cannot follow units with gaps, since a forecast takes each survivor to "
                "be at risk for the whole period."
            )
        given, self.data = given_rows_of(data), data
        if given.calendar_fault:
            raise DataError(
                f"A backtest needs the calendar, and the dates give none: {given.calendar_fault}."
            )
        last_seen = last_seen_of(data)
        self.is_assumed = given.calendar is None
        if given.calendar is None:
            self.calendar = _started_together(data, last_seen)
            self._rows, self._counts = np.arange(len(data.count)), data.count
        else:
            self.calendar, self._rows = given.calendar, given.merged_rows()
            self._counts = given.units()
        self._last_seen = last_seen[self._rows]
        self.length = -float(self.calendar.started.min())
        self._rounding = 1e-9 * self.length

    def reaches(self, back: float) -> bool:
        """Whether any unit had started by so long before the end."""
        return back < self.length - self._rounding

    def _ages_at(self, time: float) -> Floats:
        """Between its first and its last sight, a unit is taken to have aged evenly."""
        started, ended = self.calendar.started, self.calendar.ended
        entry = self.data.entry[self._rows]
        share = (time - started) / np.maximum(ended - started, self._rounding)
        ages = entry + (self._last_seen - entry) * np.clip(share, 0, 1)
        return np.where(ended <= time + self._rounding, self._last_seen, ages)

    def _failed_by(self, time: float) -> np.ndarray:
        data, rows = self.data, self._rows
        is_over, failed = self.calendar.ended <= time + self._rounding, ~data.is_right[rows]
        is_unknown = failed & ~is_over & (self._ages_at(time) > data.lower[rows] * (1 + 1e-9))
        is_unknown &= self.calendar.started < time - self._rounding
        if is_unknown.any():
            row = rows[is_unknown.argmax()]
            raise DataError(
                f"A failure between the ages {data.lower[row]:g} and {data.upper[row]:g} may have "
                f"come before or after the time {-time:g} back. Choose a period that starts and "
                "ends at inspections, such as a whole number of a warranty chart's periods."
            )
        return failed & is_over

    def at(self, time: float, period: float, warranty: float = np.inf) -> Past:
        """With the failures in the period that followed, up to the age of a `warranty`."""
        data, rows, ended = self.data, self._rows, self.calendar.ended
        ages, failed = self._ages_at(time), self._failed_by(time)
        has_begun = (self.calendar.started < time - self._rounding) & (ages > data.entry[rows])
        is_watched = has_begun & (ended > time + self._rounding)
        if not is_watched.any():
            raise DataError(f"No unit was in service at the time {-time:g} before the data end.")
        then = rebuilt(
            data,
            rows[has_begun],
            lower=np.where(failed, data.lower[rows], ages)[has_begun],
            upper=np.where(failed, data.upper[rows], np.inf)[has_begun],
            count=self._counts[has_begun],
            in_service=is_watched[has_begun],
        )
        leaves = data.is_right[rows] & (ended < time + period - self._rounding)
        watched_for = np.where(leaves, ended - time, np.inf)
        watched_for = np.minimum(watched_for, warranty - ages)
        kept = np.flatnonzero(is_watched & (ages < warranty))
        if not len(kept):
            raise DataError(
                f"No unit was under warranty at the time {-time:g} before the data end."
            )
        counts, fails = self._counts[kept], self._failed_by(time + period)[kept]
        fails[fails] = self._are_claims(rows[kept][fails], warranty)
        return Past(then, rows[kept], ages[kept], counts, watched_for[kept], counts * fails)

    def _are_claims(self, rows: Ints, warranty: float) -> Mask:
        lower, upper = self.data.lower[rows], self.data.upper[rows]
        for row in np.flatnonzero((lower < warranty) & (warranty < upper)):
            raise DataError(
                f"A failure between the ages {lower[row]:g} and {upper[row]:g} may have come "
                f"before or after the warranty's end at {warranty:g}."
            )
        return upper <= warranty


def _started_together(data: LifeData, last_seen: Floats) -> Calendar:
    """Then a unit's age is the calendar, and all that are still in service have the last age."""
    last = last_seen.max()
    if np.ptp(data.entry) > 0:
        raise DataError(_NO_CALENDAR.format("the units entered at different ages"))
    if np.any(data.in_service & (last_seen < last)):
        cause = "some survivors are younger than other units, as if they had started later"
        raise DataError(
            _NO_CALENDAR.format(cause) + " If all started together and those were withdrawn, say "
            "so with in_service."
        )
    return Calendar(data.entry - last, last_seen - last)
