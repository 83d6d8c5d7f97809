"""Writes runs to a file. docs/reproducibility.md describes the format."""

from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any

import pandas as pd

from stanbath.bayes.draws import Draws
from stanbath.bayes.tierney_kadane import Moments
from stanbath.data.lifedata import LifeData
from stanbath.families.record import Parameter, code_of, index_of, is_built_in
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run
from stanbath.results.archive import write_archive
from stanbath.results.format_1 import DATA_COLUMNS, FAMILY_FIELDS, PLAIN_FIELDS, released_priors
from stanbath.specification.statement import Specification, default_priors_in
from stanbath.stancode.fitting import Program

Estimates = Mapping[str, float]


def save_run(run: Run, estimates: Estimates, path: str | PathLike[str]) -> None:
    manifest, members = _pack_data(run.data)
    write_archive(path, manifest | {"result": _pack(run, estimates, "", members)}, members)


def save_comparison(
    data: LifeData,
    criterion: str,
    table: pd.DataFrame,
    groups: Mapping[str, Mapping[str, tuple[Run, Estimates]]],
    path: str | PathLike[str],
) -> None:
    """`groups` has the "fits" and the "posteriors", each by label."""
    manifest, members = _pack_data(data)
    comparison = {
        "criterion": criterion,
        "families": list(table.index),
        "columns": table.to_dict(orient="list"),
    }
    for group, runs in groups.items():
        comparison[group] = {
            label: _pack(run, estimates, f"{group}/{i}/", members)
            for i, (label, (run, estimates)) in enumerate(runs.items())
        }
    write_archive(path, manifest | {"comparison": comparison}, members)


def stan_code_of(run: Run) -> str:
    return run.saved_stan_code or Program(code_of(run.model.family)).code


def _pack_data(data: LifeData) -> tuple[dict[str, Any], dict[str, Any]]:
    members = {f"data/{name}.npy": getattr(data, name) for name in DATA_COLUMNS}
    return {"data": {"name": data.name, "unit": data.unit}}, members


def _pack(run: Run, estimates: Estimates, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    """The run's entry in run.json. Its arrays and Stan code go into `members`."""
    members[f"{folder}model.stan"] = stan_code_of(run)
    arrays = {"log_params": run.distributions.log_params}
    entry = {
        "folder": folder,
        "model": _pack_model(run.model),
        **{name: getattr(run, name) for name in PLAIN_FIELDS},
        "warnings": run.warnings,
        "notes": run.notes,
        "log_unit": run.distributions.log_unit,
        "resolution": run.resolution,
        "compression_error": run.compression_error,
        "params": estimates,  # for other readers; log_params is the record
    }
    if isinstance(run, PointEstimate):
        names = ("loglik", "objective", "status", "explanation", "unbounded")
        entry["fit"] = {name: getattr(run, name) for name in names}
        entry["fit"]["has_errors"] = run.error_factor is not None
        if run.error_factor is not None:
            arrays["error_factor"] = run.error_factor
    elif isinstance(run, Draws):
        entry["diagnostics"] = {k.lstrip("_"): v for k, v in asdict(run.diagnostics).items()}
        arrays["draws"] = run.distributions.published
        for name, value in run.model.fixed.items():
            arrays["draws"][..., index_of(run.model.family, name)] = value
        arrays |= {f"sampler/{name}": values for name, values in run.statistics.items()}
    elif isinstance(run, Moments):
        arrays |= {"log_mean": run.log_mean, "log_sd": run.log_sd}
    members |= {f"{folder}{name}.npy": values for name, values in arrays.items()}
    return entry


def _pack_model(model: Specification) -> dict[str, Any]:
    family = model.family
    entry = {
        "family": family.key,
        "parameters": family.names,
        "priors": {k: {"type": type(p).__name__, **asdict(p)} for k, p in model.priors.items()},
        "fixed": model.fixed,
        "engine": model.engine,
        "compress": model.compress,
    }
    if not is_built_in(family):
        entry["own_family"] = {
            "parameters": [_pack_parameter(parameter) for parameter in family.parameters],
            "stan_code": family.stan_code,
            **{name: getattr(family, name) for name in FAMILY_FIELDS},
        }
    if default_priors_in(model) != released_priors(family):
        entry["default_priors"] = default_priors_in(model)
    return entry


def _pack_parameter(parameter: Parameter) -> dict[str, Any]:
    return {k: v for k, v in asdict(parameter).items() if (k, v) != ("link", "log")}
