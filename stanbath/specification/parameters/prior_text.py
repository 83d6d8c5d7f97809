"""Priors as the command line and a study's design write them."""

import re
from dataclasses import fields

from stanbath.errors import unknown_choice
from stanbath.specification.parameters.priors import PRIOR_TYPES, Prior

_CALL = re.compile(r"\s*(?:sb\.)?(\w+)(?:\.(\w+))?\s*\((.*)\)\s*")
# The arguments of each other way to state a prior, in every form that they may take.
_CONSTRUCTORS = {
    "from_quantiles": ("lower,upper", "lower,upper,between", "lower,upper,p_lower,p_upper"),
    "from_mean_sd": ("mean,sd",),
}
_KEYWORDS = {"from_quantiles": "lower,upper,probabilities", "from_mean_sd": "mean,sd"}
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^(]*\))")


def prior_from_text(text: str) -> Prior:
    """From a call such as "Gamma(2, 0.5)" or "lognormal.from_quantiles(1,3,0.99)", in any case."""
    kinds = {name.lower(): kind for name, kind in PRIOR_TYPES.items()}
    plain = {name: ",".join(field.name for field in fields(kind)) for name, kind in kinds.items()}
    if (call := _CALL.fullmatch(text)) is None:
        listed = ", ".join(f"{name}({arguments})" for name, arguments in plain.items())
        raise ValueError(
            f"{text!r} is not a prior; write one of {listed}, or as in "
            "lognormal.from_quantiles(lower,upper)"
        )
    if (name := call[1].lower().replace("_", "")) not in kinds:
        raise ValueError(
            f"{text!r} is not a prior. {unknown_choice('prior', call[1], PRIOR_TYPES)}"
        )
    kind, way = kinds[name], (call[2] or "").lower()
    ways = {"": (plain[name],)} | {k: v for k, v in _CONSTRUCTORS.items() if hasattr(kind, k)}
    try:
        numbers = _numbers_in(call[3], _KEYWORDS.get(way, plain[name]).split(","))
    except ValueError:
        numbers = []
    if all(form.count(",") + 1 != len(numbers) for form in ways.get(way, ())):
        forms = [
            f"{name}{'.' * bool(one)}{one}({form})"
            for one in ([way] if way in ways else ways)
            for form in ways[one]
        ]
        raise ValueError(f"{text!r} is not a prior; write {' or '.join(forms)}, with plain numbers")
    if not way:
        return kind(*numbers)
    return getattr(kind, way)(*numbers[:2], *filter(None, [tuple(numbers[2:])]))


def _numbers_in(arguments: str, names: list[str]) -> list[float]:
    """In the order of `names`, by which any of them may be given."""
    placed = []
    for place, argument in enumerate(_COMMA_OUTSIDE_BRACKETS.split(arguments)):
        name, _, value = argument.rpartition("=")
        placed.append((names.index(name.strip().lower()) if name else place, value))
    if sorted(place for place, _ in placed) != list(range(len(placed))):
        raise ValueError("An argument is missing, or is given twice.")
    return [float(one.strip(" ()")) for _, value in sorted(placed) for one in value.split(",")]
