"""A forecast and its backtest in words, tables and pictures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData
from stanbath.workflows.report import page
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.forecasting import BANDS, Outlook
from stanbath.workflows.report.phrases import rounded
from stanbath.workflows.report.wording import Verdict

_UNCHECKED = "The forecast could not be checked against this fleet's own history."
_SHARE_TESTED = 0.1  # of the units in the forecast; a pass on fewer says little about it


def with_outlook(verdict: Verdict, outlook: Outlook, data: LifeData) -> Verdict:
    ages, row = Ages.of(data), outlook.table.iloc[-1]
    text = (
        f"Of {row['survivors']:,} units in service, {expected_count(row['estimate'])} are expected "
        f"to fail within {_length(ages, outlook.table.index[-1])} "
        f"(90% interval {_interval(row)})."
    )
    text = text if row["survivors"] else "No unit is in service, so none can fail."
    facts = [("Forecast", f"{text} {outlook.note}".strip())]
    warnings, support = list(outlook.doubts), []
    if row["extrapolates"]:
        warnings.append("The forecast takes the units well past the ages that the data cover.")
    if outlook.backtest is None:
        warnings.append(f"{_UNCHECKED} {outlook.why_not}")
    else:
        table = outlook.backtest
        held = int(table["actual"].between(table["lower"], table["upper"]).sum())
        text = (
            f"Run on the data as they stood earlier, the 90% interval held the actual count in "
            f"{held} of {len(table)} period{'s' * (len(table) > 1)} of "
            f"{_length(ages, outlook.tested)}."
        )
        facts.append(("Backtest", f"{text} {table.attrs['note']}".strip()))
        if held < len(table):
            warnings.append(
                f"The backtest missed in {len(table) - held} of {len(table)}, so the forecast may "
                "be less certain than its interval says."
            )
        elif (most := table["survivors"].max()) < _SHARE_TESTED * row["survivors"]:
            warnings.append(
                f"The backtest had at most {most:,} in service, against {row['survivors']:,} now, "
                "so it says little about this forecast."
            )
        else:
            support.append("The forecast passed its backtest.")
    return replace(
        verdict,
        facts=[*verdict.facts, *facts],
        warnings=[*verdict.warnings, *warnings],
        support=[*verdict.support, *support],
    )


def _length(ages: Ages, period: float) -> str:
    """In the unit in which the user gave it."""
    if ages.year > 12 and (months := round(12 * period / ages.year, 9)) in (3, 6, 9, 12):
        return "1 year" if months == 12 else f"{months:g} months"  # as we give it, unasked
    return ages.in_own_unit(period)


def expected_count(mean: float) -> str:
    return rounded(mean, 2) if 0 < mean < 10 else f"{mean:,.0f}"


def _interval(row: pd.Series) -> str:
    return f"{row['lower']:,} to {row['upper']:,}"


def _cells(row: pd.Series) -> list[str]:
    return [expected_count(row["estimate"]), f"{row['median']:,}", _interval(row)]


def details(outlook: Outlook, data: LifeData) -> dict[str, Any]:
    ages, heads = Ages.of(data), ["expected", "median", "90% interval"]
    table = [["within", *heads, ""]] + [
        [_length(ages, end), *_cells(row), "extrapolated" * row["extrapolates"]]
        for end, row in outlook.table.iterrows()
    ]
    drawings: page.Drawings = {
        "Forecast": (
            "The failures from now on, among the units now in service. The bands hold the actual "
            "count with probabilities of 50% and 90%.",
            lambda ax: _fan_chart(ax, outlook, ages),
        )
    }
    tested = []
    if (backtest := outlook.backtest) is not None:
        tested = [["period began", "units", *heads, "actual"]] + [
            [began, f"{row['survivors']:,}", *_cells(row), f"{row['actual']:,}"]
            for began, (_, row) in zip(_starts(outlook, ages), backtest.iterrows(), strict=True)
        ]
        drawings["Backtest"] = (
            "Each forecast uses only what was known when its period began.",
            lambda ax: _backtest_chart(ax, backtest, _starts(outlook, ages)),
        )
    return {
        "table": table,
        "method": outlook.table.attrs["method"],
        "pictures": page.pictures(drawings),
        "backtest": tested,
        "why_not": outlook.why_not,
    }


def _starts(outlook: Outlook, ages: Ages) -> list[str]:
    assert outlook.backtest is not None
    if "as_of" in outlook.backtest:
        return [f"{date:%Y-%m-%d}" for date in outlook.backtest["as_of"]]
    return [f"{_length(ages, step * outlook.tested)} ago" for step in outlook.backtest.index]


def _fan_chart(ax: Any, outlook: Outlook, ages: Ages) -> Any:
    from stanbath.plots import style  # matplotlib is slow to load

    times, unit = np.append(0, outlook.table.index), ages.unit
    ends = np.vstack([0 * outlook.fan[:1], outlook.fan]).T.reshape(len(BANDS), 2, -1)
    for i, (band, (lower, upper)) in enumerate(zip(BANDS, ends, strict=True), 1):
        look = {"color": style.colour(0), "alpha": 0.17 * i, "linewidth": 0}
        ax.fill_between(times, lower, upper, label=f"{band:.0%} interval", **look)
    ax.plot(times, np.append(0, outlook.table["median"]), label="median", **style.line(0))
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.05 * max(ends.max(), 1)))
    ax.yaxis.get_major_locator().set_params(integer=True)
    label = "Time from now" + f" ({unit})" * bool(unit)
    return style.finish(ax, label, "Failures", legend="upper left")


def _backtest_chart(ax: Any, backtest: pd.DataFrame, starts: list[str]) -> Any:
    from stanbath.plots import style

    places, colour = -backtest.index.to_numpy(), style.colour(0)
    ends = backtest["lower"], backtest["upper"]
    ax.vlines(places, *ends, linewidth=14, color=colour, alpha=0.25, label="90% interval")
    ax.plot(places, backtest["median"], "_", markersize=14, color=colour, label="median")
    ax.plot(places, backtest["actual"], "o", color=style.INK, label="actual", clip_on=False)
    ax.set_xticks(places, map(style.plain, starts))
    top = max(backtest[["upper", "actual"]].to_numpy().max(), 1)
    ax.set(xlim=(places.min() - 0.6, -0.4), ylim=(0, 1.35 * top))
    ax.yaxis.get_major_locator().set_params(integer=True)
    return style.finish(ax, "Start of the period", "Failures in the period", legend="upper left")
