"""One expression of a formula: its names found, and its value got."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import CensregWarning, InputError, listing, nearest, quiet, warn
from .._frames.columns import plain_value
from .._frames.values import time_advice
from .gaps import Undefined
from .scope import Scope
from .stretches import Columns, Found, Stretch
from .syntax import source_text

_NOT_IN_A_FORMULA = (ast.Lambda, ast.NamedExpr, ast.comprehension, ast.Await, ast.Yield)


class Expression:
    """A compiled expression. Transforms such as ``center`` keep the state of their first call."""

    def __init__(self, tree: ast.expr, scope: Scope, label: str | None = None) -> None:
        self.label = label or ast.unparse(tree)
        self.source = label or source_text(tree)
        """The expression as a formula must spell it."""
        self.column = tree.id if isinstance(tree, ast.Name) and tree.id in scope.columns else None
        """The column that it is, if it is nothing more."""
        self._found = Found()
        try:
            if any(isinstance(node, _NOT_IN_A_FORMULA) for node in ast.walk(tree)):
                raise SyntaxError("define a function for it, and call that")
            self._root = Stretch(tree, scope, self._found)
        except (SyntaxError, RecursionError) as error:
            raise InputError(f"A formula cannot hold {self.label!r}: {error.args[0]}.") from None
        self.columns = self._found.columns
        """The columns used, each with whether it only ever labels groups."""
        self.needs = self._root.columns
        """The columns without which it has no value."""
        self.compared = self._found.compared
        """The columns that it compares with text, and whether that provides for a blank."""
        self.as_they_are = self._found.as_they_are
        self._fitted = False

    @property
    def is_stateful(self) -> bool:
        """Whether a row's value depends on the other rows, as with ``center`` or ``ns``."""
        return any(self._found.states)

    def __call__(self, columns: Columns) -> Any:
        try:
            result = self._guarded(self._root, columns)
        except Undefined as undefined:
            return undefined.args[0]
        if np.any(result.missing):
            raise InputError(
                f"Whether {self.label!r} is missing depends on which rows are used. "
                "Compute it as a column of the data."
            )
        self._report_absent()
        return result.values

    def missing(self, columns: Columns) -> Any:
        """Which rows have no value. Nothing is remembered of these rows."""
        try:
            with quiet():
                return self._guarded(self._root.missing, columns)
        except Undefined:
            return np.False_  # the rows are named when the value is asked for
        finally:
            self._found.absent.clear()
            for state in () if self._fitted else self._found.states:
                state.clear()

    def _guarded(self, compute: Callable[[Columns], Any], columns: Columns) -> Any:
        try:
            with np.errstate(all="ignore"):
                return compute(columns)
        except (Undefined, CensregWarning):
            raise
        except Exception as error:
            outside = self._found.outside
            hint = f" Not columns of the data: {listing(outside)}." if outside else ""
            cause = str(error).rstrip(".") + "."
            times = [name for name in self.columns if columns[name].dtype.kind in "mM"]
            if times and isinstance(error, TypeError):
                cause = time_advice(times[0], columns[times[0]].dtype.kind)
            raise InputError(f"Cannot compute {self.label!r}: {cause}{hint}") from error

    def _report_absent(self) -> None:
        """A level may well be absent from new data; in the fitted rows it is likely a slip."""
        absent, self._found.absent[:] = [] if self._fitted else list(self._found.absent), []
        self._fitted = True
        for text, values in absent:
            levels = [str(plain_value(level)) for level in pd.unique(np.ravel(values))[:100]]
            warn(f"In {self.label!r}, no row used has the value {text!r}. {nearest(text, levels)}")


def columns_used(expressions: Iterable[Expression]) -> dict[str, bool]:
    """The columns of some expressions, each with whether it only ever labels groups."""
    used: dict[str, bool] = {}
    for expression in expressions:
        for name, as_factor in expression.columns.items():
            used[name] = as_factor and used.get(name, True)
    return used
