"""Signs that the cells of a warranty chart are not each period's returns."""

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading.rows import Reading
from stanbath.data.reading.warranty_end import SURE, SUSPECT
from stanbath.errors import RowError, warn

_ENOUGH_PAIRS = 10  # of successive cells; in a small chart, it is common that none falls


def check_cells(reading: Reading, returns: Floats, is_filled: Mask, in_service: Ints) -> None:
    """The columns are by age here."""
    is_open = np.arange(returns.shape[1]) < in_service[:, None]
    if (is_filled & is_open).all():
        _check_for_periods_to_come(reading, returns)
    _check_for_running_totals(returns, is_filled & is_open)


def _check_for_periods_to_come(reading: Reading, returns: Floats) -> None:
    """A pivot table may write 0 for the ages that the latest shipments have not reached."""
    size, width = returns.shape
    units = reading.counts(reading.roles["at_risk"])
    for order in (np.arange(size), np.arange(size)[::-1]):  # the latest may come last, or first
        calendar = order[:, None] + np.arange(width)
        is_to_come = calendar > np.max(calendar, where=returns > 0, initial=size - 1)
        rates = returns.sum(axis=0) / np.maximum(units @ ~is_to_come, 1)
        expected = rates @ (units @ is_to_come)
        text = (
            "the cells of the latest shipments end in a staircase of zeros, where about "
            f"{expected:.0f} returns would be expected; leave empty the periods yet to come"
        )
        if expected > SURE:
            raise RowError(int(is_to_come.any(axis=1).argmax()), text)
        reading.notes += [text] * bool(expected > SUSPECT)


def _check_for_running_totals(returns: Floats, is_watched: Mask) -> None:
    """Returns that rise steeply with age look the same, so this is no refusal."""
    is_pair = is_watched[:, 1:] & is_watched[:, :-1]
    changes = np.diff(returns)[is_pair]
    if np.sum(changes > 0) >= _ENOUGH_PAIRS and not np.any(changes < 0):
        warn(
            "No shipment's returns ever fall from one period to the next. They are read as each "
            "period's own returns. If they are running totals, give their differences instead.",
            UserWarning,
        )
