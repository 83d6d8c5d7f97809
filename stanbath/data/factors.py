"""How a list of covariates says that a column holds labels, even if they look like numbers."""

import re


def marked_as_factor(name: str) -> str:
    return f"C({name})"


def as_factor(wanted: object) -> str | None:
    """The column's name, if it is marked."""
    match = re.fullmatch(r"C\((.+)\)", str(wanted), re.DOTALL)
    return match[1] if match else None
