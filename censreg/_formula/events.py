"""Event flags. No coding but 0/1 and true/false is guessed."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._frames.columns import is_factor, plain_value
from .._frames.headers import written
from .._frames.values import as_array, numbers
from .._types import Array

_CENSORING_WORDS = re.compile(
    r"\b(cnsr|cen|cens|censor(ed|ing)?|non ?detects?|(not |un)detected|nd|bdl|bloq|blq|bql|below"
    r"|(top|bottom) ?coded?|(upper|lower) ?lim(it)?|alive|living)\b|cnsr|censor"
)
_NEGATION = re.compile(r"\b(no|not|non|un|without) ?(cens|cnsr|alive|below|top)")
_EVENT_WORD = re.compile(r"(\d\W+)?(dead|death|died|deceased|event|failed|failure|detected)")
_MOST_SHOWN = 8


def event_flags(source: str, values: Any, index: pd.Index, time: str, times: Array) -> Array:
    """`source` and `time` are the flag and the `times` as the formula spells them."""
    array = as_array(source, values)
    if array.ndim == 0 and not is_factor(array):
        array = np.full(len(index), array)
    if is_factor(array) and array.shape == (len(index),):
        codes, distinct = pd.factorize(array, use_na_sentinel=False)
        array = np.array([plain_value(value) for value in distinct], dtype=object)[codes]
    else:
        array = numbers(source, array, index, infinite=True)
    if ((array == 0) | (array == 1)).all():
        return array == 1
    counts = pd.Series(array).value_counts()
    held = {plain_value(value): count for value, count in counts.iloc[:_MOST_SHOWN].items()}
    held = dict(sorted(held.items(), key=lambda item: (isinstance(item[0], str), item[0])))
    shown = ", ".join(f"{value!r} ({count:,} rows)" for value, count in held.items())
    more = f" and {len(counts) - len(held):,} more" if len(counts) > len(held) else ""
    raise InputError(
        f"The event flag {source!r} holds {shown}{more}, not 0/1 or True/False. "
        + (_misplaced(source, array, time, times) or _coding_hint(source, list(held)))
    )


def _misplaced(source: str, values: Array, time: str, times: Array) -> str:
    """A second argument that is a time is no flag in another coding."""
    if values.dtype.kind != "f" or np.unique(values).size <= 3:
        return ""
    if np.isin(times, (0, 1, 2)).all():
        return f"The time comes first: write Surv({source}, {time})."
    if (values >= times).all():
        return (
            f"If it is the upper end of an interval, write Surv({time}, {source}, "
            f"type='interval2'). If it is an exit time, write Surv({time}, {source}, event)."
        )
    return ""


def _coding_hint(source: str, held: list[Any]) -> str:
    """Name a value only where a convention or the word itself says that it is the event."""
    ask = f"Say which value marks an observed event, as in Surv(time, {source} == value)."
    if _names_censoring(source):
        cdisc = f" In a CDISC file that is {source} == 0, and the others are kinds of censoring."
        return ask + (cdisc if 0 in held else "")
    if held == [1, 2]:
        return f"{ask} If 1 is censored, as R's Surv assumes, that is {source} == 2."
    if held == [0, 1, 2]:
        return (
            f"{ask} If 0 is censored, {source} > 0 counts any event, and {source} == 1 or "
            f"{source} == 2 one kind. If 0 is the event, write {source} == 0."
        )
    events = [value for value in held if _EVENT_WORD.fullmatch(str(value).lower())]
    if len(events) == 1 and len(held) == 2:
        return f"{ask} By its name, that is {source} == {events[0]!r}."
    return f"{ask} For several, write {source} %in% c(...)."


def _names_censoring(name: str) -> bool:
    """Whether a name such as ``CNSR``, ``TCECen`` or ``is_censored`` says that 1 is censored."""
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
    return bool(_CENSORING_WORDS.search(words)) and not _NEGATION.search(words)


def warn_if_named_for_censoring(column: str, event: Array) -> None:
    if _names_censoring(column):
        name = written(column)
        warn(
            f"The event flag {column!r} is named for censoring, but 1 or True is read as observed "
            f"({event.sum():,} rows), and 0 or False as censored ({(~event).sum():,} rows). If 1 "
            f"means censored, write {name} == 0; if it means observed, write {name} == 1."
        )


def competing_codes(column: str, status: pd.Series, event: Array) -> str:
    """A clause that names the censored rows' codes, if `status` gives them several."""
    codes = sorted(map(plain_value, status[~event].dropna().unique()[: _MOST_SHOWN + 1]), key=str)
    if not 1 < len(codes) <= _MOST_SHOWN or _names_censoring(column):
        return ""
    return f"the rows taken as censored have several codes of {column!r} ({listing(codes, 8)})"
