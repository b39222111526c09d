"""One expression of a formula: R's syntax turned into Python's, its names found, its value got."""

from __future__ import annotations

import ast
import builtins
import functools
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, nearest, warn
from .frames import is_factor, no_column, plain_value, widen
from .functions import BUILT_INS, FACTOR_MAKERS, number, refuse_unsupported

TOKEN = re.compile(
    r"""(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<quoted>`[^`]+`)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<name>[^\W\d][\w.]*)
    |(?P<space>\s+)
    |(?P<symbol>%in%|%/%|%%|\*\*|&&|\|\||[=!<>]=|.)""",
    re.VERBOSE | re.DOTALL,
)
# Python's and, or and not bind as R's &, | and ! do; Python's own & and | bind too tightly.
_OPERATORS = {
    "^": "**", "%%": "%", "%/%": "//", "%in%": " in ", "!": " not ",
    "&": " and ", "&&": " and ", "|": " or ", "||": " or ",
}  # fmt: skip
_COMPARISONS = {
    "Eq": operator.eq, "NotEq": operator.ne, "Lt": operator.lt, "LtE": operator.le,
    "Gt": operator.gt, "GtE": operator.ge,
}  # fmt: skip


@dataclass
class Scope:
    """Where names are looked up: columns, then `context`, built-ins, and the caller's variables."""

    columns: Collection[str]
    context: Mapping[str, Any] = field(default_factory=dict)
    caller: Mapping[str, Any] = field(default_factory=dict)
    taken: dict[str, Any] = field(default_factory=dict)
    """What the formula took from `context` or the caller."""

    def find(self, name: str, called: bool) -> Any:
        # A caller's C = 1.0 must not break C(g), yet I(x * C) must find it.
        callers_value = name in self.caller and not called and not callable(self.caller[name])
        if name in self.context:
            self.taken[name] = self.context[name]
        elif name in BUILT_INS and not callers_value:
            return BUILT_INS[name]
        elif name in self.caller:
            self.taken[name] = self.caller[name]
        elif name in ("int", "float", "bool", "str", "len", "pow", "range", "list"):
            return getattr(builtins, name)
        elif name in ("NA", "NaN"):
            raise InputError(f"A formula cannot make {name}. Set the missing values in the data.")
        elif called:
            known = [key for key, value in BUILT_INS.items() if callable(value)]
            raise InputError(f"The function {name!r} is not defined. {nearest(name, known)}")
        else:
            raise no_column(name, self.columns)
        if isinstance(self.taken[name], pd.DataFrame):
            raise InputError(f"The formula uses the frame {name!r}. Name its columns on their own.")
        return widen(self.taken[name])


