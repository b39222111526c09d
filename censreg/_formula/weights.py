"""Sampling weights, frequencies and clusters: the arguments that have a value for each row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._frames.columns import clean, is_factor, is_missing
from .._frames.frames import per_row
from .._frames.text import warn_of_doubtful_levels
from .._frames.values import numbers, rows_text
from .._types import Array
from .expressions import Expression
from .rows import blanks_as_missing

_MOST_ROWS = 1e12


def refuse_missing(role: str, values: pd.Series, used: Array) -> None:
    absent = is_missing(values) & used
    if absent.any():
        where = rows_text(values.index, absent)
        raise InputError(f"{role} has missing values in {where}. Fill them in, or drop those rows.")


def read_weights(
    frame: pd.DataFrame, weights: Any, complete: Array, role: str = "weights"
) -> Array:
    if weights is None:
        return np.ones(len(frame))
    values, result = per_row(frame, weights, role), np.zeros(len(frame))
    refuse_missing(role, values, complete)
    result[complete] = numbers(role, clean(role, values.iloc[complete]), frame.index[complete])
    if (result < 0).any():
        where = rows_text(frame.index, result < 0)
        raise InputError(f"{role} are negative in {where}. Mend or drop those rows.")
    if not result.any():
        raise InputError(f"All {role} are zero. Give at least some rows a positive weight.")
    return result


def read_counts(frame: pd.DataFrame, counts: Any, complete: Array) -> Array:
    values = read_weights(frame, counts, complete, "freq_weights")
    if (broken := values % 1 != 0).any():
        where = rows_text(frame.index, broken)
        raise InputError(
            f"freq_weights count rows, but are not whole numbers in {where}. For sampling "
            "weights, use weights=."
        )
    if values.sum() > _MOST_ROWS:
        raise InputError("freq_weights count over 1e12 rows. For sampling weights, use weights=.")
    return values.astype(np.int64)


def warn_of_uncounted(expressions: Iterable[Expression]) -> None:
    if labels := [one.label for one in expressions if one.is_stateful]:
        warn(
            f"Any centre, spread, knots or breaks of {listing(labels)} come from the stored rows, "
            "without their frequencies. To match repeated rows, state them as numbers."
        )


def precision_of(values: pd.Series) -> float:
    size = getattr(values.dtype, "itemsize", 8) if values.dtype.kind == "f" else 8
    return float(np.finfo(f"f{min(size, 8)}").eps)


def label_of(value: Any) -> str:
    name = getattr(value, "name", value)
    return name if isinstance(name, str) and name else "an array"


def read_groups(
    frame: pd.DataFrame, value: Any, role: str, keep: Array, several: bool = True
) -> Array:
    """Number the labels of the rows to `keep`. There must be `several`, if so asked."""
    values = blanks_as_missing(per_row(frame, value, role))
    refuse_missing(role, values, keep)
    try:
        codes, distinct = pd.factorize(values.iloc[keep])
    except TypeError:
        raise InputError(f"{role} holds lists or other containers, not labels.") from None
    if is_factor(values):  # fixed-width files pad some labels
        trimmed = [label.strip() if isinstance(label, str | bytes) else label for label in distinct]
        merged, labels = pd.factorize(pd.Series(trimmed, dtype=object))
        codes = merged[codes]
        if isinstance(value, str):
            groups = pd.Series(pd.Categorical.from_codes(codes, labels))
            warn_of_doubtful_levels(value, groups, is_term=False)
    elif values.dtype.kind == "f" and np.abs(distinct).max() * precision_of(values) > 2:
        warn(
            f"{role} holds identifiers as floats too long to keep their last digits, so groups "
            "may have merged. Read the column as text, with dtype={column: str}."
        )
    if several and codes.max() == 0:
        raise InputError(f"{role} has one value only; resampling needs many groups. Leave it out.")
    return codes
