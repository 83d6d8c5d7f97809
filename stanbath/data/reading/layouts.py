"""The table of layouts: the columns of each, and how they become rows of lifetimes."""

from collections.abc import Callable
from typing import NamedTuple

from stanbath.data.reading import counted, listed, warranty
from stanbath.data.reading.rows import Reading, Rows


class Layout(NamedTuple):
    """The roles that a layout needs and allows, and how its rows are made.

    `told_by` are the columns of times by which it is recognised, if it has its own. `lists_units`
    if a row may be one unit's whole record; `is_counted` if it counts a group's failures;
    `has_last_time` if `survivors` can be a number, of those still working then; `is_chained` if a
    row is read from those before it.
    """

    needed: tuple[str, ...]
    optional: tuple[str, ...]
    rows: Callable[[Reading], Rows]
    told_by: tuple[str, ...] = ()
    lists_units: bool = False
    is_counted: bool = False
    has_last_time: bool = True
    is_chained: bool = False


_OF_A_UNIT = ("event", "count", "mode", "in_service", "id", "weight")
_BESIDE_TIMES = ("event", "count", "entry", "survivors", "at_risk", "cutoff", *_OF_A_UNIT[2:])
_TIME, _ENDS, _DATES = ("time",), ("lower", "upper"), ("start", "end")
_COUNTS = ("count", "survivors", "at_risk")
LAYOUTS = {
    "times": Layout(_TIME, _BESIDE_TIMES, listed.times, told_by=_TIME, lists_units=True),
    "intervals": Layout(_ENDS, _BESIDE_TIMES, listed.intervals, told_by=_ENDS, lists_units=True),
    "dates": Layout(_DATES, _OF_A_UNIT, listed.between_dates, told_by=_DATES, lists_units=True),
    "two-lists": Layout(("time", "survivors"), (), listed.two_lists, has_last_time=False),
    "inspections": Layout(
        ("inspection", "count"),
        ("survivors", "at_risk"),
        counted.inspections,
        told_by=("inspection",),
        is_counted=True,
        is_chained=True,
    ),
    "inspected-once": Layout(
        _TIME,
        ("event", *_COUNTS, "mode"),
        counted.inspected_once,
        is_counted=True,
        has_last_time=False,
    ),
    "life-table": Layout(_TIME, _COUNTS, counted.life_table, is_counted=True, is_chained=True),
    "warranty": Layout(("at_risk",), (), warranty.rows, has_last_time=False),
}
