"""Until when each shipment of a warranty chart was watched.

Returns stop when the warranty does, and so may a row's cells. Taking the periods after that for
ones without returns would make the units seem to last far longer than they do.
"""

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.reading.options import Ambiguous, Choice
from stanbath.data.reading.rows import Reading
from stanbath.errors import DataError

# The returns that the chart's own rate would put in some cells, above which it is no chance that
# they hold none. The first is for empty cells, which are a sign in themselves.
_SUSPECT_IF_EMPTY, _SURE = 2, 7
_RECENT_AGES = 2
_TRICKLE = 0.15  # of the returns that were to be expected


def periods_watched(
    reading: Reading,
    returns: Floats,
    is_filled: Mask,
    in_service: Ints,
    ages: Floats,
    units: Floats,
) -> Ints:
    """For each shipment. The columns are by age here, and `ages` are those at which they end."""
    if reading.options.warranty is not None:
        return _within_warranty(reading, returns, in_service, ages)
    period = np.arange(returns.shape[1])
    is_open = period < in_service[:, None]
    is_filled = is_filled & is_open
    filled_to = np.max(is_filled * (period + 1), axis=1)
    is_trailing = is_open & (period >= filled_to[:, None])

    def expected(cells: Mask, at_the_rate_of: Mask) -> float:
        exposure = units @ at_the_rate_of.sum(axis=1)
        return float(returns[at_the_rate_of].sum() / max(exposure, 1) * (units @ cells.sum(axis=1)))

    # An empty cell before a filled one shows that this chart leaves its zeros out.
    omits_zeros = bool(np.any(~is_filled & (period < filled_to[:, None])))
    writes_zeros = bool(np.any(is_filled & (returns == 0)))
    is_cut = writes_zeros or expected(is_trailing, is_filled) > _SURE
    if is_trailing.any() and is_cut and not omits_zeros:
        in_service, is_open = filled_to, is_filled
        reading.notes.append(
            "a shipment whose cells end early, as with its warranty, is censored at its last "
            "filled cell; write 0 in any later period that was observed"
        )
    oldest = int(np.max((returns > 0) * (period + 1)))
    is_later = is_open & (period >= oldest)
    recent = is_open & ~is_later & (period >= oldest - _RECENT_AGES)
    if is_filled[is_later].any():
        is_suspect = expected(is_later & (period < oldest + _RECENT_AGES), recent) > _SURE
    else:
        is_suspect = expected(is_later, is_open & ~is_later) > _SUSPECT_IF_EMPTY
    if end := _sudden_fall(returns.sum(axis=0), units @ is_open) or oldest * is_suspect:
        raise Ambiguous(
            f"there are {'no' if end == oldest else 'hardly any'} returns after the age of "
            f"{ages[end]:g}, although some shipments were in service for longer",
            Choice("if the warranty ends then", warranty=_as_typed(ages[end])),
            Choice("if later returns were recorded", warranty=_as_typed(ages[in_service.max()])),
        )
    return in_service


def _sudden_fall(returns: Floats, exposure: Floats) -> int:
    """The number of periods after which only a trickle comes back, as by goodwill, or else 0.

    Both are by age. Early failures fall off too, but not from a steady rate in one step.
    """
    rate = returns / np.maximum(exposure, 1)
    for end in range(_RECENT_AGES + 1, len(returns)):
        recent = rate[end - _RECENT_AGES : end]
        expected = np.cumsum(recent.min() * exposure[end:])
        soon = min(_RECENT_AGES, len(expected)) - 1
        is_trickle = np.cumsum(returns[end:]) < _TRICKLE * expected
        is_steady = recent[-1] > recent.max() / 2
        if is_steady and expected[soon] > 2 * _SURE and is_trickle[soon] and is_trickle[-1]:
            return end
    return 0


def _within_warranty(reading: Reading, returns: Floats, in_service: Ints, ages: Floats) -> Ints:
    warranty = reading.options.warranty
    assert warranty is not None
    covered = int(np.searchsorted(ages, warranty, side="right")) - 1
    if ages[covered] != warranty and covered < len(ages) - 1:
        raise DataError(
            f"a warranty of {warranty:g} ends within a period; the nearest end at the ages "
            f"{ages[covered]:g} and {ages[covered + 1]:g}"
        )
    reading.notes.append(f"each shipment is observed up to the age of {warranty:g} at most")
    if later := int(returns[:, covered:].sum()):
        reading.notes.append(f"the units that came back later ({later:,}) survived to that age")
    return np.minimum(in_service, covered)


def _as_typed(age: float) -> float:
    return int(age) if float(age).is_integer() else float(age)
