"""The causes of failures that are possible for each row."""

from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Ints, Mask
from stanbath.data.lifedata import LifeData
from stanbath.data.masking import modes_in
from stanbath.data.subsets import rebuilt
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
    return modes_in(texts, modes)[which]


def without_modes(data: LifeData) -> LifeData:
    """The same units with no causes, so that rows which differed only in them are merged."""
    if not data.modes:
        return data
    return rebuilt(data, mode=None, covariates=None, in_service=None)


def with_others_as_survivors(data: LifeData, failures: Ints) -> LifeData:
    """Only so many of each row's units fail; the rest leave when they were last seen working."""
    count = np.concatenate([failures, (data.count - failures) * (data.lower > data.entry)])
    upper = np.concatenate([data.upper, np.full(len(failures), np.inf)])
    rows, dropped = (
        np.tile(np.arange(len(failures)), 2),
        ("mode", "cutoff", "in_service", "covariates"),
    )
    kept = count > 0
    return rebuilt(data, rows[kept], upper=upper[kept], count=count[kept], **dict.fromkeys(dropped))
