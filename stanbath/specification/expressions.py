"""The arithmetic on columns that a formula may hold.

A saved run holds its formulas, so none is handed to `eval`: each is walked here, node by node.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from stanbath.arrays import Floats
from stanbath.data.covariates import has_levels, level_name
from stanbath.data.validation import refuse_first
from stanbath.errors import DataError, unknown_choice

_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant
_ABSOLUTE_ZERO = -273.15
_MOST_COLUMNS = 30  # of one polynomial or spline
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`""")

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "arrhenius": lambda celsius: _KELVIN_PER_EV / _kelvin(celsius),
    "kelvin": lambda celsius: _kelvin(celsius),
}
# These learn something from the data, and keep it for any later setting.
_LEARNING = {
    "center": transforms.center,
    "scale": transforms.scale,
    "poly": transforms.poly,
    "bs": transforms.basis_spline,
}
# What may follow the column. Each is a constant.
_OPTIONS = {"poly": ("degree",), "bs": ("df", "degree"), "C": ("base",)}
FUNCTIONS = (*_ELEMENTWISE, *_LEARNING, "C")


def _kelvin(celsius: Floats) -> Floats:
    return np.where(celsius > _ABSOLUTE_ZERO, celsius - _ABSOLUTE_ZERO, np.nan)


