"""Multiplies a formula out into its terms, and notices arithmetic that this would lose.

In a formula, `-` removes a term and `*` and `**` cross terms. So to R and to formulaic,
`age - 55`, `age * age` and `(age - 55)**2` are all plain `age`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from stanbath import limits
from stanbath.specification.formulas.formula_text import HOW_TO_WRITE, Mendable, Token, replaced

_PARSER = DefaultFormulaParser()
_POWERS, _SUMS, _PRODUCTS = ("**", "^"), ("+", "-"), ("*", "/")
_MOST_PRODUCTS = 200 * limits.TERMS  # over a whole formula, repeats included
_TOO_MANY = f"multiplied out, it is over the limit of {limits.TERMS:,} terms."
_NO_INTERCEPT = "the family's parameters are the intercept, so it cannot be removed."


class _Part(NamedTuple):
    """A piece of a formula, from the token `first` to the token `last`.

    `tail` is the token at which the last operand of its `operator` begins. The intercept that
    formulaic adds has no tokens.
    """

    terms: Any
    first: int | None
    last: int | None
    operator: str = ""
    tail: int | None = None

    @property
    def factors(self) -> set[str]:
        return {factor.expr for term in self.terms for factor in term.factors} - {"1"}

    @property
    def is_number(self) -> bool:
        """Whether it is one typed number, or that and the intercept."""
        is_one_token = self.first is not None and self.first == self.last
        return is_one_token and not any(name.startswith("x") for name in self.factors)


class Expansion:
    """`terms` has each term as the numbers of its factors, which `numbers` gives by token.

    `fault` says what the terms leave out of the text, or is None. `nests_in` has the factors that
    stand before a /. If a / beside arithmetic `divides`, the fault's advice is a ratio.
    """

    def __init__(
        self, text: str, tokens: Sequence[Token], numbers: Mapping[int, int], *, divides: bool
    ) -> None:
        self._text, self._tokens, self._divides, self._products = text, tokens, divides, 0
        self.nests_in: list[int] = []
        self._faults: list[tuple[int, int, str]] = []
        words = [f"x{numbers[i]}" if i in numbers else t.text for i, t in enumerate(tokens)]
        self._token_at, place = {}, 0
        for i, word in enumerate(words):
            self._token_at[place], place = i, place + len(word) + 1
        terms = list(self._whole(" ".join(words)).terms)
        self.fault = self._widest_fault()
        if "1" not in terms:
            raise self.fault or ValueError(_NO_INTERCEPT)
        names = [[factor.expr for factor in term.factors] for term in terms if term != "1"]
        if not all(name.startswith("x") for term in names for name in term):
            raise self.fault or ValueError("a number is no term. Put arithmetic inside I().")
        self.terms = sorted((tuple(int(name[1:]) for name in term) for term in names), key=len)

    def _whole(self, spelled: str) -> _Part:
        try:
            tree = _PARSER.get_ast(spelled)
        except (FormulaicError, ValueError, IndexError):
            raise ValueError(
                f"it cannot be read as terms joined by +, : or *. {HOW_TO_WRITE}"
            ) from None
        parts: list[_Part] = []
        for node in _operands_first(tree):
            if isinstance(node, ASTNode):
                operands = [parts.pop() for _ in node.args][::-1]
                parts.append(self._joined(node.operator, operands))
            else:
                place = self._token_at.get(node.source_start)
                parts.append(_Part(node.to_terms(), place, place))
        return parts[0]

    def _joined(self, operator: Any, operands: list[_Part]) -> _Part:
        symbol, left, right = operator.symbol, operands[0], operands[-1]
        first = right.first if left.first is None else left.first
        whole = _Part(None, first, right.last, symbol, right.first)
        if symbol in _POWERS:
            return whole._replace(terms=self._power(left, right))
        if len(operands) == 2:
            self._check(symbol, left, right)
        elif symbol == "-":
            self._lost(_Part(right.terms, None, None), right, "- removes a term")
        if symbol == "/":
            self.nests_in += [int(name[1:]) for name in left.factors if name.startswith("x")]
        if symbol not in _SUMS:
            self._count_products(left.terms, right.terms)
            if not (left.terms and right.terms):  # which only a removal can leave
                raise self._widest_fault() or ValueError("a pair of brackets holds no term.")
        return whole._replace(terms=_limited(operator.to_terms(*(one.terms for one in operands))))

    def _check(self, symbol: str, left: _Part, right: _Part) -> None:
        if right.first is None or (left.first is None and right.is_number):
            return  # the intercept, or a number that the next operator will meet
        numbers = [one for one in (left, right) if one.is_number]
        are_sums = left.operator == right.operator == "+"  # as in (a + b) * (a + c)
        if symbol == "-" and "1" in right.terms and "1" in left.terms and right.is_number:
            sign, one = self._tokens[right.first - 1 : right.first + 1]
            raise Mendable(
                f"{_NO_INTERCEPT} Arithmetic goes inside I().",
                self._text[: sign.start].rstrip() + self._text[one.end :],
            )
        if symbol == "-" and "1" in right.terms:
            self._lost(left, right, "- 1 stands for the intercept, which cannot be removed")
        elif symbol == "-" and not set(right.terms) <= set(left.terms):
            self._lost(left, right, "- removes a term, and does not subtract")
        elif numbers and (symbol not in _SUMS or any(one.factors for one in numbers)):
            self._lost(left, right, "a number is no term", symbol)
        elif symbol not in _SUMS and left.factors & right.factors and not are_sums:
            self._lost(left, right, "a term crossed with itself is only that term", symbol)

    def _power(self, base: _Part, exponent: _Part) -> Any:
        """By one product at a time, since formulaic would list every ordering first."""
        order, crosses = 0, "** crosses terms, and does not raise to a power"
        if exponent.first is not None and exponent.is_number and exponent.operator != "-":
            with suppress(ValueError):
                order = int(self._tokens[exponent.first].text)
        is_sum = base.operator in _SUMS and len(base.factors) > 1
        if order > limits.INTERACTION_POWER and is_sum:
            raise ValueError(f"interactions go up to order {limits.INTERACTION_POWER}, the limit.")
        terms = base.terms
        for _ in range(min(order, limits.INTERACTION_POWER) - 1):
            self._count_products(terms, base.terms)
            terms = _limited(type(terms)(one * other for one in terms for other in base.terms))
        adds_nothing = len({frozenset(t.factors) - {"1"} for t in terms}) == len(base.terms)
        if order < 1 or (order > 1 and (adds_nothing or len(base.factors) < 2)):
            self._lost(base._replace(operator=""), exponent, crosses)
        return terms

    def _count_products(self, left: Any, right: Any) -> None:
        self._products += len(left) * len(right)
        if self._products > _MOST_PRODUCTS:
            raise ValueError(_TOO_MANY)

    def _lost(self, left: _Part, right: _Part, cause: str, symbol: str = "-") -> None:
        """Notes the arithmetic from the last operand of `left` to the end of `right`."""
        is_chained = left.operator in (_SUMS if symbol in _SUMS else _PRODUCTS)
        first, last = left.tail if is_chained else left.first, right.last
        if last is None:
            return
        if first is None:  # a sign that nothing precedes
            first = max((right.first or 0) - 1, 0)
            while self._tokens[first].text == "(" and first:
                first -= 1
        self._faults.append((*self._balanced(first, last), cause))

    def _balanced(self, first: int, last: int) -> tuple[int, int]:
        """The span, widened until it holds both ends of its brackets."""

        def step(i: int) -> int:
            return {"(": 1, ")": -1}.get(self._tokens[i].text, 0)

        depth = 0
        for i in range(first, last + 1):
            depth += step(i)
            while depth < 0:
                first -= 1
                depth += step(first)
        while depth > 0:
            last += 1
            depth += step(last)
        return first, last

    def _with_ratio(self, first: int, last: int) -> tuple[int, int]:
        """Beside arithmetic, as in weight / height**2, a / may be meant to divide."""
        tokens = self._tokens
        while first > 1 and tokens[first - 1].text == "/":
            first, last = self._balanced(first - 2, last)
        while last + 2 < len(tokens) and tokens[last + 1].text == "/":
            first, last = self._balanced(first, last + 2)
        return first, last

    def _widest_fault(self) -> Mendable | None:
        if not self._faults:
            return None
        first, last, cause = max(self._faults, key=lambda fault: fault[1] - fault[0])
        tokens, typed = self._tokens, self._typed(first, last)
        if self._divides:
            first, last = self._with_ratio(first, last)
        arithmetic = self._typed(first, last, is_inside_i=True)
        if (
            first
            and tokens[first - 1].text + "".join(t.text for t in tokens[last + 1 :][:1]) == "()"
        ):
            first, last = first - 1, last + 1
        mended = replaced(self._text, tokens[first], tokens[last], f"I({arithmetic})")
        if ":" in (token.text for token in tokens[first:last]) and cause.startswith("-"):
            return Mendable(f"{typed} removes a term that is not there.", "")
        # No one squares a label, but one that is crossed with other terms may be meant as one.
        factors = [t for t in tokens[first : last + 1] if t.kind in ("name", "expression")]
        is_joint = len({token.name for token in factors}) > 1
        return Mendable(
            f"{typed} is not read as arithmetic: in a formula, {cause}.",
            mended,
            [token.text for token in factors if token.kind == "name" and is_joint],
        )

    def _typed(self, first: int, last: int, is_inside_i: bool = False) -> str:
        text, start = "", self._tokens[first].start
        for token in self._tokens[first : last + 1]:
            word = self._text[token.start : token.end]
            if is_inside_i:
                word = {":": "*", "^": "**"}.get(word, word)
                word = word[1:] if token.function == "I" else word
            text, start = text + self._text[start : token.start] + word, token.end
        return text


def _limited(terms: Any) -> Any:
    if len(terms) > limits.TERMS + 1:
        raise ValueError(_TOO_MANY)
    return terms


def _operands_first(tree: Any) -> Iterator[Any]:
    """Without recursion, since a long sum is a deep tree."""
    waiting, nodes = [tree], []
    while waiting:
        nodes.append(node := waiting.pop())
        waiting += node.args if isinstance(node, ASTNode) else []
    return reversed(nodes)
