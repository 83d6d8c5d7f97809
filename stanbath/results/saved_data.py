"""The data in a saved run. A `folder` holds those of a result that has its own."""

from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data import validation
from stanbath.data.covariates import checked_covariates
from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of, from_columns, gaps_of, retired_units
from stanbath.data.timeline import Timeline
from stanbath.results.archive import UNCOMPRESSED, ArchiveReader
from stanbath.results.format_1 import DATA_COLUMNS
from stanbath.results.saved_rows import pack_rows, with_saved_rows


def pack_data(data: LifeData, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    """Their entries in run.json. The arrays go into `members`."""
    arrays = {f"data/{name}.npy": getattr(data, name) for name in DATA_COLUMNS}
    entry: dict[str, Any] = {"data": {"name": data.name, "unit": data.unit}}
    entry["rows"] = pack_rows(data, arrays)
    if data.is_right_truncated:
        entry["has_cutoffs"], arrays["data/cutoff.npy"] = True, data.cutoff
    if retired_units(data):
        entry["has_retired"] = True
        arrays[f"{UNCOMPRESSED}in_service.npy"] = data.in_service.astype(np.int8)
    if data.modes:
        entry["causes"], arrays["data/cause.npy"] = np.unique(data.mode, return_inverse=True)
    if data.is_weighted:
        entry["has_weights"], arrays["data/weight.npy"] = True, data.weight
    covariates = covariates_of(data)
    timelines = {"periods": covariates and covariates.timeline, "gaps": gaps_of(data)}
    for name, line in ((name, line) for name, line in timelines.items() if line):
        entry[f"has_{name}"], arrays[f"data/{name}.npy"] = True, line.starts
    if covariates := covariates and (covariates.by_period or covariates):
        entry["covariates"] = {}
        for i, (name, column) in enumerate(covariates.frame.items()):
            is_text = has_levels(column)
            entry["covariates"][name] = list(column.cat.categories) if is_text else None
            arrays[f"data/covariate_{i}.npy"] = (column.cat.codes if is_text else column).to_numpy()
    members |= {folder + name: values for name, values in arrays.items()}
    return entry


def unpack_data(entry: dict[str, Any], folder: str, reader: ArchiveReader) -> LifeData:
    def column(name: str) -> np.ndarray:
        return reader.array(f"{folder}{name}.npy", (None,))

    columns: dict[str, Any] = {name: column(f"data/{name}") for name in DATA_COLUMNS}
    if entry.get("has_cutoffs"):
        columns["cutoff"] = column("data/cutoff")
    if entry.get("has_retired"):
        columns["in_service"] = column(f"{UNCOMPRESSED}in_service")
    if entry.get("has_weights"):
        columns["weight"] = column("data/weight")
    periods, gaps = (
        _timeline(column(f"data/{name}"), len(columns["lower"]))
        if entry.get(f"has_{name}")
        else None
        for name in ("periods", "gaps")
    )
    if "causes" in entry:
        columns["mode"] = np.array(entry["causes"], dtype=object)[column("data/cause")]
    covariates = {}
    for i, (name, levels) in enumerate(entry.get("covariates", {}).items()):
        values = column(f"data/covariate_{i}")
        covariates[name] = values if levels is None else pd.Categorical.from_codes(values, levels)
    lower = validation.column("lower", columns.pop("lower"))
    upper = validation.column("upper", columns.pop("upper"), len(lower))
    given = checked_covariates(covariates, len(periods.starts) if periods else len(lower))
    given = given.as_periods(periods) if periods else given
    data = from_columns(
        lower,
        upper,
        **columns,
        covariates=given if covariates else None,
        gaps=gaps,
        **entry["data"],
    )
    return with_saved_rows(data, entry["rows"], column) if "rows" in entry else data


def _timeline(starts: Floats, rows: int) -> Timeline:
    """Each row's periods begin with one that starts at 0."""
    firsts = np.append(np.flatnonzero(starts == 0), len(starts))
    is_rising = np.all((np.diff(starts) > 0) | (starts[1:] == 0)) and np.isfinite(starts).all()
    if not (len(firsts) == rows + 1 and firsts[0] == 0 and is_rising):
        raise ValueError("its periods do not match its data")
    return Timeline(firsts, starts)
