"""Finds a family by its name, and builds a structure from names or from its text form."""

import copyreg
import json
import re
from typing import Any

from stanbath import limits
from stanbath.errors import check_choice
from stanbath.families.b_life import restated_by
from stanbath.families.catalogue import from_catalogue
from stanbath.families.layout import ListedFamily
from stanbath.families.record import (
    Family,
    b_life_of,
    is_built_in,
    kinds_in,
    structure_of,
)
from stanbath.families.spline import SPLINE
from stanbath.families.structures import structured, with_only

STRUCTURES = ("cure", "mixture", "competing", "threshold")
_QUOTED = r'"(?:[^"\\]|\\.)*"'


def get_family(name: str | Family) -> Family:
    """The family of this key, abbreviation or text form, such as "cure(weibull)"."""
    if isinstance(name, Family):
        return name._baseline if isinstance(name, ListedFamily) else name
    text = str(name).strip()
    if not re.search(r"[()]", text):
        if text.lower() in STRUCTURES:
            raise ValueError(f"{text} needs its families, as in {text.lower()}(weibull).")
        return SPLINE if text.lower() == "spline" else from_catalogue(text)
    if not (call := re.fullmatch(r"(\w+)\s*\((.*)\)", text, re.DOTALL)):
        raise ValueError(f"{text!r} is not a family; a structure is written as cure(weibull).")
    check_choice("structure", call[1].lower(), STRUCTURES)
    parts, labels = [], []
    for argument in split_families(call[2]):
        if named := re.fullmatch(rf"({_QUOTED}|[^=()\"]+?)\s*=(.*)", argument, re.DOTALL):
            labels.append(json.loads(named[1]) if named[1].startswith('"') else named[1])
        parts.append(named[2] if named else argument)
    return _structure(call[1].lower(), parts, labels)


def split_families(text: str) -> list[str]:
    """The items between the commas that are outside all brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if depth < 0:
            break
        if depth > limits.NESTED_BRACKETS:
            raise ValueError(
                f"The structures nest past the limit of {limits.NESTED_BRACKETS} brackets."
            )
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise ValueError(f"The brackets in {text!r} do not match.")
    return [item.strip() for item in items] if text.strip() else []


def _structure(kind: str, parts: Any, labels: Any = ()) -> Family:
    if labels and len(labels) != len(parts):
        raise ValueError("Name every mode, as in competing(surge=..., wearout=...), or none.")
    return structured(kind, tuple(map(get_family, parts)), tuple(labels))


def cure(family: str | Family) -> Family:
    """A population of which only a share can ever fail: S = 1 - p + p S0.

    Parameters
    ----------
    family : str or Family
        The distribution of the units that can fail.

    Returns
    -------
    Family
        With that family's parameters, and then `susceptible`, which is p.

    Examples
    --------
    >>> sb.cure("weibull").names
    ('shape', 'scale', 'susceptible')
    """
    return _structure("cure", [family])


def mixture(*families: str | Family) -> Family:
    """A population of several kinds of unit: S = w1 S1 + w2 S2 + ...

    Parameters
    ----------
    *families : str or Family
        Two or more. Parts of one family are numbered from the shortest life to the longest.

    Returns
    -------
    Family
        With `weight[1]` and so on for all parts but the last, and then each part's parameters,
        such as `shape[1]`.

    Examples
    --------
    >>> sb.mixture("exponential", "weibull").names
    ('weight[1]', 'rate[1]', 'shape[2]', 'scale[2]')
    """
    return _structure("mixture", families)


def threshold(family: str | Family) -> Family:
    """A distribution before whose start nothing fails: S(t) = S0(t - threshold).

    Parameters
    ----------
    family : str or Family
        The distribution of the time from the threshold on.

    Returns
    -------
    Family
        With that family's parameters, and then `threshold`, which is 0 or more.

    Examples
    --------
    >>> sb.threshold("weibull").names
    ('shape', 'scale', 'threshold')
    """
    return _structure("threshold", [family])


def competing(*families: str | Family, **modes: str | Family) -> Family:
    """Independent failure modes in series: S = S1 S2 ...

    Parameters
    ----------
    *families : str or Family
        One, for every mode in the data. Or several, for modes named 1, 2 and so on, which need
        not be in the data.
    **modes : str or Family
        In their place, a family for each mode by name.

    Returns
    -------
    Family
        With each mode's parameters, such as `shape[surge]`.

    Examples
    --------
    >>> sb.competing(surge="exponential", wear="weibull").names
    ('rate[surge]', 'shape[wear]', 'scale[wear]')
    """
    return _structure("competing", [*families, *modes.values()], list(modes))


def _reduce(family: Family) -> Any:
    """Built-in families and structures are rebuilt, so that equal ones stay identical."""
    if stated := b_life_of(family):
        return restated_by, (stated.family, stated.name)
    structure = structure_of(family)
    if structure and not set(kinds_in(family)) <= {*STRUCTURES, "spline"}:
        return family.__reduce_ex__(4)  # a distribution at a setting, which has no recipe
    if structure is None or not structure.parts:
        return (get_family, (family.key,)) if is_built_in(family) else family.__reduce_ex__(4)
    recipe = structure.kind, structure.parts, structure.labels if structure.is_named else ()
    if structure.acting is not None:
        return with_only, (structured(*recipe), structure.acting)
    return structured, recipe


copyreg.pickle(Family, _reduce)
