"""One column of any dtype, read into a few plain kinds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._types import Array
from .text import refuse_spoilt_numbers

_TRUTH = {"true": True, "false": False}
_SAS_ZERO = 16.0**-65
"""What pandas makes of a zero in a SAS transport file."""


def is_missing(values: pd.Series) -> Array:
    if isinstance(values.dtype, np.dtype):
        return np.asarray(pd.isna(values.to_numpy()))
    if values.dtype.kind == "f":  # nullable and Arrow floats tell NaN from null
        return np.isnan(values.to_numpy(dtype=float, na_value=np.nan))
    return values.isna().to_numpy()


def _text_value(text: str) -> Any:
    """What a piece of text spells: a truth value, a number, or only itself."""
    text = text.strip()
    if text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        return text
    return number if np.isfinite(number) and "_" not in text else text


def plain_value(value: Any) -> Any:
    """One spelling for values that mean the same: 2, 2.0 and " 2 "."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    value = _text_value(value) if isinstance(value, str) else value
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53
        else value
    )


def widen(values: Any) -> Any:
    """Read single or half precision as the decimals that it prints; leave anything else.

    A plain cast turns 0.1 into 0.10000000149, which no longer lies at a limit of 0.1.
    """
    if not isinstance(values, np.ndarray | np.floating) or values.dtype not in ("f2", "f4"):
        return values
    result = cast = values.astype(float)
    size = np.floor(np.log10(np.abs(np.where(np.isfinite(cast) & (cast != 0), cast, 1.0))))
    safe = np.finfo(values.dtype).precision
    for digits in (safe + 1, safe):
        factor = 10.0 ** np.maximum(digits - 1 - size, 0)
        short = np.round(cast * factor) / factor
        result = np.where(short.astype(values.dtype) == values, short, result)
    return result[()]


def _read_objects(name: str, values: pd.Series, as_factor: bool) -> pd.Series:
    try:
        codes, distinct = pd.factorize(values.to_numpy(dtype=object))
    except TypeError as error:
        raise InputError(f"Column {name!r} holds lists or other containers, not values.") from error
    kind = pd.api.types.infer_dtype(distinct)
    if kind in ("date", "datetime", "datetime64"):
        zones = {str(getattr(value, "tzinfo", None)) for value in distinct}
        return pd.Series(pd.to_datetime(distinct, utc=len(zones) > 1)[codes])
    if kind in ("timedelta", "timedelta64"):
        return pd.Series(pd.to_timedelta(distinct)[codes])
    if kind == "integer" and as_factor:  # long identifiers do not survive as floats
        return pd.Series(distinct[codes]).infer_objects()
    texts = [
        (v.decode(errors="replace") if isinstance(v, bytes) else str(v)).strip() for v in distinct
    ]
    read = [
        float(widen(v)) if isinstance(v, float | np.floating) else _text_value(text)
        for v, text in zip(distinct, texts, strict=True)
    ]
    words = [value for value in read if isinstance(value, str)]
    merges_levels = as_factor and kind == "string" and len(set(read)) < len(set(texts))
    if not words and all(isinstance(value, bool) for value in read):
        return pd.Series(np.array(read, dtype=bool)[codes])
    if not words and not merges_levels:
        return pd.Series(np.array(read, dtype=float)[codes])
    if not as_factor:
        refuse_spoilt_numbers(name, read, np.bincount(codes))
    return pd.Series(np.array(texts, dtype=object)[codes], dtype=object)


