"""The user's own rows in a saved run. A reader that does not know them can pass them over."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData, given_rows_of, with_given_rows
from stanbath.data.merging import GivenRows
from stanbath.results.archive import UNCOMPRESSED, ArchiveReader


def pack_rows(data: LifeData, members: dict[str, Any]) -> dict[str, Any]:
    """The entry in run.json. The arrays go into `members`."""
    given = given_rows_of(data)
    arrays = {"places": given.merged_rows(), "counts": given.counts}
    entry = {"label_name": given.label_name, "has_covariates": given.has_covariates}
    if given.labels is not None and np.asarray(given.labels).dtype.kind == "i":
        arrays["labels"] = np.asarray(given.labels)
    elif given.labels is not None:
        text = json.dumps(pd.Index(given.labels).tolist(), default=str)
        arrays["labels_json"] = np.frombuffer(text.encode(), np.int8)
        if isinstance(given.labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
            entry["label_dtype"] = str(given.labels.dtype)
    kept = {name: values for name, values in arrays.items() if values is not None}
    members |= {f"{UNCOMPRESSED}{name}.npy": _narrowest(values) for name, values in kept.items()}
    if given.unwatched is not None:
        members[f"{UNCOMPRESSED}unwatched.npy"] = given.unwatched
    return entry | {"arrays": [*kept, *["unwatched"] * (given.unwatched is not None)]}


def _narrowest(values: np.ndarray) -> np.ndarray:
    largest = max(int(values.max()), -int(values.min()))
    return values.astype(np.min_scalar_type(-largest - 1) if largest < 2**62 else np.int64)


def with_saved_rows(data: LifeData, entry: dict[str, Any], reader: ArchiveReader) -> LifeData:
    arrays = {name: reader.array(f"{UNCOMPRESSED}{name}.npy", (None,)) for name in entry["arrays"]}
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
    unwatched = arrays.get("unwatched")
    if (
        places is None
        or places.max() >= len(data.count)
        or not np.array_equal(np.bincount(places, counts), data.count)
        or any(one is not None and len(one) != len(places) for one in (labels, unwatched))
    ):
        raise ValueError("its list of the original rows does not match its data")
    described = str(entry["label_name"]), bool(entry["has_covariates"])
    return with_given_rows(data, GivenRows(places, None, counts, labels, *described, unwatched))
