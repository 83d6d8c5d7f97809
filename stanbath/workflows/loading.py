"""Restores saved runs. docs/reproducibility.md describes the format."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from stanbath.bayes.averaging import Averaged
from stanbath.bayes.candidate import Candidate
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.bayes.draws import Draws
from stanbath.bayes.edited import EditedRun, checked_stan_data
from stanbath.bayes.loo import Validation
from stanbath.bayes.model_weights import Reserve, reserve_for
from stanbath.bayes.tierney_kadane import Moments
from stanbath.data.lifedata import LifeData, given_rows_of
from stanbath.data.listing import row_listing
from stanbath.data.subsets import with_covariates
from stanbath.engines.protocol import SAMPLER_STATISTICS
from stanbath.errors import check_choice
from stanbath.families.b_life import with_b_lives
from stanbath.families.continued import continued_family
from stanbath.families.lookup import STRUCTURES, get_family
from stanbath.families.record import Family, Parameter
from stanbath.families.structures import structured
from stanbath.model import Model
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import METHOD_NAMES
from stanbath.results.archive import UNCOMPRESSED, ArchiveReader, read_archive
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.format_1 import FAMILY_FIELDS, PLAIN_FIELDS, released_priors
from stanbath.results.loo import Loo, behind
from stanbath.results.posterior import Posterior
from stanbath.results.prior_draws import PriorDraws
from stanbath.results.saved_data import unpack_data
from stanbath.results.saving import CANDIDATE_FIELDS
from stanbath.results.tierney_kadane import TierneyKadane
from stanbath.specification.binding import bound_to
from stanbath.specification.parameters.joint_prior import COORDINATE_OPTIONS, JointPrior
from stanbath.specification.parameters.priors import PRIOR_TYPES, Prior
from stanbath.specification.parameters.student_mixture import StudentMixture
from stanbath.specification.statement import (
    Specification,
    covariates_needed,
    distributions_of,
    family_in,
    free_names,
    layout_in,
    regression_of,
    restored,
    stated_formulas,
)
from stanbath.workflows import older_runs

Saved = Fit | Posterior | TierneyKadane | Comparison | Average | Loo | PriorDraws


def load(path: str | PathLike[str]) -> Saved:
    """Open a saved run. Nothing is fitted, and no code from the file is run.

    Parameters
    ----------
    path : str or path
        A file from the `save` of this release or any earlier one.

    Returns
    -------
    Fit, Posterior, TierneyKadane, Comparison, Average, Loo or PriorDraws

    Raises
    ------
    DataError
        If the file is damaged, or of a newer format.

    Examples
    --------
    >>> sb.Model("exponential").mle([4, 6, 10]).save("fit.stanbath")
    >>> sb.load("fit.stanbath").params.round(3).to_dict()
    {'rate': 0.15}
    """
    with read_archive(path) as reader:
        manifest = reader.manifest
        data = unpack_data(manifest, "", reader)
        if "average" in manifest:
            return Average(_unpack_average(manifest["average"], reader, data))
        if "comparison" not in manifest:
            return _unpack(manifest["result"], reader, data)
        saved = manifest["comparison"]
        table = pd.DataFrame(saved["columns"], index=pd.Index(saved["families"], name="family"))
        numbers = table.columns.difference(
            ["k", "status", "unbounded", "trusted", "extrapolates", "hazard_shape", "note"]
        )
        table = table.astype(dict.fromkeys(numbers, float))
        fits, posteriors = (
            {label: _unpack(entry, reader, data) for label, entry in saved[group].items()}
            for group in ("fits", "posteriors")
        )
        loos = {label: one for label, one in posteriors.items() if isinstance(one, Loo)}
        posteriors |= {label: Posterior(behind(one)[0]) for label, one in loos.items()}
        were_fitted = any(
            "own_data" in one for one in (saved["fits"] | saved["posteriors"]).values()
        )
        return Comparison(data, saved["criterion"], table, fits, posteriors, loos, were_fitted)


def _model_on(
    entry: dict[str, Any], data: LifeData, reader: ArchiveReader
) -> tuple[Model, LifeData]:
    """The saved model, and the data with only the covariates that it uses."""
    model = _unpack_model(entry, reader)
    data, saved = with_covariates(data, covariates_needed(model)), entry.get("regression")
    if saved is None:
        return bound_to(model, data), data
    data = older_runs.data_as_fitted(saved, model, data)
    if older_runs.lacks_a_column(saved):
        return bound_to(model, data), data
    model = bound_to(model, data, {k: np.array(v, dtype=float) for k, v in saved["pilot"].items()})
    regression = regression_of(model)
    assert regression is not None
    sds = regression.layout.spreads[regression.coefficients]
    if (
        list(regression.layout.names[regression.size :]) != saved["coefficients"]
        or not np.allclose(saved["column_sds"] / sds, 1, 1e-9)
        or not np.allclose(saved["column_means"] / sds, regression.column_means / sds, 1e-9)
    ):
        raise ValueError("its formulas no longer code its covariates as they did")
    return model, data


def _warnings(
    saved: Sequence[str], entry: dict[str, Any], model: Specification, reader: ArchiveReader
) -> tuple[str, ...]:
    later = older_runs.later_warnings(entry, model, is_older="rows" not in reader.manifest)
    return tuple(dict.fromkeys([*saved, *later]))


def _unpack(entry: dict[str, Any], reader: ArchiveReader, data: LifeData) -> Any:
    if "own_data" in entry:
        data = unpack_data(entry["own_data"], entry["folder"], reader)
    (model, data), method = _model_on(entry["model"], data, reader), entry["method"]
    size = layout_in(model).size
    has_draws = method in ("hmc", "laplace", "importance", "prior")
    if method not in METHOD_NAMES:
        raise ValueError(f"its method is {method!r}")

    def array(name: str, *shape: int | None) -> Any:
        return reader.array(f"{entry['folder']}{name}.npy", shape)

    log_params = array("log_params", None, None, size) if has_draws else array("log_params", size)
    log_params = older_runs.as_scaled_now(log_params, entry["model"], model)
    common = {
        "model": model,
        "data": data,
        **{name: entry[name] for name in PLAIN_FIELDS},
        "warnings": _warnings(entry["warnings"], entry["model"], model, reader),
        "notes": tuple(entry["notes"]),
        "compression_error": float(entry["compression_error"]),
        "resolution": int(entry["resolution"]),
        "stan_code": reader.text(f"{entry['folder']}model.stan"),
        "distributions": distributions_of(model, log_params, float(entry["log_unit"])),
    }
    if method == "tk":
        moments = Moments(**common, log_mean=array("log_mean", size), log_sd=array("log_sd", size))
        return TierneyKadane(moments)
    if has_draws:
        names = SAMPLER_STATISTICS if method == "hmc" else ()
        statistics = {name: array(f"sampler/{name}", *log_params.shape[:2]) for name in names}
        diagnostics = _unpack_diagnostics(entry["diagnostics"])
        if (effects := entry.get("effects")) and (regression := regression_of(model)):
            drawn = array(
                "effects", *log_params.shape[:2], len(regression.layout.names_in("effects"))
            )
            common["distributions"] = replace(
                common["distributions"],
                log_params=np.dstack([log_params, drawn]),
                has_normal_effects=bool(effects["are_normal"]),
            )
        if edited := entry.get("edited"):
            names = edited["variables"]
            log_prior, *columns = np.moveaxis(
                array("edited", *log_params.shape[:2], 1 + len(names)), -1, 0
            )
            stan_data = checked_stan_data(
                json.loads(reader.text(f"{entry['folder']}stan_data.json"))
            )
            common["edited"] = EditedRun(
                stan_data, dict(zip(names, columns, strict=True)), log_prior
            )
            common["distributions"] = replace(common["distributions"], fault=str(edited["fault"]))
        run = Draws(**common, diagnostics=diagnostics, statistics=statistics)
        if "cross_validation" in entry:
            return Loo(run, _unpack_validation(entry["cross_validation"], data, array))
        return PriorDraws(run) if method == "prior" else Posterior(run)
    fit = entry["fit"]
    estimate = PointEstimate(
        **common,
        loglik=float(fit["loglik"]),
        objective=float(fit["objective"]),
        status=fit["status"],
        explanation=fit["explanation"],
        unbounded=fit["unbounded"],
        error_factor=array("error_factor", size, None) if fit["has_errors"] else None,
    )
    return Fit(estimate)


def _unpack_validation(
    entry: dict[str, Any], data: LifeData, array: Callable[..., Any]
) -> Validation:
    listing, settings, groups = row_listing(data), dict(entry["settings"]), None
    if settings.get("by"):
        groups = array(f"{UNCOMPRESSED}groups", len(given_rows_of(data).merged_rows()))
    pointwise, pareto_k = array("cross_validation", len(listing.rows), 2).T
    stated = settings, int(entry["refits"]), tuple(entry["doubts"]), groups
    return Validation(pointwise, pareto_k, float(entry["p_loo"]), listing, *stated)


def _unpack_joint_prior(entry: dict[str, Any], reader: ArchiveReader) -> dict[str, Prior]:
    folder = entry["folder"]
    model, data = _model_on(entry["model"], unpack_data(entry, folder, reader), reader)
    names, df = free_names(model, True), reader.array(f"{folder}df.npy", (None,))
    log_weights, centres, whitening = (
        reader.array(f"{folder}{name}.npy", (len(df), *[len(names)] * axes))
        for axes, name in enumerate(("log_weights", "centres", "whitening"))
    )
    joint = JointPrior(
        model,
        data,
        StudentMixture(log_weights, centres, whitening, df),
        float(entry["log_reference"]),
        {name: entry["options"][name] for name in COORDINATE_OPTIONS},
        {name: (float(low), float(high)) for name, (low, high) in entry["ranges"].items()},
        float(entry["distance"]),
        bool(entry["has_density"]),
        tuple(entry["doubts"]),
    )
    return dict.fromkeys(names, joint)


def _unpack_average(entry: dict[str, Any], reader: ArchiveReader, data: LifeData) -> Averaged:
    candidates, warnings = {}, entry["warnings"]
    for label, saved in entry["candidates"].items():
        model, draws = _model_on(saved["model"], data, reader)[0], None
        warnings = _warnings(warnings, saved["model"], model, reader)
        if "log_params" in saved:
            log_params = reader.array(saved["log_params"], (None, layout_in(model).size))
            log_params = older_runs.as_scaled_now(log_params, saved["model"], model)
            draws = distributions_of(model, log_params, float(saved["log_unit"]))
        row = {name: kind(saved[name]) for name, kind in CANDIDATE_FIELDS.items()}
        if not 0 <= row["count"] <= (0 if draws is None else draws.shape[0]):
            raise ValueError(f"{label} lacks its {row['count']} draws")
        if "tails" in saved:
            fitted = family_in(model)
            size = len(continued_family(fitted).names) - len(fitted.names)
            row["tails"] = reader.array(saved["tails"], (row["count"], size))
        candidates[label] = Candidate(model, draws=draws, **row)
    if sum(one.count for one in candidates.values()) != entry["settings"]["draws"]:
        raise ValueError("some of its draws are missing")
    if not 0 <= (drift := float(entry.get("drift", 0))) < np.inf:
        raise ValueError(f"its drift is {drift}")
    reserve = Reserve(**entry["reserve"]) if "reserve" in entry else reserve_for(data.n_failures)
    if not (0 <= reserve.weight < 1 and 0 < reserve.power <= 1):
        raise ValueError(f"its reserve is {entry['reserve']}")
    return Averaged(
        data=data,
        candidates=candidates,
        **{name: entry[name] for name in ("engine", "versions", "settings")},
        warnings=tuple(warnings),
        reserve=reserve,
        drift=drift,
        by_mode=entry["by_mode"] and _unpack_average(entry["by_mode"], reader, data),
    )


def _unpack_diagnostics(entry: dict[str, Any]) -> Diagnostics:
    k, ess = (
        None if entry[key] is None else float(entry[key]) for key in ("pareto_k", "importance_ess")
    )
    columns = {
        statistic: {name: float(value) for name, value in values.items()}
        for statistic, values in entry["columns"].items()
    }
    counts = int(entry["divergences"]), int(entry["treedepth_hits"])
    return Diagnostics(tuple(entry["problems"]), entry["advice"], *counts, k, ess, columns)


def _unpack_family(entry: dict[str, Any], known: dict[str, Family]) -> Family:
    """A user's family that is in several parts comes back as one, through `known`."""
    if own := entry.get("own_family"):
        parameters = [Parameter(**fields) for fields in own["parameters"]]
        described = {name: own[name] for name in FAMILY_FIELDS}
        family = Family(entry["family"], parameters, stan_code=own["stan_code"], **described)
        family = known.setdefault(family.key, family)
    elif structure := entry.get("structure"):
        parts = tuple(_unpack_family(part, known) for part in structure["parts"])
        check_choice("structure", structure["kind"], STRUCTURES)
        family = structured(structure["kind"], parts, tuple(structure["labels"]))
    else:
        family = get_family(entry["family"])
    family = with_b_lives(family, entry["parameters"])
    if list(family.names) != entry["parameters"]:
        raise ValueError(f"{family.key} does not have the parameters {entry['parameters']}")
    return family


def _unpack_model(entry: dict[str, Any], reader: ArchiveReader) -> Model:
    family = _unpack_family(entry, {})
    priors = {
        name: PRIOR_TYPES[prior["type"]](**{k: v for k, v in prior.items() if k != "type"})
        for name, prior in entry["priors"].items()
    }
    if "joint_prior" in entry:
        priors = _unpack_joint_prior(entry["joint_prior"], reader)
    defaults = entry.get("default_priors") or released_priors(family) or {}
    defaults = {name: (float(mean), float(sd)) for name, (mean, sd) in defaults.items()}
    options = {name: entry[name] for name in ("fixed", "engine", "compress")}
    formulas = (
        stated_formulas(**entry["regression"]["formulas"], is_saved=True)
        if "regression" in entry
        else None
    )
    return restored(Model, defaults, family, formulas, priors=priors, **options)
