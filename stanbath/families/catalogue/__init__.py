"""The built-in families, by key."""

import copyreg
import re
from types import MappingProxyType
from typing import Any

from stanbath.errors import unknown_choice
from stanbath.families.catalogue import classical, exponentiated, modified_weibull, tilted
from stanbath.families.record import Family

FAMILIES = MappingProxyType(
    {
        family.key: family
        for group in (classical, modified_weibull, exponentiated, tilted)
        for family in group.FAMILIES
    }
)

_BY_ANY_NAME = {name: f for f in FAMILIES.values() for name in (f.key, *f.aliases)}
# The papers use each of these abbreviations for more than one family.
_AMBIGUOUS = {
    "mw": ("lai_mw", "sarhan_zaindin_mw", "modi_weibull"),
    "mwd": ("lai_mw", "sarhan_zaindin_mw", "modi_weibull"),
    "modified_weibull": ("lai_mw", "sarhan_zaindin_mw"),
    "we": ("weibull_extension", "weighted_exponential"),
}


def get_family(name: str | Family) -> Family:
    """The family of this key or abbreviation, in any letter case."""
    if isinstance(name, Family):
        return name
    key = re.sub(r"[\s-]+", "_", str(name).strip().lower())
    if key in _BY_ANY_NAME:
        return _BY_ANY_NAME[key]
    if key in _AMBIGUOUS:
        raise ValueError(f"{name!r} is ambiguous: write {' or '.join(_AMBIGUOUS[key])}.")
    if key == "gwe":
        raise ValueError(
            "'gwe' is not offered, because its formula could not be confirmed. "
            "'emwe' is the model that was cited for it."
        )
    raise ValueError(unknown_choice("family", name, FAMILIES))


def _reduce(family: Family) -> Any:
    """A built-in family is copied by name, and so stays the catalogue's own."""
    return (get_family, (family.key,)) if family._built_in else family.__reduce_ex__(4)


copyreg.pickle(Family, _reduce)