def _around_gaps(values: pd.Series, read: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Read the values that are present. With gaps, truth values and integers become objects."""
    missing = is_missing(values)
    if not missing.any():
        return read(values)
    if missing.all():
        return pd.Series(np.full(len(values), np.nan))
    present = read(values[~missing]).set_axis(np.flatnonzero(~missing))
    present = present.astype(object) if present.dtype.kind in "biu" else present
    return present.reindex(range(len(values)))


def some_rows(values: pd.Series, rows: Any) -> pd.Series:
    """Rows of a cleaned column, in the type that `clean` would give them alone."""
    some = values.iloc[rows].reset_index(drop=True)
    return some.infer_objects() if some.dtype == object and isinstance(some[0], int) else some


def clean(name: str, values: pd.Series, as_factor: bool = False) -> pd.Series:
    """Copy a column into floats, bools, text, a Categorical or times.

    `as_factor` says that the column only labels groups, so any text will do.
    """
    result = _around_gaps(values, lambda present: _clean(name, present, as_factor))
    if result.dtype.kind != "f":
        return result
    numbers = result.to_numpy()
    zeros = (numbers > 0.999 * _SAS_ZERO) & (numbers < 1.001 * _SAS_ZERO)  # it may be rounded
    return result.mask(zeros, 0.0) if zeros.any() else result


def _clean(name: str, values: pd.Series, as_factor: bool) -> pd.Series:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Series(values.array.remove_unused_categories())
    if dtype.kind == "b":
        return pd.Series(values.to_numpy(dtype=bool, copy=True))
    if dtype.kind in "iu" and as_factor:  # long identifiers do not survive as floats
        too_long = dtype.kind == "u" and values.max() >= 2**63
        return pd.Series(values.to_numpy(dtype=np.uint64 if too_long else np.int64, copy=True))
    if dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8:
        return pd.Series(widen(values.to_numpy(dtype=f"f{dtype.itemsize}")), copy=False)
    if dtype.kind in "iuf":
        return pd.Series(values.to_numpy(dtype=float, copy=True), copy=False)
    if dtype.kind in "mM" and isinstance(dtype, np.dtype):
        return pd.Series(values.to_numpy(copy=True))
    if dtype.kind == "c":
        raise InputError(f"Column {name!r} holds complex numbers. Take its real part or modulus.")
    if isinstance(dtype, pd.PeriodDtype) and not as_factor:
        return pd.Series(values.dt.to_timestamp().to_numpy())
    return _read_objects(name, values, as_factor)


def is_factor(values: Any) -> bool:
    return values.dtype.kind in "OUST"


def match_levels(label: str, values: Any, levels: list[Any], ordered: bool = False) -> pd.Series:
    """Code `values` by known levels, however they are spelt."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    exact = {level: k for k, level in enumerate(levels)}
    loose = {plain_value(level): k for k, level in enumerate(levels)}
    # Objects such as intervals were read as the text that they print.
    found = [exact.get(v, loose.get(plain_value(v), exact.get(str(v), -1))) for v in distinct]
    unseen = [plain_value(value) for value, k in zip(distinct, found, strict=True) if k < 0]
    if unseen:
        raise InputError(
            f"{label!r} holds {listing(unseen)}, but its levels are {listing(levels, 12)}. "
            "Drop or recode those rows."
        )
    recoded = np.append(np.array(found, dtype=np.int64), -1)[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, levels, ordered=ordered))


def conform(name: str, values: pd.Series, fitted: pd.Series, as_factor: bool) -> pd.Series:
    """Clean a column of new data the way that the fit's column was."""
    known = fitted.notna().to_numpy()
    fitted = some_rows(fitted, known) if known.any() and not known.all() else fitted
    return _around_gaps(values, lambda present: _conform(name, present, fitted, as_factor))


def _conform(name: str, values: pd.Series, fitted: pd.Series, as_factor: bool) -> pd.Series:
    if isinstance(fitted.dtype, pd.CategoricalDtype):
        return match_levels(name, values, list(fitted.cat.categories), fitted.cat.ordered)
    if is_factor(fitted):
        return match_levels(name, values, sorted(fitted.unique())).astype(object)
    if fitted.dtype == bool:
        return match_levels(name, values, [False, True]).astype(bool)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    result = clean(name, values, as_factor)
    if is_factor(result) and not as_factor:
        raise InputError(
            f"Column {name!r} was not text in the fit, but now holds {listing(result.unique())}. "
            "Give it the type that it had."
        )
    if result.dtype.kind == fitted.dtype.kind and fitted.dtype.kind in "mM":
        if isinstance(result.dtype, np.dtype) != isinstance(fitted.dtype, np.dtype):
            raise InputError(
                f"Column {name!r} was {fitted.dtype} in the fit, but is now {result.dtype}. Give "
                "it a time zone only if it had one, with .dt.tz_localize()."
            )
        return result.astype(fitted.dtype)  # a spline of a time counts in the column's unit
    return result
