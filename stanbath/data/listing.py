"""The one order in which every model lists what it says of single rows or units.

Each model merges and sorts the rows by its own covariates. A listing undoes that: it has the user's
rows in the order of their times, and tied rows in the order of their labels.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from stanbath.arrays import Ints
from stanbath.data.covariates import Covariates
from stanbath.data.lifedata import LifeData, given_rows_of


class Listing(NamedTuple):
    """For each entry: the row of the LifeData that holds it, its units, and the user's label.

    `places` says which of the user's rows it is, or is the first of.
    """

    rows: Ints
    counts: Ints
    labels: pd.Index
    places: Ints

    def take(self, entries: np.ndarray) -> "Listing":
        return Listing(*(column[entries] for column in self))

    def merged(self) -> "Listing":
        """One entry for each row of the LifeData, with the place and the label of its first."""
        firsts = np.sort(np.unique(self.rows, return_index=True)[1])
        totals = np.zeros(len(firsts), dtype=np.int64)
        np.add.at(totals, self.rows, self.counts)
        return self.take(firsts)._replace(counts=totals[self.rows[firsts]])


def given_listing(data: LifeData) -> Listing:
    """An entry for each row that the user gave."""
    given = given_rows_of(data)
    rows = given.merged_rows()
    labels = pd.Index(np.arange(len(rows)) if given.labels is None else given.labels)
    order = np.arange(len(rows))
    with suppress(TypeError):  # labels of mixed types keep the order that they were given in
        order = labels.argsort(kind="stable")
    times = np.column_stack([data.lower, data.upper, data.entry, data.cutoff])
    rank = np.cumsum(np.append(False, np.any(times[1:] != times[:-1], axis=1)))
    order = order[np.argsort(rank[rows[order]], kind="stable")]
    labels = labels.rename(given.label_name)
    return Listing(rows, given.units(), labels, np.arange(len(rows))).take(order)


def row_listing(data: LifeData) -> Listing:
    """The same, except that equal rows stay merged where no model could tell them apart."""
    listing = given_listing(data)
    if given_rows_of(data).has_covariates:
        return listing
    merged = listing.merged()
    return merged.take(np.argsort(merged.rows))


def unit_listing(data: LifeData) -> Listing:
    """An entry for each unit. The units of a row with a count share its label."""
    listing = given_listing(data)
    units = listing.take(np.repeat(np.arange(len(listing.rows)), listing.counts))
    return units._replace(counts=np.ones(data.n, dtype=np.int64))


def unit_named(data: LifeData, row: int, covariates: Covariates) -> str:
    """How a message starts that is about this row of data with periods."""
    given = given_rows_of(data)
    place = int(np.argmax(given.merged_rows() == row))
    name = f"The unit {given.labels[place]}" if given.label_name == "id" else "A unit"
    return name + f", which ends on {covariates.place(row)}," * bool(covariates.frame.shape[1])
