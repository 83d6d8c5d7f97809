"""Intervals for answers that some values of the parameters do not have, such as a best burn-in."""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import tails
from stanbath.arrays import Floats, Mask, exp
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.reliability.confidence import PointInference
from stanbath.reliability.credible import SampleInference
from stanbath.reliability.inference import Inference


def remembering(quantity: Quantity) -> Quantity:
    """The same quantity, which does not repeat a search for distributions that it has seen."""
    known: dict[bytes, Floats] = {}

    def compute(distributions: DistributionArray, part: Any) -> Floats:
        if (key := distributions.log_params.tobytes()) not in known:
            known[key] = _of_distinct(quantity, distributions)
        return known[key][:, part]

    return replace(quantity, compute=compute)


def _of_distinct(quantity: Quantity, column: DistributionArray) -> Floats:
    """Of resampled draws, about a third are repeats."""
    rows = column.log_params.reshape(column.shape[0], -1)
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    first, which = np.unique(first[which.ravel()], return_inverse=True)  # in their own order
    return quantity.compute(column.with_params(column.log_params[first]), slice(None))[which]


def add_probability(
    table: pd.DataFrame, inference: Inference, quantity: Quantity, holds: Callable[[Floats], Any]
) -> None:
    if isinstance(inference, SampleInference):
        shares = holds(inference.transformed(quantity)).mean(axis=0)
        table["probability"] = np.broadcast_to(shares, len(table))


def may_jump(
    inference: Inference, quantity: Quantity, level: float, options: dict[str, Any]
) -> pd.DataFrame:
    """The interval of an answer that becomes "none" for some values of the parameters."""
    return inference.interval(quantity, level, **_suitable(inference, quantity, level, options))


def _suitable(
    inference: Inference, quantity: Quantity, level: float, options: dict[str, Any]
) -> dict[str, Any]:
    """Wald and profile bounds follow slopes, which cannot see a jump to "none"; a bootstrap can."""
    if not isinstance(inference, PointInference) or not inference.run.free_names:
        return options
    method = options.get("method")
    if method is None:
        z = _critical_value(level, options)
        return options | {"method": "wald" if _is_smooth(inference, quantity, z) else "bootstrap"}
    if method != "bootstrap" and not np.isfinite(inference.transformed(quantity)).all():
        raise FitError(
            "The estimated optimum is 0 or infinite (the answer is 'none' or 'unlimited'), so it "
            f"has no {method} interval; use method='bootstrap'."
        )
    return options


def _critical_value(level: float, options: dict[str, Any]) -> float:
    return NormalDist().inv_cdf(tails(level, options.get("side", "two-sided"))[1])


def _is_smooth(fit: PointInference, quantity: Quantity, z: float) -> bool:
    return fit.run.error_factor is not None and bool(_is_finite_around(fit, quantity, z).all())


def _is_finite_around(fit: PointInference, quantity: Quantity, z: float) -> Mask:
    """At the estimate, and then at the corners of a diamond around the confidence region."""
    assert fit.run.error_factor is not None
    axes = z * np.sqrt(len(fit.run.free_names)) * fit.run.error_factor.T
    return np.isfinite(quantity.transformed(fit.moved_by(np.vstack([0 * axes[:1], axes, -axes]))))


def may_be_infinite(
    inference: Inference, quantity: Quantity, level: float, options: dict[str, Any]
) -> pd.DataFrame:
    """The interval of a quantile of a distribution under which some units never fail.

    No slope leads from an infinite value to a finite one, so near that edge it takes a bootstrap.
    """
    if not (isinstance(inference, PointInference) and inference.run.free_names):
        return inference.interval(quantity, level, **options)
    is_finite = np.isfinite(inference.transformed(quantity))
    is_settled = bool(is_finite.all())
    if inference.run.error_factor is not None:
        z = _critical_value(level, options)
        stays_finite = _is_finite_around(inference, quantity, z).all(axis=0)
        stays_infinite = np.array(quantity.labels) > _largest_share(inference, z)
        is_settled = bool(np.all(np.where(is_finite[0], stays_finite, stays_infinite)))
    method = options.get("method") or (None if is_settled else "bootstrap")
    if method != "bootstrap" and not (is_settled or is_finite.all()):
        raise FitError(f"An infinite quantile has no {method} interval; use method='bootstrap'.")
    options = options | {"method": method}
    return inference.interval(quantity, level, **options)


def _largest_share(fit: PointInference, z: float) -> float:
    """The upper Wald bound of the share that can fail. Every quantile beyond it is infinite."""
    limit = Quantity(
        "quantity", ["limit"], lambda distributions, _: distributions.log_cumhaz_at_end
    )
    log_cumhaz = limit.transformed(fit.distributions)[0] + z * fit.delta_errors(limit)
    return float(-np.expm1(-exp(log_cumhaz.item())))


def may_diverge(
    inference: Inference, quantity: Quantity, level: float, options: dict[str, Any]
) -> pd.DataFrame:
    """The interval of a mean. Wald's cannot see that a slightly heavier tail has none."""
    if isinstance(inference, PointInference) and _would_take_wald(inference, options):
        z = _critical_value(level, options)
        is_finite = _is_finite_around(inference, quantity, z)
        if np.any(is_finite[0] & ~is_finite):
            options = options | {"method": "profile" if inference.has_profile else "bootstrap"}
    return inference.interval(quantity, level, **options)


def _would_take_wald(fit: PointInference, options: dict[str, Any]) -> bool:
    is_curved = fit.run.error_factor is not None and bool(fit.run.free_names)
    return is_curved and not options.get("method")


def if_it_exists(
    inference: Inference, quantity: Quantity, level: float, options: dict[str, Any]
) -> pd.DataFrame:
    """Intervals among the draws or replicates that have the answer; NaN where none has."""
    quantity = remembering(quantity)
    index = pd.Index(quantity.labels, name=quantity.index_name)
    table = pd.DataFrame(np.nan, index=index, columns=["estimate", "lower", "upper"])
    for j in np.flatnonzero(~np.isnan(inference.transformed(quantity)).all(axis=0)).tolist():
        one = replace(
            quantity,
            labels=[quantity.labels[j]],
            compute=lambda distributions, _, j=j: quantity.compute(distributions, [j]),  # type: ignore[misc]
        )
        chosen = _suitable(inference, one, level, options)
        is_drawn = isinstance(inference, SampleInference)
        if is_drawn or chosen.get("method") == "bootstrap":
            one = _without_gaps(one, may_be_empty=is_drawn)
        row = inference.interval(one, level, **chosen)
        table.iloc[j] = row.iloc[0]
        methods = {row.attrs["method"], *table.attrs.get("method", "").split("; ")} - {""}
        table.attrs = row.attrs | {"method": "; ".join(sorted(methods))}
    add_probability(table, inference, quantity, lambda logs: ~np.isnan(logs))
    return table


def _without_gaps(quantity: Quantity, may_be_empty: bool) -> Quantity:
    def compute(distributions: DistributionArray, part: Any) -> Floats:
        values = quantity.compute(distributions, part)
        exists = ~np.isnan(values[:, 0])
        return values[exists] if may_be_empty or exists.any() else values

    return replace(quantity, compute=compute)
