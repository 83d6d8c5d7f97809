"""The data sets that ship with the package."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from types import MappingProxyType

import numpy as np

from stanbath.data.lifedata import LifeData, given_rows_of, with_given_rows
from stanbath.errors import DataError, unknown_choice


@dataclass(frozen=True)
class Dataset:
    """What a bundled set measures, who published it, and what to know before using it."""

    description: str
    unit: str
    credit: str
    caveat: str = ""
    covariates: tuple[str, ...] = ()


DATASETS: Mapping[str, Dataset] = MappingProxyType(
    {
        "aarset": Dataset(
            "Failure times of 50 devices, with a bathtub-shaped hazard",
            "hours",
            "Aarset (1987), IEEE Transactions on Reliability 36",
            "Hours is the unit usually quoted.",
        ),
        "athletes_weight": Dataset(
            "Body weights of 202 athletes at the Australian Institute of Sport",
            "kg",
            "Telford and Cunningham (1991); Cook and Weisberg (1994)",
            "These are weights, so the hazard has no meaning as a risk.",
        ),
        "carbon_fibre_1mm": Dataset(
            "Breaking strengths of 56 carbon fibres of gauge length 1 mm",
            "GPa",
            "Bader and Priest (1982)",
            "Another version in circulation has a 57th value, 2.842.",
        ),
        "carbon_fibre_20mm": Dataset(
            "Breaking strengths of 69 carbon fibres of gauge length 20 mm",
            "GPa",
            "Bader and Priest (1982)",
        ),
        "devices": Dataset(
            "Lifetimes of 30 devices, 8 of them still working at 300",
            "thousands of cycles",
            "Meeker and Escobar (1998), Statistical Methods for Reliability Data",
            "Thousands of cycles is the unit usually quoted.",
        ),
        "earthquakes": Dataset(
            "Yearly numbers of earthquakes of magnitude 7 or more, 1990 to 2018",
            "earthquakes a year",
            "US Geological Survey, as listed by Chaudhary, Telee and Kumar (2023)",
            "Counts, treated as continuous; not checked against the Survey's catalogue.",
        ),
        "guinea_pigs": Dataset(
            "Survival times of 72 guinea pigs under regimen 6.6",
            "days",
            "Bjerkedal (1960), as listed by Kumawat and Nagar (2025)",
            "Two values, 60 and 65, were restored from the published mean and standard deviation.",
        ),
        "heart": Dataset(
            "Survival of 103 patients who were accepted for a heart transplant at Stanford",
            "days",
            "Crowley and Hu (1977), Journal of the American Statistical Association 72, from the R "
            "package survival",
            "Age is in years, to two decimals, where the R package has it less 48.",
            ("transplant", "age", "surgery"),
        ),
        "kidney": Dataset(
            "Times to infection at a catheter, two for each of 38 dialysis patients",
            "days",
            "McGilchrist and Aisbett (1991), Biometrics 47, from the R package survival",
            covariates=("patient", "female", "age"),
        ),
        "mgus": Dataset(
            "Survival of 1,384 patients after a diagnosis of monoclonal gammopathy",
            "months",
            "Kyle and others (2002), New England Journal of Medicine 346, from the R package "
            "survival (mgus2)",
            "Times are rounded to months, and taken as exact.",
            ("sex", "age"),
        ),
        "motors": Dataset(
            "Lives of the class-B insulation of 40 motors, at four temperatures",
            "hours",
            "Nelson (1990), Accelerated Testing, from the R package survival (imotor)",
            "None of the ten at 150 C failed. The design temperature is 130 C.",
            ("celsius",),
        ),
        "nelson_cracks": Dataset(
            "Cracks found at eight inspections of 167 parts, 73 of which never cracked",
            "months",
            "Nelson (1982), Applied Life Data Analysis",
            "Grouped: no failure time is known exactly.",
        ),
    }
)


def load_dataset(name: str) -> LifeData:
    """A data set that comes with the package. The manual's page on data has their sources.

    Parameters
    ----------
    name : str
        Such as "aarset", "devices" or "motors". Any other name gets a list of them all.

    Returns
    -------
    LifeData

    Examples
    --------
    >>> sb.load_dataset("devices")
    <LifeData 'devices', 30 units: 22 exact failures, 8 right-censored>
    """
    if name not in DATASETS:
        raise DataError(unknown_choice("data set", name, DATASETS))
    data = _read(name)
    if given_rows_of(data).label_name == "id":
        return data
    # The user has no file, so a unit's label is its row of `to_frame`.
    rows = given_rows_of(data)
    return with_given_rows(data, replace(rows, labels=rows.merged_rows()))


def _read(name: str) -> LifeData:
    source = files("stanbath.data") / "datasets" / f"{name}.csv"
    if names := list(DATASETS[name].covariates):
        import pandas as pd  # it is slow to load

        with source.open(encoding="utf-8") as file:
            table = pd.read_csv(file)
        return LifeData(
            table["stop" if "stop" in table else "time"],
            table["event"],
            table.get("count"),
            table.get("start"),
            id=table.get("id"),
            covariates=table[names],
            name=name,
            unit=DATASETS[name].unit,
        )
    header, *lines = source.read_text(encoding="utf-8").splitlines()
    columns = dict(zip(header.split(","), np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True))
    unit = DATASETS[name].unit
    if "time" in columns:
        return LifeData(columns["time"], columns.get("event"), name=name, unit=unit)
    return LifeData.intervals(
        columns["lower"], columns["upper"], columns["count"], name=name, unit=unit
    )
