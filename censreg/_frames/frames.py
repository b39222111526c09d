"""The user's table, from any library or file reader, as a pandas frame."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .headers import no_column

_MISSING_MARKS = ("StataMissingValue", "MaskedConstant")


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    """View `data` as a pandas frame with text column names. The caller's object is not changed."""
    try:
        frame = _to_pandas(data, one_row=name == "newdata")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold columns of one length: {error}.") from error
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{name} must be a pandas or polars DataFrame, a dict of columns or a record array, "
            f"not {type(data).__name__}.{_container_hint(data)}"
        )
    if not all(isinstance(column, str) for column in frame.columns):
        frame = frame.set_axis([str(column) for column in frame.columns], axis=1)
    if _is_swapped(frame.index.dtype):
        frame = frame.set_axis(pd.Index(_plain_column(frame.index.to_numpy())), axis=0)
    return frame


def _is_swapped(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and not dtype.isnative  # no Categorical calls itself native


def _library(value: Any) -> str:
    return type(value).__module__.split(".")[0]


def _to_pandas(data: Any, one_row: bool) -> Any:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):  # one row, as frame.iloc[k] gives it
        return data.to_frame().T.infer_objects() if one_row else None
    if _frames_within(data):
        return None
    if _library(data) == "polars" and hasattr(data, "get_columns"):
        data = {values.name: values for values in data.get_columns()}
    elif hasattr(data, "colnames"):  # astropy's to_pandas refuses a table with any vector column
        data = {name: data[name] for name in data.colnames}
    elif getattr(getattr(data, "dtype", None), "names", None):
        data = {name: _record_field(data, name) for name in data.dtype.names}
    elif _library(data) == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas(integer_object_nulls=True)
    elif hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping):
        if all(np.ndim(values) == 0 for values in data.values()):
            return pd.DataFrame([data])
        return pd.DataFrame({name: _plain_column(values) for name, values in data.items()})
    return pd.DataFrame(data) if isinstance(data, list) and _library(data) != "astropy" else None


def _frames_within(data: Any) -> list[Any]:
    """The keys of the frames in what `read_excel`, `read_html` or pyreadstat returned."""
    if not isinstance(data, Mapping | list | tuple):
        return []
    items = data.items() if isinstance(data, Mapping) else enumerate(data[:20])
    return [key for key, item in items if isinstance(item, pd.DataFrame)]


def _container_hint(data: Any) -> str:
    if keys := _frames_within(data):
        return f" It holds frames under {listing(keys)}: pass one, as in data[{keys[0]!r}]."
    calls = ("collect", "compute", "read")
    call = next((call for call in calls if callable(getattr(type(data), call, None))), None)
    if call and _library(data) in ("polars", "dask", "pandas"):
        return f" Pass data.{call}()."
    if _library(data) == "astropy":
        return " Pass data[1].data." if isinstance(data, list) else " Pass data.data."
    return " Read the file first, as with pd.read_csv." if isinstance(data, str | PathLike) else ""


def _record_field(records: Any, name: str) -> Any:
    values = records[name]  # a FITS table scales it and reads its truth values here
    described = getattr(records, "columns", None) if _library(records) == "astropy" else None
    if described is not None and isinstance(described[name].null, int):
        stored = np.asarray(records).view(np.ndarray)[name]
        return np.ma.masked_array(np.asarray(values), stored == described[name].null)
    return values


def _plain_column(values: Any) -> Any:
    """A column in native byte order, whose missing values are marked as pandas marks them."""
    if _library(values) == "polars":
        return _from_polars(values)
    if hasattr(values, "datetime64"):  # astropy's Time
        values = values.datetime64
    if not isinstance(values, np.ndarray) or values.ndim == 0:
        return values
    if values.ndim > 1:  # a vector in each row, which is refused only if it is used
        return pd.Series(list(np.asarray(values)), dtype=object).to_numpy()
    missing = np.broadcast_to(getattr(values, "mask", False), values.shape)
    plain = np.asarray(getattr(values, "unmasked", values))
    plain = plain.astype(plain.dtype.newbyteorder("="), copy=False)
    return _with_gaps(plain, missing)


def _with_gaps(values: Any, missing: Any) -> Any:
    if not missing.any():
        return values
    if values.dtype.kind in "iu":  # long identifiers do not survive as floats
        return pd.arrays.IntegerArray(values, missing.copy())
    values = values if values.dtype.kind in "fmM" else values.astype(object)
    return pd.Series(values, dtype=values.dtype).mask(missing).to_numpy()


def _from_polars(values: Any) -> Any:
    """Unlike `to_pandas`, this needs no pyarrow, and gives the same with and without it."""
    kind = str(values.dtype.base_type())
    if kind in ("Enum", "Categorical"):  # only an Enum's order is the user's choice
        levels = values.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Categorical(values.to_list(), levels, ordered=kind == "Enum")
    if values.dtype.is_integer() and "128" not in kind:
        return _with_gaps(values.fill_null(0).to_numpy(), values.is_null().to_numpy())
    if values.dtype.is_float() or kind in ("Date", "Datetime", "Duration"):
        return values.to_numpy()
    if kind == "Boolean" and not values.null_count():
        return values.to_numpy()
    return pd.Series(values.to_list(), dtype=object).to_numpy()


def _from_arrow(values: pd.Series) -> pd.Series:
    """A column in NumPy's or pandas' own types. A dictionary is a factor, in its order."""
    import pyarrow as pa

    kind = values.dtype.pyarrow_dtype
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or kind == pa.bool_():
        return values
    held = pa.chunked_array(values.array.__arrow_array__())
    try:
        if pa.types.is_dictionary(kind) or pa.types.is_temporal(kind):
            plain = held.to_pandas(date_as_object=False)
        else:
            plain = pd.Series(held.to_pylist(), dtype=object)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(
            f"Column {values.name!r} has the Arrow type {kind}, which cannot be read. Cast it to "
            "numbers or to text."
        ) from error
    return plain.set_axis(values.index).rename(values.name)


def _readable(values: pd.Series) -> pd.Series:
    """Mend what a reader can leave inside a pandas frame."""
    if _is_swapped(values.dtype):
        return pd.Series(_plain_column(values.to_numpy()), values.index, name=values.name)
    if isinstance(values.dtype, pd.ArrowDtype):
        values = _from_arrow(values)
    is_grouped = isinstance(values.dtype, pd.CategoricalDtype)
    if values.dtype == object or is_grouped:
        held = values.cat.categories if is_grouped else values
        marks = [kind for kind in set(map(type, held)) if kind.__name__ in _MISSING_MARKS]
        if marks:
            return values.mask([type(value) in marks for value in values])
    return values


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame.columns:
        raise no_column(name, frame)
    values = frame[name]
    if values.ndim > 1:
        raise InputError(f"The data has several columns named {name!r}. Rename or drop one.")
    return _readable(values)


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
        return pd.Series(_plain_column(value), index=frame.index)
    value = _readable(value)
    if value.index.equals(frame.index):
        return value
    if value.index.is_unique and frame.index.is_unique and frame.index.isin(value.index).all():
        return value.reindex(frame.index)
    raise InputError(
        f"{name} is a Series whose index differs from the data's. Align it, or pass "
        ".to_numpy() to match it by position."
    )
