"""Numbers and summaries as text and as HTML."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import count
from textwrap import fill
from typing import Any

WIDTH = 100


def number(value: Any, digits: int = 5) -> str:
    if isinstance(value, str | bool | int):
        return str(value)
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def from_log(log_value: float, digits: int = 5) -> str:
    """exp(log_value) in decimal, even where that is beyond a double."""
    if log_value < -1e99 or log_value == math.inf:
        return "0" if log_value < 0 else "inf"
    if not abs(log_value) > 700:
        return number(math.exp(log_value), digits)
    exponent, fraction = divmod(log_value / math.log(10), 1)
    if (mantissa := f"{10**fraction:.{digits}g}") in ("10", "1e+01"):
        mantissa, exponent = "1", exponent + 1
    return f"{mantissa}e{exponent:+.0f}"


def numbered(labels: Iterable[str]) -> list[str]:
    """With a number after any that repeats an earlier one."""
    found: dict[str, None] = {}
    for label in labels:
        options = (label + f" ({k})" * (k > 1) for k in count(1))
        found[next(one for one in options if one not in found)] = None
    return list(found)


def table_text(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Aligned columns; those in `left` hold words, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if j in left else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


@dataclass(frozen=True, repr=False)
class Summary:
    """A heading, labelled facts, a table whose first row is its header, and remarks."""

    heading: str
    facts: Sequence[tuple[str, str]] = ()
    table: Sequence[Sequence[str]] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    word_columns: Sequence[int] = (0,)

    def _remarks(self) -> list[tuple[str, str]]:
        return [("Warning", w) for w in self.warnings] + [("Note", n) for n in self.notes]

    def text(self) -> str:
        margin = max((len(label) for label, _ in self.facts), default=0) + 2
        facts = [_wrap(label.ljust(margin), text, margin) for label, text in self.facts]
        remarks = [_wrap(f"{kind}: ", text, 2) for kind, text in self._remarks()]
        parts = ["\n".join([self.heading, *facts]), table_text(self.table, self.word_columns)]
        return "\n\n".join(part for part in [*parts, "\n".join(remarks)] if part)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str, left: Sequence[int]) -> str:
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align:{"left" if j in left else "right"}">'
                    f"{escape(cell)}</{tag}>"
                    for j, cell in enumerate(cells)
                )
            )

        facts = "".join(row(fact, "td", (0, 1)) for fact in self.facts)
        table = "".join(
            row(cells, "td" if i else "th", self.word_columns) for i, cells in enumerate(self.table)
        )
        remarks = "".join(f"<p><b>{kind}:</b> {escape(text)}</p>" for kind, text in self._remarks())
        return (
            f"<div><p><b>{escape(self.heading)}</b></p>"
            f"<table>{facts}</table><table>{table}</table>{remarks}</div>"
        )


def _wrap(prefix: str, text: str, margin: int) -> str:
    return fill(
        text, WIDTH, initial_indent=prefix, subsequent_indent=" " * margin, break_on_hyphens=False
    )


class SummaryText(str):
    """A summary that shows as itself at a prompt, and as tables in a notebook."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Summarised:
    """Gives a class with `_summary` its printed forms."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def summary(self) -> SummaryText:
        """The result in words and a table, with every warning about it.

        Returns
        -------
        str
            What printing the result shows. A notebook shows it as HTML.

        Examples
        --------
        >>> print(sb.Model("weibull").mle([2, 5, 9, 14, 30]).summary())
        Weibull (weibull), maximum likelihood
        ...
        """
        summary = self._summary()
        text = SummaryText(summary.text())
        text._html = summary.html()
        return text

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Summarised) -> Summary:
    """The parts of a summary, for another layout of them."""
    return result._summary()


def shell_word(text: str) -> str:
    """Double quotes suit cmd and POSIX shells alike, unless the latter would look inside them."""
    quoted = shlex.quote(text)
    if quoted == text or (os.name != "nt" and re.search(r'["$`\\!]', text)):
        return quoted
    return '"' + text.replace('"', '""') + '"'
