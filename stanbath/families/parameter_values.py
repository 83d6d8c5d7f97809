"""Checks on values that a user gives for a family's parameters."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from stanbath.families.layout import Layout
from stanbath.families.record import Family, members_of
from stanbath.families.spline import KNOT_NAMES
from stanbath.links import LINKS


def checked_values(layout: Layout, values: Mapping[str, Any]) -> dict[str, float]:
    """Parameter values as floats, or a ValueError that names the one at fault."""
    family, checked = layout.family, {}
    for name, value in dict(values).items():
        parameter = layout.parameters[layout.index(name)]
        least, most = LINKS[parameter.link].limits
        number = float(value) if isinstance(value, Real) else math.nan
        if not (least < number < most or (parameter.can_be_zero and number == 0)):
            allowed = {
                "log": "finite and " + ("0 or positive" if parameter.can_be_zero else "positive"),
                **dict.fromkeys(("identity", "asinh"), "a finite number"),
                "logit": "between 0 and 1",
            }[parameter.link]
            raise ValueError(f"{name} of {family.key} must be {allowed}, not {value!r}")
        checked[name] = number
    check_together(family, checked)
    return checked


def check_together(family: Family, values: Mapping[str, float]) -> None:
    for member in members_of(family):
        names = [family.names[j] for j in member.columns]
        zeros = [family.names[member.column(name)] for name in member.family._traits.multipliers]
        if zeros and all(values.get(name) == 0 for name in zeros):
            raise ValueError(f"{' and '.join(zeros)} of {family.key} cannot both be 0")
        structure = member.family._structure
        if structure and structure.kind == "mixture":
            weights = names[: len(structure.parts) - 1]
            if sum(values.get(name, 0) for name in weights) >= 1:
                raise ValueError(
                    f"{' + '.join(weights)} must be below 1; the last part has the rest"
                )
        elif structure and structure.kind == "spline":
            knots = [values[name] for name in KNOT_NAMES if name in values]
            if np.any(np.diff(knots) <= 0):
                raise ValueError(f"The knots must rise from {KNOT_NAMES[0]} to {KNOT_NAMES[-1]}")
