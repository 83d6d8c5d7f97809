"""Makes a fleet from the survivors in the data, or from a user's table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, Ints
from stanbath.data import validation
from stanbath.data.covariates import checked_covariates
from stanbath.data.lifedata import LifeData, covariates_of, given_rows_of, retired_units
from stanbath.data.tables import as_frame
from stanbath.errors import DataError, unknown_choice
from stanbath.families.answers.remaining import one_number
from stanbath.reliability.fleet import Fleet
from stanbath.reliability.own_units import latest_ages
from stanbath.reliability.settings import are_outside, as_in_the_data, check_groups
from stanbath.specification.formulas.design import Design

_OWN_COLUMNS = ("age", "count", "starts_in")


def survivors_of(
    data: LifeData, design: Design | None, warranty: float | None, by: str | None
) -> Fleet:
    """Those in service. Any that are no longer watched are taken to have gone on ageing."""
    if not data.is_right.any():
        raise DataError(
            "These data have no survivors: every unit has already failed. For other units, give "
            "their ages with fleet=."
        )
    given, rows = given_rows_of(data), np.arange(len(data.count))
    ages, counts = data.lower, data.count
    if given.unwatched is not None:
        rows = given.merged_rows()
        ages = data.lower[rows] + given.unwatched
        counts = given.units()
    fleet, covariates = _plain(ages, counts * data.in_service[rows]), covariates_of(data)
    if design is not None:
        latest = latest_ages(design, covariates.frame)[rows] if covariates else fleet.latest
        fleet = replace(fleet, coded=design.of_data(data).take(rows), latest=latest)
    if by is not None:
        if covariates is None or by not in covariates.frame:
            raise DataError(
                f"This result has no column {by!r}, since it keeps only the covariates of its "
                f"formulas. Put {by} in a formula, or give a fleet= that has that column."
            )
        fleet = replace(fleet, by=by, labels=pd.Categorical(covariates.frame[by])[rows])
    survivors, retired = data.n - data.n_failures, retired_units(data)
    note = bool(retired) * (
        f"It counts only the survivors in service ({survivors - retired:,}), and not those that "
        f"are retired ({retired:,})."
    )
    if covariates and covariates.changing:
        changing = " and ".join(covariates.changing)
        note += f" Each survivor is taken to keep its last covariates, of which {changing} changed."
    if warranty is None and (hint := _past_the_warranty(data)):
        note += f" {hint}"
    note += " Each survivor counts once, whatever its case weight." * data.is_weighted
    return _under_warranty(replace(fleet, note=note.strip(), doubt=_doubt(data)), warranty)


def _past_the_warranty(data: LifeData) -> str:
    """For a warranty chart whose returns stopped at some age, in a forecast that does not stop."""
    if given_rows_of(data).unwatched is None:
        return ""
    age = f"{data.time_range[1]:g}"
    return (
        f"No returns were recorded after the age of {age}, but the forecast counts failures at any "
        f"age. If the warranty ends then, give warranty={age} (--warranty {age}) to count claims."
    )


def of_rows(data: LifeData, design: Design | None, rows: Ints, ages: Floats, counts: Ints) -> Fleet:
    """Units with the covariates of these rows, of other data than were fitted."""
    fleet, covariates = _plain(ages, counts), covariates_of(data)
    if design is None:
        return fleet
    frame = covariates.frame.take(rows) if covariates else pd.DataFrame(index=rows)
    if not (covariates and covariates.timeline):
        return _with_covariates(fleet, design, frame)
    then = covariates.take(rows).until(ages)
    return replace(_with_covariates(fleet, design, then.frame), coded=design.of_units(then))


def _plain(ages: Floats, counts: Any) -> Fleet:
    never = np.full(len(ages), np.inf)
    return Fleet(ages, counts.astype(float), np.zeros(len(ages)), lasts=never, latest=never)


def _doubt(data: LifeData) -> str:
    given = given_rows_of(data)
    if given.calendar is None or given.calendar.left_early is None:
        return ""
    calendar, survived, counts = given.calendar, data.is_right[given.merged_rows()], given.units()
    if not (early := int(counts @ given.calendar.left_early)):
        return ""
    first = calendar.date_at(calendar.ended[survived].min())
    return (
        f"The forecast counts all {counts @ survived:,} survivors as in service, but their end "
        f"dates differ: {early:,} were last seen before the latest, the first on {first}. If those "
        "were retired, read the data with in_service='latest' (--in-service latest), or name a "
        "column that says which are in service. If they were not, give in_service='all'."
    )


def fleet_from(table: Any, design: Design | None, warranty: float | None, by: str | None) -> Fleet:
    try:
        fleet = _read(
            as_frame(table, "fleet must be a table with the columns age and count"), design, by
        )
    except DataError as error:
        raise DataError(f"In the fleet, {error}") from None
    note = f"It counts the units of the fleet that was given ({fleet.counts.sum():,.0f})."
    return _under_warranty(replace(fleet, note=note), warranty)


def _read(table: pd.DataFrame, design: Design | None, by: str | None) -> Fleet:
    # As in `LifeData.to_frame`, a covariate gives way to a column of our own.
    headings = {
        name + " (covariate)" * (name in _OWN_COLUMNS): name
        for name in (design.formulas.columns if design else ())
    }
    by_heading = next((k for k, name in headings.items() if name == by), by)
    allowed = [*_OWN_COLUMNS, *headings]
    if by is not None and by_heading not in table:
        raise DataError(f"there is no column {by_heading!r} to group by")
    for name in (name for name in table if name not in [*allowed, by_heading]):
        raise DataError(f"there is a column too many. {unknown_choice('column', name, allowed)}")
    if "age" not in table:
        raise DataError("there is no column 'age'; give 0 for new units")
    ages, starts_in = (_times(name, table.get(name, 0), len(table)) for name in _OWN_COLUMNS[::2])
    counts = validation.counts(table.get("count", 1), len(table))
    if not counts.any():
        raise DataError("there are no units")
    fleet = replace(_plain(ages, counts), starts_in=starts_in)
    if design is not None:
        may_be_new = set(design.formulas.group_columns) - set(design.formulas.setting_columns)
        for heading, name in headings.items():
            if heading not in table and name not in may_be_new:
                raise DataError(f"there is no column {heading!r}, which the model needs")
        own = pd.DataFrame({name: table[k] for k, name in headings.items() if k in table})
        fleet = _with_covariates(fleet, design, own.reindex(table.index) if own.empty else own)
    if by is None:
        return fleet
    validation.refuse_first(table[by_heading].isna().to_numpy(), lambda _: f"{by} is missing")
    labels = pd.Categorical(table[by_heading]).remove_unused_categories()
    return replace(fleet, by=by, labels=labels)


def _times(name: str, values: Any, length: int) -> Floats:
    times = validation.column(name, values, length)
    validation.refuse_first(
        (times < 0) | np.isinf(times),
        lambda i: f"{name} is {times[i]:g}; it must be finite, and not negative",
    )
    return times


def _with_covariates(fleet: Fleet, design: Design, frame: pd.DataFrame) -> Fleet:
    """Without the column of a grouping factor, the units are of one new group."""
    columns = {name: as_in_the_data(design, name, values) for name, values in frame.items()}
    covariates = checked_covariates(columns, len(frame))
    coded = design.of_units(covariates)
    check_groups(design, covariates.frame, coded)
    latest = latest_ages(design, covariates.frame)
    is_outside = are_outside(design, covariates.frame, coded)
    return replace(fleet, coded=coded, latest=np.where(is_outside, -np.inf, latest))


def _under_warranty(fleet: Fleet, warranty: float | None) -> Fleet:
    fleet = fleet.take(fleet.counts > 0)
    if warranty is None:
        return fleet
    limit = one_number("warranty", warranty)
    if len(fleet.ages) and not (fleet.ages < limit).any():
        raise DataError(f"No survivor is under a warranty of {limit:g}: all are that old.")
    note = f"{fleet.note} Only failures before the age of {limit:g} count.".strip()
    return replace(fleet, lasts=limit - fleet.ages, note=note).take(fleet.ages < limit)
