"""One linear predictor on data: its design matrix, whose coding is learnt and then kept."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates
from stanbath.errors import DataError, RowError, unknown_choice
from stanbath.specification.formulas.design_checks import check_size, doubts_about
from stanbath.specification.formulas.estimability import mean_and_sd, triangle_of
from stanbath.specification.formulas.expressions import Expression
from stanbath.specification.formulas.factor_values import FactorValues
from stanbath.specification.formulas.formula import Formula
from stanbath.specification.formulas.formulas import Target

_MOST_UNITS = 2_000_000  # from which a centre or a knot is learnt exactly
# It makes each factor leave out its reference level, and is then dropped.
_INTERCEPT = Term([Factor("1", eval_method="literal")])
_CODED_FACTOR = re.compile(r"x(\d+)(?:\[(T\.)?(\d+)\])?")


class Part(NamedTuple):
    """One of the factors whose product is a column, with its `level` if it has levels."""

    factor: Expression
    level: str | None
    name: str


class Predictor:
    """The terms that are added to `target`, as the columns `names` of a design `matrix`.

    `parts` has what each column is made of, and `columns_of_terms` the places of each term's
    columns. Nothing is centred, unless the formula says so. formulaic sees only numbers, for the
    factors and for their levels. Unless it `has_intercept`, a first factor keeps all its levels.
    """

    def __init__(
        self,
        target: Target,
        formula: Formula,
        covariates: Covariates,
        count: Floats | Ints,
        has_intercept: bool = True,
    ) -> None:
        self.target, self.formula, self._count = target, formula, count
        self._check_columns(covariates)
        # Each unit counts, so that a centre or a knot is the same however the rows were merged.
        # Case weights count too if they are whole numbers. Otherwise each row counts once.
        whole = count.astype(np.int64) if np.all(count % 1 == 0) else np.ones(len(count), int)
        rows = _one_for_each_unit(whole)
        units = covariates.frame.take(rows) if whole.max() > 1 else covariates.frame
        with _naming_the_place(covariates, rows):
            self._values = {factor: FactorValues(factor, units) for factor in formula.factors}
        check_size(formula, self._values, whole)
        self.warnings = doubts_about(formula, self._values, covariates, whole)
        keys = {
            factor: Factor(f"x{k}", eval_method="lookup")
            for k, factor in enumerate(formula.factors)
        }
        terms = [Term([keys[factor] for factor in term]) for term in formula.terms]
        coded = formulaic.Formula(
            [_INTERCEPT] * has_intercept + terms, _ordering="none"
        ).get_model_matrix(**self._inputs(covariates))
        self._model_spec, self._first = coded.model_spec, int(has_intercept)
        self.matrix: Floats = np.asarray(coded, dtype=float, order="F")[:, self._first :]
        self.parts = [self._parts_of(name) for name in self._model_spec.column_names[self._first :]]
        self.names = tuple(":".join(part.name for part in parts) for parts in self.parts)
        places = self._model_spec.term_indices
        self.columns_of_terms = [[j - self._first for j in places[term]] for term in terms]

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return mean_and_sd(self.matrix, self.names, self._count)

    @property
    def sd(self) -> Floats:
        """That of each column, over the units."""
        return self._moments[1]

    @cached_property
    def mean(self) -> Floats:
        """That of each column, in its sds."""
        return self._moments[0] / self.sd

    @cached_property
    def triangle(self) -> Floats:
        """The Cholesky factor of the columns' correlations."""
        return triangle_of((self.matrix - self._moments[0]) / self.sd, self._count)

    def _parts_of(self, coded_name: str) -> list[Part]:
        parts = []
        for number, treatment, place in _CODED_FACTOR.findall(coded_name):
            factor = self.formula.factors[int(number)]
            levels = self._values[factor].levels
            level = levels[int(place)] if levels else None
            which = f"[{treatment}{place if level is None else level}]" if place else ""
            parts.append(Part(factor, level, factor.text + which))
        return parts

    @property
    def factor_columns(self) -> list[str]:
        """The covariates that it takes as levels."""
        return [name for f, values in self._values.items() if values.levels for name in f.columns]

    @property
    def offsets(self) -> list[int]:
        """The places of the columns whose coefficient is 1."""
        return [j for j, parts in enumerate(self.parts) if parts[0].factor.is_offset]

    def reference_level(self, factor: Expression) -> str:
        return self._values[factor].levels[0]

    def columns_without(self, covariates: Collection[str]) -> list[int]:
        """The places of the columns that none of these covariates enters."""
        return [
            j
            for j, parts in enumerate(self.parts)
            if not any(name in covariates for part in parts for name in part.factor.columns)
        ]

    def at(self, settings: Covariates) -> Floats:
        """The same columns, for other values of the covariates."""
        self._check_columns(settings)
        coded = self._model_spec.get_model_matrix(**self._inputs(settings))
        return np.asarray(coded, dtype=float)[:, self._first :]

    def on(self, covariates: Covariates) -> "Predictor":
        """For other data. It keeps its coding, and the means and sds by which it is fitted."""
        other = copy(self)
        other.triangle, other.matrix = self.triangle, self.at(covariates)
        other._moments = self._moments
        return other

    def _check_columns(self, covariates: Covariates) -> None:
        names = list(covariates.frame)
        for factor in self.formula.factors:
            for name in (name for name in factor.columns if name not in names):
                raise DataError(unknown_choice("covariate", name, names))

    def _inputs(self, covariates: Covariates) -> dict[str, Any]:
        rows, context = np.arange(len(covariates.frame)), {}
        with _naming_the_place(covariates, rows):
            for k, values in enumerate(self._values.values()):
                found = values(covariates.frame)
                if values.levels:
                    found = pd.Series(pd.Categorical.from_codes(found, range(len(values.levels))))
                context[f"x{k}"] = found
        return {"data": pd.DataFrame(index=rows), "context": context}


def _one_for_each_unit(count: Ints) -> Ints:
    shrinkage = min(1.0, max(_MOST_UNITS, len(count)) / count.sum())
    return np.repeat(np.arange(len(count)), np.ceil(count * shrinkage).astype(int))


@contextmanager
def _naming_the_place(covariates: Covariates, rows: Ints) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise DataError(f"{covariates.place(rows[error.index])}: {error.cause}") from None
