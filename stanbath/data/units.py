"""The usual units of a life, and their spellings."""

_SPELLINGS_OF_UNIT = {
    "seconds": "s, sec, secs, second",
    "minutes": "min, mins, minute",
    "hours": "h, hr, hrs, hour",
    "days": "d, day",
    "weeks": "wk, wks, week",
    "months": "mo, month",
    "years": "y, yr, yrs, year",
    "cycles": "cycle",
    "kilocycles": "kcycles",
    "megacycles": "mcycles",
    "km": "kilometres, kilometers",
    "miles": "mi, mile",
    "revolutions": "rev, revs",
}
UNITS = {
    spelling: unit
    for unit, spellings in _SPELLINGS_OF_UNIT.items()
    for spelling in [*spellings.split(", "), unit]
}


def are_same_unit(first: str | None, second: str | None) -> bool:
    """One that is not stated may be any."""
    given = [unit.strip().lower() for unit in (first, second) if unit]
    return len({UNITS.get(unit, unit) for unit in given}) <= 1
