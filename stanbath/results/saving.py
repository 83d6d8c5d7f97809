"""Writes runs to a file. docs/reproducibility.md describes the format."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stanbath.bayes.averaging import Averaged
from stanbath.bayes.draws import Draws
from stanbath.bayes.loo import Validation
from stanbath.bayes.tierney_kadane import Moments
from stanbath.data.lifedata import (
    LifeData,
    covariates_of,
    given_rows_of,
    has_periods,
    retired_units,
)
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
    FAMILY_FIELDS,
    PLAIN_FIELDS,
    holds,
    released_priors,
)
from stanbath.results.saved_data import pack_data
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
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

VALIDATION_FIELDS = ("p_loo", "settings", "refits", "doubts")
JOINT_PRIOR_FIELDS = ("log_reference", "options", "ranges", "distance", "has_density", "doubts")
CANDIDATE_FIELDS: dict[str, type] = {
    **dict.fromkeys(("weight", "prior", "log_evidence", "error", "ess", "pareto_k"), float),
    **{"method": str, "note": str, "trusted": bool, "count": int},
}


class Saved(NamedTuple):
    """A run with its estimates, which are for other readers, and any cross-validation of it."""

    run: Run
    estimates: Mapping[str, float]
    validation: Validation | None = None


def save_run(saved: Saved, path: str | PathLike[str]) -> None:
    members: dict[str, Any] = {}
    manifest = pack_data(saved.run.data, "", members) | {"result": _pack(saved, "", members)}
    write_archive(path, manifest, members, _version_needed(saved.run.data, [saved]))


def save_comparison(
    data: LifeData,
    criterion: str,
    table: pd.DataFrame,
    groups: Mapping[str, Mapping[str, Saved]],
    have_own_data: bool,
    path: str | PathLike[str],
) -> None:
    """`groups` has the "fits" and the "posteriors", each by label.

    Results that were fitted apart `have_own_data`, since each has only its own covariates.
    """
    members: dict[str, Any] = {}
    manifest = pack_data(data, "", members)
    comparison: dict[str, Any] = {
        "criterion": criterion,
        "families": list(table.index),
        "columns": table.to_dict(orient="list"),
    }
    for group, runs in groups.items():
        comparison[group] = {}
        for i, (label, saved) in enumerate(runs.items()):
            entry = comparison[group][label] = _pack(saved, folder := f"{group}/{i}/", members)
            entry |= (
                {"own_data": pack_data(saved.run.data, folder, members)} if have_own_data else {}
            )
    every_run = [saved for runs in groups.values() for saved in runs.values()]
    version = max(4 * have_own_data, _version_needed(data, every_run))
    write_archive(path, manifest | {"comparison": comparison}, members, version)


def save_average(run: Averaged, path: str | PathLike[str]) -> None:
    members: dict[str, Any] = {}
    manifest = pack_data(run.data, "", members)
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
        candidates[label] = entry | {"model": _pack_model(one.model, f"{folder}{i}/", members)}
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


def _version_needed(data: LifeData, saved: list[Saved]) -> int:
    """The oldest format that holds them, so that as many readers as can be can open the file."""
    runs = [one.run for one in saved]
    if any(map(_needs_format_5, [data, *(run.data for run in runs)])):
        return 5
    if (version := max((_first_for(run.model) for run in runs), default=1)) >= 4:
        return version
    if any(isinstance(run, Draws) and run.edited for run in runs):
        return 4
    if any(one.validation or one.run.method == "prior" for one in saved):
        return 4
    if retired_units(data) or given_rows_of(data).calendar:
        return 3
    is_plain = not (data.is_right_truncated or data.modes or covariates_of(data))
    is_plain &= not any(formulas_of(run.model) for run in runs)
    return 1 if is_plain and all(map(holds, runs)) else 2


def _needs_format_5(data: LifeData) -> bool:
    return data.is_weighted or has_periods(data)


def _first_for(model: Specification) -> int:
    """The oldest format that has this model's priors, B-lives and group terms."""
    if joint := joint_prior_in(model.priors):
        return max(4 + _needs_format_5(joint.data), _first_for(joint.model))
    family, formulas = family_in(model), formulas_of(model)
    is_later = any(b_life_of(leaf.family) for leaf in leaves_of(family))
    is_later |= not model.priors.keys() <= set(layout_in(model).names)  # a prior for a class
    if formulas and formulas.group_terms:
        is_later |= bool(formulas.why_only_sampled(family)) or len(formulas.group_columns) > 1
    return max([4 if is_later else 1, *(FIRST_FORMAT[type(one)] for one in model.priors.values())])


def stan_code_of(run: Run) -> str:
    """No program runs to draw from the priors."""
    return "" if run.method == "prior" else run.stan_code or program_of(run.model).code


def _pack(saved: Saved, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    """The run's entry in run.json. Its arrays and Stan code go into `members`."""
    run, estimates, validation = saved
    members[f"{folder}model.stan"] = stan_code_of(run)
    arrays: dict[str, np.ndarray] = {"log_params": run.distributions.without_effects().log_params}
    entry = {
        "folder": folder,
        "model": _pack_model(run.model, folder, members),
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
    if validation:
        entry["cross_validation"] = {k: getattr(validation, k) for k in VALIDATION_FIELDS}
        arrays["cross_validation"] = np.column_stack([validation.pointwise, validation.pareto_k])
        if validation.groups is not None:
            arrays[f"{UNCOMPRESSED}groups"] = validation.groups
    members |= {f"{folder}{name}.npy": values for name, values in arrays.items()}
    return entry


def _pack_model(model: Specification, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    family, joint = family_in(model), joint_prior_in(model.priors)
    stated = {} if joint else model.priors
    entry = {
        **_pack_family(family),
        "priors": {k: {"type": type(p).__name__, **asdict(p)} for k, p in stated.items()},
        "fixed": model.fixed,
        "engine": model.engine,
        "compress": model.compress,
    }
    if default_priors_in(model) != released_priors(family):
        entry["default_priors"] = default_priors_in(model)
    if regression := regression_of(model):
        entry["regression"] = _pack_regression(regression)
    if joint:
        entry["joint_prior"] = _pack_joint_prior(joint, f"{folder}earlier/", members)
    return entry


def _pack_joint_prior(joint: JointPrior, folder: str, members: dict[str, Any]) -> dict[str, Any]:
    """The earlier data give the coding of the covariates, and the exact density."""
    members |= {f"{folder}{name}.npy": values for name, values in asdict(joint.mixture).items()}
    return {
        "folder": folder,
        "model": _pack_model(joint.model, folder, members),
        **pack_data(joint.data, folder, members),
        **{name: getattr(joint, name) for name in JOINT_PRIOR_FIELDS},
    }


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
