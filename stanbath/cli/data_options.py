"""The DATA argument and the reader's flags, shared by every command that takes data."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from stanbath.errors import DataError

if TYPE_CHECKING:
    from stanbath.data.factors import Wanted
    from stanbath.data.lifedata import LifeData


def _number_or_name(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def _column(help_text: str) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": help_text}


# One entry per keyword of read_data.
READER_FLAGS: dict[str, dict[str, Any]] = {
    "time": _column("times of failure or censoring; 'all' reads every number as one list"),
    "event": _column("whether each unit failed"),
    "count": _column("units on each row, or new failures at each inspection"),
    "entry": _column("age at which each unit came under observation"),
    "cutoff": _column("age by which each unit had to fail to be seen (right truncation)"),
    "mode": _column("cause of each failure; 'a|b' for one of these, empty if unknown"),
    "lower": _column("start of the interval in which each unit failed"),
    "upper": _column("end of that interval; inf for a survivor"),
    "inspection": _column("inspection times"),
    "survivors": {
        "metavar": "COLUMN|N",
        "type": _number_or_name,
        "help": "working units withdrawn on each row, or the number left at the last time",
    },
    "at_risk": _column("units that enter each row, that were inspected on it, or were shipped"),
    "start": _column("date on which each unit entered service"),
    "end": _column("date on which it failed or was last seen working"),
    "in_service": {
        "metavar": "COLUMN|latest|all",
        "help": "which survivors a forecast counts: those that this column marks, those last seen "
        "on the latest date, or all",
    },
    "id": _column("unit of each row, where the rows of a unit are its periods"),
    "weight": _column("case weights, above 0"),
    "ignore": _column("leave this column out; may be repeated") | {"action": "append"},
    "failure": {
        "metavar": "CODE",
        "action": "append",
        "help": "event code that marks a failure, all others being censored; may be repeated",
    },
    "layout": {
        "metavar": "NAME",
        "help": "times, intervals, dates, two-lists, inspections, inspected-once, life-table or "
        "warranty, where the columns do not tell",
    },
    "sheet": {"metavar": "SHEET", "help": "sheet of a workbook"},
    "decimal": {"metavar": "MARK", "choices": (".", ","), "help": "decimal mark: '.' or ','"},
    "encoding": {"metavar": "NAME", "help": "text encoding, such as cp1251"},
    "day_first": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether 01/02/2024 is the first of February",
    },
    "as_of": {"metavar": "DATE", "help": "date on which units with no end date were working"},
    "warranty": {
        "metavar": "AGE",
        "type": float,
        "help": "for a warranty chart, the age after which returns are no longer recorded; "
        "with --forecast, also the age up to which failures count",
    },
}


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        help="a file, '-' for standard input, or a bundled data set's name",
    )
    group = parser.add_argument_group(
        "reading DATA",
        "The usual column names need no option. Give a column by name, or by position from 1.",
    )
    for name, settings in READER_FLAGS.items():
        group.add_argument(_flag(name), **settings)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_data` that were given."""
    return {name: value for name in READER_FLAGS if (value := getattr(args, name)) is not None}


def data_from_arguments(
    args: argparse.Namespace, covariates: Sequence[Wanted] = (), is_for_forecast: bool = False
) -> LifeData:
    """Read DATA, and say on standard error what it holds. A file comes before a bundled set."""
    from stanbath.data.bundled import DATASETS, load_dataset

    options = reader_options(args)
    if args.data in DATASETS and not os.path.isfile(args.data):
        if flags := [_flag(name) for name in options if name != "warranty" or not is_for_forecast]:
            raise DataError(f"{args.data} is a bundled data set, so leave out {', '.join(flags)}")
        data = load_dataset(args.data)
        print(f"Loaded the bundled set {data.name}: {data.describe()}.", file=sys.stderr)
        return data
    if args.data != "-" and not os.path.exists(os.path.expanduser(args.data)):
        near = get_close_matches(args.data.lower(), list(DATASETS), n=1)
        raise DataError(
            f"There is no file or bundled data set called {args.data!r}."
            f"{f' Did you mean {near[0]!r}?' if near else ''}"
            f" The bundled sets are: {', '.join(DATASETS)}."
        )

    from stanbath.data.reading.options import Options
    from stanbath.data.reading.reader import read_with

    wanted = Options(covariates=tuple(covariates), is_for_forecast=is_for_forecast)
    return read_with(args.data, wanted.updated(options))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
