"""Sorts rows and merges equal ones, and remembers where each of the user's rows went."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, Mask, sorting_order
from stanbath.data.calendar import Calendar

if TYPE_CHECKING:
    from stanbath.data.covariates import Covariates


@dataclass(frozen=True, eq=False)
class GivenRows:
    """The rows as the user gave them, but for those with no unit.

    `places` has the merged row of each. In the usual case it is not worth a second sort, so their
    `sort_keys` are kept until someone asks. Without `counts` each row is one unit, and without
    `labels` the rows are numbered from 0. `has_covariates` says that the user's table had more
    columns than the lifetimes, whether or not this model uses them. `unwatched` is how long each
    row's survivors have run since they were last seen, as after the end of a warranty.
    The `calendar` is known from dates, or from a warranty chart. `calendar_fault` says why the
    table's dates gave none. Once a model has dropped the covariates that it does not use,
    `all_covariates` has them, and each row's place there. They are not saved.
    """

    places: Ints | None = None
    sort_keys: np.ndarray | None = None
    counts: Ints | None = None
    labels: Any = None
    label_name: str = "row"
    has_covariates: bool = False
    unwatched: Floats | None = None
    calendar: Calendar | None = None
    calendar_fault: str = ""
    all_covariates: tuple[Covariates, Ints] | None = None

    def merged_rows(self) -> Ints:
        if self.places is not None:
            return self.places
        assert self.sort_keys is not None
        return np.unique(self.sort_keys, return_inverse=True)[1]

    def units(self) -> Ints:
        return np.ones_like(self.merged_rows()) if self.counts is None else self.counts

    def merged_again(self, later: GivenRows) -> GivenRows:
        """`later` says where the merged rows themselves went."""
        return replace(self, places=later.merged_rows()[self.merged_rows()], sort_keys=None)

    def within(self, chosen: Mask) -> GivenRows:
        """Those in some of the merged rows, which are numbered anew."""
        kept = np.flatnonzero(chosen[places := self.merged_rows()])
        counts, unwatched = (None if x is None else x[kept] for x in (self.counts, self.unwatched))
        return replace(
            self,
            places=(np.cumsum(chosen) - 1)[places[kept]],
            counts=counts,  # type: ignore[arg-type]
            labels=kept if self.labels is None else self.labels[kept],
            unwatched=unwatched,  # type: ignore[arg-type]
            calendar=self.calendar and self.calendar.take(kept),
            all_covariates=None,
        )

    def labelled(self, labels: Any, name: str) -> GivenRows:
        """`labels` has one for each row that was given, with units or not."""
        return replace(
            self, labels=labels if self.labels is None else labels[self.labels], label_name=name
        )


class Merged(NamedTuple):
    """`firsts` has each row's first place among those given. It is None only without keys."""

    lower: Floats
    upper: Floats
    counts: Ints
    firsts: Ints | None
    given: GivenRows


def merge(lower: Floats, upper: Floats, count: Ints | None, keys: list[np.ndarray]) -> Merged:
    """Sort the rows, drop those that hold no unit, and add up the counts of equal ones."""
    order, size = None, len(lower)
    if count is not None and np.all(count == 1):
        count = None
    given = GivenRows(counts=count)
    if count is None and not keys and np.all((lower == upper) | np.isinf(upper)):
        given = GivenRows(sort_keys=_packed(lower, upper))
        lower, upper = _unpacked(np.sort(given.sort_keys))  # type: ignore[arg-type]
    else:
        order = sorting_order(lower, [upper, *keys])
        if count is not None:
            order = order[count[order] > 0]
            count = count[order]
        lower, upper = lower[order], upper[order]
    if count is None:
        count = np.ones(len(lower), dtype=np.int64)
    is_new = np.append(True, (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]))
    if order is not None:
        if keys:
            tied = np.flatnonzero(~is_new)
            this, previous = order[tied], order[tied - 1]
            is_new[tied] = np.any([key[this] != key[previous] for key in keys], axis=0)
        given = _placed(given, size, order, np.cumsum(is_new) - 1)
    if not is_new.all():
        count = np.add.reduceat(count, np.flatnonzero(is_new))
        lower, upper = lower[is_new], upper[is_new]
        order = None if order is None else order[is_new]
    return Merged(lower, upper, count, order, given)


def _placed(given: GivenRows, size: int, order: Ints, merged_row: Ints) -> GivenRows:
    places = np.full(size, -1)
    places[order] = merged_row
    if len(order) == size:
        return replace(given, places=places)
    assert given.counts is not None
    kept = np.flatnonzero(places >= 0)
    return GivenRows(places[kept], counts=given.counts[kept], labels=kept)


def _packed(lower: Floats, upper: Floats) -> np.ndarray:
    """One key for the usual case, which sorts twenty times faster than two.

    Positive doubles sort as their bit patterns do, and the unused sign bit leaves room to
    append the censoring flag.
    """
    keys = lower.view(np.uint64) << np.uint64(1)
    keys |= np.isinf(upper)
    return keys


def _unpacked(keys: np.ndarray) -> tuple[Floats, Floats]:
    censored = (keys.astype(np.uint8) & 1).view(bool)
    keys >>= np.uint64(1)
    times = keys.view(np.float64)
    return times, np.where(censored, np.inf, times)
