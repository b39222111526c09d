"""Arithmetic, comparisons and subscripts, with R's meaning."""

from __future__ import annotations

import numbers
import operator
from typing import Any

import numpy as np
import pandas as pd

from .._frames.columns import is_factor, plain_value
from .._types import Array

_COMPARISONS = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def number(value: Any) -> Any:
    """Make arithmetic mean what it does in R: truth values add up, and integers do not wrap."""
    value = np.asarray(value) if isinstance(value, tuple) else value
    if isinstance(value, pd.Series | np.ndarray):
        if is_factor(value):
            raise TypeError(
                "a factor or text cannot be used in arithmetic or as a condition. Compare it with "
                "a level, as in g == 'yes', or if its labels are numbers put it in as.numeric()"
            )
        return value.astype(float) if value.dtype.kind in "biu" else value
    return int(value) if isinstance(value, bool | np.bool_) else value


def power(base: Any, exponent: Any) -> Any:
    """Python's own power of two numbers can be complex, or an integer that never ends."""
    if not isinstance(base, numbers.Real) or not isinstance(exponent, numbers.Real):
        return base**exponent
    result = np.float64(base) ** np.float64(exponent)
    return plain_value(result) if isinstance(base, int) and isinstance(exponent, int) else result


def compare(kind: str, left: Any, right: Any, absent: list[tuple[str, Any]]) -> Any:
    """`absent` collects each text that a column was searched for in vain, with the column."""
    if kind in ("Eq", "NotEq") and np.ndim(left) < np.ndim(right):
        left, right = right, left
    if isinstance(right, str) and not is_factor(np.asarray(left)):
        right = plain_value(right)  # a column of numerals has been read as numbers
    elif np.ndim(right) == 0 and pd.api.types.infer_dtype(np.ravel(left)[:1]) == "string":
        right = right if isinstance(right, str) else str(plain_value(right))
    is_unordered = getattr(getattr(left, "dtype", None), "ordered", True) is False
    if is_unordered and kind not in ("Eq", "NotEq"):
        raise TypeError("a factor has no order; if its labels are numbers put it in as.numeric()")
    truth = _COMPARISONS[kind](left, right)
    if isinstance(right, str) and kind in ("Eq", "NotEq") and np.all(truth == (kind == "NotEq")):
        absent.append((right, left))
    return _unless_undefined(truth, pd.isna(left) | pd.isna(right))


def condition(value: Any) -> Array:
    """Zero for false and NaN for undefined. A Categorical of truth values will do."""
    return np.asarray(number(np.asarray(value)), dtype=float)


def negate(value: Any) -> Any:
    values = condition(value)
    return _unless_undefined(values == 0, np.isnan(values))


def _unless_undefined(truth: Any, undefined: Any) -> Any:
    """Keep NaN as NaN, so that ``log(x) > 0`` does not call a negative x false."""
    return np.where(undefined, np.nan, truth) if np.any(undefined) else truth


def subscript(from_r: bool, values: Any, index: Any) -> Any:
    """Index a value that is not plainly Python's. What R's functions give counts from 1."""
    positions = np.asarray(index)
    if isinstance(values, dict | pd.DataFrame) or positions.dtype.kind == "b":
        return values[index]
    if from_r and positions.dtype.kind in "iuf":
        if not np.isin(positions, np.arange(1, len(values) + 1)).all():
            raise IndexError(f"as in R, a subscript of it runs from 1 to {len(values)}")
        return np.asarray(values)[positions.astype(int) - 1]
    raise IndexError(
        "it is unclear whether the subscript counts from 1, as in R, or from 0. Ask for the one "
        "value, as in quantile(x, 0.25), or compute it beforehand"
    )
