"""Checks on the arguments that many functions take."""

from numbers import Real
from typing import Any, Literal

import numpy as np

from stanbath import limits
from stanbath.defaults import BOOTSTRAP_REPLICATES, SEED

Side = Literal["two-sided", "lower", "upper"]
IntervalMethod = Literal[
    "wald", "wald-natural", "profile", "bootstrap", "equal-tailed", "hpd", "normal"
]


def interval_options(
    method: str | None, side: str, replicates: int, seed: int | None
) -> dict[str, Any]:
    """Those that differ from their defaults, so that a result can refuse one that it lacks."""
    given = {"method": method, "side": side, "replicates": replicates, "seed": seed}
    defaults = None, "two-sided", BOOTSTRAP_REPLICATES, SEED
    return {k: v for (k, v), usual in zip(given.items(), defaults, strict=True) if v != usual}


def tails(level: float, side: str) -> tuple[float, float]:
    """The cumulative probabilities of a lower and an upper bound.

    A one-sided bound is that end of the two-sided interval with twice the error rate.
    """
    if side not in ("two-sided", "lower", "upper"):
        raise ValueError(f"side must be 'two-sided', 'lower' or 'upper', not {side!r}")
    least = 0 if side == "two-sided" else 0.5
    if not (isinstance(level, Real) and least < level < 1):
        raise ValueError(f"level must lie between {least} and 1, as 0.95 does; got {level!r}")
    tail = (1 - level) / 2 if side == "two-sided" else 1 - level
    return tail, 1 - tail


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one to record. Stan takes 32 bits, and CmdStan's 31 of them."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise ValueError(f"seed must be a whole number from 0 to {2**31 - 1}, not {seed!r}")
    return int(seed)


def checked_count(name: str, value: int, least: int = 1, most: int = limits.COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if value > most:
        raise ValueError(f"{name} is {value:,}, which is over the limit of {most:,}")
    return int(value)


def checked_draws(draws: int, parameters: int, least: int = 1, chains: int = 1) -> int:
    """The number of draws of each chain."""
    total = chains * checked_count("draws", draws, least, limits.DRAWS)
    most = min(limits.DRAWS, limits.DRAW_CELLS // parameters)
    if total > most:
        raise ValueError(
            f"There are {total:,} draws in all, over the limit of {most:,} for this model"
        )
    return int(draws)
