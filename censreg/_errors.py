"""Exceptions, warnings and the phrases that messages share."""

from __future__ import annotations

import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_quiet = ContextVar("quiet", default=False)
_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class CensregError(Exception):
    """Root of every error that censreg raises. Input errors are ``ValueError``s too.

    Examples
    --------
    >>> import censreg
    >>> try:
    ...     censreg.fit("Surv(y, d) ~ agee", censreg.datasets.load_stanford_heart())
    ... except censreg.CensregError as error:
    ...     print(error)
    The data has no column 'agee'. Did you mean 'age'?
    """


class CensregWarning(UserWarning):
    """Root of every warning that censreg gives. The summary repeats each as a note.

    Examples
    --------
    >>> import warnings, censreg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", censreg.CensregWarning)  # stop at a doubtful fit
    """


class InputError(CensregError, ValueError):
    """The formula, the data or an option cannot be used."""


class FitError(CensregError, RuntimeError):
    """The input was valid, but the data gave no answer."""


class NotOfferedError(CensregError, AttributeError):
    """This method, or this kind of standard error, has no such quantity."""


class NotFittedError(CensregError, KeyError):
    """No fit was made at this quantile."""


class DownloadError(CensregError, OSError):
    """A data set could not be fetched."""


class MissingExtraError(CensregError, ImportError):
    """An optional dependency is absent."""

    @classmethod
    def naming(cls, purpose: str, extra: str) -> MissingExtraError:
        return cls(
            f"{purpose} needs censreg's '{extra}' extra. "
            f'In a clone of censreg, run: pip install ".[{extra}]"'
        )


@contextmanager
def quiet() -> Iterator[None]:
    """Withhold our warnings on this thread; the filters of `warnings` are shared by all."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Also keep the warnings given on this thread, for a summary to repeat."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    if (heard := _heard.get()) is not None:
        heard.append(message)
    if _quiet.get():
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, CensregWarning, stacklevel=level)


def listing(values: Iterable[Any], most: int = 6) -> str:
    """Show the first few values and count the rest."""
    items = list(values)
    shown = ", ".join(repr(v.item() if hasattr(v, "item") else v) for v in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def nearest(name: Any, choices: Iterable[str]) -> str:
    """Suggest the choices that look like `name`, or failing that list them."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=3)
    if close:
        return f"Did you mean {' or '.join(repr(by_lower[c]) for c in close)}?"
    return f"Choose from {listing(by_lower.values(), 30)}."


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. {nearest(value, choices)}")
    return value


def check_number(name: str, value: Any, low: float, high: float = float("inf")) -> float:
    """Return `value` if it lies strictly between `low` and `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low < float(value) < high
    ):
        span = f"above {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be one number strictly {span}, not {value!r}.")
    return float(value)


def check_count(name: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
