"""Maxima and posterior summaries that were computed without Stan; see reference/README.md."""

import json
from pathlib import Path

import stanbath as sb

_FOLDER = Path(__file__).parent / "reference"
FITS = [row for row in json.loads((_FOLDER / "fits.json").read_text()) if row["family"] != "gwe"]
POSTERIORS = {
    name: entry
    for name, entry in json.loads((_FOLDER / "posteriors.json").read_text()).items()
    if isinstance(entry, dict) and "priors" in entry
}
PAPERS = [
    ("emw", "aarset"),
    ("emw", "athletes_weight"),
    ("ngwd", "nelson_cracks"),
    ("mubd", "carbon_fibre_20mm"),
    ("mubd", "earthquakes"),
    ("twd", "devices"),
    ("twd", "carbon_fibre_1mm"),
    ("modi_weibull", "guinea_pigs"),
]


def rescaled(data, factor):
    return sb.LifeData.intervals(
        data.lower * factor, data.upper * factor, data.count, data.entry * factor
    )


def posterior_case(name, engine="embedded"):
    """The model and data of one entry of posteriors.json."""
    entry = POSTERIORS[name]
    priors = {
        key: sb.Gamma(p["shape"], p["rate"])
        if "shape" in p
        else sb.Triangular(p["lower"], p["upper"])
        for key, p in entry["priors"].items()
    }
    data = rescaled(sb.load_dataset(entry["dataset"]), 1 / entry.get("time_divided_by", 1))
    return sb.Model(entry["family"], priors, entry.get("fixed"), engine), data
