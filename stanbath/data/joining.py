"""Joins the start/stop rows of each unit, and notices such rows where no id was given."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.tables import as_pandas
from stanbath.data.timeline import Timeline
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, warn

ROUNDING = 1e-12  # a start that is this close to the stop before it was only rounded otherwise


class Units(NamedTuple):
    """`order` has the user's row of each period of the `timeline`, and `ids` each unit's."""

    order: Ints
    timeline: Timeline
    gaps: Timeline | None
    ids: Any

    @property
    def first_rows(self) -> Ints:
        return self.order[self.timeline.firsts[:-1]]

    @property
    def last_rows(self) -> Ints:
        return self.order[self.timeline.lasts]


def units_of(ids: Any, lower: Floats, upper: Floats, columns: Mapping[str, Any]) -> Units:
    """In the order of their first rows. `columns` has any entry, count, weight and cutoff."""
    codes, labels = _coded(ids, len(lower))
    entry = columns.get("entry", np.zeros(len(lower)))
    order = np.lexsort([lower, entry, codes])
    before = np.empty_like(order)
    before[order] = np.roll(order, 1)
    goes_on = np.zeros(len(order), dtype=bool)
    goes_on[order[1:]] = np.diff(codes[order]) == 0
    stop = np.where(np.isinf(upper), lower, upper)

    def refuse(faulty: Mask, cause: Any) -> None:
        refuse_first(goes_on & faulty, lambda i: f"the unit {labels[codes[i]]} {cause(i)}")

    refuse(
        entry < stop[before] * (1 - ROUNDING),
        lambda i: (
            f"has a period from {entry[i]:.12g} to {stop[i]:.12g}, which overlaps its period from "
            f"{entry[before[i]]:.12g} to {stop[before[i]]:.12g}"
            + "; give the start of each period as entry"
            * ("entry" not in columns)
        ),
    )
    refuse(
        np.isfinite(upper[before]),
        lambda i: (
            f"has a period from {entry[i]:g}, but it had failed by {stop[before[i]]:g}. Only a "
            "unit's last period can end in a failure; give a replacement an id of its own"
        ),
    )
    refuse(
        (lower > 0) & (lower < entry * (1 - ROUNDING)),
        lambda i: (
            f"may have failed as early as {lower[i]:g}, but its period starts at {entry[i]:g}, and "
            "a unit must be known to work at the start of each period"
        ),
    )
    for name in (name for name in ("count", "weight") if name in columns):
        refuse(
            (own := columns[name]) != own[before],
            lambda i, name=name, own=own: (
                f"has the {name} {own[i]:g} here and {own[before[i]]:g} in the period before; all "
                f"the periods of a unit need the same {name}"
            ),
        )
    if "cutoff" in columns:
        refuse(
            np.isfinite(columns["cutoff"]),
            lambda _: (
                "has several periods and a cutoff. Right truncation would need its covariates up "
                "to the cutoff, and they are not known after its failure"
            ),
        )
    is_apart = (goes_on & (entry > stop[before] * (1 + ROUNDING)))[order]
    ended = np.where(goes_on, stop[before], 0)[order]
    timeline = Timeline.of_sizes(np.bincount(codes), np.where(is_apart, entry[order], ended))
    return Units(order, timeline, _gaps(timeline, is_apart, ended), labels)


def _coded(ids: Any, length: int) -> tuple[Ints, Any]:
    import pandas as pd

    try:
        column = pd.Series(as_pandas(ids)) if np.ndim(ids) else None
        codes, labels = pd.factorize(column)
    except (TypeError, ValueError):
        raise DataError("id must be one flat list, with the unit of each row") from None
    if len(codes) != length:
        raise DataError(f"id has {len(codes)} values, but there are {length} rows")
    refuse_first(codes < 0, lambda _: "id is missing")
    return codes, pd.Index(np.asarray(labels))


def _gaps(timeline: Timeline, is_apart: Mask, ended: Floats) -> Timeline | None:
    if not is_apart.any():
        return None
    kept = np.column_stack([is_apart, is_apart | (timeline.places == 0)]).ravel()
    both = Timeline(2 * timeline.firsts, np.column_stack([ended, timeline.starts]).ravel())
    return both.where(kept)


def warn_if_chained(lower: Floats, upper: Floats, entry: Floats) -> None:
    """Ages that are rounded meet by chance too, but not so often, nor on neighbouring rows."""
    starts, stops = entry[entry > 0], lower[np.isinf(upper)]
    if not (len(starts) and len(stops)):
        return
    is_next = (entry[1:] == lower[:-1]) & np.isinf(upper[:-1])
    ages, which = np.unique(np.append(starts, stops), return_inverse=True)
    begun, ended = (np.bincount(x, minlength=len(ages)) for x in np.split(which, [len(starts)]))
    met = np.minimum(begun, ended).sum()
    step = np.diff(ages).min(initial=np.inf)
    by_chance = np.minimum(begun[:-1], ended[1:]) @ (np.diff(ages) < 1.5 * step)
    is_panel = met >= 0.95 * len(starts) and met >= 0.8 * ended[begun > 0].sum()
    if is_panel or is_next.sum() > len(starts) / 2 or met - by_chance > max(len(starts) / 2, 3):
        warn(
            f"{met:,} of the {len(starts):,} rows with a late entry start at an age at which "
            "another row ends without a failure. If they are periods of the same units, name the "
            "units with id= (--id). As it is, each row counts as a unit, which makes the number of "
            "survivors and any forecast too large. If each row is a unit, give each its own id.",
            UserWarning,
        )
