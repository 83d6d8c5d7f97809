"""The only module that imports ArviZ, whose 0.23 and 1.x interfaces differ."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.errors import ignoring

_STATISTIC_NAMES = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}
# ArviZ makes dimensions of these names, for its draws and in its summaries.
_DIMENSIONS = ("chain", "draw", "sample", "__sample__", "hdi", "metric", "summary", "quantile")


@cache
def _arviz() -> Any:
    # Once a day 0.23 announces 1.0, and notes that in the user's cache, or fails if it cannot.
    with ignoring(FutureWarning):
        try:
            import arviz
        except (OSError, RuntimeError):
            with TemporaryDirectory() as folder, _user_cache_in(folder), _home_in(folder):
                import arviz
    return arviz


@contextmanager
def _user_cache_in(folder: str) -> Iterator[None]:
    """No environment variable does this on every platform."""
    import platformdirs

    original = platformdirs.user_cache_dir
    platformdirs.user_cache_dir = lambda *_, **__: folder
    try:
        yield
    finally:
        platformdirs.user_cache_dir = original


@contextmanager
def _home_in(folder: str) -> Iterator[None]:
    """ArviZ reads its settings there, and its older versions write there too."""
    original = os.environ.get("HOME")
    try:
        # matplotlib would keep using the folder, and finds a lasting one where it cannot write.
        os.environ["HOME"] = original or os.devnull
        import matplotlib  # noqa: F401

        os.environ["HOME"] = folder
        yield
    finally:
        del os.environ["HOME"]
        os.environ.update({} if original is None else {"HOME": original})


def _is_version_0() -> bool:
    return bool(_arviz().__version__.startswith("0."))


def inference_data(
    groups: dict[str, dict[str, Any]],
    statistics: dict[str, Floats],
    attributes: dict[str, str],
    labels: pd.Index,
    levels: dict[str, pd.Index],
) -> Any:
    """An InferenceData (0.23) or a DataTree (1.x). All but the parameters run over `unit`.

    `levels` label the last axis of those parameters that have one.
    """
    if statistics:
        groups["sample_stats"] = {
            name: statistics[key].astype(kind) for key, (name, kind) in _STATISTIC_NAMES.items()
        }
    # ArviZ has one table of dimensions for all groups, in which a covariate called `entry` would
    # pass for the data's column. So each group is made alone.
    datasets = {group: _dataset(group, values, labels, levels) for group, values in groups.items()}
    datasets["posterior"].attrs.update(attributes)
    if _is_version_0():
        return _arviz().InferenceData(**datasets)
    import xarray

    return xarray.DataTree.from_dict(datasets)


def _dataset(
    group: str, values: dict[str, Any], labels: pd.Index, levels: dict[str, pd.Index]
) -> Any:
    is_by_unit = group not in ("posterior", "prior", "sample_stats")
    variables = _variable_names(list(values), *("unit", str(labels.name)) * is_by_unit)
    renamed = {variables[name]: array for name, array in values.items()}
    dims = {name: ["unit"] for name in renamed} if is_by_unit else None
    if _is_version_0():
        dataset = _arviz().from_dict(**{group: renamed}, dims=dims)[group]
    else:
        dataset = _arviz().from_dict({group: renamed}, dims=dims)[group].to_dataset()
    for name in () if is_by_unit else (name for name in levels if name in values):
        index, drawn = levels[name], dataset[variables[name]]
        dimension = _variable_names([str(index.name)], *variables.values())[str(index.name)]
        dataset = dataset.drop_dims(drawn.dims[-1])
        dataset[variables[name]] = ("chain", "draw", dimension), drawn.to_numpy()
        dataset = dataset.assign_coords({dimension: index.to_numpy(dtype=object)})
    for name in (name for name, variable in variables.items() if variable != name):
        dataset[variables[name]].attrs["long_name"] = name.replace("\0", " ")
    if not is_by_unit:
        return dataset
    is_plain = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iufM"
    own = labels.to_numpy() if is_plain else np.array([*map(str, labels)], dtype=object)
    return dataset.assign_coords({labels.name: ("unit", own)})


def break_ties(simulated: Floats, observed: Floats, rng: np.random.Generator) -> None:
    """In place, so that LOO-PIT is uniform for censored and grouped data too.

    1.x places a unit at random among the simulated values that equal it, but 0.23 puts it above
    them all. So for 0.23, a random share of those move up to the next double.
    """
    if _is_version_0():
        shares = rng.random(len(observed))
        for chain in simulated:
            is_moved = (chain == observed) & (rng.random(chain.shape) < shares)
            chain[is_moved] = np.nextafter(chain[is_moved], np.inf)


def spread_constant_sets(simulated: Floats) -> None:
    """In place. The density plot of 0.23 fails on a data set in which every value is the same."""
    if _is_version_0():
        simulated[..., 0] *= np.where(np.ptp(simulated, axis=-1) == 0, 1 - 1e-9, 1)


def _variable_names(names: list[str], *others: str) -> dict[str, str]:
    """Each name as it is, if xarray and netCDF can hold it beside the `others`."""
    variables, taken = {}, {*_DIMENSIONS, *names, *others}
    for name in names:
        variable = re.sub(r"[/\x00-\x1f\x7f]|^[.~]|\s$", "_", name)
        if variable != name or name in (*_DIMENSIONS, *others):
            while variable in taken:
                variable += "_"
        taken.add(variable)
        variables[name] = variable
    return variables


def pareto_smooth(log_weights: Floats, relative_efficiency: float = 1.0) -> tuple[Floats, Floats]:
    """Normalised, Pareto-smoothed log weights along the last axis, and the Pareto k of each set."""
    table = np.atleast_2d(log_weights)
    smoothed = table - np.logaddexp.reduce(table, axis=1, keepdims=True)
    k = np.full(len(table), -np.inf)
    # Weights whose largest tenth are equal have no tail to fit, and ArviZ rejects them.
    has_tail = table.max(axis=1) - np.quantile(table, 0.9, axis=1, method="lower") > 1e-10
    if has_tail.any():
        with ignoring(Warning, module="arviz|numpy|scipy|xarray"), np.errstate(all="ignore"):
            fitted, k[has_tail] = _psis(_sign() * table[has_tail], relative_efficiency)
        has_failed = np.isnan(fitted.sum(axis=1))  # on a tail that spans hundreds of magnitudes
        smoothed[has_tail] = np.where(has_failed[:, None], smoothed[has_tail], fitted)
        k[np.flatnonzero(has_tail)[has_failed]] = np.inf
    return smoothed.reshape(np.shape(log_weights)), np.where(np.isnan(k), np.inf, k)


def _psis(table: Floats, relative_efficiency: float) -> tuple[Floats, Floats]:
    if _is_version_0():
        smoothed, k = _arviz().psislw(table, relative_efficiency)
    else:
        from arviz_stats.base import array_stats

        smoothed, k = array_stats.psislw(table, relative_efficiency)
    return smoothed, k


@cache
def _sign() -> float:
    """0.23 takes log weights and 1.x their negatives, without promising to: so ask it."""
    smoothed, _ = _psis(np.linspace(0, 1, 200)[None], 1.0)
    return 1.0 if smoothed[0, -1] > smoothed[0, 0] else -1.0
