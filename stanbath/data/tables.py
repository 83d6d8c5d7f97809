"""Tables and columns of polars, Arrow and the like, as those of pandas."""

import sys
from typing import Any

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
        levels = (
            None if column.implementation.is_polars() else column.cat.get_categories().to_list()
        )
        return pd.Series(pd.Categorical(column.to_list(), levels), name=name)
    if kind == narwhals.Decimal:
        column = column.cast(narwhals.Float64)
    elif not (kind.is_float() or (kind.is_integer() and not column.null_count())):
        return pd.Series(column.to_list(), name=name, dtype=object if kind.is_integer() else None)
    return pd.Series(column.to_numpy(), name=name)


def is_instance(value: object, module: str, class_name: str) -> bool:
    """isinstance without a slow import: no instance exists before its module is loaded."""
    return isinstance(value, getattr(sys.modules.get(module), class_name, ()))
