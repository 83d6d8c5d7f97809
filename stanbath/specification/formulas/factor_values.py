"""Evaluates one factor of a formula on a table, node by node."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.levels import as_levels, has_levels, level_among, level_name, number_in
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, unknown_choice
from stanbath.specification.formulas.expressions import Expression
from stanbath.specification.formulas.formula_functions import (
    COMPARISONS,
    ELEMENTWISE,
    LEARNING,
    OPERATORS,
)
from stanbath.specification.formulas.formula_text import AS_LEVELS


class FactorValues:
    """The first table that it is given fixes its `levels`, if it has any, and its knots."""

    def __init__(self, expression: Expression, frame: pd.DataFrame) -> None:
        self.expression, tree = expression, expression.tree
        self._learnt: dict[tuple[ast.expr, str], Any] = {}
        self._is_factor = expression.function in AS_LEVELS or (
            expression.is_column(tree) and has_levels(frame[expression.column(tree)])
        )
        values = self(frame)
        self.levels: list[str] = (
            self._learnt[expression.argument, "levels"] if self._is_factor else []
        )
        self.width = len(values) if isinstance(values, dict) else 1

    def __call__(self, frame: pd.DataFrame) -> Any:
        """Numbers, a dict of several columns, or each row's place among the levels."""
        expression = self.expression
        if not self._is_factor:
            return self.numbers(expression.tree, frame)
        options = (
            expression.options(expression.tree) if isinstance(expression.tree, ast.Call) else {}
        )
        return self._codes(expression.argument, frame, **options)

    def _codes(self, node: ast.expr, frame: pd.DataFrame, base: str | None = None) -> Any:
        expression = self.expression
        is_column = expression.is_column(node)
        given = as_levels(
            frame[expression.column(node)] if is_column else pd.Series(self.numbers(node, frame))
        )
        names = list(given.categories)
        if (node, "levels") not in self._learnt:
            if base is not None and (base := level_among(base, names)) not in names:
                raise DataError(self._unknown(base, names))
            self._learnt[node, "levels"] = sorted(names, key=lambda name: name != base)
        levels = self._learnt[node, "levels"]
        codes = pd.Index(levels).get_indexer(names)[given.codes]
        refuse_first(codes < 0, lambda i: self._unknown(given[i], levels))
        return codes

    def _unknown(self, level: str, levels: list[str]) -> str:
        return f"{self.expression.text}: {unknown_choice('level', level, levels)}"

    def numbers(self, node: ast.expr, frame: pd.DataFrame) -> Any:
        """The value of a part of the expression."""

        def of(part: ast.expr) -> Any:
            return self.numbers(part, frame)

        match node:
            case ast.Name():
                return self._column(self.expression.column(node), frame)
            case ast.Constant(int() | float() as value):
                return np.float64(value)
            case ast.Compare(ast.Name() as left, [op], [ast.Constant(str() as level)]):
                codes, levels = self._codes(left, frame), self._learnt[left, "levels"]
                if (level := level_among(level, levels)) not in levels:
                    raise DataError(self._unknown(level, levels))
                return 1.0 * COMPARISONS[type(op)](codes, levels.index(level))
            case ast.Compare(left, [op], [right]):
                sides = [of(left), of(right)]
                if self._has_long_labels(node, frame):
                    sides = [self._in_full(side, frame) for side in (left, right)]
                return 1.0 * np.asarray(COMPARISONS[type(op)](*sides), dtype=bool)
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](of(operand))
            case ast.BinOp(left, op, right):
                return self._finite(node, frame, OPERATORS[type(op)], of(left), of(right))
            case ast.Call(ast.Name(function), [argument, *_]) if function in ELEMENTWISE:
                return self._finite(node, frame, ELEMENTWISE[function], of(argument))
        assert isinstance(node, ast.Call)
        return self._learning(node, of(node.args[0]))

    def _has_long_labels(self, node: ast.expr, frame: pd.DataFrame) -> bool:
        if (node, "long") not in self._learnt:
            columns = [frame[name] for name in self.expression.columns_in(node)]
            levels = [level for c in columns if has_levels(c) for level in c.cat.categories]
            self._learnt[node, "long"] = any(number_in(level) >= 2**53 for level in levels)
        return bool(self._learnt[node, "long"])

    def _in_full(self, node: ast.expr, frame: pd.DataFrame) -> Any:
        """With every digit of a long lot number, which as a float could equal its neighbour."""
        if isinstance(node, ast.Constant):
            return np.array(node.value, dtype=object)
        if self.expression.is_column(node):
            given = as_levels(frame[self.expression.column(node)])
            numbers = [int(one) if one.isdecimal() else number_in(one) for one in given.categories]
            return np.array(numbers, dtype=object)[given.codes]
        return self.numbers(node, frame)

    def _column(self, name: str, frame: pd.DataFrame) -> Floats:
        """Arithmetic asks for numbers, so it reads text such as '12' as the number."""
        column = frame[name]
        if not has_levels(column):
            return column.to_numpy()
        values = np.array([*map(number_in, column.cat.categories)])[column.cat.codes]
        if np.isnan(values).any():
            raise DataError(
                f"{self.expression.text} needs numbers, but {name!r} holds text, such as "
                f"{column.iloc[np.isnan(values).argmax()]!r}"
            )
        return values

    def _learning(self, call: ast.Call, values: Floats) -> Any:
        assert isinstance(call.func, ast.Name)
        function, options = call.func.id, self.expression.options(call)
        state = self._learnt.setdefault((call, "state"), {})
        needed = 2 if function != "poly" else options.get("degree", 1) + 1
        if not state and len(np.unique(values)) < needed:
            raise DataError(f"{self.expression.text} needs at least {needed} different values")
        try:
            found = LEARNING[function](values, _state=state, **options)
        except ValueError as error:
            raise DataError(f"{self.expression.text}: {error}") from None
        if isinstance(found, dict):
            return dict(found)
        return dict(enumerate(np.asarray(found).T, 1)) if np.ndim(found) > 1 else found

    def _finite(
        self, node: ast.expr, frame: pd.DataFrame, function: Callable[..., Any], *values: Any
    ) -> Floats:
        with np.errstate(all="ignore"):
            result = function(*values)

        def cause(row: int) -> str:
            used = self.expression.columns_in(node)
            where = " and ".join(f"{name} is {level_name(frame[name].iloc[row])}" for name in used)
            return f"{ast.unparse(node)} has no finite value" + f" where {where}" * bool(used)

        refuse_first(np.atleast_1d(~np.isfinite(result)), cause)
        return result
