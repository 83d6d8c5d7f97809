"""Checked reading of the entries of a design."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from stanbath.errors import check_choice
from stanbath.specification.parameters.prior_text import prior_from_text
from stanbath.specification.parameters.priors import Prior


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the design a fault lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def table(
    value: Any, keys: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table of keys and values, not {value!r}")
    if keys is not None:
        for key in value:
            check_choice("key", key, tuple(keys))
    if missing := [key for key in required if key not in value]:
        raise ValueError(f"a value is needed for {', '.join(missing)}")
    return dict(value)


def listed(name: str, value: Any, *, may_be_empty: bool = False) -> list[Any]:
    """One entry may stand for a list of one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    entries = list(value) if isinstance(value, list | tuple | range) else [value]
    if not entries and not may_be_empty:
        raise ValueError(f"{name} is empty")
    return entries


def positive(name: str, value: Any, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        allowed = "a positive number" if below == math.inf else f"between 0 and {below:g}"
        raise ValueError(f"{name} must be {allowed}, not {value!r}")
    return float(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError(f"{name} must be one line of text, not {value!r}")
    return value


def refuse_repeats(what: str, labels: Iterable[Any], advice: str = "") -> None:
    for label, count in Counter(labels).items():
        if count > 1:
            raise ValueError(f"{what} {label!r} appears {count} times.{advice}")


def prior(value: Any) -> Prior:
    """A Prior, or one written as in Python: "Gamma(2, 2)"."""
    if isinstance(value, Prior):
        return value
    if not isinstance(value, str):
        raise ValueError(f'write a prior as text such as "Gamma(2, 0.5)", not {value!r}')
    return prior_from_text(value)


def short(value: float) -> str:
    """For labels: as few digits as tell this number from any other that a person would type."""
    return f"{value:.12g}"
