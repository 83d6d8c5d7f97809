"""Ranks results that have been fitted already."""

import os
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from stanbath.data.subsets import are_same_units, with_covariates
from stanbath.data.units import are_same_unit
from stanbath.errors import FitError, check_choice, quietly, warn
from stanbath.formatting import Summarised, numbered
from stanbath.progress import counted
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.loo import Loo, behind
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.binding import check_same_outcome
from stanbath.specification.statement import formulas_of, regression_of
from stanbath.workflows import ranking_table

Fitted: TypeAlias = Fit | Posterior | Loo
Results: TypeAlias = Mapping[str, Fitted] | Sequence[Fitted]


def are_results(given: object) -> TypeGuard[Results]:
    """As opposed to data. Whether each one can be ranked is checked later."""
    if isinstance(given, Summarised):
        raise TypeError("Give the results in one dict or list, as in compare({'a': a, 'b': b}).")
    items = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(items, list | tuple):
        return False
    if items and all(isinstance(one, str | PathLike) and os.path.isfile(one) for one in items):
        raise TypeError("These are the names of files. Open each with `load`, and compare those.")
    return any(isinstance(one, Summarised) for one in items)


def compare_results(
    given: Results, criterion: str | None, at: Mapping[str, Any] | None, progress: bool | None
) -> Comparison:
    entries = _labelled(given)
    results = {label: _result_in(one) for label, one in entries.items()}
    fits = {label: one for label, one in results.items() if isinstance(one, Fit)}
    posteriors = {label: one for label, one in results.items() if isinstance(one, Posterior)}
    if fits and posteriors:
        raise ValueError(
            f"{next(iter(fits))!r} is a point estimate and {next(iter(posteriors))!r} a posterior, "
            "and no criterion ranks both. Fit all the models by `mle`, or all by `sample`."
        )
    allowed = ranking_table.INFORMATION_CRITERIA if fits else ("loo",)
    criterion = criterion or allowed[0]
    check_choice(f"criterion for {'fits' if fits else 'posteriors'}", criterion, allowed)
    _check_same_data(results)
    ranking_table.check_setting(at, [one.model for one in results.values()])
    rows = {label: ranking_table.row_of(fit, at) for label, fit in fits.items()}
    rows |= {label: _row_of_posterior(post, at) for label, post in posteriors.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("family")
    loos = _validated({k: one for k, one in entries.items() if not isinstance(one, Fit)}, progress)
    if loos:
        table = ranking_table.with_loo(table, loos)
        for label, note in table.loc[~table["trusted"], "note"].items():
            warn(f"{label}: {note}")
    data = with_covariates(next(iter(results.values())).data, [])
    table = ranking_table.ranked(table, criterion)
    return Comparison(data, criterion, table, fits, posteriors, loos, True)


def _result_in(entry: Fitted) -> Fit | Posterior:
    return Posterior(behind(entry)[0]) if isinstance(entry, Loo) else entry


def _labelled(given: Results) -> dict[str, Fitted]:
    items = list(given.values() if isinstance(given, Mapping) else given)
    for place, one in zip(
        given if isinstance(given, Mapping) else range(len(items)), items, strict=True
    ):
        if not isinstance(one, Fitted):
            raise TypeError(
                f"The entry {place!r} is a {type(one).__name__}. Results to compare come from "
                "`mle`, `sample` or `laplace`, or from a posterior's `loo` or `kfold`."
            )
        if isinstance(one, Fit) and one.method != "mle":
            raise FitError(
                f"The entry {place!r} is from the method {one.method}, but an information "
                "criterion needs the maximum likelihood. Use `mle`, or `sample` for LOO."
            )
    if isinstance(given, Mapping):
        return dict(zip(numbered(map(str, given)), items, strict=True))
    results = [_result_in(one) for one in items]
    formulas = [formulas_of(one.model) or "no covariates" for one in results]
    labels = (
        one.family.key + f", {own}" * (len(set(formulas)) > 1)
        for one, own in zip(results, formulas, strict=True)
    )
    return dict(zip(numbered(labels), items, strict=True))


def _check_same_data(results: Mapping[str, Fit | Posterior]) -> None:
    listed = list(results.items())
    for i, (label, one) in enumerate(listed):
        for other, earlier in listed[:i]:
            new, old = one.data, earlier.data
            if are_same_units(new, old) and are_same_unit(new.unit, old.unit):
                continue
            how = f"{other!r} has {old.describe()}, and {label!r} has {new.describe()}"
            if new.describe() == old.describe():
                how = "Their times, time units or shared covariates differ"
            raise ValueError(
                f"{other!r} and {label!r} were fitted to different data, so they cannot be ranked. "
                f"{how}."
            )
    check_same_outcome([one.model for one in results.values()])


def _row_of_posterior(posterior: Posterior, at: Mapping[str, Any] | None) -> dict[str, Any]:
    row: dict[str, Any] = {"k": len(inference_of(posterior).run.free_names), "note": ""}
    if at is None:
        return row
    regression = regression_of(posterior.model)
    with quietly():
        here = posterior.at(ranking_table.part_for(regression, at)) if regression else posterior
        life = here.b_life(10).iloc[0]
    return row | {"b10": life["estimate"], "extrapolates": bool(life["extrapolates"])}


def _validated(entries: Mapping[str, Posterior | Loo], progress: bool | None) -> dict[str, Loo]:
    """Each as it was given, or by LOO. Predicting a new group is a harder task than a new unit."""
    loos: dict[str, Loo] = {}
    with counted(len(entries), "Leaving one out", progress) as advance, quietly():
        for label, entry in entries.items():
            loos[label] = entry if isinstance(entry, Loo) else entry.loo()
            advance()
    tasks = {}
    for label, found in ((label, behind(loo)[1]) for label, loo in loos.items()):
        sizes = () if found.groups is None else tuple(np.bincount(found.groups))
        tasks[found.settings.get("folds"), found.settings.get("seed"), sizes] = label, found.name
    if len(tasks) > 1:
        (first, one), (second, other) = list(tasks.values())[:2]
        raise ValueError(
            f"{first!r} has {one}, and {second!r} has {other}"
            f"{' with other folds' * (one == other)}. Give every `kfold` the same arguments."
        )
    return loos
