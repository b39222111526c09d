"""An expression's tree compiled to code, cut at the functions that see missing values."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._frames.columns import is_missing
from . import gaps, operators
from .functions import BUILT_INS, FACTOR_MAKERS
from .gaps import Partial, SeesGaps, Undefined
from .other_packages import refuse_unsupported
from .scope import Scope

Columns = Mapping[str, pd.Series]


@dataclass
class Found:
    """What the stretches of one expression gather."""

    columns: dict[str, bool] = field(default_factory=dict)
    compared: dict[str, bool] = field(default_factory=dict)
    as_they_are: set[str] = field(default_factory=set)
    """The columns used anywhere but in as.numeric()."""
    outside: list[str] = field(default_factory=list)
    absent: list[tuple[str, Any]] = field(default_factory=list)
    states: list[dict[str, Any]] = field(default_factory=list)

    def new_state(self) -> dict[str, Any]:
        self.states.append({})
        return self.states[-1]


class Stretch(ast.NodeTransformer):
    """A part of an expression that is missing wherever one of its inputs is.

    An input is a column, or a call of a function that sees gaps, whose arguments are stretches.
    """

    def __init__(self, tree: ast.expr, scope: Scope, found: Found, labels: bool = False) -> None:
        self.columns: list[str] = []
        self._scope, self._found = scope, found
        self._objects: dict[str, Any] = {}
        self._inputs: dict[str, Callable[[Columns], Partial]] = {}
        body = ast.fix_missing_locations(ast.Expression(self._operand(tree, labels)))
        self._code = compile(body, "<formula>", "eval")
        del self._scope

    def missing(self, columns: Columns) -> Any:
        return _any_missing(read(columns) for read in self._inputs.values())

    def __call__(self, columns: Columns) -> Partial:
        inputs = {name: read(columns) for name, read in self._inputs.items()}
        missing = _any_missing(inputs.values())
        if not np.any(missing):
            return Partial(self._run({name: part.values for name, part in inputs.items()}))
        if np.all(missing):
            return Partial(np.full(np.shape(missing), np.nan), missing)
        some = {name: gaps.present_rows(part.values, ~missing) for name, part in inputs.items()}
        try:
            return gaps.spread(self._run(some), ~missing)
        except Undefined as undefined:
            everywhere = gaps.spread(undefined.args[0], ~missing)
            raise Undefined(np.where(everywhere.missing, 0.0, everywhere.values)) from None

    def _run(self, inputs: dict[str, Any]) -> Any:
        return eval(self._code, {"__name__": __name__, **self._objects, **inputs})

    def _object(self, value: Any) -> ast.expr:
        name = f"_object{len(self._objects)}"
        self._objects[name] = value
        return ast.Name(name, ast.Load())

    def _input(self, read: Callable[[Columns], Partial]) -> ast.expr:
        name = f"_input{len(self._inputs)}"
        self._inputs[name] = read
        return ast.Name(name, ast.Load())

    def _call(self, function: Callable[..., Any], *args: ast.expr) -> ast.expr:
        return ast.Call(self._object(function), list(args), [])

    def _call_with_gaps(
        self,
        function: SeesGaps,
        args: Iterable[ast.expr],
        keywords: Iterable[ast.keyword] = (),
        labels: bool = False,
    ) -> ast.expr:
        parts = [Stretch(arg, self._scope, self._found, labels) for arg in args]
        options = {str(k.arg): Stretch(k.value, self._scope, self._found) for k in keywords}
        state = {"_state": self._found.new_state()} if function.summarises else {}

        def read(columns: Columns) -> Partial:
            given = [part(columns) for part in parts]
            named = {name: part(columns) for name, part in options.items()}
            result = function.compute(*given, **named, **state)
            rows = len(next(iter(columns.values()), ()))
            if function.summarises or np.shape(result.values) != (rows,):
                return result
            return Partial(pd.Series(result.values), result.missing)

        return self._input(read)

    def _is_column(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and node.id in self._scope.columns

    def _operand(self, node: ast.expr, labels: bool, converted: bool = False) -> ast.expr:
        """`labels` says that if this is a column, only the labels of its values matter."""
        if not isinstance(node, ast.Name):
            return self.visit(node)
        if not self._is_column(node):
            return self._object(self._find(node.id, called=False))
        name = node.id
        self._found.columns[name] = labels and self._found.columns.get(name, True)
        self.columns.append(name)
        if not converted:
            self._found.as_they_are.add(name)
        return self._input(lambda columns: Partial(columns[name], is_missing(columns[name])))

    def _find(self, name: str, called: bool) -> Any:
        value = self._scope.find(name, called)
        if name in self._scope.taken:
            self._found.outside.append(name)
        return value

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._operand(node, labels=False)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = getattr(node.func, "id", None)
        if isinstance(node.func, ast.Attribute):
            refuse_unsupported(node.func.attr)
        elif name and name not in self._scope.context and name not in self._scope.caller:
            refuse_unsupported(name, *map(ast.unparse, node.args[:1]))
        if name is None:
            if not isinstance(node.func, ast.Attribute | ast.Subscript | ast.Call):
                raise SyntaxError("only a function can stand before a bracket; to multiply write *")
            function = self.visit(node.func)
        else:
            value = self._find(name, called=True)
            if isinstance(value, SeesGaps):
                return self._call_with_gaps(value, node.args, node.keywords, value is gaps.is_na)
            if getattr(value, "__is_stateful_transform__", False):
                value = functools.partial(_stateful, value, self._found.new_state())
            function = self._object(value)
        converts = name in ("as.numeric", "as.integer")
        if converts and _called(*node.args[:1]) in FACTOR_MAKERS:
            raise SyntaxError(f"R would number the levels; for their values write {name}(column)")
        args = [
            self._operand(arg, k == 0 and name in FACTOR_MAKERS, converts)
            for k, arg in enumerate(node.args)
        ]
        return ast.Call(function, args, [self.visit(keyword) for keyword in node.keywords])

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        base = node.value
        if _is_pythons(base, self._scope):
            return ast.Subscript(self.visit(base), self.visit(node.slice), ast.Load())
        from_r = _called(base) in ("c", "quantile") and not any(
            isinstance(part, ast.List | ast.Tuple | ast.Attribute) for part in ast.walk(base)
        )
        if isinstance(node.slice, ast.Slice | ast.Tuple):
            raise SyntaxError("it is unclear whether the range counts from 1, as in R, or from 0")
        parts = ast.Constant(from_r), self.visit(base), self.visit(node.slice)
        return self._call(operators.subscript, *parts)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left = self._call(operators.number, self.visit(node.left))
        right = self._call(operators.number, self.visit(node.right))
        if isinstance(node.op, ast.Pow):
            return self._call(operators.power, left, right)
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not | ast.Invert):
            return self._call(operators.negate, self.visit(node.operand))
        return ast.UnaryOp(node.op, self._call(operators.number, self.visit(node.operand)))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        join = gaps.both if isinstance(node.op, ast.And) else gaps.either
        return self._call_with_gaps(join, node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [node.left, *node.comparators]
        if len(node.ops) > 1:  # Python's a < b < c; each side is compiled afresh
            pairs = zip(sides, node.ops, sides[1:], strict=False)
            return self.visit(
                ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in pairs])
            )
        kind = type(node.ops[0]).__name__
        listed = getattr(sides[1], "args", getattr(sides[1], "elts", [])) if "In" in kind else []
        constants = [part.value for part in (*sides, *listed) if isinstance(part, ast.Constant)]
        texts = [value for value in constants if isinstance(value, str)]
        for side in filter(self._is_column, sides if texts else ()):
            self._found.compared[ast.unparse(side)] = "In" in kind or "" in texts
        if kind in ("In", "NotIn"):
            among = SeesGaps(functools.partial(gaps.is_among, absent=self._found.absent))
            found = self._call_with_gaps(among, sides, labels=bool(texts))
            return found if kind == "In" else self._call(operators.negate, found)
        if kind in ("Is", "IsNot"):
            raise SyntaxError("compare with ==, or test for a missing value with is.na()")
        compare = functools.partial(operators.compare, kind, absent=self._found.absent)
        return self._call(compare, *(self._operand(side, bool(texts)) for side in sides))


def _called(node: ast.expr | None = None) -> str | None:
    return getattr(node.func, "id", None) if isinstance(node, ast.Call) else None


def _is_pythons(node: ast.expr, scope: Scope) -> bool:
    """Whether a value comes from Python code, whose subscripts count from 0."""
    if isinstance(node, ast.Name):
        return node.id not in scope.columns
    if isinstance(node, ast.Call):
        return _called(node) not in BUILT_INS or _called(node) in scope.context
    return isinstance(node, ast.Attribute | ast.Subscript | ast.List | ast.Tuple | ast.Dict)


def _any_missing(parts: Iterable[Partial]) -> Any:
    return functools.reduce(np.logical_or, (part.missing for part in parts), np.False_)


def _stateful(
    function: Callable[..., Any], state: dict[str, Any], values: Any, *args: Any, **options: Any
) -> Any:
    gaps.refuse_undefined(values)
    result = function(values, *args, _state=state, **options)
    return getattr(result, "__wrapped__", result)
