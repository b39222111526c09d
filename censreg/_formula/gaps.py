"""Values that are missing in some rows, and the functions that can give a value all the same.

Any other function is computed on the rows where all its inputs are present, and is missing
elsewhere. So it never meets a missing value, and cannot turn one into a number unseen.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._frames.columns import is_factor, some_rows
from .._types import Array
from .operators import compare, condition, number


@dataclass(frozen=True)
class Partial:
    """Where `missing` is true, `values` holds anything."""

    values: Any
    missing: Any = np.False_


@dataclass(frozen=True)
class SeesGaps:
    """A function whose arguments and result are `Partial`."""

    compute: Callable[..., Partial]
    summarises: bool = False
    """It gives one value for all rows, and keeps that value in its `_state`."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        """Serve as a plain function, as in ``x.pipe(pmax, 0)``."""
        wrapped = {name: Partial(value) for name, value in options.items()}
        return self.compute(*map(Partial, args), **wrapped).values


class Undefined(Exception):
    """Carries a transform's input that is not finite, before the transform spreads it."""


def refuse_undefined(values: Any, missing: Any = False) -> None:
    array = np.asarray(values)
    if array.dtype.kind == "f" and not (np.isfinite(array) | missing).all():
        raise Undefined(np.where(missing, 0.0, array))


def present_rows(values: Any, present: Array) -> Any:
    """A column's present rows; any other value is the same for every row."""
    if not isinstance(values, pd.Series) or len(values) != len(present):
        return values
    return some_rows(values, present)


def spread(values: Any, present: Array) -> Partial:
    """Put what was computed for the `present` rows back among all the rows."""
    if not isinstance(values, pd.Series | np.ndarray) or values.shape != (present.sum(),):
        return Partial(values)
    rows = np.maximum(np.cumsum(present) - 1, 0)
    return Partial(pd.Series(values).take(rows).reset_index(drop=True), ~present)


def _truth(part: Partial) -> tuple[Array, Array]:
    """Where a condition is true, and where it is missing or undefined."""
    values = condition(part.values)
    unknown = np.isnan(values) | part.missing
    return (values != 0) & ~unknown, unknown


def _unless(unknown: Any, values: Array, missing: Any) -> Partial:
    """A row that is `unknown` but not `missing` is undefined, which is an error if it is used."""
    undefined = unknown & ~missing
    if np.any(undefined):
        values = np.where(undefined, np.nan, values.astype(object) if is_factor(values) else values)
    return Partial(values, missing)


def _connective(decider: bool, *parts: Partial) -> Partial:
    """R's & and |: one side that equals `decider` settles the result, whatever the other is."""
    settled: Any = np.False_
    doubtful = missing = settled
    for part in parts:
        true, unknown = _truth(part)
        settled = settled | ((true == decider) & ~unknown)
        doubtful, missing = doubtful | unknown, missing | part.missing
    return _unless(doubtful & ~settled, np.asarray(settled == decider), missing & ~settled)


both = SeesGaps(functools.partial(_connective, False))
either = SeesGaps(functools.partial(_connective, True))


def is_among(part: Partial, options: Partial, absent: list[tuple[str, Any]]) -> Partial:
    """R's %in%, which is false for a missing value."""
    items = options.values
    if isinstance(items, pd.Series):
        raise TypeError("%in% takes a list of values, as in g %in% c(1, 2), not a column")
    found = np.zeros(np.shape(part.values), bool)
    for item in items if isinstance(items, list | tuple | set | range | np.ndarray) else [items]:
        found |= np.asarray(compare("Eq", part.values, item, absent)) == 1
    return Partial(found & ~part.missing)


@SeesGaps
def is_na(x: Partial) -> Partial:
    return Partial(np.asarray(pd.isna(x.values)) | x.missing)


@SeesGaps
def ifelse(test: Partial, yes: Partial, no: Partial) -> Partial:
    true, unknown = _truth(test)
    branches = [np.asarray(part.values) for part in (yes, no)]
    # A branch that is missing in every row has no type of its own.
    first = branches[1] if np.all(yes.missing) else branches[0]
    second = branches[0] if np.all(no.missing) else branches[1]
    missing = test.missing | (np.where(true, yes.missing, no.missing) & ~unknown)
    return _unless(unknown, np.where(true, first, second), missing)


def row_by_row(choose: Callable[..., Any], choose_present: Callable[..., Any]) -> SeesGaps:
    """pmin or pmax."""

    def compute(*parts: Partial, na_rm: Partial | None = None) -> Partial:
        gaps = [part.missing for part in parts]
        if na_rm is None or not na_rm.values:
            values = functools.reduce(choose, (number(part.values) for part in parts))
            return Partial(values, functools.reduce(np.logical_or, gaps))
        holed = (np.where(part.missing, np.nan, number(part.values)) for part in parts)
        values = functools.reduce(choose_present, holed)
        return Partial(values, functools.reduce(np.logical_and, gaps))

    return SeesGaps(compute)


def summary(statistic: Callable[..., Any]) -> SeesGaps:
    """A summary of a column's present values, which keeps its fitted value when predicting."""

    def compute(
        x: Partial,
        *args: Partial,
        probs: Partial | None = None,
        na_rm: Partial | None = None,
        _state: dict[str, Any],
    ) -> Partial:
        settings = [part.values for part in (*args, probs) if part is not None]
        if len(settings) > (statistic is np.quantile):
            raise TypeError("it summarises one column; to compare row by row use pmin or pmax")
        if statistic is np.quantile and not settings:
            settings = [np.linspace(0, 1, 5)]
        if "value" not in _state:
            values = np.asarray(number(x.values))
            refuse_undefined(values, x.missing)
            _state["value"] = statistic(
                values[~np.broadcast_to(x.missing, values.shape)], *settings
            )
        return Partial(_state["value"])

    return SeesGaps(compute, summarises=True)
