"""Stan's own estimators of R-hat, effective sample size and Monte Carlo error."""

from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.cores import map_in_threads
from stanbath.engines.runtime import stanli

_AT_ONCE = 3  # columns, for each thread


def chain_statistics(draws: Floats) -> dict[str, Floats]:
    """r_hat, ess_bulk, ess_tail and mcse_mean for each column of (chain, draw, column)."""
    no_sampler = np.zeros((*draws.shape[:2], len(stanli.SAMPLER_COLUMNS)))

    def summary(part: Floats) -> Any:
        names = [f"x{j}" for j in range(part.shape[2])]
        return stanli.Fit(names, part, no_sampler, 0, 0).summary()

    parts = map_in_threads(summary, np.split(draws, range(_AT_ONCE, draws.shape[2], _AT_ONCE), 2))
    keys = "r_hat", "ess_bulk", "ess_tail", "mcse_mean"
    return {key: np.concatenate([getattr(part, key) for part in parts]) for key in keys}
