"""The levels of a factor: how each is named, and which number it spells."""

import re
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_TRUTH = {"true": 1.0, "false": 0.0}
PLAIN_CHARACTERS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys([0x00A0, 0x2009, 0x202F, 0x3000], " "),
    **dict.fromkeys([0x2013, 0x2014, 0x2212], "-"),
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF], ""),
    0x2019: "'",
    0x221E: "inf",
}


def has_levels(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def level_name(value: Any) -> str:
    """A level is text. A whole number keeps every digit and has no point, whatever its type."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return " ".join(normalize("NFC", str(value)).split())
    if isinstance(value, Integral) or (abs(float(value)) < 2**64 and float(value).is_integer()):
        return str(int(value))  # type: ignore[call-overload]
    return f"{float(value):.15g}"


def level_among(value: Any, levels: Collection[str]) -> str:
    """Its name, or else the level that it stands for: one with plain dashes, or 02 for 2."""
    name = level_name(value)
    for spelling in (name, level_name(name.translate(PLAIN_CHARACTERS))):
        if spelling in levels:
            return spelling
    number = number_in(name)
    if "e+" in (rounded := f"{number:.15g}") and rounded in levels:  # in a run saved by 0.2.0
        return rounded
    alike = [level for level in levels if number_in(level) == number and abs(number) < 2**53]
    return alike[0] if len(alike) == 1 else name


def as_levels(column: pd.Series) -> pd.Categorical:
    """Any column as a factor. Numbers that differ only by rounding are one level."""
    given = column.astype("category").cat
    places, levels = pd.factorize(np.array([*map(level_name, given.categories)], dtype=object))
    return pd.Categorical.from_codes(places[given.codes], levels.tolist())


def number_in(level: str) -> float:
    """The number that a level spells, or NaN."""
    return float(level) if _NUMBER.fullmatch(level) else _TRUTH.get(level.lower(), np.nan)


def loses_digits(number: int) -> bool:
    """Whether a double cannot hold it. Such a number is a label, and not a measurement."""
    return abs(number) >= 2**64 or int(float(number)) != number
