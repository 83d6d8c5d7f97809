"""Which steps a family's fitting program must offer, and which of them one problem takes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from stanbath.families.record import Family, Parameter, code_of, threshold_column
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.entries import Entry
from stanbath.specification.parameters.regression_coordinates import moves_to_origin
from stanbath.stancode.fitting import Program, Steps
from stanbath.stancode.fitting_transform import Element
from stanbath.stancode.predictors import Move
from stanbath.stancode.regression_code import RegressionCode


@lru_cache(maxsize=256)
def fitting_program(family: Family, regression: RegressionCode | None = None) -> Program:
    """It serves any data, priors and fixed values."""
    entries = [
        Entry(p, 1.0 if family is SPLINE and p.name in KNOT_NAMES else None, None, (0, 1))
        for p in family.parameters
    ]
    if (j := threshold_column(family)) is not None:
        entries[j] = replace(entries[j], cap=1.0)
    moves = moves_to_origin(family, regression, entries) if regression else {}
    if regression and regression.group:
        entries.append(Entry(Parameter("sd"), None, None, (0, 1), role="sd"))
    every_step = Coordinates(family, entries, 0, 0, span=1, anchor_tail=True, failures=1)
    return Program(code_of(family), regression, steps_of(every_step, moves))


def steps_of(coordinates: Coordinates, moves: Mapping[int, Move]) -> Steps:
    """A coefficient has no step, so the program need not know how many there are."""
    size, pairs = len(coordinates.entries), zip(coordinates.entries, coordinates.named, strict=True)
    elements = [
        Element.of(p, f"K - {size - j}".removesuffix(" - 0") if entry.role == "sd" else str(j))
        for j, (entry, p) in enumerate(pairs, 1)
        if entry.role in ("family", "sd")
    ]
    return Steps(tuple(elements), tuple(moves.items()))
