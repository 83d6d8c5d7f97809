"""Turn whatever a fitting method accepts into LifeData."""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stanbath.data.factors import as_factor
from stanbath.data.lifedata import LifeData, with_covariates
from stanbath.errors import DataError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from scipy.stats import CensoredData

Data: TypeAlias = "LifeData | ArrayLike | DataFrame | CensoredData"


def as_lifedata(data: Any, covariates: Sequence[str] = ()) -> LifeData:
    """LifeData from itself, failure times, a DataFrame or a `scipy.stats.CensoredData`.

    It keeps only the `covariates` that are named, since everything else takes rows as distinct.
    """
    if isinstance(data, LifeData):
        return with_covariates(data, [as_factor(name) or name for name in covariates])
    if isinstance(data, str | bytes | os.PathLike):
        text = os.fsdecode(data)
        raise DataError(
            f"{text!r} is a name, not data; use read_data({text!r}) for a file "
            f"or load_dataset({text!r}) for a bundled data set"
        )
    if is_instance(data, "pandas", "DataFrame"):
        from stanbath.data.reading import read_data

        return read_data(data, covariates=covariates)
    if is_instance(data, "scipy.stats", "CensoredData"):
        return _from_censored_data(data)
    return LifeData(data)


def is_instance(value: object, module: str, class_name: str) -> bool:
    """isinstance without a slow import: no instance exists before its module is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), class_name, ()))


def _from_censored_data(data: Any) -> LifeData:
    # CensoredData has no public way to read its values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return LifeData.intervals(
        np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
