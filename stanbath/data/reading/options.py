"""The reader's options, and how a message names one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import pandas as pd

from stanbath.data.factors import Wanted
from stanbath.errors import DataError
from stanbath.formatting import shell_word

ColumnKey = str | int  # a name, or a position counted from 1
ROLES = (
    "time", "lower", "upper", "inspection", "start", "end",
    "event", "count", "entry", "survivors", "at_risk", "cutoff", "mode", "in_service",
    "id", "weight",
)  # fmt: skip
SERVICE_RULES = ("all", "latest")  # which `in_service` takes in place of a column


@dataclass(frozen=True)
class Options:
    """The keywords of `read_data`; `columns` maps each role that was named to its column."""

    columns: dict[str, ColumnKey] = field(default_factory=dict)
    survivor_count: int | None = None
    service_rule: str | None = None
    covariates: tuple[Wanted, ...] = ()
    ignore: tuple[ColumnKey, ...] = ()
    failure: tuple[Any, ...] = ()
    layout: str | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    as_of: Any = None
    warranty: float | None = None
    is_for_forecast: bool = False  # which a warranty limits too, so that it needs no chart

    def updated(self, keywords: dict[str, Any]) -> Options:
        """With these keywords too. None withdraws a column, and `ignore` adds to the earlier."""
        changes = dict(keywords)
        if isinstance(changes.get("survivors"), Integral):
            changes["survivor_count"] = int(changes.pop("survivors"))
        if changes.get("in_service") in SERVICE_RULES:
            changes["service_rule"] = changes.pop("in_service")
        columns = self.columns | {role: changes.pop(role) for role in ROLES if role in changes}
        changes["columns"] = {role: key for role, key in columns.items() if key is not None}
        changes["ignore"] = self.ignore + several(changes.get("ignore"))
        changes["failure"] = several(changes.get("failure", self.failure))
        return replace(self, **changes)


def several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if pd.api.types.is_list_like(value) else (value,)


class Choice:
    """Keywords that might settle an ambiguity, and when they are the right ones."""

    def __init__(self, when: str = "", /, **keywords: Any) -> None:
        self.when, self.keywords = when, keywords


class Ambiguous(DataError):
    """A refusal that options may settle. Each is tried, and offered only if the file then reads.

    `edit` is the change to the file that settles it, for a reader that takes no options.
    """

    def __init__(
        self, cause: str, *choices: Choice, row: int | None = None, edit: str = ""
    ) -> None:
        super().__init__(cause)
        self.choices, self.row, self.edit = choices, row, edit


def spell(**options: Any) -> str:
    """Options as Python and the command line write them; `...` stands for any value."""
    keywords, flags = [], []
    for name, value in options.items():
        flag = name.replace("_", "-")
        keywords.append(f"{name}={'...' if value is ... else repr(value)}")
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            texts = ["..." if one is ... else shell_word(str(one)) for one in several(value)]
            flags += [f"--{flag} {text}" for text in texts]
    return f"{', '.join(keywords)} ({' '.join(flags)})"
