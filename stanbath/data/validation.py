"""Checks that turn what a user passes into clean columns, or name the row at fault."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.survivor_marks import suspected_marks
from stanbath.errors import DataError, RowError, warn

_LARGEST_COUNT = 1e15  # whole numbers are exact in a double up to here
_EVENT_CODES = "1 or True for a failure, 0 or False for a survivor"
_UNKNOWN_CAUSES = {"unknown", "masked", "undetermined"}
_MODE_FORMS = 'use text or a whole number, "a|b" for one of several, or None if it is unknown'


def refuse_first(faulty: Mask, cause: Callable[[int], str]) -> None:
    """Raise for the first faulty row, and say how many more there are."""
    if faulty.any():
        index, others = int(faulty.argmax()), int(faulty.sum()) - 1
        more = f" ({others} more row{'s have' if others > 1 else ' has'} this fault)"
        raise RowError(index, cause(index) + (more if others else ""))


def column(name: str, values: Any, length: int | None = None, hint: str = "") -> Floats:
    """One column of numbers. A single number is repeated when `length` is given."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be one flat list of numbers") from None
    if raw.dtype.kind in "mMc":
        raise DataError(
            f"{name} holds {raw.dtype} values; give plain numbers, such as durations in hours"
        )
    if raw.ndim == 0 and length is not None:
        raw = np.full(length, raw)
    if raw.ndim != 1:
        raise DataError(f"{name} must be one flat list of numbers, not of shape {raw.shape}")
    if length is not None and len(raw) != length:
        raise DataError(f"{name} has {len(raw)} values, but there are {length} rows")
    try:
        numbers = raw.astype(float, copy=False)
    except (TypeError, ValueError):
        faulty = np.array([not _is_number(value) for value in raw])
        index = int(faulty.argmax())
        raise RowError(index, f"{name} is {str(raw[index])!r}, not a number{hint}") from None
    refuse_first(np.isnan(numbers), lambda _: f"{name} is missing{hint}")
    return numbers


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def failure_flags(values: Any, length: int) -> Mask:
    codes = column("failed", values, length, hint=f"; use {_EVENT_CODES}")
    refuse_first(
        (codes != 0) & (codes != 1),
        lambda i: f"unknown event code {codes[i]:g}; use {_EVENT_CODES}",
    )
    return codes == 1


def service_flags(values: Any, survived: Mask) -> Mask:
    """Only a survivor's flag is read, so that of a failure may be missing."""
    import pandas as pd

    hint = "use 1 or True for a unit in service, and 0 or False for one that is retired"
    if np.shape(values) == survived.shape:
        cells = np.asarray(values, dtype=object)
        cells = np.where(pd.isna(cells) | np.ma.getmaskarray(values), np.nan, cells)
        values = np.where(survived, cells, 0)
    codes = column("in_service", values, len(survived), hint=f"; {hint}")
    refuse_first((codes != 0) & (codes != 1), lambda i: f"in_service is {codes[i]:g}; {hint}")
    return survived & (codes == 1)


def counts(values: Any, length: int, name: str = "count") -> Ints:
    numbers = column(name, values, length)
    refuse_first(
        (numbers < 0) | (numbers != np.floor(numbers)) | (numbers > _LARGEST_COUNT),
        lambda i: (
            f"{name} is {numbers[i]:g}; it must be a whole number of units, 0 or more"
            + ". For case weights, use weight" * bool(name == "count" and numbers[i] % 1 > 0)
        ),
    )
    return numbers.astype(np.int64)


def weights(values: Any, length: int, name: str = "weight") -> Floats:
    numbers = column(name, values, length)
    refuse_first(
        (numbers <= 0) | np.isinf(numbers),
        lambda i: (
            f"{name} is {numbers[i]:g}; a case weight must be finite and above 0"
            + ", so remove a row that should not count" * bool(numbers[i] == 0)
        ),
    )
    return numbers


def check_rows(lower: Floats, upper: Floats, entry: Floats | None) -> None:
    """Refuse rows that no lifetime can produce."""
    refuse_first(lower < 0, lambda i: f"the time {lower[i]:g} is negative")
    refuse_first(
        np.isinf(lower),
        lambda _: "the time is infinite; give a survivor the last time at which it was working",
    )
    refuse_first(
        upper < lower,
        lambda i: f"the upper end {upper[i]:g} is below the lower end {lower[i]:g}",
    )
    refuse_first(
        upper == 0,
        lambda _: (
            "a failure at time 0 has no density; give it as the interval "
            "(0, resolution], where resolution is the smallest time that you could have recorded"
        ),
    )
    refuse_first(
        (lower == 0) & np.isinf(upper),
        lambda _: "a survivor at time 0 says nothing about the lifetime; correct or remove it",
    )
    if entry is None:
        return
    refuse_first(entry < 0, lambda i: f"the entry time {entry[i]:g} is negative")
    last_seen = np.where(np.isinf(upper), lower, upper)
    refuse_first(
        entry >= last_seen,
        lambda i: (
            f"the time {last_seen[i]:g} is not after the entry time {entry[i]:g}"
            + "; if the unit failed just as a period began, end the period before with that failure"
            * bool(entry[i] == upper[i])
        ),
    )


