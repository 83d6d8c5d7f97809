"""Signs that the cells of a warranty chart are not each period's returns."""

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading.rows import Reading
from stanbath.errors import RowError, warn

# A pattern gets a warning if chance would seldom give it, and is refused if chance never would.
_SELDOM, _NEVER = 0.01, 1e-5
_SELDOM_RISING = 0.05  # laxer, since running totals are never refused
_ENOUGH_RISES = 10  # in a small chart, it is common that no cell is below the one before
_FITTING_STEPS = 30


def check_cells(reading: Reading, returns: Floats, is_filled: Mask, in_service: Ints) -> None:
    """The columns are by age here."""
    is_watched = is_filled & (np.arange(returns.shape[1]) < in_service[:, None])
    if is_watched.all():
        _check_for_periods_to_come(returns)
    _check_for_running_totals(reading, returns, is_watched)


def _check_for_periods_to_come(returns: Floats) -> None:
    """A pivot table may write 0 for the ages that the latest shipments have not reached.

    The chance is that of each shipment's returns all coming so early, given their number. So later
    shipments that are simply better do not count.
    """
    size, width = returns.shape
    for order in (np.arange(size), np.arange(size)[::-1]):  # the latest may come last, or first
        calendar = order[:, None] + np.arange(width)
        has_passed = calendar <= np.max(calendar, where=returns > 0, initial=size - 1)
        by_age = _rates(returns, has_passed)[1]
        # A few late returns can put the early rates at 0, so wear-out is held to a shape of 3.
        least = has_passed.mean(axis=1) ** 3
        shares = np.maximum(has_passed @ by_age / max(by_age.sum(), 1e-300), least)
        chance = np.prod(shares ** returns.sum(axis=1))
        text = (
            "the cells of the latest shipments end in a staircase of zeros; if those periods are "
            "yet to come, leave them empty"
        )
        if chance < _NEVER:
            raise RowError(int((~has_passed).any(axis=1).argmax()), text)
        if chance < _SELDOM:
            warn(f"In this warranty chart, {text}.", UserWarning)


def _check_for_running_totals(reading: Reading, returns: Floats, is_watched: Mask) -> None:
    """Large counts that rise steeply with age look the same, so they get only a note."""
    is_pair = is_watched[:, 1:] & is_watched[:, :-1]
    changes = np.diff(returns)[is_pair]
    if np.sum(changes > 0) < _ENOUGH_RISES or np.any(changes < 0):
        return
    from scipy.stats import skellam

    means = np.outer(*_rates(returns, is_watched)) + 1e-9
    text = (
        "no shipment's returns ever fall from one period to the next; if they are running totals, "
        "give their differences instead"
    )
    if np.prod(skellam.sf(-1, means[:, 1:][is_pair], means[:, :-1][is_pair])) < _SELDOM_RISING:
        warn(f"In this warranty chart, {text}.", UserWarning)
    else:
        reading.notes.append(text)


def _rates(returns: Floats, is_watched: Mask) -> tuple[Floats, Floats]:
    """By shipment and by age, such that their products fit these cells as Poisson means."""
    by_age = np.ones(returns.shape[1])
    for _ in range(_FITTING_STEPS):
        by_shipment = returns.sum(axis=1) / np.maximum(is_watched @ by_age, 1e-300)
        by_age = returns.sum(axis=0) / np.maximum(by_shipment @ is_watched, 1e-300)
    return by_shipment, by_age
