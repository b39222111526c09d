"""The design matrix of the fitted rows, and of new ones in the same coding."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import C

from .._errors import InputError, listing, quiet
from .._frames.columns import conform, is_factor, match_levels, some_rows
from .._frames.frames import as_frame, column
from .._frames.values import as_array, numbers, rows_text
from .._memory import memory_limit
from .._solvers.base.linear import CHUNK
from .._types import Array
from . import coding
from .expressions import Expression, columns_used
from .factors import Coded, as_groups
from .rows import blanks_as_missing, incomplete_rows, labels_as_numbers
from .terms import PLACEHOLDER, Terms
from .tokens import MOST_COLUMNS

_SURELY_FITS = 10**8


class Design:
    """Evaluates terms. Its first matrix, of the fitted rows, fixes levels, knots and names."""

    def __init__(self, terms: Terms, columns: Mapping[str, pd.Series], index: pd.Index) -> None:
        self._terms, self.text = terms, terms.text
        self.uses = columns_used(terms.factors.values())
        self.columns = {name: columns[name] for name in self.uses}
        self.index = index
        self._levels: dict[str, list[Any]] = {}
        self._coded_logicals: set[str] = set()
        self._spec: Any = None
        """How formulaic codes the terms, unless each is a column as it stands."""
        self._probes: list[tuple[list[int], Array]] = []

    def levels(self, name: str) -> list[Any] | None:
        """The values of a variable that is a factor or has only two; None for any other."""
        values = self.columns[name]
        if self.uses[name] or is_factor(values) or values.nunique() <= 2:
            return list(values.dropna().drop_duplicates().sort_values())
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
        order = self.columns[name].dropna().sort_values()
        return list(order[~pd.concat(codes, axis=1).loc[order.index].duplicated()])

    def _named(self, text: str) -> str:
        for key in self._coded_logicals:  # its contrast is the 0/1 number, and is named like it
            text = text.replace(f"{key}[T.True]", key)
        return PLACEHOLDER.sub(lambda match: self._terms.factors[match.group()].label, text)

    def _values(self, key: str, expression: Expression, values: Any, index: pd.Index) -> Any:
        """Checked numbers, a dict of them, truth values, or a `Coded` factor."""
        label = expression.label
        coded = values if isinstance(values, Coded) else Coded(values, None)
        if isinstance(values, pd.DataFrame | dict):
            return {name: numbers(label, part, index) for name, part in values.items()}
        if not isinstance(coded.values, pd.Series):
            values = as_array(label, coded.values)
            if values.ndim == 2:
                return {k: numbers(label, part, index) for k, part in enumerate(values.T, 1)}
            coded = Coded(values, None)
        if coded.values.shape != (len(index),) or not is_factor(coded.values):
            checked = numbers(label, coded.values, index)
            return checked == 1 if coded.values.dtype == bool else checked
        groups = as_groups(coded.values)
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
        return Coded(match_levels(label, groups, self._levels[key]), coded.contrasts)

    def _for_formulaic(self, key: str, values: Any) -> Any:
        if key in self._coded_logicals:
            return C(pd.Series(pd.Categorical.from_codes(values.astype(int), [False, True])))
        if isinstance(values, Coded):
            return C(values.values, values.contrasts)
        return values if isinstance(values, dict) else values.astype(float, copy=False)

    def _check_size(self, columns: int, widths: Mapping[str, int]) -> None:
        size = 8 * columns * len(self.index)
        # A fit holds the design twice at least: as it is coded, and whitened.
        fits = size < _SURELY_FITS or 2 * size < memory_limit()
        if columns <= MOST_COLUMNS and fits:
            return
        widest = max(widths, key=widths.__getitem__)
        advice = "Use fewer terms or interactions."
        if widths[widest] > 100 and widest in self._levels:
            advice = (
                f"{self._named(widest)!r} has {len(self._levels[widest]):,} levels. If it "
                "identifies subjects, drop it from the formula, and pass it as cluster= if they "
                "have several rows. For an effect of each level, pass it as absorb=."
            )
        cause = f"at least {columns:,} columns, and the limit is {MOST_COLUMNS:,}"
        if columns <= MOST_COLUMNS:
            cause = (
                f"{len(self.index):,} rows by {columns:,} columns, or {size / 1e9:.1f} GB. A fit "
                f"takes twice that, and the memory is {memory_limit() / 1e9:.1f} GB"
            )
        raise InputError(f"The terms need {cause}. {advice}")

    def _plan(self, values: Mapping[str, Any]) -> ModelSpec:
        """Settle how the terms are coded, or refuse them."""
        products, factors = self._terms.products, set(self._levels)
        logicals = [k for k, v in values.items() if isinstance(v, np.ndarray) and v.dtype == bool]
        logicals = [key for key in logicals if not values[key].all()]  # no false, so no column
        widths = {key: len(v) if isinstance(v, dict) else 1 for key, v in values.items()}
        widths |= {key: len(levels) - 1 for key, levels in self._levels.items()}
        grouping = factors.union(logicals)
        for term in products:  # first, since counting takes time in proportion to the count
            self._check_size(math.prod(widths[key] + (key in grouping) for key in term) - 1, widths)
        wanted = coding.span_in_r(products, grouping)
        self._check_size(coding.count_columns(wanted, widths), widths)
        self._coded_logicals = coding.logicals_to_code(products, factors, logicals, wanted)
        if beyond := coding.full_span(products, factors | self._coded_logicals) - wanted:
            margins = sorted(self._named(":".join(sorted(block))) for block in beyond)
            raise InputError(
                "As R codes these terms, a factor's first level would get no effect, and the fit "
                f"would depend on which level is first. Add + {' + '.join(margins)} to the formula."
            )
        formula = SimpleFormula(map(_formulaic_term, products))
        return ModelSpec(formula, output="numpy", na_action="ignore")

    @property
    def names(self) -> list[str]:
        if self._spec is None:
            return [self._named(term[0]) if term else "Intercept" for term in self._terms.products]
        return [self._named(name) for name in self._spec.column_names]

    @property
    def term_columns(self) -> dict[str, list[str]]:
        """Each term's coefficients, the intercept aside."""
        names = self.names
        if self._spec is None:
            return {n: [n] for n, term in zip(names, self._terms.products, strict=True) if term}
        terms = self._spec.term_indices.items()
        return {self._named(str(t)): [names[k] for k in at] for t, at in terms if at and t.degree}

    @property
    def term_factors(self) -> dict[str, list[Expression]]:
        """The expressions whose product each term is, the intercept aside."""
        factors = self._terms.factors
        terms = ([factors[key] for key in term] for term in self._terms.products if term)
        return {":".join(one.label for one in term): term for term in terms}

    def matrix(self, columns: Mapping[str, pd.Series] | None = None) -> Array:
        """The (n, p) matrix of the fitted rows, or of other cleaned `columns`."""
        if columns is not None:
            self._check_row_by_row()
            count = len(next(iter(columns.values()), self.index))
            return self._matrix(
                columns, self.index if count == len(self.index) else pd.RangeIndex(count)
            )
        matrix = self._matrix(self.columns, self.index)
        if not self._probes:
            n = len(matrix)
            self._probes = [(rows, matrix[rows]) for rows in ([0], [n - 1], [n // 2, n // 3])]
        return matrix

    def _matrix(self, columns: Mapping[str, pd.Series], index: pd.Index) -> Array:
        values = {
            key: self._values(key, expression, expression(columns), index)
            for key, expression in self._terms.factors.items()
        }
        products = self._terms.products
        if self._spec is None and (self._probes or _need_no_coding(products, values)):
            self._check_size(len(products), dict.fromkeys(values, 1))
            if other := [self._named(key) for key, one in values.items() if not _is_column(one)]:
                raise InputError(f"{listing(other)} gave one number a row in the fit, but not now.")
            return _side_by_side([values[t[0]] if t else np.ones(len(index)) for t in products])
        spec = self._spec or self._plan(values)
        factors = {key: self._for_formulaic(key, values.pop(key)) for key in list(values)}
        rows = pd.DataFrame(index=pd.RangeIndex(len(index)))
        coder = spec.get_materializer(rows, context=factors)
        try:
            matrix: Any = coder.get_model_matrix(spec)
        except MemoryError:
            raise InputError(
                f"The memory ran out in coding the terms for {len(index):,} rows. Use fewer terms, "
                "levels or rows."
            ) from None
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
            some = {k: some_rows(v, rows) for k, v in self.columns.items()}
            try:
                with quiet():  # the fit has given these warnings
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
        expressions = list(self._terms.factors.values())
        raw = {
            name: labels_as_numbers(name, column(frame, name), expressions) for name in self.uses
        }
        for name, fitted in self.columns.items():
            is_compared = any(name in expression.compared for expression in expressions)
            if is_factor(fitted) and not is_compared and not (fitted == "").any():
                raw[name] = blanks_as_missing(raw[name])

        def read(name: str, values: pd.Series) -> pd.Series:
            return conform(name, values, self.columns[name], self.uses[name])

        self._check_row_by_row()
        complete = ~incomplete_rows(expressions, raw, read, len(frame))
        result = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            columns = {name: read(name, values[complete]) for name, values in raw.items()}
            result[complete] = self._matrix(columns, frame.index[complete])
        return pd.DataFrame(result, index=frame.index, columns=self.names)


def _is_column(values: Any) -> bool:
    return isinstance(values, np.ndarray)


def _need_no_coding(terms: Sequence[tuple[str, ...]], values: Mapping[str, Any]) -> bool:
    """Whether each term is one column of numbers. Truth values are so beside an intercept."""
    return all(len(term) <= 1 for term in terms) and all(
        _is_column(one) and (one.dtype != bool or () in terms) for one in values.values()
    )


def _side_by_side(columns: Sequence[Array]) -> Array:
    """As `np.column_stack`, but a few rows at a time, which stay in the processor's cache."""
    matrix = np.empty((len(columns[0]), len(columns)))
    for start in range(0, len(matrix), CHUNK):
        rows = slice(start, start + CHUNK)
        matrix[rows] = np.array([column[rows] for column in columns]).T
    return matrix


def _formulaic_term(term: tuple[str, ...]) -> Term:
    factors = [Factor(key, eval_method="lookup") for key in term]
    return Term(factors or [Factor("1", eval_method="literal")])
