"""The coding of covariates as the columns of a matrix, learnt from the data and then kept."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates
from stanbath.errors import DataError, RowError, unknown_choice
from stanbath.specification.formula import Formula

_OTHER_TEMPERATURE = re.compile(
    r"(?i)kelvin|fahrenheit|(?:(?<![a-z])|(?<=deg)|(?<=temp)|(?<=temperature))[kf](?=\W*$)"
)
_MOST_UNITS = 2_000_000  # from which a centre or a knot is learnt exactly
# It makes each factor leave out its reference level, and is then dropped.
_INTERCEPT = Term([Factor("1", eval_method="literal")])


class Design:
    """`matrix` has a row for each of the covariates', and a column for each of `names`.

    `columns_of_term` lists the places of each term's columns. Nothing in it is centred, unless the
    formula says so.
    """

    def __init__(self, formula: Formula, covariates: Covariates, count: Ints) -> None:
        self.formula = formula
        self._learnt: dict[str, dict[str, Any]] = {text: {} for text in formula.expressions}
        self._check_columns(covariates)
        _check_temperatures(formula, covariates)
        # Each unit counts, so that a centre or a knot is the same however the rows were merged.
        rows = _one_for_each_unit(count)
        with _naming_the_place(covariates, rows):
            self._factors(covariates.frame.take(rows) if count.max() > 1 else covariates.frame)
        terms = formulaic.Formula([_INTERCEPT, *formula.terms], _ordering="none")
        coded = terms.get_model_matrix(**self._inputs(covariates))
        self._coding = coded.model_spec
        self.matrix: Floats = np.asarray(coded, dtype=float, order="F")[:, 1:]
        self.names: tuple[str, ...] = tuple(self._coding.column_names[1:])
        self.columns_of_term: dict[str, list[int]] = {
            ":".join(factor.expr for factor in term.factors): [j - 1 for j in places]
            for term, places in self._coding.term_indices.items()
            if term != _INTERCEPT
        }
        for text, learnt in self._learnt.items():
            if len(learnt.get("levels", "..")) < 2:
                raise DataError(f"{text} is {learnt['levels'][0]!r} for every unit; leave it out")

    @property
    def factor_columns(self) -> list[str]:
        """The covariates that it takes as levels."""
        pairs = self.formula.expressions.items()
        return [
            name for text, one in pairs if "levels" in self._learnt[text] for name in one.columns
        ]

    def reference_level(self, covariate: str) -> str | None:
        pairs = self.formula.expressions.items()
        own = (self._learnt[text] for text, one in pairs if one.columns == [covariate])
        return next((learnt["levels"][0] for learnt in own if "levels" in learnt), None)

    def columns_without(self, covariates: Collection[str]) -> list[int]:
        """The places of the columns that none of these covariates enters."""
        expressions, places = self.formula.expressions, []
        for term, own in zip(self.formula.terms, self.columns_of_term.values(), strict=True):
            names = [name for factor in term.factors for name in expressions[factor.expr].columns]
            places += own * all(name not in covariates for name in names)
        return places

    def at(self, settings: Covariates) -> Floats:
        """The same columns, for other values of the covariates."""
        self._check_columns(settings)
        coded = self._coding.get_model_matrix(**self._inputs(settings))
        return np.asarray(coded, dtype=float)[:, 1:]

    def _check_columns(self, covariates: Covariates) -> None:
        names = list(covariates.frame)
        for one in self.formula.expressions.values():
            for name in (name for name in one.columns if name not in names):
                raise DataError(unknown_choice("covariate", name, names))

    def _factors(self, frame: pd.DataFrame) -> dict[str, Any]:
        expressions = self.formula.expressions.items()
        return {text: one.evaluate(frame, self._learnt[text]) for text, one in expressions}

    def _inputs(self, covariates: Covariates) -> dict[str, Any]:
        rows = np.arange(len(covariates.frame))
        with _naming_the_place(covariates, rows):
            return {"data": pd.DataFrame(index=rows), "context": self._factors(covariates.frame)}


def _check_temperatures(formula: Formula, covariates: Covariates) -> None:
    for name in (name for one in formula.expressions.values() for name in one.temperatures):
        heading = covariates.headings.get(name, name)
        if unit := _OTHER_TEMPERATURE.search(heading):
            is_kelvin = unit[0].lower().startswith("k")
            celsius = f"{name} - 273.15" if is_kelvin else f"({name} - 32) / 1.8"
            raise DataError(
                f"{heading!r} seems to be in {'kelvin' if is_kelvin else 'Fahrenheit'}, but "
                f"arrhenius takes Celsius. Write arrhenius({celsius}), or rename the column."
            )


def _one_for_each_unit(count: Ints) -> Ints:
    shrinkage = min(1.0, max(_MOST_UNITS, len(count)) / count.sum())
    return np.repeat(np.arange(len(count)), np.ceil(count * shrinkage).astype(int))


@contextmanager
def _naming_the_place(covariates: Covariates, rows: Ints) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise DataError(f"{covariates.place(rows[error.index])}: {error.cause}") from None
