"""Text that may not be what it seems: spoilt numbers, and levels that are one but for spelling."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._types import Array
from .headers import written
from .lab_text import is_censored, read_text

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?i)(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[/.]\d\d?[/.](\d\d){1,2}|\d\d?-\d\d?-\d{4}"
    rf"|\d\d?(st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*(\d\d){{1,2}}"
    rf"|{_MONTH}[-/ ]\d\d?(st|nd|rd|th)?[-/, ]+(\d\d){{1,2}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?)"
    r"(,?[ T]\d.*)?"
)
_NEARLY_A_NUMBER = re.compile(
    r"(ND)?[<>=\u2264\u2265$\u20ac\u00a3(\s]*[-+\u2212]?[\d.,'\u2019\s]*\d\s*[%$\u20ac\u00a3)]?"
)
_RANGE = re.compile(r"\d\s*%?\s*(-|\u2013|to)\s*[<$\u20ac\u00a3]*\d")
_BOUND = re.compile(r"[<>\u2264\u2265]")
_BELOW = r"(?i)<|\u2264|^(?:n\.?d\.?$|bdl|blq|bql|bloq|lod|loq|below|no[nt].?detect|undetect)"
_ABOVE = r"(?i)>|\u2265|^(?:tntc|alq|above)"
_MISSING_CODE = re.compile(r"(?i)\W*|\W*(n\W?a|nan|null|none|missing|unknown|\.[a-z])\W*|#.*")
_MOST_CLASSES = 12


def refuse_spoilt_numbers(name: str, read: list[Any], counts: Array) -> None:
    """`read` holds a column's distinct values, as numbers where they spell one."""
    words = [value for value in read if isinstance(value, str)]
    if all(_DATE.fullmatch(word) or not word for word in words) and any(words):
        raise InputError(
            f"Column {name!r} holds dates as text ({listing(words, 2)}). {date_advice(name)}, with "
            f"dayfirst=True if the day comes first. If it is a factor, write C({written(name)})."
        )
    if is_mostly_numbers(read, counts):
        raise InputError(
            f"Column {name!r} is mostly numbers, but also holds {listing(words)}. "
            f"{causes_text(name, words)} If it is a factor, write C({written(name)})."
        )


def date_advice(name: str) -> str:
    """A conversion that takes any kind of date, and gives new data the same origin."""
    dates = f"pd.to_datetime(data[{name!r}].astype(str), utc=True)"
    return f"Convert each date to a number, as in ({dates} - pd.Timestamp(0, tz='UTC')).dt.days"


def is_mostly_numbers(read: list[Any], counts: Array) -> bool:
    words = [value for value in read if isinstance(value, str)]
    numeric = np.array(
        [not isinstance(v, str) or bool(_NEARLY_A_NUMBER.fullmatch(v)) for v in read]
    )
    bounds = len(words) == len(read) and all(_BOUND.match(word) or not word for word in words)
    if numeric.sum() <= _MOST_CLASSES // 2 and (bounds or any(map(_RANGE.search, words))):
        return False  # classes such as "<=20", "20-50" and ">50"
    if len(read) == len(words) + 1 and all(_BOUND.match(w) and not is_censored(w) for w in words):
        return False  # classes such as "0" and "<1 year"
    non_detects = len(words) < len(read) and all(
        re.search(_BELOW, word) and is_censored(word) for word in words
    )
    return bool(non_detects or np.average(numeric, weights=counts) > 0.5 or numeric.mean() > 0.5)


