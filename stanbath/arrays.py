"""Array types shared by the package."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Rows = Ints | Mask | slice
LOG_ZERO = -1e100  # stands for log 0 in Stan, since 0 * -inf would be NaN

if TYPE_CHECKING:

    class Numbers(Floats, float):  # type: ignore[misc]
        """A float for a float, and an array for an array. A union would allow neither use."""

else:
    Numbers = Floats


def as_numbers(values: Any) -> Numbers:
    return np.asarray(values)[()]  # type: ignore[return-value]


def is_log_zero(logs: Any) -> Any:
    return logs < LOG_ZERO / 10


def exp(log_values: Any) -> Any:
    """np.exp without the overflow warning: a value beyond a double is rightly inf."""
    with np.errstate(over="ignore"):
        return np.exp(log_values)


def log(values: Any) -> Any:
    """np.log without the warning at 0, whose log is rightly -inf."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_less(larger: Any, smaller: Any) -> Any:
    """The log of a difference, from the logs of its terms. It is -inf if that is not positive."""
    with np.errstate(invalid="ignore"):
        found = larger + log(-np.expm1(np.fmin(smaller - larger, 0)))
    return np.where(larger <= smaller, -np.inf, np.where(smaller == -np.inf, larger, found))


def log_sum(logs: Floats) -> Floats:
    """The log of the sum along the last axis, from the logs of its terms."""
    top = np.clip(logs.max(axis=-1), -1e300, 1e300)
    return top + log(exp(logs - top[..., None]).sum(axis=-1))


def slices(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def sorting_order(first: Floats, others: list[np.ndarray]) -> Ints:
    """As a stable sort by every key gives it. Only the rows that tie in the first need the rest."""
    is_sorted = np.all(first[1:] >= first[:-1])
    order = np.arange(len(first)) if is_sorted else np.argsort(first)
    same = np.diff(first[order]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort([key[rows] for key in (*reversed(others), first)])]
    return order
