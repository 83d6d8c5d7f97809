"""Tables and columns of polars, Arrow and the like, as those of pandas."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.errors import DataError

_NEVER_FOREIGN = ("builtins", "numpy", "pandas", "pathlib", "_io", "scipy", "stanbath")


def as_pandas(value: Any) -> Any:
    """Anything that is not another library's table or column is returned as it is."""
    if type(value).__module__.partition(".")[0] in _NEVER_FOREIGN:
        return value
    import narwhals
    import pandas as pd

    if is_instance(value, "pyarrow", "RecordBatch"):  # which narwhals does not take
        value = sys.modules["pyarrow"].table(value)
    found = narwhals.from_native(value, pass_through=True, allow_series=True)
    if isinstance(found, narwhals.Series):
        return _series(found)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if not isinstance(found, narwhals.DataFrame):
        return value
    # Column by column, since polars' own conversion needs pyarrow.
    return pd.DataFrame({column.name: _series(column) for column in found.iter_columns()})


def _series(column: Any) -> Any:
    import narwhals
    import pandas as pd

    kind, name = column.dtype, column.name or None
    if kind == narwhals.Enum:
        return pd.Series(pd.Categorical(column.to_list(), kind.categories), name=name)
    if kind == narwhals.Categorical:
        # polars keeps no order of levels, and an Arrow dictionary does.
        if column.implementation.is_pyarrow():
            return column.to_native().to_pandas().rename(name)
        return pd.Series(pd.Categorical(column.to_list()), name=name)
    if kind == narwhals.Decimal:
        column = column.cast(narwhals.Float64)
    elif not (kind.is_float() or (kind.is_integer() and not column.null_count())):
        return pd.Series(column.to_list(), name=name, dtype=object if kind.is_integer() else None)
    return pd.Series(column.to_numpy(), name=name)


def as_entered(column: Any) -> Floats:
    """A numeric Series or Index as doubles, with NaN where it is missing.

    In single precision, Stata's default, 0.2 is 0.200000003 and so lies above a cut at 0.2. So a
    value of up to seven digits becomes the double with those digits.
    """
    values: Floats = column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind != "f" or getattr(column.dtype, "itemsize", 8) != 4:
        return values
    with np.errstate(all="ignore"):
        places = np.floor(np.log10(np.abs(values)))
        for digits in (7, 6):  # the shorter is tried last, and so wins
            up, down = (10.0 ** np.maximum(sign * (digits - 1 - places), 0) for sign in (1, -1))
            short = np.round(values * up / down) * down / up
            values = np.where(short.astype(np.float32) == values.astype(np.float32), short, values)
    return values


def is_instance(value: object, module: str, class_name: str) -> bool:
    """isinstance without a slow import: no instance exists before its module is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), class_name, ()))


def as_frame(table: Any, needed: str) -> Any:
    """A DataFrame from any table, or from a mapping of columns or of single values."""
    import pandas as pd

    if isinstance(table := as_pandas(table), Mapping):
        has_rows = any(np.ndim(values) for values in table.values())
        try:
            table = pd.DataFrame(table if has_rows else [table])
        except ValueError:
            raise DataError("the columns must be flat lists of one length") from None
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{needed}, not a {type(table).__name__}")
    if table.columns.has_duplicates:
        raise DataError(f"two columns are called {table.columns[table.columns.duplicated()][0]!r}")
    return table
