"""Divides the user's rows into groups, by a column that the model need not use."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stanbath.arrays import Ints
from stanbath.data.covariates import checked_covariates
from stanbath.data.levels import as_levels, has_levels
from stanbath.data.lifedata import LifeData, covariates_of, given_rows_of
from stanbath.data.subsets import with_counts
from stanbath.errors import DataError, unknown_choice

By: TypeAlias = "str | Sequence[str] | pd.Series"
_MOST_VALUES = 12  # of a number, for each to be a group


def columns_by(data: LifeData, by: By) -> pd.DataFrame:
    """With a row for each that the user gave. `by` names covariates, or is a column itself."""
    given = given_rows_of(data)
    if isinstance(by, pd.Series):
        return _aligned(by, given.labels, len(given.merged_rows()), given.label_name)
    names = [by] if isinstance(by, str) else by
    if not (isinstance(names, list | tuple) and names and all(isinstance(k, str) for k in names)):
        raise TypeError(
            "`by` is the name of a covariate, a list of them, or a Series with the index of your "
            f"rows, and not a {type(by).__name__}."
        )
    covariates, places = given.all_covariates or (covariates_of(data), given.merged_rows())
    known = [] if covariates is None else list(covariates.frame)
    names = [part for name in names for part in ([name] if name in known else name.split(":"))]
    for name in (name for name in names if name not in known):
        raise DataError(
            (
                unknown_choice("covariate", name, known)
                if known
                else "This result has no covariates."
            )
            + f" To group by another column, give it as a Series, as in by=table[{name!r}]."
        )
    assert covariates is not None
    for name in (name for name in names if name in covariates.changing):
        raise DataError(f"{name} changes during some lives, so it does not divide the units.")
    return covariates.frame[list(dict.fromkeys(names))].take(places).reset_index(drop=True)


def _aligned(column: pd.Series, labels: Any, size: int, label_name: str) -> pd.DataFrame:
    rows = pd.Index(np.arange(size) if labels is None else labels)
    if not column.index.equals(rows):
        if label_name not in ("row", "id") or not (
            column.index.is_unique and rows.isin(column.index).all()
        ):
            if label_name == "id":
                raise DataError("A Series in `by` must have one value for each id, as its index.")
            raise DataError(
                "A Series in `by` must have the index of the table that was fitted. For data from "
                "a file, read that column as a covariate and give its name."
            )
        column = column.loc[rows]
    return checked_covariates({str(column.name or "group"): column}, size).frame


def levels_of(columns: pd.DataFrame) -> pd.Categorical:
    """A level for each combination of their values, as in "A:3"."""
    levels = [as_levels(column) for _, column in columns.items()]
    kinds, codes = np.unique([one.codes for one in levels], axis=1, return_inverse=True)
    names = [[one.categories[k] for one, k in zip(levels, own, strict=True)] for own in kinds.T]
    texts = [":".join(own) for own in names]
    is_clear = len(set(texts)) == len(texts)  # unless a level has a colon of its own
    return pd.Categorical.from_codes(codes.ravel(), texts if is_clear else [*map(str, names)])


def in_bands(column: pd.Series, count: Ints) -> pd.Categorical:
    """Its levels, or for a number with many values, its thirds."""
    if has_levels(column) or column.nunique() <= _MOST_VALUES:
        return as_levels(column)
    edges = np.unique(np.quantile(column, [1 / 3, 2 / 3], weights=count, method="inverted_cdf"))
    texts = [f"{edge:.4g}" for edge in edges]
    labels = [f"up to {texts[0]}", *[" to ".join(texts)] * (len(edges) - 1), f"over {texts[-1]}"]
    bands = pd.cut(column, [-np.inf, *edges, np.inf], labels=labels, ordered=False)
    return bands.cat.set_categories(dict.fromkeys(labels)).array


def split_by(data: LifeData, by: By, labels: Sequence[str] = ()) -> tuple[str, dict[str, LifeData]]:
    """What `by` is called, and each group's data. The numbers in `labels` are never banded."""
    given, columns = given_rows_of(data), columns_by(data, by)
    rows, units = given.merged_rows(), given.units()
    banded = {k: x if k in labels else in_bands(x, units) for k, x in columns.items()}
    levels = levels_of(pd.DataFrame(banded))
    return ":".join(columns), {
        name: with_counts(data, np.bincount(rows, units * (levels.codes == k)).astype(np.int64))
        for k, name in enumerate(levels.categories)
    }