def parse(text: str, scope: Scope) -> ast.expr:
    """Parse R-flavoured text. Column names become `Name` nodes, whatever they contain."""
    aliases: dict[str, str] = {}
    pieces = []
    for token in TOKEN.finditer(text):
        piece, name, rest = token.group(), None, text[token.end() :]
        if token.lastgroup == "quoted":
            name, piece = piece[1:-1], ""
        elif token.lastgroup == "name" and re.match(r"\s*=(?!=)", rest):
            piece = piece.replace(".", "_")
        elif token.lastgroup == "name" and not text[: token.start()].endswith("."):
            name = _leading_name(piece, scope, called=rest.lstrip().startswith("("))
            piece = piece.removeprefix(name or "")
        if name is not None:
            piece = aliases.setdefault(name, f"_name{len(aliases)}_") + piece
        pieces.append(_OPERATORS.get(piece, piece) if token.lastgroup != "space" else " ")
    try:
        tree = ast.parse("".join(pieces).strip(), mode="eval").body
    except SyntaxError as error:
        hint = " For a range such as 1:3 write c(1, 2, 3)." if re.search(r"\d:\d", text) else ""
        raise InputError(
            f"Cannot read {text.strip()!r} in the formula: {error.msg}.{hint}"
        ) from None
    names = {alias: name for name, alias in aliases.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            quoted = getattr(node.args[0], "value", None)  # patsy's way to write a backticked name
            node.func, node.args = ast.Name("I", ast.Load()), [ast.Name(str(quoted), ast.Load())]
    return tree


def _leading_name(dotted: str, scope: Scope, called: bool) -> str | None:
    """The part of ``a.b.c`` that is one name, where Python would not see it as one."""
    parts = dotted.split(".")
    for length in range(len(parts), 0, -1):
        name = ".".join(parts[:length])
        is_column = name in scope.columns and not (called and length == len(parts))
        if is_column or any(name in names for names in (scope.context, BUILT_INS, scope.caller)):
            return name
    return dotted if "." in dotted else None


def _compare(kind: str, left: Any, right: Any, absent: list[tuple[str, Any]]) -> Any:
    """`absent` collects each text that a column was searched for in vain, with the column."""
    if kind in ("In", "NotIn"):
        options = right if isinstance(right, list | tuple | set | np.ndarray) else [right]
        matches = (_compare("Eq", left, item, absent) for item in options)
        found = functools.reduce(np.maximum, matches)
        return found if kind == "In" else _logical("Not", found)
    if kind in ("Eq", "NotEq") and np.ndim(left) < np.ndim(right):
        left, right = right, left
    if isinstance(right, str) and not is_factor(np.asarray(left)):
        right = plain_value(right)  # a column of numerals has been read as numbers
    elif np.ndim(right) == 0 and pd.api.types.infer_dtype(np.ravel(left)[:1]) == "string":
        right = right if isinstance(right, str) else str(plain_value(right))
    truth = _COMPARISONS[kind](left, right)
    if isinstance(right, str) and kind in ("Eq", "NotEq") and np.all(truth == (kind == "NotEq")):
        absent.append((right, left))
    return _unless_undefined(truth, left, right)


def _logical(kind: str, *values: Any) -> Any:
    truths = [np.asarray(number(value)) != 0 for value in values]
    join = np.logical_and if kind == "And" else np.logical_or
    return _unless_undefined(
        ~truths[0] if kind == "Not" else functools.reduce(join, truths), *values
    )


def _unless_undefined(truth: Any, *operands: Any) -> Any:
    """Keep NaN as NaN, so that ``log(x) > 0`` does not call a negative x false."""
    undefined = functools.reduce(np.logical_or, map(pd.isna, operands))
    return np.where(undefined, np.nan, truth) if np.any(undefined) else truth


class _Undefined(Exception):
    """Carries a transform's input that is not finite, before the transform spreads it."""


class Expression(ast.NodeTransformer):
    """A compiled expression. Transforms such as ``center`` keep the state of their first call."""

    def __init__(self, tree: ast.expr, scope: Scope, label: str | None = None) -> None:
        self.label = label or ast.unparse(tree)
        self.columns: dict[str, bool] = {}
        """The columns used, each with whether it only ever labels groups."""
        self._scope = scope
        self._objects: dict[str, Any] = {}
        self._outside: list[str] = []
        self._absent: list[tuple[str, Any]] = []
        self._fitted = False
        body = ast.fix_missing_locations(ast.Expression(self.visit(tree)))
        self._code = compile(body, "<formula>", "eval")
        del self._scope

    def __call__(self, columns: Mapping[str, pd.Series]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return eval(self._code, {**self._objects, "_columns": columns})
        except _Undefined as undefined:
            return undefined.args[0]
        except Exception as error:
            hint = f" Not columns of the data: {listing(self._outside)}." if self._outside else ""
            cause = str(error).rstrip(".")
            raise InputError(f"Cannot compute {self.label!r}: {cause}.{hint}") from error
        finally:
            self._report_absent()

    def _report_absent(self) -> None:
        """A level may well be absent from new data; in the fitted rows it is likely a slip."""
        absent, self._absent[:] = [] if self._fitted else list(self._absent), []
        self._fitted = True
        for text, values in absent:
            levels = [str(plain_value(level)) for level in pd.unique(np.ravel(values))[:100]]
            warn(f"In {self.label!r}, no row used has the value {text!r}. {nearest(text, levels)}")

    def _object(self, value: Any) -> ast.expr:
        name = f"_object{len(self._objects)}"
        self._objects[name] = value
        return ast.Name(name, ast.Load())

    def _call(self, function: Callable[..., Any], *args: ast.expr) -> ast.expr:
        return ast.Call(self._object(function), list(args), [])

    def _name(self, name: str, called: bool = False, as_factor: bool = False) -> ast.expr:
        if name in self._scope.columns and not called:
            self.columns[name] = as_factor and self.columns.get(name, True)
            return ast.Subscript(ast.Name("_columns", ast.Load()), ast.Constant(name), ast.Load())
        if called and name not in self._scope.context and name not in self._scope.caller:
            refuse_unsupported(name)
        value = self._scope.find(name, called)
        if name in self._scope.taken:
            self._outside.append(name)
        if called and getattr(value, "__is_stateful_transform__", False):
            value = functools.partial(_stateful, value, {})
        return self._object(value)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._name(node.id)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = getattr(node.func, "id", None)
        if isinstance(node.func, ast.Attribute):
            refuse_unsupported(node.func.attr)
        function = self.visit(node.func) if name is None else self._name(name, called=True)
        args = [
            self._name(arg.id, as_factor=True)
            if k == 0 and name in FACTOR_MAKERS and isinstance(arg, ast.Name)
            else self.visit(arg)
            for k, arg in enumerate(node.args)
        ]
        return ast.Call(function, args, [self.visit(keyword) for keyword in node.keywords])

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left, right = (self._call(number, self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return self._call(_logical, ast.Constant("Not"), self.visit(node.operand))
        return ast.UnaryOp(node.op, self._call(number, self.visit(node.operand)))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        kind = ast.Constant(type(node.op).__name__)
        return self._call(_logical, kind, *map(self.visit, node.values))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [node.left, *node.comparators]
        with_text = any(isinstance(getattr(side, "value", None), str) for side in sides)
        values = [
            self._name(side.id, as_factor=with_text)
            if isinstance(side, ast.Name)
            else self.visit(side)
            for side in sides
        ]
        compare = functools.partial(_compare, absent=self._absent)
        tests = [
            self._call(compare, ast.Constant(type(op).__name__), values[k], values[k + 1])
            for k, op in enumerate(node.ops)
        ]
        return tests[0] if len(tests) == 1 else self._call(_logical, ast.Constant("And"), *tests)


def _stateful(
    function: Callable[..., Any], state: dict[str, Any], values: Any, *args: Any, **options: Any
) -> Any:
    array = np.asarray(values)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise _Undefined(array)
    result = function(values, *args, _state=state, **options)
    return getattr(result, "__wrapped__", result)
