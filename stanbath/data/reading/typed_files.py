"""Stata, SPSS, SAS, Parquet and Arrow files, which pandas reads with their columns' types."""

import io
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from stanbath.data.reading.source import check_row_count
from stanbath.errors import DataError, ignoring


def _stata(content: bytes) -> pd.DataFrame:
    return pd.read_stata(io.BytesIO(content))


def _spss(content: bytes) -> pd.DataFrame:
    with TemporaryDirectory() as folder:  # it takes only a path
        (path := Path(folder) / "data.sav").write_bytes(content)
        return pd.read_spss(path)


def _sas(content: bytes) -> pd.DataFrame:
    return pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding="infer")


def _sas_transport(content: bytes) -> pd.DataFrame:
    frame = pd.read_sas(io.BytesIO(content), format="xport", encoding="latin-1")
    # pandas gives the format's zero as its least number, 16^-65.
    return frame.replace(16.0**-65, 0.0)


def _parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    check_row_count(parquet.read_metadata(io.BytesIO(content)).num_rows)
    return pd.read_parquet(io.BytesIO(content))


def _arrow(content: bytes) -> pd.DataFrame:
    return pd.read_feather(io.BytesIO(content))


class _Format(NamedTuple):
    """`package` is what pandas needs for it, and `extra` the extra of stanbath that brings that."""

    name: str
    signature: bytes
    read: Callable[[bytes], pd.DataFrame]
    package: str = ""
    extra: str = ""


_FORMATS = (
    _Format("Stata", rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00.{0,8}\x00", _stata),
    _Format("SPSS", rb"\$FL[23]", _spss, "pyreadstat", "spss"),
    _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", _sas),
    _Format("SAS transport", rb"HEADER RECORD\*{7}LIB", _sas_transport),
    _Format("Parquet", rb"PAR1[\x00-\x1f]", _parquet, "pyarrow", "parquet"),
    _Format("Arrow", rb"ARROW1\x00", _arrow, "pyarrow", "parquet"),
)


def read_typed_file(content: bytes) -> pd.DataFrame | None:
    """None if the content is of none of these formats."""
    found = next((one for one in _FORMATS if re.match(one.signature, content, re.DOTALL)), None)
    if found is None:
        return None
    if found.package and not find_spec(found.package):
        raise DataError(
            f"reading {found.name} files needs {found.package}. Install the extra "
            f"stanbath[{found.extra}], or run: pip install {found.package}"
        )
    try:
        with ignoring(Warning, module="pandas|pyreadstat|stanbath"):
            frame = found.read(content)
    except DataError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        # Later paragraphs advise options of pandas, which cannot be given here.
        cause = " ".join(str(error).strip().split("\n\n")[0].split())[:300] or type(error).__name__
        raise DataError(
            f"pandas cannot read it as a {found.name} file ({cause}); save it as CSV"
        ) from None
    for place in range(frame.shape[1]):
        frame.isetitem(place, _without_stray_labels(frame.iloc[:, place]))
    return frame


def _without_stray_labels(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        # A label on only some values, such as 999 for "unknown", does not make a factor.
        is_label = [isinstance(level, str) for level in column.cat.categories]
        return column.astype(object) if any(is_label) and not all(is_label) else column
    return column
