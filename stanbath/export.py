"""Writes one model as a Stan program with its data and its starting values."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.centring import Centring
from stanbath.bayes.group_modes import modes_for_sampling
from stanbath.bayes.modes import describe_mode
from stanbath.data.lifedata import given_rows_of
from stanbath.files import write_atomically
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.readable import Readable
from stanbath.specification.readable_data import ReadableData
from stanbath.specification.statement import Specification


def write_export(
    model: Specification, prepared: PreparedData, folder: Path, overwrite: bool
) -> list[str]:
    """Returns what the user should know before running it."""
    posterior = modes_for_sampling(model, prepared)
    readable = Readable(model, posterior.problem)
    start = readable.own_w(posterior.modes[0].w)
    data = ReadableData(readable, (posterior.centring or Centring.guessed(readable, start)).data)
    texts = {
        "model.stan": readable.code.text,
        "data.json": _as_json(entries := data.for_export()),
        "inits.json": _as_json(readable.values_at(readable.position_of(start))),
    }
    if given_rows_of(prepared.data).has_covariates:  # else the times themselves tell rows apart
        table = pd.DataFrame({"count": data.listing.counts}, index=data.listing.labels)
        texts["rows.csv"] = table.to_csv(lineterminator="\n")
        if "last_period" in entries:
            periods = pd.Series(entries["period_start"], table.index[entries["last_period"] - 1])
            texts["periods.csv"] = periods.to_csv(header=["start"], lineterminator="\n")
    _write({folder / name: text.encode() for name, text in texts.items()}, overwrite)
    return [*posterior.warnings, *posterior.notes] + [
        f"The posterior has another mode, with about {mode.share:.0%} of it, near "
        f"{describe_mode(posterior, mode)}. Chains from inits.json may miss it."
        for mode in posterior.modes[1:]
    ]


def _as_json(entries: dict[str, Any]) -> str:
    """An entry on each line. A covariate is rounded back to the number that it was given as."""
    lines = []
    for name, value in entries.items():
        array = np.asarray(value)
        if name.startswith("X_"):
            array = np.array([float(f"{x:.15g}") for x in array.ravel()]).reshape(array.shape)
        lines.append(f"  {json.dumps(name)}: {json.dumps(array.tolist())}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _write(contents: dict[Path, bytes], overwrite: bool) -> None:
    for path, content in contents.items():
        if not overwrite and path.exists() and path.read_bytes() != content:
            raise FileExistsError(
                f"{path} holds something else. Choose another folder, or give overwrite=True "
                "(--overwrite)."
            )
    for path, content in contents.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
