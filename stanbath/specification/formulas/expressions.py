"""The arithmetic on columns that a formula may hold, parsed and checked.

A saved run holds its formulas, so none is handed to `eval`. Python's parser sees a stand-in for
each column, since a name may be a keyword, or hold any character.
"""

import ast
import re
from collections.abc import Collection
from typing import Any
from unicodedata import is_normalized

from stanbath import limits
from stanbath.data.levels import level_name
from stanbath.errors import unknown_choice
from stanbath.specification.formulas.formula_functions import (
    COMPARISONS,
    FUNCTIONS,
    OPERATORS,
    OPTIONS,
)
from stanbath.specification.formulas.formula_text import AS_LEVELS, BACKTICKED, STRING, Token

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_WORD = re.compile(
    rf"{STRING}|{_NUMBER}|(?:True|False)(?![\w.])|(?P<power>\^)|(?P<quoted>{BACKTICKED})"
    r"|(?P<function>[\w.]+\s*(?:\(|=(?!=)))|(?P<bare>[\w.]+)",
    re.DOTALL,
)


class Expression:
    """One factor of a formula. It raises a ValueError for anything that is not allowed.

    `text` is its name among the coefficients. Two with the same `meaning` are one factor. The
    names of columns in its `tree` are only for display; `column` gives the real ones.
    """

    def __init__(self, text: str, is_name: bool = False) -> None:
        self.columns: list[str] = []
        self._names: dict[ast.Name, str] = {}
        self.tree = self._parsed(f"`{text}`" if is_name else text)
        self.meaning = self._spelled(backticked=self._names.values())
        quoted = [word[0][1:-1] for word in _WORD.finditer(text) if word["quoted"]]
        quoted += [name for name in self._names.values() if not is_normalized("NFKC", name)]
        self.text = self._spelled(backticked=() if is_name else quoted)
        self._check(self.tree, is_outermost=True)
        if not self.columns:
            raise ValueError(f"{self.text} names no column.")

    def _parsed(self, text: str) -> ast.expr:
        names: dict[str, str] = {}

        def stand_in(word: re.Match[str]) -> str:
            if not (word["quoted"] or word["bare"]):
                return "**" if word["power"] else word[0].replace("as.factor(", "as_factor(")
            names[key := f"column_{len(names)}"] = word[0].strip("`")
            return f" {key} "

        try:
            tree = ast.parse(f"({_WORD.sub(stand_in, text)})", mode="eval").body
        except (SyntaxError, ValueError):
            raise ValueError(_not_allowed(text)) from None
        except (RecursionError, MemoryError):
            tree = None
        if tree is None or _depth(tree) > limits.NESTED_OPERATIONS:
            raise ValueError(
                f"an expression is over the limit of {limits.NESTED_OPERATIONS} nested operations."
            )
        functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Name)):
            if node in functions:
                node.id = node.id.replace("as_factor", "as.factor")
            elif node.id in names:
                self._names[node] = names[node.id]
        return tree

    def _spelled(self, backticked: Collection[str]) -> str:
        for node, name in self._names.items():
            node.id = f"`{name}`" if name in backticked else name
        return ast.unparse(self.tree)

    def is_column(self, node: ast.AST) -> bool:
        return node in self._names

    def column(self, node: Any) -> str:
        return self._names[node]

    def columns_in(self, node: ast.expr) -> list[str]:
        return list(dict.fromkeys(self.column(n) for n in ast.walk(node) if self.is_column(n)))

    @property
    def function(self) -> str:
        """The outermost one, or nothing."""
        return self.tree.func.id if isinstance(self.tree, ast.Call) else ""  # type: ignore[attr-defined]

    @property
    def argument(self) -> ast.expr:
        """That of the outermost function, or else the whole."""
        return self.tree.args[0] if isinstance(self.tree, ast.Call) else self.tree

    @property
    def is_factor_of_column(self) -> bool:
        return self.function in AS_LEVELS and self.is_column(self.argument)

    @property
    def is_offset(self) -> bool:
        return self.function == "offset"

    def _check(self, node: ast.expr, is_outermost: bool = False) -> None:
        match node:
            case ast.Name() if self.is_column(node):
                self.columns += [self.column(node)] * (self.column(node) not in self.columns)
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                pass
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                self._check(operand)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                self._check(left)
                self._check(right)
            case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Constant(str())]):
                self._check(left)
            case ast.Compare(left, [op], [right]) if type(op) in COMPARISONS:
                self._check(left)
                self._check(right)
            case ast.Call(ast.Name(function), arguments):
                if function not in FUNCTIONS:
                    raise ValueError(unknown_choice("function", function, FUNCTIONS))
                if function in OPTIONS and not is_outermost:
                    raise ValueError(f"{function} gives a whole term, so it must be outermost.")
                self.options(node)
                self._check(arguments[0])
            case _:
                raise ValueError(_not_allowed(ast.unparse(node)))

    def options(self, call: ast.Call) -> dict[str, Any]:
        """The constants that follow the column."""
        assert isinstance(call.func, ast.Name)
        function, allowed = call.func.id, OPTIONS.get(call.func.id, ())
        given: dict[Any, ast.expr] = dict(zip(allowed, call.args[1:], strict=False))
        given |= {keyword.arg: keyword.value for keyword in call.keywords}
        is_miscounted = len(given) != len(call.args) - 1 + len(call.keywords)
        if not call.args or is_miscounted or not given.keys() <= set(allowed):
            form = ", ".join(["x", *(f"{name}=..." for name in allowed)])
            raise ValueError(f"{ast.unparse(call)} must have the form {function}({form}).")
        if function in AS_LEVELS:
            return {name: self._base(node) for name, node in given.items()}
        for name, node in given.items():
            size = getattr(node, "value", None)
            if type(size) is not int or not 1 <= size <= limits.BASIS_COLUMNS:
                raise ValueError(
                    f"In {self.text}, {name} must be from 1 to {limits.BASIS_COLUMNS}, the limit."
                )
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
        except (ValueError, TypeError):
            raise ValueError(f'In {self.text}, write the reference as in C(x, "a").') from None


def expression_of(token: Token) -> Expression:
    if token.kind == "name":
        return Expression(token.name, is_name=True)
    return Expression(token.text if token.function else token.inside)


def _not_allowed(text: str) -> str:
    return (
        f"{text[:200]} is not allowed. A formula holds only columns, numbers, + - * / **, "
        f"comparisons and the functions {', '.join(FUNCTIONS)}."
    )


def _depth(tree: ast.AST) -> int:
    depth, nodes = 0, [tree]
    while nodes := [child for node in nodes for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth
