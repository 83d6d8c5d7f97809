"""The user's own rows in a saved run. A reader that does not know them can pass them over."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.calendar import Calendar
from stanbath.data.lifedata import LifeData, given_rows_of, with_given_rows
from stanbath.data.merging import GivenRows
from stanbath.results.archive import UNCOMPRESSED


def pack_rows(data: LifeData, members: dict[str, Any]) -> dict[str, Any]:
    """The entry in run.json. The arrays go into `members`."""
    given = given_rows_of(data)
    arrays = {"places": given.merged_rows(), "counts": given.counts}
    entry: dict[str, Any] = {"label_name": given.label_name, "has_covariates": given.has_covariates}
    if given.labels is not None and np.asarray(given.labels).dtype.kind == "i":
        arrays["labels"] = np.asarray(given.labels)
    elif given.labels is not None:
        text = json.dumps(pd.Index(given.labels).tolist(), default=str)
        arrays["labels_json"] = np.frombuffer(text.encode(), np.int8)
        if isinstance(given.labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
            entry["label_dtype"] = str(given.labels.dtype)
    if given.calendar_fault:
        entry["calendar_fault"] = given.calendar_fault
    times = {"unwatched": given.unwatched}
    if calendar := given.calendar:
        entry["calendar"] = {"last_date": calendar.last_date, "day": calendar.day}
        times |= {"started": calendar.started, "ended": calendar.ended}
        arrays["left_early"] = calendar.left_early
    kept = {name: _narrowest(values) for name, values in arrays.items() if values is not None}
    kept |= {name: values for name, values in times.items() if values is not None}
    members |= {f"{UNCOMPRESSED}{name}.npy": values for name, values in kept.items()}
    return entry | {"arrays": list(kept)}


def _narrowest(values: np.ndarray) -> np.ndarray:
    largest = max(int(values.max()), -int(values.min()))
    return values.astype(np.min_scalar_type(-largest - 1) if largest < 2**62 else np.int64)


def with_saved_rows(
    data: LifeData, entry: dict[str, Any], read: Callable[[str], np.ndarray]
) -> LifeData:
    arrays = {name: read(UNCOMPRESSED + name) for name in entry["arrays"]}
    places, counts, labels = (
        arrays[name].astype(np.int64) if name in arrays else None
        for name in ("places", "counts", "labels")
    )
    if "labels_json" in arrays:
        listed = json.loads(arrays["labels_json"].tobytes())
        listed = [tuple(label) if isinstance(label, list) else label for label in listed]
        labels = pd.Index(listed, tupleize_cols=False)
        with suppress(KeyError, TypeError, ValueError):  # then they stay text
            labels = pd.Index(listed, dtype=entry["label_dtype"])
    unwatched, by_row = arrays.get("unwatched"), [x for k, x in arrays.items() if "labels" not in k]
    if (
        places is None
        or places.max() >= len(data.count)
        or not np.array_equal(np.bincount(places, counts), data.count)
        or any(one is not None and len(one) != len(places) for one in (labels, *by_row))
    ):
        raise ValueError("its list of the original rows does not match its data")
    described = str(entry["label_name"]), bool(entry["has_covariates"])
    calendar = _calendar(entry["calendar"], arrays) if "calendar" in entry else None
    fault = str(entry.get("calendar_fault", ""))
    given = GivenRows(places, None, counts, labels, *described, unwatched, calendar, fault)
    return with_given_rows(data, given)


def _calendar(entry: dict[str, Any], arrays: dict[str, np.ndarray]) -> Calendar:
    started, ended, day = arrays["started"], arrays["ended"], float(entry["day"])
    last_date = entry["last_date"] and str(np.datetime64(entry["last_date"], "D"))
    is_in_order = np.all(np.isfinite(started) & (started <= ended))
    if not (is_in_order and 0 <= day < np.inf and bool(day) == bool(last_date)):
        raise ValueError("its calendar is impossible")
    left_early = arrays["left_early"].astype(bool) if "left_early" in arrays else None
    return Calendar(started, ended, last_date, day, left_early)
