"""The only module that imports ArviZ, whose 0.23 and 1.x interfaces differ."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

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


@cache
def _arviz() -> Any:
    # Once a day 0.23 announces 1.0, and notes that in the user's cache, or fails if it cannot.
    with ignoring(FutureWarning):
        try:
            import arviz
        except OSError:
            with TemporaryDirectory() as folder, _user_cache_in(folder):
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


def _is_version_0() -> bool:
    return bool(_arviz().__version__.startswith("0."))


def inference_data(
    groups: dict[str, dict[str, Any]], statistics: dict[str, Floats], attributes: dict[str, str]
) -> Any:
    """An InferenceData (0.23) or a DataTree (1.x). Data and log-likelihood run over `unit`."""
    if statistics:
        groups["sample_stats"] = {
            name: statistics[key].astype(kind) for key, (name, kind) in _STATISTIC_NAMES.items()
        }
    dims = {
        name: ["unit"]
        for group in ("observed_data", "log_likelihood")
        for name in groups.get(group, {})
    }
    if _is_version_0():
        result = _arviz().from_dict(**groups, dims=dims)
    else:
        result = _arviz().from_dict(groups, dims=dims)
    result.posterior.attrs.update(attributes)
    return result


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
