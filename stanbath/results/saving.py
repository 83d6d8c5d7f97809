"""Writes runs to a file. docs/reproducibility.md describes the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.averaging import Averaged
from stanbath.bayes.draws import Draws
from stanbath.bayes.tierney_kadane import Moments
from stanbath.data.levels import has_levels
from stanbath.data.lifedata import LifeData, covariates_of, given_rows_of, retired_units
from stanbath.families.record import (
    Family,
    Parameter,
    b_life_of,
    is_built_in,
    leaves_of,
    structure_of,
)
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run
from stanbath.results.archive import UNCOMPRESSED, write_archive
from stanbath.results.format_1 import (
    DATA_COLUMNS,
    FAMILY_FIELDS,
    PLAIN_FIELDS,
    holds,
    released_priors,
)
from stanbath.results.saved_rows import pack_rows
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.priors import FIRST_FORMAT
from stanbath.specification.regression import Regression
from stanbath.specification.statement import (
    Specification,
    default_priors_in,
    family_in,
    fixed_at_origin,
    formulas_of,
    layout_in,
    program_of,
    regression_of,
)

Estimates = Mapping[str, float]
CANDIDATE_FIELDS: dict[str, type] = {
    **dict.fromkeys(("weight", "prior", "log_evidence", "error", "ess", "pareto_k"), float),
    **{"method": str, "note": str, "trusted": bool, "count": int},
}


def save_run(run: Run, estimates: Estimates, path: str | PathLike[str]) -> None:
    manifest, members = _pack_data(run.data)
    manifest["result"] = _pack(run, estimates, "", members)
    write_archive(path, manifest, members, _version_needed(run.data, [run]))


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
    every_run = [run for runs in groups.values() for run, _ in runs.values()]
    write_archive(
        path, manifest | {"comparison": comparison}, members, _version_needed(data, every_run)
    )


def save_average(run: Averaged, path: str | PathLike[str]) -> None:
    manifest, members = _pack_data(run.data)
    manifest["average"] = _pack_average(run, "candidates/", members)
    models = [one.model for one in run.candidates.values()]
    version = max(
        2 + run.is_for_the_future, _version_needed(run.data, []), *map(_first_for, models)
    )
    write_archive(path, manifest, members, version)


def _pack_average(run: Averaged, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    candidates = {}
    for i, (label, one) in enumerate(run.candidates.items()):
        entry = {name: getattr(one, name) for name in CANDIDATE_FIELDS}
        candidates[label] = entry | {"model": _pack_model(one.model)}
        if one.draws is not None:
            members[name := f"{folder}{i}/log_params.npy"] = one.draws.log_params
            candidates[label] |= {"log_params": name, "log_unit": one.draws.log_unit}
        if one.tails is not None:
            members[name := f"{folder}{i}/tails.npy"] = one.tails
            candidates[label]["tails"] = name
    return {
        **{name: getattr(run, name) for name in ("engine", "versions", "settings", "warnings")},
        "drift": run.drift,
        "reserve": run.reserve._asdict(),
        "candidates": candidates,
        "by_mode": run.by_mode and _pack_average(run.by_mode, "by_mode/", members),
    }


def _version_needed(data: LifeData, runs: list[Run]) -> int:
    """The oldest format that holds them, so that as many readers as can be can open the file."""
    if any(isinstance(run, Draws) and run.edited for run in runs):
        return 4
    if any(_first_for(run.model) == 4 for run in runs):
        return 4
    if retired_units(data) or given_rows_of(data).calendar:
        return 3
    is_plain = not (data.is_right_truncated or data.modes or covariates_of(data))
    is_plain &= not any(formulas_of(run.model) for run in runs)
    return 1 if is_plain and all(map(holds, runs)) else 2


def _first_for(model: Specification) -> int:
    """The oldest format that has this model's priors, B-lives and group terms."""
    family, formulas = family_in(model), formulas_of(model)
    is_later = any(b_life_of(leaf.family) for leaf in leaves_of(family))
    is_later |= not model.priors.keys() <= set(layout_in(model).names)  # a prior for a class
    if formulas and formulas.group_terms:
        is_later |= bool(formulas.why_only_sampled(family)) or len(formulas.group_columns) > 1
    return max([4 if is_later else 1, *(FIRST_FORMAT[type(one)] for one in model.priors.values())])


