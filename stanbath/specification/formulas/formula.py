"""The text of a formula, checked and split into its terms. It knows no data yet."""

from stanbath.specification.formulas.expressions import Expression, expression_of
from stanbath.specification.formulas.formula_from_r import Strata, refuse_other_dialects
from stanbath.specification.formulas.formula_groups import without_brackets
from stanbath.specification.formulas.formula_terms import Expansion
from stanbath.specification.formulas.formula_text import Mendable, tokens_of

Term = tuple[Expression, ...]
_MOST_MENDS = 13


class Formula:
    """The right side of a formula, as formulaic and R write it.

    Each of `terms` is a product of some of the `factors`. `brackets` are the group terms, such
    as `(1 + x | group)`, and `fixed_part` is the text without them.

    Arithmetic that the terms would lose is refused. Version 0.2.0 fitted such formulas, so one that
    `is_saved` keeps those terms, and `loss` says what is missing from them.
    """

    def __init__(self, text: str, *, is_saved: bool = False) -> None:
        if not isinstance(text, str):
            raise TypeError(f"A formula is text, such as 'log(volts) + supplier', not {text!r}.")
        self.text, self.loss, self.is_saved = text, "", is_saved
        try:
            if fault := self._parse(text):
                self.loss = f"The formula {text[:200]!r} was not fitted as it reads. {fault}"
                if not is_saved:
                    raise fault
        except Strata as strata:
            raise self._with_valid_rest(strata) from None
        except ValueError as error:
            advice = self._advice(text) if isinstance(error, Mendable) else ""
            raise ValueError(f"In the formula {text[:200]!r}: {error}{advice}") from None

    @classmethod
    def _with_valid_rest(cls, strata: Strata) -> Strata:
        """With any further strata gathered, and any other fault of the formula put right."""
        while True:
            try:
                cls.__new__(cls)._parse(strata.rest)
                break
            except Strata as further:
                strata = Strata(f"{strata.factors} * {further.factors}", further.rest)
            except ValueError:
                break
        factors, rest = cls._valid(strata.factors), cls._valid(strata.rest)
        return Strata(factors, rest, cls(rest)._typed_terms())

    def _typed_terms(self) -> list[list[str]]:
        """The factors of each term as they stand in the text, and then the group terms."""
        typed = {
            expression_of(token).meaning: token.text
            for token in tokens_of(self.text)
            if token.kind in ("name", "expression")
        }
        terms = [[typed[factor.meaning] for factor in term] for term in self.terms]
        return terms + [[bracket.text] for bracket in self.brackets]

    @classmethod
    def _valid(cls, text: str) -> str:
        """The formula, mended if that needs no choice. Otherwise it is refused, with its advice."""
        mended, if_numbers = cls._mended(text, divides=True)
        return mended if mended and not if_numbers else cls(text).text

    @classmethod
    def _advice(cls, text: str) -> str:
        """Without the data, arm/age**2 could be a ratio or a nested square, so both are offered."""
        mended, if_numbers = cls._mended(text, divides=True)
        if mended and not if_numbers:
            return f" Write {mended!r}."
        advice = ""
        nested, nested_if_numbers = cls._mended(text, divides=False)
        if nested and not nested_if_numbers:
            advice += f" To nest terms in a factor, write {nested!r}."
        if mended:
            verb = "hold" if len(if_numbers) > 1 else "holds"
            advice += f" If {' and '.join(if_numbers)} {verb} numbers, write {mended!r}."
        return advice

    @classmethod
    def _mended(cls, text: str, *, divides: bool) -> tuple[str, list[str]]:
        """The formula with every fault put right, or nothing. So advice is always a valid one.

        With it come the columns that it takes for numbers, although they may hold labels.
        """
        if_numbers: list[str] = []
        for _ in range(_MOST_MENDS):
            try:
                if fault := cls.__new__(cls)._parse(text, divides=divides):
                    raise fault
                return text, list(dict.fromkeys(if_numbers)) if text else []
            except Mendable as error:
                text, if_numbers = error.mended, [*if_numbers, *error.if_numbers]
            except ValueError:
                break
        return "", []

    def _parse(self, text: str, *, divides: bool = True) -> Mendable | None:
        tokens = tokens_of(text)
        tokens = tokens[1:] if tokens and tokens[0].text == "~" else tokens
        refuse_other_dialects(text, tokens)
        tokens, self.brackets, self.fixed_part = without_brackets(text, tokens)
        distinct: dict[str, tuple[int, Expression]] = {}
        numbers = {}
        for i, token in enumerate(tokens):
            if token.kind in ("name", "expression"):
                factor = expression_of(token)
                numbers[i] = distinct.setdefault(factor.meaning, (len(distinct), factor))[0]
        factors = [one for _, one in distinct.values()]
        expansion = Expansion(text, tokens, numbers, divides=divides)
        self.terms: list[Term] = [tuple(factors[k] for k in term) for term in expansion.terms]
        self.factors = list(dict.fromkeys(factor for term in self.terms for factor in term))
        self.nests_in = [factors[k] for k in expansion.nests_in]
        if any(factor.is_offset and len(term) > 1 for term in self.terms for factor in term):
            raise ValueError("an offset is a term of its own, and cannot be in an interaction.")
        return expansion.fault

    @property
    def columns(self) -> list[str]:
        """The covariates that its terms name."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    @property
    def term_names(self) -> list[str]:
        """For modules that a plain fit loads, which would load formulaic to import `name_of`."""
        return [name_of(term) for term in self.terms]

    def __repr__(self) -> str:
        return repr(self.text)


def name_of(term: Term) -> str:
    return ":".join(factor.text for factor in term)
