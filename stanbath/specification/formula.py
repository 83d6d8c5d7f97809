"""The text of a formula, checked and split into its terms. It knows no data yet."""

import re
from unicodedata import is_normalized, normalize

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term, Token

from stanbath.specification.expressions import Expression

_LONGEST = 5000  # characters
_HIGHEST_POWER, _MOST_CROSSINGS = 4, 10  # beyond these the terms run to thousands
_IN_QUOTES = r""""[^"]*"|'[^']*'|`[^`]*`"""


class Formula:
    """The right side of a formula, as formulaic and R write it.

    `terms` look each factor up by its text, so formulaic evaluates nothing itself. `group` is the
    column of a random intercept, written `(1 | group)`, and `fixed_part` the text without it.
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"A formula is text, such as 'log(volts) + supplier', not {text!r}.")
        self.text = text
        try:
            self._parse(text)
        except (FormulaicError, SyntaxError, RecursionError) as error:
            cause = str(error).splitlines()[0].rstrip(".")
            raise ValueError(f"The formula {text[:200]!r} cannot be read: {cause}.") from None
        except ValueError as error:
            raise ValueError(f"In the formula {text[:200]!r}: {error}") from None

    def _parse(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise ValueError(f"it is over {_LONGEST} characters long.")
        tokens, self.group = _without_group(list(tokenize(text.strip().removeprefix("~"))))
        _check_operators(tokens)
        spelled = " ".join(map(_spelling, tokens)) or "1"
        parsed, self.fixed_part = formulaic.Formula(spelled), spelled if self.group else text
        self.expressions: dict[str, Expression] = {}
        self.terms: list[Term] = []
        if "1" not in parsed:
            raise ValueError("the family's parameters are the intercept, so it cannot be removed.")
        # Python normalises the names in an expression, as from the micro sign to mu.
        words = re.findall(r"\w+", text)
        typed = {normalize("NFKC", w): f"`{w}`" for w in words if not is_normalized("NFKC", w)}
        for term in (term for term in parsed if term != "1"):
            self.terms.append(Term([self._looked_up(factor, typed) for factor in term.factors]))

    def _looked_up(self, factor: Factor, typed: dict[str, str]) -> Factor:
        if factor.eval_method is Factor.EvalMethod.LITERAL:
            raise ValueError("write arithmetic inside I(), as in I(2 * x).")
        text, is_name = factor.expr, factor.eval_method is Factor.EvalMethod.LOOKUP
        if not is_name:
            text = re.sub(rf"{_IN_QUOTES}|\w+", lambda word: typed.get(word[0], word[0]), text)
        self.expressions[text] = Expression(text, is_name)
        return Factor(text, eval_method="lookup")

    @property
    def columns(self) -> list[str]:
        """The covariates that it names."""
        names = [name for one in self.expressions.values() for name in one.columns]
        return list(dict.fromkeys(names + ([self.group] if self.group else [])))

    def __repr__(self) -> str:
        return repr(self.text)


def _without_group(tokens: list[Token]) -> tuple[list[Token], str | None]:
    words = [token.token for token in tokens]
    if "|" not in words:
        return tokens, None
    bar = words.index("|")
    before, after = words[:bar], words[bar + 2 :]
    is_intercept = before[-2:] == ["(", "1"] and after[:1] == [")"] and "|" not in after
    is_added = before[-3:-2] in ([], ["+"]) and after[1:2] in ([], ["+"])
    is_outermost = before.count("(") == before.count(")") + 1
    if not (is_intercept and is_added and is_outermost and tokens[bar + 1].kind is Token.Kind.NAME):
        raise ValueError("the only random effect is one intercept, added as + (1 | column).")
    return [*tokens[: bar - 2], Token("1", kind="value"), *tokens[bar + 3 :]], words[bar + 1]


def _check_operators(tokens: list[Token]) -> None:
    operators = [token.token if token.kind is Token.Kind.OPERATOR else "" for token in tokens]
    if any("~" in word for word in operators):
        raise ValueError("give only what follows the ~, since the lifetimes are the response.")
    if any(token.token == "." for token in tokens):
        raise ValueError("name each covariate, in place of the dot.")
    powers = [t for word, t in zip(operators, tokens[1:], strict=False) if word in ("**", "^")]
    if any(not token.token.isdecimal() or int(token.token) > _HIGHEST_POWER for token in powers):
        raise ValueError(f"interactions go up to order {_HIGHEST_POWER}. For a power, use I(x**5).")
    for i in (i for i, word in enumerate(operators) if word in ("**", "^")):
        if i and tokens[i - 1].token != ")":
            name = _spelling(tokens[i - 1])
            raise ValueError(f"** crosses terms. For a power, write I({name}**2).")
    if operators.count("*") > _MOST_CROSSINGS:
        raise ValueError(f"it has over {_MOST_CROSSINGS} crossings; write interactions with :.")


def _spelling(token: Token) -> str:
    if token.kind is Token.Kind.NAME:
        return f"`{token.token}`"
    if token.kind is Token.Kind.PYTHON:  # R's power, outside any quotes
        code = re.sub(rf"({_IN_QUOTES})|\^", lambda m: m[1] or "**", token.token)
        return f"{{{code}}}"
    return token.token