def stan_code_of(run: Run) -> str:
    return run.stan_code or program_of(run.model).code


def _pack_data(data: LifeData) -> tuple[dict[str, Any], dict[str, Any]]:
    members = {f"data/{name}.npy": getattr(data, name) for name in DATA_COLUMNS}
    manifest: dict[str, Any] = {"data": {"name": data.name, "unit": data.unit}}
    manifest["rows"] = pack_rows(data, members)
    if data.is_right_truncated:
        manifest["has_cutoffs"], members["data/cutoff.npy"] = True, data.cutoff
    if retired_units(data):
        manifest["has_retired"] = True
        members[f"{UNCOMPRESSED}in_service.npy"] = data.in_service.astype(np.int8)
    if data.modes:
        manifest["causes"], members["data/cause.npy"] = np.unique(data.mode, return_inverse=True)
    if covariates := covariates_of(data):
        manifest["covariates"] = {}
        for i, (name, column) in enumerate(covariates.frame.items()):
            is_text = has_levels(column)
            manifest["covariates"][name] = list(column.cat.categories) if is_text else None
            members[f"data/covariate_{i}.npy"] = (
                column.cat.codes if is_text else column
            ).to_numpy()
    return manifest, members


def _pack(run: Run, estimates: Estimates, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    """The run's entry in run.json. Its arrays and Stan code go into `members`."""
    members[f"{folder}model.stan"] = stan_code_of(run)
    arrays = {"log_params": run.distributions.without_effects().log_params}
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
        for name, value in fixed_at_origin(run.model).items():
            arrays["draws"][..., layout_in(run.model).index(name)] = value
        arrays |= {f"sampler/{name}": values for name, values in run.statistics.items()}
        if run.sampled_its_groups and isinstance(drawn := run.distributions, RegressionArray):
            entry["effects"] = {"are_normal": drawn.has_normal_effects}
            arrays["effects"] = drawn.effects
        if edited := run.edited:
            entry["edited"] = {
                "variables": list(edited.variables),
                "fault": run.distributions.fault,
            }
            members[f"{folder}stan_data.json"] = json.dumps(edited.stan_data)
            arrays["edited"] = np.dstack([edited.log_prior, *edited.variables.values()])
    elif isinstance(run, Moments):
        arrays |= {"log_mean": run.log_mean, "log_sd": run.log_sd}
    members |= {f"{folder}{name}.npy": values for name, values in arrays.items()}
    return entry


def _pack_model(model: Specification) -> dict[str, Any]:
    family = family_in(model)
    entry = {
        **_pack_family(family),
        "priors": {k: {"type": type(p).__name__, **asdict(p)} for k, p in model.priors.items()},
        "fixed": model.fixed,
        "engine": model.engine,
        "compress": model.compress,
    }
    if default_priors_in(model) != released_priors(family):
        entry["default_priors"] = default_priors_in(model)
    if regression := regression_of(model):
        entry["regression"] = _pack_regression(regression)
    return entry


def _pack_regression(regression: Regression) -> dict[str, Any]:
    """The coding is learnt again from the saved covariates, and checked against these moments."""
    options = regression.design.formulas.options
    if "steps" in options:
        options["steps"] = {name: column.tolist() for name, column in options["steps"].items()}
    return {
        "formulas": options,
        "coefficients": regression.layout.names[regression.size :],
        "column_sds": regression.layout.spreads[regression.coefficients],
        "column_means": regression.column_means,
        "pilot": regression.pilot,
    }


def _pack_family(family: Family) -> dict[str, Any]:
    entry: dict[str, Any] = {"family": family.key, "parameters": family.names}
    if is_built_in(family):
        return entry
    if stated := b_life_of(family):
        return _pack_family(stated.family) | entry
    if structure := structure_of(family):
        parts = [_pack_family(part) for part in structure.parts]
        labels = structure.labels if structure.is_named else ()
        return entry | {"structure": {"kind": structure.kind, "parts": parts, "labels": labels}}
    entry["own_family"] = {
        "parameters": [_pack_parameter(parameter) for parameter in family.parameters],
        "stan_code": family.stan_code,
        **{name: getattr(family, name) for name in FAMILY_FIELDS},
    }
    return entry


def _pack_parameter(parameter: Parameter) -> dict[str, Any]:
    return {k: v for k, v in asdict(parameter).items() if (k, v) != ("link", "log")}
