"""The causes of failures: which are possible for each row, and how often they are masked."""

from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.lifedata import LifeData
from stanbath.errors import DataError, unknown_choice


def possible_causes(data: LifeData, modes: Sequence[str]) -> Mask:
    """Whether each row may be of each mode. A survivor, or an unknown cause, may be of any."""
    if stray := [mode for mode in data.modes if mode not in modes]:
        raise DataError(
            f"The data name a mode that the model lacks. {unknown_choice('mode', stray[0], modes)}"
        )
    if not data.modes:
        return np.ones((len(data.count), len(modes)), dtype=bool)
    texts, which = np.unique(data.mode, return_inverse=True)
    return _holds(texts, modes)[which]


def _holds(texts: np.ndarray, modes: Sequence[str]) -> Mask:
    return np.array([[not text or mode in text.split("|") for mode in modes] for text in texts])


def without_modes(data: LifeData) -> LifeData:
    """The same units with no causes, so that rows which differed only in them are merged."""
    if not data.modes:
        return data
    columns = data.lower, data.upper, data.count, data.entry
    return LifeData.intervals(*columns, cutoff=data.cutoff, name=data.name, unit=data.unit)


def failures_by_mode(data: LifeData) -> Floats:
    """Each row's failures by mode. Masked ones are shared out as the nearest known ones are."""
    possible = possible_causes(data, data.modes) & ~data.is_right[:, None]
    known = possible * (data.count * (possible.sum(axis=1) == 1))[:, None]
    totals = np.vstack([np.zeros(len(data.modes)), np.cumsum(known, axis=0)])
    ranks = totals.sum(axis=1)
    reach = np.sqrt(ranks[-1])
    first = np.maximum(np.searchsorted(ranks, ranks[:-1] - reach, side="right") - 1, 0)
    last = np.minimum(np.searchsorted(ranks, ranks[1:] + reach), len(known))
    # Where no possible mode is near, the whole sample decides.
    shares = possible * (totals[last] - totals[first] + 1e-9 * (totals[-1] + 1e-3))
    return shares * (data.count / np.maximum(shares.sum(axis=1), 1e-300))[:, None]


def masked_as(data: LifeData, causes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How these true causes would be recorded, with each set of modes as common as in the data."""
    failed = ~data.is_right
    texts, which = np.unique(data.mode[failed], return_inverse=True)
    holds = _holds(texts, data.modes)
    # The chance of a set is the same for every mode in it, as the likelihood assumes.
    covered = holds @ failures_by_mode(data).sum(axis=0)
    chances = np.bincount(which, data.count[failed]) / covered * (holds.sum(axis=1) > 1)
    names, cause = np.unique(causes, return_inverse=True)
    up_to = np.cumsum(_holds(texts, names.tolist()) * chances[:, None], axis=0)
    drawn: Ints = np.sum(up_to[:, cause] < rng.random(len(causes)), axis=0)
    return np.where(drawn < len(texts), texts[np.minimum(drawn, len(texts) - 1)], causes)
