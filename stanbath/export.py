"""Writes one model as a Stan program with its data and its starting values."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.modes import find_modes
from stanbath.bayes.sampling import describe_mode
from stanbath.data.lifedata import LifeData, given_rows_of
from stanbath.data.listing import Listing, row_listing
from stanbath.engines import stanc
from stanbath.engines.functions import compile_to_mir
from stanbath.errors import EngineError
from stanbath.families.distribution_array import cause_sets
from stanbath.families.record import code_of, modes_of
from stanbath.files import write_atomically
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.parameters.labels import labellings
from stanbath.specification.regression_export import for_export
from stanbath.specification.statement import Specification, has_causes, regression_of
from stanbath.stancode.family_code import as_comment
from stanbath.stancode.named import TIME_COLUMNS, exported_code

# Above this, a log_lik for each unit would swell the draws' files far beyond the data's size.
_MOST_UNITS_ALWAYS_LISTED = 10_000
_NO_CUTOFF = 1e308  # since JSON has no infinity


def write_export(
    model: Specification, prepared: PreparedData, folder: Path, overwrite: bool
) -> list[str]:
    """Returns what the user should know before running it."""
    data, posterior = prepared.data, find_modes(model, prepared)
    problem, modes = posterior.problem, modes_of(model.family) * has_causes(model)
    listing = _listed_by_kind(data)
    coordinates, rows = problem.coordinates, _rows_by_kind(data, listing, modes)
    is_at_last_time = problem.log_anchor == problem.rows.log_reference
    parameters = coordinates.described()
    facts = {
        "is_truncated": data.is_truncated or data.is_right_truncated,
        "has_cutoffs": data.is_right_truncated,
        "modes": [*map(as_comment, modes)],
        "log_t_ref": None if is_at_last_time else problem.log_anchor,
        "by_unit": data.n <= max(_MOST_UNITS_ALWAYS_LISTED, 2 * len(listing.rows)),
        "unit": as_comment(data.unit or ""),
        "span": coordinates.span,
        "failures": coordinates.failures,
        "can_swap_labels": labellings(model, use_priors=True) > 1,
    }
    values = {k: v for columns in rows.values() for k, v in columns.items()}
    names = [parameters[j].coordinate for j in coordinates.free]
    inits = dict(zip(names, posterior.modes[0].w.tolist(), strict=True))
    regression = regression_of(model)
    if regression:
        added = for_export(problem, parameters, posterior.modes[0].w, listing.rows)
        parameters, inits = added.parameters, added.inits
        facts, values = facts | added.facts, values | added.data
    code = exported_code(
        code_of(model.family),
        parameters,
        list(rows),
        facts,
        regression.code if regression else None,
    )
    try:
        compile_to_mir(code, model.family.key)
    except EngineError as error:
        advice = "A parameter's name may clash with one of the program's own; if so, rename it."
        raise EngineError(f"{error}\n{advice}") from None
    texts = {
        "model.stan": stanc.formatted(code),
        "data.json": _as_json(values),
        "inits.json": _as_json(inits),
    }
    if given_rows_of(data).has_covariates:  # else the times themselves tell the rows apart
        table = pd.DataFrame({"count": listing.counts}, index=listing.labels)
        texts["rows.csv"] = table.to_csv(lineterminator="\n")
    _write({folder / name: text.encode() for name, text in texts.items()}, overwrite)
    return posterior.warnings + [
        f"The posterior has another mode, with about {mode.share:.0%} of it, near "
        f"{describe_mode(posterior, mode)}. Chains from inits.json may miss it."
        for mode in posterior.modes[1:]
    ]


def _listed_by_kind(data: LifeData) -> Listing:
    """Very many rows are merged if that halves them, since the program would be slow."""
    listing = row_listing(data)
    if len(listing.rows) > max(_MOST_UNITS_ALWAYS_LISTED, 2 * len(data.count)):
        listing = listing.merged()
    kind = np.select([data.is_exact, data.is_right, data.is_left], [0, 1, 2], 3)
    return listing.take(np.argsort(kind[listing.rows], kind="stable"))


def _rows_by_kind(
    data: LifeData, listing: Listing, modes: tuple[str, ...]
) -> dict[str, dict[str, Any]]:
    """The Stan data of each kind of row that there is."""
    kinds = {
        "exact": (data.is_exact, [data.lower]),
        "right": (data.is_right, [data.lower]),
        "left": (data.is_left, [data.upper]),
        "interval": (data.is_interval, [data.lower, data.upper]),
    }
    rows = {}
    for kind, (is_of_kind, times) in kinds.items():
        chosen = listing.take(is_of_kind[listing.rows])
        columns = dict(zip(TIME_COLUMNS[kind], times, strict=True))
        if data.is_truncated or data.is_right_truncated:
            columns[f"entry_{kind}"] = data.entry
        if data.is_right_truncated:
            columns[f"cutoff_{kind}"] = np.minimum(data.cutoff, _NO_CUTOFF)
        if modes and kind != "right":
            columns[f"cause_{kind}"] = cause_sets(data, modes).astype(int)
        if size := len(chosen.rows):
            lists = {name: values[chosen.rows].tolist() for name, values in columns.items()}
            rows[kind] = {f"N_{kind}": size, **lists, f"count_{kind}": chosen.counts.tolist()}
    return rows


def _as_json(entries: dict[str, Any]) -> str:
    """An entry on each line."""
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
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
