"""Checks on what an expression evaluated to."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._types import Array
from .text import causes_text, date_advice


def rows_text(index: pd.Index, mask: Array) -> str:
    return f"{'row' if mask.sum() == 1 else 'rows'} {listing(index[mask])}"


def time_advice(name: str, kind: str) -> str:
    """How to turn a time span (kind "m") or a date into days."""
    if not re.fullmatch(r"[\w. ]+", name):
        return (
            f"{name!r} is a {'time span' if kind == 'm' else 'date'}. Convert it to a number: for "
            "a span in days write I((end - start).dt.total_seconds() / 86400)."
        )
    if kind == "m":
        return (
            f"{name!r} is a time span. Convert it to a number, as in "
            f"data[{name!r}] / pd.Timedelta(days=1)."
        )
    return f"{name!r} is a date. {date_advice(name)}."


def as_array(label: str, values: Any) -> Array:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{label!r} must give one value for each row, not a list.") from None


def numbers(label: str, values: Any, index: pd.Index, infinite: bool = False) -> Array:
    """One finite float for each row. `infinite` allows a limit: a constant, or infinity."""
    array = as_array(label, values)
    kind: str = array.dtype.kind
    if kind == "O" and array.ndim:
        kind = {"datetime": "M", "timedelta": "m"}.get(pd.api.types.infer_dtype(array), kind)
    if kind in "mM":
        raise InputError(time_advice(label, kind))
    if array.shape != (len(index),) and not (infinite and array.ndim == 0):
        raise InputError(
            f"{label!r} must give one value for each of the {len(index)} rows, but its shape is "
            f"{array.shape}. Is it a column of the data?"
        )
    if kind not in "biuf":
        held = list(dict.fromkeys(map(str, array.ravel())))
        advice = causes_text(label, held)
        if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
            advice = f"It is a Categorical; if its labels are numbers, write as.numeric({label})."
        raise InputError(
            f"{label!r} must be numbers, but holds {listing(held, 3)}. {advice}".strip()
        )
    array = np.broadcast_to(array.astype(float, copy=False), len(index))
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        cause = " A logarithm needs positive values." if "log" in label else ""
        raise InputError(
            f"{label!r} is infinite or undefined in {rows_text(index, bad)}.{cause} "
            "Mend or drop those rows."
        )
    return array
