"""Reading the user's data: any frame, any dtype, into a few plain kinds of column."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, nearest
from .._types import Array

_TRUTH = {"true": True, "false": False}
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?[/.]\d\d?[/.](\d\d){1,2}")
_NEARLY_A_NUMBER = re.compile(r"[<>=\u2264\u2265$\u20ac\u00a3\s]*[-+\u2212]?[\d.,' ]*\d\s*%?")
_CAUSES = {
    r"\d,\d": "Commas: read the file with decimal=',' or thousands=','.",
    r"^\s*[<>\u2264\u2265]": "Detection limits: put the limit in a numeric column, and flag "
    "those rows in Surv(value, detected, type='left').",
    r"^\D*$": "Codes for missing values: read the file with na_values=[...].",
}


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    """View `data` as a pandas frame with text column names. The caller's object is not changed."""
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, pd.Series) and name == "newdata":  # one row, as frame.iloc[k] gives it
        frame = data.to_frame().T.infer_objects()
    elif hasattr(data, "to_pandas"):
        try:
            frame = data.to_pandas()
        except ImportError:  # polars without pyarrow
            frame = pd.DataFrame(data.to_dict(as_series=False))
    elif isinstance(data, Mapping | list) or getattr(getattr(data, "dtype", None), "names", None):
        scalars = isinstance(data, Mapping) and all(np.ndim(v) == 0 for v in data.values())
        try:
            frame = pd.DataFrame([data] if scalars else data)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must hold columns of one length: {error}.") from error
    else:
        frame = None
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{name} must be a pandas or polars DataFrame, a dict of columns or a record array, "
            f"not {type(data).__name__}."
        )
    if not all(isinstance(column, str) for column in frame.columns):
        frame = frame.set_axis([str(column) for column in frame.columns], axis=1)
    return frame


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame.columns:
        raise no_column(name, frame.columns)
    values = frame[name]
    if values.ndim > 1:
        raise InputError(f"The data has several columns named {name!r}. Rename or drop one.")
    return values


def no_column(name: str, columns: Any) -> InputError:
    return InputError(f"The data has no column {name!r}. {nearest(name, columns)}")


def per_row(frame: pd.DataFrame, value: Any, name: str) -> pd.Series:
    """Resolve a column name or an array. A Series is matched to the rows by its index."""
    if isinstance(value, str):
        return column(frame, value)
    if np.ndim(value) != 1 or len(value) != len(frame):
        raise InputError(
            f"{name} must be a column name, or have one value for each of the {len(frame)} rows; "
            f"its shape is {np.shape(value)}."
        )
    if not isinstance(value, pd.Series):
        return pd.Series(value, index=frame.index)
    if value.index.equals(frame.index):
        return value
    if value.index.is_unique and frame.index.is_unique and frame.index.isin(value.index).all():
        return value.reindex(frame.index)
    raise InputError(
        f"{name} is a Series whose index differs from the data's. Align it, or pass "
        ".to_numpy() to match it by position."
    )


def is_missing(values: pd.Series) -> Array:
    if values.dtype.kind == "f":  # nullable and Arrow floats tell NaN from null
        return np.isnan(values.to_numpy(dtype=float, na_value=np.nan))
    return values.isna().to_numpy()


def _text_value(text: str) -> Any:
    """What a piece of text spells: a truth value, a number, or only itself."""
    text = text.strip()
    if text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    try:
        number = float(text)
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
        return pd.Series(pd.to_datetime(distinct)[codes])
    if kind in ("timedelta", "timedelta64"):
        return pd.Series(pd.to_timedelta(distinct)[codes])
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
        _refuse_spoilt_numbers(name, read, words, np.bincount(codes))
    return pd.Series(np.array(texts, dtype=object)[codes], dtype=object)


def _refuse_spoilt_numbers(name: str, read: list[Any], words: list[str], counts: Array) -> None:
    if all(_DATE.fullmatch(word) or not word for word in words) and any(words):
        raise InputError(
            f"Column {name!r} holds dates as text ({listing(words, 2)}). Convert it to a number, "
            "as in (pd.to_datetime(column) - origin).dt.days, or write C(...) for a factor."
        )
    numeric = np.array(
        [not isinstance(v, str) or bool(_NEARLY_A_NUMBER.fullmatch(v)) for v in read]
    )
    if np.average(numeric, weights=counts) > 0.5 or numeric.mean() > 0.5:
        causes = [text for sign, text in _CAUSES.items() if any(re.search(sign, w) for w in words)]
        raise InputError(
            f"Column {name!r} is mostly numbers, but also holds {listing(words)}. "
            f"{' '.join(causes) or 'Convert it with pd.to_numeric.'} "
            f"If it is a factor, write C({name})."
        )


def clean(name: str, values: pd.Series, as_factor: bool = False) -> pd.Series:
    """Copy a column without missing values into floats, bools, text, a Categorical or times.

    `as_factor` says that the column only labels groups, so any text will do.
    """
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Series(values.array.remove_unused_categories())
    if dtype.kind == "b":
        return pd.Series(values.to_numpy(dtype=bool, copy=True))
    if dtype.kind in "iu" and as_factor:  # long identifiers do not survive as floats
        return pd.Series(values.to_numpy(dtype=np.int64, copy=True))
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
    found = [exact.get(value, loose.get(plain_value(value), -1)) for value in distinct]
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
    return result
