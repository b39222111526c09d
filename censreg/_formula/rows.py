"""Columns as the formula uses them, and which rows lack a value that it needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._errors import InputError, warn
from .._frames.columns import is_factor, is_missing, plain_value
from .._frames.text import is_mostly_numbers
from .._types import Array
from .expressions import Expression
from .factors import numeric_labels


def incomplete_rows(
    expressions: Sequence[Expression],
    raw: Mapping[str, pd.Series],
    read: Callable[[str, pd.Series], pd.Series],
    count: int,
) -> Array:
    """The rows in which some expression is missing. `read` cleans rows of a `raw` column."""
    incomplete = np.zeros(count, bool)
    for name in {name for expression in expressions for name in expression.needs}:
        incomplete |= is_missing(raw[name])
    left = ~incomplete
    for expression in expressions:
        optional = set(expression.columns).difference(expression.needs)
        if any((is_missing(raw[name]) & left).any() for name in optional):
            columns = {name: read(name, raw[name][left]) for name in expression.columns}
            incomplete[left] |= expression.missing(columns)
    return incomplete


def labels_as_numbers(name: str, values: pd.Series, expressions: Sequence[Expression]) -> pd.Series:
    """A Categorical that is used only in as.numeric() is a number, in new data too."""
    is_grouped = isinstance(values.dtype, pd.CategoricalDtype)
    if not is_grouped or any(name in expression.as_they_are for expression in expressions):
        return values
    try:
        return pd.Series(numeric_labels(values), values.index)
    except ValueError as error:
        raise InputError(f"In column {name!r}, {error}.") from None


def _blanks(values: pd.Series) -> list[str | bytes]:
    """The empty texts of a column. Stata, SPSS, SAS and FITS files mark missing text so."""
    try:
        distinct = values.dropna().unique() if is_factor(values) else []
    except TypeError:  # containers, which are refused when the column is cleaned
        return []
    return [value for value in distinct if isinstance(value, str | bytes) and not value.strip()]


def blanks_as_missing(values: pd.Series) -> pd.Series:
    blanks = _blanks(values)
    return values.mask(values.isin(blanks)) if blanks else values


def read_blanks(name: str, values: pd.Series, expressions: Sequence[Expression]) -> pd.Series:
    """Blank text is missing, unless the formula compares the column with text."""
    blanks = _blanks(values)
    if not blanks:
        return values
    blank = values.isin(blanks)
    count = f"Column {name!r} is blank in {blank.sum():,} of {len(values):,} rows"
    provided = [e.compared[name] for e in expressions if name in e.compared]
    if provided:
        if not any(provided):
            warn(
                f"{count}, which are kept and compared as the text ''. If a blank means unknown, "
                f"drop them: data = data[~data[{name!r}].isin({blanks})]."
            )
        return values
    counts = values.value_counts()
    needed = any(name in expression.needs for expression in expressions)
    if needed and is_mostly_numbers(list(map(plain_value, counts.index)), counts.to_numpy()):
        return values  # a blank among numbers may be a non-detect, so it is refused later
    if needed:
        warn(
            f"{count}, which count as missing. To keep them as a level, set data[{name!r}] = "
            f"data[{name!r}].astype(object).replace({blanks}, 'none')."
        )
    return values.mask(blank)
