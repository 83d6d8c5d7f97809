"""The built-in families, by key."""

import re
from types import MappingProxyType

from stanbath.errors import unknown_choice
from stanbath.families.catalogue import classical, exponentiated, modified_weibull, tilted
from stanbath.families.record import Family, SubModel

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


def from_catalogue(name: str) -> Family:
    """The family of this key or abbreviation, in any letter case."""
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


def family_of(sub: SubModel) -> Family:
    return sub.family or FAMILIES[sub.key]