class Expression:
    """One factor of a formula. It raises a ValueError for anything that is not allowed."""

    def __init__(self, text: str, is_name: bool = False) -> None:
        self.text = text
        self._quoted: dict[str, str] = {}
        self.columns: list[str] = []
        self.temperatures: list[str] = []  # the columns that it takes as they are, in Celsius
        self._tree = ast.Name(text) if is_name else self._parsed()
        self._check(self._tree, is_outermost=True)
        if not self.columns:
            raise ValueError(f"{text} names no column.")

    def _parsed(self) -> ast.expr:
        stem = "_" * (1 + self.text.count("_"))  # no name in the text can begin so

        def stand_in(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            self._quoted[name := f"{stem}{len(self._quoted)}"] = match[2]
            return name

        try:
            return ast.parse(_QUOTED.sub(stand_in, self.text), mode="eval").body
        except SyntaxError:
            raise ValueError(f"{self.text} is not arithmetic on columns.") from None

    @property
    def is_factor_of_column(self) -> bool:
        match self._tree:
            case ast.Call(ast.Name("C"), [ast.Name(), *_]):
                return True
        return False

    def _name(self, node: ast.Name) -> str:
        return self._quoted.get(node.id, node.id)

    def _shown(self, node: ast.expr) -> str:
        return re.sub(
            r"\w+",
            lambda word: f"`{self._quoted[word[0]]}`" if word[0] in self._quoted else word[0],
            ast.unparse(node),
        )

    def _check(self, node: ast.expr, is_outermost: bool = False) -> None:
        match node:
            case ast.Name():
                self.columns += [self._name(node)] * (self._name(node) not in self.columns)
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                pass
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                self._check(operand)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                self._check(left)
                self._check(right)
            case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Constant(str())]):
                self._check(left)
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                self._check(left)
                self._check(right)
            case ast.Call(ast.Name(function), arguments):
                if function not in FUNCTIONS:
                    raise ValueError(unknown_choice("function", function, FUNCTIONS))
                if function in _OPTIONS and not is_outermost:
                    raise ValueError(f"{function} gives several columns, so it must be outermost.")
                self._options(node)
                self._check(arguments[0])
                if function in ("arrhenius", "kelvin") and isinstance(arguments[0], ast.Name):
                    self.temperatures.append(self._name(arguments[0]))
            case _:
                raise ValueError(
                    f"{self._shown(node)} is not allowed. A formula holds only columns, numbers, "
                    f"+ - * / **, comparisons and the functions {', '.join(FUNCTIONS)}."
                )

    def _options(self, call: ast.Call) -> dict[str, Any]:
        assert isinstance(call.func, ast.Name)
        function, allowed = call.func.id, _OPTIONS.get(call.func.id, ())
        given: dict[Any, ast.expr] = dict(zip(allowed, call.args[1:], strict=False))
        given |= {keyword.arg: keyword.value for keyword in call.keywords}
        is_miscounted = len(given) != len(call.args) - 1 + len(call.keywords)
        if not call.args or is_miscounted or not given.keys() <= set(allowed):
            form = ", ".join(["x", *(f"{name}=..." for name in allowed)])
            raise ValueError(f"{self._shown(call)} must have the form {function}({form}).")
        if function == "C":
            return {name: self._base(node) for name, node in given.items()}
        for name, node in given.items():
            size = getattr(node, "value", None)
            if type(size) is not int or not 1 <= size <= _MOST_COLUMNS:
                raise ValueError(f"In {self.text}, {name} must be from 1 to {_MOST_COLUMNS}.")
        return {name: ast.literal_eval(node) for name, node in given.items()}

    def _base(self, node: ast.expr) -> str:
        """The reference level: bare, or as formulaic and patsy write it."""
        match node:
            case ast.Call(
                ast.Name("Treatment") | ast.Attribute(ast.Name("contr"), "treatment"), args, named
            ) if len(args) + len(named) == 1:
                node = args[0] if args else named[0].value
        try:
            return level_name(ast.literal_eval(node))
        except ValueError:
            raise ValueError(f'In {self.text}, write the reference as in C(x, "a").') from None

    def evaluate(self, frame: Mapping[str, pd.Series], learnt: dict[str, Any]) -> Any:
        """Numbers, a Categorical or several columns. `learnt` is filled by the first call."""
        match self._tree:
            case ast.Name() as column if learnt.setdefault(
                "is_text", has_levels(frame[self._name(column)])
            ):
                return self._as_levels(frame[self._name(column)], learnt)
            case ast.Call(ast.Name("C"), [ast.Name() as column, *_]) as call:
                return self._as_levels(frame[self._name(column)], learnt, **self._options(call))
            case ast.Call(ast.Name("C"), [argument, *_]) as call:
                values = pd.Series(self._numbers(argument, frame, learnt))
                return self._as_levels(values, learnt, **self._options(call))
        return self._numbers(self._tree, frame, learnt)

    def _as_levels(
        self, values: pd.Series, learnt: dict[str, Any], base: str | None = None
    ) -> pd.Series:
        given = values.astype("category").cat
        names = [level_name(level) for level in given.categories]
        if "levels" not in learnt:
            if base is not None and base not in names:
                raise DataError(f"{self.text}: {unknown_choice('level', base, names)}")
            learnt["levels"] = sorted(dict.fromkeys(names), key=lambda name: name != base)
        levels, own = learnt["levels"], given.codes.to_numpy()
        codes = pd.Index(levels).get_indexer(names)[own]
        refuse_first(
            codes < 0, lambda i: f"{self.text}: {unknown_choice('level', names[own[i]], levels)}"
        )
        return pd.Series(pd.Categorical.from_codes(codes, levels))

    def _numbers(self, node: ast.expr, frame: Mapping[str, Any], learnt: dict[str, Any]) -> Any:
        def of(part: ast.expr) -> Any:
            return self._numbers(part, frame, learnt)

        match node:
            case ast.Name() if has_levels(column := frame[self._name(node)]):
                raise DataError(
                    f"{self.text} needs numbers, but {self._name(node)!r} holds text, such as "
                    f"{column.iloc[0]!r}"
                )
            case ast.Name():
                return frame[self._name(node)].to_numpy()
            case ast.Constant(int() | float() as value):
                return np.float64(value)
            case ast.Compare(ast.Name() as left, [op], [ast.Constant(str() as level)]):
                own = learnt.setdefault(self._shown(left), {})
                column = self._as_levels(frame[self._name(left)], own)
                if level not in own["levels"]:
                    raise DataError(f"{self.text}: {unknown_choice('level', level, own['levels'])}")
                return _COMPARISONS[type(op)](column, level).to_numpy(dtype=float)
            case ast.Compare(left, [op], [right]):
                return 1.0 * _COMPARISONS[type(op)](of(left), of(right))
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](of(operand))
            case ast.BinOp(left, op, right):
                return self._finite(node, frame, _OPERATORS[type(op)], of(left), of(right))
            case ast.Call(ast.Name(function), [argument, *_]) if function in _ELEMENTWISE:
                return self._finite(node, frame, _ELEMENTWISE[function], of(argument))
        assert isinstance(node, ast.Call)
        assert isinstance(node.func, ast.Name)
        state = learnt.setdefault(self._shown(node), {})
        return self._learning(node.func.id, of(node.args[0]), state, self._options(node))

    def _learning(
        self, function: str, values: Floats, state: dict[str, Any], options: dict[str, Any]
    ) -> Any:
        needed = 2 if function != "poly" else options.get("degree", 1) + 1
        if not state and len(np.unique(values)) < needed:
            raise DataError(f"{self.text} needs at least {needed} different values")
        if function == "bs":  # a setting beyond the data is flagged, and not refused
            options = options | {"extrapolation": "extend"}
        try:
            return _LEARNING[function](values, _state=state, **options)
        except ValueError as error:
            raise DataError(f"{self.text}: {error}") from None

    def _finite(
        self, node: ast.expr, frame: Mapping[str, Any], function: Callable[..., Any], *values: Any
    ) -> Floats:
        with np.errstate(all="ignore"):
            result = function(*values)
        names = dict.fromkeys(self._name(n) for n in ast.walk(node) if isinstance(n, ast.Name))
        used = [name for name in names if name in self.columns]

        def cause(row: int) -> str:
            where = " and ".join(f"{name} is {level_name(frame[name].iloc[row])}" for name in used)
            return f"{self._shown(node)} has no finite value" + f" where {where}" * bool(used)

        refuse_first(np.atleast_1d(~np.isfinite(result)), cause)
        return result
