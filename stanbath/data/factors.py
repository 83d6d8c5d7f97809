"""The covariates that a reader is asked for, and which of them hold labels."""

import re
from dataclasses import dataclass

PROFILE = "profile"  # the column that says which schedule of steps a unit is on


@dataclass(frozen=True)
class Wanted:
    """A column by name or position. A factor holds labels, even if they look like numbers.

    One that `is_scheduled` comes from a model's steps. It is not read, but must not change.
    """

    key: str | int
    is_factor: bool = False
    is_scheduled: bool = False


def as_wanted(given: "str | int | Wanted") -> Wanted:
    """A user marks a factor as "C(lot)". A formula gives Wanted, so no name is misread."""
    if isinstance(given, Wanted):
        return given
    match = re.fullmatch(r"C\((.+)\)", str(given), re.DOTALL)
    return Wanted(match[1], is_factor=True) if match else Wanted(given)


def written(name: str) -> str:
    """A column's name as a formula must have it."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name) and name not in ("True", "False")
    return name if is_plain else f"`{name}`"