def cutoffs(
    values: Any, lower: Floats, upper: Floats, count: Ints | None, entry: Floats | None
) -> Floats:
    """The ages of right truncation. `lower` is at or after any entry."""
    ages = column("cutoff", values, len(lower), hint="; use inf for none")
    has_units = True if count is None else count > 0
    start = np.broadcast_to(0.0, len(ages)) if entry is None else entry
    refuse_first(
        (ages <= start) & has_units,
        lambda i: (
            f"the cutoff {ages[i]:g} is not after the entry time {start[i]:g}, so the unit could "
            "never have been seen; a cutoff is an age, or inf for none"
        ),
    )
    refuse_first(
        np.isinf(upper) & (ages < np.inf) & has_units,
        lambda i: (
            f"a survivor has the cutoff {ages[i]:g}, but that means that only failures by then are "
            "seen; use inf, or give a unit known to fail by then as an interval that ends there"
        ),
    )
    refuse_first(
        ((ages < lower) | ((ages == lower) & (lower < upper))) & has_units,
        lambda i: f"the failure comes after its cutoff {ages[i]:g}, so it could not have been seen",
    )
    return ages


def causes(values: Any, failed: Mask) -> tuple[np.ndarray, Ints]:
    """The distinct causes in one spelling, sorted, and each row's place among them."""
    import pandas as pd

    raw = np.asarray(values, dtype=object)
    if isinstance(values, np.ma.MaskedArray):
        raw = np.where(np.ma.getmaskarray(values), np.array(None), raw)
    raw = np.full(len(failed), raw, dtype=object) if raw.ndim == 0 else raw
    if raw.ndim != 1:
        raise DataError(f"mode must be one flat list, not of shape {raw.shape}; {_MODE_FORMS}")
    if len(raw) != len(failed):
        raise DataError(f"mode has {len(raw)} values, but there are {len(failed)} rows")
    codes = np.full(len(raw), -1)  # as for a missing value, which gets the last spelling
    try:
        codes[failed], found = pd.factorize(raw[failed])
    except TypeError:
        raise DataError(f"mode must hold names; {_MODE_FORMS}") from None
    spellings = [*map(_spelling, found), ""]
    refuse_first(
        np.array([text is None for text in spellings])[codes],
        lambda i: f"the mode {raw[i]!r} is not a name; {_MODE_FORMS}",
    )
    texts, places = np.unique(np.array(spellings), return_inverse=True)
    spelt: dict[str, str] = {}
    for name in (name for text in texts.tolist() for name in text.split("|")):
        if (first := spelt.setdefault(" ".join(name.casefold().split()), name)) != name:
            raise DataError(
                f"the modes {first!r} and {name!r} differ only in case or spaces; spell them alike"
            )
    return texts, places[codes]


def ask_about_survivors(modes: Any, times: Floats) -> None:
    """For modes that come without a status, as if every unit had failed."""
    texts, codes = causes(modes, np.ones(len(times), dtype=bool))
    refuse_first(
        np.isin(codes, suspected_marks(texts.tolist(), codes, times)),
        lambda i: (
            f"the mode {str(texts[codes[i]])!r} may mark a survivor. Say which units failed with "
            "failed=..., or give failed=True if they all did"
        ),
    )
    if len(np.unique(codes)) > 1:
        warn(
            "There are modes but no status, so every unit is taken to have failed. If one of the "
            "modes marks the survivors, say which units failed with failed=... If they all did, "
            "give failed=True.",
            UserWarning,
        )


def _spelling(cause: Any) -> str | None:
    """None for what cannot be meant as a name."""
    if isinstance(cause, bytes):
        cause = cause.decode(errors="backslashreplace")
    if isinstance(cause, int | float | np.integer | np.floating | np.bool_):
        return str(int(cause)) if float(cause).is_integer() else None
    # The last two are what a missing value becomes in an array of text.
    if not isinstance(cause, str) or cause in ("nan", "<NA>"):
        return None
    names = {name.strip() for name in cause.split("|")} - {""}
    return "" if _UNKNOWN_CAUSES & set(map(str.casefold, names)) else "|".join(sorted(names))
