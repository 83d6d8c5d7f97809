"""What can be wrong with a formula on its data: too many columns, or another meaning than meant."""

import ast
import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from unicodedata import normalize

import numpy as np

from stanbath import limits
from stanbath.arrays import Ints
from stanbath.data.covariates import Covariates
from stanbath.data.factors import written
from stanbath.data.levels import has_levels, number_in
from stanbath.errors import DataError
from stanbath.specification.formulas.expressions import Expression
from stanbath.specification.formulas.factor_values import FactorValues
from stanbath.specification.formulas.formula import Formula, name_of
from stanbath.specification.formulas.formula_functions import OF_CELSIUS, ZERO_CELSIUS

Values = Mapping[Expression, FactorValues]
# At the end of a heading, or after a sign for degrees. Elsewhere, K may be a type of thermocouple.
_UNIT_LETTER = (
    r"(?:(?<![a-z])|(?<=deg)|(?<=temp)|(?<=temperature)){0}(?=\W*$)"
    r"|(?:°|deg)[\W_]*{0}(?![a-z\d])"
)
_OTHER_TEMPERATURE = re.compile(rf"(?i)kelvin|fahrenheit|{_UNIT_LETTER.format('[kf]')}")
_CELSIUS = re.compile(rf"(?i)celsius|centigrade|{_UNIT_LETTER.format('c')}")
# In kelvin this is -43 °C, as cold as tests are usually run. Few tests in Celsius are all hotter.
_COLDEST_KELVIN = 230
_MOST_LEVELS_OF_ONE_UNIT = 100
_MANY_LEVELS, _FEW_UNITS_IN_A_LEVEL = 10, 4


class _OtherUnit(Exception):
    """A temperature's heading names another unit than its function takes."""


def check_size(formula: Formula, values: Values, count: Ints) -> None:
    """From the numbers of levels alone, before any column is made."""
    for factor, own in values.items():
        if len(own.levels) == 1:
            raise DataError(f"{factor.text} is {own.levels[0]!r} for every unit; leave it out")
        if len(own.levels) > max(_MOST_LEVELS_OF_ONE_UNIT, 0.75 * count.sum()):
            raise DataError(
                f"{factor.text} has {len(own.levels):,} levels for {count.sum():,} units, as a "
                f"serial number would. A factor with about one unit in a level has a limit of "
                f"{_MOST_LEVELS_OF_ONE_UNIT} levels; leave it out."
            )
    # A term spans its products with every subset of its factors' contrasts, and each counts once.
    widths: dict[frozenset[Expression], int] = {}
    for term in formula.terms:
        if sum(bool(values[factor].levels) for factor in term) > limits.FACTORS_IN_A_TERM:
            raise DataError(
                f"{name_of(term)} crosses more than {limits.FACTORS_IN_A_TERM} factors, which is "
                "the limit."
            )
        for chosen in product(*([(f,), ()] if values[f].levels else [(f,)] for f in term)):
            if key := frozenset(f for one in chosen for f in one):
                widths[key] = prod(max(len(values[f].levels) - 1, values[f].width) for f in key)
    size = sum(widths.values())
    if size > limits.COEFFICIENTS:
        widest = max(widths, key=widths.__getitem__)
        text = name_of(tuple(factor for factor in formula.factors if factor in widest))
        is_one_factor = len(widest) == 1 and next(iter(widest)).text in formula.columns
        raise DataError(
            f"The formula has {size:,} coefficients, and the limit is {limits.COEFFICIENTS:,}. "
            f"{text} alone gives {widths[widest]:,} columns."
            + f" A random intercept, (1 | {written(text)}), takes {limits.GROUPS:,} levels."
            * is_one_factor
        )
    if len(count) * size > limits.DESIGN_CELLS:
        raise DataError(
            f"The design matrix would have {len(count):,} rows and {size:,} columns, and the "
            f"limit is {limits.DESIGN_CELLS:,} cells."
        )


