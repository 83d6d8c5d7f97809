"""The pictures and tables on the page of a report by group."""

from typing import Any

import pandas as pd

from stanbath.workflows.report import page
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.by_group import GroupFindings
from stanbath.workflows.report.forecast_page import expected_count
from stanbath.workflows.report.phrases import percent, rounded
from stanbath.workflows.report.regression_wording import life_in_words

_FAR = "*"


def details(found: GroupFindings, answers: pd.DataFrame) -> dict[str, Any]:
    forest, curves = _pictures(found)
    return page.of_posterior(found.posterior) | {
        "by": found.by,
        "unlisted": len(found.ranking) - len(found.listed),
        "ranking": _ranking(found),
        "forest": forest,
        "curves": curves,
        "are_annual": found.bands.are_annual,
        "rates": _rates(found),
        "forecasts": _forecasts(found, answers) if "forecast" in answers else [],
        "models": _models(found),
    }


def _ranking(found: GroupFindings) -> list[list[Any]]:
    ages = Ages.of(found.posterior.data)
    heads = ["rank", found.by, "B10 life", "ranks", "chance of best"]
    rows: list[list[Any]] = [[*heads, f"failed by {ages.round_text(found.horizon)}", "failures"]]
    for group, row in found.listed.iterrows():
        (life, interval), early = life_in_words(row, ages), found.early.loc[group]
        ranks = " to ".join(dict.fromkeys(f"{row[end]:,}" for end in ("rank_lower", "rank_upper")))
        rows.append(
            [
                f"{row['rank']:,}",
                str(group),
                (life + _FAR * bool(row["extrapolates"]), interval),
                ranks,
                percent(row["probability_first"]),
                _per_cent(early, _FAR * bool(early["extrapolates"])),
                (f"{row['failures']:,}", f"of {row['units']:,}"),
            ]
        )
    return rows


def _per_cent(row: pd.Series, mark: str = "") -> tuple[str, str] | str:
    """A cell with the estimate and its interval, or with nothing."""
    estimate, lower, upper = (rounded(row[key], 2) for key in ("estimate", "lower", "upper"))
    return "" if pd.isna(row["estimate"]) else (f"{estimate}%{mark}", f"{lower} to {upper}")


def _rates(found: GroupFindings) -> list[list[Any]]:
    rows = [[k, *(_per_cent(row) for _, row in own.iterrows())] for k, own in found.rates.items()]
    return [[found.by, *found.bands.labels], *rows]


def _forecasts(found: GroupFindings, answers: pd.DataFrame) -> list[list[str]]:
    running = answers[answers["in_service"] > 0].sort_values("forecast", ascending=False)
    return [[found.by, "in service", "expected", "90% interval", ""]] + [
        [
            str(group),
            f"{row['in_service']:,.0f}",
            expected_count(row["forecast"]),
            f"{row['forecast_lower']:,.0f} to {row['forecast_upper']:,.0f}",
            "extrapolated" * bool(row["forecast_extrapolates"]),
        ]
        for group, row in running.head(len(found.listed)).iterrows()
    ]


def _models(found: GroupFindings) -> list[list[str]]:
    rows = [["model", "elpd minus the chosen model's", "standard error", "groups missed"]]
    for label, one in found.selection.tried.items():
        figures = (f"{x:,.1f}" for x in one.lead_over(found.selection.tried[found.selection.label]))
        rows.append([label, *figures, str(len(one.missed))])
    return rows


def _pictures(found: GroupFindings) -> list[page.Picture]:
    from stanbath.plots import groups  # matplotlib is slow to load

    posterior, ages, by = found.posterior, Ages.of(found.posterior.data), found.by
    shown = min(len(found.ranking), groups.MOST_SHOWN)
    some = f" Only {shown} groups are shown." * (shown < len(found.ranking))

    def forest(figure: Any) -> None:
        figure.set_size_inches(9, 1.5 + groups.ROW_HEIGHT * shown)
        ages.in_years(posterior.plot("forest", figure.add_subplot(), by=by, at=found.at))

    def curves(figure: Any) -> None:
        (rows, columns), (width, height) = groups.panel_shape(shown), groups.PANEL_SIZE
        figure.set_size_inches(10, height * rows * min(10 / width / columns, 1.5))
        for ax in posterior.plot("groups", figure.subplots(rows, columns), by=by).flat[:shown]:
            ages.in_years(ax)

    drawings: page.Drawings = {
        "Pooled and unpooled estimates": (
            "Pooling moves a group's estimate little if it has many failures, and much if it has "
            "few. A group's own estimate needs one failure, and its interval needs three." + some,
            forest,
        ),
        "Each group over its data": (
            "The share failed by each age: the model with its 95% band, over the Kaplan-Meier "
            "steps. Both start from the age at which enough of the group's units were under "
            f"observation. Each plot has its own scales.{some}",
            curves,
        ),
    }
    return page.pictures(drawings, takes_figure=True)
