"""The column of failure modes."""

from dataclasses import replace

import numpy as np

from stanbath.data.levels import level_name
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_missing, is_number, quote, text_of
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.roles import Roles
from stanbath.data.reading.rows import Reading, Rows
from stanbath.data.reading.table import Column
from stanbath.data.survivor_marks import suspected_marks
from stanbath.errors import warn

_OWN_COLUMNS = {"lower", "upper", "count", "entry", "mode"}
_MOST_OFFERED = 8


def take_mode(roles: Roles) -> None:
    """Unasked, only from a table with the columns of `LifeData.to_frame`."""
    if {column.name for column in [*roles.values(), *roles.free]} >= _OWN_COLUMNS:
        roles.take("mode", [column for column in roles.free if column.name == "mode"])


def with_modes(reading: Reading, rows: Rows) -> Rows:
    roles = reading.roles
    has_status = np.isinf(rows.upper).any() or roles.keys() & {"event", "upper", "inspection"}
    if (column := roles.get("mode")) is None:
        # The causes may say who survived, even if no answer by cause is wanted.
        for unused in roles.free if not has_status else ():
            if unused.sample and names.names_only_causes(unused.name):
                _ask_about_survivors(unused, rows, is_unused=True)
            elif _may_be_status(unused, roles):
                warn(
                    f"There is no status, so every unit is taken to have failed. If {unused.label} "
                    f"says which units failed, give {spell(event=unused.key, failure=...)}. "
                    f"If not, give {spell(ignore=unused.key)}.",
                    UserWarning,
                )
        return rows
    if not has_status:
        _ask_about_survivors(column, rows)
        reading.notes.append("there is no status, so every unit is taken to have failed")
    codes, found = column.distinct
    causes = np.where([*map(is_missing, found)], "", np.array(_texts(column), dtype=object))
    return replace(rows, mode=causes[codes][rows.source])


def _may_be_status(column: Column, roles: Roles) -> bool:
    """Two words in any language may be, unless their heading is that of a known covariate."""
    is_pair = len(column.sample) == 2 < len(column.values) / 2 and not column.has_numbers
    is_known = names.is_covariate(column.name) or names.is_identifier(column.name)
    return is_pair and not (is_known or column.holds_dates or "survivors" in roles)


def _texts(column: Column) -> list[str]:
    """A code such as 3.1 is a name here, as it would be in a text file."""
    return [level_name(c) if isinstance(c, float) else text_of(c) for c in column.distinct[1]]


def _ask_about_survivors(column: Column, rows: Rows, is_unused: bool = False) -> None:
    """Without a status, any code could be that of the survivors, in any language.

    So the modes are read, with a warning, only if they show no sign of that, and are either headed
    as causes of failure or are numbers under a heading that is no status's.
    """
    codes, texts = column.distinct[0], _texts(column)
    blanks = [i for i, text in enumerate(texts) if is_missing(text)]
    suspects = list(dict.fromkeys(blanks + suspected_marks(texts, codes[rows.source], rows.upper)))
    are_numbered = all(map(is_number, texts)) and not names.may_be_status(column.name)
    if not suspects and (is_unused or len(texts) == 1) and names.names_causes(column.name):
        return
    if not suspects and (are_numbered or names.names_causes(column.name)):
        warn(
            "There is no status, so every unit is taken to have failed. If one of the codes in "
            f"{column.label} marks the survivors, give that column as event too, and list the "
            "other codes as failure.",
            UserWarning,
        )
        return

    def surviving(when: str, marks: list[int]) -> Choice:
        failing = [text for i, text in enumerate(texts) if i not in marks]
        return Choice(when, event=column.key, failure=failing)

    none_survived = surviving("if every unit failed", [])
    if is_unused:
        none_survived = Choice(none_survived.when, ignore=column.key)
    if not suspects:
        # Survivors tend to be the oldest, so the likeliest marks come first.
        latest_first = dict.fromkeys(codes[rows.source][np.argsort(-rows.upper)].tolist())
        choices = [
            surviving(f"if {quote(texts[i])} does", [i]) for i in list(latest_first)[:_MOST_OFFERED]
        ]
        raise Ambiguous(
            f"there is no status, and one of the codes in {column.label} may mark the survivors",
            *choices,
            none_survived,
        )
    row = int(np.isin(codes, suspects).argmax())
    cause = f"{column.shown(row)} may mark a survivor"
    raise Ambiguous(cause, surviving("if it does", suspects), none_survived, row=row)
