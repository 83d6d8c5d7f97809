"""A study's table as CSV and as LaTeX."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from stanbath.formatting import number
from stanbath.workflows.study.measures import MEASURES
from stanbath.workflows.study.status import STATUSES

# Where a spreadsheet could see a formula begin. Some split cells at semicolons.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def csv_text(table: pd.DataFrame) -> str:
    """Text that could start a formula gets an apostrophe, which spreadsheets take as "text"."""
    safe = table.copy()
    for column in table.select_dtypes(exclude="number"):
        safe[column] = [_FORMULA_START.sub(r"\1'", text) for text in table[column]]
    return safe.to_csv(index=False, lineterminator="\n")


def with_error(value: float, error: float) -> str:
    """The value to the digit that its error makes doubtful, and one more."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return number(value, 4)
    if error == 0:
        return f"{value:.4g} (0)"
    decimals = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if 0 <= decimals <= 6:
        return f"{value:.{decimals}f} ({error:.{decimals}f})"
    return f"{value:.2e} ({error:.1e})"


def trouble(row: Mapping[str, Any]) -> str:
    """The unconverged, boundary and failed replicates, as "2/1/0"."""
    return "/".join(str(row[status]) for status in STATUSES[1:])


def in_reading_order(table: pd.DataFrame) -> pd.DataFrame:
    """The estimators of one target side by side, as they are compared."""
    groups = table.groupby(["truth", "scheme", "n", "target"], sort=False).ngroup()
    return table.loc[groups.sort_values(kind="stable").index]


def latex_text(table: pd.DataFrame, caption: str) -> str:
    measures = [name for name in MEASURES if name in ("bias", "mse") or table["intervals"].any()]
    header = ["$n$", "Target", "Estimator", *(MEASURES[name] for name in measures), "U/B/F"]
    lines = [
        r"% Needs \usepackage{booktabs, longtable}",
        r"{\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{longtable}}{{rll{'r' * (len(measures) + 1)}}}",
        rf"\caption{{{_escaped(caption)}}} \\",
    ]
    for end in (r"\endfirsthead", r"\endhead"):
        lines += [r"\toprule", " & ".join(header) + r" \\", end]
    for (truth, scheme), panel in in_reading_order(table).groupby(["truth", "scheme"], sort=False):
        title = _escaped(f"{truth}; {scheme}")
        lines += [r"\midrule", rf"\multicolumn{{{len(header)}}}{{l}}{{\emph{{{title}}}}} \\*"]
        for row in panel.to_dict("records"):
            cells = [str(row["n"]), _escaped(row["target"]), _escaped(row["estimator"])]
            cells += [_as_math(with_error(row[name], row[f"{name}_mcse"])) for name in measures]
            cells.append(trouble(row))
            lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}}", ""])


def _escaped(text: str) -> str:
    return text.translate(_LATEX_ESCAPES)


def _as_math(text: str) -> str:
    if text == "-":
        return "--"
    text = re.sub(r"e([+-]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    return "$" + text.replace("inf", r"\infty").replace(" ", r"\ ") + "$"