def doubts_about(
    formula: Formula, values: Values, covariates: Covariates, count: Ints
) -> list[str]:
    """Warnings. A temperature whose heading names another unit is refused, unless it was saved."""
    doubts: list[str] = []
    for own in values.values():
        try:
            doubts += _of_temperatures(own, covariates)
        except _OtherUnit as error:
            if not formula.is_saved:
                raise DataError(str(error)) from None
            doubts.append(str(error))
    for factor, own in values.items():
        size = len(own.levels)
        is_sparse = size > max(_MANY_LEVELS, count.sum() / _FEW_UNITS_IN_A_LEVEL)
        if is_sparse and not factor.function and not np.isnan([*map(number_in, own.levels)]).any():
            name = written(factor.columns[0])
            doubts.append(
                f"{factor.text} is stored as text, so it is a factor with {size} levels. Write "
                f"I({name}) for a slope, or C({name}) if you mean a factor."
            )
        is_nested_number = factor in formula.nests_in and not size and own.width == 1
        if is_nested_number and len(np.unique(own(covariates.frame))) > 2:
            doubts.append(
                f"In a formula, / nests terms in {factor.text}, and does not divide it. For a "
                "ratio, put the division inside I()."
            )
    return list(dict.fromkeys(doubts))


def _of_temperatures(values: FactorValues, covariates: Covariates) -> Iterator[str]:
    factor = values.expression
    for call in ast.walk(factor.tree):
        match call:
            case ast.Call(ast.Name(function), [argument]) if function in OF_CELSIUS:
                for column in factor.columns_in(argument):
                    yield from _of_temperature(values, function, argument, column, covariates)


def _of_temperature(
    values: FactorValues, function: str, argument: ast.expr, column: str, covariates: Covariates
) -> Iterator[str]:
    """For one of the columns in the argument of a function that takes Celsius."""
    factor, frame = values.expression, covariates.frame
    name, heading = written(column), normalize("NFKC", covariates.headings.get(column, column))
    celsius, takes = values.numbers(argument, frame), f"{function} takes Celsius"
    unit, is_alone = _OTHER_TEMPERATURE.search(heading), factor.is_column(argument)
    if has_levels(frame[column]) and not is_alone:
        return
    own = celsius if is_alone else frame[column].to_numpy()
    if not is_alone and len(factor.columns_in(argument)) == 1:
        if np.allclose(celsius - own, ZERO_CELSIUS, 0, 0.2):
            yield (
                f"{ast.unparse(argument)} is in kelvin, but {takes} and converts it itself. "
                f"Write {function}({name})."
            )
            return
        if celsius.max() < _COLDEST_KELVIN - ZERO_CELSIUS and not unit:
            yield (
                f"{ast.unparse(argument)} is {celsius.max():g} °C at most, and {takes}. If "
                f"{column} is in Celsius already, write {function}({name}). If it is kelvin, "
                "end the column's name with _K."
            )
    # A conversion from Fahrenheit changes the size of a degree, and one from kelvin the origin.
    warmer = frame[factor.columns_in(argument)].copy()
    warmer[column] = own + 1
    keeps_degrees = is_alone or np.allclose(values.numbers(argument, warmer) - celsius, 1)
    may_be_kelvin = is_alone or min(own.min(), celsius.min()) > _COLDEST_KELVIN
    is_kelvin = not unit or "k" in unit[0].lower()
    if not keeps_degrees or (is_kelvin and not may_be_kelvin):
        return
    converted = f"{name} - {ZERO_CELSIUS}" if is_kelvin else f"({name} - 32) / 1.8"
    mended = f"{function}({converted})" if is_alone else f"{converted} in place of {name}"
    if not is_kelvin and len(factor.columns_in(argument)) > 1:
        mended += f" (for a difference, {name} / 1.8)"
    if unit:
        raise _OtherUnit(
            f"{heading!r} seems to be in {'kelvin' if is_kelvin else 'Fahrenheit'}, but "
            f"{takes}. Write {mended}, or rename the column."
        )
    if not _CELSIUS.search(heading) and (
        own.min() > _COLDEST_KELVIN or np.allclose(own % 1, ZERO_CELSIUS % 1, 0, 1e-4)
    ):
        yield (
            f"{column} runs from {own.min():g} to {own.max():g}, which looks like kelvin, but "
            f"{takes}. If it is kelvin, write {mended}. If it is Celsius, end the column's "
            "name with _C."
        )
