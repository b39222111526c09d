"""Checks on what an expression evaluated to."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._types import Array
from .frames import is_factor, plain_value


def rows_text(index: pd.Index, mask: Array) -> str:
    return f"{'row' if mask.sum() == 1 else 'rows'} {listing(index[mask])}"


def numbers(label: str, values: Any, index: pd.Index, infinite: bool = False) -> Array:
    """One finite float for each row. `infinite` allows a limit: a constant, or infinity."""
    array = np.asarray(values)
    kind: str = array.dtype.kind
    if kind == "O" and array.ndim:
        kind = {"datetime": "M", "timedelta": "m"}.get(pd.api.types.infer_dtype(array), kind)
    if kind == "m":
        raise InputError(
            f"{label!r} is a time span. Convert it to a number, "
            "as in column / pd.Timedelta(days=1)."
        )
    if kind == "M":
        raise InputError(
            f"{label!r} is a date. Convert it to a number, "
            "as in (column - pd.Timestamp('2000-01-01')).dt.days."
        )
    if array.shape != (len(index),) and not (infinite and array.ndim == 0):
        raise InputError(
            f"{label!r} must give one value for each of the {len(index)} rows, but its shape is "
            f"{array.shape}. Is it a column of the data?"
        )
    if kind not in "biuf":
        shown = listing(pd.unique(array.ravel()), 3)
        raise InputError(f"{label!r} must be numbers, but holds {shown}.")
    array = np.broadcast_to(array.astype(float, copy=False), len(index))
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        cause = " A logarithm needs positive values." if "log" in label else ""
        raise InputError(
            f"{label!r} is infinite or undefined in {rows_text(index, bad)}.{cause} "
            "Mend or drop those rows."
        )
    return array


def event_flags(label: str, values: Any, index: pd.Index) -> Array:
    """Truth values or 0 and 1. Any other coding is refused, never guessed."""
    array = np.asarray(values)
    if array.ndim == 0 and not is_factor(array):
        array = np.full(len(index), array)
    if is_factor(array) and array.ndim == 1:
        codes, distinct = pd.factorize(array)
        read = [plain_value(value) for value in distinct]
        if set(read) <= {0, 1} and codes.min() >= 0:
            return np.array(read, dtype=bool)[codes]
        shown = sorted(read, key=str)
    else:
        array = numbers(label, array, index)
        if ((array == 0) | (array == 1)).all():
            return array == 1
        shown = [plain_value(value) for value in np.unique(array)[:50]]
    raise InputError(
        f"The event flag {label!r} holds {listing(shown)}, not 0/1 or True/False. Say which "
        f"value marks an observed event, as in Surv(time, {label} == {shown[-1]!r})."
    )
