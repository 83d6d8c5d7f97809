"""The table of layouts: the columns of each, and how they become rows of lifetimes."""

from collections.abc import Callable
from typing import NamedTuple

from stanbath.data.reading import counted, listed, warranty
from stanbath.data.reading.rows import Reading, Rows


class Layout(NamedTuple):
    needed: tuple[str, ...]
    optional: tuple[str, ...]
    rows: Callable[[Reading], Rows]


_BESIDE_TIMES = ("event", "count", "entry", "survivors", "at_risk")
LAYOUTS = {
    "times": Layout(("time",), _BESIDE_TIMES, listed.times),
    "intervals": Layout(("lower", "upper"), _BESIDE_TIMES, listed.intervals),
    "dates": Layout(("start", "end"), ("event", "count"), listed.between_dates),
    "two-lists": Layout(("time", "survivors"), (), listed.two_lists),
    "inspections": Layout(("inspection", "count"), ("survivors", "at_risk"), counted.inspections),
    "inspected-once": Layout(
        ("time",), ("event", "count", "survivors", "at_risk"), counted.inspected_once
    ),
    "life-table": Layout(("time",), ("count", "survivors", "at_risk"), counted.life_table),
    "warranty": Layout(("at_risk",), (), warranty.rows),
}
