"""Reads a study's design, and finds its faults before anything runs."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from stanbath import limits
from stanbath.arguments import checked_count, checked_draws, checked_seed
from stanbath.defaults import ENGINE, LEVEL
from stanbath.engines.choice import choose_engine
from stanbath.errors import FitError, check_choice
from stanbath.families.layout import Layout, layout_of
from stanbath.families.lookup import get_family
from stanbath.families.parameter_values import checked_values
from stanbath.families.record import (
    Family,
    can_last_for_ever,
    code_of,
    is_built_in,
    leaves_of,
    traits_of,
)
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.optimize.record import BAYESIAN_METHODS, DISTANCE_METHODS
from stanbath.reliability.settings import one_setting
from stanbath.specification.parameters.labels import describe_labelling, relabelled
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.statement import family_in, free_names, held_at_one
from stanbath.workflows.study import fields
from stanbath.workflows.study.cells import Cell, Truth
from stanbath.workflows.study.estimators import DEFAULT_PRIORS, Estimator, read_estimators
from stanbath.workflows.study.plan import PLAN_KEYS, Plan, read_plan
from stanbath.workflows.study.schemes import read_scheme

DesignSource = str | PathLike[str] | Mapping[str, Any]

_REQUIRED = ("family", "truths", "sizes")
_DEFAULTS: dict[str, Any] = {
    "replicates": 1000,
    "seed": 1,
    "schemes": "complete",
    "estimators": "mle",
    "priors": {},
    "known": [],
    "fixed": {},
    "times": [],
    "level": LEVEL,
    "average_over": ["ok", "unconverged"],
    "engine": ENGINE,
    **dict.fromkeys(PLAN_KEYS),
}


@dataclass(frozen=True)
class Design:
    """`identity` is everything that a replicate depends on, as plain data."""

    family: Family
    cells: tuple[Cell, ...]
    replicates: int
    average_over: tuple[str, ...]
    identity: dict[str, Any]


def read_design(source: DesignSource, replicates: int | None = None) -> Design:
    override = {} if replicates is None else {"replicates": checked_count("replicates", replicates)}
    if isinstance(source, Mapping):
        return _design({**source, **override})
    if not isinstance(source, str | PathLike):
        raise TypeError(f"A design is a dict or the path of a TOML file, not {source!r}.")
    with fields.within(str(source)):
        return _design(tomllib.loads(Path(source).read_text(encoding="utf-8-sig")) | override)


def _design(stated: Mapping[str, Any]) -> Design:
    entries = _DEFAULTS | fields.table(stated, [*_REQUIRED, *_DEFAULTS], _REQUIRED)
    family = get_family(entries["family"])
    code_of(family)  # which refuses modes that only data could name
    plan = read_plan(entries)
    truths = _truths(family, entries, plan)
    sizes = [
        checked_count("each size", n, most=limits.STUDY_UNITS)
        for n in fields.listed("sizes", entries["sizes"])
    ]
    fields.refuse_repeats("The size", sizes)
    with fields.within("schemes"):
        schemes = [read_scheme(entry) for entry in fields.listed("the list", entries["schemes"])]
        fields.refuse_repeats("The scheme", [scheme.label for scheme in schemes])
    estimators = _estimators(entries["estimators"], truths)
    if plan:
        _check_plan(plan, truths, estimators)
    needs_ranks = any(estimator.method in DISTANCE_METHODS for estimator in estimators)
    if needs_ranks and any(scheme.kind == "inspections" for scheme in schemes):
        raise ValueError(
            "lse and cvm need the rank of each failure, which inspections do not give."
        )
    level = fields.positive("level", entries["level"], 1)
    seed = checked_seed(checked_count("seed", entries["seed"], 0, 2**31 - 1))
    average_over = tuple(fields.listed("average_over", entries["average_over"]))
    for status in average_over:
        check_choice("status in average_over", status, ("ok", "unconverged", "boundary"))
    engine = choose_engine(entries["engine"], many_fits=True).name
    replicates = checked_count("replicates", entries["replicates"])
    samples = len(truths) * len(schemes) * len(sizes) * replicates
    checked_count("truths x schemes x sizes x replicates", samples, most=limits.STUDY_SAMPLES)
    shared = (estimators, level, seed, engine)
    cells = tuple(
        Cell(sized, scheme.label, scheme.made_absolute(sized.distributions, n), n, *shared)
        for truth in truths
        for scheme in schemes
        for n in sizes
        for sized in [replace(truth, plan=plan and plan.of_size(n))]
    )
    for cell in cells if can_last_for_ever(family) else ():
        if cell.scheme.setting not in ("time", "rate", "times") or max(cell.scheme.values) > 1e299:
            raise ValueError(
                f"Some units of {family.key} never fail, so a test of {cell.scheme_label} might "
                "never end. Give a time, a rate of censoring or times of inspection."
            )
    identity = {
        "family": family.key if is_built_in(family) else _own_family(family),
        "truths": [truth.params for truth in truths],
        "fixed": [truth.fixed for truth in truths],
        "times": [truth.times for truth in truths],
        "priors": [_plain_priors(truth) for truth in truths],
        "sizes": sizes,
        "schemes": [asdict(scheme) for scheme in schemes],
        "estimators": [{**asdict(estimator), "name": None} for estimator in estimators],
        "level": level,
        "seed": seed,
        "engine": engine,
    } | ({"plan": asdict(plan)} if plan else {})
    return Design(family, cells, replicates, average_over, identity)


def _check_plan(plan: Plan, truths: list[Truth], estimators: tuple[Estimator, ...]) -> None:
    for estimator in (one for one in estimators if one.method in (*DISTANCE_METHODS, "tk")):
        raise ValueError(f"{estimator.method} cannot use covariates.")
    if truths[0].has_causes:
        raise ValueError("A study cannot record both the causes of failure and covariates.")
    if plan.at is not None or any(truth.times for truth in truths):
        with fields.within("at"):
            one_setting(plan.regression(get_family(truths[0].family)).design, plan.at or {})


def _own_family(family: Family) -> dict[str, Any]:
    parameters = [asdict(parameter) for parameter in family.parameters]
    code = "".join(leaf.family.stan_code for leaf in leaves_of(family))
    return {"key": family.key, "parameters": parameters, "stan_code": code}


def _plain_priors(truth: Truth) -> dict[str, Any]:
    return {
        label: {name: [type(prior).__name__, *astuple(prior)] for name, prior in priors.items()}
        for label, priors in truth.priors.items()
    }


def _truths(baseline: Family, entries: dict[str, Any], plan: Plan | None) -> list[Truth]:
    with fields.within("covariates"):
        try:
            regression = plan.regression(baseline) if plan else None
        except FitError as error:
            raise ValueError(str(error)) from None
    layout, offsets = (
        (regression.layout, regression.offsets) if regression else (layout_of(baseline), {})
    )
    with fields.within("fixed"):
        fixed = offsets | _values(layout, fields.table(entries["fixed"], layout.names))
    known = fields.listed("known", entries["known"], may_be_empty=True)
    for name in known:
        check_choice("parameter in known", name, layout.names)
        if name in fixed:
            raise ValueError(f"{name} is both known and fixed; give only one.")
    if {*known, *fixed} == set(layout.names):
        raise ValueError("Every parameter is known or fixed, so there is nothing to estimate.")
    shared_priors, shared_times = _prior_sets(layout, entries["priors"]), _times(entries["times"])
    truths = []
    for number, entry in enumerate(fields.listed("truths", entries["truths"]), 1):
        with fields.within(f"truth {number}"):
            needed = [name for name in layout.names if name not in fixed]
            entry = fields.table(entry, [*layout.names, "name", "priors", "times"], needed)
            stated = {name: entry.pop(name) for name in layout.names if name in entry}
            params = _values(layout, {name: (fixed | stated)[name] for name in layout.names})
            name = ", ".join(f"{name}={fields.short(params[name])}" for name in stated)
            own = _prior_sets(layout, entry.get("priors", {}))
            truth = Truth(
                baseline.key if is_built_in(baseline) else baseline,
                fields.text("name", entry.get("name", name)),
                params,
                fixed | {name: params[name] for name in known},
                {key: shared_priors.get(key, {}) | own.get(key, {}) for key in shared_priors | own},
                _times(entry["times"]) if "times" in entry else shared_times,
                plan,
            )
        truths.append(truth)
    fields.refuse_repeats("The truth", [truth.name for truth in truths], " Give each a name.")
    return truths


def _values(layout: Layout, values: dict[str, Any]) -> dict[str, float]:
    if flags := [name for name, value in values.items() if isinstance(value, bool)]:
        raise ValueError(f"{flags[0]} needs a number. To hold it at its true value, use `known`.")
    return checked_values(layout, values)


def _times(stated: Any) -> tuple[float, ...]:
    entries = fields.listed("times", stated, may_be_empty=True)
    times = tuple(fields.positive("each of times", t) for t in entries)
    fields.refuse_repeats("The time", map(fields.short, times))
    return times


def _prior_sets(layout: Layout, stated: Any) -> dict[str, dict[str, Prior]]:
    with fields.within("priors"):
        stated = fields.table(stated)
        if DEFAULT_PRIORS in stated:
            raise ValueError(f"{DEFAULT_PRIORS!r} stands for stanbath's priors; use another name")
        for label, priors in stated.items():
            if not isinstance(priors, Mapping):
                raise ValueError(f'name each set, as in [priors.vague] {label} = "Gamma(1, 0.1)"')
    sets: dict[str, dict[str, Prior]] = {fields.text("a set's name", key): {} for key in stated}
    for label, priors in stated.items():
        with fields.within(f"priors.{label}"):
            sets[label] = {
                k: fields.prior(v) for k, v in fields.table(priors, layout.names).items()
            }
    return sets


def _estimators(stated: Any, truths: list[Truth]) -> tuple[Estimator, ...]:
    prior_sets = list(dict.fromkeys(label for truth in truths for label in truth.priors))
    estimators = []
    for number, entry in enumerate(fields.listed("estimators", stated), 1):
        with fields.within(f"estimator {number}"):
            estimators += read_estimators(entry, prior_sets)
    labels = [label for estimator in estimators for label in estimator.labels]
    fields.refuse_repeats("The estimator", labels, " Give each a name.")
    for number, truth in enumerate(truths, 1):
        with fields.within(f"truth {number}"):
            for estimator in estimators:
                _check_estimable(truth, estimator)
    return tuple(estimators)


def _check_estimable(truth: Truth, estimator: Estimator) -> None:
    """Refuse a design whose estimates would not be of the true values as they are written."""
    if estimator.priors not in (*truth.priors, DEFAULT_PRIORS):
        raise ValueError(f"it lacks the priors {estimator.priors!r}, which another truth has")
    model, use_priors = truth.model(estimator.priors), estimator.method in BAYESIAN_METHODS
    family = family_in(model)
    if "draws" in (options := dict(estimator.options)):
        checked_draws(options["draws"], len(family.names), chains=options.get("chains", 1))
    traits = traits_of(family)
    if held_at_one(model, use_priors) and traits.redundant:
        raise ValueError(
            "{} and {} enter only as {}, so put one in `known`".format(*traits.redundant)
        )
    unfitted = set(truth.free) & set(family.names) - set(free_names(model, use_priors))
    if unfitted := unfitted | set(truth.free) & set(KNOT_NAMES if family is SPLINE else ()):
        raise ValueError(f"{estimator.method} does not estimate {min(unfitted)}; put it in `known`")
    logs = truth.distributions.log_params
    if truth.has_causes or np.array_equal(relabelled(model, logs, use_priors), logs):
        return
    if traits.swappable:
        raise ValueError(
            "the two terms can swap labels, and the fits put {} above {}; write the true values "
            "in that order".format(*traits.swappable[1])
        )
    rule = " ".join(describe_labelling(model, use_priors, "the fits"))
    raise ValueError(f"write the true values in the order of the fits. {rule}")
