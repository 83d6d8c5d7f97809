"""A report as one HTML page, with its plots inside it."""

import io
from base64 import b64encode
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stanbath.data.lifedata import LifeData
from stanbath.errors import DataError, ignoring
from stanbath.formatting import number, summary_of
from stanbath.goodness.tests_of_fit import TEST_NAMES
from stanbath.results.plotting import plot
from stanbath.results.result import inference_of
from stanbath.version import __version__
from stanbath.workflows.report.findings import B10, MEAN, MEDIAN, Findings
from stanbath.workflows.report.wording import Verdict, rounded

_SHOWN_RANKS = 8


class Picture(NamedTuple):
    title: str
    caption: str
    source: str


def render(
    data: LifeData, verdict: Verdict, found: Findings | None, command: str, seed: int
) -> str:
    source = (files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    details = {} if found is None else _details(found, seed)
    return template.render(
        name=data.name, unit=data.unit, verdict=verdict, command=command, version=__version__,
        details=details,
    )  # fmt: skip


def _details(found: Findings, seed: int) -> dict[str, Any]:
    posterior, ranking = found.posterior, _ranking(found)
    summary = summary_of(posterior)
    chains, draws = inference_of(posterior).distributions.shape
    # The user's own style must not change the page, and a browser has the glyphs that we lack.
    style: Any = ["default", {"svg.hashsalt": "stanbath"}]
    with ignoring(UserWarning, message="Glyph .* missing"), matplotlib.style.context(style):
        pictures = list(_pictures(found, seed))
    failures = found.comparison.table.query("status == 'failed'")["note"]
    return {
        "pictures": pictures,
        "ranking": ranking[: 1 + _SHOWN_RANKS],
        "rest": [ranking[0], *ranking[1 + _SHOWN_RANKS :]],
        "failures": [
            (", ".join(keys), note) for note, keys in failures.groupby(failures).groups.items()
        ],
        "rivals": _rivals(found),
        "family": posterior.family,
        "parameters": summary.table,
        "priors": list(posterior.priors.values()),
        "sampling": f"{chains} chains of {draws} draws by "
        f"Stan's NUTS. {posterior.diagnostics.verdict}",
        "notes": posterior.notes,
        "tests": _rows(found.tests.rename(index=TEST_NAMES).dropna(axis=1, how="all"), "test"),
        "check": _rows(found.predictive_check, "statistic"),
        "versions": ", ".join(f"{name} {version}" for name, version in posterior.versions.items()),
    }


def _rows(table: pd.DataFrame | None, corner: str) -> list[list[str]]:
    if table is None or table.empty:
        return []
    header = [corner, *(name.replace("_plain", "").replace("_value", "") for name in table.columns)]
    return [header, *([str(key), *(number(x, 4) for x in row)] for key, row in table.iterrows())]


def _ranking(found: Findings) -> list[list[str]]:
    rows = [["family", "delta AIC", "weight", "hazard", "parameters", "log-lik.", "status"]]
    for label, row in found.comparison.table.iterrows():
        delta, weight, loglik = (
            "-" if np.isnan(row[key]) else f"{row[key]:.2f}"
            for key in ("delta", "weight", "loglik")
        )
        name = label + " (used)" * (label == found.chosen)
        status = row["status"] + "*" * bool(row["unbounded"])
        rows.append([name, delta, weight, row["hazard_shape"], str(row["k"]), loglik, status])
    return rows


def _rivals(found: Findings) -> list[list[str]]:
    if found.rivals.empty:
        return []
    rows = [["family", "hazard", B10, MEDIAN, MEAN]]
    return rows + [
        [label, row["hazard_shape"], *(rounded(row[name]) for name in (B10, MEDIAN, MEAN))]
        for label, row in found.rivals.iterrows()
    ]


def _pictures(found: Findings, seed: int) -> Iterator[Picture]:
    ours = {found.chosen: found.posterior}
    ranked = [key for key in found.comparison.table.index if key in found.comparison.fits]
    # The closest rival of each other shape shows best what the data leave open.
    rivals = found.rivals[found.rivals["hazard_shape"] != found.shape.shape]
    others = dict.fromkeys([*rivals.drop_duplicates("hazard_shape").index, *ranked])
    others.pop(found.chosen)
    overlay = ours | {key: found.comparison.fits[key] for key in list(others)[:2]}
    against = " Dashed and dotted lines are other families, by maximum likelihood." * bool(others)
    drawings: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "Hazard": (
            "The rate of failure among units that have lasted to each age." + against,
            lambda ax: plot(overlay, "hazard", ax),
        ),
        "Survival": (
            "The share still working at each age.",
            lambda ax: plot(overlay, "survival", ax),
        ),
        "Weibull probability plot": (
            "Early failures, magnified. A Weibull law is a straight line here.",
            lambda ax: plot(ours, "weibull", ax),
        ),
        "Predictive check": (
            "If the model is right, the data look like one of the simulated sets.",
            lambda ax: plot(ours, "predictive", ax, seed=seed),
        ),
    }
    for title, (caption, draw) in drawings.items():
        figure = Figure(figsize=(5.2, 3.8))
        figure.subplots_adjust(0.19, 0.13, 0.97, 0.97)
        try:
            draw(figure.add_subplot()).set_title("", loc="left")
        except DataError:  # these data have no point to put on this plot
            continue
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        yield Picture(
            title, caption, f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
        )
