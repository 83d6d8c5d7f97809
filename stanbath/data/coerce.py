"""Turn whatever a fitting method accepts into LifeData."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stanbath.data.factors import Wanted
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import with_covariates
from stanbath.data.tables import as_pandas, is_instance
from stanbath.errors import DataError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from scipy.stats import CensoredData

Data: TypeAlias = "LifeData | ArrayLike | DataFrame | CensoredData"


def as_lifedata(data: Any, covariates: Sequence[Wanted] = ()) -> LifeData:
    """LifeData from itself, failure times, a table or a `scipy.stats.CensoredData`.

    It keeps only the `covariates` that are named, since everything else takes rows as distinct.
    """
    if isinstance(data, LifeData):
        return with_covariates(data, [str(one.key) for one in covariates if not one.is_scheduled])
    if isinstance(data, str | bytes | os.PathLike):
        text = os.fsdecode(data)
        raise DataError(
            f"{text!r} is a name, not data; use read_data({text!r}) for a file "
            f"or load_dataset({text!r}) for a bundled data set"
        )
    if is_instance(data := as_pandas(data), "pandas", "DataFrame"):
        return _from_table(data, covariates)
    if is_instance(data, "scipy.stats", "CensoredData"):
        return _from_censored_data(data)
    return LifeData(data)


def _from_table(table: "DataFrame", covariates: Sequence[Wanted]) -> LifeData:
    from stanbath.data.reading import read_data

    try:
        return read_data(table, covariates=covariates)  # type: ignore[arg-type]
    except DataError as error:
        if " (--" not in str(error):  # as every option is spelled
            raise
        read = (one for one in covariates if not one.is_scheduled)
        listed = [f"C({one.key})" if one.is_factor else one.key for one in read]
        raise DataError(
            f"{str(error).removesuffix('.')}. These are options of read_data, and not of the fit. "
            f"Add yours to sb.read_data(table{f', covariates={listed}' * bool(listed)}), and fit "
            "the result."
        ) from None


def _from_censored_data(data: Any) -> LifeData:
    # CensoredData has no public way to read its values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return LifeData.intervals(
        np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
