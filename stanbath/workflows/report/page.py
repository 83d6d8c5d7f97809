"""A report as one HTML page, with its plots inside it."""

import io
from base64 import b64encode
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData
from stanbath.errors import DataError, ignoring
from stanbath.formatting import number, summary_of
from stanbath.goodness.tests_of_fit import TEST_NAMES
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_behind, inference_of
from stanbath.version import __version__
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.averaged import B10, MEDIAN, Candidates, spline_alone
from stanbath.workflows.report.findings import Findings
from stanbath.workflows.report.one_sample import (
    SampleFindings,
    can_be_simulated,
    modes_explained,
)
from stanbath.workflows.report.phrases import percent, with_interval
from stanbath.workflows.report.wording import Verdict

SHOWN_WEIGHTS = 8
Drawings = dict[str, tuple[str, Callable[[Any], Any]]]  # by title: a caption, and what draws it


class Picture(NamedTuple):
    title: str
    caption: str
    source: str


def render(
    data: LifeData,
    verdict: Verdict,
    body: str,
    details: dict[str, Any],
    command: str,
    forecast: dict[str, Any] | None = None,
) -> str:
    """`body` names the template that shows the `details`, if there are any."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html.jinja").render(
        name=data.name, unit=data.unit, verdict=verdict, command=command, version=__version__,
        details=details, body=f"{body}.html.jinja", forecast=forecast,
        has_years=1 < Ages.of(data).year < np.inf,
    )  # fmt: skip


def of_posterior(posterior: Posterior) -> dict[str, Any]:
    chains, draws = inference_of(posterior).distributions.shape
    made = f"{chains} chains of {draws} draws by Stan's NUTS"
    if posterior.method == "importance":
        made = f"{draws} draws by importance sampling"
    return {
        "family": posterior.family,
        "parameters": summary_of(posterior).table,
        "priors": list(posterior.priors.values()),
        "sampling": f"{made}. {posterior.diagnostics.verdict}",
        "versions": ", ".join(f"{name} {version}" for name, version in posterior.versions.items()),
        "notes": posterior.notes,
    }


def of_every_report(found: Findings) -> dict[str, Any]:
    return of_posterior(found.posterior) | {
        "ranking": ranking(found.comparison),
        "weight": percent(found.weight),
        "notes": [*found.passed_over * bool(found.average), *found.posterior.notes],
    }


def details(found: SampleFindings) -> dict[str, Any]:
    weights = _weights(found.candidates) if found.candidates else []
    failures = found.comparison.table.query("status == 'failed'")["note"]
    tests = found.tests
    if tests is not None:
        tests = tests.rename(index=TEST_NAMES).dropna(axis=1, how="all")
    return of_every_report(found) | {
        "pictures": found.pictures,
        "annual_rates": _annual_rates(found.annual_rates),
        "weights": weights[: 1 + SHOWN_WEIGHTS],
        "rest": weights[:1] + weights[1 + SHOWN_WEIGHTS :],
        "remarks": _remarks(found.candidates) if found.candidates else [],
        "failures": [
            (", ".join(keys), note) for note, keys in failures.groupby(failures).groups.items()
        ],
        "tests": rows_of(tests, "test"),
        "check": rows_of(found.predictive_check, "statistic"),
    }


def _annual_rates(rates: pd.DataFrame | None) -> list[list[str]]:
    if rates is None:
        return []
    cells = {str(age): with_interval(row) for age, row in rates.iterrows()}
    rows = [[age, f"{rate}%", f"{interval}%"] for age, (rate, interval) in cells.items()]
    return [["age", "annual failure rate", "95% interval"], *rows]


def rows_of(table: pd.DataFrame | None, corner: str) -> list[list[str]]:
    if table is None or table.empty:
        return []
    header = [corner, *(name.replace("_plain", "").replace("_value", "") for name in table.columns)]
    return [header, *([str(key), *(number(x, 4) for x in row)] for key, row in table.iterrows())]


def ranking(comparison: Comparison) -> list[list[str]]:
    rows = [["family", "delta AIC", "AIC weight", "hazard", "parameters", "log-lik.", "status"]]
    for label, row in comparison.table.iterrows():
        delta, weight, loglik = (
            "-" if np.isnan(row[key]) else f"{row[key]:.2f}"
            for key in ("delta", "weight", "loglik")
        )
        status = row["status"] + "*" * bool(row["unbounded"])
        rows.append([label, delta, weight, row["hazard_shape"], str(row["k"]), loglik, status])
    return rows


def _weights(candidates: Candidates) -> list[list[str]]:
    rows, own = [["model", "weight", "hazard", B10, MEDIAN, "log evidence"]], candidates.own_answers
    ages = Ages.of(candidates.average.data)
    for label, row in candidates.average.table.iterrows():
        answers = ["", "", ""]
        if label in own.index:
            answers = [own.loc[label, "shape"], *map(ages.number, own.loc[label, [B10, MEDIAN]])]
        evidence = "-" if np.isnan(row["log_evidence"]) else f"{row['log_evidence']:.1f}"
        rows.append([label, f"{row['weight']:.3f}", *answers, evidence])
    return rows


def _remarks(candidates: Candidates) -> list[tuple[str, str]]:
    """The notes on candidates that have some weight, or that were not fitted."""
    table = candidates.average.table
    notes = table["note"][(table["weight"] >= 0.01) | (table["method"] == "")]
    return [(", ".join(keys), note) for note, keys in notes.groupby(notes).groups.items() if note]


def pictures_of(source: Average | Posterior, label: str, seed: int) -> list[Picture]:
    # matplotlib is slow to load, and by now the other cores have work.
    from stanbath.results.plotting import plot

    ages = Ages.of(source.data)

    def shown(answers: Any) -> Any:
        return ages.for_plots(inference_behind(answers)) if ages.are_long(ages.last) else answers

    ours: dict[str, Any] = {label: shown(source)}
    overlay, against = ours, ""
    if isinstance(source, Average) and (spline := spline_alone(source)):
        overlay = ours | {"spline": shown(spline)}
        against = " The dashed line is the spline alone, which assumes no parametric family."
    if (supported := inference_behind(source).continued_from) < ages.last:
        against += (
            f" Few units have passed {ages.text(supported)}. From there the average continues the "
            "recent trend, so it may jump."
        )
    drawings: Drawings = {
        "Hazard": (
            "The rate of failure among units that have lasted to each age." + against,
            lambda ax: plot(overlay, "hazard", ax),
        ),
        "Survival": (
            "The fraction surviving at each age.",
            lambda ax: plot(overlay, "survival", ax),
        ),
        "Weibull probability plot": (
            "Early failures, magnified. A Weibull distribution is a straight line here.",
            lambda ax: plot(ours, "weibull", ax),
        ),
    }
    if can_be_simulated(source.data):
        drawings["Predictive check"] = (
            "If the model is right, the data look like one of the simulated sets.",
            lambda ax: plot(ours, "predictive", ax, seed=seed),
        )
    if modes_explained(source):
        drawings["Failure modes"] = (
            "The share that has failed by each mode, while the others act too.",
            lambda ax: plot(source, "incidence", ax),
        )
    return pictures(drawings)


def pictures(drawings: Drawings, *, takes_figure: bool = False) -> list[Picture]:
    """Each drawing is given the axes of a small plot, unless it takes a whole figure."""
    import matplotlib.style

    # The user's own style must not change the page, and a browser has the glyphs that we lack.
    style: Any = ["default", {"svg.hashsalt": "stanbath"}]
    with ignoring(UserWarning, message="Glyph .* missing"), matplotlib.style.context(style):
        return list(_drawn(drawings, takes_figure))


def _drawn(drawings: Drawings, takes_figure: bool) -> Iterator[Picture]:
    from matplotlib.figure import Figure

    for title, (caption, draw) in drawings.items():
        figure = Figure(figsize=(5.2, 3.8), layout="tight" if takes_figure else None)
        figure.subplots_adjust(0.19, 0.13, 0.97, 0.97)
        try:
            if takes_figure:
                draw(figure)
            else:
                draw(figure.add_subplot()).set_title("", loc="left")
        except DataError:  # these data have no point to put on this plot
            continue
        if title == "Coefficients":  # whose labels are the user's own names
            figure.set_layout_engine("tight")
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        yield Picture(
            title, caption, f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
        )
