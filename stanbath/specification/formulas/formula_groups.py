"""Takes the group terms, such as (1 + age | patient), out of a formula's text."""

from collections.abc import Sequence
from typing import NamedTuple

from stanbath.specification.formulas.formula_text import Token

_HOW_TO_WRITE = "a group term is added on its own, in brackets, as in x + (1 + x | column)."


class Bracket(NamedTuple):
    """`slopes` is a formula, or empty. Each of `factors` has the columns that name its groups."""

    text: str
    has_intercept: bool
    slopes: str
    factors: tuple[tuple[str, ...], ...]
    is_correlated: bool


def without_brackets(text: str, tokens: Sequence[Token]) -> tuple[list[Token], list[Bracket], str]:
    """The tokens with a 1 in place of each group term, those terms, and the text without them."""
    rest, brackets, fixed_part, done = list[Token](), [], "", 0
    for sign, own in _summands(tokens):
        if any(token.text == "|" for token in own):
            if sign and sign.text == "-":
                raise ValueError(_HOW_TO_WRITE)
            brackets.append(_bracket(text, own))
            fixed_part, done = f"{fixed_part}{text[done : own[0].start]}1", own[-1].end
            own = [Token("number", "1", own[0].start, own[-1].end)]
        rest += [*filter(None, [sign]), *own]
    return rest, brackets, fixed_part + text[done:]


def _summands(tokens: Sequence[Token]) -> list[tuple[Token | None, list[Token]]]:
    """The pieces between the outermost signs, each with the sign before it."""
    pieces: list[tuple[Token | None, list[Token]]] = [(None, [])]
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if depth == 0 and token.text in ("+", "-"):
            pieces.append((token, []))
        else:
            pieces[-1][1].append(token)
    return pieces


def _bracket(text: str, tokens: Sequence[Token]) -> Bracket:
    words = [token.text for token in tokens]
    first, bars = words.index("|"), words.count("|")
    before, after = tokens[1:first], tokens[first + bars : -1]
    depths = [words[:i].count("(") - words[:i].count(")") for i in range(1, first + 1)]
    is_enclosed = words[0] == "(" and words[-1] == ")" and min(depths) == depths[-1] == 1
    if not (is_enclosed and before and after and "".join(words[first:][:bars]) in ("|", "||")):
        raise ValueError(_HOW_TO_WRITE)
    whole = text[tokens[0].start : tokens[-1].end]
    has_intercept, slopes = True, []
    for sign, own in _summands(before):
        piece = (sign.text if sign else "+") + (text[own[0].start : own[-1].end] if own else "")
        if piece in ("+0", "-1", "+1"):
            has_intercept = piece == "+1"
        elif sign or own:
            slopes.append(f"{piece[0]} {piece[1:]}")
    if not (has_intercept or slopes):
        raise ValueError(f"{whole} has neither an intercept nor a slope.")
    slopes_text = " ".join(slopes).removeprefix("+ ")
    return Bracket(whole, has_intercept, slopes_text, _factors(whole, after), bars == 1)


def _factors(whole: str, tokens: Sequence[Token]) -> tuple[tuple[str, ...], ...]:
    """plant/line stands for plant, and for plant:line."""
    names, joints = tokens[::2], [token.text for token in tokens[1::2]]
    columns = tuple(token.name for token in names)
    is_valid = len(tokens) % 2 and all(token.kind == "name" for token in names)
    if not (is_valid and set(joints) <= {"/", ":"} and len(set(columns)) == len(columns)):
        raise ValueError(
            f"after the bar of {whole}, name one column, or nested ones as in plant/line. For "
            "crossed factors, add a term for each, as in (1 | plant) + (1 | supplier)."
        )
    return tuple(columns[:i] for i, joint in enumerate([*joints, "/"], 1) if joint == "/")
