"""What to write here for the functions of R, patsy and NumPy that a formula does not take."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from stanbath.families.record import Family
from stanbath.formatting import shell_word
from stanbath.specification.formulas.formula_text import (
    AS_LEVELS,
    BACKTICKED,
    STRING,
    Mendable,
    Token,
    arguments_of,
    replaced,
    tokens_of,
)

_RANDOM_INTERCEPT = "(1 | {0})"
# For each function, why it is refused, and what stands for it with its first argument.
_EQUIVALENTS = {
    "frailty": ("a frailty is a normal random intercept here.", _RANDOM_INTERCEPT),
    "cluster": (
        "there are no robust standard errors for clusters. To join the start/stop rows of a unit, "
        "give the data an id. For units that depend on each other, use a random intercept.",
        _RANDOM_INTERCEPT,
    ),
    **dict.fromkeys(
        ("pspline", "rcs", "s", "cr", "nsk"),
        ("the splines here are ns and bs, with a stated number of columns.", "ns({0}, df=4)"),
    ),
    "as.numeric": ("here, I() reads a column as numbers.", "I({0})"),
    "log1p": ("log1p is not among the functions.", "log(1 + {0})"),
}
_OTHER_SPELLING = re.compile(
    rf"{STRING}|{BACKTICKED}|(?<![\w.])(?:(?:np|numpy|math)\.(\w+)|(ln))\(", re.DOTALL
)
_TRUTH_IN_R = re.compile(rf"{STRING}|{BACKTICKED}|(?<=[=!]=) *(TRUE|FALSE)(?![\w.])", re.DOTALL)
_OPTION_IN_R = re.compile(r"(na\.group|shortlabel|sep|drop|lex\.order)\s*=(?!=)")


class Strata(ValueError):
    """R's `strata`, which is an option of the model here.

    `rest` is the formula without it, and `terms` has the factors of each term of that, as typed.
    """

    def __init__(self, factors: str, rest: str, terms: Sequence[Sequence[str]] = ()) -> None:
        super().__init__("strata is not a term here; let the shape vary by stratum.")
        self.factors, self.rest, self.terms = factors, rest, terms

    def advice(self, target: Any, varying: Mapping[str, str], family: Family | None) -> str:
        """Under AFT the strata differ in shape, as in survreg. Under PH they differ in all."""
        if target not in ("aft", "ph"):
            return f"In varying, write {self.factors} in place of strata."
        shapes = [
            p.name
            for p in (family.parameters if family else ())
            if p.time_power == 0 and p.link == "log" and not p.unlimited
        ]
        shapes, given = shapes if family else ["shape"], dict(varying)
        for name in shapes:
            given[name] = f"{given[name]} + {self.factors}" if name in given else self.factors
        text = self._with_own_levels() if target == "ph" else self.rest
        flags = [f"--{target} {shell_word(text)}"]
        flags += [f"--varying {shell_word(f'{name}={one}')}" for name, one in given.items()]
        return (
            f"{self} For {family.key if family else 'a Weibull'}, write {target}={text!r}"
            f"{f', varying={given!r}' * bool(given)} ({' '.join(flags)})."
        )

    def _with_own_levels(self) -> str:
        """Term by term, since in dose:log(dose) two factors become the same one."""
        terms = [
            ":".join(dict.fromkeys(_spelled_as(self.factors, factor) for factor in term))
            for term in self.terms
        ]
        return " + ".join(dict.fromkeys([*terms, self.factors]))


def refuse_other_dialects(text: str, tokens: Sequence[Token]) -> None:
    for i, token in enumerate(tokens):
        if token.text == "~":
            raise Mendable(
                "give only what follows the ~, since the lifetimes are the response.",
                text[token.end :].strip(),
            )
        if token.text == ".":
            raise ValueError("name each covariate, in place of the dot.")
        if token.text == "-" and i and tokens[i - 1].text in ("**", "^") and tokens[i + 1 :]:
            mended = replaced(text, token, tokens[i + 1], f"(-{tokens[i + 1].text})")
            raise Mendable("** crosses terms, and does not raise to a power.", mended)
    for i, token in enumerate(tokens):
        if token.kind == "expression":
            _refuse_function(text, tokens, i)


def _refuse_function(text: str, tokens: Sequence[Token], i: int) -> None:
    token = tokens[i]
    function, arguments = re.sub(r"^frailty\..*", "frailty", token.function), arguments_of(token)
    if function in _EQUIVALENTS:
        cause, pattern = _EQUIVALENTS[function]
        is_comparison = function == "log1p" and re.search("[<>=]", arguments[0])
        inner = f"({arguments[0]})" if is_comparison else arguments[0]
        mended = replaced(text, token, token, pattern.format(inner))
        raise Mendable(cause, mended, arguments[:1] if function == "as.numeric" else ())
    if function == "relevel" and len(arguments) == 2:
        column, level = _unwrapped(arguments[0]), re.sub(r"^ref\s*=\s*", "", arguments[1])
        if not re.fullmatch(STRING, level):  # to R, a number is a place among the levels
            raise ValueError(f"C takes the reference level's name, in quotes after {column}.")
        mended = replaced(text, token, token, f"C({column}, {level})")
        raise Mendable("C takes the reference level.", mended)
    columns = [_unwrapped(one) for one in arguments if not _OPTION_IN_R.match(one)]
    factors = " * ".join(f"C({column})" for column in columns)
    before, after = tokens[i - 1] if i else token, tokens[i + 1] if tokens[i + 1 :] else token
    if function == "interaction":
        mended = replaced(text, token, token, f"({factors})")
        raise Mendable("* crosses factors.", _spelled_as(factors, mended))
    if function in AS_LEVELS and before.text == "|":
        raise Mendable("a group is always a factor.", replaced(text, token, token, arguments[0]))
    if function == "strata":
        if not {before.text, after.text} <= {"+", token.text}:
            raise ValueError("strata must be a term of its own. To cross it, use C in its place.")
        ends = (before, token) if before.text == "+" else (token, after)
        raise Strata(factors, replaced(text, *ends, "").replace("  +", " +").strip() or "1")
    plain = _TRUTH_IN_R.sub(lambda m: f" {m[1].title()}" if m[1] else m[0], token.text)
    if plain != token.text:
        raise Mendable("the truth values are True and False.", replaced(text, token, token, plain))
    plain = _OTHER_SPELLING.sub(lambda m: f"{m[1] or 'log'}(" if m[1] or m[2] else m[0], token.text)
    if plain != token.text:
        cause = f"{token.text} is not allowed, since the functions have other names here."
        raise Mendable(cause, replaced(text, token, token, plain))


def _unwrapped(argument: str) -> str:
    return re.sub(r"(?s)^(?:C|factor|as\.factor)\(([^(),]*)\)$", r"\1", argument)


def _spelled_as(factors: str, text: str) -> str:
    """With C(dose), if it is among `factors`, for dose, factor(dose), log(dose) and the like.

    Any function of that column alone would be collinear with it.
    """
    spellings = {one.inside.strip("`"): one.text for one in tokens_of(factors) if one.function}
    tokens = tokens_of(text)
    for i, token in reversed(list(enumerate(tokens))):
        if token.kind in ("name", "expression") and (not i or tokens[i - 1].text != "|"):
            new = spellings.get(_unwrapped(token.text)) or spellings.get(_only_column(token))
            text = replaced(text, token, token, new or token.text)
    return text


def _only_column(token: Token) -> str:
    """The column of a factor that names just one, or nothing."""
    from stanbath.specification.formulas.expressions import expression_of  # which loads formulaic

    try:
        first, *others = expression_of(token).columns
    except ValueError:  # the factor's own fault is mended in its turn
        return ""
    return "" if others else first
