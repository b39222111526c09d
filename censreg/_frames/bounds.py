"""Laboratory text, such as "<0.5", read as the ends of intervals."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._types import Array
from .columns import is_missing, widen
from .frames import per_row
from .values import rows_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LIMIT = r"(?:l?lo[dq]|m?dl|m?rl|p?ql)"
_NON_DETECT = (
    rf"(?:n[./]?d\.?|b\.?d\.?l\.?|bl[dq]|bql|blo[dq]|brl|no[nt][- ]?detect(?:ed|able|s)?"
    rf"|undetect(?:ed|able)|(?:<=? ?|below (?:the )?)(?:{_LIMIT}|detection(?: limit)?))"
)
_BELOW = re.compile(rf"(?:{_NON_DETECT} ?)?(\()?(?:<=?|=<|less than|below) ?({_NUMBER})(?(1)\))")
_ABOVE = re.compile(rf"(?:>=?|=>|greater than|more than|above) ?({_NUMBER})")
_EXACT = re.compile(rf"=? ?({_NUMBER})")
_RANGE = re.compile(rf"({_NUMBER}) ?(?:-|to) ?({_NUMBER})")
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2014": "-"}
    | dict.fromkeys("\u2264\u2266\u2a7d", "<=")
    | dict.fromkeys("\u2265\u2267\u2a7e", ">=")
)
_AT_THE_LIMIT = (-np.inf, np.nan)


def _read(value: Any) -> tuple[float, float] | None:
    """One value's ends; None if it is ambiguous."""
    if isinstance(value, bool | np.bool_):
        return None
    if isinstance(value, int | float | np.number):
        return (float(widen(value)),) * 2 if np.isfinite(value) else None
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if any(unicodedata.category(character) == "No" for character in text):
        return None  # normalising would turn a raised 3 after 10 into 103
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_SIGNS).casefold().split())
    if found := _EXACT.fullmatch(text):
        return (float(found[1]),) * 2
    if found := _BELOW.fullmatch(text):
        return -np.inf, float(found[2])
    if found := _ABOVE.fullmatch(text):
        return float(found[1]), np.inf
    if (found := _RANGE.fullmatch(text)) and float(found[1]) <= float(found[2]):
        return float(found[1]), float(found[2])
    return _AT_THE_LIMIT if re.fullmatch(_NON_DETECT, text) else None


def _limits(limit: Any, values: pd.Series, needed: Array) -> Array:
    if limit is None:
        raise InputError(
            f"{listing(values[needed].unique())} means below a limit that the text does not give. "
            "Pass it as limit=, a number or a column."
        )
    if isinstance(limit, str):
        raise InputError(f"limit must be a number or a column, as in limit=data[{limit!r}].")
    given = per_row(values.to_frame(), limit, "limit") if np.ndim(limit) else pd.Series([limit])
    limits = pd.to_numeric(given, errors="coerce").to_numpy()
    limits = np.broadcast_to(pd.Series(widen(limits)).to_numpy(float, na_value=np.nan), len(values))
    if (absent := needed & ~np.isfinite(limits)).any():
        raise InputError(
            f"limit is not a number for the non-detects in {rows_text(values.index, absent)}. "
            "Fill in their limits."
        )
    return limits


def parse_bounds(values: Any, limit: Any = None) -> pd.DataFrame:
    """Read laboratory results as the ends of intervals.

    Parameters
    ----------
    values : Series or sequence
        Numbers; bounds such as "<0.5" and ">= 4e3"; ranges such as "1-2" and "1 to 2"; and
        non-detects such as "ND", "BDL" and "<LOQ". Spaces and letter case do not matter. Anything
        else is an error, since a comma, a unit or a blank text can mean several things.
    limit : number or column, optional
        The detection limit of the non-detects that state none.

    Returns
    -------
    DataFrame
        `lower` and `upper`, under the index of `values`, for
        ``Surv(log(lower), log(upper), type="interval2")``. They are equal for a number. An open
        end is NaN, and a missing value has two.

    Examples
    --------
    >>> import censreg
    >>> censreg.parse_bounds(["1.2", "<0.5", "> 4", "1-2", "ND"], limit=0.1)
       lower  upper
    0    1.2    1.2
    1    NaN    0.5
    2    4.0    NaN
    3    1.0    2.0
    4    NaN    0.1
    """
    if not isinstance(values, pd.Series):
        if np.ndim(values) != 1:
            raise InputError("values must be one column, as in parse_bounds(data['result']).")
        values = pd.Series(list(values), dtype=object)
    present = ~is_missing(values)
    codes, distinct = pd.factorize(values[present].to_numpy())
    read = [_read(value) for value in distinct]
    if unclear := [value for value, ends in zip(distinct, read, strict=True) if ends is None]:
        raise InputError(
            f"Cannot tell what is meant by {listing(unclear, 10)}. Rewrite each as a number with "
            "a decimal point and no unit, a bound such as '<0.5', a range from low to high such "
            "as '1 to 2', or 'ND'; or as NaN if it is unknown."
        )
    ends = np.full((len(values), 2), np.nan)
    ends[present] = np.reshape(np.array(read, float), (-1, 2))[codes]
    if (needed := present & np.isnan(ends[:, 1])).any():
        ends[needed, 1] = _limits(limit, values, needed)[needed]
    return pd.DataFrame(np.where(np.isinf(ends), np.nan, ends), values.index, ["lower", "upper"])
