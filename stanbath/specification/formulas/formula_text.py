"""Cuts the text of a formula into operators, numbers and factors.

A factor is a column's name or an expression. formulaic never sees one, since it would take a name
for an identifier or a key of its own.
"""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from stanbath import limits

STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
BACKTICKED = r"`[^`]+`"
AS_LEVELS = ("C", "factor", "as.factor")
_TOKEN = re.compile(
    rf"(?P<name>{BACKTICKED}|[\w.]+(?![\w.(]))|(?P<expression>[\w.]+\(|\{{)"
    r"|(?P<operator>\*\*|[-+*/:^~|()\[\]])"
)
_BRACKET = re.compile(rf"{STRING}|{BACKTICKED}|([(\[{{])|([)\]}}])", re.DOTALL)
_SPACE = re.compile(r"\s*")
HOW_TO_WRITE = (
    "Put a name that has spaces or signs in backticks, and arithmetic or a comparison inside I()."
)


class Token(NamedTuple):
    """`text` is as it was typed, from `start` to `end`."""

    kind: Literal["name", "expression", "number", "operator"]
    text: str
    start: int
    end: int

    @property
    def name(self) -> str:
        return self.text.strip("`")

    @property
    def function(self) -> str:
        """The outermost function of an expression, or nothing."""
        return self.text.partition("(")[0] if self.text[-1] == ")" != self.text[0] else ""

    @property
    def inside(self) -> str:
        """What stands between the outermost brackets of an expression."""
        return self.text[len(self.function) + 1 : -1].strip()


class Mendable(ValueError):
    """A fault in a formula. `mended` is the whole formula, with that one fault put right.

    It can be fitted only if the columns `if_numbers` hold numbers.
    """

    def __init__(self, cause: str, mended: str, if_numbers: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.mended, self.if_numbers = mended, if_numbers


def tokens_of(text: str) -> list[Token]:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"it is over the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    closing = _closing_brackets(text)
    tokens, start = [], _after_spaces(text, 0)
    while start < len(text):
        if (match := _TOKEN.match(text, start)) is None:
            raise ValueError(f"{text[start : start + 20]!r} cannot be read. {HOW_TO_WRITE}")
        if match["expression"]:
            end = closing[match.end() - 1]
            token = Token("expression", text[start:end], start, end)
        elif match["operator"]:
            token = Token("operator", {"[": "(", "]": ")"}.get(match[0], match[0]), *match.span())
        else:
            is_number = re.fullmatch(r"[0-9.]+", match[0])
            token = Token("number" if is_number else "name", match[0], *match.span())
        tokens.append(token)
        start = _after_spaces(text, token.end)
    return tokens


def _after_spaces(text: str, start: int) -> int:
    match = _SPACE.match(text, start)
    return match.end() if match else start


def _closing_brackets(text: str) -> dict[int, int]:
    """For the place of each opening bracket, the place after its closing one."""
    closing, unclosed = {}, []
    for match in _BRACKET.finditer(text):
        if match[1]:
            unclosed.append(match.start())
            if len(unclosed) > limits.NESTED_BRACKETS:
                raise ValueError(f"its brackets nest past the limit of {limits.NESTED_BRACKETS}.")
        elif match[2] and unclosed:
            closing[unclosed.pop()] = match.end()
    if unclosed:
        raise ValueError("it cannot be read, since a bracket is not closed.")
    return closing


def arguments_of(token: Token) -> list[str]:
    """Those of a call, as they were typed."""
    text, depth, cuts = token.inside, 0, [-1]
    for match in re.finditer(rf"{_BRACKET.pattern}|(,)", text, re.DOTALL):
        depth += bool(match[1]) - bool(match[2])
        cuts += [match.start()] * bool(match[3] and not depth)
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def replaced(text: str, first: Token, last: Token, new: str) -> str:
    return text[: first.start] + new + text[last.end :]
