"""The fitting program: one for each family, with rows, priors and the criterion as data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fragments import PRIOR_CODES, render
from stanbath.stancode.library import without_comments

# The data of each kind of row. The last column holds the weights.
ROW_COLUMNS = {
    "exact": ("log_exact", "exact_count"),
    "right": ("log_right", "right_count"),
    "left": ("log_left", "left_count"),
    "interval": ("log_lower", "log_upper", "interval_count"),
    "entry": ("log_entry", "entry_count"),
    "position": ("log_failure", "position", "position_count"),
}
DISTANCE_FACTOR = 6  # by which the program multiplies a sum of squares
# The data that turn a part of the program off by being 0.
_SWITCHES = (
    *(f"N_{kind}" for kind in ROW_COLUMNS),
    *("N_slopes", "N_bounded", "N_powered", "N_scales", "N_multipliers", "N_squashed"),
    *("exponent", "wall_stiffness", "use_priors", "use_jacobian", "tilt"),
)


@dataclass(frozen=True)
class Program:
    """A family's fitting program, and the parts of it that some data leave unused."""

    family: FamilyCode
    unused: frozenset[str] = frozenset()

    @classmethod
    def for_data(cls, family: FamilyCode, data: Mapping[str, Any]) -> "Program":
        codes = set(data["prior"])
        unused = [switch for switch in _SWITCHES if not data[switch]]
        unused += [kind for kind, code in PRIOR_CODES.items() if code not in codes]
        return cls(family, frozenset(unused))

    @property
    def name(self) -> str:
        return self.family.key

    @property
    def code(self) -> str:
        """The whole program, which serves any data."""
        return _code(self.family, frozenset(), has_outputs=True)

    @property
    def lean_code(self) -> str:
        """The same log density for these data, without the unused parts and the outputs.

        The embedded engine reads the whole program again for every data set, and this makes that
        several times quicker.
        """
        return _code(self.family, self.unused, has_outputs=False)


@cache
def _code(family: FamilyCode, unused: frozenset[str], has_outputs: bool) -> str:
    size = len(family.names)
    context = {
        "key": family.key,
        "K": size,
        "each": lambda vector: ", ".join(f"{vector}[{j + 1}]" for j in range(size)),
        "uses": lambda part: part not in unused,
        "has_outputs": has_outputs,
        "row_columns": ROW_COLUMNS,
        "distance_factor": DISTANCE_FACTOR,
    }
    blocks = render("fitting", **context, published=[])
    if has_outputs:
        published = zip(unused_names(family.names, blocks), family.links, strict=True)
        blocks = render("fitting", **context, published=list(published))
    remark = f"Written by stanbath. The parameters, in order, are {', '.join(family.names)}."
    return family.program(blocks.lstrip("\n"), remark)


def unused_names(names: tuple[str, ...], code: str) -> list[str]:
    """The names, with an underscore after any that the code has taken for something else."""
    taken = set(re.findall(r"\b\w+\b(?!\s*\()", without_comments(code)))
    return [name + "_" * (name in taken) for name in names]