def causes_text(name: str, words: list[str]) -> str:
    """What each kind of word among numbers is likely to be, and how to read it."""
    values = f"data[{name!r}]"
    above = [word for word in words if re.search(_ABOVE, word)]
    below = [word for word in words if re.search(_BELOW, word) or _is_flagged(word)]
    below = [word for word in below if word not in above]
    rest = [word for word in words if word not in {*below, *above}] if below or above else words
    codes = [word for word in rest if _MISSING_CODE.fullmatch(word)]
    dressed = [word for word in rest if _NEARLY_A_NUMBER.fullmatch(word)]
    causes = [_limits_advice(values, below, above)] if below or above else []
    if any(re.search(r"\d,\d", word) for word in words):
        causes.append(
            "Commas: read the file with decimal=',' if they mark decimals, or with thousands=',' "
            "if they mark thousands."
        )
    if any(re.search(r"[^\d.,+-]", word) for word in dressed):
        causes.append(
            "Units or separators: if the decimal mark is a point and no bracket means a minus, "
            f"set {values} = {values}.replace(r'[^\\d.eE+-]', '', regex=True)."
        )
    if codes:
        causes.append(f"Codes for missing values: read the file with na_values={codes[:20]}.")
    if rest and all(re.fullmatch("[A-Za-z_]", word) for word in rest):
        causes.append("If pyreadstat marked missing values so, leave out user_missing=True.")
    if name in words:
        causes.append(f"A repeated header: set data = data[{values} != {name!r}].")
    if len(rest) > len(codes) + len(dressed) + (name in words):
        causes.append(
            "Replace other text by the number that it means, or by NaN if the value is unknown; "
            "a value known to lie beyond a limit is censored, not missing."
        )
    return " ".join(causes)


def _is_flagged(word: str) -> bool:
    """Whether a word is a non-detect, or a number with a laboratory's qualifier."""
    reading = read_text(word)
    return reading is not None and bool(reading.qualifier or is_censored(word))


def _limits_advice(values: str, below: list[str], above: list[str]) -> str:
    bare = any(not re.search(r"\d", word) for word in below)
    cycles = " If non-detects lie above the limit, as PCR cycles do, add side='right'." * bare
    limit, known = (", limit=limit", ", where limit is the laboratory's") if bare else ("", "")
    vague = [word for word in above if not re.search(r"\d", word)]
    first = f"Write {listing(vague)} as a bound, such as '>300'. " if vague else ""
    return (
        f"Detection limits: these rows are censored, so keep them. {first}Run "
        f"`data[['lower', 'upper']] = censreg.parse_bounds({values}{limit})`{known}. The response "
        f"is then Surv(lower, upper, type='interval2').{cycles}"
    )


def _spelling(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(re.sub("[\u200b\ufeff]", "", folded).split()).removesuffix(".")


def warn_of_doubtful_levels(name: str, values: pd.Series, is_term: bool) -> None:
    """Check a cleaned factor. `is_term` says that it stands in the formula as it is."""
    levels = list(values.dropna().unique())
    alike: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            alike.setdefault(_spelling(level), []).append(level)
    if groups := [group for group in alike.values() if len(group) > 1]:
        counts = values.value_counts()
        groups = [sorted(group, key=lambda level: -counts[level]) for group in groups[:5]]
        shown = "; ".join(
            " and ".join(map(ascii if _look_the_same(g) else repr, g)) for g in groups
        )
        merged = {other.strip(): g[0].strip() for g in groups for other in g[1:]}
        warn(
            f"Column {name!r} has levels that differ only in spelling: {shown}. They count as "
            f"different. To merge them, set data[{name!r}] = "
            f"data[{name!r}].str.strip().replace({merged!a})."
        )
    if is_term and isinstance(values.dtype, pd.CategoricalDtype):
        numbers = sum(isinstance(level, int | float | np.number) for level in levels)
        if numbers >= 10 or 2 < numbers < len(levels):
            warn(
                f"Column {name!r} is a Categorical of numbers, as a value label in a Stata or SPSS "
                f"file makes it, so each of its {len(levels):,} values gets a coefficient. Write "
                f"as.numeric({written(name)}) for one slope, or C({written(name)}) for the factor."
            )


def _look_the_same(texts: list[str]) -> bool:
    return len({unicodedata.normalize("NFKC", text) for text in texts}) < len(texts)
