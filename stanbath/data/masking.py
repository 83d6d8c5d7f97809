"""Masked causes: how common each mode is among them, and how often a cause is masked.

As in the likelihood, a set of modes is as likely to be recorded whichever of them was the cause.
"""

from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Mask
from stanbath.data.lifedata import LifeData

_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-10


def modes_in(sets: np.ndarray, modes: Sequence[str]) -> Mask:
    """Sets by modes. The empty text is an unknown cause, and holds them all."""
    holds = [[not text or mode in text.split("|") for mode in modes] for text in sets]
    return np.array(holds, dtype=bool).reshape(len(sets), len(modes))


def mode_shares(counts: Floats, holds: Mask) -> Floats:
    """Each mode's maximum likelihood share, by EM, for each row of `counts` by set."""
    sizes = holds.sum(axis=1)
    # An unknown cause says nothing of the shares, and would only slow the iteration.
    counts = counts * ((sizes == 1) | (sizes < holds.shape[1]))
    shares = (counts * (sizes == 1)) @ holds + 1e-6
    for _ in range(_MAX_ITERATIONS):
        shares /= shares.sum(axis=1, keepdims=True)
        pull = (counts / np.maximum(shares @ holds.T, 1e-200)) @ holds
        total = counts.sum(axis=1, keepdims=True)
        growth = np.where(total > 0, pull / np.maximum(total, 1), 1)
        shares *= growth
        if growth.max() < 1 + _TOLERANCE:
            break
    return shares


class Masking:
    """Records simulated causes as the real ones were recorded.

    The chance of a set is its count over the number of failures by the modes in it. Its share of
    the sets that hold a mode would not do, since that masks a rare mode more often.
    """

    def __init__(self, data: LifeData) -> None:
        failed = ~data.is_right
        sets, which = np.unique(data.mode[failed], return_inverse=True)
        counts = np.bincount(which, data.count[failed], len(sets)).astype(float)
        holds = modes_in(sets, data.modes)
        covered = holds @ mode_shares(counts[None], holds)[0] if data.modes else 1.0
        is_masked = (holds.sum(axis=1) > 1) | (sets == "")
        self._sets = sets[is_masked]
        self._chances = (counts / max(data.n_failures, 1) / covered)[is_masked]

    def record(self, causes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        names, cause = np.unique(np.asarray(causes, dtype=str), return_inverse=True)
        up_to = np.cumsum(modes_in(self._sets, names.tolist()) * self._chances[:, None], axis=0)
        uniform, drawn = rng.random(len(cause)), np.zeros(len(cause), dtype=np.int64)
        for ends in up_to:
            drawn += ends[cause] <= uniform
        # Beyond the last set, a cause is recorded as it is.
        return np.append(self._sets, names)[np.where(drawn < len(up_to), drawn, drawn + cause)]
