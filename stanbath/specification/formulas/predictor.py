"""One linear predictor on data: its design matrix, whose coding is learnt and then kept."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property, reduce
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from stanbath.arrays import Floats, Ints
from stanbath.data.covariates import Covariates
from stanbath.errors import DataError, RowError, unknown_choice
from stanbath.specification.formulas.columns import Columns
from stanbath.specification.formulas.design_checks import check_size, doubts_about
from stanbath.specification.formulas.estimability import Moments, moments_of, triangle_of
from stanbath.specification.formulas.expressions import Expression
from stanbath.specification.formulas.factor_values import FactorValues
from stanbath.specification.formulas.formula import Formula
from stanbath.specification.formulas.formulas import Target

_MOST_UNITS = 2_000_000  # from which a centre or a knot is learnt exactly
# It makes each factor leave out its reference level, and is then dropped.
_INTERCEPT = Term([Factor("1", eval_method="literal")])
_CODED_FACTOR = re.compile(r"x(\d+)(?:\[(T\.)?(\d+)\])?")


class Part(NamedTuple):
    """One of the factors whose product is a column, with its `level` if it has levels.

    `place` is that of the level, or of the column where the factor has several.
    """

    factor: Expression
    level: str | None
    name: str
    place: int | None


class Predictor:
    """The terms that are added to `target`, as the `columns` of a design, by their `names`.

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
        whole = count.astype(np.int64, copy=False)
        whole = whole if np.array_equal(whole, count) else np.ones(len(count), int)
        rows = _one_for_each_unit(whole)
        units = covariates.frame.iloc[rows]
        with _naming_the_place(covariates, rows):
            self._values = {factor: FactorValues(factor, units) for factor in formula.factors}
        check_size(formula, self._values, whole)
        self.warnings = doubts_about(formula, self._values, covariates, whole)
        keys = {
            factor: Factor(f"x{k}", eval_method="lookup")
            for k, factor in enumerate(formula.factors)
        }
        terms = [Term([keys[factor] for factor in term]) for term in formula.terms]
        values = self._values_at(covariates)
        spec = formulaic.Formula([_INTERCEPT] * has_intercept + terms, _ordering="none")
        spec = spec.get_model_matrix(**self._first_row(values)).model_spec
        self.parts = [self._parts_of(name) for name in spec.column_names[has_intercept:]]
        self.names = tuple(":".join(part.name for part in parts) for parts in self.parts)
        self.columns_of_terms = [[j - has_intercept for j in spec.term_indices[t]] for t in terms]
        self.columns = self._products(values, len(covariates.frame))

    @cached_property
    def _moments(self) -> Moments:
        return moments_of(self.columns, self.names, self._count)

    @property
    def sd(self) -> Floats:
        """That of each column, over the units."""
        return self._moments.sd

    @cached_property
    def mean(self) -> Floats:
        """That of each column, in its sds."""
        return self._moments.mean / self.sd

    @cached_property
    def triangle(self) -> Floats:
        """The Cholesky factor of the columns' correlations."""
        return triangle_of(self.columns, self._moments, self._count)

    def _parts_of(self, coded_name: str) -> list[Part]:
        parts = []
        for number, treatment, place in _CODED_FACTOR.findall(coded_name):
            factor = self.formula.factors[int(number)]
            levels = self._values[factor].levels
            level = levels[int(place)] if levels else None
            which = f"[{treatment}{place if level is None else level}]" if place else ""
            parts.append(Part(factor, level, factor.text + which, int(place) if place else None))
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

    def columns_at(self, settings: Covariates) -> Columns:
        """The same columns, for other values of the covariates."""
        self._check_columns(settings)
        return self._products(self._values_at(settings), len(settings.frame))

    def at(self, settings: Covariates) -> Floats:
        return self.columns_at(settings).matrix()

    def on(self, covariates: Covariates) -> "Predictor":
        """For other data. It keeps its coding, and the means and sds by which it is fitted."""
        other = copy(self)
        other.triangle, other.columns = self.triangle, self.columns_at(covariates)
        other._moments = self._moments
        return other

    def _check_columns(self, covariates: Covariates) -> None:
        names = list(covariates.frame)
        for factor in self.formula.factors:
            for name in (name for name in factor.columns if name not in names):
                raise DataError(unknown_choice("covariate", name, names))

    def _values_at(self, covariates: Covariates) -> dict[Expression, Any]:
        with _naming_the_place(covariates, slice(None)):
            return {factor: own(covariates.frame) for factor, own in self._values.items()}

    def _first_row(self, values: Mapping[Expression, Any]) -> dict[str, Any]:
        """One row is enough for formulaic to say which columns there are."""
        context: dict[str, Any] = {}
        for k, (factor, found) in enumerate(values.items()):
            if levels := self._values[factor].levels:
                context[f"x{k}"] = pd.Series(pd.Categorical.from_codes([0], range(len(levels))))
            else:
                is_wide = isinstance(found, dict)
                context[f"x{k}"] = dict.fromkeys(found, np.ones(1)) if is_wide else np.ones(1)
        return {"data": pd.DataFrame(index=[0]), "context": context, "output": "numpy"}

    def _products(self, values: Mapping[Expression, Any], length: int) -> Columns:
        def column(part: Part) -> np.ndarray:
            found = values[part.factor]
            if part.level is not None:
                return np.asarray(found == part.place)
            return np.asarray(found if part.place is None else found[part.place])

        return Columns([reduce(np.multiply, map(column, parts)) for parts in self.parts], length)


def _one_for_each_unit(count: Ints) -> Ints | slice:
    if count.max() <= 1:
        return slice(None)
    shrinkage = min(1.0, max(_MOST_UNITS, len(count)) / count.sum())
    return np.repeat(np.arange(len(count)), np.ceil(count * shrinkage).astype(int))


@contextmanager
def _naming_the_place(covariates: Covariates, rows: Ints | slice) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        row = np.arange(len(covariates.frame))[rows][error.index]
        raise DataError(f"{covariates.place(row)}: {error.cause}") from None
