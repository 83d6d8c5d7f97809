"""The data in a saved run. A `folder` holds those of a result that has its own."""

from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of, retired_units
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
    if covariates := covariates_of(data):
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
    if "causes" in entry:
        columns["mode"] = np.array(entry["causes"], dtype=object)[column("data/cause")]
    covariates = {}
    for i, (name, levels) in enumerate(entry.get("covariates", {}).items()):
        values = column(f"data/covariate_{i}")
        covariates[name] = values if levels is None else pd.Categorical.from_codes(values, levels)
    data = LifeData.intervals(**columns, covariates=covariates or None, **entry["data"])
    return with_saved_rows(data, entry["rows"], column) if "rows" in entry else data
