"""Each unit's life as a run of periods, of which some units have more than others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stanbath.arrays import Floats, Ints, Mask, sorting_order


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row i has the periods from `firsts[i]` up to `firsts[i + 1]`, in order of age.

    A row's first period starts at 0, and its last never ends. The age at which one period meets
    the next belongs to the earlier, so a failure at a change is under the old conditions.
    """

    firsts: Ints
    starts: Floats

    @classmethod
    def of_sizes(cls, sizes: Ints, starts: Floats) -> Timeline:
        return cls(np.append(0, np.cumsum(sizes)), starts)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Timeline)
            and np.array_equal(self.firsts, other.firsts)
            and np.array_equal(self.starts, other.starts)
        )

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.firsts)

    @cached_property
    def rows(self) -> Ints:
        """That of each period."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def places(self) -> Ints:
        """Each period's among those of its row, from 0."""
        return np.arange(len(self.starts)) - self.firsts[self.rows]

    @property
    def lasts(self) -> Ints:
        return self.firsts[1:] - 1

    @property
    def previous(self) -> Ints:
        """The period before each. A first period has itself."""
        return np.arange(len(self.starts)) - (self.places > 0)

    @property
    def ends(self) -> Floats:
        ends = np.roll(self.starts, -1)
        ends[self.lasts] = np.inf
        return ends

    @property
    def has_changes(self) -> bool:
        return len(self.starts) > len(self.sizes)

    @property
    def doublings(self) -> int:
        """The passes that a sum over each row's periods needs, if each looks twice as far back."""
        return int(self.sizes.max(initial=1) - 1).bit_length()

    def take(self, rows: Ints | Mask | slice) -> tuple[Timeline, Ints]:
        """That of these rows, and where its periods are in this one."""
        sizes, firsts = self.sizes[rows], self.firsts[:-1][rows]
        ends = np.cumsum(sizes)
        periods = np.repeat(firsts - ends + sizes, sizes) + np.arange(sizes.sum())
        return Timeline(np.append(0, ends), self.starts[periods]), periods

    def where(self, kept: Mask) -> Timeline:
        """Any other period becomes part of the one before it."""
        return Timeline(np.append(0, np.cumsum(kept))[self.firsts], self.starts[kept])

    def at(self, times: Floats, rows: Ints | None = None, *, after: bool = False) -> Ints:
        """The period that holds each time, or that follows it. The rows lie along the last axis."""
        return self.search(self.starts, np.nextafter(times, np.inf) if after else times, rows)

    def search(
        self, rising: Floats, values: Floats, rows: Ints | None = None, shift: Ints | int = 0
    ) -> Ints:
        """The last period of each row whose entry of `rising` is below the value, or its first.

        If `rising` is several such lists in one, `shift` is where the wanted one begins.
        """
        own = slice(None) if rows is None else rows
        found, last = self.firsts[:-1][own], self.lasts[own]
        found = np.broadcast_to(found, np.broadcast(found, values, shift).shape)
        for power in reversed(range(self.doublings)):
            tried = np.minimum(found + (1 << power), last)
            found = np.where(rising[shift + tried] < values, tried, found)
        return found

    def log_sums(self, logs: Floats) -> Floats:
        """The logs of the running sums within each row. Those of first periods must be -inf.

        One running sum over all the rows would lose the digits of a row with small values.
        """
        back = self.previous
        for _ in range(self.doublings):
            logs, back = np.logaddexp(logs, logs[..., back]), back[back]
        return logs

    def ranks(self, columns: list[np.ndarray]) -> Ints:
        """A number for each row, equal only for rows with the same starts and the same values."""
        codes, line = distinct_rows([self.starts, *columns])[1], self
        while line.has_changes:  # neighbours are joined in pairs
            is_left = line.places % 2 == 0
            right = np.roll(codes, -1) + 1
            right[line.lasts] = 0
            pairs = (codes * (codes.max() + 2) + right)[is_left]
            codes, line = np.unique(pairs, return_inverse=True)[1], line.where(is_left)
        return codes


def distinct_rows(columns: list[np.ndarray]) -> tuple[Ints, Ints]:
    """One row of each kind, in sorted order, and the kind of every row."""
    order = sorting_order(columns[0], columns[1:])
    is_new = np.arange(len(order)) == 0
    for column in columns:
        ordered = column[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    which = np.empty(len(order), dtype=np.int64)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def gaps_in(gaps: Timeline) -> tuple[Ints, Floats, Floats]:
    """The row, start and end of each gap. In a timeline of gaps, every second period is one."""
    periods = np.flatnonzero(gaps.places % 2)
    return gaps.rows[periods], gaps.starts[periods], gaps.starts[periods + 1]
