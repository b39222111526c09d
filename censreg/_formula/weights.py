"""Sampling weights and frequencies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._frames.columns import clean, is_missing
from .._frames.frames import per_row
from .._frames.values import numbers, rows_text
from .._types import Array
from .expressions import Expression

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
