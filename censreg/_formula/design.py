"""The design matrix of the fitted rows, and of new ones in the same coding."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.transforms import C

from .._errors import InputError, listing
from .._types import Array
from .expressions import Expression
from .frames import as_frame, column, conform, is_factor, is_missing, match_levels
from .functions import Coded, factor
from .syntax import PLACEHOLDER, Terms
from .values import numbers, rows_text


def columns_used(expressions: Any) -> dict[str, bool]:
    """The columns of some expressions, each with whether it only ever labels groups."""
    used: dict[str, bool] = {}
    for expression in expressions:
        for name, as_factor in expression.columns.items():
            used[name] = as_factor and used.get(name, True)
    return used


class Design:
    """Evaluates terms. Its first matrix, of the fitted rows, fixes levels, knots and names."""

    def __init__(self, terms: Terms, columns: Mapping[str, pd.Series], index: pd.Index) -> None:
        self._terms = terms
        self.uses = columns_used(terms.factors.values())
        self.columns = {name: columns[name] for name in self.uses}
        self.index = index
        self._levels: dict[str, list[Any]] = {}
        self._spec: Any = None
        self._probes: list[tuple[list[int], Array]] = []

    def levels(self, name: str) -> list[Any] | None:
        """The values of a variable that is a factor or has only two; None for any other."""
        values = self.columns[name]
        if self.uses[name] or is_factor(values) or values.nunique() <= 2:
            return list(values.drop_duplicates().sort_values())
        return None

    def steps(self, name: str) -> list[Any] | None:
        """A variable's lowest value in each group of rows that its terms code alike.

        None if one of those terms mixes it with another variable.
        """
        expressions = [e for e in self._terms.factors.values() if name in e.columns]
        if any(len(expression.columns) > 1 for expression in expressions):
            return None
        parts = (expression(self.columns) for expression in expressions)
        codes = [pd.DataFrame(part.values if isinstance(part, Coded) else part) for part in parts]
        order = self.columns[name].sort_values()
        return list(order[~pd.concat(codes, axis=1).loc[order.index].duplicated()])

    def _named(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda match: self._terms.factors[match.group()].label, text)

    @property
    def names(self) -> list[str]:
        return [self._named(name) for name in self._spec.column_names]

    @property
    def term_columns(self) -> dict[str, list[str]]:
        """Each term's coefficients, the intercept aside."""
        names, terms = self.names, self._spec.term_indices.items()
        return {self._named(str(t)): [names[k] for k in at] for t, at in terms if at and t.degree}

    def _factor(self, key: str, expression: Expression, values: Any, index: pd.Index) -> Any:
        label = expression.label
        coded = values if isinstance(values, Coded) else Coded(values, None)
        if isinstance(values, pd.DataFrame | dict):
            return {name: numbers(label, part, index) for name, part in values.items()}
        if np.ndim(coded.values) == 2:
            return {
                k: numbers(label, part, index) for k, part in enumerate(np.asarray(values).T, 1)
            }
        if np.shape(coded.values) != (len(index),) or not is_factor(pd.Series(coded.values)):
            return numbers(label, values, index)
        groups = factor(coded.values)
        if groups.isna().any():
            where = rows_text(index, groups.isna().to_numpy())
            raise InputError(f"{label!r} has no level for {where}. Cover or drop those rows.")
        if key not in self._levels:
            self._levels[key] = list(groups.cat.remove_unused_categories().cat.categories)
            if len(self._levels[key]) == 1:
                raise InputError(
                    f"{label!r} is constant: every row used is {self._levels[key][0]!r}. "
                    "Drop it from the formula."
                )
        return C(match_levels(label, groups, self._levels[key]), coded.contrasts)

    def matrix(self, columns: Mapping[str, pd.Series] | None = None) -> Array:
        """The (n, p) matrix of the fitted rows, or of a changed copy of their `columns`."""
        if columns is not None:
            self._check_row_by_row()
        matrix = self._matrix(self.columns if columns is None else columns, self.index)
        if not self._probes:
            n = len(matrix)
            self._probes = [(rows, matrix[rows]) for rows in ([0], [n - 1], [n // 2, n // 3])]
        return matrix

    def _matrix(self, columns: Mapping[str, pd.Series], index: pd.Index) -> Array:
        factors = {
            key: self._factor(key, expression, expression(columns), index)
            for key, expression in self._terms.factors.items()
        }
        rows = pd.DataFrame(index=pd.RangeIndex(len(index)))
        spec = self._spec or ModelSpec(self._terms.algebra, output="numpy", na_action="ignore")
        coder = spec.get_materializer(rows, context=factors)
        try:
            matrix: Any = coder.get_model_matrix(spec)
        except Exception as error:
            raise InputError(f"Cannot code the terms: {self._named(str(error))}") from error
        self._spec = self._spec or matrix.model_spec
        # The coder refers to itself, so its copy of the design would last until a collection.
        for held in (factors, coder.factor_cache, coder.encoded_cache):
            held.clear()
        return np.asarray(matrix.__wrapped__, dtype=float)

    def _check_row_by_row(self) -> None:
        """Refuse terms such as ``I(x - x.mean())``: alone, a fitted row must code as it did."""
        size = np.abs(np.vstack([coded for _, coded in self._probes])).max(axis=0)
        for rows, coded in self._probes:
            some = {k: v.iloc[rows].reset_index(drop=True) for k, v in self.columns.items()}
            try:
                part = self._matrix(some, self.index[rows])
            except InputError as error:
                raise InputError(f"This formula cannot be applied to new rows. {error}") from error
            changed = (np.abs(part - coded) > 1e-10 * size + 1e-14).any(axis=0)
            if changed.any():
                raise InputError(
                    f"{listing(np.array(self.names)[changed])} depends on the other rows, or on "
                    "something changed since the fit, so new data would be coded differently. "
                    "Use center(), scale(), mean() or sd(), or compute the column in the data."
                )

    def new_matrix(self, data: Any) -> pd.DataFrame:
        """The matrix of new data, under its index; NaN in the rows that have a missing value."""
        frame = as_frame(data, "newdata")
        raw = {name: column(frame, name) for name in self.uses}
        complete = np.ones(len(frame), bool)
        for values in raw.values():
            complete &= ~is_missing(values)
        self._check_row_by_row()
        result = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            columns = {
                name: conform(name, values[complete], self.columns[name], self.uses[name])
                for name, values in raw.items()
            }
            result[complete] = self._matrix(columns, frame.index[complete])
        return pd.DataFrame(result, index=frame.index, columns=self.names)
