"""The operators and functions that a formula may use."""

import ast
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from formulaic import transforms

from stanbath.arrays import Floats
from stanbath.specification.formulas.formula_text import AS_LEVELS

_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant
ZERO_CELSIUS = 273.15


def _kelvin(celsius: Floats) -> Floats:
    return np.where(celsius > -ZERO_CELSIUS, celsius + ZERO_CELSIUS, np.nan)


def _natural_spline(values: Floats, *, _state: dict[str, Any], df: int = 1) -> Any:
    """With the knots of R's `ns`, at quantiles of the units. formulaic's are of distinct values."""
    knots = None if _state else np.quantile(values, np.arange(1, df) / df)
    if knots is not None and len({values.min(), *knots, values.max()}) <= df:
        raise ValueError("so many values are tied that two knots coincide; lower df")
    return transforms.natural_cubic_spline(values, knots=knots, constraints="center", _state=_state)


OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "arrhenius": lambda celsius: _KELVIN_PER_EV / _kelvin(celsius),
    "kelvin": _kelvin,
    "offset": np.positive,
}
OF_CELSIUS = ("arrhenius", "kelvin")
# These learn something from the data, and keep it for any later setting.
LEARNING: dict[str, Callable[..., Any]] = {
    "center": transforms.center,
    "scale": transforms.scale,
    "poly": transforms.poly,
    # A setting beyond the data is flagged, and not refused.
    "bs": partial(transforms.basis_spline, extrapolation="extend"),
    "ns": _natural_spline,
}
# The functions that must be outermost, each with the constants that may follow its column.
OPTIONS: dict[str, tuple[str, ...]] = {
    "poly": ("degree",),
    "bs": ("df", "degree"),
    "ns": ("df",),
    "offset": (),
    **dict.fromkeys(AS_LEVELS, ("base",)),
}
FUNCTIONS = (*ELEMENTWISE, *LEARNING, *AS_LEVELS)
